//! Checks a fusion. Each loop is played by itself, on the rows that follow it. If each keeps every dependence, so does any
//! nest of them. The order of a loop repeats from band to band and from turn to turn, so a few of each stand for all. A table
//! is played whole.

use index_vec::IndexVec;
use rustc_hash::FxHashMap;

use super::fault::FusionFault;
use super::versions::{Reach, Touches, Turn, play};
use super::{Checked, members};
use crate::dag::outline::{Call, Liveness, Nest, Op, OpKind, Outline, View};
use crate::plan::{Fusion, Member, PlanId, SharedLoop};
use crate::syntax::Role;

/// The bands, or the lengths of the whole skew, that are played.
const PERIODS: u64 = 3;

fn require(holds: bool, fault: FusionFault) -> Result<(), FusionFault> {
    if holds { Ok(()) } else { Err(fault) }
}

pub(super) fn check(
    outline: &Outline,
    liveness: &Liveness,
    fusion: &Fusion,
    routines: &IndexVec<PlanId, Checked>,
) -> Result<(), FusionFault> {
    let ops = outline.ops.get(fusion.ops.clone()).unwrap_or_default();
    let is_covered = !ops.is_empty()
        && ops.iter().all(|op| op.basic_block() == ops[0].basic_block())
        && fusion.members.iter().filter_map(Member::op).eq(fusion.ops.clone());
    require(is_covered, FusionFault::Coverage)?;
    for (member, op) in fusion.members.iter().filter_map(|member| Some((member, &outline.ops[member.op()?])))
    {
        match (member, &op.kind) {
            (Member::Fill { .. }, OpKind::Fill(_)) | (Member::Factor { .. }, OpKind::Factor(_)) => {
                return require(fusion.members.len() == 1, FusionFault::Coverage);
            }
            (Member::Nest { tiling, .. }, OpKind::Nest(nest)) => {
                require(
                    op.arrays().iter().all(|&array| outline.arrays[array].layout.is_none()),
                    FusionFault::Unfit,
                )?;
                // Threads would share one pack.
                let is_shared =
                    fusion.table.is_some() || fusion.loops.iter().any(|shared| shared.bands.is_some());
                require(tiling.panel.is_none() || !is_shared, FusionFault::Unfit)?;
                members::nest(nest, tiling)?;
            }
            (Member::Call { plan, packings, .. }, OpKind::Call(call)) => {
                require(
                    members::call(outline, fusion, call, &routines[*plan], packings),
                    FusionFault::Unfit,
                )?;
            }
            _ => return Err(FusionFault::Coverage),
        }
    }
    require(
        fusion.loops.iter().all(|shared| shared.step > 0 && shared.shifts.len() == fusion.members.len()),
        FusionFault::Coverage,
    )?;
    let is_lost = |array: usize| liveness.is_needed_after(fusion.ops.end - 1, array);
    if let Some(call) = ops[0].call() {
        return Table::new(outline, fusion, call)?.play(routines, is_lost);
    }
    let nests: Vec<&Nest> = ops.iter().map(Op::nest).collect::<Option<_>>().ok_or(FusionFault::Unfit)?;
    require(fusion.table.is_none() && nests.len() == fusion.members.len(), FusionFault::Unfit)?;
    for fold in &fusion.folds {
        require(!is_lost(fold.array), FusionFault::ValueLost(fold.array))?;
        // An inner ring keeps nothing for the next turn of an outer loop.
        let is_brief =
            |(&(_, rows), shared): (&(usize, u64), &SharedLoop)| (rows, shared.edge()) == (shared.step, 0);
        let mut outer = fold.rings.iter().zip(&fusion.loops).rev().skip(1);
        require(
            (1..=fusion.loops.len()).contains(&fold.rings.len()) && outer.all(is_brief),
            FusionFault::Unfit,
        )?;
    }
    (0..fusion.loops.len()).try_for_each(|depth| play_loop(ops, &nests, fusion, depth))
}

