//! The interference graph: the lines that must be resident together, under every layout.

use super::has_fixed_lines;
use crate::dag::{Bipartite, Dag, NodeId, Placement};
use crate::game::Machine;
use crate::lists::Lists;
use crate::syntax::Role;

/// An edge joins the line that a term writes to each other line that it reads.
///
/// Tensors whose layout a trace may choose are left out, and so are inputs of which each line is read once. So are
/// the tensors that the strips share, which makes the strips disjoint copies of this graph.
pub(super) struct Interference {
    /// For each line, the lines that are read into it.
    reads: Lists,
    /// How many other lines of the graph can be resident with one. If every term with an edge also needs a line
    /// outside the graph, that takes a slot.
    pub others: u64,
    /// How many copies of the graph the whole kernel holds.
    pub copies: u64,
    /// No line is both read and written.
    pub is_bipartite: bool,
    /// Bipartite, with written lines that are outputs and read lines that have an initial value.
    pub is_single_level: bool,
}

impl Interference {
    /// `None` if there is no edge.
    pub fn of(dag: &Dag, placement: &Placement, machine: Machine) -> Option<Self> {
        let inside = lines_inside(dag, placement, machine);
        let line = |node: NodeId| Some(placement.line_of[node].raw()).filter(|&line| inside[line as usize]);
        let (mut pairs, mut always_outside) = (Vec::with_capacity(dag.terms.len()), true);
        for term in dag.term_ids() {
            let Some(written) = line(dag.target(term)) else { continue };
            let before = pairs.len();
            let read = dag.reads(term).filter_map(line).filter(|&read| read != written);
            pairs.extend(read.map(|read| (written, read)));
            always_outside =
                always_outside && (pairs.len() == before || dag.reads(term).any(|node| line(node).is_none()));
        }
        if pairs.is_empty() || dag.width() == 0 {
            return None;
        }
        let by_target = pairs.iter().map(|&(written, read)| (written as usize, read));
        let reads = without_repeats(&Lists::grouped(placement.len(), by_target), placement.len());
        let role = |line: usize| dag.tensors[placement.tensor_of[line] as usize].role;
        let is_bipartite = reads.items().iter().all(|&read| reads[read as usize].is_empty());
        let is_edge = |(written, read): (usize, &[u32])| {
            read.iter().all(|&read| role(written).is_output() && !role(read as usize).is_fresh())
        };
        Some(Self {
            others: placement
                .sizes
                .most_in(machine.slots() as u64)
                .saturating_sub(1 + u64::from(always_outside))
                .max(1),
            copies: if dag.lanes.is_some() { dag.width() / machine.line } else { 1 },
            is_bipartite,
            is_single_level: is_bipartite && reads.iter().enumerate().all(is_edge),
            reads,
        })
    }

    fn pairs(&self) -> impl Iterator<Item = (u32, u32)> + Clone {
        self.reads.iter().zip(0..).flat_map(|(reads, written)| reads.iter().map(move |&read| (written, read)))
    }

    /// Whether there are enough edges for the core and minor bounds to force a reload.
    pub fn may_crowd(&self) -> bool {
        self.reads.items().len() as u64 > self.others.saturating_mul(self.others + 1) / 2
    }

    /// For each line, its neighbours.
    pub fn adjacency(&self) -> Lists {
        let both_ways = self.pairs().flat_map(|(a, b)| [(a as usize, b), (b as usize, a)]);
        let adjacency = Lists::grouped(self.reads.len(), both_ways);
        if self.is_bipartite { adjacency } else { without_repeats(&adjacency, adjacency.len()) }
    }

    /// The graph, which must be bipartite.
    pub fn bipartite(&self) -> Bipartite {
        Bipartite::from_pairs(self.pairs())
    }
}

fn lines_inside(dag: &Dag, placement: &Placement, machine: Machine) -> Vec<bool> {
    let mut uses = vec![0u8; placement.len()];
    for node in dag.term_ids().flat_map(|term| dag.reads(term)) {
        let count = &mut uses[placement.line_of[node].index()];
        *count = count.saturating_add(1);
    }
    let mut inside = vec![false; placement.len()];
    for (tensor, lines) in dag.tensors.iter().zip(&placement.lines_of) {
        let streams = tensor.role == Role::In && uses[lines.clone()].iter().all(|&n| n <= 1);
        let is_shared = dag.lanes.is_some() && !tensor.wide;
        inside[lines.clone()].fill(has_fixed_lines(dag, tensor, machine) && !is_shared && !streams);
    }
    inside
}

/// The lists, each without its repeats. Their items are below `end`.
pub(super) fn without_repeats(lists: &Lists, end: usize) -> Lists {
    let mut last_in = vec![usize::MAX; end];
    let mut distinct = Lists::with_capacity(lists.len(), lists.items().len());
    for (number, list) in lists.iter().enumerate() {
        let is_new = |item: &u32| std::mem::replace(&mut last_in[*item as usize], number) != number;
        distinct.push(list.iter().copied().filter(is_new));
    }
    distinct
}
