//! The admissible heuristic of A*: the compulsory, core and minor bounds on the cost that is still to come.

use rustc_hash::FxHashMap;

use super::board::{BitBoard, LineSet, Position, TaskBits, TaskSet, members};
use crate::game::bounds::crowding::{bipartite_reloads, minor_reloads};

/// For each line, the lines that share a pending task with it.
type Neighbours = [LineSet; LineSet::BITS as usize];

/// What follows from the pending tasks alone.
#[derive(Clone, Copy)]
struct Remaining {
    /// The lines that are needed and cannot come by INIT.
    to_load: LineSet,
    to_write: LineSet,
    /// The loads of lines that must leave while they are still needed, whichever are resident now.
    reloads: u64,
    /// The loads that the tasks need one by one, in a memory too small for any two.
    loads: u64,
}

pub(super) struct Heuristic<'a> {
    board: &'a BitBoard,
    known: FxHashMap<TaskSet, Remaining>,
    /// For each task, its [`arrivals`].
    arrivals: Vec<u64>,
    /// If every task has a line of its own, all lines but those. They then take a slot and are otherwise left out.
    shared: LineSet,
    /// The most shared lines that can be resident.
    slots: u32,
    /// The size of the smallest line, which is the least that a reload costs.
    smallest: u64,
    is_bipartite: bool,
    /// If whichever task runs last writes an output, the least that its store costs.
    last_store: u64,
}

impl<'a> Heuristic<'a> {
    pub fn new(board: &'a BitBoard) -> Self {
        let written = board.tasks.iter().fold(0, |set: LineSet, task| set | 1 << task.target);
        let awaited = board.tasks.iter().fold(0, |set, task| set | task.after);
        let own = (0..board.lines.len()).filter(|&line| board.lines[line].users.count_ones() == 1);
        let own = own.fold(0, |set: LineSet, line| set | 1 << line);
        let always_own = board.tasks.iter().all(|task| task.lines & own != 0);
        let shared = if always_own { !own } else { LineSet::MAX };
        let is_edge = |task: &TaskBits| {
            (task.lines & shared & written).count_ones() <= 1
                && (task.lines & shared & !written).count_ones() <= 1
        };
        let ends_with_store = members(board.temps).all(|line| board.lines[line].writers & !awaited == 0);
        let last_written = members(written & !board.temps).last().filter(|_| ends_with_store);
        // Any more slots stay empty.
        let most_resident = board.sizes.most_in(board.slots).min(2 * u64::from(LineSet::BITS)) as u32;
        Self {
            board,
            shared,
            slots: most_resident - u32::from(always_own),
            smallest: board.sizes.smallest(),
            known: FxHashMap::default(),
            arrivals: (0..board.tasks.len()).map(|task| arrivals(board, task)).collect(),
            is_bipartite: board.tasks.iter().all(is_edge),
            last_store: last_written.map_or(0, |line| board.sizes.of(line)),
        }
    }

    /// Exact once no task is pending. Takes what it spends from `work`.
    pub fn estimate(&mut self, at: &Position, work: &mut u64) -> u64 {
        let rest = self.known.get(&at.pending).copied().unwrap_or_else(|| {
            let rest = self.rest(at.pending, 0, work);
            self.known.insert(at.pending, rest);
            rest
        });
        self.cost(at, rest)
    }

    /// A tighter and slower estimate, in which the resident lines also form a clique.
    pub fn closely(&mut self, at: &Position, work: &mut u64) -> u64 {
        self.estimate(at, work).max(self.cost(at, self.rest(at.pending, at.resident, work)))
    }

    fn cost(&self, at: &Position, rest: Remaining) -> u64 {
        let loads = rest.loads.max(self.board.size(rest.to_load & !at.resident) + rest.reloads);
        let stores = self.board.size((rest.to_write | at.modified) & !self.board.temps);
        if self.board.is_fused() {
            let last_store = if at.pending == 0 { 0 } else { self.last_store };
            (stores + u64::from(at.leaving + at.idle)).max(loads + last_store)
        } else {
            loads + stores
        }
    }

