//! A statement whose right side is still one expression, and its division into parts.

use std::sync::Arc;

use super::split::{self, Addend, Node, Tree};
use super::{Access, Condition, Extent, IndexSet, Joint, Part, Reach, Statement, Turn, Update};
use crate::error::{Diagnostic, Source};
use crate::tensor::{Binary, Value};

#[derive(Clone, Debug)]
pub(super) struct Draft {
    pub solve: bool,
    pub phase: usize,
    pub target: Access,
    /// `None` for `=`.
    pub reduction: Option<Binary>,
    pub extents: Vec<Extent>,
    pub names: Vec<String>,
    pub value: Tree,
    pub conditions: Vec<Condition>,
    pub then: Option<Tree>,
    /// The value is a finished matrix product, so an absent entry is a zero under any reduction.
    pub is_summed_first: bool,
    pub loops: Vec<usize>,
    /// It is the test of an `until`.
    pub is_test: bool,
}

impl Draft {
    pub fn is_sum(&self) -> bool {
        matches!(self.reduction, None | Some(Binary::Add | Binary::Sub))
    }

    pub fn finish(self, source: &Source) -> Result<Statement, Diagnostic> {
        let mut parts = self.value_parts(source)?;
        parts.extend(self.then.iter().map(|then| self.part(Turn::Then, Update::Assign, then, 0)));
        parts.iter_mut().zip(0..).for_each(|(part, number)| part.number = number);
        Ok(Statement {
            solve: self.solve,
            joint: Joint::Alone,
            phase: self.phase,
            segment: 0,
            exit: None,
            target: self.target.clone(),
            reduction: self.reduction.unwrap_or(Binary::Add),
            extents: self.extents.clone(),
            conditions: self.conditions.clone(),
            parts,
            loops: self.loops.clone(),
            draft: Arc::new(self),
        })
    }

    fn part(&self, turn: Turn, update: Update, tree: &Tree, summed: IndexSet) -> Part {
        let mut accesses = Vec::new();
        let formula = tree.formula(&mut accesses);
        let reach = match update {
            Update::Reduce(_) if self.is_sum() => Reach::Nonzero,
            Update::Reduce(_) if !self.is_summed_first => Reach::AllOperands,
            _ => Reach::EveryElement,
        };
        let adds_entries = turn == Turn::Reduce || turn == Turn::First && !accesses.is_empty();
        Part {
            number: 0,
            turn,
            update,
            formula,
            accesses,
            summed,
            reach,
            adds_entries,
            span: tree.span.clone(),
        }
    }

    /// The parts of the right side: first what reads the target, or the reset of `=`, and then each other addend.
    fn value_parts(&self, source: &Source) -> Result<Vec<Part>, Diagnostic> {
        let Self { target, value, .. } = self;
        let reduction = self.reduction.unwrap_or(Binary::Add);
        let addends = if self.is_sum() {
            split::addends(source, value, target.indices())?
        } else {
            vec![Addend { minus: false, summed: value.indices & !target.indices(), tree: value.clone() }]
        };
        let (mut own, mut parts) = (Vec::new(), Vec::new());
        for Addend { minus, tree, summed } in addends {
            match tree.find_access(&|access| access.same_as(target)) {
                Some(access) if summed != 0 => {
                    return Err(source
                        .error(
                            access.span.clone(),
                            "an addend with a reduced index cannot read its own target",
                        )
                        .with_note("copy the earlier value to a `temp` first, and read that"));
                }
                Some(_) => own.push((minus, tree)),
                None if self.is_sum() && matches!(tree.node, Node::Literal(Value::ZERO)) => {}
                None => {
                    let flipped = if reduction == Binary::Add { Binary::Sub } else { Binary::Add };
                    let update = Update::Reduce(if minus { flipped } else { reduction });
                    parts.push(self.part(Turn::Reduce, update, &tree, summed));
                }
            }
        }
        if !own.is_empty() || self.reduction.is_none() {
            let update = self.reduction.map_or(Update::Assign, Update::Reduce);
            parts
                .insert(0, self.part(Turn::First, update, &Tree::new(Node::Sum(own), value.span.clone()), 0));
        }
        Ok(parts)
    }
}
