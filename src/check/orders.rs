//! `amd(A)`, `dissect(A)`, `row_pivots(A)` and `column_pivots(P)`: an order of elimination as a tensor's data.

use std::sync::Arc;

use super::Declared;
use crate::error::{Diagnostic, Source, Span};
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

fn call(declaration: &Declaration) -> Option<(&'static str, &[Word])> {
    let Some((Initialiser::Generator { name, arguments }, _)) = &declaration.initialiser else { return None };
    Some((FUNCTIONS.iter().find(|&&function| function == name.text)?, arguments))
}

/// The function's name, if a declaration's data are an order.
pub(super) fn function(declaration: &Declaration) -> Option<&'static str> {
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

/// One call of a function that takes a matrix.
#[derive(Debug)]
pub(crate) struct Order {
    pub function: &'static str,
    /// Its argument, and where that stands.
    pub matrix: usize,
    pub span: Span,
    /// The tensor that it gives.
    pub rows: usize,
    /// If it chooses the pivots of L U, the tensors that take their columns.
    pub columns: Vec<usize>,
}

impl Order {
    pub fn tensors(&self) -> impl Iterator<Item = usize> {
        self.columns.iter().copied().chain([self.rows])
    }

    /// Finds it now if the pattern of its matrix is given. Otherwise its tensors wait for it, without entries.
    pub(super) fn start(
        self,
        source: &Source,
        tensors: &mut [Declared],
        scalar: Scalar,
    ) -> Result<(), Diagnostic> {
        let matrix = tensors[self.matrix].clone();
        let mut origins = std::iter::successors(Some(self.matrix), |&tensor| tensors[tensor].like);
        if !origins.any(|tensor| tensors[tensor].can_grow() || tensors[tensor].awaits.is_some()) {
            return self.find(source, &matrix, tensors, scalar);
        }
        self.side(source, &matrix)?;
        let order = Arc::new(self);
        for own in order.tensors() {
            tensors[own].take_pattern(Pattern::empty(2).into(), scalar);
            tensors[own].awaits = Some(Arc::clone(&order));
        }
        Ok(())
    }

    /// The rows of a matrix that is square.
    fn side(&self, source: &Source, matrix: &Declared) -> Result<usize, Diagnostic> {
        let (function, name, rank) = (self.function, &matrix.name, matrix.sparse_rank());
        let fault = match Vec::from_iter(matrix.shape[..rank].iter().filter_map(|extent| extent.fixed()))[..]
        {
            [rows, columns] if rows == columns => match limits::ENTRIES.check(rows, "this order") {
                Ok(()) => return Ok(rows as usize),
                Err(limit) => limit,
            },
            [rows, columns] => Diagnostic::new(format!(
                "`{function}` needs a square matrix, but `{name}` is {rows} x {columns}"
            )),
            _ => Diagnostic::new(format!("`{function}` needs a matrix, but `{name}` has rank {rank}")),
        };
        Err(fault.with_label(source.label(self.span.clone(), "")))
    }

    /// Gives its tensors the order for the data of `matrix`.
    pub fn find(
        &self,
        source: &Source,
        matrix: &Declared,
        tensors: &mut [Declared],
        scalar: Scalar,
    ) -> Result<(), Diagnostic> {
        let (n, fault) = (self.side(source, matrix)?, |message| source.error(self.span.clone(), message));
        let [rows, columns] = if let Some(data) = matrix.data.as_ref().filter(|_| !self.columns.is_empty()) {
            let choose = if self.function == STATIC_PIVOTS { Square::static_pivots } else { Square::pivots };
            choose(&Square::new(data)).map_err(fault)?.map(Arc::new)
        } else {
            let pattern =
                Pattern::leading(matrix.given_pattern().unwrap_or_else(|| Pattern::empty(2).into()), 2);
            let order = match self.function {
                DISSECT => Ok(tensor::nested_dissection(&pattern, n)),
                LEAST_FILL | STATIC_PIVOTS => tensor::least_fill(&pattern, n),
                _ => tensor::minimum_degree(&pattern, n),
            };
            let order = Arc::new(tensor::permutation(order.map_err(fault)?.into_iter()));
            [Arc::clone(&order), order]
        };
        let mut open =
            Vec::from_iter(self.tensors().map(|own| (own, if own == self.rows { &rows } else { &columns })));
        while let Some((own, pattern)) = open.pop() {
            tensors[own].take_pattern(Arc::clone(pattern), scalar);
            tensors[own].awaits = None;
            open.extend(
                (0..tensors.len())
                    .filter(|&other| tensors[other].like == Some(own))
                    .map(|other| (other, pattern)),
            );
        }
        Ok(())
    }
}
