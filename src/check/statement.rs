//! Checks one statement.

use super::draft::Draft;
use super::hidden::Temps;
use super::resolve::Resolver;
use super::{Access, Scope, Statement, functions, lints, shorthand};
use crate::error::Diagnostic;
use crate::syntax::Role;
use crate::syntax::ast;
use crate::tensor::Binary;

/// The statement, after those that fill the hidden temps which its meaning needs.
pub(super) fn check(
    scope: &Scope,
    written: &ast::Statement,
    temps: &mut Temps,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Vec<Statement>, Diagnostic> {
    [&written.value].into_iter().chain(&written.then).try_for_each(|value| functions::check(scope, value))?;
    let expanded = shorthand::expand(scope, written).map_err(|fault| {
        let are_known = written
            .accesses()
            .iter()
            .all(|access| scope.tensor(&access.name).is_ok() || scope.sizes.get(&access.name.text).is_some());
        match written.exiting {
            Some(_) if are_known => {
                fault.with_note("`until` compares scalars; reduce first, as in `r' * r` or `abs(r[i])`")
            }
            _ => fault,
        }
    })?;
    let written = expanded.as_ref().unwrap_or(written);
    let resolver = Resolver::new(scope, written)?;
    let target = resolver.access(&written.target)?;
    check_target(scope, written, &target)?;
    let draft = Draft {
        solve: written.solve || scope.is_solving,
        phase: scope.phases.len().saturating_sub(1),
        target: target.clone(),
        reduction: written.reduction,
        extents: resolver.extents(),
        names: resolver.index_words().map(|word| word.text.clone()).collect(),
        value: resolver.tree(&written.value)?,
        then: written.then.as_ref().map(|then| resolver.tree(then)).transpose()?,
        conditions: written
            .conditions
            .iter()
            .map(|each| resolver.condition(each))
            .collect::<Result<_, _>>()?,
        is_summed_first: false,
        is_test: written.exiting == Some(ast::Exiting::Test),
        loops: scope.sizes.counters.iter().map(|counter| counter.1).collect(),
    };
    let reduced = |access: &Access| access.indices() & !target.indices();
    if let Some(access) = draft.then.as_ref().and_then(|then| then.find_access(&|read| reduced(read) != 0)) {
        let index = resolver.index_name(reduced(access).trailing_zeros() as usize);
        let message =
            format!("`then` runs once for each element, so it cannot use the reduced index `{index}`");
        return Err(scope.source.error(access.span.clone(), message));
    }
    check_other_reads(scope, &draft)?;
    warnings.extend(lints::sizes_as_indices(scope, &resolver));
    warnings.extend(lints::quotient_of_sums(scope, &resolver, &draft));
    warnings.extend(lints::addend_outside_sum(scope, &resolver, &draft));
    let drafts = if expanded.is_some() { temps.products_first(draft)? } else { vec![draft] };
    let statements: Vec<Statement> =
        drafts.into_iter().map(|draft| draft.finish(scope.source)).collect::<Result<_, _>>()?;
    let parts = || statements.iter().flat_map(|statement| &statement.parts);
    for (condition, written) in statements[0].conditions.iter().zip(&written.conditions) {
        let reduced = condition.difference.indices() & !target.indices();
        if reduced != 0 && parts().all(|part| reduced & !part.summed != 0) {
            let span = written.left.span.start..written.right.span.end;
            return Err(scope.source.error(span, "no addend has all the indices of this condition"));
        }
    }
    Ok(statements)
}

fn check_target(scope: &Scope, written: &ast::Statement, target: &Access) -> Result<(), Diagnostic> {
    let (source, tensor) = (scope.source, &scope.tensors[target.tensor]);
    if matches!(tensor.role, Role::Const | Role::In) {
        return Err(source
            .error(
                target.span.clone(),
                format!("cannot write `{}`, which is `{}`", tensor.name, tensor.role.name()),
            )
            .with_label(source.label(tensor.span.clone(), "declared here"))
            .with_note("declare it `inout`, `out` or `temp`"));
    }
    match written.reduction {
        Some(op @ (Binary::And | Binary::Or | Binary::Xor)) if scope.scalar.is_float() => {
            let message = format!(
                "`{}=` needs integers, and this kernel's type is {}",
                op.symbol(),
                scope.scalar.name()
            );
            Err(source.error(written.operator_span.clone(), message))
        }
        _ => Ok(()),
    }
}

fn check_other_reads(scope: &Scope, draft: &Draft) -> Result<(), Diagnostic> {
    let target = &draft.target;
    let is_other = |access: &Access| access.tensor == target.tensor && !access.same_as(target);
    match [&draft.value].into_iter().chain(&draft.then).find_map(|tree| tree.find_access(&is_other)) {
        Some(access) if !draft.solve => {
            let name = &scope.tensors[target.tensor].name;
            Err(scope
                .source
                .error(
                    access.span.clone(),
                    format!("this statement writes `{name}` and reads it with other subscripts"),
                )
                .with_note(
                    "to read final values, as a triangular solve does, begin the statement with `solve`",
                )
                .with_note("to read earlier values, copy them to a `temp` first"))
        }
        _ => Ok(()),
    }
}
