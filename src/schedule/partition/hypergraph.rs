//! A hypergraph, in compressed form both by net and by vertex.

use crate::lists::Lists;

/// Weighted vertices, and nets (hyperedges) that each have a price and join some vertices, their *pins*.
pub(crate) struct Hypergraph {
    pub(super) weights: Vec<u32>,
    pub(super) prices: Vec<u32>,
    /// For each net, its vertices.
    pub(super) pins: Lists,
    /// For each vertex, its nets.
    pub(super) nets: Lists,
}

impl Hypergraph {
    /// Takes a weight for each vertex, and for each net its price and its vertices without repeats.
    pub fn new<P: IntoIterator<Item = u32>>(weights: Vec<u32>, nets: impl Iterator<Item = (u32, P)>) -> Self {
        let (mut prices, mut pins, mut net) = (Vec::new(), Lists::default(), Vec::new());
        for (price, vertices) in nets {
            net.clear();
            net.extend(vertices);
            // A net with one pin costs the same in every partition.
            if net.len() > 1 {
                prices.push(price);
                pins.push(net.iter().copied());
            }
        }
        Self { nets: pins.transposed(weights.len()), weights, prices, pins }
    }

    pub(super) fn vertices(&self) -> usize {
        self.weights.len()
    }
}
