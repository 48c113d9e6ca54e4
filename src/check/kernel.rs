//! The typed kernel: every name resolved, every size known, every right side split into parts.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::draft::Draft;
use super::windows::Window;
use super::{Affine, Formula, Order, Update};
use crate::caller;
use crate::error::{Diagnostic, Source, Span};
use crate::limits;
use crate::syntax::Role;
use crate::tensor::{Binary, Comparison, Pattern, Scalar, Tensor, Value};

/// A set of a statement's indices, one bit for each.
pub(crate) type IndexSet = u64;

#[derive(Clone, Debug)]
pub(crate) struct Kernel {
    pub source: Arc<Source>,
    pub scalar: Scalar,
    pub tensors: Vec<Declared>,
    pub statements: Vec<Statement>,
    /// The dynamic sizes come first, in declaration order. Each parameter depends on earlier ones alone.
    pub parameters: Vec<Parameter>,
    /// Empty if it names none.
    pub phases: Vec<Phase>,
    /// The brackets that are computed as written, by their numbers. All others are multiplied out.
    pub brackets: Vec<u64>,
    pub warnings: Vec<Diagnostic>,
    /// It is to become straight-line code on the lanes of a batch, so no other index is an axis.
    pub is_straight: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Phase {
    pub name: String,
    /// It runs only if its own C function is called.
    pub is_optional: bool,
    /// The tensors that its text names, also in a loop that never runs. The first phase also has each `out` tensor
    /// that none names.
    pub tensors: BTreeSet<usize>,
}

/// A whole number that is known only at run time.
#[derive(Clone, Debug)]
pub(crate) struct Parameter {
    pub name: String,
    pub span: Span,
    pub origin: Origin,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Origin {
    /// A dynamic size, which the caller gives.
    Given,
    /// This, or zero if it is negative.
    Length(Affine),
    Product(Affine, Affine),
    /// Rounded down. The divisor is positive.
    Quotient(Affine, i64),
    /// It counts the rounds of a loop, of which there are so many.
    Counter(Affine),
    /// The lanes of the strip at hand, which are at most so many.
    Strip(u64),
}

impl Origin {
    /// What follows from the `values` of the earlier parameters, with a counter at zero. `None` for a dynamic size,
    /// and on overflow.
    pub fn value(&self, values: &[i64]) -> Option<i64> {
        let sum = |affine: &Affine| {
            affine.parameters.iter().try_fold(affine.constant, |sum, &(parameter, factor)| {
                sum.checked_add(factor.checked_mul(values[parameter])?)
            })
        };
        match self {
            Self::Given => None,
            Self::Length(value) => Some(sum(value)?.max(0)),
            Self::Product(left, right) => sum(left)?.checked_mul(sum(right)?),
            Self::Quotient(value, divisor) => Some(sum(value)?.div_euclid(*divisor)),
            Self::Counter(_) => Some(0),
            Self::Strip(most) => Some(*most as i64),
        }
    }
}

impl Parameter {
    /// The value of each, if all counters are zero. Each dynamic size is as `given` by its number.
    pub fn values(all: &[Self], given: impl Fn(usize) -> u64) -> Vec<i64> {
        let mut values = Vec::new();
        for parameter in all {
            values.push(match &parameter.origin {
                Origin::Given => given(values.len()) as i64,
                origin => origin.value(&values).unwrap_or(i64::MAX),
            });
        }
        values
    }
}

impl Kernel {
    pub fn dynamic_sizes(&self) -> impl Iterator<Item = &Parameter> {
        self.parameters.iter().take_while(|parameter| parameter.origin == Origin::Given)
    }

    /// The parameters' values if each dynamic size is one.
    pub fn unit_values(&self) -> Vec<i64> {
        Parameter::values(&self.parameters, |_| 1)
    }

    /// The statements that are solved together with one, or else that one.
    pub fn system(&self, statement: usize) -> Range<usize> {
        let goes_on = |number: &usize| self.statements[*number].joint == Joint::Later;
        let first = (0..=statement).rfind(|number| !goes_on(number)).unwrap_or(0);
        first
            ..(statement + 1..self.statements.len())
                .find(|number| !goes_on(number))
                .unwrap_or(self.statements.len())
    }

    /// Whether some `solve` writes a sparse tensor.
    pub fn may_factor(&self) -> bool {
        self.statements.iter().any(|each| each.solve && self.tensors[each.target.tensor].sparse)
    }

    /// The tensor and the phase of each access.
    pub(super) fn uses_by_phase(&self) -> impl Iterator<Item = (usize, usize)> {
        self.statements.iter().flat_map(|each| each.accesses().map(|access| (access.tensor, each.phase)))
    }

    /// For each tensor, the first and the last phase that use it. One that no statement uses is in the first.
    pub fn phase_spans(&self) -> Vec<[usize; 2]> {
        let mut spans = vec![None; self.tensors.len()];
        let named = self
            .phases
            .iter()
            .zip(0..)
            .flat_map(|(own, phase)| own.tensors.iter().map(move |&tensor| (tensor, phase)));
        for (tensor, phase) in self.uses_by_phase().chain(named) {
            let [first, last] = spans[tensor].unwrap_or([phase; 2]);
            spans[tensor] = Some([first.min(phase), last.max(phase)]);
        }
        spans.into_iter().map(Option::unwrap_or_default).collect()
    }

