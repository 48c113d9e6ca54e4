//! Triangular solves on supernodes, in place. The vectors run along the right sides if those lie side by side, and else
//! along the lines of a panel.

use super::records::{SOLVE_FIELDS, Solving};
use super::{accumulate, declare, each, fields, index, times, value};
use crate::check::{Formula, Substitution};
use crate::dag::outline::FactorOp;
use crate::ir::{Expr, IndexOp, Loop, Stmt, Type};
use crate::lower::axes::{self, min};
use crate::lower::builder::{self, choose};
use crate::lower::program::Lowering;
use crate::lower::strips::reduce;
use crate::tensor::{Binary, Value};

/// A strip of right sides has at most so many bytes, and so many vectors.
const MOST_STRIP: [usize; 2] = [128, 4];
/// The lines or the columns of a register tile on a strip.
const MOST_TILE: usize = 4;

/// Writes the sweep over one strip.
struct Sweep<'a> {
    solve: &'a Substitution,
    /// A scalar or a vector of the formulas, at a column.
    operand: &'a dyn Fn(usize, &Expr) -> Expr,
    /// The right sides, and the elements from one of their rows to the next.
    target: [Expr; 2],
    /// The values of a strip, and the lanes of each.
    vectors: usize,
    lanes: usize,
    /// For a single right side, the lanes of a vector along a line.
    along: Option<usize>,
    /// The columns of a panel that are solved at a time.
    block: usize,
    /// Room for the solutions of a panel, or for the sums of a block.
    scratch: Expr,
    /// The fields of a record.
    entries: Expr,
    rows: &'a dyn Fn(Expr) -> Expr,
    stride: Expr,
    width: Expr,
    height: Expr,
}

impl Lowering<'_> {
    pub(super) fn substitute(&mut self, op: &FactorOp, solve: &Substitution) -> Stmt {
        let scalar = self.outline.kernel.scalar;
        let widest = (MOST_STRIP[0] / scalar.bytes()).min(MOST_STRIP[1] * self.unit.lanes(scalar)) as u64;
        let (all, [copy, lane]) =
            (axes::extent(solve.lanes), ["copy", "lane"].map(|name| Expr::local(name, Type::Signed)));
        let mut widths = match solve.lanes.fixed() {
            Some(count) => Vec::from_iter(
                (0..=widest.ilog2())
                    .rev()
                    .map(|bit| 1 << bit)
                    .filter(|&width| if width == widest { count >= width } else { count & width != 0 }),
            ),
            None => vec![widest, (widest / 4).max(1), 1],
        };
        widths.dedup();
        let start = self.place(op.target) + copy.clone() * self.plan.factors[op.factor].order.len() + &lane;
        let (mut code, mut done) = (Vec::new(), Expr::Int(0));
        for width in widths {
            let end = match &all {
                Expr::Int(count) => Expr::Int(count / width * width),
                _ if width == 1 => all.clone(),
                _ => all.clone() - all.clone().op(IndexOp::Rem, width),
            };
            let is_shared = self.plan.factors[op.factor].shares_right_sides && width == widest;
            let strips = Loop::new(&lane, std::mem::replace(&mut done, end.clone()), end)
                .step(width)
                .parallel(is_shared);
            code.push(strips.body(vec![self.sweep(op, solve, width as usize, start.clone())]));
        }
        let copies = axes::extent(solve.copies);
        Loop::upto(&copy, &copies)
            .parallel(self.plan.factors[op.factor].shares_right_sides && copies != Expr::Int(1))
            .body(code)
    }

    /// The call that solves for so many right sides from `start` on. Both sides of a factor can share its function.
    fn sweep(&mut self, op: &FactorOp, solve: &Substitution, count: usize, start: Expr) -> Stmt {
        let (plan, unit) = (&*self.plan.factors[op.factor], self.unit.lanes(self.outline.kernel.scalar));
        let tables = self
            .supernodal
            .solves
            .entry(op.factor)
            .or_insert_with(|| Solving::new(plan, self.tables))
            .clone();
        let read = Vec::from_iter(op.action.vectors().into_iter().filter(|&tensor| tensor != op.target));
        let formal = |at: usize| Expr::local(format!("array{at}"), Type::Array { is_written: at == 0 });
        let [side, number] = ["side", "number"].map(Expr::index);
        let place = if solve.is_forward { number.clone() } else { Expr::Int(tables.count - 1) - &number };
        let (storage, mut body) = (self.place(op.source), Vec::new());
        let at = index(&mut body, "at", (side.clone() * tables.count + place) * SOLVE_FIELDS.len());
        let [kind, position, stride, width, height, first] =
            fields(&mut body, &tables.records, &at, SOLVE_FIELDS);
        let (lanes, vectors) = (count.min(unit), count.div_ceil(unit));
        let tile = 1 << ((self.unit.registers - vectors) / vectors).min(MOST_TILE).ilog2();
        let operand = |tensor: usize, column: &Expr| {
            self.at_column(
                tensor,
                &formal(1 + read.iter().position(|&own| own == tensor).expect("it is read")),
                column,
            )
        };
        let sweep = Sweep {
            solve,
            operand: &operand,
            target: [formal(0), axes::extent(solve.lanes)],
            vectors,
            lanes,
            along: (count == 1).then_some(unit.min(plan.group as usize)),
            block: if count == 1 { plan.group as usize } else { tile },
            scratch: Expr::local("scratch", Type::Sink),
            entries: declare(&mut body, "entries", Type::Source, storage + position),
            rows: &|line| tables.rows.entry(first.clone() + line),
            stride,
            width,
            height,
        };
        let case = |&(is_panel, rows): &(bool, Option<u32>)| match is_panel {
            true if solve.is_forward => sweep.forward_panel(),
            true => sweep.backward_panel(),
            false => sweep.columns(rows.filter(|_| count == 1)),
        };
        body.extend(choose(kind, tables.kinds.iter().map(case).collect()));
        let widest =
            plan.nodes.iter().map(|node| node.width()).max().unwrap_or(1).next_multiple_of(plan.group)
                as usize;
        let room = count * if solve.is_forward { widest } else { sweep.block };
        let scratch =
            tables.kinds.iter().any(|kind| kind.0).then(|| Stmt::Array(sweep.scratch.clone(), room as u64));
        let body = scratch.into_iter().chain([Loop::upto(&number, tables.count).body(body)]).collect();
        let function = self.functions.add(
            "solve",
            [side].into_iter().chain((0..=read.len()).map(formal)).collect(),
            body,
        );
        let arguments =
            [solve.side.into(), start].into_iter().chain(read.iter().map(|&tensor| self.place(tensor)));
        Stmt::Call(function, arguments.collect())
    }
}

