//! A small instance of the pebble game in bit sets, and its states.
//!
//! A *turn* is one step of the search: it evicts some lines, loads those that one task lacks, runs that task, and
//! then runs every task that a dominance rule shows to be safe. A line is freed after its last use, and is stored
//! only when it leaves. Some optimal trace has this normal form, but for [`BitBoard::slack`].

use std::cmp::Reverse;

use rustc_hash::FxHashMap;

use crate::dag::{LineId, Sizes, Tasks, TermId};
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

/// How the search pairs stores with loads.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Exchange {
    /// The machine is not fused.
    None,
    /// All lines take one slot, so it only matters how many stores wait for a load.
    Counted,
    /// Lines differ in size. A modified line stays until a turn evicts it, even after its last use, and each turn
    /// matches its stores with its loads.
    Matched,
}

/// A state of the search.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Position {
    pub pending: TaskSet,
    /// Of the lines that a pending task needs, or that wait to be [matched](Exchange::Matched).
    pub resident: LineSet,
    pub modified: LineSet,
    /// If exchanges are [counted](Exchange::Counted), the evicted lines that keep their slots until a load can be exchanged for them.
    pub leaving: u32,
    /// Likewise, the `out` lines that no task uses and that are still to be stored.
    pub idle: u32,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Turn {
    pub task: usize,
    pub victims: LineSet,
    /// Lines that are loaded for later tasks.
    pub prefetched: LineSet,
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
    /// By decreasing size.
    pub lines: Vec<LineBits>,
    pub sizes: Sizes,
    /// The lines that start by INIT.
    pub fresh: LineSet,
    pub temps: LineSet,
    pub idle: Vec<LineId>,
    /// What it costs to store those.
    idle_size: u64,
    pub slots: u64,
    pub exchange: Exchange,
}

impl BitBoard {
    /// The game of the `chosen` tasks, which must include all that they wait for. `None` if the sets are too small.
    pub fn new(all: &Tasks, chosen: &[u32], idle: Vec<LineId>, machine: Machine) -> Option<Self> {
        if chosen.len() > TaskSet::BITS as usize {
            return None;
        }
        let (mut ids, mut local) = (Vec::new(), FxHashMap::default());
        let used = chosen.iter().flat_map(|&number| &all.lines[number as usize]);
        ids.extend(used.filter(|&&id| local.insert(id, 0).is_none()));
        if ids.len() > LineSet::BITS as usize {
            return None;
        }
        ids.sort_by_key(|&id: &u32| Reverse(all.sizes.of(id as usize)));
        local.extend(ids.iter().copied().zip(0..));
        let with_role = |wanted: fn(Role) -> bool| {
            (0..ids.len())
                .filter(|&line| wanted(all.roles[ids[line] as usize]))
                .fold(0, |set, line| set | 1 << line)
        };
        let mut board = Self {
            tasks: Vec::new(),
            lines: ids
                .iter()
                .map(|&id| LineBits { id: LineId::from_raw(id), users: 0, writers: 0 })
                .collect(),
            sizes: all.sizes.picked(&ids),
            fresh: with_role(Role::is_fresh),
            temps: with_role(|role| role == Role::Temp),
            idle_size: idle.iter().map(|line| all.sizes.of(line.index())).sum(),
            idle,
            slots: machine.slots() as u64,
            exchange: match (machine.fused, all.sizes.is_unit()) {
                (false, _) => Exchange::None,
                (true, true) => Exchange::Counted,
                (true, false) => Exchange::Matched,
            },
        };
        for (task, &number) in chosen.iter().enumerate() {
            let lines: LineSet = all.lines[number as usize].iter().fold(0, |set, id| set | 1 << local[id]);
            members(lines).for_each(|line| board.lines[line].users |= 1 << task);
            let target: usize = local[&all.lines[number as usize][0]];
            board.lines[target].writers |= 1 << task;
            board.tasks.push(TaskBits { number, target, lines, after: predecessors(all, chosen, number) });
        }
        Some(board)
    }

    pub fn is_fused(&self) -> bool {
        self.exchange != Exchange::None
    }

    /// The slots that these lines take.
    #[inline]
    pub fn size(&self, lines: LineSet) -> u64 {
        if self.sizes.is_unit() {
            lines.count_ones().into()
        } else {
            members(lines).map(|line| self.sizes.of(line)).sum()
        }
    }

    /// Of these lines, those that must come by LOAD.
    pub fn to_load(&self, at: &Position, lines: LineSet) -> LineSet {
        let missing = lines & !at.resident;
        missing & !self.unstarted(missing, at.pending)
    }

    pub fn start(&self) -> Position {
        let pending = (0..self.tasks.len()).fold(0, |set, task| set | 1 << task);
        let idle = if self.exchange == Exchange::Counted { self.idle.len() as u32 } else { 0 };
        Position { pending, resident: 0, modified: 0, leaving: 0, idle }
    }

    /// Of these lines, the fresh ones that no task has used yet.
    pub fn unstarted(&self, lines: LineSet, pending: TaskSet) -> LineSet {
        let unused = members(lines & self.fresh).filter(|&line| self.lines[line].users & !pending == 0);
        unused.fold(0, |set, line| set | 1 << line)
    }