    fn rest(&self, pending: TaskSet, together: LineSet, work: &mut u64) -> Remaining {
        *work = work.saturating_sub(pending.count_ones().into());
        let (mut needed, mut to_write, mut arrivals) = (0, 0, 0u64);
        for number in members(pending) {
            needed |= self.board.tasks[number].lines;
            to_write |= 1 << self.board.tasks[number].target;
            arrivals += self.arrivals[number];
        }
        let unstarted = self.board.unstarted(needed, pending);
        let is_crowded = (needed & self.shared).count_ones() > self.slots && self.slots > 1;
        Remaining {
            to_load: needed & !unstarted,
            to_write,
            reloads: if is_crowded { self.reloads(pending, together, needed & self.shared) } else { 0 },
            loads: arrivals.saturating_sub(self.board.size(unstarted)),
        }
    }

    fn reloads(&self, pending: TaskSet, together: LineSet, mut left: LineSet) -> u64 {
        let mut graph = [0; LineSet::BITS as usize];
        for lines in members(pending).map(|task| self.board.tasks[task].lines).chain([together]) {
            members(lines).for_each(|line| graph[line] |= lines & self.shared & !(1 << line));
        }
        let (k, mut reloads) = (u64::from(self.slots - 1), 0);
        while left.count_ones() > self.slots {
            let component = reach(&graph, left & left.wrapping_neg());
            left &= !component;
            let core = if self.is_bipartite && together == 0 { core(&graph, component, k) } else { 0 };
            reloads += core.max(minor(&mut graph, component, k)) * self.smallest;
        }
        reloads
    }
}

/// The fewest slots that must be filled between any other task and this one.
fn arrivals(board: &BitBoard, task: usize) -> u64 {
    let others = (0..board.tasks.len()).filter(|&other| other != task);
    let both = others.map(|other| board.size(board.tasks[other].lines | board.tasks[task].lines));
    both.min().unwrap_or(0).saturating_sub(board.slots)
}

fn reach(graph: &Neighbours, mut reached: LineSet) -> LineSet {
    let mut new = reached;
    while new != 0 {
        new = members(new).fold(0, |set, line| set | graph[line]) & !reached;
        reached |= new;
    }
    reached
}

fn edges(graph: &Neighbours, lines: LineSet) -> u64 {
    members(lines).map(|line| u64::from((graph[line] & lines).count_ones())).sum::<u64>() / 2
}

/// The core bound of [`crate::game::bounds::crowding`], on bit sets.
fn core(graph: &Neighbours, mut lines: LineSet, k: u64) -> u64 {
    while let Some(line) = members(lines).find(|&line| u64::from((graph[line] & lines).count_ones()) <= k) {
        lines &= !(1 << line);
    }
    bipartite_reloads(lines.count_ones().into(), edges(graph, lines), k)
}

/// The minor bound likewise. It uses the component up.
fn minor(graph: &mut Neighbours, mut lines: LineSet, k: u64) -> u64 {
    let (mut edges, mut best) = (edges(graph, lines), 0);
    while u64::from(lines.count_ones()) > k + 1 && minor_reloads(k + 2, edges, k) > best {
        best = best.max(minor_reloads(lines.count_ones().into(), edges, k));
        let line = members(lines).min_by_key(|&line| graph[line].count_ones()).expect("lines are left");
        let around = graph[line];
        let rank = |&other: &usize| ((graph[other] & around).count_ones(), graph[other].count_ones());
        let heir = members(around).min_by_key(rank).expect("the component is connected");
        edges -= u64::from((graph[heir] & around).count_ones()) + 1;
        members(around).for_each(|other| graph[other] = graph[other] & !(1 << line) | 1 << heir);
        graph[heir] = (graph[heir] | around) & !(1 << heir);
        lines &= !(1 << line);
    }
    best
}
