//! `amd(A)`, `dissect(A)`, `row_pivots(A)` and `column_pivots(P)`: an order of elimination as a tensor's data.

use std::sync::Arc;

use super::Declared;
use crate::error::{Diagnostic, Source};
use crate::limits;
use crate::syntax::ast::{Declaration, Initialiser, Word};
use crate::tensor::{self, Pattern, Scalar, Square};

const DISSECT: &str = "dissect";
pub(super) const ROW_PIVOTS: &str = "row_pivots";
pub(super) const COLUMN_PIVOTS: &str = "column_pivots";
pub(super) const STATIC_PIVOTS: &str = "static_pivots";
const LEAST_FILL: &str = "least_fill";
pub(super) const FUNCTIONS: &[&str] = &["amd", DISSECT, LEAST_FILL, ROW_PIVOTS, STATIC_PIVOTS, COLUMN_PIVOTS];
/// Those that take a matrix.
pub(crate) const ORDERINGS: &[&str] = FUNCTIONS.split_last().expect("there are some").1;

fn call(declaration: &Declaration) -> Option<(&str, &[Word])> {
    let Some((Initialiser::Generator { name, arguments }, _)) = &declaration.initialiser else { return None };
    FUNCTIONS.contains(&name.text.as_str()).then_some((&name.text, arguments))
}

/// The function's name, if a declaration's data are an order.
pub(super) fn function(declaration: &Declaration) -> Option<&str> {
    Some(call(declaration)?.0)
}

/// Makes an order of the rows use the function `ordering`. Tells whether the declaration is such an order.
pub(crate) fn reorder(declaration: &mut Declaration, ordering: &str) -> bool {
    let is_order = function(declaration).is_some_and(|function| ORDERINGS.contains(&function));
    if let (true, Some((Initialiser::Generator { name, .. }, _))) = (is_order, &mut declaration.initialiser) {
        ordering.clone_into(&mut name.text);
    }
    is_order
}

/// Its arguments.
pub(super) fn arguments(declaration: &Declaration) -> Option<&[Word]> {
    Some(call(declaration)?.1)
}

/// The matrix whose values a declaration's order depends on, if there is one.
pub(crate) fn pivoted_matrix(declaration: &Declaration) -> Option<&str> {
    let Some((ROW_PIVOTS | STATIC_PIVOTS, [matrix])) = call(declaration) else { return None };
    Some(&matrix.text)
}

/// Gives tensor `own` the order of `matrix`, which `word` names in a call of `function`. With `pivots`, that is the
/// order of the rows of L U, and the one of the columns is returned.
pub(super) fn compute(
    source: &Source,
    tensors: &mut [Declared],
    [own, matrix]: [usize; 2],
    (function, word): (&str, &Word),
    pivots: bool,
    scalar: Scalar,
) -> Result<Option<Arc<Pattern>>, Diagnostic> {
    let (name, fault) = (&word.text, |message: String| source.error(word.span.clone(), message));
    let mut origins = std::iter::successors(Some(matrix), |&tensor| tensors[tensor].like);
    if origins.any(|tensor| tensors[tensor].can_grow()) {
        return Err(fault(format!("`{function}` needs a given pattern, but that of `{name}` is inferred")));
    }
    let declared = &tensors[matrix];
    let n = match Vec::from_iter(
        declared.shape[..declared.sparse_rank()].iter().filter_map(|extent| extent.fixed()),
    )[..]
    {
        [rows, columns] if rows == columns => rows,
        [rows, columns] => {
            return Err(fault(format!(
                "`{function}` needs a square matrix, but `{name}` is {rows} x {columns}"
            )));
        }
        _ => {
            return Err(fault(format!(
                "`{function}` needs a matrix, but `{name}` has rank {}",
                declared.sparse_rank()
            )));
        }
    };
    let placed = |limit: Diagnostic| limit.with_label(source.label(word.span.clone(), ""));
    limits::ENTRIES.check(n, "this order").map_err(placed)?;
    let (order, columns) = if let Some(data) = declared.data.as_ref().filter(|_| pivots) {
        let choose = if function == STATIC_PIVOTS { Square::static_pivots } else { Square::pivots };
        let [rows, columns] = choose(&Square::new(data)).map_err(fault)?;
        (rows, Some(Arc::new(columns)))
    } else {
        let given = declared.given_pattern();
        let pattern = Pattern::leading(given.unwrap_or_else(|| Pattern::empty(2).into()), 2);
        let order = match function {
            DISSECT => Ok(tensor::nested_dissection(&pattern, n as usize)),
            LEAST_FILL | STATIC_PIVOTS => tensor::least_fill(&pattern, n as usize),
            _ => tensor::minimum_degree(&pattern, n as usize),
        };
        (tensor::permutation(order.map_err(fault)?.into_iter()), None)
    };
    tensors[own].take_pattern(Arc::new(order), scalar);
    Ok(columns)
}
