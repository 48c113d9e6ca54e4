//! Rewrites each `until` as statements on scalar temps, of which the last is its *test*. Traces name those temps, so the rule
//! cannot change.
//!
//! ```text
//! until r' * r < tol, s > 9;   →   _s1 = r' * r;
//!                                  _u1 += 0 then select(_s1 < tol, select(s > 9, 1, 0), 0);
//! ```

use rustc_hash::FxHashSet;

use super::names::Names;
use crate::error::Span;
use crate::syntax::Role;
use crate::syntax::ast::{Access, Condition, Declaration, Exiting, Expr, ExprKind, Item, Statement, Word};
use crate::tensor::Binary;

struct Rewriter {
    names: Names,
    scalars: FxHashSet<String>,
    declarations: Vec<Item>,
    /// The sides and the tests so far.
    counts: [usize; 2],
}

pub(super) fn has_exit(items: &[Item]) -> bool {
    items.iter().any(|item| match item {
        Item::Block(_, body) => has_exit(body),
        item => matches!(item, Item::Until(..)),
    })
}

pub(super) fn run(names: Names, items: Vec<Item>) -> Vec<Item> {
    let scalar = |item: &Item| match item {
        Item::Tensor(own) if own.shape.is_empty() && !own.sparse => Some(own.name.text.clone()),
        _ => None,
    };
    let scalars = items.iter().filter_map(scalar).collect();
    let mut rewriter = Rewriter { names, scalars, declarations: Vec::new(), counts: [0; 2] };
    let mut items = rewriter.items(items);
    items.append(&mut rewriter.declarations);
    items
}

fn expr(kind: ExprKind, span: &Span) -> Expr {
    let depth = 1 + kind.children().map(|child| child.depth).max().unwrap_or(0);
    Expr { kind, span: span.clone(), depth, bracketed: false }
}

impl Rewriter {
    fn items(&mut self, items: Vec<Item>) -> Vec<Item> {
        let mut all = Vec::new();
        for item in items {
            match item {
                Item::Block(head, body) => all.push(Item::Block(head, self.items(body))),
                Item::Until(span, conditions) => self.until(&span, conditions, &mut all),
                item => all.push(item),
            }
        }
        all
    }

    /// `temp = value`, for a new temp.
    fn statement(&mut self, exiting: Exiting, value: Expr, span: &Span) -> Statement {
        let is_test = usize::from(exiting == Exiting::Test);
        self.counts[is_test] += 1;
        let text = self.names.hidden(format!("_{}{}", ["s", "u"][is_test], self.counts[is_test]));
        let (name, (shape, block, masked, packed, initialiser)) =
            (Word { text, span: span.clone() }, Default::default());
        let declaration = Declaration {
            role: Role::Temp,
            name: name.clone(),
            sparse: false,
            shape,
            block,
            masked,
            packed,
            initialiser,
        };
        self.declarations.push(Item::Tensor(declaration));
        let target = Access { name, subscripts: None, transposed: false, span: span.clone() };
        let (reduction, conditions, then, operator_span) = (None, Vec::new(), None, span.clone());
        Statement {
            solve: false,
            target,
            reduction,
            operator_span,
            value,
            conditions,
            then,
            exiting: Some(exiting),
        }
    }

    fn until(&mut self, span: &Span, conditions: Vec<Condition>, out: &mut Vec<Item>) {
        let mut side = |value: Expr| {
            let is_scalar = value.as_name().is_some_and(|name| self.scalars.contains(&name.text));
            if is_scalar || matches!(value.kind, ExprKind::Number(_)) {
                return value;
            }
            let span = value.span.clone();
            let statement = self.statement(Exiting::Side, value, &span);
            let read = expr(ExprKind::Access(statement.target.clone()), &span);
            out.push(Item::Statement(statement));
            read
        };
        let tests = Vec::from_iter(
            conditions.into_iter().map(|each| (each.comparison, [each.left, each.right].map(&mut side))),
        );
        let number = |text: &str| expr(ExprKind::Number(text.to_owned()), span);
        let all_hold = tests.into_iter().rfold(number("1"), |rest, (comparison, [left, right])| {
            expr(ExprKind::Select(comparison, Box::new([left, right, rest, number("0")])), span)
        });
        let test = self.statement(Exiting::Test, number("0"), span);
        out.push(Item::Statement(Statement { reduction: Some(Binary::Add), then: Some(all_hold), ..test }));
    }
}
