//! Resolves the names of one statement: its indices and their ranges, its subscripts and its expressions.

use super::split::{Node, Tree};
use super::{Access, Affine, Condition, Extent, Scope, literal};
use crate::error::{Diagnostic, Source, Span};
use crate::limits;
use crate::syntax::ast::{self, Expr, ExprKind, Word};
use crate::syntax::malformed_select;
use crate::tensor::{Binary, Unary};

struct Index<'a> {
    name: &'a Word,
    extent: Extent,
    /// The statement also reads this dimension at an offset from the index, so it may be longer than the range.
    has_room: bool,
}

pub(super) struct Resolver<'a> {
    scope: &'a Scope<'a>,
    indices: Vec<Index<'a>>,
}

/// Refuses a subscript without indices if its `range` is known, and does not lie in the dimension.
pub(super) fn check_range(
    source: &Source,
    range: Option<[i128; 2]>,
    extent: Extent,
    span: &Span,
) -> Result<(), Diagnostic> {
    let Some((range, length)) = range.zip(extent.fixed()) else { return Ok(()) };
    let Some(at) = range.into_iter().find(|at| !(0..length.into()).contains(at)) else { return Ok(()) };
    let message = format!("{at} is out of range for a dimension of {length}");
    Err(source.error(span.clone(), message).with_note("subscripts count from 0"))
}

impl<'a> Resolver<'a> {
    /// Finds the statement's indices: the names that stand alone in a subscript.
    pub fn new(scope: &'a Scope<'a>, statement: &'a ast::Statement) -> Result<Self, Diagnostic> {
        let mut resolver = Self { scope, indices: Vec::new() };
        let accesses = statement.accesses();
        for access in &accesses {
            let Some(subscripts) = &access.subscripts else { continue };
            let shape = &scope.tensors[resolver.tensor(access)?].shape;
            for (dimension, (subscript, &extent)) in subscripts.iter().zip(shape).enumerate() {
                let Some(name) = scope.index(subscript) else { continue };
                let is_read = |other: &&&ast::Access| {
                    other.name.text == access.name.text && other.name.text != statement.target.name.text
                };
                let mut others = accesses
                    .iter()
                    .filter(is_read)
                    .filter_map(|other| other.subscripts.as_ref()?.get(dimension));
                let has_room = others.any(|other| {
                    other.as_name().is_none() && other.names().iter().any(|own| own.text == name.text)
                });
                resolver.add_index(Index { name, extent, has_room })?;
            }
        }
        Ok(resolver)
    }

    fn add_index(&mut self, index: Index<'a>) -> Result<(), Diagnostic> {
        let source = self.scope.source;
        let Some(first) = self.indices.iter_mut().find(|known| known.name.text == index.name.text) else {
            let place = |fault: Diagnostic| fault.with_label(source.label(index.name.span.clone(), ""));
            limits::INDICES.check(self.indices.len() as u64 + 1, "this statement").map_err(place)?;
            self.indices.push(index);
            return Ok(());
        };
        let yields = |own: &Index, other: &Index| {
            own.has_room
                && own.extent.fixed().zip(other.extent.fixed()).is_none_or(|(own, other)| own > other)
        };
        if first.extent == index.extent {
            first.has_room &= index.has_room;
            return Ok(());
        } else if yields(&index, first) {
            return Ok(());
        } else if yields(first, &index) {
            *first = index;
            return Ok(());
        }
        let label = |index: &Index| {
            let range = index.extent.fixed().map_or("a dynamic size".to_owned(), |length| length.to_string());
            source.label(index.name.span.clone(), format!("runs over {range}"))
        };
        let name = &index.name.text;
        let whose = if name.contains('\'') { String::new() } else { format!(" of the index `{name}`") };
        Err(Diagnostic::new(format!("the dimensions{whose} disagree"))
            .with_label(label(&index))
            .with_label(label(first)))
    }

    pub fn extents(&self) -> Vec<Extent> {
        self.indices.iter().map(|index| index.extent).collect()
    }

    /// Each index where it first stands alone.
    pub fn index_words(&self) -> impl Iterator<Item = &Word> {
        self.indices.iter().map(|index| index.name)
    }

    pub fn index_name(&self, index: usize) -> &str {
        &self.indices[index].name.text
    }

    fn fault(&self, span: &Span, message: impl Into<String>) -> Diagnostic {
        self.scope.source.error(span.clone(), message)
    }