/// The order of a loop, if each member has so many `rows`.
fn turns(shared: &SharedLoop, rows: u64) -> Vec<Turn> {
    let end = rows + shared.shifts.iter().map(|shift| shift.lag as u64).max().unwrap_or(0);
    let (band, mut turns) = (shared.bands.as_ref().map_or(end, |bands| bands.rows), Vec::new());
    let starts =
        (0..2).flat_map(|wavefront| (0..end).step_by(band as usize).map(move |start| (wavefront, start)));
    for (wavefront, start) in starts {
        for front in (start..start + band).step_by(if wavefront == 0 { shared.step } else { band } as usize) {
            for (member, shift) in shared.shifts.iter().enumerate() {
                let first = shared
                    .bands
                    .as_ref()
                    .filter(|_| start > 0)
                    .map_or(0, |bands| start + bands.margins[member]);
                let [from, to] = [front, front + shared.step].map(|row| row.saturating_sub(shift.lag as u64));
                let items =
                    if wavefront == 0 { from.max(first)..to.min(rows) } else { from..first.min(rows) };
                turns.push(Turn { now: (wavefront, start / band), member, items });
            }
        }
    }
    turns
}

fn play_loop(ops: &[Op], nests: &[&Nest], fusion: &Fusion, depth: usize) -> Result<(), FusionFault> {
    let (shared @ SharedLoop { step, shifts, bands }, mut all) = (&fusion.loops[depth], Vec::new());
    let fits = bands
        .as_ref()
        .is_none_or(|bands| depth == 0 && bands.rows % step == 0 && bands.rows > 2 * bands.edge);
    require(fits && shifts.iter().all(|shift| shift.lag >= 0), FusionFault::Unfit)?;
    let ring = |array: usize| fusion.folds.iter().find(|fold| fold.array == array)?.rings.get(depth).copied();
    let mut dimensions =
        FxHashMap::from_iter(ops.iter().map(|op| (op.target(), ring(op.target()).map(|ring| ring.0))));
    for (member, (nest, shift)) in nests.iter().zip(shifts).enumerate() {
        let is_new = fusion.loops[..depth].iter().all(|outer| outer.shifts[member].index != shift.index);
        require(is_new && nest.can_cut(shift.index), FusionFault::Unfit)?;
        let is_along = matches!(&fusion.members[member], Member::Nest { tiling, .. } if tiling.vector == Some(shift.index));
        let (target, mut touches) = (&nest.statement.target, Vec::new());
        for access in nest.statement.accesses() {
            let Some(known) = dimensions.get_mut(&access.tensor) else { continue };
            let follows =
                nest.follows(access, shift.index).filter(|own| *known.get_or_insert(own.0) == own.0);
            // No vector may wrap around in a ring.
            let is_aligned = |rows: u64| {
                rows.is_multiple_of(*step)
                    && shared.edge() == 0
                    && follows.is_some_and(|own| own.1 == [shift.lag; 2])
            };
            let fits_ring = |(_, rows)| follows.is_some() && (!is_along || is_aligned(rows));
            require(ring(access.tensor).is_none_or(fits_ring), FusionFault::Unfit)?;
            touches.push((access.tensor, follows.map_or(Reach::Whole, |own| Reach::Near(own.1))));
        }
        let writes = touches.pop().expect("the target is the last access");
        let is_fresh = ops[member].overwrites.contains(&target.tensor);
        touches.retain(|touch| !(is_fresh && *touch == writes));
        touches.extend((!is_fresh).then(|| writes.clone()));
        all.push(Touches { reads: touches, writes });
    }
    // The elements of one nest do not read each other.
    if let ([Touches { writes: (_, Reach::Near(_)), .. }], [], 0) =
        (&all[..], &fusion.folds[..], shifts[0].lag)
    {
        return require(bands.as_ref().is_none_or(|bands| bands.margins == [0]), FusionFault::Unfit);
    }
    let reach = all.iter().map(Touches::reach).max().unwrap_or(0);
    let rings = ops.iter().filter_map(|op| Some(ring(op.target())?.1));
    let longest = shifts.iter().map(|shift| shift.lag as u64).chain(rings).max().unwrap_or(0);
    let rows = PERIODS * bands.as_ref().map_or(step + 2 * reach + longest, |bands| bands.rows);
    let cell = |array: usize, row: u64| (array, ring(array).map_or(row, |(_, rows)| shared.slot(rows, row)));
    // Near the ends of the sample, a row may have had no writer.
    play(&all, turns(shared, rows), rows, reach, cell, |array| ring(array).is_none())
}

