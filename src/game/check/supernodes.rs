//! Checks the plan of a factorisation, in time near that of reading its lists of rows.
//!
//! - The columns keep each order that matters, and the supernodes lie apart.
//! - They hold the matrix, and each entry that one of them updates.
//! - Each update runs once: after its source is finished and its target assembled, and before that is finished.
//! - Parallel parts write different lines or groups of a panel.

use std::ops::Range;

use rustc_hash::FxHashMap;

use crate::dag::Factor;
use crate::plan::{FactorTask, Form, PanelUpdate, STRIP_GROUPS, Supernodes};
use crate::tensor::on_side;

/// Rows and columns.
type Hull = [Range<u32>; 2];

/// One broken rule, with the supernode.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum FactorFault {
    /// The columns are not those of the kernel in an order that gives the same factor.
    Order,
    Misplaced(usize),
    /// It lacks an entry of the matrix, or one that is updated.
    EntryMissing(usize),
    /// Some of its work is left out, done twice, or given to code of another form.
    Coverage(usize),
    TooEarly(usize),
    Race(usize),
}

type Verdict = Result<(), FactorFault>;

/// A wavefront, a part of it, and a task of that.
type Time = [usize; 3];

fn precedes(a: Time, b: Time) -> bool {
    a[0] < b[0] || a[..2] == b[..2] && a[2] < b[2]
}

fn require(holds: bool, fault: FactorFault) -> Verdict {
    if holds { Ok(()) } else { Err(fault) }
}

/// Whether some ranges are just a whole one, in some order.
fn tile(whole: Range<u32>, ranges: impl Iterator<Item = Range<u32>>) -> bool {
    let mut ranges = Vec::from_iter(ranges.filter(|range| !range.is_empty()));
    ranges.sort_by_key(|range| range.start);
    ranges.into_iter().try_fold(whole.start, |next, range| (range.start == next).then_some(range.end))
        == Some(whole.end)
}

/// The tasks of one supernode.
#[derive(Clone, Default)]
struct History<'a> {
    assembled: Vec<Time>,
    finished: Vec<(Time, [Range<u32>; 2])>,
    /// Those that it is the source of.
    updates: Vec<(Time, &'a PanelUpdate)>,
}

struct Checker<'a> {
    plan: &'a Supernodes,
    histories: Vec<History<'a>>,
    /// By target, wavefront and side: each part that writes there, with the rows and the columns around what it writes.
    written: FxHashMap<[usize; 3], Vec<(usize, Hull)>>,
}

/// The storage has so much `room`.
pub(super) fn check(factor: &Factor, plan: &Supernodes, room: u64) -> Verdict {
    require(plan.length <= room, FactorFault::Misplaced(0))?;
    structure(factor, plan)?;
    let mut checker = Checker {
        plan,
        histories: vec![History::default(); plan.nodes.len()],
        written: FxHashMap::default(),
    };
    for (wavefront, parts) in plan.wavefronts.iter().enumerate() {
        for (part, tasks) in parts.iter().enumerate() {
            tasks.iter().enumerate().try_for_each(|(at, task)| checker.note([wavefront, part, at], task))?;
        }
    }
    (0..plan.nodes.len()).try_for_each(|node| checker.own_work(node))?;
    for (node, own) in plan.nodes.iter().enumerate() {
        match own.form {
            Form::Scalar => checker.scalar_updates(node)?,
            _ => (0..plan.sides()).try_for_each(|side| checker.vector_updates(node, side))?,
        }
    }
    let overlap = |a: &Range<u32>, b: &Range<u32>| a.start < b.end && b.start < a.end;
    checker.written.iter().try_for_each(|(key, parts)| {
        let mut pairs =
            parts.iter().enumerate().flat_map(|(at, a)| parts[..at].iter().map(move |b| (&a.1, &b.1)));
        require(
            !pairs.any(|(a, b)| overlap(&a[0], &b[0]) && overlap(&a[1], &b[1])),
            FactorFault::Race(key[0]),
        )
    })
}

