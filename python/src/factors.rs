//! The phases of the ready-made `ldl` and `lu`, and the checks that keep a wrong solution from passing unseen.
//!
//! A small system is solved in less time than a `Function` takes to read its keywords, and the verdict on the factors
//! must change under the same lock as they do.
//!
//! `factor` looks only at the pivots. Those of a definite matrix prove that its factors are stable. For any other, no
//! figure of the factors can: the same numbers are sound or not, depending on the units of the solution. So each of
//! its solutions is checked by its residual, and refined if need be.

use std::sync::{Arc, Mutex};

use numpy::prelude::*;
use pebblec::Scalar;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::arrays::Array;
use crate::library::{Extents, Library, lock};
use crate::workspace::Buffer;

/// The entries of the glue.
const FACTOR: usize = 1;
const APPLY: usize = 2;
const PIVOTS: usize = 3;
const CHECK: usize = 4;

/// A pivot with a smaller share of the entry that it came from is mostly rounding.
const LEAST_PIVOT_SHARE: f64 = 1e-12;
/// A solution is refined beyond the first of these backward errors, and is doubtful if it stays beyond the second.
const SOUND_ERROR: f64 = 1e-13;
const DOUBTFUL_ERROR: f64 = 1e-11;
/// It is also refined if its residual has this share of the right side, as when the matrix is all but singular.
const LARGE_RESIDUAL: f64 = 1e-6;
/// It is then doubtful if the last correction has this share of it.
const LARGE_CORRECTION: f64 = 1e-3;
const MOST_REFINEMENTS: usize = 20;

/// What is wrong with factors, by the names that `pebblec/_solver.py` knows, and the row or the position of the value.
type Fault = (&'static str, usize);

struct State {
    temps: Buffer,
    least_pivot: f64,
    /// Unless the factors can be used.
    fault: Option<Fault>,
    is_definite: bool,
    /// Those of the matrix, unless it is definite.
    values: Vec<f64>,
    /// Room for the pivots or a residual, and for a correction.
    vectors: [Vec<f64>; 2],
}

#[pyclass(frozen, module = "pebblec._native")]
pub struct Factors {
    library: Py<Library>,
    extents: Arc<Extents>,
    is_symmetric: bool,
    /// For each row, the position among the values of the entry that its pivot starts from. Fill has one beyond them.
    pivot_entries: Vec<usize>,
    state: Mutex<State>,
}

fn address(values: &[f64]) -> usize {
    values.as_ptr().expose_provenance()
}

fn address_mut(values: &mut [f64]) -> usize {
    values.as_mut_ptr().expose_provenance()
}

fn norm(values: &[f64]) -> f64 {
    // The bits of magnitudes sort as they do, with NaN last, and integers are compared in vectors.
    f64::from_bits(values.iter().fold(0, |largest, value| value.abs().to_bits().max(largest)))
}

/// Without an early exit, so that it runs in vectors.
fn all(values: &[f64], holds: impl Fn(f64) -> bool) -> bool {
    values.iter().fold(true, |all, &value| all & holds(value))
}

impl Factors {
    /// The value, if the C can take it as it is for the argument at this position.
    fn direct<'py>(&self, value: &Bound<'py, PyAny>, argument: usize) -> Option<Array<'py>> {
        let array = self.library.get().element.direct(value, false)?;
        (array.object.shape() == [self.extents.shapes[argument][0] as usize]).then_some(array)
    }

    /// # Safety
    ///
    /// `tensors` are those of the phase, and none that it writes overlaps another.
    unsafe fn run(&self, phase: usize, temps: &mut Buffer, tensors: &[usize]) {
        unsafe { self.library.get().run(phase, temps.start(), &self.extents, tensors) }
    }

    /// Gives a fault that leaves the factors usable, if there is one.
    fn refactor(&self, state: &mut State, values: &[f64]) -> Option<Fault> {
        let State { temps, least_pivot, vectors: [pivots, _], .. } = state;
        // SAFETY: the phases take A and one number, and a vector. `values` are checked.
        unsafe {
            self.run(FACTOR, temps, &[address(values), address_mut(std::slice::from_mut(least_pivot))]);
            self.run(PIVOTS, temps, &[address_mut(pivots)]);
        }
        let share = |(pivot, &entry): (&f64, &usize)| {
            pivot.abs() - LEAST_PIVOT_SHARE * values.get(entry).map_or(0.0, |value| value.abs())
        };
        let mut margins = pivots.iter().zip(&self.pivot_entries).map(share);
        let is_sound =
            margins.clone().fold(true, |all, margin| all & (f64::MIN_POSITIVE..=f64::MAX).contains(&margin));
        // Every value of a symmetric matrix reaches a pivot.
        state.is_definite =
            self.is_symmetric && is_sound && all(pivots, |pivot| (pivot > 0.0) == (pivots[0] > 0.0));
        state.fault = None;
        if !state.is_definite {
            state.values.copy_from_slice(values);
        }
        if is_sound && (self.is_symmetric || all(values, f64::is_finite)) {
            return None;
        }
        // The pivots after a zero are not finite.
        let first =
            |name, values: &[f64], is_bad: fn(&f64) -> bool| Some((name, values.iter().position(is_bad)?));
        state.fault = first("entry", values, |value| !value.is_finite())
            .or_else(|| first("zero", pivots, |pivot| pivot.abs() < f64::MIN_POSITIVE))
            .or_else(|| first("overflow", pivots, |pivot| !pivot.is_finite()));
        state.fault.or_else(|| Some(("cancelled", margins.position(|margin| margin < 0.0)?)))
    }

    /// Iterative refinement. Gives the backward error and the share of the last correction, if `x` stays doubtful.
    fn refine(&self, state: &mut State, b: &[f64], x: &mut [f64]) -> Option<[f64; 2]> {
        let State { temps, values, vectors: [residual, correction], .. } = state;
        let (mut error, mut change, mut before) = ([0.0], 0.0, f64::INFINITY);
        for step in 0.. {
            let tensors =
                [address(values), address(b), address_mut(x), address_mut(&mut error), address_mut(residual)];
            // SAFETY: these are the phase's, and `b` and `x` have a value for each row.
            unsafe { self.run(CHECK, temps, &tensors) };
            let is_settled = if step == 0 {
                norm(residual) <= LARGE_RESIDUAL * norm(b)
            } else {
                change <= LARGE_CORRECTION
            };
            if error[0] <= SOUND_ERROR && is_settled || !all(b, f64::is_finite) {
                return None;
            } else if step == MOST_REFINEMENTS || error[0].is_nan() || 2.0 * error[0] > before {
                break;
            }
            // SAFETY: as above.
            unsafe { self.run(APPLY, temps, &[address(residual), address_mut(correction)]) };
            x.iter_mut().zip(&*correction).for_each(|(x, correction)| *x += correction);
            (before, change) = (error[0], norm(correction) / norm(x));
        }
        (!(error[0] <= DOUBTFUL_ERROR && change <= LARGE_CORRECTION)).then_some([error[0], change])
    }
}

