//! [Simulated annealing](crate::schedule::anneal) of an order of edges. Each round ends with a sweep in reversed
//! time.

use std::ops::Range;

use super::instance::{Instance, PRICES, Schedule};
use super::sweep::sweep;
use crate::rng::Rng;
use crate::schedule::anneal::{Annealable, Annealer, COOL, MOST_SLOTS, UseId};
use crate::schedule::options::Progress;

/// The best schedule found in about `work` steps.
pub(super) fn anneal(
    game: &Instance,
    start: &Schedule,
    work: u64,
    rng: &mut Rng,
    progress: &Progress,
) -> Schedule {
    let (mut best, mut current, mut annealer) = (start.clone(), start.clone(), Annealer::new(COOL, work));
    while let Some(share) =
        annealer.share().filter(|_| best.cost > game.compulsory() && game.slots <= MOST_SLOTS)
    {
        progress.report(share.into());
        let positions = annealer.round(&EdgeSchedule { game, schedule: &current }, game.slots, rng);
        current =
            sweep(game, &Vec::from_iter(positions.into_iter().rev().map(|at| current.order[at as usize])));
        if current.cost < best.cost {
            best = current.clone();
        }
    }
    best
}

/// A use is twice its edge's position, plus the side.
struct EdgeSchedule<'a> {
    game: &'a Instance<'a>,
    schedule: &'a Schedule,
}

impl Annealable for EdgeSchedule<'_> {
    fn len(&self) -> usize {
        self.schedule.order.len()
    }

    fn line_count(&self) -> usize {
        self.game.lines()
    }

    fn uses(&self, position: usize) -> Range<UseId> {
        2 * position as u32..2 * position as u32 + 2
    }

    fn position(&self, id: UseId) -> usize {
        id as usize / 2
    }

    fn line(&self, id: UseId) -> usize {
        self.game.ends(self.schedule.order[id as usize / 2])[id as usize % 2]
    }

    fn arrives(&self, id: UseId) -> bool {
        self.schedule.loads[id as usize / 2][id as usize % 2]
    }

    fn price(&self, id: UseId, _others: u32) -> f32 {
        PRICES[id as usize % 2] as f32
    }
}
