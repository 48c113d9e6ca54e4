//! Rewrites matrix shorthand, such as `y += A' * x`, with subscripts.

use super::Scope;
use crate::error::{Diagnostic, Span};
use crate::syntax::ast::{Access, Expr, ExprKind, Statement, Word};
use crate::tensor::Binary;

/// Whether a value has rows, and whether it has columns. A vector is a column.
type Kind = [bool; 2];

const SCALAR: Kind = [false, false];

fn describe(kind: Kind) -> &'static str {
    [["a scalar", "a row"], ["a column", "a matrix"]][usize::from(kind[0])][usize::from(kind[1])]
}

/// The statement with subscripts, if its target or an operand of rank one or more goes without them.
pub(super) fn expand(scope: &Scope, statement: &Statement) -> Result<Option<Statement>, Diagnostic> {
    let accesses = statement.accesses();
    let has_index = |access: &&Access| access.subscripts.iter().flatten().any(|at| scope.index(at).is_some());
    let mut writer = Writer { scope, inner_indices: 0 };
    if accesses.iter().any(has_index)
        || accesses.iter().all(|access| matches!(writer.of_access(access), Ok(SCALAR)))
    {
        return Ok(None);
    }
    let mut statement = statement.clone();
    let target = writer.of_access(&statement.target)?;
    // No name in a kernel has a prime, so these indices collide with none.
    writer.subscript(&mut statement.target, ["i'", "j'"])?;
    for expr in [&mut statement.value].into_iter().chain(&mut statement.then) {
        match (target, writer.kind(expr)?) {
            ([true, false], [false, true]) => writer.write(expr, ["j'", "i'"])?,
            (_, kind) if kind == target || kind == SCALAR => writer.write(expr, ["i'", "j'"])?,
            (_, kind) => {
                let message =
                    format!("this is {}, but the left side is {}", describe(kind), describe(target));
                return Err(writer.fault(&expr.span, message));
            }
        }
    }
    Ok(Some(statement))
}

struct Writer<'a> {
    scope: &'a Scope<'a>,
    inner_indices: usize,
}

impl Writer<'_> {
    fn fault(&self, span: &Span, message: String) -> Diagnostic {
        self.scope
            .source
            .error(span.clone(), message)
            .with_note("subscripts say what is meant, as in `x[i] * y[i]`")
    }

    fn of_access(&self, access: &Access) -> Result<Kind, Diagnostic> {
        let is_size = self.scope.sizes.get(&access.name.text).is_some();
        let rank = match self.scope.tensor(&access.name) {
            Err(_) if is_size || self.scope.is_infinity(access) => 0,
            number => self.scope.tensors[number?].shape.len(),
        };
        match rank {
            _ if access.subscripts.is_some() => Ok(SCALAR),
            0 => Ok(SCALAR),
            1 => Ok([!access.transposed, access.transposed]),
            2 => Ok([true, true]),
            _ => {
                Err(self.fault(&access.span, format!("shorthand stops at rank 2, and this has rank {rank}")))
            }
        }
    }

    fn kind(&self, expr: &Expr) -> Result<Kind, Diagnostic> {
        let mismatch = |verb: &str, left, right| {
            self.fault(&expr.span, format!("cannot {verb} {} and {}", describe(left), describe(right)))
        };
        match &expr.kind {
            ExprKind::Access(access) => self.of_access(access),
            ExprKind::Binary(op, left, right) => match (*op, self.kind(left)?, self.kind(right)?) {
                (_, kind, SCALAR) | (Binary::Mul, SCALAR, kind) => Ok(kind),
                (Binary::Mul, left, right) if left[1] == right[0] => Ok([left[0], right[1]]),
                (op, left, right) => {
                    Err(mismatch(if op == Binary::Mul { "multiply" } else { "divide" }, left, right))
                }
            },
            other => other.children().try_fold(SCALAR, |so_far, child| match (so_far, self.kind(child)?) {
                (SCALAR, kind) | (kind, SCALAR) => Ok(kind),
                (left, right) if left == right => Ok(left),
                (left, right) => Err(mismatch("combine", left, right)),
            }),
        }
    }

    /// Gives subscripts to an expression whose rows and columns, as far as it has any, go by `indices`.
    fn write(&mut self, expr: &mut Expr, indices: [&str; 2]) -> Result<(), Diagnostic> {
        match &mut expr.kind {
            ExprKind::Number(_) => Ok(()),
            ExprKind::Access(access) => self.subscript(access, indices),
            ExprKind::Binary(_, left, right) if self.kind(left)?[1] && self.kind(right)?[0] => {
                self.inner_indices += 1;
                let inner = format!("k'{}", self.inner_indices);
                self.write(left, [indices[0], &inner])?;
                self.write(right, [&inner, indices[1]])
            }
            ExprKind::Binary(_, left, right) => {
                [left, right].into_iter().try_for_each(|side| self.write(side, indices))
            }
            ExprKind::Unary(_, inner) => self.write(inner, indices),
            ExprKind::Sum(addends) => {
                addends.iter_mut().try_for_each(|(_, addend)| self.write(addend, indices))
            }
            ExprKind::Call(_, arguments) => {
                arguments.iter_mut().try_for_each(|argument| self.write(argument, indices))
            }
            ExprKind::Select(_, arguments) => {
                arguments.iter_mut().try_for_each(|argument| self.write(argument, indices))
            }
        }
    }

    fn subscript(&self, access: &mut Access, indices: [&str; 2]) -> Result<(), Diagnostic> {
        let kind = self.of_access(access)?;
        let span = &access.span;
        let index = |axis: usize| {
            let name = Word { text: indices[axis].to_owned(), span: span.clone() };
            let access = Access { name, subscripts: None, transposed: false, span: span.clone() };
            Expr { kind: ExprKind::Access(access), span: span.clone(), depth: 1, bracketed: false }
        };
        if kind != SCALAR {
            let axes = if std::mem::take(&mut access.transposed) { [1, 0] } else { [0, 1] };
            access.subscripts = Some(axes.into_iter().filter(|&axis| kind[axis]).map(index).collect());
        }
        Ok(())
    }
}
