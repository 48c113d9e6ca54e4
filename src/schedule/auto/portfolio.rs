//! The algorithm portfolio for one layout: runs the methods that suit the tasks, and improves the best order by
//! sweeps.

use super::fold::Folded;
use super::frontier::{self, TaskWeights};
use super::instance::{Instance, Scored};
use super::{anneal, depth_first, legal, panels, strips, subkernels, sweep, tiles};
use crate::dag::{Dag, Sizes, Tasks};
use crate::schedule::options::Progress;
use crate::schedule::problem::Ordered;
use crate::schedule::race::Race;
use crate::schedule::{Effort, single_level, two_slot};

/// Where the race and the subkernels end on the progress bar. Sweeps take the rest.
const RACE_DONE: f64 = 0.5;
const APART_DONE: f64 = 0.8;
/// Below this many tasks, handing a method to another thread takes longer than the method.
const PARALLEL_TASKS: usize = 2_000;
/// The tasks of all methods that run at once. It bounds memory, at about 100 bytes a task.
const TASKS_AT_ONCE: usize = 6_000_000;
/// A search for strips takes this many times that memory.
const STRIPS_WEIGHT: usize = 3;
/// A method takes about as long as this many replays.
const REPLAYS: usize = 4;
/// With this many tasks for each line, any tile finds lines to reuse, whatever the pattern.
const CROWDED: usize = 16;
/// On a regular kernel or a deep DAG of this many tasks, tiles nearly always win, and few methods run beside them.
const REGULAR_TASKS: usize = 20_000;
/// For each effort, the uses of lines that the searches for strips may have between them: in a kernel, and in a plain
/// DAG, which has no subscripts to find tiles by.
const STRIPPED_USES: [[usize; 3]; 2] = [[0, 250_000, 10_000_000], [0, 2_500_000, 30_000_000]];

#[derive(Clone, Copy, Debug)]
enum Method {
    /// The tasks as they are numbered, which is target by target.
    Plain,
    /// Tiles of the iteration space of the last statements, with the earlier ones fused in.
    IndexTiles,
    /// Loop fusion: one subkernel is ordered in `1 / parts` of the slots, and the others follow it by
    /// [legalisation](legal).
    Fused {
        subkernel: usize,
        parts: usize,
    },
    /// Panels of so many target lines.
    Panels(usize),
    Frontier(TaskWeights),
    DepthFirst,
    /// Strip mining of the DAG, after so many [walks](super::walk).
    Strips(usize),
    /// The best order of what is left once the values with one reader are folded away.
    Folded,
    /// The searches for a single level, which take all lines to be of the mean size.
    SingleLevel,
}

impl Method {
    fn name(self) -> &'static str {
        match self {
            Self::Plain => "rows",
            Self::IndexTiles => "index tiles",
            Self::Fused { .. } => "fused statements",
            Self::Panels(_) => "panels",
            Self::Frontier(_) => "frontier",
            Self::DepthFirst => "depth first",
            Self::Strips(_) => "strips",
            Self::Folded => "folded",
            Self::SingleLevel => "single level",
        }
    }
}

/// Each method's priority for the budget, from 1. Where tiles are likely to win, they come first.
struct Ranks {
    /// Of the panels, or with subkernels of the ways to fuse them.
    own: &'static [u8],
    frontiers: [u8; frontier::WEIGHTS.len()],
    plain: u8,
    tiles: u8,
}

const RANKS_ALONE: Ranks = Ranks { own: &[1, 4, 7, 9], frontiers: [2, 6, 8], plain: 3, tiles: 5 };
/// Here the frontier opens too many lines at once, and seldom wins.
const RANKS_WITH_SUBKERNELS: Ranks =
    Ranks { own: &[1, 2, 3, 6, 8, 10], frontiers: [4, 7, 9], plain: 11, tiles: 5 };

