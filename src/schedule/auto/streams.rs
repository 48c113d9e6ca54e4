//! Takes the streamed inputs out of the problem, and reserves slots for them.
//!
//! A *stream* is a tensor that fits in one line, such as a scalar, or one whose elements are each read once and can
//! be laid out in that order, such as the run-time values of a sparse matrix. The other lines are scheduled in the
//! remaining slots, and each line of a stream is then loaded once. So `y += alpha * A * x` becomes the bipartite
//! problem of `y` and `x`, with two slots fewer.

use super::instance::{Instance, Workload};
use super::sweep;
use crate::dag::{Dag, Form, LineId, Placement, Tasks, TermId};
use crate::game::{Machine, Move, Moves};
use crate::schedule::options::Progress;
use crate::schedule::{Effort, Problem, Solution, evict};
use crate::syntax::Role;

/// A problem, and which of its tensors are streams.
pub(super) struct Streams<'a> {
    pub problem: &'a Problem<'a>,
    /// For each tensor, whether it is a stream.
    pub aside: Vec<bool>,
    /// The slots that are left for the other lines.
    pub slots: usize,
}

/// A placement, its tasks without the streams, and a legal order of them.
pub(super) struct Proposal<'a> {
    pub placement: Placement,
    pub work: Workload<'a>,
    pub order: Vec<u32>,
    pub method: &'static str,
}

impl<'a> Streams<'a> {
    pub fn of(problem: &'a Problem<'a>) -> Self {
        let (dag, slots) = (problem.dag, problem.options.machine.slots());
        let mut aside = vec![false; dag.tensors.len()];
        // In a plain DAG every source is a scalar, and few are used throughout.
        for form in if dag.is_plain() { &[] } else { &dag.forms[..] } {
            // A term of two lines needs no simplifying, but the scalar of `y = beta * y` is used throughout.
            let is_edge = in_memory(dag, form).count() - usize::from(form.reads_target) < 2;
            for tensor in in_memory(dag, form).filter(|&tensor| dag.tensors[tensor].role == Role::In) {
                aside[tensor] |= !is_edge || form.reads_target && problem.plain.lines_of[tensor].len() == 1;
            }
        }
        if aside.contains(&true) {
            keep_streams(problem, &mut aside);
        }
        // A line of one element is dead after its term, so such streams share their slots.
        let is_brief =
            |tensor: usize| problem.plain.lines_of[tensor].len() == dag.tensors[tensor].count().max(2);
        let lasting = (0..aside.len()).filter(|&tensor| aside[tensor] && !is_brief(tensor)).count();
        let most = |counted: &dyn Fn(usize) -> bool| {
            dag.forms.iter().map(|form| in_memory(dag, form).filter(|&tensor| counted(tensor)).count()).max()
        };
        let reserved = lasting + most(&|tensor| aside[tensor] && is_brief(tensor)).unwrap_or(0);
        if reserved + most(&|tensor| !aside[tensor]).unwrap_or(0) >= slots {
            return Self { problem, aside: vec![false; dag.tensors.len()], slots };
        }
        Self { problem, aside, slots: slots - reserved }
    }

