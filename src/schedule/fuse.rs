//! A peephole pass that pairs each STORE with a later LOAD as one EXCHANGE. It never raises the cost.
//!
//! ```text
//! STORE y[0]  REMOVE y[0]  LOAD y[1]   →   EXCHANGE y[0] y[1]
//! ```

use std::collections::VecDeque;

use crate::dag::LineId;
use crate::game::{Move, Moves};

/// All moves of a schedule over so many `lines`, rewritten by a [`Fuser`].
pub(super) fn fused(unfused: impl Iterator<Item = Move>, lines: usize, slots: usize) -> Moves {
    let mut moves = Moves::default();
    let mut fuser = Fuser::new(lines, slots, |step| moves.push(step));
    unfused.for_each(|step| fuser.push(step));
    fuser.finish();
    moves
}

/// The moves for an `out` line that no task uses. A [`Fuser`] recognises this sequence.
pub(super) fn store_idle(line: LineId) -> [Move; 3] {
    [Move::Init(line), Move::Store(line), Move::Remove(line)]
}

/// Rewrites a stream of moves in which each STORE is followed by its line's REMOVE.
///
/// The STORE is delayed until a LOAD can pair with it, or an INIT needs the slot. So an INIT is delayed past the
/// loads of its term, and an `out` line that no term uses until a LOAD has no other partner.
pub(super) struct Fuser<F> {
    emit: F,
    free: usize,
    leaving: VecDeque<LineId>,
    is_leaving: Vec<bool>,
    starting: Vec<LineId>,
    idle: Vec<LineId>,
}

impl<F: FnMut(Move)> Fuser<F> {
    pub fn new(lines: usize, slots: usize, emit: F) -> Self {
        let (leaving, is_leaving) = (VecDeque::new(), vec![false; lines]);
        Self { emit, free: slots, leaving, is_leaving, starting: Vec::new(), idle: Vec::new() }
    }

    pub fn push(&mut self, step: Move) {
        match step {
            Move::Store(line) => {
                self.is_leaving[line.index()] = true;
                match self.starting.pop_if(|last| *last == line) {
                    Some(_) => self.idle.push(line),
                    None => self.leaving.push_back(line),
                }
            }
            Move::Remove(line) if self.is_leaving[line.index()] => {}
            Move::Remove(_) => {
                self.free += 1;
                (self.emit)(step);
            }
            Move::Load(line) if self.is_leaving[line.index()] => {
                // Its STORE is still delayed, so it is resident. Later moves take it to be clean, so it is stored
                // now.
                self.is_leaving[line.index()] = false;
                (self.emit)(Move::Store(line));
            }
            Move::Load(line) => match self.next_to_leave().or_else(|| self.start_idle()) {
                Some(old) => (self.emit)(Move::Exchange(old, line)),
                None => self.admit(step),
            },
            Move::Init(line) => self.starting.push(line),
            Move::Compute(_) | Move::Exchange(..) => {
                while let Some(line) = self.starting.pop() {
                    self.admit(Move::Init(line));
                }
                (self.emit)(step);
            }
        }
    }

    pub fn finish(mut self) {
        while self.store_one() {}
        self.idle.into_iter().flat_map(store_idle).for_each(self.emit);
    }

    fn start_idle(&mut self) -> Option<LineId> {
        self.idle.pop().inspect(|&line| self.admit(Move::Init(line)))
    }

    fn admit(&mut self, step: Move) {
        if self.free == 0 {
            self.store_one();
        }
        self.free -= 1;
        (self.emit)(step);
    }

    fn store_one(&mut self) -> bool {
        let Some(line) = self.next_to_leave() else { return false };
        (self.emit)(Move::Store(line));
        (self.emit)(Move::Remove(line));
        self.free += 1;
        true
    }

    fn next_to_leave(&mut self) -> Option<LineId> {
        std::iter::from_fn(|| self.leaving.pop_front())
            .find(|line| std::mem::take(&mut self.is_leaving[line.index()]))
    }
}
