//! A priority queue with lazy key updates, for greedy searches whose scores change many times between two choices.

use super::heap::Heap;

/// Marks changed items, and recomputes their scores only at the next [`pop`](Self::pop).
pub(super) struct LazyHeap<K> {
    heap: Heap<K>,
    touched: Vec<u32>,
    is_touched: Vec<bool>,
}

impl<K: Copy + PartialOrd> LazyHeap<K> {
    /// An empty queue for items below `end`.
    pub fn new(end: usize) -> Self {
        Self { heap: Heap::new(end), touched: Vec::new(), is_touched: vec![false; end] }
    }

    /// Notes that an item's score may have changed.
    pub fn touch(&mut self, item: usize) {
        if !std::mem::replace(&mut self.is_touched[item], true) {
            self.touched.push(item as u32);
        }
    }

    /// Takes out the best item. One without a score is no candidate.
    pub fn pop(&mut self, score: impl Fn(usize) -> Option<K>) -> Option<usize> {
        for item in self.touched.drain(..) {
            self.is_touched[item as usize] = false;
            match score(item as usize) {
                Some(score) => self.heap.set(item, score),
                None => self.heap.remove(item),
            }
        }
        self.heap.pop().map(|item| item as usize)
    }
}
