//! The input and the output of the searches on a bipartite graph.

use std::ops::Range;

use crate::dag::Bipartite;
use crate::lists::Lists;

/// The two sides of the graph, as they index an edge's ends.
pub(super) const TARGETS: usize = 0;
pub(super) const SOURCES: usize = 1;
/// The transfers for one residency of a line, by side: a target is loaded and stored, a source only loaded. The first
/// residency of an `out` target costs one less, but does so in every schedule.
pub(super) const PRICES: [u32; 2] = [2, 1];

/// A bipartite graph of lines, and the slots of fast memory.
pub(super) struct Instance<'a> {
    pub graph: &'a Bipartite,
    pub slots: usize,
    /// For each line, its `(neighbour, edge)` pairs.
    pub adjacency: Lists<(u32, u32)>,
}

/// An order of the edges, with its loads and its cost.
#[derive(Clone)]
pub(super) struct Schedule {
    pub cost: u64,
    /// The edges.
    pub order: Vec<u32>,
    /// For each position in the order, which of the edge's ends were loaded since their last use.
    pub loads: Vec<[bool; 2]>,
}

impl<'a> Instance<'a> {
    pub fn new(graph: &'a Bipartite, slots: usize) -> Self {
        Self { graph, slots, adjacency: graph.adjacency() }
    }

    pub fn lines(&self) -> usize {
        self.graph.vertices()
    }

    pub fn edges(&self) -> usize {
        self.graph.edges.len()
    }

    /// An edge's lines, by side.
    pub fn ends(&self, edge: u32) -> [usize; 2] {
        self.graph.edges[edge as usize].map(|line| line as usize)
    }

    pub fn degree(&self, line: usize) -> u32 {
        self.adjacency.range(line).len() as u32
    }

    pub fn side(&self, line: usize) -> usize {
        usize::from(line >= self.graph.targets)
    }

    pub fn lines_of(&self, side: usize) -> Range<usize> {
        if side == TARGETS { 0..self.graph.targets } else { self.graph.targets..self.lines() }
    }

    /// The cost if every line is loaded once.
    pub fn compulsory(&self) -> u64 {
        [TARGETS, SOURCES].map(|side| self.lines_of(side).len() as u64 * u64::from(PRICES[side])).iter().sum()
    }
}
