//! The loop over the strips of a [`Batch`], with the copies of its arguments.

use super::axes::{self, min};
use super::builder;
use super::program::Lowering;
use crate::check::Extent;
use crate::dag::outline::Batch;
use crate::ir::{Expr, IndexOp, Loop, Shared, Stmt, Type};
use crate::syntax::Role;

impl Lowering<'_> {
    /// Sets the strip at hand of a strided array to its identity.
    pub(super) fn fill_strip(&mut self, batch: &Batch, number: usize) -> Stmt {
        let ([rows, length], row) = (self.outline.batch_rows(number), Expr::local("row", Type::Signed));
        let start = self.place(number) + row.clone() * axes::extent(batch.length) * length;
        let elements = Expr::index("elements");
        Loop::upto(&row, rows).body(vec![
            Stmt::Let(elements.clone(), axes::extent(batch.width) * length),
            builder::fill(start, elements, self.outline.arrays[number].identity),
        ])
    }

    /// Runs `body` on each strip.
    pub(super) fn in_strips(&mut self, batch: &Batch, body: Vec<Stmt>) -> Stmt {
        let (first, count) = (builder::first_lane(), Expr::local("count", Type::Signed));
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

    /// Copies `count` lanes of an argument from the `first` on. A load pads them with the last, so that no operation raises a
    /// floating-point exception of its own.
    fn strip_copy(&mut self, batch: &Batch, array: usize, [first, count]: [&Expr; 2], loads: bool) -> Stmt {
        let [whole, strip] = [("whole", !loads), ("strip", loads)]
            .map(|(name, is_written)| Expr::local(name, Type::Array { is_written }));
        let [row, lanes, lane, within] =
            ["row", "lanes", "lane", "within"].map(|name| Expr::local(name, Type::Signed));
        let ([rows, length], full) = (self.outline.batch_rows(array), batch.most_lanes);
        let far = whole.clone() + row.clone() * axes::extent(batch.length) * length;
        let near = strip.clone() + row.clone() * (length * full);
        let assign = |(far, near)| if loads { Stmt::Set(near, far) } else { Stmt::Set(far, near) };
        let taken = if loads { min(lane.clone(), lanes.clone() - 1u64) } else { lane.clone() };
        let one = assign((far.at(taken * length + &within), near.at(within.clone() * full + &lane)));
        let by_lane = Loop::upto(&lane, if loads { full.into() } else { lanes.clone() });
        let by_lane = by_lane.body(vec![Loop::upto(&within, length).body(vec![one])]);
        let mut body = vec![Loop::upto(&row, rows).body(vec![by_lane])];
        if length == 1 {
            let vector = self.unit.lanes(self.outline.kernel.scalar).min(full as usize);
            let starts = (0..full).step_by(vector);
            let vectors = starts.map(|at| assign((far.vector_at(at, vector), near.vector_at(at, vector))));
            // The rows are too many for the processor's own prefetcher.
            let each_row = Loop::upto(&row, rows)
                .body(vectors.chain([Stmt::Prefetch(far.clone() + 2 * full)]).collect());
            body = vec![Stmt::Either(axes::less(lanes.clone(), full.into()), [body, vec![each_row]])];
        }
        let function =
            self.functions.add(if loads { "load" } else { "store" }, vec![lanes, whole, strip], body);
        Stmt::Call(
            function,
            vec![
                count.clone(),
                Expr::Shared(Shared::Tensor(array)) + first.clone() * length,
                self.place(array),
            ],
        )
    }
}