    /// The tensor's number, if the access has as many subscripts as it needs.
    fn tensor(&self, access: &ast::Access) -> Result<usize, Diagnostic> {
        let number = self.scope.tensor(&access.name)?;
        let tensor = &self.scope.tensors[number];
        let (rank, given) = (tensor.shape.len(), access.subscripts.as_ref().map_or(0, Vec::len));
        if rank == given {
            return Ok(number);
        }
        let fault = self
            .fault(&access.span, format!("`{}` has rank {rank}, but is used with rank {given}", tensor.name))
            .with_label(self.scope.source.label(tensor.span.clone(), "declared here"));
        Err(if given == 0 {
            fault.with_note("a statement that has indices cannot use matrix shorthand")
        } else {
            fault
        })
    }

    pub fn access(&self, access: &ast::Access) -> Result<Access, Diagnostic> {
        let tensor = self.tensor(access)?;
        let mut subscripts = Vec::new();
        for (expr, extent) in access.subscripts.iter().flatten().zip(&self.scope.tensors[tensor].shape) {
            let subscript = self.affine(expr)?;
            check_range(self.scope.source, self.scope.sizes.range(&subscript), *extent, &expr.span)?;
            subscripts.push(subscript);
        }
        Ok(Access { tensor, subscripts, span: access.span.clone() })
    }

    pub fn condition(&self, condition: &ast::Condition) -> Result<Condition, Diagnostic> {
        let difference = self.affine(&condition.left)?.plus(-1, &self.affine(&condition.right)?);
        let difference = difference.ok_or_else(|| self.overflow(&condition.right))?;
        Ok(Condition { difference, comparison: condition.comparison })
    }

    fn overflow(&self, expr: &Expr) -> Diagnostic {
        self.fault(&expr.span, "a subscript or a condition takes whole numbers below 2^63")
    }

    fn affine(&self, expr: &Expr) -> Result<Affine, Diagnostic> {
        let not_affine = || {
            self.fault(&expr.span, "a subscript or a condition must be affine")
                .with_note("it may add indices and sizes, and multiply an index by a constant")
                .with_note("for a leading dimension, declare `dense[n, ld]` and give two subscripts")
        };
        if let Some(name) = expr.as_name() {
            return match self.indices.iter().position(|index| index.name.text == name.text) {
                Some(index) => Ok(Affine::index(index)),
                None => self.size(name),
            };
        }
        let value = match &expr.kind {
            ExprKind::Number(text) => text.parse().ok().map(Affine::constant),
            ExprKind::Unary(_, inner) => Affine::default().plus(-1, &self.affine(inner)?),
            ExprKind::Sum(addends) => Affine::sum(addends, |addend| self.affine(addend))?,
            ExprKind::Binary(Binary::Mul, left, right) => {
                let (left, right) = (self.affine(left)?, self.affine(right)?);
                match (left.as_constant(), right.as_constant()) {
                    (Some(factor), _) => Affine::default().plus(factor, &right),
                    (_, Some(factor)) => Affine::default().plus(factor, &left),
                    _ => return Err(not_affine()),
                }
            }
            _ => return Err(not_affine()),
        };
        value.ok_or_else(|| self.overflow(expr))
    }

    fn size(&self, name: &Word) -> Result<Affine, Diagnostic> {
        let text = &name.text;
        match self.scope.sizes.get(text) {
            Some(size) => Ok(size),
            None => Err(self
                .fault(&name.span, format!("`{text}` is neither an index nor a size"))
                .with_note(
                    "an index must stand alone in some subscript of its statement, which gives it its range",
                )
                .suggesting(text, self.scope.sizes.names().filter(|other| other.len() > 1))),
        }
    }

    pub fn tree(&self, expr: &Expr) -> Result<Tree, Diagnostic> {
        let is_product = |expr: &Expr| matches!(expr.kind, ExprKind::Binary(Binary::Mul | Binary::Div, ..));
        let is_long =
            matches!(&expr.kind, ExprKind::Binary(_, left, _) if is_product(left) && !left.bracketed);
        let product = is_long.then(|| self.scope.next_product());
        let mut tree = self.subtree(expr)?;
        tree.product = product;
        Ok(tree)
    }

