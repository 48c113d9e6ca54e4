//! Expressions and their types.

use std::ops::{Add, Mul, Sub};

use super::{BufferId, TableId};
use crate::tensor::{Binary, Comparison, Unary, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Type {
    /// An unsigned index.
    Index,
    /// A signed index, as all arithmetic on axes and parameters has.
    Signed,
    /// A value of this many lanes, a power of two.
    Value(usize),
    /// A pointer to elements that are only read.
    Source,
    /// A pointer to elements that may be written.
    Sink,
    /// A [`Self::Source`] that an optimiser must not see through, so that constants are loaded where they are used.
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
    Buffer(BufferId),
    Scratchpad,
}

/// An operation on two indices. A pointer may stand to the left of the first two. Comparisons give zero or one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum IndexOp {
    Add,
    Sub,
    Mul,
    /// It rounds towards zero.
    Div,
    Rem,
    Mask,
    Shift,
    Less,
    Greater,
    AtLeast,
    Differs,
    And,
    Or,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Expr {
    Int(u64),
    Literal(Value),
    /// A variable or a parameter. Its name never ends in `_`.
    Local(String, Type),
    /// Each function is handed those that it uses.
    Shared(Shared),
    /// The start of a table.
    Table(TableId),
    Index(IndexOp, Box<Expr>, Box<Expr>),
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
    /// In each lane, the third if the first two compare so, and else the fourth. All are evaluated.
    Blend(Comparison, Box<[Expr; 4]>),
    /// A [`Self::Binary`] or a [`Self::Sum`] that accumulates terms. The kernel leaves their order and grouping open.
    Reduce(Box<Expr>),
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

    pub fn op(self, operator: IndexOp, right: impl Into<Self>) -> Self {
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

    /// Accumulates `term` into `total`.
    pub fn reduce(op: Binary, total: Self, term: Self) -> Self {
        let total = match total {
            Self::Reduce(sum) if matches!((op, &*sum), (Binary::Add | Binary::Sub, Self::Sum(..))) => *sum,
            other => other,
        };
        Self::Reduce(Box::new(Self::binary(op, total, term)))
    }

    /// The lanes of a value.
    pub fn lanes(&self) -> usize {
        match self {
            Self::Local(_, Type::Value(lanes)) | Self::Memory(lanes, ..) => *lanes,
            Self::Vector(elements) => elements.len(),
            Self::Unary(_, inner) | Self::Reduce(inner) => inner.lanes(),
            Self::Select(parts) => parts[1].lanes().max(parts[2].lanes()),
            Self::Blend(_, arguments) => arguments.iter().map(Self::lanes).fold(1, usize::max),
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
            (left, right) => left.op(IndexOp::Add, right),
        }
    }
}

impl<R: Into<Expr>> Sub<R> for Expr {
    type Output = Expr;

    fn sub(self, right: R) -> Expr {
        match (self, right.into()) {
            (Self::Int(a), Self::Int(b)) if a >= b => Self::Int(a - b),
            (left, Self::Int(0)) => left,
            (left, right) => left.op(IndexOp::Sub, right),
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
            (left, right) => left.op(IndexOp::Mul, right),
        }
    }
}
