//! Tiles of rows whose order comes from a table: full sparse tiling (Strout, Carter and Ferrante, 2001).
//!
//! ```text
//! t = A * x; y = A * t;   →   t[tile 0], t[tile 1], y[tile 0], t[tile 2], y[tile 1], y[tile 2]     // A tridiagonal
//! ```

use std::sync::Arc;

use crate::lists::Lists;

/// The order in which the members of a [fusion](super::Fusion) run their tiles.
#[derive(Clone, Debug)]
pub(crate) struct TaskTable {
    pub tiling: Arc<SparseTiling>,
    /// For each member that is a nest, the axis of the rows.
    pub axes: Vec<Option<usize>>,
    /// Wavefronts run one after another, and the parts of each may run at the same time.
    pub wavefronts: Vec<Lists<Task>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Task {
    pub member: u32,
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
