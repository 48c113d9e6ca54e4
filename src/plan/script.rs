//! The plan of the C for a scratchpad: a game on tiles as calls of a few *operations*, in loops.
//!
//! An operation is a transfer, a copy, a fill, a wait, a task or a step of an `until`, with whole numbers as its arguments. In a loop, each
//! argument grows by the same amount from one iteration to the next.
//!
//! ```text
//! for k < 64:   load_A(turn k + 1, offset 8k + 8);  wait(turn k);  product(turn k)
//! ```

use std::ops::Range;
use std::rc::Rc;

use super::Tiling;
use super::addressed::Ring;
use crate::check::{Access, IndexSet};
use crate::dag::outline::Nest;
use crate::tensor::Value;

pub(crate) struct Script {
    pub operations: Vec<Operation>,
    /// For each operation, those of its arguments that are the same in every call.
    pub constants: Vec<Vec<Option<i64>>>,
    pub phases: Vec<Sequence>,
    /// The part of fast memory that is used.
    pub words: u64,
}

pub(crate) enum Operation {
    Movement(Movement),
    /// Takes the turn of a buffer.
    Wait(Ring),
    Task(Box<TaskCode>),
    /// Takes the segment that starts.
    Enter,
    /// Follows the task of a test. Takes the turn and the offset of its value, and the segment after its loop.
    Test(Ring),
}

/// Takes the turn and the offset of the buffer that is written or stored, the same of the other side, the words of a
/// run, and the count of each loop.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Movement {
    pub ring: Ring,
    pub other: Other,
    /// For each loop around the runs, outermost first, its strides on the two sides.
    pub strides: Vec<[u64; 2]>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Other {
    Load(usize),
    Store(usize),
    Fill(Value),
    /// It runs from the end if it may overlap a source that lies before it.
    Copy {
        from: Ring,
        is_backward: bool,
    },
}

/// Where an operand lies: in a buffer of a ring, or among the values of a const.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Home {
    Ring(Ring),
    Const(usize),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Operand {
    /// Among the task's homes.
    pub home: usize,
    /// From that one's offset.
    pub displacement: i64,
    /// For each dense index of the domain.
    pub steps: Vec<i64>,
}

/// What the tasks of one operation have in common. They take a turn and an offset for each home, the start and the length
/// of each dense index, and the first and the end of each kind of their slices.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct TaskKind {
    pub domain: usize,
    /// The target and the operands, with `None` for one that is absent.
    pub operands: Vec<Option<Operand>>,
    pub homes: Vec<Home>,
    /// Whether a guard may fail. The indices of the guards then count from zero, and a home's offset is that of those zeros.
    /// All others count from their start.
    pub is_guarded: bool,
    /// The target starts from this, and not from its buffer.
    pub start: Option<Value>,
}

pub(crate) struct TaskCode {
    pub kind: TaskKind,
    /// One, without slices, if the domain is dense. Else one for each kind of slices.
    pub nests: Vec<TaskNest>,
    /// The addresses beyond the buffers to which they pack an operand, if they do.
    pub pack: Range<u64>,
}

/// The nest has an array for each operand. Its subscripts are the place in a slice, and then each dense index that it has.
/// Its last two axes are the rows of a slice and the terms of a row.
pub(crate) struct TaskNest {
    pub nest: Nest,
    pub tiling: Tiling,
    pub slices: Option<Slices>,
}

/// Listed points in sliced ELL form, without padding. A slice is so many rows, each with one target and as many terms as
/// the others.
#[derive(Clone, Debug)]
pub(crate) struct Slices {
    pub height: usize,
    /// Where the terms of each start in a row, and those of the last end.
    pub starts: Vec<u64>,
    /// For the target, the offset of each row. For an operand, that of each term, with the rows of a slice side by side.
    pub offsets: Vec<Vec<u64>>,
}

impl Slices {
    /// Whether some row has more than one term.
    pub fn has_long_rows(&self) -> bool {
        self.starts.last().is_some_and(|&terms| terms >= self.starts.len() as u64)
    }
}

impl TaskKind {
    /// Whether the next value of an axis makes an access of its nest name the next element. `axes` are the dense indices.
    pub fn is_contiguous(&self, axes: IndexSet, access: &Access, axis: usize) -> bool {
        let place = (axes & ((1 << axis) - 1)).count_ones() as usize;
        axes >> axis & 1 == 1
            && self.operands[access.tensor].as_ref().is_some_and(|operand| operand.steps[place] == 1)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Item {
    Call {
        operation: u32,
        arguments: u32,
    },
    /// Takes its count, the arguments of its first iteration, and what each grows by.
    Loop {
        body: Rc<[Item]>,
        arguments: usize,
    },
}

impl Item {
    pub fn arguments(&self) -> usize {
        match self {
            Self::Call { arguments, .. } => *arguments as usize,
            Self::Loop { arguments, .. } => *arguments,
        }
    }
}

/// Items, and the arguments of all in their order.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Sequence {
    pub items: Vec<Item>,
    pub arguments: Vec<i64>,
}
