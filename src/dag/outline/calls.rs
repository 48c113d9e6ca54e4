//! Index-set splitting: cuts a sparse statement into *pieces* that each run over one box of axes without guards, and
//! chooses the axis to vectorise as their lanes.

use std::ops::Range;

use super::Call;
use super::routines::{Piece, Routines};
use crate::check::{
    Access, Affine, Formula, Guard, Guards, Interval, Kernel, Part, PartGuards, Reach, Statement, members,
    without_absent,
};
use crate::error::Result;
use crate::tensor::Value;

/// A shorter axis is not worth a copy that makes it contiguous.
const LEAST_COPIED_LANES: u64 = 3;

/// The calls of `statements`, which are several only if they have no guards. With `is_fresh`, the first gives the
/// target its identity.
pub(super) fn of(
    routines: &mut Routines,
    statements: Range<usize>,
    guards: &Guards,
    is_fresh: bool,
) -> Result<Vec<Call>> {
    let (kernel, number) = (routines.kernel, statements.start);
    let (statement, axes) = (&kernel.statements[number], !routines.axes.splits[number].enumerated);
    let named = Vec::from_iter(guards.named.iter().filter_map(Guard::bound).cloned());
    let piece = |parts: Vec<Part>, bounds: Vec<Affine>| {
        let (outer, lanes) = choose_lanes(routines, number, &parts, &bounds);
        Piece { statements: statements.clone(), parts, bounds, outer, lanes, ..Piece::default() }
    };
    let mut pieces: Vec<Piece> = Vec::new();
    let parts = Vec::from_iter(
        statement.parts.iter().zip(&guards.parts).filter(|(part, _)| !(is_fresh && part.is_reset())),
    );
    let is_plain = |(part, own): &(&Part, &PartGuards)| part.summed & axes == 0 && own.all().next().is_none();
    for run in parts.chunk_by(|a, b| is_plain(a) && is_plain(b)) {
        if is_plain(&run[0]) {
            pieces.push(piece(run.iter().map(|(part, _)| (*part).clone()).collect(), named.clone()));
        } else {
            let variants = variants(kernel, statement, run[0].0, run[0].1).into_iter();
            pieces.extend(variants.map(|(part, own)| piece(vec![part], [named.clone(), own].concat())));
        }
    }
    let free = statement.target.indices();
    let spans_target = |first: &Piece| {
        let is_free = |axis: &usize| free >> axis & 1 == 1;
        let is_one_strip = |axis: &usize| is_free(axis) || statement.extents[*axis].fixed().is_some();
        first.bounds == named && first.outer.iter().all(is_free) && first.lanes.iter().all(is_one_strip)
    };
    if (is_fresh || statements.len() > 1) && !pieces.first().is_some_and(spans_target) {
        pieces.insert(0, piece(Vec::new(), named.clone()));
    }
    pieces
        .iter_mut()
        .take(1)
        .for_each(|first| first.fresh.extend(is_fresh.then_some(statement.target.tensor)));
    pieces.iter().map(|piece| routines.call(piece)).collect()
}

/// A part for each set of operands that can be out of range together, with the bounds within which they are.
fn variants(
    kernel: &Kernel,
    statement: &Statement,
    part: &Part,
    guards: &PartGuards,
) -> Vec<(Part, Vec<Affine>)> {
    let optional = guards.optional();
    let negated = |bound: &Affine| Affine::constant(-1).and(-1, bound);
    let variant = |failing: usize| {
        let fails = |guard: &Guard| {
            optional.iter().position(|other| *other == guard).is_some_and(|at| failing >> at & 1 == 1)
        };
        let side = |guard: &Guard| if fails(guard) { negated(guard.value()) } else { guard.value().clone() };
        let bounds = Vec::from_iter(guards.required.iter().chain(optional.iter().copied()).map(side));
        let is_empty = |axis: usize| {
            Interval::of(
                axis,
                statement.extents[axis],
                bounds.iter().filter(|bound| bound.indices() == 1 << axis),
            )
            .fixed()
                == Some(0)
        };
        if (0..statement.extents.len()).any(is_empty)
            || bounds.iter().any(|bound| kernel.is_never_negative(&negated(bound), statement))
        {
            return None;
        }
        let absent = Vec::from_iter(guards.operands.iter().map(|guards| guards.iter().any(fails)));
        let left = without_absent(&part.formula, &absent, kernel.scalar)
            .expect("no axis is left where a divisor may be absent");
        let mut formula =
            left.or((part.reach == Reach::EveryElement).then_some(Formula::Literal(Value::ZERO)))?;
        let accesses = formula.renumber().into_iter().map(|operand| part.accesses[operand].clone()).collect();
        Some((Part { formula, accesses, ..part.clone() }, bounds))
    };
    (0..1 << optional.len()).filter_map(variant).collect()
}

