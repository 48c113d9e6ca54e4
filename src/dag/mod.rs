//! The kernel as terms over elements, and their placement in lines.
//!
//! A node is one element. A term updates one node from some others. Terms are numbered in source order,
//! and running them in that order is what the kernel means. Another order is legal if it keeps, on each
//! node, the order of every two accesses that do not commute.

mod bipartite;
mod enumerate;
mod form;
mod graph;
mod layout;
mod node_map;
mod nodes;
pub(crate) mod outline;
mod placement;
mod precedence;
mod sizes;
pub(crate) mod space;
mod tasks;
mod text;
mod view;

use rustc_hash::FxHashMap;

pub(crate) use crate::check::{Formula, Update};
use crate::lists::Lists;
use crate::tensor::{Binary, Scalar, Value};
pub(crate) use bipartite::Bipartite;
pub(crate) use enumerate::{Factor, build, by_dependency, worth_computing};
pub(crate) use form::{Form, Section};
pub use graph::{Game, Graph};
pub(crate) use layout::Layout;
pub(crate) use node_map::NodeMap;
pub(crate) use nodes::TensorNodes;
pub(crate) use placement::Placement;
pub(crate) use precedence::{Precedence, Readiness};
pub(crate) use sizes::Sizes;
pub(crate) use tasks::Tasks;
pub(crate) use text::TermWriter;

index_vec::define_index_type! {
    /// An element. Those of consts come last.
    pub(crate) struct NodeId = u32;
}
index_vec::define_index_type! {
    /// A term, by its place in source order.
    pub(crate) struct TermId = u32;
}
index_vec::define_index_type! {
    /// A line of a [`Placement`].
    pub(crate) struct LineId = u32;
}

/// The length of a symbolic index.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Width {
    Fixed(u64),
    /// It is known at run time.
    Dynamic,
}

/// Terms in flat arrays.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Terms {
    pub targets: Vec<NodeId>,
    /// Positions in [`Dag::forms`].
    pub forms: Vec<u32>,
    /// In the order of the form's formula, consts and repeats included.
    pub operands: Lists<NodeId>,
}

impl Terms {
    pub fn with_capacity(terms: usize, operands: usize) -> Self {
        Self {
            targets: Vec::with_capacity(terms),
            forms: Vec::with_capacity(terms),
            operands: Lists::with_capacity(terms, operands),
        }
    }

    pub fn len(&self) -> usize {
        self.targets.len()
    }

    #[inline]
    pub fn push(&mut self, target: NodeId, form: u32, operands: impl IntoIterator<Item = NodeId>) {
        self.targets.push(target);
        self.forms.push(form);
        self.operands.push(operands);
    }

    /// These of them, in this order.
    pub fn picked(&self, order: impl Iterator<Item = TermId>) -> Self {
        let mut picked = Self::with_capacity(self.len(), self.operands.items().len());
        for term in order.map(TermId::index) {
            picked.push(self.targets[term], self.forms[term], self.operands[term].iter().copied());
        }
        picked
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Dag {
    pub scalar: Scalar,
    /// In declaration order.
    pub tensors: Vec<TensorNodes>,
    pub forms: Vec<Form>,
    pub terms: Terms,
    /// Nodes below this number live in memory; the rest belong to consts.
    pub variables: usize,
    /// The length of the symbolic index, if there is one. It is the last subscript of every `wide` tensor,
    /// and each term stands for one copy of itself for each value of the index: a lane. All targets are wide, but
    /// for a [routine](outline::Routine) that reduces its lanes.
    pub lanes: Option<Width>,
    /// Only a plain DAG may have another than the paper's.
    pub game: Game,
    /// The kernel's brackets that are computed as written, by their numbers.
    pub brackets: Vec<u64>,
    /// For the nodes of a plain DAG that do not add, by their tensors: the operation, as an identifier.
    pub ops: rustc_hash::FxHashMap<usize, String>,
}

impl Dag {
    pub fn term_ids(&self) -> impl DoubleEndedIterator<Item = TermId> + ExactSizeIterator + Clone + use<> {
        (0..self.terms.len()).map(TermId::new)
    }

    #[inline]
    pub fn target(&self, term: TermId) -> NodeId {
        self.terms.targets[term.index()]
    }

    #[inline]
    pub fn form(&self, term: TermId) -> &Form {
        &self.forms[self.terms.forms[term.index()] as usize]
    }

    /// The reduction under which a term commutes with others, unless it also has its target as an operand.
    #[inline]
    pub fn commuting(&self, term: TermId) -> Option<Binary> {
        self.form(term).family().filter(|_| !self.operands(term).contains(&self.target(term)))
    }

    #[inline]
    pub fn operands(&self, term: TermId) -> &[NodeId] {
        &self.terms.operands[term.index()]
    }

    /// The operands that are neither consts nor the target. A node may repeat.
    pub fn reads(&self, term: TermId) -> impl Iterator<Item = NodeId> + Clone {
        let target = self.target(term);
        self.operands(term).iter().copied().filter(move |&node| !self.is_const(node) && node != target)
    }

    /// The number of phases, up to the last in which anything happens.
    pub fn phases(&self) -> usize {
        let phases = self.forms.iter().map(|form| form.section.phase);
        1 + phases.chain(self.tensors.iter().map(|tensor| tensor.first_phase)).max().unwrap_or(0)
    }

    /// Whether no tensor has a subscript, as in a [`Graph`]. Only its edges then tell of its structure.
    pub fn is_plain(&self) -> bool {
        self.tensors.iter().all(|tensor| tensor.shape.is_empty())
    }

    /// The first node of a [`Graph`] that has more than one word.
    pub fn sized_node(&self) -> Option<&TensorNodes> {
        self.tensors.iter().find(|tensor| tensor.words > 1)
    }

    #[inline]
    pub fn is_const(&self, node: NodeId) -> bool {
        node.index() >= self.variables
    }

    /// The value of a const operand of a term.
    #[inline]
    pub fn constant(&self, term: TermId, operand: usize) -> Value {
        self.tensors[self.form(term).operands[operand]].initial(self.operands(term)[operand], 0)
    }

    /// Gives equal terms of different statements one form, outside systems.
    pub fn merge_forms(&mut self) {
        let (mut numbers, mut merged) = (FxHashMap::default(), Vec::new());
        let renumbered = Vec::from_iter(self.forms.drain(..).map(|mut form| {
            form.statement = form.section.system.map_or(0, |_| form.statement);
            *numbers.entry(form).or_insert_with_key(|form| {
                merged.push(form.clone());
                merged.len() as u32 - 1
            })
        }));
        self.terms.forms.iter_mut().for_each(|form| *form = renumbered[*form as usize]);
        self.forms = merged;
    }

    /// Whether the lanes of a term all update one element.
    pub fn reduces_lanes(&self) -> bool {
        self.lanes.is_some() && self.forms.iter().any(|form| !self.tensors[form.target].wide)
    }

    /// How many lanes each term stands for. A dynamic width counts as one.
    pub fn width(&self) -> u64 {
        if let Some(Width::Fixed(width)) = self.lanes { width } else { 1 }
    }
}
