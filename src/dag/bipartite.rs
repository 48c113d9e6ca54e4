//! A single-level DAG, such as that of `y += A * x`, as a bipartite graph with a vertex for each line.

use petgraph::unionfind::UnionFind;

use crate::lists::Lists;

/// A simple bipartite graph without isolated vertices. Vertices `0..targets` are written lines, and the
/// next `sources` are read lines. Its edges may run in any order.
#[derive(Clone, Debug)]
pub(crate) struct Bipartite {
    pub targets: usize,
    pub sources: usize,
    /// `[target, source]` by vertex number, sorted.
    pub edges: Vec<[u32; 2]>,
    /// How many targets are `out` lines, whose first LOAD is a free INIT. The others are `inout`.
    pub fresh_targets: usize,
}

impl Bipartite {
    /// The graph of `(row, column)` pairs with `inout` targets. Repeats and unused numbers drop out,
    /// and the others keep their order.
    pub fn from_pairs(pairs: impl IntoIterator<Item = (u32, u32)>) -> Self {
        let mut edges: Vec<[u32; 2]> = pairs.into_iter().map(|(row, column)| [row, column]).collect();
        edges.sort_unstable();
        edges.dedup();
        let mut counts = [0; 2];
        for side in 0..2 {
            let mut number =
                vec![u32::MAX; edges.iter().map(|edge| edge[side] as usize + 1).max().unwrap_or(0)];
            edges.iter().for_each(|edge| number[edge[side] as usize] = 0);
            for used in number.iter_mut().filter(|used| **used == 0) {
                *used = (counts[0] + counts[1]) as u32;
                counts[side] += 1;
            }
            edges.iter_mut().for_each(|edge| edge[side] = number[edge[side] as usize]);
        }
        Self { targets: counts[0], sources: counts[1], edges, fresh_targets: 0 }
    }

    pub fn vertices(&self) -> usize {
        self.targets + self.sources
    }

    /// For each vertex, the representative of its connected component.
    pub fn components(&self) -> Vec<u32> {
        let mut components = UnionFind::new(self.vertices());
        self.edges.iter().for_each(|&[target, source]| _ = components.union(target, source));
        components.into_labeling()
    }

    /// For each vertex, its `(neighbour, edge)` pairs by increasing neighbour.
    pub fn adjacency(&self) -> Lists<(u32, u32)> {
        let ends = |(&[t, s], edge): (&[u32; 2], u32)| [(t as usize, (s, edge)), (s as usize, (t, edge))];
        Lists::grouped(self.vertices(), self.edges.iter().zip(0..).flat_map(ends))
    }
}
