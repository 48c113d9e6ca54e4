//! Loop peeling and unrolling, and the inference of patterns.
//!
//! All rounds of a loop that is kept run the same code, so they must see the same patterns. Rounds are peeled until
//! those have stopped growing. A short body is repeated within a round, so that tiles can cross it.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Supernodal;
use crate::check::{Axes, Kernel, Origin, Separated, Step, Unrolling};
use crate::dag::enumerate::{Entries, Factor, Limits, Room, analyse, infer};
use crate::error::Diagnostic;
use crate::syntax::Role;
use crate::tensor::Pattern;

/// The most statements that a loop is unrolled to for the sake of tiles.
const MOST_FUSED: u64 = 16;

pub(super) struct Rounds {
    pub kernel: Kernel,
    pub axes: Axes,
    pub entries: Vec<Option<Entries>>,
    /// What was taken out of the kernel.
    pub factors: Vec<Arc<Factor>>,
    pub steps: Vec<Step>,
    pub warnings: Vec<Diagnostic>,
}

/// Rounds of one loop that must be written out, and why.
type Demand = (usize, u64, &'static str);

/// For each counter, the items in its loop.
pub(super) fn spans<'a>(loops: impl Iterator<Item = &'a Vec<usize>>) -> FxHashMap<usize, Range<usize>> {
    let mut spans = FxHashMap::default();
    for (number, counters) in loops.enumerate() {
        counters.iter().for_each(|&counter| spans.entry(counter).or_insert(number..number).end = number + 1);
    }
    spans
}

/// How many rounds of a body of so many `statements` to join: if it can be, a number that divides `count`.
fn factor(statements: u64, count: Option<u64>) -> u64 {
    let most = (MOST_FUSED / statements).max(1);
    let Some(count) = count else { return 1 << most.ilog2() };
    let mut choices = Vec::from_iter((most.div_ceil(2)..=most).rev());
    choices.sort_by_key(|choice| !choice.is_power_of_two());
    choices.into_iter().find(|&choice| count.is_multiple_of(choice)).unwrap_or(most).max(if count <= most {
        most
    } else {
        1
    })
}

impl Rounds {
    pub fn of(written: &Kernel, wanted: &Supernodal) -> Result<Self, Diagnostic> {
        let mut left_in = BTreeSet::new();
        let bodies = spans(written.statements.iter().map(|statement| &statement.loops));
        let mut peeled: FxHashMap<usize, (u64, &str)> = FxHashMap::default();
        loop {
            let choose = |counter: usize, count: Option<u64>| {
                let (body, peeled) = (
                    &written.statements[bodies[&counter].clone()],
                    peeled.get(&counter).map_or(0, |it| it.0),
                );
                let is_innermost = body
                    .iter()
                    .all(|statement| statement.loops.last() == Some(&counter) && !statement.is_test());
                let left = count.map(|count| count.saturating_sub(peeled));
                Unrolling {
                    peeled,
                    factor: if is_innermost && !written.is_straight {
                        factor(body.len() as u64, left)
                    } else {
                        1
                    },
                }
            };
            let explain = |fault: Diagnostic| match peeled.values().max() {
                Some((_, why)) => fault.with_note(format!("its rounds are written out, since {why}")),
                None => fault,
            };
            let (kernel, sources) = written.unrolled(choose).map_err(explain)?;
            let mut separated = match wanted.least_terms {
                u64::MAX => Separated::whole(kernel),
                _ => Separated::of(kernel, &left_in, &wanted.patterns),
            };
            let axes = Axes::of(&separated.kernel);
            let mut demands = Vec::from_iter(
                axes.splits
                    .iter()
                    .flat_map(|split| &split.needs)
                    .map(|&(needed, why)| (needed, u64::MAX, why)),
            );
            if demands.is_empty() {
                let room = Room { terms: None, bytes: wanted.most_bytes };
                let (entries, factors) =
                    analyse(&mut separated, room, |rest| infer(&axes.skeleton(rest), Limits::default()))?;
                if let Some(small) = factors.iter().find(|factor| !wanted.takes(factor)) {
                    left_in.insert(small.arrays.span.start);
                    continue;
                }
                let repeated =
                    separated.steps.iter().filter(|step| wanted.unrolls(step, &separated.steps, &factors));
                if repeated.fold(false, |is_new, step| left_in.insert(step.written_at) | is_new) {
                    continue;
                }
                demands = still_growing(&separated, &entries);
                if demands.is_empty() {
                    let Separated { kernel, steps, .. } = separated;
                    let warnings = [axes.warnings(&kernel), warnings(written, &peeled)].concat();
                    return Ok(Self { kernel, axes, entries, factors, steps, warnings });
                }
            }
            let kernel = separated.kernel;
            let before = peeled.clone();
            for (parameter, rounds, why) in demands {
                let (counter, rounds) =
                    fixed_loop(&kernel, parameter, rounds).map_err(|size| kernel.not_dynamic(size, why))?;
                let so_far = before.get(&sources[counter]).map_or(0, |it| it.0);
                let entry = peeled.entry(sources[counter]).or_insert((0, why));
                *entry = (*entry).max((so_far.saturating_mul(2).max(rounds), why));
            }
        }
    }
}

