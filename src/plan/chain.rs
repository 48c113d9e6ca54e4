//! The order of calls: strips of their lanes, tiles of their rows, and copies of the views that lie badly.

use std::sync::Arc;

use crate::check::{Extent, Length};
use crate::dag::outline::{Call, Outline, View};
use crate::lists::Lists;

/// Calls that take turns. All run on one strip before any goes on to the next.
#[derive(Clone, Debug)]
pub(crate) struct Chain {
    /// The lanes of a strip. Without any, all lanes run at once.
    pub strip: Option<u64>,
    pub stagings: Vec<Staging>,
    /// In an order that is right to run.
    pub actions: Vec<Action>,
    /// With a frame, each action runs tile by tile. Without, they have one tile.
    pub frame: Option<Arc<Frame>>,
    /// Phases run one after another, and the parts of each may run at the same time.
    pub phases: Vec<Lists<Task>>,
}

/// A view that routines find in a place of their own, whose rows are a strip wide.
#[derive(Clone, Debug)]
pub(crate) struct Staging {
    pub view: View,
    pub place: usize,
    pub is_wide: bool,
    /// Its rows lie as the frame says.
    pub is_framed: bool,
}

#[derive(Clone, Debug)]
pub(crate) enum Action {
    /// Copies a view to its place.
    Load(usize),
    /// Copies it back.
    Store(usize),
    /// The call of a step, by the plan of this number. A formal may have a staging.
    Run { step: usize, plan: usize, stagings: Vec<Option<usize>> },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Task {
    pub action: u32,
    pub tile: u32,
}

/// An order of the rows of some vectors, in tiles. All the vectors share it, so a routine needs one table.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Frame {
    /// The rows in their new order, and for each row its rank in that.
    pub order: Vec<u32>,
    pub ranks: Vec<u32>,
    /// The rows of a tile.
    pub height: usize,
    /// For each tile, which tileful of a place it lies in. Tiles that are never needed together share one.
    pub slots: Vec<u32>,
}

/// The frame of a routine.
#[derive(Clone, Debug)]
pub(crate) struct Framing {
    pub frame: Arc<Frame>,
    /// For each formal, whether it lies as the frame says.
    pub formals: Vec<bool>,
}

impl Chain {
    /// The lanes from one row of a staging to the next, in a chain that starts with this call.
    pub fn stride(&self, call: Option<&Call>) -> u64 {
        self.strip.or(call.and_then(Call::width)).unwrap_or(0)
    }

    pub fn length(&self, staging: &Staging, outline: &Outline, stride: u64) -> Length {
        let rows = match self.frame.as_ref().filter(|_| staging.is_framed) {
            Some(frame) => frame.length(),
            None => outline.rows(&staging.view),
        };
        Length::of([rows, if staging.is_wide { stride } else { 1 }].map(Extent::Fixed))
    }

    /// The arrays that it touches where they lie.
    pub fn arrays(&self, outline: &Outline) -> Vec<usize> {
        let of = |action: &Action| match action {
            Action::Load(staging) | Action::Store(staging) => vec![self.stagings[*staging].view.array],
            Action::Run { step, stagings, .. } => {
                let views =
                    outline.steps[*step].call().into_iter().flat_map(|call| &call.views).zip(stagings);
                views
                    .filter_map(|(view, staging)| Some(view.as_ref().filter(|_| staging.is_none())?.array))
                    .collect()
            }
        };
        self.actions.iter().flat_map(of).collect()
    }
}

impl Frame {
    pub fn tile(&self, row: usize) -> usize {
        self.ranks[row] as usize / self.height
    }

    pub fn position(&self, row: usize) -> u64 {
        (self.slots[self.tile(row)] as usize * self.height + self.ranks[row] as usize % self.height) as u64
    }

    /// The rows that a place must hold.
    pub fn length(&self) -> u64 {
        self.slots.iter().max().map_or(0, |&last| (u64::from(last) + 1) * self.height as u64)
    }

    /// Whether each row lies where it would without a frame.
    pub fn is_plain(&self) -> bool {
        (0..self.order.len()).all(|row| self.position(row) == row as u64)
    }
}
