//! Panels: keep some target lines resident, and stream past them everything that they read.
//!
//! A panel grows from a seed, each time by the target that has the largest share of its operands in common with
//! the panel. A target that reads other targets, as in a triangular solve, joins only after them.

use std::collections::VecDeque;

use petgraph::unionfind::UnionFind;

use super::board::{Board, Workload};
use crate::lists::Lists;

/// The share of operands in common is rounded to this many levels, so that the queue takes constant time.
const LEVELS: usize = 64;
/// How many readers of its operands a search may look at for each operand of a target that it places. Past that
/// a new operand attracts nobody, which keeps the search linear on dense rows.
const LOOKS_PER_OPERAND: usize = 16;

/// The panel sizes worth trying, the most promising first. They differ in the room that they leave for the stream.
pub(super) fn sizes(board: Board) -> Vec<usize> {
    let full = board.slots + 1 - board.work.widest;
    // Where two operands stream, as in an outer product, one of them stays for a row of the panel.
    let row = if board.work.widest > 2 { full.isqrt() - 1 } else { 0 };
    let mut sizes = vec![full - row, (3 * full).div_ceil(4), full.div_ceil(2), full.div_ceil(4)];
    sizes.dedup();
    sizes
}

/// All tasks, panel by panel.
pub(super) fn guide(work: &Workload, size: usize) -> Vec<u32> {
    let by_target = work.tasks.lines.iter().zip(0..).map(|(lines, task)| (lines[0] as usize, task));
    let tasks_of = Lists::grouped(work.line_count(), by_target);
    let targets = Growth::new(work, &tasks_of).run(size);
    let mut streamer = Streamer { work, numbers: vec![u32::MAX; work.line_count()] };
    let mut guide = Vec::with_capacity(work.len());
    for panel in targets.chunks(size) {
        let start = guide.len();
        guide.extend(panel.iter().flat_map(|&target| &tasks_of[target as usize]));
        streamer.sort(panel, &mut guide[start..]);
    }
    guide
}

/// Orders the tasks of one panel.
struct Streamer<'a> {
    work: &'a Workload<'a>,
    /// For each line of the panel and its stream, a small number. The targets come first.
    numbers: Vec<u32>,
}

impl Streamer<'_> {
    /// Streamed lines that meet in a task form a group, such as column k of A with row k of B. The groups run one
    /// after another, and tasks that stream nothing run last.
    fn sort(&mut self, panel: &[u32], tasks: &mut [u32]) {
        let mut lines = panel.to_vec();
        panel.iter().zip(0..).for_each(|(&target, number)| self.numbers[target as usize] = number);
        for &line in tasks.iter().flat_map(|&task| self.work.lines(task)) {
            if self.numbers[line as usize] == u32::MAX {
                self.numbers[line as usize] = lines.len() as u32;
                lines.push(line);
            }
        }
        let streamed = |task: u32| {
            let numbers = self.work.lines(task).iter().map(|&line| self.numbers[line as usize]);
            numbers.filter(|&number| number as usize >= panel.len())
        };
        let mut groups = UnionFind::new(lines.len());
        for &task in &*tasks {
            streamed(task).zip(streamed(task).skip(1)).for_each(|(a, b)| _ = groups.union(a, b));
        }
        let groups = groups.into_labeling();
        let mut least = vec![u32::MAX; lines.len()];
        lines
            .iter()
            .zip(&groups)
            .for_each(|(&line, &group)| least[group as usize] = least[group as usize].min(line));
        tasks.sort_by_cached_key(|&task| {
            let lead = streamed(task).next_back();
            lead.map_or((u32::MAX, task), |lead| {
                (least[groups[lead as usize] as usize], lines[lead as usize])
            })
        });
        lines.iter().for_each(|&line| self.numbers[line as usize] = u32::MAX);
    }
}

#[derive(Clone, Copy, Default)]
struct Candidate {
    /// Where its first term stands in source order.
    rank: u32,
    /// The earlier targets that it reads and that are not yet placed.
    waits: u32,
    /// Its operands that the growing panel has.
    common: u32,
    placed: bool,
}

