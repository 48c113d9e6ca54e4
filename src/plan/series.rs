//! A series: blocks that one piece of code runs, and where their operands come from.

use std::sync::Arc;

use super::blocks::{Blocks, Place};
use super::strips::Cut;
use crate::dag::{Dag, Form, NodeId, TermId};
use crate::syntax::Role;
use crate::tensor::Value;

/// Where an operand comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Source {
    /// It is the target.
    Own,
    /// A const that has this value in every term.
    Same(Value),
    /// Any other const: the next entry of a table.
    Table,
    /// The next element of this tensor, which lies in the order of use.
    Streamed(usize),
    /// An element of this tensor, by its position.
    Element(usize),
    /// A row of this wide tensor.
    Row(usize),
}

impl Source {
    /// The source of an operand of `terms`. They have one form, and the operand is the target in all or in none.
    pub fn of(dag: &Dag, terms: &[TermId], operand: usize) -> Self {
        let (first, tensor) = (terms[0], dag.form(terms[0]).operands[operand]);
        if dag.operands(first)[operand] == dag.target(first) {
            Self::Own
        } else if dag.tensors[tensor].role == Role::Const {
            let value = dag.constant(first, operand);
            if terms[1..].iter().all(|&term| dag.constant(term, operand) == value) {
                Self::Same(value)
            } else {
                Self::Table
            }
        } else if dag.tensors[tensor].wide {
            Self::Row(tensor)
        } else {
            Self::Element(tensor)
        }
    }
}

/// Terms of one form, in one place among those of their targets.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Step {
    /// A position in [`Dag::forms`].
    pub form: u32,
    pub place: Place,
    /// For each operand.
    pub sources: Vec<Source>,
}

impl Step {
    /// The step of `terms`, which have one form and their target among the same operands.
    pub fn of(dag: &Dag, place: Place, terms: &[TermId]) -> Self {
        let sources =
            (0..dag.operands(terms[0]).len()).map(|operand| Source::of(dag, terms, operand)).collect();
        Self { form: dag.terms.forms[terms[0].index()], place, sources }
    }

    pub fn form<'a>(&self, dag: &'a Dag) -> &'a Form {
        &dag.forms[self.form as usize]
    }

    /// The number and the tensor of each operand that is an element with a position.
    pub fn elements(&self) -> impl Iterator<Item = (usize, usize)> + Clone {
        let sources = self.sources.iter().enumerate();
        sources.filter_map(
            |(operand, source)| {
                if let Source::Element(tensor) = source { Some((operand, *tensor)) } else { None }
            },
        )
    }

    /// How many operands have such a source.
    pub fn count(&self, is_wanted: impl Fn(&Source) -> bool) -> usize {
        self.sources.iter().filter(|source| is_wanted(source)).count()
    }
}

/// The rows that blocks ask for ahead of their use.
#[derive(Clone, Debug)]
pub(crate) struct Prefetch {
    /// Each block asks for the targets of the one so many later.
    pub ahead: usize,
    /// And for equally many rows of this tensor, so that no branch depends on it.
    pub tensor: usize,
    pub rows: Vec<NodeId>,
}

/// The kind of code that runs a series.
#[derive(Clone, Debug)]
pub(crate) enum Code {
    /// Loops over tables, on up to `height` targets that each have their own registers. Unless a loop around it
    /// gives it a strip, a block runs on one strip of `cut` after another. All blocks are fresh, or none.
    Rows { height: usize, cut: Cut, prefetch: Option<Arc<Prefetch>> },
    /// Loops over tables, with different terms in the lanes of a vector. It may ask for its values ahead. If it
    /// `mirrors`, it takes one element at a time, and its rounds may be [mirrored](super::Round::Mirrored).
    Tape { prefetch: bool, mirrors: bool },
    /// A statement for each term, on one vector after another. Consts are `literals`, or come from a table. Each
    /// row may be prefetched so many lanes ahead.
    Unrolled { literals: bool, prefetch: Option<u64> },
}

#[derive(Clone, Debug)]
pub(crate) struct Series {
    /// The name of the shape that made it.
    pub shape: &'static str,
    /// The tensor of all targets.
    pub target: usize,
    pub steps: Vec<Step>,
    pub code: Code,
    pub blocks: Arc<Blocks>,
}

impl Series {
    pub fn mirrors(&self) -> bool {
        matches!(self.code, Code::Tape { mirrors: true, .. })
    }

    /// The tensor that it reads in the order in which that lies.
    pub fn streamed(&self) -> Option<usize> {
        let mut sources = self.steps.iter().flat_map(|step| &step.sources);
        sources.find_map(|source| if let Source::Streamed(tensor) = source { Some(*tensor) } else { None })
    }
}
