//! The syntax tree of a kernel, with spans.

use serde::{Deserialize, Serialize};

use crate::error::Span;
use crate::tensor::{Binary, Comparison, Unary};

/// What a kernel may do with a tensor, and so what its lines cost.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Role {
    /// Fixed at compile time. Takes no fast memory.
    Const,
    /// Has a value and is only read.
    In,
    /// Has a value and is updated.
    Inout,
    /// Has no earlier value, and is kept.
    Out,
    /// Has no earlier value, and is not kept.
    Temp,
}

impl Role {
    /// The word in the language, such as `inout`.
    pub fn name(self) -> &'static str {
        ["const", "in", "inout", "out", "temp"][self as usize]
    }

    /// Whether its lines start by INIT.
    pub(crate) fn is_fresh(self) -> bool {
        matches!(self, Self::Out | Self::Temp)
    }

    /// Whether its final value must reach slow memory.
    pub(crate) fn is_output(self) -> bool {
        matches!(self, Self::Out | Self::Inout)
    }

    /// Whether the C function takes it as an argument.
    pub(crate) fn is_argument(self) -> bool {
        matches!(self, Self::In | Self::Inout | Self::Out)
    }
}

/// A name, a number or a path as it was written. A number may carry a sign.
#[derive(Clone, Debug)]
pub(crate) struct Word {
    pub text: String,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub(crate) enum Item {
    Type(Word),
    /// The value may be the word `dynamic`.
    Size {
        name: Word,
        value: Expr,
    },
    Tensor(Declaration),
    Statement(Statement),
    /// Statements, and perhaps further blocks, in braces.
    Block(Head, Vec<Item>),
    /// [Linking](super::link) leaves none of these, and no procedure.
    Import(Import),
    Call(Call),
    /// With the span of its word.
    Until(Span, Vec<Condition>),
}

/// What stands before a `{`.
#[derive(Clone, Debug)]
pub(crate) enum Head {
    Repeat(Repeat),
    Solve,
    Phase {
        name: Word,
        is_optional: bool,
    },
    Procedure(Procedure),
    /// What linking makes of a call.
    Inlined(Inlined),
}

#[derive(Clone, Debug)]
pub(crate) enum Import {
    Module(Word),
    File(Word),
}

#[derive(Clone, Debug)]
pub(crate) struct Procedure {
    pub name: Word,
    pub parameters: Vec<Parameter>,
    /// From `proc` to the closing brace.
    pub span: Span,
}

#[derive(Clone, Debug)]
pub(crate) enum Parameter {
    Tensor(Declaration),
    Size(Word),
}

#[derive(Clone, Debug)]
pub(crate) struct Call {
    pub name: Word,
    pub arguments: Vec<Expr>,
    pub span: Span,
}

/// What is left to do for a call once sizes are known. All names are the kernel's.
#[derive(Clone, Debug, Default)]
pub(crate) struct Inlined {
    /// That of the call.
    pub span: Span,
    /// The `size` parameters whose arguments have a counter, with those.
    pub sizes: Vec<(Word, Expr)>,
    /// An argument, the number of one of its dimensions, and the length that its parameter has there.
    pub dimensions: Vec<(Word, usize, Expr)>,
    /// The temps and the `out` parameters.
    pub fresh: Vec<(Word, Role)>,
}

#[derive(Clone, Debug)]
pub(crate) struct Repeat {
    /// That of the word `repeat`.
    pub span: Span,
    pub counter: Option<Word>,
    pub count: Expr,
}

#[derive(Clone, Debug)]
pub(crate) struct Declaration {
    pub role: Role,
    pub name: Word,
    pub sparse: bool,
    pub shape: Vec<Expr>,
    /// The dense dimensions that follow the sparse ones.
    pub block: Vec<Expr>,
    pub masked: Option<Span>,
    pub packed: Option<Span>,
    pub initialiser: Option<(Initialiser, Span)>,
}

impl Declaration {
    pub fn dimensions(&self) -> impl Iterator<Item = &Expr> + Clone {
        self.shape.iter().chain(&self.block)
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Initialiser {
    File(String),
    Entries(Vec<Entry>),
    Generator { name: Word, arguments: Vec<Word> },
    Values(Nested),
}

#[derive(Clone, Debug)]
pub(crate) struct Entry {
    pub at: Vec<Word>,
    pub value: Option<Word>,
    pub span: Span,
}

/// A dense literal.
#[derive(Clone, Debug)]
pub(crate) enum Nested {
    Number(Word),
    List { items: Vec<Nested>, depth: u64, span: Span },
}

#[derive(Clone, Debug)]
pub(crate) struct Statement {
    pub solve: bool,
    pub target: Access,
    /// `None` for `=`.
    pub reduction: Option<Binary>,
    pub operator_span: Span,
    pub value: Expr,
    pub conditions: Vec<Condition>,
    pub then: Option<Expr>,
    pub exiting: Option<Exiting>,
}

/// What a statement does for the `until` that it comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Exiting {
    /// It computes a side of a comparison.
    Side,
    /// Its target becomes 1 if the loop is to be left, and else 0.
    Test,
}

#[derive(Clone, Debug)]
pub(crate) struct Access {
    pub name: Word,
    /// `None` for a bare name.
    pub subscripts: Option<Vec<Expr>>,
    pub transposed: bool,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub(crate) struct Condition {
    pub left: Expr,
    pub comparison: Comparison,
    pub right: Expr,
}

#[derive(Clone, Debug)]
pub(crate) struct Expr {
    pub kind: ExprKind,
    pub span: Span,
    /// The height of the tree. The parser limits it, so that later stages may recurse.
    pub depth: u64,
    /// It stands in parentheses.
    pub bracketed: bool,
}

#[derive(Clone, Debug)]
pub(crate) enum ExprKind {
    Number(String),
    Access(Access),
    Unary(Unary, Box<Expr>),
    /// A product or a quotient.
    Binary(Binary, Box<Expr>, Box<Expr>),
    /// Addends, each with whether it is subtracted.
    Sum(Vec<(bool, Expr)>),
    Call(Word, Vec<Expr>),
    /// `select(a < b, x, y)`, with the four values in that order.
    Select(Comparison, Box<[Expr; 4]>),
}

impl ExprKind {
    /// The expressions directly inside this one, subscripts included.
    pub fn children(&self) -> Box<dyn Iterator<Item = &Expr> + '_> {
        match self {
            Self::Number(_) => Box::new(std::iter::empty()),
            Self::Access(access) => Box::new(access.subscripts.iter().flatten()),
            Self::Unary(_, inner) => Box::new([&**inner].into_iter()),
            Self::Binary(_, left, right) => Box::new([&**left, &**right].into_iter()),
            Self::Sum(addends) => Box::new(addends.iter().map(|(_, addend)| addend)),
            Self::Call(_, arguments) => Box::new(arguments.iter()),
            Self::Select(_, arguments) => Box::new(arguments.iter()),
        }
    }