/// A legal order of all tasks.
pub(super) fn order(game: Instance, progress: &Progress) -> Ordered {
    let work = game.work;
    if let Some(order) = work.tasks.sizes.is_unit().then(|| as_single_level(game, progress)).flatten() {
        return order;
    }
    let subkernels = subkernels::split(work);
    if subkernels.len() == 1 {
        return apart(game, &subkernels, progress);
    }
    let methods = methods(game, subkernels.len());
    if let ([only], []) = (&methods[..], &subkernels[..]) {
        let found = attempt(game, &subkernels, *only, game.effort).map(|order| (order, only.name()));
        let (order, method) = found.unwrap_or_else(|| (work.plain_order(), Method::Plain.name()));
        return Ordered { order, method };
    }
    let (mut best, mut method) = race(game, &subkernels, &methods, &progress.part(0.0, RACE_DONE));
    // Fusion saves the traffic of the intermediate tensors. Where its reloads cost more than that, the subkernels run
    // one after another.
    if !subkernels.is_empty() && best.cost > subkernels::floor(work, &subkernels) {
        let (other, before) = (apart(game, &subkernels, &progress.part(RACE_DONE, APART_DONE)), best.cost);
        best.improve(settle(game, other.order));
        method = if best.cost < before { other.method } else { method };
    }
    Ordered { order: sweep::improve(game, best, &progress.part(APART_DONE, 1.0)).order, method }
}

/// `None` if the tasks are no single level.
fn as_single_level(game: Instance, progress: &Progress) -> Option<Ordered> {
    let (tasks, graph) = (&game.work.tasks, game.work.tasks.bipartite()?);
    Some(match game.residents() {
        2 => {
            let alike = Tasks::unordered(tasks.roles.clone(), Sizes::default(), tasks.lines.clone());
            Ordered { order: two_slot::order(&alike, &graph, game.effort), method: two_slot::METHOD }
        }
        slots => single_level::order(&graph, slots, game.effort, progress),
    })
}

/// Anneals an [`order`], unless the search for a single level has done so with the true sizes.
pub(super) fn polish(game: Instance, order: Vec<u32>, progress: &Progress) -> Vec<u32> {
    let is_single_level = || game.work.tasks.bipartite().is_some() || subkernels::split(game.work).len() == 1;
    if anneal::steps(game) == 0 || game.work.tasks.sizes.is_unit() && is_single_level() {
        return order;
    }
    anneal::improve(game, game.score(order), progress).order
}

/// The best order that `methods` find, and the name of the winner. The leading subkernel of a fusion is ordered at low effort, and again at full
/// effort if it wins.
fn race(
    game: Instance,
    subkernels: &[Vec<u32>],
    methods: &[Method],
    progress: &Progress,
) -> (Scored, &'static str) {
    let run = |method: Method, effort| Some(settle(game, attempt(game, subkernels, method, effort)?));
    let tasks = game.work.len();
    let weight =
        if methods.iter().any(|method| matches!(method, Method::Strips(_))) { STRIPS_WEIGHT } else { 1 };
    let at_once = if tasks < PARALLEL_TASKS { 1 } else { (TASKS_AT_ONCE / tasks).div_ceil(weight).max(1) };
    let race = Race { at_once, enough: game.enough(), progress };
    let winner =
        race.best(methods, |&method| Some((run(method, Effort::Fast)?, method)), |(scored, _)| scored.cost);
    let Some((mut best, method)) = winner else {
        return (game.score(game.work.plain_order()), Method::Plain.name());
    };
    if matches!(method, Method::Fused { .. }) && game.effort > Effort::Fast && best.cost > game.enough() {
        run(method, game.effort).into_iter().for_each(|again| best.improve(again));
    }
    (best, method.name())
}

/// As many methods as the budget allows, the most promising first.
fn methods(game: Instance, subkernels: usize) -> Vec<Method> {
    let fused = [subkernels, 1, subkernels + subkernels / 2]
        .into_iter()
        .flat_map(|parts| [subkernels - 1, 0].map(|subkernel| Method::Fused { subkernel, parts }));
    let (ranks, own): (_, Vec<Method>) = match subkernels {
        0 => (RANKS_ALONE, panels::sizes(game).into_iter().map(Method::Panels).collect()),
        _ => (RANKS_WITH_SUBKERNELS, fused.collect()),
    };
    let is_regular = is_regular(game.work.dag);
    let is_crowded =
        subkernels == 0 && !game.work.dag.is_plain() && game.work.len() >= CROWDED * game.work.line_count();
    let mut ranked = Vec::from_iter(ranks.own.iter().copied().zip(own));
    ranked.extend(ranks.frontiers.into_iter().zip(frontier::WEIGHTS.map(Method::Frontier)));
    ranked.push((ranks.plain, Method::Plain));
    ranked.push((if is_regular || is_crowded { 0 } else { ranks.tiles }, Method::IndexTiles));
    ranked.sort_by_key(|&(rank, _)| rank);
    let mut methods = Vec::from_iter(ranked.into_iter().map(|(_, method)| method));
    let most = if is_regular && game.work.len() >= REGULAR_TASKS { 3 } else { methods.len() };
    let [least, most] =
        [[1, 3, 6], [1, most, methods.len()]].map(|counts| counts.map(|count| count * REPLAYS));
    methods.truncate(game.replays(least, most) / REPLAYS);
    if game.work.dag.is_plain() {
        // It has no subscripts, and the methods for deep DAGs beat both its source order and a frontier search.
        let keeps_all = game.work.tasks.precedence.is_none() || game.work.len() < REGULAR_TASKS;
        methods.retain(|method| {
            matches!(method, Method::Panels(_)) || keeps_all && !matches!(method, Method::IndexTiles)
        });
    }
    methods.extend(deep_methods(game));
    methods.extend((!game.work.tasks.sizes.is_unit()).then_some(Method::SingleLevel));
    methods
}

