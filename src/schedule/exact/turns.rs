//! Successor generation: the turns from a state, without those that are dominated.

use super::board::{BitBoard, Exchange, LineSet, Position, TaskSet, Turn, members};

/// Takes a set of lines, and tells whether to go on.
type Visit<'a> = &'a mut dyn FnMut(LineSet) -> bool;

/// Calls `visit` with each of them, for as long as it returns true.
pub(super) fn each_turn(board: &BitBoard, at: &Position, mut visit: impl FnMut(Turn) -> bool) {
    for task in members(candidates(board, at)).filter(|&task| board.tasks[task].after & at.pending == 0) {
        let mut evict = |victims, prefetched| visit(Turn { task, victims, prefetched });
        match board.exchange {
            Exchange::None => _ = each_to_make_room(board, at, task, 0, 0, &mut evict),
            Exchange::Counted => each_counted(board, at, task, &mut |victims| evict(victims, 0)),
            Exchange::Matched => each_matched(board, at, task, &mut evict),
        }
    }
}

/// The tasks worth running next. Without EXCHANGE, a part of the rest that shares no line with the resident ones
/// or with their tasks can wait until those are done.
fn candidates(board: &BitBoard, at: &Position) -> TaskSet {
    if board.is_fused() {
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

/// Visits the victims that are `gone` anyway, with just enough others to make room for a task and the `prefetched`
/// lines.
fn each_to_make_room(
    board: &BitBoard,
    at: &Position,
    task: usize,
    gone: LineSet,
    prefetched: LineSet,
    visit: &mut impl FnMut(LineSet, LineSet) -> bool,
) -> bool {
    let (staying, lines) = (at.resident & !gone, board.tasks[task].lines | prefetched);
    let lacking = board.size(staying | lines).saturating_sub(board.slots);
    each_cover(staying & !lines, lacking, &|set| board.size(set), gone, &mut |victims| {
        visit(victims, prefetched)
    })
}

/// With EXCHANGE, more victims may pay: to spare the slots of lines that wait for a load, or to store a modified line
/// while there is a load to pair it with.
fn each_counted(board: &BitBoard, at: &Position, task: usize, visit: Visit) {
    let lines = board.tasks[task].lines;
    let (others, wanted) = (at.resident & !lines, board.size(at.resident | lines));
    let (least, leaving) = (wanted.saturating_sub(board.slots), u64::from(at.leaving));
    let loads = count(board.to_load(at, lines));
    let for_room = (wanted + leaving.saturating_sub(loads)).saturating_sub(board.slots);
    for size in least..=for_room.max(loads.saturating_sub(leaving)) {
        each_cover(if size <= for_room { others } else { others & at.modified }, size, &count, 0, visit);
    }
}

/// With sizes, it may also pay to load a line early: in exchange for a larger one, which frees slots.
fn each_matched(
    board: &BitBoard,
    at: &Position,
    task: usize,
    visit: &mut impl FnMut(LineSet, LineSet) -> bool,
) {
    let lines = board.tasks[task].lines;
    let (modified, loads) = (at.modified & !lines, count(board.to_load(at, lines)));
    let is_tight = board.size(at.resident | lines) > board.slots;
    let largest = members(modified).next().filter(|_| is_tight).map_or(0, |line| board.sizes.of(line));
    let is_worthwhile =
        |&line: &usize| board.lines[line].users & at.pending != 0 && board.sizes.of(line) < largest;
    let smaller = (0..board.lines.len()).filter(is_worthwhile).fold(0, |set, line| set | 1 << line);
    let fits = |early| count(early) <= count(modified) && board.size(early | lines) <= board.slots;
    each_fitting(board.to_load(at, smaller & !lines), &fits, 0, &mut |early| {
        let mut with_partners = |partners| each_to_make_room(board, at, task, partners, early, visit);
        (count(early)..=count(early) + loads)
            .all(|pairs| each_cover(modified, pairs, &count, 0, &mut with_partners))
    });
}

fn count(lines: LineSet) -> u64 {
    lines.count_ones().into()
}

/// Visits `chosen` with each minimal subset of `from` whose `size` is at least `wanted`. No line may be larger than
/// one before it.
fn each_cover(
    from: LineSet,
    wanted: u64,
    size: &impl Fn(LineSet) -> u64,
    chosen: LineSet,
    visit: &mut (impl FnMut(LineSet) -> bool + ?Sized),
) -> bool {
    if wanted == 0 {
        return visit(chosen);
    }
    members(from).take_while(|line| size(from & !0 << line) >= wanted).all(|line| {
        each_cover(from & !1 << line, wanted.saturating_sub(size(1 << line)), size, chosen | 1 << line, visit)
    })
}

/// Visits `chosen` with each subset of `from` with which it `fits`.
fn each_fitting(from: LineSet, fits: &impl Fn(LineSet) -> bool, chosen: LineSet, visit: Visit) -> bool {
    !fits(chosen)
        || visit(chosen)
            && members(from).all(|line| each_fitting(from & !1 << line, fits, chosen | 1 << line, visit))
}
