//! A graph with weights, and a subdomain of one with its halo.

use crate::lists::Lists;

pub(super) const NONE: u32 = u32::MAX;

#[derive(Clone)]
pub(super) struct Graph {
    pub neighbours: Lists,
    /// For each vertex, the rows of the matrix that it stands for.
    pub weights: Vec<u32>,
}

impl Graph {
    pub fn len(&self) -> usize {
        self.weights.len()
    }

    pub fn of(&self, vertex: u32) -> &[u32] {
        &self.neighbours[vertex as usize]
    }

    pub fn weight(&self, vertex: u32) -> u32 {
        self.weights[vertex as usize]
    }

    pub fn total_weight(&self) -> u32 {
        self.weights.iter().sum()
    }

    pub fn vertices(&self) -> std::ops::Range<u32> {
        0..self.len() as u32
    }

    /// The subgraph of some vertices, and the number that each vertex has there, or `NONE`.
    pub fn induced(&self, vertices: &[u32]) -> (Self, Vec<u32>) {
        let mut numbers = vec![NONE; self.len()];
        vertices.iter().zip(0..).for_each(|(&vertex, number)| numbers[vertex as usize] = number);
        let list = |&vertex: &u32| {
            self.of(vertex).iter().map(|&other| numbers[other as usize]).filter(|&number| number != NONE)
        };
        let weights = vertices.iter().map(|&vertex| self.weight(vertex)).collect();
        (Self { neighbours: vertices.iter().map(list).collect(), weights }, numbers)
    }

    /// The vertices that `root` reaches through those not yet `seen`, breadth first.
    pub fn search(&self, root: u32, seen: &mut [bool]) -> Vec<u32> {
        let (mut found, mut next) = (vec![root], 0);
        seen[root as usize] = true;
        while let Some(&vertex) = found.get(next) {
            next += 1;
            for &other in self.of(vertex) {
                if !seen[other as usize] {
                    seen[other as usize] = true;
                    found.push(other);
                }
            }
        }
        found
    }

    /// The connected components that are left without the `separator`.
    pub fn components(&self, separator: &[u32]) -> Lists {
        let (mut seen, mut components) = (vec![false; self.len()], Lists::default());
        separator.iter().for_each(|&vertex| seen[vertex as usize] = true);
        for root in self.vertices() {
            if !seen[root as usize] {
                components.push(self.search(root, &mut seen));
            }
        }
        components
    }
}

/// Vertices that are eliminated together. Their *halo* is their other neighbours, which all come later.
pub(super) struct Domain {
    pub graph: Graph,
    /// For each vertex, its neighbours in the halo.
    pub rim: Lists,
    /// The weights of the halo.
    pub halo: Vec<u32>,
}

impl Domain {
    pub fn whole(graph: Graph) -> Self {
        Self { rim: graph.vertices().map(|_| []).collect(), graph, halo: Vec::new() }
    }

    /// The weight of a vertex, where those of the halo are numbered after the domain's own.
    pub fn weight(&self, vertex: u32) -> u32 {
        let own = self.graph.weights.get(vertex as usize);
        *own.unwrap_or_else(|| &self.halo[vertex as usize - self.graph.len()])
    }

    /// The neighbours of a vertex, in the same numbers.
    pub fn around(&self, vertex: u32) -> impl Iterator<Item = u32> {
        let rim = self.rim[vertex as usize].iter().map(|other| other + self.graph.len() as u32);
        self.graph.of(vertex).iter().copied().chain(rim)
    }

    /// The subdomain of each list of vertices, with its halo in the numbers of this domain.
    pub fn parts(&self, lists: &Lists) -> Vec<(Self, Vec<u32>)> {
        let mut numbers = vec![NONE; self.graph.len() + self.halo.len()];
        lists.iter().map(|vertices| self.part(vertices, &mut numbers)).collect()
    }

    fn part(&self, vertices: &[u32], numbers: &mut [u32]) -> (Self, Vec<u32>) {
        let n = vertices.len();
        vertices.iter().zip(0..).for_each(|(&vertex, number)| numbers[vertex as usize] = number);
        let edges = vertices.iter().map(|&vertex| self.graph.of(vertex).len()).sum();
        let (mut neighbours, mut rim) = (Lists::with_capacity(n, edges), Lists::with_capacity(n, 0));
        let (mut halo, mut inner, mut outer) = (Vec::new(), Vec::new(), Vec::new());
        for &vertex in vertices {
            self.around(vertex).for_each(|other| {
                let number = &mut numbers[other as usize];
                if *number == NONE {
                    *number = (n + halo.len()) as u32;
                    halo.push(other);
                }
                match number.checked_sub(n as u32) {
                    Some(number) => outer.push(number),
                    None => inner.push(*number),
                }
            });
            neighbours.push(inner.drain(..));
            rim.push(outer.drain(..));
        }
        vertices.iter().chain(&halo).for_each(|&vertex| numbers[vertex as usize] = NONE);
        let weights = |vertices: &[u32]| vertices.iter().map(|&vertex| self.weight(vertex)).collect();
        (Self { graph: Graph { neighbours, weights: weights(vertices) }, rim, halo: weights(&halo) }, halo)
    }
}
