//! Orders the edges of a bipartite graph of lines, such as that of `y += A * x`, for three or more slots.
//!
//! No one method wins everywhere, so this is an algorithm portfolio ([`starts`]). One *probe* of each family runs
//! first: a sliding panel ([`slide`]) and a frontier search ([`frontier`]). A probe that does well is followed by
//! variants with other weights, and by its counterpart that uses hypergraph partitioning ([`panels`], [`regions`]).
//! Every order is swept ([`sweep`]), and the best are annealed ([`anneal`]). The search ends as soon as no line is
//! loaded twice.

mod allowance;
mod anneal;
mod frontier;
mod instance;
mod panels;
mod regions;
mod slide;
mod starts;
mod sweep;
#[cfg(test)]
mod tests;

use super::options::{Effort, Progress};
use super::problem::Ordered;
use super::race::Race;
use crate::dag::Bipartite;
use crate::rng::Rng;
use allowance::Allowance;
use instance::{Instance, Schedule};
use starts::Start;

/// A probe has followers if it costs at most this many times the best schedule so far. They rarely gain more.
const PROMISING: f64 = 1.12;
/// Below this many edges, waking other threads takes longer than the work.
const PARALLEL_EDGES: usize = 200;

/// An order of the edges of `graph` that moves little data on an unfused machine of `slots` lines.
pub(crate) fn order(graph: &Bipartite, slots: usize, effort: Effort, progress: &Progress) -> Ordered {
    // With room for all sources beside one target, row order loads nothing twice.
    let (start, order) = if slots > graph.sources {
        (Start::Rows, Vec::from_iter(0..graph.edges.len() as u32))
    } else {
        let (game, allowance) =
            (Instance::new(graph, slots.max(2)), Allowance::new(effort, graph.edges.len()));
        let (start, schedule) = search(&game, &allowance, progress);
        (start, schedule.order)
    };
    progress.report(1.0);
    Ordered { order, method: start.name() }
}

fn search(game: &Instance, allowance: &Allowance, progress: &Progress) -> (Start, Schedule) {
    let mut pool = Pool { game, allowance, schedules: Vec::new() };
    pool.run(allowance.tries_rows.then_some(Start::Rows).as_slice(), &progress.part(0.0, 0.05));
    let probes = pool.run(&Start::probes(game, allowance), &progress.part(0.05, 0.15));
    let bar = pool.schedules[0].1.cost as f64 * PROMISING;
    let promising = probes.into_iter().filter(|&(_, cost)| cost as f64 <= bar);
    let followers = Vec::from_iter(promising.flat_map(|(probe, _)| probe.followers(allowance)));
    pool.run(&followers, &progress.part(0.15, 0.5));
    pool.anneal(&progress.part(0.5, 1.0))
}

/// The best schedules so far.
struct Pool<'a> {
    game: &'a Instance<'a>,
    allowance: &'a Allowance,
    /// By increasing cost. Of equal ones only the earliest stays, whichever thread finished first.
    schedules: Vec<(Start, Schedule)>,
}

impl Pool<'_> {
    /// Runs searches side by side, and returns the costs of those that finished.
    fn run(&mut self, starts: &[Start], progress: &Progress) -> Vec<(Start, u64)> {
        if self.is_perfect() {
            return Vec::new();
        }
        let schedule = |&start: &Start| Some((start, start.schedule(self.game, self.allowance)?));
        let found = Vec::from_iter(self.race(progress).results(starts, schedule, |(_, found)| found.cost));
        let costs = found.iter().map(|(start, schedule)| (*start, schedule.cost)).collect();
        self.schedules.extend(found);
        self.schedules.sort_by_key(|(_, found)| found.cost);
        self.schedules.dedup_by_key(|(_, found)| found.cost);
        self.schedules.truncate(self.allowance.finalists.max(1));
        costs
    }

    fn anneal(mut self, progress: &Progress) -> (Start, Schedule) {
        if self.allowance.finalists == 0 || self.is_perfect() {
            return self.schedules.swap_remove(0);
        }
        let silent = Progress::default();
        let anneal = |&(rank, (start, schedule)): &(u64, &(Start, Schedule))| {
            let progress = if rank == 0 { progress } else { &silent };
            Some((
                *start,
                anneal::anneal(self.game, schedule, self.allowance.annealing, &mut Rng::new(rank), progress),
            ))
        };
        let finalists = Vec::from_iter((0..).zip(&self.schedules));
        self.race(&silent)
            .best(&finalists, anneal, |(_, found)| found.cost)
            .expect("a sliding panel never gives up")
    }

    fn is_perfect(&self) -> bool {
        self.schedules.first().is_some_and(|(_, schedule)| schedule.cost == self.game.compulsory())
    }

    fn race<'p>(&self, progress: &'p Progress) -> Race<'p> {
        let at_once = if self.game.edges() < PARALLEL_EDGES { 1 } else { usize::MAX };
        Race { at_once, enough: self.game.compulsory(), progress }
    }
}
