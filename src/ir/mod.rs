//! The loop IR between plans and text: loops, tables and vectors. It knows neither the DAG nor C.
//!
//! A *value* is an element, or a vector of them. An *index* is a whole number of 64 bits; an operation on two indices is
//! unsigned if either is. A *pointer* is an array with an offset. `+`, `-` and `*` on an [`Expr`] are arithmetic on
//! indices and pointers; [`Expr::binary`] and [`Expr::reduce`] are arithmetic on values. [`crate::validate`] is the
//! reference interpreter.

mod expr;
mod signature;
mod stmt;

use index_vec::IndexVec;

use crate::machine::Profile;
use crate::tensor::Value;
pub(crate) use expr::{Expr, IndexOp, Shared, Type};
pub(crate) use signature::{Coordinates, Listed, Signature};
pub(crate) use stmt::{ANY_VECTOR, Dma, Function, Loop, Program, Stmt};

index_vec::define_index_type! {
    /// A table of a [`Module`].
    pub(crate) struct TableId = u32;
    DISPLAY_FORMAT = "{}";
}
index_vec::define_index_type! {
    /// A function of a [`Program`].
    pub(crate) struct FunctionId = u32;
    DISPLAY_FORMAT = "{}";
}
index_vec::define_index_type! {
    /// A part of the workspace.
    pub(crate) struct BufferId = u32;
}

/// All the code of a kernel.
#[derive(Clone, Debug)]
pub(crate) struct Module {
    pub signature: Signature,
    pub tables: IndexVec<TableId, Table>,
    /// One for each vector unit, the widest first.
    pub programs: Vec<(&'static Profile, Program)>,
}

/// Constant data.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Table {
    /// Stored in the narrowest unsigned type that holds them.
    Indices(Vec<u64>),
    Values(Vec<Value>),
}

/// The bytes of each entry in a table of indices up to `most`.
pub(crate) fn index_bytes(most: u64) -> u64 {
    u64::from((u64::BITS - most.leading_zeros()).div_ceil(u8::BITS).next_power_of_two())
}
