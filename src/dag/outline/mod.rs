//! A kernel with its axes and its loops symbolic, which is what C is planned on.
//!
//! Each statement becomes *ops*. One without a sparse tensor is a *nest* of loops. Any other is *calls* of
//! *routines*: DAGs over formal tensors, with one axis as their lanes. A call binds each formal to a *view* of an
//! array, and loops over the other axes. Statements that differ only in their dense tensors share a routine.

mod batch;
mod calls;
mod factors;
mod joints;
mod liveness;
mod ops;
mod orders;
mod rounds;
mod routines;
mod whole;

pub(crate) use whole::Sequence;

use std::sync::Arc;

use index_vec::IndexVec;

use super::{Dag, Factor, Layout};
use crate::check::{
    Access, Affine, Exit, Extent, Guards, IndexSet, Interval, Kernel, Length, Origin, Part, Statement,
    are_apart, members,
};
use crate::error::Diagnostic;
use crate::syntax::Role;
use crate::tensor::{Pattern, Tensor, Value};
pub(crate) use batch::{Batch, Batching};
pub(crate) use factors::{FactorOp, Supernodal};
pub(crate) use liveness::Liveness;
pub(crate) use orders::settle_orders;
pub(crate) use rounds::{patterns, settle_named_patterns};

/// A subscript follows an axis within this distance, and over at most so many values. A check plays a few times as many rows.
const MOST_REACH: u64 = 1 << 12;
const MOST_WINDOW: i64 = 16;

index_vec::define_index_type! {
    /// A routine of an [`Outline`].
    pub(crate) struct RoutineId = u32;
}

#[derive(Clone, Debug)]
pub(crate) struct Outline {
    /// The kernel after peeling and unrolling.
    pub kernel: Kernel,
    /// One for each tensor of the kernel.
    pub arrays: Vec<Array>,
    pub routines: IndexVec<RoutineId, Routine>,
    /// Those that run on supernodes.
    pub factors: Vec<Arc<Factor>>,
    pub ops: Vec<Op>,
    /// If they run on one strip of it after another.
    pub batch: Option<Batch>,
    pub warnings: Vec<Diagnostic>,
}

/// A tensor as it lies in memory.
#[derive(Clone, Debug)]
pub(crate) struct Array {
    pub role: Role,
    pub pattern: Option<Arc<Pattern>>,
    /// Row-major. The entries of a pattern are the first.
    pub dimensions: Vec<Extent>,
    /// A permutation, or `None` for row-major. Only routines use a permuted array, and each takes it whole.
    pub layout: Option<Arc<Layout>>,
    /// The planner may give it one.
    pub is_movable: bool,
    /// What an `out` or `temp` starts from.
    pub identity: Value,
    pub data: Option<Tensor>,
}

#[derive(Clone, Debug)]
pub(crate) struct Op {
    /// The counters of the loops around it.
    pub loops: Vec<usize>,
    pub phase: usize,
    pub segment: usize,
    /// Of a test: its array, and where it goes on if that is not zero.
    pub exit: Option<(usize, Exit)>,
    /// The first statement that it comes from.
    pub statement: usize,
    pub kind: OpKind,
    /// The arrays in which it gives each element a value that does not depend on the earlier ones.
    pub overwrites: Vec<usize>,
}

#[derive(Clone, Debug)]
pub(crate) enum OpKind {
    /// Sets an array to its identity.
    Fill(usize),
    Nest(Box<Nest>),
    Call(Call),
    Factor(Box<FactorOp>),
}

#[derive(Clone, Debug)]
pub(crate) struct Nest {
    pub statement: Statement,
    pub guards: Guards,
    /// What each element that the left side names starts from, if not from its earlier value.
    pub start: Option<Value>,
}

/// A formal that is `out` or `temp` starts from its identity.
#[derive(Clone, Debug)]
pub(crate) struct Routine {
    pub dag: Arc<Dag>,
    /// Its terms may read elements that others write.
    pub is_chained: bool,
    /// It may write any of its formals, and no tile crosses it. Any other routine writes only the first.
    pub is_joint: bool,
}

