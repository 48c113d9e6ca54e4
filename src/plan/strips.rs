//! Strip mining: cuts the lanes into strips that fit in vector registers.

use std::ops::Range;

/// One register's part of a strip.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Piece {
    pub offset: usize,
    pub lanes: usize,
}

/// How wide a strip may be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Cut {
    pub registers: usize,
    /// The lanes of one register, a power of two.
    pub lanes: usize,
}

impl Cut {
    /// The lanes of a full strip. The fewest strips cover a fixed width, and the last is not much narrower. For
    /// a dynamic one it is a power of two.
    pub fn full(self, width: Option<u64>) -> u64 {
        let lanes = self.lanes as u64;
        let Some(width) = width else { return lanes << self.registers.ilog2() };
        let needed = width.div_ceil(lanes).max(1);
        needed.div_ceil(needed.div_ceil(self.registers as u64)) * lanes
    }

    /// The strips that cover `lanes`.
    pub fn strips(self, lanes: Range<u64>) -> impl Iterator<Item = Range<u64>> {
        spans(lanes.clone(), self.full(Some(lanes.end - lanes.start)))
    }

    /// A strip of `width` lanes in whole registers, and what is left in ever narrower ones.
    pub fn pieces(self, width: usize) -> Vec<Piece> {
        let (mut pieces, mut offset, mut lanes) = (Vec::new(), 0, self.lanes);
        while offset < width {
            while offset + lanes > width {
                lanes /= 2;
            }
            pieces.push(Piece { offset, lanes });
            offset += lanes;
        }
        pieces
    }
}

/// `lanes` in runs of `length`.
pub(super) fn spans(lanes: Range<u64>, length: u64) -> impl Iterator<Item = Range<u64>> {
    lanes.clone().step_by(length as usize).map(move |first| first..lanes.end.min(first + length))
}