/// A fusion with calls, on one value of its outer axes and one strip: lanes do not meet, so that stands for all.
struct Table<'a> {
    outline: &'a Outline,
    fusion: &'a Fusion,
    /// A view has the *name* of twice its position here, and one more in its packing buffer. An array that no call
    /// touches has that of a further view.
    views: Vec<&'a View>,
}

impl<'a> Table<'a> {
    fn new(outline: &'a Outline, fusion: &'a Fusion, first: &Call) -> Result<Self, FusionFault> {
        let calls = Vec::from_iter(outline.ops[fusion.ops.clone()].iter().filter_map(Op::call));
        let mut views = Vec::new();
        for view in calls.iter().flat_map(|call| call.views.iter().flatten()) {
            views.extend(Some(view).filter(|new| !views.contains(new)));
        }
        let is_own_loop = |(depth, shared): (usize, &SharedLoop)| {
            let axis =
                if depth < first.outer { Some(depth).filter(|_| shared.step == 1) } else { first.lane() };
            shared.bands.is_none()
                && shared.shifts.iter().all(|shift| (Some(shift.index), shift.lag) == (axis, 0))
        };
        let has_own_loops = (first.outer..=first.outer + 1).contains(&fusion.loops.len())
            && fusion.loops.iter().enumerate().all(is_own_loop);
        let can_share = |call: &&Call| {
            (call.outer, call.bounds.len(), &call.extents) == (0, 0, &first.extents)
                && views.iter().all(|&view| view == call.target() || view.is_apart_from(call.target()))
        };
        let is_plain = fusion.loops.is_empty()
            && fusion.packings.is_empty()
            && fusion.tiling().is_some_and(|own| own.is_plain());
        let fits = has_own_loops
            && fusion.folds.is_empty()
            && (fusion.ops.len() == 1 || calls.iter().all(can_share))
            && (is_plain || !fusion.has_nests());
        require(fits, FusionFault::Unfit).map(|()| Self { outline, fusion, views })
    }

    fn name(&self, view: &View, is_packed: bool) -> Result<usize, FusionFault> {
        Ok(2 * self.views.iter().position(|&other| other == view).ok_or(FusionFault::Unfit)?
            + usize::from(is_packed))
    }

    /// A view that has a packing buffer is found there by every routine.
    fn found(&self, view: &View, packing: Option<usize>) -> Result<usize, FusionFault> {
        require(self.packing(view) == packing, FusionFault::Unfit)?;
        self.name(view, packing.is_some())
    }

    fn packing(&self, view: &View) -> Option<usize> {
        self.fusion.packings.iter().position(|packing| packing.view == *view)
    }

    /// The place and the slot of a tile. What lies in its own array counts as a place beyond all others.
    fn cell(&self, name: usize, tile: u64) -> (usize, u64) {
        let Some(packing) =
            self.views.get(name / 2).and_then(|view| self.packing(view)).filter(|_| name % 2 == 1)
        else {
            return (usize::MAX - name, tile);
        };
        let (packing, tiling) = (&self.fusion.packings[packing], self.fusion.tiling());
        (
            packing.place,
            tiling.filter(|_| packing.is_tiled).map_or(tile, |tiling| tiling.slots[tile as usize].into()),
        )
    }

    fn of_call(
        &self,
        call: &Call,
        reads: &members::Reads,
        packings: &[Option<usize>],
    ) -> Result<Touches, FusionFault> {
        let (writes, mut all) = ((self.found(call.target(), packings[0])?, Reach::OWN), Vec::new());
        all.extend(
            (self.outline.routines[call.routine].dag.tensors[0].role != Role::Out).then(|| writes.clone()),
        );
        for (formal, view) in
            call.views.iter().enumerate().skip(1).filter_map(|(formal, view)| Some((formal, view.as_ref()?)))
        {
            let own = |reads: &Vec<(usize, usize)>| {
                Vec::from_iter(reads.iter().filter(|read| read.0 == formal).map(|read| read.1))
            };
            let tiles = Vec::from_iter(reads.iter().map(own));
            let reach = if tiles.iter().flatten().any(|&tile| tile == usize::MAX) {
                Reach::Whole
            } else {
                Reach::Listed(tiles)
            };
            all.push((self.found(view, packings[formal])?, reach));
        }
        Ok(Touches { reads: all, writes })
    }

