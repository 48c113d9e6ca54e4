//! How much work lowering may do, and whom to blame when that runs out.

use super::patterns::Entries;
use crate::check::{Kernel, Statement};
use crate::error::{Diagnostic, ErrorKind};
use crate::limits::{self, Limit};

/// Counts the work of one kernel's joins against the limits.
pub(super) struct Budget {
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

/// A refusal by a limit, with a label on each earlier statement that filled a pattern which `statement` uses.
pub(super) fn blaming_growth(
    fault: Diagnostic,
    kernel: &Kernel,
    entries: &[Option<Entries>],
    statement: &Statement,
) -> Diagnostic {
    let mut tensors: Vec<usize> =
        statement.reads().chain([&statement.target]).map(|used| used.tensor).collect();
    tensors.sort_unstable();
    tensors.dedup();
    let is_limit = fault.kind() == ErrorKind::Limit;
    tensors.into_iter().filter(|_| is_limit).fold(fault, |fault, tensor| {
        let Some((grower, added)) = entries[tensor].as_ref().and_then(|entries| entries.largest_growth)
        else {
            return fault;
        };
        let (declared, grower) = (&kernel.tensors[tensor], &kernel.statements[grower]);
        let name = if declared.hidden { "this sum".to_owned() } else { format!("`{}`", declared.name) };
        let label =
            kernel.source.label(grower.target.span.clone(), format!("{name} gains {added} entries here"));
        fault.with_label(label)
    })
}
