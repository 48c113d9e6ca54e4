//! Replays an order eagerly: whenever a line is loaded, every pending edge that has become possible runs.
//!
//! That finishes lines sooner and leaves some later loads without work. A single level is symmetric in time, so
//! sweeps in alternating directions keep finding more.

use super::board::{EdgeBoard, PRICES, Play, SOURCES, TARGETS};
use crate::schedule::victims::Victims;

/// How many of a loaded line's pending edges are looked at. It keeps a hub that comes often from taking
/// quadratic time.
const LOOKAHEAD: usize = 256;
/// A source costs half as much to evict as a target, so its next use counts as this many times as far away.
const SOURCE_BIAS: usize = 2;

/// Sweeps `order` once.
pub(super) fn sweep(board: &EdgeBoard, order: &[u32]) -> Play {
    let ends: Vec<[u32; 2]> = order.iter().map(|&edge| board.graph.edges[edge as usize]).collect();
    let line = |line| {
        let end = board.adjacency.range(line).end as u32;
        Line { first: end, end, just_loaded: false }
    };
    let mut lines: Vec<Line> = (0..board.lines()).map(line).collect();
    let mut uses = vec![(0, 0); 2 * order.len()];
    for (position, &[target, source]) in ends.iter().enumerate().rev() {
        for (line, other) in [(target, source), (source, target)] {
            let first = &mut lines[line as usize].first;
            *first -= 1;
            uses[*first as usize] = (position as u32, other);
        }
    }
    let mut sweep = Sweep {
        order,
        ends,
        uses,
        lines,
        done: vec![false; order.len()],
        resident: vec![false; board.lines()],
        victims: Victims::new(order.len(), SOURCE_BIAS),
        free: board.slots,
        play: Play {
            cost: 0,
            order: Vec::with_capacity(order.len()),
            loads: Vec::with_capacity(order.len()),
        },
    };
    (0..order.len()).for_each(|position| sweep.reach(position));
    sweep.play
}

struct Line {
    /// The range of its uses from the first pending one on.
    first: u32,
    end: u32,
    /// Whether it has yet to be used since it was loaded.
    just_loaded: bool,
}

/// Edges go by their positions in the old order.
struct Sweep<'a> {
    order: &'a [u32],
    ends: Vec<[u32; 2]>,
    /// Line by line, the `(position, neighbour)` of its edges, in order.
    uses: Vec<(u32, u32)>,
    lines: Vec<Line>,
    done: Vec<bool>,
    resident: Vec<bool>,
    victims: Victims,
    free: usize,
    play: Play,
}

impl Sweep<'_> {
    /// Sees to it that the edge at `position` is done.
    fn reach(&mut self, position: usize) {
        for side in [TARGETS, SOURCES] {
            if !self.done[position] && !self.resident[self.ends[position][side] as usize] {
                self.load(side, position);
            }
        }
        if !self.done[position] {
            self.run(position);
            self.advance(TARGETS, position);
            self.advance(SOURCES, position);
        }
    }

    fn load(&mut self, side: usize, now: usize) {
        if self.free == 0 {
            self.evict(now);
        }
        let line = self.ends[now][side] as usize;
        self.free -= 1;
        self.resident[line] = true;
        self.lines[line].just_loaded = true;
        self.play.cost += u64::from(PRICES[side]);
        let (first, end) = (self.lines[line].first as usize, self.lines[line].end as usize);
        for at in first..end.min(first + LOOKAHEAD) {
            let (position, other) = self.uses[at];
            if self.resident[other as usize] && !self.done[position as usize] {
                self.run(position as usize);
                self.advance(1 - side, position as usize);
            }
        }
        self.advance(side, now);
    }

    fn run(&mut self, position: usize) {
        self.done[position] = true;
        self.play.order.push(self.order[position]);
        let loads =
            self.ends[position].map(|line| std::mem::take(&mut self.lines[line as usize].just_loaded));
        self.play.loads.push(loads);
    }

    /// Files one end of the edge at `position` under its first pending edge, or releases it if it has none.
    fn advance(&mut self, side: usize, position: usize) {
        let line = self.ends[position][side] as usize;
        let Line { first, end, .. } = &mut self.lines[line];
        let uses = &self.uses[*first as usize..*end as usize];
        if uses[0].0 as usize != position {
            return;
        }
        self.victims.remove(position, side == TARGETS);
        match uses.iter().position(|&(next, _)| !self.done[next as usize]) {
            Some(skipped) => {
                *first += skipped as u32;
                self.victims.insert(uses[skipped].0 as usize, side == TARGETS);
            }
            None => {
                self.resident[line] = false;
                self.free += 1;
            }
        }
    }

    fn evict(&mut self, now: usize) {
        let (next, dear) = self.victims.take(now + 1);
        let side = if dear { TARGETS } else { SOURCES };
        self.resident[self.ends[next][side] as usize] = false;
        self.free += 1;
    }
}
