//! Local search for the travelling salesman with weights 1 and 2 (Berman and Karpinski 2006), on the line graph.
//!
//! It keeps a 2-matching: a set of links that forms paths and cycles. A move adds and removes up to [`MOVE_SIZE`]
//! links, and improves if it leaves fewer components, or else more vertices on cycles, or else fewer isolated
//! vertices. At a local optimum, the components in any order are within 8/7 of the optimum. Proving a local optimum
//! takes every move, so the search finishes only on small graphs.

use std::cmp::Reverse;

use super::cover::Cover;
use super::euler::{self, Components};
use crate::cancel::checkpoint;
use crate::dag::Bipartite;

/// The larger of the two sizes for which the ratio is published, 21 and 15, so that both proofs apply.
const MOVE_SIZE: usize = 21;

/// Improves an order of a connected graph's edges, within `work` steps.
pub(super) fn improve(graph: &Bipartite, order: Vec<u32>, work: &mut u64) -> Cover {
    let adjacency = graph.adjacency();
    let size: u64 = adjacency.iter().map(|around| (around.len() as u64).pow(2)).sum();
    if size.saturating_mul(order.len() as u64) > *work {
        return Cover { order, is_certain: false };
    }
    let mut links = Vec::new();
    for around in adjacency.iter() {
        for (position, &(_, a)) in around.iter().enumerate() {
            links.extend(around[position + 1..].iter().map(|&(_, b)| [a, b]));
        }
    }
    links.sort_unstable();
    let matched = vec![Vec::new(); order.len()];
    let mut search =
        TwoMatching { links: &links, matched, before: Vec::new(), to_beat: Score::default(), work };
    for pair in order.windows(2) {
        if let Ok(link) = links.binary_search(&[pair[0].min(pair[1]), pair[0].max(pair[1])]) {
            search.toggle(link);
        }
    }
    let is_certain = search.settle();
    Cover { order: search.order(), is_certain }
}

/// Components, vertices on cycles, and vertices alone. Less is better.
type Score = (u64, Reverse<usize>, usize);

struct TwoMatching<'a> {
    links: &'a [[u32; 2]],
    /// For each vertex, its links in the matching. During a move there may be three.
    matched: Vec<Vec<usize>>,
    /// For each link, whether it was in the matching before the move that is being tried.
    before: Vec<bool>,
    to_beat: Score,
    work: &'a mut u64,
}

impl TwoMatching<'_> {
    fn holds(&self, link: usize) -> bool {
        self.matched[self.links[link][0] as usize].contains(&link)
    }

    fn toggle(&mut self, link: usize) {
        let held = self.holds(link);
        for end in self.links[link] {
            let own = &mut self.matched[end as usize];
            if held { own.retain(|&other| other != link) } else { own.push(link) }
        }
    }

    fn matching(&self) -> impl Iterator<Item = [u32; 2]> {
        let from = |(links, vertex): (&'_ Vec<usize>, u32)| {
            links.clone().into_iter().map(|link| self.links[link]).filter(move |ends| ends[0] == vertex)
        };
        self.matched.iter().zip(0..).flat_map(from)
    }

    fn score(&self) -> Score {
        let pieces = Components::of(self.matched.len(), self.matching());
        let alone = self.matched.iter().filter(|links| links.is_empty()).count();
        let without_ends = pieces.piece_of.iter().filter(|&&piece| pieces.ends[piece as usize] == 0).count();
        (pieces.trails(&vec![true; self.matched.len()]), Reverse(without_ends - alone), alone)
    }

    /// Makes improving moves, small ones first. Returns whether it reached a local optimum within the budget.
    fn settle(&mut self) -> bool {
        while *self.work > 0 {
            checkpoint();
            self.to_beat = self.score();
            self.before = (0..self.links.len()).map(|link| self.holds(link)).collect();
            // One component is optimal as it is.
            if self.to_beat.0 == 1 || !(1..=MOVE_SIZE).any(|size| self.add(0, size)) {
                return *self.work > 0;
            }
        }
        false
    }

    /// Tries every move that goes on with a link from `first` on and changes at most `changes` more. It stays made
    /// if it improves. A link is only removed to make room: putting back any other never worsens the score.
    fn add(&mut self, first: usize, changes: usize) -> bool {
        for link in (first..self.links.len()).take_while(|_| changes > 0) {
            if !self.before[link] && *self.work > 0 {
                *self.work -= 1;
                self.toggle(link);
                if self.make_room(link, changes - 1) {
                    return true;
                }
                self.toggle(link);
            }
        }
        false
    }

    fn make_room(&mut self, added: usize, changes: usize) -> bool {
        let Some(full) = self.links[added].into_iter().find(|&end| self.matched[end as usize].len() > 2)
        else {
            *self.work = self.work.saturating_sub(self.matched.len() as u64);
            return self.score() < self.to_beat || self.add(added + 1, changes);
        };
        for link in self.matched[full as usize].clone() {
            if self.before[link] && changes > 0 {
                self.toggle(link);
                if self.make_room(added, changes - 1) {
                    return true;
                }
                self.toggle(link);
            }
        }
        false
    }

    /// The components one after another, each cycle cut somewhere.
    fn order(&self) -> Vec<u32> {
        let steps = euler::walk(self.matched.len(), &Vec::from_iter(self.matching()));
        euler::shortcut(self.matched.len(), &steps)
    }
}
