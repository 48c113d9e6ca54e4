//! Checked plans as loops, tables and vectors, in the [IR](crate::ir). Nothing here changes the order of the work.

mod axes;
mod builder;
mod chain;
mod copies;
mod driver;
mod master;
mod nest;
mod rows;
mod scratchpad;
mod signature;
mod strips;
mod tape;
mod tree;
mod unrolled;
mod wave;

pub(crate) use master::lower;
