//! Turns a kernel's statements into ops.

use super::joints::{Bundle, bundles};
use super::rounds::Rounds;
use super::routines::{Piece, Routines};
use super::{Array, Liveness, Nest, Op, OpKind, Outline, Supernodal};
use super::{calls, factors};
use crate::check::{Access, Axes, Extent, Guards, IndexSet, Joint, Kernel, Split, Statement, members};
use crate::error::Result;
use crate::limits;
use crate::syntax::Role;
use crate::tensor::Value;

impl Outline {
    pub fn of(written: &Kernel, wanted: &Supernodal) -> Result<Self> {
        let with_windows = written.with_windows();
        let written = with_windows.as_ref().unwrap_or(written);
        let Rounds { kernel, mut axes, entries, factors, steps, warnings } = Rounds::of(written, wanted)?;
        enumerate_chained_rows(&kernel, &mut axes);
        let (bundles, identities, first_writes) = (
            bundles(&kernel, &axes, steps.iter().map(|step| step.before)),
            kernel.identities(),
            kernel.first_writes(),
        );
        let mut is_movable = movable(&kernel, &axes, &bundles);
        for step in &steps {
            let own = &factors[step.factorisation].arrays;
            step.action
                .vectors()
                .into_iter()
                .chain([own.matrix])
                .chain(own.exact)
                .for_each(|array| is_movable[array] = false);
        }
        let mut arrays = Vec::from_iter(kernel.tensors.iter().enumerate().map(|(tensor, declared)| {
            let (sparse, pattern) = (
                axes.sparse[tensor].unwrap_or(0),
                entries[tensor].as_ref().map(|entries| entries.pattern.clone()),
            );
            let dense = declared
                .shape
                .iter()
                .zip(0..)
                .filter(|(_, at)| sparse >> at & 1 == 0)
                .map(|(extent, _)| *extent);
            Array {
                role: declared.role,
                dimensions: pattern
                    .iter()
                    .map(|pattern| Extent::Fixed(pattern.len() as u64))
                    .chain(dense)
                    .collect(),
                pattern,
                layout: None,
                is_movable: is_movable[tensor],
                identity: identities[tensor],
                data: declared.data.clone(),
            }
        }));
        let (mut routines, mut ops) = (Routines::new(&kernel, &axes, &entries, &is_movable), Vec::new());
        let mut steps = steps.iter().peekable();
        for bundle in bundles {
            let end = bundle.statements.end;
            let (number, statement) = (bundle.statements.start, &kernel.statements[bundle.statements.start]);
            let (kinds, mut overwrites) = match bundle.is_joint {
                true => joint(&mut routines, &mut arrays, bundle, &first_writes)?,
                false => single(&mut routines, bundle, first_writes[number])?,
            };
            ops.extend(kinds.into_iter().map(|kind| Op {
                loops: statement.loops.clone(),
                phase: statement.phase,
                segment: statement.segment,
                exit: statement.exit.map(|exit| (statement.target.tensor, exit)),
                statement: number,
                kind,
                overwrites: std::mem::take(&mut overwrites),
            }));
            while let Some(step) = steps.next_if(|step| step.before == end) {
                factors::push(&mut ops, step, &factors, &arrays, &routines.list);
            }
        }
        let routines = routines.list;
        let mut outline = Self { kernel, arrays, routines, factors, ops, batch: None, warnings };
        outline.check_tables()?;
        outline.add_fills();
        Ok(outline)
    }

    /// A const that an op reads in place is a table of all its elements.
    fn check_tables(&self) -> Result<()> {
        for array in
            self.ops.iter().flat_map(Op::arrays).filter(|&array| self.arrays[array].role == Role::Const)
        {
            let (declared, extents) = (&self.kernel.tensors[array], self.arrays[array].dimensions.iter());
            let checked = limits::ENTRIES.check(
                extents.filter_map(|extent| extent.fixed()).product(),
                format_args!("as a table, `{}`", declared.name),
            );
            checked.map_err(|fault| fault.with_label(self.kernel.source.label(declared.span.clone(), "")))?;
        }
        Ok(())
    }

    fn add_fills(&mut self) {
        let liveness = Liveness::new(self);
        let fresh = (0..self.arrays.len()).filter(|&array| self.arrays[array].role.is_fresh());
        let spans = self.kernel.phase_spans();
        let fill = |array: usize| Op {
            loops: Vec::new(),
            phase: spans[array][0],
            segment: usize::MAX,
            exit: None,
            statement: 0,
            kind: OpKind::Fill(array),
            overwrites: vec![array],
        };
        let mut placed =
            Vec::from_iter(fresh.filter_map(|array| Some((liveness.start(array)?, fill(array)))));
        placed.extend(std::mem::take(&mut self.ops).into_iter().enumerate());
        placed.sort_by_key(|(place, op)| (op.phase, *place));
        self.ops = placed.into_iter().map(|op| op.1).collect();
        // A fill is in the segment of the op after it.
        let mut next = usize::MAX;
        for op in self.ops.iter_mut().rev() {
            next = next.min(op.segment);
            op.segment = next;
        }
    }
}

