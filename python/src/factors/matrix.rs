//! The matrix as it was given, and its residuals. A vector is in the order of elimination, and has `N` lanes.

use std::array::from_fn;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::real::Real;
use crate::workspace::Zeros;

/// Of one row: `b - A x`, and the sum of the magnitudes that went into that.
pub type Sums<V, const N: usize> = [[V; N]; 2];

/// In CSR. Of a symmetric matrix, it is one triangle.
pub struct Matrix<T> {
    starts: Zeros<u32>,
    /// For each entry, the step that eliminates its column.
    columns: Zeros<u32>,
    /// The step that eliminates each row, and each column.
    steps: [Zeros<u32>; 2],
    /// For each step, the entry that its pivot starts from. Fill has one beyond them.
    pub pivot_entries: Zeros<u32>,
    pub values: Zeros<T>,
    pub is_symmetric: bool,
}

fn require(holds: bool) -> PyResult<()> {
    holds.then_some(()).ok_or_else(|| PyValueError::new_err("the pattern does not fit the orders"))
}

fn inverse(order: &[u32]) -> PyResult<Zeros<u32>> {
    let mut steps = Zeros::new(order.len())?;
    steps.fill(u32::MAX);
    for (&line, step) in order.iter().zip(0..) {
        require(steps.get(line as usize) == Some(&u32::MAX))?;
        steps[line as usize] = step;
    }
    Ok(steps)
}

#[inline(always)]
fn subtract<V: Real, const N: usize>(sums: &mut Sums<V, N>, a: V, x: &[V; N], magnitude: impl Fn(V, V) -> V) {
    for lane in 0..N {
        sums[0][lane] = sums[0][lane] - a * x[lane];
        sums[1][lane] = sums[1][lane] + magnitude(a, x[lane]);
    }
}

impl<T: Real> Matrix<T> {
    /// `orders` has the row of each pivot, and its column unless the matrix is symmetric. The values are zero.
    pub fn new(starts: &[u32], columns: &[u32], orders: &[&[u32]]) -> PyResult<Self> {
        require(!orders.is_empty() && orders.iter().all(|order| order.len() + 1 == starts.len()))?;
        let rows = orders[0].len();
        require(starts.is_sorted() && starts[rows] as usize == columns.len())?;
        require(columns.iter().all(|&column| (column as usize) < rows))?;
        let steps = [inverse(orders[0])?, inverse(orders[orders.len() - 1])?];
        let columns = Zeros::collect(columns.iter().map(|&column| steps[1][column as usize]))?;
        let mut pivot_entries = Zeros::new(rows)?;
        for (&step, row) in steps[0].iter().zip(starts.windows(2)) {
            let entry = (row[0]..row[1]).find(|&entry| columns[entry as usize] == step);
            require(entry.is_some() || orders.len() > 1)?;
            pivot_entries[step as usize] = entry.unwrap_or(u32::MAX);
        }
        let (starts, values) = (Zeros::collect(starts.iter().copied())?, Zeros::new(columns.len())?);
        Ok(Self { starts, columns, steps, pivot_entries, values, is_symmetric: orders.len() == 1 })
    }

    pub fn rows(&self) -> usize {
        self.pivot_entries.len()
    }

    /// The step that eliminates each equation, and each unknown.
    pub fn steps(&self, is_transposed: bool) -> [&[u32]; 2] {
        [is_transposed, !is_transposed].map(|side| &*self.steps[usize::from(side)])
    }

    /// Each row's step, with the steps of its columns and its values.
    #[inline(always)]
    pub fn each_row(&self, mut visit: impl FnMut(usize, &[u32], &[T])) {
        let (columns, values) = (&*self.columns, &*self.values);
        for (&step, row) in self.steps[0].iter().zip(self.starts.windows(2)) {
            let entries = row[0] as usize..row[1] as usize;
            visit(step as usize, &columns[entries.clone()], &values[entries]);
        }
    }

    /// Tells the sums of each equation. `magnitude` takes an entry and its unknown.
    #[inline(always)]
    pub fn residuals<V: Real, const N: usize>(
        &self,
        is_transposed: bool,
        [b, x]: [&[[V; N]]; 2],
        room: &mut [Sums<V, N>],
        magnitude: impl Fn(V, V) -> V + Copy,
        mut tell: impl FnMut(usize, &Sums<V, N>),
    ) {
        assert!([b.len(), x.len(), room.len()] == [self.rows(); 3]);
        let start = |b: &[V; N]| [*b, from_fn(|lane| b[lane].abs())];
        if !self.is_symmetric && !is_transposed {
            return self.each_row(|row, columns, values| {
                let mut sums = start(&b[row]);
                for (&column, &a) in columns.iter().zip(values) {
                    // SAFETY: each step is below the number of rows.
                    let x = unsafe { x.get_unchecked(column as usize) };
                    subtract(&mut sums, V::rounded(a.into()), x, magnitude);
                }
                tell(row, &sums);
            });
        }
        room.iter_mut().zip(b).for_each(|(sums, b)| *sums = start(b));
        self.each_row(|row, columns, values| {
            let (own, mut sums) = (x[row], room[row]);
            for (&column, &a) in columns.iter().zip(values) {
                let (column, a) = (column as usize, V::rounded(a.into()));
                subtract(&mut room[column], a, &own, magnitude);
                if self.is_symmetric {
                    subtract(&mut sums, a, &x[column], magnitude);
                }
            }
            if self.is_symmetric {
                // This also drops the diagonal's second share.
                room[row] = sums;
            }
        });
        room.iter().enumerate().for_each(|(row, sums)| tell(row, sums));
    }
}