/// The methods for deep DAGs, as far as the budget allows. A plain DAG always gets one of each.
fn deep_methods(game: Instance) -> Vec<Method> {
    let is_plain = game.work.dag.is_plain();
    let affordable = STRIPPED_USES[usize::from(is_plain)][game.effort as usize] / game.work.uses().max(1);
    let strips = affordable.max(usize::from(is_plain));
    if game.work.tasks.precedence.is_none() || strips == 0 {
        return Vec::new();
    }
    let strips = strips::TURNS.into_iter().take(strips).map(Method::Strips);
    [Method::DepthFirst, Method::Folded].into_iter().chain(strips).collect()
}

/// Whether the subscripts predict which tasks share lines: every tensor is at least half full.
fn is_regular(dag: &Dag) -> bool {
    !dag.is_plain()
        && dag.tensors.iter().all(|tensor| {
            let elements: f64 = tensor.shape.iter().map(|&length| length as f64).product();
            2.0 * tensor.length() as f64 >= elements
        })
}

/// Runs one method. `effort` is for the leading subkernel of a fusion.
fn attempt(game: Instance, subkernels: &[Vec<u32>], method: Method, effort: Effort) -> Option<Vec<u32>> {
    let work = game.work;
    match method {
        Method::Plain => Some(work.plain_order()),
        Method::IndexTiles => tiles::order(game),
        Method::Frontier(weights) => frontier::order(game, weights),
        Method::Panels(size) => Some(panels::order(game, size)),
        Method::DepthFirst => Some(depth_first::order(work)),
        Method::Strips(turns) => Some(strips::order(game, turns)),
        Method::SingleLevel => as_single_level(game, &Progress::default()).map(|found| found.order),
        Method::Folded => {
            let silent = &Progress::default();
            Some(Folded::of(work)?.order(game, |folded| polish(folded, order(folded, silent).order, silent)))
        }
        Method::Fused { subkernel, parts } => {
            let share = Instance { slots: game.slots / parts, effort, ..game };
            let guide = order_alone(share, &subkernels[subkernel], &Progress::default());
            Some(legal::complete(work, guide.order))
        }
    }
}

/// One subkernel after another, each scheduled as it would be alone.
fn apart(game: Instance, subkernels: &[Vec<u32>], progress: &Progress) -> Ordered {
    let share = |subkernel: usize| subkernel as f64 / subkernels.len() as f64;
    let guides = Vec::from_iter(subkernels.iter().enumerate().map(|(subkernel, members)| {
        order_alone(game, members, &progress.part(share(subkernel), share(subkernel + 1)))
    }));
    let method = if let [only] = &guides[..] { only.method } else { "statements apart" };
    Ordered {
        order: legal::complete(game.work, guides.into_iter().flat_map(|guide| guide.order).collect()),
        method,
    }
}

/// A good order of the `members` on their own, in the instance's slots or as many more as they need.
fn order_alone(game: Instance, members: &[u32], progress: &Progress) -> Ordered {
    let work = subkernels::workload(game.work, members);
    let game = Instance { work: &work, slots: game.slots.max(work.least_slots), ..game };
    let Ordered { order, method } = order(game, progress);
    Ordered { order: work.terms(&order).map(|member| members[member.index()]).collect(), method }
}

/// Scores an order, and also one sweep of it if the budget allows: that often gains much on a legalised order.
fn settle(game: Instance, order: Vec<u32>) -> Scored {
    let mut best = game.score(order);
    if game.effort > Effort::Fast && best.cost > game.enough() {
        best.improve(game.score(sweep::once(game, &best.order)));
    }
    best
}
