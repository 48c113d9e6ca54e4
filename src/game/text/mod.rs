//! Traces as text, both ways. `docs/formats.md` describes the format.

mod names;
mod read;
mod replay;
mod stored;
mod write;

pub(crate) use read::read;
pub(crate) use stored::{Asked, Board, Layout, Verified};
pub(crate) use write::{MoveWriter, write, write_tiles};
