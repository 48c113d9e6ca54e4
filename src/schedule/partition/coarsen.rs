//! Coarsening: clusters the vertices by the heavy-edge rating, with first-choice matching as in hMETIS (Karypis and
//! Kumar 1999).

use super::hypergraph::Hypergraph;
use crate::cancel::checkpoint;
use crate::rng::Rng;

/// A level that keeps more than this share of the vertices is not worth having.
const LEAST_SHRINKING: f64 = 0.8;
/// On one level a cluster grows to at most this many times the mean weight, so that no level is skipped.
const GROWTH: u64 = 4;

/// The graph of clusters of at most `heaviest`, and each vertex's cluster. `None` if too few vertices join.
pub(super) fn coarsen(
    graph: &Hypergraph,
    heaviest: u32,
    reach: usize,
    rng: &mut Rng,
) -> Option<(Hypergraph, Vec<u32>)> {
    if heaviest < 2 || graph.vertices() == 0 {
        return None;
    }
    let total: u64 = graph.weights.iter().map(|&weight| u64::from(weight)).sum();
    let heaviest = u64::from(heaviest).min(GROWTH * total / graph.vertices() as u64) as u32;
    let (cluster_of, weights) = cluster(graph, heaviest, reach, rng);
    let shrinks = (weights.len() as f64) < LEAST_SHRINKING * graph.vertices() as f64;
    shrinks.then(|| (contract(graph, &cluster_of, weights), cluster_of))
}

/// Each vertex's cluster, and the clusters' weights.
fn cluster(graph: &Hypergraph, heaviest: u32, reach: usize, rng: &mut Rng) -> (Vec<u32>, Vec<u32>) {
    checkpoint();
    let mut leader = Vec::from_iter(0..graph.vertices() as u32);
    let mut weights = graph.weights.clone();
    let (mut ratings, mut rated) = (vec![0f32; graph.vertices()], Vec::new());
    for vertex in 0..graph.vertices() {
        let weight = graph.weights[vertex];
        if weights[vertex] != weight {
            continue;
        }
        for &net in &graph.nets[vertex] {
            let pins = &graph.pins[net as usize];
            let share = graph.prices[net as usize] as f32 / (pins.len() - 1) as f32;
            let first = rng.below(pins.len().saturating_sub(reach) + 1);
            for &pin in pins[first..].iter().take(reach) {
                let other = leader[pin as usize] as usize;
                if ratings[other] == 0.0 {
                    rated.push(other);
                }
                ratings[other] += share;
            }
        }
        let mut best = (0.0, vertex);
        for other in rated.drain(..) {
            let rating = std::mem::take(&mut ratings[other]) / weights[other] as f32;
            if rating > best.0 && other != vertex && weights[other] + weight <= heaviest {
                best = (rating, other);
            }
        }
        leader[vertex] = best.1 as u32;
        weights[vertex] -= weight;
        weights[best.1] += weight;
    }
    let mut number = vec![0; graph.vertices()];
    let leaders = (0..graph.vertices()).filter(|&vertex| leader[vertex] as usize == vertex);
    leaders.clone().zip(0..).for_each(|(vertex, cluster)| number[vertex] = cluster);
    (leader.iter().map(|&vertex| number[vertex as usize]).collect(), leaders.map(|v| weights[v]).collect())
}

/// The graph of the clusters, in which equal nets have become one.
fn contract(graph: &Hypergraph, cluster_of: &[u32], weights: Vec<u32>) -> Hypergraph {
    let (mut nets, mut clusters) = (crate::lists::Lists::default(), Vec::new());
    let mut by_hash = Vec::new();
    for (pins, &price) in graph.pins.iter().zip(&graph.prices) {
        clusters.clear();
        clusters.extend(pins.iter().map(|&pin| cluster_of[pin as usize]));
        clusters.sort_unstable();
        clusters.dedup();
        if clusters.len() > 1 {
            let hash = clusters.iter().fold(0, |hash, &pin| Rng::new(hash ^ u64::from(pin)).bits());
            by_hash.push((clusters[0], hash as u32, nets.len(), price));
            nets.push(clusters.iter().copied());
        }
    }
    by_hash.sort_unstable();
    let merged = by_hash.chunk_by(|a, b| nets[a.2] == nets[b.2]);
    Hypergraph::new(
        weights,
        merged.map(|same| (same.iter().map(|net| net.3).sum(), nets[same[0].2].iter().copied())),
    )
}
