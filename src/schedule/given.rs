//! An order that the caller brings.

use std::sync::Arc;

use super::problem::check_fit;
use super::{GIVEN, Options, Outcome, Problem, Solution, evict, verified};
use crate::dag::{Dag, Placement, Readiness, Tasks, TermId};
use crate::error::{Error, Result};
use crate::game::Machine;

/// The terms, if `order` holds the number of each once.
pub(crate) fn checked(dag: &Dag, order: &[usize]) -> Result<Vec<TermId>> {
    let count = dag.terms.len();
    let mut seen = vec![false; count];
    for (place, &term) in (1..).zip(order) {
        match seen.get_mut(term).map(|seen| std::mem::replace(seen, true)) {
            None => {
                return Err(Error::new(format!(
                    "entry {place} of the order is {term}, but the {count} terms count from 0"
                )));
            }
            Some(true) => return Err(Error::new(format!("entry {place} of the order repeats term {term}"))),
            Some(false) => {}
        }
    }
    match seen.iter().position(|seen| !seen) {
        Some(term) => Err(Error::new(format!(
            "the order leaves out term {term}, `{}`",
            dag.term_text(TermId::new(term), 0)
        ))),
        None => Ok(order.iter().copied().map(TermId::new).collect()),
    }
}

pub(crate) fn play(dag: &Arc<Dag>, machine: Machine, order: &[TermId]) -> Result<Outcome> {
    let options = Options::new(machine);
    let problem = Problem::new(dag, &options)?;
    if let Some(mut readiness) = problem.precedence.as_ref().map(Readiness::new) {
        for (place, &term) in (1..).zip(order) {
            if !readiness.is_ready(term.raw()) {
                let text = dag.term_text(term, 0);
                return Err(Error::new(format!(
                    "entry {place} of the order, `{text}`, comes before a term that it depends on"
                )));
            }
            readiness.finish(term.raw(), |_| {});
        }
    }
    play_placed(dag, machine, order, problem.plain)
}

/// The game of a legal order under a layout, with the moves that the eviction pass puts around it.
pub(crate) fn play_placed(
    dag: &Arc<Dag>,
    machine: Machine,
    order: &[TermId],
    placement: Placement,
) -> Result<Outcome> {
    let tasks = Tasks::new(dag, &placement, None);
    check_fit(dag, &tasks, machine)?;
    let moves = evict::moves(&tasks, &Vec::from_iter(order.iter().map(|term| term.raw())), machine);
    let (trace, counts) = verified(dag, machine, Solution { placement, moves, method: GIVEN })?;
    Ok(Outcome::of_given(trace, counts))
}
