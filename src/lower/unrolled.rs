//! The statements of [`Code::Unrolled`].
//!
//! With lanes, a block is a function that loops over the vectors of a span. Without, a few blocks share one.

use rustc_hash::{FxHashMap, FxHashSet};

use super::builder::{Builder, apply, value};
use super::tape::{load, store};
use crate::dag::{Form, NodeId, TermId, Update};
use crate::ir::{Expr, Loop, Stmt, Table, Type};
use crate::plan::{Access, Block, Code, Run, Series, Source};
use crate::tensor::{Binary, Value};

/// A C compiler's time grows faster than a function's length.
const STATEMENTS_PER_FUNCTION: usize = 256;
/// A lone scalar sum is made in several parts of at least this many terms, so that each need not wait for the last.
const TERMS_PER_PART: usize = 8;
const MOST_PARTS: usize = 4;
/// C compilers recurse on an expression.
const MOST_ADDENDS: usize = 64;

/// The lanes that each block passes.
pub(super) struct Span {
    /// The first and the end: numbers, or locals that become parameters.
    pub bounds: [Expr; 2],
    pub vector: usize,
}

/// The code of runs that follow each other.
pub(super) fn calls(builder: &mut Builder, span: Option<&Span>, runs: &[Run]) -> Vec<Stmt> {
    let (literals, prefetch, prefetched, code, loaded, constants, narrow) = Default::default();
    let one = builder.dag.scalar.integer(1);
    let mut writer = Writer {
        builder,
        span,
        one,
        statements: 0,
        literals,
        prefetch,
        prefetched,
        code,
        loaded,
        constants,
        narrow,
    };
    let mut calls = Vec::new();
    for Run { series, blocks } in runs {
        let Code::Unrolled { literals, prefetch } = series.code else {
            unreachable!("no other is asked for")
        };
        (writer.literals, writer.prefetch) = (literals, prefetch);
        for block in blocks.clone().map(|block| series.blocks.get(block)) {
            if block.passes.is_empty() {
                writer.block(series.target, block)
            } else {
                writer.vectors(series, block)
            }
            if span.is_some() || writer.statements >= STATEMENTS_PER_FUNCTION {
                calls.push(writer.function());
            }
        }
    }
    calls.extend((!writer.code.is_empty()).then(|| writer.function()));
    calls
}

