//! A small instance of the pebble game in bit sets, and its states.
//!
//! A *turn* is one step of the search: it evicts some lines, loads those that one task lacks, runs that task, and
//! then runs every task that a dominance rule shows to be safe. A line is freed after its last use, and is stored
//! only when it leaves. Some optimal trace has this normal form, but for [`BitBoard::slack`].

use rustc_hash::FxHashMap;

use crate::dag::{LineId, Tasks, TermId};
use crate::game::{Machine, Move};
use crate::syntax::Role;

pub(super) type TaskSet = u64;
pub(super) type LineSet = u128;

/// The members of a set, in increasing order.
pub(super) fn members(set: impl Into<u128>) -> impl Iterator<Item = usize> + Clone {
    let without_lowest = |&set: &u128| Some(set & set.wrapping_sub(1));
    std::iter::successors(Some(set.into()), without_lowest)
        .take_while(|&set| set != 0)
        .map(|set| set.trailing_zeros() as usize)
}

/// A state of the search.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Position {
    pub pending: TaskSet,
    /// Of the lines that a pending task needs.
    pub resident: LineSet,
    pub modified: LineSet,
    /// On a fused machine, the evicted lines that keep their slots until a load can be exchanged for them.
    pub leaving: u32,
    /// On a fused machine, the `out` lines that no task uses and that are still to be stored.
    pub idle: u32,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Turn {
    pub task: usize,
    pub victims: LineSet,
}

pub(super) struct TaskBits {
    /// Its number among all [`Tasks`].
    number: u32,
    pub target: usize,
    pub lines: LineSet,
    /// The tasks that must be done first.
    pub after: TaskSet,
}

pub(super) struct LineBits {
    id: LineId,
    pub users: TaskSet,
    pub writers: TaskSet,
}

pub(super) struct BitBoard {
    pub tasks: Vec<TaskBits>,
    pub lines: Vec<LineBits>,
    /// The lines that start by INIT.
    pub fresh: LineSet,
    pub temps: LineSet,
    pub idle: Vec<LineId>,
    pub slots: u32,
    pub fused: bool,
}

impl BitBoard {
    /// The game of the `chosen` tasks, which must include all that they wait for. `None` if the sets are too small.
    pub fn new(all: &Tasks, chosen: &[u32], idle: Vec<LineId>, machine: Machine) -> Option<Self> {
        if chosen.len() > TaskSet::BITS as usize {
            return None;
        }
        // Any more slots stay empty, and the sum must not overflow.
        let slots = machine.slots().min(2 * LineSet::BITS as usize) as u32;
        let (tasks, lines) = (Vec::new(), Vec::new());
        let mut board = Self { tasks, lines, fresh: 0, temps: 0, idle, slots, fused: machine.fused };
        let mut local = FxHashMap::default();
        for (task, &number) in chosen.iter().enumerate() {
            let mut lines = 0;
            for &id in &all.lines[number as usize] {
                let line = *local.entry(id).or_insert(board.lines.len());
                if line == board.lines.len() {
                    board.add_line(LineId::from_raw(id), all.roles[id as usize])?;
                }
                board.lines[line].users |= 1 << task;
                lines |= 1 << line;
            }
            let target = local[&all.lines[number as usize][0]];
            board.lines[target].writers |= 1 << task;
            board.tasks.push(TaskBits { number, target, lines, after: predecessors(all, chosen, number) });
        }
        Some(board)
    }

    fn add_line(&mut self, id: LineId, role: Role) -> Option<()> {
        let line = LineSet::checked_shl(1, self.lines.len() as u32)?;
        self.fresh |= if role.is_fresh() { line } else { 0 };
        self.temps |= if role == Role::Temp { line } else { 0 };
        self.lines.push(LineBits { id, users: 0, writers: 0 });
        Some(())
    }

    pub fn start(&self) -> Position {
        let pending = (0..self.tasks.len()).fold(0, |set, task| set | 1 << task);
        Position { pending, resident: 0, modified: 0, leaving: 0, idle: self.idle.len() as u32 }
    }

    /// Of these lines, the fresh ones that no task has used yet.
    pub fn unstarted(&self, lines: LineSet, pending: TaskSet) -> LineSet {
        let unused = members(lines & self.fresh).filter(|&line| self.lines[line].users & !pending == 0);
        unused.fold(0, |set, line| set | 1 << line)
    }