/// The axes of the outer loops, and those of the lanes.
fn choose_lanes(
    routines: &Routines,
    number: usize,
    parts: &[Part],
    bounds: &[Affine],
) -> (Vec<usize>, Vec<usize>) {
    let (statement, enumerated) =
        (&routines.kernel.statements[number], routines.axes.splits[number].enumerated);
    let accesses = Vec::from_iter(parts.iter().flat_map(|part| &part.accesses).chain([&statement.target]));
    let free = statement.target.indices() & !enumerated;
    let summed = parts.iter().fold(0, |set, part| set | part.summed) & !enumerated;
    let uses =
        |access: &Access, axis: usize| access.subscripts.iter().filter(|at| at.factor(axis) != 0).count();
    let is_last = |access: &Access, axis: usize| {
        uses(access, axis) == 1 && access.subscripts.last().is_some_and(|last| last.factor(axis) == 1)
    };
    let merit = |axis: usize| {
        let users = accesses.iter().filter(|access| uses(access, axis) > 0);
        let (all, contiguous) = (users.clone().count(), users.filter(|access| is_last(access, axis)).count());
        let length = statement.extents[axis].fixed().unwrap_or(u64::MAX);
        let is_worth = all > 0 && (contiguous == all || length >= LEAST_COPIED_LANES);
        is_worth.then_some((
            length >= LEAST_COPIED_LANES,
            contiguous == all,
            free >> axis & 1,
            contiguous,
            length,
            axis,
        ))
    };
    // A window cannot be copied, so its rows decide.
    let window = accesses.iter().find(|access| routines.kernel.tensors[access.tensor].window.is_some());
    let forced = window.and_then(|window| window.subscripts.last()?.as_index());
    let mut lanes =
        Vec::from_iter(forced.or_else(|| members(free | summed).filter_map(merit).max().map(|best| best.5)));
    // Axes that follow each other in every tensor are one longer axis.
    let is_whole = |axis: usize| {
        statement.extents[axis].fixed().is_some() && bounds.iter().all(|bound| bound.factor(axis) == 0)
    };
    let precedes = |axis: usize, next: usize| {
        let is_pair = |pair: &[Affine]| pair[0].as_index() == Some(axis) && pair[1].as_index() == Some(next);
        let fits = |access: &&Access| match [axis, next].map(|each| uses(access, each)) {
            [1, 1] => {
                let tensor = &routines.kernel.tensors[access.tensor];
                let is_adjacent = |at: usize| {
                    tensor.window.as_ref().is_none_or(|own| own.along[at] == own.along[at - 1] + 1)
                };
                access.subscripts.windows(2).zip(1..).any(|(pair, at)| {
                    is_pair(pair) && tensor.shape[at] == statement.extents[next] && is_adjacent(at)
                })
            }
            counts => counts == [0, 0],
        };
        is_whole(axis) && is_whole(next) && accesses.iter().all(fits)
    };
    while let Some(axis) =
        lanes.first().and_then(|&next| members(free | summed).find(|&axis| precedes(axis, next)))
    {
        lanes.insert(0, axis);
    }
    (members(free).chain(members(summed)).filter(|axis| !lanes.contains(axis)).collect(), lanes)
}