    /// Like [`Self::tree`], but it may be only the first factors of a product.
    fn subtree(&self, expr: &Expr) -> Result<Tree, Diagnostic> {
        let (source, scalar) = (self.scope.source, self.scope.scalar);
        let number = |text: String| literal::number(source, scalar, &Word { text, span: expr.span.clone() });
        let boxed = |inner| self.tree(inner).map(Box::new);
        let bracket = expr.bracketed.then(|| self.scope.next_bracket());
        let node = match &expr.kind {
            ExprKind::Number(text) => Node::Literal(number(text.clone())?),
            ExprKind::Access(access) => match expr
                .as_name()
                .filter(|name| !self.scope.numbers.contains_key(name.text.as_str()))
            {
                Some(name) if self.indices.iter().any(|index| index.name.text == name.text) => {
                    return Err(self
                        .fault(&name.span, format!("the index `{}` cannot be used as a value", name.text)));
                }
                Some(name) if self.scope.sizes.get(&name.text).is_some() => {
                    let size = self.size(name)?;
                    match size.as_constant() {
                        Some(known) => Node::Literal(number(known.to_string())?),
                        None => Node::Number(size),
                    }
                }
                Some(name) if self.scope.is_infinity(access) => {
                    self.require_floats(true, &name.text, &name.span)?;
                    Node::Literal(scalar.float(f64::INFINITY))
                }
                _ => Node::Access(self.access(access)?),
            },
            ExprKind::Unary(op, inner) => match &inner.kind {
                // The least integer has no positive twin to negate.
                ExprKind::Number(text) if scalar.is_signed() => Node::Literal(number(format!("-{text}"))?),
                // `-inf` is a number too, for the rules about absent entries.
                ExprKind::Access(access) if self.scope.is_infinity(access) => {
                    self.tree(inner).map(|_| Node::Literal(scalar.float(f64::NEG_INFINITY)))?
                }
                _ => Node::Unary(*op, boxed(inner)?),
            },
            ExprKind::Binary(op, left, right) => {
                self.require_floats(*op == Binary::Div, "/", &expr.span)?;
                let left = if left.bracketed { self.tree(left) } else { self.subtree(left) };
                Node::Binary(*op, left?.into(), boxed(right)?)
            }
            ExprKind::Sum(addends) => {
                let addend = |(minus, addend): &(bool, Expr)| Ok((*minus, self.tree(addend)?));
                Node::Sum(addends.iter().map(addend).collect::<Result<_, Diagnostic>>()?)
            }
            ExprKind::Call(name, arguments) => self.call(name, arguments)?,
            ExprKind::Select(comparison, arguments) => {
                let [a, b, x, y] = arguments.each_ref().map(|argument| self.tree(argument));
                Node::Select(*comparison, Box::new([a?, b?, x?, y?]))
            }
        };
        let mut tree = Tree::new(node, expr.span.clone());
        tree.bracket = bracket;
        Ok(tree)
    }

    fn call(&self, name: &Word, arguments: &[Expr]) -> Result<Node, Diagnostic> {
        let unary = Unary::FUNCTIONS.into_iter().find(|op| op.symbol() == name.text);
        let binary = Binary::FUNCTIONS.into_iter().find(|op| op.symbol() == name.text);
        let boxed = |inner| self.tree(inner).map(Box::new);
        let text = &name.text;
        match (unary, binary, arguments) {
            (Some(op), _, [inner]) => {
                self.require_floats(!matches!(op, Unary::Abs | Unary::Sign), text, &name.span)?;
                Ok(Node::Unary(op, boxed(inner)?))
            }
            (_, Some(op), [left, right]) => {
                self.require_floats(op == Binary::Pow, text, &name.span)?;
                Ok(Node::Binary(op, boxed(left)?, boxed(right)?))
            }
            (Some(_), ..) => Err(self.fault(&name.span, format!("`{text}` takes one argument"))),
            (_, Some(_), _) => {
                let fault = self.fault(&name.span, format!("`{text}` takes two arguments"));
                let note = format!("to reduce by it, write `s {text}= x[i]`");
                Err(if text == "pow" { fault } else { fault.with_note(note) })
            }
            // Any other name has been refused.
            _ => Err(malformed_select().with_label(self.scope.source.label(name.span.clone(), ""))),
        }
    }

    fn require_floats(&self, needed: bool, what: &str, span: &Span) -> Result<(), Diagnostic> {
        let scalar = self.scope.scalar;
        if needed && !scalar.is_float() {
            return Err(self
                .fault(span, format!("`{what}` needs floats, and this kernel's type is {}", scalar.name())));
        }
        Ok(())
    }
}
