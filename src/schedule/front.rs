//! The choices of a frontier search: which line comes next, and which one leaves.
//!
//! The search loads the line that comes closest to finishing resident lines, runs all that it allows, and repeats.
//! It evicts by age, which only steers it: the eviction pass decides in the end.

use super::heap::Heap;
use super::ranking::LazyHeap;

/// The score of an absent line that the residents `pull`, if loading it leaves so many of its tasks `undone`.
pub(super) fn score(pull: f32, undone: u32, undone_weight: f32) -> f32 {
    // Nothing is lost by loading at once a line that this finishes.
    if undone == 0 { f32::INFINITY } else { pull / (1.0 + undone_weight * undone as f32) }
}

/// The resident lines, and the absent ones next to them.
pub(super) struct Front {
    /// The absent lines, by score and then by age.
    candidates: LazyHeap<u64>,
    /// The resident lines, the next to be evicted first.
    idle: Heap<i64>,
    residents: usize,
    slots: usize,
    /// Counts the loads.
    clock: u32,
}

impl Front {
    pub fn new(lines: usize, slots: usize) -> Self {
        Self { candidates: LazyHeap::new(lines), idle: Heap::new(lines), residents: 0, slots, clock: 0 }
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

    pub fn is_full(&self) -> bool {
        self.residents == self.slots
    }

    /// Takes a slot for a line, which cannot be evicted until it is [used](Self::mark_used).
    pub fn admit(&mut self) {
        self.residents += 1;
        self.clock += 1;
    }

    /// Lets a resident stay longer than others of its age, by `patience` loads for each slot.
    pub fn mark_used(&mut self, line: usize, patience: f32) {
        self.idle.set(line as u32, -(i64::from(self.clock) + (patience * self.slots as f32) as i64));
    }

    /// Keeps a line from being evicted until its next use.
    pub fn pin(&mut self, line: usize) {
        self.idle.remove(line as u32);
    }

    /// Frees the slot of a line that is finished.
    pub fn release(&mut self, line: usize) {
        self.idle.remove(line as u32);
        self.residents -= 1;
    }

    /// Frees the slot of the line that has been idle longest, and gives that line.
    pub fn evict(&mut self) -> usize {
        self.residents -= 1;
        self.idle.pop().expect("the board holds its widest task") as usize
    }
}
