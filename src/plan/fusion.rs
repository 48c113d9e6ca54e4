//! The loops of dense nests: register tiling, cache panels with packing, and fusion with skewing (Wolf and Lam,
//! 1991).
//!
//! A fused nest lags behind the ones that it reads from. A temp that is dead after the group is folded into a
//! circular buffer (storage folding: Lefebvre and Feautrier, 1998).
//!
//! ```text
//! t[i] = u[i - 1] + u[i + 1];        for f in 0..=n {
//! v[i] = t[i - 1] + t[i + 1];   →        t[f % 3] = u[f - 1] + u[f + 1];
//!                                        v[f - 1] = t[(f - 2) % 3] + t[f % 3];     // lag 1
//!                                    }
//! ```

use std::ops::Range;

use super::strips::Cut;
use crate::check::{Extent, Length};
use crate::dag::outline::Array;

/// The loops of one nest.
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

/// Nests that advance together along their [leads](crate::dag::outline::Nest::lead).
#[derive(Clone, Debug)]
pub(crate) struct SkewedFusion {
    pub members: Vec<Member>,
    /// The rows that each does in its turn. A lone nest does all at once.
    pub height: Option<u64>,
    /// Threads share bands of so many rows. Each member first leaves out the rows near the *seams* between
    /// bands, and those follow in a second wavefront.
    pub band: Option<u64>,
    pub folds: Vec<FoldedArray>,
    /// The rows on each side of a seam that keep their own place in a folded array.
    pub edge: u64,
}

#[derive(Clone, Debug)]
pub(crate) struct Member {
    pub tiling: Tiling,
    /// Its skew: how many rows it is behind the front, and so leaves out before a seam.
    pub lag: u64,
    /// The rows that it leaves out after a seam.
    pub margin: u64,
}

/// A temp that is live only within a fused group, as a circular buffer of its latest rows.
#[derive(Clone, Debug)]
pub(crate) struct FoldedArray {
    pub array: usize,
    pub rows: u64,
    pub place: usize,
}

/// Rows of one member.
pub(crate) struct Turn {
    pub wavefront: usize,
    pub part: u64,
    pub member: usize,
    pub rows: Range<u64>,
}

impl Pack {
    /// The most lanes in a strip. The last one takes the room of a full one.
    pub const MOST_STRIP: u64 = 64;

    pub fn length(&self, depth: u64) -> Length {
        Length::of([Extent::Fixed(depth), Extent::Fixed(self.width + Self::MOST_STRIP)])
    }
}

impl SkewedFusion {
    /// Where a row lies in a folded array. With bands, each has a circular buffer within its own rows.
    pub fn slot(&self, fold: &FoldedArray, row: u64) -> u64 {
        let Some(band) = self.band else { return row % fold.rows };
        let within = row % band;
        let is_inside = (self.edge..band - self.edge).contains(&within);
        if is_inside { row - within + self.edge + (within - self.edge) % fold.rows } else { row }
    }

    pub fn fold_length(&self, fold: &FoldedArray, array: &Array) -> Length {
        let rows = if self.band.is_some() { array.dimensions[0] } else { Extent::Fixed(fold.rows) };
        Length::of([rows].into_iter().chain(array.dimensions[1..].iter().copied()))
    }

    /// The order, if each member has so many `rows`.
    pub fn turns(&self, rows: u64) -> Vec<Turn> {
        let end = rows + self.members.iter().map(|member| member.lag).max().unwrap_or(0);
        let (band, mut turns) = (self.band.unwrap_or(end), Vec::new());
        let height = self.height.unwrap_or(band);
        for (wavefront, start) in
            (0..2).flat_map(|wavefront| (0..end).step_by(band as usize).map(move |start| (wavefront, start)))
        {
            for front in (start..start + band).step_by(if wavefront == 0 { height } else { band } as usize) {
                for (member, Member { lag, margin, .. }) in self.members.iter().enumerate() {
                    let first = if start == 0 { 0 } else { start + margin };
                    let [from, to] = [front, front + height].map(|row| row.saturating_sub(*lag));
                    let own =
                        if wavefront == 0 { from.max(first)..to.min(rows) } else { from..first.min(rows) };
                    turns.push(Turn { wavefront, part: start / band, member, rows: own });
                }
            }
        }
        turns
    }
}
