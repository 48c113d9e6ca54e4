//! The shape `mirror`: the symmetric product from one triangle (Lee, Vuduc, Demmel and Yelick, 2004), for any two
//! terms that read one entry of a sparse tensor.
//!
//! ```text
//! sum += A[e] * x[j];  y[j] += A[e] * x[i];     // y[i] is in a register, and y[j] is updated in memory
//! ```

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::dag::{NodeId, TermId};
use crate::plan::{Blocks, Code, Head, Kind, Node, Place, Round};
use crate::schedule::planner::offer::{Cuts, Offer, Site};

/// So many neighbouring rows are sorted by their counts. Few keep their operands close, and many make long batches.
const SORTED_ROWS: [usize; 2] = [64, 512];

/// A step, and its operand.
type Side = (usize, usize);

pub(super) fn offer<'a>(site: &'a Site<'a>) -> Option<Offer<'a>> {
    let Site { request, dag, stage, .. } = *site;
    let only_adds = stage
        .steps
        .iter()
        .all(|step| step.place == Place::Middle && step.elements().all(|(_, tensor)| tensor != stage.target));
    if dag.lanes.is_some() || site.tiles.is_some() || request.settings.threads || !only_adds {
        return None;
    }
    let tensor = |(step, operand): Side| stage.steps[step].form(dag).operands[operand];
    let sides = stage
        .steps
        .iter()
        .enumerate()
        .flat_map(|(number, step)| (0..step.sources.len()).map(move |operand| (number, operand)));
    let mut sparse = Vec::from_iter(sides.filter(|&side| dag.tensors[tensor(side)].pattern.is_some()));
    sparse.sort_by_key(|&(step, _)| std::cmp::Reverse(stage.terms[step].items().len()));
    let first = *sparse.first()?;
    let second = *sparse.iter().find(|&&other| other.0 != first.0 && tensor(other) == tensor(first))?;
    // The side that stays is the one whose rows read the tensor in order.
    let leaps = |(step, operand): Side| {
        let terms = stage.terms[step].items();
        terms.chunk_by(|&a, &b| dag.operands(a)[operand] + 1 == dag.operands(b)[operand]).count()
    };
    let [held, mirrored] = if leaps(first) <= leaps(second) { [first, second] } else { [second, first] };
    let rows = rows(site, held, mirrored)?;
    let sorted = |count: usize| {
        let (mut order, mut blocks) = (Vec::from_iter(&rows), Blocks::default());
        order.chunks_mut(count).for_each(|own| {
            own.sort_by_cached_key(|row| Vec::from_iter(row.1.iter().map(|each| each.1.len())))
        });
        order
            .into_iter()
            .for_each(|(target, loops)| blocks.push_loops(Head::scattered(false), [*target], loops));
        let run = Cuts::default().node(stage.series(
            "mirror",
            Code::Tape { prefetch: false, mirrors: true },
            &Arc::new(blocks),
        ));
        let node = Node::Sequence(
            stage.fresh.then_some(Node::Fill(stage.target)).into_iter().chain([run]).collect(),
        );
        Offer::new(&site.scope, move |_| node.clone())
    };
    SORTED_ROWS.map(sorted).into_iter().reduce(Offer::or)
}

/// A target, with the terms of each kind.
type Row = (NodeId, Vec<(Kind, Vec<TermId>)>);

/// The rows that have terms, if at least a quarter of all terms are mirrored.
fn rows(&Site { dag, stage, .. }: &Site, held: Side, mirrored: Side) -> Option<Vec<Row>> {
    let entry = |term: TermId, side: Side| dag.operands(term)[side.1];
    let mut partners = FxHashMap::from_iter(
        stage.terms[mirrored.0].items().iter().map(|&term| (entry(term, mirrored), term)),
    );
    let (mut is_paired, mut pairs) = (vec![false; dag.terms.len()], vec![Vec::new(); stage.rows.len()]);
    for (terms, pairs) in stage.terms[held.0].iter().zip(&mut pairs) {
        for &term in terms {
            if let Some(other) =
                partners.remove(&entry(term, held)).filter(|&other| dag.target(other) != dag.target(term))
            {
                pairs.extend([term, other]);
                (is_paired[term.index()], is_paired[other.index()]) = (true, true);
            }
        }
    }
    let kind = |round, step: usize| Kind { place: Place::Middle, round, step: step as u32 };
    let is_worth = 2 * pairs.iter().map(Vec::len).sum::<usize>() >= stage.work() - stage.rows.len();
    let row = |(row, pairs): (usize, Vec<TermId>)| {
        let alone = |step: usize| {
            (
                kind(Round::SINGLE, step),
                stage.terms[step][row].iter().copied().filter(|term| !is_paired[term.index()]).collect(),
            )
        };
        let both = (kind(Round::Mirrored(mirrored.0 as u32), held.0), pairs);
        (stage.rows[row], [both].into_iter().chain((0..stage.steps.len()).map(alone)).collect())
    };
    let has_terms = |row: &Row| row.1.iter().any(|(_, terms)| !terms.is_empty());
    is_worth.then(|| pairs.into_iter().enumerate().map(row).filter(has_terms).collect())
}
