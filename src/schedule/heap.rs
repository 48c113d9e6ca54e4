//! An indexed binary heap: a priority queue of small integers whose keys can change.

const ABSENT: u32 = u32::MAX;

/// A max-heap with the position of each item.
pub(super) struct Heap<K> {
    entries: Vec<(K, u32)>,
    places: Vec<u32>,
}

impl<K: Copy + PartialOrd> Heap<K> {
    /// An empty queue for items below `end`.
    pub fn new(end: usize) -> Self {
        Self { entries: Vec::new(), places: vec![ABSENT; end] }
    }

    /// Adds an item or changes its key.
    pub fn set(&mut self, item: u32, key: K) {
        let mut place = self.places[item as usize] as usize;
        if place == ABSENT as usize {
            place = self.entries.len();
            self.entries.push((key, item));
        }
        self.settle(place, (key, item));
    }

    /// Takes an item out, if it is there.
    pub fn remove(&mut self, item: u32) {
        let place = std::mem::replace(&mut self.places[item as usize], ABSENT);
        if place != ABSENT
            && let Some(last) = self.entries.pop().filter(|last| last.1 != item)
        {
            self.settle(place as usize, last);
        }
    }

    /// The largest key, with its item.
    pub fn peek(&self) -> Option<(K, u32)> {
        self.entries.first().copied()
    }

    /// Takes out the item with the largest key.
    pub fn pop(&mut self) -> Option<u32> {
        let (_, item) = self.peek()?;
        self.remove(item);
        Some(item)
    }

    pub fn clear(&mut self) {
        self.entries.drain(..).for_each(|(_, item)| self.places[item as usize] = ABSENT);
    }

    /// Sifts `entry` up or down from a vacant `place`.
    fn settle(&mut self, mut place: usize, entry: (K, u32)) {
        let rises = entry.0 >= self.entries[place].0;
        while place > 0 && self.entries[(place - 1) / 2].0 < entry.0 {
            self.put(place, self.entries[(place - 1) / 2]);
            place = (place - 1) / 2;
        }
        while !rises && let Some(left) = self.entries.get(2 * place + 1) {
            let right_wins = self.entries.get(2 * place + 2).is_some_and(|right| right.0 > left.0);
            let child = 2 * place + 1 + usize::from(right_wins);
            if self.entries[child].0 <= entry.0 {
                break;
            }
            self.put(place, self.entries[child]);
            place = child;
        }
        self.put(place, entry);
    }

    fn put(&mut self, place: usize, entry: (K, u32)) {
        self.entries[place] = entry;
        self.places[entry.1 as usize] = place as u32;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rng::Rng;

    #[test]
    fn the_largest_key_is_on_top_through_any_changes() {
        let (mut rng, mut heap, mut keys) = (Rng::new(1), Heap::new(40), [None; 40]);
        for _ in 0..5000 {
            let item = rng.below(40);
            keys[item] = (rng.below(3) > 0).then(|| rng.below(25));
            match keys[item] {
                Some(key) => heap.set(item as u32, key),
                None => heap.remove(item as u32),
            }
            let top = heap.peek().map(|(_, item)| keys[item as usize]);
            assert_eq!(top.flatten(), keys.into_iter().max().flatten());
        }
    }
}
