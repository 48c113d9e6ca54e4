//! Statements and functions.

use index_vec::IndexVec;

use super::{Expr, FunctionId};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Stmt {
    /// Declares a [`Expr::Local`] with its first value.
    Let(Expr, Expr),
    /// Declares a pointer to so many elements on the stack, which start on a cache line and have no values yet.
    Array(Expr, u64),
    /// Assigns to a local or to memory.
    Set(Expr, Expr),
    For(Box<Loop>),
    If(Expr, Vec<Stmt>),
    /// Runs the first if the condition holds, and else the second.
    Either(Expr, [Vec<Stmt>; 2]),
    /// Goes on at a later [`Self::Label`] of this body, or of one around it in the same function, if a value is not zero.
    Leave(Expr, usize),
    Label(usize),
    /// Runs the case with this number.
    Switch(Expr, Vec<Vec<Stmt>>),
    /// A scope of its own for locals.
    Block(Vec<Stmt>),
    Call(FunctionId, Vec<Expr>),
    /// At a slot of the scratchpad, writes a line back and then fetches one. Each has its address and its words.
    Transfer {
        slot: Expr,
        store: Option<Box<[Expr; 2]>>,
        load: Option<Box<[Expr; 2]>>,
    },
    /// Starts a transfer, which may complete at any time up to the wait for its tag.
    Start(Box<Dma>),
    Wait(Expr),
    /// Asks for the line at an address to come into the second cache. The address may be invalid.
    Prefetch(Expr),
}

/// So many `rows` of `words`, to the scratchpad or from it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Dma {
    pub is_store: bool,
    pub tag: Expr,
    /// Each is a pointer, and the elements from one row to the next.
    pub to: [Expr; 2],
    pub from: [Expr; 2],
    pub words: Expr,
    pub rows: Expr,
}

/// A loop from `from` to below `to`. Its body may advance the counter too.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Loop {
    pub counter: Expr,
    pub from: Expr,
    pub to: Expr,
    pub step: u64,
    /// Its rounds are independent, and threads may share them out.
    pub parallel: bool,
    /// They differ in their times, so each thread takes the next when it is free.
    pub is_dynamic: bool,
    /// The C compiler must not vectorize it: its gather and scatter instructions would be slower.
    pub is_scalar: bool,
    pub body: Vec<Stmt>,
}

impl Loop {
    pub fn new(counter: &Expr, from: impl Into<Expr>, to: impl Into<Expr>) -> Self {
        let (from, to) = (from.into(), to.into());
        Self {
            counter: counter.clone(),
            from,
            to,
            step: 1,
            parallel: false,
            is_dynamic: false,
            is_scalar: false,
            body: Vec::new(),
        }
    }

    /// A loop that counts from zero.
    pub fn upto(counter: &Expr, to: impl Into<Expr>) -> Self {
        Self::new(counter, Expr::Int(0), to)
    }

    pub fn step(self, step: u64) -> Self {
        Self { step, ..self }
    }

    pub fn parallel(self, parallel: bool) -> Self {
        Self { parallel, ..self }
    }

    pub fn scalar(self) -> Self {
        Self { is_scalar: true, ..self }
    }

    pub fn dynamic(self) -> Self {
        Self { parallel: true, is_dynamic: true, ..self }
    }

    pub fn body(self, body: Vec<Stmt>) -> Stmt {
        Stmt::For(Box::new(Self { body, ..self }))
    }
}

/// The label of a function that would be the same on any other width of vector.
pub(crate) const ANY_VECTOR: &str = "vector";

/// A private procedure. Of its parameters, and of all that is [shared](super::Shared), it takes what it uses.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Function {
    /// Its name, without the prefix and the number that the printer adds.
    pub label: &'static str,
    /// Each is a [`Expr::Local`].
    pub parameters: Vec<Expr>,
    pub body: Vec<Stmt>,
}

/// A kernel's code for one vector unit.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Program {
    /// Each calls only earlier ones. None is inlined.
    pub functions: IndexVec<FunctionId, Function>,
    /// The body of each phase. A kernel that names none has one.
    pub phases: Vec<Vec<Stmt>>,
}
