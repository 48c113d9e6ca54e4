//! Blocks in *batches*, which the same code runs with the same counts, and how their positions are stored.

use std::ops::Range;

use rayon::prelude::*;
use smallvec::SmallVec;

use super::fields::{Field, Fields, Origin};
use crate::plan::{Addresses, Block, Series};

/// Two positions of this many bits share a word. One load for both makes a gather about 12% faster.
pub(super) const SHORT_BITS: u64 = 16;
/// Positions stay short if at most one block in so many is in a batch that needs long ones.
const FAR_SHARE: usize = 2;

/// The tensor of each position that finds a block's targets.
pub(super) fn target_fields(series: &Series, block: Block) -> Vec<usize> {
    vec![series.target; block.head.access.positions(block.targets.len())]
}

/// The tensor of each position that a round takes from the words.
pub(super) fn round_fields(fields: &[Field]) -> Vec<usize> {
    fields.iter().filter(|field| field.origin == Origin::Word).map(|field| field.tensor).collect()
}

/// Visits each position that a block takes from the words, with its tensor, in the order in which the code reads them.
fn positions(
    addresses: &Addresses,
    series: &Series,
    fields: &Fields,
    block: Block,
    mut visit: impl FnMut(usize, u64),
) {
    for &target in &block.targets[..block.head.access.positions(block.targets.len())] {
        visit(series.target, addresses.position(series.target, target));
    }
    for (kind, terms) in block.loops() {
        let stored = fields[&kind].iter().filter(|field| field.origin == Origin::Word);
        for round in terms.chunks(kind.width()) {
            stored.clone().for_each(|field| visit(field.tensor, field.position(addresses, round)));
        }
    }
}

pub(super) struct Batch {
    pub blocks: Range<usize>,
    /// For each tensor that it indexes, its least and greatest position.
    spans: SmallVec<[(usize, [u64; 2]); 4]>,
}

impl Batch {
    fn is_far(&self, tensor: usize) -> bool {
        self.span(tensor).is_some_and(|[least, most]| (most - least) >> SHORT_BITS > 0)
    }

    pub fn span(&self, tensor: usize) -> Option<[u64; 2]> {
        self.spans.iter().find(|span| span.0 == tensor).map(|span| span.1)
    }
}

/// No batch crosses one of `cuts`, which are sorted.
pub(super) fn batches(addresses: &Addresses, series: &Series, fields: &Fields, cuts: &[usize]) -> Vec<Batch> {
    let (blocks, numbers) = (&series.blocks, Vec::from_iter(0..series.blocks.len()));
    let alike =
        numbers.chunk_by(|&a, &b| blocks.get(a).is_like(blocks.get(b)) && cuts.binary_search(&b).is_err());
    let batch = |numbers: &[usize]| {
        let mut spans = SmallVec::<[(usize, [u64; 2]); 4]>::new();
        for &number in numbers {
            positions(addresses, series, fields, blocks.get(number), |tensor, position| {
                match spans.iter_mut().find(|span| span.0 == tensor) {
                    Some((_, [least, most])) => (*least, *most) = (position.min(*least), position.max(*most)),
                    None => spans.push((tensor, [position; 2])),
                }
            });
        }
        Batch { blocks: numbers[0]..numbers[0] + numbers.len(), spans }
    };
    Vec::from_iter(alike).into_par_iter().map(batch).collect()
}

/// How a tensor's positions are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Coding {
    Short,
    /// Short, and counted from the least one of the batch.
    Relative,
    /// Long, and counted from there.
    Far,
    Long,
}

/// Where a position lies among the words of its round.
#[derive(Clone, Copy, Debug)]
pub(super) struct Slot {
    pub tensor: usize,
    pub word: usize,
    /// Zero for the low half of a shared word, one for the high half.
    pub half: Option<u64>,
}

/// The coding of each tensor's positions.
#[derive(Clone)]
pub(super) struct Codings(Vec<Coding>);

impl Codings {
    /// Those of most batches. A round that mirrors has one word as a rule, and shares positions between tensors, so all of those are long.
    pub fn new(tensors: usize, series: &Series, batches: &[Batch]) -> Self {
        let coding = |tensor: usize| {
            let far = batches.iter().filter(|batch| batch.is_far(tensor)).map(|batch| batch.blocks.len());
            if series.mirrors() {
                Coding::Long
            } else if batches
                .iter()
                .filter_map(|batch| batch.span(tensor))
                .all(|[_, most]| most >> SHORT_BITS == 0)
            {
                Coding::Short
            } else if far.sum::<usize>() <= series.blocks.len() / FAR_SHARE {
                Coding::Relative
            } else {
                Coding::Long
            }
        };
        Self((0..tensors).map(coding).collect())
    }

    /// Whether a batch's positions lie too far apart for these.
    pub fn are_short_for(&self, batch: &Batch) -> bool {
        batch.spans.iter().any(|&(tensor, _)| self.0[tensor] == Coding::Relative && batch.is_far(tensor))
    }

    /// Those of such a batch, whose positions are long but still count from its least.
    pub fn far(&self) -> Self {
        Self(self.0.iter().map(|&own| if own == Coding::Relative { Coding::Far } else { own }).collect())
    }

    /// The tensors with relative positions.
    pub fn based(&self) -> Vec<usize> {
        (0..self.0.len()).filter(|&tensor| self.0[tensor] == Coding::Relative).collect()
    }

    /// Deals positions in the given tensors out to words.
    pub fn slots(&self, fields: &[usize]) -> Vec<Slot> {
        let is_short = |tensor: usize| matches!(self.0[tensor], Coding::Short | Coding::Relative);
        let mut slots: Vec<Slot> = Vec::new();
        for &tensor in fields {
            match slots.last_mut() {
                Some(last) if last.half.is_none() && is_short(last.tensor) && is_short(tensor) => {
                    last.half = Some(0);
                    let word = last.word;
                    slots.push(Slot { tensor, word, half: Some(1) });
                }
                last => {
                    let word = last.map_or(0, |last| last.word + 1);
                    slots.push(Slot { tensor, word, half: None });
                }
            }
        }
        slots
    }

    /// Appends a batch's positions as words.
    pub fn write_words(
        &self,
        addresses: &Addresses,
        series: &Series,
        fields: &Fields,
        batch: &Batch,
        words: &mut Vec<u64>,
    ) {
        let first = series.blocks.get(batch.blocks.start);
        let passes = first
            .passes
            .iter()
            .map(|pass| (self.slots(&round_fields(&fields[&pass.kind])), pass.rounds as usize));
        let loops: Vec<(Vec<Slot>, usize)> =
            [(self.slots(&target_fields(series, first)), 1)].into_iter().chain(passes).collect();
        for block in batch.blocks.clone() {
            let mut slots =
                loops.iter().flat_map(|(slots, count)| std::iter::repeat_n(slots, *count).flatten());
            positions(addresses, series, fields, series.blocks.get(block), |tensor, position| {
                let base = if matches!(self.0[tensor], Coding::Relative | Coding::Far) {
                    batch.span(tensor).map_or(0, |span| span[0])
                } else {
                    0
                };
                let is_high = slots.next().is_some_and(|slot| slot.half == Some(1));
                match words.last_mut().filter(|_| is_high) {
                    Some(word) => *word |= (position - base) << SHORT_BITS,
                    None => words.push(position - base),
                }
            });
        }
    }
}
