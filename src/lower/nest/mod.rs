//! The loops of a nest, as its [`Tiling`] says, with index-set splitting for its guards.
//!
//! Guards cost nothing where they are sure to hold. The vectors cover the stretch of their axis in which all do, and
//! single elements test them on each side of it. Rows near an edge test theirs once for each vector.

mod block;
mod panels;

use super::axes::{self, Names};
use super::strips::{self, Strip};
use crate::check::{Access, Affine, Guard, Interval, PartGuards};
use crate::dag::outline::Nest;
use crate::ir::{Expr, Loop, Stmt, Type};
use crate::plan::{Cut, Piece, Tiling};
use crate::tensor::Scalar;
use panels::Stretch;
pub(super) use panels::pack_pointer;

/// A stretch of this many vectors is worth starting at a multiple of their lanes.
const LEAST_ALIGNED_VECTORS: u64 = 16;

/// Where the elements of a nest's arrays lie.
#[derive(Clone, Copy)]
pub(super) struct Arrays<'a> {
    pub scalar: Scalar,
    /// The start of an array, and the offset of an element by its subscripts.
    pub locate: &'a dyn Fn(usize, Vec<Expr>) -> (Expr, Expr),
    /// Whether the next value of an axis makes an access name the next element.
    pub is_contiguous: &'a dyn Fn(&Access, usize) -> bool,
}

/// Which guards of the parts a block must test.
#[derive(Clone, Copy, PartialEq)]
enum Testing {
    /// Those that bound a reduced axis or have holes.
    Least,
    /// All that are the same in each lane.
    Uniform,
    All,
}

pub(super) struct Writer<'a> {
    nest: &'a Nest,
    tiling: &'a Tiling,
    height: usize,
    cut: Cut,
    arrays: Arrays<'a>,
    /// The range of each axis, where that is only a part of it.
    ranges: Vec<Option<[Expr; 2]>>,
    /// The value of each axis so far.
    at: Vec<Expr>,
    stretch: Option<Stretch>,
    names: Names,
}

/// The code of a nest for the unit of this number, on the given `ranges` of some axes.
pub(super) fn code(
    nest: &Nest,
    tiling: &Tiling,
    unit: usize,
    arrays: Arrays,
    ranges: Vec<Option<[Expr; 2]>>,
) -> Vec<Stmt> {
    let (count, (height, cut)) = (nest.statement.extents.len(), tiling.registers[unit]);
    let (at, names) = (vec![Expr::Int(0); count], Names::default());
    let mut writer = Writer { nest, tiling, height, cut, arrays, ranges, at, stretch: None, names };
    let without_axes = nest.guards.named.iter().filter(|guard| guard.value().indices() == 0);
    let condition = axes::join(without_axes.map(|guard| axes::holds(guard, &[])), false);
    let code = writer.outer(0);
    if condition == Expr::Int(1) { code } else { vec![axes::only_if(condition, code)] }
}

impl<'a> Writer<'a> {
    fn is_free(&self, axis: usize) -> bool {
        self.nest.free() >> axis & 1 == 1
    }

