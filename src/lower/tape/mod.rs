//! The loops of [`Code::Tape`]: the executor of an inspector-executor scheme (Saltz, Mirchandaney and Crowley, 1991),
//! whose inspector has run at compile time.
//!
//! The outer loop reads the header of one batch after another, and cursors walk through the other [`tables`].
//!
//! ```text
//! header: nest 1, 2 blocks     words: target, column, column | target, column, column     values: a, a | a, a
//! ```

mod batches;
mod fields;
mod nests;
mod tables;

use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::builder::{self, Binding, Builder, Indices};
use crate::dag::{Dag, Update};
use crate::ir::{Expr, IndexOp, Loop, Stmt, Type};
use crate::machine::LINE_BYTES;
use crate::plan::{Access, Code, Kind, Place, Series, Source};
use crate::tensor::Binary;
use batches::{Codings, SHORT_BITS, Slot};
use fields::Origin;
use nests::{MOST_UNROLLED, Nest};
use tables::{Mark, Tape};

/// Rounds of this width are one vector, so each would wait for the one before; a few do not matter.
const CHAIN_WIDTH: usize = 4;
const SHORT_CHAIN: u64 = 6;

/// A round that takes half a line of values or more asks for the one this far ahead.
const AHEAD_BYTES: usize = 2048;

/// The tapes so far, by their series and cuts. The plans for several units tend to share them.
pub(super) type Made = FxHashMap<(*const Series, Vec<usize>), Rc<Tape>>;

#[derive(Clone)]
pub(super) struct Player<'a> {
    dag: &'a Dag,
    binding: &'a Binding,
    series: Arc<Series>,
    tape: Rc<Tape>,
    /// Those of the nest at hand.
    codings: Codings,
    lanes: usize,
    /// For each run, where it starts in the headers, the words, the values, the streamed tensor and the counters.
    starts: [Indices; 5],
    /// And where its headers end.
    ends: Indices,
}

fn word_cursor() -> Expr {
    Expr::index("word")
}

fn value_cursor() -> Expr {
    Expr::local("value", Type::Source)
}

fn stream_cursor() -> Expr {
    Expr::local("packed", Type::Source)
}

fn counter_cursor() -> Expr {
    Expr::index("counter")
}

/// The local of a field that [counts](Origin::Counter).
fn counter(field: usize) -> Expr {
    Expr::index(format!("counter{field}"))
}

fn advance(cursor: Expr, by: usize) -> Stmt {
    Stmt::Set(cursor.clone(), cursor + by)
}

impl<'a> Player<'a> {
    /// Each of `runs` starts and ends at one of `cuts`.
    pub fn new(
        builder: &mut Builder<'a>,
        made: &mut Made,
        series: &Arc<Series>,
        mut cuts: Vec<usize>,
        runs: &[Range<usize>],
    ) -> Self {
        cuts.sort_unstable();
        let tape = made
            .entry((Arc::as_ptr(series), cuts))
            .or_insert_with_key(|(_, cuts)| Rc::new(Tape::new(builder, series, cuts)));
        let fields: [fn(Mark) -> usize; 5] = [
            |mark| mark.header,
            |mark| mark.word,
            |mark| mark.value,
            |mark| mark.streamed,
            |mark| mark.counter,
        ];
        let starts = fields
            .map(|field| builder.tables.indices(runs.iter().map(|run| field(tape.mark(run.start)) as u64)));
        let ends = builder.tables.indices(runs.iter().map(|run| tape.mark(run.end).header as u64));
        let lanes = builder
            .unit
            .lanes(builder.dag.scalar)
            .min(builder.unit.gather_bytes / builder.dag.scalar.bytes());
        Self {
            dag: builder.dag,
            binding: builder.binding,
            series: Arc::clone(series),
            tape: Rc::clone(tape),
            codings: tape.codings.clone(),
            lanes,
            starts,
            ends,
        }
    }

