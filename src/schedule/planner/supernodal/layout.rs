//! Numbers the columns in the order in which they are finished, and gives the supernodes their rows and their places.
//!
//! The order is a postorder, cut into *chunks* that fit the second cache. In each, the single columns come first, by level
//! and by length. So neighbours do not wait for each other, and their loops have the same counts.

use std::cmp::Reverse;
use std::ops::Range;

use super::amalgamation::Partition;
use super::subtrees::{Subtrees, TOP};
use crate::lists::Lists;
use crate::plan::{Form, Supernode, Supernodes};
use crate::tensor::{Scalar, Symbolic, postorder, rows_below};

const CHUNK_BYTES: usize = 256 << 10;
/// The packed multipliers of a panel of so many columns stay in the first cache.
const WIDEST_PANEL: usize = 96;

pub(super) struct Chunk {
    pub part: u32,
    pub nodes: Range<usize>,
}

/// For each column, the length of the longest chain of those that it waits for.
fn levels(symbolic: &Symbolic) -> Vec<u32> {
    let mut levels = vec![0; symbolic.len() + 1];
    for (column, parent) in symbolic.tree.parents.iter().enumerate() {
        let rows = symbolic.exact.iter().flatten().flat_map(|side| &side[column]);
        for &later in rows.chain(symbolic.exact.is_none().then_some(parent)) {
            levels[later as usize] = levels[later as usize].max(levels[column] + 1);
        }
    }
    levels
}

/// The plan has no tasks yet.
pub(super) fn lay_out(
    symbolic: &Symbolic,
    subtrees: &Subtrees,
    Partition { heads, forms }: &Partition,
    group: u32,
    scalar: Scalar,
) -> (Supernodes, Vec<Chunk>) {
    let (n, levels) = (symbolic.len(), levels(symbolic));
    let members = Lists::grouped(n, heads.iter().map(|&head| head as usize).zip(0u32..));
    let above =
        symbolic.tree.parents.iter().map(|&parent| heads.get(parent as usize).copied().unwrap_or(parent));
    let all = postorder(&Vec::from_iter(above)).into_iter().map(|head| head as usize);
    let mut sequence = Vec::from_iter(all.filter(|&head| !members[head].is_empty()));
    sequence.sort_by_key(|&head| (subtrees.parts[head] == TOP, Reverse(subtrees.parts[head])));
    let bytes = |head: usize| {
        let width = members[head].len();
        width * (width + symbolic.counts(head)[0] as usize) * symbolic.given.len() * scalar.bytes()
    };
    let (mut order, mut nodes, mut chunks, mut rest) =
        (Vec::new(), Vec::new(), Vec::new(), &mut sequence[..]);
    while let Some(part) = rest.first().map(|&head| subtrees.parts[head]) {
        let mut filled = 0;
        let fits = |head: &&usize| {
            filled += bytes(**head);
            subtrees.parts[**head] == part && (filled <= CHUNK_BYTES || part == TOP)
        };
        let length = rest.iter().take_while(fits).count().max(1);
        let (own, first) = (rest.split_off_mut(..length).expect("they were counted"), nodes.len());
        own.sort_by_key(|&head| match forms[head] {
            Form::Panel => (u32::MAX, Form::Panel, [0; 2]),
            form => (levels[head], form, symbolic.counts(head)),
        });
        for (head, columns) in
            own.iter().flat_map(|&head| members[head].chunks(WIDEST_PANEL).map(move |own| (head, own)))
        {
            let start = order.len() as u32;
            order.extend(columns);
            nodes.push(Supernode { columns: start..order.len() as u32, form: forms[head], start: 0 });
        }
        // Each panel of a wide supernode is assembled when its turn comes.
        let step = if length == 1 && part != TOP { 1 } else { nodes.len() - first };
        chunks.extend(
            (first..nodes.len()).step_by(step).map(|first| Chunk { part, nodes: first..first + step }),
        );
    }
    let owners =
        nodes.iter().zip(0..).flat_map(|(node, number)| node.columns.clone().map(move |_| number)).collect();
    let mut plan = Supernodes {
        group,
        order,
        nodes,
        owners,
        rows: Vec::new(),
        length: 0,
        wavefronts: Vec::new(),
        unrolled: [0; 2],
        shares_right_sides: false,
    };
    let numbers = plan.numbers();
    let renumbered = |side: &Lists| {
        plan.order
            .iter()
            .map(|&column| side[column as usize].iter().map(|&row| numbers[row as usize]))
            .collect()
    };
    let starts = Vec::from_iter(plan.nodes.iter().map(|node| node.columns.start).chain([n as u32]));
    plan.rows = rows_below(&Vec::from_iter(symbolic.given.iter().map(renumbered)), &starts, u64::MAX)
        .expect("it has no limit");
    for node in 0..plan.nodes.len() {
        let alignment = if plan.nodes[node].form == Form::Panel { group } else { 1 };
        plan.nodes[node].start = plan.length.next_multiple_of(alignment.into());
        plan.length = plan.end(node);
    }
    (plan, chunks)
}
