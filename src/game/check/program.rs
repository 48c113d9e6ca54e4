//! Checks a program plan, at the grain of rows and tiles.
//!
//! - The fusions run each op once, in order, and each [`fusion`] keeps the values that its ops mean.
//! - None drops a value that is still needed.
//! - Each temp and each scratch has room, which nothing else takes while it is in use.

use std::ops::Range;
use std::sync::Arc;

use index_vec::IndexVec;

use super::fault::FusionFault;
use super::{Checked, fusion, supernodes};
use crate::dag::outline::{Liveness, Outline};
use crate::error::Diagnostic;
use crate::plan::{PlanId, ProgramPlan};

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
        for (factor, own) in outline.factors.iter().zip(&plan.factors) {
            let fault =
                supernodes::check(factor, own, outline.arrays[factor.arrays.storage].length().factor).err();
            fault.map_or(Ok(()), |fault| {
                Err(Diagnostic::internal(format_args!("the plan of a factor is illegal: {fault:?}")))
            })?;
        }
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
) -> Result<(), (usize, FusionFault)> {
    let (liveness, mut next) = (Liveness::new(outline), 0);
    // For each place, the ops during which it must keep its contents.
    let mut spans: Vec<Option<Range<usize>>> = vec![None; plan.homes.len()];
    for fused in &plan.fusions {
        let fail = |fault| (fused.ops.start, fault);
        if std::mem::replace(&mut next, fused.ops.end) != fused.ops.start {
            return Err(fail(FusionFault::Coverage));
        }
        fusion::check(outline, &liveness, fused, routines).map_err(fail)?;
        for (place, length) in fused.places(outline) {
            let is_array = place < outline.arrays.len();
            if is_array && !outline.has_home(place) {
                continue;
            }
            let room = plan.homes[place].map(|buffer| &plan.buffers[buffer]);
            if !room.is_some_and(|room| room.sizes == length.sizes && room.factor >= length.factor) {
                return Err(fail(FusionFault::NoRoom(place)));
            }
            let own = match liveness.is_carried.get(place) {
                Some(&is_carried) if is_carried || outline.is_copied(place) => 0..outline.ops.len(),
                Some(_) => liveness.outermost(fused.ops.start),
                None => fused.ops.clone(),
            };
            spans[place].get_or_insert(own.clone()).end = own.end.max(fused.ops.end);
        }
    }
    let mut uses = Vec::from_iter(
        spans.iter().enumerate().filter_map(|(place, span)| Some((plan.homes[place], span.clone()?, place))),
    );
    uses.sort_by_key(|(buffer, span, _)| (*buffer, span.start));
    match uses.windows(2).find(|pair| pair[0].0 == pair[1].0 && pair[0].1.end > pair[1].1.start) {
        Some(pair) => Err((pair[1].1.start, FusionFault::NoRoom(pair[1].2))),
        None if next == outline.ops.len() => Ok(()),
        None => Err((next, FusionFault::Coverage)),
    }
}
