//! Successor generation: the turns from a state, without those that are dominated.

use super::board::{BitBoard, LineSet, Position, TaskSet, Turn, members};

/// Calls `visit` with each of them, for as long as it returns true.
pub(super) fn each_turn(board: &BitBoard, at: &Position, mut visit: impl FnMut(Turn) -> bool) {
    for task in members(candidates(board, at)).filter(|&task| board.tasks[task].after & at.pending == 0) {
        each_eviction(board, at, task, &mut |victims| visit(Turn { task, victims }));
    }
}

/// The tasks worth running next. Without EXCHANGE, a part of the rest that shares no line with the resident ones
/// or with their tasks can wait until those are done.
fn candidates(board: &BitBoard, at: &Position) -> TaskSet {
    if board.fused {
        return at.pending;
    }
    let first = &board.tasks[at.pending.trailing_zeros() as usize];
    let (mut tasks, mut lines) = (0, if at.resident == 0 { first.lines } else { at.resident });
    loop {
        let new = members(lines).fold(0, |set, line| set | board.lines[line].users) & at.pending & !tasks;
        if new == 0 {
            return tasks;
        }
        tasks |= new;
        lines = members(new).fold(0, |set, task| set | board.tasks[task].lines);
    }
}

/// Calls `visit` with each set of lines worth evicting before a task, for as long as it returns true.
///
/// Without EXCHANGE these are just enough to make room. With it, more may pay: to spare the slots of lines that
/// wait for a load, or to store a modified line while there is a load to pair it with.
fn each_eviction(board: &BitBoard, at: &Position, task: usize, visit: &mut impl FnMut(LineSet) -> bool) {
    let lines = board.tasks[task].lines;
    let (others, wanted) = (at.resident & !lines, (at.resident | lines).count_ones());
    let least = wanted.saturating_sub(board.slots);
    if !board.fused {
        each_subset(others, least, 0, visit);
        return;
    }
    let missing = lines & !at.resident;
    let loads = (missing & !board.unstarted(missing, at.pending)).count_ones();
    let for_room = (wanted + at.leaving.saturating_sub(loads)).saturating_sub(board.slots);
    for size in least..=for_room.max(loads.saturating_sub(at.leaving)) {
        each_subset(if size <= for_room { others } else { others & at.modified }, size, 0, visit);
    }
}

fn each_subset(from: LineSet, size: u32, chosen: LineSet, visit: &mut impl FnMut(LineSet) -> bool) -> bool {
    if size == 0 {
        return visit(chosen);
    }
    let firsts = (from.count_ones() + 1).saturating_sub(size) as usize;
    members(from)
        .take(firsts)
        .all(|line| each_subset(from & (!1 << line), size - 1, chosen | 1 << line, visit))
}
