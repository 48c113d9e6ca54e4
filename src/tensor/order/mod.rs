//! Orders of elimination, as permutation matrices: row i has its 1 in the column to eliminate i-th.

mod blocks;
mod dissection;
mod elimination;
mod matching;
mod pivots;
mod symbolic;
mod tree;

use super::{Pattern, Scalar, Tensor};
use crate::lists::Lists;
pub(crate) use pivots::Square;
pub(crate) use symbolic::{Fill, Symbolic, inverse, on_side, rows_below};
pub(crate) use tree::postorder;

/// With fewer multiplications, dissection takes longer than it could save in many factorisations.
const LEAST_DISSECTED_TERMS: u64 = 2_000_000;

/// For each row of a square matrix, its columns and values.
type Rows = Lists<(u32, f64)>;

pub(crate) fn permutation(columns: impl ExactSizeIterator<Item = u32>) -> Pattern {
    Pattern::from_sorted(
        2,
        columns.len(),
        (0..).zip(columns).flat_map(|(row, column)| [row, column]).collect(),
    )
}

/// Approximate minimum degree on the pattern of A + A', for a square `matrix` of `n` rows.
pub(crate) fn minimum_degree(matrix: &Pattern, n: usize) -> Result<Vec<u32>, String> {
    // The crate's counts go below zero without a diagonal, which has no say in the order.
    let diagonal = (0..n as u32).flat_map(|at| [at, at]);
    let coordinates = Vec::from_iter(matrix.iter().flatten().copied().chain(diagonal));
    let matrix = Pattern::from_unsorted(2, matrix.len() + n, &coordinates);
    let mut starts = vec![0; n + 1];
    matrix.iter().zip(1..).for_each(|(entry, end)| starts[entry[0] as usize + 1] = end);
    let columns = Vec::from_iter(matrix.iter().map(|entry| entry[1] as usize));
    let (order, ..) = amd::order::<usize>(n, &starts, &columns, &amd::Control::default())
        .map_err(|status| format!("the ordering failed: {status:?}"))?;
    Ok(order.into_iter().map(|column| column as u32).collect())
}

/// Minimum degree, or for a large factor nested dissection if that has fewer multiplications.
pub(crate) fn least_fill(matrix: &Pattern, n: usize) -> Result<Vec<u32>, String> {
    let terms = |order: &[u32]| {
        Symbolic::in_order([order; 2], 1, matrix.iter().map(|entry| [entry[0], entry[1]])).fill().terms
    };
    let by_degree = minimum_degree(matrix, n)?;
    let to_beat = terms(&by_degree);
    let dissected = (to_beat >= LEAST_DISSECTED_TERMS).then(|| nested_dissection(matrix, n));
    Ok(dissected.filter(|order| terms(order) < to_beat).unwrap_or(by_degree))
}

/// Nested dissection on the pattern of A + A', for a square `matrix` of `n` rows.
pub(crate) fn nested_dissection(matrix: &Pattern, n: usize) -> Vec<u32> {
    let edges = matrix.iter().filter(|entry| entry[0] != entry[1]);
    let coordinates = Vec::from_iter(edges.flat_map(|entry| [entry[0], entry[1], entry[1], entry[0]]));
    let arcs = Pattern::from_unsorted(2, coordinates.len() / 2, &coordinates);
    let graph = Lists::grouped(n, arcs.iter().map(|arc| (arc[0] as usize, arc[1])));
    dissection::dissection(&graph)
}

impl Tensor {
    /// A permutation matrix, or a vector of its columns, as the matrix with ones.
    pub(crate) fn to_order(&self, scalar: Scalar) -> Result<Self, String> {
        let is_list = self.shape.len() == 1
            || self.shape.len() == 2 && self.shape[0] != self.shape[1] && self.shape.contains(&1);
        let columns: Vec<f64> = if is_list {
            let length = self.shape.iter().product();
            (0..length).map(|at| self.scalar.to_f64(self.value_at(at))).collect()
        } else {
            let matrix = self.with_rank(2)?.to_sparse();
            let entries = matrix.coordinates().into_iter().flatten();
            let column = |(entry, row): (&[u32], u32)| match entry[0].cmp(&row) {
                std::cmp::Ordering::Equal => Ok(f64::from(entry[1])),
                std::cmp::Ordering::Less => Err(format!("row {} has more than one entry", entry[0])),
                std::cmp::Ordering::Greater => Err(format!("row {row} has no entry")),
            };
            let columns = entries.zip(0..).map(column).collect::<Result<Vec<_>, _>>()?;
            if (columns.len() as u64) < matrix.shape[0].max(matrix.shape[1]) {
                return Err(format!("row {} has no entry", columns.len()));
            }
            columns
        };
        let mut is_taken = vec![false; columns.len()];
        for &column in &columns {
            let place = is_taken.get_mut(column as usize).filter(|_| column >= 0.0 && column.fract() == 0.0);
            let place = place.ok_or_else(|| format!("{column} is not among 0 to {}", columns.len() - 1))?;
            if std::mem::replace(place, true) {
                return Err(format!("it has column {column} twice"));
            }
        }
        let (n, pattern) = (columns.len(), permutation(columns.into_iter().map(|column| column as u32)));
        Ok(Self::from_pattern(scalar, vec![n as u64; 2], pattern, vec![scalar.integer(1); n]))
    }
}
