//! Supernodal updates (Ashcraft and others, 1987), found from the terms alone. Where columns of a factor share a
//! pattern, the same targets take one contiguous run after another, each times a scalar:
//!
//! ```text
//! L[4..8, 3] -= L[4..8, 0] * L[3, 0];  L[4..8, 3] -= L[4..8, 1] * L[3, 1];
//! ```
//!
//! Such a panel keeps its targets in a vector, and needs two positions for each round.

use super::draft::{Draft, Item, Part};
use super::operands::Operands;
use crate::dag::{NodeId, TermId};
use crate::plan::{Access, Place};

/// The panels to look for.
#[derive(Clone, Copy)]
pub(super) struct SupernodePanel {
    width: usize,
    /// Its targets must be neighbours.
    is_contiguous: bool,
    /// It has at least so many rounds.
    rounds: usize,
}

impl SupernodePanel {
    pub const fn contiguous(width: usize, rounds: usize) -> Self {
        Self { width, is_contiguous: true, rounds }
    }

    pub const fn scattered(width: usize, rounds: usize) -> Self {
        Self { width, is_contiguous: false, rounds }
    }
}

/// A term that may join a panel.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Candidate {
    step: u32,
    single: NodeId,
    /// The position of the operand that is to be contiguous.
    position: u64,
    part: usize,
    term: TermId,
}

/// Moves terms out of the parts, which lie in order, and into panels. Either operand may be the single one.
pub(super) fn take(operands: &Operands, parts: &mut [Part], form: SupernodePanel) -> Vec<Draft> {
    [[0, 1], [1, 0]].into_iter().flat_map(|roles| take_with(operands, parts, form, roles)).collect()
}

/// Of the two operands that have a position, `roles` tells which is the single one and which lies in runs.
fn take_with(operands: &Operands, parts: &mut [Part], form: SupernodePanel, roles: [usize; 2]) -> Vec<Draft> {
    let candidate = |part: usize, &Item { step, term }: &Item| {
        let mut indexed = operands.indexed(step);
        let pair = [indexed.next()?, indexed.next()?];
        let (single, position) =
            (operands.dag.operands(term)[pair[roles[0]].0], operands.position(term, pair[roles[1]]));
        let fits = indexed.next().is_none() && operands.steps[step as usize].place == Place::Middle;
        fits.then_some(Candidate { step, single, position, part, term })
    };
    let numbered =
        parts.iter().enumerate().flat_map(|(number, part)| part.items.iter().map(move |item| (number, item)));
    let mut candidates = Vec::from_iter(numbered.filter_map(|(number, item)| candidate(number, item)));
    candidates.sort_unstable();
    let place = |candidate: &Candidate| operands.target_position(parts[candidate.part].target);
    let goes_on = |a: &Candidate, b: &Candidate| {
        let is_next = if form.is_contiguous { place(a) + 1 == place(b) } else { a.part < b.part };
        (a.step, a.single, a.position + 1) == (b.step, b.single, b.position) && is_next
    };
    let mut rounds =
        Vec::from_iter(candidates.chunk_by(goes_on).flat_map(|run| run.chunks_exact(form.width)));
    let members =
        |round: &[Candidate]| (round[0].step, Vec::from_iter(round.iter().map(|candidate| candidate.part)));
    rounds.sort_by_cached_key(|round| members(round));
    let (mut panels, mut taken) = (Vec::new(), Vec::new());
    for rounds in
        rounds.chunk_by(|a, b| members(a) == members(b)).filter(|rounds| rounds.len() >= form.rounds)
    {
        let access = if form.is_contiguous { Access::Contiguous } else { Access::Scattered };
        let mut panel = Draft::new(
            rounds[0].iter().map(|candidate| parts[candidate.part].target).collect(),
            access,
            false,
        );
        for round in rounds {
            let terms = Vec::from_iter(round.iter().map(|candidate| candidate.term));
            panel.push(operands.kind(round[0].step, &terms), &terms);
            taken.extend(terms);
        }
        panels.push(panel);
    }
    taken.sort_unstable();
    parts.iter_mut().for_each(|part| part.items.retain(|item| taken.binary_search(&item.term).is_err()));
    panels
}
