//! Orders of elimination, as permutation matrices: row i has its 1 in the column to eliminate i-th.

mod dissection;
mod elimination;
mod matching;
mod pivots;

use super::{Pattern, Scalar, Tensor};
use crate::lists::Lists;
pub(crate) use pivots::Square;

/// For each row of a square matrix, its columns and values.
type Rows = Lists<(u32, f64)>;

/// The size of L in L L', by the estimate of the ordering. It is an upper bound, and a close one.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Fill {
    pub entries: u64,
    pub terms: u64,
}

fn permutation(columns: impl ExactSizeIterator<Item = u32>) -> Pattern {
    Pattern::from_sorted(
        2,
        columns.len(),
        (0..).zip(columns).flat_map(|(row, column)| [row, column]).collect(),
    )
}

/// Approximate minimum degree on the pattern of A + A', for a square `matrix` of `n` rows.
pub(crate) fn minimum_degree(matrix: &Pattern, n: usize) -> Result<(Pattern, Fill), String> {
    // The crate's counts go below zero without a diagonal, which has no say in the order.
    let diagonal = (0..n as u32).flat_map(|at| [at, at]);
    let coordinates = Vec::from_iter(matrix.iter().flatten().copied().chain(diagonal));
    let matrix = Pattern::from_unsorted(2, matrix.len() + n, &coordinates);
    let mut starts = vec![0; n + 1];
    matrix.iter().zip(1..).for_each(|(entry, end)| starts[entry[0] as usize + 1] = end);
    let columns = Vec::from_iter(matrix.iter().map(|entry| entry[1] as usize));
    let (order, _, info) = amd::order::<usize>(n, &starts, &columns, &amd::Control::default())
        .map_err(|status| format!("the ordering failed: {status:?}"))?;
    let fill = Fill { entries: (info.lnz + n) as u64, terms: info.n_mult_subs_ldl as u64 };
    Ok((permutation(order.into_iter().map(|column| column as u32)), fill))
}

/// Nested dissection on the pattern of A + A', for a square `matrix` of `n` rows.
pub(crate) fn nested_dissection(matrix: &Pattern, n: usize) -> Pattern {
    let edges = matrix.iter().filter(|entry| entry[0] != entry[1]);
    let coordinates = Vec::from_iter(edges.flat_map(|entry| [entry[0], entry[1], entry[1], entry[0]]));
    let arcs = Pattern::from_unsorted(2, coordinates.len() / 2, &coordinates);
    let graph = Lists::grouped(n, arcs.iter().map(|arc| (arc[0] as usize, arc[1])));
    permutation(dissection::dissection(&graph).into_iter())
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