    pub fn game<'w>(&self, work: &'w Workload) -> Instance<'w> {
        Instance { work, slots: self.slots, effort: self.problem.options.effort }
    }

    /// The tasks of a placement, without the streams.
    pub fn workload(&self, placement: &Placement) -> Workload<'a> {
        let mut tasks = Tasks::new(self.problem.dag, placement, self.problem.precedence.as_ref());
        if self.aside.contains(&true) {
            let stays = |line: &u32| !self.aside[placement.tensor_of[LineId::from_raw(*line)] as usize];
            tasks.lines = tasks.lines.iter().map(|lines| lines.iter().copied().filter(stays)).collect();
        }
        Workload::new(self.problem.dag, placement.line_size, tasks, |term| term)
    }

    /// Runs the eviction pass on a proposal, and adds the loads of the streams.
    pub fn solve(&self, proposal: Proposal) -> Solution {
        let (dag, options) = (self.problem.dag, self.problem.options);
        let machine = Machine::new(self.slots as u64, 1).with_fused(options.machine.fused);
        let moves = evict::moves(&proposal.work.tasks, &proposal.order, machine);
        if !self.aside.contains(&true) {
            return Solution { placement: proposal.placement, moves, method: proposal.method };
        }
        let Proposal { placement: others, .. } = proposal;
        let in_order = Placement::by_first_use(dag, others.line_size, moves.terms());
        let placement = Placement::new(dag, others.line_size, |tensor| {
            let from = if self.aside[tensor] && others.line_size > 1 { &in_order } else { &others };
            let lines = from.lines_of[tensor].clone().map(|line| from.members[line].iter().copied());
            from.moved[tensor].then(|| lines.collect())
        });
        let woven = Solution { moves: self.weave(&placement, &moves), placement, method: proposal.method };
        if options.effort == Effort::Fast {
            woven
        } else {
            self.share_slots(woven, &proposal.order, &proposal.work)
        }
    }

    /// Adds a LOAD before the first use of each line of a stream, and a REMOVE after its last.
    fn weave(&self, placement: &Placement, moves: &Moves) -> Moves {
        let dag = self.problem.dag;
        let streamed = |term: TermId| {
            let operands = dag.form(term).operands.iter().zip(dag.operands(term));
            operands.filter(|&(&tensor, _)| self.aside[tensor]).map(|(_, &node)| placement.line_of[node])
        };
        let mut left = vec![0u32; placement.len()];
        dag.term_ids().flat_map(streamed).for_each(|line| left[line.index()] += 1);
        let (mut loaded, mut woven) = (vec![false; placement.len()], Moves::default());
        for step in moves.iter() {
            let Move::Compute(term) = step else {
                woven.push(step);
                continue;
            };
            for line in streamed(term).filter(|line| !std::mem::replace(&mut loaded[line.index()], true)) {
                woven.push(Move::Load(line));
            }
            woven.push(step);
            for line in streamed(term) {
                left[line.index()] -= 1;
                if left[line.index()] == 0 {
                    woven.push(Move::Remove(line));
                }
            }
        }
        woven
    }

    /// Lets the other lines use the slot of a stream while it is idle, if that is cheaper.
    fn share_slots(&self, woven: Solution, order: &[u32], others: &Workload) -> Solution {
        let (problem, options) = (self.problem, self.problem.options);
        let is_idle =
            |form: &Form| (0..self.aside.len()).any(|t| self.aside[t] && !form.operands.contains(&t));
        if !problem.dag.forms.iter().any(is_idle) {
            return woven;
        }
        let slots = options.machine.slots();
        let work = Self { problem, aside: vec![false; self.aside.len()], slots }.workload(&woven.placement);
        let game = Instance { work: &work, slots, effort: options.effort };
        let start = game.score(work.order_like(&Vec::from_iter(others.terms(order))));
        let best = sweep::improve(game, start, &Progress::default());
        let moves = evict::moves(&work.tasks, &best.order, options.machine);
        if moves.cost(&work.tasks.sizes) < woven.cost() { Solution { moves, ..woven } } else { woven }
    }
}

/// The tensor of each operand that is no const.
fn in_memory<'a>(dag: &'a Dag, form: &'a Form) -> impl Iterator<Item = usize> {
    form.operands.iter().copied().filter(|&tensor| dag.tensors[tensor].role != Role::Const)
}

/// Unmarks each tensor that is no stream.
fn keep_streams(problem: &Problem, marked: &mut [bool]) {
    let dag = problem.dag;
    let mut reads = vec![0u8; dag.variables];
    for node in dag.term_ids().flat_map(|term| dag.reads(term)) {
        reads[node.index()] = reads[node.index()].saturating_add(1);
    }
    let mut is_repeated = vec![false; marked.len()];
    for form in &dag.forms {
        let mut tensors = form.operands.clone();
        tensors.sort_unstable();
        tensors.windows(2).filter(|pair| pair[0] == pair[1]).for_each(|pair| is_repeated[pair[0]] = true);
    }
    for (number, tensor) in dag.tensors.iter().enumerate() {
        let lines = problem.plain.lines_of[number].len();
        let can_flow = !is_repeated[number] && (tensor.is_movable() || lines == tensor.count());
        marked[number] =
            marked[number] && (lines == 1 || can_flow && tensor.nodes().all(|node| reads[node.index()] <= 1));
    }
}
