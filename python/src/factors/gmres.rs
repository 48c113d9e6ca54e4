//! Saad's flexible GMRES, with the factors as the right preconditioner and each equation divided by its bound.
//!
//! Each step forms x and its true residual. Once the method chases rounding, x runs off along the null space of a
//! singular matrix, and only the true residual shows that.

use pyo3::prelude::*;

use super::real::Real;
use super::system::{Iterate, System};
use crate::workspace::Zeros;

/// A cycle ends once the true residual is this many times the one that the recurrence expects.
const MOST_DRIFT: f64 = 4.0;

fn dot(one: &[f64], other: &[f64]) -> f64 {
    // Several sums, so that it runs in vectors.
    let ((ones, one_rest), (others, other_rest)) = (one.as_chunks::<8>(), other.as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (one, other) in ones.iter().zip(others) {
        (0..8).for_each(|lane| sums[lane] += one[lane] * other[lane]);
    }
    sums.into_iter().chain(one_rest.iter().zip(other_rest).map(|(one, other)| one * other)).sum()
}

fn add(to: &mut [f64], factor: f64, vector: &[f64]) {
    to.iter_mut().zip(vector).for_each(|(to, value)| *to += factor * value);
}

/// The least squares problem of the Hessenberg matrix, kept triangular by Givens rotations.
struct LeastSquares {
    columns: Vec<Vec<f64>>,
    rotations: Vec<[f64; 2]>,
    right_side: Vec<f64>,
}

impl LeastSquares {
    /// Gives the norm of the new residual.
    fn push(&mut self, mut column: Vec<f64>, below: f64) -> f64 {
        for (at, [cos, sin]) in self.rotations.iter().enumerate() {
            let (upper, lower) = (column[at], column[at + 1]);
            [column[at], column[at + 1]] = [cos * upper + sin * lower, cos * lower - sin * upper];
        }
        let last = self.columns.len();
        let length = column[last].hypot(below);
        let (cos, sin) = (column[last] / length, below / length);
        column[last] = length;
        self.columns.push(column);
        self.rotations.push([cos, sin]);
        self.right_side.push(-sin * self.right_side[last]);
        self.right_side[last] *= cos;
        self.right_side[last + 1].abs()
    }

    fn solution(&self) -> Vec<f64> {
        let mut solution = self.right_side[..self.columns.len()].to_vec();
        for (at, column) in self.columns.iter().enumerate().rev() {
            solution[at] /= column[at];
            let found = solution[at];
            add(&mut solution[..at], -found, column);
        }
        solution
    }
}

/// Improves `best` until its error is `aim`. Gives the steps that it took, and the share of the residual that is left.
pub fn cycle<T: Real>(
    system: &mut System<T>,
    [best, trial]: [&mut Iterate; 2],
    aim: f64,
    most_steps: usize,
) -> PyResult<(usize, f64)> {
    let rows = best.x.len();
    let (start, bounds) =
        (Zeros::collect(best.x.iter().copied())?, Zeros::collect(best.bounds.iter().copied())?);
    let (zero, first_misfit) = (Zeros::new(rows)?, best.misfit(&bounds));
    let first = best.residual.iter().zip(&*bounds).map(|(residual, bound)| residual / bound / first_misfit);
    let (mut basis, mut directions) = (vec![Zeros::collect(first)?], Vec::new());
    let mut problem = LeastSquares { columns: vec![], rotations: vec![], right_side: vec![first_misfit] };
    let mut least_misfit = first_misfit;
    for step in 0..most_steps {
        let (mut direction, mut next) = (Zeros::new(rows)?, Zeros::new(rows)?);
        system.precondition(
            basis[step].iter().zip(&*bounds).map(|(value, bound)| value * bound),
            &mut direction,
        );
        system.subtract_product([&zero, &direction], &mut next);
        next.iter_mut().zip(&*bounds).for_each(|(value, bound)| *value /= -bound);
        let column = Vec::from_iter(basis.iter().map(|earlier| {
            let share = dot(earlier, &next);
            add(&mut next, -share, earlier);
            share
        }));
        let length = dot(&next, &next).sqrt();
        next.iter_mut().for_each(|value| *value /= length);
        let expected = problem.push(column, length);
        basis.push(next);
        directions.push(direction);

        trial.x.fill(0.0);
        directions.iter().zip(problem.solution()).for_each(|(own, share)| add(&mut trial.x, share, own));
        add(&mut trial.x, 1.0, &start);
        system.check(trial);
        let misfit = trial.misfit(&bounds);
        if misfit < least_misfit {
            least_misfit = misfit;
            std::mem::swap(best, trial);
        }
        if best.error <= aim || misfit.is_nan() || misfit >= MOST_DRIFT * expected {
            break;
        }
    }
    Ok((directions.len(), least_misfit / first_misfit))
}
