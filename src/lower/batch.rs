//! The loop over the strips of a [`Batch`], with the copies of its arguments.

use super::axes::{self, min};
use super::program::Lowering;
use super::{builder, strips};
use crate::check::{Extent, Length};
use crate::dag::outline::Batch;
use crate::ir::{Expr, IndexOp, Loop, Shared, Stmt, Type};
use crate::machine::LINE_BYTES;
use crate::plan::Cut;
use crate::syntax::Role;
use crate::tensor::Value;

/// The elements that a buffer of some length takes for one part of a batch. Parts share no line.
pub(super) fn room(batch: &Batch, length: &Length) -> u64 {
    let full = |&size: &usize| if batch.width == Extent::Dynamic(size) { batch.most_lanes } else { 0 };
    length.sizes.iter().map(full).fold(length.factor, u64::saturating_mul).next_multiple_of(LINE_BYTES / 4)
}

impl Lowering<'_> {
    /// Runs `body` on each strip.
    pub(super) fn in_strips(&mut self, batch: &Batch, body: Vec<Stmt>) -> Stmt {
        let [first, count] = ["first", "count"].map(|name| Expr::local(name, Type::Signed));
        let (outline, length) = (self.outline, axes::extent(batch.length));
        let mut code = vec![Stmt::Let(count.clone(), min(length.clone() - &first, batch.most_lanes.into()))];
        if let Extent::Dynamic(width) = batch.width {
            code.push(Stmt::Let(Expr::Shared(Shared::Size(width)), count.clone()));
        }
        let copied = (0..outline.arrays.len())
            .filter(|&array| outline.is_copied(array) && self.plan.homes[array].is_some());
        let copied = Vec::from_iter(copied.map(|array| (array, outline.arrays[array].role)));
        let mut copies = |loads: bool| {
            let own = copied.iter().filter(|own| own.1 != if loads { Role::Out } else { Role::In });
            Vec::from_iter(own.map(|own| self.strip_copy(batch, own.0, [&first, &count], loads)))
        };
        code.extend([copies(true), body, copies(false)].concat());
        let Some((part, parts)) = batch.parts else {
            return Loop::upto(&first, length).step(batch.most_lanes).body(code);
        };
        let (part, strips) = (
            Expr::Shared(Shared::Size(part)),
            (length.clone() + (batch.most_lanes - 1)).op(IndexOp::Div, batch.most_lanes),
        );
        let start = |part: Expr| (strips.clone() * part).op(IndexOp::Div, parts) * batch.most_lanes;
        let own = Loop::new(&first, start(part.clone()), start(part.clone() + 1u64))
            .step(batch.most_lanes)
            .body(code);
        Loop::upto(&part, parts).parallel(true).body(vec![own])
    }

    /// Copies `count` lanes of an argument from the `first` on. A load pads them with zeros.
    fn strip_copy(&mut self, batch: &Batch, array: usize, [first, count]: [&Expr; 2], loads: bool) -> Stmt {
        let [whole, strip] = [("whole", !loads), ("strip", loads)]
            .map(|(name, is_written)| Expr::local(name, Type::Array { is_written }));
        let [row, rows, lanes] = ["row", "rows", "lanes"].map(Expr::index);
        let (stride, scalar) = (axes::extent(batch.width), self.outline.kernel.scalar);
        let (far, near) =
            (whole.clone() + row.clone() * axes::extent(batch.length), strip.clone() + row.clone() * &stride);
        let vector = self.unit.lanes(scalar).min(batch.most_lanes as usize);
        let cut = Cut {
            registers: (batch.most_lanes as usize / vector).min(self.unit.registers / 2),
            lanes: vector,
        };
        let mut body = Vec::new();
        if loads && batch.width.fixed().is_some() {
            let zeros = builder::fill(strip.clone(), rows.clone() * &stride, Value::ZERO);
            body.push(Stmt::If(axes::less(lanes.clone(), stride), vec![zeros]));
        }
        body.extend(strips::cover(cut, &lanes, |own| {
            let [far, near] = [&far, &near].map(|row| row.clone() + &own.start);
            let assign = |(far, near)| if loads { Stmt::Set(near, far) } else { Stmt::Set(far, near) };
            // The rows are too many for the processor's own prefetcher.
            let ahead = batch.width.fixed().map(|lanes| Stmt::Prefetch(far.clone() + 2 * lanes));
            vec![
                Loop::upto(&row, &rows)
                    .body(own.places(&far).zip(own.places(&near)).map(assign).chain(ahead).collect()),
            ]
        }));
        let function =
            self.functions.add(if loads { "load" } else { "store" }, vec![rows, lanes, whole, strip], body);
        let dimensions = &self.outline.arrays[array].dimensions;
        let (rows, whole) =
            (axes::stride(&dimensions[..dimensions.len() - 1]), Expr::Shared(Shared::Tensor(array)) + first);
        Stmt::Call(function, vec![rows, count.clone(), whole, self.place(array)])
    }
}
