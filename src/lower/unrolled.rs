//! The statements of [`Code::Unrolled`].
//!
//! With lanes, a block is a function that loops over the vectors of a span. Without, a few blocks share one.

use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use super::builder::{Builder, update};
use super::ir::{Expr, Loop, SECOND_CACHE, Stmt, Table, Type};
use crate::dag::{NodeId, TermId};
use crate::plan::{Block, Code, Series, Source};
use crate::tensor::{Binary, Value};

/// A C compiler's time grows faster than a function's length.
const STATEMENTS_PER_FUNCTION: usize = 256;
/// A lone scalar sum is made in several parts of at least this many terms, so that each need not wait for the last.
const TERMS_PER_PART: usize = 8;
const MOST_PARTS: usize = 4;

/// The lanes that each block passes.
pub(super) struct Span {
    /// The first and the end: numbers, or locals that become parameters.
    pub bounds: [Expr; 2],
    pub vector: usize,
}

/// The code of each run.
pub(super) fn calls(
    builder: &mut Builder,
    series: &Series,
    span: Option<&Span>,
    runs: &[Range<usize>],
) -> Vec<Vec<Stmt>> {
    let Code::Unrolled { literals, prefetch } = series.code else {
        unreachable!("the driver asks for no other")
    };
    let (prefetched, code, loaded, constants, narrow) = Default::default();
    let mut writer =
        Writer { builder, span, literals, prefetch, prefetched, code, loaded, constants, narrow };
    let calls = |run: &Range<usize>| {
        let mut calls = Vec::new();
        for number in run.clone() {
            writer.block(series.target, series.blocks.get(number));
            if span.is_some() || writer.code.len() >= STATEMENTS_PER_FUNCTION || number + 1 == run.end {
                calls.push(writer.function());
            }
        }
        calls
    };
    runs.iter().map(calls).collect()
}

struct Writer<'a, 'b> {
    builder: &'a mut Builder<'b>,
    span: Option<&'a Span>,
    literals: bool,
    prefetch: Option<u64>,
    /// The rows that this block or an earlier one prefetches.
    prefetched: FxHashSet<NodeId>,
    /// Of the function at hand: its statements, the rows that it has loaded, its table, and the narrow tensors
    /// that it reads in a loop.
    code: Vec<Stmt>,
    loaded: FxHashMap<NodeId, Expr>,
    constants: Vec<Value>,
    narrow: Vec<usize>,
}

impl Writer<'_, '_> {
    /// Ends a function, and gives its call. Coefficients come through opaque pointers. Otherwise the C compiler
    /// broadcasts all before the loop, and spills.
    fn function(&mut self) -> Stmt {
        let constants = std::mem::take(&mut self.constants);
        let table = (!constants.is_empty())
            .then(|| ("constants".to_owned(), self.builder.tables.add(Table::Values(constants))));
        let narrow =
            self.narrow.drain(..).map(|tensor| (format!("narrow{tensor}"), self.builder.pointer(tensor)));
        let (mut body, mut inside, mut parameters) = (Vec::new(), Vec::new(), Vec::new());
        for (name, pointer) in table.into_iter().chain(narrow) {
            let opaque = Expr::local(format!("opaque_{name}"), Type::Opaque);
            body.push(Stmt::Let(opaque.clone(), pointer));
            inside.push(Stmt::Let(Expr::local(name, Type::Source), opaque));
        }
        inside.append(&mut self.code);
        self.loaded.clear();
        if let Some(Span { bounds, vector }) = self.span {
            parameters.extend(bounds.iter().filter(|bound| matches!(bound, Expr::Local(..))).cloned());
            inside = vec![
                Loop::new(&Expr::index("lane"), &bounds[0], &bounds[1]).step(*vector as u64).body(inside),
            ];
        }
        body.extend(inside);
        self.builder.call("block", parameters, body)
    }

    /// A new local with its first value.
    fn local(&mut self, label: &str, value: Expr) -> Expr {
        let local = Expr::local(
            format!("{label}{}", self.code.len()),
            Type::Value(self.span.map_or(1, |span| span.vector)),
        );
        self.code.push(Stmt::Let(local.clone(), value));
        local
    }

