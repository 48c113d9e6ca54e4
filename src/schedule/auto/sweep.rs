//! Improves any legal order, and keeps it legal.
//!
//! A sweep replays the order, but at each load it runs every ready task whose lines are now resident, and it evicts
//! by the next use that is still pending. Sweeps alternate between forward and backward time, so tasks drift both
//! ways to where they cost nothing.

use super::board::{self, Board, Scored, Workload};
use crate::dag::{Precedence, Readiness};
use crate::lists::Lists;
use crate::rng::Rng;
use crate::schedule::options::Progress;
use crate::schedule::victims::Victims;

const NONE: u32 = u32::MAX;
/// How many sleeping tasks a sweep may look at for each task that it runs. Past that it only follows the order,
/// which keeps it linear on dense rows.
const LOOKS_PER_TASK: usize = 24;
/// For each effort, the rounds without a gain after which a search stops.
const PATIENCE: [usize; 3] = [1, 3, 8];
/// A round is two sweeps and a score.
const REPLAYS_PER_ROUND: usize = 3;

/// The best order that rounds of a backward and a forward sweep find from `start`.
pub(super) fn improve(board: Board, start: Scored, progress: &Progress) -> Scored {
    let rounds = board.replays([0, 0, 6], [0, 36, 180]) / REPLAYS_PER_ROUND;
    if rounds == 0 || start.cost <= board.enough() {
        return start;
    }
    let backward = board.work.tasks.precedence.map(reversed);
    let (mut rng, mut order, mut best, mut best_round) = (Rng::new(1), start.order.clone(), start, 0);
    for round in 1..=rounds {
        for precedence in [backward.as_ref(), board.work.tasks.precedence] {
            order.reverse();
            order = Sweep::new(board, precedence, &order, 1 + round % 2).run(&mut rng);
        }
        let scored = board.score(order);
        if scored.cost < best.cost {
            (best, best_round) = (scored.clone(), round);
        }
        order = scored.order;
        progress.report(round as f64 / rounds as f64);
        if best.cost <= board.enough() || round - best_round >= PATIENCE[board.effort as usize] {
            break;
        }
    }
    best
}

/// The order after one forward sweep.
pub(super) fn once(board: Board, order: &[u32]) -> Vec<u32> {
    Sweep::new(board, board.work.tasks.precedence, order, 2).run(&mut Rng::new(0))
}

/// The precedence of the same tasks in backward time.
fn reversed(precedence: &Precedence) -> Precedence {
    let phases = precedence.follows.len();
    let mut phases_of = precedence.phases_of.clone();
    phases_of.items_mut().iter_mut().for_each(|phase| *phase = phases as u32 - 1 - *phase);
    Precedence {
        phases_of,
        terms_of: precedence.terms_of.iter().rev().map(|terms| terms.iter().copied()).collect(),
        follows: (1..=phases).rev().map(|next| precedence.follows.get(next) == Some(&true)).collect(),
    }
}

#[derive(Clone, Copy)]
struct Line {
    /// Its first use that is not done.
    next_use: u32,
    /// The first of the steps that sleep until it is loaded.
    sleeper: u32,
    resident: bool,
    /// Tasks write it, so evicting it is likely to cost a STORE as well.
    dear: bool,
}

/// One sweep. A *step* is a place in the given order, and a *use* one line of one step.
struct Sweep<'a> {
    order: &'a [u32],
    /// For each step, its lines.
    steps: Lists,
    /// For each use, the next use of the same line.
    following: Vec<u32>,
    /// For each use.
    done: Vec<bool>,
    lines: Vec<Line>,
    /// For each step, the next that sleeps on the same line.
    next_sleeper: Vec<u32>,
    /// With a precedence: which tasks are ready, and the step of each.
    readiness: Option<(Readiness<'a>, Vec<u32>)>,
    victims: Victims,
    free: usize,
    looks: usize,
    /// Steps that can run now.
    runnable: Vec<u32>,
    /// Steps that the running ones have made ready.
    released: Vec<u32>,
    result: Vec<u32>,
}

