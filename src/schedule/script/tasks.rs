//! Tasks as calls. A reset joins the task that follows it, and so do the sparse tasks that differ only in their points.

use super::slices::Slicer;
use super::{Kind, Writer, turn};
use crate::check::{Access, Formula, IndexSet, members};
use crate::dag::space::{Domain, Space, Task};
use crate::plan::addressed::{Start, View};
use crate::plan::script::{Home, Operand, TaskKind};
use crate::tensor::Value;

/// Sparse tasks that follow each other, and differ only in their points.
pub(super) struct Batch {
    operation: usize,
    /// But for the slices.
    arguments: Vec<i64>,
    /// See [`Slicer::add`].
    offsets: Vec<u64>,
}

/// Whether some operand depends on a listed point.
fn is_listed(space: &Space, domain: &Domain) -> bool {
    domain.enumerated() != 0
        || domain.accesses.iter().any(|access| space.grids[access.tensor].entries.is_some())
}

/// The indices of a task's guards, if one of them may fail.
fn guarded(domain: &Domain, task: &Task) -> Option<IndexSet> {
    let mut guards = domain.guards.all();
    guards
        .any(|guard| task.rect.may_fail(guard))
        .then(|| domain.guards.all().fold(0, |set, guard| set | guard.value().indices()))
}

