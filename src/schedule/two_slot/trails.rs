//! Two slots without EXCHANGE: covers the targets by few trails, in near-linear time.
//!
//! Some optimal schedule finishes each target in one run, and saves a load where a target begins with the source that
//! the one before ended with. So each target chooses a first and a last source, its *gates*, which makes it an edge
//! between the two. The cost is edges + targets + the number of Euler trails of that multigraph. Here three targets
//! form one trail, and save two loads:
//!
//! ```text
//! a ─y0─ b ─y1─ c ─y2─ d
//! ```
//!
//! Two local moves lower the number of trails. One joins pairs of trail ends along alternating paths, as augmenting
//! paths do in a matching. The other opens closed trails towards other components.

use std::collections::VecDeque;

use petgraph::unionfind::UnionFind;

use super::cover::{Cover, Rounds};
use super::euler::{self, Components};
use crate::dag::Bipartite;
use crate::game::bounds::two_slot::fewest_trails;
use crate::lists::Lists;
use crate::rng::Rng;

const NONE: u32 = u32::MAX;

/// Orders the edges of a connected graph.
pub(super) fn cover(graph: &Bipartite, most_rounds: usize, rng: &mut Rng) -> Cover {
    let mut search = Endpoints::new(graph);
    let mut rounds = Rounds::new(most_rounds, fewest_trails(graph));
    let mut best = Vec::new();
    loop {
        let (pieces, visited) = search.survey();
        if rounds.improves(pieces.trails(&visited)) {
            best.clone_from(&search.gates);
        }
        if rounds.are_over() {
            return Cover { order: search.order(&best), is_certain: rounds.reached_bound() };
        }
        let mut odd = pieces.odd.clone();
        let mut busy = search.open_closed_trails(&pieces, &visited, &mut odd, rng);
        search.join_ends(&odd, &mut busy, rng);
    }
}

struct Endpoints {
    adjacency: Lists<(u32, u32)>,
    /// For each target, its first and last source. They differ unless it has only one.
    gates: Vec<[u32; 2]>,
}

impl Endpoints {
    /// The greedy start: each target in turn joins two different trails if it can, and else takes the sources with
    /// the most targets still to come.
    fn new(graph: &Bipartite) -> Self {
        let adjacency = graph.adjacency();
        let mut to_come: Vec<usize> = adjacency.iter().map(<[_]>::len).collect();
        let (mut odd, mut pieces) = (vec![false; graph.vertices()], UnionFind::new(graph.vertices()));
        let mut gates = Vec::with_capacity(graph.targets);
        for row in adjacency.iter().take(graph.targets) {
            let sources = row.iter().map(|&(source, _)| source);
            sources.clone().for_each(|source| to_come[source as usize] -= 1);
            let appeal = |source: u32, continues: bool| {
                let to_come = to_come[source as usize];
                if continues { usize::MAX - to_come } else { to_come }
            };
            let first = sources.clone().max_by_key(|&source| appeal(source, odd[source as usize]));
            let first = first.expect("a target has a source");
            let others = sources.filter(|&source| source != first);
            let last =
                others.max_by_key(|&last| appeal(last, odd[last as usize] && !pieces.equiv(first, last)));
            let last = last.unwrap_or(first);
            pieces.union(first, last);
            odd[first as usize] ^= true;
            odd[last as usize] ^= true;
            gates.push([first, last]);
        }
        Self { adjacency, gates }
    }

    /// The pieces that the gates make, and for each vertex whether it is a gate.
    fn survey(&self) -> (Components, Vec<bool>) {
        let mut visited = vec![false; self.adjacency.len()];
        self.gates.iter().flatten().for_each(|&gate| visited[gate as usize] = true);
        (Components::of(visited.len(), self.gates.iter().copied()), visited)
    }

    /// A vertex's neighbours, from a random one on.
    fn around(adjacency: &Lists<(u32, u32)>, vertex: u32, rng: &mut Rng) -> impl Iterator<Item = u32> {
        let all = &adjacency[vertex as usize];
        let (before, after) = all.split_at(rng.below(all.len()));
        after.iter().chain(before).map(|&(neighbour, _)| neighbour)
    }

