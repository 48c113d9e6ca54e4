//! The loops of [`Code::Rows`].
//!
//! Every block enters one loop for each kind of the series, and a table has the counts. Each step has a cursor that
//! walks through the tables of its operands. A block with too few targets repeats its first, and stores that last.

use std::ops::Range;

use super::builder::{Builder, Column, Indices, update};
use super::strips::{self, Strip};
use crate::dag::{Form, TermId};
use crate::ir::{Expr, IndexOp, Loop, Stmt, Type};
use crate::machine::LINE_BYTES;
use crate::plan::{Block, Code, Cut, Kind, Round, Series, Source, rows_of};
use crate::tensor::{Binary, Value};

/// In shorter runs, a position for each term takes hardly more room than one for each block.
const LEAST_MEAN_RUN: usize = 2;

/// A counter, and where it stands at the start of each run.
struct Cursor {
    name: String,
    starts: Indices,
}

struct StepTables<'a> {
    form: &'a Form,
    /// `None` for an operand that is the target. Rows are indexed per read, and all else per term.
    columns: Vec<Option<Column>>,
    /// The cursor of the reads, and one for the terms if some share a read.
    cursors: Vec<Cursor>,
}

struct Prefetches {
    ahead: usize,
    rows: Column,
    /// The rows that each block prefetches.
    rate: usize,
    line_lanes: usize,
}

pub(super) struct RowLoops<'a> {
    height: usize,
    cut: Cut,
    width: Expr,
    blocks: usize,
    /// The first block of each run, and its end.
    bounds: [Indices; 2],
    targets: Column,
    /// What a target starts from, if not from memory.
    identity: Option<Value>,
    /// If the lanes are reduced into the targets: the operator, and its identity.
    reduction: Option<(Binary, Value)>,
    /// Each kind, with its reads if all blocks agree on them.
    loops: Vec<(Kind, Option<u64>)>,
    /// For each block, the reads of the other loops.
    counts: Indices,
    steps: Vec<StepTables<'a>>,
    prefetches: Option<Prefetches>,
}

/// Where an operand starts in each block, if it goes on from there in single steps.
fn run_starts<'t>(
    builder: &Builder,
    tensor: usize,
    operand: usize,
    blocks: impl Iterator<Item = &'t [TermId]>,
) -> Option<Vec<u64>> {
    let position = |&term: &TermId| builder.addresses.position(tensor, builder.dag.operands(term)[operand]);
    let start = |terms: &[TermId]| {
        let first = terms.first().map_or(0, position);
        terms.iter().map(position).eq(first..first + terms.len() as u64).then_some(first)
    };
    blocks.map(start).collect()
}

fn total(row: usize) -> Expr {
    Expr::local(format!("total{row}"), Type::Value(1))
}

fn reads_of(block: Block, kind: Kind) -> u64 {
    (block.rounds(kind) * kind.reads()) as u64
}

impl<'a> StepTables<'a> {
    fn new(builder: &mut Builder<'a>, series: &Series, number: usize, runs: &[Range<usize>]) -> Self {
        let (mut reads, mut terms, mut starts) = (Vec::<TermId>::new(), Vec::new(), vec![[0, 0]]);
        for block in series.blocks.iter() {
            for (kind, own) in block.loops().filter(|(kind, _)| kind.step as usize == number) {
                reads.extend(own.iter().step_by(kind.width() / kind.reads()));
                terms.extend_from_slice(own);
            }
            starts.push([reads.len(), terms.len()].map(|count| count as u64));
        }
        let (step, names) = (
            &series.steps[number],
            if reads.len() < terms.len() { &["read", "term"][..] } else { &["read"] },
        );
        let cursor = |(name, field): (&&str, usize)| Cursor {
            name: format!("{name}{number}"),
            starts: builder.tables.indices(runs.iter().map(|run| starts[run.start][field])),
        };
        let cursors = names.iter().zip(0..).map(cursor).collect();
        let is_one_loop = series
            .blocks
            .kinds()
            .iter()
            .filter(|kind| kind.step as usize == number)
            .map(|kind| kind.width())
            .eq([1]);
        let column = |(operand, &source): (usize, &Source)| {
            let own = starts.windows(2).map(|pair| &terms[pair[0][1] as usize..pair[1][1] as usize]);
            if let Source::Element(tensor) = source
                && is_one_loop
                && terms.len() > LEAST_MEAN_RUN * series.blocks.len()
                && let Some(firsts) = run_starts(builder, tensor, operand, own)
            {
                let (base, first) = (builder.pointer(tensor), Expr::index(format!("read{number}")));
                return Some(Column::Runs { base, starts: builder.tables.indices(firsts), first });
            }
            builder.column(source, operand, if matches!(source, Source::Row(_)) { &reads } else { &terms })
        };
        let columns = step.sources.iter().enumerate().map(column).collect();
        Self { form: step.form(builder.dag), columns, cursors }
    }

