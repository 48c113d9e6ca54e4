//! Minimum vertex cuts, by Goldberg and Tarjan's push-relabel method.
//!
//! Vertex v has two *nodes*, the entrance 2v and the exit 2v + 1, joined by an arc with its weight as capacity. Each
//! edge leads from either exit to the other entrance, without a limit.

use std::collections::VecDeque;
use std::ops::Range;

use super::cut::BETWEEN;
use super::graph::{Graph, NONE};
use crate::cancel::checkpoint;

/// The search gives up after so many global relabellings, each of which follows a linear amount of work.
const MOST_ROUNDS: usize = 100;

#[derive(Clone, Copy, Default)]
struct Arc {
    other: u32,
    /// The same edge in the other's list.
    mirror: u32,
    /// To this vertex, and from it.
    flows: [u32; 2],
}

#[derive(Clone)]
struct Vertex {
    arcs: Range<u32>,
    /// What may still go from the entrance to the exit, and back.
    residues: [u32; 2],
    /// Whether it has a neighbour beyond the band on side 0, the source, and on side 1, the sink.
    touches: [bool; 2],
}

pub(super) struct Network {
    vertices: Vec<Vertex>,
    arcs: Vec<Arc>,
    excesses: Vec<u32>,
    /// For each node, a lower bound on its distance to the sink, or `NONE` if it has no path there.
    labels: Vec<u32>,
    active: VecDeque<u32>,
}

impl Network {
    /// Of the vertices in `band`, whose places there are their `numbers`.
    pub fn new(graph: &Graph, band: &[u32], numbers: &[u32], sides: &[u8]) -> Self {
        let mut arcs = vec![Arc::default(); band.iter().map(|&vertex| graph.of(vertex).len()).sum()];
        let (mut vertices, mut excesses) = (Vec::<Vertex>::with_capacity(band.len()), Vec::new());
        let mut start = 0;
        for (&vertex, own) in band.iter().zip(0..) {
            let (mut end, mut touches) = (start, [false; 2]);
            for &neighbour in graph.of(vertex) {
                let other = numbers[neighbour as usize];
                if other == NONE {
                    touches[sides[neighbour as usize] as usize] = true;
                } else if other < own {
                    let mirror = &mut vertices[other as usize].arcs.end;
                    arcs[end as usize] = Arc { other, mirror: *mirror, flows: [0; 2] };
                    arcs[*mirror as usize] = Arc { other: own, mirror: end, flows: [0; 2] };
                    *mirror += 1;
                    end += 1;
                }
            }
            let weight = graph.weight(vertex);
            let flow = if touches[0] { weight } else { 0 };
            vertices.push(Vertex { arcs: start..end, residues: [weight - flow, flow], touches });
            excesses.extend([0, flow]);
            start += graph.of(vertex).len() as u32;
        }
        Self { labels: vec![NONE; excesses.len()], vertices, arcs, excesses, active: VecDeque::new() }
    }

    /// The side of each vertex under the minimum cuts that are nearest to the sink and to the source.
    pub fn minimum_cuts(mut self) -> Option<[Vec<u8>; 2]> {
        for _ in 0..MOST_ROUNDS {
            checkpoint();
            self.label_from(1);
            let is_active =
                |&node: &u32| self.excesses[node as usize] > 0 && self.labels[node as usize] != NONE;
            self.active = (0..self.labels.len() as u32).filter(is_active).collect();
            if self.active.is_empty() {
                let near_sink = self.sides(1);
                self.label_from(0);
                return Some([near_sink, self.sides(0)]);
            }
            let mut work = 0;
            while work < 2 * (self.vertices.len() + self.arcs.len())
                && let Some(node) = self.active.pop_front()
            {
                work += 1 + self.vertices[node as usize / 2].arcs.len();
                self.discharge(node as usize);
            }
        }
        None
    }

    /// With the labelled nodes on `side`.
    fn sides(&self, side: u8) -> Vec<u8> {
        let of = |labels: &[u32]| match [1 - side, side].map(|half| labels[half as usize] != NONE) {
            [true, _] => side,
            [false, true] => BETWEEN,
            [false, false] => 1 - side,
        };
        self.labels.chunks(2).map(of).collect()
    }

    /// Labels the nodes with their residual distance to the sink (`end` 1), or from the source and any excess (0).
    fn label_from(&mut self, end: usize) {
        let is_root = |node: usize| {
            node % 2 == end && self.vertices[node / 2].touches[end] || end == 0 && self.excesses[node] > 0
        };
        let mut found = Vec::with_capacity(self.labels.len());
        found.extend((0..self.labels.len() as u32).filter(|&node| is_root(node as usize)));
        self.labels.fill(NONE);
        found.iter().for_each(|&node| self.labels[node as usize] = 0);
        let mut next = 0;
        while let Some(&node) = found.get(next) {
            next += 1;
            let (vertex, half) = (&self.vertices[node as usize / 2], node as usize % 2);
            let label = self.labels[node as usize] + 1;
            let mut reach = |other: u32, is_open: bool| {
                if is_open & (self.labels[other as usize] == NONE) {
                    self.labels[other as usize] = label;
                    found.push(other);
                }
            };
            reach(node ^ 1, vertex.residues[half ^ end] > 0);
            for arc in &self.arcs[vertex.arcs.start as usize..vertex.arcs.end as usize] {
                reach(2 * arc.other + 1 - half as u32, (half != end) | (arc.flows[half] > 0));
            }
        }
    }

    /// Pushes a node's excess downhill, and relabels it if some is left.
    fn discharge(&mut self, node: usize) {
        let Self { vertices, arcs, excesses, labels, active } = self;
        let (vertex, half) = (&mut vertices[node / 2], node % 2);
        let mut excess = std::mem::take(&mut excesses[node]);
        if half == 1 && vertex.touches[1] {
            return;
        }
        let mut give = |other: usize, amount: u32| {
            if excesses[other] == 0 {
                active.push_back(other as u32);
            }
            excesses[other] += amount;
            amount
        };
        while labels[node] != NONE {
            let (label, mut lowest) = (labels[node], NONE);
            if vertex.residues[half] > 0 && labels[node ^ 1] < label {
                let amount = give(node ^ 1, excess.min(vertex.residues[half]));
                vertex.residues[half] -= amount;
                vertex.residues[1 - half] += amount;
                excess -= amount;
            } else if vertex.residues[half] > 0 {
                lowest = labels[node ^ 1];
            }
            for at in vertex.arcs.clone() {
                if excess == 0 {
                    return;
                }
                let arc = arcs[at as usize];
                let other = 2 * arc.other as usize + 1 - half;
                let height = if half == 1 || arc.flows[0] > 0 { labels[other] } else { NONE };
                if height >= label {
                    lowest = lowest.min(height);
                    continue;
                }
                let amount = give(other, if half == 1 { excess } else { excess.min(arc.flows[0]) });
                let flow = if half == 1 { arc.flows[1] + amount } else { arc.flows[0] - amount };
                arcs[at as usize].flows[half] = flow;
                arcs[arc.mirror as usize].flows[1 - half] = flow;
                excess -= amount;
            }
            if excess == 0 {
                return;
            }
            labels[node] = lowest.saturating_add(1);
        }
        excesses[node] = excess;
    }
}
