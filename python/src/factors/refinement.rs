//! Iterative refinement against the matrix as it was given, and the verdict on its result.

use std::mem::swap;

use pyo3::prelude::*;

use super::factorisation::Factorisation;
use super::gmres;
use super::matrix::Sums;
use super::phases::Phase;
use super::real::{Real, largest};
use super::system::{Iterate, System};
use crate::workspace::Zeros;

const MOST_REFINEMENTS: usize = 20;
/// With regularised factors: the backward errors that plain refinement and GMRES aim for, in units of the precision.
const PLAIN_AIM: f64 = 8.0;
const KRYLOV_AIM: f64 = 32.0;
/// Each has stalled if a step, or a cycle, leaves more than this share of the residual.
const PLAIN_STALL: f64 = 0.1;
const KRYLOV_STALL: f64 = 0.7;
const MOST_KRYLOV_STEPS: usize = 500;
/// A cycle keeps two vectors for each step. Between these lengths, it keeps this many elements of each kind.
const CYCLE_STEPS: [usize; 2] = [20, 150];
const CYCLE_ELEMENTS: usize = 1 << 25;
/// The shifts leave a little of every equation in all others, so each bound has this share of the equilibrated b.
const LEAST_BOUND: f64 = 1e-4;

/// The backward error of a doubtful solution, and the share of it that its last correction had.
pub type Doubt = [f64; 2];

/// The vectors that refinement needs.
pub struct Refinement {
    b: Zeros<f64>,
    least_bounds: Zeros<f64>,
    sums: Zeros<Sums<f64, 1>>,
    iterates: [Iterate; 2],
}

fn verdict<T: Real>(error: f64, change: f64) -> Option<Doubt> {
    (!(error <= T::DOUBTFUL_ERROR && change <= T::LARGE_CORRECTION)).then_some([error, change])
}

fn plain<T: Real>(system: &mut System<T>, [best, trial]: &mut [Iterate; 2]) -> Option<Doubt> {
    let large_residual = T::LARGE_RESIDUAL.into() * largest(system.b.iter().copied());
    let (mut is_settled, mut change) = (largest(best.residual.iter().copied()) <= large_residual, 0.0);
    for _ in 0..MOST_REFINEMENTS {
        if best.error <= T::SOUND_ERROR.into() && is_settled || best.error.is_nan() {
            break;
        }
        change = system.correct(best, trial);
        is_settled = change <= T::LARGE_CORRECTION;
        swap(best, trial);
        if 2.0 * best.error > trial.error {
            break;
        }
    }
    verdict::<T>(best.error, change)
}

fn regularised<T: Real>(system: &mut System<T>, [best, trial]: &mut [Iterate; 2]) -> PyResult<Option<Doubt>> {
    let mut left = 0.0;
    for _ in 0..MOST_REFINEMENTS {
        if !(best.error > PLAIN_AIM * T::EPSILON && left < PLAIN_STALL) {
            break;
        }
        system.correct(best, trial);
        left = trial.misfit(&best.bounds) / best.misfit(&best.bounds);
        if left < 1.0 {
            swap(best, trial);
        }
    }
    let longest = (CYCLE_ELEMENTS / best.x.len().max(1)).clamp(CYCLE_STEPS[0], CYCLE_STEPS[1]);
    let (aim, mut budget, mut left) = (KRYLOV_AIM * T::EPSILON, MOST_KRYLOV_STEPS, 0.0);
    while best.error > aim && budget > 0 && left < KRYLOV_STALL {
        let steps;
        (steps, left) = gmres::cycle(system, [best, trial], aim, longest.min(budget))?;
        budget -= steps;
    }
    // If b is outside the range of a singular matrix, x is so large that its backward error is small.
    let is_large = LEAST_BOUND * best.largest_share(system.least_bounds) > T::LARGE_RESIDUAL.into();
    let change = if is_large || best.error > T::DOUBTFUL_ERROR { system.correct(best, trial) } else { 0.0 };
    Ok(verdict::<T>(best.error, change))
}

impl Refinement {
    pub fn new(rows: usize) -> PyResult<Self> {
        Ok(Self {
            b: Zeros::new(rows)?,
            least_bounds: Zeros::new(rows)?,
            sums: Zeros::new(rows)?,
            iterates: [Iterate::new(rows)?, Iterate::new(rows)?],
        })
    }

    /// The system of a right side, and iterates of which the first is its solution x.
    pub fn start<'a, T: Real>(
        &'a mut self,
        factors: &'a mut Factorisation<T>,
        (apply, is_transposed): (Phase, bool),
        [b, x]: [&'a mut [T]; 2],
    ) -> (System<'a, T>, &'a mut [Iterate; 2]) {
        let Self { b: wide, least_bounds, sums, iterates } = self;
        wide.iter_mut().zip(&*b).for_each(|(to, &value)| *to = value.into());
        iterates[0].x.iter_mut().zip(&*x).for_each(|(to, &value)| *to = value.into());
        // What underflows in the type of the factors cannot be corrected.
        let tiny = T::MIN_POSITIVE.into() / T::EPSILON;
        if let Some(scaling) = factors.regularisation.as_ref().map(|own| &*own.scaling) {
            let least = LEAST_BOUND * largest(wide.iter().zip(scaling).map(|(b, scale)| b * scale));
            least_bounds.iter_mut().zip(scaling).for_each(|(to, scale)| *to = least / scale + tiny);
        } else {
            least_bounds.fill(tiny);
        }
        let mut system =
            System { factors, apply, is_transposed, b: wide, least_bounds, arguments: [b, x], sums };
        system.check(&mut iterates[0]);
        (system, iterates)
    }
}

/// Refines the first iterate, and leaves it in the system's x.
pub fn refine<T: Real>((mut system, iterates): (System<T>, &mut [Iterate; 2])) -> PyResult<Option<Doubt>> {
    if !largest(system.b.iter().copied()).is_finite() {
        return Ok(None);
    }
    let doubt = match system.factors.regularisation {
        Some(_) => regularised(&mut system, iterates)?,
        None => plain(&mut system, iterates),
    };
    system.arguments[1].iter_mut().zip(&*iterates[0].x).for_each(|(to, &value)| *to = T::rounded(value));
    Ok(doubt)
}
