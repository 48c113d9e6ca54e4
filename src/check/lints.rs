//! Warnings about legal kernels that rarely mean what they say.

use super::draft::Draft;
use super::resolve::Resolver;
use super::split::{Node, Tree};
use super::{Access, Formula, IndexSet, Kernel, Part, Reach, Scope, Statement, Support};
use crate::error::Diagnostic;
use crate::tensor::{Binary, Value};

/// `d[source] = 0`, where `source` is a size, clears all of d.
pub(super) fn sizes_as_indices(scope: &Scope, resolver: &Resolver) -> Vec<Diagnostic> {
    let mistaken = resolver.index_words().filter(|word| scope.sizes.is_no_dimension(&word.text));
    let warn = mistaken.map(|word| {
        let name = &word.text;
        let message =
            format!("`{name}` stands alone in a subscript, so it is an index here, and not the size");
        scope
            .source
            .warning(word.span.clone(), message)
            .with_note(format!(
                "for the one element at that size, write `{name} + 0` throughout the statement"
            ))
            .with_note("to run over all elements, give the index another name")
    });
    warn.collect()
}

/// `(r[i] * r[i]) / (p[i] * q[i])` is a sum of quotients.
pub(super) fn quotient_of_sums(scope: &Scope, resolver: &Resolver, draft: &Draft) -> Option<Diagnostic> {
    let (quotient, shared) = find_quotient(&draft.value, draft.target.indices())?;
    let index = resolver.index_name(shared.trailing_zeros() as usize);
    let message = format!("this divides for each `{index}` and then reduces; it is no quotient of two sums");
    let warning = scope.source.warning(quotient.span.clone(), message);
    Some(
        warning
            .with_note(
                "to divide dot products, sum each into a `temp`, or use shorthand: `(r' * r) / (p' * q)`",
            )
            .with_note("to divide term by term, divide by one factor at a time"),
    )
}

/// A quotient, and the reduced indices that its two sides would each contract by themselves.
fn find_quotient(tree: &Tree, left: IndexSet) -> Option<(&Tree, IndexSet)> {
    let contracted = |side: &Tree| side.indices & !side.uncontracted() & !left;
    match &tree.node {
        Node::Binary(Binary::Div, above, below) if contracted(above) & contracted(below) != 0 => {
            Some((tree, contracted(above) & contracted(below)))
        }
        node => node.children().into_iter().find_map(|child| find_quotient(child, left)),
    }
}

/// `0.5 * (1 - r[j] / abs(r[j]))` has the 1 once, and not for each j.
pub(super) fn addend_outside_sum(scope: &Scope, resolver: &Resolver, draft: &Draft) -> Option<Diagnostic> {
    let value = Some(&draft.value).filter(|_| draft.is_sum())?;
    let (lone, summed, indices) = find_lone_addend(value, draft.target.indices(), false)?;
    let index = resolver.index_name(indices.trailing_zeros() as usize);
    let warning =
        scope.source.warning(lone.span.clone(), format!("this counts once, and not for each `{index}`"));
    Some(
        warning
            .with_label(scope.source.label(summed.span.clone(), format!("only this is summed over `{index}`")))
            .with_note(format!("to count it for each `{index}`, put the parentheses into a `temp` with that index, and sum that"))
            .with_note("to count it once, write it outside the parentheses, or sum the rest into a `temp` first"),
    )
}

/// In a sum that is a factor: an addend without indices, and one that is summed over some without being a contraction.
fn find_lone_addend(tree: &Tree, bound: IndexSet, is_factor: bool) -> Option<(&Tree, &Tree, IndexSet)> {
    let children = Some(tree.node.children()).filter(|_| tree.is_arithmetic())?;
    if is_factor && matches!(tree.node, Node::Sum(_)) {
        let is_lone =
            |addend: &&&Tree| addend.indices == 0 && !matches!(addend.node, Node::Literal(Value::ZERO));
        let is_summed = |addend: &&&Tree| addend.indices & !bound != 0 && !contracts(addend, !bound);
        if let Some((lone, summed)) = children.iter().find(is_lone).zip(children.iter().find(is_summed)) {
            return Some((lone, summed, summed.indices & !bound));
        }
    }
    let is_factor = is_factor || matches!(tree.node, Node::Binary(..));
    children.into_iter().find_map(|child| find_lone_addend(child, tree.bound_inside(bound), is_factor))
}

/// Whether it reads as a matrix product or a dot product over one of the `free` indices. A quotient of like sides does not.
fn contracts(tree: &Tree, free: IndexSet) -> bool {
    match &tree.node {
        Node::Binary(Binary::Div, above, below) if above.indices == below.indices => contracts(above, free),
        _ if tree.bound_inside(0) & free != 0 => true,
        node => node.children().into_iter().any(|child| contracts(child, free)),
    }
}

/// `E[i, j] = exp(S[i, j])` gives a sparse E every entry.
pub(super) fn filled_target(kernel: &Kernel, statement: &Statement) -> Option<Diagnostic> {
    let target = &kernel.tensors[statement.target.tensor];
    let is_sparse = |access: &Access| kernel.tensors[access.tensor].sparse;
    let expects_few = target.data.is_some() || statement.reads().any(is_sparse);
    let names_all = statement.target.indices().count_ones() as usize == target.shape.len().max(1);
    if !target.can_grow() || target.hidden || !expects_few || !names_all {
        return None;
    }
    let fills = |part: &&Part| {
        let has_entry = |operand: usize| !is_sparse(&part.accesses[operand]);
        // Adding a dense tensor shows what it does; a function of a sparse one, or a number, does not.
        let is_covert = target.data.is_some()
            || part.accesses.iter().any(is_sparse)
            || matches!(part.formula, Formula::Literal(_));
        part.adds_entries && is_covert && Support::of_part(part, kernel.scalar).holds(&has_entry)
    };
    let part = statement.parts.iter().find(fills)?;
    let name = &target.name;
    let cause = match part.reach == Reach::AllOperands {
        true => "this reaches every element",
        false => "this is not zero where entries are absent",
    };
    let warning =
        kernel.source.warning(part.span.clone(), format!("{cause}, so the sparse `{name}` becomes dense"));
    Some(
        warning
            .with_label(kernel.source.label(target.span.clone(), "declared here"))
            .with_note(format!("to keep to a pattern, declare `{name}` `masked` and give it that pattern"))
            .with_note("if every element is meant, declare it `dense`"),
    )
}
