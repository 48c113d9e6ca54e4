//! What a round needs from the tables: a *field* for each position, and for each vector of values.
//!
//! In a mirrored round most fields follow from others. With `y[i] += A[e] * x[j]; y[j] += A[e] * x[i];` only `j` is
//! stored: `i` is the block's target, `e` counts up, and the second term repeats both.

use std::collections::BTreeMap;

use crate::dag::TermId;
use crate::plan::{Addresses, Kind, Series, Source};

/// Where the code gets a field from.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Origin {
    /// The next position in the table of words.
    Word,
    /// The next values in the table of consts, or in the streamed tensor.
    Values,
    Stream,
    /// It equals this earlier field.
    Like(usize),
    /// It is the position of the block's target.
    Target,
    /// It rises by one from round to round, so only the first is stored.
    Counter,
}

#[derive(Clone, Copy)]
pub(super) struct Field {
    /// The place in the round of its term, or of the first of its terms.
    pub term: usize,
    /// `None` for the term's target.
    pub operand: Option<usize>,
    pub tensor: usize,
    pub origin: Origin,
}

/// The fields of each kind of round.
pub(super) type Fields = BTreeMap<Kind, Vec<Field>>;

impl Field {
    #[inline]
    pub fn position(&self, addresses: &Addresses, round: &[TermId]) -> u64 {
        let (dag, term) = (addresses.dag, round[self.term]);
        addresses.position(
            self.tensor,
            self.operand.map_or(dag.target(term), |operand| dag.operands(term)[operand]),
        )
    }
}

pub(super) fn of(addresses: &Addresses, series: &Series) -> Fields {
    let of_kind = |kind: Kind| {
        let mut fields = Vec::new();
        for (part, terms) in kind.parts() {
            let (step, mut accesses) = (&series.steps[part.step as usize], part.accesses());
            for (operand, (source, &tensor)) in
                step.sources.iter().zip(&step.form(addresses.dag).operands).enumerate()
            {
                let (origin, count) = match source {
                    Source::Element(_) => {
                        (Origin::Word, accesses.next().map_or(0, |access| access.positions(terms.len())))
                    }
                    Source::Table => (Origin::Values, 1),
                    Source::Streamed(_) => (Origin::Stream, 1),
                    _ => continue,
                };
                fields.extend(terms.clone().take(count).map(|term| Field {
                    term,
                    operand: Some(operand),
                    tensor,
                    origin,
                }));
            }
            let target =
                Field { term: terms.start, operand: None, tensor: series.target, origin: Origin::Word };
            fields.extend((terms.start > 0).then_some(target));
        }
        for number in (0..fields.len()).rev().filter(|_| series.mirrors()) {
            fields[number].origin = cheapest(addresses, series, kind, &fields[..=number]);
        }
        (kind, fields)
    };
    series.blocks.kinds().into_iter().map(of_kind).collect()
}

/// The origin that stores least for the last of these fields.
fn cheapest(addresses: &Addresses, series: &Series, kind: Kind, fields: &[Field]) -> Origin {
    let (field, earlier) = fields.split_last().expect("there is a field");
    let is_alike = |other: &Field| {
        other.origin == field.origin && (field.origin == Origin::Word || other.tensor == field.tensor)
    };
    let mut left =
        Vec::from_iter((0..earlier.len()).filter(|&other| is_alike(&earlier[other])).map(Origin::Like));
    left.extend([Origin::Target, Origin::Counter].into_iter().filter(|_| field.origin == Origin::Word));
    for block in series.blocks.iter() {
        let passes = block.loops().filter(|own| own.0 == kind);
        for (first, round, number) in passes.flat_map(|(_, terms)| {
            terms.chunks(kind.width()).zip(0..).map(move |(round, number)| (terms, round, number))
        }) {
            let expected = |origin: &Origin| match *origin {
                Origin::Like(other) => earlier[other].position(addresses, round),
                Origin::Target => addresses.position(series.target, block.targets[0]),
                _ => field.position(addresses, first) + number,
            };
            left.retain(|origin| expected(origin) == field.position(addresses, round));
        }
    }
    left.first().copied().unwrap_or(field.origin)
}
