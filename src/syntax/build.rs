//! The grammar's actions that can fail. They keep trees shallow enough for later stages to recurse on.

use lalrpop_util::ParseError;

use super::ast::{Condition, Expr, ExprKind, Item, Nested, Repeat, Word};
use super::token::Token;
use crate::error::{Diagnostic, Span};
use crate::limits;
use crate::tensor::Binary;

pub(crate) const SELECT: &str = "select";

/// An error and its span.
pub(crate) type Refusal = (Diagnostic, Span);

type Built<'text, T> = Result<T, ParseError<usize, Token<'text>, Refusal>>;

fn refuse<'text, T>(checked: Result<T, Diagnostic>, span: &Span) -> Built<'text, T> {
    checked.map_err(|diagnostic| ParseError::User { error: (diagnostic, span.clone()) })
}

pub(super) fn expr<'text>(kind: ExprKind, span: Span) -> Built<'text, Expr> {
    let depth = 1 + kind.children().map(|child| child.depth).max().unwrap_or(0);
    refuse(limits::NESTING.check(depth, "this expression"), &span)?;
    Ok(Expr { kind, span, depth, bracketed: false })
}

pub(super) fn sum<'text>(first: Expr, mut addends: Vec<(bool, Expr)>, span: Span) -> Built<'text, Expr> {
    addends.insert(0, (false, first));
    refuse(limits::ADDENDS.check(addends.len() as u64, "this sum"), &span)?;
    expr(ExprKind::Sum(addends), span)
}

/// A call whose first argument is a comparison. The word `select` is not reserved.
pub(super) fn select<'text>(
    name: Word,
    test: Condition,
    values: Option<Vec<Expr>>,
) -> Built<'text, ExprKind> {
    if name.text != SELECT {
        let fault = misplaced_comparison().suggesting(&name.text, [SELECT]);
        return refuse(Err(fault), &(test.left.span.start..test.right.span.end));
    }
    let values = <[Expr; 2]>::try_from(values.unwrap_or_default()).map_err(|_| malformed_select());
    let [then, otherwise] = refuse(values, &name.span)?;
    Ok(ExprKind::Select(test.comparison, Box::new([test.left, test.right, then, otherwise])))
}

pub(crate) fn malformed_select() -> Diagnostic {
    Diagnostic::new("`select` takes a comparison and two values")
        .with_note("`select(a < b, x, y)` is x where a < b, and else y")
}

pub(super) fn misplaced_comparison() -> Diagnostic {
    Diagnostic::new("in a value, a comparison can only be the whole first argument of `select`")
        .with_note("`select(a < b, 1, 0)` is 1 where a < b, and else 0")
}

pub(super) fn list<'text>(items: Vec<Nested>, span: Span) -> Built<'text, Nested> {
    let depth_of = |item: &Nested| if let Nested::List { depth, .. } = item { *depth } else { 0 };
    let depth = 1 + items.iter().map(depth_of).max().unwrap_or(0);
    refuse(limits::NESTING.check(depth, "this list"), &span)?;
    Ok(Nested::List { items, depth, span })
}

/// `min=` or `max=`, whose words are not reserved.
pub(super) fn named_reduction<'text>(word: Word) -> Built<'text, Option<Binary>> {
    let known = [Binary::Min, Binary::Max].into_iter().find(|op| op.symbol() == word.text);
    let unknown = || {
        Diagnostic::new(format!("`{}=` is no reduction", word.text))
            .with_note("the reductions are `=`, `+=`, `-=`, `*=`, `min=`, `max=`, `&=`, `|=` and `^=`")
    };
    refuse(known.map(Some).ok_or_else(unknown), &word.span)
}

/// Its comparisons become nested choices.
pub(super) fn until<'text>(word: Word, conditions: Vec<Condition>) -> Built<'text, Item> {
    refuse(limits::NESTING.check(conditions.len() as u64, "this list of comparisons"), &word.span)?;
    Ok(Item::Until(word.span, conditions))
}

/// The head of a loop: `repeat COUNT` or `repeat COUNTER < COUNT`.
pub(super) fn repeat<'text>(word: Word, first: Expr, second: Option<Expr>) -> Built<'text, Repeat> {
    let (counter, count) = match second {
        None => (None, first),
        Some(count) => {
            let name = first.as_name().cloned().ok_or_else(|| Diagnostic::new("expected a counter's name"));
            (Some(refuse(name, &first.span)?), count)
        }
    };
    Ok(Repeat { span: word.span, counter, count })
}
