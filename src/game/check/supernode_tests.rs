//! Sound plans of factorisations, damaged in one way each.

use std::mem::discriminant;

use super::supernodes::FactorFault::{self, Coverage, EntryMissing, Misplaced, Order, Race, TooEarly};
use super::supernodes::check;
use super::tests::settings;
use crate::dag::outline::{Outline, Supernodal};
use crate::plan::{FactorTask, Form, Supernodes};
use crate::schedule::planner::{self, Settings};
use crate::{Kernel, ReadyMade};

#[track_caller]
fn assert_fault(threads: bool, wanted: FactorFault, damage: impl Fn(&mut Supernodes)) {
    for name in ["ldl", "lu"] {
        let grid =
            if threads { "A: sparse[n, n] = grid(15, 15, 15);" } else { "A: sparse[n, n] = grid(24, 24);" };
        let text = ReadyMade::named(name)
            .unwrap()
            .text()
            .replace("A: sparse[n, n];", grid)
            .replace("row_pivots", "amd");
        let program = Kernel::parse("k.peb", &text).unwrap().check().unwrap();
        let outline =
            Outline::of(program.kernel().unwrap(), &Supernodal { least_terms: 0, ..Supernodal::NONE })
                .unwrap();
        let planned = planner::plan(&outline, Settings { threads, ..settings() }).unwrap();
        let mut plan = Supernodes::clone(&planned.checked.plan().factors[0]);
        let room = plan.length;
        damage(&mut plan);
        let found = check(&outline.factors[0], &plan, room).expect_err(name);
        assert_eq!(discriminant(&found), discriminant(&wanted), "{name}: {found:?}");
    }
}

fn tasks(plan: &mut Supernodes) -> &mut Vec<FactorTask> {
    &mut plan.wavefronts[0][0]
}

fn last_update(plan: &mut Supernodes) -> usize {
    tasks(plan).iter().rposition(|task| matches!(task, FactorTask::Update(_))).unwrap()
}

#[test]
fn the_factor_is_that_of_the_kernel() {
    assert_fault(false, Order, |plan| plan.order.reverse());
    assert_fault(false, Misplaced(0), |plan| plan.length += 1);
    assert_fault(false, Misplaced(0), |plan| plan.nodes.last_mut().unwrap().start -= 8);
    assert_fault(false, EntryMissing(0), |plan| {
        let panel = plan.nodes.iter().position(|node| node.form == Form::Panel).unwrap();
        let kept = |(node, rows): (usize, &[u32])| rows[usize::from(node == panel)..].to_vec();
        plan.rows[0] = plan.rows[0].iter().enumerate().map(kept).collect();
        let shorter = plan.height(panel, 0);
        tasks(plan).retain(|task| !matches!(task, FactorTask::Update(update) if update.source == panel));
        for task in tasks(plan) {
            if let FactorTask::Finish(node, lines) = task
                && *node == panel
            {
                lines[0].end = shorter;
            }
        }
    });
}

#[test]
fn each_update_runs_once() {
    assert_fault(false, Coverage(0), |plan| {
        let at = last_update(plan);
        tasks(plan).remove(at);
    });
    assert_fault(false, Coverage(0), |plan| {
        let (at, tasks) = (last_update(plan), tasks(plan));
        tasks.insert(at, tasks[at].clone());
    });
    assert_fault(false, Coverage(0), |plan| {
        let at = last_update(plan);
        let FactorTask::Update(update) = &mut tasks(plan)[at] else { unreachable!() };
        update.lines.start -= 1;
    });
    assert_fault(false, Coverage(0), |plan| _ = tasks(plan).pop());
}

#[test]
fn a_supernode_is_assembled_then_updated_then_finished_then_read() {
    assert_fault(false, TooEarly(0), |plan| tasks(plan).swap(0, 1));
    assert_fault(false, TooEarly(0), |plan| {
        let (at, tasks) = (last_update(plan), tasks(plan));
        tasks.swap(at, at + 1);
    });
    assert_fault(false, TooEarly(0), |plan| {
        let (at, tasks) = (last_update(plan), tasks(plan));
        tasks[1..=at].rotate_right(1);
    });
}

#[test]
fn threads_keep_apart() {
    assert_fault(true, TooEarly(0), |plan| {
        let second = plan.wavefronts.remove(1);
        plan.wavefronts[0].extend(second);
    });
    assert_fault(true, Race(0), |plan| {
        let only_updates = |part: &Vec<FactorTask>| {
            part.len() > 1 && part.iter().all(|task| matches!(task, FactorTask::Update(_)))
        };
        let parts = plan
            .wavefronts
            .iter_mut()
            .rfind(|parts| parts.len() > 1 && parts.iter().all(only_updates))
            .unwrap();
        let halves = Vec::from_iter(parts.iter_mut().map(|part| part.split_off(part.len() / 2)));
        parts.extend(halves);
    });
}
