//! Consecutive ops that take turns on tiles. The tiles come from loops that all share, in which an op may lag behind
//! those that it reads from (skewing: Wolf and Lam, 1991), and within those perhaps from a [table](TaskTable).
//!
//! A temp that is dead afterwards is folded into a circular buffer (Lefebvre and Feautrier, 1998). A view that lies badly
//! for a routine is copied into a packing buffer.
//!
//! ```text
//! t[i] = u[i - 1] + u[i + 1];        for f in 0..=n {
//! v[i] = t[i - 1] + t[i + 1];   →        t[f % 3] = u[f - 1] + u[f + 1];
//!                                        v[f - 1] = t[(f - 2) % 3] + t[f % 3];     // lag 1
//!                                    }
//! ```

use std::ops::Range;

use super::nest::Tiling;
use super::sparse_tiling::{SparseTiling, TaskTable};
use super::tiles::Shift;
use crate::check::{Extent, Length};
use crate::dag::outline::{Array, Call, Outline, View};

index_vec::define_index_type! {
    /// A plan of a routine. One routine has several if its calls differ in their tiles or their widths.
    pub(crate) struct PlanId = u32;
    DISPLAY_FORMAT = "{}";
}

/// A lone op is a fusion too. If it has calls, the first op is one, and the loops are those over that call's outer axes
/// and perhaps one over strips of its lanes.
#[derive(Clone, Debug, Default)]
pub(crate) struct Fusion {
    /// They lie in the same loops of the kernel.
    pub ops: Range<usize>,
    /// In an order that is right to run.
    pub members: Vec<Member>,
    /// Outermost first.
    pub loops: Vec<SharedLoop>,
    pub table: Option<TaskTable>,
    pub folds: Vec<FoldedArray>,
    pub packings: Vec<PackingBuffer>,
}

#[derive(Clone, Debug)]
pub(crate) enum Member {
    Fill {
        op: usize,
    },
    Nest {
        op: usize,
        tiling: Tiling,
    },
    /// By the plan of this number. A formal may have a packing buffer.
    Call {
        op: usize,
        plan: PlanId,
        packings: Vec<Option<usize>>,
    },
    /// On the supernodes of its factor.
    Factor {
        op: usize,
    },
    /// Copies a view to its packing buffer.
    Load(usize),
    /// Copies it back.
    Store(usize),
}

#[derive(Clone, Debug)]
pub(crate) struct SharedLoop {
    /// The rows of a turn: so many values of one axis of each member.
    pub step: u64,
    /// For each member.
    pub shifts: Vec<Shift>,
    pub bands: Option<Bands>,
}

/// Threads share the bands of a loop. Each member first leaves out the rows near the *seams* between bands, and those
/// follow in a second wavefront (split tiling: Krishnamoorthy and others, 2007).
#[derive(Clone, Debug)]
pub(crate) struct Bands {
    pub rows: u64,
    /// For each member, the rows that it leaves out after a seam. Before one, it leaves out its lag.
    pub margins: Vec<u64>,
    /// The rows on each side of a seam that keep their own place in a folded array.
    pub edge: u64,
}

/// A temp that is live only within a fusion, as a circular buffer of its latest rows.
#[derive(Clone, Debug)]
pub(crate) struct FoldedArray {
    pub array: usize,
    /// For each of the outermost loops, the dimension that follows it and the rows that are kept.
    pub rings: Vec<(usize, u64)>,
    pub place: usize,
}

/// A contiguous copy of a view, whose rows are one strip wide.
#[derive(Clone, Debug)]
pub(crate) struct PackingBuffer {
    pub view: View,
    pub place: usize,
    pub is_wide: bool,
    /// Its rows lie as the sparse tiling says.
    pub is_tiled: bool,
}

impl Member {
    pub fn op(&self) -> Option<usize> {
        match *self {
            Self::Fill { op } | Self::Nest { op, .. } | Self::Call { op, .. } | Self::Factor { op } => {
                Some(op)
            }
            Self::Load(_) | Self::Store(_) => None,
        }
    }
}

