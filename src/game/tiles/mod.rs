//! The game on tiles. A move names a box and stands for the moves of its lines, and a task stands for its terms. So each
//! such game can be [written out](elements) as one on elements that costs no more, and every lower bound holds for it.

pub(crate) mod elements;
mod joined;
pub(crate) mod names;
mod pending;
pub(crate) mod replay;
mod verify;
mod violation;
mod written;

use std::sync::Arc;

use super::Machine;
use super::addresses::Pipeline;
use crate::dag::space::{Lines, Space, Task};
use crate::error::Diagnostic;
use crate::limits::{self, Limit};
use crate::plan::addressed::{Action, Step};
use crate::plan::{Allocator, Event, Player, Sink, TileMove, TilePlan};
pub(crate) use verify::{Totals, Verifier};
pub(crate) use written::Spelled;

/// A plan of up to so many moves is verified move by move as soon as it is made.
const MOST_UNABRIDGED: u64 = 50_000;

fn illegal(violation: violation::Violation) -> Diagnostic {
    Diagnostic::internal(format_args!("the game on tiles is illegal: {violation:?}"))
}

/// A whole game that the verifier has accepted.
#[derive(Debug)]
pub(crate) struct TileTrace {
    pub space: Arc<Space>,
    pub machine: Machine,
    /// For each tensor, whether each of its rows starts a line.
    pub padded: Vec<bool>,
    pub moves: Moves,
    pub totals: Totals,
}

#[derive(Debug)]
pub(crate) enum Moves {
    Planned(TilePlan),
    Given(Vec<TileMove>),
}

impl TileTrace {
    /// Verifies the abridged game of a plan, and the whole if that is short.
    pub fn of_plan(
        space: Arc<Space>,
        machine: Machine,
        padded: Vec<bool>,
        plan: TilePlan,
    ) -> Result<Self, Diagnostic> {
        let mut trace =
            Self { space, machine, padded, moves: Moves::Planned(plan), totals: Totals::default() };
        trace.totals = trace.verified(true, &mut |_, _, _| Ok(()))?;
        if trace
            .totals
            .counts()
            .loads
            .checked_add(trace.totals.counts().stores)
            .is_none_or(|cost| cost == u64::MAX)
            || trace.space.terms() == u64::MAX
        {
            return Err(trace.blamed(
                Diagnostic::new("the terms or the cost of this game reach 2^64")
                    .with_kind(crate::ErrorKind::Limit),
            ));
        } else if trace.totals.moves <= MOST_UNABRIDGED {
            trace.replay(|_, _| Ok(()))?;
        }
        Ok(trace)
    }

    pub fn cost(&self) -> u64 {
        self.totals.counts().cost()
    }

