//! [Sweeps](crate::schedule::sweep) an order of edges, and records its loads.

use std::ops::Range;

use super::instance::{Instance, PRICES, Schedule, TARGETS};
use crate::schedule::sweep::{self, Sweepable};

/// A source costs half as much to evict as a target, so its next use counts as this many times as far away.
const SOURCE_BIAS: usize = 2;

/// Sweeps `order` once. A single level is symmetric in time, so the reverse of an order may be swept too.
pub(super) fn sweep(game: &Instance, order: &[u32]) -> Schedule {
    let mut edges = EdgeOrder {
        game,
        order,
        ends: order.iter().map(|&edge| game.graph.edges[edge as usize]).collect(),
        just_loaded: vec![false; game.lines()],
        schedule: Schedule {
            cost: 0,
            order: Vec::with_capacity(order.len()),
            loads: Vec::with_capacity(order.len()),
        },
    };
    let lines = (0..game.lines()).map(|line| (game.degree(line), game.side(line) == TARGETS));
    sweep::sweep(&mut edges, lines, game.slots, SOURCE_BIAS);
    edges.schedule
}

struct EdgeOrder<'a> {
    game: &'a Instance<'a>,
    order: &'a [u32],
    /// By position.
    ends: Vec<[u32; 2]>,
    /// For each line, whether it has yet to be used since it was loaded.
    just_loaded: Vec<bool>,
    schedule: Schedule,
}

impl Sweepable for EdgeOrder<'_> {
    fn len(&self) -> usize {
        self.ends.len()
    }

    fn lines(&self) -> &[u32] {
        self.ends.as_flattened()
    }

    fn uses(&self, position: usize) -> Range<usize> {
        2 * position..2 * position + 2
    }

    fn position(&self, at: usize) -> usize {
        at / 2
    }

    fn load(&mut self, line: usize) {
        self.just_loaded[line] = true;
        self.schedule.cost += u64::from(PRICES[self.game.side(line)]);
    }

    fn run(&mut self, position: usize, _: &mut Vec<u32>) {
        self.schedule.order.push(self.order[position]);
        self.schedule
            .loads
            .push(self.ends[position].map(|line| std::mem::take(&mut self.just_loaded[line as usize])));
    }
}
