//! `N` right sides and their solutions, side by side and in the order of elimination.

use std::array::from_fn;
use std::ops::Range;

use pyo3::prelude::*;

use super::matrix::{Matrix, Sums};
use super::real::Real;
use crate::arrays::Columns;
use crate::workspace::Zeros;

pub struct Strip<T, const N: usize> {
    b: Zeros<[T; N]>,
    x: Zeros<[T; N]>,
    sums: Zeros<Sums<T, N>>,
}

impl<T: Real, const N: usize> Strip<T, N> {
    pub fn new(rows: usize) -> PyResult<Self> {
        Ok(Self { b: Zeros::new(rows)?, x: Zeros::new(rows)?, sums: Zeros::new(rows)? })
    }

    /// b and x.
    pub fn arguments(&mut self) -> [&mut [T]; 2] {
        [self.b.as_flattened_mut(), self.x.as_flattened_mut()]
    }

    /// Takes these columns as b. Any lanes beyond them are zero.
    pub fn load(&mut self, from: &Columns<T>, columns: &Range<usize>, steps: &[u32]) {
        let b = &mut *self.b;
        if columns.len() == N {
            from.each_row(columns.start, steps, |&step, lanes| b[step as usize] = lanes);
        } else {
            b.fill([T::default(); N]);
            for (lane, column) in columns.clone().enumerate() {
                from.each_row(column, steps, |&step, [value]| b[step as usize][lane] = value);
            }
        }
    }

    /// Writes x to these columns of a row-major matrix.
    pub fn store(&self, to: &mut [T], width: usize, columns: &Range<usize>, steps: &[u32]) {
        let x = &*self.x;
        if width == 1 {
            return to.iter_mut().zip(steps).for_each(|(to, &step)| *to = x[step as usize][0]);
        }
        for (row, &step) in to.chunks_exact_mut(width).zip(steps) {
            match row[columns.clone()].first_chunk_mut() {
                Some(whole) => *whole = x[step as usize],
                None => row[columns.clone()].copy_from_slice(&x[step as usize][..columns.len()]),
            }
        }
    }

    /// For each lane, whether one pass over the matrix shows that x needs no refinement.
    pub fn are_sound(&mut self, matrix: &Matrix<T>, is_transposed: bool) -> [bool; N] {
        let larger = |one: T, other: T| if other > one { other } else { one };
        let (b, zero) = (&*self.b, [T::default(); N]);
        let (mut excess, mut largest_residual, mut largest_b, mut not_finite) = (zero, zero, zero, zero);
        let tell = |row: usize, [residual, bound]: &Sums<T, N>| {
            for lane in 0..N {
                let residual = residual[lane].abs();
                excess[lane] = larger(excess[lane], residual - T::SOUND_ERROR * bound[lane]);
                largest_residual[lane] = larger(largest_residual[lane], residual);
                largest_b[lane] = larger(largest_b[lane], b[row][lane].abs());
                not_finite[lane] = not_finite[lane] + T::default() * bound[lane];
            }
        };
        matrix.residuals(is_transposed, [b, &self.x], &mut self.sums, |a, x| (a * x).abs(), tell);
        from_fn(|lane| {
            excess[lane] + not_finite[lane] <= T::MIN_POSITIVE
                && largest_residual[lane] <= T::LARGE_RESIDUAL * largest_b[lane]
        })
    }
}
