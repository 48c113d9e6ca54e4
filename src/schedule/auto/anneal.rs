//! [Simulated annealing](crate::schedule::anneal) of tasks with dependencies. Every order stays topological.

use std::ops::Range;

use super::instance::{Instance, Scored, Workload};
use super::sweep::Sweeper;
use crate::lists::Lists;
use crate::rng::Rng;
use crate::schedule::anneal::{Annealable, Annealer, COOL, Cooling, MOST_SLOTS, UseId, WARM};
use crate::schedule::evict;
use crate::schedule::options::Progress;
use crate::schedule::race::Race;
use crate::syntax::Role;

/// For each effort, the steps of one search for each use of a line: in a kernel, and in a plain DAG, whose first order
/// is further from the best.
const STEPS_PER_USE: [[u64; 3]; 2] = [[0, 150, 3_000], [0, 800, 10_000]];
/// For each effort, the most steps in all.
const STEPS: [u64; 3] = [0, 40_000_000, 500_000_000];
/// With fewer steps than this for each use, there would be too few rounds to gain anything.
const LEAST_STEPS_PER_USE: u64 = 60;
/// Below this many uses there is little to find, and the steps for each fall with their number.
const TINY: u64 = 300;
/// After this share of its steps, a search that has gained nothing stops if its cost is [`DIVERGENCE`] times that of
/// the start.
const PATIENCE: f32 = 0.2;
const DIVERGENCE: f32 = 1.05;
/// If either of two consecutive [epochs](crate::dag::Precedence) has more tasks than this, a fixed border separates
/// them for the round. That replaces their all-to-all dependencies.
const LARGEST_EPOCH: usize = 32;
/// In a sweep, the factor on the next-use distance of a line that is only read.
const BIAS: usize = 2;
/// The annealer counts slots in 16 bits. Large sizes are rounded, so that the mean one is about this many grains.
const GRAINS: f64 = 8.0;

/// The steps that a search gets.
pub(super) fn steps(game: Instance) -> u64 {
    let (uses, effort) = (game.work.uses() as u64, game.effort as usize);
    let per_use = STEPS_PER_USE[usize::from(game.work.dag.is_plain())][effort] * uses.min(TINY) / TINY;
    let steps = (per_use * uses).min(STEPS[effort]);
    if steps < LEAST_STEPS_PER_USE * uses || !(2..=MOST_SLOTS).contains(&game.residents()) {
        0
    } else {
        steps
    }
}

/// The best order that a cool and a warm search find from `start`.
pub(super) fn improve(game: Instance, start: Scored, progress: &Progress) -> Scored {
    let silent = &Progress::default();
    let race = Race { at_once: 2, enough: game.enough(), progress: silent };
    let search = |&(cooling, progress): &(Cooling, &Progress)| Some(anneal(game, cooling, &start, progress));
    race.best(&[(COOL, progress), (WARM, silent)], search, |found| found.cost).unwrap_or(start)
}

fn anneal(game: Instance, cooling: Cooling, start: &Scored, progress: &Progress) -> Scored {
    let (mut annealer, mut sweeper) = (Annealer::new(cooling, steps(game)), Sweeper::new(game));
    let (mut order, mut best, mut rng) = (start.order.clone(), start.clone(), Rng::new(0));
    let scale = Scale::of(game);
    for is_even in [true, false].into_iter().cycle() {
        let (cost, arrives) = evict::arrivals(&game.work.tasks, &order, game.slots);
        if cost < best.cost {
            best = Scored { cost, order: order.clone() };
        }
        let has_hope = best.cost < start.cost || (cost as f32) < DIVERGENCE * start.cost as f32;
        let is_worthwhile = |&share: &f32| best.cost > game.enough() && (share < PATIENCE || has_hope);
        let Some(share) = annealer.share().filter(is_worthwhile) else { break };
        progress.report(share.into());
        let schedule = TaskSchedule::new(game.work, &scale, &order, arrives, is_even);
        let positions = annealer.round(&schedule, scale.slots, &mut rng);
        order = sweeper.sweep(positions.into_iter().map(|at| order[at as usize]).collect(), is_even, BIAS);
    }
    best
}

/// The sizes as the annealer sees them.
struct Scale {
    /// Of fast memory and of the mean line, in grains.
    slots: usize,
    mean: u16,
    /// For each line, its size in grains, and as a multiple of the mean. Empty if each takes one slot.
    lines: Vec<(u16, f32)>,
}

