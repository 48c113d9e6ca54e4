//! Checks a master plan, at the grain of rows and tiles.
//!
//! - The groups run each step once, in order, and each [`wave`] and [`chain`] keeps the values that its steps mean.
//! - No group drops a value that is still needed.
//! - Each temp and each scratch has room, which nothing else takes while it is in use.

use std::ops::Range;
use std::sync::Arc;

use super::fault::GroupFault;
use super::{Checked, chain, wave};
use crate::dag::outline::{Liveness, Outline, Step};
use crate::error::Diagnostic;
use crate::plan::{Group, MasterPlan, Order};
use crate::syntax::Role;

/// A master plan that has passed the check, with the plans of its routines.
#[derive(Clone, Debug)]
pub(crate) struct CheckedMaster {
    outline: Arc<Outline>,
    plan: MasterPlan,
    routines: Vec<Checked>,
}

impl CheckedMaster {
    pub fn new(outline: &Arc<Outline>, plan: MasterPlan, routines: Vec<Checked>) -> Result<Self, Diagnostic> {
        check(outline, &plan, &routines).map_err(|(step, fault)| {
            Diagnostic::internal(format_args!("the plan is illegal from step {step}: {fault:?}"))
        })?;
        Ok(Self { outline: Arc::clone(outline), plan, routines })
    }

    pub fn outline(&self) -> &Outline {
        &self.outline
    }

    pub fn plan(&self) -> &MasterPlan {
        &self.plan
    }

    pub fn routines(&self) -> &[Checked] {
        &self.routines
    }
}

pub(super) fn check(
    outline: &Outline,
    plan: &MasterPlan,
    routines: &[Checked],
) -> Result<(), (usize, GroupFault)> {
    let (liveness, mut next) = (Liveness::new(outline), 0);
    // For each place, the steps during which it must keep its contents.
    let mut spans: Vec<Option<Range<usize>>> = vec![None; plan.homes.len()];
    for group in &plan.groups {
        let fail = |fault| (group.steps.start, fault);
        if std::mem::replace(&mut next, group.steps.end) != group.steps.start {
            return Err(fail(GroupFault::Coverage));
        }
        order(outline, &liveness, group, routines).map_err(fail)?;
        for (place, length) in group.places(outline) {
            let is_array = place < outline.arrays.len();
            if is_array && outline.arrays[place].role != Role::Temp {
                continue;
            }
            let room = plan.homes[place].map(|buffer| &plan.buffers[buffer]);
            if !room.is_some_and(|room| room.sizes == length.sizes && room.factor >= length.factor) {
                return Err(fail(GroupFault::NoRoom(place)));
            }
            let own = match liveness.is_carried.get(place) {
                Some(true) => 0..outline.steps.len(),
                Some(false) => liveness.outermost(group.steps.start),
                None => group.steps.clone(),
            };
            spans[place].get_or_insert(own.clone()).end = own.end.max(group.steps.end);
        }
    }
    let mut uses = Vec::from_iter(
        spans.iter().enumerate().filter_map(|(place, span)| Some((plan.homes[place], span.clone()?, place))),
    );
    uses.sort_by_key(|(buffer, span, _)| (*buffer, span.start));
    match uses.windows(2).find(|pair| pair[0].0 == pair[1].0 && pair[0].1.end > pair[1].1.start) {
        Some(pair) => Err((pair[1].1.start, GroupFault::NoRoom(pair[1].2))),
        None if next == outline.steps.len() => Ok(()),
        None => Err((next, GroupFault::Coverage)),
    }
}

fn order(
    outline: &Outline,
    liveness: &Liveness,
    group: &Group,
    routines: &[Checked],
) -> Result<(), GroupFault> {
    let steps = outline.steps.get(group.steps.clone()).unwrap_or_default();
    if steps.is_empty()
        || steps.iter().any(|step| (&step.loops, step.phase) != (&steps[0].loops, steps[0].phase))
    {
        return Err(GroupFault::Coverage);
    }
    match &group.order {
        Order::Fill if steps.len() == 1 && steps[0].nest().is_none() && steps[0].call().is_none() => Ok(()),
        Order::Fill => Err(GroupFault::Coverage),
        Order::Chain(own) => chain::check(outline, liveness, group.steps.clone(), own, routines),
        Order::Wave(_)
            if steps.iter().flat_map(Step::arrays).any(|array| outline.arrays[array].layout.is_some()) =>
        {
            Err(GroupFault::Unfit)
        }
        Order::Wave(own) => {
            match own.rings.iter().find(|ring| liveness.is_needed_after(group.steps.end - 1, ring.array)) {
                Some(ring) => Err(GroupFault::ValueLost(ring.array)),
                None => wave::check(steps, own),
            }
        }
    }
}
