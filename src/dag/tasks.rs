//! The DAG as the schedulers see it: *tasks*, each of which needs a set of lines in fast memory.

use super::{Bipartite, Dag, Placement, Precedence, Sizes, TermId};
use crate::lists::Lists;
use crate::syntax::Role;

/// Tasks over lines, both known by plain numbers. A task is one term, or several that need the same lines.
#[derive(Clone, Debug)]
pub(crate) struct Tasks<'a> {
    /// For each line, its tensor's role.
    pub roles: Vec<Role>,
    pub sizes: Sizes,
    /// For each task, its lines without repeats: the one that it writes, then the others in increasing order.
    pub lines: Lists,
    /// The order to keep. Where there is one, task `t` is term `t`.
    pub precedence: Option<&'a Precedence>,
    /// For each task, its terms. `None` if task `t` is term `t`.
    groups: Option<Lists<TermId>>,
}

impl<'a> Tasks<'a> {
    /// One task for each term, so the tasks in increasing order are the source order.
    pub fn new(dag: &Dag, placement: &Placement, precedence: Option<&'a Precedence>) -> Self {
        let mut lines = Lists::with_capacity(dag.terms.len(), 2 * dag.terms.len());
        let mut read = Vec::new();
        for term in dag.term_ids() {
            let written = placement.line_of[dag.target(term)].raw();
            read.extend(
                dag.reads(term).map(|node| placement.line_of[node].raw()).filter(|&line| line != written),
            );
            read.sort_unstable();
            read.dedup();
            lines.push([written].into_iter().chain(read.drain(..)));
        }
        let roles = placement.tensor_of.iter().map(|&tensor| dag.tensors[tensor as usize].role).collect();
        Self { roles, sizes: placement.sizes.clone(), lines, precedence, groups: None }
    }

    /// Tasks that belong to no DAG and may run in any order.
    pub fn unordered(roles: Vec<Role>, sizes: Sizes, lines: Lists) -> Self {
        Self { roles, sizes, lines, precedence: None, groups: None }
    }

    pub fn len(&self) -> usize {
        self.lines.len()
    }

    pub fn terms(&self, task: u32) -> impl Iterator<Item = TermId> {
        let group = self.groups.as_ref().map(|groups| &groups[task as usize]);
        group.into_iter().flatten().copied().chain(group.is_none().then_some(TermId::from_raw(task)))
    }

    /// The most slots that one task needs.
    pub fn least_slots(&self) -> usize {
        self.lines.iter().map(|lines| self.sizes.total(lines) as usize).max().unwrap_or(1)
    }

    /// For each line, the tasks that write it.
    pub fn by_target(&self) -> Lists {
        let targets = self.lines.iter().zip(0..).map(|(lines, task)| (lines[0] as usize, task));
        Lists::grouped(self.roles.len(), targets)
    }

    /// Merges the tasks that need the same lines, and sorts them by their lines. Some optimal schedule runs such
    /// tasks together. Tasks with dependencies stay as they are, since merging them could make a cycle.
    pub fn merged(self) -> Self {
        if self.precedence.is_some() || self.lines.iter().is_sorted_by(|a, b| a < b) {
            return self;
        }
        let mut by_target = self.by_target();
        for line in 0..by_target.len() {
            let range = by_target.range(line);
            by_target.items_mut()[range].sort_by_key(|&task| &self.lines[task as usize]);
        }
        let (mut lines, mut groups) = (Lists::default(), Lists::with_capacity(0, self.len()));
        for same in by_target.items().chunk_by(|&a, &b| self.lines[a as usize] == self.lines[b as usize]) {
            lines.push(self.lines[same[0] as usize].iter().copied());
            groups.push(same.iter().flat_map(|&task| self.terms(task)));
        }
        Self { lines, groups: Some(groups), ..self }
    }

    /// The single-level graph, if these [merged](Self::merged) tasks are one: each writes an output line and reads
    /// one line that nothing writes. Edge `e` is task `e`.
    pub fn bipartite(&self) -> Option<Bipartite> {
        let mut written = vec![false; self.roles.len()];
        self.lines.iter().for_each(|lines| written[lines[0] as usize] = true);
        let is_edge = |lines: &[u32]| {
            matches!(*lines, [target, source] if self.roles[target as usize].is_output()
                && !written[source as usize]
                && !self.roles[source as usize].is_fresh())
        };
        if self.precedence.is_some() || !self.lines.iter().all(is_edge) {
            return None;
        }
        let mut graph = Bipartite::from_pairs(self.lines.iter().map(|lines| (lines[0], lines[1])));
        let fresh = written.iter().zip(&self.roles).filter(|&(&written, role)| written && role.is_fresh());
        graph.fresh_targets = fresh.count();
        debug_assert_eq!(graph.edges.len(), self.len(), "the tasks must be merged");
        Some(graph)
    }
}