/// The ops of a bundle with one target, and that array if the first overwrites it.
fn single(
    routines: &mut Routines,
    Bundle { statements, .. }: Bundle,
    is_first_write: bool,
) -> Result<(Vec<OpKind>, Vec<usize>)> {
    let Routines { kernel, axes, .. } = *routines;
    let (statement, split) = (&kernel.statements[statements.start], &axes.splits[statements.start]);
    let (target, guards) = (&statement.target, Guards::of(kernel, statement, split.enumerated));
    // A routine has all entries of a sparse target, whichever it names.
    let starts_entries = is_first_write
        && statement.loops.is_empty()
        && axes.sparse[target.tensor].is_some()
        && (0..target.subscripts.len()).all(|at| axes.is_listed(split, target, at))
        && guards.named.is_empty();
    let is_whole =
        starts_entries || names_all(target, |_| true) && !has_conditions_within(statement, target.indices());
    let names_view = names_all(target, |dimension| axes.is_listed(split, target, dimension))
        && !has_conditions_within(statement, target.indices() & split.enumerated);
    let is_fresh = is_first_write && is_whole && statement.loops.is_empty()
        || resets(statement) && (!split.is_sparse || names_view && !split.is_chained);
    let kinds = if split.is_sparse {
        calls::of(routines, statements, &guards, is_fresh)?.into_iter().map(OpKind::Call).collect()
    } else {
        let start = is_fresh.then(|| kernel.scalar.identity(statement.reduction));
        vec![OpKind::Nest(Box::new(Nest { statement: statement.clone(), guards, start }))]
    };
    Ok((kinds, Vec::from_iter((is_fresh && is_whole).then_some(target.tensor))))
}

/// The op of a joint bundle, and the arrays that it starts anew. Its idle temps shrink to what it touches.
fn joint(
    routines: &mut Routines,
    arrays: &mut [Array],
    bundle: Bundle,
    first_writes: &[bool],
) -> Result<(Vec<OpKind>, Vec<usize>)> {
    let (kernel, Bundle { statements, lanes, mut idle, .. }) = (routines.kernel, bundle);
    let own = &kernel.statements[statements.clone()];
    // A system in a loop starts a tensor anew if every writer is one of its own resets, in some round.
    let is_own_reset = |writer: &Statement| {
        let is_same = |own: &Statement| {
            (&own.target.span, &own.target.subscripts, &own.conditions)
                == (&writer.target.span, &writer.target.subscripts, &writer.conditions)
        };
        writer.joint != Joint::Alone && resets(writer) && own.iter().any(is_same)
    };
    // It sets all of a tensor to its identity before any other here touches that.
    let replaces = |statement: &Statement| {
        let target = &statement.target;
        let first = own.iter().find(|other| other.accesses().any(|access| access.tensor == target.tensor));
        first.is_some_and(|first| std::ptr::eq(first, statement))
            && resets(statement)
            && statement.joint == Joint::Alone
            && arrays[target.tensor].identity == Value::ZERO
            && names_all(target, |_| true)
            && !has_conditions_within(statement, target.indices())
    };
    let starts = |&(statement, &is_first_write): &(&Statement, &bool)| {
        let mut writers =
            kernel.statements.iter().filter(|other| other.target.tensor == statement.target.tensor);
        is_first_write && statement.loops.is_empty()
            || arrays[statement.target.tensor].role.is_fresh() && writers.all(is_own_reset)
            || kernel.is_straight && replaces(statement)
    };
    let fresh =
        own.iter().zip(&first_writes[statements.clone()]).filter(starts).map(|pair| pair.0.target.tensor);
    let fresh = Vec::from_iter(fresh);
    let is_own = |&tensor: &usize| {
        let others = kernel.statements.iter().enumerate().filter(|(number, _)| !statements.contains(number));
        kernel.is_straight
            && arrays[tensor].role == Role::Temp
            && !others.flat_map(|(_, other)| other.accesses()).any(|access| access.tensor == tensor)
    };
    idle.extend(fresh.iter().copied().filter(is_own));
    let lanes = members(own[0].lane(lanes.as_ref())).collect();
    let piece = Piece {
        statements,
        lanes,
        fresh: fresh.into_iter().chain(idle.iter().copied()).collect(),
        idle,
        is_joint: true,
        ..Piece::default()
    };
    let call = routines.call(&piece)?;
    for (view, count) in routines.counts(&call).filter(|(view, _)| piece.idle.contains(&view.array)) {
        let lengths = [count as u64].into_iter().chain(std::iter::repeat(1));
        view.listed()
            .zip(lengths)
            .for_each(|(at, length)| arrays[view.array].dimensions[at] = Extent::Fixed(length));
    }
    Ok((vec![OpKind::Call(call)], piece.fresh))
}

