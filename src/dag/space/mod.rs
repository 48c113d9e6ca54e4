//! A kernel as iteration spaces, on which the game on tiles is played. No term is made.
//!
//! Each part of a statement has a [`Domain`]. A *task* is a part on a box of its indices, and touches a box of each of
//! its tensors. A box of a sparse tensor stands for the entries in it.

mod build;
mod domain;
mod join;
mod lines;
mod points;
mod polytope;
mod rect;
mod region;
mod terms;

use std::cmp::Ordering;
use std::fmt::Write;
use std::ops::{ControlFlow, Range};
use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::check::{Access, Kernel};
use crate::error::Diagnostic;
use crate::limits;
use crate::syntax::Role;
use crate::tensor::Value;
pub(crate) use domain::{Domain, Hulls};
pub(crate) use join::Join;
pub(crate) use lines::{Lines, Occupancy, gcd};
use points::Points;
pub(crate) use polytope::Constraint;
pub(crate) use rect::Rect;
pub(crate) use region::RegionMap;
pub(crate) use terms::{Term, Terms};

#[derive(Debug)]
pub(crate) struct Space {
    /// Without loops or dynamic sizes.
    pub kernel: Kernel,
    /// One for each of its tensors.
    pub grids: Vec<Grid>,
    /// Those that have terms, in source order.
    pub domains: Vec<Domain>,
    /// For each statement that reads final values, the statements that are solved with it.
    pub systems: Vec<Option<Range<usize>>>,
    /// The [turns](crate::check::elimination) of each factorisation whose updates are [joined](Join), by its first statement.
    pub eliminations: FxHashMap<usize, Vec<(usize, Ordering)>>,
    /// For each tensor, the phase in which it starts.
    pub first_phases: Vec<usize>,
}

/// The elements of a tensor.
#[derive(Debug)]
pub(crate) struct Grid {
    pub role: Role,
    pub whole: Rect,
    /// The pattern of the leading dimensions, if they are sparse.
    pub entries: Option<Points>,
    /// What an `out` or `temp` starts from.
    pub identity: Value,
    /// The domains that touch it, in source order, each with the number of the access.
    pub users: Vec<(usize, usize)>,
}

/// The terms of a domain in a box.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Task {
    pub domain: usize,
    pub rect: Rect,
    /// The variant of its [listed points](domain::Listed), if all have the same.
    pub variant: Option<u32>,
}

impl Grid {
    pub fn sparse_rank(&self) -> usize {
        self.entries.as_ref().map_or(0, |entries| entries.pattern.rank())
    }

    /// The elements of an entry, or of the whole if it is dense.
    pub fn block(&self) -> u64 {
        (self.sparse_rank()..self.whole.len()).map(|dimension| self.whole.length(dimension)).product()
    }

    pub fn length(&self) -> u64 {
        self.entries.as_ref().map_or(1, |entries| entries.pattern.len() as u64).saturating_mul(self.block())
    }

    /// The entries in a box. A dense tensor is one.
    pub fn entries_in(&self, rect: &Rect) -> u64 {
        let (Some(entries), mut count) = (&self.entries, 0) else { return 1 };
        entries.visit(&rect[..self.sparse_rank()], |_| {
            count += 1;
            ControlFlow::<()>::Continue(())
        });
        count
    }

    /// The place of an element in row-major order, unless a pattern lacks it.
    pub fn offset(&self, at: &[u32]) -> Option<u64> {
        let (entry, block) = at.split_at(self.sparse_rank());
        let position = self.entries.as_ref().map_or(Some(0), |entries| entries.pattern.position(entry))?;
        let dimensions = block.iter().zip(entry.len()..);
        Some(dimensions.fold(position as u64, |offset, (&at, dimension)| {
            offset * self.whole.length(dimension) + u64::from(at)
        }))
    }

    /// The place of the first element that a pattern has in a box.
    pub fn first_in(&self, rect: &Rect) -> Option<u64> {
        self.entries.as_ref()?.visit_in_order(&rect[..self.sparse_rank()], |entry| {
            ControlFlow::Break(entry as u64 * self.block())
        })
    }

    /// The subscripts of the element at such a place.
    pub fn subscripts(&self, mut offset: u64) -> Vec<u32> {
        let mut at = vec![0; self.whole.len()];
        for dimension in (self.sparse_rank()..at.len()).rev() {
            at[dimension] = (offset % self.whole.length(dimension)) as u32;
            offset /= self.whole.length(dimension);
        }
        if let Some(entries) = &self.entries {
            at[..self.sparse_rank()].copy_from_slice(entries.pattern.entry(offset as usize));
        }
        at
    }
}

impl Space {
    pub fn terms(&self) -> u64 {
        self.domains.iter().map(|domain| domain.terms).fold(0, u64::saturating_add)
    }

    /// The least box around the elements that an access names from a box of iterations, unless all are out of range.
    pub fn image(&self, access: &Access, rect: &Rect) -> Option<Rect> {
        let dimensions = access.subscripts.iter().zip(self.grids[access.tensor].whole.iter());
        let range = |(subscript, &[_, length]): (_, &[i64; 2])| {
            let [least, most] = rect.extremes(subscript);
            [least, most + 1].map(|end| end.clamp(0, length.into()) as i64)
        };
        Some(dimensions.map(range).collect::<Rect>()).filter(|image| !image.is_void())
    }

