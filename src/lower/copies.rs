//! Copies between a view and its packing buffer.

use super::members::Stand;
use super::program::Lowering;
use super::{axes, strips};
use crate::check::Affine;
use crate::dag::outline::{Call, View};
use crate::ir::{Expr, IndexOp, Loop, Stmt, Type};
use crate::machine::LINE_BYTES;
use crate::plan::{Cut, Fusion, PackingBuffer};

/// A transposition takes this many rows at a time, so that it uses whole lines on both sides.
const TRANSPOSED_ROWS: u64 = 16;
/// Rows that come in the order of a sparse tiling are asked for this far ahead.
const AHEAD: u64 = 8;

impl Lowering<'_> {
    /// Where a row of a view starts, counted from the view's first element.
    fn row_offset(&self, view: &View, row: &Expr) -> Expr {
        let dimensions = &self.outline.arrays[view.array].dimensions;
        let listed = Vec::from_iter(view.listed());
        let (mut offset, mut rest) = (Expr::Int(0), row.clone());
        for &dimension in listed.iter().rev() {
            let length = dimensions[dimension].fixed().unwrap_or(1).max(1);
            let own =
                if dimension == listed[0] { rest.clone() } else { rest.clone().op(IndexOp::Rem, length) };
            (offset, rest) =
                (offset + own * axes::stride(&dimensions[dimension + 1..]), rest.op(IndexOp::Div, length));
        }
        offset
    }

    /// The elements from one lane of a view to the next, in signed arithmetic.
    fn lane_stride(&self, view: &View, lane: Option<usize>) -> Expr {
        let factor = |at: &Option<Affine>| at.as_ref().zip(lane).map_or(0, |(at, lane)| at.factor(lane));
        let steps = view.subscripts.iter().map(|at| axes::affine(&Affine::constant(factor(at)), &[]));
        axes::offset(steps, &self.outline.arrays[view.array].dimensions)
    }

    pub(super) fn copy(
        &mut self,
        call: &Call,
        fusion: &Fusion,
        packing: &PackingBuffer,
        loads: bool,
        stand: &Stand,
        tile: Option<&Expr>,
    ) -> Stmt {
        let [outside, inside] = [("view", !loads), ("packed", loads)]
            .map(|(name, is_written)| Expr::local(name, Type::Array { is_written }));
        let [first, end, rank, lane] =
            ["first", "end", "rank", "lane"].map(|name| Expr::local(name, Type::Signed));
        let (view, tile_number, given_width) = (&packing.view, Expr::index("tile"), Expr::index("width"));
        let (rows, stride) = (self.outline.rows(view), if packing.is_wide { fusion.stride(call) } else { 1 });
        let width = match &stand.width {
            _ if !packing.is_wide => Expr::Int(1),
            Expr::Int(width) => Expr::Int(*width),
            _ => given_width.clone(),
        };
        let tiling = fusion.tiling().filter(|_| packing.is_tiled);
        let order =
            self.tables.indices(tiling.iter().flat_map(|tiling| &tiling.order).map(|&row| row.into()));
        let row = |rank: Expr| if tiling.is_some() { order.get(rank).signed() } else { rank };
        let slots =
            self.tables.indices(tiling.iter().flat_map(|tiling| &tiling.slots).map(|&slot| slot.into()));
        let height = tiling.map_or(TRANSPOSED_ROWS, |tiling| tiling.height as u64);
        let position = tiling
            .map_or(rank.clone(), |_| slots.get(&tile_number).signed() * height + (rank.clone() - &first));
        let (far, near) =
            (outside.clone() + self.row_offset(view, &row(rank.clone())), inside.clone() + position * stride);
        let assign = |far: Expr, near: Expr| if loads { Stmt::Set(near, far) } else { Stmt::Set(far, near) };
        let (lane_stride, scalar) = (self.lane_stride(view, call.lane()), self.outline.kernel.scalar);
        let each_row = |body| Loop::new(&rank, &first, &end).body(body);
        let rows_code = if lane_stride == Expr::Int(1) && packing.is_wide {
            let cut = Cut { registers: self.unit.registers / 2, lanes: self.unit.lanes(scalar) };
            let later = outside.clone() + self.row_offset(view, &row(rank.clone() + AHEAD));
            let lines = (0..stride).step_by(LINE_BYTES as usize / scalar.bytes());
            let asks = lines.filter(|_| tiling.is_some()).map(|line| Stmt::Prefetch(later.clone() + line));
            let mut body = vec![Stmt::If((rank.clone() + AHEAD).op(IndexOp::Less, rows), asks.collect())];
            body.extend(strips::cover(cut, &width, |strip| {
                let [far, near] = [&far, &near].map(|row| row.clone() + &strip.start);
                strip.places(&far).zip(strip.places(&near)).map(|(far, near)| assign(far, near)).collect()
            }));
            each_row(body)
        } else {
            Loop::upto(&lane, width.signed())
                .body(vec![each_row(vec![assign(far.at(lane.clone() * lane_stride), near.at(&lane))])])
        };
        let mut body =
            vec![Stmt::Let(end.clone(), axes::min(first.clone() + height, Expr::Int(rows))), rows_code];
        if tiling.is_some() {
            body.insert(0, Stmt::Let(first, tile_number.clone().signed() * height));
        } else {
            body = vec![Loop::upto(&first, rows).step(height).body(body)];
        }
        let function = self.functions.add(
            if loads { "load" } else { "store" },
            vec![tile_number, given_width, outside, inside],
            body,
        );
        let (start, place) = (self.start(view, &stand.at), self.place(packing.place));
        Stmt::Call(function, vec![tile.cloned().unwrap_or(Expr::Int(0)), stand.width.clone(), start, place])
    }
}
