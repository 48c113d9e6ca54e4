//! Exact search, for any kernel and machine. It is an anytime algorithm: it starts from a known schedule, and when
//! its budget runs out it returns the best schedule and the best lower bound so far.

mod board;
#[cfg(test)]
mod brute_force;
mod estimate;
mod layouts;
mod search;
#[cfg(test)]
mod sized_tests;
#[cfg(test)]
mod tests;
mod turns;

use petgraph::unionfind::UnionFind;

use super::fuse::{fused, store_idle};
use super::{Problem, Solution, evict};
use crate::dag::{LineId, Placement, Sizes, Tasks};
use crate::game::{Machine, Move, Moves};
use crate::lists::Lists;
use crate::syntax::Role;
use board::{BitBoard, Exchange, Turn};
use estimate::Heuristic;
use layouts::LayoutChoices;

/// What it costs to set up the search under one layout, for each term, in steps of the search.
const SETUP_WORK: u64 = 8;

const METHOD: &str = "exact search";

/// Improves a solution within `work` steps. Returns it with a cost below which no trace of one strip goes.
pub(super) fn improve(problem: &Problem, known: Solution, mut work: u64) -> (Solution, u64) {
    let (dag, machine) = (problem.dag, problem.options.machine);
    let tasks_under = |placement: &Placement| Tasks::new(dag, placement, problem.precedence.as_ref());
    let (moves, lower) =
        under_layout(tasks_under(&known.placement), machine, &known.moves, u64::MAX, &mut work);
    let method = if moves.cost(&known.placement.sizes) < known.cost() { METHOD } else { known.method };
    let mut best = Solution { placement: known.placement, moves, method };
    if !problem.has_choice_of_layout() {
        return (best, lower);
    }
    let setup = SETUP_WORK * (dag.terms.len() + dag.variables).max(1) as u64;
    let Some(layouts) = LayoutChoices::of(dag, machine.line as usize, work / setup) else { return (best, 0) };
    let order: Vec<u32> = best.moves.terms().map(|term| term.raw()).collect();
    let mut lowest = lower;
    for placement in layouts.placements(dag, machine.line) {
        work = work.saturating_sub(setup);
        let tasks = tasks_under(&placement);
        if tasks.lines.iter().all(|lines| placement.sizes.total(lines) <= machine.slots() as u64) {
            let (replayed, ceiling) = (evict::moves(&tasks, &order, machine), best.cost());
            let (moves, lower) = under_layout(tasks, machine, &replayed, ceiling, &mut work);
            lowest = lowest.min(lower);
            if moves.cost(&placement.sizes) < ceiling {
                best = Solution { placement, moves, method: METHOD };
            }
        }
    }
    (best, lowest)
}

/// Improves `known` moves, as far as that leads below `ceiling`. Returns them with a lower bound.
fn under_layout(tasks: Tasks, machine: Machine, known: &Moves, ceiling: u64, work: &mut u64) -> (Moves, u64) {
    let line_of_term: Vec<u32> = tasks.lines.iter().map(|lines| lines[0]).collect();
    let tasks = tasks.merged();
    let part_of = parts(&tasks, machine);
    let part_of_move = |step: Move| match step {
        Move::Compute(term) => part_of[line_of_term[term.index()] as usize] as usize,
        Move::Load(line)
        | Move::Init(line)
        | Move::Store(line)
        | Move::Remove(line)
        | Move::Exchange(line, _) => part_of[line.index()] as usize,
    };
    let known = Lists::grouped(part_of.len(), known.iter().map(|step| (part_of_move(step), step)));
    let by_part =
        tasks.lines.iter().zip(0..).map(|(lines, task)| (part_of[lines[0] as usize] as usize, task));
    let chosen = Lists::grouped(part_of.len(), by_part);
    let parts: Vec<Component> = (chosen.iter().zip(known.iter()).filter(|(_, known)| !known.is_empty()))
        .map(|(chosen, known)| Component::new(&tasks, chosen, known, machine))
        .collect();
    let (mut moves, mut lower) = (Moves::default(), parts.iter().map(|part| part.lower).sum::<u64>());
    for part in parts {
        let ceiling = cost(part.known, &tasks.sizes).min(ceiling.saturating_sub(lower - part.lower));
        let mut better = None;
        if let Some(board) = part.board.filter(|_| part.lower < ceiling && *work > 0) {
            let aside = board.unmatched_stores();
            let (proven, turns) = search::best_below(&board, ceiling.saturating_sub(aside), work);
            lower += (proven + aside).saturating_sub(board.slack() + part.lower);
            better = turns.map(|turns| replay(&board, &turns, &tasks, machine));
        }
        better.as_deref().unwrap_or(part.known).iter().for_each(|&step| moves.push(step));
    }
    (moves, lower)
}

