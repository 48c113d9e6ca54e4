//! Anneals a schedule itself.
//!
//! Each epoch lays the play out in time ([`timeline`]), moves its edges about ([`shift`]) under a soft limit on
//! memory ([`occupancy`]), and sweeps the result backwards, which restores the hard limit and gives the true cost.

mod occupancy;
mod shift;
mod timeline;

use super::board::{EdgeBoard, Play};
use super::sweep::sweep;
use crate::rng::Rng;
use crate::schedule::options::Progress;
use timeline::Timeline;

/// The first and the last temperature. They are low, since most of the gain lies along moves that cost nothing.
const TEMPERATURES: [f32; 2] = [0.07, 0.02];
/// The rent of the last slot for one moment, times the number of slots: a slot is worth less where there are many.
const RENT: f32 = 0.4;
/// How often each epoch goes over the visits.
const PASSES: usize = 2;
/// The steps that laying out and sweeping count for each edge.
const EPOCH_STEPS: u64 = 8;
/// With more slots, visits are too long to edit, and one slot more or less hardly matters.
const MOST_SLOTS: usize = 4096;

/// The best play found in about `work` steps.
pub(super) fn anneal(board: &EdgeBoard, start: &Play, work: u64, rng: &mut Rng, progress: &Progress) -> Play {
    let (mut best, mut play, mut spent) = (start.clone(), start.clone(), 0);
    while spent < work && best.cost > board.compulsory() && board.slots <= MOST_SLOTS {
        let share = spent as f32 / work as f32;
        progress.report(share.into());
        let temperature = TEMPERATURES[0] + (TEMPERATURES[1] - TEMPERATURES[0]) * share;
        let mut timeline = Timeline::new(board, &play, RENT / board.slots as f32);
        (0..PASSES).for_each(|_| shift::shake(&mut timeline, temperature, work - spent, rng));
        spent += timeline.steps() + EPOCH_STEPS * board.edges() as u64;
        play = sweep(board, &timeline.reversed_order(&play));
        if play.cost < best.cost {
            best = play.clone();
        }
    }
    best
}
