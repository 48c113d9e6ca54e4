//! The signature of a planned kernel, with the tables of its layouts and its patterns.

use std::collections::BTreeSet;

use index_vec::IndexVec;

use super::builder::Tables;
use crate::check::{Extent, Kernel, Length};
use crate::dag::outline::Array;
use crate::ir::{BufferId, Coordinates, Listed, Shared, Signature, Table, index_bytes};
use crate::tensor::Pattern;

/// The caller can ask for the `patterns` of these tensors.
pub(super) fn of(
    kernel: &Kernel,
    arrays: &[Array],
    buffers: &IndexVec<BufferId, Length>,
    patterns: &BTreeSet<usize>,
    scratchpad: Option<u64>,
    tables: &mut Tables,
) -> Signature {
    let listed = |(number, optional): (usize, bool)| {
        let (declared, array) = (&kernel.tensors[number], &arrays[number]);
        let without_blocks = |pattern| {
            if declared.block_rank > 0 { Pattern::leading(pattern, declared.sparse_rank()) } else { pattern }
        };
        let pattern = array.pattern.clone().map(without_blocks);
        let layout = array.layout.as_ref().filter(|_| declared.role.is_argument());
        Listed {
            name: declared.name.clone(),
            role: declared.role,
            packed: declared.packed,
            optional,
            coordinates: pattern
                .as_ref()
                .filter(|_| patterns.contains(&number))
                .map(|pattern| coordinates(pattern, tables)),
            pattern,
            shape: declared.shape.clone(),
            block_rank: declared.block_rank,
            plain: Length::of(array.dimensions.iter().copied()),
            length: array.length(),
            layout: layout.map(|layout| tables.number(Table::Indices(layout.positions.clone()))),
        }
    };
    let buffers = buffers.iter_enumerated().map(|(buffer, length)| (Shared::Buffer(buffer), length.clone()));
    Signature {
        scalar: kernel.scalar,
        tensors: kernel.optional_tensors().into_iter().enumerate().map(listed).collect(),
        parameters: kernel.parameters.clone(),
        buffers: buffers
            .chain(scratchpad.map(|words| (Shared::Scratchpad, Length::of([Extent::Fixed(words)]))))
            .collect(),
        phases: kernel.phases.clone(),
    }
}

fn coordinates(pattern: &Pattern, tables: &mut Tables) -> Coordinates {
    let Some(last @ [last_row, ..]) = pattern.len().checked_sub(1).map(|last| pattern.entry(last)) else {
        return Coordinates::default();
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
    Coordinates { starts, axes: axes.collect() }
}
