//! The dependencies between terms (flow, anti and output), without an explicit edge for each pair.
//!
//! The accesses to one node fall into *epochs*: maximal runs of reads, or of writes that commute. The terms of an
//! epoch may run in any order, but only after all terms of the epoch before. For the node `s`:
//!
//! ```text
//! s += a   s += b   |   y = s   z = s   |   s = c
//!      epoch 0      |      epoch 1      |  epoch 2
//! ```

use super::Dag;
use crate::lists::Lists;
use crate::tensor::Binary;

/// The partial order of the terms, in space proportional to their operands. Nodes with a single epoch order nothing
/// and are left out.
#[derive(Clone, Debug)]
pub(crate) struct Precedence {
    /// For each term, its epochs. The epochs of a node have consecutive numbers.
    pub epochs_of: Lists,
    /// For each epoch, its terms.
    pub terms_of: Lists,
    /// For each epoch, whether it follows the one numbered before it, and so is not its node's first.
    pub follows: Vec<bool>,
}

#[derive(Clone, Copy, PartialEq)]
enum Access {
    None,
    Read,
    Write(Option<Binary>),
}

type Visit<'a> = &'a mut dyn FnMut(usize, usize, bool);

/// Calls `visit(term, node, opens an epoch)` once for each node that each term touches, in source order. The phases and
/// the segments of a kernel are the epochs of one extra node.
fn accesses(dag: &Dag, visit: Visit) {
    let mut last = vec![(Access::None, u32::MAX); dag.variables];
    let (has_phases, mut phase) = (dag.forms.iter().any(|form| form.section.rank() > (0, 0)), None);
    for term in dag.term_ids() {
        if has_phases {
            let own = Some(dag.form(term).section.rank());
            visit(term.index(), dag.variables, std::mem::replace(&mut phase, own) != own);
        }
        let write = (dag.target(term), Access::Write(dag.form(term).family()));
        for (node, access) in dag.reads(term).map(|node| (node, Access::Read)).chain([write]) {
            let (before, by) = std::mem::replace(&mut last[node.index()], (access, term.raw()));
            if by != term.raw() {
                visit(term.index(), node.index(), before != access || access == Access::Write(None));
            }
        }
    }
}

impl Precedence {
    /// `None` if the terms may run in any order.
    pub fn of(dag: &Dag) -> Option<Self> {
        Self::of_accesses(dag.variables + 1, dag.terms.len(), |visit| accesses(dag, visit))
    }

    /// The same for any terms and nodes. `accesses` visits them as [`accesses`] does, and each term has one.
    pub fn of_accesses(nodes: usize, terms: usize, accesses: impl Fn(Visit)) -> Option<Self> {
        let mut counts = vec![0u32; nodes];
        accesses(&mut |_, node, opens| counts[node] += u32::from(opens));
        let mut follows = Vec::new();
        let mut next_epoch = vec![u32::MAX; nodes];
        for (node, &count) in counts.iter().enumerate().filter(|(_, count)| **count > 1) {
            next_epoch[node] = follows.len() as u32;
            follows.extend((0..count).map(|epoch| epoch > 0));
        }
        if follows.is_empty() {
            return None;
        }
        let mut epochs_of = Lists::with_capacity(terms, 0);
        let mut own = Vec::new();
        accesses(&mut |term, node, opens| {
            if term > epochs_of.len() {
                epochs_of.push(own.drain(..));
            }
            let next = &mut next_epoch[node];
            if *next != u32::MAX {
                *next += u32::from(opens);
                own.push(*next - 1);
            }
        });
        epochs_of.push(own);
        Some(Self { terms_of: epochs_of.transposed(follows.len()), epochs_of, follows })
    }

    /// The epochs that must be complete before a term runs. Their terms are its predecessors.
    pub fn awaited(&self, term: u32) -> impl Iterator<Item = u32> {
        self.epochs_of[term as usize]
            .iter()
            .filter(|&&epoch| self.follows[epoch as usize])
            .map(|epoch| epoch - 1)
    }

    /// The epochs of a term that another epoch follows.
    pub fn holding(&self, term: u32) -> impl Iterator<Item = u32> {
        let is_followed = |&epoch: &u32| self.follows.get(epoch as usize + 1) == Some(&true);
        self.epochs_of[term as usize].iter().copied().filter(is_followed)
    }
}

/// The ready set of a topological sort (Kahn 1962), with counters for epochs in place of edges.
#[derive(Clone, Debug)]
pub(crate) struct Readiness<'a> {
    precedence: &'a Precedence,
    /// For each epoch, the terms not yet done.
    left: Vec<u32>,
    /// For each term, the epochs that it still waits for.
    waits: Vec<u32>,
}

impl<'a> Readiness<'a> {
    pub fn new(precedence: &'a Precedence) -> Self {
        let terms = 0..precedence.epochs_of.len() as u32;
        Self {
            precedence,
            left: precedence.terms_of.iter().map(|terms| terms.len() as u32).collect(),
            waits: terms.map(|term| precedence.awaited(term).count() as u32).collect(),
        }
    }

    pub fn is_ready(&self, term: u32) -> bool {
        self.waits[term as usize] == 0
    }

    pub fn is_over(&self, epoch: u32) -> bool {
        self.left[epoch as usize] == 0
    }

    /// Marks a ready term as done, and reports each term that this makes ready.
    pub fn finish(&mut self, term: u32, mut on_ready: impl FnMut(u32)) {
        for &epoch in &self.precedence.epochs_of[term as usize] {
            let epoch = epoch as usize;
            self.left[epoch] -= 1;
            if self.left[epoch] == 0 && self.precedence.follows.get(epoch + 1) == Some(&true) {
                for &waiting in &self.precedence.terms_of[epoch + 1] {
                    self.waits[waiting as usize] -= 1;
                    if self.is_ready(waiting) {
                        on_ready(waiting);
                    }
                }
            }
        }
    }
}
