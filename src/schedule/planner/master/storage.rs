//! Gives each temp and each scratch a buffer. Those that are never in use together share one.

use std::ops::Range;

use super::Planner;
use crate::plan::{Group, Length, MasterPlan};
use crate::syntax::Role;

impl Planner<'_> {
    pub(super) fn with_storage(&self, groups: Vec<Group>) -> MasterPlan {
        // For each place, the steps during which it is in use. An array may carry its value from round to round.
        let mut needs: Vec<Option<(Range<usize>, Length)>> = vec![None; self.places];
        for (group, (place, length)) in groups
            .iter()
            .flat_map(|group| group.places(self.outline).into_iter().map(move |need| (group, need)))
        {
            let steps = match self.outline.arrays.get(place) {
                Some(array) if array.role != Role::Temp => continue,
                Some(_) if self.liveness.is_carried[place] => 0..self.outline.steps.len(),
                Some(_) => self.liveness.outermost(group.steps.start),
                None => group.steps.clone(),
            };
            let (span, most) = needs[place].get_or_insert((steps.clone(), length.clone()));
            (span.end, most.factor) = (steps.end.max(group.steps.end), most.factor.max(length.factor));
        }
        let mut needs =
            Vec::from_iter(needs.into_iter().enumerate().filter_map(|(place, need)| Some((place, need?))));
        needs.sort_by_key(|(_, (span, _))| span.start);
        // Each with the step from which it is free.
        let (mut homes, mut buffers) = (vec![None; self.places], Vec::<(Length, usize)>::new());
        for (place, (span, length)) in needs {
            let free = buffers
                .iter()
                .enumerate()
                .filter(|(_, (own, from))| own.sizes == length.sizes && *from <= span.start);
            let nearest =
                free.min_by_key(|(_, (own, _))| own.factor.abs_diff(length.factor)).map(|(buffer, _)| buffer);
            let buffer = nearest.unwrap_or_else(|| {
                buffers.push((length.clone(), 0));
                buffers.len() - 1
            });
            let (own, from) = &mut buffers[buffer];
            (own.factor, *from, homes[place]) = (own.factor.max(length.factor), span.end, Some(buffer));
        }
        MasterPlan { groups, homes, buffers: buffers.into_iter().map(|buffer| buffer.0).collect() }
    }
}
