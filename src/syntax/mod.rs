//! Text to syntax trees. Knows nothing of the values of sizes and tensors.

pub(crate) mod ast;
mod build;
pub(crate) mod dot;
pub(crate) mod graph;
pub(crate) mod hyperdag;
mod link;
mod parse;
mod token;

pub use ast::Role;
pub(crate) use build::{SELECT, malformed_select};
pub(crate) use link::{Files, link};