impl Writer<'_> {
    pub(super) fn compute(&mut self, task: Task, views: Vec<Option<View>>) {
        let (space, domain) = (self.operands.lines.space, &self.operands.lines.space.domains[task.domain]);
        let is_dense = !is_listed(space, domain);
        let covers = |(reset, _): &mut (Task, _)| {
            is_dense
                && space.domains[reset.domain].statement == domain.statement
                && members(domain.accesses[0].indices()).all(|index| reset.rect[index] == task.rect[index])
                && guarded(domain, &task).unwrap_or(0) & domain.part.summed == 0
                && (0..views.len()).all(|access| space.touched(&task, access).is_some())
        };
        let start = self.reset.take_if(covers).map(|_| Value::ZERO);
        self.end_reset();
        if is_dense
            && start.is_none()
            && domain.part.is_reset()
            && domain.part.formula == Formula::Literal(Value::ZERO)
        {
            self.reset = Some((task, views));
        } else {
            self.task(&task, &views, start);
        }
    }

    pub(super) fn end_reset(&mut self) {
        if let Some((task, views)) = self.reset.take() {
            self.task(&task, &views, None);
        }
    }

    fn task(&mut self, task: &Task, views: &[Option<View>], start: Option<Value>) {
        let (space, domain) = (self.operands.lines.space, &self.operands.lines.space.domains[task.domain]);
        let starts = Vec::from_iter(
            views.iter().enumerate().map(|(access, view)| self.operands.start(task, access, view)),
        );
        if !is_listed(space, domain) {
            self.end_batch();
            if let Some((operation, arguments)) = self.operation(task, views, &starts, start) {
                self.call_known(operation, &arguments);
            }
            return;
        }
        let points = self.operands.points(task, views);
        let mut variants = points.variants.clone();
        variants.sort_unstable();
        variants.dedup();
        // A buffer of a pool is part of the point's offset, so that the rows of a listing make one batch.
        let in_pool = |view: &Option<View>| {
            view.as_ref()
                .filter(|view| view.buffer.ring.is_pool)
                .map_or(0, |view| view.buffer.address() - view.buffer.ring.address)
        };
        let shifts = Vec::from_iter(views.iter().map(in_pool));
        for variant in variants {
            let used = |(access, start): (usize, &Option<Start>)| {
                start.clone().filter(|_| domain.listed.uses(variant, access))
            };
            let Some((operation, arguments)) =
                self.operation(task, views, &Vec::from_iter(starts.iter().enumerate().map(used)), None)
            else {
                continue;
            };
            if self
                .batch
                .as_ref()
                .is_some_and(|batch| (batch.operation, &batch.arguments) != (operation, &arguments))
            {
                self.end_batch();
            }
            let batch = self.batch.get_or_insert_with(|| Batch { operation, arguments, offsets: Vec::new() });
            for point in (0..points.variants.len()).filter(|&point| points.variants[point] == variant) {
                batch.offsets.extend(
                    points
                        .offsets
                        .iter()
                        .zip(&shifts)
                        .map(|(own, shift)| own[point].map_or(0, |at| at + shift)),
                );
            }
        }
    }

    pub(super) fn end_batch(&mut self) {
        let Some(Batch { operation, mut arguments, offsets }) = self.batch.take() else { return };
        arguments
            .extend(self.known[operation].slicer.as_mut().expect("a listed task has slices").add(offsets));
        self.call_known(operation, &arguments);
    }

    /// The operation of a task, and its arguments but for slices. `None` if the operands that it lacks leave no term.
    fn operation(
        &mut self,
        task: &Task,
        views: &[Option<View>],
        starts: &[Option<Start>],
        start: Option<Value>,
    ) -> Option<(usize, Vec<i64>)> {
        let (space, number) = (self.operands.lines.space, self.operands.kinds[task.domain]);
        let domain = &space.domains[number];
        if starts.iter().any(Option::is_none) {
            starts[0].as_ref()?;
            domain.formula(&Vec::from_iter(starts[1..].iter().map(Option::is_none)), space.kernel.scalar)?;
        }
        let guarded = guarded(domain, task);
        let origin =
            |index: usize| if guarded.unwrap_or(0) >> index & 1 == 1 { task.rect[index][0] } else { 0 };
        let mut kind = TaskKind {
            domain: number,
            operands: Vec::new(),
            homes: Vec::new(),
            is_guarded: guarded.is_some(),
            start,
        };
        let (mut arguments, has_points) = (Vec::new(), is_listed(space, domain));
        for ((access, view), start) in domain.accesses.iter().zip(views).zip(starts) {
            let Some(Start { offset, steps }) = start.clone() else {
                kind.operands.push(None);
                continue;
            };
            let offset = offset
                - members(domain.axes()).zip(&steps).map(|(index, step)| step * origin(index)).sum::<i64>();
            let (home, turn) = match view {
                Some(View { buffer, .. }) => (
                    Home::Ring(buffer.ring),
                    if buffer.ring.is_pool && has_points { 0 } else { turn(buffer) },
                ),
                None => (Home::Const(access.tensor), 0),
            };
            // The operands of a stencil are a constant apart, and share a register.
            let is_alike = |&(other, own): &(&Access, &Operand)| {
                let multiples =
                    other.subscripts.iter().zip(&access.subscripts).all(|(a, b)| a.multiples == b.multiples);
                other.tensor == access.tensor
                    && multiples
                    && (kind.homes[own.home], arguments[2 * own.home]) == (home, turn)
            };
            let earlier = domain
                .accesses
                .iter()
                .zip(&kind.operands)
                .filter_map(|(other, own)| Some((other, own.as_ref()?)));
            let shared = earlier.into_iter().find(is_alike).map(|(_, own)| own.home).unwrap_or_else(|| {
                kind.homes.push(home);
                arguments.extend([turn, offset]);
                kind.homes.len() - 1
            });
            kind.operands.push(Some(Operand {
                home: shared,
                displacement: offset - arguments[2 * shared + 1],
                steps,
            }));
        }
        arguments
            .extend(members(domain.axes()).flat_map(|index| [origin(index), task.rect.length(index) as i64]));
        let operation = self.number(Kind::Task(kind));
        if has_points {
            // With a second dense index, the rows of a register tile lie along that.
            let has_rows = domain.part.summed & domain.enumerated() != 0
                && (domain.accesses[0].indices() & domain.axes()).count_ones() < 2;
            let reorders = has_rows && space.systems[domain.statement].is_none();
            self.known[operation].slicer.get_or_insert_with(|| Slicer::new(views.len(), reorders));
        }
        Some((operation, arguments))
    }
}