/// Its axes are numbered from zero: those of the outer loops, and then those whose values together are the lanes.
#[derive(Clone, Debug)]
pub(crate) struct Call {
    pub routine: RoutineId,
    /// For each formal that is no const.
    pub views: Vec<Option<View>>,
    /// For each axis, its range and its number in the statement.
    pub extents: Vec<Extent>,
    pub indices: Vec<usize>,
    pub outer: usize,
    /// The call runs where no bound is negative. With several lane axes, no bound mentions one.
    pub bounds: Vec<Affine>,
}

/// The part of an array that a formal stands for.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct View {
    pub array: usize,
    /// For each dimension, a subscript in the call's axes, or `None` if the formal has that dimension.
    pub subscripts: Vec<Option<Affine>>,
    /// If it is a window: for each dimension, what the axes add to that. Its rows then overlap, and are only read.
    pub shifts: Vec<Affine>,
}

impl Outline {
    /// The terms that one call runs, as the ranges of the axes tell, if the parameters have these values.
    pub fn terms(&self, values: &[i64]) -> u64 {
        // A count that adds a counter is taken at the first round, and later ones may be longer.
        let rounds = |&counter: &usize| {
            let (count, all) = (self.kernel.count(counter), &self.kernel.parameters);
            let varies = count.parameters.iter().any(|&(at, _)| matches!(all[at].origin, Origin::Counter(_)));
            count.with_values(values).max(varies.into()) as u64
        };
        let of_op =
            |op: &Op| op.loops.iter().map(rounds).fold(self.terms_of(op, values), u64::saturating_mul);
        let all = self.ops.iter().filter(|op| !self.is_optional(op)).map(of_op).fold(0, u64::saturating_add);
        self.batch.as_ref().map_or(all, |batch| (all as f64 * batch.strips(values)) as u64)
    }

    /// Those of one run of an op.
    fn terms_of(&self, op: &Op, values: &[i64]) -> u64 {
        let volume = |extents: &mut dyn Iterator<Item = Extent>| {
            extents.map(|extent| extent.with_values(values)).fold(1, u64::saturating_mul)
        };
        match &op.kind {
            OpKind::Fill(_) => 0,
            OpKind::Factor(own) => volume(&mut own.action.right_sides().into_iter())
                .saturating_mul(self.factors[own.factor].terms(&own.action)),
            OpKind::Call(call) => volume(&mut call.extents.iter().copied())
                .saturating_mul(self.routines[call.routine].dag.terms.len() as u64),
            OpKind::Nest(nest) => {
                let parts = nest
                    .statement
                    .parts
                    .iter()
                    .filter(|part| !part.is_reset() || nest.statement.parts.len() == 1);
                let of_part = |part: &Part| {
                    volume(&mut members(nest.free() | part.summed).map(|axis| nest.statement.extents[axis]))
                };
                parts.map(of_part).fold(0, u64::saturating_add)
            }
        }
    }

    /// Whether it is one call of a routine, and no more.
    pub fn is_one_call(&self) -> bool {
        self.batch.is_none()
            && matches!(&self.ops[..], [op] if op.loops.is_empty() && op.call().is_some_and(|call| call.bounds.is_empty()))
    }

    /// Whether its [terms](Self::terms) are those of the DAG. A routine that starts its target has none for the resets.
    pub fn is_counted_exactly(&self) -> bool {
        let resets_input = |statement: &Statement| {
            !self.arrays[statement.target.tensor].role.is_fresh()
                && statement.parts.iter().any(Part::is_reset)
        };
        self.is_one_call() && !self.kernel.statements.iter().any(resets_input)
    }

    pub fn is_optional(&self, op: &Op) -> bool {
        self.kernel.phases.get(op.phase).is_some_and(|phase| phase.is_optional)
    }

    /// The rows of a view: the elements that its formal has.
    pub fn rows(&self, view: &View) -> u64 {
        view.listed().filter_map(|at| self.arrays[view.array].dimensions[at].fixed()).product()
    }
}

