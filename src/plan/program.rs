//! A program plan: the order of the ops of an [outline](crate::dag::outline), and where its arrays lie. Each routine has a
//! [`Plan`](super::Plan) of its own.

use std::sync::Arc;

use index_vec::IndexVec;

use super::Supernodes;
use super::fusion::Fusion;
use crate::check::Length;
use crate::ir::BufferId;

#[derive(Clone, Debug)]
pub(crate) struct ProgramPlan {
    pub fusions: Vec<Fusion>,
    /// A *place* is an array by its number, or after those the scratch of some fusion. For each: its buffer in the
    /// workspace, if it has one.
    pub homes: Vec<Option<BufferId>>,
    pub buffers: IndexVec<BufferId, Length>,
    /// One for each factor of the outline.
    pub factors: Vec<Arc<Supernodes>>,
}
