//! The core and minor bounds: reloads that are forced because a line shares fast memory with only `k` others.
//!
//! Each residency of a line in a memory of `k + 1` slots is an interval of time, and their interval graph has
//! treewidth at most `k`. With N intervals, it and its minors have at most kN - k(k+1)/2 edges, and a bipartite
//! subgraph at most k(N - k). Each interval beyond one for each line is a reload. So a triangle on two slots (k = 1)
//! needs N = 4: one reload.
//!
//! The core bound applies this to the (k + 1)-core. The minor bound contracts edges as the least-c heuristic for
//! contraction degeneracy does (Bodlaender, Koster and Wolle 2006).

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::lists::Lists;

/// The reloads that a simple graph, or any graph that has it as a minor, needs beside `k` other slots.
pub(crate) fn minor_reloads(vertices: u64, edges: u64, k: u64) -> u64 {
    if vertices <= k { 0 } else { (edges + k * (k + 1) / 2).div_ceil(k).saturating_sub(vertices) }
}

/// The same for a bipartite graph.
pub(crate) fn bipartite_reloads(vertices: u64, edges: u64, k: u64) -> u64 {
    if vertices < 2 * k { 0 } else { (edges.div_ceil(k) + k).saturating_sub(vertices) }
}

/// Deletes vertices of degree at most `k` until none is left, and adds up the components that remain.
pub(super) fn core(graph: &Lists, is_bipartite: bool, k: u64) -> u64 {
    let mut degrees: Vec<u64> = graph.iter().map(|neighbours| neighbours.len() as u64).collect();
    let mut gone: Vec<bool> = degrees.iter().map(|&degree| degree <= k).collect();
    if !gone.contains(&false) {
        return 0;
    }
    let mut leaving: Vec<usize> = (0..graph.len()).filter(|&vertex| gone[vertex]).collect();
    while let Some(vertex) = leaving.pop() {
        for next in graph[vertex].iter().map(|&next| next as usize) {
            degrees[next] -= 1;
            if degrees[next] <= k && !std::mem::replace(&mut gone[next], true) {
                leaving.push(next);
            }
        }
    }
    let reloads = if is_bipartite { bipartite_reloads } else { minor_reloads };
    let of_component = |component: &[u32]| {
        let ends: u64 = component.iter().map(|&vertex| degrees[vertex as usize]).sum();
        reloads(component.len() as u64, ends / 2, k)
    };
    components(graph, gone).iter().map(of_component).sum()
}

/// Contracts each component edge by edge, for about `work` steps in all, and adds up the best values met.
pub(super) fn minor(graph: &Lists, k: u64, work: u64) -> u64 {
    let edges = graph.items().len() as u64 / 2;
    if edges <= k.saturating_mul(k + 1) / 2 || edges * SETUP_WORK > work {
        return 0;
    }
    let neighbours = graph.iter().map(<[u32]>::to_vec).collect();
    let mut minor = Minor { neighbours, marked: vec![false; graph.len()], work: work - edges * SETUP_WORK };
    let isolated = graph.iter().map(<[u32]>::is_empty).collect();
    components(graph, isolated).iter().map(|component| minor.shrink(component, k)).sum()
}

/// What copying the graph and keeping the queue costs for each edge, in steps along a list.
const SETUP_WORK: u64 = 32;

/// The components among the vertices that are not `gone`.
fn components(graph: &Lists, mut gone: Vec<bool>) -> Lists {
    let (mut all, mut found) = (Lists::default(), Vec::new());
    for start in 0..graph.len() {
        if std::mem::replace(&mut gone[start], true) {
            continue;
        }
        found.push(start as u32);
        let mut next = 0;
        while let Some(&vertex) = found.get(next) {
            let is_new = |other: &&u32| !std::mem::replace(&mut gone[**other as usize], true);
            found.extend(graph[vertex as usize].iter().filter(is_new));
            next += 1;
        }
        all.push(found.drain(..));
    }
    all
}

struct Minor {
    neighbours: Vec<Vec<u32>>,
    marked: Vec<bool>,
    work: u64,
}

impl Minor {
    fn degree(&self, vertex: u32) -> usize {
        self.neighbours[vertex as usize].len()
    }

    /// Contracts a vertex of least degree again and again. Returns the most reloads that a minor showed.
    fn shrink(&mut self, component: &[u32], k: u64) -> u64 {
        let mut queue: BinaryHeap<_> =
            component.iter().map(|&vertex| Reverse((self.degree(vertex), vertex))).collect();
        let mut vertices = component.len() as u64;
        let mut edges = component.iter().map(|&vertex| self.degree(vertex) as u64).sum::<u64>() / 2;
        let mut best = minor_reloads(vertices, edges, k);
        while let Some(Reverse((degree, vertex))) = queue.pop() {
            if self.work == 0 || minor_reloads(k + 1, edges, k) <= best {
                break;
            }
            if degree == self.degree(vertex) {
                let around = std::mem::take(&mut self.neighbours[vertex as usize]);
                let before: Vec<usize> = around.iter().map(|&other| self.degree(other)).collect();
                edges -= self.contract(vertex, &around);
                vertices -= 1;
                best = best.max(minor_reloads(vertices, edges, k));
                let changed = around.iter().zip(before).filter(|&(&other, was)| self.degree(other) != was);
                queue.extend(changed.map(|(&other, _)| Reverse((self.degree(other), other))));
            }
        }
        best
    }

    /// Merges a vertex into the neighbour with which it shares the fewest. Returns the number of edges lost.
    fn contract(&mut self, vertex: u32, around: &[u32]) -> u64 {
        self.mark(around, true);
        let rank = |&other: &u32| {
            let theirs = &self.neighbours[other as usize];
            (theirs.iter().filter(|&&third| self.marked[third as usize]).count(), theirs.len(), other)
        };
        let (shared, _, heir) = around.iter().map(rank).min().expect("the component is connected");
        self.mark(around, false);
        let mut merged = std::mem::take(&mut self.neighbours[heir as usize]);
        merged.retain(|&other| other != vertex);
        self.mark(&merged, true);
        for &other in around.iter().filter(|&&other| other != heir) {
            let theirs = &mut self.neighbours[other as usize];
            self.work = self.work.saturating_sub(2 * theirs.len() as u64);
            theirs.retain(|&third| third != vertex);
            if !self.marked[other as usize] {
                theirs.push(heir);
                merged.push(other);
            }
        }
        self.mark(&merged, false);
        self.neighbours[heir as usize] = merged;
        shared as u64 + 1
    }

    fn mark(&mut self, vertices: &[u32], value: bool) {
        self.work = self.work.saturating_sub(2 * vertices.len() as u64);
        vertices.iter().for_each(|&vertex| self.marked[vertex as usize] = value);
    }
}
