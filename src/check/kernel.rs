//! The typed kernel: every name resolved, every size known, every right side split into parts.

use std::sync::Arc;

use super::draft::Draft;
use super::{Affine, Formula, Update};
use crate::error::{Diagnostic, Source, Span};
use crate::syntax::Role;
use crate::syntax::ast::Comparison;
use crate::tensor::{Binary, Scalar, Tensor};

/// A set of a statement's indices, one bit for each.
pub(crate) type IndexSet = u64;

#[derive(Clone, Debug)]
pub(crate) struct Kernel {
    pub source: Arc<Source>,
    pub scalar: Scalar,
    pub tensors: Vec<Declared>,
    pub statements: Vec<Statement>,
    /// The name of each size that is given at run time, and where it is declared.
    pub dynamic_sizes: Vec<(String, Span)>,
    /// The brackets that are computed as written, by their numbers. All others are multiplied out.
    pub brackets: Vec<u32>,
    pub warnings: Vec<Diagnostic>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Extent {
    Fixed(u64),
    /// A position in [`Kernel::dynamic_sizes`].
    Dynamic(usize),
}

impl Extent {
    pub fn fixed(self) -> Option<u64> {
        if let Self::Fixed(length) = self { Some(length) } else { None }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Declared {
    pub name: String,
    pub span: Span,
    pub role: Role,
    pub sparse: bool,
    pub masked: bool,
    /// Declared `packed`.
    pub packed: bool,
    /// A sparse `temp` that the compiler made for a part of a statement.
    pub hidden: bool,
    pub shape: Vec<Extent>,
    /// The given pattern and values. A dense tensor's may be stored either way.
    pub data: Option<Tensor>,
}

impl Declared {
    /// Whether terms add entries to its pattern.
    pub fn can_grow(&self) -> bool {
        self.sparse && !self.masked && !matches!(self.role, Role::Const | Role::In)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Access {
    pub tensor: usize,
    pub subscripts: Vec<Affine>,
    pub span: Span,
}

impl Access {
    pub fn indices(&self) -> IndexSet {
        self.subscripts.iter().fold(0, |set, subscript| set | subscript.indices())
    }

    /// Whether the two are written alike, and so always name the same element.
    pub fn same_as(&self, other: &Self) -> bool {
        self.tensor == other.tensor && self.subscripts == other.subscripts
    }
}

/// `difference comparison 0`.
#[derive(Clone, Debug)]
pub(crate) struct Condition {
    pub difference: Affine,
    pub comparison: Comparison,
}

/// When a part runs, among the terms of one element.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Turn {
    /// The reset of `=`, and the addends that read the target.
    First,
    Reduce,
    Then,
}

/// Where a part has a term.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reach {
    /// Wherever absent entries do not make its value zero.
    Nonzero,
    /// Wherever every operand has an entry.
    AllOperands,
    /// At each element of the target. Only the terms that are not zero add entries.
    EveryElement,
}

/// A family of terms: one for each value of the left side's indices and the summed ones.
#[derive(Clone, Debug)]
pub(crate) struct Part {
    pub turn: Turn,
    pub update: Update,
    pub formula: Formula,
    /// The formula's operands.
    pub accesses: Vec<Access>,
    pub summed: IndexSet,
    pub reach: Reach,
    /// A sparse target gains the entries that its terms reach.
    pub adds_entries: bool,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub(crate) struct Statement {
    pub solve: bool,
    pub target: Access,
    /// `Add` for `=`.
    pub reduction: Binary,
    /// The range of each index.
    pub extents: Vec<Extent>,
    /// Each filters the parts that have all its indices.
    pub conditions: Vec<Condition>,
    /// In the order of their turns.
    pub parts: Vec<Part>,
    /// What it was made from.
    pub(super) draft: Arc<Draft>,
}

impl Statement {
    pub fn reads(&self) -> impl Iterator<Item = &Access> {
        self.parts.iter().flat_map(|part| &part.accesses)
    }
}
