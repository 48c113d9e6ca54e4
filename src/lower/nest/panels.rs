//! The loops over the panels of a nest, and the copy of the operand that is packed.

use super::Writer;
use crate::check::Access;
use crate::ir::{Expr, IndexOp, Loop, Stmt, Type};
use crate::lower::axes;
use crate::plan::{Panel, Piece};

/// The stretch of a panel that is being worked on.
#[derive(Clone)]
pub(super) struct Stretch {
    depth: [Expr; 2],
    /// The first lane, and the lanes of a full strip.
    lanes: (Expr, u64),
}

pub(in crate::lower) fn pack_pointer() -> Expr {
    Expr::local("pack", Type::Array { is_written: true })
}

impl<'a> Writer<'a> {
    pub(super) fn panels(&mut self, panel: &'a Panel) -> Vec<Stmt> {
        let vector = self.tiling.vector.expect("a panel has vectors");
        let one = |this: &mut Self| {
            let ([from, to], mut code) = (this.range(vector), Vec::new());
            let fixed = if let Expr::Int(width) = to.clone() - &from { Some(width) } else { None };
            this.stretch =
                Some(Stretch { depth: this.range(panel.axis), lanes: (from.clone(), this.cut.full(fixed)) });
            if let Some(pack) = &panel.pack {
                let access = &this.nest.statement.parts[panel.part].accesses[pack.operand];
                code = this.cover(vector, [from, to], |this, pieces| vec![this.pack(panel, access, pieces)]);
            }
            code.extend(match this.tiling.rows.zip(panel.band) {
                Some((rows, band)) => this.runs(rows, band, true, Self::rows),
                None => this.rows(),
            });
            code
        };
        let all = |this: &mut Self| this.runs(panel.axis, panel.depth, false, one);
        match &panel.pack {
            Some(pack) => self.runs(vector, pack.width, false, all),
            None => all(self),
        }
    }

    /// Copies one strip of the operand that is packed.
    fn pack(&mut self, panel: &Panel, access: &Access, pieces: &[Piece]) -> Stmt {
        self.each(panel.axis, self.range(panel.axis), |this| {
            let copy = |&piece: &Piece| {
                Stmt::Set(this.packed(piece), this.element(access, &this.point(0, piece), piece.lanes))
            };
            pieces.iter().map(copy).collect()
        })
    }

    /// The place of a piece of the strip at hand in the pack.
    pub(super) fn packed(&self, piece: Piece) -> Expr {
        let (panel, vector) = self.tiling.panel.as_ref().zip(self.tiling.vector).expect("only a panel packs");
        let Stretch { depth, lanes: (first, full) } = self.stretch.as_ref().expect("a panel is open");
        let (lane, along) = (self.at[vector].clone() - first, self.at[panel.axis].clone() - &depth[0]);
        let strip =
            lane.clone().op(IndexOp::Div, *full) * (full * panel.depth) + lane.op(IndexOp::Rem, *full);
        pack_pointer().vector_at(strip + along * *full + piece.offset, piece.lanes)
    }

    /// A loop over an axis in runs of `length`, to each of which `body` is narrowed.
    fn runs(
        &mut self,
        axis: usize,
        length: u64,
        parallel: bool,
        body: impl FnOnce(&mut Self) -> Vec<Stmt>,
    ) -> Vec<Stmt> {
        let extent = self.nest.statement.extents[axis];
        if extent.fixed().is_some_and(|extent| extent <= length) {
            return body(self);
        }
        let (first, [from, end], mut code) =
            (self.names.fresh("first", Type::Signed), self.range(axis), Vec::new());
        let last = self.names.bind("end", axes::min(first.clone() + length, end.clone()), &mut code);
        let whole = self.ranges[axis].replace([first.clone(), last]);
        code.extend(body(self));
        self.ranges[axis] = whole;
        // A reduction over nothing must still start and finish its targets.
        let end = if self.is_free(axis) { end } else { axes::max(end, Expr::Int(1)) };
        vec![Loop::new(&first, from, end).step(length).parallel(parallel).body(code)]
    }

    fn range(&self, axis: usize) -> [Expr; 2] {
        self.ranges[axis].clone().unwrap_or([Expr::Int(0), axes::extent(self.nest.statement.extents[axis])])
    }
}
