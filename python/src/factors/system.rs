//! One system as refinement sees it: in the order of elimination, and in `f64` whatever the type of the factors.

use pyo3::prelude::*;

use super::factorisation::Factorisation;
use super::matrix::Sums;
use super::phases::Phase;
use super::real::{Real, largest};
use crate::workspace::Zeros;

/// An approximate solution.
pub struct Iterate {
    pub x: Zeros<f64>,
    pub residual: Zeros<f64>,
    /// What each element of the residual is measured by: `|b| + |A| |x|`, and a little more.
    pub bounds: Zeros<f64>,
    /// The componentwise backward error of Oettli and Prager.
    pub error: f64,
}

impl Iterate {
    pub fn new(rows: usize) -> PyResult<Self> {
        Ok(Self { x: Zeros::new(rows)?, residual: Zeros::new(rows)?, bounds: Zeros::new(rows)?, error: 0.0 })
    }

    /// The largest share of its bound that an element of the residual has.
    pub fn largest_share(&self, bounds: &[f64]) -> f64 {
        largest(self.residual.iter().zip(bounds).map(|(residual, bound)| residual / bound))
    }

    /// The 2-norm of the residual, measured by these bounds. Unlike the error, it does not fall merely because x grows.
    pub fn misfit(&self, bounds: &[f64]) -> f64 {
        self.residual
            .iter()
            .zip(bounds)
            .map(|(residual, bound)| (residual / bound).powi(2))
            .sum::<f64>()
            .sqrt()
    }
}

pub struct System<'a, T> {
    pub factors: &'a mut Factorisation<T>,
    pub apply: Phase,
    pub is_transposed: bool,
    pub b: &'a [f64],
    /// What each bound has at least.
    pub least_bounds: &'a [f64],
    /// The phase's b and x.
    pub arguments: [&'a mut [T]; 2],
    pub sums: &'a mut [Sums<f64, 1>],
}

fn lanes(vector: &[f64]) -> &[[f64; 1]] {
    vector.as_chunks().0
}

impl<T: Real> System<'_, T> {
    /// Solves with the factors.
    pub fn precondition(&mut self, b: impl Iterator<Item = f64>, x: &mut [f64]) {
        let [given, found] = &mut self.arguments;
        given.iter_mut().zip(b).for_each(|(to, value)| *to = T::rounded(value));
        self.factors.phases.run(self.apply, [given], found);
        x.iter_mut().zip(&**found).for_each(|(to, &value)| *to = value.into());
    }

    /// Subtracts `A x` from `b`.
    pub fn subtract_product(&mut self, [b, x]: [&[f64]; 2], to: &mut [f64]) {
        let tell = |row: usize, sums: &Sums<f64, 1>| to[row] = sums[0][0];
        self.factors.matrix.residuals(self.is_transposed, [b, x].map(lanes), self.sums, |_, _| 0.0, tell);
    }

    /// Finds the rest of an iterate from its x.
    pub fn check(&mut self, iterate: &mut Iterate) {
        let Iterate { x, residual, bounds, .. } = iterate;
        // With regularised factors the least bounds do the same job, and depend less on the units.
        let least_weight = if self.factors.regularisation.is_some() { 0.0 } else { T::LEAST_WEIGHT };
        let least = least_weight * largest(x.iter().copied());
        self.factors.matrix.residuals(
            self.is_transposed,
            [self.b, x].map(lanes),
            self.sums,
            |a, x| a.abs() * (x.abs() + least),
            |row, sums| [residual[row], bounds[row]] = [sums[0][0], sums[1][0] + self.least_bounds[row]],
        );
        iterate.error = iterate.largest_share(&iterate.bounds);
    }

    /// A step of iterative refinement. Gives the share of the new x that the correction has.
    pub fn correct(&mut self, from: &Iterate, to: &mut Iterate) -> f64 {
        self.precondition(from.residual.iter().copied(), &mut to.x);
        let correction = largest(to.x.iter().copied());
        to.x.iter_mut().zip(&*from.x).for_each(|(to, x)| *to += x);
        self.check(to);
        correction / largest(to.x.iter().copied())
    }
}
