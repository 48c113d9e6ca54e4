//! The tables of a tape.
//!
//! Each batch has a header: its nest, its number of blocks, the base of each tensor with relative positions, and
//! the loop counts that vary within the nest. Positions and values follow in the order of use.

use rayon::prelude::*;

use super::batches::{self, Batch, Codings};
use super::fields::{self, Fields, Origin};
use super::nests::{self, Nest};
use crate::ir::{Expr, Table};
use crate::lower::builder::Builder;
use crate::plan::Series;

/// The threads code the positions of so many batches at a time.
const BATCHES_AT_ONCE: usize = 256;

/// How much of each table lies before a batch.
#[derive(Clone, Copy, Default)]
pub(super) struct Mark {
    pub block: usize,
    pub header: usize,
    pub word: usize,
    pub value: usize,
    pub streamed: usize,
    pub counter: usize,
}

pub(in crate::lower) struct Tape {
    pub(super) fields: Fields,
    pub(super) codings: Codings,
    pub(super) nests: Vec<Nest>,
    /// The tensors with relative positions.
    pub based: Vec<usize>,
    pub headers: Expr,
    pub header_length: usize,
    pub words: Expr,
    pub values: Option<Expr>,
    /// For each block and each loop of its nest, the first value of each [counter](Origin::Counter).
    pub counters: Option<Expr>,
    /// For each batch, and for the end.
    marks: Vec<Mark>,
}

impl Tape {
    /// A batch starts at each of `cuts`, which are sorted.
    pub fn new(builder: &mut Builder, series: &Series, cuts: &[usize]) -> Self {
        let (dag, addresses, blocks) = (builder.dag, builder.addresses, &series.blocks);
        let fields = fields::of(addresses, series);
        let batches = batches::batches(addresses, series, &fields, cuts);
        let codings = Codings::new(dag.tensors.len(), series, &batches);
        let ((nests, numbers), far) = (nests::assign(series, &batches, &codings), codings.far());
        let based = codings.based();
        let header_length =
            2 + based.len() + nests.iter().map(|nest| nest.varying().count()).max().unwrap_or(0);
        let [mut headers, mut words, mut counters] = [const { Vec::new() }; 3];
        let words_of = |(batch, &number): (&Batch, &usize)| {
            let (mut words, own) = (Vec::new(), if nests[number].is_far { &far } else { &codings });
            own.write_words(addresses, series, &fields, batch, &mut words);
            words
        };
        let few = batches.chunks(BATCHES_AT_ONCE).zip(numbers.chunks(BATCHES_AT_ONCE));
        let mut made = few
            .flat_map(|(batches, numbers)| batches.par_iter().zip(numbers).map(words_of).collect::<Vec<_>>());
        let (mut values, mut streamed, mut marks) = (Vec::new(), 0, vec![Mark::default()]);
        for (batch, &number) in batches.iter().zip(&numbers) {
            let end = headers.len() + header_length;
            headers.extend([number as u64, batch.blocks.len() as u64]);
            headers.extend(based.iter().map(|&tensor| batch.span(tensor).map_or(0, |span| span[0])));
            headers.extend(
                nests[number].varying().map(|kind| blocks.get(batch.blocks.start).rounds(kind) as u64),
            );
            headers.resize(end, 0);
            words.extend(made.next().into_iter().flatten());
            let with =
                |kind, origin: Origin| fields[&kind].iter().filter(move |field| field.origin == origin);
            for block in batch.blocks.clone().map(|block| blocks.get(block)) {
                for &(kind, _) in nests[number].loops.iter().filter(|_| series.mirrors()) {
                    let first = block.loops().find(|own| own.0 == kind);
                    counters.extend(
                        with(kind, Origin::Counter)
                            .map(|field| first.map_or(0, |(_, terms)| field.position(addresses, terms))),
                    );
                }
                for (kind, terms) in block.loops() {
                    let (tabled, lanes) =
                        (with(kind, Origin::Values), if series.mirrors() { 1 } else { kind.width() });
                    for (round, field) in terms
                        .chunks(kind.width())
                        .flat_map(|round| tabled.clone().map(move |field| (round, field)))
                    {
                        values.extend(
                            round[field.term..][..lanes]
                                .iter()
                                .filter_map(|&term| Some(dag.constant(term, field.operand?))),
                        );
                    }
                    streamed += terms.len() * with(kind, Origin::Stream).count();
                }
            }
            marks.push(Mark {
                block: batch.blocks.end,
                header: end,
                word: words.len(),
                value: values.len(),
                streamed,
                counter: counters.len(),
            });
        }
        drop(made);
        let [headers, words] = [headers, words].map(|table| builder.tables.add(Table::Indices(table)));
        let values = (!values.is_empty()).then(|| builder.tables.add(Table::Values(values)));
        let counters = (!counters.is_empty()).then(|| builder.tables.add(Table::Indices(counters)));
        Self { fields, codings, nests, based, headers, header_length, words, values, counters, marks }
    }

    /// At one of the cuts.
    pub(super) fn mark(&self, block: usize) -> Mark {
        self.marks[self.marks.partition_point(|mark| mark.block < block)]
    }
}
