//! The shape `scatter`: vectors follow the operands, as in Gustavson's product (1978), and each lane goes to its own
//! target.
//!
//! In a product of sparse matrices, one entry of A meets a run of B. Both are then whole loads, and only the
//! targets need positions. Tuples with the same targets share one load and store of them.

use rustc_hash::FxHashMap;

use super::draft::{Draft, Item, Part, access_to};
use super::grouping;
use super::operands::Operands;
use crate::dag::{NodeId, TermId};

const WIDTH: usize = 4;

pub(super) fn scatter(operands: &Operands, parts: Vec<Part>) -> Vec<Vec<Draft>> {
    grouping::in_sweeps(operands, &parts, |parts| {
        along_operands(operands, parts.into_iter().flat_map(|part| part.items).collect())
    })
}

fn along_operands(operands: &Operands, mut items: Vec<Item>) -> Vec<Draft> {
    let dag = operands.dag;
    // One number holds the step, the first two positions, and the place of the item.
    let key = |(item, at): (&Item, u32)| {
        let mut leading =
            operands.indexed(item.step).map(|operand| operands.position(item.term, operand) as u32);
        [item.step, leading.next().unwrap_or(0), leading.next().unwrap_or(0), at]
            .into_iter()
            .fold(0, |key, part| key << 32 | u128::from(part))
    };
    let mut keys = Vec::from_iter(items.iter().zip(0..).map(key));
    keys.sort_unstable();
    items = keys.into_iter().map(|key| items[key as u32 as usize]).collect();
    let terms: Vec<TermId> = items.iter().map(|item| item.term).collect();
    let (mut drafts, mut rest) = (Vec::new(), Vec::new());
    let mut draft_of: FxHashMap<[NodeId; WIDTH], usize> = FxHashMap::default();
    let mut at = 0;
    while let Some(&first) = items.get(at) {
        let ahead = terms.get(at..at + WIDTH).filter(|tuple| {
            items[at + WIDTH - 1].step == first.step
                && tuple.is_sorted_by(|&a, &b| dag.target(a) < dag.target(b))
        });
        let classified = ahead.map(|tuple| (operands.kind(first.step, tuple), tuple));
        let Some((kind, tuple)) = classified.filter(|&(kind, _)| operands.is_regular(kind)) else {
            rest.push(first);
            at += 1;
            continue;
        };
        let targets = std::array::from_fn(|lane| dag.target(tuple[lane]));
        let number = *draft_of.entry(targets).or_insert_with_key(|targets| {
            let access = access_to(targets.iter().map(|&target| operands.target_position(target)));
            drafts.push(Draft::new(targets.to_vec(), access, false));
            drafts.len() - 1
        });
        drafts[number].push(kind, tuple);
        at += tuple.len();
    }
    rest.sort_by_key(|item| dag.target(item.term));
    let rows = rest.chunk_by(|a, b| dag.target(a.term) == dag.target(b.term));
    let parts =
        rows.map(|items| Part { target: dag.target(items[0].term), fresh: false, items: items.into() });
    drafts.extend(grouping::by_length(operands, parts.collect()));
    drafts
}
