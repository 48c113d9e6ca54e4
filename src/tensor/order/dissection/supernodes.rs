//! Rearranges an order, without more fill, so that the updates of a supernodal factorisation fall on consecutive rows.

use std::cmp::Reverse;
use std::ops::Range;

use super::graph::{Graph, NONE};
use super::partition::Partition;
use crate::cancel::checkpoint;
use crate::lists::Lists;

/// Supernodes keep their order if their structures have more than so many rows for each vertex and arc.
const MOST_ROWS: usize = 32;

struct Supernode {
    columns: Range<u32>,
    /// The weight of its subtree.
    weight: u32,
}

/// Makes each subtree of the elimination tree consecutive. Then refines each supernode by the structures of the
/// subtrees below, from the largest down (Jacquelin, Ng and Peyton, 2018).
pub(super) fn arrange(graph: &Graph, order: &[u32]) -> Vec<u32> {
    let order = postorder(graph, order);
    let Some((supernodes, structures)) = supernodes(graph, &order) else { return order };
    let mut partition = Partition::new(supernodes.iter().map(|supernode| supernode.columns.clone()));
    let mut turns = Vec::from_iter(0..supernodes.len());
    turns.sort_by_key(|&turn| Reverse(supernodes[turn].weight));
    for turn in turns {
        checkpoint();
        partition.refine(&structures[turn]);
    }
    // A column that comes to the front of its supernode may lose entries, and so change the tree.
    postorder(graph, &Vec::from_iter(partition.into_order().into_iter().map(|column| order[column as usize])))
}

fn places(order: &[u32]) -> Vec<u32> {
    let mut places = vec![0; order.len()];
    order.iter().zip(0..).for_each(|(&vertex, place)| places[vertex as usize] = place);
    places
}

/// The elimination tree, by Liu's algorithm.
fn parents(graph: &Graph, order: &[u32]) -> Vec<u32> {
    let places = places(order);
    let (mut parents, mut ancestors) = (vec![NONE; order.len()], vec![NONE; order.len()]);
    for (&vertex, column) in order.iter().zip(0..) {
        for &other in graph.of(vertex) {
            let mut at = places[other as usize];
            while at < column {
                let next = std::mem::replace(&mut ancestors[at as usize], column);
                if next == NONE {
                    parents[at as usize] = column;
                }
                at = next;
            }
        }
    }
    parents
}

fn postorder(graph: &Graph, order: &[u32]) -> Vec<u32> {
    let (n, parents) = (order.len(), parents(graph, order));
    let parent = |column: usize| n.min(parents[column] as usize);
    let mut sizes = vec![1; n + 1];
    (0..n).for_each(|column| sizes[parent(column)] += sizes[column]);
    // For each column, where the room that is left for its children ends.
    let (mut ends, mut result) = (vec![n; n + 1], vec![0; n]);
    for column in (0..n).rev() {
        ends[column] = ends[parent(column)] - 1;
        ends[parent(column)] -= sizes[column];
        result[ends[column]] = order[column];
    }
    result
}

/// The fundamental supernodes of a postorder, and the rows below each.
fn supernodes(graph: &Graph, order: &[u32]) -> Option<(Vec<Supernode>, Lists)> {
    let (places, parents) = (places(order), parents(graph, order));
    let most = (MOST_ROWS * (graph.len() + graph.neighbours.items().len())).min(1 << 30);
    let (mut supernodes, mut structures) = (Vec::<Supernode>::new(), Lists::default());
    // The supernodes whose parents are yet to come, with those.
    let mut waiting = Vec::<(u32, usize)>::new();
    let (mut marks, mut rows, mut first) = (vec![NONE; order.len()], Vec::new(), 0);
    let neighbours =
        |column: u32| graph.of(order[column as usize]).iter().map(|&other| places[other as usize]);
    while first < order.len() as u32 {
        checkpoint();
        let mut add = |row: u32| {
            if row > first && std::mem::replace(&mut marks[row as usize], first) != first {
                rows.push(row);
            }
        };
        neighbours(first).for_each(&mut add);
        let mut weight = 0;
        while let Some((_, child)) = waiting.pop_if(|child| child.0 == first) {
            structures[child].iter().copied().for_each(&mut add);
            weight += supernodes[child].weight;
        }
        let mut end = first + 1;
        while parents[end as usize - 1] == end
            && waiting.last().is_none_or(|child| child.0 != end)
            && neighbours(end).all(|row| row < end || marks[row as usize] == first)
        {
            end += 1;
        }
        weight += (first..end).map(|column| graph.weight(order[column as usize])).sum::<u32>();
        waiting.push((parents[end as usize - 1], supernodes.len()));
        supernodes.push(Supernode { columns: first..end, weight });
        structures.push(rows.drain(..).filter(|&row| row >= end));
        if structures.items().len() > most {
            return None;
        }
        first = end;
    }
    Some((supernodes, structures))
}
