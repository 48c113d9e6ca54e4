//! numpy's arrays as the C sees them.

use std::ffi::c_int;
use std::ops::Range;

use numpy::npyffi::{_PyArray_GET_ITEM_DATA, NPY_ARRAY_WRITEABLE, PyArrayObject_fields, npy_intp};
use numpy::prelude::*;
use numpy::{PY_ARRAY_API, PyArrayDescr, PyUntypedArray};
use pebblec::Scalar;
use pyo3::prelude::*;
use pyo3::types::{PyFloat, PyInt};

/// An array whose elements follow each other in row-major order.
pub struct Array<'py> {
    pub object: Bound<'py, PyUntypedArray>,
    pub memory: Range<usize>,
}

impl<'py> Array<'py> {
    /// The value, if it is such an array. A subclass may mean something else by its memory.
    pub fn contiguous(value: &Bound<'py, PyAny>) -> Option<Self> {
        let object =
            value.cast_exact::<PyUntypedArray>().ok().filter(|array| array.is_c_contiguous())?.clone();
        let start = fields(&object).data.expose_provenance();
        Some(Self { memory: start..start + object.len() * object.dtype().itemsize(), object })
    }

    fn as_doubles(&self) -> *mut [f64] {
        let start = std::ptr::with_exposed_provenance_mut(self.memory.start);
        std::ptr::slice_from_raw_parts_mut(start, self.memory.len() / size_of::<f64>())
    }

    /// # Safety
    ///
    /// It holds aligned `f64`s.
    pub unsafe fn elements(&self) -> &[f64] {
        if self.memory.is_empty() { &[] } else { unsafe { &*self.as_doubles() } }
    }

    /// # Safety
    ///
    /// The same, and nothing else refers to its memory.
    pub unsafe fn elements_mut(&mut self) -> &mut [f64] {
        if self.memory.is_empty() { &mut [] } else { unsafe { &mut *self.as_doubles() } }
    }
}

fn fields<'a>(array: &'a Bound<'_, PyUntypedArray>) -> &'a PyArrayObject_fields {
    // SAFETY: it is an array, which this thread keeps alive.
    unsafe { &*_PyArray_GET_ITEM_DATA(array.as_array_ptr()) }
}

/// The type of a kernel's elements.
pub struct Element {
    scalar: Scalar,
    pub dtype: Py<PyArrayDescr>,
}

impl Element {
    pub fn new(py: Python<'_>, scalar: Scalar) -> PyResult<Self> {
        let (kind, bits) = scalar.name().split_at(1);
        let dtype = PyArrayDescr::new(py, format!("{kind}{}", bits.parse::<u8>()? / 8))?.unbind();
        Ok(Self { scalar, dtype })
    }

    /// The value, if the C can take its memory as it is.
    pub fn direct<'py>(&self, value: &Bound<'py, PyAny>, is_written: bool) -> Option<Array<'py>> {
        Array::contiguous(value).filter(|Array { object, .. }| {
            let is_writable = fields(object).flags & NPY_ARRAY_WRITEABLE != 0;
            (is_writable || !is_written)
                && object.is_aligned()
                && object.dtype().is_equiv_to(self.dtype.bind(value.py()))
        })
    }

    /// An array of rank zero, if the value is a number that plainly fits.
    pub fn number<'py>(&self, value: &Bound<'py, PyAny>) -> Option<Array<'py>> {
        let is_whole = value.is_exact_instance_of::<PyInt>();
        let fits = match self.scalar {
            Scalar::F64 | Scalar::F32 => is_whole || value.is_instance_of::<PyFloat>(),
            _ => is_whole && value.extract::<i32>().is_ok_and(|number| number >= 0),
        };
        let is_own = || value.get_type().is(self.dtype.bind(value.py()).typeobj());
        let array = (fits || is_own()).then(|| self.empty(value.py(), &[]))?.ok()?;
        array.object.set_item((), value).ok().map(|()| array)
    }

    /// A new array without values. Unlike the constructors of the `numpy` crate, it does not panic if memory runs out.
    pub fn empty<'py>(&self, py: Python<'py>, shape: &[u64]) -> PyResult<Array<'py>> {
        let lengths = shape.iter().map(|&length| npy_intp::try_from(length).unwrap_or(npy_intp::MAX));
        let (mut lengths, dtype) = (Vec::from_iter(lengths), self.dtype.bind(py).clone().into_dtype_ptr());
        // SAFETY: numpy reads that many lengths, takes over the reference to the type, and gives an array or an error.
        let made = unsafe {
            let made = PY_ARRAY_API.PyArray_Empty(py, lengths.len() as c_int, lengths.as_mut_ptr(), dtype, 0);
            Bound::from_owned_ptr_or_err(py, made)?
        };
        Ok(Array::contiguous(&made).expect("it was made so"))
    }
}
