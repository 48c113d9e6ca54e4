//! Moves that go by names, as in a file of any format.

use std::fmt;

use crate::check::{Statement, Update};
use crate::plan::Transfer;

/// A move as it is read.
pub(crate) enum Written<'a> {
    Transfer(Transfer, &'a str),
    Exchange(&'a str, &'a str),
    Compute { target: &'a str, operator: &'a str, operands: Vec<&'a str>, ranges: &'a str },
}

/// A move of a game on tiles, or of one that is written out. `Display` gives its line of a trace.
pub(crate) enum Named<'a> {
    Transfer(Transfer, String),
    Compute {
        /// The target, and then the operands.
        names: Vec<String>,
        update: Update,
        /// The text before, between and after the operands.
        pieces: &'a [String],
        /// Those of the indices that the boxes do not tell, such as `p=0:3 q=0:3`.
        ranges: String,
        statement: &'a Statement,
    },
}

impl fmt::Display for Named<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Transfer(kind, name) => write!(f, "{} {name}", kind.word()),
            Self::Compute { names, update, pieces, ranges, .. } => {
                write!(f, "COMPUTE {} {} {}", names[0], update.symbol(), pieces[0])?;
                names[1..]
                    .iter()
                    .zip(&pieces[1..])
                    .try_for_each(|(name, piece)| write!(f, "{name}{piece}"))?;
                if ranges.is_empty() { Ok(()) } else { write!(f, " for {ranges}") }
            }
        }
    }
}
