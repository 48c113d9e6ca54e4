//! The default scheduler: the best of a portfolio, chosen from the structure of the DAG.
//!
//! From the outside in: `streams` sets aside the tensors that only pass through, `layout` places the `packed`
//! and `temp` ones, and `portfolio` orders the tasks of one placement. Every search plays on the unfused machine,
//! and only the last eviction pass fuses, so EXCHANGE can never make the result dearer.

mod board;
mod frontier;
mod indices;
mod layout;
mod legal;
mod panels;
mod portfolio;
mod streams;
mod subkernels;
mod sweep;
#[cfg(test)]
mod tests;
mod tiles;

use super::{Problem, Solution, evict};
use streams::Streams;

pub(super) fn search(problem: &Problem) -> Solution {
    let machine = problem.options.machine;
    let (source_cost, nothing_to_gain) = {
        let tasks = problem.tasks();
        let cost = problem.source_order_cost(&tasks);
        let unfused = if machine.fused {
            evict::cost(&tasks, &problem.source_terms(), machine.with_fused(false))
        } else {
            cost
        };
        (cost, unfused == board::compulsory(&tasks) && !layout::may_save_lines(problem))
    };
    let found = (!nothing_to_gain).then(|| {
        let streams = Streams::of(problem);
        streams.solve(layout::search(&streams))
    });
    problem.options.progress.report(1.0);
    found.filter(|found| found.moves.cost() < source_cost).unwrap_or_else(|| problem.source_order())
}
