//! The game that a plan for a processor plays on a cache: its order, with the moves that eviction puts around it.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::problem::check_fit;
use super::{Outcome, Solution, evict, verified};
use crate::dag::{Dag, Formula, Label, Placement, Tasks, TermId, Update};
use crate::error::Result;
use crate::game::Machine;
use crate::game::check::CheckedMaster;
use crate::lists::Lists;
use crate::plan::Plan;
use crate::tensor::Value;

/// Element by element, and verified. The width must be fixed. The DAG of the plan may go on after the terms of `dag`.
pub(crate) fn exactly(dag: &Arc<Dag>, (planned, plan): (&Dag, &Plan), machine: Machine) -> Result<Outcome> {
    let whole = if dag.lanes.is_some() { Arc::new(dag.expanded()?) } else { Arc::clone(dag) };
    let mut order = Vec::with_capacity(whole.terms.len());
    plan.visit_terms(dag.width(), &mut |term, lanes| {
        order.extend(lanes.filter(|_| term.index() < dag.terms.len()).map(|lane| dag.copy(term, lane).raw()))
    });
    let placement = Placement::new(&whole, machine.line, |tensor| {
        let (from, to) = (&planned.tensors[tensor], &whole.tensors[tensor]);
        let line = |line: usize| {
            plan.placement.members[line]
                .iter()
                .map(move |node| to.first + (node.index() - from.first.index()))
        };
        let is_moved = plan.placement.moved[tensor] && from.count() == to.count();
        is_moved.then(|| plan.placement.lines_of[tensor].clone().map(line).collect())
    });
    in_order(&whole, placement, &order, machine)
}

fn in_order(dag: &Arc<Dag>, placement: Placement, order: &[u32], machine: Machine) -> Result<Outcome> {
    let tasks = Tasks::new(dag, &placement, None);
    check_fit(dag, &tasks, machine)?;
    let moves = evict::moves(&tasks, order, machine);
    let (trace, counts) = verified(dag, machine, Solution { placement, moves })?;
    Ok(Outcome::of_given(trace, counts))
}

/// The terms of a kernel that is written out, in the order in which a master plan names them.
pub(crate) struct Recorder<'a> {
    dag: &'a Arc<Dag>,
    /// Those that have not run, by statement and label.
    left: FxHashMap<(usize, Label), TermId>,
    /// For each element, the terms that set it to zero, and how many of them are known to have run.
    resets: Lists<TermId>,
    passed: Vec<usize>,
    order: Vec<u32>,
}

impl<'a> Recorder<'a> {
    /// The DAG must have labels.
    pub fn new(dag: &'a Arc<Dag>) -> Self {
        let left = dag.term_ids().map(|term| (Self::key(dag, term), term)).collect();
        let resets = dag.term_ids().filter(|&term| {
            dag.form(term).update == Update::Assign && dag.form(term).formula == Formula::Literal(Value::ZERO)
        });
        let resets = Lists::grouped(dag.variables, resets.map(|term| (dag.target(term).index(), term)));
        Self { dag, left, resets, passed: vec![0; dag.variables], order: Vec::new() }
    }

    fn key(dag: &Dag, term: TermId) -> (usize, Label) {
        (dag.form(term).statement, dag.terms.labels[term.index()])
    }

    /// A block that starts from zero runs no term for that, so resets come just before they are first needed.
    fn reset(&mut self, node: usize, before: usize) {
        while let Some(&term) = self.resets[node].get(self.passed[node]).filter(|term| term.index() < before)
        {
            self.order.extend(self.left.remove(&Self::key(self.dag, term)).map(TermId::raw));
            self.passed[node] += 1;
        }
    }

    /// The code may also run terms that change nothing, and that the kernel therefore lacks.
    pub fn add(&mut self, statement: usize, label: Label) {
        let Some(term) = self.left.remove(&(statement, label)) else { return };
        let dag = self.dag;
        dag.reads(term).chain([dag.target(term)]).for_each(|node| self.reset(node.index(), term.index()));
        self.order.push(term.raw());
    }

    /// Verified.
    pub fn finish(mut self, master: &CheckedMaster, machine: Machine) -> Result<Outcome> {
        (0..self.dag.variables).for_each(|node| self.reset(node, usize::MAX));
        let placement = Placement::new(self.dag, machine.line, |tensor| {
            let (_, routine, formal) = master.layouts().find(|layout| layout.0 == tensor)?;
            let (own, from, to) = (
                &routine.plans()[0].placement,
                routine.dag().tensors[formal].first,
                self.dag.tensors[tensor].first,
            );
            let line =
                |line: usize| own.members[line].iter().map(move |node| to + (node.index() - from.index()));
            (self.dag.tensors[tensor].is_movable() && self.dag.tensors[tensor].count() > 0)
                .then(|| own.lines_of[formal].clone().map(line).collect())
        });
        in_order(self.dag, placement, &self.order, machine)
    }
}

/// An estimate of the cost on `width` lanes, unless a term does not fit. The lanes of a row that are worked on
/// together are taken for one long line.
pub(crate) fn roughly(dag: &Dag, plan: &Plan, machine: Machine, width: u64) -> Option<u64> {
    let mut order = Vec::with_capacity(dag.terms.len());
    let together = plan.root.lanes_together(width, plan.vector);
    plan.visit_terms(together, &mut |term, lanes| order.extend((lanes.start == 0).then_some(term.raw())));
    let most_operands = dag.forms.iter().map(|form| form.operands.len()).max().unwrap_or(0) as u64;
    let lines = together.div_ceil(machine.line).min(machine.slots() as u64 / (most_operands + 1)).max(1);
    let coarse = Machine { line: lines * machine.line, ..machine };
    let placement = Placement::plain(dag, coarse.line);
    let tasks = Tasks::new(dag, &placement, None);
    check_fit(dag, &tasks, coarse).ok()?;
    Some(evict::cost(&tasks, &order, coarse).saturating_mul(width.div_ceil(machine.line)))
}
