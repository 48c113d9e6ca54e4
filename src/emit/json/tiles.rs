//! The moves of a game on tiles, with their addresses.

use std::rc::Rc;

use rustc_hash::FxHashMap;
use serde_json::{Value as Json, json};

use super::keys::{self, BlockRecord, Keys, Place};
use super::{Entry, Extra, Name, Out};
use crate::check::{Guard, members};
use crate::dag::space::{Domain, Lines, Task};
use crate::error::Diagnostic;
use crate::game::tiles::TileTrace;
use crate::game::tiles::names::{Namer, of_box};
use crate::plan::addressed::{Action, Block, Operands, Points, Start, View};
use crate::plan::{TileMove, Transfer};

/// Of a transfer, or of the target of a copy `from` another buffer.
pub(super) fn blocks(lines: &Lines, view: &View, from: Option<&View>) -> Vec<BlockRecord> {
    let blocks =
        from.map_or_else(|| view.transfer_blocks(lines), |from| view.copy_blocks(lines, &from.buffer));
    // A block that moves up by less than its length would overwrite runs before they are read. Its runs go one by one, from the last.
    let in_safe_order = |block: Block| {
        let [to, source] = [view, from.unwrap_or(view)].map(|own| own.buffer.address());
        let reach =
            block.words + block.loops.iter().map(|(count, strides)| (count - 1) * strides[1]).sum::<u64>();
        let rise = (to + block.starts[0]).saturating_sub(source + block.starts[1]);
        if from.is_none() || !(1..reach).contains(&rise) {
            return vec![block];
        }
        let starts = block.loops.iter().fold(vec![block.starts], |starts, &(count, strides)| {
            starts
                .into_iter()
                .flat_map(|start| {
                    (0..count).map(move |at| [0, 1].map(|side| start[side] + at * strides[side]))
                })
                .collect()
        });
        starts
            .into_iter()
            .rev()
            .map(|starts| Block { starts, words: block.words, loops: Default::default() })
            .collect()
    };
    blocks
        .into_iter()
        .flat_map(in_safe_order)
        .map(|block| BlockRecord::new(block, view.buffer.address(), from.map(|from| from.buffer.address())))
        .collect()
}

/// The places of a task without their names and guards, and its points if it has several.
pub(super) fn places(
    operands: &mut Operands,
    task: &Task,
    views: &[Option<View>],
) -> (Vec<Option<Place>>, Option<Rc<Points>>) {
    let points = operands.points(task, views);
    let place = |(access, view): (usize, &Option<View>)| {
        let Start { offset, steps } = operands.start(task, access, view)?;
        let offset = if let [only] = points.offsets[access][..] { offset + only? as i64 } else { offset };
        let buffer = view.as_ref().map(|view| view.buffer.address());
        let (address, offset) =
            (buffer.map(|buffer| buffer as i64 + offset), buffer.is_none().then_some(offset));
        Some(Place { buffer, address, offset, steps: Some(steps), ..Place::default() })
    };
    (views.iter().enumerate().map(place).collect(), (points.variants.len() > 1).then_some(points))
}

/// Those of some guards that may fail in a task, if any may.
fn conditions<'g>(domain: &Domain, task: &Task, guards: impl Iterator<Item = &'g Guard>) -> Option<Json> {
    let condition = |guard: &Guard| {
        let factors = Vec::from_iter(members(domain.axes()).map(|index| guard.value().factor(index)));
        json!({ "factors": factors, "constant": guard.value().constant, "is": if guard.bound().is_some() { ">=0" } else { "!=0" } })
    };
    Some(Vec::from_iter(guards.filter(|guard| task.rect.may_fail(guard)).map(condition)))
        .filter(|all| !all.is_empty())
        .map(Json::from)
}

/// Gives the tables of points that the moves refer to.
pub(super) fn of_plan(
    trace: &TileTrace,
    statements: &[usize],
    out: Out,
) -> Result<Vec<Rc<Points>>, Diagnostic> {
    let (space, mut operands, mut namer) =
        (&*trace.space, Operands::new(trace.lines()), Namer::new(&trace.space));
    let (mut tables, mut numbers) = (Vec::new(), FxHashMap::default());
    let of_view = |lines: &Lines, view: &View, from: Option<&View>, writes: bool| Keys {
        tensor: Some(space.name(view.buffer.tensor).to_owned()),
        from: from.map(|from| from.buffer.address()),
        buffer: Some(view.buffer.address()),
        holds: writes.then(|| of_box(space, view.buffer.tensor, &view.buffer.rect)),
        shape: writes.then(|| view.buffer.extents.to_vec()),
        blocks: Some(blocks(lines, view, from)),
        ..Keys::default()
    };
    trace.replay_addressed(|step| match step {
        (Action::Transfer(kind, view), _) => {
            let name = Name::Move(namer.name(&TileMove::Transfer(kind, view.buffer.tensor, view.rect.clone())).into());
            let keys = of_view(&operands.lines, &view, None, matches!(kind, Transfer::Load | Transfer::Init));
            out(Entry { name, keys: Keys { tag: Keys::tag(kind, &view.buffer), ..keys } })
        }
        (Action::Copy([from, to]), _) => {
            let name = Name::Extra(Extra::Copy { line: of_box(space, to.buffer.tensor, &to.rect) });
            out(Entry { name, keys: of_view(&operands.lines, &to, Some(&from), true) })
        }
        (Action::Wait(buffer), _) => out(Entry::wait(&buffer)),
        (Action::Compute(views), Some(task)) => {
            let (domain, (mut places, points)) = (&space.domains[task.domain], places(&mut operands, &task, &views));
            let (statement, guards) = (&space.kernel.statements[domain.statement], &domain.guards.parts[0]);
            for (access, place) in places.iter_mut().enumerate().filter_map(|(access, place)| Some((access, place.as_mut()?))) {
                place.tensor = Some(space.name(domain.accesses[access].tensor).to_owned());
                place.r#where = access.checked_sub(1).and_then(|operand| conditions(domain, &task, guards.operands[operand].iter()));
            }
            let ranges = |set| {
                let range = |index: usize| json!({ "index": statement.index_name(index), "start": task.rect[index][0], "end": task.rect[index][1] });
                Json::from_iter(members(set).map(range))
            };
            let number = |points: Rc<Points>| {
                *numbers.entry(Rc::as_ptr(&points)).or_insert_with(|| {
                    tables.push(points);
                    tables.len() - 1
                })
            };
            let keys = Keys {
                statement: Some(statements[domain.statement]),
                formula: Some(keys::formula(space.kernel.scalar, &domain.part.formula)),
                ranges: Some(ranges(domain.axes())),
                listed: (domain.enumerated() != 0).then(|| ranges(domain.enumerated())),
                r#where: conditions(domain, &task, domain.guards.named.iter().chain(&guards.required)),
                places: Some(places),
                points: points.map(number),
                ..Keys::in_segment_of(statement)
            };
            out(Entry { name: Name::Move(namer.task(&task).into()), keys })
        }
        _ => Ok(()),
    })?;
    Ok(tables)
}