impl Sweep<'_> {
    /// The values of a strip at an offset from a pointer.
    fn strip(&self, pointer: &Expr, offset: Expr) -> Vec<Expr> {
        (0..self.vectors)
            .map(|vector| pointer.vector_at(offset.clone() + vector * self.lanes, self.lanes))
            .collect()
    }

    fn at_row(&self, row: Expr) -> Vec<Expr> {
        self.strip(&self.target[0], row * &self.target[1])
    }

    fn in_scratch(&self, at: Expr) -> Vec<Expr> {
        self.strip(&self.scratch, at * (self.vectors * self.lanes))
    }

    fn locals(&self, code: &mut Vec<Stmt>, name: &str, values: Vec<Expr>) -> Vec<Expr> {
        values
            .into_iter()
            .enumerate()
            .map(|(at, own)| declare(code, format!("{name}_{at}"), Type::Value(self.lanes), own))
            .collect()
    }

    fn zeros(&self, code: &mut Vec<Stmt>, name: &str) -> Vec<Expr> {
        self.locals(code, name, vec![Expr::Literal(Value::ZERO); self.vectors])
    }

    /// `targets op= entry * values`.
    fn add(op: Binary, targets: &[Expr], entry: &Expr, values: &[Expr]) -> Vec<Stmt> {
        targets.iter().zip(values).map(|(target, own)| accumulate(op, target, times(entry, own))).collect()
    }

    fn formula(&self, formula: &Formula, row: &Expr, own: &Expr) -> Expr {
        let operand = |tensor: usize| {
            if tensor == self.solve.target { own.clone() } else { (self.operand)(tensor, row) }
        };
        builder::value(formula, &operand, &|_, whole| whole)
    }

    fn scaled(&self, values: &[Expr], row: &Expr) -> Vec<Expr> {
        let scale = |own: &Expr| {
            self.solve.scale.as_ref().map_or(own.clone(), |scale| times(own, self.formula(scale, row, own)))
        };
        values.iter().map(scale).collect()
    }

    /// Finishes the locals of a row, and stores them.
    fn finish(&self, code: &mut Vec<Stmt>, locals: &[Expr], row: &Expr) {
        for (own, place) in locals.iter().zip(self.at_row(row.clone())) {
            code.extend(
                self.solve.finish.iter().map(|finish| Stmt::Set(own.clone(), self.formula(finish, row, own))),
            );
            code.push(Stmt::Set(place, own.clone()));
        }
    }

    /// The end of a row of a backward solve, whose later rows have given these sums.
    fn finish_from(&self, code: &mut Vec<Stmt>, sums: &[Expr], row: &Expr) {
        let own = self.locals(code, "own", self.at_row(row.clone()));
        code.extend(
            own.iter().zip(self.scaled(sums, row)).map(|(own, sum)| accumulate(Binary::Sub, own, sum)),
        );
        self.finish(code, &own, row);
    }

    /// A run of single columns, which may be known to have so many rows.
    fn columns(&self, rows: Option<u32>) -> Vec<Stmt> {
        let (mut code, step) = (Vec::new(), Expr::index("step"));
        let height = rows.map_or(self.height.clone(), |rows| Expr::Int(u64::from(rows) + 1));
        let column = index(
            &mut code,
            "column",
            if self.solve.is_forward { step.clone() } else { self.width.clone() - 1u64 - &step },
        );
        let row_of = |line: Expr| (self.rows)(column.clone() * &height + line);
        let (row, below) = (index(&mut code, "row", row_of(Expr::Int(0))), [Expr::Int(1), height.clone()]);
        let entry = |line: Expr| self.entries.at(column.clone() * &self.stride + line);
        if self.solve.is_forward {
            let own = self.locals(&mut code, "own", self.at_row(row.clone()));
            self.finish(&mut code, &own, &row);
            if rows != Some(0) {
                let scaled = self.locals(&mut code, "scaled", self.scaled(&own, &row));
                code.push(each("line", below, |line| {
                    Self::add(Binary::Sub, &self.at_row(row_of(line.clone())), &entry(line), &scaled)
                }));
            }
        } else {
            let sums = self.zeros(&mut code, "sum");
            code.push(each("line", below, |line| {
                Self::add(Binary::Add, &sums, &entry(line.clone()), &self.at_row(row_of(line)))
            }));
            self.finish_from(&mut code, &sums, &row);
        }
        vec![Loop::upto(&step, &self.width).body(code)]
    }

    fn entry(&self, line: &Expr, column: Expr) -> Expr {
        self.entries.at(line.clone() * &self.stride + column)
    }

    /// Each block of the triangle takes the products with the solutions before it, and last the lines below take them all.
    fn forward_panel(&self) -> Vec<Stmt> {
        let (mut code, [block, k, line]) = (Vec::new(), ["block", "k", "line"].map(Expr::index));
        let from = index(&mut code, "from", min(block.clone(), self.width.clone()));
        let end = index(&mut code, "end", min(block.clone() + self.block, self.width.clone()));
        let is_below = block.clone().op(IndexOp::AtLeast, &self.width);
        let to = index(&mut code, "to", Expr::select(is_below, self.height.clone(), end.clone()));
        code.push(Stmt::If(from.clone(), vec![self.products(&from, &to)]));
        if let Some(lanes) = self.along {
            let clear = |start: usize| {
                Stmt::Set(self.scratch.vector_at(block.clone() + start, lanes), Expr::Literal(Value::ZERO))
            };
            code.push(Stmt::If(
                from.clone().op(IndexOp::Less, &end),
                (0..self.block).step_by(lanes).map(clear).collect(),
            ));
        }
        let mut body = Vec::new();
        let row = index(&mut body, "row", (self.rows)(line.clone()));
        let own = self.locals(&mut body, "own", self.at_row(row.clone()));
        body.push(Loop::new(&k, &from, &line).body(Self::add(
            Binary::Sub,
            &own,
            &self.entry(&line, k.clone()),
            &self.in_scratch(k.clone()),
        )));
        self.finish(&mut body, &own, &row);
        body.extend(
            self.in_scratch(line.clone())
                .into_iter()
                .zip(self.scaled(&own, &row))
                .map(|(place, own)| Stmt::Set(place, own)),
        );
        code.push(Loop::new(&line, from, end).body(body));
        vec![Loop::upto(&block, self.width.clone() + self.block).step(self.block as u64).body(code)]
    }

    /// Subtracts from the rows of some lines their products with the solutions before the first.
    fn products(&self, from: &Expr, to: &Expr) -> Stmt {
        let (mut code, [k, top]) = (Vec::new(), ["k", "top"].map(Expr::index));
        if let Some(lanes) = self.along {
            let sum = declare(&mut code, "sum", Type::Value(lanes), Expr::Literal(Value::ZERO));
            let term = times(
                self.entries.vector_at(top.clone() * &self.stride + &k, lanes),
                self.scratch.vector_at(&k, lanes),
            );
            code.push(Loop::upto(&k, from).step(lanes as u64).body(vec![accumulate(
                Binary::Add,
                &sum,
                term,
            )]));
            let total = reduce(Binary::Add, &[sum], &mut code);
            code.push(accumulate(Binary::Sub, &self.at_row((self.rows)(top.clone()))[0], total));
            return Loop::new(&top, from, to).body(code);
        }
        // The last tile repeats the last line, which does no harm as all its rows are read first.
        let (mut round, mut stores) = (Vec::new(), Vec::new());
        let solved = self.locals(&mut round, "solved", self.in_scratch(k.clone()));
        for row in 0..self.block {
            let line = index(&mut code, format!("line{row}"), min(top.clone() + row, to.clone() - 1u64));
            let places = self.at_row(index(&mut code, format!("row{row}"), (self.rows)(line.clone())));
            let sums = self.locals(&mut code, &format!("sum{row}"), places.clone());
            round.extend(Self::add(Binary::Sub, &sums, &self.entry(&line, k.clone()), &solved));
            stores.extend(places.into_iter().zip(sums).map(|(place, sum)| Stmt::Set(place, sum)));
        }
        code.push(Loop::upto(&k, from).body(round));
        Loop::new(&top, from, to).step(self.block as u64).body([code, stores].concat())
    }

    /// From the last block of columns to the first, each sums over all lines below it and then solves its triangle.
    fn backward_panel(&self) -> Vec<Stmt> {
        let (mut code, [done, line, step]) = (Vec::new(), ["done", "line", "step"].map(Expr::index));
        let last = (self.width.clone() - 1u64).op(IndexOp::Div, self.block) * self.block;
        let from = index(&mut code, "from", last - &done);
        let end = index(&mut code, "end", min(from.clone() + self.block, self.width.clone()));
        let (mut round, mut stores) = (Vec::new(), Vec::new());
        let solved = self.locals(&mut round, "solved", self.at_row((self.rows)(line.clone())));
        for column in (0..self.block).step_by(self.along.unwrap_or(1)) {
            let lanes = self.along.unwrap_or(1);
            let entries = self.entries.vector_at(line.clone() * &self.stride + &from + column, lanes);
            let entry = value(&mut round, format!("entry{column}"), entries);
            let places = self
                .along
                .map_or(self.in_scratch(column.into()), |lanes| vec![self.scratch.vector_at(column, lanes)]);
            for (at, (place, solved)) in places.into_iter().zip(&solved).enumerate() {
                let sum = declare(
                    &mut code,
                    format!("sum{column}_{at}"),
                    Type::Value(place.lanes()),
                    Expr::Literal(Value::ZERO),
                );
                round.push(accumulate(Binary::Add, &sum, times(&entry, solved)));
                stores.push(Stmt::Set(place, sum));
            }
        }
        code.push(Loop::new(&line, &end, &self.height).body(round));
        let mut body = Vec::new();
        let column = index(&mut body, "column", end.clone() - 1u64 - &step);
        let row = index(&mut body, "row", (self.rows)(column.clone()));
        let sums = self.locals(&mut body, "total", self.in_scratch(column.clone() - &from));
        // The solution that was found last comes last.
        let later = end.clone() - 1u64 - &line;
        let products = Self::add(
            Binary::Add,
            &sums,
            &self.entry(&later, column),
            &self.at_row((self.rows)(later.clone())),
        );
        body.push(Loop::upto(&line, &step).body(products));
        self.finish_from(&mut body, &sums, &row);
        stores.push(Loop::upto(&step, end - from).body(body));
        vec![Loop::upto(&done, &self.width).step(self.block as u64).body([code, stores].concat())]
    }
}
