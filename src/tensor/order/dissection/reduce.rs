//! What needs no search: indistinguishable vertices, trees that hang from the graph, and dense rows.

use super::graph::{Graph, NONE};
use crate::lists::Lists;
use crate::rng::Rng;

fn hash(number: u32) -> u64 {
    Rng::new(number.into()).bits()
}

/// The graph with one vertex for each class of those that have the same closed neighbourhood, and the classes.
pub(super) fn compress(graph: &Lists) -> (Graph, Lists) {
    let n = graph.len();
    let keys = Vec::from_iter(graph.iter().zip(0..).map(|(neighbours, vertex)| {
        neighbours.iter().fold(hash(vertex), |key, &other| key.wrapping_add(hash(other)))
    }));
    let (mut class_of, mut marks, mut classes) = (vec![NONE; n], vec![NONE; n], Lists::default());
    for (neighbours, vertex) in graph.iter().zip(0..) {
        if class_of[vertex as usize] != NONE {
            continue;
        }
        neighbours.iter().chain([&vertex]).for_each(|&other| marks[other as usize] = vertex);
        let twins = neighbours.iter().copied().filter(|&other| {
            keys[other as usize] == keys[vertex as usize]
                && graph[other as usize].len() == neighbours.len()
                && graph[other as usize].iter().all(|&third| marks[third as usize] == vertex)
        });
        let class = classes.len();
        classes.push([vertex].into_iter().chain(twins));
        classes[class].iter().for_each(|&member| class_of[member as usize] = class as u32);
    }
    let (classes, class_of) = (classes, &class_of);
    // By transposition each list is sorted, whatever order it was given in.
    let arcs = classes.iter().zip(0..).flat_map(|(members, class)| {
        let is_first = |other: &&u32| classes[class_of[**other as usize] as usize][0] == **other;
        let firsts = graph[members[0] as usize].iter().filter(is_first);
        firsts.map(move |&other| (class_of[other as usize] as usize, class))
    });
    let weights = classes.iter().map(|members| members.len() as u32).collect();
    (Graph { neighbours: Lists::grouped(classes.len(), arcs), weights }, classes)
}

/// Vertices that each have at most one neighbour left in their turn, and so make no fill; and the rest.
pub(super) fn peel(graph: &Graph) -> [Vec<u32>; 2] {
    let mut degrees = Vec::from_iter(graph.neighbours.iter().map(<[u32]>::len));
    let mut peeled = Vec::from_iter(graph.vertices().filter(|&vertex| degrees[vertex as usize] <= 1));
    let mut next = 0;
    while let Some(&vertex) = peeled.get(next) {
        next += 1;
        for &other in graph.of(vertex) {
            degrees[other as usize] -= 1;
            if degrees[other as usize] == 1 {
                peeled.push(other);
            }
        }
    }
    [peeled, graph.vertices().filter(|&vertex| degrees[vertex as usize] > 1).collect()]
}

/// The vertices with more than 10 √n neighbours, as in AMD, or than 40 times the mean.
pub(super) fn dense(graph: &Graph) -> Vec<u32> {
    let mean = graph.neighbours.items().len().div_ceil(graph.len().max(1));
    let most = (10 * graph.len().isqrt()).min(40 * mean);
    graph.vertices().filter(|&vertex| graph.of(vertex).len() > most).collect()
}
