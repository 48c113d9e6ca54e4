//! The result and the stopping rule that both searches for a trail cover share.

/// A search ends early when this share of its rounds in a row brought nothing.
const PATIENCE_DIVISOR: usize = 3;

/// An order of edges.
pub(super) struct Cover {
    pub order: Vec<u32>,
    /// Whether it is proven optimal, or with EXCHANGE proven to be within 8/7.
    pub is_certain: bool,
}

/// Follows the rounds of a search for few trails, and says when to stop.
pub(super) struct Rounds {
    pub best: u64,
    bound: u64,
    left: usize,
    patience: usize,
    in_vain: usize,
}

impl Rounds {
    pub fn new(most: usize, bound: u64) -> Self {
        Self { best: u64::MAX, bound, left: most, patience: most.div_ceil(PATIENCE_DIVISOR), in_vain: 0 }
    }

    /// Records a round's result, and says whether it is the best so far.
    pub fn improves(&mut self, trails: u64) -> bool {
        self.left -= 1;
        self.in_vain = if trails < self.best { 0 } else { self.in_vain + 1 };
        self.best = self.best.min(trails);
        self.in_vain == 0
    }

    pub fn reached_bound(&self) -> bool {
        self.best <= self.bound
    }

    pub fn are_over(&self) -> bool {
        self.reached_bound() || self.left == 0 || self.in_vain > self.patience
    }
}
