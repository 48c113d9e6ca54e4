//! The ways in which a game on tiles can be illegal.

use crate::dag::space::{Rect, Task};

/// One broken rule.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Violation {
    /// A box of a tensor is in the wrong state.
    Tile(State, usize, Rect),
    MemoryFull,
    /// These terms are done already.
    Repeated(Task),
    /// These terms must come first.
    TooEarly(Task),
    Left(Task),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum State {
    Resident,
    NotResident,
    NotInSlowMemory,
    HasValue,
    Started,
    NotModified,
    Lost,
    NotStored,
}
