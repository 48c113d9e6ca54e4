//! A loop over one index, with bounds from the statement's affine conditions.

use std::ops::Range;

use crate::check::Condition;

pub(super) struct Loop<'a> {
    pub index: usize,
    extent: u32,
    /// The conditions whose innermost index this is.
    conditions: Vec<&'a Condition>,
}

/// Whether a condition without indices fails.
pub(super) fn has_false_condition(conditions: &[&Condition]) -> bool {
    conditions.iter().any(|condition| condition.difference.indices() == 0 && !condition.holds(&[]))
}

impl<'a> Loop<'a> {
    /// `loops` holds each index with its extent, outermost first. The conditions use no other index.
    pub fn nest(loops: &[(usize, u32)], conditions: &[&'a Condition]) -> Vec<Self> {
        let mut bound = 0;
        let nest = loops.iter().map(|&(index, extent)| {
            bound |= 1 << index;
            let ends_here = |condition: &&Condition| {
                condition.difference.factor(index) != 0 && condition.difference.indices() & !bound == 0
            };
            Self { index, extent, conditions: conditions.iter().copied().filter(ends_here).collect() }
        });
        nest.collect()
    }

    pub fn passes(&self, at: &[u32]) -> bool {
        self.conditions.iter().all(|condition| condition.holds(at))
    }

    /// The values that the conditions leave, but for the holes that `!=` makes.
    pub fn values(&self, at: &mut [u32]) -> Range<u32> {
        let (mut low, mut high) = (0, i128::from(self.extent));
        at[self.index] = 0;
        for condition in &self.conditions {
            let (factor, rest) =
                (i128::from(condition.difference.factor(self.index)), condition.difference.value(at));
            for &(sign, gap) in condition.comparison.sides() {
                let (sign, gap) = (i128::from(sign), i128::from(gap));
                let bound = -sign * rest - gap;
                let quotient = if factor.abs() == 1 { bound } else { bound.div_euclid(factor.abs()) };
                if sign * factor > 0 { high = high.min(quotient + 1) } else { low = low.max(-quotient) }
            }
        }
        if low < high { low as u32..high as u32 } else { 0..0 }
    }
}
