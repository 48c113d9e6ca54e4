//! A peephole pass that pairs each STORE with a later LOAD as one EXCHANGE. It never raises the cost.
//!
//! ```text
//! STORE y[0]  REMOVE y[0]  LOAD y[1]   →   EXCHANGE y[0] y[1]
//! ```

use std::collections::VecDeque;

use crate::dag::{LineId, Sizes};
use crate::game::{Move, Moves};

/// A LOAD chooses its partner by size among so many of the oldest delayed stores.
const PARTNERS: usize = 8;

/// All moves of a schedule over so many `lines`, rewritten by a [`Fuser`].
pub(super) fn fused(unfused: impl Iterator<Item = Move>, lines: usize, sizes: &Sizes, slots: usize) -> Moves {
    let mut moves = Moves::default();
    let mut fuser = Fuser::new(lines, sizes, slots, |step| moves.push(step));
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
pub(super) struct Fuser<'a, F> {
    emit: F,
    sizes: &'a Sizes,
    free: u64,
    leaving: VecDeque<LineId>,
    is_leaving: Vec<bool>,
    starting: Vec<LineId>,
    idle: Vec<LineId>,
}

impl<'a, F: FnMut(Move)> Fuser<'a, F> {
    pub fn new(lines: usize, sizes: &'a Sizes, slots: usize, emit: F) -> Self {
        let (leaving, is_leaving) = (VecDeque::new(), vec![false; lines]);
        Self { emit, sizes, free: slots as u64, leaving, is_leaving, starting: Vec::new(), idle: Vec::new() }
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
            Move::Remove(line) => {
                self.free += self.size(line);
                (self.emit)(step);
            }
            Move::Load(line) if self.is_leaving[line.index()] => {
                // Its STORE is still delayed, so it is resident. Later moves take it to be clean, so it is stored
                // now.
                self.is_leaving[line.index()] = false;
                (self.emit)(Move::Store(line));
            }
            Move::Load(line) => match self.partner(line).or_else(|| self.start_idle()) {
                Some(old) => {
                    self.free += self.size(old);
                    self.admit(line, Move::Exchange(old, line));
                }
                None => self.admit(line, step),
            },
            Move::Init(line) => self.starting.push(line),
            Move::Compute(_) | Move::Exchange(..) => {
                while let Some(line) = self.starting.pop() {
                    self.admit(line, Move::Init(line));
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
        let fitting = self.idle.pop_if(|line| self.sizes.of(line.index()) <= self.free);
        fitting.inspect(|&line| self.admit(line, Move::Init(line)))
    }

    fn size(&self, line: LineId) -> u64 {
        self.sizes.of(line.index())
    }

    /// The delayed store that is closest in size to a line, and of equals the oldest.
    fn partner(&mut self, line: LineId) -> Option<LineId> {
        if !self.sizes.is_unit() {
            let oldest = self.leaving.iter().take(PARTNERS).enumerate();
            let delayed = oldest.filter(|(_, old)| self.is_leaving[old.index()]);
            if let Some((place, _)) =
                delayed.min_by_key(|&(_, &old)| self.size(old).abs_diff(self.size(line)))
            {
                self.leaving.swap(0, place);
            }
        }
        self.next_to_leave()
    }

    /// Emits a move that brings a line in, after the delayed stores whose slots it needs.
    fn admit(&mut self, line: LineId, step: Move) {
        while self.free < self.size(line) && self.store_one() {}
        self.free -= self.size(line);
        (self.emit)(step);
    }

    fn store_one(&mut self) -> bool {
        let Some(line) = self.next_to_leave() else { return false };
        (self.emit)(Move::Store(line));
        (self.emit)(Move::Remove(line));
        self.free += self.size(line);
        true
    }

    fn next_to_leave(&mut self) -> Option<LineId> {
        std::iter::from_fn(|| self.leaving.pop_front())
            .find(|line| std::mem::take(&mut self.is_leaving[line.index()]))
    }
}
