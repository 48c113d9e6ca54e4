//! The pebble game with partial computations: the check of plans, traces, their verifier and lower bounds.

pub(crate) mod addresses;
pub(crate) mod bounds;
pub(crate) mod check;
mod dependencies;
pub(crate) mod named;
pub(crate) mod text;
pub(crate) mod tiles;
pub(crate) mod verify;

use std::sync::Arc;

use crate::dag::{Dag, LineId, Placement};
pub(crate) use crate::machine::Machine;
pub(crate) use crate::plan::{Move, Moves};

impl Machine {
    /// How many times the game of one strip is played.
    pub(crate) fn strips(self, dag: &Dag) -> u64 {
        if dag.lanes.is_some() { dag.width().div_ceil(self.line) } else { 1 }
    }
}

/// A whole game. On a DAG with lanes the moves play one strip, a line's worth of lanes, and leave fast memory
/// empty; the game repeats them for each strip.
#[derive(Clone, Debug)]
pub(crate) struct Trace {
    pub dag: Arc<Dag>,
    pub machine: Machine,
    pub placement: Placement,
    pub moves: Moves,
}

impl Trace {
    pub fn strips(&self) -> u64 {
        self.machine.strips(&self.dag)
    }

    /// The version of the trace and of the JSON schedule that holds it: the earliest that can.
    pub fn version(&self) -> u64 {
        if self.dag.sized_node().is_some() { 2 } else { 1 }
    }

    pub fn lanes_per_strip(&self) -> u64 {
        if self.dag.lanes.is_some() { self.machine.line } else { 1 }
    }

    /// A strip's moves, each with its lane: a COMPUTE for each lane, and the others for the strip's first.
    pub fn strip(&self, strip: u64) -> impl Iterator<Item = (Move, u64)> {
        let lanes = self.lanes_per_strip();
        self.moves.iter().flat_map(move |step| {
            let copies = if matches!(step, Move::Compute(_)) { lanes } else { 1 };
            (0..copies).map(move |copy| (step, strip * lanes + copy))
        })
    }

    /// The moves of all strips.
    pub fn unrolled(&self) -> impl Iterator<Item = (Move, u64)> {
        let strips = self.moves.iter().next().map_or(0, |_| self.strips());
        (0..strips).flat_map(|strip| self.strip(strip))
    }

    /// The lines that a legal move affects, each with whether it is then modified, or `None` if it has left.
    pub fn changes(&self, step: Move) -> impl Iterator<Item = (LineId, Option<bool>)> {
        let (leaves, stays) = match step {
            Move::Load(line) | Move::Store(line) => (None, Some((line, Some(false)))),
            Move::Init(line) => (None, Some((line, Some(true)))),
            Move::Compute(term) => (None, Some((self.placement.line_of[self.dag.target(term)], Some(true)))),
            Move::Remove(line) => (Some(line), None),
            Move::Exchange(old, new) => (Some(old), Some((new, Some(false)))),
        };
        leaves.map(|line| (line, None)).into_iter().chain(stays)
    }

    /// The elements of each line that is not in its tensor's plain layout.
    pub fn layout(&self) -> impl Iterator<Item = Vec<String>> {
        let Placement { lines_of, moved, members, .. } = &self.placement;
        let tensors = self.dag.tensors.iter().zip(lines_of).zip(moved).filter(|(_, moved)| **moved);
        tensors.flat_map(move |((tensor, lines), _)| {
            let name = |&node| tensor.name_at(tensor.offset(node), 0);
            lines.clone().map(move |line| members[line].iter().map(name).collect())
        })
    }
}
