//! The blocks of a stage that is solved together with others, level by level.
//!
//! A level is often one column of a factor, whose entries all differ in their counts of terms. A tape would then spend
//! its time on choosing loops. So `columns` takes out the [panels](supernodes), and cuts what is left of the sums into pieces of a
//! few fixed lengths. Each level then runs a few long batches.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::draft::{Draft, Item, Part};
use super::grouping;
use super::operands::Operands;
use super::supernodes::{self, SupernodePanel};
use crate::lists::Lists;
use crate::plan::{Access, Blocks, Place};
use crate::schedule::planner::offer::Site;

/// The panels on a tape and in straight-line code, the most gainful first. Fewer rounds than these do not pay for
/// loading and storing the targets once more.
const TAPE_PANELS: [SupernodePanel; 4] = [
    SupernodePanel::contiguous(8, 1),
    SupernodePanel::contiguous(4, 2),
    SupernodePanel::scattered(4, 3),
    SupernodePanel::contiguous(2, 2),
];
const STRAIGHT_PANELS: [SupernodePanel; 2] =
    [SupernodePanel::contiguous(4, 2), SupernodePanel::scattered(4, 4)];
/// The terms in a piece of a sum. Each length is a loop that the C compiler unrolls.
const PIECES: [usize; 3] = [4, 2, 1];
/// A further batch on a level must have this many terms in vectors, or spare this many blocks.
const LEAST_BATCH: usize = 24;
const BAND_WIDTH: usize = 4;

/// The blocks of a stage, and where those of each level end.
pub(in crate::schedule::planner) type Levelled = (Arc<Blocks>, Vec<usize>);

/// `drafts` packs the parts of a level, which lie in order.
fn levelled(
    operands: &Operands,
    sets: &Lists,
    mut drafts: impl FnMut(usize, Vec<Part>) -> Vec<Draft>,
) -> Levelled {
    let (mut blocks, mut ends) = (Blocks::default(), Vec::new());
    for (level, rows) in sets.iter().enumerate() {
        drafts(level, in_order(operands, rows)).iter().for_each(|draft| draft.add_to(&mut blocks));
        ends.push(blocks.len());
    }
    (Arc::new(blocks), ends)
}

fn in_order(operands: &Operands, rows: &[u32]) -> Vec<Part> {
    let mut parts = Vec::from_iter(rows.iter().map(|&row| Part::of(operands.stage, row)));
    parts.sort_by_key(|part| operands.target_position(part.target));
    parts
}

fn sorted(mut drafts: Vec<Draft>) -> Vec<Draft> {
    drafts.sort_by(Draft::compare);
    drafts
}

/// The shape `gather`: whole rows, those of equal length side by side.
pub(in crate::schedule::planner) fn in_slices(site: &Site, sets: &Lists, _solved: &[usize]) -> Levelled {
    let operands = &Operands::new(site);
    levelled(operands, sets, |_, parts| sorted(grouping::by_length(operands, parts)))
}

/// The shape `columns`. The targets start on the first level, where they also take the terms that read none of the
/// `solved` tensors.
pub(in crate::schedule::planner) fn in_columns(site: &Site, sets: &Lists, solved: &[usize]) -> Levelled {
    let (operands, stage) = (&Operands::new(site), site.stage);
    if stage.work() <= 2 * stage.rows.len() {
        return levelled(operands, sets, |_, parts| whole(operands, parts));
    }
    let has_first = stage.steps.iter().any(|step| step.place == Place::First);
    let is_early = |item: &Item| {
        let step = &stage.steps[item.step as usize];
        !has_first
            && step.place == Place::Middle
            && !step.form(site.dag).operands.iter().any(|tensor| solved.contains(tensor))
    };
    levelled(operands, sets, |level, mut parts| {
        let mut drafts = Vec::new();
        if level == 0 {
            let all = in_order(operands, sets.items());
            drafts.extend(whole(operands, only(&all, stage.fresh, |_| false)));
            drafts.extend(in_pieces(operands, &only(&all, false, is_early), &[1]));
        }
        let at = |parts: &[Part], place: Place| {
            only(parts, false, |item| stage.steps[item.step as usize].place == place && !is_early(item))
        };
        drafts.extend(whole(operands, at(&parts, Place::First)));
        let last = whole(operands, at(&parts, Place::Last));
        parts = at(&parts, Place::Middle);
        for form in TAPE_PANELS {
            let mut left = parts.clone();
            let panels = supernodes::take(operands, &mut left, form);
            if panels.iter().flat_map(|panel| &panel.loops).map(|(_, terms)| terms.len()).sum::<usize>()
                >= LEAST_BATCH
            {
                drafts.extend(sorted(panels));
                parts = left;
            }
        }
        drafts.extend(in_pieces(operands, &parts, &PIECES));
        drafts.extend(last);
        drafts
    })
}

