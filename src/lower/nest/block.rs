//! One block of a nest: a few rows of a strip stay in registers while all their terms pass.

use super::{Testing, Writer};
use crate::check::{Formula, Guard, Part, PartGuards, Support, members};
use crate::dag::Update;
use crate::ir::{Expr, Stmt, Type};
use crate::lower::{axes, builder, strips};
use crate::plan::Piece;
use crate::tensor::{Binary, Value};

pub(super) const SINGLE: [Piece; 1] = [Piece { offset: 0, lanes: 1 }];

/// A register of a block.
#[derive(Clone)]
struct Sum {
    row: usize,
    piece: Piece,
    local: Expr,
}

/// A part, as one block runs it.
#[derive(Clone, Copy)]
struct Job<'a> {
    part: &'a Part,
    guards: &'a PartGuards,
    testing: Testing,
}

fn supported(support: &Support, present: &[Expr]) -> Expr {
    match support {
        Support::Operand(operand) => present[*operand].clone(),
        Support::All(parts) => axes::join(parts.iter().map(|part| supported(part, present)), false),
        Support::Any(parts) => axes::join(parts.iter().map(|part| supported(part, present)), true),
    }
}

impl Writer<'_> {
    fn sums(&mut self, label: &str, height: usize, pieces: &[Piece]) -> Vec<Sum> {
        let all = (0..height).flat_map(|row| pieces.iter().map(move |&piece| (row, piece)));
        all.map(|(row, piece)| Sum { row, piece, local: self.names.fresh(label, Type::Value(piece.lanes)) })
            .collect()
    }

    pub(super) fn block(&mut self, height: usize, pieces: &[Piece], testing: Testing) -> Vec<Stmt> {
        let (nest, sums) = (self.nest, self.sums("sum", height, pieces));
        // A reduction that is cut starts its targets on its first ranges, and finishes them on its last.
        let cut = || members(nest.summed()).filter_map(|axis| Some((axis, self.ranges[axis].clone()?)));
        let main = cut().next().and_then(|_| nest.statement.parts.iter().position(|part| part.summed != 0));
        let is_first = axes::join(cut().map(|(_, [from, _])| axes::less(from, Expr::Int(1))), false);
        let is_last =
            cut().map(|(axis, [_, to])| axes::less(axes::extent(nest.statement.extents[axis]), to + 1u64));
        let is_last = axes::join(is_last, false);
        let places = Vec::from_iter(sums.iter().map(|sum| {
            self.element(&nest.statement.target, &self.point(sum.row, sum.piece), sum.piece.lanes)
        }));
        let start = |place: &Expr| {
            nest.start.map_or(place.clone(), |start| {
                Expr::select(is_first.clone(), Expr::Literal(start), place.clone())
            })
        };
        let mut code = Vec::from_iter(
            sums.iter().zip(&places).map(|(sum, place)| Stmt::Let(sum.local.clone(), start(place))),
        );
        for (number, (part, guards)) in nest.statement.parts.iter().zip(&nest.guards.parts).enumerate() {
            let is_due = match main.map(|main| number.cmp(&main)) {
                Some(std::cmp::Ordering::Less) => is_first.clone(),
                Some(std::cmp::Ordering::Greater) => is_last.clone(),
                _ => Expr::Int(1),
            };
            let own = self.reduced(Job { part, guards, testing }, part.summed, &sums);
            code.push(axes::only_if(is_due, own));
        }
        for (Sum { local, .. }, place) in sums.iter().zip(places) {
            match place {
                Expr::Vector(places) => {
                    code.extend(places.into_iter().zip(0..).map(|(at, lane)| Stmt::Set(at, local.lane(lane))))
                }
                whole => code.push(Stmt::Set(whole, local.clone())),
            }
        }
        code
    }

    /// Whether a guard may fail in this job, unless a loop's bounds have seen to it.
    fn is_open(&self, job: Job, guard: &Guard) -> bool {
        let vector = self.tiling.vector.filter(|&axis| guard.has(axis));
        match job.testing {
            Testing::Least => guard.bound().is_none(),
            Testing::Uniform => vector.is_none(),
            Testing::All => true,
        }
    }

    /// The loops over the reduced axes that are `left`. That of the vectors is the innermost.
    fn reduced(&mut self, job: Job, left: u64, sums: &[Sum]) -> Vec<Stmt> {
        let vector = self.tiling.vector.filter(|axis| left >> axis & 1 == 1);
        let Some(axis) = members(left).find(|&axis| Some(axis) != vector).or(vector) else {
            return self.terms(job, sums);
        };
        let (inner, mut code) = (left & !(1 << axis), Vec::new());
        let is_granted = |guard: &&Guard| {
            job.testing != Testing::All
                && self.tiling.vector.is_some_and(|own| self.is_free(own) && guard.has(own))
        };
        let bounds = job.guards.required.iter().filter(|guard| !is_granted(guard)).filter_map(Guard::bound);
        let interval = self.interval(axis, bounds.filter(|bound| bound.indices() & inner == 0));
        let range = self.names.ends(&interval, &self.at, self.ranges[axis].as_ref(), &mut code);
        if Some(axis) == vector {
            code.extend(self.dot(job, axis, range, sums));
        } else {
            code.push(self.each(axis, range, |this| this.reduced(job, inner, sums)));
        }
        code
    }

    /// Reduces along the axis of the vectors: in their lanes first, and then those into the sums.
    fn dot(&mut self, job: Job, axis: usize, range: [Expr; 2], sums: &[Sum]) -> Vec<Stmt> {
        let Update::Reduce(op) = job.part.update else { unreachable!("only a reduction has a reduced axis") };
        let op = if op == Binary::Sub { Binary::Add } else { op };
        let (identity, cut) = (Expr::Literal(self.arrays.scalar.identity(op)), self.cut);
        let start = |parts: &[Sum]| {
            Vec::from_iter(parts.iter().map(|part| Stmt::Let(part.local.clone(), identity.clone())))
        };
        let finish = |parts: &[Sum], code: &mut Vec<Stmt>| {
            for own in parts.chunk_by(|a, b| a.row == b.row) {
                let total =
                    strips::reduce(op, &Vec::from_iter(own.iter().map(|part| part.local.clone())), code);
                code.push(builder::apply(Update::Reduce(op), &sums[own[0].row].local, total));
            }
        };
        let whole = self.sums("part", sums.len(), &cut.pieces(cut.registers * cut.lanes));
        let bounds = Vec::from_iter(job.guards.operands.iter().flatten().filter_map(Guard::bound).cloned());
        let mut code = start(&whole);
        code.extend(self.sweep(axis, range, &bounds, |this, pieces, is_inside| {
            if !is_inside {
                return this.terms(Job { testing: Testing::All, ..job }, sums);
            }
            let (wide, narrow) = pieces.split_at(pieces.partition_point(|piece| piece.lanes == cut.lanes));
            let narrow = this.sums("part", sums.len(), narrow);
            let used = whole.iter().filter(|part| part.piece.offset < wide.len() * cut.lanes).chain(&narrow);
            let mut code = start(&narrow);
            code.extend(this.terms(job, &Vec::from_iter(used.cloned())));
            finish(&narrow, &mut code);
            code
        }));
        finish(&whole, &mut code);
        code
    }

    /// One term for each lane of each sum.
    fn terms(&self, job: Job, sums: &[Sum]) -> Vec<Stmt> {
        let (Job { part, guards, .. }, statement) = (job, &self.nest.statement);
        let pack = self
            .tiling
            .panel
            .as_ref()
            .filter(|panel| panel.part == part.number)
            .and_then(|panel| panel.pack.as_ref());
        let mut code = Vec::new();
        for Sum { row, piece, local } in sums {
            let at = self.point(*row, *piece);
            let all_hold = |guards: &mut dyn Iterator<Item = &Guard>| {
                axes::join(
                    guards.filter(|guard| self.is_open(job, guard)).map(|guard| axes::holds(guard, &at)),
                    false,
                )
            };
            let present = Vec::from_iter(guards.operands.iter().map(|guards| all_hold(&mut guards.iter())));
            let operand = |number: usize| match &part.accesses[number] {
                access if access.same_as(&statement.target) => local.clone(),
                _ if pack.is_some_and(|pack| pack.operand == number) => self.packed(*piece),
                access => self.element(access, &at, piece.lanes),
            };
            // A product with an absent operand is zero, whatever the others are.
            let or_zero = |formula: &Formula, value: Expr| match formula {
                Formula::Operand(_) | Formula::Binary(Binary::Mul | Binary::Div, ..)
                    if present.iter().any(|it| *it != Expr::Int(1)) =>
                {
                    Expr::select(
                        supported(&Support::of(formula, self.arrays.scalar), &present),
                        value,
                        Expr::Literal(Value::ZERO),
                    )
                }
                _ => value,
            };
            let term =
                [builder::apply(part.update, local, builder::value(&part.formula, &operand, &or_zero))];
            let is_unbounded =
                |guard: &&Guard| guard.bound().is_none() || guard.value().indices() & part.summed == 0;
            match all_hold(&mut guards.required.iter().filter(is_unbounded)) {
                Expr::Int(1) => code.extend(term),
                exists => code.push(axes::only_if(exists, term.to_vec())),
            }
        }
        code
    }
}