#[pymethods]
impl Factors {
    #[new]
    fn new(library: Py<Library>, is_symmetric: bool, pivot_entries: Vec<usize>) -> PyResult<Self> {
        let (signature, extents) = (&library.get().signature, library.get().extents(Vec::new())?);
        let (phases, rows): ([&[usize]; 4], _) =
            ([&[0, 3], &[1, 2], &[4], &[0, 1, 2, 5, 6]], pivot_entries.len());
        let vector: &[u64] = &[rows as u64];
        let is_solver = signature.scalar == Scalar::F64
            && signature
                .arguments
                .iter()
                .map(|argument| &argument.name)
                .eq(["A", "b", "x", "pivot", "d", "error", "residual"])
            && signature.phases.iter().map(|phase| &phase.1).eq(phases)
            && extents.shapes[0].len() == 1
            && extents.shapes[1..].iter().eq([vector, vector, &[], vector, &[], vector]);
        if !is_solver {
            return Err(PyValueError::new_err("this kernel is no ready-made solver"));
        }
        let state = State {
            temps: Buffer::new(extents.workspace_bytes)?,
            least_pivot: 0.0,
            fault: Some(("zero", 0)),
            is_definite: false,
            values: vec![0.0; extents.shapes[0][0] as usize],
            vectors: [vec![0.0; rows], vec![0.0; rows]],
        };
        Ok(Self { state: Mutex::new(state), library, extents, is_symmetric, pivot_entries })
    }

    #[getter]
    fn pivot(&self, py: Python<'_>) -> f64 {
        py.detach(|| lock(&self.state).least_pivot)
    }

    /// `None` if the values need conversion, and else what is wrong with their factors: nothing, or one [`Fault`].
    fn factor(&self, values: &Bound<'_, PyAny>) -> Option<Vec<Fault>> {
        let array = self.direct(values, 0)?;
        // SAFETY: it holds `f64`s, and `array` keeps it alive.
        let given = unsafe { array.elements() };
        Some(values.py().detach(|| Vec::from_iter(self.refactor(&mut lock(&self.state), given))))
    }

    /// The solution, or a pair of it and the figures of a doubt, or a pair of `None` and the factors' fault. `None` if
    /// `b` needs conversion.
    fn solve<'py>(&self, b: &Bound<'py, PyAny>) -> PyResult<Option<Bound<'py, PyAny>>> {
        let py = b.py();
        let Some(b) = self.direct(b, 1) else { return Ok(None) };
        let mut x = self.library.get().element.empty(py, &self.extents.shapes[2])?;
        // SAFETY: both hold `f64`s and stay alive, and nothing else has `x`.
        let (given, solution) = unsafe { (b.elements(), x.elements_mut()) };
        let verdict = py.detach(|| {
            let state = &mut *lock(&self.state);
            state.fault.map_or(Ok(()), Err)?;
            // SAFETY: the phase takes b and x.
            unsafe { self.run(APPLY, &mut state.temps, &[address(given), address_mut(solution)]) };
            Ok::<_, Fault>(if state.is_definite { None } else { self.refine(state, given, solution) })
        });
        Ok(Some(match verdict {
            Ok(None) => x.object.into_any(),
            Ok(Some(doubt)) => (x.object, doubt).into_pyobject(py)?.into_any(),
            Err(fault) => (py.None(), fault).into_pyobject(py)?.into_any(),
        }))
    }
}
