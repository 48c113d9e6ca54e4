//! The strided blocks in which a box moves, as a DMA engine's descriptors have them.

use smallvec::SmallVec;

use super::{Buffer, View};
use crate::dag::space::{Lines, Rect};

/// Runs of `words`, on two sides.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Block {
    /// From the start of a buffer or of a tensor.
    pub starts: [u64; 2],
    pub words: u64,
    /// The loops around the runs, outermost first: the count of each, and its strides.
    pub loops: SmallVec<[(u64, [u64; 2]); 2]>,
}

impl Block {
    /// In as few loops as it takes. The `dimensions` go from the innermost out.
    fn new(starts: [u64; 2], dimensions: impl Iterator<Item = (u64, [u64; 2])>) -> Self {
        let mut block = Self { starts, words: 1, loops: SmallVec::new() };
        for (count, strides) in dimensions.filter(|dimension| dimension.0 > 1) {
            match block.loops.last_mut() {
                None if strides == [block.words; 2] => block.words *= count,
                Some((own, inner)) if strides == inner.map(|stride| stride * *own) => *own *= count,
                _ => block.loops.push((count, strides)),
            }
        }
        block.loops.reverse();
        block
    }
}

/// How a tensor lies in a buffer, or in slow memory.
pub(super) struct Side<'a> {
    /// The box whose first element comes first.
    pub rect: &'a Rect,
    /// From one entry to the next, and then along each dense dimension.
    pub strides: SmallVec<[u64; 4]>,
    /// The positions of the entries that it has, unless those are all.
    entries: Option<&'a [u32]>,
}

impl<'a> Side<'a> {
    pub fn fast(buffer: &'a Buffer) -> Self {
        let strides =
            (0..=buffer.extents.len()).map(|first| buffer.extents[first..].iter().product()).collect();
        Self { rect: &buffer.rect, strides, entries: buffer.entries.as_deref() }
    }

    pub fn slow(lines: &Lines<'a>, tensor: usize) -> Self {
        let grid = &lines.space.grids[tensor];
        let dense = (grid.sparse_rank()..grid.whole.len()).map(|dimension| lines.stride(tensor, dimension));
        Self { rect: &grid.whole, strides: [grid.block()].into_iter().chain(dense).collect(), entries: None }
    }

    /// The place of an entry among those that it has.
    pub fn rank(&self, position: usize) -> u64 {
        self.entries.map_or(position, |all| all.partition_point(|&other| (other as usize) < position)) as u64
    }
}

fn between(lines: &Lines, view: &View, other: Side) -> Vec<Block> {
    let (View { buffer, rect }, sides) = (view, [Side::fast(&view.buffer), other]);
    let grid = &lines.space.grids[buffer.tensor];
    let dense = || (grid.sparse_rank()..rect.len()).zip(1..rect.len() + 1 - grid.sparse_rank());
    // The runs of entries that are adjacent on both sides.
    let mut runs = Vec::from_iter(grid.entries.is_none().then_some(([0; 2], 1)));
    if let Some(entries) = &grid.entries {
        entries.visit_in_order(&rect[..grid.sparse_rank()], |position| {
            let ranks = sides.each_ref().map(|side| side.rank(position));
            match runs.last_mut() {
                Some((firsts, count)) if firsts.map(|first| first + *count) == ranks => *count += 1,
                _ => runs.push((ranks, 1)),
            }
            std::ops::ControlFlow::<()>::Continue(())
        });
    }
    let strides = |level: usize| sides.each_ref().map(|side| side.strides[level]);
    let block = |(ranks, count): ([u64; 2], u64)| {
        let starts = [0, 1].map(|own| {
            let within = dense()
                .map(|(at, level)| (rect[at][0] - sides[own].rect[at][0]) as u64 * strides(level)[own]);
            ranks[own] * strides(0)[own] + within.sum::<u64>()
        });
        let dimensions = dense().rev().map(|(at, level)| (rect.length(at), strides(level)));
        Block::new(starts, dimensions.chain([(count, strides(0))]))
    };
    runs.into_iter().map(block).collect()
}

impl View {
    /// Between its buffer and slow memory.
    pub fn transfer_blocks(&self, lines: &Lines) -> Vec<Block> {
        between(lines, self, Side::slow(lines, self.buffer.tensor))
    }

    /// To it from another buffer. Where the two overlap, no block overwrites what a later one reads.
    pub fn copy_blocks(&self, lines: &Lines, from: &Buffer) -> Vec<Block> {
        let goes_down =
            |block: &Block| self.buffer.address() + block.starts[0] <= from.address() + block.starts[1];
        let (mut down, up): (Vec<_>, Vec<_>) =
            between(lines, self, Side::fast(from)).into_iter().partition(goes_down);
        down.extend(up.into_iter().rev());
        down
    }
}
