//! The patterns of factorisations, from their elimination trees. The time follows their entries, and not their terms.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::budget::Budget;
use super::entries::Entries;
use crate::check::{Action, Declared, Factorisation, Kernel, Separated};
use crate::error::{Diagnostic, ErrorKind};
use crate::limits::{self, Limit};
use crate::syntax::Role;
use crate::tensor::{Fill, Pattern, Symbolic};

#[derive(Debug)]
pub(crate) struct Factor {
    pub arrays: Factorisation,
    /// That of the matrix to factor.
    pub pattern: Arc<Pattern>,
    pub symbolic: Symbolic,
}

/// How large a factor may be.
#[derive(Clone, Copy)]
pub(in crate::dag) struct Room {
    /// If its terms are to be made.
    pub terms: Option<Limit>,
    pub bytes: Option<u64>,
}

type Patterns = Vec<Option<Entries>>;

fn symbolic(arrays: &Factorisation, pattern: &Pattern) -> Symbolic {
    Symbolic::of(arrays.n, arrays.sides, pattern.iter().map(|entry| [entry[0], entry[1]]))
}

/// For each factor, a pivot that it lacks before any `inout` has grown. What is left of a kernel writes all pivots, so
/// through an `inout` a missing one would give itself an entry.
fn missing_at_first(
    kernel: &Kernel,
    factorisations: &[Factorisation],
    infer: &mut impl FnMut(&Kernel) -> Result<Patterns, Diagnostic>,
) -> Result<Vec<Option<u32>>, Diagnostic> {
    let feeds_back = |tensor: &Declared| tensor.role == Role::Inout && tensor.can_grow();
    if factorisations.is_empty() || !kernel.tensors.iter().any(feeds_back) {
        return Ok(vec![None; factorisations.len()]);
    }
    let mut once = kernel.clone();
    once.tensors.iter_mut().filter(|tensor| feeds_back(tensor)).for_each(|tensor| tensor.role = Role::Out);
    let entries = infer(&once)?;
    let pattern = |arrays: &Factorisation| &entries[arrays.matrix].as_ref().expect("it is sparse").pattern;
    Ok(factorisations.iter().map(|arrays| symbolic(arrays, pattern(arrays)).missing_pivot).collect())
}

/// The patterns that `infer` finds in what is left of a kernel, and its factors. The pattern of a factor may feed other
/// statements, so this goes on until none grows.
pub(in crate::dag) fn analyse(
    Separated { kernel, factorisations, .. }: &mut Separated,
    room: Room,
    mut infer: impl FnMut(&Kernel) -> Result<Patterns, Diagnostic>,
) -> Result<(Patterns, Vec<Arc<Factor>>), Diagnostic> {
    let missing = missing_at_first(kernel, factorisations, &mut infer)?;
    let mut factors = Vec::<Arc<Factor>>::new();
    loop {
        let (entries, mut has_grown) = (infer(kernel)?, false);
        for (number, arrays) in factorisations.iter().enumerate() {
            let pattern = Arc::clone(&entries[arrays.matrix].as_ref().expect("it is sparse").pattern);
            if factors.get(number).is_some_and(|known| known.pattern == pattern) {
                continue;
            }
            let mut symbolic = symbolic(arrays, &pattern);
            symbolic.missing_pivot = symbolic.missing_pivot.or(missing[number]);
            let factor = Factor { arrays: arrays.clone(), pattern, symbolic };
            let place = || kernel.source.label(arrays.span.clone(), "");
            factor
                .check_size(kernel.scalar.bytes() as u64, room)
                .map_err(|fault| fault.with_label(place()))?;
            if let Some(exact) = arrays.exact {
                kernel.tensors[exact].take_pattern(factor.exact_pattern().into(), kernel.scalar);
                has_grown = true;
            }
            factors.splice(number..factors.len().min(number + 1), [Arc::new(factor)]);
        }
        if has_grown {
            continue;
        }
        let lacks_pivot = |factor: &&Arc<Factor>| factor.symbolic.fill().terms > limits::FACTOR.most;
        return match factors
            .iter()
            .filter(lacks_pivot)
            .find_map(|own| Some((own, own.symbolic.missing_pivot?)))
        {
            Some((factor, pivot)) => {
                let message =
                    format!("pivot {pivot} has no entry, counted from 0 in the order of elimination");
                let row = |order: &Declared| {
                    let pattern =
                        order.given_pattern().filter(|own| order.is_order && own.len() == factor.arrays.n)?;
                    let row = pattern.entry(pivot as usize)[1];
                    Some(format!("in the order `{}`, that is row {row} of the matrix", order.name))
                };
                let fault = kernel.source.error(factor.arrays.span.clone(), message);
                Err(kernel.tensors.iter().find_map(row).into_iter().fold(fault, Diagnostic::with_note))
            }
            None => Ok((entries, factors)),
        };
    }
}

