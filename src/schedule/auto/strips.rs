//! Tiles a deep DAG from its edges alone, by strip mining and interchange.
//!
//! A [walk] of the DAG is cut into *strips*, and each strip is walked again in the other direction. For
//! a table whose cells each need their left and upper neighbours:
//!
//! ```text
//! 1  2  3  4        1  3  5  7
//! 5  6  7  8   →    2  4  6  8
//! 9 10 11 12        9 10 11 12
//! ```
//!
//! The length of a strip minimises the cost for each task, which is where its live lines just fit in the slots. That
//! tiles a DAG of two dimensions. One of more is first cut into *bands* of consecutive levels.

use std::collections::BTreeSet;

use super::instance::{Instance, Workload};
use super::part::{Slicer, Subproblem};
use super::walk::{self, Start};
use crate::lists::Lists;

/// How often a band is walked before it is cut, the most promising first. Each walk changes the direction of the
/// strips.
pub(super) const TURNS: [usize; 3] = [3, 2, 4];
/// The length of a strip is found to one part in this many.
const PRECISION: usize = 64;
/// The height of a band is found from samples of up to about this many tasks.
const SAMPLE: usize = 300_000;

pub(super) fn order(game @ Instance { work, slots, .. }: Instance, turns: usize) -> Vec<u32> {
    let residents = game.residents();
    let (miner, levels) = (StripMiner { slots, residents, turns }, levels(work));
    let slicer = |order| Slicer::new(&work.tasks, work.tasks.precedence, order);
    let whole = miner.in_strips(&slicer(work.plain_order()).part(0..work.len()));
    let mut slicer = slicer(levels.items().to_vec());
    let mut band = |first: usize, height: usize| {
        let last = (first + height).min(levels.len()) - 1;
        miner.in_strips(&slicer.part(levels.range(first).start..levels.range(last).end))
    };
    let middle = (0..levels.len()).find(|&level| 2 * levels.range(level).end >= work.len()).unwrap_or(0);
    let most = (levels.len() * SAMPLE / work.len()).max(residents.ilog2() as usize).min(levels.len());
    let (height, ()) = cheapest(2, 8, most, |height| {
        let (cost, order) = band(middle.saturating_sub(height / 2).min(levels.len() - height), height);
        (cost as f64 / order.len() as f64, ())
    });
    let mut banded = (0, Vec::with_capacity(work.len()));
    for (cost, order) in (0..levels.len()).step_by(height).map(|first| band(first, height)) {
        banded.0 += cost;
        banded.1.extend(order);
    }
    if whole.0 <= banded.0 { whole.1 } else { banded.1 }
}

/// The tasks by their as-late-as-possible level. Those that compute one value share a level.
fn levels(work: &Workload) -> Lists {
    let Some(precedence) = work.tasks.precedence else { return Lists::from_iter([work.plain_order()]) };
    // For each epoch, the level that the next may start on.
    let mut ends = vec![0; precedence.follows.len()];
    let mut line_ends = vec![0; work.line_count()];
    let mut levels = vec![0u32; work.len()];
    for task in 0..work.len() as u32 {
        let level = precedence.awaited(task).map(|epoch| ends[epoch as usize]).max().unwrap_or(0);
        precedence.holding(task).for_each(|epoch| ends[epoch as usize] = ends[epoch as usize].max(level + 1));
        let end = &mut line_ends[work.lines(task)[0] as usize];
        *end = level.max(*end);
    }
    ends.fill(u32::MAX);
    for task in (0..work.len() as u32).rev() {
        let latest = precedence.holding(task).map(|epoch| ends[epoch as usize] - 1).min();
        let level = latest.unwrap_or(line_ends[work.lines(task)[0] as usize]);
        precedence.awaited(task).for_each(|epoch| ends[epoch as usize] = ends[epoch as usize].min(level));
        levels[task as usize] = level;
    }
    let count = levels.iter().max().map_or(0, |&last| last as usize + 1);
    Lists::grouped(count, levels.iter().zip(0..).map(|(&level, task)| (level as usize, task)))
}

#[derive(Clone, Copy)]
struct StripMiner {
    slots: usize,
    residents: usize,
    turns: usize,
}

impl StripMiner {
    /// An order of a part's tasks by their numbers in the whole, and its cost.
    fn in_strips(self, band: &Subproblem) -> (u64, Vec<u32>) {
        let mut walked = walk::order(band, Start::Last);
        for _ in 1..self.turns {
            let turned = band.slicer(walked).part(0..band.len());
            walked = turned.in_whole(walk::order(&turned, Start::Last));
        }
        let uncut = (band.cost(&walked, self.slots), walked.clone());
        let (mut slicer, mut order) = (band.slicer(walked), Vec::with_capacity(band.len()));
        let (mut length, mut step) = (4 * self.residents, 1);
        while order.len() < slicer.len() {
            let (start, strip);
            start = order.len();
            (length, strip) = cheapest(length, step, slicer.len() - start, |length| {
                let strip = slicer.part(start..start + length);
                let across = walk::order(&strip, Start::Last);
                (strip.cost(&across, self.slots) as f64 / length as f64, strip.in_whole(across))
            });
            order.extend(strip);
            step = 16;
        }
        let cut = (band.cost(&order, self.slots), order);
        let (cost, order) = if uncut.0 <= cut.0 { uncut } else { cut };
        (cost, band.in_whole(order))
    }
}

/// Pattern search in one dimension: the number in `1..=most` near `guess` at which `rate` is least, with its result.
/// The first steps are one part in `step`. They grow while they succeed, and then shrink to the [`PRECISION`].
fn cheapest<T>(
    guess: usize,
    mut step: usize,
    most: usize,
    mut rate: impl FnMut(usize) -> (f64, T),
) -> (usize, T) {
    let mut number = guess.clamp(1, most);
    let (mut best, mut tried) = (rate(number), BTreeSet::from([number]));
    let mut has_failed = false;
    while step <= PRECISION {
        let neighbours =
            [(number + number.div_ceil(step)).min(most), (number - number.div_ceil(step + 1)).max(1)];
        let mut untried = neighbours.into_iter().filter(|&next| tried.insert(next));
        let better = untried.find_map(|next| {
            let rated = rate(next);
            (rated.0 < best.0 || rated.0 == best.0 && next > number).then_some((next, rated))
        });
        match better {
            Some(better) => {
                (number, best) = better;
                step = if has_failed { step } else { step.div_ceil(2) };
            }
            None => (step, has_failed) = (2 * step, true),
        }
    }
    (number, best.1)
}
