//! Sound program plans from the planner, damaged in one way each.

use std::mem::discriminant;
use std::sync::Arc;

use super::fault::FusionFault::{self, Coverage, NoRoom, Race, Unfit, ValueLost, WrongValue};
use super::program::check;
use super::tests::settings;
use crate::Kernel;
use crate::lists::Lists;
use crate::machine::Machine;
use crate::plan::{Bands, FoldedArray, Fusion, Member, ProgramPlan, SparseTiling, Task, TaskTable};
use crate::schedule::planner::{self, Settings};

const STENCIL: &str = "inout u: dense[400, 16]; temp t: dense[400, 16];
    t[i, j] = u[i - 1, j] + u[i + 1, j]; u[i, j] = t[i - 2, j] + t[i + 1, j];";
const CUBE: &str = "inout u: dense[30, 40, 4]; temp t: dense[30, 40, 4];
    t[i, j, k] = u[i - 1, j, k] + u[i, j + 1, k]; u[i, j, k] = t[i + 1, j - 1, k] + t[i, j + 1, k];";
const DENSE_DOT: &str =
    "in A: dense[99, 9]; in p: dense[9]; temp q: dense[99]; out s: dense[]; q = A * p; s = q' * q;";
const SPARSE_DOT: &str =
    "const A: sparse[600, 600] = banded(3); in p: dense[600]; out q: dense[600]; out s: dense[];
    q = A * p; s = p' * q;";
const POWERS: &str = "const A: sparse[600, 600] = banded(3); in x: dense[600]; temp t: dense[600];
    temp u: dense[600]; out y: dense[600]; t = A * x; u = A * t; t = A * u; y = A * t;";
const BATCH_FIRST: &str = "const A: sparse[7, 9] = banded(1); in X: dense[40, 9]; temp H: dense[40, 7];
    out Y: dense[40, 9]; H[c, i] = A[i, j] * X[c, j]; Y[c, j] = A[i, j] * H[c, i];";
const APART: &str = "in x: dense[9]; temp a: dense[9]; temp b: dense[9]; temp s: dense[]; out y: dense[9];
    a[i] = x[i] + 1; s = a[i]; b[i] = s * x[8 - i]; y[i] = a[8 - i] + b[8 - i];";

#[track_caller]
fn assert_fault(kernel: &str, threads: bool, wanted: FusionFault, damage: impl FnOnce(&mut ProgramPlan)) {
    let outline = Kernel::parse("k.peb", kernel).unwrap().check().unwrap().outline().unwrap();
    let settings = Settings {
        threads,
        fuse: Some(true),
        cache: Some(Machine::new(256, 8)),
        has_outer_caches: false,
        ..settings()
    };
    let sound = planner::plan(&outline, settings).unwrap().checked;
    let mut plan = sound.plan().clone();
    damage(&mut plan);
    let (_, fault) = check(sound.outline(), &plan, sound.routines()).expect_err("the damage goes unseen");
    assert_eq!(discriminant(&fault), discriminant(&wanted), "{fault:?}");
}

fn fusion(plan: &mut ProgramPlan) -> &mut Fusion {
    &mut plan.fusions[0]
}

fn bands(plan: &mut ProgramPlan) -> &mut Bands {
    fusion(plan).loops[0].bands.as_mut().expect("it has bands")
}

fn table(plan: &mut ProgramPlan) -> &mut TaskTable {
    fusion(plan).table.as_mut().expect("it has a table")
}

fn change_tasks(plan: &mut ProgramPlan, change: impl FnOnce(&mut Vec<Task>)) {
    let mut tasks = table(plan).wavefronts[0].items().to_vec();
    change(&mut tasks);
    table(plan).wavefronts = vec![Lists::from_iter([tasks])];
}

#[test]
fn each_op_runs_once() {
    assert_fault(APART, false, Coverage, |plan| _ = plan.fusions.pop());
    assert_fault(APART, false, Coverage, |plan| plan.fusions.swap(0, 1));
    assert_fault(STENCIL, false, Coverage, |plan| {
        let Member::Nest { tiling, .. } = &mut fusion(plan).members[0] else {
            panic!("it starts with no nest")
        };
        tiling.outer.clear();
    });
    assert_fault(POWERS, false, Coverage, |plan| change_tasks(plan, |tasks| _ = tasks.pop()));
}

