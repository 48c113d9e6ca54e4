//! Refines a separator by single moves, after Fiduccia and Mattheyses.
//!
//! A pass moves vertices from the separator to one side, each drawing in its neighbours from the other, and goes back
//! to the best cut that it saw. The sides take turns.

use super::coarsen::Level;
use super::cut::{BETWEEN, Cut};
use super::graph::NONE;

const PASSES: usize = 10;
/// A pass ends after so many moves without a better cut.
const PATIENCE: usize = 300;
const BUCKETS: usize = u128::BITS as usize;
/// The bucket of the moves that neither gain nor lose.
const NEUTRAL: i64 = 32;

/// Vertices by what their move would add to the separator; of equals, the latest first. A loss only ever falls, so
/// an old entry comes up after its vertex has gone.
struct Queue {
    heads: [u32; BUCKETS],
    is_filled: u128,
    /// A vertex, and the next entry of its bucket.
    entries: Vec<(u32, u32)>,
    /// A bucket spans two to the power of this.
    shift: u32,
}

impl Queue {
    fn push(&mut self, vertex: u32, loss: i64) {
        let bucket = ((loss >> self.shift) + NEUTRAL).clamp(0, BUCKETS as i64 - 1) as usize;
        let next = if self.is_filled >> bucket & 1 == 1 { self.heads[bucket] } else { NONE };
        self.heads[bucket] = self.entries.len() as u32;
        self.is_filled |= 1 << bucket;
        self.entries.push((vertex, next));
    }

    fn pop(&mut self) -> Option<u32> {
        let bucket = self.is_filled.trailing_zeros() as usize;
        let (vertex, next) = self.entries[*self.heads.get(bucket)? as usize];
        self.heads[bucket] = next;
        self.is_filled ^= u128::from(next == NONE) << bucket;
        Some(vertex)
    }
}

pub(super) struct Mover {
    queue: Queue,
    losses: Vec<i64>,
    /// The vertices that have changed in this pass, each with where it was.
    log: Vec<(u32, u8)>,
}

impl Mover {
    /// For levels of up to so many `vertices`.
    pub fn new(vertices: usize) -> Self {
        let queue = Queue { heads: [NONE; BUCKETS], is_filled: 0, entries: Vec::new(), shift: 0 };
        Self { queue, losses: vec![0; vertices], log: Vec::new() }
    }

    pub fn refine(&mut self, level: &Level, mut cut: Cut) -> Cut {
        let mut side = u8::from(cut.sizes.masses[1] < cut.sizes.masses[0]);
        let mut failures = 0;
        for _ in 0..PASSES {
            failures = if self.pass(level, &mut cut, side) { 0 } else { failures + 1 };
            if failures == 2 {
                break;
            }
            side = 1 - side;
        }
        cut
    }

    /// Whether moves to `side` have made the cut better.
    fn pass(&mut self, level: &Level, cut: &mut Cut, side: u8) -> bool {
        let (graph, far) = (&level.graph, 1 - side);
        let Self { queue, losses, log } = self;
        let Cut { sides, separator, sizes } = cut;
        let mean = sizes.weight / separator.len().max(1) as u64;
        (queue.is_filled, queue.shift) = (0, (mean / 4).max(1).ilog2());
        queue.entries.clear();
        log.clear();
        let weight = |vertex: u32| i64::from(graph.weight(vertex));
        for &vertex in separator.iter() {
            let drawn =
                graph.of(vertex).iter().map(|&other| i64::from(sides[other as usize] == far) * weight(other));
            losses[vertex as usize] = drawn.sum::<i64>() - weight(vertex);
            queue.push(vertex, losses[vertex as usize]);
        }
        let patience = PATIENCE.min(3 * separator.len());
        let (mut now, mut kept, mut idle, limit) = (*sizes, 0, 0, sizes.limit());
        while let Some(vertex) = queue.pop() {
            if sides[vertex as usize] != BETWEEN {
                continue;
            } else if idle > patience || now.masses[side as usize] + level.masses[vertex as usize] > limit {
                break;
            }
            sides[vertex as usize] = side;
            now.shift(level, vertex, BETWEEN, side);
            log.push((vertex, BETWEEN));
            for &drawn in graph.of(vertex) {
                if sides[drawn as usize] != far {
                    continue;
                }
                let mut loss = -weight(drawn);
                for &other in graph.of(drawn) {
                    loss += i64::from(sides[other as usize] == far) * weight(other);
                    if sides[other as usize] == BETWEEN {
                        losses[other as usize] -= weight(drawn);
                        queue.push(other, losses[other as usize]);
                    }
                }
                (sides[drawn as usize], losses[drawn as usize]) = (BETWEEN, loss);
                now.shift(level, drawn, far, BETWEEN);
                log.push((drawn, far));
                queue.push(drawn, loss);
            }
            idle += 1;
            if now.beats(sizes) {
                (*sizes, kept, idle) = (now, log.len(), 0);
            } else if 2 * now.weight > 3 * sizes.weight {
                break;
            }
        }
        log.drain(kept..).rev().for_each(|(vertex, from)| sides[vertex as usize] = from);
        separator.extend(log.iter().filter(|change| change.1 == far).map(|change| change.0));
        separator.retain(|&vertex| sides[vertex as usize] == BETWEEN);
        kept > 0
    }
}