impl SharedLoop {
    pub fn edge(&self) -> u64 {
        self.bands.as_ref().map_or(0, |bands| bands.edge)
    }

    /// Where a row lies in a `ring` of so many. With bands, each has a circular buffer within its own rows.
    pub fn slot(&self, ring: u64, row: u64) -> u64 {
        let Some(Bands { rows, edge, .. }) = self.bands else { return row % ring };
        let within = row % rows;
        if (edge..rows - edge).contains(&within) { row - within + edge + (within - edge) % ring } else { row }
    }
}

impl Fusion {
    /// Each call: its op, its plan and its packing buffers.
    pub fn calls(&self) -> impl Iterator<Item = (usize, PlanId, &[Option<usize>])> {
        self.members.iter().filter_map(|member| match member {
            Member::Call { op, plan, packings } => Some((*op, *plan, packings.as_slice())),
            _ => None,
        })
    }

    pub fn has_nests(&self) -> bool {
        self.members.iter().any(|member| matches!(member, Member::Nest { .. }))
    }

    pub fn tiling(&self) -> Option<&SparseTiling> {
        self.table.as_ref().map(|table| &*table.tiling)
    }

    /// The lanes of one of its calls that run at once, unless all do.
    pub fn strip(&self, call: &Call) -> Option<u64> {
        self.loops.get(call.outer).map(|strips| strips.step)
    }

    /// The lanes from one row of a packing buffer to the next.
    pub fn stride(&self, call: &Call) -> u64 {
        self.strip(call).or(call.width()).unwrap_or(0)
    }

    pub fn folded(&self, fold: &FoldedArray, array: &Array) -> Vec<Extent> {
        let mut dimensions = array.dimensions.clone();
        let rings = fold.rings.iter().zip(&self.loops).filter(|(_, shared)| shared.bands.is_none());
        rings.for_each(|(&(dimension, rows), _)| dimensions[dimension] = Extent::Fixed(rows));
        dimensions
    }

    /// Each place that it uses, perhaps more than once, with the length that this needs.
    pub fn places(&self, outline: &Outline) -> Vec<(usize, Length)> {
        let (mut places, mut arrays) = (Vec::new(), Vec::new());
        for member in &self.members {
            match member {
                Member::Fill { op } | Member::Factor { op } => arrays.extend(outline.ops[*op].arrays()),
                Member::Nest { op, tiling } => {
                    arrays.extend(outline.ops[*op].arrays());
                    let pack =
                        tiling.panel.as_ref().and_then(|panel| Some((panel.pack.as_ref()?, panel.depth)));
                    places.extend(pack.map(|(pack, depth)| (pack.place, pack.length(depth))));
                }
                Member::Call { op, packings, .. } => {
                    let views =
                        outline.ops[*op].call().into_iter().flat_map(|call| &call.views).zip(packings);
                    arrays.extend(views.filter_map(|(view, packing)| {
                        Some(view.as_ref().filter(|_| packing.is_none())?.array)
                    }));
                }
                Member::Load(packing) | Member::Store(packing) => {
                    arrays.push(self.packings[*packing].view.array)
                }
            }
        }
        for fold in &self.folds {
            arrays.retain(|&array| array != fold.array);
            places.push((fold.place, Length::of(self.folded(fold, &outline.arrays[fold.array]))));
        }
        let stride = outline.ops[self.ops.start].call().map_or(0, |call| self.stride(call));
        for packing in &self.packings {
            let rows = self
                .tiling()
                .filter(|_| packing.is_tiled)
                .map_or(outline.rows(&packing.view), SparseTiling::length);
            places.push((
                packing.place,
                Length::of([rows, if packing.is_wide { stride } else { 1 }].map(Extent::Fixed)),
            ));
        }
        places.extend(arrays.into_iter().map(|array| (array, outline.arrays[array].length())));
        places
    }
}
