//! Builds the terms of a typed kernel: infer the patterns, count the terms, make them, and put them in source order.

mod brackets;
mod budget;
mod closure;
mod entries;
mod join;
mod loops;
mod numbering;
mod order;
mod patterns;
mod relation;
mod rule;
mod terms;
mod trie;
mod walk;

use super::{Dag, NodeId, TermId, Terms, Width};
use crate::check::{Extent, Kernel, Lanes, Turn};
use crate::error::{Diagnostic, Result};
use crate::limits;
use crate::lists::Lists;
use crate::syntax::Role;
pub(crate) use brackets::worth_computing;
use budget::Budget;
use entries::Entries;
use terms::Builder;
use walk::Walk;

/// The kernel's DAG. With `lanes`, their index stays symbolic.
pub(crate) fn build(kernel: &Kernel, lanes: Option<&Lanes>) -> Result<Dag> {
    let one_lane = lanes.map(|lanes| lanes.one_of(kernel));
    let kernel = one_lane.as_ref().unwrap_or(kernel);
    refuse_dynamic(kernel)?;
    let mut budget = Budget::default();
    let entries = patterns::infer(kernel, kernel.tensors.iter().map(Entries::given).collect(), &mut budget)?;
    let walks = walks(kernel, &entries);
    let (terms, operands) = count(&walks, &mut budget)?;
    let wide = lanes.map_or_else(|| vec![false; kernel.tensors.len()], |lanes| lanes.wide.clone());
    let mut builder = Builder {
        tensors: numbering::start(kernel, &entries, &wide, (terms + operands) as u64)?,
        forms: Vec::new(),
        terms: Terms {
            targets: Vec::with_capacity(terms),
            forms: Vec::with_capacity(terms),
            operands: Lists::with_capacity(terms, operands),
        },
    };
    let (mut ranges, mut budget) = (Vec::new(), Budget::default());
    for statement in &walks {
        let first = builder.terms.len();
        statement.iter().try_for_each(|walk| builder.add(walk, &mut budget))?;
        ranges.push(first..builder.terms.len());
    }
    let mut dag = assemble(kernel, builder)?;
    dag.lanes = lanes.map(|lanes| match lanes.width {
        Extent::Fixed(width) => Width::Fixed(width),
        Extent::Dynamic(size) => Width::Dynamic(kernel.dynamic_sizes[size].0.clone()),
    });
    order::sort(&mut dag, kernel, &ranges)?;
    Ok(dag)
}

fn refuse_dynamic(kernel: &Kernel) -> Result<(), Diagnostic> {
    for tensor in &kernel.tensors {
        if let Some(Extent::Dynamic(size)) = tensor.shape.iter().find(|extent| extent.fixed().is_none()) {
            let (name, span) = &kernel.dynamic_sizes[*size];
            return Err(kernel
                .source
                .error(span.clone(), format!("`{name}` cannot be dynamic in this kernel"))
                .with_label(kernel.source.label(tensor.span.clone(), "a dimension of this"))
                .with_note("a dynamic size is the last dimension of every target, and of dense tensors that are not `packed` only")
                .with_note("its index stands last and alone wherever it is used, and in no condition")
                .with_note(format!("-D {name}=NUMBER fixes the size")));
        }
    }
    Ok(())
}

/// For each statement, its parts. The reset of an `out` or `temp` tensor that nothing has written is left out.
fn walks<'a>(kernel: &'a Kernel, entries: &'a [Option<Entries>]) -> Vec<Vec<Walk<'a>>> {
    let mut is_new: Vec<bool> = kernel.tensors.iter().map(|tensor| tensor.role.is_fresh()).collect();
    let walks = kernel.statements.iter().enumerate().map(|(number, statement)| {
        let is_new = std::mem::take(&mut is_new[statement.target.tensor]);
        let parts = statement
            .parts
            .iter()
            .filter(|part| !(is_new && part.turn == Turn::First && part.accesses.is_empty()));
        parts.map(|part| Walk { kernel, entries, statement: number, part, inferring: false }).collect()
    });
    walks.collect()
}

/// The numbers of terms and of operands, or a little more. A kernel that is too large fails here, before it
/// takes any memory, and the part with the most terms gets the blame.
fn count(walks: &[Vec<Walk>], budget: &mut Budget) -> Result<(usize, usize), Diagnostic> {
    let (mut terms, mut operands, most) = (0u64, 0u64, budget.term_limit());
    let mut largest: Option<(&Walk, u64)> = None;
    for walk in walks.iter().flatten() {
        let before = terms;
        let mut add = |more: u64, each: usize| {
            terms = terms.saturating_add(more);
            operands = operands.saturating_add(more.saturating_mul(each as u64));
            let checked =
                most.check(terms, "the kernel").and_then(|()| limits::OPERANDS.check(operands, "the kernel"));
            checked.map_err(|fault| match largest {
                Some((earlier, count)) if count > terms - before => {
                    earlier.placed(fault).with_note(format!("this alone makes {count} terms"))
                }
                _ => walk.placed(fault),
            })
        };
        match walk.quick_count() {
            Some(count) => add(count, walk.part.accesses.len())?,
            None => walk.run(budget, |term| add(1, term.variant.kept.len()))?,
        }
        largest = largest.filter(|&(_, count)| count >= terms - before).or(Some((walk, terms - before)));
    }
    Ok((terms as usize, operands as usize))
}

/// Gives each tensor its run of nodes, those of consts last, and replaces the local numbers.
fn assemble(kernel: &Kernel, builder: Builder) -> Result<Dag, Diagnostic> {
    let Builder { tensors, forms, mut terms } = builder;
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
            numbering::check_nodes(kernel, number, next as u64)?;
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
    let dynamic_sizes = kernel.dynamic_sizes.iter().map(|(name, _)| name.clone()).collect();
    Ok(Dag {
        scalar: kernel.scalar,
        tensors,
        forms,
        terms,
        variables,
        lanes: None,
        dynamic_sizes,
        game: super::Game::Paper,
        brackets: kernel.brackets.clone(),
    })
}
