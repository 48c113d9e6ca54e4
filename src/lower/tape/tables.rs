//! The tables of a tape.
//!
//! Each batch has a header: its nest, its number of blocks, the base of each tensor with relative positions, and
//! the loop counts that vary within the nest. Positions and values follow in the order of use.

use super::batches::{self, Codings};
use super::nests::{self, Nest};
use crate::lower::builder::Builder;
use crate::lower::ir::{Expr, Table};
use crate::plan::{Series, Source};

/// How much of each table lies before a batch.
#[derive(Clone, Copy, Default)]
pub(super) struct Mark {
    pub block: usize,
    pub header: usize,
    pub word: usize,
    pub value: usize,
    pub streamed: usize,
}

pub(in crate::lower) struct Tape {
    pub(super) codings: Codings,
    pub(super) nests: Vec<Nest>,
    /// The tensors with relative positions.
    pub based: Vec<usize>,
    pub headers: Expr,
    pub header_length: usize,
    pub words: Expr,
    pub values: Option<Expr>,
    /// For each batch, and for the end.
    marks: Vec<Mark>,
}

impl Tape {
    /// A batch starts at each of `cuts`, which are sorted.
    pub fn new(builder: &mut Builder, series: &Series, cuts: &[usize]) -> Self {
        let (dag, addresses, blocks) = (builder.dag, builder.addresses, &series.blocks);
        let batches = batches::batches(addresses, series, cuts);
        let (codings, (nests, numbers)) =
            (Codings::new(dag.tensors.len(), &batches), nests::assign(blocks, &batches));
        let based = codings.based();
        let header_length =
            2 + based.len() + nests.iter().map(|nest| nest.varying().count()).max().unwrap_or(0);
        let (mut headers, mut words, mut values, mut streamed, mut marks) =
            (Vec::new(), Vec::new(), Vec::new(), 0, vec![Mark::default()]);
        for (batch, number) in batches.iter().zip(numbers) {
            let end = headers.len() + header_length;
            headers.extend([number as u64, batch.blocks.len() as u64]);
            headers.extend(based.iter().map(|tensor| batch.spans.get(tensor).map_or(0, |span| span[0])));
            headers.extend(
                nests[number].varying().map(|kind| blocks.get(batch.blocks.start).rounds(kind) as u64),
            );
            headers.resize(end, 0);
            codings.write_words(addresses, series, batch, &mut words);
            for (kind, terms) in batch.blocks.clone().flat_map(|block| blocks.get(block).loops()) {
                let step = &series.steps[kind.step as usize];
                let tabled = step.sources.iter().enumerate().filter(|(_, source)| **source == Source::Table);
                for round in terms.chunks(kind.width()) {
                    values.extend(
                        tabled.clone().flat_map(|(operand, _)| {
                            round.iter().map(move |&term| dag.constant(term, operand))
                        }),
                    );
                }
                streamed += terms.len() * step.count(|source| matches!(source, Source::Streamed(_)));
            }
            marks.push(Mark {
                block: batch.blocks.end,
                header: end,
                word: words.len(),
                value: values.len(),
                streamed,
            });
        }
        let [headers, words] = [headers, words].map(|table| builder.tables.add(Table::Indices(table)));
        let values = (!values.is_empty()).then(|| builder.tables.add(Table::Values(values)));
        Self { codings, nests, based, headers, header_length, words, values, marks }
    }

    /// At one of the cuts.
    pub(super) fn mark(&self, block: usize) -> Mark {
        self.marks[self.marks.partition_point(|mark| mark.block < block)]
    }
}
