//! Two slots with EXCHANGE: covers the line graph by few paths, with a certificate of the ratio 8/7.
//!
//! Two consecutive edges cost 1 if they share an end and 2 if not, so the cost is edges + paths + 1. This is a large
//! neighbourhood search: each round fixes the edges outside a random spanning tree, and solves the tree exactly by
//! dynamic programming. With L the lower bound on the paths, 7 * paths <= edges + 8 * L certifies the ratio. Failing
//! that, [`local_search`] takes over.

use petgraph::unionfind::UnionFind;

use super::cover::{Cover, Rounds};
use super::euler::{self, Components};
use super::local_search;
use crate::dag::Bipartite;
use crate::game::bounds::trail_ends::{Choice, Demand, fewest_ends};
use crate::game::bounds::two_slot::fewest_paths;
use crate::rng::Rng;

/// Orders the edges of a connected graph. The local search may spend `work`.
pub(super) fn cover(graph: &Bipartite, most_rounds: usize, work: &mut u64, rng: &mut Rng) -> Cover {
    let least = fewest_paths(graph);
    let mut rounds = Rounds::new(most_rounds, least);
    let mut choice = Choice { visited: vec![true; graph.vertices()], taken: vec![false; graph.edges.len()] };
    let mut best = choice.clone();
    for optimistic in [false, true].into_iter().cycle() {
        choice = resolve(graph, &choice, optimistic, rng);
        if rounds
            .improves(Components::of(graph.vertices(), taken_edges(graph, &choice)).trails(&choice.visited))
        {
            best.clone_from(&choice);
        }
        if rounds.are_over() {
            break;
        }
    }
    let order = order(graph, &best);
    if 7 * rounds.best <= graph.edges.len() as u64 + 8 * least {
        Cover { order, is_certain: true }
    } else {
        local_search::improve(graph, order, work)
    }
}

fn taken_edges(graph: &Bipartite, choice: &Choice) -> impl Iterator<Item = [u32; 2]> {
    graph.edges.iter().zip(&choice.taken).filter(|(_, taken)| **taken).map(|(&ends, _)| ends)
}

/// Solves a random spanning tree again, with the other edges fixed.
///
/// An `optimistic` round assumes that the taken edges outside the tree lead to a trail's end, and may be wrong. The
/// other kind puts taken edges into the tree first and assumes nothing, so it never adds a trail.
fn resolve(graph: &Bipartite, choice: &Choice, optimistic: bool, rng: &mut Rng) -> Choice {
    let mut edges: Vec<(u32, [u32; 2])> = (0..).zip(graph.edges.iter().copied()).collect();
    rng.shuffle(&mut edges);
    if !optimistic {
        edges.sort_by_key(|&(edge, _)| !choice.taken[edge as usize]);
    }
    let mut joined = UnionFind::new(graph.vertices());
    let (mut numbers, mut tree) = (Vec::new(), Vec::new());
    let mut demands = vec![Demand::default(); graph.vertices()];
    for (edge, ends) in edges {
        let [a, b] = ends.map(|end| end as usize);
        if joined.union(ends[0], ends[1]) {
            numbers.push(edge);
            tree.push(ends);
        } else if choice.taken[edge as usize] {
            for end in [a, b] {
                demands[end] = Demand { visited: true, odd: !demands[end].odd, has_end: optimistic };
            }
        } else if !demands[a].visited && !demands[b].visited {
            let first = choice.visited[a] && (!choice.visited[b] || rng.below(2) == 0);
            demands[if first { a } else { b }].visited = true;
        }
    }
    let (_, on_tree) = fewest_ends(&tree, &demands);
    let mut taken = choice.taken.clone();
    numbers.iter().zip(on_tree.taken).for_each(|(&edge, now)| taken[edge as usize] = now);
    Choice { visited: on_tree.visited, taken }
}

/// Walks the trails, and runs each other edge when one of its ends is first visited.
fn order(graph: &Bipartite, choice: &Choice) -> Vec<u32> {
    let adjacency = graph.adjacency();
    let numbers: Vec<u32> =
        (0..graph.edges.len() as u32).filter(|&edge| choice.taken[edge as usize]).collect();
    let (mut placed, mut unseen) = (choice.taken.clone(), choice.visited.clone());
    let mut visit = |vertex: u32, order: &mut Vec<u32>| {
        if std::mem::take(&mut unseen[vertex as usize]) {
            let edges = adjacency[vertex as usize].iter().map(|&(_, edge)| edge);
            order.extend(edges.filter(|&edge| !std::mem::replace(&mut placed[edge as usize], true)));
        }
    };
    let mut order = Vec::with_capacity(graph.edges.len());
    for step in euler::walk(graph.vertices(), &Vec::from_iter(taken_edges(graph, choice))) {
        visit(step.from, &mut order);
        order.push(numbers[step.edge as usize]);
        visit(step.to, &mut order);
    }
    (0..graph.vertices() as u32).for_each(|vertex| visit(vertex, &mut order));
    order
}
