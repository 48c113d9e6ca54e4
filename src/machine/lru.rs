//! A fully associative LRU cache of items that differ in size.

#[derive(Clone, Copy)]
struct Link {
    older: u32,
    newer: u32,
    /// The room that it takes, with all that streamed in after it.
    size: u32,
}

/// Holds numbered items, in a ring from the least to the most recently used. The last link closes the ring.
pub(crate) struct Lru {
    links: Vec<Link>,
    capacity: u64,
    used: u64,
}

impl Lru {
    pub fn new(items: usize, capacity: u64) -> Self {
        let links = (0..=items as u32).map(|item| Link { older: item, newer: item, size: 0 }).collect();
        Self { links, capacity, used: 0 }
    }

    fn end(&self) -> usize {
        self.links.len() - 1
    }

    pub fn holds(&self, item: usize) -> bool {
        self.links[item].newer as usize != item
    }

    /// Makes an item the most recently used, and tells whether it was there. It may leave the cache too full.
    pub fn touch(&mut self, item: usize, size: u32) -> bool {
        let was_there = self.holds(item);
        if was_there {
            let Link { older, size: with_stream, .. } = self.unlink(item);
            self.pass(older as usize, with_stream.saturating_sub(size));
        }
        let end = self.end();
        let newest = std::mem::replace(&mut self.links[end].older, item as u32);
        self.links[newest as usize].newer = item as u32;
        self.links[item] = Link { older: newest, newer: end as u32, size };
        self.used += u64::from(size);
        was_there
    }

    /// Takes in data that is never used again.
    pub fn stream(&mut self, size: u32) {
        self.pass(self.links[self.end()].older as usize, size);
    }

    /// Streamed data ages with the item before it, and is gone if there is none.
    fn pass(&mut self, item: usize, size: u32) {
        if item != self.end() {
            let size = size.min(u32::MAX - self.links[item].size);
            self.links[item].size += size;
            self.used += u64::from(size);
        }
    }

    fn unlink(&mut self, item: usize) -> Link {
        let link = std::mem::replace(
            &mut self.links[item],
            Link { older: item as u32, newer: item as u32, size: 0 },
        );
        self.links[link.older as usize].newer = link.newer;
        self.links[link.newer as usize].older = link.older;
        self.used -= u64::from(link.size);
        link
    }

    /// Takes out the least recently used item.
    pub fn pop(&mut self) -> Option<usize> {
        let oldest = self.links[self.end()].newer as usize;
        (oldest != self.end()).then(|| self.unlink(oldest)).map(|_| oldest)
    }

    /// Takes out the least recently used item if the cache is too full.
    pub fn evict(&mut self) -> Option<usize> {
        if self.used > self.capacity { self.pop() } else { None }
    }

    /// Uses an item, evicts what no longer fits, and tells whether it had to come in.
    pub fn misses(&mut self, item: usize, size: u32) -> bool {
        while self.evict().is_some() {}
        !self.touch(item, size)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rng::Rng;

    #[test]
    fn an_item_stays_while_the_others_since_its_last_use_leave_it_room() {
        let (mut rng, size) = (Rng::new(1), |item: usize| 1 + item as u32 % 3);
        let (mut cache, mut recent) = (Lru::new(20, 16), Vec::new());
        for _ in 0..2000 {
            let item = rng.below(20);
            assert_eq!(cache.holds(item), !cache.misses(item, size(item)));
            recent.retain(|&other| other != item);
            recent.push(item);
            while cache.evict().is_some() {}
            let mut room = 16i64;
            for &other in recent.iter().rev() {
                room -= i64::from(size(other));
                assert_eq!(cache.holds(other), room >= 0);
            }
        }
    }

    #[test]
    fn a_stream_pushes_out_what_came_before_it() {
        for (streamed, is_gone) in [(8, false), (9, true)] {
            let mut cache = Lru::new(2, 10);
            assert!(cache.misses(0, 1) && cache.misses(1, 1));
            cache.stream(streamed);
            assert_eq!(cache.misses(0, 1), is_gone);
        }
    }
}
