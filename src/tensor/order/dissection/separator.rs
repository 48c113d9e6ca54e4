//! The multilevel search for a separator of a connected graph.

use super::band;
use super::coarsen::Level;
use super::cut::Cut;
use super::moves::Mover;
use crate::cancel::checkpoint;
use crate::rng::Rng;

/// A level of so many vertices is not coarsened.
const COARSEST: usize = 100;
/// Most multiplications lie in the few largest domains. Those with at least these fractions of the graph get flows
/// and sweeps, and a second search.
const THOROUGH: usize = 100;
const REPEATED: usize = 12;
const SWEEPS: usize = 3;
const FLOWS: usize = 2;
/// A sweep's cut is refined if its ratio is within so many percent of its rival's.
const WORTH_MOVES: u128 = 150;
const WORTH_FLOWS: u128 = 110;

struct Search {
    rng: Rng,
    mover: Mover,
}

/// `None` if it finds no cut with two sides. `share` is how many such domains would make up the graph.
pub(super) fn find(level: &Level, share: usize) -> Option<Vec<u32>> {
    let n = level.graph.len();
    let mut search = Search { rng: Rng::new(n as u64), mover: Mover::new(n) };
    let cut = if share <= THOROUGH {
        let mut cut = search.thorough(level);
        if share <= REPEATED {
            cut = cut.better(search.thorough(level));
        }
        search.sweep(level, cut)
    } else {
        search.multilevel(level, 0)
    };
    cut.sizes.has_sides().then_some(cut.separator)
}

impl Search {
    fn thorough(&mut self, level: &Level) -> Cut {
        let cut = self.multilevel(level, level.graph.len() / 3);
        self.flow(level, cut)
    }

    /// From the first level with at most `fork` vertices, it goes down twice and keeps the better cut.
    fn multilevel(&mut self, level: &Level, fork: usize) -> Cut {
        checkpoint();
        let n = level.graph.len();
        if n <= fork {
            return self.multilevel(level, 0).better(self.multilevel(level, 0));
        }
        let next = (n > COARSEST).then(|| level.coarser(&mut self.rng));
        let Some((coarser, coarse)) = next.filter(|next| next.0.graph.len() <= n - n / 10) else {
            return self.grow(level).better(self.grow(level));
        };
        let cut = self.multilevel(&coarser, fork).projected(level, &coarse);
        self.mover.refine(level, cut)
    }

    fn grow(&mut self, level: &Level) -> Cut {
        let n = level.graph.len();
        let order = level.graph.search(self.rng.below(n) as u32, &mut vec![false; n]);
        self.mover.refine(level, Cut::along(level, &order))
    }

    fn flow(&mut self, level: &Level, mut cut: Cut) -> Cut {
        for _ in 0..FLOWS {
            if !band::refine(level, &mut cut) {
                break;
            }
            cut = self.mover.refine(level, cut);
        }
        cut
    }

    /// Sets the fronts of breadth-first searches from far corners against a `rival`. They find the diagonal
    /// separators of grids, which coarsening hides.
    fn sweep(&mut self, level: &Level, rival: Cut) -> Cut {
        let graph = &level.graph;
        // For each vertex, the soonest that any search has reached it.
        let (mut soonest, mut cuts) = (vec![u32::MAX; graph.len()], Vec::new());
        for turn in 0..SWEEPS {
            checkpoint();
            let root = graph.vertices().max_by_key(|&vertex| soonest[vertex as usize]).unwrap_or(0);
            let order = graph.search(root, &mut vec![false; graph.len()]);
            for (&vertex, time) in order.iter().zip(0..) {
                soonest[vertex as usize] = soonest[vertex as usize].min(time);
            }
            let cut = Cut::along(level, &order);
            if cut.sizes.is_within(WORTH_MOVES, &rival.sizes) {
                cuts.push(self.mover.refine(level, cut));
            } else if turn > 0 && cuts.is_empty() {
                break;
            }
        }
        match cuts
            .into_iter()
            .reduce(Cut::better)
            .filter(|cut| cut.sizes.is_within(WORTH_FLOWS, &rival.sizes))
        {
            Some(cut) => rival.better(self.flow(level, cut)),
            None => rival,
        }
    }
}
