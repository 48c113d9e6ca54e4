//! The loop IR between plans and text. It knows no DAG.
//!
//! A *value* is an element, or a vector of them. Integer elements are unsigned here, so they wrap. `+`, `-` and
//! `*` on an [`Expr`] are arithmetic on indices and pointers; [`Expr::binary`] is arithmetic on values.

use std::ops::{Add, Mul, Sub};

use crate::tensor::{Binary, Unary, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Type {
    /// `size_t`.
    Index,
    /// `ptrdiff_t`. Arithmetic on axes and parameters is signed.
    Signed,
    /// A value of this many lanes, a power of two.
    Value(usize),
    /// A pointer to elements that are only read.
    Source,
    /// A pointer to elements that may be written.
    Sink,
    /// A [`Self::Source`] that the C compiler cannot see through, so it loads constants where they are used.
    Opaque,
    /// A parameter that is the only way to the elements that its function reaches through it.
    Array { is_written: bool },
}

/// What comes from the caller or lies in the workspace.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Shared {
    /// The pointer to a tensor that is no const.
    Tensor(usize),
    /// A parameter of the kernel, by its number. A dynamic size is an [`Type::Index`], and any other is signed.
    Size(usize),
    /// A part of the workspace.
    Buffer(usize),
    Scratchpad,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Expr {
    Int(u64),
    Literal(Value),
    /// A variable or a parameter. Its name never ends in `_`.
    Local(String, Type),
    /// Each function is handed those that it uses.
    Shared(Shared),
    /// The start of a table, by its number.
    Table(usize),
    /// A C operator on indices or pointers.
    Index(&'static str, Box<Expr>, Box<Expr>),
    /// An index as a [`Type::Signed`].
    Signed(Box<Expr>),
    /// An index as an element.
    Number(Box<Expr>),
    /// The second if the first holds, and else the third. The other is not evaluated.
    Select(Box<[Expr; 3]>),
    /// An entry of a table of indices.
    Entry(Box<Expr>, Box<Expr>),
    /// The value of this many lanes at an offset from a pointer. It may be assigned to.
    Memory(usize, Box<Expr>, Box<Expr>),
    /// A vector of these elements.
    Vector(Vec<Expr>),
    /// One lane of a vector.
    Lane(Box<Expr>, usize),
    Unary(Unary, Box<Expr>),
    /// Never `Add` or `Sub`. An element beside a vector is broadcast.
    Binary(Binary, Box<Expr>, Box<Expr>),
    /// The first, and each of the others added or subtracted in turn.
    Sum(Box<Expr>, Vec<(Binary, Expr)>),
}

impl Expr {
    pub fn local(name: impl Into<String>, kind: Type) -> Self {
        Self::Local(name.into(), kind)
    }

    pub fn index(name: impl Into<String>) -> Self {
        Self::local(name, Type::Index)
    }

    /// The element at `offset` from this pointer.
    pub fn at(&self, offset: impl Into<Self>) -> Self {
        self.vector_at(offset, 1)
    }

    /// The `lanes` elements from `offset` on.
    pub fn vector_at(&self, offset: impl Into<Self>, lanes: usize) -> Self {
        Self::Memory(lanes, Box::new(self.clone()), Box::new(offset.into()))
    }

    /// An entry of this table of indices.
    pub fn entry(&self, at: impl Into<Self>) -> Self {
        Self::Entry(Box::new(self.clone()), Box::new(at.into()))
    }

    /// Any C operator on indices, such as `/`, `&` or `<`.
    pub fn op(self, operator: &'static str, right: impl Into<Self>) -> Self {
        Self::Index(operator, Box::new(self), Box::new(right.into()))
    }

    pub fn signed(self) -> Self {
        if matches!(self, Self::Int(_) | Self::Local(_, Type::Signed) | Self::Signed(_)) {
            self
        } else {
            Self::Signed(self.into())
        }
    }

    pub fn select(condition: Self, then: Self, otherwise: Self) -> Self {
        match condition {
            Self::Int(0) => otherwise,
            Self::Int(_) => then,
            _ => Self::Select(Box::new([condition, then, otherwise])),
        }
    }

    pub fn binary(op: Binary, left: Self, right: Self) -> Self {
        match (op, left) {
            (Binary::Add | Binary::Sub, Self::Sum(first, mut rest)) => {
                rest.push((op, right));
                Self::Sum(first, rest)
            }
            (Binary::Add | Binary::Sub, left) => Self::Sum(Box::new(left), vec![(op, right)]),
            (_, left) => Self::Binary(op, Box::new(left), Box::new(right)),
        }
    }

    /// The lanes of a value.
    pub fn lanes(&self) -> usize {
        match self {
            Self::Local(_, Type::Value(lanes)) | Self::Memory(lanes, ..) => *lanes,
            Self::Vector(elements) => elements.len(),
            Self::Unary(_, inner) => inner.lanes(),
            Self::Select(parts) => parts[1].lanes().max(parts[2].lanes()),
            Self::Binary(_, left, right) => left.lanes().max(right.lanes()),
            Self::Sum(first, rest) => {
                rest.iter().map(|(_, next)| next.lanes()).fold(first.lanes(), usize::max)
            }
            _ => 1,
        }
    }

    /// One lane of this value.
    pub fn lane(&self, lane: usize) -> Self {
        if self.lanes() == 1 { self.clone() } else { Self::Lane(Box::new(self.clone()), lane) }
    }
}

impl From<u64> for Expr {
    fn from(number: u64) -> Self {
        Self::Int(number)
    }
}

impl From<usize> for Expr {
    fn from(number: usize) -> Self {
        Self::Int(number as u64)
    }
}

impl From<&Expr> for Expr {
    fn from(expr: &Expr) -> Self {
        expr.clone()
    }
}

impl<R: Into<Expr>> Add<R> for Expr {
    type Output = Expr;

    fn add(self, right: R) -> Expr {
        match (self, right.into()) {
            (Self::Int(a), Self::Int(b)) => Self::Int(a + b),
            (Self::Int(0), other) | (other, Self::Int(0)) => other,
            (left, right) => left.op("+", right),
        }
    }
}

impl<R: Into<Expr>> Sub<R> for Expr {
    type Output = Expr;

    fn sub(self, right: R) -> Expr {
        match (self, right.into()) {
            (Self::Int(a), Self::Int(b)) if a >= b => Self::Int(a - b),
            (left, Self::Int(0)) => left,
            (left, right) => left.op("-", right),
        }
    }
}

impl<R: Into<Expr>> Mul<R> for Expr {
    type Output = Expr;

    fn mul(self, right: R) -> Expr {
        match (self, right.into()) {
            (Self::Int(a), Self::Int(b)) => Self::Int(a * b),
            (Self::Int(0), _) | (_, Self::Int(0)) => Self::Int(0),
            (Self::Int(1), other) | (other, Self::Int(1)) => other,
            (left, right) => left.op("*", right),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Stmt {
    /// Declares a [`Expr::Local`] with its first value.
    Let(Expr, Expr),
    /// Assigns to a local or to memory.
    Set(Expr, Expr),
    For(Box<Loop>),
    If(Expr, Vec<Stmt>),
    /// Runs the first if the condition holds, and else the second.
    Either(Expr, [Vec<Stmt>; 2]),
    /// Runs the case with this number.
    Switch(Expr, Vec<Vec<Stmt>>),
    /// A scope of its own for locals.
    Block(Vec<Stmt>),
    /// Calls a function, by its number.
    Call(usize, Vec<Expr>),
    /// Uses a macro that the file or its user defines.
    Macro(&'static str, Vec<Expr>),
    /// Sets a local to a macro, if the user has defined that.
    Override(Expr, &'static str),
    /// Asks for the line at an address, with a locality from 0 to 3. Left out in plain C.
    Prefetch(Expr, u8),
    /// In the body of a program: what follows belongs to this phase.
    Phase(usize),
    /// Says what the code around it runs. It is left out of the C.
    Mark(Box<Mark>),
}

/// Axes by their numbers in a statement, with their values.
pub(crate) type Point = Vec<(usize, Expr)>;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Mark {
    /// What follows belongs to this step of the outline.
    Step(usize),
    /// Terms of a part of a nest: one, or one for each of so many values of an axis from that point on.
    Terms { part: usize, at: Point, along: Option<(usize, usize)> },
    /// The routine with this plan, or one tile of it, on `width` lanes from that point on.
    Routine { plan: usize, tile: Option<Expr>, at: Point, width: Expr },
}

/// The locality of a [`Stmt::Prefetch`] that brings a line no nearer than the second cache.
pub(crate) const SECOND_CACHE: u8 = 2;

/// `for (counter = from; counter < to; counter += step)`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Loop {
    pub counter: Expr,
    pub from: Expr,
    pub to: Expr,
    pub step: u64,
    /// Its rounds are independent, and OpenMP may share them out.
    pub parallel: bool,
    pub body: Vec<Stmt>,
}

impl Loop {
    pub fn new(counter: &Expr, from: impl Into<Expr>, to: impl Into<Expr>) -> Self {
        let (from, to) = (from.into(), to.into());
        Self { counter: counter.clone(), from, to, step: 1, parallel: false, body: Vec::new() }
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

    pub fn body(self, body: Vec<Stmt>) -> Stmt {
        Stmt::For(Box::new(Self { body, ..self }))
    }
}

/// A `static void` function. Of its parameters, and of all that is [`Shared`], it takes what it uses.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Function {
    /// Its name, without the prefix and the number that the printer adds.
    pub label: &'static str,
    /// Each is a [`Expr::Local`].
    pub parameters: Vec<Expr>,
    pub body: Vec<Stmt>,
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

/// A kernel's code for one vector unit.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Program {
    /// Each calls only earlier ones. None is inlined.
    pub functions: Vec<Function>,
    pub body: Vec<Stmt>,
}
