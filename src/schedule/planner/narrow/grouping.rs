//! The shapes that keep each row whole:
//!
//! - `gather` is sliced ELL with sorted rows (SELL-C-σ: Kreutzer and others, 2014), but without padding.
//! - `bands` finds diagonal runs, as DIA has, so that neighbouring rows load whole vectors.
//! - `dots` vectorises along each long row of CSR whose columns come in runs.

use smallvec::SmallVec;

use super::draft::{Draft, Part, access_to};
use super::operands::Operands;
use crate::dag::TermId;
use crate::plan::{Access, Kind, Place};

/// Packs a tile's rows into sweeps that run one after another. The drafts of a sweep may run in any order.
pub(super) type Rule = fn(&Operands, Vec<Part>) -> Vec<Vec<Draft>>;

/// Eight rows are two independent chains of 32-byte vectors, which hides the latency of a multiply-add.
const SLICE_WIDTHS: [usize; 2] = [8, 4];
const DOT_WIDTH: usize = 4;
/// In a shorter row, reducing the lanes costs more than whole loads save.
const LEAST_DOT_TERMS: usize = 8;
/// Below this [`Draft::regularity`], a draft is not worth the loops of its own that it brings.
const LEAST_REGULARITY: f64 = 0.4;

/// Rows of equal length side by side, wherever they lie.
pub(super) fn gather(operands: &Operands, parts: Vec<Part>) -> Vec<Vec<Draft>> {
    vec![by_length(operands, parts)]
}

/// Neighbouring rows side by side where their operands are neighbours too, as on the diagonals of a stencil.
pub(super) fn bands(operands: &Operands, parts: Vec<Part>) -> Vec<Vec<Draft>> {
    let (mut drafts, mut rest) = (Vec::new(), Vec::new());
    let mut ahead = parts.as_slice();
    while let Some(first) = ahead.first() {
        let found = SLICE_WIDTHS.iter().find_map(|&width| band(operands, ahead.get(..width)?));
        ahead = &ahead[found.as_ref().map_or(1, |draft| draft.targets.len())..];
        match found {
            Some(draft) => drafts.push(draft),
            None => rest.push(first.clone()),
        }
    }
    drafts.extend(by_length(operands, rest));
    vec![drafts]
}

/// Each long row by itself where its operands lie in runs, as in the blocks of a stiffness matrix.
pub(super) fn dots(operands: &Operands, mut parts: Vec<Part>) -> Vec<Vec<Draft>> {
    let mut drafts = Vec::new();
    parts.retain(|part| regular_dot(operands, part).map(|draft| drafts.push(draft)).is_none());
    drafts.extend(by_length(operands, parts));
    vec![drafts]
}

/// For a rule that splits rows. `commuting` gets the terms that commute; the others have sweeps of their own.
pub(super) fn in_sweeps(
    operands: &Operands,
    parts: &[Part],
    commuting: impl FnOnce(Vec<Part>) -> Vec<Draft>,
) -> Vec<Vec<Draft>> {
    let at_place = |place: Place| -> Vec<Part> {
        let cut = |part: &Part| {
            let items =
                part.items.iter().filter(|item| operands.stage.steps[item.step as usize].place == place);
            Part {
                target: part.target,
                fresh: part.fresh && place == Place::First,
                items: items.copied().collect(),
            }
        };
        parts.iter().map(cut).filter(|part| part.fresh || !part.items.is_empty()).collect()
    };
    let mut sweeps = bands(operands, at_place(Place::First));
    sweeps.push(commuting(at_place(Place::Middle)));
    sweeps.extend(bands(operands, at_place(Place::Last)));
    sweeps
}

/// Slices, and a dot for each part that is left over.
pub(super) fn by_length(operands: &Operands, mut parts: Vec<Part>) -> Vec<Draft> {
    parts.sort_by(Part::compare);
    let mut drafts = Vec::new();
    for mut alike in parts.chunk_by(|a, b| a.compare(b).is_eq()) {
        for width in SLICE_WIDTHS {
            let whole = alike.chunks_exact(width);
            alike = whole.remainder();
            let kind = |step: u32, _: &[TermId]| operands.scattered(step, width);
            drafts.extend(whole.map(|slice| side_by_side(slice, operands.head(slice), kind)));
        }
        let left_over = |part| regular_dot(operands, part).unwrap_or_else(|| dot(operands, part, false));
        drafts.extend(alike.iter().map(left_over));
    }
    drafts
}

/// Gives each part a lane. They must have the same steps.
fn side_by_side(parts: &[Part], access: Access, kind: impl Fn(u32, &[TermId]) -> Kind) -> Draft {
    let mut draft = Draft::new(parts.iter().map(|part| part.target).collect(), access, parts[0].fresh);
    let mut terms = SmallVec::<[TermId; SLICE_WIDTHS[0]]>::new();
    for (at, step) in parts[0].steps().enumerate() {
        terms.clear();
        terms.extend(parts.iter().map(|part| part.items[at].term));
        draft.push(kind(step, &terms), &terms);
        if at == 0 {
            draft.loops[0].1.reserve((parts[0].items.len() - 1) * parts.len());
        }
    }
    draft
}

pub(super) fn band(operands: &Operands, parts: &[Part]) -> Option<Draft> {
    let access = access_to(parts.iter().map(|part| operands.target_position(part.target)));
    let is_alike = |part: &Part| part.compare(&parts[0]).is_eq();
    (access == Access::Contiguous && parts.iter().all(is_alike))
        .then(|| side_by_side(parts, access, |step, terms| operands.kind(step, terms)))
        .filter(|draft| draft.regularity(operands) >= LEAST_REGULARITY)
}

fn regular_dot(operands: &Operands, part: &Part) -> Option<Draft> {
    (part.items.len() >= LEAST_DOT_TERMS)
        .then(|| dot(operands, part, true))
        .filter(|draft| draft.regularity(operands) >= LEAST_REGULARITY)
}

/// Spreads one part's commuting terms over the lanes. With `seek`, it first takes those that lie in runs.
fn dot(operands: &Operands, part: &Part, seek: bool) -> Draft {
    let mut draft = Draft::new(vec![part.target], Access::Scattered, part.fresh);
    for items in part.items.chunk_by(|a, b| a.step == b.step) {
        let step = items[0].step;
        let mut terms: Vec<TermId> = items.iter().map(|item| item.term).collect();
        if operands.stage.steps[step as usize].place == Place::Middle {
            if seek {
                terms = take_runs(operands, step, &terms, &mut draft);
            }
            let scattered = operands.scattered(step, DOT_WIDTH);
            for tuple in terms.chunks_exact(DOT_WIDTH) {
                draft.push(if seek { operands.kind(step, tuple) } else { scattered }, tuple);
            }
            terms.drain(..terms.len() / DOT_WIDTH * DOT_WIDTH);
        }
        if !terms.is_empty() {
            draft.push(operands.scattered(step, 1), &terms);
        }
    }
    draft
}

/// Moves the tuples without a scattered operand into the draft, and returns the other terms.
fn take_runs(operands: &Operands, step: u32, mut terms: &[TermId], draft: &mut Draft) -> Vec<TermId> {
    let mut rest = Vec::new();
    while let Some(tuple) = terms.get(..DOT_WIDTH) {
        let kind = operands.kind(step, tuple);
        if operands.is_regular(kind) {
            draft.push(kind, tuple);
            terms = &terms[DOT_WIDTH..];
        } else {
            rest.push(terms[0]);
            terms = &terms[1..];
        }
    }
    rest.extend(terms);
    rest
}
