//! The code of ops on [supernodes](crate::plan::Supernodes). It reads records from a table, so its size does not depend on the pattern.

mod columns;
mod factor;
mod panels;
pub(super) mod records;
mod solve;

use std::collections::BTreeMap;

use super::builder;
use super::program::Lowering;
use crate::check::{Action, Formula, Pivoting};
use crate::dag::outline::FactorOp;
use crate::ir::{Expr, Loop, Stmt, Type};
use crate::tensor::{Binary, on_side};

impl Lowering<'_> {
    pub(super) fn on_supernodes(&mut self, op: &FactorOp) -> Stmt {
        match &op.action {
            Action::Factor(pivoting) => self.factor(op, pivoting),
            Action::Substitute(solve) => self.substitute(op, solve),
            Action::Extract => {
                let (plan, at) = (&self.plan.factors[op.factor], Expr::index("at"));
                let (numbers, pattern) =
                    (plan.numbers(), self.outline.arrays[op.target].pattern.as_ref().expect("it is sparse"));
                let position = |entry: &[u32]| {
                    plan.position(on_side(plan.sides(), [0, 1].map(|at| numbers[entry[at] as usize])))
                };
                let positions = self.tables.indices(
                    pattern.iter().map(|entry| position(entry).expect("the supernodes hold the factor")),
                );
                let copy =
                    Stmt::Set(self.place(op.target).at(&at), self.place(op.source).at(positions.get(&at)));
                Loop::upto(&at, pattern.len()).body(vec![copy])
            }
        }
    }

    /// A scalar, or a vector at a column of the kernel, that starts at `start`.
    fn at_column(&self, tensor: usize, start: &Expr, column: &Expr) -> Expr {
        start.at(if self.outline.arrays[tensor].dimensions.is_empty() {
            Expr::Int(0)
        } else {
            column.clone()
        })
    }

    /// Code that computes all that belongs to the `pivot` of a `column` of the kernel, and the scale of its updates.
    fn pivoting(
        &mut self,
        storage: usize,
        pivoting: &Pivoting,
        pivot: Expr,
        column: Expr,
    ) -> (Vec<Stmt>, Expr) {
        let mut code = Vec::new();
        let column = index(&mut code, "own", column);
        let mut known = BTreeMap::from([(storage, value(&mut code, "pivot", pivot))]);
        let mut evaluate =
            |this: &mut Self, code: &mut Vec<Stmt>, tensor: Option<usize>, formula: &Formula| {
                for operand in formula.operands() {
                    known.entry(operand).or_insert_with(|| {
                        let start = this.place(operand);
                        this.at_column(operand, &start, &column)
                    });
                }
                let name = tensor.map_or("scale".to_owned(), |tensor| format!("value{tensor}"));
                let result = value(
                    code,
                    name,
                    builder::value(formula, &|operand| known[&operand].clone(), &|_, whole| whole),
                );
                known.extend(tensor.map(|tensor| (tensor, result.clone())));
                result
            };
        for (tensor, formula) in &pivoting.vectors {
            let result = evaluate(self, &mut code, Some(*tensor), formula);
            code.push(Stmt::Set(self.place(*tensor).at(&column), result));
        }
        let scale = evaluate(self, &mut code, None, &pivoting.scale);
        (code, scale)
    }
}

fn declare(code: &mut Vec<Stmt>, name: impl Into<String>, kind: Type, first: Expr) -> Expr {
    let local = Expr::local(name, kind);
    code.push(Stmt::Let(local.clone(), first));
    local
}

fn index(code: &mut Vec<Stmt>, name: impl Into<String>, first: Expr) -> Expr {
    declare(code, name, Type::Index, first)
}

fn value(code: &mut Vec<Stmt>, name: impl Into<String>, first: Expr) -> Expr {
    declare(code, name, Type::Value(first.lanes()), first)
}

/// Declares the fields of the record that starts `at`.
fn fields<const N: usize>(code: &mut Vec<Stmt>, table: &Expr, at: &Expr, names: [&str; N]) -> [Expr; N] {
    std::array::from_fn(|field| index(code, names[field], table.entry(at.clone() + field)))
}

fn times(left: impl Into<Expr>, right: impl Into<Expr>) -> Expr {
    Expr::binary(Binary::Mul, left.into(), right.into())
}

/// `target op= term`.
fn accumulate(op: Binary, target: &Expr, term: Expr) -> Stmt {
    Stmt::Set(target.clone(), Expr::reduce(op, target.clone(), term))
}

fn advance(local: &Expr, by: impl Into<Expr>) -> Stmt {
    Stmt::Set(local.clone(), local.clone() + by)
}

/// A loop, or its rounds one after another if its ends are numbers.
fn each(name: &str, [from, to]: [Expr; 2], body: impl Fn(Expr) -> Vec<Stmt>) -> Stmt {
    match (from, to) {
        (Expr::Int(from), Expr::Int(to)) => {
            Stmt::Block((from..to).map(|at| Stmt::Block(body(Expr::Int(at)))).collect())
        }
        (from, to) => Loop::new(&Expr::index(name), from, to).body(body(Expr::index(name))),
    }
}
