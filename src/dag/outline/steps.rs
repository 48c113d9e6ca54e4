//! Turns a kernel's statements into steps.

use super::calls;
use super::rounds::Rounds;
use super::routines::Routines;
use super::{Array, Liveness, Nest, Outline, Step, Work};
use crate::check::{
    Access, Affine, Axes, Declared, Extent, Guards, IndexSet, Joint, Kernel, Lanes, Split, Statement, members,
};
use crate::error::Result;
use crate::limits;
use crate::syntax::Role;
use crate::tensor::Value;

/// A temp is mostly idle if it has more rows than this, and than so many for each entry that the kernel is given.
const MOST_WHOLE_ROWS: u64 = 1 << 20;
const ROWS_PER_ENTRY: u64 = 16;

/// Whether the DAG of the whole kernel serves as well as an outline would. A routine has one target, so statements
/// that are solved together have no outline.
pub(crate) fn is_needless(kernel: &Kernel) -> bool {
    is_plain(kernel)
        || has_idle_temp(kernel)
        || kernel.statements.iter().any(|each| each.joint != Joint::Alone)
}

/// Whether sparse statements touch little of a long temp. An outline would hold all of it.
fn has_idle_temp(kernel: &Kernel) -> bool {
    let patterns = kernel.tensors.iter().filter_map(|tensor| tensor.data.as_ref()?.pattern.as_ref());
    let most =
        MOST_WHOLE_ROWS.max(ROWS_PER_ENTRY * patterns.map(|pattern| pattern.len() as u64).sum::<u64>());
    let is_idle = |(statement, split): (&Statement, Split)| {
        let is_long = |index: usize| statement.extents[index].fixed().is_some_and(|length| length > most);
        kernel.tensors[statement.target.tensor].role == Role::Temp
            && members(statement.target.indices() & split.enumerated).any(is_long)
    };
    let is_flat = kernel.parameters.is_empty()
        || kernel.parameters.len() == 1
            && Lanes::of(kernel).is_some_and(|lanes| lanes.width.fixed().is_none());
    is_flat && kernel.statements.iter().zip(Axes::of(kernel).splits).any(is_idle)
}

/// Whether a kernel has sparse statements with no axis but their lanes: one, or several of which a phase arranges
/// the values of a sparse temp for a later one.
fn is_plain(kernel: &Kernel) -> bool {
    let is_arranged = |(tensor, [first, last]): (&Declared, [usize; 2])| {
        tensor.sparse && tensor.role == Role::Temp && first < last
    };
    if kernel.statements.len() != 1 && !kernel.tensors.iter().zip(kernel.phase_spans()).any(is_arranged) {
        return false;
    }
    let (axes, lanes) = (Axes::of(kernel), Lanes::of(kernel));
    let is_fixed = |(tensor, extents): (usize, &Vec<Extent>)| {
        let rest = extents.len() - usize::from(lanes.as_ref().is_some_and(|lanes| lanes.wide[tensor]));
        extents[..rest].iter().all(|extent| extent.fixed().is_some())
    };
    let is_listed = |(statement, split): (&Statement, &Split)| {
        let lane = lanes.as_ref().and(statement.target.subscripts.last()).map_or(0, Affine::indices);
        let used = statement.affines().fold(0, |set, affine| set | affine.indices());
        statement.loops.is_empty()
            && split.is_sparse
            && used & !split.enumerated & !lane == 0
            && statement.affines().all(|affine| affine.parameters.is_empty())
    };
    kernel.statements.iter().zip(&axes.splits).all(is_listed)
        && kernel.tensors.iter().map(|tensor| &tensor.shape).enumerate().all(is_fixed)
        && axes.warnings(kernel).is_empty()
}

