//! `amd(A)`: an order of elimination as a tensor's data.

use std::sync::Arc;

use super::Declared;
use crate::error::{Diagnostic, Source};
use crate::limits;
use crate::syntax::ast::{Declaration, Initialiser, Word};
use crate::tensor::{self, Pattern, Scalar};

pub(super) const AMD: &str = "amd";

/// The arguments, if a declaration's data are `amd(...)`.
pub(super) fn arguments(declaration: &Declaration) -> Option<&[Word]> {
    match &declaration.initialiser {
        Some((Initialiser::Generator { name, arguments }, _)) if name.text == AMD => Some(arguments),
        _ => None,
    }
}

/// Gives tensor `own` the order of `matrix`, which `word` names.
pub(super) fn compute(
    source: &Source,
    tensors: &mut [Declared],
    [own, matrix]: [usize; 2],
    word: &Word,
    scalar: Scalar,
) -> Result<(), Diagnostic> {
    let (name, fault) = (&word.text, |message: String| source.error(word.span.clone(), message));
    let mut origins = std::iter::successors(Some(matrix), |&tensor| tensors[tensor].like);
    if origins.any(|tensor| tensors[tensor].can_grow()) {
        return Err(fault(format!("`{AMD}` needs a given pattern, but that of `{name}` is inferred")));
    }
    let declared = &tensors[matrix];
    let n = match Vec::from_iter(
        declared.shape[..declared.sparse_rank()].iter().filter_map(|extent| extent.fixed()),
    )[..]
    {
        [rows, columns] if rows == columns => rows,
        [rows, columns] => {
            return Err(fault(format!("`{AMD}` needs a square matrix, but `{name}` is {rows} x {columns}")));
        }
        _ => {
            return Err(fault(format!(
                "`{AMD}` needs a matrix, but `{name}` has rank {}",
                declared.sparse_rank()
            )));
        }
    };
    let placed = |limit: Diagnostic| limit.with_label(source.label(word.span.clone(), ""));
    limits::ENTRIES.check(n, "this order").map_err(placed)?;
    let given = declared.given_pattern();
    let pattern = Pattern::leading(given.unwrap_or_else(|| Pattern::empty(2).into()), 2);
    let (order, fill) = tensor::minimum_degree(&pattern, n as usize).map_err(fault)?;
    tensors[own].take_pattern(Arc::new(order), scalar);
    tensors[own].fill = Some(fill);
    Ok(())
}
