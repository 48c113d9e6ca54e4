//! Exact search against the brute force, and every bound against exact search, on graphs whose nodes have sizes.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::brute_force;
use super::tests::{check_claims, run, search};
use crate::dag::{Dag, Game, Graph};
use crate::game::Machine;
use crate::rng::Rng;
use crate::schedule::{Effort, Options, Problem, Scheduler, lower_bound};
use crate::syntax::Role;

/// Nodes of these sizes, with `edges` between them by their numbers.
fn graph(rng: &mut Rng, sizes: &[u64], edges: &[[usize; 2]]) -> Graph {
    let mut graph = Graph::new();
    for [from, to] in edges.iter().map(|ends| ends.map(|end| format!("v{end}"))) {
        graph.add_edge(&from, &to);
        [from, to].iter().for_each(|node| _ = graph.set_words(node, sizes[rng.below(sizes.len())]));
    }
    graph
}

fn forward_edges(rng: &mut Rng, nodes: usize, count: usize) -> Vec<[usize; 2]> {
    let edge = |_| {
        let from = rng.below(nodes - 1);
        [from, from + 1 + rng.below(nodes - 1 - from)]
    };
    (0..count).map(edge).collect()
}

fn single_level(rng: &mut Rng, side: usize, count: usize) -> Vec<[usize; 2]> {
    (0..count).map(|_| [rng.below(side), side + rng.below(side)]).collect()
}

/// A machine with up to `spare` slots more than the least.
fn tight_machine(rng: &mut Rng, dag: &Dag, line: u64, spare: usize) -> Machine {
    let fits = |&slots: &u64| Problem::new(dag, &Options::new(Machine::new(slots * line, line))).is_ok();
    let least = (1..).find(fits).expect("some memory is enough");
    Machine::new((least + rng.below(spare + 1) as u64) * line, line).with_fused(rng.below(2) == 0)
}

#[test]
fn exact_search_agrees_with_brute_force() {
    let mut rng = Rng::new(1);
    for case in 0..500 {
        let edges = match case % 3 {
            0 => single_level(&mut rng, 3, 5 + case % 5),
            _ => forward_edges(&mut rng, 5 + case % 3, 4 + case % 7),
        };
        let mut graph = graph(&mut rng, [&[1, 2, 5][..], &[2, 3], &[1, 2, 3, 4]][case / 3 % 3], &edges);
        for [_, to] in edges.iter().filter(|_| case % 4 == 0) {
            graph.add_node(&format!("v{to}"), Some([Role::Inout, Role::Out][rng.below(2)]));
        }
        // The search leaves some slack for these.
        let has_slack = case % 10 == 9;
        if has_slack {
            graph.add_node(["idle", "v0"][rng.below(2)], Some(Role::Out)).set_words("idle", 3);
        }
        let dag = Arc::new(graph.build(Game::ALL[usize::from(case % 7 == 0)]).unwrap());
        let machine = tight_machine(&mut rng, &dag, 1 + u64::from(case % 11 == 0), 3);
        let (found, optimum) = (search(&dag, machine).unwrap(), brute_force::optimum(&dag, machine));
        assert!(found.contains(&optimum), "{found:?} misses {optimum}: {graph:?} {machine:?}");
        assert!(found.start() == found.end() || has_slack, "{graph:?} {machine:?}");
        check_claims(&dag, machine, optimum, &[Scheduler::Auto, Scheduler::Exact, Scheduler::SourceOrder]);
    }
}

#[test]
fn each_bound_holds_on_crowded_graphs() {
    let (mut rng, mut names) = (Rng::new(2), BTreeSet::new());
    for case in 0..120 {
        let ring = |node: usize| [node + 3, node / 3 * 3 + 3 + (node + 1) % 3].map(|next| [node, next]);
        let edges = match case % 3 {
            0 => single_level(&mut rng, 4, 16),
            1 => forward_edges(&mut rng, 7, 14),
            _ => (0..9).flat_map(ring).collect(),
        };
        let graph = graph(&mut rng, [&[1, 2, 5][..], &[3, 4], &[2, 3], &[4, 5]][case % 4], &edges);
        let dag = Arc::new(graph.build(Game::Paper).unwrap());
        let machine = tight_machine(&mut rng, &dag, 1, 4);
        let machine = machine.with_fused(machine.fused && case % 3 == 1);
        check_claims(&dag, machine, *search(&dag, machine).unwrap().end(), &[]);
        names.insert(lower_bound(&dag, machine, u64::MAX, Effort::Max).name);
    }
    assert!(
        ["compulsory", "two-slot", "minor", "wavefront"].iter().all(|name| names.contains(name)),
        "{names:?}"
    );
}

#[test]
fn the_search_takes_sizes_of_any_magnitude() {
    let mut rng = Rng::new(3);
    for case in 0..20 {
        let (edges, factor) = (forward_edges(&mut rng, 7, 12), 800_000_000);
        let [small, large] = [1, factor].map(|factor| {
            let graph = graph(&mut Rng::new(case), &[2, 3, 5].map(|size| size * factor), &edges);
            let machine = Machine::new(11 * factor, 1).with_fused(case % 2 == 0);
            run(&Arc::new(graph.build(Game::Paper).unwrap()), machine, Scheduler::Exact, Effort::Fast)
                .unwrap()
        });
        assert_eq!((large.cost(), large.bound.cost), (small.cost() * factor, large.cost()));
    }
}