    /// For each statement, whether its target holds nothing but its identity until then: it is the first to write an
    /// `out` or `temp`, and no earlier phase has that tensor.
    pub fn first_writes(&self) -> Vec<bool> {
        let (mut is_new, spans) =
            (Vec::from_iter(self.tensors.iter().map(|tensor| tensor.role.is_fresh())), self.phase_spans());
        let is_first = |Statement { target, phase, .. }: &Statement| {
            std::mem::take(&mut is_new[target.tensor]) && spans[target.tensor][0] == *phase
        };
        self.statements.iter().map(is_first).collect()
    }

    /// For each tensor, what it starts from if it is `out` or `temp`: the identity of its first writer's reduction.
    pub fn identities(&self) -> Vec<Value> {
        let mut identities = vec![Value::ZERO; self.tensors.len()];
        for statement in
            self.statements.iter().rev().filter(|each| self.tensors[each.target.tensor].role.is_fresh())
        {
            identities[statement.target.tensor] = self.scalar.identity(statement.reduction);
        }
        identities
    }

    /// One without statements.
    pub fn of_tensors(source: Arc<Source>, scalar: Scalar, tensors: Vec<Declared>) -> Self {
        let (statements, parameters, phases, brackets, warnings) = Default::default();
        Self {
            source,
            scalar,
            tensors,
            statements,
            parameters,
            phases,
            brackets,
            warnings,
            is_straight: false,
        }
    }

    /// The number of a sparse tensor that is declared.
    pub fn sparse_tensor(&self, name: &str) -> Result<usize, Diagnostic> {
        let sparse = self.tensors.iter().enumerate().filter(|(_, tensor)| tensor.sparse && !tensor.hidden);
        let unknown = || {
            Diagnostic::new(format!("{} has no sparse tensor named `{name}`", self.source.name))
                .suggesting(name, sparse.clone().map(|(_, tensor)| tensor.name.as_str()))
        };
        sparse.clone().find(|(_, tensor)| tensor.name == name).map(|(number, _)| number).ok_or_else(unknown)
    }

