//! Level scheduling (Anderson and Saad, 1989): rows that wait for each other, in sets of independent ones.

use rayon::prelude::*;

use super::stage::Stage;
use crate::dag::{Dag, NodeId, NodeMap, TensorNodes, TermId};
use crate::lists::Lists;

/// A row of a stage.
#[derive(Clone, Copy)]
struct Member {
    stage: usize,
    row: u32,
    node: NodeId,
    /// The least of its subscripts: in a factorisation, the step that finishes it.
    pivot: u32,
    last: Option<TermId>,
}

/// The rows in sets that may run in any order, if on each level the stages run in theirs.
pub(super) struct Levels {
    /// On each level.
    members: Lists<Member>,
    /// For each row's node, its level and its stage.
    places: NodeMap<(usize, usize)>,
}

impl Levels {
    /// Each row comes as early as it can. With `keeps_columns`, and if the pivots are a legal order, the rows of one
    /// pivot wait for each other, so that the columns of a factor stay whole.
    pub fn of(dag: &Dag, stages: &[Stage], keeps_columns: bool) -> Self {
        let mut members = Vec::new();
        for (number, stage) in stages.iter().enumerate() {
            let tensor = &dag.tensors[stage.target];
            let pivot = |node| tensor.subscripts(tensor.offset(node)).min().unwrap_or(0);
            members.extend(stage.rows.iter().zip(0..).map(|(&node, row)| Member {
                stage: number,
                row,
                node,
                pivot: pivot(node) as u32,
                last: stage.terms_of(row).max(),
            }));
        }
        // Those of each stage are in this order already, which a stable sort merges.
        members.sort_by_key(|member| member.last);
        let reads =
            |member: &Member| stages[member.stage].terms_of(member.row).flat_map(|term| dag.reads(term));
        let mut pivots = NodeMap::new(dag);
        members.iter().for_each(|member| pivots.insert(member.node, member.pivot));
        let by_pivot = keeps_columns
            && members.iter().all(|member| reads(member).all(|node| pivots.get(node) <= Some(&member.pivot)));
        if by_pivot {
            members.par_sort_by_key(|member| member.pivot);
        }
        let mut places = NodeMap::new(dag);
        for group in members.chunk_by(|a, b| by_pivot && a.pivot == b.pivot) {
            let earliest = |places: &NodeMap<(usize, usize)>, member: &Member| {
                let after = |&(level, stage): &(usize, usize)| level + usize::from(stage >= member.stage);
                reads(member).filter_map(|node| places.get(node)).map(after).max().unwrap_or(0)
            };
            let common = group.iter().map(|member| earliest(&places, member)).max().unwrap_or(0);
            for member in group {
                places.insert(member.node, (common.max(earliest(&places, member)), member.stage));
            }
        }
        let levels = places.entries().iter().map(|(_, place)| place.0 + 1).max().unwrap_or(0);
        Self {
            members: Lists::grouped(levels, members.iter().map(|&member| (places[member.node].0, member))),
            places,
        }
    }

    /// The nodes of a tensor by level and pivot, the column before the row.
    pub fn order(&self, tensor: &TensorNodes) -> Vec<NodeId> {
        let level = |node: NodeId| self.places.get(node).map_or(0, |place| place.0 + 1);
        let by_level = Lists::grouped(self.members.len() + 1, tensor.nodes().map(|node| (level(node), node)));
        let sorted = |level: usize| {
            let mut nodes = by_level[level].to_vec();
            nodes.sort_by_cached_key(|&node| {
                let subscripts = || tensor.subscripts(tensor.offset(node));
                let pivot = subscripts().min();
                pivot.unwrap_or(0) << 1 | u64::from(subscripts().last() != pivot)
            });
            nodes
        };
        (0..by_level.len()).into_par_iter().flat_map_iter(sorted).collect()
    }

    /// The rows of one stage on each level.
    pub fn sets(&self, stage: usize) -> Lists {
        self.members
            .iter()
            .map(|level| level.iter().filter(|member| member.stage == stage).map(|member| member.row))
            .collect()
    }
}
