//! Numbers the elements that terms touch, so that the nodes of each tensor are consecutive.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::entries::Entries;
use crate::check::{Declared, Kernel};
use crate::dag::{NodeId, TensorNodes, Width};
use crate::error::Diagnostic;
use crate::limits::Limit;
use crate::syntax::Role;
use crate::tensor::{Pattern, Tensor, Value};

/// A dense tensor up to this long has a node for every element, however few of them terms touch.
const ALWAYS_WHOLE: u64 = 1 << 16;
/// So has one with at most this many elements for each access of the kernel.
const ELEMENTS_PER_ACCESS: u64 = 4;

/// One tensor while its terms are made. An element goes by a *local* number until all are known.
pub(super) struct Numbering {
    pub nodes: TensorNodes,
    /// The local number of each offset, in order of first use. `None` if an offset is its own local number.
    touched: Option<FxHashMap<u64, u32>>,
    /// By local number, as far as any is set.
    written: Vec<bool>,
    /// It may hold values from an earlier run of a phase, so no element is known to be zero.
    pub is_carried: bool,
}

/// Describes each tensor. `accesses` is the number of targets and operands over all terms.
pub(super) fn start(
    kernel: &Kernel,
    entries: &[Option<Entries>],
    wide: &[bool],
    lanes: Option<Width>,
    accesses: u64,
    most: Limit,
) -> Result<Vec<Numbering>, Diagnostic> {
    let identities = kernel.identities();
    let (mut all, mut total, phase_spans) = (Vec::new(), 0, kernel.phase_spans());
    for (number, tensor) in kernel.tensors.iter().enumerate() {
        let pattern = entries[number].as_ref().map(|entries| Arc::clone(&entries.pattern));
        let nodes = TensorNodes {
            words: 1,
            name: tensor.name.clone(),
            role: tensor.role,
            packed: tensor.packed || tensor.role == Role::Temp,
            wide: wide[number],
            first_phase: phase_spans[number][0],
            shape: tensor.shape.iter().filter_map(|extent| extent.fixed()).collect(),
            data: values(tensor, pattern.as_ref(), lanes.filter(|_| wide[number])),
            pattern,
            first: NodeId::new(0),
            listed: None,
            identity: identities[number],
        };
        let is_small = nodes.length() <= ALWAYS_WHOLE.max(ELEMENTS_PER_ACCESS * accesses);
        let is_whole =
            tensor.sparse || tensor.role == Role::Out || is_small && total + nodes.length() <= most.most;
        total += if is_whole { nodes.length() } else { 0 };
        check_nodes(kernel, number, total, most)?;
        all.push(Numbering {
            nodes,
            touched: (!is_whole).then(FxHashMap::default),
            written: Vec::new(),
            is_carried: false,
        });
    }
    Ok(all)
}

/// Checks `total` against the limit on nodes. An error points at the declaration of `tensor`, and at its first use.
pub(super) fn check_nodes(kernel: &Kernel, tensor: usize, total: u64, most: Limit) -> Result<(), Diagnostic> {
    let Declared { name, span, .. } = &kernel.tensors[tensor];
    most.check(total, format_args!("with `{name}`, the kernel")).map_err(|fault| {
        let mut uses =
            kernel.statements.iter().flat_map(|each| [&each.target].into_iter().chain(each.reads()));
        let first = uses.find(|access| access.tensor == tensor);
        let labels = first.map(|access| kernel.source.label(access.span.clone(), "first used here"));
        labels
            .into_iter()
            .fold(fault.with_label(kernel.source.label(span.clone(), "")), Diagnostic::with_label)
    })
}

/// A tensor's given values, with zeros for the entries that inference added to its pattern.
fn values(tensor: &Declared, pattern: Option<&Arc<Pattern>>, lanes: Option<Width>) -> Option<Tensor> {
    let data = tensor.data.as_ref().filter(|_| !tensor.role.is_fresh())?;
    match (pattern, lanes) {
        (None, _) => Some(data.clone()),
        (Some(pattern), Some(Width::Fixed(lanes))) => tensor.values_in(pattern, Some(lanes)),
        (Some(pattern), _) => tensor.values_in(pattern, None),
    }
}

impl Numbering {
    #[inline]
    pub fn local(&mut self, offset: u64) -> NodeId {
        let Some(touched) = &mut self.touched else { return NodeId::new(offset as usize) };
        let next = touched.len() as u32;
        NodeId::from_raw(*touched.entry(offset).or_insert(next))
    }

    /// The local number of a term's target.
    #[inline]
    pub fn write(&mut self, offset: u64) -> NodeId {
        let local = self.local(offset);
        if self.nodes.role.is_fresh() {
            if self.written.len() <= local.index() {
                self.written.resize(local.index() + 1, false);
            }
            self.written[local.index()] = true;
        }
        local
    }

    /// Whether the element is known to be zero: it starts so, and no term has written it.
    pub fn is_zero(&self, offset: u64) -> bool {
        let local =
            self.touched.as_ref().map_or(Some(offset as usize), |all| all.get(&offset).map(|&n| n as usize));
        let is_written = local.and_then(|local| self.written.get(local)) == Some(&true);
        self.nodes.role.is_fresh() && self.nodes.identity == Value::ZERO && !is_written && !self.is_carried
    }

    /// The tensor, and for each local number the node's place in its run, unless the two are the same.
    pub fn finish(mut self) -> (TensorNodes, Option<Vec<u32>>) {
        let Some(touched) = self.touched else { return (self.nodes, None) };
        let mut touched = Vec::from_iter(touched);
        touched.sort_unstable();
        let mut places = vec![0; touched.len()];
        touched.iter().zip(0..).for_each(|(&(_, local), place)| places[local as usize] = place);
        self.nodes.listed = Some(touched.into_iter().map(|(offset, _)| offset).collect());
        (self.nodes, Some(places))
    }
}
