//! Row blocking: keeps a *panel* of targets resident, streams their sources through one slot, and goes on to the next
//! panel.
//!
//! A source is loaded once for each panel that reads it. That is the connectivity metric of the column-net hypergraph
//! model (Çatalyürek and Aykanat 1999), so a partitioner chooses the panels. They beat a sliding panel where the
//! matrix is made of dense blocks.

use std::cmp::Reverse;

use super::instance::{Instance, SOURCES};
use crate::lists::Lists;
use crate::rng::Rng;
use crate::schedule::partition::{Budget, Hypergraph, partition_with_slack};

/// The targets as vertices, and the sources as nets.
pub(super) fn hypergraph(game: &Instance) -> Hypergraph {
    let pins = |source: usize| game.adjacency[source].iter().map(|&(target, _)| target);
    Hypergraph::new(vec![1; game.graph.targets], game.lines_of(SOURCES).map(|source| (1, pins(source))))
}

/// For each target, its panel: the fewest panels of consecutive targets, equally full. Sources can stay in the
/// slots that this leaves over.
pub(super) fn even(game: &Instance) -> Vec<u32> {
    let size = even_size(game, 0.0);
    (0..game.graph.targets as u32).map(|target| target / size).collect()
}

/// For each target, its panel by hypergraph partitioning. There are more panels than necessary, by the share `spare`.
pub(super) fn choose(game: &Instance, spare: f32, budget: Budget, rng: &mut Rng) -> Vec<u32> {
    let capacity = game.slots as u32 - 1;
    partition_with_slack(&hypergraph(game), capacity, capacity - even_size(game, spare), budget, rng)
}

fn even_size(game: &Instance, spare: f32) -> u32 {
    let targets = game.graph.targets;
    targets.div_ceil((targets + (targets as f32 * spare) as usize).div_ceil(game.slots - 1)) as u32
}

/// The edges, panel by panel. The sources that a panel shares with the one before it are streamed first, and those
/// that it shares with the next one last, so that they can stay.
pub(super) fn order(game: &Instance, panel_of: &[u32]) -> Vec<u32> {
    let panels = panel_of.iter().max().map_or(0, |&last| last as usize + 1);
    let edges = game.lines_of(SOURCES).flat_map(|source| &game.adjacency[source]);
    let by_panel =
        Lists::grouped(panels, edges.map(|&(target, edge)| (panel_of[target as usize] as usize, edge)));
    let source = |edge: u32| game.ends(edge)[SOURCES];
    // For each source, how long the order was after it last ran, and the latest panel known to need it.
    let (mut ran, mut needed) = (vec![0; game.lines()], vec![0; game.lines()]);
    let mut order = Vec::with_capacity(game.edges());
    let mut previous_start = 0;
    for (edges, next) in by_panel.iter().zip(1..) {
        if next < panels {
            by_panel[next].iter().for_each(|&edge| needed[source(edge)] = next);
        }
        let mut streams: Vec<&[u32]> = edges.chunk_by(|&a, &b| source(a) == source(b)).collect();
        streams.sort_by_cached_key(|stream| {
            let source = source(stream[0]);
            (Reverse(ran[source].max(previous_start)), needed[source] == next)
        });
        previous_start = order.len();
        for stream in streams {
            order.extend(stream);
            ran[source(stream[0])] = order.len();
        }
    }
    order
}
