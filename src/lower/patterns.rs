//! A pattern as tables, for the function that lists its entries.

use super::builder::Tables;
use super::ir::{Table, index_bytes};
use crate::tensor::Pattern;

/// Tables by their numbers. An empty pattern has none.
#[derive(Clone, Debug, Default)]
pub(crate) struct Coordinates {
    /// In place of the first coordinate: the number of rows, and the table of where each starts and the last ends.
    pub starts: Option<(u64, usize)>,
    /// The other coordinates of each entry.
    pub axes: Vec<usize>,
}

impl Coordinates {
    pub(super) fn new(pattern: &Pattern, tables: &mut Tables) -> Self {
        let Some(last @ [last_row, ..]) = pattern.len().checked_sub(1).map(|last| pattern.entry(last)) else {
            return Self::default();
        };
        let (entries, rows) = (pattern.len() as u64, u64::from(*last_row) + 1);
        let has_starts = (rows + 1) * index_bytes(entries) < entries * index_bytes(rows - 1);
        let starts = has_starts.then(|| {
            let mut starts = Vec::new();
            (0..).zip(pattern.iter()).for_each(|(at, entry)| starts.resize(entry[0] as usize + 1, at));
            starts.push(entries);
            (rows, tables.number(Table::Indices(starts)))
        });
        let axis = |axis| Table::Indices(pattern.iter().map(|entry| u64::from(entry[axis])).collect());
        let axes = (usize::from(has_starts)..last.len()).map(axis).map(|table| tables.number(table));
        Self { starts, axes: axes.collect() }
    }
}