/// The loop to peel, and how far, so that `rounds` of the loop of `parameter` can be: itself, or one that its
/// count depends on. Or else the parameter that keeps it from being known.
fn fixed_loop(kernel: &Kernel, parameter: usize, rounds: u64) -> Result<(usize, u64), usize> {
    let Origin::Counter(count) = &kernel.parameters[parameter].origin else { return Err(parameter) };
    count.parameters.first().map_or(Ok((parameter, rounds)), |outer| fixed_loop(kernel, outer.0, u64::MAX))
}

/// The loops in which some statement would see more entries in the second round than in the first.
fn still_growing(
    Separated { kernel, factorisations, .. }: &Separated,
    entries: &[Option<Entries>],
) -> Vec<Demand> {
    let (spans, mut demands) =
        (spans(kernel.statements.iter().map(|statement| &statement.loops)), Vec::new());
    // Each statement replaces a region of its own in a matrix to factor.
    let is_assembled = |tensor: usize| factorisations.iter().any(|own| own.matrix == tensor);
    for (tensor, entries) in entries
        .iter()
        .enumerate()
        .filter(|&(tensor, _)| kernel.tensors[tensor].role != Role::Inout && !is_assembled(tensor))
    {
        let mut births = Vec::from_iter(entries.iter().flat_map(Entries::births));
        births.sort_unstable();
        births.dedup();
        for birth in births {
            let sees_it = |counter: &&usize| {
                let earlier = &kernel.statements[spans[*counter].start..birth];
                earlier.iter().any(|statement| statement.accesses().any(|access| access.tensor == tensor))
            };
            let counter = kernel.statements[birth].loops.iter().rfind(sees_it);
            demands.extend(counter.map(|&counter| (counter, 1, "a pattern grows from round to round")));
        }
    }
    demands
}

fn warnings(kernel: &Kernel, peeled: &FxHashMap<usize, (u64, &str)>) -> Vec<Diagnostic> {
    let is_long =
        |counter: usize| kernel.count(counter).as_constant().is_none_or(|count| count as u64 > MOST_FUSED);
    let mut long = Vec::from_iter(
        peeled.iter().filter(|(counter, (rounds, _))| *rounds > MOST_FUSED && is_long(**counter)),
    );
    long.sort_unstable();
    let warn = |(&counter, &(rounds, why)): (&usize, &(u64, &str))| {
        let which = if rounds == u64::MAX { "the".to_owned() } else { format!("up to {rounds}") };
        let subject = if rounds == u64::MAX { ": its counter must be known, " } else { ", " };
        let message = format!("{which} rounds of this loop are written out{subject}since {why}");
        let warning = kernel.source.warning(kernel.parameters[counter].span.clone(), message);
        warning.with_note("the time to compile and the size of the C then grow with the count")
    };
    long.into_iter().map(warn).collect()
}

/// The final patterns of some sparse tensors that are declared, without their blocks. Those of the others may be incomplete.
pub(crate) fn patterns(
    kernel: &Kernel,
    wanted: impl IntoIterator<Item = usize>,
) -> Result<Vec<Option<Arc<Pattern>>>, Diagnostic> {
    let wanted = Supernodal { least_terms: 0, most_bytes: None, patterns: wanted.into_iter().collect() };
    let entries = Rounds::of(kernel, &wanted)?.entries.into_iter().zip(&kernel.tensors);
    Ok(entries
        .map(|(entries, tensor)| {
            entries
                .filter(|_| !tensor.hidden)
                .map(|entries| Pattern::leading(entries.pattern, tensor.sparse_rank()))
        })
        .collect())
}

/// A tensor that names one whose pattern is inferred gets the final pattern of that.
pub(crate) fn settle_named_patterns(kernel: &mut Kernel) -> Result<(), Diagnostic> {
    let links = Vec::from_iter(
        kernel.tensors.iter().enumerate().filter_map(|(own, tensor)| Some((own, tensor.like?))),
    );
    let mut changed = links.iter().copied().find(|&(_, other)| kernel.tensors[other].can_grow());
    for _ in 0..=links.len() {
        if changed.take().is_none() {
            return Ok(());
        }
        let patterns = patterns(kernel, links.iter().map(|link| link.1))?;
        for &(own, other) in &links {
            let given = kernel.tensors[own].data.as_ref().and_then(|data| data.pattern.as_ref());
            if let Some(pattern) = patterns[other].as_ref().filter(|&pattern| Some(pattern) != given) {
                kernel.tensors[own].take_pattern(Arc::clone(pattern), kernel.scalar);
                changed = Some((own, other))
                    .filter(|_| links.iter().any(|&(_, named)| may_feed(kernel, own, named)))
                    .or(changed);
            }
        }
    }
    let Some((own, other)) = changed.map(|(own, other)| (&kernel.tensors[own], &kernel.tensors[other]))
    else {
        return Ok(());
    };
    let message = format!("`{}` takes the pattern of `{}`, which grows with its own", own.name, other.name);
    Err(kernel.source.error(own.span.clone(), message))
}

/// Whether the pattern of `from` may have a say in that of `to`.
fn may_feed(kernel: &Kernel, from: usize, to: usize) -> bool {
    let (mut is_fed, mut has_spread) = (vec![false; kernel.tensors.len()], true);
    is_fed[from] = true;
    while std::mem::take(&mut has_spread) {
        for statement in &kernel.statements {
            let is_reached = statement.reads().any(|read| is_fed[read.tensor]);
            has_spread |= is_reached && !std::mem::replace(&mut is_fed[statement.target.tensor], true);
        }
    }
    is_fed[to]
}