impl Array {
    /// The elements that it takes.
    pub fn length(&self) -> Length {
        self.layout.as_ref().map_or_else(
            || Length::of(self.dimensions.iter().copied()),
            |layout| Length::of([Extent::Fixed(layout.length)]),
        )
    }

    /// Whether a dimension can part two elements. One of length one has no say in how the array lies.
    pub fn spreads(&self, dimension: usize) -> bool {
        self.dimensions[dimension] != Extent::Fixed(1)
    }

    /// Whether the next value of an axis makes an access name the next element.
    pub fn is_contiguous(&self, access: &Access, axis: usize) -> bool {
        let mut moving = access.subscripts.iter().enumerate().filter(|(_, at)| at.factor(axis) != 0);
        let is_last = |dimension: usize| !(dimension + 1..self.dimensions.len()).any(|at| self.spreads(at));
        moving.next().is_some_and(|(dimension, at)| at.factor(axis) == 1 && is_last(dimension))
            && moving.next().is_none()
    }
}

impl Op {
    /// Neighbours for which this is equal always run together.
    pub fn basic_block(&self) -> (&[usize], usize, usize) {
        (&self.loops, self.phase, self.segment)
    }

    /// The array that it writes. A joint routine has several, and must not be asked.
    pub fn target(&self) -> usize {
        match &self.kind {
            OpKind::Fill(array) => *array,
            OpKind::Nest(nest) => nest.statement.target.tensor,
            OpKind::Call(call) => call.target().array,
            OpKind::Factor(own) => own.target,
        }
    }

    /// Each array that it touches, perhaps more than once.
    pub fn arrays(&self) -> Vec<usize> {
        match &self.kind {
            OpKind::Fill(array) => vec![*array],
            OpKind::Nest(nest) => nest.statement.accesses().map(|access| access.tensor).collect(),
            OpKind::Call(call) => call.views.iter().flatten().map(|view| view.array).collect(),
            OpKind::Factor(own) => own.arrays(),
        }
    }

    pub fn nest(&self) -> Option<&Nest> {
        if let OpKind::Nest(nest) = &self.kind { Some(nest) } else { None }
    }

    pub fn factor(&self) -> Option<&FactorOp> {
        if let OpKind::Factor(own) = &self.kind { Some(own) } else { None }
    }

    pub fn call(&self) -> Option<&Call> {
        if let OpKind::Call(call) = &self.kind { Some(call) } else { None }
    }
}

impl Nest {
    pub fn free(&self) -> IndexSet {
        self.statement.target.indices()
    }

    pub fn summed(&self) -> IndexSet {
        self.statement.parts.iter().fold(0, |set, part| set | part.summed)
    }

    /// The least and the greatest distance of a subscript from an axis, if it follows that closely, as `i + p - 1` follows `i`.
    pub fn distances(&self, subscript: &Affine, axis: usize) -> Option<[i64; 2]> {
        if subscript.factor(axis) != 1 || !subscript.parameters.is_empty() {
            return None;
        }
        let (mut ends, extents) = ([subscript.constant; 2], &self.statement.extents);
        for &(other, factor) in subscript.multiples.iter().filter(|multiple| multiple.0 != axis) {
            let last = (extents[other].fixed()?.max(1) as i64 - 1).checked_mul(factor)?;
            ends = [ends[0].checked_add(last.min(0))?, ends[1].checked_add(last.max(0))?];
        }
        let is_near = ends.iter().all(|end| end.unsigned_abs() <= MOST_REACH);
        (is_near && ends[1] - ends[0] < MOST_WINDOW).then_some(ends)
    }

    /// The only dimension in which an access has an axis, and the [distances](Self::distances) there.
    pub fn follows(&self, access: &Access, axis: usize) -> Option<(usize, [i64; 2])> {
        let mut moving =
            access.subscripts.iter().enumerate().filter(|(_, subscript)| subscript.factor(axis) != 0);
        let (dimension, subscript) = moving.next().filter(|_| moving.next().is_none())?;
        Some((dimension, self.distances(subscript, axis)?))
    }

