//! Multilevel k-way hypergraph partitioning (Karypis and Kumar 1999), into any number of parts of bounded weight.
//!
//! The objective is the connectivity metric: each net costs its price once for every part that it touches. Vertices
//! are clustered level by level ([`coarsen`]), the coarsest hypergraph is partitioned ([`grow`]), and each level is
//! refined during uncoarsening ([`refine`]).

mod coarsen;
mod grow;
mod hypergraph;
mod pin_counts;
mod refine;

use crate::rng::Rng;
pub(crate) use hypergraph::Hypergraph;

/// The heaviest cluster fits in a part this many times, so that parts of clusters can be nearly full.
const CLUSTERS_IN_A_PART: u32 = 8;

/// How hard [`partition`] tries. Its time is linear in the pins and in each of these.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Budget {
    /// How many pins of a large net are rated, in coarsening and in growing.
    pub reach: usize,
    /// How many moves the annealing tries for each vertex, on each level.
    pub tries: usize,
}

/// For each vertex, its part. No part weighs more than `capacity`, unless it is a single vertex. Parts with
/// adjacent numbers tend to share nets; some numbers may be unused.
pub(crate) fn partition(graph: &Hypergraph, capacity: u32, budget: Budget, rng: &mut Rng) -> Vec<u32> {
    partition_with_slack(graph, capacity, 0, budget, rng)
}

/// As [`partition`], but the parts start `slack` below `capacity`. That makes more parts with smoother borders,
/// since a vertex can move without a swap.
pub(crate) fn partition_with_slack(
    graph: &Hypergraph,
    capacity: u32,
    slack: u32,
    budget: Budget,
    rng: &mut Rng,
) -> Vec<u32> {
    let mut parts = match coarsen::coarsen(graph, capacity / CLUSTERS_IN_A_PART, budget.reach, rng) {
        Some((coarse, cluster_of)) => {
            let parts = partition_with_slack(&coarse, capacity, slack, budget, rng);
            cluster_of.iter().map(|&cluster| parts[cluster as usize]).collect()
        }
        None => grow::grow(graph, capacity - slack, budget.reach),
    };
    refine::refine(graph, &mut parts, capacity, budget.tries, rng);
    parts
}

#[cfg(test)]
mod tests {
    use super::*;

    const BUDGET: Budget = Budget { reach: 64, tries: 40 };

    fn connectivity(graph: &Hypergraph, parts: &[u32]) -> usize {
        let touched =
            |pins: &[u32]| std::collections::BTreeSet::from_iter(pins.iter().map(|&pin| parts[pin as usize]));
        graph.pins.iter().zip(&graph.prices).map(|(pins, &price)| touched(pins).len() * price as usize).sum()
    }

    fn random(vertices: usize, rng: &mut Rng) -> Hypergraph {
        let weights = (0..vertices).map(|_| 1 + rng.below(3) as u32).collect();
        let net = |_| {
            let (first, size) = (rng.below(vertices), rng.below(9));
            let pins =
                std::collections::BTreeSet::from_iter((0..size).map(|_| (first + rng.below(20)) % vertices));
            (1 + rng.below(3) as u32, pins.into_iter().map(|pin| pin as u32))
        };
        Hypergraph::new(weights, (0..2 * vertices).map(net))
    }

    #[test]
    fn parts_keep_to_their_capacity_and_annealing_pays() {
        let mut rng = Rng::new(1);
        let mut totals = [0; 2];
        for _ in 0..40 {
            let (graph, capacity) = (random(1 + rng.below(300), &mut rng), 3 + rng.below(60) as u32);
            for (total, tries) in totals.iter_mut().zip([0, BUDGET.tries]) {
                let parts = partition(&graph, capacity, Budget { tries, ..BUDGET }, &mut rng);
                let mut weights = vec![0; graph.vertices()];
                parts.iter().zip(&graph.weights).for_each(|(&part, weight)| weights[part as usize] += weight);
                assert!(weights.iter().all(|&weight| weight <= capacity));
                *total += connectivity(&graph, &parts);
            }
        }
        assert!(totals[1] < totals[0], "{totals:?}");
    }

    #[test]
    fn interleaved_blocks_are_told_apart() {
        let (blocks, size) = (5, 32);
        let ring = |vertex: u32| (1, [0, 1, 3].map(|step| (vertex + step * blocks) % (blocks * size)));
        let graph = Hypergraph::new(vec![1; (blocks * size) as usize], (0..blocks * size).map(ring));
        let parts = partition(&graph, size, BUDGET, &mut Rng::new(0));
        assert_eq!(connectivity(&graph, &parts), graph.pins.len());
    }
}
