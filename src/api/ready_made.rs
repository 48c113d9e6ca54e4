//! Kernels that come with the compiler.

use super::Kernel;
use crate::check;
use crate::error::{Diagnostic, Result};
use crate::tensor::Square;

/// Beyond this backward error, half the digits of an `f64` are lost.
const DOUBTFUL_ERROR: f64 = 1e-8;

/// A kernel that comes with pebblec, such as a solver. Its matrix is called `A`.
///
/// ```
/// use pebblec::{COptions, ReadyMade, Tensor};
///
/// let matrix = Tensor::dense(&[2, 2], &[4.0, 1.0, 1.0, 3.0])?;
/// let program = ReadyMade::named("ldl")?.kernel().bind("A", matrix).check()?;
/// assert!(program.emit_c(&COptions::new("kkt"))?.header().contains("void kkt_factor("));
/// # Ok::<(), pebblec::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ReadyMade {
    name: &'static str,
    text: &'static str,
}

macro_rules! kernels {
    ($($name:literal),*) => {
        &[$(Self { name: $name, text: include_str!(concat!("kernels/", $name, ".peb")) }),*]
    };
}

impl ReadyMade {
    /// All of them.
    pub const ALL: &[Self] = kernels![
        "ldl",
        "cholesky",
        "lu",
        "kkt",
        "lu_refined",
        "ic0",
        "ilu0",
        "ldl_batch",
        "lu_batch",
        "spmv",
        "spmm",
        "spgemm"
    ];

    /// The one of this name.
    ///
    /// # Errors
    ///
    /// If there is none.
    pub fn named(name: &str) -> Result<Self> {
        let names = Self::ALL.iter().map(|kernel| kernel.name);
        let unknown =
            || Diagnostic::new(format!("no ready-made kernel is named `{name}`")).suggesting(name, names);
        Ok(*Self::ALL.iter().find(|kernel| kernel.name == name).ok_or_else(unknown)?)
    }

    /// Its name, such as `ldl`.
    pub fn name(self) -> &'static str {
        self.name
    }

    /// Its text, whose first line is a comment that says what it does.
    pub fn text(self) -> &'static str {
        self.text
    }

    /// The kernel, waiting for its matrix.
    pub fn kernel(self) -> Kernel {
        let mut kernel =
            Kernel::parse(&format!("<{}>", self.name), self.text).expect("a ready-made kernel parses");
        kernel.ready_made = Some(self);
        kernel
    }

    /// A warning if a solver would be wrong on the values that its matrix was given.
    pub(super) fn doubt(self, kernel: &check::Kernel) -> Option<Diagnostic> {
        let named = |name: &str| kernel.tensors.iter().find(|tensor| tensor.name == name);
        // Only the solvers for symmetric matrices have G.
        let (given, is_symmetric, order) = (named("A")?, named("G").is_some(), named("P"));
        let matrix = Square::new(given.data.as_ref().filter(|_| is_symmetric || order.is_some())?);
        let warning = |message: String| kernel.source.warning(given.span.clone(), message);
        if matrix.is_pattern() {
            return None;
        } else if is_symmetric && let Some(([row, column], [value, mirrored])) = matrix.asymmetry() {
            let message = format!(
                "`A` is not symmetric: it has {value} at ({row}, {column}) and {mirrored} at ({column}, {row}), counted from 0"
            );
            return Some(
                warning(message).with_note(format!(
                    "`{}` takes the mean of the two; `lu` solves such a matrix",
                    self.name
                )),
            );
        }
        // These mend a pivot that is too small.
        if named("least").is_some() {
            return None;
        }
        let (rows, columns) = (order?.given_pattern()?, named("Q").or(order)?.given_pattern()?);
        let error =
            if is_symmetric { matrix.symmetric() } else { matrix }.backward_error([&rows, &columns])?;
        let what = match error {
            ..=DOUBTFUL_ERROR => return None,
            f64::INFINITY => "a pivot is zero or not finite".to_owned(),
            _ => format!("a solution has a backward error of {error:.0e}"),
        };
        let way_out = match is_symmetric {
            true => "it is singular, or needs pivots off its diagonal, which `lu` chooses",
            false => "it is singular or not finite, or the orders that were bound do not suit it",
        };
        Some(warning(format!("with the values that `A` is given, {what}")).with_note(way_out))
    }
}
