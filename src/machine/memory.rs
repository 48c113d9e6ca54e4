//! The fast memory that the game is played on.

use super::profile::{FIRST_CACHE_BYTES, LINE_BYTES};
use crate::error::{Diagnostic, Result};
use crate::limits;
use crate::tensor::Scalar;

/// A fast memory of `memory` words that moves `line` words at a time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Machine {
    /// M: the words of fast memory.
    pub memory: u64,
    /// B: the words in a line.
    pub line: u64,
    /// Whether EXCHANGE stores one line and loads another at the price of one move.
    pub fused: bool,
}

impl Default for Machine {
    /// 32 words, one to a line.
    fn default() -> Self {
        Self::new(32, 1)
    }
}

impl Machine {
    /// A machine without EXCHANGE.
    pub fn new(memory: u64, line: u64) -> Self {
        Self { memory, line, fused: false }
    }

    /// A common first cache, in words of `scalar`.
    pub(crate) fn first_cache(scalar: Scalar) -> Self {
        let word = scalar.bytes() as u64;
        Self::new(FIRST_CACHE_BYTES / word, LINE_BYTES / word)
    }

    /// The same machine, with or without EXCHANGE.
    #[must_use]
    pub fn with_fused(self, fused: bool) -> Self {
        Self { fused, ..self }
    }

    /// How many lines fit.
    pub fn slots(self) -> usize {
        usize::try_from(self.memory / self.line.max(1)).unwrap_or(usize::MAX)
    }

    pub(crate) fn check(self) -> Result<(), Diagnostic> {
        for (limit, letter, words) in [(limits::MEMORY, 'M', self.memory), (limits::LINE, 'B', self.line)] {
            if words == 0 {
                let (name, most) = (limit.name, limit.most);
                return Err(Diagnostic::new(format!(
                    "{letter} = 0 is outside the {name} limit of 1 to {most}"
                )));
            }
            limit.check(words, format_args!("{letter} = {words}"))?;
        }
        Ok(())
    }
}
