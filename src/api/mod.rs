//! The library's entry points. A [`Kernel`] and its inputs become a [`Program`], and that a [`Schedule`] or C.

mod code;
mod compare;
mod games;
mod graph;
mod imports;
mod kernel;
mod load;
mod module;
mod planning;
mod played;
mod program;
mod ready_made;
mod schedule;
mod scratchpad;
mod signature;
mod supplier;
mod tiles;
mod validation;

pub use code::CCode;
pub use kernel::Kernel;
pub use module::Module;
pub use program::{Program, Term};
pub use ready_made::ReadyMade;
pub use schedule::{Move, Schedule};
pub use signature::{Argument, Signature};
