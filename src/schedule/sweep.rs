//! A *sweep* improves an order by hoisting tasks: after each load, every ready task whose lines are all resident runs
//! at once.
//!
//! Lines finish sooner, and some later loads are no longer needed. Eviction follows Belady's rule on the uses that
//! are still pending. Sweeps alternate between forward and reversed time, so tasks move both ways. With two slots,
//! and each task written as its two lines:
//!
//! ```text
//! before:  ax  by  ax        6 loads
//! after:   ax  ax  by        4 loads
//! ```
//!
//! A task is identified by its *position* in the old order. A *use* is one line of one task; uses are numbered along
//! that order.

use std::ops::Range;

use super::victims::Victims;
use crate::cancel::checkpoint;
use crate::dag::Sizes;

/// How many of a loaded line's pending uses are examined. Without a limit, a line of high degree that is loaded often
/// would take quadratic time.
const LOOKAHEAD: usize = 256;

/// The order to sweep, with callbacks that receive the new one.
pub(super) trait Sweepable {
    /// The number of tasks.
    fn len(&self) -> usize;

    /// For each use, its line.
    fn lines(&self) -> &[u32];

    fn sizes(&self) -> &Sizes {
        Sizes::UNIT
    }

    fn uses(&self, position: usize) -> Range<usize>;

    /// The task of a use.
    fn position(&self, at: usize) -> usize;

    /// The tasks that have predecessors. [`run`](Self::run) releases them.
    fn waiting(&self) -> impl Iterator<Item = usize> {
        std::iter::empty()
    }

    /// May reorder tasks that are about to run at one moment.
    fn arrange(&mut self, _positions: &mut [u32]) {}

    fn load(&mut self, _line: usize) {}

    /// Takes the next task of the new order, and adds to `released` those that it makes ready.
    fn run(&mut self, position: usize, released: &mut Vec<u32>);
}

/// Sweeps once. `lines` has for each line its number of uses, and whether [`Victims`] should count it as dirty.
pub(super) fn sweep(
    order: &mut impl Sweepable,
    lines: impl Iterator<Item = (u32, bool)>,
    slots: usize,
    bias: usize,
) {
    let mut sweep = Sweep::new(order, lines, slots, bias);
    (0..sweep.order.len()).for_each(|position| sweep.reach(position));
}

/// What is left of one line's uses.
struct Pending {
    /// Their range in [`Sweep::uses`], from the first that is not done.
    first: u32,
    end: u32,
    /// That first use.
    next: u32,
    dirty: bool,
}

/// The state of a use's task.
#[derive(Clone, Copy, PartialEq)]
enum Status {
    Waiting,
    Ready,
    Done,
}

struct Sweep<'a, O> {
    order: &'a mut O,
    /// The uses, grouped by line and in order. Each comes with another line of its task: if that is absent, the task
    /// need not be examined.
    uses: Vec<(u32, u32)>,
    /// For each use.
    status: Vec<Status>,
    /// For each line.
    pending: Vec<Pending>,
    resident: Vec<bool>,
    victims: Victims,
    free: u64,
    /// The tasks that run now, and those that they make ready.
    runnable: Vec<u32>,
    released: Vec<u32>,
}

impl<'a, O: Sweepable> Sweep<'a, O> {
    fn new(order: &'a mut O, lines: impl Iterator<Item = (u32, bool)>, slots: usize, bias: usize) -> Self {
        let mut end = 0;
        let mut pending = Vec::from_iter(lines.map(|(uses, dirty)| {
            end += uses;
            Pending { first: end, end, next: 0, dirty }
        }));
        let lines = order.lines();
        let mut uses = vec![(0, 0); lines.len()];
        for own in (0..order.len()).rev().map(|position| order.uses(position)) {
            let mut other = lines[own.end - 1];
            for at in own {
                let line = &mut pending[lines[at] as usize];
                (line.first, line.next) = (line.first - 1, at as u32);
                uses[line.first as usize] = (at as u32, std::mem::replace(&mut other, lines[at]));
            }
        }
        let mut status = vec![Status::Ready; uses.len()];
        order.waiting().for_each(|position| status[order.uses(position)].fill(Status::Waiting));
        Self {
            order,
            status,
            resident: vec![false; pending.len()],
            victims: Victims::new(uses.len(), bias),
            uses,
            pending,
            free: slots as u64,
            runnable: Vec::new(),
            released: Vec::new(),
        }
    }

