//! The data layout: which line of memory holds each node.

use std::ops::Range;

use index_vec::IndexVec;

use super::{Dag, LineId, NodeId, Sizes, TermId};
use crate::lists::Lists;

/// A layout in lines. No line mixes tensors. A node of a *wide* tensor, one that has the symbolic index, is a line by
/// itself: one strip of its row.
#[derive(Clone, Debug)]
pub(crate) struct Placement {
    /// For each node that is no const.
    pub line_of: IndexVec<NodeId, LineId>,
    /// For each line, its nodes in the order in which they lie.
    pub members: Lists<NodeId>,
    /// For each line, the tensor's number.
    pub tensor_of: IndexVec<LineId, u32>,
    /// For each tensor, its run of lines.
    pub lines_of: Vec<Range<usize>>,
    /// For each tensor, whether it has a layout of its own in place of the plain one.
    pub moved: Vec<bool>,
    /// Words in a line.
    pub line_size: u64,
    pub sizes: Sizes,
    /// The offsets that name lines without any node, which come after all others.
    idle: Vec<u64>,
}

impl Placement {
    /// Every tensor in its *plain* layout: consecutive offsets share a line.
    pub fn plain(dag: &Dag, line_size: u64) -> Self {
        Self::new(dag, line_size, |_| None)
    }

    /// `layout` gives a tensor's lines by its number, or `None` for the plain layout. The lines must hold each
    /// of its nodes once, at least one and at most `line_size` each.
    pub fn new(dag: &Dag, line_size: u64, mut layout: impl FnMut(usize) -> Option<Lists<NodeId>>) -> Self {
        let mut members = Lists::with_capacity(0, dag.variables);
        let (mut tensor_of, mut lines_of, mut moved) = (IndexVec::new(), Vec::new(), Vec::new());
        for (number, tensor) in dag.tensors.iter().enumerate() {
            let first = members.len();
            let in_memory = !dag.is_const(tensor.first);
            let own = in_memory.then(|| layout(number)).flatten();
            if let Some(lines) = &own {
                lines.iter().for_each(|line| members.push(line.iter().copied()));
            } else if in_memory {
                let size = if tensor.wide { 1 } else { line_size };
                let nodes: Vec<NodeId> = tensor.nodes().collect();
                let lines = nodes.chunk_by(|&a, &b| tensor.offset(a) / size == tensor.offset(b) / size);
                lines.for_each(|line| members.push(line.iter().copied()));
            }
            tensor_of.resize(members.len(), number as u32);
            lines_of.push(first..members.len());
            moved.push(own.is_some());
        }
        let mut line_of = IndexVec::from_vec(vec![LineId::new(0); dag.variables]);
        for (line, nodes) in members.iter().enumerate() {
            nodes.iter().for_each(|&node| line_of[node] = LineId::new(line));
        }
        let slots = |&tensor: &u32| dag.tensors[tensor as usize].slots(line_size);
        let sizes = dag.sized_node().map_or_else(Sizes::default, |_| tensor_of.iter().map(slots).collect());
        Self { line_of, members, tensor_of, lines_of, moved, line_size, sizes, idle: Vec::new() }
    }

    /// First-touch packing: fills the lines of each movable tensor in the order in which `order` first touches its
    /// nodes.
    pub fn by_first_use(dag: &Dag, line_size: u64, order: impl Iterator<Item = TermId>) -> Self {
        let mut first_use = vec![u32::MAX; dag.variables];
        let uses = order.flat_map(|term| dag.reads(term).chain([dag.target(term)]));
        for (node, time) in uses.zip(0..) {
            first_use[node.index()] = first_use[node.index()].min(time);
        }
        Self::new(dag, line_size, |tensor| {
            dag.tensors[tensor].is_movable().then(|| {
                let mut nodes: Vec<NodeId> = dag.tensors[tensor].nodes().collect();
                nodes.sort_by_key(|node| first_use[node.index()]);
                nodes.chunks(line_size as usize).map(|line| line.iter().copied()).collect()
            })
        })
    }

    /// The number of lines.
    pub fn len(&self) -> usize {
        self.tensor_of.len()
    }

    /// Adds a line that holds no node. No scheduler needs one, but a trace may load it all the same.
    pub fn add_idle_line(&mut self, tensor: usize, offset: u64) -> LineId {
        self.members.push([]);
        self.idle.push(offset);
        self.tensor_of.push(tensor as u32)
    }

    /// The offset of the line's first element, which names the line.
    pub fn first_offset(&self, dag: &Dag, line: LineId) -> u64 {
        let number = self.tensor_of[line] as usize;
        let tensor = &dag.tensors[number];
        match self.members[line.index()].first() {
            Some(&node) if self.moved[number] || tensor.wide => tensor.offset(node),
            Some(&node) => tensor.offset(node) / self.line_size * self.line_size,
            None => self.idle[line.index() + self.idle.len() - self.len()],
        }
    }

    /// The line's name in the strip that starts at `lane`.
    pub fn name(&self, dag: &Dag, line: LineId, lane: u64) -> String {
        dag.tensors[self.tensor_of[line] as usize].name_at(self.first_offset(dag, line), lane)
    }
}