    /// The code of run number `run`.
    pub fn code(&self, run: &Expr) -> Vec<Stmt> {
        let [header, word, value, streamed, counter] = self.starts.each_ref().map(|starts| starts.get(run));
        let mut body = vec![Stmt::Let(word_cursor(), word)];
        body.extend(self.tape.values.clone().map(|values| Stmt::Let(value_cursor(), values + value)));
        body.extend(
            self.series.streamed().map(|tensor| Stmt::Let(stream_cursor(), self.pointer(tensor) + streamed)),
        );
        body.extend(self.tape.counters.as_ref().map(|_| Stmt::Let(counter_cursor(), counter)));
        let each = Loop::new(&Expr::index("batch"), header, self.ends.get(run));
        body.push(each.step(self.tape.header_length as u64).body(self.batch()));
        body
    }

    fn pointer(&self, tensor: usize) -> Expr {
        self.binding.tensors[tensor][0].clone()
    }

    fn header(&self, field: usize) -> Expr {
        self.tape.headers.entry(Expr::index("batch") + field)
    }

    /// What the positions in a tensor count from.
    fn base(&self, tensor: usize) -> Expr {
        if self.tape.based.contains(&tensor) {
            let kind = if tensor == self.series.target { Type::Sink } else { Type::Source };
            Expr::local(format!("base{tensor}"), kind)
        } else {
            self.pointer(tensor)
        }
    }

    fn batch(&self) -> Vec<Stmt> {
        let base = |(at, &tensor): (usize, &usize)| {
            Stmt::Let(self.base(tensor), self.pointer(tensor) + self.header(2 + at))
        };
        let mut body: Vec<Stmt> = self.tape.based.iter().enumerate().map(base).collect();
        let far = Self { codings: self.codings.far(), ..self.clone() };
        let blocks = |nest: &Nest| {
            vec![
                Loop::upto(&Expr::index("block"), self.header(1))
                    .body(if nest.is_far { &far } else { self }.block(nest)),
            ]
        };
        body.push(Stmt::Switch(self.header(0), self.tape.nests.iter().map(blocks).collect()));
        body
    }

    /// Reads the next positions, which are in the given tensors, into locals.
    fn positions(&self, label: &str, fields: &[usize], body: &mut Vec<Stmt>) -> Vec<Expr> {
        let slots = self.codings.slots(fields);
        let word = |number: usize| Expr::index(format!("{label}{number}"));
        let words = slots.last().map_or(0, |slot| slot.word + 1);
        body.extend(
            (0..words).map(|number| Stmt::Let(word(number), self.tape.words.entry(word_cursor() + number))),
        );
        body.push(advance(word_cursor(), words));
        let position = |slot: &Slot| match slot.half {
            None => word(slot.word),
            Some(0) => word(slot.word).op(IndexOp::Mask, (1u64 << SHORT_BITS) - 1),
            Some(_) => word(slot.word).op(IndexOp::Shift, SHORT_BITS),
        };
        slots.iter().map(position).collect()
    }

    /// The locals that hold `width` lanes.
    fn vectors(&self, label: &str, width: usize) -> Vec<Expr> {
        let lanes = self.lanes.min(width);
        (0..width / lanes).map(|part| Expr::local(format!("{label}{part}"), Type::Value(lanes))).collect()
    }

