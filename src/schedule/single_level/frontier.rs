//! [Frontier search](crate::schedule::front) on a bipartite graph. An absent line's pull is the sum of the weights of
//! its resident neighbours.
//!
//! It resembles the orderings that reduce the wavefront of a sparse matrix (Sloan 1986), but with a front of bounded
//! size. It suits meshes and circuits, where a moving front or a few vertices of high degree fit in fast memory.

use super::instance::{Instance, TARGETS};
use crate::dag::Sizes;
use crate::lists::Lists;
use crate::schedule::front::{self, Front};

/// The scale of pulls in fixed point, so that subtracting one leaves no rounding error.
const PULL_UNIT: f32 = 65536.0;
/// A resident line updates its weight after each edge once it has no more than this many left, and before that only
/// when their number has halved. So one residency takes time in proportion to the line's degree.
const NEARLY_DONE: u32 = 8;
/// The work for one in so many edges is granted in advance, since lists are longest at the start.
const ADVANCE: usize = 16;

/// The weights of one search.
#[derive(Clone, Copy, Debug)]
pub(super) struct EdgeWeights {
    /// A resident line's weight is this, plus the inverse of the number of its pending edges.
    pub base_pull: f32,
    /// The factor on the weight of a target.
    pub target_pull: f32,
    /// How much each edge that a load leaves undone counts against it.
    pub undone_weight: f32,
    /// The LRU bonus of a target, in loads for each slot.
    pub patience: f32,
    /// Whether a tie goes to the line that was rescored last, and not to the one that has waited longest.
    pub depth_first: bool,
}

/// An order of the edges, or `None` once the search has taken more than `work` steps for each edge done. That
/// happens where lines have many more edges than there are slots, and there panels are better.
pub(super) fn order(game: &Instance, weights: EdgeWeights, work: usize) -> Option<Vec<u32>> {
    let line = |line| LinePull { left: game.degree(line), listed: game.degree(line), ..LinePull::default() };
    let mut search = EdgeFrontier {
        game,
        weights,
        adjacency: game.adjacency.clone(),
        lines: (0..game.lines()).map(line).collect(),
        done: vec![false; game.edges()],
        front: Front::new(game.lines(), Sizes::UNIT, game.slots, game.slots),
        work: 0,
        order: Vec::with_capacity(game.edges()),
    };
    // A line of low degree tends to lie on the periphery, where a front starts small.
    let mut seeds = Vec::from_iter(0..game.lines() as u32);
    seeds.sort_by_key(|&line| std::cmp::Reverse(game.degree(line as usize)));
    while let Some(line) = search.best_candidate().or_else(|| search.seed(&mut seeds)) {
        search.load(line);
        if search.work > work * (search.order.len() + game.edges().div_ceil(ADVANCE)) {
            return None;
        }
    }
    Some(search.order)
}

#[derive(Clone, Copy, Default)]
struct LinePull {
    /// If absent, the sum of its resident neighbours' pulls. If resident, its own pull.
    pull: u64,
    /// Its pending edges.
    left: u32,
    /// The length of the first part of its adjacency list, which holds them all.
    listed: u32,
    /// Its pending edges to resident lines.
    hits: u32,
    resident: bool,
}

struct EdgeFrontier<'a> {
    game: &'a Instance<'a>,
    weights: EdgeWeights,
    adjacency: Lists<(u32, u32)>,
    lines: Vec<LinePull>,
    /// By edge.
    done: Vec<bool>,
    front: Front<'a>,
    work: usize,
    order: Vec<u32>,
}

impl EdgeFrontier<'_> {
    fn best_candidate(&mut self) -> Option<usize> {
        self.front.best(self.weights.depth_first, |line| {
            let LinePull { pull, left, hits, .. } = self.lines[line];
            (hits > 0).then(|| front::score(pull as f32, left - hits, self.weights.undone_weight))
        })
    }

    fn seed(&self, seeds: &mut Vec<u32>) -> Option<usize> {
        while seeds.pop_if(|line| self.lines[*line as usize].left == 0).is_some() {}
        seeds.last().map(|&line| line as usize)
    }

    fn load(&mut self, line: usize) {
        self.front.admit(line);
        self.for_each_pending(line, |search, other, edge| {
            if search.lines[other].resident {
                search.run(edge, other);
            }
        });
        let LinePull { left, hits, listed, .. } = self.lines[line];
        self.lines[line] = LinePull { pull: 0, left: left - hits, listed, hits: 0, resident: left > hits };
        if left == hits {
            return self.front.release(line);
        }
        if !self.front.has_room_for(line) {
            self.evict();
        }
        self.mark_used(line);
        self.spread(line, 1, self.pull(line));
    }

    /// Runs an edge between the line being loaded and a `resident` one.
    fn run(&mut self, edge: u32, resident: usize) {
        self.done[edge as usize] = true;
        self.order.push(edge);
        self.lines[resident].left -= 1;
        let left = self.lines[resident].left;
        if left == 0 {
            self.lines[resident].resident = false;
            return self.front.release(resident);
        }
        self.mark_used(resident);
        if left <= NEARLY_DONE || left.is_power_of_two() {
            self.spread(resident, 0, self.pull(resident));
        }
    }

    /// Evicts at once after a load and not before the next, so that each load but a seed's runs an edge.
    fn evict(&mut self) {
        let line = self.front.evict();
        self.spread(line, -1, 0);
        self.lines[line].resident = false;
    }

    fn pull(&self, line: usize) -> u64 {
        let weight = if self.game.side(line) == TARGETS { self.weights.target_pull } else { 1.0 };
        (PULL_UNIT * weight * (self.weights.base_pull + 1.0 / self.lines[line].left as f32)) as u64
    }

    fn mark_used(&mut self, line: usize) {
        let patience = if self.game.side(line) == TARGETS { self.weights.patience } else { 0.0 };
        self.front.mark_used(line, patience);
    }

    /// Updates the pending neighbours of a line that is loaded (`hits` is 1), rescored (0) or evicted (-1).
    fn spread(&mut self, line: usize, hits: i32, pull: u64) {
        let old_pull = std::mem::replace(&mut self.lines[line].pull, pull);
        self.for_each_pending(line, |search, other, _| {
            let neighbour = &mut search.lines[other];
            neighbour.hits = neighbour.hits.wrapping_add_signed(hits);
            neighbour.pull = neighbour.pull + pull - old_pull;
            search.front.touch(other);
        });
    }

    /// Visits a line's pending `(neighbour, edge)` pairs, and drops the others from its list.
    fn for_each_pending(&mut self, line: usize, mut visit: impl FnMut(&mut Self, usize, u32)) {
        let (first, listed) = (self.adjacency.range(line).start, self.lines[line].listed as usize);
        let mut end = first;
        for at in first..first + listed {
            let (other, edge) = self.adjacency.items()[at];
            if !self.done[edge as usize] {
                self.adjacency.items_mut()[end] = (other, edge);
                end += 1;
                visit(self, other as usize, edge);
            }
        }
        self.lines[line].listed = (end - first) as u32;
        self.work += listed;
    }
}
