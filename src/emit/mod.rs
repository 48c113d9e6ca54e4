//! What a compilation writes.

pub(crate) mod c;
pub(crate) mod dot;
pub(crate) mod json;
pub(crate) mod master_plan;
pub(crate) mod plan;
