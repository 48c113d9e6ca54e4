//! Checks a program plan, at the grain of rows and tiles.
//!
//! - The groups run each op once, in order, and each [`fusion`] and [`chain`] keeps the values that its ops mean.
//! - No group drops a value that is still needed.
//! - Each temp and each scratch has room, which nothing else takes while it is in use.

use std::ops::Range;
use std::sync::Arc;

use index_vec::IndexVec;

use super::fault::GroupFault;
use super::{Checked, chain, fusion};
use crate::dag::outline::{Liveness, Op, Outline};
use crate::error::Diagnostic;
use crate::plan::{Group, Order, PlanId, ProgramPlan};
use crate::syntax::Role;

/// A program plan that has passed the check, with the plans of its routines.
#[derive(Clone, Debug)]
pub(crate) struct CheckedProgram {
    outline: Arc<Outline>,
    plan: ProgramPlan,
    routines: IndexVec<PlanId, Checked>,
}

impl CheckedProgram {
    pub fn new(
        outline: &Arc<Outline>,
        plan: ProgramPlan,
        routines: IndexVec<PlanId, Checked>,
    ) -> Result<Self, Diagnostic> {
        check(outline, &plan, &routines).map_err(|(op, fault)| {
            Diagnostic::internal(format_args!("the plan is illegal from op {op}: {fault:?}"))
        })?;
        Ok(Self { outline: Arc::clone(outline), plan, routines })
    }

    pub fn outline(&self) -> &Outline {
        &self.outline
    }

    pub fn plan(&self) -> &ProgramPlan {
        &self.plan
    }

    pub fn routines(&self) -> &IndexVec<PlanId, Checked> {
        &self.routines
    }
}

pub(super) fn check(
    outline: &Outline,
    plan: &ProgramPlan,
    routines: &IndexVec<PlanId, Checked>,
) -> Result<(), (usize, GroupFault)> {
    let (liveness, mut next) = (Liveness::new(outline), 0);
    // For each place, the ops during which it must keep its contents.
    let mut spans: Vec<Option<Range<usize>>> = vec![None; plan.homes.len()];
    for group in &plan.groups {
        let fail = |fault| (group.ops.start, fault);
        if std::mem::replace(&mut next, group.ops.end) != group.ops.start {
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
                Some(true) => 0..outline.ops.len(),
                Some(false) => liveness.outermost(group.ops.start),
                None => group.ops.clone(),
            };
            spans[place].get_or_insert(own.clone()).end = own.end.max(group.ops.end);
        }
    }
    let mut uses = Vec::from_iter(
        spans.iter().enumerate().filter_map(|(place, span)| Some((plan.homes[place], span.clone()?, place))),
    );
    uses.sort_by_key(|(buffer, span, _)| (*buffer, span.start));
    match uses.windows(2).find(|pair| pair[0].0 == pair[1].0 && pair[0].1.end > pair[1].1.start) {
        Some(pair) => Err((pair[1].1.start, GroupFault::NoRoom(pair[1].2))),
        None if next == outline.ops.len() => Ok(()),
        None => Err((next, GroupFault::Coverage)),
    }
}

fn order(
    outline: &Outline,
    liveness: &Liveness,
    group: &Group,
    routines: &IndexVec<PlanId, Checked>,
) -> Result<(), GroupFault> {
    let ops = outline.ops.get(group.ops.clone()).unwrap_or_default();
    if ops.is_empty() || ops.iter().any(|op| (&op.loops, op.phase) != (&ops[0].loops, ops[0].phase)) {
        return Err(GroupFault::Coverage);
    }
    match &group.order {
        Order::Fill if ops.len() == 1 && ops[0].nest().is_none() && ops[0].call().is_none() => Ok(()),
        Order::Fill => Err(GroupFault::Coverage),
        Order::Chain(own) => chain::check(outline, liveness, group.ops.clone(), own, routines),
        Order::Fusion(_)
            if ops.iter().flat_map(Op::arrays).any(|array| outline.arrays[array].layout.is_some()) =>
        {
            Err(GroupFault::Unfit)
        }
        Order::Fusion(own) => {
            match own.folds.iter().find(|fold| liveness.is_needed_after(group.ops.end - 1, fold.array)) {
                Some(fold) => Err(GroupFault::ValueLost(fold.array)),
                None => fusion::check(ops, own),
            }
        }
    }
}
