//! The problem of Sobczyk's paper: a single-level DAG, and a fast memory of two lines.
//!
//! With a vertex for each line the kernel is a bipartite graph, and a schedule is an order of its edges: a travelling
//! salesman's path through the line graph.

mod christofides;
mod cover;
mod euler;
mod fused;
mod local_search;
#[cfg(test)]
mod tests;
mod trails;

use super::{Effort, Guarantee, Problem, Solution, evict};
use crate::caller;
use crate::dag::{Bipartite, Placement, Tasks};
use crate::error::{Diagnostic, Result};
use crate::game::Machine;
use crate::limits;
use crate::lists::Lists;
use crate::rng::Rng;
use crate::syntax::Role;
use cover::Cover;

/// By effort, the most rounds of a search. A round takes a few passes over its component.
const ROUNDS: [usize; 3] = [6, 40, 400];
/// By effort, the most rounds times edges. Even so a search gets the rounds of the lowest effort.
const ROUND_WORK: [usize; 3] = [0, 5_000_000, 100_000_000];
/// By effort, the steps of the Berman-Karpinski search.
const LOCAL_SEARCH_WORK: [u64; 3] = [1_000_000, 30_000_000, 1_000_000_000];
const SEED: u64 = 2;
pub(super) const METHOD: &str = "two-slot algorithms";

/// The best of the two-slot algorithms under a layout, or `None` if this is not their problem.
pub(super) fn search(problem: &Problem, placement: &Placement) -> Option<(Solution, Guarantee)> {
    let (machine, effort) = (problem.options.machine, problem.options.effort);
    if machine.slots() != 2 || problem.precedence.is_some() || !placement.sizes.is_unit() {
        return None;
    }
    let tasks = Tasks::new(problem.dag, placement, None).merged();
    let graph = tasks.bipartite()?;
    let Cover { order, is_certain } = best_cover(&tasks, &graph, machine, effort);
    let moves = evict::moves(&tasks, &order, machine);
    let is_proven = machine.fused && is_certain && is_papers_problem(problem, &graph);
    let guarantee = if is_proven { Guarantee::EightSevenths } else { Guarantee::Unproven };
    Some((Solution { placement: placement.clone(), moves, method: METHOD }, guarantee))
}

/// An order of merged tasks, whose graph is `graph`, for an unfused machine of two slots.
pub(super) fn order(tasks: &Tasks, graph: &Bipartite, effort: Effort) -> Vec<u32> {
    best_cover(tasks, graph, Machine::new(2, 1), effort).order
}

fn best_cover(tasks: &Tasks, graph: &Bipartite, machine: Machine, effort: Effort) -> Cover {
    let Cover { order, is_certain } = cover(graph, machine.fused, effort);
    let mut orders = vec![order];
    if machine.fused && graph.fresh_targets > 0 {
        // Turning to a new `out` line costs no more than turning to another source, so row order is hard to beat.
        orders.push((0..tasks.len() as u32).collect());
    }
    if (machine.fused || !is_certain) && tasks.len() as u64 <= limits::CHRISTOFIDES.most {
        orders.push(christofides::order(graph, machine.fused));
    }
    if orders.len() > 1 {
        orders.sort_by_cached_key(|order| evict::cost(tasks, order, machine));
    }
    Cover { order: orders.swap_remove(0), is_certain }
}

/// The scheduler `christofides`. It runs on any machine, but only plans for two slots.
pub(super) fn christofides(problem: &Problem) -> Result<(Solution, Guarantee)> {
    let auto = caller::either("--scheduler auto", "scheduler=\"auto\"");
    let refusal = |fault: Diagnostic| fault.with_note(format!("use `{auto}`, which takes any kernel"));
    let tasks = problem.tasks().merged();
    if !tasks.sizes.is_unit() {
        let message = "`christofides` plans for two slots, so each node must fit in one line";
        return Err(refusal(Diagnostic::new(message)).into());
    }
    let graph = tasks.bipartite().ok_or_else(|| {
        refusal(Diagnostic::new(
            "`christofides` needs a kernel of a single level, \
             in which each term writes an output and reads one line that no term writes",
        ))
    })?;
    let size = format!("a graph of {} edges between lines", graph.edges.len());
    limits::CHRISTOFIDES.check(graph.edges.len() as u64, size).map_err(refusal)?;
    let solution =
        problem.solve(&tasks, &christofides::order(&graph, problem.options.machine.fused), "Christofides");
    let is_proven = is_papers_problem(problem, &graph);
    Ok((solution, if is_proven { Guarantee::ThreeHalves } else { Guarantee::Unproven }))
}

/// Whether the optimum of the kernel is that of its graph in the paper's game, so that the paper's ratios hold.
fn is_papers_problem(problem: &Problem, graph: &Bipartite) -> bool {
    let has_out_lines = problem.dag.tensors.iter().any(|tensor| tensor.role == Role::Out);
    problem.options.machine.slots() == 2
        && graph.fresh_targets == 0
        && !(has_out_lines && problem.options.machine.fused)
        && problem.strips_are_separate()
        && !problem.has_choice_of_layout()
}

/// Orders each connected component by itself.
fn cover(graph: &Bipartite, fused: bool, effort: Effort) -> Cover {
    let rounds =
        (ROUND_WORK[effort as usize] / graph.edges.len().max(1)).clamp(ROUNDS[0], ROUNDS[effort as usize]);
    let mut work = LOCAL_SEARCH_WORK[effort as usize];
    let (mut rng, mut numbers) = (Rng::new(SEED), vec![0; graph.vertices()]);
    let mut whole = Cover { order: Vec::with_capacity(graph.edges.len()), is_certain: true };
    let roots = graph.components();
    let by_root = graph.edges.iter().zip(0u32..).map(|(ends, edge)| (roots[ends[0] as usize] as usize, edge));
    let vertices = Lists::grouped(roots.len(), roots.iter().zip(0u32..).map(|(&root, v)| (root as usize, v)));
    for (edges, vertices) in Lists::grouped(roots.len(), by_root).iter().zip(vertices.iter()) {
        let targets = vertices.partition_point(|&vertex| (vertex as usize) < graph.targets);
        let sources = vertices.len() - targets;
        if targets.min(sources) <= 1 {
            // On a star every order is optimal.
            whole.order.extend(edges);
            continue;
        }
        vertices.iter().zip(0..).for_each(|(&vertex, number)| numbers[vertex as usize] = number);
        let renumbered = |&edge: &u32| graph.edges[edge as usize].map(|end| numbers[end as usize]);
        let component =
            Bipartite { targets, sources, edges: edges.iter().map(renumbered).collect(), fresh_targets: 0 };
        let part = if fused {
            fused::cover(&component, rounds, &mut work, &mut rng)
        } else {
            trails::cover(&component, rounds, &mut rng)
        };
        whole.order.extend(part.order.iter().map(|&edge| edges[edge as usize]));
        whole.is_certain &= part.is_certain;
    }
    whole
}
