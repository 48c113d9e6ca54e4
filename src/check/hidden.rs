//! Hidden temps: a sum inside a statement gets a statement of its own, and the rest reads its result.
//!
//! A hidden temp is sparse, so it has an entry just where the sum has a term. What is absent stays absent, and
//! every other tensor keeps its pattern. Traces name these temps, so their names and subscripts cannot change.

use super::draft::Draft;
use super::products::{self, Factors};
use super::split::{Node, Tree};
use super::{Access, Affine, Declared, IndexSet, Joint, Kernel, Statement};
use crate::error::{Diagnostic, Source};
use crate::limits;
use crate::tensor::Binary;

/// Makes the hidden temps of a kernel. They are numbered after its other tensors.
pub(super) struct Temps<'a> {
    source: &'a Source,
    declared: &'a [Declared],
    pub made: Vec<Declared>,
    /// The statements that fill those of the statement at hand.
    pending: Vec<Draft>,
}

impl<'a> Temps<'a> {
    pub fn new(source: &'a Source, declared: &'a [Declared]) -> Self {
        Self { source, declared, made: Vec::new(), pending: Vec::new() }
    }

    /// Sums `value` into a new temp over those of its indices that are `bound`, and returns the read of that.
    fn hoist(&mut self, draft: &Draft, value: Tree, bound: IndexSet, mut name: String) -> Tree {
        while self.declared.iter().any(|tensor| tensor.name == name) {
            name.insert(0, '_');
        }
        let (span, indices) = (value.span.clone(), subscripts(draft, value.indices & bound));
        let target = Access {
            tensor: self.declared.len() + self.made.len(),
            subscripts: indices.iter().copied().map(Affine::index).collect(),
            span: span.clone(),
        };
        let shape = indices.iter().map(|&index| draft.extents[index]).collect();
        self.made.push(Declared { sparse: true, hidden: true, ..Declared::temp(name, span.clone(), shape) });
        let read = Tree::new(Node::Access(target.clone()), span);
        let mut value = value;
        value.bracket = None;
        self.pending.push(Draft {
            solve: false,
            target,
            reduction: None,
            value,
            then: None,
            ..draft.clone()
        });
        read
    }

    fn ending_with(&mut self, last: Draft) -> Vec<Draft> {
        self.pending.drain(..).chain([last]).collect()
    }

    /// A statement in shorthand, with each matrix product summed before a function, a division or a reduction
    /// that is no sum applies to it.
    pub fn products_first(&mut self, draft: Draft) -> Result<Vec<Draft>, Diagnostic> {
        self.pending.clear();
        let bound = draft.target.indices();
        let is_summed_first = !draft.is_sum() && draft.value.indices & !bound != 0;
        let value = self.finish_products(&draft, &draft.value, bound, is_summed_first)?;
        Ok(self.ending_with(Draft { value, is_summed_first, ..draft }))
    }

    fn finish_products(
        &mut self,
        draft: &Draft,
        tree: &Tree,
        bound: IndexSet,
        is_needed_whole: bool,
    ) -> Result<Tree, Diagnostic> {
        let mut operands = 0;
        let inner = tree.map_children(|operand| {
            operands += 1;
            let is_divisor = operands == 2 && matches!(tree.node, Node::Binary(Binary::Div, ..));
            self.finish_products(
                draft,
                operand,
                tree.bound_inside(bound),
                is_divisor || !tree.is_arithmetic(),
            )
        })?;
        if !is_needed_whole || inner.indices & !bound == 0 {
            return Ok(inner);
        }
        let is_solved = |read: &Access| read.tensor == draft.target.tensor && !read.same_as(&draft.target);
        if let Some(read) = inner.find_access(&is_solved) {
            let message = "this matrix product is summed first, so it cannot read what `solve` is finding";
            return Err(self.source.error(read.span.clone(), message).with_note(
                "with subscripts, as in `solve y[i] max= A[i, j] * y[j]`, the statement's operator reduces j",
            ));
        }
        Ok(self.hoist(draft, inner, bound, format!("_p{}", self.made.len() + 1)))
    }

    /// `tree` with a temp for each bracket that `wanted` picks among those that can have one.
    fn compute_brackets(
        &mut self,
        draft: &Draft,
        tree: &Tree,
        (bound, is_factor): (IndexSet, bool),
        implied: &[u64],
        wanted: &mut impl FnMut(u64) -> bool,
    ) -> Tree {
        if !tree.is_arithmetic() {
            return tree.clone();
        }
        let regrouped = products::regrouped(tree, implied);
        let tree = regrouped.as_ref().unwrap_or(tree);
        let inside = (tree.bound_inside(bound), is_factor || matches!(tree.node, Node::Binary(..)));
        let Ok(inner) = tree.map_children(|operand| {
            Ok::<_, std::convert::Infallible>(self.compute_brackets(draft, operand, inside, implied, wanted))
        });
        match tree.bracket {
            Some(number) if is_factor && stands_alone(draft, tree, bound) && wanted(number) => {
                self.hoist(draft, inner, bound, format!("_b{number}"))
            }
            _ => inner,
        }
    }

