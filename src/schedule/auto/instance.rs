//! An instance of the pebble game as the searches see it: the tasks under one layout, the slots and the effort.

use crate::dag::{Dag, Form, Tasks, TermId};
use crate::game::Machine;
use crate::lists::Lists;
use crate::schedule::{Effort, evict};
use crate::syntax::Role;

/// [Merged](Tasks::merged) tasks, with their terms in the DAG and some statistics.
pub(super) struct Workload<'a> {
    pub dag: &'a Dag,
    /// Words in a line.
    pub line_size: u64,
    pub tasks: Tasks<'a>,
    /// For each task, its first term.
    pub leaders: Vec<TermId>,
    /// For each line, how many tasks need it, and whether one writes it.
    pub usage: Vec<(u32, bool)>,
    /// The most lines that one task needs.
    pub widest: usize,
    /// The most slots that one task needs.
    pub least_slots: usize,
    /// The mean size of a line, over all uses.
    pub mean_size: f64,
    /// The compulsory traffic, which no order goes below.
    pub floor: u64,
}

impl<'a> Workload<'a> {
    /// Merges tasks of one term each. `term` gives the term of each, by the number that [`Tasks::terms`] has for it.
    pub fn new(dag: &'a Dag, line_size: u64, tasks: Tasks<'a>, term: impl Fn(TermId) -> TermId) -> Self {
        let tasks = tasks.merged();
        let leaders = (0..tasks.len() as u32).filter_map(|task| tasks.terms(task).next()).map(term).collect();
        let widest = tasks.lines.iter().map(<[u32]>::len).max().unwrap_or(1);
        let usage = usage(&tasks);
        let least_slots = if tasks.sizes.is_unit() { widest } else { tasks.least_slots() };
        let (floor, mean_size) = (traffic(&tasks, &usage), tasks.sizes.mean(tasks.lines.items()));
        Self { dag, line_size, floor, usage, tasks, leaders, widest, least_slots, mean_size }
    }

    pub fn len(&self) -> usize {
        self.tasks.len()
    }

    pub fn lines(&self, task: u32) -> &[u32] {
        &self.tasks.lines[task as usize]
    }

    /// The lines of all tasks, added up.
    pub fn uses(&self) -> usize {
        self.tasks.lines.items().len()
    }

    pub fn line_count(&self) -> usize {
        self.tasks.roles.len()
    }

    /// For each task, its position in `order`, or `u32::MAX` if it is not there.
    pub fn positions(&self, order: &[u32]) -> Vec<u32> {
        let mut positions = vec![u32::MAX; self.len()];
        order.iter().zip(0..).for_each(|(&task, position)| positions[task as usize] = position);
        positions
    }

    /// The lines of each task of an order, and for each of those uses the position of its task.
    pub fn by_position(&self, order: &[u32]) -> (Lists, Vec<u32>) {
        let uses = self.uses();
        let (mut lines, mut positions) = (Lists::with_capacity(order.len(), uses), Vec::with_capacity(uses));
        for (&task, position) in order.iter().zip(0..) {
            lines.push(self.lines(task).iter().copied());
            positions.extend(std::iter::repeat_n(position, self.lines(task).len()));
        }
        (lines, positions)
    }

    pub fn form(&self, task: u32) -> &'a Form {
        self.dag.form(self.leaders[task as usize])
    }

    /// The tasks as they are numbered, which is a legal order.
    pub fn plain_order(&self) -> Vec<u32> {
        (0..self.len() as u32).collect()
    }

    /// The terms of an order of tasks.
    pub fn terms(&self, order: &[u32]) -> impl Iterator<Item = TermId> {
        order.iter().flat_map(|&task| self.tasks.terms(task))
    }

    /// The tasks in the order in which `terms`, a legal order of all terms, first reaches them.
    pub fn order_like(&self, terms: &[TermId]) -> Vec<u32> {
        let mut task_of = vec![0; terms.len()];
        for task in 0..self.len() as u32 {
            self.tasks.terms(task).for_each(|term| task_of[term.index()] = task);
        }
        let mut seen = vec![false; self.len()];
        let tasks = terms.iter().map(|term| task_of[term.index()]);
        tasks.filter(|&task| !std::mem::replace(&mut seen[task as usize], true)).collect()
    }
}

fn usage(tasks: &Tasks) -> Vec<(u32, bool)> {
    let mut usage = vec![(0, false); tasks.roles.len()];
    tasks.lines.items().iter().for_each(|&line| usage[line as usize].0 += 1);
    tasks.lines.iter().for_each(|lines| usage[lines[0] as usize].1 = true);
    usage
}

/// The cost of the tasks in a memory without limit.
pub(super) fn compulsory(tasks: &Tasks) -> u64 {
    traffic(tasks, &usage(tasks))
}

fn traffic(tasks: &Tasks, usage: &[(u32, bool)]) -> u64 {
    let of_line = |(role, &(uses, written)): (&Role, &(u32, bool))| {
        u64::from(uses > 0 && !role.is_fresh()) + u64::from(*role == Role::Out || written && role.is_output())
    };
    tasks
        .roles
        .iter()
        .zip(usage)
        .map(of_line)
        .enumerate()
        .map(|(line, moves)| moves * tasks.sizes.of(line))
        .sum()
}

/// A legal order of all tasks, and what it costs.
#[derive(Clone)]
pub(super) struct Scored {
    pub cost: u64,
    pub order: Vec<u32>,
}

impl Scored {
    /// Takes the other order if that is cheaper.
    pub fn improve(&mut self, other: Self) {
        if other.cost < self.cost {
            *self = other;
        }
    }
}

/// A workload on a machine without EXCHANGE that holds its widest task.
#[derive(Clone, Copy)]
pub(super) struct Instance<'a> {
    pub work: &'a Workload<'a>,
    pub slots: usize,
    pub effort: Effort,
}

/// For each effort, the uses of lines that one search may *replay*, that is, pass over in a sweep or an eviction
/// pass. By default that takes about a second.
const REPLAYED_USES: [usize; 3] = [0, 20_000_000, 100_000_000];
/// A tiny kernel has few good orders to find, so by default it gets one replay for so many uses.
const USES_PER_REPLAY: usize = 8;
/// From this many tasks on, a search stops short of the compulsory traffic by these percentages.
const LARGE: usize = 100_000;
const NEAR_PERCENT: [u64; 3] = [5, 2, 0];

impl Instance<'_> {
    pub fn score(self, order: Vec<u32>) -> Scored {
        Scored { cost: evict::cost(&self.work.tasks, &order, Machine::new(self.slots as u64, 1)), order }
    }

    /// How many lines of the mean size fit. A search that knows no sizes takes that for the slots.
    pub fn residents(self) -> usize {
        ((self.slots as f64 / self.work.mean_size) as usize).max(self.work.widest)
    }

    /// How many times a search may replay all tasks, within limits for each effort.
    pub fn replays(self, least: [usize; 3], most: [usize; 3]) -> usize {
        let effort = self.effort as usize;
        let uses = self.work.uses();
        let worthwhile = if self.effort == Effort::Max { usize::MAX } else { uses / USES_PER_REPLAY };
        (REPLAYED_USES[effort] / uses.max(1)).min(worthwhile).max(least[effort]).min(most[effort])
    }

    /// A cost so close to the compulsory traffic that no further method is worth its time.
    pub fn enough(self) -> u64 {
        let is_large = self.work.len() >= LARGE;
        self.work.floor + u64::from(is_large) * self.work.floor * NEAR_PERCENT[self.effort as usize] / 100
    }
}
