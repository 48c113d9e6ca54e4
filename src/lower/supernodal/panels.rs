//! The vector code of a factorisation: updates of panels, and elimination within a group.

use super::factor::Site;
use super::{accumulate, declare, fields, index, times, value};
use crate::ir::{Expr, IndexOp, Loop, Stmt, Table, Type};
use crate::lower::axes::{max, min};
use crate::lower::builder::choose;
use crate::lower::program::Lowering;
use crate::tensor::{Binary, Value};

/// A register tile has at most so many lines, and so many vectors.
const MOST_TILE: [usize; 2] = [8, 3];

/// What the register tiles of an update read and write.
struct Operands<'a> {
    /// The first line, and the elements from one to the next.
    source: [Expr; 2],
    pack: [Expr; 2],
    target: [Expr; 2],
    depth: Expr,
    count: Expr,
    /// For a line of the source, that of the target.
    line: &'a dyn Fn(Expr) -> Expr,
}

impl Lowering<'_> {
    fn group_lanes(&self, site: &Site) -> usize {
        self.unit.lanes(self.outline.kernel.scalar).min(site.plan.group as usize)
    }

    pub(super) fn update(&mut self, site: &Site) -> Vec<Stmt> {
        let (mut code, lanes, storage) = (Vec::new(), self.group_lanes(site), &site.storage);
        let [
            scales,
            multipliers,
            source,
            stride,
            depth,
            columns,
            width,
            least,
            span,
            lines,
            count,
            target,
            target_stride,
        ] = site.fields(
            &mut code,
            [
                "scales",
                "multipliers",
                "source",
                "stride",
                "depth",
                "columns",
                "width",
                "least",
                "span",
                "lines",
                "count",
                "target",
                "target_stride",
            ],
        );
        let (pack, [j, k, first]) = (Expr::local("pack", Type::Sink), ["j", "k", "first"].map(Expr::index));
        code.push(Stmt::Array(pack.clone(), site.tables.pack));
        let clear = Stmt::Set(pack.vector_at(&k, lanes), Expr::Literal(Value::ZERO));
        let clear = Loop::upto(&k, depth.clone() * &span).step(lanes as u64).body(vec![clear]);
        code.push(Stmt::If(width.clone().op(IndexOp::Less, &span), vec![clear]));
        let mut body = Vec::new();
        let to = declare(
            &mut body,
            "to",
            Type::Sink,
            pack.clone() + (site.tables.lines.entry(columns + &j) - least),
        );
        let from =
            declare(&mut body, "from", Type::Source, storage.clone() + (multipliers + j.clone() * &stride));
        let scaled = times(from.at(&k), storage.at(scales + &k));
        body.push(Loop::upto(&k, &depth).body(vec![Stmt::Set(to.at(k.clone() * &span), scaled)]));
        code.push(Loop::upto(&j, width).body(body));

        let operands = Operands {
            source: [storage.clone() + source, stride],
            pack: [pack + &first, span.clone()],
            target: [storage.clone() + (target + &first), target_stride],
            depth,
            count,
            line: &|line| site.tables.lines.entry(lines.clone() + line),
        };
        let widest = site
            .plan
            .nodes
            .iter()
            .map(|node| node.width())
            .max()
            .unwrap_or(1)
            .next_multiple_of(site.plan.group);
        let most = MOST_TILE[1].min(widest as usize / lanes);
        let tiles = (1..=most).map(|vectors| {
            let height = ((self.unit.registers - vectors - 1) / vectors).min(MOST_TILE[0]);
            vec![operands.tiles(height, vectors, lanes)]
        });
        let vectors = min((span.clone() - &first).op(IndexOp::Div, lanes), most.into());
        code.push(
            Loop::upto(&first, span)
                .step((most * lanes) as u64)
                .body(choose(vectors - 1u64, tiles.collect())),
        );
        code
    }

    /// Right-looking, on some lines of each side. The multipliers come from the diagonal block, under a mask.
    pub(super) fn eliminate(&mut self, site: &Site) -> Vec<Stmt> {
        let (mut code, lanes, group) = (Vec::new(), self.group_lanes(site), site.plan.group as usize);
        let [has_pivots, first, width, stride, scales] =
            site.fields(&mut code, ["has_pivots", "first", "width", "stride", "scales"]);
        let sides = Vec::from_iter((0..site.plan.sides()).map(|side| {
            let names = ["block", "from", "to"].map(|name| format!("{name}{side}"));
            fields(
                &mut code,
                &site.tables.records,
                &(site.at.clone() + (5 + 3 * side)),
                names.each_ref().map(String::as_str),
            )
        }));
        let mask = [0, 1, 0].into_iter().flat_map(|bit| vec![self.outline.kernel.scalar.integer(bit); group]);
        let (mask, [k, line]) =
            (self.tables.add(Table::Values(mask.collect())), ["k", "line"].map(Expr::index));
        let at = |side: usize, line: Expr| sides[side][0].clone() + line * &stride;
        let pivot = site.storage.at(at(0, k.clone()) + &k);
        let (mut pivoting, scale) =
            self.pivoting(site.op.target, site.pivoting, pivot, site.tables.order.entry(first + &k));
        pivoting.push(Stmt::Set(site.storage.at(scales.clone() + &k), scale));
        let (mut updates, later) = (Vec::new(), k.clone() + 1u64);
        let scale = value(&mut updates, "kept", site.storage.at(scales + &k));
        let mut multipliers = |side: usize, start: usize| {
            let mut column = Vec::from_iter(
                (start..start + lanes)
                    .map(|line| site.storage.at(at(site.plan.other(side), line.into()) + &k)),
            );
            let column = if lanes == 1 { column.remove(0) } else { Expr::Vector(column) };
            let [after, within] =
                [Expr::from(group + start) - &later, Expr::from(2 * group + start) - &width]
                    .map(|at| mask.vector_at(at, lanes));
            value(
                &mut updates,
                format!("multipliers{side}_{start}"),
                times(times(column, times(after, within)), &scale),
            )
        };
        let multipliers = Vec::from_iter(
            (0..sides.len())
                .map(|side| Vec::from_iter((0..group).step_by(lanes).map(|start| multipliers(side, start)))),
        );
        for (side, [_, from, to]) in sides.iter().enumerate() {
            let mut body = Vec::new();
            let row = declare(&mut body, "row", Type::Sink, site.storage.clone() + at(side, line.clone()));
            let entry = value(&mut body, "entry", row.at(&k));
            let starts = (0..group).step_by(lanes).zip(&multipliers[side]);
            body.extend(starts.map(|(start, own)| {
                accumulate(Binary::Sub, &row.vector_at(start, lanes), times(&entry, own))
            }));
            updates.push(Loop::new(&line, max(from.clone(), later.clone()), to).body(body));
        }
        let body = vec![Stmt::If(has_pivots, pivoting), Stmt::If(later.op(IndexOp::Less, &width), updates)];
        code.push(Loop::upto(&k, width).body(body));
        code
    }
}

