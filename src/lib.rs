#![doc = include_str!("../docs/library.md")]
#![warn(missing_docs)]

mod api;
mod check;
mod dag;
mod emit;
mod error;
mod game;
mod limits;
mod lists;
mod report;
mod rng;
mod run;
mod schedule;
mod syntax;
mod tensor;
mod text;

pub use api::{Kernel, Move, Program, Schedule, Term};
pub use dag::{Game, Graph};
pub use emit::c::{CCode, COptions, Style, Target};
pub use error::{Diagnostic, Error, ErrorKind, Label, Level, Result};
pub use game::Machine;
pub use report::{Comparison, ComparisonRow, Stats};
pub use run::Outputs;
pub use schedule::{Effort, Options, Scheduler};
pub use syntax::Role;
pub use tensor::{Element, Scalar, Tensor};
