//! Orders a domain by approximate minimum degree or fill, with Rothberg and Eisenstat's estimates of the fill.

use super::graph::Domain;
use super::heap::Heap;
use super::quotient::{Order, Quotient};
use crate::cancel::checkpoint;
use crate::lists::Lists;

/// After so much work for each vertex and arc, the scores stay as they are and the rest counts as dense.
const MOST_WORK: u64 = 200;

#[derive(Clone, Copy)]
pub(super) enum Score {
    Degree,
    Fill,
    /// The fill for each row that is eliminated.
    MeanFill,
}

impl Score {
    /// Of a variable among whose neighbours a `clique` of that weight needs no fill.
    fn of(self, quotient: &Quotient, vertex: u32, clique: u32) -> u64 {
        let pairs = |count: u32| u64::from(count) * u64::from(count.saturating_sub(1));
        let fill = pairs(quotient.degree(vertex)) - pairs(clique);
        match self {
            Self::Degree => quotient.degree(vertex).into(),
            Self::Fill => fill,
            Self::MeanFill => fill.saturating_mul(16) / u64::from(quotient.weight(vertex)),
        }
    }
}

/// `cliques` are the halos of what has been eliminated before, with the halo numbered after the domain.
pub(super) fn order(domain: &Domain, cliques: Lists, score: Score) -> Order {
    let graph = &domain.graph;
    let size =
        graph.len() + graph.neighbours.items().len() + domain.rim.items().len() + cliques.items().len();
    let (mut quotient, mut heap) = (Quotient::new(domain, cliques), Heap::new(graph.len()));
    graph.vertices().for_each(|vertex| heap.set(vertex, score.of(&quotient, vertex, 0)));
    while let Some(pivot) = heap.pop() {
        if quotient.weight(pivot) == 0 {
            continue;
        } else if quotient.work > MOST_WORK * size as u64 {
            quotient.emit_as_dense(pivot);
            continue;
        }
        checkpoint();
        let (element, weight) = quotient.eliminate(pivot);
        for vertex in quotient.members(element) {
            heap.set(vertex, score.of(&quotient, vertex, weight - quotient.weight(vertex)));
        }
    }
    quotient.order
}
