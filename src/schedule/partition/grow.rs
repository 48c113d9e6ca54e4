//! The initial partition, by greedy hypergraph growing: fills one part after another with the vertices that share the
//! most nets with it.

use super::hypergraph::Hypergraph;
use crate::lists::Lists;
use crate::schedule::heap::Heap;

const NONE: u32 = u32::MAX;
/// A net adds this much to the score of its pins, plus the inverse of the number that are unassigned. So a net that
/// is nearly complete counts most.
const BASE_PULL: f32 = 0.2;
/// What each of its nets adds to a candidate's weight. Without it, vertices with many nets would always win.
const NET_WEIGHT: f32 = 0.3;

/// For each vertex, its part. A part starts from the best vertex that the one before had no room for.
pub(super) fn grow(graph: &Hypergraph, capacity: u32, reach: usize) -> Vec<u32> {
    let mut growth = Growth {
        graph,
        reach,
        parts: vec![NONE; graph.vertices()],
        waiting: graph.pins.clone(),
        waiting_from: vec![0; graph.pins.len()],
        last_part: vec![NONE; graph.pins.len()],
        shared: vec![(NONE, 0.0); graph.vertices()],
        candidates: Heap::new(graph.vertices()),
    };
    let mut seeds = Vec::from_iter(0..graph.vertices() as u32);
    seeds.sort_by_key(|&vertex| graph.nets[vertex as usize].len());
    let (mut part, mut weight) = (0, 0);
    while let Some(vertex) = growth.candidates.pop().or_else(|| seeds.pop()) {
        if growth.parts[vertex as usize] != NONE {
            continue;
        }
        if weight > 0 && weight + graph.weights[vertex as usize] > capacity {
            growth.candidates.clear();
            (part, weight) = (part + 1, 0);
        }
        weight += graph.weights[vertex as usize];
        growth.add(vertex as usize, part);
    }
    growth.parts
}

struct Growth<'a> {
    graph: &'a Hypergraph,
    reach: usize,
    parts: Vec<u32>,
    /// For each net, its pins. Those before `waiting_from` have a part.
    waiting: Lists,
    waiting_from: Vec<u32>,
    /// For each net, the latest part that touches it.
    last_part: Vec<u32>,
    /// For each vertex, a part and how much it shares with that part.
    shared: Vec<(u32, f32)>,
    candidates: Heap<f32>,
}

impl Growth<'_> {
    fn add(&mut self, vertex: usize, part: u32) {
        self.parts[vertex] = part;
        for &net in &self.graph.nets[vertex] {
            if std::mem::replace(&mut self.last_part[net as usize], part) != part {
                self.attract(net as usize, part);
            }
        }
    }

    /// Makes the waiting pins of a net that has just entered `part` better candidates.
    fn attract(&mut self, net: usize, part: u32) {
        let range = self.waiting.range(net);
        let pins = &mut self.waiting.items_mut()[range];
        let from = &mut self.waiting_from[net];
        let pull = self.graph.prices[net] as f32 * (BASE_PULL + 1.0 / (pins.len() - *from as usize) as f32);
        let mut at = *from as usize;
        while at < pins.len() && at < *from as usize + self.reach {
            let pin = pins[at] as usize;
            if self.parts[pin] == NONE {
                let (owner, shared) = self.shared[pin];
                let shared = if owner == part { shared + pull } else { pull };
                self.shared[pin] = (part, shared);
                let size = self.graph.weights[pin] as f32 + NET_WEIGHT * self.graph.nets[pin].len() as f32;
                self.candidates.set(pin as u32, shared / size);
            } else {
                pins.swap(at, *from as usize);
                *from += 1;
            }
            at += 1;
        }
    }
}
