//! Register blocks.
//!
//! A *block* loads a few targets, runs terms on them, and stores them. Its terms come in *passes*, each a loop
//! whose rounds are all of one kind. Nothing is padded, so a NaN reaches only what depends on it.

use std::cmp::Reverse;
use std::ops::Range;

use crate::dag::{NodeId, TermId};
use crate::lists::Lists;

/// Where among the terms of its target a term runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Place {
    First,
    /// Among the terms that commute.
    Middle,
    Last,
}

/// A set of a block's targets, one bit for each.
pub(crate) type Mask = u8;

/// The targets in a mask.
pub(crate) fn rows_of(mask: Mask) -> impl Iterator<Item = usize> + Clone {
    (0..Mask::BITS as usize).filter(move |row| mask >> row & 1 == 1)
}

/// How the lanes of a vector lie in memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Access {
    /// Each has a position of its own.
    Scattered,
    Contiguous,
    /// All are one element.
    Broadcast,
}

impl Access {
    /// The positions that it takes to find `width` lanes.
    pub fn positions(self, width: usize) -> usize {
        if self == Self::Scattered { width } else { 1 }
    }
}

/// The terms of one round of a pass.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Round {
    /// One for each of these targets.
    Each(Mask),
    /// The same, and they all read the same rows.
    Shared(Mask),
    /// One for the block's target, and then one of this step whose target is updated in memory.
    Mirrored(u32),
    /// One for each lane of a vector. With one target, the lanes are reduced into it; otherwise each has its own.
    /// The accesses are those of the first operands that have a position. Any further ones are scattered.
    Lanes { width: Reverse<u8>, accesses: [Access; 4] },
}

impl Round {
    /// One term, on a tape.
    pub const SINGLE: Self = Self::Lanes { width: Reverse(1), accesses: [Access::Scattered; 4] };
}

/// What the rounds of a pass share. A block runs its kinds in increasing order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Kind {
    pub place: Place,
    pub round: Round,
    /// A position in the [steps](super::Series::steps).
    pub step: u32,
}

impl Kind {
    /// The terms in a round.
    #[inline]
    pub fn width(self) -> usize {
        match self.round {
            Round::Each(mask) | Round::Shared(mask) => mask.count_ones() as usize,
            Round::Mirrored(_) => 2,
            Round::Lanes { width, .. } => width.0.into(),
        }
    }

    /// The terms of a round that have one step, as kinds of their own: the two of a mirrored round, or else all.
    pub fn parts(self) -> impl Iterator<Item = (Self, Range<usize>)> {
        let single = |step: u32, at: usize| (Self { round: Round::SINGLE, step, ..self }, at..at + 1);
        let parts = match self.round {
            Round::Mirrored(other) => [Some(single(self.step, 0)), Some(single(other, 1))],
            _ => [Some((self, 0..self.width())), None],
        };
        parts.into_iter().flatten()
    }

    /// How many times a round reads each operand that is a row.
    pub fn reads(self) -> usize {
        if matches!(self.round, Round::Shared(_)) { 1 } else { self.width() }
    }

    /// The access of each operand that has a position.
    pub fn accesses(self) -> impl Iterator<Item = Access> {
        let known = if let Round::Lanes { accesses, .. } = self.round { Some(accesses) } else { None };
        known.into_iter().flatten().chain(std::iter::repeat(Access::Scattered))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Pass {
    pub kind: Kind,
    pub rounds: u32,
}

/// How a block gets its targets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Head {
    pub access: Access,
    /// They start from their identity, and are not loaded.
    pub fresh: bool,
}

impl Head {
    pub fn scattered(fresh: bool) -> Self {
        Self { access: Access::Scattered, fresh }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Block<'a> {
    pub head: Head,
    pub targets: &'a [NodeId],
    /// Straight-line code has none, unless its targets are the lanes of a vector.
    pub passes: &'a [Pass],
    /// In the order in which they run.
    pub terms: &'a [TermId],
}

impl<'a> Block<'a> {
    /// Each pass's kind, with its terms.
    pub fn loops(self) -> impl Iterator<Item = (Kind, &'a [TermId])> {
        self.passes.iter().scan(self.terms, |rest, pass| {
            let terms;
            (terms, *rest) = rest.split_at_checked(pass.rounds as usize * pass.kind.width())?;
            Some((pass.kind, terms))
        })
    }

    /// The terms whose targets it does not hold.
    pub fn mirrored(self) -> impl Iterator<Item = TermId> {
        let passes = self.loops().filter(|(kind, _)| matches!(kind.round, Round::Mirrored(_)));
        passes.flat_map(|(_, terms)| terms.iter().skip(1).step_by(2).copied())
    }

    pub fn rounds(self, kind: Kind) -> usize {
        self.passes.iter().find(|pass| pass.kind == kind).map_or(0, |pass| pass.rounds as usize)
    }

    /// Whether it has one target, into which the lanes of a vector are reduced.
    pub fn reduces(self) -> bool {
        self.passes.iter().any(|pass| pass.kind.width() > self.targets.len())
    }

    /// Whether the same code runs both, with the same counts.
    pub fn is_like(self, other: Self) -> bool {
        (self.head, self.targets.len(), self.passes) == (other.head, other.targets.len(), other.passes)
    }
}

/// Blocks in flat arrays.
#[derive(Clone, Debug, Default)]
pub(crate) struct Blocks {
    heads: Vec<Head>,
    targets: Lists<NodeId>,
    passes: Lists<Pass>,
    terms: Lists<TermId>,
}

impl Blocks {
    pub fn len(&self) -> usize {
        self.heads.len()
    }

    #[inline]
    pub fn get(&self, block: usize) -> Block<'_> {
        Block {
            head: self.heads[block],
            targets: &self.targets[block],
            passes: &self.passes[block],
            terms: &self.terms[block],
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = Block<'_>> + Clone {
        (0..self.len()).map(|block| self.get(block))
    }

    /// The kinds of all passes, in increasing order.
    pub fn kinds(&self) -> Vec<Kind> {
        let mut kinds = Vec::new();
        for pass in self.passes.items() {
            if let Err(at) = kinds.binary_search(&pass.kind) {
                kinds.insert(at, pass.kind);
            }
        }
        kinds
    }

    /// The terms of all blocks.
    pub fn terms(&self) -> &[TermId] {
        self.terms.items()
    }

    pub fn push(&mut self, block: Block) {
        self.heads.push(block.head);
        self.targets.push(block.targets.iter().copied());
        self.passes.push(block.passes.iter().copied());
        self.terms.push(block.terms.iter().copied());
    }

    /// Adds a block with a pass for each of `loops` that has terms.
    pub fn push_loops(
        &mut self,
        head: Head,
        targets: impl IntoIterator<Item = NodeId>,
        loops: &[(Kind, Vec<TermId>)],
    ) {
        let used = loops.iter().filter(|(_, terms)| !terms.is_empty());
        self.heads.push(head);
        self.targets.push(targets);
        self.passes.push(
            used.clone()
                .map(|(kind, terms)| Pass { kind: *kind, rounds: (terms.len() / kind.width()) as u32 }),
        );
        self.terms.push(used.flat_map(|(_, terms)| terms).copied());
    }
}
