//! A sparse access as a relation for a join: its entries as sorted tuples of index values.

use std::borrow::Cow;
use std::ops::Range;

use super::entries::Entries;
use crate::check::Access;
use crate::tensor::row_major_order;

const NEAR: usize = 6;

pub(super) struct Relation<'a> {
    /// The access's indices in the order of the loops. The rows are sorted by them.
    pub columns: Vec<usize>,
    /// Each row's index values, followed by its entry's position unless the rows are the pattern's own.
    rows: Cow<'a, [u32]>,
    stride: usize,
    /// The work that it took to make.
    pub cost: usize,
}

impl<'a> Relation<'a> {
    /// Whether each entry determines the values of the access's indices, so that the entries can drive a loop.
    pub fn is_possible(access: &Access) -> bool {
        access.indices() != 0 && access.subscripts.iter().all(|subscript| subscript.multiples.len() <= 1)
    }

    /// Of the entries that exist in the statement `horizon`.
    pub fn new(access: &Access, entries: &'a Entries, horizon: usize, loops: &[usize]) -> Self {
        let (pattern, hides) = (&*entries.pattern, entries.hidden_from(horizon));
        let columns: Vec<usize> =
            loops.iter().copied().filter(|index| access.indices() >> index & 1 == 1).collect();
        let is_plain = access
            .subscripts
            .iter()
            .map(|subscript| subscript.as_index())
            .eq(columns.iter().copied().map(Some));
        if is_plain && hides.is_none() {
            return Self { rows: pattern.coordinates().into(), stride: columns.len(), columns, cost: 0 };
        }
        let indices = access.subscripts.iter().rev().map(|subscript| subscript.as_index());
        if columns.len() == 2 && hides.is_none() && indices.eq(columns.iter().copied().map(Some)) {
            return Self { columns, stride: 3, rows: pattern.by_columns().into(), cost: pattern.len() };
        }
        let mut at = vec![0; columns.iter().max().map_or(0, |last| last + 1)];
        let (mut values, mut positions) = (Vec::new(), Vec::new());
        let constants = access
            .subscripts
            .iter()
            .enumerate()
            .filter_map(|(dimension, at)| Some((dimension, at.as_constant()?)));
        let slice =
            constants.map(|(dimension, at)| entries.slice(dimension, at)).min_by_key(|slice| slice.len());
        let cost = slice.map_or(pattern.len(), <[u32]>::len);
        for position in (0..cost).map(|number| slice.map_or(number, |slice| slice[number] as usize)) {
            if !hides.as_ref().is_some_and(|hides| hides(position))
                && solve(access, pattern.entry(position), &mut at)
            {
                columns.iter().for_each(|&index| values.push(at[index]));
                positions.push(position as u32);
            }
        }
        let (rank, mut rows) = (columns.len(), Vec::with_capacity(values.len() + positions.len()));
        for row in row_major_order(rank, positions.len(), &values).into_iter().map(|row| row as usize) {
            values[row * rank..][..rank].iter().for_each(|&value| rows.push(value));
            rows.push(positions[row]);
        }
        Self { rows: rows.into(), stride: rank + 1, columns, cost }
    }

    pub fn all_rows(&self) -> Range<usize> {
        0..self.rows.len() / self.stride
    }

    #[inline]
    pub fn value(&self, row: usize, column: usize) -> u32 {
        self.rows[row * self.stride + column]
    }

    /// The position in the pattern of a row's entry.
    pub fn position(&self, row: usize) -> u64 {
        if self.stride > self.columns.len() {
            u64::from(self.value(row, self.columns.len()))
        } else {
            row as u64
        }
    }

    /// Galloping search for the first of `rows` whose `column` is at least `least`.
    #[inline]
    pub fn seek(&self, rows: Range<usize>, column: usize, least: u32) -> usize {
        // Most answers are among the next few rows.
        let near = rows.end.min(rows.start + NEAR);
        if let Some(row) = (rows.start..near).find(|&row| self.value(row, column) >= least) {
            return row;
        }
        let (mut low, mut high, mut step) = (near, rows.end, 1);
        while low + step <= high && self.value(low + step - 1, column) < least {
            low += step;
            step *= 2;
        }
        high = high.min(low + step - 1);
        while low < high {
            let middle = (low + high) / 2;
            if self.value(middle, column) < least { low = middle + 1 } else { high = middle }
        }
        low
    }
}

/// Finds the index values at which `access` names `entry`, if there are any.
pub(super) fn solve(access: &Access, entry: &[u32], at: &mut [u32]) -> bool {
    let pairs =
        || access.subscripts.iter().zip(entry).map(|(subscript, &wanted)| (subscript, i128::from(wanted)));
    for (subscript, wanted) in pairs() {
        if let [(index, factor)] = subscript.multiples[..] {
            let shifted = wanted - i128::from(subscript.constant);
            at[index] = if factor == 1 { shifted } else { shifted / i128::from(factor) } as u32;
        }
    }
    pairs().all(|(subscript, wanted)| subscript.value(at) == wanted)
}