struct Writer<'a, 'b> {
    builder: &'a mut Builder<'b>,
    span: Option<&'a Span>,
    one: Value,
    /// The terms and stores in the function at hand.
    statements: usize,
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
        self.statements = 0;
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
            stores.push((place, sum.clone()));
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
        stores.into_iter().for_each(|(place, sum)| self.store(place, &sum));
    }

    /// A block whose targets are the lanes of a vector. That has one width for all units, so that they share the text.
    fn vectors(&mut self, series: &Series, block: Block) {
        let Builder { dag, addresses, .. } = *self.builder;
        let lanes = if self.builder.unit.vector_bytes == 0 { 1 } else { block.targets.len() };
        let fetch = |builder: &Builder,
                     tensor: usize,
                     access: Access,
                     nodes: &mut dyn Iterator<Item = NodeId>,
                     part| {
            let positions = Vec::from_iter(nodes.map(|node| Expr::Int(addresses.position(tensor, node))));
            load(&builder.pointer(tensor), access, &positions, part, lanes)
        };
        for part in 0..block.targets.len() / lanes {
            let place = fetch(
                self.builder,
                series.target,
                block.head.access,
                &mut block.targets.iter().copied(),
                part,
            );
            let sum = Expr::local(format!("sum{}", self.code.len()), Type::Value(lanes));
            let identity = Expr::Literal(dag.tensors[series.target].identity);
            self.code.push(Stmt::Let(sum.clone(), if block.head.fresh { identity } else { place.clone() }));
            for (kind, round) in block
                .loops()
                .flat_map(|(kind, terms)| terms.chunks(kind.width()).map(move |round| (kind, round)))
            {
                let (step, mut accesses) = (&series.steps[kind.step as usize], kind.accesses());
                let operand = |(number, source): (usize, &Source)| match *source {
                    Source::Own => sum.clone(),
                    Source::Same(value) => Expr::Literal(value),
                    Source::Element(tensor) => {
                        let mut nodes = round.iter().map(|&term| dag.operands(term)[number]);
                        fetch(
                            self.builder,
                            tensor,
                            accesses.next().unwrap_or(Access::Scattered),
                            &mut nodes,
                            part,
                        )
                    }
                    _ => {
                        let mut values = round[part * lanes..][..lanes]
                            .iter()
                            .map(|&term| Expr::Literal(dag.constant(term, number)));
                        if lanes == 1 {
                            values.next_back().expect("there is a lane")
                        } else {
                            Expr::Vector(values.collect())
                        }
                    }
                };
                let operands = Vec::from_iter(step.sources.iter().enumerate().map(operand));
                self.update(step.form(dag), &sum, &operands);
            }
            self.store(place, &sum);
        }
    }

    /// Without a loop, the terms that follow the start of a sum join that in one expression, which is less to compile.
    fn update(&mut self, form: &Form, sum: &Expr, operands: &[Expr]) {
        let value = without_ones(
            value(&form.formula, &|number| operands[number].clone(), &|_, whole| whole),
            self.one,
        );
        let is_long = |start: &Expr| matches!(start, Expr::Reduce(sum) if matches!(&**sum, Expr::Sum(_, rest) if rest.len() >= MOST_ADDENDS));
        self.statements += 1;
        match (self.code.last_mut(), form.update) {
            (Some(Stmt::Let(local, start)), Update::Reduce(op @ (Binary::Add | Binary::Sub)))
                if local == sum && self.span.is_none() && !operands.contains(sum) && !is_long(start) =>
            {
                let before = std::mem::replace(start, Expr::Int(0));
                let is_first = before == Expr::Literal(Value::ZERO) && op == Binary::Add;
                *start = if is_first { value } else { Expr::reduce(op, before, value) };
            }
            _ => self.code.push(apply(form.update, sum, value)),
        }
    }

    /// A sum that is one expression needs no local.
    fn store(&mut self, place: Expr, sum: &Expr) {
        let is_whole = |last: &mut Stmt| {
            matches!(last, Stmt::Let(local, _) if local == sum) && !matches!(place, Expr::Vector(_))
        };
        match self.code.pop_if(is_whole) {
            Some(Stmt::Let(_, value)) => self.code.push(Stmt::Set(place, value)),
            _ => store(place, sum, &mut self.code),
        }
        self.statements += 1;
    }

    /// In a solve the last term is the likeliest to wait, so it comes after the parts are joined.
    fn in_parts(&mut self, op: Binary, terms: &[TermId], sum: &Expr) {
        let identity = Expr::Literal(self.builder.dag.scalar.identity(op));
        let (&last, others) = terms.split_last().expect("a chunk is not empty");
        let count = (terms.len() / TERMS_PER_PART).clamp(1, MOST_PARTS);
        let mut parts = Vec::new();
        for part in 0..count {
            parts.push(if part == 0 { sum.clone() } else { self.local("part", identity.clone()) });
            others.iter().skip(part).step_by(count).for_each(|&term| self.term(term, &parts[part]));
        }
        if let Some(all) =
            parts.into_iter().reduce(|all, part| Expr::reduce(op, all, part)).filter(|_| count > 1)
        {
            self.code.push(Stmt::Set(sum.clone(), all));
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
        self.update(dag.form(term), sum, &operands);
    }

    /// Where a target lies, or the current vector of a row.
    fn place(&mut self, tensor: usize, node: NodeId) -> Expr {
        let (base, position) = (self.builder.pointer(tensor), self.builder.addresses.position(tensor, node));
        let Some(span) = self.span else { return base.at(position) };
        let offset = Expr::index("lane") + self.builder.stride(tensor) * position;
        if let Some(ahead) = self.prefetch.filter(|_| self.prefetched.insert(node)) {
            self.code.push(Stmt::Prefetch(base.clone() + (offset.clone() + ahead)));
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

/// A product without the factors that are `one`, as those of a permutation are.
pub(super) fn without_ones(product: Expr, one: Value) -> Expr {
    let Expr::Binary(Binary::Mul, left, right) = product else { return product };
    match [left, right].map(|factor| without_ones(*factor, one)) {
        [Expr::Literal(factor), other] | [other, Expr::Literal(factor)] if factor == one => other,
        [left, right] => Expr::binary(Binary::Mul, left, right),
    }
}