    /// The same, to be changed.
    pub fn children_mut(&mut self) -> Box<dyn Iterator<Item = &mut Expr> + '_> {
        match self {
            Self::Number(_) => Box::new(std::iter::empty()),
            Self::Access(access) => Box::new(access.subscripts.iter_mut().flatten()),
            Self::Unary(_, inner) => Box::new([&mut **inner].into_iter()),
            Self::Binary(_, left, right) => Box::new([&mut **left, &mut **right].into_iter()),
            Self::Sum(addends) => Box::new(addends.iter_mut().map(|(_, addend)| addend)),
            Self::Select(_, arguments) => Box::new(arguments.iter_mut()),
            Self::Call(_, arguments) => Box::new(arguments.iter_mut()),
        }
    }
}

impl Expr {
    /// The name, if the expression is nothing else.
    pub fn as_name(&self) -> Option<&Word> {
        match &self.kind {
            ExprKind::Access(Access { name, subscripts: None, transposed: false, .. }) => Some(name),
            _ => None,
        }
    }

    /// The names that stand without subscripts, from left to right.
    pub fn names(&self) -> Vec<&Word> {
        let mut names = Vec::new();
        self.visit_accesses(&mut |access| names.extend(access.subscripts.is_none().then_some(&access.name)));
        names
    }

    /// Visits the accesses from left to right, but not those inside subscripts.
    pub fn visit_accesses<'a>(&'a self, visit: &mut impl FnMut(&'a Access)) {
        match &self.kind {
            ExprKind::Access(access) => visit(access),
            kind => kind.children().for_each(|child| child.visit_accesses(visit)),
        }
    }
}

impl Statement {
    /// The target, and then every access of the right side and of `then`.
    pub fn accesses(&self) -> Vec<&Access> {
        let mut all = vec![&self.target];
        for expr in [&self.value].into_iter().chain(&self.then) {
            expr.visit_accesses(&mut |access| all.push(access));
        }
        all
    }
}
