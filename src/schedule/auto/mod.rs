//! The default scheduler: an algorithm portfolio, chosen from the structure of the DAG.
//!
//! From the outside in: `streams` removes the inputs that are read sequentially, `layout` lays out the `packed` and
//! `temp` tensors, and `portfolio` orders the tasks under one layout. Every search assumes a machine without
//! EXCHANGE. Only the last eviction pass pairs stores with loads, so EXCHANGE can never raise the cost.

mod anneal;
mod depth_first;
mod fold;
mod frontier;
mod indices;
mod instance;
mod layout;
mod legal;
mod panels;
mod part;
mod portfolio;
mod streams;
mod strips;
mod subkernels;
mod sweep;
#[cfg(test)]
mod tests;
mod tiles;
mod walk;

use super::{Problem, Solution, evict};
use streams::{Proposal, Streams};

/// Where the searches end on the progress bar. Annealing takes the rest.
const SEARCH_DONE: f64 = 0.85;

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
        (cost, unfused == instance::compulsory(&tasks) && !layout::may_save_lines(problem))
    };
    let found = (!nothing_to_gain).then(|| {
        let streams = Streams::of(problem);
        let progress = &problem.options.progress;
        let Proposal { placement, work, order, method } =
            layout::search(&streams, &progress.part(0.0, SEARCH_DONE));
        let order = portfolio::polish(streams.game(&work), order, &progress.part(SEARCH_DONE, 1.0));
        streams.solve(Proposal { placement, work, order, method })
    });
    problem.options.progress.report(1.0);
    found.filter(|found| found.cost() < source_cost).unwrap_or_else(|| problem.source_order())
}