    /// The box that a task touches by an access of its domain.
    pub fn touched(&self, task: &Task, access: usize) -> Option<Rect> {
        let domain = &self.domains[task.domain];
        let is_used = task.variant.is_none_or(|variant| domain.listed.uses(variant, access));
        self.image(&domain.accesses[access], &task.rect).filter(|_| is_used)
    }

    /// Whether an access reads the final values of a tensor that the domain's own system writes.
    pub fn is_chained(&self, domain: usize, access: usize) -> bool {
        let Domain { statement, accesses, .. } = &self.domains[domain];
        let writes = |other: usize| self.kernel.statements[other].target.tensor == accesses[access].tensor;
        !accesses[access].same_as(&accesses[0])
            && self.systems[*statement].clone().is_some_and(|mut all| all.any(writes))
    }

    pub fn is_in_memory(&self, tensor: usize) -> bool {
        self.grids[tensor].role != Role::Const
    }

    pub fn phase(&self, domain: usize) -> usize {
        self.kernel.statements[self.domains[domain].statement].phase
    }

    /// No task runs before one for which this is less.
    pub fn rank(&self, domain: usize) -> (usize, usize) {
        let statement = &self.kernel.statements[self.domains[domain].statement];
        (statement.phase, statement.segment)
    }

    /// Whether no domain before some touches a tensor, and whether none after them does. A phase may run again, so
    /// neither holds for a tensor that an earlier phase has left to it.
    pub fn is_alone(&self, tensor: usize, domains: &Range<usize>) -> [bool; 2] {
        let (users, is_own) =
            (&self.grids[tensor].users, self.first_phases[tensor] == self.phase(domains.start));
        [users.first(), users.last()].map(|user| is_own && user.is_none_or(|user| domains.contains(&user.0)))
    }

    /// Whether slow memory must hold all of an `out` or `temp` when its first phase ends.
    pub fn outlasts_its_phase(&self, tensor: usize) -> bool {
        let Grid { role, users, .. } = &self.grids[tensor];
        let is_used_later = users.last().is_some_and(|user| self.phase(user.0) > self.first_phases[tensor]);
        *role == Role::Out || *role == Role::Temp && is_used_later
    }

    /// For each domain, the first that has the same terms, as the rounds of a loop do.
    pub fn kinds(&self) -> Vec<usize> {
        let mut firsts = FxHashMap::default();
        let kind = |number: usize| {
            let Domain { accesses, whole, polytope, part, listed, statement, .. } = &self.domains[number];
            let accesses = Vec::from_iter(accesses.iter().map(|access| (access.tensor, &access.subscripts)));
            let listed = (!listed.indices.is_empty() || listed.absent.iter().flatten().any(|&is| is))
                .then_some(Arc::as_ptr(listed));
            let formula = (part.update, &part.formula, part.summed, part.reach);
            let is_solved = self.systems[*statement].is_some();
            *firsts.entry((accesses, whole, polytope, formula, listed, is_solved)).or_insert(number)
        };
        (0..self.domains.len()).map(kind).collect()
    }

    /// What the element at an offset holds at the start. An entry that the data lack is zero.
    pub fn value(&self, tensor: usize, offset: u64) -> Value {
        let grid = &self.grids[tensor];
        match self.kernel.tensors[tensor].data.as_ref().filter(|_| !grid.role.is_fresh()) {
            None => Value::ZERO,
            Some(data) if grid.entries.is_none() => data.value_at(offset),
            Some(data) => {
                let given = data.pattern.as_ref();
                let position =
                    given.and_then(|given| given.position(&grid.subscripts(offset)[..given.rank()]));
                position.map_or(Value::ZERO, |position| data.values[position])
            }
        }
    }

    pub fn values(&self, tensor: usize) -> Vec<Value> {
        (0..self.grids[tensor].length()).map(|offset| self.value(tensor, offset)).collect()
    }

    /// Refuses a const that is too large to be written out.
    pub fn check_consts(&self) -> Result<(), Diagnostic> {
        let tensors = self.grids.iter().zip(&self.kernel.tensors);
        tensors.filter(|(grid, _)| grid.role == Role::Const && !grid.users.is_empty()).try_for_each(
            |(grid, declared)| {
                let checked =
                    limits::ENTRIES.check(grid.length(), format_args!("as a table, `{}`", declared.name));
                checked.map_err(|fault| fault.with_label(self.kernel.source.label(declared.span.clone(), "")))
            },
        )
    }

    pub fn name(&self, tensor: usize) -> &str {
        &self.kernel.tensors[tensor].name
    }

    /// As in a trace of elements, such as `A[3,4]`.
    pub fn element_name(&self, tensor: usize, offset: u64) -> String {
        let mut name = format!("{}[", self.name(tensor));
        for (dimension, at) in self.grids[tensor].subscripts(offset).into_iter().enumerate() {
            let _ = write!(name, "{}{at}", if dimension == 0 { "" } else { "," });
        }
        name + "]"
    }

    /// Labels an error with a domain's part.
    pub fn placed(&self, domain: usize, fault: Diagnostic) -> Diagnostic {
        fault.with_label(self.kernel.source.label(self.domains[domain].part.span.clone(), ""))
    }
}
