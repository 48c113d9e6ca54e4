//! Starts loads early, so that they run beside the arithmetic: software pipelining, on the stream of moves.
//!
//! ```text
//! LOAD a → 0; COMPUTE a; REMOVE a; LOAD b → 1; COMPUTE b      →      LOAD a → 0; LOAD b → 1; COMPUTE a; REMOVE a; COMPUTE b
//! ```
//!
//! A load into a ring goes up to the first use of the buffer before its own, and one into a pool past a few runs of
//! COMPUTEs. It passes nothing that touches its addresses or its elements.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use super::{Action, Mark, Ring, Step, Transfer, View};

/// No load passes more steps than this.
const MOST_PASSED: usize = 1 << 14;
/// The runs of COMPUTEs that a load into a pool passes.
const RUNS_AHEAD: usize = 2;

pub(crate) struct Prefetcher<T> {
    /// The steps that a load may still pass, each after the loads that have gone before it.
    queue: VecDeque<(Vec<Step<T>>, Step<T>)>,
    /// The steps that have left the queue.
    gone: usize,
    /// For each ring, the turn that was last used, and the number of the step that first did.
    uses: FxHashMap<Ring, (u64, usize)>,
    /// The first steps of the latest runs of COMPUTEs.
    runs: VecDeque<usize>,
    is_computing: bool,
}

impl<T> Default for Prefetcher<T> {
    fn default() -> Self {
        let (queue, gone, uses, runs, is_computing) = Default::default();
        Self { queue, gone, uses, runs, is_computing }
    }
}

impl<T> Prefetcher<T> {
    /// Takes a step, and gives out those whose places are settled.
    pub fn push<E>(
        &mut self,
        step: Step<T>,
        out: &mut impl FnMut(Step<T>) -> Result<(), E>,
    ) -> Result<(), E> {
        let (now, keeps) = (
            self.gone + self.queue.len(),
            if matches!(step.0, Action::Mark(Mark::Barrier | Mark::PhaseEnd)) { 0 } else { MOST_PASSED },
        );
        let is_computing = matches!(step.0, Action::Compute(_));
        if is_computing && !self.is_computing {
            self.runs.drain(..(self.runs.len() + 1).saturating_sub(RUNS_AHEAD));
            self.runs.push_back(now);
        }
        self.is_computing = is_computing;
        for (View { buffer, .. }, _) in
            step.0.views().filter(|(view, _)| is_computing && !view.buffer.ring.is_pool)
        {
            let last = self.uses.entry(buffer.ring).or_insert((buffer.turn, now));
            *last = if last.0 == buffer.turn { *last } else { (buffer.turn, now) };
        }
        match self.place(&step.0) {
            Some(place) => self.queue[place].0.push(step),
            None => self.queue.push_back((Vec::new(), step)),
        }
        let settled = self.queue.len().saturating_sub(keeps);
        self.gone += settled;
        self.queue
            .drain(..settled)
            .flat_map(|(loads, step)| loads.into_iter().chain([step]))
            .try_for_each(out)
    }

    /// The place in the queue of the step that a load goes before.
    fn place(&self, action: &Action) -> Option<usize> {
        let Action::Transfer(Transfer::Load, view) = action else { return None };
        let ring = view.buffer.ring;
        let earliest = match ring {
            Ring { is_pool: true, .. } => *self.runs.front()?,
            Ring { count: 2.., .. } => self.uses.get(&ring)?.1,
            _ => return None,
        };
        let blocks = |(action, _): &Step<T>| {
            action.views().any(|(other, _)| {
                other.meets(view) || other.buffer.overlaps(&view.buffer) && !other.buffer.is(&view.buffer)
            })
        };
        // It goes after the loads that are there already, so those of its own place do not block it.
        let passes = |&place: &usize| {
            !blocks(&self.queue[place].1)
                && self.queue.get(place + 1).is_none_or(|next| !next.0.iter().any(blocks))
        };
        (earliest.saturating_sub(self.gone)..self.queue.len()).rev().take_while(passes).last()
    }
}
