//! `pebblec._native`: the compiler, the command, and calls of built C. `python/pebblec` makes the package of it.

mod arrays;
#[path = "../../src/cli/mod.rs"]
mod cli;
mod factors;
mod function;
mod glue;
mod jobs;
mod keywords;
mod library;
mod memory;
mod parameters;
mod request;
mod schedules;
mod structure;
mod threads;
mod workspace;

use pyo3::prelude::*;

#[global_allocator]
static ALLOCATOR: cli::Allocator = cli::Allocator;

#[pymodule]
mod _native {
    use std::ffi::OsString;

    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::{
        factors::Factors,
        function::Function,
        jobs::{compile, orders},
        library::Library,
        request::{Error, needs_values},
        schedules::{compare, schedule, terms},
        structure::Structure,
        workspace::Workspace,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pymodule_init]
    fn init(_module: &Bound<'_, PyModule>) -> PyResult<()> {
        crate::threads::note_import();
        Ok(())
    }

    /// Runs the `pebblec` command, and gives its exit status. It may also end the process.
    #[pyfunction]
    fn main(arguments: Vec<OsString>) -> u8 {
        crate::cli::main(arguments)
    }
}
