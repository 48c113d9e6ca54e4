//! The limits on the work of building a DAG.

use crate::check::Kernel;
use crate::error::Diagnostic;
use crate::limits::{self, Limit};

#[derive(Clone, Copy)]
pub(in crate::dag) struct Limits {
    pub terms: Limit,
    pub operands: Limit,
    pub nodes: Limit,
    steps: Limit,
    /// On the terms of a factorisation, if those are to be made.
    pub factor: Option<Limit>,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            terms: limits::TERMS,
            operands: limits::OPERANDS,
            nodes: limits::NODES,
            steps: limits::JOIN_STEPS,
            factor: Some(limits::FACTOR),
        }
    }
}

impl Limits {
    /// Those of a game on tiles.
    pub fn on_tiles() -> Self {
        Self { factor: None, ..Self::default() }
    }

    /// An equal share for each of so many parts.
    pub fn share(self, parts: u64) -> Self {
        let [terms, operands, nodes, steps] = [self.terms, self.operands, self.nodes, self.steps]
            .map(|limit| Limit { most: limit.most / parts, ..limit });
        Self { terms, operands, nodes, steps, ..self }
    }

    /// Those of the C, which rise with the entries that a kernel is given. Together they leave every number within 32 bits.
    pub fn of_code(kernel: &Kernel) -> Self {
        let given = kernel
            .tensors
            .iter()
            .filter_map(|tensor| tensor.given_pattern())
            .map(|pattern| pattern.len() as u64);
        let (entries, usual) = (given.sum::<u64>().min(limits::ENTRIES.most), Self::default());
        let raised = |limit: Limit, each: u64| Limit { most: limit.most.max(each * entries), ..limit };
        Self {
            terms: raised(usual.terms, 2),
            operands: raised(usual.operands, 6),
            nodes: raised(usual.nodes, 4),
            steps: raised(usual.steps, 8),
            ..usual
        }
    }
}

/// Counts the work of one kernel's joins against the limits.
#[derive(Default)]
pub(in crate::dag) struct Budget {
    steps: u64,
    pub limits: Limits,
}

impl Budget {
    pub fn within(limits: Limits) -> Self {
        Self { steps: 0, limits }
    }

    /// One that gives up early, at `most` terms.
    pub fn up_to(most: u64) -> Self {
        Self::within(Limits {
            terms: Limit { most: most.min(limits::TERMS.most), ..limits::TERMS },
            ..Limits::default()
        })
    }

    pub fn take(&mut self, steps: usize) -> Result<(), Diagnostic> {
        self.steps += steps as u64;
        self.limits.steps.check(self.steps, "finding this statement's terms")
    }
}