    /// The loop of one kind, with so many reads.
    fn pass(&self, kind: Kind, reads: Expr, strip: &Strip, sums: &[Vec<Expr>]) -> Stmt {
        let (cursor, at, end) = (Expr::index(&self.cursors[0].name), Expr::index("at"), Expr::index("end"));
        let mut code = vec![Stmt::Let(end.clone(), cursor.clone() + &reads)];
        if reads == kind.reads().into() {
            code.extend(self.round(kind, &cursor, strip, sums));
        } else {
            code.push(
                Loop::new(&at, &cursor, &end)
                    .step(kind.reads() as u64)
                    .body(self.round(kind, &at, strip, sums)),
            );
        }
        code.push(Stmt::Set(cursor, end));
        Stmt::Block(code)
    }

    fn round(&self, kind: Kind, first_read: &Expr, strip: &Strip, sums: &[Vec<Expr>]) -> Vec<Stmt> {
        let (Round::Each(mask) | Round::Shared(mask)) = kind.round else {
            unreachable!("the check allows no other")
        };
        let term_cursor = self.cursors.get(1).map(|cursor| Expr::index(&cursor.name));
        let first_term = term_cursor.as_ref().unwrap_or(first_read);
        let (mut code, rows) = (Vec::new(), Vec::from_iter(rows_of(mask).enumerate()));
        for (read, sharers) in rows.chunks(kind.width() / kind.reads()).enumerate() {
            let mut operands = vec![vec![None; self.columns.len()]; sharers.len()];
            let mut loads = Vec::new();
            for (number, column) in self
                .columns
                .iter()
                .enumerate()
                .filter_map(|(number, column)| Some((number, column.as_ref()?)))
            {
                if let Column::Wide { .. } = column {
                    let pointer = Expr::local(format!("in{read}_{number}"), Type::Source);
                    code.push(Stmt::Let(
                        pointer.clone(),
                        column.get(first_read.clone() + read) + &strip.start,
                    ));
                    loads.push((
                        number,
                        Vec::from_iter(strip.places(&pointer)),
                        strip.locals(&format!("in{read}_{number}_")),
                    ));
                    continue;
                }
                for (&(term, _), operands) in sharers.iter().zip(&mut operands) {
                    let (value, local) = (
                        column.get(first_term.clone() + term),
                        Expr::local(format!("by{term}_{number}"), Type::Value(1)),
                    );
                    if matches!(value, Expr::Literal(_)) {
                        operands[number] = Some(value);
                    } else {
                        code.push(Stmt::Let(local.clone(), value));
                        operands[number] = Some(local);
                    }
                }
            }
            for piece in 0..strip.pieces.len() {
                for (number, places, locals) in &loads {
                    code.push(Stmt::Let(locals[piece].clone(), places[piece].clone()));
                    operands.iter_mut().for_each(|operands| operands[*number] = Some(locals[piece].clone()));
                }
                for (&(_, row), operands) in sharers.iter().zip(&operands) {
                    let sum = &sums[row][piece];
                    code.push(update(self.form, sum, &|number| {
                        operands[number].as_ref().unwrap_or(sum).clone()
                    }));
                }
            }
        }
        code.extend(term_cursor.map(|cursor| Stmt::Set(cursor.clone(), cursor + kind.width())));
        code
    }
}

impl<'a> RowLoops<'a> {
    pub fn new(
        builder: &mut Builder<'a>,
        series: &Series,
        height: usize,
        cut: Cut,
        runs: &[Range<usize>],
    ) -> Self {
        let (dag, blocks) = (builder.dag, &series.blocks);
        let filled = blocks.iter().flat_map(|block| {
            (0..height).map(move |row| *block.targets.get(row).unwrap_or(&block.targets[0]))
        });
        let common = |kind| {
            Some(reads_of(blocks.get(0), kind))
                .filter(|&reads| blocks.iter().all(|block| reads_of(block, kind) == reads))
        };
        let loops = Vec::from_iter(blocks.kinds().into_iter().map(|kind| (kind, common(kind))));
        let varying = loops.iter().filter(|(_, reads)| reads.is_none());
        let counts = builder.tables.indices(
            blocks.iter().flat_map(|block| varying.clone().map(move |&(kind, _)| reads_of(block, kind))),
        );
        let prefetches = match &series.code {
            Code::Rows { prefetch: Some(prefetch), .. } => Some(Prefetches {
                ahead: prefetch.ahead,
                rows: builder.rows(prefetch.tensor, prefetch.rows.iter().copied()),
                rate: prefetch.rows.len() / blocks.len(),
                line_lanes: LINE_BYTES as usize / dag.scalar.bytes(),
            }),
            _ => None,
        };
        Self {
            height,
            cut,
            width: builder.width(),
            blocks: blocks.len(),
            bounds: [0, 1]
                .map(|end| builder.tables.indices(runs.iter().map(|run| [run.start, run.end][end] as u64))),
            targets: builder.rows(series.target, filled),
            identity: blocks.get(0).head.fresh.then_some(dag.tensors[series.target].identity),
            steps: (0..series.steps.len()).map(|step| StepTables::new(builder, series, step, runs)).collect(),
            reduction: series
                .steps
                .first()
                .and_then(|step| step.form(dag).family())
                .filter(|_| dag.reduces_lanes())
                .map(|op| (op, dag.scalar.identity(op))),
            loops,
            counts,
            prefetches,
        }
    }

