//! The functions that start transfers, and those that fill and copy within the scratchpad.

use super::{Lowering, address, fast, tag};
use crate::ir::{Dma, Expr, Loop, Stmt, Type};
use crate::lower::strips;
use crate::plan::Cut;
use crate::plan::script::{Movement, Other};

/// The vectors that a loop moves at a time.
const UNROLLED: usize = 2;

impl Lowering<'_> {
    /// The label of its function, and the body.
    pub(super) fn movement(
        &self,
        Movement { ring, other, strides }: &Movement,
        arguments: &[Expr],
    ) -> (&'static str, Vec<Stmt>) {
        let [turn, offset, other_turn, other_offset, words, counts @ ..] = arguments else {
            unreachable!("it takes at least five")
        };
        let (mut code, mut loops) = (Vec::new(), Vec::from_iter(counts.iter().zip(strides)));
        let mut unsigned = |name: &str, value: &Expr| match value {
            Expr::Int(_) => value.clone(),
            _ => {
                code.push(Stmt::Let(Expr::index(name), value.clone()));
                Expr::index(name)
            }
        };
        let (words, is_backward) =
            (unsigned("words", words), matches!(other, Other::Copy { is_backward: true, .. }));
        // The engine has the innermost loop.
        let rows = loops.pop_if(|_| matches!(other, Other::Load(_) | Other::Store(_)));
        let (rows, row_strides) =
            rows.map_or((Expr::Int(1), [0; 2]), |(count, strides)| (unsigned("rows", count), *strides));
        let counters =
            Vec::from_iter((0..loops.len()).map(|level| Expr::local(format!("i{level}"), Type::Signed)));
        let place =
            |count: &Expr, at: &Expr| if is_backward { count.clone() - 1u64 - at } else { at.clone() };
        let moved = |start: Expr, side: usize| {
            loops
                .iter()
                .zip(&counters)
                .fold(start, |at, ((count, strides), counter)| at + place(count, counter) * strides[side])
        };
        let own = fast() + moved(address(*ring, turn) + offset, 0);
        let cut = Cut { registers: UNROLLED, lanes: self.unit.lanes(self.lines.space.kernel.scalar) };
        let set = |value: &dyn Fn(Expr, usize) -> Expr| {
            strips::cover(cut, &words, |strip| {
                let at = |offset: usize| strip.start.clone() + offset;
                let set =
                    |offset, lanes| Stmt::Set(own.vector_at(at(offset), lanes), value(at(offset), lanes));
                strip.pieces.iter().map(|piece| set(piece.offset, piece.lanes)).collect()
            })
        };
        let (label, body) = match *other {
            Other::Load(tensor) | Other::Store(tensor) => {
                let slow = [
                    Expr::Shared(self.slow[&tensor]) + moved(other_offset.clone(), 1),
                    row_strides[1].into(),
                ];
                let (is_store, own, tag) = (
                    matches!(other, Other::Store(_)),
                    [own.clone(), row_strides[0].into()],
                    tag(*ring, turn),
                );
                let (to, from) = if is_store { (slow, own) } else { (own, slow) };
                let wait = tag.is_none().then_some(Stmt::Wait(Expr::Int(0)));
                let start = Stmt::Start(
                    Dma { is_store, tag: tag.unwrap_or(Expr::Int(0)), to, from, words: words.clone(), rows }
                        .into(),
                );
                (if is_store { "store" } else { "load" }, [start].into_iter().chain(wait).collect())
            }
            Other::Fill(value) => ("fill", set(&|_, _| Expr::Literal(value))),
            Other::Copy { from, .. } => {
                let (source, word) =
                    (fast() + moved(address(from, other_turn) + other_offset, 1), Expr::index("at"));
                let backwards =
                    || vec![Stmt::Set(own.at(place(&words, &word)), source.at(place(&words, &word)))];
                let body = match is_backward {
                    true => vec![Loop::upto(&word, &words).body(backwards())],
                    false => set(&|at, lanes| source.vector_at(at, lanes)),
                };
                ("copy", body)
            }
        };
        let nested =
            |body, ((count, _), counter): (&(&Expr, _), &Expr)| vec![Loop::upto(counter, *count).body(body)];
        code.extend(loops.iter().zip(&counters).rev().fold(body, nested));
        (label, code)
    }
}
