//! The schedulers. Each finds an order of the terms, and one eviction pass turns an order into moves.

mod anneal;
mod auto;
mod bit_tree;
pub(crate) mod evict;
mod exact;
mod front;
mod fuse;
pub(crate) mod given;
mod guarantee;
mod heap;
pub(crate) mod lru;
mod options;
pub(crate) mod partition;
pub(crate) mod planner;
mod problem;
mod race;
mod ranking;
pub(crate) mod script;
pub(crate) mod single_level;
mod sweep;
pub(crate) mod tiles;
mod two_slot;
mod victims;

use std::sync::Arc;

use crate::dag::Dag;
use crate::error::Result;
use crate::game::bounds::{self, Bound};
use crate::game::verify::Counts;
use crate::game::{Machine, Trace, check};
pub(crate) use guarantee::Guarantee;
pub(crate) use options::Progress;
pub use options::{Effort, Options, Scheduler};
pub(crate) use problem::{Problem, Solution};

/// By effort, the steps of exact search for the scheduler `exact`: some seconds at the default effort.
const EXACT_WORK: [u64; 3] = [3_000_000, 40_000_000, 1_000_000_000];
/// The same for `auto`, which gives a small kernel a few milliseconds at the default effort.
const FINISHING_WORK: [u64; 3] = [3_000, 30_000, 5_000_000];
/// With more terms than this, the finishing search could hardly get anywhere.
const FINISHING_TERMS: usize = 512;
/// By effort, the steps of the minor bound for each term. The searches take longer than that.
const MINOR_WORK_PER_TERM: [u64; 3] = [64, 1_000, 10_000];
/// By effort, its steps in all.
const MINOR_WORK: [u64; 3] = [10_000_000, 200_000_000, 4_000_000_000];

/// The scheduler and the method of a game from outside.
pub(crate) const GIVEN: &str = "given";

/// A verified game, with what is known about it.
#[derive(Clone, Debug)]
pub(crate) struct Outcome {
    pub trace: Trace,
    /// Of one strip.
    pub counts: Counts,
    pub bound: Bound,
    pub guarantee: Guarantee,
    /// What one strip of the same DAG costs in source order, if the scheduler played that.
    pub source_order: Option<u64>,
    /// That which found its order.
    pub method: &'static str,
}

impl Outcome {
    /// What the lower bounds alone say about a legal game.
    pub fn of_given(trace: Trace, counts: Counts) -> Self {
        let cost = counts.cost() * trace.strips();
        let bound = lower_bound(&trace.dag, trace.machine, cost, Effort::Fast);
        Self {
            trace,
            counts,
            bound,
            guarantee: Guarantee::from_bound(cost, bound.cost),
            source_order: None,
            method: GIVEN,
        }
    }

    /// Of all strips.
    pub fn cost(&self) -> u64 {
        self.counts.cost() * self.trace.strips()
    }

    /// What all strips of `dag` cost in source order on the same machine.
    pub fn source_order_cost(&self, dag: &Arc<Dag>) -> Result<u64> {
        let options = Options::new(self.trace.machine);
        let strip = match self.source_order {
            Some(cost) if Arc::ptr_eq(dag, &self.trace.dag) => cost,
            _ => Problem::new(dag, &options).map(|problem| problem.source_order_cost(&problem.tasks()))?,
        };
        Ok(strip * options.machine.strips(dag))
    }
}

/// Schedules a DAG and verifies the result.
pub(crate) fn schedule(dag: &Arc<Dag>, options: &Options) -> Result<Outcome> {
    let problem = Problem::new(dag, options)?;
    let (solution, bound, guarantee) = solve(&problem)?;
    let (source_order, method) = (problem.known_source_order_cost(), solution.method);
    // The verifier needs the memory.
    drop(problem);
    let (trace, counts) = verified(dag, options.machine, solution)?;
    let guarantee = guarantee.min(Guarantee::from_bound(counts.cost() * trace.strips(), bound.cost));
    Ok(Outcome { trace, counts, bound, guarantee, source_order, method })
}

