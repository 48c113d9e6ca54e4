//! Tells, in the time of one pass over its indices, whether a scipy matrix has the entries of an earlier one.

use numpy::PyArrayDescr;
use numpy::prelude::*;
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyTuple, PyType};

use crate::arrays::Array;

/// The type and the bytes of an array.
type Copied = (Py<PyArrayDescr>, Py<PyBytes>);

/// A copy of all but the values of a matrix in the format CSR, CSC or COO.
#[pyclass(frozen, module = "pebblec._native")]
pub struct Structure {
    class: Py<PyType>,
    is_compressed: bool,
    shape: Py<PyAny>,
    length: usize,
    /// `None` for an array that is not contiguous.
    indices: Vec<Option<Copied>>,
}

fn indices<'py>(matrix: &Bound<'py, PyAny>, is_compressed: bool) -> PyResult<Vec<Bound<'py, PyAny>>> {
    let py = matrix.py();
    Ok(match is_compressed {
        true => vec![matrix.getattr(intern!(py, "indptr"))?, matrix.getattr(intern!(py, "indices"))?],
        false => matrix.getattr(intern!(py, "coords"))?.cast_into::<PyTuple>()?.iter().collect(),
    })
}

fn bytes<'a>(array: &'a Array) -> &'a [u8] {
    let start = std::ptr::with_exposed_provenance(array.memory.start);
    // SAFETY: the array keeps this memory alive.
    if array.memory.is_empty() {
        &[]
    } else {
        unsafe { std::slice::from_raw_parts(start, array.memory.len()) }
    }
}

#[pymethods]
impl Structure {
    #[new]
    fn new(matrix: &Bound<'_, PyAny>) -> PyResult<Self> {
        let is_compressed = matrix.getattr("format")?.ne("coo")?;
        // Python holds the bytes, since it raises where the global allocator would end the process.
        let copy = |array: Array| -> PyResult<Copied> {
            let fill = |to: &mut [u8]| {
                to.copy_from_slice(bytes(&array));
                Ok(())
            };
            Ok((
                array.object.dtype().unbind(),
                PyBytes::new_with(matrix.py(), array.memory.len(), fill)?.unbind(),
            ))
        };
        let arrays = indices(matrix, is_compressed)?;
        let copies = arrays.iter().map(|value| Array::contiguous(value).map(copy).transpose());
        Ok(Self {
            class: matrix.get_type().unbind(),
            is_compressed,
            shape: matrix.getattr("shape")?.unbind(),
            length: matrix.getattr("data")?.len()?,
            indices: copies.collect::<PyResult<_>>()?,
        })
    }

    /// Whether the `data` of any object are known to stand for the same entries.
    pub fn fits(&self, matrix: &Bound<'_, PyAny>) -> PyResult<bool> {
        let py = matrix.py();
        let is_same = |(value, copy): (&Bound<PyAny>, &Option<Copied>)| {
            Array::contiguous(value).zip(copy.as_ref()).is_some_and(|(array, (dtype, copy))| {
                array.object.dtype().is_equiv_to(dtype.bind(py)) && bytes(&array) == copy.as_bytes(py)
            })
        };
        Ok(matrix.get_type().is(&self.class)
            && matrix.getattr(intern!(py, "shape"))?.eq(&self.shape)?
            && matrix.getattr(intern!(py, "data"))?.len()? == self.length
            && indices(matrix, self.is_compressed)?.iter().zip(&self.indices).all(is_same))
    }
}