    fn block(&self, nest: &Nest) -> Vec<Stmt> {
        let (sample, target) = (self.series.blocks.get(nest.sample), self.series.target);
        let (sums, base, mut body) =
            (self.vectors("sum", sample.targets.len()), self.base(target), Vec::new());
        let positions = self.positions("to", &batches::target_fields(&self.series, sample), &mut body);
        let place = |part: usize| load(&base, sample.head.access, &positions, part, sums[0].lanes());
        // A block that mirrors waits for its target only at the end, since those before it may still be updating that.
        let mirrored = self
            .series
            .steps
            .first()
            .and_then(|step| step.form(self.dag).family())
            .filter(|_| self.series.mirrors());
        let start = mirrored
            .map(|op| self.dag.scalar.identity(op))
            .or(sample.head.fresh.then_some(self.dag.tensors[target].identity));
        for (part, sum) in sums.iter().enumerate() {
            body.push(Stmt::Let(sum.clone(), start.map_or(place(part), Expr::Literal)));
        }
        let mut varying = (2 + self.tape.based.len()..).map(|field| self.header(field));
        let mut counted = |&(kind, count): &(Kind, Option<usize>)| {
            (kind, count.map(Expr::from).or_else(|| varying.next()).expect("the fields never end"))
        };
        let loops: Vec<(Kind, Expr)> = nest.loops.iter().map(&mut counted).collect();
        if let Some(op) = mirrored {
            body.extend(loops.iter().map(|(kind, count)| self.mirrored(*kind, count, &sums, &positions[0])));
            body.push(builder::apply(Update::Reduce(op), &place(0), sums[0].clone()));
            return body;
        }
        for alike in loops.chunk_by(|a, b| (a.0.place, a.0.width()) == (b.0.place, b.0.width())) {
            let (Kind { place, step, .. }, width) = (alike[0].0, alike[0].0.width());
            let is_long_chain = width == CHAIN_WIDTH
                && alike.iter().any(|(_, count)| !matches!(count, Expr::Int(..=SHORT_CHAIN)));
            match self.series.steps[step as usize].form(self.dag).family().filter(|_| place == Place::Middle)
            {
                Some(op) if width > sample.targets.len() || is_long_chain => {
                    body.extend(self.in_turns(op, alike, &sums))
                }
                _ => body
                    .extend(alike.iter().map(|(kind, count)| repeat(count, self.round(*kind, &sums, None)))),
            }
        }
        sums.iter().enumerate().for_each(|(part, sum)| store(place(part), sum, &mut body));
        body
    }

    /// Runs loops of commuting terms on two sets of lanes that take turns, so that a round need not wait for the
    /// one before. Then reduces those into `sums`.
    fn in_turns(&self, op: Binary, loops: &[(Kind, Expr)], sums: &[Expr]) -> Vec<Stmt> {
        let kind = loops[0].0;
        let [even, odd, next] = ["even", "odd", "next"].map(|label| self.vectors(label, kind.width()));
        let identity = Expr::Literal(self.dag.scalar.identity(op));
        let mut body: Vec<Stmt> =
            even.iter().chain(&odd).map(|part| Stmt::Let(part.clone(), identity.clone())).collect();
        let copy = |make: fn(Expr, Expr) -> Stmt, to: &[Expr], from: &[Expr]| -> Vec<Stmt> {
            to.iter().zip(from).map(|(to, from)| make(to.clone(), from.clone())).collect()
        };
        for (kind, count) in loops {
            let (take, run) = (copy(Stmt::Let, &next, &odd), self.round(*kind, &next, None));
            body.push(repeat(
                count,
                [take, run, copy(Stmt::Set, &odd, &even), copy(Stmt::Set, &even, &next)].concat(),
            ));
        }
        let join = |a: &Expr, b: &Expr| Expr::reduce(op, a.clone(), b.clone());
        body.extend(even.iter().zip(&odd).map(|(even, odd)| Stmt::Set(even.clone(), join(even, odd))));
        let mut parts = even;
        if sums.len() * sums[0].lanes() < kind.width() {
            parts = parts.iter().flat_map(|part| (0..part.lanes()).map(|lane| part.lane(lane))).collect();
        }
        while parts.len() > sums.len() {
            let (low, high) = parts.split_at(parts.len() / 2);
            parts = low.iter().zip(high).map(|(low, high)| join(low, high)).collect();
        }
        body.extend(sums.iter().zip(&parts).map(|(sum, part)| Stmt::Set(sum.clone(), join(sum, part))));
        body
    }

    /// A loop of a block that mirrors, and whose target has this position.
    fn mirrored(&self, kind: Kind, count: &Expr, sums: &[Expr], target: &Expr) -> Stmt {
        let (round, mut body) = (self.round(kind, sums, Some(target)), Vec::new());
        let counted =
            self.tape.fields[&kind].iter().enumerate().filter(|(_, field)| field.origin == Origin::Counter);
        for ((number, _), table) in counted.zip(self.tape.counters.iter().cycle()) {
            body.extend([
                Stmt::Let(counter(number), table.entry(counter_cursor())),
                advance(counter_cursor(), 1),
            ]);
        }
        match *count {
            Expr::Int(count @ ..=MOST_UNROLLED) => body.extend(vec![Stmt::Block(round); count as usize]),
            _ => body.push(repeat(count, round)),
        }
        Stmt::Block(body)
    }

