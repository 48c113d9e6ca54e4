//! Symbolic analysis: infers the patterns of the sparse tensors that a kernel writes.
//!
//! An entry of an `out` or `temp` tensor exists from the first statement that reaches it. All entries of an `inout`
//! tensor exist from the start, since the caller gives each a value. One pass over the statements finds them, unless
//! the patterns are recursive. Then [`factors`] knows them if that is by factorisations, and [`closure`] computes any other fixed point.

use std::sync::Arc;

use super::budget::Budget;
use super::entries::{Entries, birth};
use super::walk::growing;
use super::{closure, factors};
use crate::check::Kernel;
use crate::error::Diagnostic;
use crate::tensor::Pattern;

/// Targets are deduplicated in batches of this many, which sort within a cache.
const BATCH: usize = 1 << 15;

/// The final pattern of each sparse tensor.
pub(super) fn of_kernel(kernel: &Kernel, budget: &mut Budget) -> Result<Vec<Option<Entries>>, Diagnostic> {
    factors::infer(kernel, budget, of_kernel)?
        .map_or_else(|| infer(kernel, Entries::given(kernel)?, budget), Ok)
}

/// The same from those that `all` start with, term by term.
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
            let pattern = kernel.tensors[statement.target.tensor].with_blocks(pattern.into());
            let placed =
                |fault: Diagnostic| fault.with_label(kernel.source.label(statement.target.span.clone(), ""));
            let pattern = Arc::unwrap_or_clone(pattern.map_err(placed)?);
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
    let most = budget.limits.terms;
    for walk in growing(kernel, entries, number) {
        budget.take(so_far.len()).map_err(|fault| walk.placed(fault))?;
        most.check(walk.quick_count().unwrap_or(0), "the kernel").map_err(|fault| walk.placed(fault))?;
        walk.check_size(budget.limits)?;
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
