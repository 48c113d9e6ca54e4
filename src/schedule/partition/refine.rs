//! Refinement by simulated annealing (Kirkpatrick, Gelatt and Vecchi 1983): a vertex moves to the part of a
//! neighbour, or swaps with a vertex of that part if it is full.

use super::hypergraph::Hypergraph;
use super::pin_counts::PinCounts;
use crate::cancel::checkpoint;
use crate::rng::Rng;

/// The first temperature, in units of the square root of a vertex's mean total net price. That is about how much the
/// gain of a move varies.
const HEAT: f32 = 0.12;
/// A vertex swaps only with one of at most this many times its degree, so that a vertex of high degree is not
/// evaluated again and again. That vertex's own attempts still find such swaps.
const PARTNER_SIZE: usize = 4;

/// Improves `parts` by `tries` attempts for each vertex.
pub(super) fn refine(graph: &Hypergraph, parts: &mut [u32], capacity: u32, tries: usize, rng: &mut Rng) {
    if tries == 0 {
        return;
    }
    let mut state = Refinement::new(graph, parts, capacity);
    let total: u64 = graph.nets.items().iter().map(|&net| u64::from(graph.prices[net as usize])).sum();
    let hottest = HEAT * (total as f32 / graph.vertices() as f32).sqrt();
    for left in (0..tries).rev() {
        checkpoint();
        let temperature = hottest * left as f32 / tries as f32;
        (0..graph.vertices()).for_each(|vertex| state.attempt(vertex, temperature, rng));
    }
}

struct Refinement<'a> {
    graph: &'a Hypergraph,
    capacity: u32,
    parts: &'a mut [u32],
    counts: PinCounts,
    weights: Vec<u32>,
    members: Vec<Vec<u32>>,
    /// For each vertex, where it stands among the members of its part.
    places: Vec<u32>,
}

impl<'a> Refinement<'a> {
    fn new(graph: &'a Hypergraph, parts: &'a mut [u32], capacity: u32) -> Self {
        let count = parts.iter().max().map_or(0, |&last| last as usize + 1);
        let (mut weights, mut members, mut places) = (vec![0; count], vec![Vec::new(); count], Vec::new());
        for (vertex, &part) in parts.iter().enumerate() {
            weights[part as usize] += graph.weights[vertex];
            places.push(members[part as usize].len() as u32);
            members[part as usize].push(vertex as u32);
        }
        let counts = PinCounts::new(&graph.pins, parts, count);
        Self { graph, capacity, parts, counts, weights, members, places }
    }

    fn attempt(&mut self, vertex: usize, temperature: f32, rng: &mut Rng) {
        let (graph, from) = (self.graph, self.parts[vertex]);
        let nets = &graph.nets[vertex];
        if nets.is_empty() {
            return;
        }
        let pins = &graph.pins[nets[rng.below(nets.len())] as usize];
        let to = self.parts[pins[rng.below(pins.len())] as usize];
        if to == from {
            return;
        }
        let allowed = (temperature * rng.surprise()) as i32 - self.rise(vertex, to);
        if allowed < 0 {
            return;
        }
        if self.weights[to as usize] + graph.weights[vertex] <= self.capacity {
            return self.transfer(vertex, to);
        }
        let members = &self.members[to as usize];
        let other = members[rng.below(members.len())] as usize;
        if self.can_swap(vertex, other) {
            let rise = self.rise(other, from);
            if rise <= allowed && rise + self.overlap(vertex, other) <= allowed {
                self.transfer(vertex, to);
                self.transfer(other, from);
            }
        }
    }

    fn can_swap(&self, vertex: usize, other: usize) -> bool {
        let Hypergraph { weights, nets, .. } = self.graph;
        let fits = |leaves: usize, enters: usize| {
            self.weights[self.parts[leaves] as usize] - weights[leaves] + weights[enters] <= self.capacity
        };
        fits(other, vertex) && fits(vertex, other) && nets[other].len() <= PARTNER_SIZE * nets[vertex].len()
    }

    /// What moving `vertex` to part `to` adds to the cost.
    fn rise(&self, vertex: usize, to: u32) -> i32 {
        let from = self.parts[vertex];
        let rise = |&net: &u32| {
            let net = net as usize;
            let change =
                i32::from(self.counts.get(net, to) == 0) - i32::from(self.counts.get(net, from) == 1);
            change * self.graph.prices[net] as i32
        };
        self.graph.nets[vertex].iter().map(rise).sum()
    }

    /// What a swap costs beyond its two moves: a net that holds both vertices leaves neither part.
    fn overlap(&self, one: usize, other: usize) -> i32 {
        let nets = &self.graph.nets;
        let common = nets[one].iter().filter(|net| nets[other].binary_search(net).is_ok());
        let alone = |net, vertex: usize| i32::from(self.counts.get(net, self.parts[vertex]) == 1);
        let price = |net: usize| (alone(net, one) + alone(net, other)) * self.graph.prices[net] as i32;
        common.map(|&net| price(net as usize)).sum()
    }

    fn transfer(&mut self, vertex: usize, to: u32) {
        let from = std::mem::replace(&mut self.parts[vertex], to);
        for &net in &self.graph.nets[vertex] {
            self.counts.remove(net as usize, from);
            self.counts.add(net as usize, to);
        }
        self.weights[from as usize] -= self.graph.weights[vertex];
        self.weights[to as usize] += self.graph.weights[vertex];
        let (place, members) = (self.places[vertex] as usize, &mut self.members[from as usize]);
        members.swap_remove(place);
        if let Some(&moved) = members.get(place) {
            self.places[moved as usize] = place as u32;
        }
        self.places[vertex] = self.members[to as usize].len() as u32;
        self.members[to as usize].push(vertex as u32);
    }
}
