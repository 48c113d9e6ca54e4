//! A game on elements or on tiles.

use std::sync::Arc;

use crate::caller;
use crate::game::Machine;
use crate::game::tiles::TileTrace;
use crate::schedule::Outcome;

#[derive(Clone, Debug)]
pub(super) enum Played {
    Elements(Box<Outcome>),
    /// Its trace may be written out `in_elements`.
    Tiles {
        trace: Arc<TileTrace>,
        in_elements: bool,
        method: &'static str,
        /// The cost of plain loops, if they fit.
        source_order: Option<u64>,
    },
}

impl Played {
    pub fn machine(&self) -> Machine {
        match self {
            Self::Elements(outcome) => outcome.trace.machine,
            Self::Tiles { trace, .. } => trace.machine,
        }
    }

    pub fn cost(&self) -> u64 {
        match self {
            Self::Elements(outcome) => outcome.cost(),
            Self::Tiles { trace, .. } => trace.cost(),
        }
    }
}

/// The advice for a game on tiles that is written out.
pub(super) fn shorter_on_tiles() -> String {
    format!(
        "a trace of elements has a line for each term; {} names boxes, and is far shorter",
        caller::either("--tiles", "tiles=True")
    )
}
