//! The terms of a part whose one sparse pattern drives all its loops, as in `y[i] += A[i, j] * x[j]`. They are that pattern's
//! entries in their own order, so they need no join.

use super::walk::Walk;
use crate::check::{Access, Affine, Condition};
use crate::error::Diagnostic;
use crate::tensor::Pattern;

pub(super) struct Scan<'a> {
    pattern: &'a Pattern,
    /// The index of each of its dimensions.
    indices: Vec<usize>,
    conditions: Vec<&'a Condition>,
    /// For each access, its offset as a function of the indices, or `None` if that is the entry's position.
    offsets: Vec<Option<Affine>>,
}

impl<'a> Scan<'a> {
    /// There is one if every sparse access names the same entries, and no dense one can be out of range.
    pub fn of(walk: &Walk<'a>) -> Option<Self> {
        let indices = Vec::from_iter(walk.loops(None).into_iter().map(|(index, _)| index));
        let (mut driver, mut is_sparse) = (None, Vec::new());
        let mut offset = |(operand, access): (usize, &Access)| {
            let entries = walk.entries(operand, access);
            is_sparse.push(entries.is_some());
            let Some(entries) = entries else { return dense_offset(walk, access).map(Some) };
            let pattern: &Pattern = &entries.pattern;
            let is_driver =
                access.subscripts.iter().map(Affine::as_index).eq(indices.iter().copied().map(Some))
                    && entries.hidden_from(walk.horizon(operand)).is_none()
                    && std::ptr::eq(*driver.get_or_insert(pattern), pattern);
            is_driver.then_some(None)
        };
        let offsets = walk.accesses().enumerate().map(&mut offset).collect::<Option<_>>()?;
        let needs_entry = !walk.support().holds(&|operand| !is_sparse[operand]);
        let pattern = driver.filter(|_| needs_entry && !indices.is_empty() && !walk.inferring)?;
        Some(Self { pattern, indices, conditions: walk.conditions(), offsets })
    }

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
            if self.conditions.iter().all(|condition| holds(condition, &at)) {
                for (offset, own) in offsets.iter_mut().zip(&self.offsets) {
                    *offset = own.as_ref().map_or(position, |own| value(own, &at));
                }
                visit(&offsets, &at)?;
            }
        }
        Ok(())
    }
}

fn holds(Condition { difference, comparison }: &Condition, at: &[u32]) -> bool {
    match (difference.value(at), comparison.sides()) {
        (value, []) => value != 0,
        (value, sides) => sides.iter().all(|&(sign, gap)| i128::from(sign) * value + i128::from(gap) <= 0),
    }
}

/// Of an access whose subscripts are all in range.
fn dense_offset(walk: &Walk, access: &Access) -> Option<Affine> {
    let mut dimensions = access.subscripts.iter().zip(&walk.kernel.tensors[access.tensor].shape);
    dimensions.try_fold(Affine::constant(0), |outer, (at, length)| {
        let length = length.fixed()?;
        let end = match at.as_index() {
            Some(index) => walk.statement().extents[index].fixed()?,
            None => u64::try_from(at.as_constant()?).ok()? + 1,
        };
        (end <= length).then(|| at.clone().and(length as i64, &outer))
    })
}