    /// Run number `run`, on one strip or else on all.
    pub fn code(&self, run: &Expr, strip: Option<&Strip>) -> Vec<Stmt> {
        let cursors = self.steps.iter().flat_map(|step| &step.cursors);
        let mut code = Vec::from_iter(
            cursors.clone().map(|cursor| Stmt::Let(Expr::index(&cursor.name), cursor.starts.get(run))),
        );
        let body = match strip {
            Some(strip) => self.block(strip),
            None => {
                let marks = cursors
                    .map(|Cursor { name, .. }| [Expr::index(format!("first_{name}")), Expr::index(name)]);
                let rewind = marks.clone().map(|[mark, cursor]| Stmt::Set(cursor, mark));
                let strips = strips::cover(self.cut, &self.width, |strip| {
                    rewind.clone().chain(self.block(strip)).collect()
                });
                if strips.is_empty() {
                    return strips;
                }
                let [open, close] = self.totals();
                marks
                    .map(|[mark, cursor]| Stmt::Let(mark, cursor))
                    .chain(open)
                    .chain(strips)
                    .chain(close)
                    .collect()
            }
        };
        code.push(
            Loop::new(&Expr::index("block"), self.bounds[0].get(run), self.bounds[1].get(run)).body(body),
        );
        code
    }

    fn target(&self, row: usize) -> Expr {
        self.targets.get(Expr::index("block") * self.height + row)
    }

    /// If the lanes are reduced: what starts the total of each target before the strips, and what stores it after.
    fn totals(&self) -> [Vec<Stmt>; 2] {
        let rows = (0..self.height).filter(|_| self.reduction.is_some());
        let place = |row: usize| self.target(row).at(0u64);
        let open =
            rows.clone().map(|row| Stmt::Let(total(row), self.identity.map_or(place(row), Expr::Literal)));
        [open.collect(), rows.rev().map(|row| Stmt::Set(place(row), total(row))).collect()]
    }

    /// One strip of one block.
    fn block(&self, strip: &Strip) -> Vec<Stmt> {
        let block = Expr::index("block");
        let sums = Vec::from_iter((0..self.height).map(|row| strip.locals(&format!("sum{row}_"))));
        let (mut code, mut stores) = (Vec::new(), Vec::new());
        for (row, sums) in sums.iter().enumerate() {
            if let Some((op, identity)) = self.reduction {
                code.extend(sums.iter().map(|sum| Stmt::Let(sum.clone(), Expr::Literal(identity))));
                let reduced = strips::reduce(op, sums, &mut stores);
                stores.push(Stmt::Set(total(row), Expr::reduce(op, total(row), reduced)));
                continue;
            }
            let pointer = Expr::local(format!("out{row}"), Type::Sink);
            code.push(Stmt::Let(pointer.clone(), self.target(row) + &strip.start));
            let pieces = Vec::from_iter(sums.iter().cloned().zip(strip.places(&pointer)));
            code.extend(
                pieces
                    .iter()
                    .cloned()
                    .map(|(sum, place)| Stmt::Let(sum, self.identity.map_or(place, Expr::Literal))),
            );
            stores.splice(0..0, pieces.into_iter().map(|(sum, place)| Stmt::Set(place, sum)));
        }
        code.extend(self.prefetches.as_ref().map(|prefetches| self.prefetch(prefetches, strip)));
        let (stride, mut field) = (self.loops.iter().filter(|(_, reads)| reads.is_none()).count(), 0usize);
        for &(kind, reads) in &self.loops {
            let count = reads.map_or_else(|| self.counts.get(block.clone() * stride + field), Expr::Int);
            field += usize::from(reads.is_none());
            code.push(self.steps[kind.step as usize].pass(kind, count, strip, &sums));
        }
        code.extend(stores);
        code
    }

    /// Asks for the strips that a later block needs.
    fn prefetch(&self, prefetches: &Prefetches, strip: &Strip) -> Stmt {
        let each = |rows: &Column, block: Expr, count: usize| {
            let (at, row) = (Expr::index("at"), Expr::local("row", Type::Source));
            let lines = strip.pieces.iter().filter(|piece| piece.offset % prefetches.line_lanes == 0);
            let mut body = vec![Stmt::Let(row.clone(), rows.get(block * count + &at) + &strip.start)];
            body.extend(lines.map(|piece| Stmt::Prefetch(row.clone() + piece.offset)));
            Loop::upto(&at, count).body(body)
        };
        let (block, later) = (Expr::index("block"), Expr::index("block") + prefetches.ahead);
        let targets = self.reduction.is_none().then(|| each(&self.targets, later.clone(), self.height));
        let code = targets.into_iter().chain([each(&prefetches.rows, block, prefetches.rate)]).collect();
        Stmt::If(later.op(IndexOp::Less, self.blocks), code)
    }
}
