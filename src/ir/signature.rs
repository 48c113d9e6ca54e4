//! What the public functions take, and what lies in the workspace.

use std::sync::Arc;

use super::{Shared, TableId};
use crate::check::{Extent, Length, Parameter, Phase};
use crate::syntax::Role;
use crate::tensor::{Pattern, Scalar};

#[derive(Clone, Debug)]
pub(crate) struct Signature {
    pub scalar: Scalar,
    /// All of the kernel's, in declaration order.
    pub tensors: Vec<Listed>,
    pub parameters: Vec<Parameter>,
    pub buffers: Vec<(Shared, Length)>,
    pub phases: Vec<Phase>,
}

#[derive(Clone, Debug)]
pub(crate) struct Listed {
    pub name: String,
    pub role: Role,
    pub packed: bool,
    /// Only optional phases use it.
    pub optional: bool,
    pub pattern: Option<Arc<Pattern>>,
    /// If the caller can ask for the pattern, its tables.
    pub coordinates: Option<Coordinates>,
    pub shape: Vec<Extent>,
    /// The last dimensions, which the pattern does not cover.
    pub block_rank: usize,
    /// The elements of the plain layout, and of the one that the code uses.
    pub plain: Length,
    pub length: Length,
    /// If it is permuted, the table that tells where each element of the first lies in the second.
    pub layout: Option<TableId>,
}

/// A pattern as tables. An empty pattern has none.
#[derive(Clone, Debug, Default)]
pub(crate) struct Coordinates {
    /// In place of the first coordinate: the number of rows, and the table of where each starts and the last ends.
    pub starts: Option<(u64, TableId)>,
    /// The other coordinates of each entry.
    pub axes: Vec<TableId>,
}
