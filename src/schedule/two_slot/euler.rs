//! Decomposes a multigraph into the fewest trails, by Hierholzer's algorithm for Euler circuits (Hierholzer 1873).

use petgraph::unionfind::UnionFind;

use crate::lists::Lists;

/// An edge in the direction in which it is walked.
#[derive(Clone, Copy, Debug)]
pub(super) struct Traversal {
    pub edge: u32,
    pub from: u32,
    pub to: u32,
}

/// Walks each edge once, in the fewest trails: in each component one for every two vertices of odd degree, or
/// a closed one. Loops and parallel edges are allowed.
///
/// An extra vertex joined to all odd ones makes every degree even. Hierholzer's circuit then falls into the
/// trails where that vertex's edges are left out.
pub(super) fn walk(vertices: usize, edges: &[[u32; 2]]) -> Vec<Traversal> {
    let mut odd = vec![false; vertices];
    edges.iter().flatten().for_each(|&end| odd[end as usize] ^= true);
    let extra = vertices as u32;
    let links = (0..extra).filter(|&vertex| odd[vertex as usize]).map(|vertex| [extra, vertex]);
    let both_ways = |([a, b], edge): ([u32; 2], u32)| [(a as usize, (b, edge)), (b as usize, (a, edge))];
    let exits = Lists::grouped(vertices + 1, edges.iter().copied().chain(links).zip(0..).flat_map(both_ways));
    let mut untried: Vec<_> = exits.iter().map(<[_]>::iter).collect();
    let mut walked = vec![false; exits.items().len() / 2];
    let (mut steps, mut path) = (Vec::with_capacity(edges.len()), Vec::new());
    for mut at in (0..=extra).rev() {
        loop {
            if let Some(&(to, edge)) = untried[at as usize].find(|&&(_, edge)| !walked[edge as usize]) {
                walked[edge as usize] = true;
                path.push(Traversal { edge, from: to, to: at });
                at = to;
            } else if let Some(back) = path.pop() {
                steps.extend(((back.edge as usize) < edges.len()).then_some(back));
                at = back.to;
            } else {
                break;
            }
        }
    }
    steps
}

/// Every vertex once: in the order in which the steps first reach them, and then those that no step reaches.
pub(super) fn shortcut(vertices: usize, steps: &[Traversal]) -> Vec<u32> {
    let mut seen = vec![false; vertices];
    let visits = steps.iter().flat_map(|step| [step.from, step.to]).chain(0..vertices as u32);
    visits.filter(|&vertex| !std::mem::replace(&mut seen[vertex as usize], true)).collect()
}

/// The connected components (*pieces*) of a multigraph, and the trails that each needs.
pub(super) struct Components {
    /// For each vertex, the representative of its piece.
    pub piece_of: Vec<u32>,
    /// For each vertex, whether its degree is odd.
    pub odd: Vec<bool>,
    /// For each representative, the number of odd vertices in its piece.
    pub ends: Vec<u32>,
}

impl Components {
    pub fn of(vertices: usize, edges: impl Iterator<Item = [u32; 2]>) -> Self {
        let (mut pieces, mut odd) = (UnionFind::new(vertices), vec![false; vertices]);
        for [a, b] in edges {
            pieces.union(a, b);
            odd[a as usize] ^= true;
            odd[b as usize] ^= true;
        }
        let (piece_of, mut ends) = (pieces.into_labeling(), vec![0; vertices]);
        piece_of.iter().zip(&odd).for_each(|(&piece, &odd)| ends[piece as usize] += u32::from(odd));
        Self { piece_of, odd, ends }
    }

    /// The fewest trails that walk every edge and reach every `visited` vertex. Each edge's ends must be visited.
    pub fn trails(&self, visited: &[bool]) -> u64 {
        let is_piece = |&vertex: &usize| visited[vertex] && self.piece_of[vertex] as usize == vertex;
        (0..visited.len()).filter(is_piece).map(|piece| u64::from(self.ends[piece] / 2).max(1)).sum()
    }
}
