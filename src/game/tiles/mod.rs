//! The game on tiles. A move names a box and stands for the moves of its lines, and a task stands for its terms. So each
//! such game can be [written out](elements) as one on elements that costs no more, and every lower bound holds for it.

pub(crate) mod elements;
pub(crate) mod names;
mod pending;
pub(crate) mod replay;
mod verify;
mod violation;
mod written;

use std::sync::Arc;

use super::Machine;
use crate::dag::space::{Lines, Space};
use crate::error::Diagnostic;
use crate::limits::{self, Limit};
use crate::plan::{Player, Sink, TileMove, TilePlan};
pub(crate) use verify::{Totals, Verifier};
pub(crate) use written::Spelled;

/// A plan of up to so many moves is verified move by move as soon as it is made.
const MOST_UNABRIDGED: u64 = 50_000;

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
        let mut verifier = Verifier::new(self.lines(), slots);
        let illegal =
            |violation| Diagnostic::internal(format_args!("the game on tiles is illegal: {violation:?}"));
        let sink: Sink = &mut |step, weight| {
            verifier.play(step, weight).map_err(illegal)?;
            visit(step, weight, &verifier)
        };
        match &self.moves {
            Moves::Given(moves) => moves.iter().try_for_each(|step| sink(step, 1))?,
            Moves::Planned(plan) => {
                let limit =
                    Limit { most: if is_abridged { limits::TASKS.most } else { u64::MAX }, ..limits::TASKS };
                let mut player = Player::new(self.lines(), is_abridged, limit);
                plan.groups.iter().try_for_each(|group| player.play(group, sink).map(drop))?;
                player.finish(slots, sink)?;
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
        let totals = self.verified(false, &mut |step, _, verifier| visit(step, verifier))?;
        if totals.traffic == self.totals.traffic {
            return Ok(());
        }
        Err(Diagnostic::internal(format_args!(
            "the game on tiles moves {:?}, but its periods give {:?}",
            totals.traffic, self.totals.traffic
        )))
    }
}
