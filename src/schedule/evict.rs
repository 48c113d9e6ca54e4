//! The eviction pass: turns an order of tasks into loads and stores by Belady's rule (Belady 1966).
//!
//! A line is loaded when a task needs it and freed after its last use. When memory is full, the line whose next use
//! is furthest away is evicted. That is optimal only if all evictions cost the same, and here a dirty line also costs
//! a STORE. So the pass multiplies the distances of clean lines by each of a few *biases*, and keeps the cheapest
//! result. A large line frees as many more slots as it costs more, so the rule is the same for lines of any size.

use rayon::prelude::*;

use super::fuse::{Fuser, store_idle};
use super::victims::Victims;
use crate::cancel::checkpoint;
use crate::dag::{LineId, Tasks};
use crate::game::{Machine, Move, Moves};
use crate::syntax::Role;

const NEVER: u32 = u32::MAX;
const BIASES: [usize; 2] = [1, 2];
/// Below this many uses, the biases are tried on one thread.
const PARALLEL_USES: usize = 100_000;

/// The cost of the moves that [`moves`] gives.
pub(crate) fn cost(tasks: &Tasks, order: &[u32], machine: Machine) -> u64 {
    UseSequence::new(tasks, order).best_bias(machine).0
}

/// The moves that run all tasks in a legal `order`. The machine must hold the lines of any one task.
pub(crate) fn moves(tasks: &Tasks, order: &[u32], machine: Machine) -> Moves {
    let sequence = UseSequence::new(tasks, order);
    let mut moves = Moves::default();
    sequence.play(machine, sequence.best_bias(machine).1, true, |step| moves.push(step));
    moves
}

/// The [`cost`] on a machine without EXCHANGE, and for each use of a line, in order, whether a LOAD or INIT precedes
/// it.
pub(crate) fn arrivals(tasks: &Tasks, order: &[u32], slots: usize) -> (u64, Vec<bool>) {
    let sequence = UseSequence::new(tasks, order);
    let (cost, bias) = sequence.best_bias(Machine::new(slots as u64, 1));
    let mut arrives = vec![false; sequence.uses.len()];
    sequence.play_unfused(slots, bias, false, |_| (), |position| arrives[position] = true);
    (cost, arrives)
}

/// The reference string of an order: the lines that its tasks use, one after another.
struct UseSequence<'a> {
    tasks: &'a Tasks<'a>,
    order: &'a [u32],
    /// For each use, its line and the position of that line's next use.
    uses: Vec<(u32, u32)>,
    /// For each line, the position of its last write.
    last_write: Vec<u32>,
    /// The `out` lines that no task uses. They are stored all the same.
    unused: Vec<LineId>,
}

#[derive(Clone, Copy, PartialEq)]
enum Presence {
    Unstarted,
    Absent,
    Clean,
    Modified,
}

impl<'a> UseSequence<'a> {
    fn new(tasks: &'a Tasks<'a>, order: &'a [u32]) -> Self {
        checkpoint();
        let mut uses = Vec::with_capacity(tasks.lines.items().len());
        let mut last_write = vec![0; tasks.roles.len()];
        for &task in order {
            let lines = &tasks.lines[task as usize];
            last_write[lines[0] as usize] = uses.len() as u32;
            uses.extend(lines.iter().map(|&line| (line, NEVER)));
        }
        let mut upcoming = vec![NEVER; tasks.roles.len()];
        for (position, (line, next)) in uses.iter_mut().enumerate().rev() {
            *next = std::mem::replace(&mut upcoming[*line as usize], position as u32);
        }
        let unused =
            (0..upcoming.len()).filter(|&line| upcoming[line] == NEVER && tasks.roles[line] == Role::Out);
        Self { tasks, order, uses, last_write, unused: unused.map(LineId::new).collect() }
    }

    fn best_bias(&self, machine: Machine) -> (u64, usize) {
        let cost = |bias| {
            let mut cost = 0;
            // An EXCHANGE depends on where the terms stand.
            self.play(machine, bias, machine.fused, |step| cost += step.cost(&self.tasks.sizes));
            (cost, bias)
        };
        let for_one_thread = if self.uses.len() < PARALLEL_USES { BIASES.len() } else { 1 };
        BIASES.into_par_iter().with_min_len(for_one_thread).map(cost).min().expect("there is a bias")
    }

    /// Emits the moves. COMPUTE moves are left out unless `with_terms`.
    fn play(&self, machine: Machine, bias: usize, with_terms: bool, emit: impl FnMut(Move)) {
        checkpoint();
        if machine.fused {
            let mut fuser = Fuser::new(self.tasks.roles.len(), &self.tasks.sizes, machine.slots(), emit);
            self.play_unfused(machine.slots(), bias, with_terms, |step| fuser.push(step), |_| ());
            fuser.finish();
        } else {
            self.play_unfused(machine.slots(), bias, with_terms, emit, |_| ());
        }
    }

    fn play_unfused(
        &self,
        slots: usize,
        bias: usize,
        with_terms: bool,
        mut emit: impl FnMut(Move),
        mut arrive: impl FnMut(usize),
    ) {
        self.unused.iter().copied().flat_map(store_idle).for_each(&mut emit);
        let Tasks { roles, sizes, .. } = self.tasks;
        let start = |role: &Role| if role.is_fresh() { Presence::Unstarted } else { Presence::Absent };
        let mut states: Vec<Presence> = roles.iter().map(start).collect();
        let mut victims = Victims::new(self.uses.len(), bias);
        let (mut free, mut now) = (slots as u64, 0);
        for &task in self.order {
            let end = now + self.tasks.lines[task as usize].len();
            for position in now..end {
                let line = LineId::from_raw(self.uses[position].0);
                let state = states[line.index()];
                if matches!(state, Presence::Clean | Presence::Modified) {
                    [false, true].into_iter().for_each(|dirty| victims.remove(position, dirty));
                    continue;
                }
                let size = sizes.of(line.index());
                if free < size {
                    let victim = |next: usize| LineId::from_raw(self.uses[next].0);
                    let evict = |next| release(victim(next), &mut states, true, &mut emit);
                    free += victims.make_room(size - free, end, |next| sizes.of(victim(next).index()), evict);
                }
                free -= size;
                arrive(position);
                emit(if state == Presence::Absent { Move::Load(line) } else { Move::Init(line) });
                states[line.index()] =
                    if state == Presence::Absent { Presence::Clean } else { Presence::Modified };
            }
            if with_terms {
                self.tasks.terms(task).map(Move::Compute).for_each(&mut emit);
            }
            states[self.uses[now].0 as usize] = Presence::Modified;
            for &(line, next) in &self.uses[now..end] {
                let is_temp = roles[line as usize] == Role::Temp;
                if next == NEVER {
                    release(LineId::from_raw(line), &mut states, !is_temp, &mut emit);
                    free += sizes.of(line as usize);
                } else {
                    let stored_anyway = !is_temp && self.last_write[line as usize] < next;
                    let dirty = states[line as usize] == Presence::Modified && !stored_anyway;
                    victims.insert(next as usize, dirty);
                }
            }
            now = end;
        }
    }
}

fn release(line: LineId, states: &mut [Presence], keep_value: bool, emit: &mut impl FnMut(Move)) {
    if std::mem::replace(&mut states[line.index()], Presence::Absent) == Presence::Modified && keep_value {
        emit(Move::Store(line));
    }
    emit(Move::Remove(line));
}
