//! Checked plans as loops, tables and vectors, in the [IR](crate::ir). It may split a sum, but moves no term between blocks.

mod axes;
mod batch;
mod builder;
mod copies;
mod driver;
mod exits;
mod fusion;
mod members;
mod nest;
mod program;
mod rows;
mod scratchpad;
mod script;
mod signature;
mod straight;
mod strips;
mod supernodal;
mod tape;
mod tree;
mod unrolled;

pub(crate) use program::lower;
pub(crate) use script::lower_script;
