//! The terms of a part whose one sparse pattern drives all its loops, as in `y[i] += A[i, j] * x[j]`. They are that pattern's
//! entries in their own order, so they need no join.

use crate::check::{Affine, Condition};
use crate::error::Diagnostic;
use crate::tensor::Pattern;

pub(super) struct Scan<'a> {
    pub pattern: &'a Pattern,
    /// The index of each of its dimensions.
    pub indices: Vec<usize>,
    pub conditions: Vec<&'a Condition>,
    /// For each access, its offset as a function of the indices, or `None` if that is the entry's position.
    pub offsets: Vec<Option<Affine>>,
}

impl<'a> Scan<'a> {
    pub fn entries(&self) -> usize {
        self.pattern.len()
    }

    /// Visits the offsets of each term's accesses, and the values of its indices.
    pub fn run(
        &self,
        mut visit: impl FnMut(&[u64], &[u32]) -> Result<(), Diagnostic>,
    ) -> Result<(), Diagnostic> {
        let mut at = vec![0; self.indices.iter().max().map_or(0, |last| last + 1)];
        let mut offsets = vec![0; self.offsets.len()];
        let value = |Affine { multiples, constant, .. }: &Affine, at: &[u32]| {
            multiples.iter().fold(*constant, |sum, &(index, factor)| sum + factor * i64::from(at[index]))
                as u64
        };
        for (entry, position) in self.pattern.iter().zip(0..) {
            self.indices.iter().zip(entry).for_each(|(&index, &own)| at[index] = own);
            if self.conditions.iter().all(|condition| condition.holds(&at)) {
                for (offset, own) in offsets.iter_mut().zip(&self.offsets) {
                    *offset = own.as_ref().map_or(position, |own| value(own, &at));
                }
                visit(&offsets, &at)?;
            }
        }
        Ok(())
    }
}