/// Schedules a plain DAG in less memory than it has. What is left is for the nodes that are loaded early and stored late: those of
/// its widest term, or an eighth if that is more, but no more than half.
pub(crate) fn with_room_to_overlap(dag: &Arc<Dag>, options: &Options) -> Result<Outcome> {
    let (machine, slots) = (options.machine, options.machine.slots() as u64);
    let widest = Problem::new(dag, options)?.tasks().least_slots() as u64;
    let room = widest.max(slots / 8).min(slots / 2).min(slots.saturating_sub(widest));
    let smaller = Machine { memory: (slots - room) * machine.line, ..machine };
    let Outcome { trace, counts, method, .. } =
        schedule(dag, &Options { machine: smaller, ..options.clone() })?;
    Ok(Outcome { method, ..Outcome::of_given(Trace { machine, ..trace }, counts) })
}

/// The solution as a game that the verifier has accepted.
pub(crate) fn verified(dag: &Arc<Dag>, machine: Machine, solution: Solution) -> Result<(Trace, Counts)> {
    let trace = Trace { dag: Arc::clone(dag), machine, placement: solution.placement, moves: solution.moves };
    let counts = check::game(&trace)?;
    Ok((trace, counts))
}

/// A solution, the best lower bound, and what the algorithm itself guarantees.
fn solve(problem: &Problem) -> Result<(Solution, Bound, Guarantee)> {
    let (dag, options) = (problem.dag, problem.options);
    let (mut solution, guarantee) = match options.scheduler {
        Scheduler::Auto | Scheduler::Exact => search(problem)?,
        Scheduler::SourceOrder => (problem.source_order(), Guarantee::Unproven),
        Scheduler::Christofides => two_slot::christofides(problem)?,
    };
    let (effort, strips) = (options.effort as usize, options.machine.strips(dag));
    let searches = matches!(options.scheduler, Scheduler::Auto | Scheduler::Exact);
    let cost = solution.cost() * strips;
    let mut bound =
        lower_bound(dag, options.machine, cost, if searches { options.effort } else { Effort::Fast });
    let work = match options.scheduler {
        Scheduler::Exact => EXACT_WORK[effort],
        Scheduler::Auto if dag.terms.len() <= FINISHING_TERMS => FINISHING_WORK[effort],
        _ => 0,
    };
    if work > 0 && cost > bound.cost {
        let lower;
        (solution, lower) = exact::improve(problem, solution, work);
        if problem.strips_are_separate() {
            bound.raise(lower * strips, "search");
        }
    }
    Ok((solution, bound, guarantee))
}

/// The best lower bound, given the cost of some trace.
pub(crate) fn lower_bound(dag: &Dag, machine: Machine, cost: u64, effort: Effort) -> Bound {
    let work = MINOR_WORK_PER_TERM[effort as usize] * dag.terms.len() as u64;
    bounds::best(dag, machine, cost, work.min(MINOR_WORK[effort as usize]))
}

/// The two-slot algorithms where they apply, and else the portfolio.
fn search(problem: &Problem) -> Result<(Solution, Guarantee)> {
    let (mut best, guarantee) = if problem.has_choice_of_layout() {
        let placed = auto::search(problem);
        let reordered = two_slot::search(problem, &placed.placement);
        reordered.filter(|(other, _)| other.cost() < placed.cost()).unwrap_or((placed, Guarantee::Unproven))
    } else {
        two_slot::search(problem, &problem.plain)
            .unwrap_or_else(|| (auto::search(problem), Guarantee::Unproven))
    };
    if let Some(other) = without_exchange(problem, best.cost())? {
        best = other;
    }
    Ok((best, guarantee))
}

/// On a fused machine, the unfused schedule with its stores paired, if that costs less than `cost`. So a fused
/// schedule never costs more than the unfused one.
fn without_exchange(problem: &Problem, cost: u64) -> Result<Option<Solution>> {
    let (dag, machine) = (problem.dag, problem.options.machine);
    let unfused = Options { machine: machine.with_fused(false), ..problem.options.clone() };
    let whole = cost * machine.strips(dag);
    // The portfolio searches on the unfused machine anyway.
    let is_portfolio_alone =
        unfused.scheduler == Scheduler::Auto && machine.slots() > 2 && dag.terms.len() > FINISHING_TERMS;
    if !machine.fused
        || is_portfolio_alone
        || lower_bound(dag, unfused.machine, whole, Effort::Fast).cost >= whole
    {
        return Ok(None);
    }
    let (Solution { placement, moves, method }, ..) = solve(&Problem::new(dag, &unfused)?)?;
    let moves = fuse::fused(moves.iter(), placement.len(), &placement.sizes, machine.slots());
    Ok(Some(Solution { placement, moves, method }).filter(|fused| fused.cost() < cost))
}