impl Scale {
    fn of(Instance { work, slots, .. }: Instance) -> Self {
        let grain = (work.mean_size / GRAINS).max(slots as f64 / MOST_SLOTS as f64).max(1.0);
        let grains = |size: f64| (size / grain).round() as u16;
        let sized = if work.tasks.sizes.is_unit() { 0 } else { work.line_count() };
        let sizes = (0..sized).map(|line| work.tasks.sizes.of(line) as f64);
        Self {
            slots: grains(slots as f64).into(),
            mean: grains(work.mean_size).max(1),
            lines: sizes.map(|size| (grains(size), (size / work.mean_size) as f32)).collect(),
        }
    }
}

struct TaskSchedule<'a> {
    work: &'a Workload<'a>,
    scale: &'a Scale,
    order: &'a [u32],
    /// By position.
    lines: Lists,
    arrives: Vec<bool>,
    position_of_use: Vec<u32>,
    position_of_task: Vec<u32>,
    /// For each epoch that is large or has a large one after it, the position of a task at the border between them.
    borders: Vec<Option<u32>>,
}

impl<'a> TaskSchedule<'a> {
    /// The borders are as `early` as they can be, or else as late.
    fn new(work: &'a Workload, scale: &'a Scale, order: &'a [u32], arrives: Vec<bool>, early: bool) -> Self {
        let (lines, position_of_use) = work.by_position(order);
        let position_of_task = work.positions(order);
        let border = |(before, after): (&[u32], &[u32])| {
            let position = |&task: &u32| position_of_task[task as usize];
            let end =
                || if early { before.iter().map(position).max() } else { after.iter().map(position).min() };
            (before.len().max(after.len()) > LARGEST_EPOCH).then(end).flatten()
        };
        let epochs = work.tasks.precedence.iter().flat_map(|precedence| precedence.terms_of.iter());
        let borders = epochs.clone().zip(epochs.skip(1)).map(border).collect();
        Self { work, scale, order, lines, arrives, position_of_use, position_of_task, borders }
    }

    fn scaled(&self, id: UseId) -> (u16, f32) {
        if self.scale.lines.is_empty() { (1, 1.0) } else { self.scale.lines[self.line(id)] }
    }

    /// The borders between epochs on a task's `later` side, or on the other. Each goes by the epoch before it.
    fn borders_at(&self, position: usize, later: bool) -> impl Iterator<Item = usize> {
        let task = self.order[position];
        self.work.tasks.precedence.into_iter().flat_map(move |precedence| {
            let epochs = precedence.epochs_of[task as usize].iter().map(|&epoch| epoch as usize);
            let following = epochs.map(move |epoch| epoch + usize::from(later));
            following.filter(|&epoch| precedence.follows.get(epoch) == Some(&true)).map(|epoch| epoch - 1)
        })
    }
}

impl Annealable for TaskSchedule<'_> {
    const COUNTS_VISITS: bool = true;

    fn len(&self) -> usize {
        self.order.len()
    }

    fn line_count(&self) -> usize {
        self.work.line_count()
    }

    fn uses(&self, position: usize) -> Range<UseId> {
        let uses = self.lines.range(position);
        uses.start as u32..uses.end as u32
    }

    fn position(&self, id: UseId) -> usize {
        self.position_of_use[id as usize] as usize
    }

    fn line(&self, id: UseId) -> usize {
        self.lines.items()[id as usize] as usize
    }

    fn size(&self, id: UseId) -> u16 {
        self.scaled(id).0
    }

    fn mean_size(&self) -> u16 {
        self.scale.mean
    }

    fn arrives(&self, id: UseId) -> bool {
        self.arrives[id as usize]
    }

    /// A visit that writes adds a STORE, and so does a temp's second.
    fn price(&self, id: UseId, others: u32) -> f32 {
        let writes = self.uses(self.position(id)).start == id;
        let stores = writes || others <= 1 && self.work.tasks.roles[self.line(id)] == Role::Temp;
        self.scaled(id).1 * if stores { 2.0 } else { 1.0 }
    }

    fn neighbours(&self, position: usize, later: bool) -> impl Iterator<Item = usize> {
        let open = self.borders_at(position, later).filter(|&epoch| self.borders[epoch].is_none());
        let tasks = open
            .filter_map(move |epoch| Some(&self.work.tasks.precedence?.terms_of[epoch + usize::from(later)]));
        tasks.flatten().map(|&task| self.position_of_task[task as usize] as usize)
    }

    fn limit(&self, position: usize, later: bool) -> Option<usize> {
        let borders =
            self.borders_at(position, later).filter_map(|epoch| Some(self.borders[epoch]? as usize));
        if later { borders.min() } else { borders.max() }
    }
}
