#![doc = include_str!("../docs/library.md")]
#![warn(missing_docs)]

mod api;
mod caller;
mod cancel;
mod check;
mod dag;
mod emit;
mod error;
mod game;
mod ir;
mod limits;
mod lists;
mod lower;
mod machine;
mod plan;
mod report;
mod rng;
mod run;
mod schedule;
mod syntax;
mod tensor;
mod text;
mod validate;

pub use api::{Argument, CCode, Kernel, Module, Move, Program, ReadyMade, Schedule, Signature, Term};
pub use caller::advise_python;
pub use dag::{Game, Graph};
pub use emit::c::{COptions, Style};
pub use error::{Diagnostic, Error, ErrorKind, Label, Level, Result};
pub use machine::{Machine, Target};
pub use report::{Comparison, ComparisonRow, Stats};
pub use run::Outputs;
pub use schedule::{Effort, Options, Scheduler};
pub use syntax::Role;
pub use tensor::{Element, Scalar, Tensor};
