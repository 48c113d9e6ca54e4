//! A schedule on tiles, as a tree of tile loops (Irigoin and Triolet, 1988) with explicit buffers.
//!
//! Each tensor is held in *windows*. A window belongs to a loop, and is the box around what the loop's body touches of
//! that tensor. From one iteration to the next, only the difference moves. So a window that does not depend on its
//! loop stays resident, and one that overlaps the next slides.
//!
//! ```text
//! for i by 250, for j by 250, for k by 4:      C = A * B
//!     windows C[i, j], A[i, k], B[k, j]        C stays while k runs
//!     C[i, j] += A[i, k] * B[k, j]
//! ```

mod addresses;
mod buffers;
mod memory;
mod play;
mod sample;
mod steady;

use std::sync::Arc;

use super::addressed::{Mark, Ring, Transfer};
use crate::dag::space::{Lines, Rect, Task};
use crate::error::Diagnostic;
pub(crate) use addresses::Allocator;
pub(crate) use buffers::{SPARE_ROWS, allot};
pub(crate) use play::Player;
pub(crate) use sample::Sample;

#[derive(Clone, Debug)]
pub(crate) struct TilePlan {
    /// Each starts and ends with an empty fast memory.
    pub groups: Vec<TileLoop>,
    /// Transfers run beside the arithmetic.
    pub overlaps: bool,
}

/// An iteration runs `step` positions. A loop without shifts runs once, on all of them.
#[derive(Clone, Debug, Default)]
pub(crate) struct TileLoop {
    /// The domains in its body, in increasing order, and if it has shifts the one of each.
    pub domains: Vec<usize>,
    pub shifts: Vec<Shift>,
    /// The first position of some iteration.
    pub origin: i64,
    pub step: i64,
    pub windows: Vec<Window>,
    pub body: Vec<Body>,
}

/// A statement's position in a fused loop is the value of one of its indices, plus a lag.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Shift {
    pub index: usize,
    pub lag: i64,
}

#[derive(Clone, Debug)]
pub(crate) enum Body {
    /// A domain, on what the loops around it leave of it.
    Task(usize),
    Loop(TileLoop),
    Listing(Listing),
}

#[derive(Clone, Debug)]
pub(crate) struct Window {
    pub tensor: usize,
    /// Domains, each with the number of an access.
    pub accesses: Vec<(usize, usize)>,
    /// It is the last to hold a temp, so what leaves it for good is not stored.
    pub is_last: bool,
    /// Among those of its group.
    pub number: usize,
    /// Its place in fast memory. The search sets the count, and [`allot`] the rest.
    pub ring: Ring,
    /// The room that a buffer has in each dense dimension.
    pub extents: Arc<[u64]>,
    /// If a row of it in a listing is a block in each dimension: where the blocks start, and the last ends.
    pub cuts: Arc<[u32]>,
}

impl Window {
    pub fn new(tensor: usize, access: (usize, usize)) -> Self {
        let ring = Ring::single(0, 0, None);
        Self {
            tensor,
            accesses: vec![access],
            is_last: false,
            number: 0,
            ring,
            extents: [].into(),
            cuts: [].into(),
        }
    }

    /// In a listing, the range of the row that has a coordinate.
    pub fn span(&self, at: i64) -> [i64; 2] {
        let next = self.cuts.partition_point(|&cut| i64::from(cut) <= at);
        if self.cuts.is_empty() { [at, at + 1] } else { [next - 1, next].map(|cut| self.cuts[cut].into()) }
    }

    /// In a listing, the box of the row at the start of another. The row has one range in these dimensions.
    pub fn row(&self, dimensions: &[usize], mut rect: Rect, lines: &Lines) -> Rect {
        dimensions.iter().for_each(|&dimension| rect[dimension] = self.span(rect[dimension][0]));
        if self.cuts.is_empty() { lines.rounded(self.tensor, rect) } else { rect }
    }
}

/// A game on the listed points of some domains, in an order that a search has found.
#[derive(Clone, Debug)]
pub(crate) struct Listing {
    /// Each with the dimensions in which a row of it has one coordinate.
    pub windows: Vec<(Window, Vec<usize>)>,
    /// The window of each row, and the offset of an element in it.
    pub rows: Arc<[(u32, u64)]>,
    pub steps: Arc<[Listed]>,
    pub tasks: Arc<[BlockTask]>,
}

/// The points of a domain in a box of its listed indices, with their variant if all have the same.
#[derive(Clone, Copy, Debug)]
pub(crate) struct BlockTask {
    pub ranges: [[u32; 2]; 3],
    pub variant: Option<u32>,
}

impl BlockTask {
    /// Sets the ranges of the listed `indices` in a box.
    pub fn pin(&self, indices: &[usize], rect: &mut Rect) {
        indices.iter().zip(self.ranges).for_each(|(&index, range)| rect[index] = range.map(i64::from));
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Listed {
    Enter(u32),
    Leave {
        row: u32,
        is_dead: bool,
    },
    /// A listed point of a domain, which goes by its place in the loop.
    Run {
        member: u32,
        point: u32,
    },
    /// One of the listing's tasks.
    RunBlock {
        member: u32,
        task: u32,
    },
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum TileMove {
    Transfer(Transfer, usize, Rect),
    Compute(Task),
}

/// What a [`Player`] tells of its game.
#[derive(Clone, Copy)]
pub(crate) enum Event<'e> {
    Move(&'e TileMove),
    Mark(Mark),
    /// A group begins.
    Group(&'e TileLoop),
    /// A listing begins.
    Listing,
    /// A window, or a row of one, gives up its box but for what the next has too. Its STOREs and REMOVEs follow.
    Leave(&'e Window, &'e Rect, Option<&'e Rect>),
    /// It takes another box. Its LOADs and INITs follow.
    Arrive(&'e Window, &'e Rect),
    /// The moves that follow are of a box of this tensor that no window holds.
    Idle(usize, &'e Rect),
}

/// Takes each event, with the number of times that it counts.
pub(crate) type Sink<'s, 'f> = &'s mut (dyn FnMut(Event, u64) -> Result<(), Diagnostic> + 'f);

impl TileLoop {
    /// The end of its buffers.
    pub fn words(&self) -> u64 {
        self.all_windows()
            .iter()
            .map(|(Window { ring, .. }, _)| ring.address + ring.count * ring.size)
            .max()
            .unwrap_or(0)
    }

    pub fn shift(&self, domain: usize) -> Option<Shift> {
        self.shifts.get(self.domains.binary_search(&domain).ok()?).copied()
    }

    /// Its windows and those within it, each with the dimensions of its rows if it is of a listing.
    pub fn all_windows(&self) -> Vec<(&Window, &[usize])> {
        let inner = self.body.iter().flat_map(|body| match body {
            Body::Task(_) => Vec::new(),
            Body::Loop(inner) => inner.all_windows(),
            Body::Listing(listing) => {
                listing.windows.iter().map(|(window, rows)| (window, &rows[..])).collect()
            }
        });
        self.windows.iter().map(|window| (window, &[][..])).chain(inner).collect()
    }
}
