//! A DAG with its symbolic index written out.

use std::iter::repeat_n;
use std::sync::Arc;

use super::{Dag, NodeId, TensorNodes, TermId, Terms};
use crate::error::Diagnostic;
use crate::limits;
use crate::lists::Lists;
use crate::syntax::Role;

impl Dag {
    /// The same kernel with a term for each lane of a fixed width, numbered as [`Self::copy`] says.
    pub fn expanded(&self) -> Result<Self, Diagnostic> {
        let (width, operands) = (self.width(), self.terms.operands.items().len() as u64);
        let lanes = |tensor: &TensorNodes| if tensor.wide { width } else { 1 };
        let nodes = self.tensors.iter().map(|tensor| tensor.count() as u64 * lanes(tensor)).sum();
        let sizes = [
            (limits::TERMS, self.terms.len() as u64 * width),
            (limits::OPERANDS, operands * width),
            (limits::NODES, nodes),
        ];
        sizes
            .into_iter()
            .try_for_each(|(limit, size)| limit.check(size, "written out lane by lane, the kernel"))?;
        let mut tensors: Vec<TensorNodes> =
            self.tensors.iter().map(|tensor| expanded(tensor, width)).collect();
        let mut in_order = Vec::from_iter(&mut tensors);
        in_order.sort_by_key(|tensor| (tensor.role == Role::Const, tensor.first));
        let (mut next, mut variables) = (0, 0);
        for tensor in in_order {
            tensor.first = NodeId::new(next);
            next += tensor.count();
            variables = if tensor.role == Role::Const { variables } else { next };
        }
        let node = |tensor: usize, node: NodeId, lane: usize| {
            let (from, to) = (&self.tensors[tensor], &tensors[tensor]);
            let local = node.index() - from.first.index();
            to.first + if from.wide { local * width as usize + lane } else { local }
        };
        let count = self.terms.len() * width as usize;
        let operands = Lists::with_capacity(count, (operands * width) as usize);
        let mut terms = Terms {
            targets: Vec::with_capacity(count),
            forms: Vec::with_capacity(count),
            operands,
            labels: Vec::new(),
        };
        for (term, lane) in self.term_ids().flat_map(|term| (0..width as usize).map(move |lane| (term, lane)))
        {
            let form = self.form(term);
            let operands =
                form.operands.iter().zip(self.operands(term)).map(|(&tensor, &own)| node(tensor, own, lane));
            terms.push(node(form.target, self.target(term), lane), self.terms.forms[term.index()], operands);
        }
        let (forms, brackets) = (self.forms.clone(), self.brackets.clone());
        Ok(Self { tensors, forms, terms, variables, lanes: None, brackets, ..*self })
    }

    /// A lane of a term, as a term of the [expanded](Self::expanded) DAG.
    pub fn copy(&self, term: TermId, lane: u64) -> TermId {
        TermId::new(term.index() * self.width() as usize + lane as usize)
    }
}

fn expanded(tensor: &TensorNodes, width: u64) -> TensorNodes {
    let mut tensor = tensor.clone();
    if std::mem::take(&mut tensor.wide) {
        tensor.shape.push(width);
        tensor.pattern = tensor.pattern.map(|rows| Arc::new(rows.with_blocks(&[width])));
        if let Some(data) = tensor.data.as_mut().filter(|data| data.shape.len() < tensor.shape.len()) {
            data.values =
                Arc::new(data.values.iter().flat_map(|&value| repeat_n(value, width as usize)).collect());
            (data.shape, data.pattern) = (tensor.shape.clone(), tensor.pattern.clone());
        }
        tensor.listed =
            tensor.listed.map(|rows| rows.iter().flat_map(|row| row * width..(row + 1) * width).collect());
    }
    tensor
}
