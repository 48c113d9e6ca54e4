//! The loop IR as C. Nothing here decides anything.

mod branches;
mod comment;
mod dialect;
mod expr;
mod file;
mod helpers;
mod interface;
mod math;
mod names;
mod options;
mod patterns;
mod print;
mod spelling;
mod table_file;
mod tables;
mod timer;
mod workspace;

pub(crate) use file::{Files, files};
pub use options::{COptions, Style};
