//! The topological levels of a DAG.

use crate::dag::Dag;

/// A plain DAG with more nodes than this is summed up by level.
const LISTED_NODES: usize = 40;

/// Whether a DAG has too many nodes to name, and no tensors to group them by.
pub(super) fn is_summed_up(dag: &Dag) -> bool {
    dag.is_plain() && dag.variables > LISTED_NODES
}

/// For each node, one more than the highest level that it reads, or else 0.
pub(super) fn of_nodes(dag: &Dag) -> Vec<usize> {
    let mut levels = vec![0; dag.variables];
    for term in dag.term_ids() {
        let below = dag.reads(term).map(|node| levels[node.index()] + 1).max().unwrap_or(0);
        levels[dag.target(term).index()] = below.max(levels[dag.target(term).index()]);
    }
    levels
}
