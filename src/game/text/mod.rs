//! Traces as text, both ways. `docs/formats.md` describes the format.

mod names;
mod read;
mod replay;
mod write;

pub(crate) use read::read;
pub(crate) use replay::{Layout, Written};
pub(crate) use write::{MoveWriter, write};

/// The version of the format that is written. Every earlier one must stay readable.
const VERSION: &str = "1";
