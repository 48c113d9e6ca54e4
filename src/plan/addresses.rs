//! Where a placement puts each element in the memory of a program.

use super::chain::Framing;
use crate::dag::{Dag, NodeId, Placement};
use crate::syntax::Role;

/// A moved tensor has each line on a boundary. The others lie in the plain layout, but a temp holds only its nodes.
#[derive(Clone, Debug)]
pub(crate) struct Addresses<'a> {
    pub dag: &'a Dag,
    /// For each moved tensor, the position of each of its nodes, and its length.
    moved: Vec<Option<(Vec<u64>, u64)>>,
}

impl<'a> Addresses<'a> {
    pub fn new(dag: &'a Dag, placement: &Placement, framing: Option<&Framing>) -> Self {
        let positions = |tensor: usize| {
            let nodes = &dag.tensors[tensor];
            let mut positions = vec![0; nodes.count()];
            for (line, number) in placement.lines_of[tensor].clone().zip(0..) {
                for (node, position) in placement.members[line].iter().zip(number * placement.line_size..) {
                    positions[node.index() - nodes.first.index()] = position;
                }
            }
            (positions, placement.lines_of[tensor].len() as u64 * placement.line_size)
        };
        let own = |tensor: usize| match framing.filter(|framing| framing.formals[tensor]) {
            Some(Framing { frame, .. }) => {
                Some(((0..frame.order.len()).map(|row| frame.position(row)).collect(), frame.length()))
            }
            None => placement.moved[tensor].then(|| positions(tensor)),
        };
        Self { dag, moved: (0..dag.tensors.len()).map(own).collect() }
    }

    /// The positions of a tensor's nodes, if it has a layout of its own.
    pub fn layout(&self, tensor: usize) -> Option<&[u64]> {
        self.moved[tensor].as_ref().map(|moved| moved.0.as_slice())
    }

    /// Where a node lies in its tensor: in rows if that is wide, and else in elements.
    pub fn position(&self, tensor: usize, node: NodeId) -> u64 {
        let nodes = &self.dag.tensors[tensor];
        let local = node.index() - nodes.first.index();
        match &self.moved[tensor] {
            Some((positions, _)) => positions[local],
            None if nodes.role == Role::Temp => local as u64,
            None => nodes.offset(node),
        }
    }

    /// A tensor's length, gaps included, in the unit of [`Self::position`].
    pub fn length(&self, tensor: usize) -> u64 {
        let nodes = &self.dag.tensors[tensor];
        match &self.moved[tensor] {
            Some((_, length)) => *length,
            None if nodes.role == Role::Temp => nodes.count() as u64,
            None => nodes.length(),
        }
    }
}
