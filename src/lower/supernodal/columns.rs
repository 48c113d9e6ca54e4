//! The code that finishes a run of single columns.

use super::factor::Site;
use super::records::Kind;
use super::{accumulate, advance, declare, each, times, value};
use crate::ir::{Expr, Loop, Stmt, Type};
use crate::lower::program::Lowering;
use crate::tensor::Binary;

impl Lowering<'_> {
    pub(super) fn columns(&mut self, site: &Site, kind: Kind) -> Vec<Stmt> {
        let (mut code, column, is_symmetric) = (Vec::new(), Expr::index("column"), site.plan.sides() == 1);
        let [start, first, last, lower, upper, next] =
            site.fields(&mut code, ["start", "first", "last", "lower", "upper", "next"]);
        let [lower, upper] = if let Kind::Scalar(Some(counts)) = kind {
            counts.map(|count| Expr::Int(count.into()))
        } else {
            [lower, upper]
        };
        let entries = declare(&mut code, "entries", Type::Sink, site.storage.clone() + start);
        let (mut body, scale) =
            self.pivoting(site.op.target, site.pivoting, entries.at(0u64), site.tables.order.entry(&column));
        let other_side = if is_symmetric { Expr::Int(0) } else { lower.clone() };
        let length = other_side.clone() + &upper + 1u64;
        if kind == Kind::Column {
            body.push(Stmt::Set(entries.at(0u64), scale));
        } else {
            // The compiler cannot know that the updates leave these alone.
            let loaded = match (&upper, &length) {
                (Expr::Int(1..), Expr::Int(length)) if lower != Expr::Int(0) => {
                    (1..*length).map(|at| value(&mut body, format!("entry{at}"), entries.at(at))).collect()
                }
                _ => Vec::new(),
            };
            let entry = |at: Expr| {
                if let Expr::Int(at) = at { loaded[at as usize].clone() } else { entries.at(at + 1u64) }
            };
            let updates =
                each("j", [Expr::Int(0), if lower == Expr::Int(0) { Expr::Int(0) } else { upper }], |j| {
                    let mut code = Vec::new();
                    let multiplier =
                        value(&mut code, "multiplier", times(entry(other_side.clone() + &j), &scale));
                    code.push(each("i", [if is_symmetric { j } else { Expr::Int(0) }, lower.clone()], |i| {
                        let target = site.storage.at(site.tables.targets.entry(&next));
                        vec![
                            accumulate(Binary::Sub, &target, times(entry(i), &multiplier)),
                            advance(&next, 1u64),
                        ]
                    }));
                    code
                });
            body.push(updates);
        }
        body.push(advance(&entries, length));
        code.push(Loop::new(&column, first, last).body(body));
        code
    }
}
