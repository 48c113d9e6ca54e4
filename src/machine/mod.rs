//! What schedules run on: a fast memory, the caches of a processor, and the prices of its work. It knows no kernel.

mod caches;
mod cycles;
mod lru;
mod memory;
mod profile;

pub(crate) use caches::{CacheModel, Caches, Use};
pub(crate) use cycles::{Event, Tally};
pub(crate) use lru::Lru;
pub use memory::Machine;
pub use profile::Target;
pub(crate) use profile::{LINE_BYTES, Profile};
