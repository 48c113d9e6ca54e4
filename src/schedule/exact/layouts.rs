//! Every layout that a trace may choose for its `packed` and `temp` tensors.

use crate::dag::{Dag, NodeId, Placement};
use crate::syntax::Role;

/// One tensor's lines.
type TensorLines = Vec<Vec<NodeId>>;

/// For each tensor its layouts, or none if it keeps the plain one.
pub(super) struct LayoutChoices(Vec<Vec<TensorLines>>);

impl LayoutChoices {
    /// `None` if there are more than `most` in all, or if a tensor's layouts cannot be listed.
    pub fn of(dag: &Dag, line_size: usize, most: u64) -> Option<Self> {
        let mut touched = vec![false; dag.variables];
        for term in dag.term_ids() {
            dag.reads(term).chain([dag.target(term)]).for_each(|node| touched[node.index()] = true);
        }
        let (mut all, mut allowed) = (Vec::new(), most);
        for tensor in &dag.tensors {
            let mut layouts = Vec::new();
            if tensor.packed && tensor.role != Role::Const {
                let matters = |node: &NodeId| touched[node.index()] || tensor.role == Role::Out;
                let (nodes, rest): (Vec<NodeId>, Vec<NodeId>) = tensor.nodes().partition(matters);
                if !tensor.is_movable() || partitions(nodes.len(), line_size) > allowed {
                    return None;
                }
                place(&nodes, line_size, &mut Vec::new(), &mut layouts);
                // Joining two lines never hurts, unless it turns an INIT into a LOAD.
                layouts.retain(|layout| tensor.role.is_fresh() || !can_join_two(layout, line_size));
                layouts
                    .iter_mut()
                    .for_each(|layout| layout.extend(rest.chunks(line_size).map(<[_]>::to_vec)));
                allowed /= layouts.len() as u64;
            }
            all.push(layouts);
        }
        Some(Self(all))
    }

    pub fn placements(&self, dag: &Dag, line_size: u64) -> impl Iterator<Item = Placement> {
        let count: usize = self.0.iter().map(|layouts| layouts.len().max(1)).product();
        (0..count).map(move |mut number| {
            Placement::new(dag, line_size, |tensor| {
                let layouts = &self.0[tensor];
                let layout = &layouts[number.checked_rem(layouts.len())?];
                number /= layouts.len();
                Some(layout.iter().cloned().collect())
            })
        })
    }
}

/// The number of ways to split `count` things into groups of at most `size`, or `u64::MAX`.
fn partitions(count: usize, size: usize) -> u64 {
    let mut ways = vec![1u64];
    while ways.len() <= count && ways[ways.len() - 1] < u64::MAX {
        // The newest thing has `others` companions, chosen among those before it.
        let (before, mut choices, mut sum) = (ways.len() - 1, 1u64, 0u64);
        for others in 0..size.min(before + 1) {
            sum = sum.saturating_add(choices.saturating_mul(ways[before - others]));
            choices = choices.saturating_mul((before - others) as u64) / (others as u64 + 1);
        }
        ways.push(sum);
    }
    ways[ways.len() - 1]
}

/// Adds every way of putting `nodes` into the `lines` so far, or into new ones.
fn place(nodes: &[NodeId], size: usize, lines: &mut TensorLines, all: &mut Vec<TensorLines>) {
    let Some((&node, later)) = nodes.split_first() else { return all.push(lines.clone()) };
    for line in 0..lines.len() {
        if lines[line].len() < size {
            lines[line].push(node);
            place(later, size, lines, all);
            lines[line].pop();
        }
    }
    lines.push(vec![node]);
    place(later, size, lines, all);
    lines.pop();
}

fn can_join_two(layout: &TensorLines, size: usize) -> bool {
    let mut lengths: Vec<usize> = layout.iter().map(Vec::len).collect();
    lengths.sort_unstable();
    matches!(lengths[..], [shortest, next, ..] if shortest + next <= size)
}