fn structure(Factor { pattern, symbolic, .. }: &Factor, plan: &Supernodes) -> Verdict {
    let (n, numbers) = (symbolic.len(), plan.numbers());
    let keeps_order = |column: usize| {
        let parent = Some(&symbolic.tree.parents[column])
            .filter(|&&parent| parent < n as u32 && symbolic.exact.is_none());
        let mut later = symbolic.exact.iter().flatten().flat_map(|side| &side[column]).chain(parent);
        plan.order[numbers[column] as usize] as usize == column
            && later.all(|&row| numbers[row as usize] > numbers[column])
    };
    let is_whole = tile(0..n as u32, plan.nodes.iter().map(|node| node.columns.clone()))
        && plan.sides() == symbolic.given.len();
    require(is_whole && numbers.len() == n && (0..n).all(keeps_order), FactorFault::Order)?;
    for (node, own) in plan.nodes.iter().enumerate() {
        let next = plan.nodes.get(node + 1);
        let is_placed = match next {
            Some(next) if own.form != Form::Panel && next.form != Form::Panel => plan.end(node) == next.start,
            _ => plan.end(node) <= next.map_or(plan.length, |next| next.start),
        };
        let are_below = |rows: &[u32]| {
            rows.is_sorted_by(|a, b| a < b) && rows.first().is_none_or(|&row| row >= own.columns.end)
        };
        let fits = (own.form == Form::Panel || own.width() == 1)
            && own.columns.clone().all(|column| plan.owners[column as usize] as usize == node)
            && plan.rows.iter().all(|side| are_below(&side[node]));
        require(is_placed && fits, FactorFault::Misplaced(node))?;
    }
    pattern.iter().try_for_each(|entry| has(plan, [0, 1].map(|at| numbers[entry[at] as usize])).map(drop))
}

/// The supernode of an entry.
fn has(plan: &Supernodes, entry: [u32; 2]) -> Result<usize, FactorFault> {
    let (side, row, column) = on_side(plan.sides(), entry);
    let node = plan.owners[column as usize] as usize;
    plan.line(node, side, row).map(|_| node).ok_or(FactorFault::EntryMissing(node))
}

impl<'a> Checker<'a> {
    fn note(&mut self, time: Time, task: &'a FactorTask) -> Verdict {
        let (plan, is_panel) = (self.plan, |node: usize| self.plan.nodes[node].form == Form::Panel);
        match task {
            FactorTask::Assemble(nodes) => {
                nodes.clone().for_each(|node| self.histories[node].assembled.push(time))
            }
            FactorTask::Columns(nodes) => {
                require(
                    !is_panel(nodes.start) && plan.runs(nodes.clone()).count() == 1,
                    FactorFault::Coverage(nodes.start),
                )?;
                for node in nodes.clone() {
                    self.histories[node]
                        .finished
                        .push((time, [0, plan.other(0)].map(|side| 0..plan.height(node, side))));
                }
            }
            FactorTask::Update(update) => {
                require(
                    is_panel(update.target) && update.side < plan.sides(),
                    FactorFault::Coverage(update.target),
                )?;
                self.histories[update.source].updates.push((time, update));
            }
            FactorTask::Finish(node, lines) => {
                require(is_panel(*node), FactorFault::Coverage(*node))?;
                self.histories[*node].finished.push((time, lines.clone()));
            }
        }
        Ok(())
    }

    /// The first task that finishes lines must have all that the others read.
    fn own_work(&self, node: usize) -> Verdict {
        let (plan, History { assembled, finished, .. }) = (self.plan, &self.histories[node]);
        let ([assembled], [(first, head), others @ ..]) = (&assembled[..], &finished[..]) else {
            return Err(FactorFault::Coverage(node));
        };
        let is_covered = |side: usize| {
            let height = plan.height(node, side);
            tile(0..height, finished.iter().map(|own| own.1[side].clone()))
                && head[side].start == 0
                && head[side].end >= height.min(plan.stride(node))
        };
        require(
            (0..plan.sides()).all(is_covered) && others.iter().all(|other| other.1[0].start > 0),
            FactorFault::Coverage(node),
        )?;
        require(
            precedes(*assembled, *first) && others.iter().all(|other| precedes(*first, other.0)),
            FactorFault::TooEarly(node),
        )
    }

