//! Chooses the data layout of `packed` and `temp` tensors together with the order.
//!
//! A first order gives each element a lifetime. Elements with similar lifetimes are packed into one line, and the new
//! lines are scheduled again. The first order comes from a relaxed, *loose* instance, in which each movable element
//! is a line of its own. With two elements in a line:
//!
//! ```text
//! lifetimes:  a 0..3   b 7..9   c 1..3   d 6..9   →   lines [a c] [d b]
//! ```

use super::instance::{Instance, Scored};
use super::part::{Lifetime, lifetimes};
use super::streams::{Proposal, Streams};
use super::{portfolio, sweep};
use crate::dag::{NodeId, Placement, TermId};
use crate::lists::Lists;
use crate::schedule::options::Progress;
use crate::schedule::problem::Ordered;
use crate::schedule::{Effort, Problem};
use crate::syntax::Role;

/// The shares of fast memory that the loose instances get. Real lines waste the rest, since the lifetimes of their
/// elements differ.
const SHARES: [f64; 4] = [0.5, 0.75, 0.3, 0.15];
/// For each effort, how many layouts are tried, the plain one included: with few terms, and with many.
const LAYOUTS: [[usize; 3]; 2] = [[1, 3, 5], [1, 2, 3]];
const MANY_TERMS: usize = 50_000;

/// Whether a layout may lower the compulsory traffic, by gathering the elements that no term touches.
pub(super) fn may_save_lines(problem: &Problem) -> bool {
    let mut tensors = problem.dag.tensors.iter().enumerate();
    tensors.any(|(number, tensor)| has_choice(problem, number) && !tensor.role.is_fresh())
}

fn has_choice(problem: &Problem, tensor: usize) -> bool {
    let nodes = &problem.dag.tensors[tensor];
    nodes.is_movable() && (2..nodes.count()).contains(&problem.plain.lines_of[tensor].len())
}

/// The best layout and order for the tensors that are no streams.
pub(super) fn search<'a>(streams: &Streams<'a>, progress: &Progress) -> Proposal<'a> {
    let Problem { dag, options, .. } = streams.problem;
    let is_movable = |tensor: usize| has_choice(streams.problem, tensor) && !streams.aside[tensor];
    let search = LayoutSearch { streams, movable: (0..dag.tensors.len()).map(is_movable).collect() };
    if !search.movable.contains(&true) {
        return search.plain(progress);
    }
    // A temp mostly follows the tensors that it is made from, so the plain layout suits it well enough.
    let has_packed =
        dag.tensors.iter().zip(&search.movable).any(|(tensor, &is)| is && tensor.role != Role::Temp);
    let mut shares = Vec::from(SHARES.map(Some));
    shares.insert(usize::from(has_packed), None);
    shares.truncate(LAYOUTS[usize::from(dag.terms.len() >= MANY_TERMS)][options.effort as usize]);
    let mut best: Option<(u64, Proposal)> = None;
    for (number, &share) in shares.iter().enumerate() {
        let done = |number: usize| number as f64 / shares.len() as f64;
        let progress = progress.part(done(number), done(number + 1));
        let found = match share {
            Some(share) => search.rearranged(share, &progress),
            None => Some(search.scored(search.plain(&progress))),
        };
        best = best.into_iter().chain(found).min_by_key(|&(cost, _)| cost);
        if best.as_ref().is_some_and(|(cost, proposal)| *cost <= streams.game(&proposal.work).enough()) {
            break;
        }
    }
    best.map_or_else(|| search.plain(&Progress::default()), |(_, proposal)| proposal)
}

struct LayoutSearch<'s, 'a> {
    streams: &'s Streams<'a>,
    /// For each tensor, whether its layout is searched for.
    movable: Vec<bool>,
}

