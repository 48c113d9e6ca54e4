//! What a term computes, apart from the elements that it names.

use crate::check::{Formula, Update};
use crate::tensor::Binary;

/// The larger parts of a kernel that a statement lies in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Section {
    /// All terms of one phase run before any of the next.
    pub phase: usize,
    /// The same holds for [segments](crate::check::Statement::segment).
    pub segment: usize,
    /// Of a test: if its target is not zero, no term runs up to this segment.
    pub exit: Option<usize>,
    /// If it is solved together with others, the first of them.
    pub system: Option<usize>,
}

impl Section {
    /// No term runs before one for which this is less.
    pub fn rank(&self) -> (usize, usize) {
        (self.phase, self.segment)
    }
}

/// What many terms share: `target update formula`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Form {
    /// The statement that the terms come from, counted from 0.
    pub statement: usize,
    pub section: Section,
    pub update: Update,
    pub formula: Formula,
    /// The tensor of the target, by its number in [`super::Dag::tensors`].
    pub target: usize,
    /// The tensor of each operand.
    pub operands: Vec<usize>,
    /// The target is among the operands, so the term commutes with no other write.
    pub reads_target: bool,
}

impl Form {
    /// Writes to one element commute if they have the same family. `None` commutes with nothing.
    #[inline]
    pub fn family(&self) -> Option<Binary> {
        match self.update {
            Update::Reduce(_) if self.reads_target => None,
            Update::Reduce(Binary::Sub) => Some(Binary::Add),
            Update::Reduce(op) => Some(op),
            Update::Assign => None,
        }
    }
}
