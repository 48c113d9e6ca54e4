//! Partition refinement that keeps each set in as few runs as it can.

use std::ops::Range;

struct Class {
    places: Range<u32>,
    /// The first class that it comes from. Only neighbours of one origin count as a run.
    origin: u32,
    /// How many of its items are in the set at hand. They lie at its start.
    hits: u32,
}

/// The numbers below some bound, in a sequence of classes.
pub(super) struct Partition {
    items: Vec<u32>,
    places: Vec<u32>,
    class_of: Vec<u32>,
    classes: Vec<Class>,
    touched: Vec<u32>,
}

impl Partition {
    /// The `ranges` follow each other from zero.
    pub fn new(ranges: impl Iterator<Item = Range<u32>>) -> Self {
        let classes =
            Vec::from_iter(ranges.zip(0..).map(|(places, origin)| Class { places, origin, hits: 0 }));
        let class_of =
            Vec::from_iter(classes.iter().flat_map(|class| class.places.clone().map(|_| class.origin)));
        let items = Vec::from_iter(0..class_of.len() as u32);
        Self { places: items.clone(), items, class_of, classes, touched: Vec::new() }
    }

    /// Splits each class by a set. The part in the set goes to the start if it continues a run there, else to the end.
    pub fn refine(&mut self, set: &[u32]) {
        let mut touched = std::mem::take(&mut self.touched);
        for &item in set {
            let number = self.class_of[item as usize];
            let class = &mut self.classes[number as usize];
            let place = class.places.start + class.hits;
            if class.hits == 0 {
                touched.push(number);
            }
            class.hits += 1;
            self.swap(place, self.places[item as usize]);
        }
        touched.sort_unstable_by_key(|&number| self.classes[number as usize].places.start);
        let mut run = None;
        for number in touched.drain(..) {
            let class = &mut self.classes[number as usize];
            let (Range { start, end }, origin) = (class.places.clone(), class.origin);
            let (hits, mut places) = (std::mem::take(&mut class.hits), start..end);
            if hits < end - start {
                if run == Some((origin, start)) {
                    (places.end, class.places.start) = (start + hits, start + hits);
                } else {
                    (places.start, class.places.end) = (end - hits, end - hits);
                    (0..hits.min(end - start - hits)).for_each(|at| self.swap(start + at, end - 1 - at));
                }
                for place in places.clone() {
                    self.class_of[self.items[place as usize] as usize] = self.classes.len() as u32;
                }
                self.classes.push(Class { places: places.clone(), origin, hits: 0 });
            }
            run = Some((origin, places.end));
        }
        self.touched = touched;
    }

    fn swap(&mut self, first: u32, second: u32) {
        self.items.swap(first as usize, second as usize);
        for place in [first, second] {
            self.places[self.items[place as usize] as usize] = place;
        }
    }

    pub fn into_order(self) -> Vec<u32> {
        self.items
    }
}