    /// By how much a trace of another form may beat those that turns make.
    ///
    /// On a fused machine, a fresh line that is read before it is written can be started and exchanged away early.
    /// It then comes back unmodified, which may spare one store.
    pub fn slack(&self) -> u32 {
        let is_read_first = |line: &&LineBits| {
            members(line.users & !line.writers).any(|reader| self.tasks[reader].after & line.writers == 0)
        };
        let lines = members(if self.fused { self.fresh } else { 0 }).map(|line| &self.lines[line]);
        lines.filter(is_read_first).count() as u32
    }

    /// Plays a turn and returns its cost. The moves go to `emit` as an unfused machine would make them.
    pub fn play(&self, at: &mut Position, turn: Turn, emit: &mut impl FnMut(Move)) -> u32 {
        let mut cost: u32 = members(turn.victims).map(|line| self.evict(at, line, emit)).sum();
        cost += self.run(at, turn.task, emit);
        while let Some(task) = members(at.pending).find(|&task| self.is_harmless(at, task)) {
            cost += self.run(at, task, emit);
        }
        cost
    }

    /// The dominance rule: whether some optimal continuation starts with this task. It does if the task evicts
    /// nothing, and each load or store that it causes is compulsory. With EXCHANGE their timing matters, so there
    /// must be none.
    fn is_harmless(&self, at: &Position, number: usize) -> bool {
        let task = &self.tasks[number];
        let (missing, target) = (task.lines & !at.resident, 1 << task.target);
        if task.after & at.pending != 0 || task.lines & at.resident == 0 {
            return false;
        }
        if self.fused {
            return missing == 0 && at.modified & target != 0;
        }
        let others = at.pending & !(1 << number);
        let is_last_write = self.lines[task.target].writers & others == 0 && self.temps & target == 0;
        (at.modified & target != 0 || is_last_write)
            && members(missing).all(|line| self.lines[line].users & others == 0)
            && (at.resident | missing).count_ones() <= self.slots
    }

    fn run(&self, at: &mut Position, number: usize, emit: &mut impl FnMut(Move)) -> u32 {
        let task = &self.tasks[number];
        let missing = task.lines & !at.resident;
        let started = self.unstarted(missing, at.pending);
        let mut cost = 0;
        for line in members(missing & !started) {
            if at.leaving > 0 {
                at.leaving -= 1;
            } else {
                at.idle = at.idle.saturating_sub(1);
            }
            emit(Move::Load(self.lines[line].id));
            cost += 1;
        }
        members(started).for_each(|line| emit(Move::Init(self.lines[line].id)));
        at.resident |= missing;
        if at.leaving > 0 {
            let pushed_out = (at.resident.count_ones() + at.leaving).saturating_sub(self.slots);
            at.leaving -= pushed_out;
            cost += pushed_out;
        }
        emit(Move::Compute(TermId::from_raw(task.number)));
        at.modified |= started | 1 << task.target;
        at.pending &= !(1 << number);
        for line in members(task.lines) {
            if self.lines[line].users & at.pending == 0 {
                at.modified &= !(self.temps & 1 << line);
                cost += self.evict(at, line, emit);
            }
        }
        cost
    }

    fn evict(&self, at: &mut Position, line: usize, emit: &mut impl FnMut(Move)) -> u32 {
        let is_modified = at.modified & 1 << line != 0;
        if is_modified {
            emit(Move::Store(self.lines[line].id));
        }
        emit(Move::Remove(self.lines[line].id));
        at.resident &= !(1 << line);
        at.modified &= !(1 << line);
        at.leaving += u32::from(is_modified && self.fused);
        u32::from(is_modified && !self.fused)
    }
}

/// The predecessors of `task`, by their places in `chosen`, which is sorted.
fn predecessors(all: &Tasks, chosen: &[u32], task: u32) -> TaskSet {
    let Some(precedence) = all.precedence else { return 0 };
    let earlier = precedence.awaited(task).flat_map(|epoch| &precedence.terms_of[epoch as usize]);
    earlier.fold(0, |set, other| set | 1 << chosen.partition_point(|number| number < other))
}
