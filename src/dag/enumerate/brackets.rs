//! Decides which bracketed subexpressions get a temporary: those for which that makes fewer terms than multiplying
//! out. The candidates are the written brackets, and those of each long product's [cheapest
//! association](association).
//!
//! For dense `A` and `B`, `y = A * (B * x)` has 2n² terms with a temporary for `B * x`, and n³ without.
//!
//! The choice changes only the patterns of the temporaries, so each statement is decided by itself. A count stops
//! once it passes the best so far, so a variant that explodes takes no longer than the one that wins.

use super::budget::Budget;
use super::entries::Entries;
use super::{association, count, patterns, walks};
use crate::check::{Axes, Declared, Kernel, Split, Statement, members};
use crate::error::Diagnostic;
use crate::limits;

/// The first count stops at this many terms, and each further one at [`GROWTH`] times more.
const FIRST_CAP: u64 = 1 << 14;
const GROWTH: u64 = 4;
/// What a dynamic size counts as.
const DYNAMIC_SIZE: u64 = 32;

/// The numbers of the brackets that get a temporary.
pub(crate) fn worth_computing(kernel: &Kernel) -> Vec<u64> {
    let has_choice = |statement: &Statement| {
        !kernel.brackets_of(statement, |factors| Vec::from_iter(factors.first_that_may_save())).is_empty()
    };
    let judged = kernel.statements.iter().rposition(has_choice).map_or(0, |last| last + 1);
    if judged == 0 {
        return Vec::new();
    }
    let mut alone = Kernel { statements: Vec::new(), ..kernel.clone() };
    for (tensor, sparse) in alone.tensors.iter_mut().zip(Axes::of(kernel).sparse) {
        // The temp of another statement must not keep an index from staying symbolic.
        tensor.sparse = sparse.is_some_and(|set| set.count_ones() as usize >= tensor.sparse_rank());
        tensor.hidden = false;
    }
    let mut entries = vec![None; alone.tensors.len()];
    let mut chosen = Vec::new();
    for statement in &kernel.statements[..judged] {
        let density = |tensor: usize| density(&kernel.tensors[tensor], &entries[tensor]);
        let length = |index: usize| statement.extents[index].fixed().unwrap_or(DYNAMIC_SIZE) as f64;
        let candidates =
            &kernel.brackets_of(statement, |factors| association::cheapest(factors, density, length));
        alone.statements = vec![statement.clone()];
        let width = copies(statement, &Axes::of(&alone).splits[0], u64::MAX);
        let best = choose(candidates, width, |brackets, most| terms(&alone, &entries, brackets, most));
        let target = statement.target.tensor;
        if alone.tensors[target].can_grow()
            && let Ok(variant) = alone.with_brackets(&best)
            && let variant = Axes::of(&variant).skeleton(&variant)
            && let Ok(given) = given(&variant, &entries)
            && let Ok(mut grown) = patterns::infer(&variant, given, &mut Budget::default())
        {
            entries[target] = grown.swap_remove(target).map(|grown| Entries::from_start(grown.pattern));
        }
        chosen.extend(best);
    }
    chosen
}

/// The share of a tensor's elements that have an entry so far.
fn density(tensor: &Declared, grown: &Option<Entries>) -> f64 {
    let pattern = grown.as_ref().map(|grown| grown.pattern.clone()).or(tensor.given_pattern());
    let Some(pattern) = pattern.filter(|_| tensor.sparse) else { return 1.0 };
    let lengths = tensor.shape.iter().take(pattern.rank()).filter_map(|extent| extent.fixed());
    lengths.fold(pattern.len() as f64, |share, length| share / length.max(1) as f64)
}

/// Greedy search: starts from the better of all brackets and none, and then flips each once. A tie multiplies out.
fn choose(candidates: &[u64], width: u64, terms: impl Fn(&[u64], u64) -> Option<u64>) -> Vec<u64> {
    let last_cap = limits::TERMS.most.saturating_mul(width);
    let caps =
        std::iter::successors(Some(FIRST_CAP), |&cap| (cap < last_cap).then(|| cap.saturating_mul(GROWTH)));
    let mut starts = caps.take_while(|_| !candidates.is_empty()).map(|cap| {
        let all = terms(candidates, cap);
        let none = terms(&[], all.unwrap_or(cap));
        none.map(|count| (Vec::new(), count)).or(all.map(|count| (candidates.to_vec(), count)))
    });
    let (mut best, mut fewest) = starts.find_map(|start| start).unwrap_or((Vec::new(), u64::MAX));
    for bracket in candidates.iter().rev().filter(|_| candidates.len() > 1) {
        let is_in = best.contains(bracket);
        let other: Vec<u64> =
            candidates.iter().copied().filter(|each| best.contains(each) != (each == bracket)).collect();
        if let Some(count) = terms(&other, fewest).filter(|&count| is_in || count < fewest) {
            (best, fewest) = (other, count);
        }
    }
    best
}

/// The patterns that have grown so far, and else the given ones.
fn given(variant: &Kernel, grown: &[Option<Entries>]) -> Result<Vec<Option<Entries>>, Diagnostic> {
    let mut entries = Entries::given(variant)?;
    for ((entries, grown), tensor) in entries.iter_mut().zip(grown).zip(&variant.tensors) {
        if let Some(grown) = grown {
            *entries = Some(Entries::from_start(tensor.with_blocks(grown.pattern.clone())?));
        }
    }
    Ok(entries)
}

/// The product of the extents of the symbolic axes among `indices`.
fn copies(statement: &Statement, split: &Split, indices: u64) -> u64 {
    let extents = members(indices & !split.enumerated).filter_map(|axis| statement.extents.get(axis));
    extents.fold(1, |copies: u64, extent| copies.saturating_mul(extent.fixed().unwrap_or(DYNAMIC_SIZE)))
}

/// The number of terms with `brackets` computed, unless it is above `most` or that kernel is refused. An axis
/// counts in full.
fn terms(kernel: &Kernel, entries: &[Option<Entries>], brackets: &[u64], most: u64) -> Option<u64> {
    let variant = kernel.with_brackets(brackets).ok()?;
    let axes = Axes::of(&variant);
    let skeleton = axes.skeleton(&variant);
    let entries =
        patterns::infer(&skeleton, given(&skeleton, entries).ok()?, &mut Budget::up_to(most)).ok()?;
    let mut total = 0;
    for walk in walks(&skeleton, &entries).into_iter().flatten() {
        let statement = &variant.statements[walk.statement];
        let indices = statement.target.indices() | statement.parts[walk.part.number].summed;
        let copies = copies(statement, &axes.splits[walk.statement], indices);
        total += count(&[vec![walk]], &mut Budget::up_to((most - total) / copies)).ok()?.0 as u64 * copies;
    }
    Some(total)
}
