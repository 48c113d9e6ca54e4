//! A map from nodes, as a sparse set (Briggs and Torczon, 1993): it needs no hashing, and is cleared in the time that filled it.

use super::{Dag, NodeId};

pub(crate) struct NodeMap<T> {
    /// For each node that lives in memory, one more than its place among the entries, or zero.
    places: Vec<u32>,
    entries: Vec<(NodeId, T)>,
}

impl<T> NodeMap<T> {
    pub fn new(dag: &Dag) -> Self {
        Self { places: vec![0; dag.variables], entries: Vec::new() }
    }

    pub fn get(&self, node: NodeId) -> Option<&T> {
        Some(&self.entries[self.places[node.index()].checked_sub(1)? as usize].1)
    }

    /// The node's value, which is `first` if it had none.
    pub fn entry(&mut self, node: NodeId, first: T) -> &mut T {
        let place = &mut self.places[node.index()];
        if *place == 0 {
            self.entries.push((node, first));
            *place = self.entries.len() as u32;
        }
        &mut self.entries[*place as usize - 1].1
    }

    pub fn insert(&mut self, node: NodeId, value: T)
    where
        T: Copy,
    {
        *self.entry(node, value) = value;
    }

    /// In the order in which they came.
    pub fn entries(&self) -> &[(NodeId, T)] {
        &self.entries
    }

    pub fn clear(&mut self) {
        self.entries.drain(..).for_each(|(node, _)| self.places[node.index()] = 0);
    }
}

impl<T> std::ops::Index<NodeId> for NodeMap<T> {
    type Output = T;

    fn index(&self, node: NodeId) -> &T {
        &self.entries[self.places[node.index()] as usize - 1].1
    }
}
