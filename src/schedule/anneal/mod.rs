//! Simulated annealing (Kirkpatrick, Gelatt and Vecchi 1983) of a schedule: the order and the evictions together.
//!
//! Each round builds the live ranges of an order ([`timeline`]) and moves tasks in time ([`shift`]). The capacity of
//! fast memory is relaxed to a penalty ([`occupancy`]). The caller then sweeps the result, which enforces the
//! capacity again and gives the true cost.
//!
//! A *visit* is one live range of a line in fast memory, from its load to its eviction. A task is identified by its
//! *position* in the old order. A *use* is one line of one task; uses are numbered along that order.

mod occupancy;
mod shift;
mod timeline;

use std::ops::Range;

use crate::cancel::checkpoint;
use crate::rng::Rng;
use timeline::Timeline;

/// The passes over all visits in one round.
const PASSES: usize = 2;
/// The work that building the timeline and sweeping count for each use.
const ROUND_STEPS: u64 = 4;
/// With more slots, visits are too long to edit, and one slot more or less hardly matters.
pub(super) const MOST_SLOTS: usize = 4096;

pub(super) type UseId = u32;

/// An order together with its loads.
pub(super) trait Annealable {
    /// Whether a [price](Self::price) depends on the other visits.
    const COUNTS_VISITS: bool = false;

    /// The number of tasks.
    fn len(&self) -> usize;

    fn line_count(&self) -> usize;

    fn uses(&self, position: usize) -> Range<UseId>;

    fn position(&self, id: UseId) -> usize;

    fn line(&self, id: UseId) -> usize;

    /// The slots that the line of a use takes.
    fn size(&self, _id: UseId) -> u16 {
        1
    }

    /// The size of a typical line. The transfer of such a line is the unit of prices and of temperatures.
    fn mean_size(&self) -> u16 {
        1
    }

    /// Whether this use starts a visit.
    fn arrives(&self, id: UseId) -> bool;

    /// The transfers that a visit for this use costs, if its line has so many `others`.
    fn price(&self, id: UseId, others: u32) -> f32;

    /// A task's successors if `later`, or else its predecessors. Those beyond its [limit](Self::limit) may be left
    /// out.
    fn neighbours(&self, _position: usize, _later: bool) -> impl Iterator<Item = usize> {
        std::iter::empty()
    }

    /// A position whose first moment the task may reach in that direction, but not pass.
    fn limit(&self, _position: usize, _later: bool) -> Option<usize> {
        None
    }
}

/// A linear cooling schedule, and the weight of the capacity penalty.
#[derive(Clone, Copy)]
pub(super) struct Cooling {
    /// The first and the last temperature.
    temperatures: [f32; 2],
    /// The penalty for filling the last slot for one moment, times the number of lines that fit: a slot is worth
    /// less where there are many.
    penalty: f32,
}

/// Nearly a plateau search: from a good start, most of the gain comes through moves of zero cost.
pub(super) const COOL: Cooling = Cooling { temperatures: [0.07, 0.02], penalty: 0.4 };
/// Hot enough to break up the tiles of the start. It does better where the start has none.
pub(super) const WARM: Cooling = Cooling { temperatures: [0.28, 0.06], penalty: 0.28 };

/// One run of annealing. Its temperature falls with the share of its `work` that is `spent`.
pub(super) struct Annealer {
    cooling: Cooling,
    work: u64,
    spent: u64,
}

impl Annealer {
    pub fn new(cooling: Cooling, work: u64) -> Self {
        Self { cooling, work, spent: 0 }
    }

    /// The share of the budget that is spent, or `None` once all is.
    pub fn share(&self) -> Option<f32> {
        (self.spent < self.work).then(|| self.spent as f32 / self.work as f32)
    }

    /// One round. It gives the positions in their new order.
    pub fn round(&mut self, order: &impl Annealable, slots: usize, rng: &mut Rng) -> Vec<u32> {
        checkpoint();
        let Cooling { temperatures: [first, last], penalty } = self.cooling;
        let temperature = first + (last - first) * self.share().unwrap_or(1.0);
        let mut timeline = Timeline::new(order, slots, penalty * f32::from(order.mean_size()) / slots as f32);
        (0..PASSES).for_each(|_| shift::pass(&mut timeline, temperature, self.work - self.spent, rng));
        self.spent += timeline.steps() + ROUND_STEPS * timeline.ids().len() as u64;
        timeline.positions()
    }
}
