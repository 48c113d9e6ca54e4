//! The numerical work of `ldl` and `lu` around their compiled phases, and the checks that keep a wrong solution from
//! passing unseen.
//!
//! `factor` looks only at the pivots. Those of a definite matrix prove that its factors are stable. For any other, no
//! figure of the factors can: the same numbers are sound or not, depending on the units of the solution. So each of
//! its solutions is checked by its residual, and refined if need be.

mod factorisation;
mod gmres;
mod matrix;
mod phases;
mod real;
mod refinement;
mod regularisation;
mod solver;
mod strip;
mod system;

use std::sync::Mutex;

use numpy::PyReadonlyArray1;
use numpy::prelude::*;
use pebblec::Scalar;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;

use self::factorisation::{Factorisation, Fault};
use self::matrix::Matrix;
use self::phases::Phases;
use self::real::Real;
use self::solver::{Outcome, Solver};
use crate::library::{Library, lock};

/// A row of a strip has 128 bytes.
enum Typed {
    F32(Solver<f32, 32>),
    F64(Solver<f64, 16>),
}

/// Evaluates an expression with the solver of either type. Python has callers take turns, so the lock never waits.
macro_rules! with {
    ($factors:expr, $solver:ident => $body:expr) => {
        match &mut *lock(&$factors.0) {
            Typed::F32($solver) => $body,
            Typed::F64($solver) => $body,
        }
    };
}

type Indices<'py> = PyReadonlyArray1<'py, u32>;
type Object<'py> = Bound<'py, PyAny>;

#[pyclass(frozen, module = "pebblec._native")]
pub struct Factors(Mutex<Typed>);

impl<T: Real, const WIDTH: usize> Solver<T, WIDTH> {
    fn of(library: Py<Library>, csr: [&[u32]; 2], orders: &[&[u32]], signs: Option<&[i8]>) -> PyResult<Self> {
        Self::new(Factorisation::new(Phases::new(library)?, Matrix::new(csr[0], csr[1], orders)?, signs)?)
    }

    fn array<'py>(&self, py: Python<'py>, values: &[T]) -> PyResult<Object<'py>> {
        let mut array = self.factors.phases.library().element.empty(py, &[values.len() as u64])?;
        // SAFETY: it holds `T`s, and nothing else has it.
        unsafe { array.elements_mut() }.copy_from_slice(values);
        Ok(array.object.into_any())
    }

    fn factor_array(&mut self, data: &Object<'_>, sources: Option<&[u32]>) -> Option<Vec<Fault>> {
        let array = self.factors.phases.library().element.direct(data, false)?;
        // SAFETY: it holds `T`s, and `array` keeps it alive.
        let given = (array.object.ndim() == 1).then(|| unsafe { array.elements() })?;
        Some(data.py().detach(|| Vec::from_iter(self.factors.factor(given, sources))))
    }

    fn solve_array<'py>(&mut self, b: &Object<'py>, is_transposed: bool) -> PyResult<Option<Object<'py>>> {
        let (py, element) = (b.py(), &self.factors.phases.library().element);
        // SAFETY: the elements are `T`s.
        let columns = unsafe { element.columns::<T>(b) };
        let Some((b, rank)) = columns.filter(|own| own.0.rows == self.factors.matrix.rows()) else {
            return Ok(None);
        };
        let mut x = element.empty(py, &[b.rows as u64, b.columns as u64][..rank])?;
        // SAFETY: it holds `T`s, and nothing else has it.
        let solution = unsafe { x.elements_mut() };
        match py.detach(|| self.solve(&b, solution, is_transposed))? {
            Outcome::Sound => Ok(x.object.into_any()),
            Outcome::Doubtful(doubt) => (x.object, doubt).into_bound_py_any(py),
            Outcome::Unusable(fault) => (py.None(), fault).into_bound_py_any(py),
            Outcome::Lacks(phase) => phase.into_bound_py_any(py),
        }
        .map(Some)
    }
}

#[pymethods]
impl Factors {
    /// The pattern is in CSR. `orders` are P, and for L U also Q. `signs` are in the order of elimination.
    #[new]
    fn new(
        library: Py<Library>,
        starts: Indices<'_>,
        columns: Indices<'_>,
        orders: Vec<Indices<'_>>,
        signs: Option<PyReadonlyArray1<'_, i8>>,
    ) -> PyResult<Self> {
        let csr = [starts.as_slice()?, columns.as_slice()?];
        let orders = orders.iter().map(Indices::as_slice).collect::<Result<Vec<_>, _>>()?;
        let signs = signs.as_ref().map(PyReadonlyArray1::as_slice).transpose()?;
        Ok(Self(Mutex::new(match library.get().signature.scalar {
            Scalar::F32 => Typed::F32(Solver::of(library, csr, &orders, signs)?),
            _ => Typed::F64(Solver::of(library, csr, &orders, signs)?),
        })))
    }

    /// A copy of the matrix's.
    fn values<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        with!(self, solver => solver.array(py, &solver.factors.matrix.values))
    }

    /// In the order of elimination.
    fn pivots<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        with!(self, solver => solver.array(py, &solver.factors.pivots))
    }

    /// The share of its addends below which a pivot is lost in rounding.
    fn least_pivot_share(&self) -> f64 {
        with!(self, solver => Into::<f64>::into(solver.factors.least_pivot_share()))
    }

    fn trial_error(&self, py: Python<'_>) -> PyResult<f64> {
        with!(self, solver => py.detach(|| solver.trial_error()))
    }

    /// Factors `data`, or those of them at `sources`. `None` if they need conversion, and else what is wrong with
    /// their factors: nothing, or one [`Fault`].
    fn factor(&self, data: &Object<'_>, sources: Option<Indices<'_>>) -> PyResult<Option<Vec<Fault>>> {
        let sources = sources.as_ref().map(Indices::as_slice).transpose()?;
        Ok(with!(self, solver => solver.factor_array(data, sources)))
    }

    /// The solution, or a pair of it and the figures of a doubt, or a pair of `None` and the factors' fault, or the
    /// name of a phase that the kernel lacks. `None` if `b` needs conversion.
    fn solve<'py>(&self, b: &Object<'py>, is_transposed: bool) -> PyResult<Option<Object<'py>>> {
        with!(self, solver => solver.solve_array(b, is_transposed))
    }
}
