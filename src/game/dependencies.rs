//! The order that terms must keep, derived by a method that no scheduler shares: each access to an element waits
//! until that element has had a certain number of accesses. A term also waits for all of earlier phases.

use std::sync::Arc;

use index_vec::IndexVec;

use crate::dag::{Dag, NodeId, TermId};
use crate::tensor::Binary;

/// How a term touches an element.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Touch {
    Read,
    Reduce(Binary),
    Replace,
}

pub(super) fn touches(dag: &Dag, term: TermId) -> impl Iterator<Item = (NodeId, Touch)> {
    let write = dag.form(term).family().map_or(Touch::Replace, Touch::Reduce);
    [(dag.target(term), write)].into_iter().chain(dag.reads(term).map(|node| (node, Touch::Read)))
}

/// Which terms are done, and which may run.
#[derive(Clone)]
pub(super) struct Dependencies<'a> {
    dag: &'a Dag,
    done: IndexVec<TermId, bool>,
    /// For each element, how many of its accesses are done.
    progress: IndexVec<NodeId, u32>,
    /// For each access, the progress of its element that it waits for. Commuting neighbours wait for the same.
    /// It is empty if none waits, as in a product.
    needs: Arc<Vec<u32>>,
    /// A term that is not done, before which all are; or the number of terms.
    earliest: usize,
}

impl<'a> Dependencies<'a> {
    pub fn new(dag: &'a Dag) -> Self {
        let needs = if may_wait(dag) { needs(dag) } else { Vec::new() };
        Self {
            dag,
            done: vec![false; dag.terms.len()].into(),
            progress: vec![0; if needs.is_empty() { 0 } else { dag.variables }].into(),
            needs: needs.into(),
            earliest: 0,
        }
    }

    #[inline]
    pub fn is_done(&self, term: TermId) -> bool {
        self.done[term]
    }

    /// Marks a term as done, or gives one that must come first.
    #[inline]
    pub fn run(&mut self, term: TermId) -> Result<(), TermId> {
        let earliest = TermId::new(self.earliest);
        if self.dag.form(earliest).section.rank() < self.dag.form(term).section.rank() {
            return Err(earliest);
        }
        if !self.needs.is_empty() {
            for (access, (node, touch)) in (first_access(self.dag, term)..).zip(touches(self.dag, term)) {
                if self.progress[node] < self.needs[access] {
                    return Err(self.first_waited_for(node, touch));
                }
            }
            touches(self.dag, term).for_each(|(node, _)| self.progress[node] += 1);
        }
        self.done[term] = true;
        self.earliest += self.done.raw[self.earliest..].iter().take_while(|done| **done).count();
        Ok(())
    }

    /// The first term not yet done whose access to `node` does not commute with `touch`.
    fn first_waited_for(&self, node: NodeId, touch: Touch) -> TermId {
        let conflicts = |(other, how)| other == node && (how != touch || how == Touch::Replace);
        let mut pending = self.dag.term_ids().filter(|&term| !self.done[term]);
        pending.find(|&term| touches(self.dag, term).any(conflicts)).expect("an earlier access is not done")
    }

    /// The first term that is not done, and the number of all such.
    pub fn left(&self) -> Option<(TermId, usize)> {
        Some((self.done.position(|done| !done)?, self.done.iter().filter(|done| !**done).count()))
    }
}

/// See [`Dependencies::needs`].
fn needs(dag: &Dag) -> Vec<u32> {
    let mut needs = Vec::new();
    let mut history: IndexVec<NodeId, (Touch, u32, u32)> = vec![(Touch::Read, 0, 0); dag.variables].into();
    for term in dag.term_ids() {
        for (access, (node, touch)) in (first_access(dag, term)..).zip(touches(dag, term)) {
            let (last, need, seen) = &mut history[node];
            if touch != *last || touch == Touch::Replace {
                (*last, *need) = (touch, *seen);
            }
            if *need > 0 {
                if needs.is_empty() {
                    needs = vec![0; dag.terms.len() + dag.terms.operands.items().len()];
                }
                needs[access] = *need;
            }
            *seen += 1;
        }
    }
    needs
}

/// No term waits if all that write a tensor commute, and none reads it.
fn may_wait(dag: &Dag) -> bool {
    let mut families = vec![None; dag.tensors.len()];
    let commute = dag
        .forms
        .iter()
        .all(|form| form.family().is_some_and(|own| *families[form.target].get_or_insert(own) == own));
    !commute || dag.forms.iter().flat_map(|form| &form.operands).any(|&tensor| families[tensor].is_some())
}

fn first_access(dag: &Dag, term: TermId) -> usize {
    term.index() + dag.terms.operands.range(term.index()).start
}
