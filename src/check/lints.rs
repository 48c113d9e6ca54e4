//! Warnings about legal kernels that rarely mean what they say.

use super::draft::Draft;
use super::resolve::Resolver;
use super::split::{Node, Tree};
use super::{Access, Formula, IndexSet, Kernel, Part, Reach, Scope, Statement, Support};
use crate::error::Diagnostic;
use crate::tensor::Binary;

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
