//! Factors a matrix, and checks its pivots.

use pyo3::prelude::*;

use super::matrix::Matrix;
use super::phases::{Phase, Phases};
use super::real::Real;
use super::regularisation::Regularisation;
use crate::workspace::Zeros;

/// No pivot with a greater share of its entry counts as rounding.
const MOST_LOST_SHARE: f64 = 0.01;

/// What is wrong with factors, by the names that `pebblec/_solver.py` knows, and the step or the position of the value.
pub type Fault = (&'static str, usize);

pub struct Factorisation<T> {
    pub phases: Phases<T>,
    factor: Phase,
    pub matrix: Matrix<T>,
    pub regularisation: Option<Regularisation<T>>,
    /// In the order of elimination.
    pub pivots: Zeros<T>,
    /// Unless the factors can be used.
    pub fault: Option<Fault>,
    pub is_definite: bool,
}

fn is_finite<T: Real>(value: T) -> bool {
    value.abs() <= T::MAX
}

/// Whether all are finite. It has no early exit, so that it runs in vectors.
fn copy<T: Real>(to: &mut [T], from: impl ExactSizeIterator<Item = T>) -> bool {
    assert_eq!(to.len(), from.len());
    to.iter_mut().zip(from).fold(true, |all, (to, value)| {
        *to = value;
        all & is_finite(value)
    })
}

impl<T: Real> Factorisation<T> {
    pub fn new(phases: Phases<T>, matrix: Matrix<T>, signs: Option<&[i8]>) -> PyResult<Self> {
        let signs = signs.map(|signs| signs.iter().map(|&sign| T::rounded(sign.into())));
        Ok(Self {
            factor: phases.require("factor")?,
            regularisation: signs.map(Regularisation::new).transpose()?,
            pivots: Zeros::new(matrix.rows())?,
            fault: Some(("zero", 0)),
            is_definite: false,
            phases,
            matrix,
        })
    }

    /// A late pivot holds the rounding of all rows before it.
    pub fn least_pivot_share(&self) -> T {
        T::rounded(
            (self.matrix.rows() as f64 * T::EPSILON).clamp(T::LEAST_PIVOT_SHARE.into(), MOST_LOST_SHARE),
        )
    }

    /// The values are `data`, or those of them at `sources`. A fault that it gives may leave the factors usable.
    pub fn factor(&mut self, data: &[T], sources: Option<&[u32]>) -> Option<Fault> {
        let mut least_share = self.least_pivot_share();
        let Self { phases, matrix, pivots, .. } = self;
        let are_finite = match sources {
            Some(sources) => copy(&mut matrix.values, sources.iter().map(|&source| data[source as usize])),
            None => copy(&mut matrix.values, data.iter().copied()),
        };
        if let Some(regularisation) = &mut self.regularisation {
            regularisation.apply(matrix, |read| phases.run(self.factor, read, pivots));
            regularisation.mend(pivots);
            least_share = T::default();
        } else {
            phases.run(self.factor, [&matrix.values], pivots);
        }
        let (values, pivots) = (&*matrix.values, &**pivots);
        let mut are_sound = pivots.iter().zip(&*matrix.pivot_entries).map(|(pivot, &entry)| {
            let margin =
                pivot.abs() - least_share * values.get(entry as usize).map_or(T::default(), |a| a.abs());
            (margin >= T::MIN_POSITIVE) & (margin <= T::MAX)
        });
        let is_sound = are_finite & are_sound.clone().fold(true, |all, is_sound| all & is_sound);
        self.is_definite = matrix.is_symmetric && self.regularisation.is_none() && is_sound && {
            let positives = pivots.iter().filter(|&&pivot| pivot > T::default()).count();
            positives == 0 || positives == pivots.len()
        };
        self.fault = None;
        if is_sound {
            return None;
        }
        let first =
            |name, values: &[T], is_bad: fn(&T) -> bool| Some((name, values.iter().position(is_bad)?));
        // The pivots after a zero are not finite.
        self.fault = first("entry", values, |&value| !is_finite(value))
            .or_else(|| first("zero", pivots, |pivot| pivot.abs() < T::MIN_POSITIVE))
            .or_else(|| first("overflow", pivots, |&pivot| !is_finite(pivot)));
        self.fault.or_else(|| Some(("cancelled", are_sound.position(|is_sound| !is_sound)?)))
    }
}