    fn of_nest(&self, nest: &Nest, axis: Option<usize>) -> Result<Touches, FusionFault> {
        let rows = self.fusion.tiling().map(|tiling| tiling.order.len() as u64);
        let axis = axis.filter(|&axis| nest.can_cut(axis) && nest.statement.extents[axis].fixed() == rows);
        let (axis, mut touches) = (axis.ok_or(FusionFault::Unfit)?, Vec::new());
        for access in nest.statement.accesses() {
            let mut views =
                (0..self.views.len()).filter(|&view| self.views[view].array == access.tensor).peekable();
            let has_rows = |view: usize| {
                self.views[view].listed().eq([0]) && Some(self.outline.rows(self.views[view])) == rows
            };
            let reach = match nest.follows(access, axis) {
                Some((0, [0, 0])) if views.clone().all(has_rows) => Reach::OWN,
                _ => Reach::Whole,
            };
            let own = views.peek().is_none().then_some(self.views.len() + access.tensor);
            touches.push(Vec::from_iter(views.chain(own).map(|view| (2 * view, reach.clone()))));
        }
        let [writes] = &touches[touches.len() - 1].clone()[..] else { return Err(FusionFault::Unfit) };
        Ok(Touches { reads: touches.concat(), writes: writes.clone() })
    }

    fn play(
        &self,
        routines: &IndexVec<PlanId, Checked>,
        is_needed: impl Fn(usize) -> bool,
    ) -> Result<(), FusionFault> {
        let (Self { outline, fusion, .. }, mut all) = (self, Vec::new());
        if fusion.calls().any(|(op, ..)| {
            outline.ops[op].call().is_some_and(|call| outline.routines[call.routine].is_joint)
        }) {
            // It runs by itself, on its arrays where they lie.
            return require(
                fusion.members.len() == 1 && fusion.packings.is_empty() && fusion.table.is_none(),
                FusionFault::Unfit,
            );
        }
        let (tiles, mut reads) =
            (fusion.tiling().map_or(1, |tiling| tiling.slots.len()), FxHashMap::default());
        for (number, member) in fusion.members.iter().enumerate() {
            all.push(match (member, member.op().map(|op| &outline.ops[op].kind)) {
                (Member::Load(packing) | Member::Store(packing), _) => {
                    let (view, loads) = (&fusion.packings[*packing].view, matches!(member, Member::Load(_)));
                    require(self.packing(view) == Some(*packing), FusionFault::Unfit)?;
                    Touches {
                        reads: vec![(self.name(view, !loads)?, Reach::OWN)],
                        writes: (self.name(view, loads)?, Reach::OWN),
                    }
                }
                (Member::Call { plan, packings, .. }, Some(OpKind::Call(call))) => {
                    if !reads.contains_key(plan) {
                        reads.insert(*plan, members::reads(&routines[*plan], tiles)?);
                    }
                    self.of_call(call, &reads[plan], packings)?
                }
                (_, Some(OpKind::Nest(nest))) => {
                    self.of_nest(nest, fusion.table.as_ref().and_then(|table| table.axes[number]))?
                }
                _ => return Err(FusionFault::Coverage),
            });
        }
        let turn = |now, member: usize, tile: u64| Turn { now, member, items: tile..tile + 1 };
        let mut turns = Vec::from_iter(
            (0..all.len()).filter(|_| fusion.table.is_none()).map(|member| turn((0, 0), member, 0)),
        );
        for (wavefront, parts) in fusion.table.iter().flat_map(|table| &table.wavefronts).enumerate() {
            let tasks =
                parts.iter().zip(0..).flat_map(|(tasks, part)| tasks.iter().map(move |task| (part, task)));
            turns.extend(
                tasks.map(|(part, task)| turn((wavefront, part), task.member as usize, task.tile.into())),
            );
        }
        play(&all, turns, tiles as u64, 0, |name, tile| self.cell(name, tile), |name| name % 2 == 0)?;
        for (view, name) in self.views.iter().zip((0..).step_by(2)) {
            let writes = |member: &(&Member, &Touches)| {
                member.1.writes.0 / 2 == name / 2 && !matches!(member.0, Member::Load(_))
            };
            let last = fusion.members.iter().zip(&all).rfind(writes);
            require(
                last.is_none_or(|(_, touches)| touches.writes.0 == name) || !is_needed(view.array),
                FusionFault::ValueLost(view.array),
            )?;
        }
        Ok(())
    }
}
