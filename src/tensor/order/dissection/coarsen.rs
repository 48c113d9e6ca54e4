//! The levels of a multilevel search, each made by contracting a matching in the one before.

use super::graph::{Domain, Graph, NONE};
use crate::lists::Lists;
use crate::rng::Rng;

/// Masses are in fixed point.
const ROW_MASS: u64 = 16;
/// The bound on a pair's weight leaves at least so many vertices.
const FEWEST: u32 = 40;
/// Vertices take their turns at random within blocks of this length, which stay in the cache.
const SHUFFLED: usize = 1024;

pub(super) struct Level {
    pub graph: Graph,
    /// For each vertex, what it counts for in the balance of the two sides.
    pub masses: Vec<u64>,
    /// For each arc, how many of the finest level it stands for.
    pub strengths: Vec<u32>,
}

impl Level {
    pub fn finest(graph: &Graph) -> Self {
        let masses = graph.weights.iter().map(|&weight| ROW_MASS * u64::from(weight)).collect();
        Self { graph: graph.clone(), masses, strengths: vec![1; graph.neighbours.items().len()] }
    }

    /// Gives the halo as much mass as the domain, spread over its neighbours there. A cut then tends to halve the halo
    /// too, whose rows are in all long columns of both sides.
    pub fn add_halo(&mut self, domain: &Domain) {
        let mut degrees = vec![0; domain.halo.len()];
        domain.rim.items().iter().for_each(|&other| degrees[other as usize] += 1);
        let unit = self.masses.iter().sum::<u64>() / u64::from(domain.halo.iter().sum::<u32>().max(1));
        let share = |&other: &u32| unit * u64::from(domain.halo[other as usize]) / degrees[other as usize];
        for (mass, rim) in self.masses.iter_mut().zip(domain.rim.iter()) {
            *mass += rim.iter().map(share).sum::<u64>();
        }
    }

    /// The next level, and the vertex there of each one here.
    pub fn coarser(&self, rng: &mut Rng) -> (Self, Vec<u32>) {
        let heaviest = self.graph.total_weight() / FEWEST;
        let mut mates = self.heavy_edges(heaviest, rng);
        if 3 * mates.iter().filter(|&&mate| mate == NONE).count() > mates.len() {
            self.match_two_hops(heaviest, &mut mates);
        }
        self.contract(&mates)
    }

    /// Each vertex takes the free neighbour whose edge is strongest for its weight.
    fn heavy_edges(&self, heaviest: u32, rng: &mut Rng) -> Vec<u32> {
        let graph = &self.graph;
        let (mut turns, mut mates) = (Vec::from_iter(graph.vertices()), vec![NONE; graph.len()]);
        turns.chunks_mut(SHUFFLED).for_each(|chunk| rng.shuffle(chunk));
        for vertex in turns {
            if mates[vertex as usize] != NONE {
                continue;
            }
            let room = heaviest.saturating_sub(graph.weight(vertex));
            let (mut mate, mut best) = (NONE, (0, 1));
            let strengths = &self.strengths[graph.neighbours.range(vertex as usize)];
            for (&other, &strength) in graph.of(vertex).iter().zip(strengths) {
                let (strength, weight) = (u64::from(strength), u64::from(graph.weight(other)));
                let is_free = (mates[other as usize] == NONE) & (weight <= room.into());
                if is_free & (strength * best.1 > best.0 * weight) {
                    (mate, best) = (other, (strength, weight));
                }
            }
            if mate != NONE {
                (mates[vertex as usize], mates[mate as usize]) = (mate, vertex);
            }
        }
        mates
    }

    /// Pairs free vertices that share a neighbour, as the points of a star do.
    fn match_two_hops(&self, heaviest: u32, mates: &mut [u32]) {
        for neighbours in self.graph.neighbours.iter() {
            let mut waiting = None;
            for &vertex in neighbours {
                if mates[vertex as usize] == NONE && self.graph.weight(vertex) <= heaviest / 2 {
                    match waiting.take() {
                        Some(mate) => (mates[vertex as usize], mates[mate as usize]) = (mate, vertex),
                        None => waiting = Some(vertex),
                    }
                }
            }
        }
    }

    fn contract(&self, mates: &[u32]) -> (Self, Vec<u32>) {
        let graph = &self.graph;
        let firsts = Vec::from_iter(graph.vertices().filter(|&vertex| vertex < mates[vertex as usize]));
        let pair = |first: u32| [first, mates[first as usize]].into_iter().filter(|&vertex| vertex != NONE);
        let (n, mut coarse) = (firsts.len(), vec![0; graph.len()]);
        let (mut weights, mut masses) = (vec![0; n], vec![0; n]);
        for (own, &first) in firsts.iter().enumerate() {
            for vertex in pair(first) {
                coarse[vertex as usize] = own as u32;
                weights[own] += graph.weight(vertex);
                masses[own] += self.masses[vertex as usize];
            }
        }
        let arcs = self.strengths.len();
        let (mut neighbours, mut strengths) = (Lists::with_capacity(n, arcs), Vec::with_capacity(arcs));
        let (mut sums, mut found) = (vec![0; n], vec![0; n + 1]);
        for (own, &first) in firsts.iter().enumerate() {
            // The sum for a loop is never zero, so it is not listed.
            sums[own] = 1;
            let mut count = 0;
            for vertex in pair(first) {
                let own_strengths = &self.strengths[graph.neighbours.range(vertex as usize)];
                for (&other, strength) in graph.of(vertex).iter().zip(own_strengths) {
                    let other = coarse[other as usize];
                    found[count] = other;
                    count += usize::from(sums[other as usize] == 0);
                    sums[other as usize] += strength;
                }
            }
            sums[own] = 0;
            neighbours.push(found[..count].iter().copied());
            strengths.extend(found[..count].iter().map(|&other| std::mem::take(&mut sums[other as usize])));
        }
        (Self { graph: Graph { neighbours, weights }, masses, strengths }, coarse)
    }
}
