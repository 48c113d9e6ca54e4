//! Every limit on input, by the name that messages and `docs/limits.md` use.

use crate::error::{Diagnostic, ErrorKind};

/// A named upper limit.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Limit {
    pub name: &'static str,
    pub most: u64,
}

impl Limit {
    /// The refusal of `what`, such as "this statement".
    pub fn exceeded(self, what: impl std::fmt::Display) -> Diagnostic {
        Diagnostic::new(format!("{what} exceeds the {} limit of {}", self.name, self.most))
            .with_kind(ErrorKind::Limit)
    }

    /// Refuses `what` if `amount` is above the limit.
    pub fn check(self, amount: u64, what: impl std::fmt::Display) -> Result<(), Diagnostic> {
        if amount > self.most { Err(self.exceeded(what)) } else { Ok(()) }
    }
}

/// Dimensions of one tensor.
pub(crate) const RANK: Limit = Limit { name: "rank", most: 32 };
/// The length of one dimension.
pub(crate) const DIMENSION: Limit = Limit { name: "dimension", most: u32::MAX as u64 };
/// Values that one tensor holds in memory.
pub(crate) const ENTRIES: Limit = Limit { name: "entry", most: 400_000_000 };

/// Bytes of a kernel or tensor file as it is stored.
pub(crate) const FILE_SIZE: Limit = Limit { name: "file size", most: 1 << 33 };
/// Elements of a dense tensor, whether or not a term touches them.
pub(crate) const DENSE_ELEMENTS: Limit = Limit { name: "dense size", most: 1 << 48 };
/// Operators and lists inside one another.
pub(crate) const NESTING: Limit = Limit { name: "nesting", most: 200 };
/// Addends of one sum, and of one statement once it is multiplied out.
pub(crate) const ADDENDS: Limit = Limit { name: "addend", most: 10_000 };
/// Operators and operands of one statement once it is multiplied out.
pub(crate) const FORMULA: Limit = Limit { name: "formula size", most: 1_000_000 };
/// Distinct indices of one statement.
pub(crate) const INDICES: Limit = Limit { name: "index", most: 64 };
/// Statements of the loops that are written out.
pub(crate) const STATEMENTS: Limit = Limit { name: "statement", most: 200_000 };
/// Bytes of the procedures' text, counted once for each call.
pub(crate) const INLINED: Limit = Limit { name: "inlined text", most: 4_000_000 };
/// Terms of a kernel. A symbolic index counts once.
pub(crate) const TERMS: Limit = Limit { name: "term", most: 50_000_000 };
/// Terms that add to the fill of statements which are solved together.
pub(crate) const FACTOR: Limit = Limit { name: "factor", most: 8_000_000 };
/// Entries of a factor that runs on supernodes.
pub(crate) const FILL: Limit = Limit { name: "fill", most: 4_000_000_000 };
/// Operands over all terms.
pub(crate) const OPERANDS: Limit = Limit { name: "operand", most: 200_000_000 };
/// Elements in the DAG.
pub(crate) const NODES: Limit = Limit { name: "element", most: 150_000_000 };
/// Index values that are tried for one kernel, whether or not they make a term.
pub(crate) const JOIN_STEPS: Limit = Limit { name: "join step", most: 400_000_000 };
/// Tasks that are played to find the cost of a game on tiles. An iteration of a loop counts as a few.
pub(crate) const TASKS: Limit = Limit { name: "task", most: 8_000_000 };
/// Moves of a game on tiles that is written, shown or run.
pub(crate) const MOVES: Limit = Limit { name: "move", most: 200_000_000 };
/// The same, if each gets its addresses, for JSON or for C.
pub(crate) const ADDRESSED_MOVES: Limit = Limit { name: "addressed move", most: 50_000_000 };
/// Terms of a game on tiles that is run, or written out into elements.
pub(crate) const TILED_TERMS: Limit = Limit { name: "tiled term", most: 20_000_000_000 };
/// Boxes that the domains of a kernel are cut into, to count the terms that meet their conditions.
pub(crate) const BOXES: Limit = Limit { name: "box", most: 20_000_000 };
/// Words of fast memory.
pub(crate) const MEMORY: Limit = Limit { name: "memory", most: 1 << 40 };
/// Words in a line.
pub(crate) const LINE: Limit = Limit { name: "line", most: 1 << 20 };

/// Bytes in one line of a text file. A `.smtx` file has all its entries on one.
pub(crate) const LINE_LENGTH: Limit = Limit { name: "line length", most: 250_000_000 };
/// Bytes in the text of one number. Any `f64` written out in full takes fewer.
pub(crate) const NUMBER_LENGTH: Limit = Limit { name: "number length", most: 2_000 };
/// Bytes that one byte of gzip or zip data unpacks to, on average, past [`FREE_EXPANSION`].
pub(crate) const EXPANSION: Limit = Limit { name: "expansion", most: 64 };
/// Bytes that any compressed file may unpack to, however small it is.
pub(crate) const FREE_EXPANSION: u64 = 64 << 20;
/// Edges between lines that the scheduler `christofides` takes. Its matching needs cubic time at worst.
pub(crate) const CHRISTOFIDES: Limit = Limit { name: "Christofides", most: 2_000 };
/// Positions that exact search keeps. Reaching it ends the search as its budget does.
pub(crate) const EXACT_POSITIONS: Limit = Limit { name: "position", most: 3_500_000 };
/// Words in one node of a plain DAG.
pub(crate) const NODE_WORDS: Limit = Limit { name: "node size", most: u32::MAX as u64 };
/// Edges of a plain DAG.
pub(crate) const GRAPH_EDGES: Limit = Limit { name: "edge", most: 5_000_000 };