impl Operands<'_> {
    /// The last tile repeats the last line. All its targets are read before any is written, so that does no harm.
    fn tiles(&self, height: usize, vectors: usize, lanes: usize) -> Stmt {
        let (mut code, [top, k]) = (Vec::new(), ["top", "k"].map(Expr::index));
        let line = |row: usize| {
            if row == 0 { top.clone() } else { min(top.clone() + row, self.count.clone() - 1u64) }
        };
        let lines = Vec::from_iter((0..height).map(|row| index(&mut code, format!("line{row}"), line(row))));
        let start = |[first, stride]: &[Expr; 2], line: Expr| first.clone() + line * stride;
        let mut round = Vec::new();
        let packed = |vector: usize| start(&self.pack, k.clone()).vector_at(vector * lanes, lanes);
        let packed = Vec::from_iter(
            (0..vectors).map(|vector| value(&mut round, format!("packed{vector}"), packed(vector))),
        );
        let (mut loads, mut stores) = (Vec::new(), Vec::new());
        for (row, line) in lines.into_iter().enumerate() {
            let source =
                declare(&mut code, format!("source{row}"), Type::Source, start(&self.source, line.clone()));
            let entry = value(&mut round, format!("entry{row}"), source.at(&k));
            let target = declare(
                &mut loads,
                format!("target{row}"),
                Type::Sink,
                start(&self.target, (self.line)(line)),
            );
            for (vector, packed) in packed.iter().enumerate() {
                let sum = declare(
                    &mut code,
                    format!("sum{row}_{vector}"),
                    Type::Value(lanes),
                    Expr::Literal(Value::ZERO),
                );
                let place = target.vector_at(vector * lanes, lanes);
                round.push(accumulate(Binary::Add, &sum, times(&entry, packed)));
                loads.push(Stmt::Set(sum.clone(), Expr::reduce(Binary::Sub, place.clone(), sum.clone())));
                stores.push(Stmt::Set(place, sum));
            }
        }
        code.push(Loop::upto(&k, &self.depth).body(round));
        Loop::upto(&top, &self.count).step(height as u64).body([code, loads, stores].concat())
    }
}