fn resets(statement: &Statement) -> bool {
    statement.parts.first().is_some_and(|part| part.is_reset())
}

/// For each tensor, whether a permutation could pay, and every op could follow it. Those are the `packed` inputs, the
/// sparse temps that one phase leaves for another, and the temps of a system.
fn movable(kernel: &Kernel, axes: &Axes, bundles: &[Bundle]) -> Vec<bool> {
    let mut gains =
        Vec::from_iter(kernel.tensors.iter().zip(kernel.phase_spans()).map(|(tensor, [first, last])| {
            match tensor.role {
                Role::In => tensor.packed,
                role => role == Role::Temp && tensor.sparse && first < last,
            }
        }));
    for statement in kernel.statements.iter().filter(|statement| statement.joint != Joint::Alone) {
        gains[statement.target.tensor] = kernel.tensors[statement.target.tensor].role == Role::Temp;
    }
    gains.iter_mut().for_each(|gains| *gains &= !kernel.is_straight);
    for bundle in bundles {
        bundle.idle.iter().for_each(|&temp| gains[temp] = false);
        for (statement, split) in
            bundle.statements.clone().map(|number| (&kernel.statements[number], &axes.splits[number]))
        {
            for access in statement.accesses() {
                let is_listed = |at: usize| {
                    axes.is_listed(split, access, at)
                        || bundle.is_joint && access.subscripts[at].indices() == 0
                };
                gains[access.tensor] &=
                    (split.is_sparse || bundle.is_joint) && (0..access.subscripts.len()).all(is_listed);
            }
        }
    }
    gains
}

/// Whether the subscripts in some dimensions are different indices that stand alone.
fn names_all(target: &Access, is_wanted: impl Fn(usize) -> bool) -> bool {
    let mut wanted = target.subscripts.iter().enumerate().filter(|(dimension, _)| is_wanted(*dimension));
    wanted
        .try_fold(0, |seen: IndexSet, (_, at)| {
            at.as_index().map(|index| seen | 1 << index).filter(|&more| more != seen)
        })
        .is_some()
}

fn has_conditions_within(statement: &Statement, indices: IndexSet) -> bool {
    statement.conditions.iter().any(|condition| condition.difference.indices() & !indices == 0)
}

/// The index and the number of the rows, if a statement gives a vector, or rows of lanes, from a sparse tensor or
/// row by row.
fn rows(kernel: &Kernel, statement: &Statement, split: &Split) -> Option<(usize, u64)> {
    let target = &statement.target;
    let row = target
        .subscripts
        .first()?
        .as_index()
        .filter(|_| target.subscripts.len() <= 2 && names_all(target, |_| true))?;
    let is_own_row = |access: &Access| {
        access
            .subscripts
            .iter()
            .zip(0..)
            .all(|(at, dimension)| at.factor(row) == 0 || dimension == 0 && at.as_index().is_some())
    };
    let is_by_row = || {
        statement.parts.iter().all(|part| part.summed == 0)
            && statement.accesses().all(is_own_row)
            && statement.conditions.is_empty()
            && Guards::of(kernel, statement, 0).all().next().is_none()
            && members(target.indices())
                .all(|index| statement.extents[index].fixed().is_none_or(|length| length > 1))
    };
    let fits = if split.is_sparse {
        split.enumerated & target.indices() == 1 << row
            && !split.is_chained
            && statement.joint == Joint::Alone
    } else {
        is_by_row()
    };
    Some((row, statement.extents[row].fixed().filter(|_| fits && !kernel.tensors[target.tensor].sparse)?))
}

/// Enumerates the rows of the dense statements in a chain of sparse products, so that tiles can cross them.
fn enumerate_chained_rows(kernel: &Kernel, axes: &mut Axes) {
    let rows = Vec::from_iter(
        kernel.statements.iter().zip(&axes.splits).map(|(statement, split)| rows(kernel, statement, split)),
    );
    let numbers = Vec::from_iter(0..rows.len());
    let key = |number: usize| (rows[number].map(|rows| rows.1), kernel.statements[number].basic_block());
    for run in numbers.chunk_by(|&a, &b| key(a) == key(b)) {
        if run.iter().filter(|&&number| axes.splits[number].is_sparse).count() > 1 {
            for (&number, (row, _)) in run.iter().filter_map(|number| Some((number, rows[*number]?))) {
                axes.splits[number].enumerated |= 1 << row;
                axes.splits[number].is_sparse = true;
            }
        }
    }
}