    /// By how much a trace of another form may beat those that turns make.
    ///
    /// On a fused machine, a fresh line that is read before it is written can be started and exchanged away early.
    /// It then comes back unmodified, which may spare one store. And where exchanges are matched, an idle line
    /// is given no partner.
    pub fn slack(&self) -> u64 {
        let is_read_first = |&line: &usize| {
            let line = &self.lines[line];
            members(line.users & !line.writers).any(|reader| self.tasks[reader].after & line.writers == 0)
        };
        let lines = members(if self.is_fused() { self.fresh } else { 0 }).filter(is_read_first);
        lines.map(|line| self.sizes.of(line)).sum::<u64>() + self.unmatched_stores()
    }

    /// What the stores cost that no turn accounts for.
    pub fn unmatched_stores(&self) -> u64 {
        if self.exchange == Exchange::Matched { self.idle_size } else { 0 }
    }

    /// Plays a turn and returns its cost. The moves go to `emit`, with no EXCHANGE unless it is a matched one.
    pub fn play(&self, at: &mut Position, turn: Turn, emit: &mut impl FnMut(Move)) -> u64 {
        let mut cost = match self.exchange {
            Exchange::Matched => self.transfer(at, turn, emit),
            _ => members(turn.victims).map(|line| self.evict(at, line, emit)).sum(),
        };
        cost += self.run(at, turn.task, emit);
        while let Some(task) = members(at.pending).find(|&task| self.is_harmless(at, task)) {
            cost += self.run(at, task, emit);
        }
        if at.pending == 0 {
            cost += members(at.resident).map(|line| self.evict(at, line, emit)).sum::<u64>();
        }
        cost
    }

    /// Evicts the victims of a turn, and loads its lines. Pairing the largest store with the largest load, and so on,
    /// saves the most. The exchanges that free slots come first, so memory never overflows.
    fn transfer(&self, at: &mut Position, turn: Turn, emit: &mut impl FnMut(Move)) -> u64 {
        let loads = self.to_load(at, self.tasks[turn.task].lines) | turn.prefetched;
        let mut pairs = Vec::from_iter(members(turn.victims & at.modified).zip(members(loads)));
        pairs.sort_by_key(|&(old, new)| self.sizes.of(new) > self.sizes.of(old));
        let paired = pairs.iter().fold(0, |set: LineSet, &(old, new)| set | 1 << old | 1 << new);
        let mut cost: u64 = members(turn.victims & !paired).map(|line| self.evict(at, line, emit)).sum();
        for (old, new) in pairs {
            emit(Move::Exchange(self.lines[old].id, self.lines[new].id));
            cost += self.sizes.of(old).max(self.sizes.of(new));
        }
        members(loads & !paired).for_each(|line| emit(Move::Load(self.lines[line].id)));
        (at.resident, at.modified) = (at.resident & !turn.victims | loads, at.modified & !turn.victims);
        cost + self.size(loads & !paired)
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
        if self.is_fused() {
            return missing == 0 && at.modified & target != 0;
        }
        let others = at.pending & !(1 << number);
        let is_last_write = self.lines[task.target].writers & others == 0 && self.temps & target == 0;
        (at.modified & target != 0 || is_last_write)
            && members(missing).all(|line| self.lines[line].users & others == 0)
            && self.size(at.resident | missing) <= self.slots
    }

    fn run(&self, at: &mut Position, number: usize, emit: &mut impl FnMut(Move)) -> u64 {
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
            cost += self.sizes.of(line);
        }
        members(started).for_each(|line| emit(Move::Init(self.lines[line].id)));
        at.resident |= missing;
        if at.leaving > 0 {
            let pushed_out = (self.size(at.resident) + u64::from(at.leaving)).saturating_sub(self.slots);
            at.leaving -= pushed_out as u32;
            cost += pushed_out;
        }
        emit(Move::Compute(TermId::from_raw(task.number)));
        at.modified |= started | 1 << task.target;
        at.pending &= !(1 << number);
        for line in members(task.lines) {
            if self.lines[line].users & at.pending == 0 {
                at.modified &= !(self.temps & 1 << line);
                if self.exchange != Exchange::Matched || at.modified & 1 << line == 0 {
                    cost += self.evict(at, line, emit);
                }
            }
        }
        cost
    }

    fn evict(&self, at: &mut Position, line: usize, emit: &mut impl FnMut(Move)) -> u64 {
        let is_modified = at.modified & 1 << line != 0;
        if is_modified {
            emit(Move::Store(self.lines[line].id));
        }
        emit(Move::Remove(self.lines[line].id));
        at.resident &= !(1 << line);
        at.modified &= !(1 << line);
        let is_delayed = self.exchange == Exchange::Counted;
        at.leaving += u32::from(is_modified && is_delayed);
        if is_modified && !is_delayed { self.sizes.of(line) } else { 0 }
    }
}

/// The predecessors of `task`, by their places in `chosen`, which is sorted.
fn predecessors(all: &Tasks, chosen: &[u32], task: u32) -> TaskSet {
    let Some(precedence) = all.precedence else { return 0 };
    let earlier = precedence.awaited(task).flat_map(|epoch| &precedence.terms_of[epoch as usize]);
    earlier.fold(0, |set, other| set | 1 << chosen.partition_point(|number| number < other))
}