/// Orders the targets so that each run of them is a good panel.
struct Growth {
    /// For each line, the distinct lines that its tasks read, and the targets that read it.
    operands: Lists,
    readers: Lists,
    targets: Vec<Candidate>,
    /// The targets in source order, from the last. The first that is left never waits.
    unplaced: Vec<u32>,
    /// For each level, the targets that have reached it, in that order.
    queues: Vec<VecDeque<u32>>,
    /// For each line, the last panel that had it, counted from 1.
    had_by: Vec<u32>,
    /// The targets with `common > 0`.
    attracted: Vec<u32>,
    looks_left: isize,
}

impl Growth {
    fn new(work: &Workload, tasks_of: &Lists) -> Self {
        let count = work.line_count();
        let (mut operands, mut targets) = (Lists::default(), vec![Candidate::default(); count]);
        let mut read_by = vec![usize::MAX; count];
        for (line, tasks) in tasks_of.iter().enumerate() {
            let reads = tasks.iter().flat_map(|&task| &work.lines(task)[1..]).copied();
            operands.push(reads.filter(|&read| std::mem::replace(&mut read_by[read as usize], line) != line));
            targets[line].rank = tasks.first().map_or(u32::MAX, |&task| work.leaders[task as usize].raw());
        }
        for (line, reads) in operands.iter().enumerate() {
            let earlier = reads.iter().filter(|&&read| targets[read as usize].rank < targets[line].rank);
            targets[line].waits = earlier.count() as u32;
        }
        let mut unplaced =
            Vec::from_iter((0..count as u32).filter(|&line| !tasks_of[line as usize].is_empty()));
        unplaced.sort_by_key(|&line| std::cmp::Reverse(targets[line as usize].rank));
        Self {
            readers: operands.transposed(count),
            looks_left: operands.items().len() as isize,
            operands,
            targets,
            unplaced,
            queues: vec![VecDeque::new(); LEVELS + 1],
            had_by: vec![0; count],
            attracted: Vec::new(),
        }
    }

    fn run(mut self, panel_size: usize) -> Vec<u32> {
        let mut order = Vec::with_capacity(self.unplaced.len());
        while let Some(target) = self.next_target() {
            if order.len() % panel_size == 0 {
                self.queues.iter_mut().for_each(VecDeque::clear);
                self.attracted.drain(..).for_each(|other| self.targets[other as usize].common = 0);
            }
            self.place(target as usize, (order.len() / panel_size) as u32 + 1);
            order.push(target);
        }
        order
    }

    fn next_target(&mut self) -> Option<u32> {
        let queued = self.queues.iter_mut().rev().flat_map(|queue| std::iter::from_fn(|| queue.pop_front()));
        let mut candidates = queued.chain(std::iter::from_fn(|| self.unplaced.pop()));
        candidates.find(|&target| !self.targets[target as usize].placed)
    }

    fn level(&self, target: usize) -> usize {
        (self.targets[target].common as usize * LEVELS).div_ceil(self.operands[target].len())
    }

    fn place(&mut self, target: usize, panel: u32) {
        self.targets[target].placed = true;
        self.looks_left += (LOOKS_PER_OPERAND * self.operands[target].len()) as isize;
        self.attract(target, panel);
        for at in self.operands.range(target) {
            self.attract(self.operands.items()[at] as usize, panel);
        }
        for &reader in &self.readers[target] {
            if self.targets[target].rank < self.targets[reader as usize].rank {
                self.targets[reader as usize].waits -= 1;
                if self.targets[reader as usize].waits == 0 {
                    let level = self.level(reader as usize);
                    self.queues[level].push_back(reader);
                }
            }
        }
    }

    /// Tells the readers of a line that the panel has it.
    fn attract(&mut self, line: usize, panel: u32) {
        let looks = self.readers[line].len() as isize;
        if std::mem::replace(&mut self.had_by[line], panel) == panel || looks > self.looks_left {
            return;
        }
        self.looks_left -= looks;
        for &reader in &self.readers[line] {
            if self.targets[reader as usize].placed {
                continue;
            }
            let before = self.level(reader as usize);
            if before == 0 {
                self.attracted.push(reader);
            }
            self.targets[reader as usize].common += 1;
            let level = self.level(reader as usize);
            if level > before && self.targets[reader as usize].waits == 0 {
                self.queues[level].push_back(reader);
            }
        }
    }
}