impl<'a> Sweep<'a> {
    fn new(board: Board, precedence: Option<&'a Precedence>, order: &'a [u32], bias: usize) -> Self {
        let work: &Workload = board.work;
        let uses = work.tasks.lines.items().len();
        let mut steps = Lists::with_capacity(order.len(), uses);
        order.iter().for_each(|&task| steps.push(work.lines(task).iter().copied()));
        let absent = |dear| Line { next_use: NONE, sleeper: NONE, resident: false, dear };
        let mut lines: Vec<Line> = board::written(&work.tasks).into_iter().map(absent).collect();
        let mut following = vec![NONE; uses];
        for (at, &line) in steps.items().iter().enumerate().rev() {
            following[at] = std::mem::replace(&mut lines[line as usize].next_use, at as u32);
        }
        let readiness = precedence.map(|precedence| {
            let mut step_of = vec![0; order.len()];
            order.iter().zip(0..).for_each(|(&task, step)| step_of[task as usize] = step);
            (Readiness::new(precedence), step_of)
        });
        Self {
            order,
            steps,
            following,
            done: vec![false; uses],
            lines,
            next_sleeper: vec![NONE; order.len()],
            readiness,
            victims: Victims::new(uses, bias),
            free: board.slots,
            looks: 0,
            runnable: Vec::new(),
            released: Vec::new(),
            result: Vec::with_capacity(order.len()),
        }
    }

    fn run(mut self, rng: &mut Rng) -> Vec<u32> {
        for (&task, step) in self.order.iter().zip(0..) {
            if self.readiness.as_ref().is_none_or(|(readiness, _)| readiness.is_ready(task)) {
                self.offer(step);
            }
        }
        for step in 0..self.order.len() {
            let uses = self.steps.range(step);
            for at in uses.clone() {
                let line = self.steps.items()[at] as usize;
                if !self.done[at] && !self.lines[line].resident {
                    self.load(line, uses.end);
                    self.run_all(rng);
                }
            }
            if !self.done[uses.start] {
                self.runnable.push(step as u32);
                self.run_all(rng);
            }
        }
        self.result
    }

    /// Lets a ready step run, or sleep on the absent line that is due last.
    fn offer(&mut self, step: u32) {
        let absent = self.steps[step as usize].iter().filter(|&&line| !self.lines[line as usize].resident);
        match absent.max_by_key(|&&line| self.lines[line as usize].next_use) {
            Some(&line) => {
                self.next_sleeper[step as usize] =
                    std::mem::replace(&mut self.lines[line as usize].sleeper, step);
            }
            None => self.runnable.push(step),
        }
    }

    /// Loads a line for the step whose uses stop at `end`, and wakes the steps that sleep on it.
    fn load(&mut self, line: usize, end: usize) {
        if self.free == 0 {
            self.evict(end);
        }
        self.free -= 1;
        let state = &mut self.lines[line];
        state.resident = true;
        self.victims.insert(state.next_use as usize, state.dear);
        if self.looks > LOOKS_PER_TASK * self.result.len() + self.order.len() {
            return;
        }
        let mut step = std::mem::replace(&mut state.sleeper, NONE);
        while step != NONE {
            let next = self.next_sleeper[step as usize];
            if !self.done[self.steps.range(step as usize).start] {
                self.offer(step);
            }
            self.looks += 1;
            step = next;
        }
    }

    fn evict(&mut self, end: usize) {
        let (next, _) = self.victims.take(end);
        self.lines[self.steps.items()[next] as usize].resident = false;
        self.free += 1;
    }

    /// Runs the runnable steps in a random order, which is what makes one round differ from the last.
    fn run_all(&mut self, rng: &mut Rng) {
        while !self.runnable.is_empty() {
            rng.shuffle(&mut self.runnable);
            while let Some(step) = self.runnable.pop() {
                self.finish(step as usize);
            }
            while let Some(step) = self.released.pop() {
                self.offer(step);
            }
        }
    }

    fn finish(&mut self, step: usize) {
        self.result.push(self.order[step]);
        for at in self.steps.range(step) {
            self.done[at] = true;
            let line = &mut self.lines[self.steps.items()[at] as usize];
            if line.next_use as usize != at {
                continue;
            }
            while self.done.get(line.next_use as usize) == Some(&true) {
                line.next_use = self.following[line.next_use as usize];
            }
            if line.next_use == NONE {
                line.resident = false;
                self.free += 1;
            } else {
                self.victims.insert(line.next_use as usize, line.dear);
            }
            self.victims.remove(at, line.dear);
        }
        if let Some((readiness, step_of)) = &mut self.readiness {
            readiness.finish(self.order[step], |task| self.released.push(step_of[task as usize]));
        }
    }
}