/// For each line, the representative of its component. Components that share no line and no dependency are solved
/// separately, unless EXCHANGE can pair a store of one with a load of another.
fn parts(tasks: &Tasks, machine: Machine) -> Vec<u32> {
    if machine.fused {
        return vec![0; tasks.roles.len()];
    }
    let mut parts = UnionFind::new(tasks.roles.len());
    tasks.lines.iter().for_each(|lines| lines.iter().for_each(|&line| _ = parts.union(lines[0], line)));
    if let Some(precedence) = tasks.precedence {
        // Only the phases of a kernel order terms that share no line.
        let line = |task: &u32| tasks.lines[*task as usize][0];
        for epoch in (0..precedence.follows.len()).filter(|&epoch| precedence.follows[epoch]) {
            let before = &precedence.terms_of[epoch - 1];
            for task in before.iter().chain(&precedence.terms_of[epoch]) {
                parts.union(line(&before[0]), line(task));
            }
        }
    }
    parts.into_labeling()
}

struct Component<'a> {
    /// `None` if it is too large to search.
    board: Option<BitBoard>,
    known: &'a [Move],
    lower: u64,
}

impl<'a> Component<'a> {
    fn new(tasks: &Tasks, chosen: &[u32], known: &'a [Move], machine: Machine) -> Self {
        if chosen.is_empty() {
            // Nothing but the stores of `out` lines that no task uses.
            return Self { board: None, known, lower: cost(known, &tasks.sizes) };
        }
        let idle = if machine.fused { idle_lines(tasks) } else { Vec::new() };
        let board = BitBoard::new(tasks, chosen, idle, machine);
        let lower = board.as_ref().map_or(0, |board| Heuristic::new(board).estimate(&board.start(), &mut 0));
        Self { board, known, lower }
    }
}

fn cost(moves: &[Move], sizes: &Sizes) -> u64 {
    moves.iter().map(|step| step.cost(sizes)).sum()
}

/// The `out` lines that no task uses.
fn idle_lines(tasks: &Tasks) -> Vec<LineId> {
    let mut is_idle: Vec<bool> = tasks.roles.iter().map(|&role| role == Role::Out).collect();
    tasks.lines.items().iter().for_each(|&line| is_idle[line as usize] = false);
    (0..is_idle.len()).filter(|&line| is_idle[line]).map(LineId::new).collect()
}

/// The moves of a whole game.
fn replay(board: &BitBoard, turns: &[Turn], tasks: &Tasks, machine: Machine) -> Vec<Move> {
    let mut position = board.start();
    let mut moves = Vec::from_iter(board.idle.iter().copied().flat_map(store_idle));
    let mut emit = |step| match step {
        Move::Compute(task) => moves.extend(tasks.terms(task.raw()).map(Move::Compute)),
        _ => moves.push(step),
    };
    turns.iter().for_each(|&turn| _ = board.play(&mut position, turn, &mut emit));
    if board.exchange == Exchange::Counted {
        fused(moves.into_iter(), tasks.roles.len(), &tasks.sizes, machine.slots()).iter().collect()
    } else {
        moves
    }
}
