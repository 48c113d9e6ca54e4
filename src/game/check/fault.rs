//! The ways in which a plan can be wrong.

use crate::dag::{NodeId, TermId};

/// One broken rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Fault {
    TermRepeated(TermId),
    TermLeft(TermId),
    TooEarly {
        term: TermId,
        earlier: TermId,
    },
    /// The term's target is not among its block's.
    TargetNotHeld(TermId),
    /// A block has this target twice.
    HeldTwice(NodeId),
    /// It is read from memory while its block holds it in a register.
    OutOfDate(NodeId),
    NoValue(NodeId),
    /// It is started although it has a value that counts.
    ValueLost(NodeId),
    /// Two parallel parts touch it, and one writes it.
    Race(NodeId),
    /// A node stands where no code can be made for it.
    Misplaced,
    /// A block's targets or passes do not suit the code of its series.
    BlockUnfit,
    /// The code of its pass would run something else than this term.
    TermUnfit(TermId),
}

/// One rule that a fusion of a program plan breaks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum FusionFault {
    /// The fusion does not run just its ops, each on each of its rows and axes once.
    Coverage,
    /// Its code would run something else than its ops.
    Unfit,
    /// A row of this place is read while it holds another value than the one that is meant.
    WrongValue(usize),
    /// Two parallel parts touch a row of this place, and one writes it.
    Race(usize),
    /// The value of this array is dropped, though it may be read later.
    ValueLost(usize),
    /// This place has no buffer, too short a one, or one that another needs at the same time.
    NoRoom(usize),
}
