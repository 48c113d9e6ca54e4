//! Infers the patterns of the sparse tensors that a kernel writes.
//!
//! An entry of an `out` or `temp` tensor exists from the first statement that reaches it. All entries of an
//! `inout` tensor exist from the start, since the caller gives each a value. One pass over the statements finds
//! them, unless an entry can lead to another that the pass has gone by: then [`super::closure`] does.

use std::sync::Arc;

use super::budget::Budget;
use super::closure;
use super::walk::Walk;
use crate::check::{Declared, Kernel};
use crate::error::Diagnostic;
use crate::syntax::Role;
use crate::tensor::Pattern;

/// Targets are rid of repeats in batches of this many, which sort within a cache.
const BATCH: usize = 1 << 15;

/// A sparse tensor's pattern.
#[derive(Clone)]
pub(super) struct Entries {
    pub pattern: Arc<Pattern>,
    /// For each entry, the first statement in which it exists. Empty if that is the first for all.
    born: Vec<u32>,
    /// The last statement that adds an entry.
    last_birth: usize,
    /// The statement that adds the most entries, and how many.
    pub largest_growth: Option<(usize, usize)>,
}

impl Entries {
    pub fn given(tensor: &Declared) -> Option<Self> {
        let pattern = tensor.data.as_ref().and_then(|data| data.pattern.clone());
        tensor
            .sparse
            .then(|| Self::from_start(pattern.unwrap_or_else(|| Pattern::empty(tensor.shape.len()).into())))
    }

    pub fn from_start(pattern: Arc<Pattern>) -> Self {
        Self::new(pattern, Vec::new(), None)
    }

    pub fn new(pattern: Arc<Pattern>, born: Vec<u32>, largest_growth: Option<(usize, usize)>) -> Self {
        Self { pattern, last_birth: born.iter().max().map_or(0, |&last| last as usize), born, largest_growth }
    }

    /// Tells the positions of the entries that do not yet exist in a statement, if there are any.
    pub fn hidden_from(&self, statement: usize) -> Option<impl Fn(usize) -> bool> {
        (self.last_birth > statement)
            .then_some(move |position: usize| self.born[position] as usize > statement)
    }

    /// Takes `pattern`, which holds all entries so far. The new ones come from `statement`, and exist from `birth`.
    fn grow(&mut self, pattern: Pattern, statement: usize, birth: usize) {
        let added = pattern.len() - self.pattern.len();
        if added == 0 {
            return;
        }
        let mut earlier = self.pattern.iter().enumerate().peekable();
        let born = pattern.iter().map(|entry| match earlier.next_if(|(_, old)| *old == entry) {
            Some((position, _)) => self.born.get(position).copied().unwrap_or(0),
            None => birth as u32,
        });
        let born = born.collect();
        drop(earlier);
        let largest = self.largest_growth.filter(|&(_, most)| most >= added).unwrap_or((statement, added));
        *self = Self::new(pattern.into(), born, Some(largest));
    }
}

/// The first statement that sees an entry which `statement` adds.
pub(super) fn birth(kernel: &Kernel, statement: usize) -> usize {
    let target = kernel.statements[statement].target.tensor;
    if kernel.tensors[target].role == Role::Inout { 0 } else { statement }
}

/// The parts that add entries.
pub(super) fn growing<'a>(
    kernel: &'a Kernel,
    entries: &'a [Option<Entries>],
    statement: usize,
) -> impl Iterator<Item = Walk<'a>> {
    let written = &kernel.statements[statement];
    let can_grow = kernel.tensors[written.target.tensor].can_grow();
    let parts = written.parts.iter().filter(move |part| can_grow && part.adds_entries);
    parts.map(move |part| Walk { kernel, entries, statement, part, inferring: true })
}

/// The final pattern of each sparse tensor, from those that are given.
pub(super) fn infer(
    kernel: &Kernel,
    mut all: Vec<Option<Entries>>,
    budget: &mut Budget,
) -> Result<Vec<Option<Entries>>, Diagnostic> {
    if feeds_back(kernel, &all) {
        return closure::infer(kernel, &all, budget);
    }
    for (number, statement) in kernel.statements.iter().enumerate() {
        if growing(kernel, &all, number).next().is_some() {
            let pattern = reached(kernel, &all, number, budget)?;
            let entries = all[statement.target.tensor].as_mut().expect("the target is sparse");
            entries.grow(pattern, number, birth(kernel, number));
        }
    }
    Ok(all)
}

/// Whether a part that adds entries can read one that it, or a later statement, adds.
fn feeds_back(kernel: &Kernel, entries: &[Option<Entries>]) -> bool {
    let mut last_read = vec![None; kernel.tensors.len()];
    kernel.statements.iter().enumerate().any(|(number, statement)| {
        let mut grows = false;
        for walk in growing(kernel, entries, number) {
            let others = walk.part.accesses.iter().filter(|read| !read.same_as(&statement.target));
            others.for_each(|read| last_read[read.tensor] = Some(number));
            grows = true;
        }
        grows && last_read[statement.target.tensor].is_some_and(|reader| reader >= birth(kernel, number))
    })
}

/// The target's pattern so far, with the entries that the statement's terms reach.
fn reached(
    kernel: &Kernel,
    entries: &[Option<Entries>],
    number: usize,
    budget: &mut Budget,
) -> Result<Pattern, Diagnostic> {
    let statement = &kernel.statements[number];
    let rank = statement.target.subscripts.len();
    let so_far = &entries[statement.target.tensor].as_ref().expect("the target is sparse").pattern;
    let (mut coords, mut count): (Vec<u32>, _) = (so_far.iter().flatten().copied().collect(), so_far.len());
    let mut flush = |batch: &mut Vec<u32>, length: usize| {
        let distinct = Pattern::from_unsorted(rank, length, batch);
        coords.extend(distinct.iter().flatten());
        count += distinct.len();
        batch.clear();
    };
    let (mut batch, mut terms) = (Vec::new(), 0);
    let most = budget.term_limit();
    for walk in growing(kernel, entries, number) {
        budget.take(so_far.len()).map_err(|fault| walk.placed(fault))?;
        most.check(walk.quick_count().unwrap_or(0), "the kernel").map_err(|fault| walk.placed(fault))?;
        walk.visit_places(budget, |at| {
            batch.extend(statement.target.subscripts.iter().map(|subscript| subscript.value(at) as u32));
            terms += 1;
            if terms % BATCH == 0 {
                flush(&mut batch, BATCH);
            }
            most.check(terms as u64, "the kernel")
        })?;
    }
    flush(&mut batch, terms % BATCH);
    Ok(Pattern::from_unsorted(rank, count, &coords))
}
