//! [Sweeps](crate::schedule::sweep) an order of edges, and notes where it loads.

use std::ops::Range;

use super::board::{EdgeBoard, PRICES, Play, TARGETS};
use crate::schedule::sweep::{self, Sweepable};

/// A source costs half as much to evict as a target, so its next use counts as this many times as far away.
const SOURCE_BIAS: usize = 2;

/// Sweeps `order` once. A single level is symmetric in time, so the reverse of an order may be swept too.
pub(super) fn sweep(board: &EdgeBoard, order: &[u32]) -> Play {
    let mut edges = EdgeOrder {
        board,
        order,
        ends: order.iter().map(|&edge| board.graph.edges[edge as usize]).collect(),
        just_loaded: vec![false; board.lines()],
        play: Play {
            cost: 0,
            order: Vec::with_capacity(order.len()),
            loads: Vec::with_capacity(order.len()),
        },
    };
    let lines = (0..board.lines()).map(|line| (board.degree(line), board.side(line) == TARGETS));
    sweep::sweep(&mut edges, lines, board.slots, SOURCE_BIAS);
    edges.play
}

struct EdgeOrder<'a> {
    board: &'a EdgeBoard<'a>,
    order: &'a [u32],
    /// By position.
    ends: Vec<[u32; 2]>,
    /// For each line, whether it has yet to be used since it was loaded.
    just_loaded: Vec<bool>,
    play: Play,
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
        self.play.cost += u64::from(PRICES[self.board.side(line)]);
    }

    fn run(&mut self, position: usize, _: &mut Vec<u32>) {
        self.play.order.push(self.order[position]);
        self.play
            .loads
            .push(self.ends[position].map(|line| std::mem::take(&mut self.just_loaded[line as usize])));
    }
}
