//! Builds the terms of a typed kernel: infer the patterns, count the terms, make them, and put them in source order.

mod association;
mod brackets;
mod budget;
mod closure;
mod entries;
mod factors;
mod join;
mod loops;
mod numbering;
mod order;
mod patterns;
mod relation;
mod rule;
mod scan;
mod terms;
mod trie;
mod walk;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::{Dag, NodeId, TermId, Terms, Width};
use crate::check::{Kernel, Lanes, Statement};
use crate::error::{Diagnostic, Result};
use crate::limits::Limit;
use crate::syntax::Role;
pub(crate) use brackets::worth_computing;
pub(super) use budget::{Budget, Limits};
pub(super) use entries::Entries;
pub(crate) use factors::Factor;
pub(super) use factors::{Room, analyse};
pub(crate) use order::by_dependency;
use terms::{Builder, shares_target};
pub(super) use terms::{is_repeat, may_repeat};
pub(super) use walk::Walk;

const MOST_COUNTED_AT_ONCE: usize = 8;

/// The DAG of a kernel without loops. With `lanes`, their index stays symbolic.
pub(crate) fn build(kernel: &Kernel, lanes: Option<&Lanes>) -> Result<Dag> {
    let kernel = lanes.map_or_else(|| kernel.clone(), |lanes| lanes.one_of(kernel));
    refuse_dynamic(&kernel)?;
    let wide = lanes.map_or_else(|| vec![false; kernel.tensors.len()], |lanes| lanes.wide.clone());
    let lanes = lanes.map(|lanes| lanes.width.fixed().map_or(Width::Dynamic, Width::Fixed));
    build_with(&kernel, &infer(&kernel, Limits::default())?, &wide, lanes, Limits::default())
}

/// The final pattern of each sparse tensor, in a kernel that has no parameters.
pub(super) fn infer(kernel: &Kernel, limits: Limits) -> Result<Vec<Option<Entries>>, Diagnostic> {
    patterns::of_kernel(kernel, &mut Budget::within(limits))
}

/// The DAG of a kernel whose patterns are known. It lacks the index of the `lanes`, which the `wide` tensors have.
pub(super) fn build_with(
    kernel: &Kernel,
    entries: &[Option<Entries>],
    wide: &[bool],
    lanes: Option<Width>,
    limits: Limits,
) -> Result<Dag> {
    let walks = walks(kernel, entries);
    let (terms, operands) =
        count_in_parallel(&walks, limits).map_or_else(|| count(&walks, &mut Budget::within(limits)), Ok)?;
    let mut builder = Builder {
        tensors: numbering::start(kernel, entries, wide, lanes, (terms + operands) as u64, limits.nodes)?,
        forms: Vec::new(),
        terms: Terms::with_capacity(terms, operands),
        writers: FxHashMap::default(),
    };
    let (mut ranges, mut budget) = (Vec::new(), Budget::within(limits));
    for (statement, written) in walks.iter().zip(&kernel.statements) {
        let first = builder.terms.len();
        builder.begin(written);
        statement.iter().try_for_each(|walk| builder.add(walk, &mut budget))?;
        ranges.push(first..builder.terms.len());
    }
    let mut dag = Dag { lanes, ..assemble(kernel, builder, limits.nodes)? };
    order::sort(&mut dag, kernel, &ranges)?;
    Ok(dag)
}

/// A game is played on elements, or on the rows of one symbolic index.
fn refuse_dynamic(kernel: &Kernel) -> Result<(), Diagnostic> {
    let extents = kernel.tensors.iter().flat_map(|tensor| &tensor.shape).map(|extent| extent.affine());
    let affines = extents.chain(kernel.statements.iter().flat_map(Statement::affines).cloned());
    let in_affines = affines.filter_map(|affine| Some(affine.parameters.first()?.0));
    let mut used = in_affines.chain(kernel.statements.iter().filter_map(|each| each.loops.first().copied()));
    let Some(parameter) = used.next() else { return Ok(()) };
    Err(kernel
        .not_dynamic(parameter, "its terms are to run in the order of a game")
        .with_note("a game serves one dynamic size: the last dimension of every target, whose index stands last and alone"))
}