    /// Of two sources, exactly one is a gate of `target`. The other takes its place, which flips both parities.
    fn swap_gate(&mut self, target: u32, one: u32, other: u32) {
        let gate = self.gates[target as usize].iter_mut().find(|gate| **gate == one || **gate == other);
        *gate.expect("one of the two is a gate") ^= one ^ other;
    }

    /// Moves one gate for each closed trail, so that it joins another piece or at least gets ends. That costs
    /// nothing. Returns for each target whether it moved, since moving it back would be the shortest way to join them.
    fn open_closed_trails(
        &mut self,
        pieces: &Components,
        visited: &[bool],
        odd: &mut [bool],
        rng: &mut Rng,
    ) -> Vec<bool> {
        let mut closed: Vec<bool> =
            pieces.ends.iter().zip(visited).map(|(&ends, &visited)| visited && ends == 0).collect();
        let piece = |vertex: u32| pieces.piece_of[vertex as usize] as usize;
        let mut moved = vec![false; self.gates.len()];
        let mut targets: Vec<u32> = (0..self.gates.len() as u32).collect();
        targets.rotate_left(rng.below(self.gates.len()));
        for must_join in [true, false] {
            for &target in &targets {
                let gates = self.gates[target as usize];
                let own = piece(gates[0]);
                let opens = |&source: &u32| {
                    piece(source) != own
                        && (closed[own] || closed[piece(source)])
                        && visited[source as usize] == must_join
                };
                let new = Self::around(&self.adjacency, target, rng).find(opens);
                if let Some(new) = new.filter(|_| !moved[target as usize]) {
                    let side = rng.below(2);
                    let old = gates[if odd[gates[side] as usize] { side } else { 1 - side }];
                    self.swap_gate(target, old, new);
                    odd[old as usize] ^= true;
                    odd[new as usize] ^= true;
                    (closed[own], closed[piece(new)], moved[target as usize]) = (false, false, true);
                }
            }
        }
        moved
    }

    /// Breadth-first search for alternating paths of gate swaps, from every trail end at once. Where two trees meet,
    /// the swaps between their roots are made, and both ends vanish. Each target belongs to one tree, so the paths
    /// are disjoint.
    fn join_ends(&mut self, odd: &[bool], busy: &mut [bool], rng: &mut Rng) {
        let mut roots: Vec<u32> = (0..odd.len() as u32).filter(|&vertex| odd[vertex as usize]).collect();
        rng.shuffle(&mut roots);
        let (mut root_of, mut parent) = (vec![NONE; odd.len()], vec![(NONE, NONE); odd.len()]);
        roots.iter().for_each(|&root| root_of[root as usize] = root);
        let (mut growing, mut queue, mut swaps) = (odd.to_vec(), VecDeque::from(roots), Vec::new());
        while let Some(source) = queue.pop_front() {
            let root = root_of[source as usize];
            for target in Self::around(&self.adjacency, source, rng) {
                if !growing[root as usize] || std::mem::replace(&mut busy[target as usize], true) {
                    continue;
                }
                let is_gate = |source: u32| self.gates[target as usize].contains(&source);
                let row = self.adjacency[target as usize].iter().map(|&(next, _)| next);
                for next in row.filter(|&next| is_gate(next) != is_gate(source)) {
                    let other = root_of[next as usize];
                    if other == NONE {
                        (root_of[next as usize], parent[next as usize]) = (root, (target, source));
                        queue.push_back(next);
                    } else if other != root && growing[other as usize] {
                        (growing[root as usize], growing[other as usize]) = (false, false);
                        swaps.push((target, source, next));
                        break;
                    }
                }
            }
        }
        for (target, one, other) in swaps {
            self.swap_gate(target, one, other);
            for mut source in [one, other] {
                while parent[source as usize].0 != NONE {
                    let (target, above) = parent[source as usize];
                    self.swap_gate(target, source, above);
                    source = above;
                }
            }
        }
    }

    fn order(&self, gates: &[[u32; 2]]) -> Vec<u32> {
        let mut order = Vec::with_capacity(self.adjacency.items().len() / 2);
        for step in euler::walk(self.adjacency.len(), gates) {
            let mut row = self.adjacency[step.edge as usize].to_vec();
            row.sort_by_key(|&(source, _)| (source != step.from, source == step.to));
            order.extend(row.iter().map(|&(_, edge)| edge));
        }
        order
    }
}
