//! The shape `rows`: the CSR loop, one row at a time in source order. It fits every stage, with or without lanes.

use std::sync::Arc;

use crate::machine::Profile;
use crate::plan::{Blocks, Code, Cut, Head, Kind, Node, Round};
use crate::schedule::planner::offer::{Cuts, Offer, Site};
use crate::schedule::planner::stage::Stage;
use crate::tensor::Scalar;

/// Beside its sums, a block needs a register for each row's coefficient and one for a source.
pub(in crate::schedule::planner) fn cut(unit: &Profile, scalar: Scalar, height: usize) -> Cut {
    let registers = ((unit.registers - height - 1) / height).min(unit.registers / 2);
    Cut { registers, lanes: unit.lanes(scalar) }
}

pub(super) fn blocks(Site { stage, tiles, .. }: &Site) -> Arc<Blocks> {
    match tiles {
        Some(tiles) => in_order(stage, tiles.items().iter().copied()),
        None => in_order(stage, 0..stage.rows.len() as u32),
    }
}

/// A block for each of these rows.
pub(in crate::schedule::planner) fn in_order(stage: &Stage, rows: impl Iterator<Item = u32>) -> Arc<Blocks> {
    let kind = |(step, number): (&crate::plan::Step, u32)| {
        (Kind { place: step.place, round: Round::Each(1), step: number }, Vec::new())
    };
    let (mut blocks, mut loops) = (Blocks::default(), Vec::from_iter(stage.steps.iter().zip(0..).map(kind)));
    for row in rows.map(|row| row as usize) {
        loops.iter_mut().zip(&stage.terms).for_each(|((_, own), terms)| terms[row].clone_into(own));
        blocks.push_loops(Head::scattered(stage.fresh), [stage.rows[row]], &loops);
    }
    Arc::new(blocks)
}

/// All rows on one strip after another; with `rest`, only on the lanes that fill no vector.
pub(super) fn node(
    site: &Site,
    unit: &Profile,
    shape: &'static str,
    blocks: &Arc<Blocks>,
    cuts: &Cuts,
    rest: bool,
) -> Node {
    let cut = cut(unit, site.dag.scalar, 1);
    let body = cuts.node(site.stage.series(shape, Code::Rows { height: 1, cut, prefetch: None }, blocks));
    if site.dag.lanes.is_some() && !site.dag.reduces_lanes() {
        // Rows that wait for each other leave the strips to share among threads.
        let parallel = site.request.settings.threads && site.stage.chained;
        Node::Strips { cut, rest, parallel, body: Box::new(body) }
    } else {
        body
    }
}

pub(super) fn offer<'a>(site: &'a Site<'a>) -> Option<Offer<'a>> {
    let (blocks, mut cuts) = (blocks(site), Cuts::default());
    if site.request.settings.threads && !site.stage.chained {
        cuts.bands = Cuts::even_bands(&blocks);
    }
    Some(Offer::new(&site.scope, move |unit| node(site, unit, "rows", &blocks, &cuts, false)))
}
