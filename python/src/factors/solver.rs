//! Solves for each column of a right side: many in strips of `WIDTH`, and a few one by one.

use pyo3::prelude::*;

use super::factorisation::{Factorisation, Fault};
use super::phases::Phase;
use super::real::Real;
use super::refinement::{Doubt, Refinement, refine};
use super::strip::Strip;
use crate::arrays::Columns;

/// Fewer columns are faster one by one.
const LEAST_STRIP_COLUMNS: usize = 5;
/// The names of the phases for the matrix, and for its transpose.
const COLUMN_PHASES: [&str; 2] = ["column", "transposed_column"];
const STRIP_PHASES: [&str; 2] = ["strip", "transposed_strip"];

pub enum Outcome {
    Sound,
    Doubtful(Doubt),
    Unusable(Fault),
    /// The kernel must be built with this phase.
    Lacks(&'static str),
}

pub struct Solver<T, const WIDTH: usize> {
    pub factors: Factorisation<T>,
    column: Strip<T, 1>,
    /// These two are made when they are first needed.
    strip: Option<Strip<T, WIDTH>>,
    refinement: Option<Refinement>,
}

fn made<T>(place: &mut Option<T>, make: impl FnOnce() -> PyResult<T>) -> PyResult<&mut T> {
    match place {
        Some(made) => Ok(made),
        None => Ok(place.insert(make()?)),
    }
}

impl<T: Real, const N: usize> Strip<T, N> {
    /// Solves for these columns, and tells which need no refinement.
    fn solve(
        &mut self,
        factors: &mut Factorisation<T>,
        (phase, is_transposed): (Phase, bool),
        b: &Columns<T>,
        columns: &std::ops::Range<usize>,
    ) -> [bool; N] {
        self.load(b, columns, factors.matrix.steps(is_transposed)[0]);
        let [b, x] = self.arguments();
        factors.phases.run(phase, [b], x);
        if factors.is_definite || factors.regularisation.is_some() {
            return [factors.is_definite; N];
        }
        self.are_sound(&factors.matrix, is_transposed)
    }
}

impl<T: Real, const WIDTH: usize> Solver<T, WIDTH> {
    pub fn new(factors: Factorisation<T>) -> PyResult<Self> {
        Ok(Self { column: Strip::new(factors.matrix.rows())?, strip: None, refinement: None, factors })
    }

    fn solve_column(
        &mut self,
        way: (Phase, bool),
        b: &Columns<T>,
        x: &mut [T],
        column: usize,
    ) -> PyResult<Option<Doubt>> {
        let (columns, mut doubt) = (column..column + 1, None);
        if self.column.solve(&mut self.factors, way, b, &columns) == [false] {
            let refinement = made(&mut self.refinement, || Refinement::new(b.rows))?;
            doubt = refine(refinement.start(&mut self.factors, way, self.column.arguments()))?;
        }
        self.column.store(x, b.columns, &columns, self.factors.matrix.steps(way.1)[1]);
        Ok(doubt)
    }

    /// `x` is row-major. A doubt is that of the first column which has one.
    pub fn solve(&mut self, b: &Columns<T>, x: &mut [T], is_transposed: bool) -> PyResult<Outcome> {
        if let Some(fault) = self.factors.fault {
            return Ok(Outcome::Unusable(fault));
        }
        let is_transposed = is_transposed && !self.factors.matrix.is_symmetric;
        let names = [STRIP_PHASES, COLUMN_PHASES].map(|names| names[usize::from(is_transposed)]);
        // With regularised factors, the refinement of each column is nearly all of the work.
        let has_strips = b.columns >= LEAST_STRIP_COLUMNS && self.factors.regularisation.is_none();
        let strips = has_strips.then(|| self.factors.phases.find(names[0]));
        let (strips, one) = match (strips, self.factors.phases.find(names[1])) {
            (Some(None), _) => return Ok(Outcome::Lacks(names[0])),
            (_, None) => return Ok(Outcome::Lacks(names[1])),
            (strips, Some(one)) => (strips.flatten(), one),
        };
        let mut doubt = None;
        for first in (0..b.columns).step_by(WIDTH) {
            let (columns, mut are_sound) = (first..b.columns.min(first + WIDTH), [false; WIDTH]);
            if let Some(phase) = strips.filter(|_| columns.len() >= LEAST_STRIP_COLUMNS) {
                let strip = made(&mut self.strip, || Strip::new(b.rows))?;
                are_sound = strip.solve(&mut self.factors, (phase, is_transposed), b, &columns);
                strip.store(x, b.columns, &columns, self.factors.matrix.steps(is_transposed)[1]);
            }
            for (column, _) in columns.zip(are_sound).filter(|own| !own.1) {
                doubt = doubt.or(self.solve_column((one, is_transposed), b, x, column)?);
            }
        }
        Ok(doubt.map_or(Outcome::Sound, Outcome::Doubtful))
    }

    /// The backward error of one solution without refinement, which shows how far the factors are from the matrix.
    pub fn trial_error(&mut self) -> PyResult<f64> {
        let (factors, [b, x]) = (&mut self.factors, self.column.arguments());
        if factors.is_definite || factors.regularisation.is_some() || factors.fault.is_some() {
            return Ok(0.0);
        }
        b.fill(T::default());
        factors.matrix.each_row(|row, columns, values| {
            for (&column, &value) in columns.iter().zip(values) {
                let line = if factors.matrix.is_symmetric { column as usize } else { row };
                let share = value.abs() * T::rounded(1.0 + f64::from(column % 61) / 61.0);
                b[row] = b[row] + share;
                b[line] = b[line] + share;
            }
        });
        let phase = factors.phases.require(COLUMN_PHASES[0])?;
        factors.phases.run(phase, [b], x);
        let refinement = made(&mut self.refinement, || Refinement::new(b.len()))?;
        Ok(refinement.start(factors, (phase, false), [b, x]).1[0].error)
    }
}
