//! Anneals a schedule itself.
//!
//! Each round lays the order out in time ([`timeline`]), and moves its tasks about ([`shift`]) under a soft limit on
//! memory ([`occupancy`]). The caller then sweeps the result, which restores the hard limit and gives the true cost.
//!
//! A task goes by its *position* in the old order. A *use* is one line of one task, and they count through that order.

mod occupancy;
mod shift;
mod timeline;

use std::ops::Range;

use crate::rng::Rng;
use timeline::Timeline;

/// How often each round goes over the visits.
const PASSES: usize = 2;
/// The steps that laying out and sweeping count for each use.
const ROUND_STEPS: u64 = 4;
/// With more slots, visits are too long to edit, and one slot more or less hardly matters.
pub(super) const MOST_SLOTS: usize = 4096;

pub(super) type UseId = u32;

/// An order that has been played.
pub(super) trait Annealable {
    /// Whether a [price](Self::price) depends on the other visits.
    const COUNTS_VISITS: bool = false;

    /// The number of tasks.
    fn len(&self) -> usize;

    fn line_count(&self) -> usize;

    fn uses(&self, position: usize) -> Range<UseId>;

    fn position(&self, id: UseId) -> usize;

    fn line(&self, id: UseId) -> usize;

    /// Whether the line came to fast memory for this use.
    fn arrives(&self, id: UseId) -> bool;

    /// What a visit for this use costs, if its line has so many `others`.
    fn price(&self, id: UseId, others: u32) -> f32;

    /// The tasks that need a task, if `later`, or else those that it needs. Some may be left out, as long as the
    /// [limit](Self::limit) keeps it from them.
    fn neighbours(&self, _position: usize, _later: bool) -> impl Iterator<Item = usize> {
        std::iter::empty()
    }

    /// A position whose first moment the task may reach in that direction, but not pass.
    fn limit(&self, _position: usize, _later: bool) -> Option<usize> {
        None
    }
}

/// How freely a search moves.
#[derive(Clone, Copy)]
pub(super) struct Cooling {
    /// The first and the last temperature.
    temperatures: [f32; 2],
    /// The penalty of the last slot for one moment, times the number of slots: a slot is worth less where there are many.
    penalty: f32,
}

/// From a good start, most of the gain lies along moves that cost nothing.
pub(super) const COOL: Cooling = Cooling { temperatures: [0.07, 0.02], penalty: 0.4 };
/// This one melts tiles, and finds more where there are none.
pub(super) const WARM: Cooling = Cooling { temperatures: [0.28, 0.06], penalty: 0.28 };

/// The steps that a search may take, and those that it has taken.
pub(super) struct Annealer {
    cooling: Cooling,
    work: u64,
    spent: u64,
}

impl Annealer {
    pub fn new(cooling: Cooling, work: u64) -> Self {
        Self { cooling, work, spent: 0 }
    }

    /// The share of the steps that are taken, while some are left.
    pub fn share(&self) -> Option<f32> {
        (self.spent < self.work).then(|| self.spent as f32 / self.work as f32)
    }

    /// One round. It gives the positions in their new order.
    pub fn round(&mut self, order: &impl Annealable, slots: usize, rng: &mut Rng) -> Vec<u32> {
        let Cooling { temperatures: [first, last], penalty } = self.cooling;
        let temperature = first + (last - first) * self.share().unwrap_or(1.0);
        let mut timeline = Timeline::new(order, slots, penalty / slots as f32);
        (0..PASSES).for_each(|_| shift::pass(&mut timeline, temperature, self.work - self.spent, rng));
        self.spent += timeline.steps() + ROUND_STEPS * timeline.ids().len() as u64;
        timeline.positions()
    }
}