    fn round(&self, kind: Kind, sums: &[Expr], target: Option<&Expr>) -> Vec<Stmt> {
        let (fields, lanes, mut body) = (&self.tape.fields[&kind], sums[0].lanes(), Vec::new());
        let mut stored = self.positions("at", &batches::round_fields(fields), &mut body).into_iter();
        // Each field's position, or its offset from a cursor. And how far the two cursors advance.
        let (mut found, mut taken) = (Vec::<Expr>::new(), [0, 0]);
        for (number, field) in fields.iter().enumerate() {
            let mut take = |cursor: usize| {
                taken[cursor] += sums.len() * lanes;
                Some(Expr::from(taken[cursor] - sums.len() * lanes))
            };
            found.extend(match field.origin {
                Origin::Word => stored.next(),
                Origin::Values => take(0),
                Origin::Stream => take(1),
                Origin::Like(other) => Some(found[other].clone()),
                Origin::Target => target.cloned(),
                Origin::Counter => Some(counter(number)),
            });
        }
        for (own, terms) in kind.parts() {
            let step = &self.series.steps[own.step as usize];
            let at = |operand: Option<usize>| {
                let own = fields
                    .iter()
                    .zip(&found)
                    .filter(|(field, _)| field.operand == operand && terms.contains(&field.term));
                Vec::from_iter(own.map(|(_, found)| found.clone()))
            };
            let access = |operand: usize| {
                step.elements().zip(own.accesses()).find(|pair| pair.0.0 == operand).map(|pair| pair.1)
            };
            for (part, sum) in sums.iter().enumerate() {
                let operand = |number: usize| {
                    let base = match step.sources[number] {
                        Source::Same(value) => return Expr::Literal(value),
                        Source::Table => value_cursor(),
                        Source::Streamed(_) => stream_cursor(),
                        Source::Element(tensor) => self.base(tensor),
                        Source::Own | Source::Row(_) => return sum.clone(),
                    };
                    load(&base, access(number).unwrap_or(Access::Contiguous), &at(Some(number)), part, lanes)
                };
                let updated = at(None)
                    .first()
                    .map_or(sum.clone(), |position| self.base(self.series.target).at(position));
                body.push(builder::update(step.form(self.dag), &updated, &operand));
            }
        }
        let (word, cursors) =
            (self.dag.scalar.bytes(), [value_cursor(), stream_cursor()].into_iter().zip(taken));
        if matches!(self.series.code, Code::Tape { prefetch: true, .. }) {
            let ahead = cursors.clone().filter(|(_, taken)| 2 * taken * word >= LINE_BYTES as usize);
            body.extend(ahead.map(|(cursor, _)| Stmt::Prefetch(cursor + AHEAD_BYTES / word)));
        }
        let counters = (0..fields.len())
            .filter(|&field| fields[field].origin == Origin::Counter)
            .map(|field| (counter(field), 1));
        body.extend(
            cursors.chain(counters).filter(|(_, by)| *by > 0).map(|(cursor, by)| advance(cursor, by)),
        );
        body
    }
}

fn repeat(count: &Expr, body: Vec<Stmt>) -> Stmt {
    if *count == Expr::Int(1) {
        Stmt::Block(body)
    } else {
        Loop::upto(&Expr::index("round"), count).body(body)
    }
}

/// Writes a local to a place that [`load`] gave.
pub(super) fn store(place: Expr, sum: &Expr, code: &mut Vec<Stmt>) {
    match place {
        Expr::Vector(places) => {
            code.extend(places.into_iter().enumerate().map(|(lane, at)| Stmt::Set(at, sum.lane(lane))))
        }
        whole => code.push(Stmt::Set(whole, sum.clone())),
    }
}

/// Vector number `part` of an operand.
pub(super) fn load(base: &Expr, access: Access, positions: &[Expr], part: usize, lanes: usize) -> Expr {
    match access {
        Access::Broadcast => base.at(&positions[0]),
        Access::Contiguous => base.vector_at(positions[0].clone() + part * lanes, lanes),
        Access::Scattered if lanes == 1 => base.at(&positions[part]),
        Access::Scattered => {
            Expr::Vector(positions[part * lanes..][..lanes].iter().map(|at| base.at(at)).collect())
        }
    }
}
