//! Chooses the line to evict by Belady's rule (Belady 1966), the furthest next use, with a bias towards clean lines.

use super::bit_tree::BitTree;

/// The resident lines, keyed by the time of their next use.
///
/// A line counts as *dirty* if evicting it adds a STORE, and so costs two transfers where a *clean* one costs one.
pub(super) struct Victims {
    /// Of the clean lines, and of the dirty ones.
    next_uses: [BitTree; 2],
    /// The factor on the distance of a clean line.
    bias: usize,
    /// The candidates of [`Self::make_room`], the furthest first.
    taken: Vec<(usize, bool)>,
}

impl Victims {
    /// No lines yet, for times below `end`.
    pub fn new(end: usize, bias: usize) -> Self {
        Self { next_uses: [BitTree::new(end), BitTree::new(end)], bias, taken: Vec::new() }
    }

    pub fn insert(&mut self, next_use: usize, dirty: bool) {
        self.next_uses[usize::from(dirty)].insert(next_use);
    }

    /// Takes a line out, if it is there.
    pub fn remove(&mut self, next_use: usize, dirty: bool) {
        self.next_uses[usize::from(dirty)].remove(next_use);
    }

    /// Evicts lines until `lacking` more slots are free, and returns how many more are. The callbacks know a line by
    /// its next use. Times before `end` belong to the running task, whose lines are pinned.
    ///
    /// A large victim may make those before it needless. They stay.
    #[inline]
    pub fn make_room(
        &mut self,
        lacking: u64,
        end: usize,
        size: impl Fn(usize) -> u64,
        mut evict: impl FnMut(usize),
    ) -> u64 {
        let mut freed = 0;
        loop {
            let (next_use, dirty) = self.take(end);
            freed += size(next_use);
            if freed >= lacking {
                evict(next_use);
                break;
            }
            self.taken.push((next_use, dirty));
        }
        while let Some((next_use, dirty)) = self.taken.pop() {
            if freed - size(next_use) >= lacking {
                freed -= size(next_use);
                self.insert(next_use, dirty);
            } else {
                evict(next_use);
            }
        }
        freed
    }

    /// Removes the furthest line, and returns its next use and whether it is dirty. A tie goes to the clean line.
    fn take(&mut self, end: usize) -> (usize, bool) {
        let distance = |set: &BitTree| set.largest().map_or(0, |next| (next + 1).saturating_sub(end));
        let distances = self.next_uses.each_ref().map(distance);
        assert!(distances != [0, 0], "the machine holds the lines of any one task");
        let dirty = distances[0] * self.bias < distances[1];
        let next_use = end + distances[usize::from(dirty)] - 1;
        self.remove(next_use, dirty);
        (next_use, dirty)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cheap_line_looks_further_away_and_the_running_task_stays() {
        let mut victims = Victims::new(100, 2);
        for (next_use, dirty) in [(9, false), (14, false), (19, true), (20, true), (10, true)] {
            victims.insert(next_use, dirty);
        }
        let taken = [(); 4].map(|()| victims.take(10).0);
        assert_eq!(taken, [20, 14, 19, 10]);
    }

    #[test]
    fn a_large_victim_spares_the_small_ones_before_it() {
        let (mut victims, mut evicted) = (Victims::new(100, 1), Vec::new());
        [20, 30, 40, 50].into_iter().for_each(|next_use| victims.insert(next_use, false));
        let size = |next_use| if next_use == 30 { 4 } else { 1 };
        assert_eq!(victims.make_room(5, 10, size, |next_use| evicted.push(next_use)), 5);
        assert_eq!((evicted, victims.take(10).0), (vec![30, 50], 40));
    }
}