    /// Runs a task unless it is done already. All tasks before it must be done.
    fn reach(&mut self, position: usize) {
        let uses = self.order.uses(position);
        for at in uses.clone() {
            if self.status[at] == Status::Done {
                return;
            }
            let line = self.order.lines()[at] as usize;
            if !self.resident[line] {
                self.load(line, uses.end);
            }
        }
        if self.status[uses.start] != Status::Done {
            self.runnable.push(position as u32);
            self.run_all(None);
        }
    }

    /// Loads a line for the task whose uses stop at `end`, and runs all that this allows.
    fn load(&mut self, line: usize, end: usize) {
        let (lines, sizes) = (self.order.lines(), self.order.sizes());
        if self.free < sizes.of(line) {
            let size = |next: usize| sizes.of(lines[next] as usize);
            let evict = |next: usize| self.resident[lines[next] as usize] = false;
            self.free += self.victims.make_room(sizes.of(line) - self.free, end, size, evict);
        }
        self.free -= sizes.of(line);
        self.resident[line] = true;
        self.order.load(line);
        let Pending { first, end, .. } = self.pending[line];
        for &(at, other) in self.uses[first as usize..end as usize].iter().take(LOOKAHEAD) {
            if self.resident[other as usize] && self.status[at as usize] == Status::Ready {
                let position = self.order.position(at as usize);
                if self.order.uses(position).len() <= 2 || self.is_resident(position) {
                    self.runnable.push(position as u32);
                }
            }
        }
        self.run_all(Some(line));
        self.file(line);
    }

    fn is_resident(&self, position: usize) -> bool {
        self.order.lines()[self.order.uses(position)].iter().all(|&line| self.resident[line as usize])
    }

    /// Runs the runnable tasks, and those that they release. The line that has just `come` is not yet among the
    /// victims.
    #[inline(always)]
    fn run_all(&mut self, come: Option<usize>) {
        checkpoint();
        while !self.runnable.is_empty() {
            self.order.arrange(&mut self.runnable);
            for number in 0..self.runnable.len() {
                self.run(self.runnable[number] as usize, come);
            }
            self.runnable.clear();
            while let Some(position) = self.released.pop() {
                self.status[self.order.uses(position as usize)].fill(Status::Ready);
                if self.is_resident(position as usize) {
                    self.runnable.push(position);
                }
            }
        }
    }

    fn run(&mut self, position: usize, come: Option<usize>) {
        self.order.run(position, &mut self.released);
        for at in self.order.uses(position) {
            self.status[at] = Status::Done;
            let line = self.order.lines()[at] as usize;
            if Some(line) != come && self.pending[line].next as usize == at {
                self.victims.remove(at, self.pending[line].dirty);
                self.file(line);
            }
        }
    }

    /// Enters a resident line among the victims under its next pending use, or frees its slots if it has none.
    fn file(&mut self, line: usize) {
        let pending = &mut self.pending[line];
        let uses = &self.uses[pending.first as usize..pending.end as usize];
        match uses.iter().position(|&(at, _)| self.status[at as usize] != Status::Done) {
            Some(skipped) => {
                (pending.first, pending.next) = (pending.first + skipped as u32, uses[skipped].0);
                self.victims.insert(pending.next as usize, pending.dirty);
            }
            None => {
                self.resident[line] = false;
                self.free += self.order.sizes().of(line);
            }
        }
    }
}