    pub fn lines(&self) -> Lines<'_> {
        Lines::new(&self.space, self.machine.line, &self.padded)
    }

    /// Labels an error with the part that has the most tasks.
    pub fn blamed(&self, fault: Diagnostic) -> Diagnostic {
        let busiest = (0..self.totals.tasks.len()).rev().max_by_key(|&domain| self.totals.tasks[domain]);
        busiest.into_iter().fold(fault, |fault, domain| self.space.placed(domain, fault))
    }

    /// Refuses a game that has too many moves to go through.
    pub fn check_length(&self) -> Result<(), Diagnostic> {
        let checked = limits::MOVES.check(self.totals.moves, "move by move, the game on tiles");
        checked.map_err(|fault| {
            self.blamed(fault).with_note("its stats need no moves, and a larger memory has larger tiles")
        })
    }

    /// Plays the moves, and shows each to `visit` with its weight once the verifier has taken it.
    pub fn verified(
        &self,
        is_abridged: bool,
        visit: &mut dyn FnMut(&TileMove, u64, &Verifier) -> Result<(), Diagnostic>,
    ) -> Result<Totals, Diagnostic> {
        let slots = self.machine.slots() as u64;
        // The addresses of a stored game may have shown that it fits, where the count of its lines is too cautious.
        let mut verifier = Verifier::new(self.lines(), slots.max(self.totals.peak));
        let sink: Sink = &mut |event, weight| {
            let Event::Move(step) = event else { return Ok(()) };
            verifier.play(step, weight).map_err(illegal)?;
            visit(step, weight, &verifier)
        };
        match &self.moves {
            Moves::Given(moves) => moves.iter().try_for_each(|step| sink(Event::Move(step), 1))?,
            Moves::Planned(plan) => {
                let limit =
                    Limit { most: if is_abridged { limits::TASKS.most } else { u64::MAX }, ..limits::TASKS };
                Player::new(self.lines(), is_abridged, limit).play_all(plan, slots, sink)?;
            }
        }
        verifier.finish().map_err(illegal)
    }

    /// Shows the first `count` moves to `visit`.
    pub fn replay_first(
        &self,
        count: u64,
        mut visit: impl FnMut(&TileMove, &Verifier),
    ) -> Result<(), Diagnostic> {
        limits::MOVES.check(count.min(self.totals.moves), "move by move, the game on tiles")?;
        let mut is_done = false;
        let played = self.verified(false, &mut |step, _, verifier| {
            is_done = verifier.totals.moves > count;
            if is_done {
                return Err(Diagnostic::new("enough"));
            }
            visit(step, verifier);
            Ok(())
        });
        if is_done { Ok(()) } else { played.map(drop) }
    }

    /// Plays and verifies every move. They must add up to what the abridged game has counted.
    pub fn replay(
        &self,
        mut visit: impl FnMut(&TileMove, &Verifier) -> Result<(), Diagnostic>,
    ) -> Result<(), Diagnostic> {
        self.check_length()?;
        self.require_same(&self.verified(false, &mut |step, _, verifier| visit(step, verifier))?)
    }

    /// Refuses a game that has too many moves to give each its addresses.
    pub fn check_addressed_length(&self) -> Result<(), Diagnostic> {
        let checked =
            limits::ADDRESSED_MOVES.check(self.totals.moves, "with its addresses, the game on tiles");
        checked.map_err(|fault| self.blamed(fault).with_note("a larger memory has larger tiles"))?;
        self.space.check_consts()
    }

    /// Plays a plan with its addresses, in the order in which its moves start, and verifies that. It tells `visit` of each
    /// step, and of the task of each COMPUTE.
    pub fn replay_addressed(
        &self,
        mut visit: impl FnMut(Step<Task>) -> Result<(), Diagnostic>,
    ) -> Result<(), Diagnostic> {
        let Moves::Planned(plan) = &self.moves else {
            return Err(Diagnostic::internal("only a plan has buffers"));
        };
        self.check_addressed_length()?;
        // The addresses show that it fits.
        let (mut verifier, mut steps) = (Verifier::new(self.lines(), u64::MAX), Vec::new());
        let mut verify = |step: Step<Task>| {
            let own = match &step {
                (Action::Transfer(kind, view), _) => {
                    Some(TileMove::Transfer(*kind, view.buffer.tensor, view.rect.clone()))
                }
                (_, task) => task.clone().map(TileMove::Compute),
            };
            own.iter().try_for_each(|own| verifier.play(own, 1)).map_err(illegal)?;
            visit(step)
        };
        let mut allocator = Allocator::new(self.lines(), plan.overlaps);
        let mut pipeline = Pipeline::new(Some(&self.space), self.machine.memory, plan.overlaps);
        let mut player = Player::new(self.lines(), false, Limit { most: u64::MAX, ..limits::TASKS });
        player.play_all(plan, self.machine.slots() as u64, &mut |event, _| {
            allocator.take(event, &mut steps);
            steps.drain(..).try_for_each(|step| pipeline.push(step, &mut verify))
        })?;
        self.require_same(&verifier.finish().map_err(illegal)?)
    }

    fn require_same(&self, totals: &Totals) -> Result<(), Diagnostic> {
        if totals.traffic == self.totals.traffic {
            return Ok(());
        }
        Err(Diagnostic::internal(format_args!(
            "the game on tiles moves {:?}, but its periods give {:?}",
            totals.traffic, self.totals.traffic
        )))
    }
}
