//! Kernels that come with the compiler.

use super::Kernel;
use crate::error::{Diagnostic, Result};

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
    pub const ALL: &[Self] =
        kernels!["ldl", "cholesky", "lu", "ic0", "ilu0", "ldl_batch", "lu_batch", "spmv", "spmm", "spgemm"];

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
        Kernel::parse(&format!("<{}>", self.name), self.text).expect("a ready-made kernel parses")
    }
}
