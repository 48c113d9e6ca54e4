//! What the source means: its terms, run on symbols in their order.

use index_vec::IndexVec;

use super::symbols::Symbol;
use crate::dag::{Dag, Formula, NodeId, TermId, Update};
use crate::tensor::Scalar;

pub(super) struct Reference<'a> {
    pub dag: &'a Dag,
    /// For each argument that is permuted, where each of its elements lies.
    pub layouts: Vec<Option<&'a [u64]>>,
    /// For each term that has run, the value of its formula, and that of its target after it.
    pub terms: IndexVec<TermId, [Symbol; 2]>,
    pub finals: IndexVec<NodeId, Symbol>,
    /// The value of each test that has run, and that at which tests leave their loops.
    pub tests: Vec<Symbol>,
    pub leaves_at: Option<Symbol>,
}

fn evaluate(formula: &Formula, scalar: Scalar, operand: &impl Fn(usize) -> Symbol) -> Symbol {
    let of = |inner: &Formula| evaluate(inner, scalar, operand);
    match formula {
        Formula::Operand(number) => operand(*number),
        Formula::Literal(value) => Symbol::literal(scalar, *value),
        Formula::Number(_) => unreachable!("a DAG has no parameters"),
        Formula::Unary(op, inner) => of(inner).unary(*op),
        Formula::Binary(op, left, right) => of(left).binary(*op, of(right)),
        Formula::Sum(first, rest) => rest.iter().fold(of(first), |sum, (op, next)| sum.binary(*op, of(next))),
        Formula::Select(comparison, arguments) => Symbol::select(*comparison, arguments.each_ref().map(of)),
    }
}

impl<'a> Reference<'a> {
    pub fn new(dag: &'a Dag, layouts: Vec<Option<&'a [u64]>>, leaves_at: Option<Symbol>) -> Self {
        let (mut reference, scalar) = (
            Self {
                dag,
                layouts,
                terms: IndexVec::new(),
                finals: IndexVec::new(),
                tests: Vec::new(),
                leaves_at,
            },
            dag.scalar,
        );
        for (number, tensor) in dag.tensors.iter().enumerate() {
            for node in tensor.nodes().filter(|&node| !dag.is_const(node)) {
                let given = Symbol::input(number, reference.position(number, node));
                reference.finals.push(if tensor.role.is_fresh() {
                    Symbol::literal(scalar, tensor.identity)
                } else {
                    given
                });
            }
        }
        let mut resumes = 0;
        for term in dag.term_ids() {
            let (form, target) = (dag.form(term), dag.target(term));
            if form.section.segment < resumes {
                continue;
            }
            let operand = |number: usize| {
                let variable = reference.finals.get(dag.operands(term)[number]).copied();
                variable.unwrap_or_else(|| Symbol::literal(scalar, dag.constant(term, number)))
            };
            let value = evaluate(&form.formula, scalar, &operand);
            reference.finals[target] = match form.update {
                Update::Assign => value,
                Update::Reduce(op) => reference.finals[target].reduce(scalar, op, value),
            };
            reference.tests.extend(form.section.exit.and(Some(value)));
            resumes = form.section.exit.filter(|_| Some(value) == leaves_at).unwrap_or(resumes);
            reference.terms.push([value, reference.finals[target]]);
        }
        reference
    }

    /// Where a node of an argument lies.
    pub fn position(&self, tensor: usize, node: NodeId) -> u64 {
        let offset = self.dag.tensors[tensor].offset(node);
        self.layouts[tensor].map_or(offset, |positions| positions[offset as usize])
    }
}
