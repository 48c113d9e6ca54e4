//! An order for L U that follows the block triangular form (Duff and Reid, 1978), so that no block updates another.
//!
//! The entries between two blocks still fill in, unless the earlier is a *singleton*: a pivot that is alone in its row or in
//! its column. Those come first.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;

use super::{Symbolic, least_fill};
use crate::lists::Lists;
use crate::tensor::Pattern;

/// Each is one once those before it are gone. `entries` lack the diagonal.
fn singletons(n: usize, entries: &[[u32; 2]]) -> Vec<u32> {
    let lists = [0, 1]
        .map(|side| Lists::grouped(n, entries.iter().map(|entry| (entry[side] as usize, entry[1 - side]))));
    let mut left = Vec::from_iter((0..n).map(|pivot| lists.each_ref().map(|side| side[pivot].len())));
    let mut found = Vec::from_iter((0..n as u32).filter(|&pivot| left[pivot as usize].contains(&0)));
    for next in 0.. {
        let Some(&pivot) = found.get(next) else { break };
        for (side, other) in
            (0..2).flat_map(|side| lists[1 - side][pivot as usize].iter().map(move |&other| (side, other)))
        {
            let was_found = left[other as usize].contains(&0);
            left[other as usize][side] -= 1;
            found.extend((!was_found && left[other as usize][side] == 0).then_some(other));
        }
    }
    found
}

/// The multiplications of L U in an order.
fn terms(order: &[u32], entries: &[[u32; 2]]) -> u64 {
    Symbolic::in_order([order; 2], 2, entries.iter().copied()).fill().terms
}

/// The order of the pivots of a matrix of `n` rows, which has them on its diagonal and these other entries.
pub(super) fn by_blocks(n: usize, entries: &[[u32; 2]]) -> Result<Vec<u32>, String> {
    let (singletons, mut graph) =
        (singletons(n, entries), DiGraph::<(), ()>::with_capacity(n, entries.len()));
    (0..n).for_each(|_| _ = graph.add_node(()));
    graph.extend_with_edges(entries.iter().map(|&[row, column]| (row, column)));
    // Each block comes before those in whose columns it has entries.
    let (blocks, mut ranks) = (kosaraju_scc(&graph), vec![0; n]);
    for (block, rank) in blocks.iter().rev().zip(n..) {
        block.iter().for_each(|pivot| ranks[pivot.index()] = rank);
    }
    singletons.iter().enumerate().for_each(|(rank, &pivot)| ranks[pivot as usize] = rank);
    let ordered = |rank: &dyn Fn(u32) -> usize| {
        let within = Vec::from_iter(
            entries.iter().filter(|entry| rank(entry[0]) == rank(entry[1])).flatten().copied(),
        );
        let mut order = least_fill(&Pattern::from_unsorted(2, within.len() / 2, &within), n)?;
        order.sort_by_key(|&pivot| rank(pivot));
        Ok::<_, String>(order)
    };
    let by_blocks = ordered(&|pivot| ranks[pivot as usize])?;
    if blocks.len() <= singletons.len() + 1 {
        return Ok(by_blocks);
    }
    let as_one = ordered(&|pivot| ranks[pivot as usize].min(n))?;
    Ok(if terms(&as_one, entries) < terms(&by_blocks, entries) { as_one } else { by_blocks })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rng::Rng;

    #[test]
    fn a_shuffled_triangle_needs_no_update() {
        let (mut rng, n) = (Rng::new(2), 200);
        let shuffled = |at: usize| (at * 77 % n) as u32;
        let pairs = (0..8 * n).map(|_| [rng.below(n), rng.below(n)]).filter(|[row, column]| row < column);
        let entries = Vec::from_iter(pairs.map(|entry| entry.map(shuffled)));
        assert_eq!(terms(&by_blocks(n, &entries).unwrap(), &entries), 0);
    }

    #[test]
    fn blocks_that_are_coupled_one_way_stay_apart() {
        let ring = |first: u32| {
            (0..30).flat_map(move |at| {
                [[at, (at + 1) % 30], [(at + 1) % 30, at]].map(|entry| entry.map(|at| first + at))
            })
        };
        let coupling = (0..30).flat_map(|row| (0..30).map(move |column| [30 + row, column]));
        let entries = Vec::from_iter(ring(0).chain(ring(30)).chain(coupling));
        let order = by_blocks(60, &entries).unwrap();
        assert!(order[..30].iter().all(|&pivot| pivot >= 30), "{order:?}");
    }
}
