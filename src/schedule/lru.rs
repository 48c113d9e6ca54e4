//! The baseline of plain loops: the source order on a fully associative, write-back LRU cache.

use super::{Problem, Solution, fuse};
use crate::dag::{LineId, TermId};
use crate::game::{Move, Moves};
use crate::machine::Lru;
use crate::syntax::Role;

pub(crate) fn play(problem: &Problem) -> Solution {
    let (tasks, machine) = (problem.tasks(), problem.options.machine);
    let mut recency = Lru::new(tasks.roles.len(), machine.slots() as u64);
    let mut is_started: Vec<bool> = tasks.roles.iter().map(|role| !role.is_fresh()).collect();
    let mut is_modified = vec![false; tasks.roles.len()];
    let mut moves = Moves::default();
    let leave = |line: usize, store: bool| {
        store.then_some(Move::Store(LineId::new(line))).into_iter().chain([Move::Remove(LineId::new(line))])
    };
    let size = |line: usize| tasks.sizes.of(line) as u32;
    for (term, lines) in tasks.lines.iter().enumerate() {
        let lines = lines.iter().map(|&line| line as usize);
        for line in lines.clone() {
            if recency.holds(line) {
                recency.touch(line, size(line));
            }
        }
        for line in lines.clone() {
            if recency.holds(line) {
                continue;
            }
            recency.touch(line, size(line));
            while let Some(victim) = recency.evict() {
                leave(victim, is_modified[victim]).for_each(|step| moves.push(step));
            }
            is_modified[line] = !std::mem::replace(&mut is_started[line], true);
            moves.push(if is_modified[line] { Move::Init } else { Move::Load }(LineId::new(line)));
        }
        lines.take(1).for_each(|target| is_modified[target] = true);
        moves.push(Move::Compute(TermId::new(term)));
    }
    while let Some(line) = recency.pop() {
        leave(line, is_modified[line] && tasks.roles[line].is_output()).for_each(|step| moves.push(step));
    }
    for line in (0..tasks.roles.len()).filter(|&line| !is_started[line] && tasks.roles[line] == Role::Out) {
        fuse::store_idle(LineId::new(line)).into_iter().for_each(|step| moves.push(step));
    }
    if machine.fused {
        moves = fuse::fused(moves.iter(), tasks.roles.len(), &tasks.sizes, machine.slots());
    }
    Solution { placement: problem.plain.clone(), moves, method: "source order" }
}