    /// Refuses the dynamic size that a parameter goes back to.
    pub fn not_dynamic(&self, parameter: usize, why: &str) -> Diagnostic {
        let mut sources = vec![parameter];
        while let Some(Parameter { name, span, origin }) = sources.pop().map(|at| &self.parameters[at]) {
            let parts = match origin {
                Origin::Given => {
                    let fault =
                        self.source.error(span.clone(), format!("`{name}` cannot be dynamic, since {why}"));
                    return fault.with_note(format!("{} fixes the size", caller::size(name, "NUMBER")));
                }
                Origin::Length(value) | Origin::Quotient(value, _) | Origin::Counter(value) => [value, value],
                Origin::Product(left, right) => [left, right],
                Origin::Strip(_) => continue,
            };
            sources.extend(parts.iter().flat_map(|part| &part.parameters).map(|multiple| multiple.0));
        }
        Diagnostic::internal("a parameter that is left depends on no dynamic size")
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Extent {
    Fixed(u64),
    /// A position in [`Kernel::parameters`].
    Dynamic(usize),
}

impl Extent {
    pub fn fixed(self) -> Option<u64> {
        if let Self::Fixed(length) = self { Some(length) } else { None }
    }

    /// Its length, if the parameters have these values.
    pub fn with_values(self, values: &[i64]) -> u64 {
        self.affine().with_values(values).max(0) as u64
    }

    pub fn affine(self) -> Affine {
        match self {
            Self::Fixed(length) => Affine::constant(length as i64),
            Self::Dynamic(parameter) => Affine::parameter(parameter),
        }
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
    /// So many of a sparse tensor's last dimensions are dense: each entry of the others has a whole block.
    pub block_rank: usize,
    /// The given pattern and values. A dense tensor's may be stored either way. Data that lack the dimensions of a
    /// block have one value for all of it.
    pub data: Option<Tensor>,
    /// The tensor whose pattern it is given.
    pub like: Option<usize>,
    /// It is declared as an order of elimination, and so is a permutation matrix.
    pub is_order: bool,
    pub window: Option<Window>,
    /// The order that it takes once the pattern of a matrix is inferred.
    pub awaits: Option<Arc<Order>>,
}

impl Declared {
    /// A dense temp.
    pub fn temp(name: String, span: Span, shape: Vec<Extent>) -> Self {
        Self {
            name,
            span,
            role: Role::Temp,
            sparse: false,
            masked: false,
            packed: false,
            hidden: false,
            shape,
            block_rank: 0,
            data: None,
            like: None,
            is_order: false,
            window: None,
            awaits: None,
        }
    }

    /// That of its data, if they have one.
    pub fn given_pattern(&self) -> Option<Arc<Pattern>> {
        self.data.as_ref()?.pattern.clone()
    }

    pub fn sparse_rank(&self) -> usize {
        self.shape.len() - self.block_rank
    }

    /// The lengths of a block. A dynamic one counts as one.
    pub fn block(&self) -> Vec<u64> {
        self.shape[self.sparse_rank()..].iter().map(|extent| extent.fixed().unwrap_or(1)).collect()
    }

    /// A pattern of at least its sparse dimensions, with a whole block wherever that has an entry.
    pub fn with_blocks(&self, pattern: Arc<Pattern>) -> Result<Arc<Pattern>, Diagnostic> {
        let (outer, block) = (Pattern::leading(pattern, self.sparse_rank()), self.block());
        let entries =
            block.iter().fold(outer.len() as u64, |entries, &length| entries.saturating_mul(length));
        limits::ENTRIES.check(entries, format_args!("with its blocks written out, `{}`", self.name))?;
        Ok(if block.is_empty() { outer } else { outer.with_blocks(&block).into() })
    }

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
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Condition {
    pub difference: Affine,
    pub comparison: Comparison,
}

impl Condition {
    /// Where the indices are `at`. It must have no parameter.
    #[inline]
    pub fn holds(&self, at: &[u32]) -> bool {
        self.comparison.holds(Some(self.difference.value(at).cmp(&0)))
    }
}

/// When a part runs, among the terms of one element.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Turn {
    /// The reset of `=`, and the addends that read the target.
    First,
    Reduce,
    Then,
}

/// Where a part has a term.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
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
    /// Its place among those of the statement as written.
    pub number: usize,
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

impl Part {
    /// Whether it does nothing but set the target to zero.
    pub fn is_reset(&self) -> bool {
        self.turn == Turn::First && self.accesses.is_empty()
    }
}

/// A statement's place among several that are solved together.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Joint {
    Alone,
    First,
    Later,
}

/// The place after a loop.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Exit {
    pub segment: usize,
    /// The loops that are still open there.
    pub depth: usize,
}

#[derive(Clone, Debug)]
pub(crate) struct Statement {
    pub solve: bool,
    pub joint: Joint,
    /// Counted from 0. A kernel without phases is one.
    pub phase: usize,
    /// Once loops are [unrolled](Kernel::unrolled), a new segment starts at each test of an `until`, after it, and after its
    /// loop. Segments run one after another.
    pub segment: usize,
    /// Where a test then goes on if its target is not zero.
    pub exit: Option<Exit>,
    pub target: Access,
    /// `Add` for `=`.
    pub reduction: Binary,
    /// The range of each index.
    pub extents: Vec<Extent>,
    /// Each filters the parts that have all its indices.
    pub conditions: Vec<Condition>,
    /// In the order of their turns.
    pub parts: Vec<Part>,
    /// The counters of the loops around it, outermost first. Neighbours that share one are in the same loop.
    pub loops: Vec<usize>,
    /// What it was made from.
    pub(super) draft: Arc<Draft>,
}

impl Statement {
    /// Neighbours for which this is equal always run together.
    pub fn basic_block(&self) -> (&[usize], usize, usize) {
        (&self.loops, self.phase, self.segment)
    }

    /// Whether it is the test of an `until`.
    pub fn is_test(&self) -> bool {
        self.draft.is_test
    }

    pub fn reads(&self) -> impl Iterator<Item = &Access> {
        self.parts.iter().flat_map(|part| &part.accesses)
    }

    /// What a message calls an index. Those of shorthand go by their primed letter.
    pub fn index_name(&self, index: usize) -> &str {
        &self.draft.names[index]
    }

    /// The reads, and last the target.
    pub fn accesses(&self) -> impl Iterator<Item = &Access> {
        self.reads().chain([&self.target])
    }

    /// Every subscript and condition.
    pub fn affines(&self) -> impl Iterator<Item = &Affine> {
        let subscripts = self.accesses().flat_map(|access| &access.subscripts);
        subscripts.chain(self.conditions.iter().map(|condition| &condition.difference))
    }

    /// Those that it uses.
    pub fn indices(&self) -> IndexSet {
        self.affines().fold(0, |set, affine| set | affine.indices())
    }

    /// The parameters in its subscripts and conditions, and in the dimensions that they do not `spare`.
    pub fn parameters_beside(&self, kernel: &Kernel, spare: IndexSet) -> impl Iterator<Item = usize> {
        let dimensions = self
            .accesses()
            .flat_map(|access| access.subscripts.iter().zip(&kernel.tensors[access.tensor].shape));
        let lengths =
            dimensions.filter(move |(at, _)| at.indices() & spare == 0).map(|(_, length)| length.affine());
        lengths.chain(self.affines().cloned()).flat_map(|affine| affine.parameters).map(|multiple| multiple.0)
    }

    /// Whether it is one round of some loop.
    pub fn is_written_out(&self) -> bool {
        self.draft.loops.len() > self.loops.len()
    }

    pub fn accesses_mut(&mut self) -> impl Iterator<Item = &mut Access> {
        self.parts.iter_mut().flat_map(|part| &mut part.accesses).chain([&mut self.target])
    }
}