/// The patterns of a kernel, if it has factorisations whose matrices have all their pivots and do not grow from round to round.
pub(super) fn infer(
    kernel: &Kernel,
    budget: &mut Budget,
    infer: impl Fn(&Kernel, &mut Budget) -> Result<Patterns, Diagnostic>,
) -> Result<Option<Patterns>, Diagnostic> {
    if !kernel.may_factor() {
        return Ok(None);
    }
    let mut separated = Separated::of(kernel.clone(), &BTreeSet::new(), &(0..kernel.tensors.len()).collect());
    if separated.factorisations.is_empty() {
        return Ok(None);
    }
    let room = Room { terms: budget.limits.factor, bytes: None };
    let (mut entries, factors) = analyse(&mut separated, room, |rest| infer(rest, budget))?;
    let is_settled =
        separated.steps.iter().filter(|step| matches!(step.action, Action::Factor(_))).all(|step| {
            let factor = &factors[step.factorisation];
            let last_birth = entries[factor.arrays.matrix].as_ref().map_or(0, |entries| entries.last_birth);
            factor.symbolic.missing_pivot.is_none() && last_birth < step.before
        });
    entries.truncate(kernel.tensors.len());
    for (entries, declared) in entries.iter_mut().zip(&kernel.tensors) {
        let origin = |statement: usize| separated.origins[statement];
        // Entries that exist from the start go on doing so.
        let born = |statement: usize| if statement == 0 { 0 } else { kernel.system(origin(statement)).start };
        entries.iter_mut().filter(|_| declared.can_grow()).for_each(|entries| entries.renumber(born, origin));
    }
    Ok(is_settled.then_some(entries))
}

impl Factor {
    fn check_size(&self, bytes_each: u64, room: Room) -> Result<(), Diagnostic> {
        let (Fill { entries, terms }, gigabytes) =
            (self.symbolic.fill(), |bytes: u64| (bytes as f64 / 1e6).round() / 1e3);
        let what = format!("this factor, with {entries} entries in {} GB,", gigabytes(entries * bytes_each));
        let fault = match (room.terms, room.bytes) {
            (Some(limit), _) if terms > limit.most => {
                let fault = limit
                    .exceeded("this `solve`")
                    .with_note(format!("in this order, the factor has {entries} entries and {terms} terms"));
                return Err(
                    fault.with_note("the shape `supernodes` and the game on tiles make no terms for it")
                );
            }
            (_, Some(most)) if entries * bytes_each > most => {
                Diagnostic::new(format!("{what} does not fit in {} GB of memory", gigabytes(most)))
                    .with_kind(ErrorKind::Limit)
            }
            _ if entries > limits::FILL.most => limits::FILL.exceeded(what),
            _ if entries > limits::TERMS.most && self.arrays.exact.is_some() => {
                limits::TERMS.exceeded(format!("entry by entry, {what}"))
            }
            _ => return Ok(()),
        };
        Err(fault
            .with_note("another order may give fewer; failing that, an iterative method needs no factor"))
    }

    /// Without its diagonal. The second side lies above that.
    fn exact_pattern(&self) -> Pattern {
        let (sides, mut coordinates) = (self.symbolic.rows(), Vec::new());
        for (before, row) in sides[0].transposed(self.arrays.n).iter().zip(0..) {
            let after = sides.get(1).map_or(&[][..], |side| &side[row as usize]);
            coordinates.extend(before.iter().chain(after).flat_map(|&column| [row, column]));
        }
        Pattern::from_sorted(2, coordinates.len() / 2, coordinates)
    }

    /// The terms of the source that an action stands for, on one right side, but for those of its pivots and its scaled copies.
    pub fn terms(&self, action: &Action) -> u64 {
        match action {
            Action::Factor(_) => self.symbolic.fill().terms,
            Action::Extract => 0,
            Action::Substitute(solve) => {
                (0..self.arrays.n).map(|column| u64::from(self.symbolic.counts(column)[solve.side])).sum()
            }
        }
    }
}
