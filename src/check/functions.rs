//! The names that a value may call.

use super::Scope;
use crate::error::Diagnostic;
use crate::syntax::SELECT;
use crate::syntax::ast::{Expr, ExprKind};
use crate::tensor::{Binary, Unary};

fn names() -> impl Iterator<Item = &'static str> {
    let functions = Binary::FUNCTIONS.map(Binary::symbol).into_iter();
    functions.chain(Unary::FUNCTIONS.map(Unary::symbol)).chain([SELECT])
}

/// Refuses a call of any other name. That comes first, since the arguments of such a call mean nothing.
pub(super) fn check(scope: &Scope, value: &Expr) -> Result<(), Diagnostic> {
    match &value.kind {
        ExprKind::Access(_) => Ok(()),
        ExprKind::Call(name, _) if !names().any(|known| known == name.text) => {
            let (text, fault) = (&name.text, |message| scope.source.error(name.span.clone(), message));
            Err(match scope.numbers.contains_key(text.as_str()) {
                true => fault(format!("`{text}` is a tensor, whose subscripts go in square brackets")),
                false => fault(format!("no function is named `{text}`"))
                    .suggesting(text, names())
                    .with_note(format!("the functions are {}", Vec::from_iter(names()).join(", "))),
            })
        }
        kind => kind.children().try_for_each(|child| check(scope, child)),
    }
}