    /// Whether it can run on one range of an axis after another. For a reduced axis, the first range starts the targets and the
    /// last finishes them, so only one part may reduce.
    pub fn can_cut(&self, axis: usize) -> bool {
        let mut reducing = self.statement.parts.iter().filter(|part| part.summed != 0);
        let is_whole_rows = |(_, [least, most]): (usize, [i64; 2])| least == most;
        self.follows(&self.statement.target, axis).is_some_and(is_whole_rows)
            || reducing.next().is_some_and(|part| part.summed >> axis & 1 == 1) && reducing.next().is_none()
    }
}

impl Call {
    pub fn target(&self) -> &View {
        self.views[0].as_ref().expect("a target is no const")
    }

    /// The last axis of the lanes.
    pub fn lane(&self) -> Option<usize> {
        (self.outer..self.extents.len()).last()
    }

    /// The values of an axis, given those of the earlier ones.
    pub fn interval(&self, axis: usize) -> Interval {
        Interval::of(
            axis,
            self.extents[axis],
            self.bounds.iter().filter(|bound| bound.indices() >> axis == 1),
        )
    }

    /// The number of lanes, if it is fixed.
    pub fn width(&self) -> Option<u64> {
        (self.outer..self.extents.len()).map(|axis| self.interval(axis).fixed()).product()
    }

    /// Whether a view lies as a routine wants it: in evenly spaced rows of adjacent lanes, or if it has no lanes
    /// as adjacent elements.
    pub fn is_direct(&self, view: &View, array: &Array) -> bool {
        if !view.shifts.is_empty() {
            return true;
        }
        let factor =
            |at: &Option<Affine>| at.as_ref().zip(self.lane()).map_or(0, |(at, lane)| at.factor(lane));
        let dimensions = Vec::from_iter(
            (0..view.subscripts.len()).filter(|&at| array.spreads(at) || factor(&view.subscripts[at]) != 0),
        );
        let from_first = dimensions.iter().map(|&at| &view.subscripts[at]).skip_while(|at| at.is_some());
        let mut after = from_first.skip_while(|at| at.is_none());
        match dimensions.iter().filter(|&&at| factor(&view.subscripts[at]) != 0).collect::<Vec<_>>()[..] {
            [] => after.next().is_none(),
            [&only] => {
                Some(&only) == dimensions.last()
                    && factor(&view.subscripts[only]) == 1
                    && after.all(|at| at.is_some())
            }
            _ => false,
        }
    }
}

impl View {
    pub fn new(array: usize, subscripts: Vec<Option<Affine>>) -> Self {
        Self { array, subscripts, shifts: Vec::new() }
    }

    /// The same on the array that holds the elements, if it is on a window.
    fn resolved(&self, kernel: &Kernel) -> Option<Self> {
        let window = kernel.tensors[self.array].window.as_ref()?;
        let rank = kernel.tensors[window.tensor].shape.len();
        let (mut subscripts, mut shifts) =
            (vec![Some(Affine::default()); rank], vec![Affine::default(); rank]);
        for (at, &along) in self.subscripts.iter().zip(&window.along) {
            match at {
                Some(at) => shifts[along] = at.clone(),
                None => subscripts[along] = None,
            }
        }
        Some(Self { array: window.tensor, subscripts, shifts })
    }

    /// The dimensions of its array that the formal has.
    pub fn listed(&self) -> impl DoubleEndedIterator<Item = usize> {
        (0..self.subscripts.len()).filter(|&at| self.subscripts[at].is_none())
    }

    /// Whether it is its whole array, in the array's own order.
    pub fn is_whole(&self) -> bool {
        self.subscripts.iter().all(Option::is_none) && self.shifts.is_empty()
    }

    /// Whether the two have no element in common.
    pub fn is_apart_from(&self, other: &Self) -> bool {
        let pairs =
            self.subscripts.iter().zip(&other.subscripts).filter_map(|(a, b)| a.as_ref().zip(b.as_ref()));
        self.array != other.array || self.shifts.is_empty() && other.shifts.is_empty() && are_apart(pairs)
    }
}
