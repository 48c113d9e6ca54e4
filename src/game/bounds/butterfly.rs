//! Hong and Kung's (1981) bound for the FFT, with partial sums, for any plain DAG that has the two properties which
//! the proof needs: each node has k predecessors or none and k successors or none, and no two paths have the same ends.
//!
//! In such a DAG, w nodes determine at most w log_k w others. A stretch finishes only nodes that it finds or loads, or
//! that those determine. Against the edges, the same holds for the nodes that it keeps or stores.

use petgraph::unionfind::UnionFind;

use super::stretches::fewest_arrivals;
use super::wavefront::Spills;
use crate::dag::{Dag, NodeId};
use crate::game::Machine;
use crate::lists::Lists;

/// Keeps the rounding of a logarithm on the safe side.
const MARGIN: f64 = 1.0 + 1e-9;

/// Counts each node as one line, which is the least that it takes.
pub(super) fn spills(dag: &Dag, machine: Machine) -> Spills {
    let Some(network) = Butterfly::of(dag) else { return Spills::default() };
    let most = |seen: u128| {
        let levels = 1.0 + libm::log2(seen as f64) / libm::log2(network.radix as f64);
        Some((seen as f64 * levels * MARGIN) as u128)
    };
    let beyond = |nodes: usize, compulsory: usize| {
        let moves = fewest_arrivals(nodes as u128, machine.slots() as u128, most);
        moves.saturating_sub(compulsory as u128) as u64
    };
    Spills { loads: beyond(network.nodes, network.inputs), stores: beyond(network.computed, network.outputs) }
}

/// The counts of a DAG that passes the check. Nodes without an edge are left out.
struct Butterfly {
    radix: usize,
    nodes: usize,
    computed: usize,
    /// The nodes that have a compulsory load, and those that have a compulsory store.
    inputs: usize,
    outputs: usize,
}

impl Butterfly {
    fn of(dag: &Dag) -> Option<Self> {
        if !dag.is_plain() || dag.lanes.is_some() {
            return None;
        }
        let levels = levels(dag)?;
        let edges = dag
            .term_ids()
            .flat_map(|term| dag.reads(term).map(move |read| (read.index(), dag.target(term).raw())));
        let successors = Lists::grouped(dag.variables, edges);
        let radix = successors.iter().map(<[u32]>::len).max().filter(|&radix| radix > 1)?;
        let mut predecessors = vec![0; dag.variables];
        successors.items().iter().for_each(|&node| predecessors[node as usize] += 1);
        let mut network = Self { radix, nodes: 0, computed: 0, inputs: 0, outputs: 0 };
        let nodes = dag.tensors.iter().flat_map(|tensor| tensor.nodes().map(|node| (node, tensor.role)));
        for (node, role) in nodes.filter(|&(node, _)| !dag.is_const(node)) {
            match [predecessors[node.index()], successors[node.index()].len()] {
                [0, 0] => continue,
                // A source that starts for free, or a sink that may be dropped, needs no transfer.
                [0, out] if out == radix && !role.is_fresh() => {}
                [into, 0] if into == radix && role.is_output() => network.computed += 1,
                degrees if degrees == [radix; 2] => network.computed += 1,
                _ => return None,
            }
            network.nodes += 1;
            network.inputs += usize::from(!role.is_fresh());
            network.outputs += usize::from(role.is_output());
        }
        has_unique_paths(&successors, &levels).then_some(network)
    }
}

/// For each node, the longest path to it. `None` if a node is written after it is read.
fn levels(dag: &Dag) -> Option<Vec<u32>> {
    let (mut levels, mut is_read) = (vec![0; dag.variables], vec![false; dag.variables]);
    for term in dag.term_ids() {
        let target = Some(dag.target(term).index()).filter(|&target| !is_read[target])?;
        for read in dag.reads(term).map(NodeId::index) {
            (levels[target], is_read[read]) = (levels[target].max(levels[read] + 1), true);
        }
    }
    Some(levels)
}

/// A sufficient test: the successors of each node lie in different components of the levels after its own, as the
/// halves of an FFT do. Then no two paths that part at the node meet again.
fn has_unique_paths(successors: &Lists, levels: &[u32]) -> bool {
    let mut nodes = Vec::from_iter(0..levels.len() as u32);
    nodes.sort_by_key(|&node| levels[node as usize]);
    let (mut components, mut parted_by) = (UnionFind::<u32>::new(nodes.len()), vec![u32::MAX; nodes.len()]);
    for level in nodes.chunk_by(|&a, &b| levels[a as usize] == levels[b as usize]).rev() {
        let edges =
            || level.iter().flat_map(|&node| successors[node as usize].iter().map(move |&to| (node, to)));
        if edges().any(|(node, to)| {
            std::mem::replace(&mut parted_by[components.find_mut(to) as usize], node) == node
        }) {
            return false;
        }
        edges().for_each(|(node, to)| _ = components.union(node, to));
    }
    true
}