impl Outline {
    pub fn of(written: &Kernel) -> Result<Self> {
        let Rounds { kernel, mut axes, entries, warnings } = Rounds::of(written)?;
        draw_in(&kernel, &mut axes);
        let arrays = Vec::from_iter((0..kernel.tensors.len()).map(|tensor| {
            let (declared, sparse) = (&kernel.tensors[tensor], axes.sparse[tensor].unwrap_or(0));
            let pattern = entries[tensor].as_ref().map(|entries| entries.pattern.clone());
            let dense = declared
                .shape
                .iter()
                .zip(0..)
                .filter(|(_, at)| sparse >> at & 1 == 0)
                .map(|(extent, _)| *extent);
            let dimensions =
                pattern.iter().map(|pattern| Extent::Fixed(pattern.len() as u64)).chain(dense).collect();
            Array {
                role: declared.role,
                pattern,
                dimensions,
                identity: Value::ZERO,
                data: declared.data.clone(),
            }
        }));
        let mut routines = Routines::new(&kernel, &axes, &entries);
        let (mut steps, mut is_new) =
            (Vec::new(), Vec::from_iter(arrays.iter().map(|array| array.role.is_fresh())));
        let mut number = 0;
        while let Some(statement) = kernel.statements.get(number) {
            let (split, target) = (&axes.splits[number], statement.target.tensor);
            let guards = Guards::of(&kernel, statement, split.enumerated);
            let is_whole = names_all(&statement.target, |_| true)
                && !has_conditions_within(statement, statement.target.indices());
            let is_first = is_new[target] && is_whole && statement.loops.is_empty();
            let resets = statement.parts.first().is_some_and(|part| part.is_reset());
            let names_view =
                names_all(&statement.target, |dimension| axes.is_listed(split, &statement.target, dimension))
                    && !has_conditions_within(statement, statement.target.indices() & split.enumerated);
            let is_fresh = is_first || resets && (!split.is_sparse || names_view && !split.is_chained);
            let count = 1
                + (number + 1..kernel.statements.len())
                    .take_while(|&next| routines.joins(number, next))
                    .count();
            let works = if split.is_sparse {
                calls::of(&mut routines, number..number + count, &guards, is_fresh)?
                    .into_iter()
                    .map(Work::Call)
                    .collect()
            } else {
                let start = is_fresh.then(|| kernel.scalar.identity(statement.reduction));
                vec![Work::Nest(Box::new(Nest { statement: statement.clone(), guards, start }))]
            };
            let step = |(work, at): (Work, usize)| Step {
                loops: statement.loops.clone(),
                phase: statement.phase,
                statement: number,
                work,
                overwrites: at == 0 && is_fresh && is_whole,
            };
            steps.extend(works.into_iter().zip(0..).map(step));
            let accesses = kernel.statements[number..][..count].iter().flat_map(Statement::accesses);
            accesses.for_each(|access| is_new[access.tensor] = false);
            number += count;
        }
        let routines = routines.finish();
        let mut outline = Self { kernel, arrays, routines, steps, warnings };
        outline.check_tables()?;
        outline.add_fills();
        Ok(outline)
    }

    /// A const that a step reads in place is a table of all its elements.
    fn check_tables(&self) -> Result<()> {
        for array in
            self.steps.iter().flat_map(Step::arrays).filter(|&array| self.arrays[array].role == Role::Const)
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
        for statement in self.kernel.statements.iter().rev() {
            self.arrays[statement.target.tensor].identity = self.kernel.scalar.identity(statement.reduction);
        }
        let liveness = Liveness::new(self);
        let fresh = (0..self.arrays.len()).filter(|&array| self.arrays[array].role.is_fresh());
        let spans = self.kernel.phase_spans();
        let fill = |array: usize| Step {
            loops: Vec::new(),
            phase: spans[array][0],
            statement: 0,
            work: Work::Fill(array),
            overwrites: true,
        };
        let mut placed =
            Vec::from_iter(fresh.filter_map(|array| Some((liveness.start(array)?, fill(array)))));
        placed.extend(std::mem::take(&mut self.steps).into_iter().enumerate());
        placed.sort_by_key(|(place, step)| (step.phase, *place));
        self.steps = placed.into_iter().map(|step| step.1).collect();
    }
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
        split.enumerated & target.indices() == 1 << row && !split.is_chained
    } else {
        is_by_row()
    };
    Some((row, statement.extents[row].fixed().filter(|_| fits && !kernel.tensors[target.tensor].sparse)?))
}

/// Enumerates the rows of the dense statements in a chain of sparse products, so that tiles can cross them.
fn draw_in(kernel: &Kernel, axes: &mut Axes) {
    let rows = Vec::from_iter(
        kernel.statements.iter().zip(&axes.splits).map(|(statement, split)| rows(kernel, statement, split)),
    );
    let numbers = Vec::from_iter(0..rows.len());
    let key = |number: usize| {
        (rows[number].map(|rows| rows.1), &kernel.statements[number].loops, kernel.statements[number].phase)
    };
    for run in numbers.chunk_by(|&a, &b| key(a) == key(b)) {
        if run.iter().filter(|&&number| axes.splits[number].is_sparse).count() > 1 {
            for (&number, (row, _)) in run.iter().filter_map(|number| Some((number, rows[*number]?))) {
                axes.splits[number].enumerated |= 1 << row;
                axes.splits[number].is_sparse = true;
            }
        }
    }
}
