//! The factorisations of a kernel as ops without terms.

use std::collections::BTreeSet;
use std::sync::Arc;

use index_vec::IndexVec;

use super::{Array, Op, OpKind, Routine, RoutineId};
use crate::check::{Action, Extent, Formula, Step, Update};
use crate::dag::Factor;
use crate::tensor::Binary;

const MOST_UNROLLED_SOLVE: u64 = 16_000;

/// Which factorisations are to run on supernodes.
#[derive(Clone, Debug)]
pub(crate) struct Supernodal {
    /// Those with fewer updates keep their terms.
    pub least_terms: u64,
    /// A factor may take so many bytes.
    pub most_bytes: Option<u64>,
    /// The tensors whose patterns must be known, although no op may need them.
    pub patterns: BTreeSet<usize>,
}

#[derive(Clone, Debug)]
pub(crate) struct FactorOp {
    /// Its place in [`Outline::factors`](super::Outline::factors).
    pub factor: usize,
    pub action: Action,
    pub target: usize,
    /// The array that it reads, other than its vectors.
    pub source: usize,
    /// Where each entry of the matrix to factor lies in the source, unless that is the matrix.
    pub gathered: Option<Arc<Vec<u32>>>,
}

impl Supernodal {
    pub const NONE: Self = Self { least_terms: u64::MAX, most_bytes: None, patterns: BTreeSet::new() };

    /// A factor without some pivot keeps its terms, which tell whether the formulas can do without it.
    pub(super) fn takes(&self, factor: &Factor) -> bool {
        factor.symbolic.missing_pivot.is_none() && factor.symbolic.fill().terms >= self.least_terms
    }

    /// Whether a step is a solve that keeps its terms: it runs many times for one factor, and fits straight-line code.
    pub(super) fn unrolls(&self, step: &Step, all: &[Step], factors: &[Arc<Factor>]) -> bool {
        let is_outside = |other: &Step| {
            matches!(other.action, Action::Factor(_))
                && other.factorisation == step.factorisation
                && other.loops.len() < step.loops.len()
        };
        self.least_terms > 0
            && matches!(&step.action, Action::Substitute(solve) if [solve.copies, solve.lanes] == [Extent::Fixed(1); 2])
            && factors[step.factorisation].terms(&step.action) <= MOST_UNROLLED_SOLVE
            && all.iter().any(is_outside)
    }
}

impl FactorOp {
    pub fn arrays(&self) -> Vec<usize> {
        self.action.vectors().into_iter().chain([self.source, self.target]).collect()
    }
}

/// Appends the op of a step. A factorisation takes the place of the last ops if they only gather its matrix from one array.
pub(super) fn push(
    ops: &mut Vec<Op>,
    step: &Step,
    factors: &[Arc<Factor>],
    arrays: &[Array],
    routines: &IndexVec<RoutineId, Routine>,
) {
    let Factor { arrays: own, pattern, .. } = &*factors[step.factorisation];
    let (mut source, mut gathered) = (own.storage, None);
    let (target, overwrites) = match &step.action {
        Action::Factor(pivoting) => {
            let assembles = |op: &&Op| {
                op.call().is_some_and(|call| !routines[call.routine].is_joint) && op.target() == own.matrix
            };
            let first = ops.len() - ops.iter().rev().take_while(assembles).count();
            let is_whole = ops[..first]
                .last()
                .is_none_or(|op| !op.arrays().contains(&own.matrix) || op.factor().is_some());
            source = own.matrix;
            if let Some((array, positions)) =
                gather(&ops[first..], pattern.len(), arrays, routines).filter(|_| is_whole)
            {
                (source, gathered) = (array, Some(Arc::new(positions)));
                ops.truncate(first);
            }
            (own.storage, pivoting.vectors.iter().map(|vector| vector.0).chain([own.storage]).collect())
        }
        Action::Extract => own.exact.map(|exact| (exact, vec![exact])).expect("the step is there for it"),
        Action::Substitute(solve) => (solve.target, Vec::new()),
    };
    let op = FactorOp { factor: step.factorisation, action: step.action.clone(), target, source, gathered };
    let (loops, statement) = (step.loops.clone(), step.before.saturating_sub(1));
    ops.push(Op {
        loops,
        phase: step.phase,
        segment: step.segment,
        exit: None,
        statement,
        kind: OpKind::Factor(Box::new(op)),
        overwrites,
    });
}

/// If some calls give each entry of their target the value of one element of one array: that, and the positions in it.
fn gather(
    ops: &[Op],
    entries: usize,
    arrays: &[Array],
    routines: &IndexVec<RoutineId, Routine>,
) -> Option<(usize, Vec<u32>)> {
    fn is_product(formula: &Formula) -> bool {
        match formula {
            Formula::Binary(Binary::Mul, left, right) => is_product(left) && is_product(right),
            other => matches!(other, Formula::Operand(_)),
        }
    }
    let (mut source, mut positions) = (None, vec![u32::MAX; entries]);
    for call in ops.iter().filter_map(Op::call) {
        let dag = &routines[call.routine].dag;
        (call.extents.is_empty() && call.bounds.is_empty()).then_some(())?;
        for term in dag.term_ids().filter(|&term| dag.form(term).update != Update::Assign) {
            let (form, operands) = (dag.form(term), dag.operands(term));
            let is_one =
                |&at: &usize| dag.is_const(operands[at]) && dag.constant(term, at) == dag.scalar.integer(1);
            let mut others = (0..operands.len()).filter(|at| !is_one(at));
            let only = others.next().filter(|_| others.next().is_none())?;
            let view = call.views[form.operands[only]].as_ref().filter(|view| view.is_whole())?;
            let position = &mut positions[dag.tensors[0].offset(dag.target(term)) as usize];
            let is_copy = form.update == Update::Reduce(Binary::Add) && is_product(&form.formula);
            (is_copy && *position == u32::MAX && *source.get_or_insert(view.array) == view.array)
                .then_some(())?;
            *position = u32::try_from(dag.tensors[form.operands[only]].offset(operands[only])).ok()?;
        }
    }
    let source = source.filter(|&array| !arrays[array].is_movable && !positions.contains(&u32::MAX))?;
    Some((source, positions))
}
