//! Buffer allocation by linear scan (Poletto and Sarkar, 1999). Temps and scratches that are never in use together share one.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use index_vec::IndexVec;

use super::Planner;
use crate::check::Length;
use crate::dag::outline::Outline;
use crate::ir::BufferId;
use crate::plan::{Fusion, ProgramPlan};

impl Planner<'_> {
    pub(super) fn with_storage(&self, outline: &Outline, fusions: Vec<Fusion>) -> ProgramPlan {
        // For each place, the ops during which it is in use. An array may carry its value from round to round.
        let mut needs: Vec<Option<(Range<usize>, Length)>> = vec![None; self.places];
        for (fusion, (place, length)) in fusions
            .iter()
            .flat_map(|fusion| fusion.places(outline).into_iter().map(move |need| (fusion, need)))
        {
            let ops = match outline.arrays.get(place) {
                Some(_) if !outline.has_home(place) => continue,
                Some(_) if self.liveness.is_carried[place] || outline.is_copied(place) => {
                    0..outline.ops.len()
                }
                Some(_) => self.liveness.outermost(fusion.ops.start),
                None => fusion.ops.clone(),
            };
            let (span, most) = needs[place].get_or_insert((ops.clone(), length.clone()));
            (span.end, most.factor) = (ops.end.max(fusion.ops.end), most.factor.max(length.factor));
        }
        let mut needs =
            Vec::from_iter(needs.into_iter().enumerate().filter_map(|(place, need)| Some((place, need?))));
        needs.sort_by_key(|(_, (span, _))| span.start);
        let (mut homes, mut buffers) = (vec![None; self.places], IndexVec::<BufferId, Length>::new());
        // The buffers in use, each with the op from which it is free, and the others.
        let (mut taken, mut free) = (BinaryHeap::<Reverse<(usize, BufferId)>>::new(), Vec::new());
        for (place, (span, length)) in needs {
            while let Some(&Reverse((_, buffer))) = taken.peek().filter(|next| next.0.0 <= span.start) {
                free.push(buffer);
                taken.pop();
            }
            let fitting = (0..free.len()).filter(|&at| buffers[free[at]].sizes == length.sizes);
            let nearest = fitting.min_by_key(|&at| buffers[free[at]].factor.abs_diff(length.factor));
            let buffer = nearest.map_or_else(|| buffers.push(length.clone()), |at| free.remove(at));
            (buffers[buffer].factor, homes[place]) =
                (buffers[buffer].factor.max(length.factor), Some(buffer));
            taken.push(Reverse((span.end, buffer)));
        }
        ProgramPlan { fusions, homes, buffers, factors: self.factors.clone() }
    }
}
