//! [Frontier search](crate::schedule::front) as list scheduling, for tasks with any number of lines and with
//! dependencies.
//!
//! A line's pull is the sum of the *worth* of its ready tasks. A task is worth more the fewer lines it lacks, and the
//! closer its resident lines are to their last use.

use super::instance::{Instance, Workload};
use crate::cancel::checkpoint;
use crate::dag::Readiness;
use crate::lists::Lists;
use crate::schedule::front::{self, Front};

/// For each effort, how many tasks a search may look at for each use of a line before it gives up.
const LOOKS_PER_USE: [usize; 3] = [4, 24, 100];
/// Once a resident line has no more tasks left than this, they are rescored after each one that runs.
const NEARLY_DONE: u32 = 4;
/// The LRU bonus of a line that tasks write, in loads for each slot.
const PATIENCE: f32 = 1.0;
/// The low bits of a score, which are rounding noise.
const NOISE: u32 = 0xff;

/// The weights of one search.
#[derive(Clone, Copy, Debug)]
pub(super) struct TaskWeights {
    /// The worth of finishing a resident line, in tasks.
    finish: f32,
    /// How much each task that a load leaves undone counts against it.
    open: f32,
    /// The worth of a task that still lacks other lines after a load.
    partial: f32,
}

/// The weights worth trying, the most promising first.
pub(super) const WEIGHTS: [TaskWeights; 3] = [
    TaskWeights { finish: 8.0, open: 0.1, partial: 0.1 },
    TaskWeights { finish: 1.0, open: 1.0, partial: 0.1 },
    TaskWeights { finish: 2.0, open: 0.3, partial: 0.3 },
];

/// A legal order, or `None` if finding it takes too long.
pub(super) fn order(game: Instance, weights: TaskWeights) -> Option<Vec<u32>> {
    let mut search = TaskFrontier::new(game, weights);
    let uses = game.work.uses();
    let mut oldest = 0;
    while search.order.len() < game.work.len() {
        while search.tasks[oldest].done {
            oldest += 1;
        }
        let task =
            search.best_candidate().and_then(|line| search.nearest_task(line)).unwrap_or(oldest as u32);
        search.allow(task);
        // Gives up as soon as the work for each task done exceeds the budget.
        let earned = uses / 16 + search.order.len() * game.work.widest;
        if search.looks > LOOKS_PER_USE[game.effort as usize] * earned {
            return None;
        }
    }
    Some(search.order)
}

#[derive(Clone, Copy, Default)]
struct LineScore {
    /// Its pending tasks, ready or not.
    left: u32,
    /// The length of the part of its list that holds the ready ones.
    listed: u32,
    /// Its ready tasks that lack one line, and those that have any worth.
    hits: u32,
    touched: u32,
    /// The worth of its ready tasks.
    worth: f32,
    resident: bool,
    dirty: bool,
}

#[derive(Clone, Copy, Default)]
struct TaskScore {
    /// What it adds to each of its lines.
    worth: f32,
    hit: bool,
    done: bool,
}

struct TaskFrontier<'a> {
    work: &'a Workload<'a>,
    weights: TaskWeights,
    /// For each line, room for all its tasks.
    ready: Lists,
    lines: Vec<LineScore>,
    tasks: Vec<TaskScore>,
    readiness: Option<Readiness<'a>>,
    front: Front<'a>,
    looks: usize,
    /// Tasks whose lines are all resident.
    runnable: Vec<u32>,
    order: Vec<u32>,
}

impl<'a> TaskFrontier<'a> {
    fn new(game @ Instance { work, slots, .. }: Instance<'a>, weights: TaskWeights) -> Self {
        let mut search = Self {
            work,
            weights,
            ready: work.tasks.lines.transposed(work.line_count()),
            lines: work
                .usage
                .iter()
                .map(|&(left, dirty)| LineScore { left, dirty, ..LineScore::default() })
                .collect(),
            tasks: vec![TaskScore::default(); work.len()],
            readiness: work.tasks.precedence.map(Readiness::new),
            front: Front::new(work.line_count(), &work.tasks.sizes, slots, game.residents()),
            looks: 0,
            runnable: Vec::new(),
            order: Vec::with_capacity(work.len()),
        };
        for task in 0..work.len() as u32 {
            if search.readiness.as_ref().is_none_or(|readiness| readiness.is_ready(task)) {
                search.enlist(task);
            }
        }
        search
    }

