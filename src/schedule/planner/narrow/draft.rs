//! Register blocks under construction, whose terms are packed into vectors as in SLP (Larsen and Amarasinghe, 2000).
//!
//! A *tuple* is a few terms of one step, one to a lane: a round of a pass. With several targets, each lane has its
//! own. With one, the lanes are reduced into it.

use std::cmp::{Ordering, Reverse};

use smallvec::SmallVec;

use super::operands::Operands;
use crate::dag::{NodeId, TermId};
use crate::plan::{Access, Block, Blocks, Head, Kind, Round};
use crate::schedule::planner::stage::Stage;

/// A term, with the number of its step.
#[derive(Clone, Copy, Debug)]
pub(super) struct Item {
    pub step: u32,
    pub term: TermId,
}

/// Most rows of a factor or a stencil are this short.
pub(super) type Items = SmallVec<[Item; 4]>;

/// Some or all of the terms of one row, in the order of their steps.
#[derive(Clone, Debug)]
pub(super) struct Part {
    pub target: NodeId,
    /// Starts from the identity.
    pub fresh: bool,
    pub items: Items,
}

impl Part {
    /// A whole row.
    pub fn of(stage: &Stage, row: u32) -> Self {
        let mut items = Items::with_capacity(stage.work_of(row) - 1);
        for (terms, step) in stage.terms.iter().zip(0..) {
            items.extend(terms[row as usize].iter().map(|&term| Item { step, term }));
        }
        Self { target: stage.rows[row as usize], fresh: stage.fresh, items }
    }

    /// An order in which parts with the same steps are neighbours, and short ones come first.
    pub fn compare(&self, other: &Self) -> Ordering {
        let only_step = |part: &Self| {
            part.items
                .first()
                .map(|first| first.step)
                .filter(|&first| first == part.items[part.items.len() - 1].step)
        };
        self.items.len().cmp(&other.items.len()).then_with(|| match (only_step(self), only_step(other)) {
            (Some(own), Some(other)) => own.cmp(&other),
            _ => self.steps().cmp(other.steps()),
        })
    }

    pub fn steps(&self) -> impl Iterator<Item = u32> {
        self.items.iter().map(|item| item.step)
    }
}

/// The best access that finds these positions.
pub(super) fn access_to(mut positions: impl Iterator<Item = u64>) -> Access {
    let (Some(first), Some(second)) = (positions.next(), positions.next()) else { return Access::Scattered };
    let stride = second.wrapping_sub(first);
    if stride > 1 || !positions.zip(2..).all(|(position, lane)| position == first + lane * stride) {
        Access::Scattered
    } else if stride == 1 {
        Access::Contiguous
    } else {
        Access::Broadcast
    }
}

impl Operands<'_> {
    fn kind_with(&self, step: u32, width: usize, known: impl Iterator<Item = Access>) -> Kind {
        let mut accesses = [Access::Scattered; 4];
        accesses.iter_mut().zip(known).for_each(|(access, known)| *access = known);
        let round = Round::Lanes { width: Reverse(width as u8), accesses };
        Kind { place: self.steps[step as usize].place, round, step }
    }

    /// The kind that suits any tuple.
    pub fn scattered(&self, step: u32, width: usize) -> Kind {
        let is_scalar = |tensor: usize| self.dag.tensors[tensor].count() == 1 && width > 1;
        let access = |(_, tensor)| if is_scalar(tensor) { Access::Broadcast } else { Access::Scattered };
        self.kind_with(step, width, self.indexed(step).map(access))
    }

    /// How a slice finds its targets. Only a sparse tiling makes neighbours of enough rows of one length.
    pub fn head(&self, slice: &[Part]) -> Access {
        access_to(slice.iter().filter(|_| self.is_tiled).map(|part| self.target_position(part.target)))
    }

    /// The cheapest kind for a tuple.
    pub fn kind(&self, step: u32, terms: &[TermId]) -> Kind {
        let access = |operand| access_to(terms.iter().map(|&term| self.position(term, operand)));
        self.kind_with(step, terms.len(), self.indexed(step).map(access))
    }

    /// The access of each operand that has a position.
    fn accesses(&self, kind: Kind) -> impl Iterator<Item = Access> {
        self.indexed(kind.step).zip(kind.accesses()).map(|(_, access)| access)
    }

    pub fn is_regular(&self, kind: Kind) -> bool {
        self.accesses(kind).all(|access| access != Access::Scattered)
    }
}

#[derive(Clone, Debug)]
pub(super) struct Draft {
    pub head: Head,
    pub targets: Vec<NodeId>,
    /// For each kind in increasing order, the terms of its tuples, one tuple after another.
    pub loops: Vec<(Kind, Vec<TermId>)>,
    /// In place of those, the terms of straight-line code on single elements.
    pub singles: Vec<TermId>,
}

impl Draft {
    /// The targets must differ.
    pub fn new(targets: Vec<NodeId>, access: Access, fresh: bool) -> Self {
        Self { head: Head { access, fresh }, targets, loops: Vec::new(), singles: Vec::new() }
    }

    pub fn add_to(&self, blocks: &mut Blocks) {
        if self.singles.is_empty() {
            blocks.push_loops(self.head, self.targets.iter().copied(), &self.loops);
        } else {
            blocks.push(Block { head: self.head, targets: &self.targets, passes: &[], terms: &self.singles });
        }
    }

    pub fn push(&mut self, kind: Kind, terms: &[TermId]) {
        match self.loops.binary_search_by_key(&kind, |each| each.0) {
            Ok(at) => self.loops[at].1.extend(terms),
            Err(at) => self.loops.insert(at, (kind, terms.to_vec())),
        }
    }

    /// An order in which drafts that the same code runs are neighbours.
    pub fn compare(&self, other: &Self) -> Ordering {
        let class = |draft: &Self| {
            let width = draft.targets.len();
            (width, draft.head, draft.loops.iter().any(|(kind, _)| kind.width() > width))
        };
        let count = |(kind, terms): &(Kind, Vec<TermId>)| (*kind, terms.len());
        class(self)
            .cmp(&class(other))
            .then_with(|| self.loops.iter().map(count).cmp(other.loops.iter().map(count)))
    }

    /// The share of its reads by position that are not scattered: one if it has none.
    pub fn regularity(&self, operands: &Operands) -> f64 {
        let (mut all, mut scattered) = (0, 0);
        for (kind, terms) in &self.loops {
            for access in operands.accesses(*kind) {
                all += terms.len();
                scattered += if access == Access::Scattered { terms.len() } else { 0 };
            }
        }
        1.0 - scattered as f64 / all.max(1) as f64
    }
}
