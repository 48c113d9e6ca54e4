//! A loop chain: consecutive calls that are strip-mined together along their lanes, and perhaps tiled across each
//! other by full sparse tiling (Strout, Carter and Ferrante, 2001).
//!
//! ```text
//! t = A * x; y = A * t;   →   t[tile 0], t[tile 1], y[tile 0], t[tile 2], y[tile 1], y[tile 2]     // A tridiagonal
//! ```
//!
//! A view whose lanes are not contiguous, or whose rows are renumbered, is copied into a packing buffer.

use std::sync::Arc;

use crate::check::{Extent, Length};
use crate::dag::outline::{Call, Outline, View};
use crate::lists::Lists;

index_vec::define_index_type! {
    /// A plan of a routine. One routine has several if its calls differ in their tiles or their widths.
    pub(crate) struct PlanId = u32;
    DISPLAY_FORMAT = "{}";
}

/// All its calls run on one strip before any goes on to the next.
#[derive(Clone, Debug)]
pub(crate) struct LoopChain {
    /// The lanes of a strip. Without any, all lanes run at once.
    pub strip: Option<u64>,
    pub packings: Vec<PackingBuffer>,
    /// In an order that is right to run.
    pub actions: Vec<Action>,
    /// With a sparse tiling, each action runs tile by tile. Without, they have one tile.
    pub tiling: Option<Arc<SparseTiling>>,
    /// Wavefronts run one after another, and the parts of each may run at the same time.
    pub wavefronts: Vec<Lists<Task>>,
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

#[derive(Clone, Debug)]
pub(crate) enum Action {
    /// Copies a view to its place.
    Load(usize),
    /// Copies it back.
    Store(usize),
    /// The call of an op, by the plan of this number. A formal may have a packing buffer.
    Run { op: usize, plan: PlanId, packings: Vec<Option<usize>> },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Task {
    pub action: u32,
    pub tile: u32,
}

/// A row permutation of some vectors, cut into tiles. All the vectors share it, so a routine needs one table.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct SparseTiling {
    /// The rows in their new order, and for each row its rank in that.
    pub order: Vec<u32>,
    pub ranks: Vec<u32>,
    /// The rows of a tile.
    pub height: usize,
    /// For each tile, its slot in a packing buffer. Tiles that are never live together share one.
    pub slots: Vec<u32>,
}

/// The sparse tiling of a routine.
#[derive(Clone, Debug)]
pub(crate) struct TiledFormals {
    pub tiling: Arc<SparseTiling>,
    /// For each formal, whether it lies as the sparse tiling says.
    pub formals: Vec<bool>,
}

impl LoopChain {
    /// The lanes from one row of a packing buffer to the next, in a chain that starts with this call.
    pub fn stride(&self, call: Option<&Call>) -> u64 {
        self.strip.or(call.and_then(Call::width)).unwrap_or(0)
    }

    pub fn length(&self, packing: &PackingBuffer, outline: &Outline, stride: u64) -> Length {
        let rows = match self.tiling.as_ref().filter(|_| packing.is_tiled) {
            Some(tiling) => tiling.length(),
            None => outline.rows(&packing.view),
        };
        Length::of([rows, if packing.is_wide { stride } else { 1 }].map(Extent::Fixed))
    }

    /// The arrays that it touches where they lie.
    pub fn arrays(&self, outline: &Outline) -> Vec<usize> {
        let of = |action: &Action| match action {
            Action::Load(packing) | Action::Store(packing) => vec![self.packings[*packing].view.array],
            Action::Run { op, packings, .. } => {
                let views = outline.ops[*op].call().into_iter().flat_map(|call| &call.views).zip(packings);
                views
                    .filter_map(|(view, packing)| Some(view.as_ref().filter(|_| packing.is_none())?.array))
                    .collect()
            }
        };
        self.actions.iter().flat_map(of).collect()
    }
}

impl SparseTiling {
    pub fn tile(&self, row: usize) -> usize {
        self.ranks[row] as usize / self.height
    }

    pub fn position(&self, row: usize) -> u64 {
        (self.slots[self.tile(row)] as usize * self.height + self.ranks[row] as usize % self.height) as u64
    }

    /// The rows that a place must hold.
    pub fn length(&self) -> u64 {
        self.slots.iter().max().map_or(0, |&last| (u64::from(last) + 1) * self.height as u64)
    }

    /// Whether each row lies where it would without a sparse tiling.
    pub fn is_plain(&self) -> bool {
        (0..self.order.len()).all(|row| self.position(row) == row as u64)
    }
}
