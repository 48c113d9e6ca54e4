//! The loops of one dense nest: register tiling, and cache panels with packing.

use super::strips::Cut;
use crate::check::{Extent, Length};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Tiling {
    /// The axes of the target that are plain loops, outermost first.
    pub outer: Vec<usize>,
    /// The axis of the target along which several rows stay in registers.
    pub rows: Option<usize>,
    /// The axis along which vectors run: one of the target, or one that is reduced.
    pub vector: Option<usize>,
    /// For each unit, the rows that stay and the width of their strips.
    pub registers: Vec<(usize, Cut)>,
    pub panel: Option<Panel>,
}

/// All rows pass a stretch of a reduced axis, before any goes on to the next.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Panel {
    /// The only part that reduces.
    pub part: usize,
    pub axis: usize,
    pub depth: u64,
    pub pack: Option<Pack>,
    /// Threads share the rows, in bands of so many.
    pub band: Option<u64>,
}

/// An operand that is the same for all rows is copied to a place, so many lanes at a time and strip by strip.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Pack {
    pub operand: usize,
    pub width: u64,
    pub place: usize,
}

impl Pack {
    /// The most lanes in a strip. The last one takes the room of a full one.
    pub const MOST_STRIP: u64 = 64;

    pub fn length(&self, depth: u64) -> Length {
        Length::of([Extent::Fixed(depth), Extent::Fixed(self.width + Self::MOST_STRIP)])
    }
}
