//! The loop over the records of a factorisation.

use std::sync::Arc;

use super::records::{Factoring, Kind, table};
use super::{advance, fields};
use crate::check::Pivoting;
use crate::dag::outline::FactorOp;
use crate::ir::{Expr, Loop, Stmt};
use crate::lower::builder::choose;
use crate::lower::program::Lowering;
use crate::plan::Supernodes;
use crate::tensor::Value;

/// What the code of each kind of record has at hand.
pub(super) struct Site<'a> {
    pub plan: &'a Supernodes,
    pub tables: Factoring,
    pub op: &'a FactorOp,
    pub pivoting: &'a Pivoting,
    pub storage: Expr,
    /// The place of the record's first field.
    pub at: Expr,
}

impl Site<'_> {
    pub fn fields<const N: usize>(&self, code: &mut Vec<Stmt>, names: [&str; N]) -> [Expr; N] {
        fields(code, &self.tables.records, &self.at, names)
    }
}

impl Lowering<'_> {
    pub(super) fn factor(&mut self, op: &FactorOp, pivoting: &Pivoting) -> Stmt {
        let (plan, at) = (&*self.plan.factors[op.factor], Expr::index("at"));
        let key = (op.factor, op.source, op.gathered.as_ref().map(|own| Arc::as_ptr(own).addr()));
        let make = || {
            Factoring::new(
                plan,
                &self.outline.factors[op.factor],
                op.gathered.as_deref().map(Vec::as_slice),
                self.tables,
            )
        };
        let tables = self.supernodal.factors.entry(key).or_insert_with(make).clone();
        let site = Site { plan, tables, op, pivoting, storage: self.place(op.target), at: at.clone() };
        let case = |&(kind, length): &(Kind, usize)| {
            let (label, body) = match kind {
                Kind::Assemble => ("assemble", self.assemble(&site)),
                Kind::Scalar(_) | Kind::Column => ("columns", self.columns(&site, kind)),
                Kind::Update => ("update", self.update(&site)),
                Kind::Eliminate => ("eliminate", self.eliminate(&site)),
            };
            vec![
                Stmt::Call(self.functions.add(label, vec![at.clone()], body), vec![at.clone() + 1u64]),
                advance(&at, length),
            ]
        };
        let body = choose(site.tables.records.entry(&at), site.tables.kinds.iter().map(case).collect());
        let (starts, [part, wavefront]) =
            (table(self.tables, site.tables.parts.clone()), ["part", "wavefront"].map(Expr::index));
        let body = Loop::new(&at, starts.entry(&part), starts.entry(part.clone() + 1u64)).body(body);
        let tasks = self.functions.add("tasks", vec![part.clone()], vec![body]);
        if site.tables.parts.len() == 2 {
            return Stmt::Call(tasks, vec![Expr::Int(0)]);
        }
        let firsts = table(self.tables, site.tables.wavefronts.clone());
        let parts = Loop::new(&part, firsts.entry(&wavefront), firsts.entry(wavefront.clone() + 1u64));
        Loop::upto(&wavefront, plan.wavefronts.len())
            .body(vec![parts.dynamic().body(vec![Stmt::Call(tasks, vec![part])])])
    }

    fn assemble(&mut self, site: &Site) -> Vec<Stmt> {
        let (mut code, each) = (Vec::new(), Expr::index("each"));
        let [start, end, first, last] = site.fields(&mut code, ["start", "end", "first", "last"]);
        let [to, from] = site.tables.entries.each_ref().map(|table| table.entry(&each));
        code.push(
            Loop::new(&each, start, end)
                .body(vec![Stmt::Set(site.storage.at(&each), Expr::Literal(Value::ZERO))]),
        );
        code.push(
            Loop::new(&each, first, last)
                .scalar()
                .body(vec![Stmt::Set(site.storage.at(to), self.place(site.op.source).at(from))]),
        );
        code
    }
}
