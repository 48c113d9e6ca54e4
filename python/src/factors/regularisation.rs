//! The shifts of the diagonal that let a quasi-definite matrix be factored in any order.
//!
//! Each is barely above the rounding that its pivot will hold, since a Krylov method needs a step for each eigenvalue
//! that the shifts hide. With d the magnitudes on the diagonal, an entry a in row i and column j adds a² / d[j] to the
//! scale of row i, as it would to the Schur complement. That has the units of d[i], whatever those of row j are.
//!
//! Only one of the two rows takes its share: the one whose diagonal is the weaker once the matrix is equilibrated.
//! If both are below the square root of the precision, both are shifted by that instead.

use pyo3::prelude::*;

use super::matrix::Matrix;
use super::real::Real;
use crate::workspace::Zeros;

/// The share of a row's scale that it is shifted by, in units of the precision.
const SHIFT: f64 = 45.0;
/// The same for a row that is eliminated before the other, whose digits its small pivot would wipe out.
const EARLY_SHIFT: f64 = 500.0;
const EQUILIBRATION_SWEEPS: usize = 4;

/// All is in the order of elimination.
pub struct Regularisation<T> {
    pub signs: Zeros<T>,
    /// The magnitude of each static shift, which is also the least that a pivot gets.
    pub shifts: Zeros<T>,
    /// With rows and columns times these, the largest magnitude in each is near 1.
    pub scaling: Zeros<f64>,
    diagonal: Zeros<T>,
    room: [Zeros<f64>; 2],
}

impl<T: Real> Regularisation<T> {
    pub fn new(signs: impl ExactSizeIterator<Item = T>) -> PyResult<Self> {
        let rows = signs.len();
        Ok(Self {
            signs: Zeros::collect(signs)?,
            shifts: Zeros::new(rows)?,
            scaling: Zeros::new(rows)?,
            diagonal: Zeros::new(rows)?,
            room: [Zeros::new(rows)?, Zeros::new(rows)?],
        })
    }

    /// Ruiz's scaling.
    fn equilibrate(&mut self, matrix: &Matrix<T>) {
        let (scaling, largest) = (&mut *self.scaling, &mut *self.room[0]);
        scaling.fill(1.0);
        for _ in 0..EQUILIBRATION_SWEEPS {
            largest.fill(0.0);
            matrix.each_row(|i, columns, values| {
                for (&j, &a) in columns.iter().zip(values) {
                    let scaled = a.abs().into() * scaling[i] * scaling[j as usize];
                    for line in [i, j as usize] {
                        largest[line] = if scaled > largest[line] { scaled } else { largest[line] };
                    }
                }
            });
            for (scale, &largest) in scaling.iter_mut().zip(&*largest) {
                *scale /= if largest > 0.0 { largest.sqrt() } else { 1.0 };
            }
        }
    }

    fn choose_shifts(&mut self, matrix: &Matrix<T>) {
        self.equilibrate(matrix);
        let (scaling, [diagonal, shifts]) = (&*self.scaling, self.room.each_mut().map(|room| &mut **room));
        for i in 0..matrix.rows() {
            diagonal[i] = self.diagonal[i].abs().into() * scaling[i] * scaling[i];
            shifts[i] = SHIFT * T::EPSILON * diagonal[i];
        }
        let root = T::EPSILON.sqrt();
        matrix.each_row(|i, columns, values| {
            for (&j, &a) in
                columns.iter().zip(values).filter(|&(&j, &a)| j as usize != i && a != T::default())
            {
                let j = j as usize;
                let (weak, strong) = if diagonal[i] <= diagonal[j] { (i, j) } else { (j, i) };
                if diagonal[strong] < root {
                    [shifts[i], shifts[j]] = [shifts[i].max(root), shifts[j].max(root)];
                } else {
                    let share = if weak < strong { EARLY_SHIFT } else { SHIFT } * T::EPSILON;
                    shifts[weak] += share * (a.into() * scaling[i] * scaling[j]).powi(2) / diagonal[strong];
                }
            }
        });
        for ((to, &shift), &scale) in self.shifts.iter_mut().zip(&*shifts).zip(scaling) {
            // An empty row has no scale.
            let shift = if shift > 0.0 { shift } else { root };
            *to = T::rounded((shift / scale / scale).max(T::MIN_POSITIVE.into()));
        }
    }

    /// Shifts the diagonal for as long as `factor` runs, which gets the values, the signs and the least pivots.
    pub fn apply(&mut self, matrix: &mut Matrix<T>, factor: impl FnOnce([&[T]; 3])) {
        for (value, &entry) in self.diagonal.iter_mut().zip(&*matrix.pivot_entries) {
            *value = matrix.values[entry as usize];
        }
        self.choose_shifts(matrix);
        for (step, &entry) in matrix.pivot_entries.iter().enumerate() {
            matrix.values[entry as usize] = self.diagonal[step] + self.signs[step] * self.shifts[step];
        }
        factor([&matrix.values, &self.signs, &self.shifts]);
        for (&value, &entry) in self.diagonal.iter().zip(&*matrix.pivot_entries) {
            matrix.values[entry as usize] = value;
        }
    }

    /// Makes the pivots what the kernel took them for.
    pub fn mend(&self, pivots: &mut [T]) {
        for ((pivot, &sign), &least) in pivots.iter_mut().zip(&*self.signs).zip(&*self.shifts) {
            *pivot = sign * if pivot.abs() < least { least } else { pivot.abs() };
        }
    }
}
