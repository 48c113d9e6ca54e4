//! Checks a skewed fusion. Its order repeats from band to band and from turn to turn, so a few of each stand for all.

use super::fault::GroupFault;
use super::versions::{Version, Versions};
use crate::check::{IndexSet, members};
use crate::dag::outline::{Nest, Op};
use crate::plan::{Pack, SkewedFusion, Tiling};

/// The bands, or the lengths of the whole fusion, that are played.
const PERIODS: u64 = 3;

pub(super) fn check(ops: &[Op], fusion: &SkewedFusion) -> Result<(), GroupFault> {
    let nests: Vec<&Nest> = ops.iter().map(Op::nest).collect::<Option<_>>().ok_or(GroupFault::Coverage)?;
    if nests.len() != fusion.members.len() {
        return Err(GroupFault::Coverage);
    }
    let is_cut = fusion.height.is_some() || fusion.band.is_some();
    for (nest, member) in nests.iter().zip(&fusion.members) {
        tiling(nest, &member.tiling)?;
        if is_cut && (nest.lead().is_none() || member.tiling.panel.is_some()) {
            return Err(GroupFault::Unfit);
        }
    }
    match fusion.height {
        // The elements of one nest do not read each other.
        None if nests.len() == 1
            && fusion.folds.is_empty()
            && fusion.members[0].lag + fusion.members[0].margin == 0 =>
        {
            Ok(())
        }
        Some(height) if fusion.band.is_none_or(|band| band % height == 0 && band > 2 * fusion.edge) => {
            play(ops, &nests, fusion, height)
        }
        _ => Err(GroupFault::Unfit),
    }
}

fn tiling(nest: &Nest, Tiling { outer, rows, vector, panel, registers }: &Tiling) -> Result<(), GroupFault> {
    let is_free = |axis: &usize| nest.free() >> axis & 1 == 1;
    let mut loops = Vec::from_iter(outer.iter().copied().chain(*rows).chain(vector.filter(is_free)));
    loops.sort_unstable();
    if !loops.into_iter().eq(members(nest.free())) {
        return Err(GroupFault::Coverage);
    }
    // The rows of a tile share their loops and their strips, and the lanes of a vector have no holes.
    let set = |axis: &Option<usize>| axis.map_or(0, |axis| 1 << axis);
    let (across, along): (IndexSet, IndexSet) = (set(rows), set(vector));
    let guards_fit = nest.guards.all().all(|guard| {
        let indices = guard.value().indices();
        (guard.bound().is_some() || indices & (across | along) == 0)
            && (indices & across == 0 || indices & (along | nest.summed()) == 0)
    });
    let panel_fits = panel.as_ref().is_none_or(|panel| {
        let parts = &nest.statement.parts;
        let is_shared = |operand: usize| parts[panel.part].accesses[operand].indices() & across == 0;
        nest.guards.all().next().is_none()
            && vector.is_some_and(|axis| is_free(&axis))
            && parts
                .iter()
                .enumerate()
                .all(|(number, part)| part.summed == if number == panel.part { 1 << panel.axis } else { 0 })
            && panel.pack.as_ref().is_none_or(|pack| {
                is_shared(pack.operand)
                    && registers.iter().all(|(_, cut)| (cut.registers * cut.lanes) as u64 <= Pack::MOST_STRIP)
            })
    });
    if guards_fit && panel_fits { Ok(()) } else { Err(GroupFault::Unfit) }
}

fn play(ops: &[Op], nests: &[&Nest], fusion: &SkewedFusion, height: u64) -> Result<(), GroupFault> {
    let writes_before =
        |member: usize, array: usize| ops[..member].iter().filter(|op| op.target() == array).count();
    // For each member, its accesses to the arrays that the fusion writes. The target's is the last.
    let mut accesses = Vec::new();
    for (member, nest) in nests.iter().enumerate() {
        let written = nest.reaches().filter(|(array, _)| writes_before(ops.len(), *array) > 0);
        let own = written.map(|(array, reach)| Some((array, reach?, writes_before(member, array))));
        accesses.push(own.collect::<Option<Vec<_>>>().ok_or(GroupFault::Unfit)?);
    }
    let fold_of = |array: usize| fusion.folds.iter().find(|fold| fold.array == array);
    let is_along_rows = |member: usize| fusion.members[member].tiling.vector == nests[member].lead();
    for (member, &(array, reach, _)) in
        accesses.iter().enumerate().flat_map(|(member, own)| own.iter().map(move |it| (member, it)))
    {
        let is_aligned = |rows: u64| {
            rows.is_multiple_of(height)
                && (fusion.members[member].lag as i64, fusion.edge % height) == (reach, 0)
        };
        // No vector may wrap around in a folded array.
        if fold_of(array)
            .is_some_and(|fold| is_along_rows(member) && !(is_aligned(fold.rows) && fusion.edge == 0))
        {
            return Err(GroupFault::Unfit);
        }
    }
    let reach = accesses.iter().flatten().map(|access| access.1.unsigned_abs()).max().unwrap_or(0);
    let lengths =
        fusion.members.iter().map(|member| member.lag).chain(fusion.folds.iter().map(|fold| fold.rows));
    let rows = PERIODS * fusion.band.unwrap_or(height + 2 * reach + lengths.max().unwrap_or(0));
    let slot = |array: usize, row: u64| fold_of(array).map_or(row, |fold| fusion.slot(fold, row));
    let (mut versions, mut done) = (Versions::default(), vec![0; nests.len()]);
    for array in ops.iter().map(Op::target).filter(|&array| fold_of(array).is_none()) {
        (0..rows + reach)
            .for_each(|row| versions.give(array, row, Version { name: array, item: row, writes: 0 }));
    }
    for turn in fusion.turns(rows) {
        versions.now = (turn.wavefront, turn.part);
        for row in turn.rows {
            done[turn.member] += 1;
            let own = &accesses[turn.member];
            for (number, &(array, shift, writes)) in own.iter().enumerate() {
                // Near the ends of the sample, a row may have had no writer.
                let Some(item) =
                    row.checked_add_signed(shift).filter(|item| (reach..rows - reach).contains(item))
                else {
                    continue;
                };
                let (version, is_target) =
                    (Version { name: array, item, writes }, array == ops[turn.member].target());
                if !(is_target && ops[turn.member].overwrites.contains(&array)) {
                    versions.read(array, slot(array, item), version)?;
                }
                if number + 1 == own.len() {
                    versions.write(array, slot(array, item), Version { writes: writes + 1, ..version })?;
                }
            }
        }
    }
    if done.iter().all(|&count| count == rows) { Ok(()) } else { Err(GroupFault::Coverage) }
}
