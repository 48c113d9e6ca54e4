//! What a compilation writes.

pub(crate) mod c;
pub(crate) mod dot;
pub(crate) mod json;
pub(crate) mod plan;
pub(crate) mod program_plan;