    fn block(&mut self, tensor: usize, block: Block) {
        let (dag, mut sums, mut stores) = (self.builder.dag, FxHashMap::default(), Vec::new());
        for &target in block.targets {
            let place = self.place(tensor, target);
            let sum = self.local(
                "sum",
                if block.head.fresh { Expr::Literal(dag.tensors[tensor].identity) } else { place.clone() },
            );
            stores.push(Stmt::Set(place, sum.clone()));
            sums.insert(target, sum);
        }
        for terms in block
            .terms
            .chunk_by(|&a, &b| dag.target(a) == dag.target(b) && dag.commuting(a) == dag.commuting(b))
        {
            let sum = &sums[&dag.target(terms[0])];
            match dag.commuting(terms[0]).filter(|_| self.span.is_none()) {
                Some(op) => self.in_parts(op, terms, sum),
                None => terms.iter().for_each(|&term| self.term(term, sum)),
            }
        }
        self.code.extend(stores);
    }

    /// In a solve the last term is the likeliest to wait, so it comes after the parts are joined.
    fn in_parts(&mut self, op: Binary, terms: &[TermId], sum: &Expr) {
        let identity = Expr::Literal(self.builder.dag.scalar.identity(op));
        let parts = Vec::from_iter(
            (1..(terms.len() / TERMS_PER_PART).min(MOST_PARTS)).map(|_| self.local("part", identity.clone())),
        );
        let (&last, others) = terms.split_last().expect("a chunk is not empty");
        others
            .iter()
            .zip([sum].into_iter().chain(&parts).cycle())
            .for_each(|(&term, part)| self.term(term, part));
        if !parts.is_empty() {
            self.code.push(Stmt::Set(
                sum.clone(),
                parts.into_iter().fold(sum.clone(), |all, part| Expr::binary(op, all, part)),
            ));
        }
        self.term(last, sum);
    }

    fn term(&mut self, term: TermId, sum: &Expr) {
        let dag = self.builder.dag;
        let operand = |(number, &node): (usize, &NodeId)| match Source::of(dag, &[term], number) {
            Source::Own => sum.clone(),
            Source::Row(tensor) => self.row(tensor, node),
            Source::Element(tensor) | Source::Streamed(tensor) => self.element(tensor, node),
            Source::Same(_) | Source::Table => self.constant(dag.constant(term, number)),
        };
        let operands: Vec<Expr> = dag.operands(term).iter().enumerate().map(operand).collect();
        self.code.push(update(dag.form(term), sum, &|number| operands[number].clone()));
    }

    /// Where a target lies, or the current vector of a row.
    fn place(&mut self, tensor: usize, node: NodeId) -> Expr {
        let (base, position) = (self.builder.pointer(tensor), self.builder.addresses.position(tensor, node));
        let Some(span) = self.span else { return base.at(position) };
        let offset = Expr::index("lane") + self.builder.stride(tensor) * position;
        if let Some(ahead) = self.prefetch.filter(|_| self.prefetched.insert(node)) {
            self.code.push(Stmt::Prefetch(base.clone() + (offset.clone() + ahead), SECOND_CACHE));
        }
        base.vector_at(offset, span.vector)
    }

    fn row(&mut self, tensor: usize, node: NodeId) -> Expr {
        if !self.loaded.contains_key(&node) {
            let place = self.place(tensor, node);
            let local = self.local("in", place);
            self.loaded.insert(node, local);
        }
        self.loaded[&node].clone()
    }

    fn element(&mut self, tensor: usize, node: NodeId) -> Expr {
        if self.span.is_none() {
            return self.place(tensor, node);
        }
        if !self.narrow.contains(&tensor) {
            self.narrow.push(tensor);
        }
        Expr::local(format!("narrow{tensor}"), Type::Source).at(self.builder.addresses.position(tensor, node))
    }

    fn constant(&mut self, value: Value) -> Expr {
        if self.literals {
            return Expr::Literal(value);
        }
        self.constants.push(value);
        Expr::local("constants", Type::Source).at(self.constants.len() - 1)
    }
}