    fn interval<'b>(&self, axis: usize, bounds: impl IntoIterator<Item = &'b Affine>) -> Interval {
        Interval::of(axis, self.nest.statement.extents[axis], bounds)
    }

    /// The range of an axis of the target, in which the left side names elements.
    fn named(&mut self, axis: usize, code: &mut Vec<Stmt>) -> [Expr; 2] {
        let Tiling { outer, rows, vector, .. } = self.tiling;
        let inner = outer.iter().chain(rows).chain(vector).skip_while(|&&other| other != axis).skip(1);
        let inner = inner.fold(0, |set, other| set | 1 << other);
        let bounds = self
            .nest
            .guards
            .named
            .iter()
            .filter_map(Guard::bound)
            .filter(|bound| bound.indices() & inner == 0);
        let interval = self.interval(axis, bounds);
        self.names.ends(&interval, &self.at, self.ranges[axis].as_ref(), code)
    }

    /// A loop over an axis, one value at a time.
    fn each(
        &mut self,
        axis: usize,
        [from, to]: [Expr; 2],
        body: impl FnOnce(&mut Self) -> Vec<Stmt>,
    ) -> Stmt {
        if axes::less(from.clone(), to.clone()) == Expr::Int(0) {
            return Stmt::Block(Vec::new());
        }
        let counter = self.names.fresh("i", Type::Signed);
        self.at[axis] = counter.clone();
        Loop::new(&counter, from, to).body(body(self))
    }

    fn outer(&mut self, depth: usize) -> Vec<Stmt> {
        let Some(&axis) = self.tiling.outer.get(depth) else {
            let holes = self.nest.guards.named.iter().filter(|guard| guard.bound().is_none());
            let condition = axes::join(holes.map(|guard| axes::holds(guard, &self.at)), false);
            let code = if let Some(panel) = &self.tiling.panel { self.panels(panel) } else { self.rows() };
            return if condition == Expr::Int(1) { code } else { vec![axes::only_if(condition, code)] };
        };
        let mut code = Vec::new();
        let range = self.named(axis, &mut code);
        code.push(self.each(axis, range, |this| this.outer(depth + 1)));
        code
    }

    /// The guards of the parts that are the same in each lane, and that a block with the least testing takes for granted.
    fn granted(&self) -> Vec<Guard> {
        let is_uniform = |guard: &&Guard| self.tiling.vector.is_none_or(|vector| !guard.has(vector));
        let of_part = |guards: &'a PartGuards| {
            let required =
                guards.required.iter().filter(|guard| guard.value().indices() & self.nest.summed() == 0);
            required.chain(guards.operands.iter().flatten()).filter(is_uniform).filter_map(Guard::bound)
        };
        let bounds = self.nest.guards.parts.iter().flat_map(of_part);
        bounds
            .map(|bound| Guard::NotNegative(bound.least(self.nest.summed(), &self.nest.statement.extents)))
            .collect()
    }

    /// The tiles of rows, and single rows where a tile does not fit or a guard may fail.
    fn rows(&mut self) -> Vec<Stmt> {
        let (granted, mut code) = (self.granted(), Vec::new());
        let Some(axis) = self.tiling.rows else {
            let is_sure = axes::join(granted.iter().map(|guard| axes::holds(guard, &self.at)), false);
            return match is_sure {
                Expr::Int(sure) => self.lanes(1, if sure == 1 { Testing::Least } else { Testing::Uniform }),
                _ => vec![Stmt::Either(
                    is_sure,
                    [self.lanes(1, Testing::Least), self.lanes(1, Testing::Uniform)],
                )],
            };
        };
        let [from, to] = self.named(axis, &mut code);
        let row = self.names.fresh("i", Type::Signed);
        let mut conditions = vec![axes::less(row.clone() + (self.height - 1), to.clone())];
        for end in [self.height - 1, 0] {
            self.at[axis] = row.clone() + end;
            conditions.extend(granted.iter().map(|guard| axes::holds(guard, &self.at)));
        }
        let mut tile = self.lanes(self.height, Testing::Least);
        tile.push(Stmt::Set(row.clone(), row.clone() + (self.height - 1)));
        let is_even = matches!(to.clone() - &from, Expr::Int(rows) if rows % self.height as u64 == 0);
        let body = match axes::join(conditions, false) {
            _ if is_even && granted.is_empty() => tile,
            Expr::Int(_) => self.lanes(1, Testing::Uniform),
            fits => vec![Stmt::Either(fits, [tile, self.lanes(1, Testing::Uniform)])],
        };
        code.push(Loop::new(&row, from, to).body(body));
        code
    }

    /// All blocks of so many rows.
    fn lanes(&mut self, height: usize, testing: Testing) -> Vec<Stmt> {
        let Some(axis) = self.tiling.vector.filter(|&axis| self.is_free(axis)) else {
            return self.block(height, &block::SINGLE, testing);
        };
        let mut code = Vec::new();
        let range = self.named(axis, &mut code);
        let bounds = self.nest.guards.parts.iter().flat_map(|part| part.all()).filter_map(Guard::bound);
        let bounds =
            Vec::from_iter(bounds.map(|bound| bound.least(self.nest.summed(), &self.nest.statement.extents)));
        code.extend(self.sweep(axis, range, &bounds, |this, pieces, is_inside| {
            this.block(height, pieces, if is_inside { testing } else { Testing::All })
        }));
        code
    }

    /// Runs `body` on strips where none of `bounds` is negative, and on the other values of the range one by one.
    fn sweep(
        &mut self,
        axis: usize,
        range: [Expr; 2],
        bounds: &[Affine],
        mut body: impl FnMut(&mut Self, &[Piece], bool) -> Vec<Stmt>,
    ) -> Vec<Stmt> {
        let (inside, mut code) = (self.interval(axis, bounds), Vec::new());
        let ([first, last], [from, to]) =
            (self.names.ends(&inside, &self.at, Some(&range), &mut code), range);
        code.push(self.each(axis, [from, first.clone()], |this| body(this, &block::SINGLE, false)));
        code.extend(self.cover(axis, [first, last.clone()], |this, pieces| body(this, pieces, true)));
        code.push(self.each(axis, [last, to], |this| body(this, &block::SINGLE, false)));
        code
    }

    fn cover(
        &mut self,
        axis: usize,
        [from, to]: [Expr; 2],
        mut body: impl FnMut(&mut Self, &[Piece]) -> Vec<Stmt>,
    ) -> Vec<Stmt> {
        let (lanes, mut code) = (self.cut.lanes as u64, Vec::new());
        let stretches = match (&from, &to) {
            (&Expr::Int(start), &Expr::Int(end))
                if start % lanes != 0 && end >= start + LEAST_ALIGNED_VECTORS * lanes =>
            {
                vec![
                    [start, start.next_multiple_of(lanes)].map(Expr::Int),
                    [start.next_multiple_of(lanes), end].map(Expr::Int),
                ]
            }
            _ => vec![[from, to]],
        };
        for [from, to] in stretches {
            let mut width = to - &from;
            if !matches!(width, Expr::Int(_)) {
                let local = self.names.fresh("width", Type::Index);
                code.push(Stmt::Let(local.clone(), std::mem::replace(&mut width, local)));
            }
            code.push(Stmt::Block(strips::cover_at_most(
                self.cut,
                &width,
                self.nest.statement.extents[axis].fixed(),
                |Strip { start, pieces }: &Strip| {
                    self.at[axis] = from.clone() + start.clone().signed();
                    body(self, pieces)
                },
            )));
        }
        code
    }

    /// The values of the axes at a row and a piece of the block at hand.
    fn point(&self, row: usize, piece: Piece) -> Vec<Expr> {
        let mut at = self.at.clone();
        for (axis, ahead) in [(self.tiling.rows, row), (self.tiling.vector, piece.offset)] {
            axis.into_iter().for_each(|axis| at[axis] = at[axis].clone() + ahead);
        }
        at
    }

    /// What an access names at a point, and at the next values of the axis of the vectors.
    fn element(&self, access: &Access, at: &[Expr], lanes: usize) -> Expr {
        let place = |at: &[Expr]| {
            (self.arrays.locate)(
                access.tensor,
                access.subscripts.iter().map(|subscript| axes::affine(subscript, at)).collect(),
            )
        };
        let (start, offset) = place(at);
        let Some(axis) = self.tiling.vector.filter(|&axis| lanes > 1 && access.indices() >> axis & 1 == 1)
        else {
            return start.at(offset);
        };
        if (self.arrays.is_contiguous)(access, axis) {
            return start.vector_at(offset, lanes);
        }
        let lane = |lane: usize| {
            let mut at = at.to_vec();
            at[axis] = at[axis].clone() + lane;
            start.at(place(&at).1)
        };
        Expr::Vector((0..lanes).map(lane).collect())
    }
}
