//! [Sweeps](crate::schedule::sweep) tasks with dependencies, forward and in reversed time. Every order stays
//! topological.

use std::ops::Range;

use super::instance::{Instance, Scored};
use crate::dag::{Precedence, Readiness, Sizes};
use crate::lists::Lists;
use crate::rng::Rng;
use crate::schedule::options::Progress;
use crate::schedule::sweep::{self, Sweepable};

/// For each effort, the rounds without a gain after which a search stops.
const PATIENCE: [usize; 3] = [1, 3, 8];
/// A round is two sweeps and a score.
const REPLAYS_PER_ROUND: usize = 3;

/// The best order that rounds of a backward and a forward sweep find from `start`.
pub(super) fn improve(game: Instance, start: Scored, progress: &Progress) -> Scored {
    let rounds = game.replays([0, 0, 6], [0, 36, 180]) / REPLAYS_PER_ROUND;
    if rounds == 0 || start.cost <= game.enough() {
        return start;
    }
    let (mut sweeper, mut order, mut best, mut best_round) =
        (Sweeper::new(game), start.order.clone(), start, 0);
    for round in 1..=rounds {
        for backward in [true, false] {
            order = sweeper.sweep(order, backward, 1 + round % 2);
        }
        let scored = game.score(order);
        if scored.cost < best.cost {
            (best, best_round) = (scored.clone(), round);
        }
        order = scored.order;
        progress.report(round as f64 / rounds as f64);
        if best.cost <= game.enough() || round - best_round >= PATIENCE[game.effort as usize] {
            break;
        }
    }
    best
}

/// The order after one forward sweep.
pub(super) fn once(game: Instance, order: &[u32]) -> Vec<u32> {
    swept(game, game.work.tasks.precedence, order, 2, &mut Rng::new(0))
}

/// Sweeps in either direction.
pub(super) struct Sweeper<'a> {
    game: Instance<'a>,
    backward: Option<Precedence>,
    rng: Rng,
}

impl<'a> Sweeper<'a> {
    pub fn new(game: Instance<'a>) -> Self {
        Self { game, backward: game.work.tasks.precedence.map(reversed), rng: Rng::new(1) }
    }

    /// Takes and gives a legal order.
    pub fn sweep(&mut self, mut order: Vec<u32>, backward: bool, bias: usize) -> Vec<u32> {
        if !backward {
            return swept(self.game, self.game.work.tasks.precedence, &order, bias, &mut self.rng);
        }
        order.reverse();
        order = swept(self.game, self.backward.as_ref(), &order, bias, &mut self.rng);
        order.reverse();
        order
    }
}

/// The precedence of the same tasks in backward time.
fn reversed(precedence: &Precedence) -> Precedence {
    let epochs = precedence.follows.len();
    let mut epochs_of = precedence.epochs_of.clone();
    epochs_of.items_mut().iter_mut().for_each(|epoch| *epoch = epochs as u32 - 1 - *epoch);
    Precedence {
        epochs_of,
        terms_of: precedence.terms_of.iter().rev().map(|terms| terms.iter().copied()).collect(),
        follows: (1..=epochs).rev().map(|next| precedence.follows.get(next) == Some(&true)).collect(),
    }
}

fn swept(
    game: Instance,
    precedence: Option<&Precedence>,
    order: &[u32],
    bias: usize,
    rng: &mut Rng,
) -> Vec<u32> {
    let (lines, position_of_use) = game.work.by_position(order);
    let readiness = precedence.map(|precedence| (Readiness::new(precedence), game.work.positions(order)));
    let sizes = &game.work.tasks.sizes;
    let mut tasks = TaskOrder {
        order,
        sizes,
        lines,
        position_of_use,
        readiness,
        rng,
        result: Vec::with_capacity(order.len()),
    };
    // Evicting a line that tasks write is likely to cost a STORE as well.
    sweep::sweep(&mut tasks, game.work.usage.iter().copied(), game.slots, bias);
    tasks.result
}

struct TaskOrder<'a> {
    order: &'a [u32],
    sizes: &'a Sizes,
    /// By position.
    lines: Lists,
    position_of_use: Vec<u32>,
    /// With a precedence: which tasks are ready, and the position of each.
    readiness: Option<(Readiness<'a>, Vec<u32>)>,
    rng: &'a mut Rng,
    result: Vec<u32>,
}

impl Sweepable for TaskOrder<'_> {
    fn len(&self) -> usize {
        self.order.len()
    }

    fn lines(&self) -> &[u32] {
        self.lines.items()
    }

    fn sizes(&self) -> &Sizes {
        self.sizes
    }

    fn uses(&self, position: usize) -> Range<usize> {
        self.lines.range(position)
    }

    fn position(&self, at: usize) -> usize {
        self.position_of_use[at] as usize
    }

    fn waiting(&self) -> impl Iterator<Item = usize> {
        self.readiness.iter().flat_map(|(readiness, position_of)| {
            let waiting = position_of.iter().zip(0..).filter(|&(_, task)| !readiness.is_ready(task));
            waiting.map(|(&position, _)| position as usize)
        })
    }

    /// Random tie-breaking makes each round differ from the last.
    fn arrange(&mut self, positions: &mut [u32]) {
        self.rng.shuffle(positions);
    }

    fn run(&mut self, position: usize, released: &mut Vec<u32>) {
        self.result.push(self.order[position]);
        if let Some((readiness, position_of)) = &mut self.readiness {
            readiness.finish(self.order[position], |task| released.push(position_of[task as usize]));
        }
    }
}
