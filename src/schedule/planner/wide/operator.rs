//! The shape `operator`: straight-line code for a small matrix, as GiMMiK (Wozniak and others, 2016) and LIBXSMM
//! generate.
//!
//! The rows of a block have one vector each, and each source is loaded once for all. Lanes that fill no vector run as
//! in `rows`.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::rows;
use crate::dag::{Dag, NodeId, TermId};
use crate::lists::Lists;
use crate::machine::Profile;
use crate::plan::{Block, Blocks, Code, Head, Node, Place, Source};
use crate::schedule::planner::offer::{Cuts, Offer, Site};
use crate::schedule::planner::sharing;
use crate::schedule::planner::stage::Stage;

/// A C compiler takes about half a millisecond for each unrolled term or row.
const MOST_STATEMENTS: usize = 7500;
/// Registers that are left for sources and coefficients.
const SPARE_REGISTERS: usize = 4;
/// With no more distinct coefficients, they are worth keeping in registers.
const FEW_VALUES: usize = 32;
/// The bytes of each row that all blocks finish before any goes on: as a rule, and if the next span is
/// prefetched meanwhile.
const SPAN_BYTES: u64 = 2048;
const PREFETCHED_SPAN_BYTES: u64 = 512;

pub(super) fn offer<'a>(site: &'a Site<'a>) -> Option<Offer<'a>> {
    let (request, dag, stage) = (site.request, site.dag, site.stage);
    // The loads from a window are unaligned, and bound the speed sooner.
    let most = if request.has_window && request.settings.shape.is_none() {
        MOST_STATEMENTS / 3
    } else {
        MOST_STATEMENTS
    };
    if dag.lanes.is_none()
        || dag.reduces_lanes()
        || site.tiles.is_some()
        || dag.width() == 0
        || stage.chained
        || request.unrolled + stage.rows.len() > request.settings.most_unrolled(most)
    {
        return None;
    }
    let (readers, rest) = (readers(dag, stage), rows::blocks(site));
    // A block has too many rows for the processor's own prefetcher.
    let prefetches =
        request.settings.prefetch.unwrap_or(site.scope.depth() > 1) && request.row_bytes() > SPAN_BYTES;
    let span = if prefetches { PREFETCHED_SPAN_BYTES } else { SPAN_BYTES } / dag.scalar.bytes() as u64;
    // Literals take half of the registers. Where one or two blocks hold all rows, that reads too many sources again.
    let is_tall = stage.rows.len() > 2 * request.settings.units[0].registers;
    let literals = site.scope.depth() > 0 && is_tall && distinct_values(dag, stage) <= FEW_VALUES;
    let mut offer = Offer::new(&site.scope, move |unit: &Profile| {
        let (count, most) =
            (stage.rows.len(), (unit.registers - SPARE_REGISTERS) / if literals { 2 } else { 1 });
        let row_blocks = sharing::clusters(request, count, &readers, count.div_ceil(count.div_ceil(most)));
        let code = Code::Unrolled { literals, prefetch: prefetches.then_some(span) };
        let body =
            Box::new(Cuts::default().node(stage.series("operator", code, &blocks(dag, stage, &row_blocks))));
        let rest = rows::node(site, unit, "operator", &rest, &Cuts::default(), true);
        Node::Sequence(vec![Node::Spans { span, parallel: request.settings.threads, body }, rest])
    });
    if prefetches {
        offer.price = site.scope.prefetching(&offer.price, site.scope.rows);
    }
    Some(offer)
}

/// A term's wide operands, but for its target.
fn sources(dag: &Dag, term: TermId) -> impl Iterator<Item = NodeId> {
    let operands = dag.operands(term).iter().zip(&dag.form(term).operands);
    operands
        .filter(move |&(&node, &tensor)| dag.tensors[tensor].wide && node != dag.target(term))
        .map(|(&node, _)| node)
}

/// For each source, the rows that read it.
fn readers(dag: &Dag, stage: &Stage) -> Lists {
    let of_row =
        |row: u32| stage.terms_of(row).flat_map(|term| sources(dag, term)).map(move |node| (node, row));
    let mut reads: Vec<(NodeId, u32)> = (0..stage.rows.len() as u32).flat_map(of_row).collect();
    reads.sort_unstable();
    reads.dedup();
    reads.chunk_by(|a, b| a.0 == b.0).map(|same| same.iter().map(|read| read.1)).collect()
}

fn distinct_values(dag: &Dag, stage: &Stage) -> usize {
    let mut values = FxHashSet::default();
    for (step, terms) in stage.steps.iter().zip(&stage.terms) {
        for (operand, _) in step
            .sources
            .iter()
            .enumerate()
            .filter(|(_, source)| matches!(source, Source::Table | Source::Same(_)))
        {
            values.extend(terms.items().iter().map(|&term| dag.constant(term, operand)));
        }
    }
    values.len()
}

/// Within a block, the terms that commute come in the order of their sources.
fn blocks(dag: &Dag, stage: &Stage, row_blocks: &Lists) -> Arc<Blocks> {
    let mut blocks = Blocks::default();
    for rows in row_blocks.iter() {
        let mut terms: Vec<(Place, TermId)> = Vec::new();
        for (step, of_step) in stage.steps.iter().zip(&stage.terms) {
            terms.extend(rows.iter().flat_map(|&row| &of_step[row as usize]).map(|&term| (step.place, term)));
        }
        terms.sort_by_key(|&(place, term)| {
            (place, sources(dag, term).next().filter(|_| place == Place::Middle))
        });
        let targets = &Vec::from_iter(rows.iter().map(|&row| stage.rows[row as usize]));
        let terms = &Vec::from_iter(terms.into_iter().map(|(_, term)| term));
        blocks.push(Block { head: Head::scattered(stage.fresh), targets, passes: &[], terms });
    }
    Arc::new(blocks)
}
