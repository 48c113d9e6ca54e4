//! A permuted layout of a tensor in the memory of a program.

use super::{Dag, NodeId, Placement, TensorNodes};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Layout {
    /// For each offset in the plain layout, where that element lies.
    pub positions: Vec<u64>,
    /// Gaps included.
    pub length: u64,
}

impl Layout {
    /// With each node of a tensor at the position beside it.
    pub fn new(tensor: &TensorNodes, length: u64, placed: impl Iterator<Item = (NodeId, u64)>) -> Self {
        let mut positions = vec![0; tensor.count()];
        placed.for_each(|(node, position)| positions[node.index() - tensor.first.index()] = position);
        Self { positions, length }
    }

    /// That of a tensor which a placement has moved. Each line starts on a boundary.
    pub fn of_lines(dag: &Dag, placement: &Placement, tensor: usize) -> Option<Self> {
        let (lines, size) = (placement.lines_of[tensor].clone(), placement.line_size);
        let length = lines.len() as u64 * size;
        let placed = lines
            .zip(0..)
            .flat_map(|(line, number)| placement.members[line].iter().copied().zip(number * size..));
        placement.moved[tensor].then(|| Self::new(&dag.tensors[tensor], length, placed))
    }
}
