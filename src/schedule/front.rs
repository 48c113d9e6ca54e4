//! The two queues of a greedy frontier search: which line to load next, and which to evict.
//!
//! The search loads the line with the best [`score`], runs every task whose lines are then resident, and repeats. A
//! line's *pull* is the weight of the pending tasks that it shares with resident lines; lines that are nearly
//! finished weigh most. Eviction is LRU, but only steers the search: the eviction pass chooses the real evictions for
//! the order found.

use super::heap::Heap;
use super::ranking::LazyHeap;
use crate::dag::Sizes;

/// The priority of an absent line: its `pull`, discounted by the number of its tasks that a load would leave
/// `undone`.
pub(super) fn score(pull: f32, undone: u32, undone_weight: f32) -> f32 {
    // A line that one load finishes can never cost less later.
    if undone == 0 { f32::INFINITY } else { pull / (1.0 + undone_weight * undone as f32) }
}

/// The resident lines, and the absent ones that share a task with them.
pub(super) struct Front<'a> {
    /// The absent lines, by score and then by age.
    candidates: LazyHeap<u64>,
    /// The resident lines, the next to be evicted first.
    idle: Heap<i64>,
    sizes: &'a Sizes,
    free: u64,
    /// How many lines are resident in a full memory, on average.
    residents: usize,
    /// Counts the loads.
    clock: u32,
}

impl<'a> Front<'a> {
    pub fn new(lines: usize, sizes: &'a Sizes, slots: usize, residents: usize) -> Self {
        let (candidates, idle) = (LazyHeap::new(lines), Heap::new(lines));
        Self { candidates, idle, sizes, free: slots as u64, residents, clock: 0 }
    }

    /// Notes that a line's score may have changed.
    pub fn touch(&mut self, line: usize) {
        self.candidates.touch(line);
    }

    /// Takes out the line with the best [`score`]. A tie goes to the one that was touched last if `depth_first`,
    /// and else to the one that has waited longest.
    pub fn best(&mut self, depth_first: bool, score: impl Fn(usize) -> Option<f32>) -> Option<usize> {
        let age = if depth_first { self.clock } else { !self.clock };
        // The bits of positive floats sort as their values do.
        self.candidates.pop(|line| Some(u64::from(score(line)?.to_bits()) << 32 | u64::from(age)))
    }

    pub fn has_room_for(&self, line: usize) -> bool {
        self.sizes.of(line) <= self.free
    }

    /// Takes the slots for a line, which cannot be evicted until it is [used](Self::mark_used).
    pub fn admit(&mut self, line: usize) {
        self.free -= self.sizes.of(line);
        self.clock += 1;
    }

    /// Updates a line's LRU time, which is set `patience * residents` loads into the future.
    pub fn mark_used(&mut self, line: usize, patience: f32) {
        self.idle.set(line as u32, -(i64::from(self.clock) + (patience * self.residents as f32) as i64));
    }

    /// Keeps a line from being evicted until its next use.
    pub fn pin(&mut self, line: usize) {
        self.idle.remove(line as u32);
    }

    /// Frees the slots of a line that is finished.
    pub fn release(&mut self, line: usize) {
        self.idle.remove(line as u32);
        self.free += self.sizes.of(line);
    }

    /// Evicts the least recently used line, and returns it.
    pub fn evict(&mut self) -> usize {
        let line = self.idle.pop().expect("the machine holds the lines of any one task") as usize;
        self.free += self.sizes.of(line);
        line
    }
}
