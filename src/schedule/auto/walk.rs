//! A *walk* is list scheduling for low register pressure: it keeps few lines *live*, between their first and last
//! use.
//!
//! It picks the live line with the fewest tasks left, and runs its next task after a depth-first evaluation of the
//! predecessors. In between it runs every *free* task, one that ends at least as many live ranges as it starts.
//!
//! Of two predecessors, the one that is later in the given order is evaluated first. So a walk transposes that order:
//! a table that comes by rows leaves by columns. Repeated walks converge on the boundary of the DAG, whatever the
//! first order was.

use std::cmp::Reverse;

use super::part::Subproblem;
use crate::cancel::checkpoint;
use crate::dag::Readiness;
use crate::lists::Lists;
use crate::schedule::ranking::LazyHeap;

/// Which of the pending tasks a walk starts from when no line is live.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Start {
    First,
    Last,
}

pub(super) fn order(part: &Subproblem, start: Start) -> Vec<u32> {
    let mut walk = Walk::new(part);
    for number in 0..part.len() as u32 {
        walk.pull(if start == Start::First { number } else { part.len() as u32 - 1 - number });
        while let Some(task) = walk.next_goal() {
            walk.pull(task);
        }
    }
    walk.order
}

#[derive(Clone, Copy, Default)]
struct LiveRange {
    /// Its pending tasks: their number, and their XOR, which identifies the last one left.
    left: u32,
    mixed: u32,
    /// Where the first of them is among its tasks, at the earliest.
    first: u32,
    /// When it was first used, counted from 1.
    born: u32,
}

struct Walk<'a> {
    part: &'a Subproblem,
    /// For each line, its tasks.
    users: Lists,
    lives: Vec<LiveRange>,
    live: LazyHeap<Reverse<u64>>,
    readiness: Readiness<'a>,
    done: Vec<bool>,
    /// For each task, one more than its last predecessor.
    depths: Vec<u32>,
    goals: Vec<u32>,
    /// Tasks that may have become free.
    candidates: Vec<u32>,
    order: Vec<u32>,
}

impl<'a> Walk<'a> {
    fn new(part: &'a Subproblem) -> Self {
        let (users, precedence) = (part.tasks.lines.transposed(part.tasks.roles.len()), &part.precedence);
        let life = |tasks: &[u32]| LiveRange {
            left: tasks.len() as u32,
            mixed: tasks.iter().fold(0, |mixed, task| mixed ^ task),
            ..LiveRange::default()
        };
        let end = |epoch: u32| precedence.terms_of[epoch as usize].last().map_or(0, |last| last + 1);
        Self {
            part,
            lives: users.iter().map(life).collect(),
            live: LazyHeap::new(users.len()),
            users,
            readiness: Readiness::new(precedence),
            done: vec![false; part.len()],
            depths: (0..part.len() as u32)
                .map(|task| precedence.awaited(task).map(end).max().unwrap_or(0))
                .collect(),
            goals: Vec::new(),
            candidates: Vec::new(),
            order: Vec::with_capacity(part.len()),
        }
    }

    /// The first pending task of the live line that has the fewest, and of equals the oldest.
    fn next_goal(&mut self) -> Option<u32> {
        let line = self.live.pop(|line| {
            let LiveRange { left, born, .. } = self.lives[line];
            (left > 0).then_some(Reverse(u64::from(left) << 32 | u64::from(born)))
        })?;
        let (tasks, first) = (&self.users[line], &mut self.lives[line].first);
        while self.done[tasks[*first as usize] as usize] {
            *first += 1;
        }
        Some(tasks[*first as usize])
    }

    /// Runs a task after its ancestors, depth first.
    fn pull(&mut self, goal: u32) {
        checkpoint();
        self.goals.push(goal);
        while let Some(&task) = self.goals.last() {
            if self.done[task as usize] {
                self.goals.pop();
            } else if self.readiness.is_ready(task) {
                self.run(task);
                while let Some(task) = self.candidates.pop() {
                    if self.is_free(task) {
                        self.run(task);
                    }
                }
            } else {
                let (precedence, before) = (&self.part.precedence, self.goals.len());
                let epochs = precedence.awaited(task).filter(|&epoch| !self.readiness.is_over(epoch));
                self.goals.extend(epochs.flat_map(|epoch| &precedence.terms_of[epoch as usize]));
                self.goals[before..].sort_unstable_by_key(|&task| (self.depths[task as usize], task));
            }
        }
    }

    fn is_free(&self, task: u32) -> bool {
        let growth = |&line: &u32| {
            let life = self.lives[line as usize];
            i32::from(life.born == 0) - i32::from(life.left == 1)
        };
        !self.done[task as usize]
            && self.readiness.is_ready(task)
            && self.part.tasks.lines[task as usize].iter().map(growth).sum::<i32>() <= 0
    }

    fn run(&mut self, task: u32) {
        self.done[task as usize] = true;
        self.order.push(task);
        self.readiness.finish(task, |next| self.candidates.push(next));
        for &line in &self.part.tasks.lines[task as usize] {
            let life = &mut self.lives[line as usize];
            (life.left, life.mixed) = (life.left - 1, life.mixed ^ task);
            if life.born == 0 {
                life.born = self.order.len() as u32;
                self.candidates.extend(self.users[line as usize].iter().rev());
            } else if life.left == 1 {
                self.candidates.push(life.mixed);
            }
            self.live.touch(line as usize);
        }
    }
}