    /// Statements that are solved together keep their brackets, whose patterns may not be known before theirs.
    fn brackets_first(
        &mut self,
        statement: &Statement,
        implied: &[u64],
        mut wanted: impl FnMut(u64) -> bool,
    ) -> Vec<Draft> {
        let draft = &*statement.draft;
        let value = match draft.is_sum() && statement.joint == Joint::Alone {
            true => self.compute_brackets(
                draft,
                &draft.value,
                (draft.target.indices(), false),
                implied,
                &mut wanted,
            ),
            false => draft.value.clone(),
        };
        self.ending_with(Draft { value, ..draft.clone() })
    }
}

/// The indices of a temp. The target's last one stays last, so that one strip can stand for all. One of dynamic
/// size is there even if the value lacks it, since a scratchpad has no other way.
fn subscripts(draft: &Draft, indices: IndexSet) -> Vec<usize> {
    let last = draft.target.subscripts.last().and_then(Affine::as_index);
    let has = |&index: &usize| indices >> index & 1 == 1;
    let others = (0..draft.extents.len()).filter(has).filter(|&index| Some(index) != last);
    others.chain(last.filter(|index| has(index) || draft.extents[*index].fixed().is_none())).collect()
}

/// Whether a bracket holds a sum of its own, which needs nothing from the rest of the statement. In a loop, one
/// temp serves all rounds, so no counter may change its pattern.
fn stands_alone(draft: &Draft, tree: &Tree, bound: IndexSet) -> bool {
    let summed = tree.indices & !bound;
    let conditions = draft.conditions.iter().map(|condition| condition.difference.indices());
    let may_count = |affine: &Affine| !draft.loops.is_empty() && !affine.parameters.is_empty();
    summed != 0
        && tree.find_access(&|read| read.subscripts.iter().any(may_count)).is_none()
        && !draft.conditions.iter().any(|condition| may_count(&condition.difference))
        && u64::from((tree.indices & bound).count_ones()) < limits::RANK.most
        && tree.find_access(&|read| read.tensor == draft.target.tensor).is_none()
        && conditions.into_iter().all(|indices| indices & summed == 0 || indices & !tree.indices == 0)
}

impl Statement {
    /// Whether its target is the temp of a bracket.
    pub(super) fn fills_bracket(&self, kernel: &Kernel, number: u64) -> bool {
        let target = &kernel.tensors[self.target.tensor];
        target.hidden && target.name.trim_start_matches('_') == format!("b{number}")
    }
}

impl Kernel {
    /// The numbers of a statement's brackets that can be computed as written, inner ones first. Of those that
    /// its products imply, it has the ones that `associate` picks for each.
    pub fn brackets_of(
        &self,
        statement: &Statement,
        associate: impl Fn(&Factors) -> Vec<[usize; 2]>,
    ) -> Vec<u64> {
        let (mut numbers, implied) = (Vec::new(), products::implied(&statement.draft, &associate));
        Temps::new(&self.source, &self.tensors).brackets_first(statement, &implied, |number| {
            numbers.push(number);
            false
        });
        numbers
    }

    /// This kernel, whose brackets are all multiplied out, with those of `numbers` computed as written.
    pub fn with_brackets(&self, numbers: &[u64]) -> Result<Self, Diagnostic> {
        let mut temps = Temps::new(&self.source, &self.tensors);
        let (mut statements, mut brackets) = (Vec::new(), Vec::new());
        for statement in &self.statements {
            let drafts = temps.brackets_first(statement, numbers, |number| {
                brackets.extend(numbers.iter().find(|&&wanted| wanted == number));
                numbers.contains(&number)
            });
            if drafts.len() == 1 {
                statements.push(statement.clone());
                continue;
            }
            for draft in drafts {
                statements.push(draft.finish(&self.source)?);
            }
        }
        if let Some(number) = numbers.iter().find(|number| !brackets.contains(*number)) {
            return Err(Diagnostic::new(format!("the kernel has no bracket {number} with a sum of its own")));
        }
        brackets.sort_unstable();
        let tensors = self.tensors.iter().cloned().chain(temps.made).collect();
        Ok(Self { tensors, statements, brackets, ..self.clone() })
    }
}
