//! The code of a [`SkewedFusion`]: a function for each nest, and the loops that give each its turns.

use super::axes::{self, Names, max, min};
use super::nest;
use super::program::Lowering;
use crate::dag::outline::Nest;
use crate::ir::{Expr, FunctionId, IndexOp, Loop, Stmt, Type};
use crate::plan::{FoldedArray, Member, SkewedFusion};

/// As [`SkewedFusion::slot`].
fn slot(fusion: &SkewedFusion, fold: &FoldedArray, row: Expr) -> Expr {
    let Some(band) = fusion.band else { return row.op(IndexOp::Rem, fold.rows) };
    let within = row.clone().op(IndexOp::Rem, band);
    let is_inside = axes::join(
        [
            within.clone().op(IndexOp::AtLeast, fusion.edge),
            within.clone().op(IndexOp::Less, band - fusion.edge),
        ],
        false,
    );
    Expr::select(
        is_inside,
        row.clone() - &within + fusion.edge + (within - fusion.edge).op(IndexOp::Rem, fold.rows),
        row,
    )
}

/// A nest that is ready to be called.
struct Callee<'a> {
    member: &'a Member,
    function: FunctionId,
    arrays: Vec<Expr>,
    /// The rows that it has.
    rows: Expr,
}

impl Callee<'_> {
    fn call(&self, rows: &[Expr]) -> Vec<Stmt> {
        vec![Stmt::Call(self.function, [rows, &self.arrays].concat())]
    }

    /// On the rows of this range that it has.
    fn call_on(&self, [from, to]: [Expr; 2], names: &mut Names) -> Stmt {
        let mut code = Vec::new();
        let rows =
            [names.bind("from", from, &mut code), names.bind("to", min(to, self.rows.clone()), &mut code)];
        code.push(axes::only_if(axes::less(rows[0].clone(), rows[1].clone()), self.call(&rows)));
        Stmt::Block(code)
    }
}

impl Lowering<'_> {
    fn callee<'w>(&mut self, nest: &Nest, fusion: &SkewedFusion, member: &'w Member) -> Callee<'w> {
        let mut arrays = vec![nest.statement.target.tensor];
        nest.statement
            .reads()
            .for_each(|read| arrays.extend(Some(read.tensor).filter(|array| !arrays.contains(array))));
        let fold_of = |array: usize| fusion.folds.iter().find(|fold| fold.array == array);
        let formal =
            |number: usize| Expr::local(format!("array{number}"), Type::Array { is_written: number == 0 });
        let locate = |array: usize, row: Expr| {
            let number = arrays.iter().position(|&own| own == array).expect("the nest has it");
            [formal(number), fold_of(array).map_or(row.clone(), |fold| slot(fusion, fold, row))]
        };
        let rows =
            fusion.height.or(fusion.band).map(|_| ["from", "to"].map(|end| Expr::local(end, Type::Signed)));
        let body = nest::code(self.outline, nest, &member.tiling, self.unit_number, &locate, rows.clone());
        let pack = member.tiling.panel.as_ref().and_then(|panel| panel.pack.as_ref());
        let formals = rows
            .into_iter()
            .flatten()
            .chain((0..arrays.len()).map(formal))
            .chain(pack.map(|_| nest::pack_pointer()));
        let places = arrays
            .iter()
            .map(|&array| fold_of(array).map_or(array, |fold| fold.place))
            .chain(pack.map(|pack| pack.place));
        let arrays = Vec::from_iter(places.map(|place| self.place(place)));
        let rows = nest.lead().map_or(Expr::Int(1), |lead| axes::extent(nest.statement.extents[lead]));
        Callee { member, function: self.functions.add("nest", formals.collect(), body), arrays, rows }
    }

    pub(super) fn fusion(&mut self, first: usize, fusion: &SkewedFusion) -> Vec<Stmt> {
        let nests = self.outline.ops[first..].iter().filter_map(|op| op.nest()).zip(&fusion.members);
        let callees = Vec::from_iter(nests.map(|(nest, member)| self.callee(nest, fusion, member)));
        let Some(height) = fusion.height.or(fusion.band) else { return callees[0].call(&[]) };
        let (mut names, mut code) = (Names::default(), Vec::new());
        let ends = callees.iter().map(|callee| callee.rows.clone() + callee.member.lag);
        let end = ends.fold(Expr::Int(0), |most, end| names.bind("end", max(most, end), &mut code));
        let [start, front] = ["start", "front"].map(|name| Expr::local(name, Type::Signed));
        // The first row of a member in the band at hand.
        let first_row = |member: &Member| match (fusion.band, member.margin) {
            (None, _) => Expr::Int(0),
            (_, 0) => start.clone(),
            (_, margin) => {
                Expr::select(start.clone().op(IndexOp::Greater, 0u64), start.clone() + margin, Expr::Int(0))
            }
        };
        let turns = Vec::from_iter(callees.iter().map(|callee| {
            let from = front.clone() - callee.member.lag;
            let is_inside = callee.member.lag + callee.member.margin == 0;
            callee.call_on(
                [
                    if is_inside { from.clone() } else { max(from.clone(), first_row(callee.member)) },
                    from + height,
                ],
                &mut names,
            )
        }));
        let Some(band) = fusion.band else {
            code.push(Loop::upto(&front, end).step(height).body(turns));
            return vec![Stmt::Block(code)];
        };
        let inside = Loop::new(&front, &start, start.clone() + band).step(height).body(turns);
        code.push(Loop::upto(&start, &end).step(band).parallel(true).body(vec![inside]));
        let at_seam = callees.iter().filter(|callee| callee.member.lag + callee.member.margin > 0);
        let seam = Vec::from_iter(at_seam.map(|callee| {
            callee.call_on(
                [start.clone() - callee.member.lag, start.clone() + callee.member.margin],
                &mut names,
            )
        }));
        code.extend(
            (!seam.is_empty()).then(|| Loop::new(&start, band, end).step(band).parallel(true).body(seam)),
        );
        vec![Stmt::Block(code)]
    }
}
