//! Checks a wave. Its order repeats from band to band and from turn to turn, so a few of each stand for all.

use super::fault::GroupFault;
use super::versions::{Version, Versions};
use crate::check::{IndexSet, members};
use crate::dag::outline::{Nest, Step};
use crate::plan::{Pack, Tiling, Wave};

/// The bands, or the lengths of the whole wave, that are played.
const PERIODS: u64 = 3;

pub(super) fn check(steps: &[Step], wave: &Wave) -> Result<(), GroupFault> {
    let nests: Vec<&Nest> =
        steps.iter().map(Step::nest).collect::<Option<_>>().ok_or(GroupFault::Coverage)?;
    if nests.len() != wave.members.len() {
        return Err(GroupFault::Coverage);
    }
    let is_cut = wave.height.is_some() || wave.band.is_some();
    for (nest, member) in nests.iter().zip(&wave.members) {
        tiling(nest, &member.tiling)?;
        if is_cut && (nest.lead().is_none() || member.tiling.panel.is_some()) {
            return Err(GroupFault::Unfit);
        }
    }
    match wave.height {
        // The elements of one nest do not read each other.
        None if nests.len() == 1
            && wave.rings.is_empty()
            && wave.members[0].lag + wave.members[0].margin == 0 =>
        {
            Ok(())
        }
        Some(height) if wave.band.is_none_or(|band| band % height == 0 && band > 2 * wave.edge) => {
            play(steps, &nests, wave, height)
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

fn play(steps: &[Step], nests: &[&Nest], wave: &Wave, height: u64) -> Result<(), GroupFault> {
    let writes_before =
        |member: usize, array: usize| steps[..member].iter().filter(|step| step.target() == array).count();
    // For each member, its accesses to the arrays that the wave writes. The target's is the last.
    let mut accesses = Vec::new();
    for (member, nest) in nests.iter().enumerate() {
        let written = nest.reaches().filter(|(array, _)| writes_before(steps.len(), *array) > 0);
        let own = written.map(|(array, reach)| Some((array, reach?, writes_before(member, array))));
        accesses.push(own.collect::<Option<Vec<_>>>().ok_or(GroupFault::Unfit)?);
    }
    let ring_of = |array: usize| wave.rings.iter().find(|ring| ring.array == array);
    let is_along_rows = |member: usize| wave.members[member].tiling.vector == nests[member].lead();
    for (member, &(array, reach, _)) in
        accesses.iter().enumerate().flat_map(|(member, own)| own.iter().map(move |it| (member, it)))
    {
        let is_in_step = |rows: u64| {
            rows.is_multiple_of(height) && (wave.members[member].lag as i64, wave.edge % height) == (reach, 0)
        };
        // No vector may go round the end of a ring.
        if ring_of(array)
            .is_some_and(|ring| is_along_rows(member) && !(is_in_step(ring.rows) && wave.edge == 0))
        {
            return Err(GroupFault::Unfit);
        }
    }
    let reach = accesses.iter().flatten().map(|access| access.1.unsigned_abs()).max().unwrap_or(0);
    let lengths = wave.members.iter().map(|member| member.lag).chain(wave.rings.iter().map(|ring| ring.rows));
    let rows = PERIODS * wave.band.unwrap_or(height + 2 * reach + lengths.max().unwrap_or(0));
    let slot = |array: usize, row: u64| ring_of(array).map_or(row, |ring| wave.slot(ring, row));
    let (mut versions, mut done) = (Versions::default(), vec![0; nests.len()]);
    for array in steps.iter().map(Step::target).filter(|&array| ring_of(array).is_none()) {
        (0..rows + reach)
            .for_each(|row| versions.give(array, row, Version { name: array, item: row, writes: 0 }));
    }
    for turn in wave.turns(rows) {
        versions.now = (turn.phase, turn.part);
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
                    (Version { name: array, item, writes }, array == steps[turn.member].target());
                if !(is_target && steps[turn.member].overwrites.contains(&array)) {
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