/// For each statement, its parts. The reset of a [first write](Kernel::first_writes) is left out, unless another
/// statement of its system might name the same element.
pub(super) fn walks<'a>(kernel: &'a Kernel, entries: &'a [Option<Entries>]) -> Vec<Vec<Walk<'a>>> {
    let first_writes = kernel.first_writes();
    let walks = kernel.statements.iter().enumerate().map(|(number, statement)| {
        let is_new = first_writes[number] && !shares_target(kernel, number);
        let parts = statement.parts.iter().filter(|part| !(is_new && part.is_reset()));
        parts.map(|part| Walk { kernel, entries, statement: number, part, inferring: false }).collect()
    });
    walks.collect()
}

/// The numbers of terms and of operands, or a little more. A kernel that is too large fails here, before it
/// takes any memory, and the part with the most terms gets the blame.
pub(super) fn count(walks: &[Vec<Walk>], budget: &mut Budget) -> Result<(usize, usize), Diagnostic> {
    let (mut terms, mut operands, most) = (0u64, 0u64, budget.limits);
    let mut largest: Option<(&Walk, u64)> = None;
    for walk in walks.iter().flatten() {
        let before = terms;
        let mut add = |more: u64, each: usize| {
            terms = terms.saturating_add(more);
            operands = operands.saturating_add(more.saturating_mul(each as u64));
            let checked = most
                .terms
                .check(terms, "the kernel")
                .and_then(|()| most.operands.check(operands, "the kernel"));
            checked.map_err(|fault| match largest {
                Some((earlier, count)) if count > terms - before => {
                    earlier.placed(fault).with_note(format!("this alone makes {count} terms"))
                }
                _ => walk.placed(fault),
            })
        };
        match walk.quick_count() {
            Some(count) => add(count, walk.part.accesses.len())?,
            None => walk
                .check_size(most)
                .and_then(|()| walk.run(budget, |term| add(1, term.variant.kept.len())))?,
        }
        largest = largest.filter(|&(_, count)| count >= terms - before).or(Some((walk, terms - before)));
    }
    Ok((terms as usize, operands as usize))
}

/// As [`count`], for a kernel with few parts that are all far from the limits.
fn count_in_parallel(walks: &[Vec<Walk>], limits: Limits) -> Option<(usize, usize)> {
    let all = Some(walks.concat()).filter(|all| (2..=MOST_COUNTED_AT_ONCE).contains(&all.len()))?;
    let own = |walk: &Walk| count(&[vec![*walk]], &mut Budget::within(limits.share(all.len() as u64))).ok();
    all.par_iter().with_max_len(1).map(own).try_reduce(|| (0, 0), |a, b| Some((a.0 + b.0, a.1 + b.1)))
}

/// Gives each tensor its run of nodes, those of consts last, and replaces the local numbers.
fn assemble(kernel: &Kernel, builder: Builder, most: Limit) -> Result<Dag, Diagnostic> {
    let Builder { tensors, forms, mut terms, .. } = builder;
    let (mut tensors, places): (Vec<_>, Vec<_>) =
        tensors.into_iter().map(numbering::Numbering::finish).unzip();
    let (mut next, mut variables) = (0, 0);
    for consts in [false, true] {
        variables = next;
        for (number, tensor) in
            tensors.iter_mut().enumerate().filter(|(_, tensor)| (tensor.role == Role::Const) == consts)
        {
            tensor.first = NodeId::new(next);
            next += tensor.count();
            numbering::check_nodes(kernel, number, next as u64, most)?;
        }
    }
    let node = |tensor: usize, local: NodeId| {
        tensors[tensor].first
            + places[tensor].as_ref().map_or(local.index(), |places| places[local.index()] as usize)
    };
    for term in (0..terms.len()).map(TermId::new) {
        let form = &forms[terms.forms[term.index()] as usize];
        terms.targets[term.index()] = node(form.target, terms.targets[term.index()]);
        let range = terms.operands.range(term.index());
        for (operand, &tensor) in terms.operands.items_mut()[range].iter_mut().zip(&form.operands) {
            *operand = node(tensor, *operand);
        }
    }
    Ok(Dag {
        scalar: kernel.scalar,
        tensors,
        forms,
        terms,
        variables,
        lanes: None,
        game: super::Game::Paper,
        brackets: kernel.brackets.clone(),
        ops: Default::default(),
    })
}
