//! Takes the factorisations and their triangular solves out of a kernel, so that they need no terms.
//!
//! What is not recursive stays behind as plain statements, around the *steps* that are taken out:
//!
//! ```text
//! solve {                                                     S[i, j] = A[i, j] where j <= i;
//!     W[i, j] = A[i, j] - L[i, k] * W[j, k] where ...;        step: factor S, with d as the diagonal of W, and with r
//!     r[j] = 1 / W[j, j];                                →
//!     L[i, j] = W[i, j] * r[j] where j < i;
//! }
//! solve y[i] = b[i] - L[i, j] * y[j];                         y[i] = b[i];
//!                                                             step: substitute in y
//! least min= W[j, j];                                         least min= d[j];
//! ```
//!
//! A matrix that is an output, or is read in any other way, is copied out of the factor.

mod recurrence;
mod regions;
mod scale;
mod separate;
mod substitution;

use std::cmp::Ordering;
use std::collections::BTreeSet;
use std::ops::Range;

use super::{Extent, Formula, Kernel};
use crate::error::Span;
use recurrence::Recurrence;
pub(crate) use substitution::Substitution;

/// One system of the kernel's text, in all rounds of the loops around it. Its fields name temps.
#[derive(Clone, Debug)]
pub(crate) struct Factorisation {
    /// That of its first target.
    pub span: Span,
    pub n: usize,
    /// One if it is symmetric, and else two.
    pub sides: usize,
    /// The matrix to factor.
    pub matrix: usize,
    /// The supernodes of the unscaled factor. The plan gives it its length.
    pub storage: usize,
    /// The unscaled factor without its diagonal, in its exact pattern, if anything needs that.
    pub exact: Option<usize>,
}

/// What is computed at each pivot. An operand is the number of a scalar, of a vector, or for the pivot that of the storage.
#[derive(Clone, Debug)]
pub(crate) struct Pivoting {
    /// In order.
    pub vectors: Vec<(usize, Formula)>,
    /// What the column's updates are multiplied by.
    pub scale: Formula,
}

#[derive(Clone, Debug)]
pub(crate) enum Action {
    Factor(Pivoting),
    /// Fills [`Factorisation::exact`].
    Extract,
    Substitute(Substitution),
}

#[derive(Clone, Debug)]
pub(crate) struct Step {
    /// The number of the statement that follows it.
    pub before: usize,
    pub loops: Vec<usize>,
    pub phase: usize,
    pub segment: usize,
    /// Where the target of its statement starts in the text.
    pub written_at: usize,
    pub factorisation: usize,
    pub action: Action,
}

/// A kernel, and what was taken out of it.
#[derive(Clone, Debug)]
pub(crate) struct Separated {
    pub kernel: Kernel,
    pub factorisations: Vec<Factorisation>,
    pub steps: Vec<Step>,
    /// For each statement, the first of the system that it comes from.
    pub origins: Vec<usize>,
}

impl Separated {
    /// The systems and the solves whose first targets start at `left_in` stay. The patterns of the tensors `kept` are wanted.
    pub fn of(kernel: Kernel, left_in: &BTreeSet<usize>, kept: &BTreeSet<usize>) -> Self {
        separate::run(kernel, left_in, kept)
    }

    /// With nothing taken out.
    pub fn whole(kernel: Kernel) -> Self {
        Self {
            origins: (0..kernel.statements.len()).collect(),
            kernel,
            factorisations: Vec::new(),
            steps: Vec::new(),
        }
    }
}

/// If a system is a factorisation: its statements, each with a region that it writes, in the order in which they finish a
/// column. A region is how its rows compare with its columns.
pub(crate) fn elimination(kernel: &Kernel, system: Range<usize>) -> Option<Vec<(usize, Ordering)>> {
    let found = Recurrence::of(kernel, system.clone())?;
    let diagonals = found.vectors.iter().map(|vector| (vector.0, regions::DIAGONAL));
    Some(
        diagonals
            .chain(found.resolved.iter().copied())
            .map(|key| (system.start + found.writers[&key], key.1))
            .collect(),
    )
}

impl Action {
    /// The extents whose product is the number of its right sides, if it is a solve.
    pub fn right_sides(&self) -> Vec<Extent> {
        if let Self::Substitute(solve) = self { vec![solve.copies, solve.lanes] } else { Vec::new() }
    }

    /// The scalars and vectors that it reads or writes.
    pub fn vectors(&self) -> BTreeSet<usize> {
        let (formulas, targets): (Vec<&Formula>, Vec<usize>) = match self {
            Self::Factor(Pivoting { vectors, scale }) => (
                vectors.iter().map(|own| &own.1).chain([scale]).collect(),
                vectors.iter().map(|own| own.0).collect(),
            ),
            Self::Extract => Default::default(),
            Self::Substitute(solve) => {
                (solve.scale.iter().chain(&solve.finish).collect(), vec![solve.target])
            }
        };
        formulas.into_iter().flat_map(Formula::operands).chain(targets).collect()
    }
}
