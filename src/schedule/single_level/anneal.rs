//! [Anneals](crate::schedule::anneal) a play. Each epoch ends in a sweep backwards.

use std::ops::Range;

use super::board::{EdgeBoard, PRICES, Play};
use super::sweep::sweep;
use crate::rng::Rng;
use crate::schedule::anneal::{Annealable, COOL, Cooling, MOST_SLOTS, UseId};
use crate::schedule::options::Progress;

/// The best play found in about `work` steps.
pub(super) fn anneal(board: &EdgeBoard, start: &Play, work: u64, rng: &mut Rng, progress: &Progress) -> Play {
    let (mut best, mut play, mut cooling) = (start.clone(), start.clone(), Cooling::new(COOL, work));
    while let Some(share) =
        cooling.share().filter(|_| best.cost > board.compulsory() && board.slots <= MOST_SLOTS)
    {
        progress.report(share.into());
        let positions = cooling.epoch(&PlayedEdges { board, play: &play }, board.slots, rng);
        play = sweep(board, &Vec::from_iter(positions.into_iter().rev().map(|at| play.order[at as usize])));
        if play.cost < best.cost {
            best = play.clone();
        }
    }
    best
}

/// A use is twice its edge's position, plus the side.
struct PlayedEdges<'a> {
    board: &'a EdgeBoard<'a>,
    play: &'a Play,
}

impl Annealable for PlayedEdges<'_> {
    fn len(&self) -> usize {
        self.play.order.len()
    }

    fn line_count(&self) -> usize {
        self.board.lines()
    }

    fn uses(&self, position: usize) -> Range<UseId> {
        2 * position as u32..2 * position as u32 + 2
    }

    fn position(&self, id: UseId) -> usize {
        id as usize / 2
    }

    fn line(&self, id: UseId) -> usize {
        self.board.ends(self.play.order[id as usize / 2])[id as usize % 2]
    }

    fn arrives(&self, id: UseId) -> bool {
        self.play.loads[id as usize / 2][id as usize % 2]
    }

    fn price(&self, id: UseId, _others: u32) -> f32 {
        PRICES[id as usize % 2] as f32
    }
}
