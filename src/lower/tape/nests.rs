//! The loop nests that a tape needs: one for each class of blocks, and one with fixed counts for each common short block.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use super::batches::{Batch, Codings};
use crate::plan::{Block, Blocks, Head, Kind, Series};

/// Which blocks get a nest with fixed counts.
struct Limits {
    /// In a block of more rounds, the loops' own branches hardly show.
    rounds: u32,
    nests: usize,
    least_blocks: usize,
}

const VECTORS: Limits = Limits { rounds: 6, nests: 12, least_blocks: 16 };
const MIRRORED: Limits = Limits { rounds: MOST_UNROLLED as u32, nests: 24, least_blocks: 1 };
/// The rounds of a loop that mirrors are written out up to this many.
pub(super) const MOST_UNROLLED: u64 = 24;

pub(super) struct Nest {
    /// The number of one of its blocks. All have the same head and as many targets.
    pub sample: usize,
    /// Each kind, with its rounds if all blocks of the nest agree on them.
    pub loops: Vec<(Kind, Option<usize>)>,
    /// Its batches have [far](Codings::far) positions.
    pub is_far: bool,
}

fn class(block: Block) -> (usize, Head, bool) {
    (block.targets.len(), block.head, block.reduces())
}

impl Nest {
    fn new(blocks: &Blocks, samples: &[usize], is_far: bool) -> Self {
        let all = samples.iter().map(|&sample| blocks.get(sample));
        let kinds: BTreeSet<Kind> =
            all.clone().flat_map(|block| block.passes).map(|pass| pass.kind).collect();
        let common = |kind| {
            Some(blocks.get(samples[0]).rounds(kind))
                .filter(|&rounds| all.clone().all(|block| block.rounds(kind) == rounds))
        };
        Self {
            is_far,
            sample: samples[0],
            loops: kinds.into_iter().map(|kind| (kind, common(kind))).collect(),
        }
    }

    /// The kinds whose counts a batch's header gives.
    pub fn varying(&self) -> impl Iterator<Item = Kind> {
        self.loops.iter().filter(|(_, count)| count.is_none()).map(|(kind, _)| *kind)
    }
}

/// The nests, and for each batch the number of its nest.
pub(super) fn assign(series: &Series, batches: &[Batch], codings: &Codings) -> (Vec<Nest>, Vec<usize>) {
    let (blocks, limits) = (&series.blocks, if series.mirrors() { MIRRORED } else { VECTORS });
    let mut counts = BTreeMap::new();
    for batch in batches {
        let block = blocks.get(batch.blocks.start);
        if block.passes.iter().map(|pass| pass.rounds).sum::<u32>() <= limits.rounds {
            *counts.entry((class(block), block.passes)).or_insert(0) += batch.blocks.len();
        }
    }
    let mut fixed: Vec<_> = counts.into_iter().filter(|&(_, count)| count >= limits.least_blocks).collect();
    fixed.sort_by_key(|&(_, count)| Reverse(count));
    fixed.truncate(limits.nests);
    // Matrices with the same kinds of rows then get the same code.
    fixed.sort_unstable();
    let key = |batch: &Batch| {
        let block = blocks.get(batch.blocks.start);
        let is_far = codings.are_short_for(batch);
        (
            is_far,
            class(block),
            fixed.iter().position(|&(like, _)| !is_far && like == (class(block), block.passes)),
        )
    };
    let mut members: BTreeMap<_, Vec<usize>> = BTreeMap::new();
    batches.iter().for_each(|batch| members.entry(key(batch)).or_default().push(batch.blocks.start));
    let numbers = batches.iter().map(|batch| members.range(..key(batch)).count()).collect();
    (members.iter().map(|(key, samples)| Nest::new(blocks, samples, key.0)).collect(), numbers)
}
