//! Domain decomposition: partitions the targets into regions many times the size of fast memory, and runs a frontier
//! search in each.
//!
//! On a mesh whose cross-section does not fit, an unconfined front leaves ragged boundaries behind, all of whose
//! lines must be loaded again. A partitioner finds shorter ones.

use super::instance::{Instance, SOURCES, TARGETS};
use super::{frontier, panels};
use crate::dag::Bipartite;
use crate::lists::Lists;
use crate::rng::Rng;
use crate::schedule::partition::{Budget, partition_with_slack};

/// Regions start this share below their greatest size.
const SLACK: f32 = 0.2;

/// For each target, its region of at most `size` targets.
pub(super) fn choose(game: &Instance, size: usize, budget: Budget, rng: &mut Rng) -> Vec<u32> {
    let size = size.min(game.graph.targets) as u32;
    partition_with_slack(&panels::hypergraph(game), size, (size as f32 * SLACK) as u32, budget, rng)
}

/// The edges region by region, or `None` where [`frontier::order`] gives up.
pub(super) fn order(
    game: &Instance,
    region_of: &[u32],
    weights: frontier::EdgeWeights,
    work: usize,
) -> Option<Vec<u32>> {
    let (apart, original) = cut_apart(game, region_of);
    let order = frontier::order(&Instance::new(&apart, game.slots), weights, work)?;
    let placed = |&edge: &u32| {
        (region_of[apart.edges[edge as usize][TARGETS] as usize] as usize, original[edge as usize])
    };
    Some(Lists::grouped(game.graph.targets, order.iter().map(placed)).items().to_vec())
}

/// The graph in which each region has its own copies of its sources, and for each of its edges the original.
fn cut_apart(game: &Instance, region_of: &[u32]) -> (Bipartite, Vec<u32>) {
    // For each region, the latest source that it uses and its copy of that.
    let mut latest = vec![(usize::MAX, 0); game.graph.targets];
    let (mut edges, mut copies) = (Vec::with_capacity(game.edges()), 0);
    for source in game.lines_of(SOURCES) {
        for &(target, edge) in &game.adjacency[source] {
            let latest = &mut latest[region_of[target as usize] as usize];
            if latest.0 != source {
                *latest = (source, copies);
                copies += 1;
            }
            edges.push((target as usize, (latest.1, edge)));
        }
    }
    let by_target = Lists::grouped(game.graph.targets, edges.iter().copied());
    let pairs = by_target
        .iter()
        .zip(0..)
        .flat_map(|(list, target)| list.iter().map(move |&(copy, _)| (target, copy)));
    (Bipartite::from_pairs(pairs), by_target.items().iter().map(|&(_, edge)| edge).collect())
}
