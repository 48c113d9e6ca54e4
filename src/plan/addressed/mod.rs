//! Moves with their addresses in fast memory, as a machine with a scratchpad and a DMA engine runs them.
//!
//! A [`Buffer`] is a run of addresses that holds a box of a tensor, or a line. Beside the moves of the game there are
//! copies from one buffer to another, which cost nothing, and waits for the transfers that run in the background.

mod blocks;
mod heap;
mod operands;
mod prefetch;

use std::ops::{ControlFlow, Range};
use std::rc::Rc;
use std::sync::Arc;

use crate::dag::space::{Lines, Rect};
pub(crate) use blocks::Block;
pub(crate) use heap::Heap;
pub(crate) use operands::{Operands, Points, Start};
pub(crate) use prefetch::Prefetcher;

/// The tags that a DMA engine tells transfers by.
pub(crate) const TAGS: u64 = 32;

/// What happens to a line or a box.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Transfer {
    Load,
    Init,
    Store,
    Remove,
}

impl Transfer {
    pub const ALL: [Self; 4] = [Self::Load, Self::Init, Self::Store, Self::Remove];

    pub fn word(self) -> &'static str {
        ["LOAD", "INIT", "STORE", "REMOVE"][self as usize]
    }
}

/// So many adjacent buffers of one size. With two or three, a window is double or triple buffered.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Ring {
    pub address: u64,
    pub size: u64,
    pub count: u64,
    /// That of its first buffer. With `None`, each transfer is complete when the next move begins.
    pub tag: Option<u64>,
    /// Its buffers are handed out as they come free, and not in turn.
    pub is_pool: bool,
}

impl Ring {
    pub fn single(address: u64, size: u64, tag: Option<u64>) -> Self {
        Self { address, size, count: 1, tag, is_pool: false }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Buffer {
    pub ring: Ring,
    /// Modulo the ring's count, its number there.
    pub turn: u64,
    /// The addresses that it takes, which are no fewer than the words of the lines that its box covers.
    pub words: u64,
    /// In a game on elements, the line. Its box then has no dimensions.
    pub tensor: usize,
    pub rect: Rect,
    /// The box lies row-major, with this much room in each dense dimension.
    pub extents: Arc<[u64]>,
    /// Of a sparse tensor, the positions of the entries in the box. They lie one after another.
    pub entries: Option<Vec<u32>>,
}

impl Buffer {
    pub fn of_line(line: usize, ring: Ring) -> Self {
        let (rect, extents) = Default::default();
        Self { ring, turn: 0, words: ring.size, tensor: line, rect, extents, entries: None }
    }

    pub fn of_box(
        lines: &mut Lines,
        tensor: usize,
        rect: Rect,
        extents: Arc<[u64]>,
        ring: Ring,
        turn: u64,
    ) -> Self {
        let grid = &lines.space.grids[tensor];
        let entries = grid.entries.as_ref().map(|entries| {
            let mut positions = Vec::new();
            entries.visit_in_order(&rect[..grid.sparse_rank()], |position| {
                positions.push(position as u32);
                ControlFlow::<()>::Continue(())
            });
            positions
        });
        let count = entries.as_ref().map_or(1, Vec::len) as u64;
        let words = extents.iter().copied().fold(count, u64::saturating_mul);
        let words = words.max(lines.cover(tensor, &rect).lines * lines.size);
        Self { ring, turn, words, tensor, rect, extents, entries }
    }

    pub fn address(&self) -> u64 {
        self.ring.address + self.turn % self.ring.count * self.ring.size
    }

    pub fn addresses(&self) -> Range<u64> {
        self.address()..self.address().saturating_add(self.words)
    }

    pub fn tag(&self) -> Option<u64> {
        self.ring.tag.map(|first| (first + self.turn % self.ring.count) % TAGS)
    }

    pub fn overlaps(&self, other: &Self) -> bool {
        let (a, b) = (self.addresses(), other.addresses());
        a.start.max(b.start) < a.end.min(b.end)
    }

    /// Whether both give each element the same address.
    pub fn is(&self, other: &Self) -> bool {
        (self.address(), self.tensor, &self.rect, &self.extents)
            == (other.address(), other.tensor, &other.rect, &other.extents)
    }
}

/// A box within a buffer.
#[derive(Clone, Debug)]
pub(crate) struct View {
    pub buffer: Rc<Buffer>,
    pub rect: Rect,
}

impl View {
    pub fn whole(buffer: &Rc<Buffer>) -> Self {
        Self { rect: buffer.rect.clone(), buffer: Rc::clone(buffer) }
    }

    /// Whether both name some element, wherever they have it.
    pub fn meets(&self, other: &Self) -> bool {
        self.buffer.tensor == other.buffer.tensor && self.rect.meet(&other.rect).is_some()
    }
}

/// Where a move stands in the loops that it comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mark {
    Loop,
    Iteration,
    End,
    /// No transfer is under way beyond it.
    Barrier,
    /// It follows a barrier.
    PhaseEnd,
}

#[derive(Clone, Debug)]
pub(crate) enum Action {
    Transfer(Transfer, View),
    /// The target and the operands, with `None` for a const and for one that no term has.
    Compute(Vec<Option<View>>),
    /// From the first to the second, which has the same box.
    Copy([View; 2]),
    /// For all transfers that have the tag of this buffer.
    Wait(Rc<Buffer>),
    Mark(Mark),
}

impl Action {
    pub fn copy(from: &Rc<Buffer>, to: &Rc<Buffer>, rect: &Rect) -> Self {
        Self::Copy([from, to].map(|buffer| View { buffer: Rc::clone(buffer), rect: rect.clone() }))
    }

    /// What it touches in fast memory, each with whether it writes that.
    pub fn views(&self) -> impl Iterator<Item = (&View, bool)> {
        let (pair, operands): (_, &[Option<View>]) = match self {
            Self::Transfer(kind, view) => {
                ([Some((view, matches!(kind, Transfer::Load | Transfer::Init))), None], &[])
            }
            Self::Copy([from, to]) => ([Some((from, false)), Some((to, true))], &[]),
            Self::Compute(operands) => ([None; 2], operands),
            Self::Wait(_) | Self::Mark(_) => ([None; 2], &[]),
        };
        let operands =
            operands.iter().zip(0..).filter_map(|(view, number)| Some((view.as_ref()?, number == 0)));
        pair.into_iter().flatten().chain(operands)
    }
}

/// An action, with whatever its maker wants back when it is its turn.
pub(crate) type Step<T> = (Action, Option<T>);