    /// A task that finishes columns runs them in their order.
    fn write(&mut self, time: Time, [source, target, side]: [usize; 3], around: [Range<u32>; 2]) -> Verdict {
        let History { assembled, finished, .. } = &self.histories[target];
        let is_before = precedes(time, finished[0].0) || time == finished[0].0 && source < target;
        require(precedes(assembled[0], time) && is_before, FactorFault::TooEarly(target))?;
        // A part that finishes the target has it to itself in this wavefront.
        if finished[0].0[0] > time[0] {
            let parts = self.written.entry([target, time[0], side]).or_default();
            match parts.iter_mut().find(|part| part.0 == time[1]) {
                Some((_, all)) => {
                    *all =
                        [0, 1].map(|at| all[at].start.min(around[at].start)..all[at].end.max(around[at].end))
                }
                None => parts.push((time[1], around)),
            }
        }
        Ok(())
    }

    fn scalar_updates(&mut self, node: usize) -> Verdict {
        let (plan, time) = (self.plan, self.histories[node].finished[0].0);
        require(self.histories[node].updates.is_empty(), FactorFault::Coverage(node))?;
        plan.updated(node).try_for_each(|entry| {
            self.write(
                time,
                [node, has(plan, entry)?, on_side(plan.sides(), entry).0],
                [0..u32::MAX, 0..u32::MAX],
            )
        })
    }

    fn vector_updates(&mut self, source: usize, side: usize) -> Verdict {
        let (plan, History { updates, finished, .. }) = (self.plan, &self.histories[source]);
        require(
            updates.iter().all(|update| finished.iter().all(|own| precedes(own.0, update.0))),
            FactorFault::TooEarly(source),
        )?;
        let mut updates = Vec::from_iter(updates.iter().copied().filter(|own| own.1.side == side));
        updates.sort_by_key(|own| own.1.multipliers.start);
        let strips = Vec::from_iter(
            updates.chunk_by(|a, b| (&a.1.multipliers, a.1.target) == (&b.1.multipliers, b.1.target)),
        );
        let (width, rows, columns) =
            (plan.nodes[source].width(), &plan.rows[side][source], &plan.rows[plan.other(side)][source]);
        // Multipliers beyond the last row have nothing to update.
        let needed = columns.partition_point(|column| rows.last() >= Some(column)) as u32;
        let end = strips.last().map_or(width, |last| last[0].1.multipliers.end);
        let is_covered = tile(width..end, strips.iter().map(|strip| strip[0].1.multipliers.clone()));
        require(
            is_covered && (needed..=columns.len() as u32).contains(&(end - width)),
            FactorFault::Coverage(source),
        )?;
        let mut checked = None;
        for strip in strips {
            let PanelUpdate { target, ref multipliers, .. } = *strip[0].1;
            let (own, columns) =
                (&plan.nodes[target].columns, plan.rows_of(source, plan.other(side), multipliers));
            let first = rows.partition_point(|row| Some(row) < columns.first());
            let lines = width + first as u32..plan.height(source, side);
            let fits = !columns.is_empty() && columns.iter().all(|column| own.contains(column));
            require(
                fits && tile(lines, strip.iter().map(|own| own.1.lines.clone())),
                FactorFault::Coverage(source),
            )?;
            let [least, most] = [0, columns.len() - 1].map(|at| (columns[at] - own.start) / plan.group);
            require(most - least < STRIP_GROUPS, FactorFault::Coverage(source))?;
            if checked.replace(target) != Some(target) {
                require(
                    rows[first..].iter().all(|&row| plan.line(target, side, row).is_some()),
                    FactorFault::EntryMissing(target),
                )?;
            }
            for (time, update) in strip {
                let rows = plan.rows_of(source, side, &update.lines);
                let (&first, &last) = rows.first().zip(rows.last()).ok_or(FactorFault::Coverage(source))?;
                self.write(*time, [source, target, side], [first..last + 1, least..most + 1])?;
            }
        }
        Ok(())
    }
}
