//! A* (Hart, Nilsson and Raphael 1968) over the states of the game, which raises the lower bound. It alternates with
//! beam searches of growing width, which lower the upper bound: that prunes A*, and gives the result if the budget
//! runs out.

use std::collections::BTreeMap;
use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

use super::board::{BitBoard, Position, Turn};
use super::estimate::Heuristic;
use super::turns::each_turn;
use crate::cancel::checkpoint;
use crate::limits;

/// Each beam is this many times as wide as the one before.
const WIDENING: usize = 4;
/// After a beam, A* may work this many times as long as the beam did, and so somewhat longer than the next will.
const PROVING_SHARE: u64 = 6;

/// Looks for an optimal game among those that cost less than `ceiling`, until `work` runs out. Returns a lower
/// bound and the best game found.
pub(super) fn best_below(board: &BitBoard, ceiling: u64, work: &mut u64) -> (u64, Option<Vec<Turn>>) {
    let mut search = BranchAndBound { board, heuristic: Heuristic::new(board), ceiling, best: None, work };
    let mut a_star = AStar { tree: SearchTree::new(board), queues: BTreeMap::from([(0, vec![0])]), level: 0 };
    let mut width = 1;
    while a_star.level < search.ceiling && *search.work > 0 && !a_star.tree.is_full() {
        let before = *search.work;
        search.beam(width);
        let pause_at = search.work.saturating_sub((before - *search.work + 1) * PROVING_SHARE);
        search.prove(&mut a_star, pause_at);
        width = width.saturating_mul(WIDENING);
    }
    (a_star.level.min(search.ceiling), search.best)
}

/// A state, and the path to it.
#[derive(Clone, Copy)]
struct SearchNode {
    position: Position,
    cost: u64,
    parent: u32,
    turn: Turn,
}

/// The positions reached so far. The start is entry 0.
struct SearchTree {
    entries: Vec<SearchNode>,
    cheapest: FxHashMap<Position, u64>,
}

impl SearchTree {
    fn new(board: &BitBoard) -> Self {
        let mut tree = Self { entries: Vec::new(), cheapest: FxHashMap::default() };
        tree.add(SearchNode { position: board.start(), cost: 0, parent: 0, turn: Turn::default() });
        tree
    }

    /// The new entry's number, unless its position was reached as cheaply before.
    fn add(&mut self, reached: SearchNode) -> Option<u32> {
        match self.cheapest.entry(reached.position) {
            Entry::Occupied(known) if *known.get() <= reached.cost => return None,
            entry => entry.insert_entry(reached.cost),
        };
        self.entries.push(reached);
        Some(self.entries.len() as u32 - 1)
    }

    /// An entry, unless a cheaper one has taken its place.
    fn current(&self, number: u32) -> Option<SearchNode> {
        Some(self.entries[number as usize]).filter(|reached| self.cheapest[&reached.position] == reached.cost)
    }

    fn is_full(&self) -> bool {
        self.entries.len() as u64 > limits::EXACT_POSITIONS.most
    }

    fn turns_to(&self, last: u32) -> Vec<Turn> {
        let path = std::iter::successors(Some(last), |&number| Some(self.entries[number as usize].parent));
        let on_path = path.take_while(|&number| number != 0).map(|number| &self.entries[number as usize]);
        let mut turns: Vec<Turn> = on_path.map(|reached| reached.turn).collect();
        turns.reverse();
        turns
    }
}

/// The state of A*.
struct AStar {
    tree: SearchTree,
    /// The open list, as a bucket queue by f = g + h. Each bucket is a stack, so ties are searched depth first.
    queues: BTreeMap<u64, Vec<u32>>,
    /// The queues before this one are empty, so no game costs less.
    level: u64,
}

struct BranchAndBound<'a> {
    board: &'a BitBoard,
    heuristic: Heuristic<'a>,
    /// The cost of the best game so far, or else the one to beat.
    ceiling: u64,
    best: Option<Vec<Turn>>,
    work: &'a mut u64,
}

impl BranchAndBound<'_> {
    /// Goes on with A* until only so much work is left.
    fn prove(&mut self, AStar { tree, queues, level }: &mut AStar, pause_at: u64) {
        while *level < self.ceiling && *self.work > pause_at && !tree.is_full() {
            checkpoint();
            let Some(number) = queues.get_mut(level).and_then(Vec::pop) else {
                queues.remove(level);
                *level = queues.keys().next().map_or(self.ceiling, |&next| next.min(self.ceiling));
                continue;
            };
            let Some(reached) = tree.current(number) else { continue };
            let total = reached.cost + self.heuristic.closely(&reached.position, self.work);
            if total <= *level {
                self.expand(tree, number, |total, child, _| {
                    queues.entry(total.max(*level)).or_default().push(child)
                });
            } else if total < self.ceiling {
                queues.entry(total).or_default().push(number);
            }
        }
    }

    /// Beam search: of the states with equally many tasks pending, expands only the `width` best.
    fn beam(&mut self, width: usize) {
        let (mut tree, mut layers) =
            (SearchTree::new(self.board), vec![Vec::new(); self.board.tasks.len() + 1]);
        layers[self.board.tasks.len()].push((0, 0, 0));
        while let Some(mut layer) = layers.pop().filter(|_| *self.work > 0 && !tree.is_full()) {
            layer.sort_unstable();
            layer.retain(|&(.., number)| tree.current(number).is_some());
            for &(.., number) in layer.iter().take(width) {
                self.expand(&mut tree, number, |total, child, reached| {
                    layers[reached.position.pending.count_ones() as usize].push((total, reached.cost, child));
                });
            }
        }
    }

    /// Reports each new child that may still lead below the ceiling, with its least total cost and its number.
    fn expand(&mut self, tree: &mut SearchTree, parent: u32, mut open: impl FnMut(u64, u32, &SearchNode)) {
        let (board, from) = (self.board, tree.entries[parent as usize]);
        each_turn(board, &from.position, |turn| {
            let mut reached = SearchNode { parent, turn, ..from };
            reached.cost += board.play(&mut reached.position, turn, &mut |_| {});
            let total = reached.cost + self.heuristic.estimate(&reached.position, self.work);
            if let Some(number) =
                (total < self.ceiling && !tree.is_full()).then(|| tree.add(reached)).flatten()
            {
                if reached.position.pending == 0 {
                    (self.ceiling, self.best) = (total, Some(tree.turns_to(number)));
                } else {
                    open(total, number, &reached);
                }
            }
            *self.work = self.work.saturating_sub(1);
            *self.work > 0
        });
    }
}
