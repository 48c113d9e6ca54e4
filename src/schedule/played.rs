//! The game that a plan for a processor plays on a cache: its order, with the moves that eviction puts around it.

use std::sync::Arc;

use super::problem::check_fit;
use super::{Outcome, Solution, evict, verified};
use crate::dag::{Dag, Placement, Tasks};
use crate::error::Result;
use crate::game::Machine;
use crate::plan::Plan;

/// Element by element, and verified. The width must be fixed.
pub(crate) fn exactly(dag: &Arc<Dag>, plan: &Plan, machine: Machine) -> Result<Outcome> {
    let whole = if dag.lanes.is_some() { Arc::new(dag.expanded()?) } else { Arc::clone(dag) };
    let mut order = Vec::with_capacity(whole.terms.len());
    plan.visit_terms(dag.width(), &mut |term, lanes| {
        order.extend(lanes.map(|lane| dag.copy(term, lane).raw()))
    });
    let placement = Placement::new(&whole, machine.line, |tensor| {
        let (from, to) = (dag.tensors[tensor].first, whole.tensors[tensor].first);
        let line = |line: usize| {
            plan.placement.members[line].iter().map(move |node| to + (node.index() - from.index()))
        };
        plan.placement.moved[tensor].then(|| plan.placement.lines_of[tensor].clone().map(line).collect())
    });
    let tasks = Tasks::new(&whole, &placement, None);
    check_fit(&whole, &tasks, machine)?;
    let moves = evict::moves(&tasks, &order, machine);
    let (trace, counts) = verified(&whole, machine, Solution { placement, moves })?;
    Ok(Outcome::of_given(trace, counts))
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