impl<'a> LayoutSearch<'_, 'a> {
    fn plain(&self, progress: &Progress) -> Proposal<'a> {
        let placement = self.streams.problem.plain.clone();
        let work = self.streams.workload(&placement);
        let Ordered { order, method } = portfolio::order(self.streams.game(&work), progress);
        Proposal { placement, work, order, method }
    }

    fn scored(&self, proposal: Proposal<'a>) -> (u64, Proposal<'a>) {
        let Scored { cost, order } = self.streams.game(&proposal.work).score(proposal.order);
        (cost, Proposal { order, ..proposal })
    }

    /// A proposal and its cost, or `None` if some term would not fit in the slots under its layout.
    fn rearranged(&self, share: f64, progress: &Progress) -> Option<(u64, Proposal<'a>)> {
        let (terms, mut method) = self.loose_order(share, &progress.part(0.0, 0.5));
        let placement = self.placement_for(&terms);
        let work = self.streams.workload(&placement);
        if work.least_slots > self.streams.slots {
            return None;
        }
        let game = self.streams.game(&work);
        let kept = game.score(sweep::once(game, &work.order_like(&terms)));
        let mut best = sweep::improve(game, kept, &Progress::default());
        if best.cost > game.enough() && (game.effort > Effort::Fast || work.len() < terms.len() / 2) {
            let (again, before) = (portfolio::order(game, &progress.part(0.5, 1.0)), best.cost);
            best.improve(game.score(again.order));
            method = if best.cost < before { again.method } else { method };
        }
        Some((best.cost, Proposal { placement, work, order: best.order, method }))
    }

    /// An order of the terms for the loose instance, in a `share` of the memory, and its method.
    fn loose_order(&self, share: f64, progress: &Progress) -> (Vec<TermId>, &'static str) {
        let Problem { dag, plain, .. } = self.streams.problem;
        let singles = |tensor: usize| dag.tensors[tensor].nodes().map(|node| [node]).collect::<Lists<_>>();
        let loose =
            Placement::new(dag, plain.line_size, |tensor| self.movable[tensor].then(|| singles(tensor)));
        let lines = |placement: &Placement| {
            let kept = placement.lines_of.iter().zip(&self.streams.aside).filter(|(_, aside)| !**aside);
            kept.map(|(lines, _)| lines.len()).sum::<usize>() as f64
        };
        let work = self.streams.workload(&loose);
        let slots = (self.streams.slots as f64 * share * lines(&loose) / lines(plain)) as usize;
        let game = Instance { slots: slots.max(work.least_slots), ..self.streams.game(&work) };
        let Ordered { order, method } = portfolio::order(game, progress);
        (work.terms(&order).collect(), method)
    }

    /// Puts in one line the elements that `terms` first use, and last use, at about the same times. Unused ones
    /// come last.
    fn placement_for(&self, terms: &[TermId]) -> Placement {
        let Problem { dag, plain, .. } = self.streams.problem;
        let nodes = |&term: &TermId| dag.reads(term).chain([dag.target(term)]).map(NodeId::raw);
        let (lifetimes, line_size) =
            (lifetimes(dag.variables, terms.iter().map(nodes)), plain.line_size as usize);
        Placement::new(dag, plain.line_size, |tensor| {
            self.movable[tensor].then(|| {
                let nodes = dag.tensors[tensor].nodes().map(|node| (lifetimes[node.index()], node));
                let (mut used, unused): (Vec<_>, Vec<_>) =
                    nodes.partition(|(lifetime, _)| lifetime[0] <= lifetime[1]);
                cluster(&mut used, line_size);
                used.extend(unused);
                used.chunks(line_size).map(|line| line.iter().map(|&(_, node)| node)).collect()
            })
        })
    }
}

/// Recursive bisection, as for a k-d tree: splits the nodes at a multiple of the line size, by whichever end of their
/// lifetimes varies more.
fn cluster(nodes: &mut [(Lifetime, NodeId)], line_size: usize) {
    if nodes.len() <= line_size {
        return nodes.sort_unstable();
    }
    let spread = |end: usize| {
        let times = nodes.iter().map(|(lifetime, _)| lifetime[end]);
        times.clone().max().unwrap_or(0) - times.min().unwrap_or(0)
    };
    let end = usize::from(spread(1) > spread(0));
    let middle = nodes.len().div_ceil(line_size) / 2 * line_size;
    nodes.select_nth_unstable_by_key(middle, |&(lifetime, node)| (lifetime[end], node));
    let (early, late) = nodes.split_at_mut(middle);
    cluster(early, line_size);
    cluster(late, line_size);
}
