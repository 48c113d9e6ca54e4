//! Which elements of a tensor are nodes, and what they are called.

use std::fmt::Write;
use std::sync::Arc;

use super::NodeId;
use crate::syntax::Role;
use crate::tensor::{Pattern, Tensor, Value};

/// One tensor's run of nodes. An element's *offset* is its place in the plain layout: row-major for a
/// dense tensor, the position in the pattern for a sparse one.
#[derive(Clone, Debug)]
pub(crate) struct TensorNodes {
    pub name: String,
    pub role: Role,
    /// Declared `packed`, or a `temp`.
    pub packed: bool,
    /// Its last dimension is the symbolic index. That dimension is left out of `shape` and of offsets, so a
    /// node stands for a row, and lane `l` of it lies at `offset * width + l`.
    pub wide: bool,
    /// The first phase that uses it, in which it starts if it is `out` or `temp`.
    pub first_phase: usize,
    pub shape: Vec<u64>,
    /// The words of each node. Only a node of a plain DAG may have more than one.
    pub words: u64,
    /// The final pattern of a sparse tensor.
    pub pattern: Option<Arc<Pattern>>,
    /// The first node. The others follow by increasing offset.
    pub first: NodeId,
    /// The offset of each node, for a large dense tensor of which terms touch little. With `None`, every
    /// element is a node. An `out` tensor always has `None`.
    pub listed: Option<Vec<u64>>,
    /// What INIT fills its lines with.
    pub identity: Value,
    /// Its values from the declaration or a binding, laid out as the tensor is. A const always has them. Those of a
    /// wide tensor may lack its last dimension, and then serve every lane.
    pub data: Option<Tensor>,
}

impl TensorNodes {
    /// A dense tensor in the plain layout, without values, whose first node is the first of all.
    pub fn new(name: &str, role: Role, shape: Vec<u64>) -> Self {
        let (packed, wide, first_phase, pattern, listed, data) = Default::default();
        let (name, first, identity) = (name.to_owned(), NodeId::new(0), Value::ZERO);
        Self {
            name,
            role,
            packed,
            wide,
            first_phase,
            shape,
            words: 1,
            pattern,
            first,
            listed,
            identity,
            data,
        }
    }

    /// The number of elements in the plain layout.
    pub fn length(&self) -> u64 {
        self.pattern.as_ref().map_or_else(|| self.shape.iter().product(), |pattern| pattern.len() as u64)
    }

    /// The number of nodes.
    pub fn count(&self) -> usize {
        self.listed.as_ref().map_or(self.length() as usize, Vec::len)
    }

    /// The slots that each of its lines takes.
    pub fn slots(&self, line_size: u64) -> u64 {
        self.words.div_ceil(line_size)
    }

    pub fn nodes(&self) -> impl ExactSizeIterator<Item = NodeId> + Clone + use<> {
        (self.first.index()..self.first.index() + self.count()).map(NodeId::new)
    }

    /// Whether a [`super::Placement`] may give it a layout of its own.
    pub fn is_movable(&self) -> bool {
        self.packed && !self.wide && self.listed.is_none()
    }

    /// Makes a temp of which terms touch little a vector of just those elements.
    pub fn compact_if_temp(&mut self) {
        if let Some(listed) = self.listed.take_if(|_| self.role == Role::Temp) {
            self.shape = vec![listed.len() as u64];
        }
    }

    #[inline]
    pub fn offset(&self, node: NodeId) -> u64 {
        let local = node.index() - self.first.index();
        self.listed.as_ref().map_or(local as u64, |offsets| offsets[local])
    }

    /// The node at an offset below [`Self::length`], if that element is one.
    pub fn node_at(&self, offset: u64) -> Option<NodeId> {
        let local =
            self.listed.as_ref().map_or(Some(offset as usize), |all| all.binary_search(&offset).ok())?;
        Some(self.first + local)
    }

    /// The offset of the element with these subscripts, if the tensor has it.
    pub fn offset_of(&self, subscripts: &[u64]) -> Option<u64> {
        if subscripts.len() != self.shape.len() || subscripts.iter().zip(&self.shape).any(|(at, n)| at >= n) {
            return None;
        }
        match &self.pattern {
            Some(pattern) => {
                let entry: Vec<u32> = subscripts.iter().map(|&at| at as u32).collect();
                pattern.position(&entry).map(|position| position as u64)
            }
            None => Some(subscripts.iter().zip(&self.shape).fold(0, |offset, (at, n)| offset * n + at)),
        }
    }

    /// The subscripts of the element at an offset.
    pub fn subscripts(&self, offset: u64) -> impl Iterator<Item = u64> {
        (0..self.shape.len()).map(move |axis| match &self.pattern {
            Some(pattern) => u64::from(pattern.entry(offset as usize)[axis]),
            None => offset / self.shape[axis + 1..].iter().product::<u64>() % self.shape[axis],
        })
    }

    /// The value that a node has before any term runs: its given one, or else the identity.
    #[inline]
    pub fn initial(&self, node: NodeId, lane: u64) -> Value {
        let Some(data) = self.data.as_ref().filter(|_| !self.role.is_fresh()) else { return self.identity };
        let offset = match data.shape.get(self.shape.len()) {
            Some(width) => self.offset(node) * width + lane,
            None => self.offset(node),
        };
        if self.pattern.is_some() { data.values[offset as usize] } else { data.value_at(offset) }
    }

    /// Appends an element's name as a trace writes it, such as `A[3,4]`, or `a[0:4]` for a node of four words.
    pub fn write_name(&self, offset: u64, lane: u64, out: &mut String) {
        out.push_str(&self.name);
        out.push('[');
        for (axis, at) in self.subscripts(offset).chain(self.wide.then_some(lane)).enumerate() {
            let _ = write!(out, "{}{at}", if axis == 0 { "" } else { "," });
        }
        if self.words > 1 {
            let _ = write!(out, "0:{}", self.words);
        }
        out.push(']');
    }

    pub fn name_at(&self, offset: u64, lane: u64) -> String {
        let mut name = String::new();
        self.write_name(offset, lane, &mut name);
        name
    }
}
