//! Schedules a single-level DAG, such as `y += A * x`, on three or more slots.
//!
//! No one method wins everywhere, so this is a portfolio ([`starts`]). One scout of each family runs first:
//! a sliding panel ([`slide`]) and a frontier search ([`frontier`]). Those that do well are followed by variants
//! and by their relatives that rest on a partition ([`panels`], [`regions`]). Every order is swept ([`sweep`]),
//! and the best are annealed ([`anneal`]). The search ends as soon as no line comes twice.

mod allowance;
mod anneal;
mod board;
mod frontier;
mod panels;
mod regions;
mod slide;
mod starts;
mod sweep;
#[cfg(test)]
mod tests;

use super::options::{Effort, Progress};
use super::race::Race;
use crate::dag::Bipartite;
use crate::rng::Rng;
use allowance::Allowance;
use board::{EdgeBoard, Play};
use starts::Start;

/// A scout has followers if it costs at most this many times the best play so far. They rarely gain more.
const PROMISING: f64 = 1.12;
/// Below this many edges, waking other threads takes longer than the work.
const PARALLEL_EDGES: usize = 200;

/// An order of the edges of `graph` that moves little data on an unfused machine of `slots` lines.
pub(crate) fn order(graph: &Bipartite, slots: usize, effort: Effort, progress: &Progress) -> Vec<u32> {
    // With room for all sources beside one target, row order loads nothing twice.
    let order = if slots > graph.sources {
        Vec::from_iter(0..graph.edges.len() as u32)
    } else {
        search(&EdgeBoard::new(graph, slots.max(2)), &Allowance::new(effort, graph.edges.len()), progress)
            .order
    };
    progress.report(1.0);
    order
}

fn search(board: &EdgeBoard, allowance: &Allowance, progress: &Progress) -> Play {
    let mut pool = Pool { board, allowance, plays: Vec::new() };
    pool.run(allowance.tries_rows.then_some(Start::Rows).as_slice(), &progress.part(0.0, 0.05));
    let scouts = pool.run(&Start::scouts(board, allowance), &progress.part(0.05, 0.15));
    let bar = pool.plays[0].cost as f64 * PROMISING;
    let promising = scouts.into_iter().filter(|&(_, cost)| cost as f64 <= bar);
    let followers = Vec::from_iter(promising.flat_map(|(scout, _)| scout.followers(allowance)));
    pool.run(&followers, &progress.part(0.15, 0.5));
    pool.anneal(&progress.part(0.5, 1.0))
}

/// The best plays so far.
struct Pool<'a> {
    board: &'a EdgeBoard<'a>,
    allowance: &'a Allowance,
    /// By increasing cost. Of equal ones only the earliest stays, whichever thread finished first.
    plays: Vec<Play>,
}

impl Pool<'_> {
    /// Runs searches side by side, and returns the costs of those that finished.
    fn run(&mut self, starts: &[Start], progress: &Progress) -> Vec<(Start, u64)> {
        if self.is_perfect() {
            return Vec::new();
        }
        let play = |&start: &Start| Some((start, start.play(self.board, self.allowance)?));
        let found = Vec::from_iter(self.race(progress).results(starts, play, |(_, play)| play.cost));
        let costs = found.iter().map(|(start, play)| (*start, play.cost)).collect();
        self.plays.extend(found.into_iter().map(|(_, play)| play));
        self.plays.sort_by_key(|play| play.cost);
        self.plays.dedup_by_key(|play| play.cost);
        self.plays.truncate(self.allowance.finalists.max(1));
        costs
    }

    fn anneal(mut self, progress: &Progress) -> Play {
        if self.allowance.finalists == 0 || self.is_perfect() {
            return self.plays.swap_remove(0);
        }
        let silent = Progress::default();
        let anneal = |&(rank, play): &(u64, &Play)| {
            let progress = if rank == 0 { progress } else { &silent };
            Some(anneal::anneal(self.board, play, self.allowance.annealing, &mut Rng::new(rank), progress))
        };
        let finalists = Vec::from_iter((0..).zip(&self.plays));
        self.race(&silent).best(&finalists, anneal, |play| play.cost).expect("a sliding panel never gives up")
    }

    fn is_perfect(&self) -> bool {
        self.plays.first().is_some_and(|play| play.cost == self.board.compulsory())
    }

    fn race<'p>(&self, progress: &'p Progress) -> Race<'p> {
        let at_once = if self.board.edges() < PARALLEL_EDGES { 1 } else { usize::MAX };
        Race { at_once, enough: self.board.compulsory(), progress }
    }
}
