//! Output-stationary blocking: keeps a *panel* of target lines resident, and streams everything that they read.
//!
//! A panel grows greedily from a seed, each time by the target that shares the largest part of its operands with the
//! panel. A tie goes to a target that reads the operand that came last, so in `C += A * B` a panel gains a
//! row and a column by turns, and ends as a square:
//!
//! ```text
//! 1 2 6
//! 4 3 5
//! 8 9 7
//! ```
//!
//! The next tie goes to a target whose operands earlier panels had, which aligns the squares. A target that reads
//! other targets, as in a triangular solve, joins only after them.

use super::instance::{Instance, Workload};
use super::legal;
use super::part::Slicer;
use super::walk::{self, Start};
use crate::lists::Lists;
use crate::schedule::ranking::LazyHeap;

/// The share of operands in common is rounded to this many levels.
const LEVELS: usize = 64;
/// For each effort, how many readers a search may update for each operand of a target that it places. Past that, a
/// new operand updates no scores, which keeps the search linear on dense rows.
const LOOKS_PER_OPERAND: [usize; 3] = [16, 64, 256];

/// The panel sizes worth trying, the most promising first. They differ in the room that they leave for the stream.
pub(super) fn sizes(game: Instance) -> Vec<usize> {
    let full = game.residents() + 1 - game.work.widest;
    // Where two operands stream, as in an outer product, one of them stays for a row of the panel.
    let row = if game.work.widest > 2 { full.isqrt() - 1 } else { 0 };
    let mut sizes = vec![full - row, (3 * full).div_ceil(4), full.div_ceil(2), full.div_ceil(4)];
    sizes.dedup();
    sizes
}

/// All tasks, panel by panel.
pub(super) fn order(game: Instance, size: usize) -> Vec<u32> {
    let work = game.work;
    let tasks_of = work.tasks.by_target();
    let panels = Growth::new(work, &tasks_of, LOOKS_PER_OPERAND[game.effort as usize]).run(size);
    let mut times = vec![0; work.len()];
    for (panel, time) in panels.iter().zip(0..) {
        let tasks = panel.iter().flat_map(|&target| &tasks_of[target as usize]);
        tasks.for_each(|&task| times[task as usize] = time);
    }
    let groups = legal::delayed(work, times, panels.len());
    let mut slicer = Slicer::new(&work.tasks, work.tasks.precedence, groups.items().to_vec());
    let streamed = |panel: usize| {
        let part = slicer.part(groups.range(panel));
        part.in_whole(walk::order(&part, Start::First))
    };
    (0..groups.len()).flat_map(streamed).collect()
}

#[derive(Clone, Copy, Default)]
struct Candidate {
    /// Where its last term stands in source order.
    rank: u32,
    /// The earlier targets that it reads and that are not yet placed.
    waits: u32,
    /// Its operands that the growing panel has, and when it gained the last.
    common: u32,
    gained: u32,
    /// How often any panel has had one of its operands.
    worn: u32,
    placed: bool,
}

/// A count as a share of some operands, in [`LEVELS`].
fn share(count: u32, operands: &[u32]) -> u32 {
    (count as usize * LEVELS).div_ceil(operands.len().max(1)) as u32
}

/// Gathers the targets in panels.
struct Growth {
    /// For each line, the distinct lines that its tasks read, and the targets that read it.
    operands: Lists,
    readers: Lists,
    targets: Vec<Candidate>,
    ranking: LazyHeap<[u32; 4]>,
    /// For each line, the last panel that had it, counted from 1.
    had_by: Vec<u32>,
    /// The targets with `common > 0`.
    attracted: Vec<u32>,
    placed: u32,
    looks_per_operand: usize,
    looks_left: usize,
}

impl Growth {
    fn new(work: &Workload, tasks_of: &Lists, looks_per_operand: usize) -> Self {
        let count = work.line_count();
        let (mut operands, mut targets) = (Lists::default(), vec![Candidate::default(); count]);
        let (mut read_by, mut ranking) = (vec![usize::MAX; count], LazyHeap::new(count));
        for (line, tasks) in tasks_of.iter().enumerate() {
            let reads = tasks.iter().flat_map(|&task| &work.lines(task)[1..]).copied();
            operands.push(reads.filter(|&read| std::mem::replace(&mut read_by[read as usize], line) != line));
            targets[line].rank = tasks.last().map_or(u32::MAX, |&task| work.leaders[task as usize].raw());
            targets[line].placed = tasks.is_empty();
            ranking.touch(line);
        }
        for (line, reads) in operands.iter().enumerate() {
            let earlier = reads.iter().filter(|&&read| targets[read as usize].rank < targets[line].rank);
            targets[line].waits = earlier.count() as u32;
        }
        Self {
            readers: operands.transposed(count),
            looks_left: operands.items().len(),
            operands,
            targets,
            ranking,
            had_by: vec![0; count],
            attracted: Vec::new(),
            placed: 0,
            looks_per_operand,
        }
    }

    fn run(mut self, size: usize) -> Lists {
        let (mut panels, mut panel) = (Lists::default(), Vec::new());
        // A row is a target that brings new operands, and those that then bring none.
        let mut row = 0;
        while let Some(target) = self.next_target() {
            let starts_row = share(self.targets[target].common, &self.operands[target]) < LEVELS as u32;
            if !panel.is_empty() && panel.len() + if starts_row { row } else { 1 } > size {
                panels.push(panel.drain(..));
                self.ranking.touch(target);
                for other in self.attracted.drain(..) {
                    let candidate = &mut self.targets[other as usize];
                    (candidate.common, candidate.gained) = (0, 0);
                    self.ranking.touch(other as usize);
                }
                row = 0;
                continue;
            }
            row = if starts_row { 1 } else { row + 1 };
            self.place(target, panels.len() as u32 + 1);
            panel.push(target as u32);
        }
        panels.push(panel);
        panels
    }

    fn next_target(&mut self) -> Option<usize> {
        let Self { targets, operands, ranking, .. } = self;
        ranking.pop(|target| {
            let Candidate { rank, waits, common, gained, worn, placed } = targets[target];
            let share = |count: u32| share(count, &operands[target]);
            (waits == 0 && !placed).then(|| [share(common), gained, share(worn), u32::MAX - rank])
        })
    }

    fn place(&mut self, target: usize, panel: u32) {
        self.targets[target].placed = true;
        self.placed += 1;
        self.looks_left += self.looks_per_operand * self.operands[target].len();
        self.attract(target, panel);
        for at in self.operands.range(target) {
            self.attract(self.operands.items()[at] as usize, panel);
        }
        for &reader in &self.readers[target] {
            if self.targets[target].rank < self.targets[reader as usize].rank {
                self.targets[reader as usize].waits -= 1;
                self.ranking.touch(reader as usize);
            }
        }
    }

    /// Raises the scores of the readers of a line that has joined the panel.
    fn attract(&mut self, line: usize, panel: u32) {
        let looks = self.readers[line].len();
        if std::mem::replace(&mut self.had_by[line], panel) == panel || looks > self.looks_left {
            return;
        }
        self.looks_left -= looks;
        for &reader in &self.readers[line] {
            let candidate = &mut self.targets[reader as usize];
            if !candidate.placed {
                self.attracted.extend((candidate.common == 0).then_some(reader));
                (candidate.common, candidate.worn) = (candidate.common + 1, candidate.worn + 1);
                candidate.gained = self.placed;
                self.ranking.touch(reader as usize);
            }
        }
    }
}
