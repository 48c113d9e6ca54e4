//! The annealer's move: the tasks at one end of a visit go to another moment. Dependent tasks that they would
//! overtake move with them.
//!
//! Each line of a moved task extends a visit to the new moment, or starts a new one. So this one move can shift a
//! load, and split, merge or remove visits. Here the only task of a line's second visit moves into its first, which
//! saves a load:
//!
//! ```text
//! before:  [t1 t2] . . . [t7]
//! after:   [t1 t2 t7]
//! ```

use super::timeline::Timeline;
use super::{Annealable, UseId};
use crate::rng::Rng;

/// The most tasks that move together.
const LARGEST_GROUP: usize = 16;
/// The new moment is near a use at most two to this power places away in its line's list.
const FARTHEST_ANCHOR: u32 = 4;
/// How many moments are searched for one with a free slot.
const HOLE_SEARCH: usize = 4;

/// Tries a move at each end of each visit, with the Metropolis rule in base 2: a move that raises the energy by
/// `temperature` is accepted half the time. Stops early once the timeline has taken `work` steps.
pub(super) fn pass(timeline: &mut Timeline<impl Annealable>, temperature: f32, work: u64, rng: &mut Rng) {
    let (mut group, mut dragged) = (Vec::with_capacity(LARGEST_GROUP), Vec::new());
    for id in timeline.ids() {
        let forward = match [true, false].map(|forward| timeline.continues(id, forward)) {
            [true, true] => continue,
            [forward, _] => forward,
        };
        if timeline.steps() > work {
            return;
        }
        gather(timeline, id, forward, &mut group, rng);
        let Some(moment) = destination(timeline, &group, rng) else { continue };
        if drag(timeline, &group, moment, &mut dragged).is_none() {
            continue;
        }
        match shift(timeline, &group, &dragged, moment, temperature * rng.surprise()) {
            Some(()) => timeline.commit(),
            None => timeline.roll_back(),
        }
    }
}

/// Chooses the uses to move, from `first` into its visit: itself, a few, those at its moment, or all.
fn gather(
    timeline: &Timeline<impl Annealable>,
    first: UseId,
    forward: bool,
    group: &mut Vec<UseId>,
    rng: &mut Rng,
) {
    let (most, one_moment) = match rng.below(4) {
        0 => (1, false),
        1 => (2 + rng.below(4), false),
        kind => (LARGEST_GROUP, kind == 2),
    };
    let next = |&id: &UseId| timeline.neighbour(id, forward).filter(|_| timeline.continues(id, forward));
    let belongs = |&id: &UseId| !one_moment || timeline.get(id).moment == timeline.get(first).moment;
    group.clear();
    group.extend(std::iter::successors(Some(first), next).take(most).take_while(belongs));
}

/// A moment at or beside a nearby use of one of the lines concerned.
fn destination(timeline: &Timeline<impl Annealable>, group: &[UseId], rng: &mut Rng) -> Option<u32> {
    let choices = rng.bits();
    let [own_line, forward, later, exact] = [0, 1, 2, 3].map(|bit| choices >> bit & 1 == 1);
    let mut anchor = group[rng.below(group.len())];
    if !own_line {
        let choice = (choices >> 32) as usize % timeline.siblings(anchor).count().max(1);
        anchor = timeline.siblings(anchor).nth(choice).unwrap_or(anchor);
    }
    let reach = 1 << (choices >> 8).trailing_zeros().min(FARTHEST_ANCHOR);
    for _ in 0..=rng.below(reach + 1) {
        anchor = timeline.neighbour(anchor, forward).unwrap_or(anchor);
    }
    let (mut moment, step) = (timeline.get(anchor).moment, if later { 1 } else { -1 });
    if moment == timeline.get(group[0]).moment {
        moment = moment.wrapping_add_signed(step * (1 + rng.below(HOLE_SEARCH) as i32));
    } else if own_line && exact {
        return Some(moment);
    }
    let nearby = (0..HOLE_SEARCH as i32).map(|distance| moment.wrapping_add_signed(step * distance));
    let mut nearby = nearby.take_while(|moment| (1..timeline.occupancy.moments()).contains(moment));
    nearby.clone().find(|&moment| !timeline.occupancy.is_full(moment)).or_else(|| nearby.next())
}

/// Finds the tasks that dependencies force along with `group` to `moment`. `None` if there are too many.
fn drag(
    timeline: &Timeline<impl Annealable>,
    group: &[UseId],
    moment: u32,
    dragged: &mut Vec<usize>,
) -> Option<()> {
    let order = timeline.order;
    let mut chosen = group.iter().map(|&id| order.position(id));
    let mut next = 0;
    dragged.clear();
    while let Some(position) = chosen.next().or_else(|| dragged.get(next).copied().inspect(|_| next += 1)) {
        let later = moment > timeline.moment(position);
        let passes = |other: u32| if later { moment > other } else { moment < other };
        if order.limit(position, later).is_some_and(|limit| passes(timeline.first_moments[limit])) {
            return None;
        }
        for other in order.neighbours(position, later).filter(|&other| passes(timeline.moment(other))) {
            if !dragged.contains(&other) && !group.iter().any(|&id| order.position(id) == other) {
                (dragged.len() < LARGEST_GROUP).then(|| dragged.push(other))?;
            }
        }
    }
    Some(())
}

/// Moves the tasks of `group`, and the `dragged` ones, to `moment`. Gives up as soon as the energy has risen by more
/// than `allowed`.
fn shift(
    timeline: &mut Timeline<impl Annealable>,
    group: &[UseId],
    dragged: &[usize],
    moment: u32,
    mut allowed: f32,
) -> Option<()> {
    let order = timeline.order;
    let along = || dragged.iter().flat_map(|&position| order.uses(position));
    for &id in group {
        let own = timeline.remove(id);
        allowed += timeline.siblings(id).fold(own, |freed, other| freed + timeline.remove(other));
    }
    along().for_each(|id| allowed += timeline.remove(id));
    let mut near = timeline.before(group[group.len() - 1]);
    for &id in group {
        allowed -= timeline.insert(id, moment, near, allowed)?;
        for other in timeline.siblings(id) {
            allowed -= timeline.insert(other, moment, timeline.before(other), allowed)?;
        }
        near = id;
    }
    for id in along() {
        allowed -= timeline.insert(id, moment, timeline.before(id), allowed)?;
    }
    Some(())
}
