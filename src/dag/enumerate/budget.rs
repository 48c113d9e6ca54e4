//! The limits on the work of building a DAG.

use crate::error::Diagnostic;
use crate::limits::{self, Limit};

/// Counts the work of one kernel's joins against the limits.
pub(in crate::dag) struct Budget {
    steps: u64,
    terms: Limit,
}

impl Default for Budget {
    fn default() -> Self {
        Self { steps: 0, terms: limits::TERMS }
    }
}

impl Budget {
    /// One that gives up early, at `most` terms.
    pub fn up_to(most: u64) -> Self {
        Self { steps: 0, terms: Limit { most: most.min(limits::TERMS.most), ..limits::TERMS } }
    }

    pub fn take(&mut self, steps: usize) -> Result<(), Diagnostic> {
        self.steps += steps as u64;
        limits::JOIN_STEPS.check(self.steps, "finding this statement's terms")
    }

    pub fn term_limit(&self) -> Limit {
        self.terms
    }
}