#[test]
fn a_fusion_waits_for_its_rows_and_keeps_them_long_enough() {
    assert_fault(STENCIL, false, WrongValue(0), |plan| fusion(plan).loops[0].shifts[1].lag -= 1);
    assert_fault(STENCIL, false, WrongValue(0), |plan| fusion(plan).folds[0].rings[0].1 -= 1);
    assert_fault(STENCIL, false, ValueLost(0), |plan| {
        fusion(plan).folds.push(FoldedArray { array: 0, rings: vec![(0, 99)], place: 1 })
    });
}

#[test]
fn each_of_several_loops_keeps_the_dependences() {
    for depth in 0..2 {
        assert_fault(CUBE, false, WrongValue(0), |plan| fusion(plan).loops[depth].shifts[1].lag -= 1);
    }
    assert_fault(CUBE, false, Unfit, |plan| fusion(plan).loops[0].shifts[1].index = 2);
    // The next turn of the outer loop needs the border.
    assert_fault(CUBE, false, Unfit, |plan| fusion(plan).folds[0].rings.push((0, 8)));
}

#[test]
fn a_sum_takes_its_tiles_in_order_and_on_one_thread() {
    assert_fault(DENSE_DOT, false, Race(0), |plan| {
        let shared = &mut fusion(plan).loops[0];
        shared.bands = Some(Bands { rows: shared.step, margins: vec![0; 2], edge: 0 });
    });
    assert_fault(SPARSE_DOT, false, WrongValue(0), |plan| change_tasks(plan, |tasks| tasks.swap(0, 1)));
    assert_fault(SPARSE_DOT, false, WrongValue(0), |plan| {
        change_tasks(plan, |tasks| tasks.sort_by_key(|task| (task.member, !task.tile)))
    });
}

#[test]
fn bands_keep_away_from_their_seams() {
    assert_fault(STENCIL, true, Race(0), |plan| bands(plan).margins[1] -= 1);
    assert_fault(STENCIL, true, WrongValue(0), |plan| bands(plan).edge = 0);
}

#[test]
fn a_tile_comes_after_those_that_it_reads() {
    assert_fault(POWERS, false, WrongValue(0), |plan| {
        change_tasks(plan, |tasks| tasks.sort_by_key(|task| task.tile))
    });
    assert_fault(POWERS, true, Race(0), |plan| {
        let wavefronts = &mut table(plan).wavefronts;
        *wavefronts = vec![wavefronts.iter().flat_map(Lists::iter).map(<[Task]>::to_vec).collect()];
    });
}

#[test]
fn routines_lie_in_the_tiling_of_their_chain() {
    assert_fault(POWERS, false, Unfit, |plan| {
        let tiling = &mut table(plan).tiling;
        *tiling =
            Arc::new(SparseTiling { slots: vec![0; tiling.slots.len()], ..SparseTiling::clone(tiling) });
    });
}

#[test]
fn a_view_that_lies_badly_is_copied_in_and_out() {
    let drop_action = |plan: &mut ProgramPlan, is_dropped: fn(&Member) -> bool| {
        let Fusion { members, loops, .. } = fusion(plan);
        members.retain(|member| !is_dropped(member));
        loops[0].shifts.truncate(members.len());
    };
    assert_fault(BATCH_FIRST, false, WrongValue(0), |plan| {
        drop_action(plan, |it| matches!(it, Member::Load(_)))
    });
    assert_fault(BATCH_FIRST, false, ValueLost(0), |plan| {
        drop_action(plan, |it| matches!(it, Member::Store(_)))
    });
    assert_fault(BATCH_FIRST, false, WrongValue(0), |plan| {
        let packings = &mut fusion(plan).packings;
        let first = packings[0].place;
        packings.iter_mut().for_each(|packing| packing.place = first);
    });
}

#[test]
fn temps_that_are_needed_together_have_room_of_their_own() {
    assert_fault(APART, false, NoRoom(0), |plan| plan.homes[2] = plan.homes[1]);
    assert_fault(APART, false, NoRoom(0), |plan| plan.homes[1] = None);
    assert_fault(APART, false, NoRoom(0), |plan| plan.buffers[0].factor -= 1);
}