/// The parts with only some of their items. One that is left without any stays only if it is to be `fresh`.
fn only(parts: &[Part], fresh: bool, is_wanted: impl Fn(&Item) -> bool) -> Vec<Part> {
    let cut = |part: &Part| Part {
        target: part.target,
        fresh,
        items: part.items.iter().copied().filter(&is_wanted).collect(),
    };
    parts.iter().map(cut).filter(|part| fresh || !part.items.is_empty()).collect()
}

/// Neighbours in a vector where no operand is scattered. `single` packs each other part.
fn in_bands(operands: &Operands, parts: &[Part], single: impl Fn(&Part) -> Draft) -> Vec<Draft> {
    let (mut drafts, mut ahead) = (Vec::new(), parts);
    while let Some(first) = ahead.first() {
        let is_regular = |draft: &Draft| draft.loops.iter().all(|(kind, _)| operands.is_regular(*kind));
        let band =
            ahead.get(..BAND_WIDTH).and_then(|parts| grouping::band(operands, parts)).filter(is_regular);
        let draft = band.unwrap_or_else(|| single(first));
        ahead = &ahead[draft.targets.len()..];
        drafts.push(draft);
    }
    drafts
}

/// One term after another, on one target.
fn alone(operands: &Operands, part: &Part) -> Draft {
    let mut draft = Draft::new(vec![part.target], Access::Scattered, part.fresh);
    part.items.iter().for_each(|item| draft.push(operands.scattered(item.step, 1), &[item.term]));
    draft
}

/// For parts of a term or so.
fn whole(operands: &Operands, parts: Vec<Part>) -> Vec<Draft> {
    let drafts = in_bands(operands, &parts, |part| alone(operands, part));
    let banded: usize = drafts.iter().map(|draft| draft.targets.len() - 1).sum();
    sorted(if banded >= LEAST_BATCH {
        drafts
    } else {
        parts.iter().map(|part| alone(operands, part)).collect()
    })
}

/// Cuts parts of commuting terms into pieces of these lengths, of which the last is one. A length that would make too
/// small a batch is passed over. The pieces of one target lie apart, so that none waits for another.
fn in_pieces(operands: &Operands, parts: &[Part], lengths: &[usize]) -> Vec<Draft> {
    let runs = parts
        .iter()
        .flat_map(|part| part.items.chunk_by(|a, b| a.step == b.step).map(|items| (part.target, items)));
    let (mut rests, mut pieces) = (Vec::from_iter(runs), Vec::new());
    for &length in lengths {
        if length > 1
            && rests.iter().map(|(_, items)| items.len() / length * (length - 1)).sum::<usize>() < LEAST_BATCH
        {
            continue;
        }
        for (target, items) in &mut rests {
            let whole = items.chunks_exact(length);
            let count = whole.len() as f32;
            *items = whole.remainder();
            let piece = |items: &[Item]| {
                alone(operands, &Part { target: *target, fresh: false, items: items.into() })
            };
            pieces.extend(
                whole.enumerate().map(|(number, items)| ((number as f32 + 0.5) / count, piece(items))),
            );
        }
    }
    pieces.sort_by(|a, b| a.0.total_cmp(&b.0));
    sorted(pieces.into_iter().map(|piece| piece.1).collect())
}

/// The shape `straight`: panels, vectors where no operand is scattered, and else single elements.
pub(in crate::schedule::planner) fn unrolled(site: &Site, sets: &Lists, _solved: &[usize]) -> Levelled {
    let operands = &Operands::new(site);
    let rest = |parts: &[Part]| {
        in_bands(operands, parts, |part| Draft {
            singles: part.items.iter().map(|item| item.term).collect(),
            ..Draft::new(vec![part.target], Access::Scattered, part.fresh)
        })
    };
    levelled(operands, sets, |_, mut parts| {
        let mut panels = Vec::from_iter(
            STRAIGHT_PANELS.into_iter().flat_map(|form| supernodes::take(operands, &mut parts, form)),
        );
        let split = FxHashSet::from_iter(panels.iter().flat_map(|panel| &panel.targets).copied());
        let is_last = |item: &mut Item| operands.steps[item.step as usize].place == Place::Last;
        let ends = parts.iter_mut().filter(|part| split.contains(&part.target));
        let ends = Vec::from_iter(ends.map(|part| Part {
            target: part.target,
            fresh: false,
            items: part.items.drain_filter(is_last).collect(),
        }));
        // A panel starts its targets if nothing else has a term for them before.
        let mut unstarted = FxHashSet::from_iter(
            parts.iter().filter(|part| part.fresh && part.items.is_empty()).map(|part| part.target),
        );
        for panel in &mut panels {
            panel.head.fresh = panel.targets.iter().all(|target| unstarted.contains(target));
            panel.targets.iter().filter(|_| panel.head.fresh).for_each(|target| _ = unstarted.remove(target));
        }
        parts.retain(|part| !part.items.is_empty() || unstarted.contains(&part.target));
        panels.sort_by_key(|panel| !panel.head.fresh);
        [rest(&parts), panels, rest(&only(&ends, false, |_| true))].concat()
    })
}
