//! Verifies a stored game, on elements or on tiles, from any file format. The errors have no span: the caller adds it.

use std::sync::Arc;

use super::replay;
use crate::dag::space::Space;
use crate::dag::{Dag, Game};
use crate::error::Diagnostic;
use crate::game::named::Written;
use crate::game::tiles::{self, TileTrace};
use crate::game::verify::Counts;
use crate::game::{Machine, Trace};

/// What a header says of the game's board.
pub(crate) struct Asked<'a> {
    pub version: u64,
    pub game: Game,
    pub brackets: &'a [u64],
}

/// A DAG without lanes, or a kernel as iteration spaces.
pub(crate) enum Board {
    Elements(Arc<Dag>),
    Tiles(Arc<Space>),
}

pub(crate) enum Verified {
    Elements(Box<Trace>, Counts),
    Tiles(Box<TileTrace>),
}

/// A game whose header is being read.
pub(crate) enum Layout<'a> {
    Elements(replay::Layout<'a>),
    Tiles(&'a Arc<Space>, Machine, &'a mut Vec<bool>),
}

pub(crate) enum Replay<'a> {
    Elements(Box<replay::Replay<'a>>),
    Tiles(Box<tiles::replay::Replay<'a>>),
}

impl<'a> Layout<'a> {
    /// `padded` is room for which tensors are.
    pub fn new(board: &'a Board, machine: Machine, padded: &'a mut Vec<bool>) -> Result<Self, Diagnostic> {
        machine.check()?;
        Ok(match board {
            Board::Elements(dag) => Self::Elements(replay::Layout::new(dag, machine)),
            Board::Tiles(space) => {
                padded.resize(space.grids.len(), false);
                Self::Tiles(space, machine, padded)
            }
        })
    }

    pub fn add_line(&mut self, names: &[&str]) -> Result<(), Diagnostic> {
        match self {
            Self::Elements(layout) => layout.add_line(names),
            Self::Tiles(..) => {
                Err(Diagnostic::new("a game on tiles places no elements: its tensors lie row-major"))
            }
        }
    }

    /// To a game on elements, this is a key like any other.
    pub fn pad<'n>(&mut self, names: impl IntoIterator<Item = &'n str>) -> Result<(), Diagnostic> {
        let Self::Tiles(space, _, padded) = self else { return Ok(()) };
        names
            .into_iter()
            .try_for_each(|name| tiles::replay::padded(space, name).map(|tensor| padded[tensor] = true))
    }

    /// Where the moves have addresses, those show whether boxes fit.
    pub fn start(self, is_addressed: bool) -> Result<Replay<'a>, Diagnostic> {
        Ok(match self {
            Self::Elements(layout) => Replay::Elements(layout.start()?.into()),
            Self::Tiles(space, machine, padded) => {
                Replay::Tiles(tiles::replay::Replay::new(space, machine, padded, is_addressed).into())
            }
        })
    }
}

impl Replay<'_> {
    pub fn play(&mut self, written: &Written) -> Result<(), Diagnostic> {
        match self {
            Self::Elements(replay) => replay.play(written),
            Self::Tiles(replay) => replay.play(written),
        }
    }

    pub fn finish(self) -> Result<Verified, Diagnostic> {
        match self {
            Self::Elements(replay) => {
                replay.finish().map(|(trace, counts)| Verified::Elements(trace.into(), counts))
            }
            Self::Tiles(replay) => replay.finish().map(|trace| Verified::Tiles(trace.into())),
        }
    }
}