    fn enlist(&mut self, task: u32) {
        for &line in self.work.lines(task) {
            let at = self.ready.range(line as usize).start + self.lines[line as usize].listed as usize;
            self.ready.items_mut()[at] = task;
            self.lines[line as usize].listed += 1;
        }
    }

    fn best_candidate(&mut self) -> Option<usize> {
        checkpoint();
        self.front.best(false, |line| {
            let LineScore { left, hits, touched, worth, resident, .. } = self.lines[line];
            let score = front::score(
                worth.max(0.0) / self.work.tasks.sizes.of(line) as f32,
                left - hits,
                self.weights.open,
            );
            (touched > 0 && !resident).then_some(f32::from_bits(score.to_bits() & !NOISE))
        })
    }

    /// The ready task of a line that is worth the most.
    fn nearest_task(&self, line: usize) -> Option<u32> {
        let listed = &self.ready[line][..self.lines[line].listed as usize];
        let pending = listed.iter().copied().filter(|&task| !self.tasks[task as usize].done);
        pending.max_by_key(|&task| self.tasks[task as usize].worth.to_bits())
    }

    /// Loads the lines of a ready task, and runs all that this allows.
    fn allow(&mut self, task: u32) {
        let lines = self.work.lines(task);
        lines.iter().for_each(|&line| self.front.pin(line as usize));
        for &line in lines {
            if self.lines[line as usize].resident {
                continue;
            }
            while !self.front.has_room_for(line as usize) {
                let victim = self.front.evict();
                self.lines[victim].resident = false;
                self.review_all(victim as u32);
            }
            self.lines[line as usize].resident = true;
            self.front.admit(line as usize);
            self.front.touch(line as usize);
            self.review_all(line);
        }
        while let Some(task) = self.runnable.pop() {
            let is_resident = |&line: &u32| self.lines[line as usize].resident;
            if !self.tasks[task as usize].done && self.work.lines(task).iter().all(is_resident) {
                self.run(task);
            }
        }
    }

    fn run(&mut self, task: u32) {
        self.credit(task, TaskScore { done: true, ..TaskScore::default() });
        self.order.push(task);
        let mut released = Vec::new();
        if let Some(readiness) = &mut self.readiness {
            readiness.finish(task, |next| released.push(next));
        }
        for &line in self.work.lines(task) {
            let state = &mut self.lines[line as usize];
            state.left -= 1;
            if state.left == 0 {
                state.resident = false;
                self.front.release(line as usize);
                continue;
            }
            self.front.mark_used(line as usize, if state.dirty { PATIENCE } else { 0.0 });
            if state.left <= NEARLY_DONE {
                self.review_all(line);
            }
        }
        for next in released {
            self.enlist(next);
            self.review(next);
        }
    }

    /// Rescores the ready tasks of a line, and drops those that are done from its list.
    fn review_all(&mut self, line: u32) {
        let first = self.ready.range(line as usize).start;
        let (before, mut listed) = (self.lines[line as usize].listed as usize, 0);
        for at in first..first + before {
            let task = self.ready.items()[at];
            if !self.tasks[task as usize].done {
                self.ready.items_mut()[first + listed] = task;
                listed += 1;
                self.review(task);
            }
        }
        self.looks += before;
        self.lines[line as usize].listed = listed as u32;
    }

    /// Rescores a ready task.
    fn review(&mut self, task: u32) {
        let lines = self.work.lines(task);
        let residents = lines.iter().map(|&line| self.lines[line as usize]).filter(|line| line.resident);
        let (count, pull) = residents.fold((0, 0.0), |(count, pull), line| {
            (count + 1, pull + 1.0 + self.weights.finish / line.left as f32)
        });
        match lines.len() - count {
            0 => self.runnable.push(task),
            1 => self.credit(task, TaskScore { worth: pull, hit: true, done: false }),
            absent => {
                let worth = pull * self.weights.partial / (absent - 1) as f32;
                self.credit(task, TaskScore { worth, hit: false, done: false });
            }
        }
    }

    /// Changes what a task adds to its lines.
    fn credit(&mut self, task: u32, new: TaskScore) {
        let old = std::mem::replace(&mut self.tasks[task as usize], new);
        for &line in self.work.lines(task) {
            let state = &mut self.lines[line as usize];
            state.worth += new.worth - old.worth;
            state.hits = state.hits + u32::from(new.hit) - u32::from(old.hit);
            state.touched = state.touched + u32::from(new.worth > 0.0) - u32::from(old.worth > 0.0);
            if !state.resident {
                self.front.touch(line as usize);
            }
        }
    }
}
