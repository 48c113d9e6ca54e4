//! Orders the tasks of one placement: races the methods that suit them, and improves the winner.

use super::board::{Board, Scored};
use super::frontier::{self, Style};
use super::legal::{self, Conflict};
use super::race::Race;
use super::stages::{self, Stage};
use super::{panels, sweep, tiles};
use crate::dag::Dag;
use crate::schedule::options::Progress;
use crate::schedule::{Effort, single_level, two_slot};

/// Where the race and the stages end on the progress bar. Sweeps take the rest.
const RACE_DONE: f64 = 0.5;
const STAGES_DONE: f64 = 0.8;
/// A method takes about as long as this many replays.
const REPLAYS: usize = 4;
/// With this many tasks for each line, any tile finds lines to reuse, whatever the pattern.
const CROWDED: usize = 16;
/// On a regular kernel of this many tasks, tiles nearly always win, and by default few methods run beside them.
const REGULAR_TASKS: usize = 20_000;

#[derive(Clone, Copy, Debug)]
enum Method {
    /// The tasks as they are numbered, which is target by target.
    Plain,
    /// Tiles of the index space of the last statements, which pull in the earlier ones.
    Tiles,
    /// One stage leads with `1 / parts` of the slots, and the others run when it needs or allows them.
    Fused {
        stage: usize,
        parts: usize,
    },
    /// Panels of so many target lines.
    Panels(usize),
    Frontier(Style),
}

/// A legal order of all tasks.
pub(super) fn order(board: Board, progress: &Progress) -> Vec<u32> {
    let work = board.work;
    if let Some(graph) = work.tasks.bipartite() {
        return match board.slots {
            2 => two_slot::order(&work.tasks, &graph, board.effort),
            _ => single_level::order(&graph, board.slots, board.effort, progress),
        };
    }
    let stages = stages::split(work);
    if stages.len() == 1 {
        return apart(board, &stages, progress);
    }
    let methods = methods(board, stages.len());
    if let ([only], []) = (&methods[..], &stages[..]) {
        return attempt(board, &stages, *only, board.effort).unwrap_or_else(|| work.plain_order());
    }
    let mut best = race(board, &stages, &methods, &progress.part(0.0, RACE_DONE));
    // Fusion pays by keeping what one stage hands to the next. Where that is lost in the reloads, they part.
    if !stages.is_empty() && best.cost > stages::floor(work, &stages) {
        best.improve(settle(board, apart(board, &stages, &progress.part(RACE_DONE, STAGES_DONE))));
    }
    sweep::improve(board, best, &progress.part(STAGES_DONE, 1.0)).order
}

/// The best that `methods` find. A leading stage is searched for quickly, and in earnest only if it wins.
fn race(board: Board, stages: &[Vec<u32>], methods: &[Method], progress: &Progress) -> Scored {
    let run = |method: Method, effort| Some(settle(board, attempt(board, stages, method, effort)?));
    let race = Race { tasks: board.work.len(), enough: board.enough(), progress };
    let winner =
        race.best(methods, |&method| Some((run(method, Effort::Fast)?, method)), |(scored, _)| scored.cost);
    let Some((mut best, method)) = winner else { return board.score(board.work.plain_order()) };
    if matches!(method, Method::Fused { .. }) && board.effort > Effort::Fast && best.cost > board.enough() {
        run(method, board.effort).into_iter().for_each(|again| best.improve(again));
    }
    best
}

/// As many methods as the budget allows, the most promising first.
fn methods(board: Board, stages: usize) -> Vec<Method> {
    let mut methods: Vec<Method> = match stages {
        0 => panels::sizes(board).into_iter().map(Method::Panels).collect(),
        _ => [stages, 1, stages + stages / 2]
            .into_iter()
            .flat_map(|parts| [stages - 1, 0].map(|stage| Method::Fused { stage, parts }))
            .collect(),
    };
    let mut place = |place: usize, method| methods.insert(place.min(methods.len()), method);
    // With stages, the frontier opens too many lines at once, and seldom wins.
    let first_frontier = if stages == 0 { 1 } else { 3 };
    (first_frontier..)
        .step_by(2)
        .zip(frontier::STYLES)
        .for_each(|(at, style)| place(at, Method::Frontier(style)));
    place(if stages == 0 { 2 } else { usize::MAX }, Method::Plain);
    let is_regular = is_regular(board.work.dag);
    let is_crowded = stages == 0 && board.work.len() >= CROWDED * board.work.line_count();
    place(if is_regular || is_crowded { 0 } else { 4 }, Method::Tiles);
    let most = if is_regular && board.work.len() >= REGULAR_TASKS { 3 } else { methods.len() };
    let [least, most] =
        [[1, 3, 6], [1, most, methods.len()]].map(|counts| counts.map(|count| count * REPLAYS));
    methods.truncate(board.replays(least, most) / REPLAYS);
    methods
}

/// Whether the subscripts say all about which tasks share lines, since no tensor has a thin pattern.
fn is_regular(dag: &Dag) -> bool {
    dag.tensors.iter().all(|tensor| {
        let elements: f64 = tensor.shape.iter().map(|&length| length as f64).product();
        2.0 * tensor.length() as f64 >= elements
    })
}

/// `stage_effort` is for the search of a leading stage.
fn attempt(board: Board, stages: &[Vec<u32>], method: Method, stage_effort: Effort) -> Option<Vec<u32>> {
    let work = board.work;
    match method {
        Method::Plain => Some(work.plain_order()),
        Method::Tiles => tiles::order(board),
        Method::Frontier(style) => frontier::order(board, style),
        Method::Panels(size) => Some(legal::complete(work, panels::guide(work, size), Conflict::Delay)),
        Method::Fused { stage, parts } => {
            let share = Board { slots: board.slots / parts, effort: stage_effort, ..board };
            let guide = order_alone(share, &stages[stage], &Progress::default());
            Some(legal::complete(work, guide, Conflict::Pull))
        }
    }
}

/// One stage after another, each scheduled as it would be alone.
fn apart(board: Board, stages: &[Vec<u32>], progress: &Progress) -> Vec<u32> {
    let share = |stage: usize| stage as f64 / stages.len() as f64;
    let guides = stages.iter().enumerate().flat_map(|(stage, members)| {
        order_alone(board, members, &progress.part(share(stage), share(stage + 1)))
    });
    legal::complete(board.work, guides.collect(), Conflict::Pull)
}

/// A good order of the `members` on their own, in the board's slots or as many more as they need.
fn order_alone(board: Board, members: &[u32], progress: &Progress) -> Vec<u32> {
    let alone = Stage::new(board.work, members);
    let board = Board { work: &alone.work, slots: board.slots.max(alone.work.widest), ..board };
    alone.in_whole(&order(board, progress))
}

/// Scores an order. A guide is often far from what one sweep makes of it, so that is tried if the budget allows.
fn settle(board: Board, order: Vec<u32>) -> Scored {
    let mut best = board.score(order);
    if board.effort > Effort::Fast && best.cost > board.enough() {
        best.improve(board.score(sweep::once(board, &best.order)));
    }
    best
}
