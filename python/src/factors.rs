//! The phases of the ready-made `ldl` and `lu`. A small system is solved in less time than a `Function` takes to read
//! its keywords, and the pivot must change under the same lock as the factors.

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

/// Whether a pivot is a number whose reciprocal is finite.
fn is_sound(pivot: f64) -> bool {
    pivot >= f64::MIN_POSITIVE
}

#[pyclass(frozen, module = "pebblec._native")]
pub struct Factors {
    library: Py<Library>,
    extents: Arc<Extents>,
    /// The temps, and their least pivot.
    state: Mutex<(Buffer, f64)>,
}

impl Factors {
    /// The value, if the C can take it as it is for the argument at this position.
    fn direct<'py>(&self, value: &Bound<'py, PyAny>, argument: usize) -> Option<Array<'py>> {
        let array = self.library.get().element.direct(value, false)?;
        (array.object.shape() == [self.extents.shapes[argument][0] as usize]).then_some(array)
    }
}

#[pymethods]
impl Factors {
    #[new]
    fn new(library: Py<Library>) -> PyResult<Self> {
        let (signature, extents) = (&library.get().signature, library.get().extents(Vec::new())?);
        let is_solver = signature.scalar == Scalar::F64
            && signature.arguments.iter().map(|argument| &argument.name).eq(["A", "b", "x", "pivot"])
            && signature.phases.iter().map(|phase| &phase.1).eq([&[0, 3], &[1, 2]])
            && extents.shapes.iter().map(Vec::len).eq([1, 1, 1, 0]);
        if !is_solver {
            return Err(PyValueError::new_err("this kernel is no ready-made solver"));
        }
        Ok(Self { state: Mutex::new((Buffer::new(extents.workspace_bytes)?, 0.0)), library, extents })
    }

    #[getter]
    fn pivot(&self, py: Python<'_>) -> f64 {
        py.detach(|| lock(&self.state).1)
    }

    /// Whether the factors of these values can be used, or `None` if the values need conversion.
    fn factor(&self, values: &Bound<'_, PyAny>) -> Option<bool> {
        let array = self.direct(values, 0)?;
        let start = array.memory.start;
        Some(values.py().detach(|| {
            let (buffer, pivot) = &mut *lock(&self.state);
            let tensors = [start, std::ptr::from_mut(pivot).expose_provenance()];
            // SAFETY: the phase takes A, which `array` has and keeps alive, and one number.
            unsafe { self.library.get().run(FACTOR, buffer.start(), &self.extents, &tensors) };
            is_sound(*pivot)
        }))
    }

    /// `None` if `b` needs conversion, or the factors cannot be used.
    fn solve<'py>(&self, b: &Bound<'py, PyAny>) -> PyResult<Option<Bound<'py, PyAny>>> {
        let (py, library) = (b.py(), self.library.get());
        let Some(b) = self.direct(b, 1) else { return Ok(None) };
        let x = library.element.empty(py, &self.extents.shapes[2])?;
        let tensors = [b.memory.start, x.memory.start];
        let solved = py.detach(|| {
            let (buffer, pivot) = &mut *lock(&self.state);
            // SAFETY: the phase takes b and x, which are checked or new, and alive.
            is_sound(*pivot).then(|| unsafe { library.run(APPLY, buffer.start(), &self.extents, &tensors) })
        });
        Ok(solved.map(|()| x.object.into_any()))
    }
}
