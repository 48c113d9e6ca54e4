//! numpy's arrays as the C sees them.

use std::ffi::c_int;
use std::marker::PhantomData;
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

    fn as_slice<T>(&self) -> *mut [T] {
        let start = std::ptr::with_exposed_provenance_mut(self.memory.start);
        std::ptr::slice_from_raw_parts_mut(start, self.memory.len() / size_of::<T>())
    }

    /// # Safety
    ///
    /// It holds aligned `T`s.
    pub unsafe fn elements<T>(&self) -> &[T] {
        if self.memory.is_empty() { &[] } else { unsafe { &*self.as_slice() } }
    }

    /// # Safety
    ///
    /// The same, and nothing else refers to its memory.
    pub unsafe fn elements_mut<T>(&mut self) -> &mut [T] {
        if self.memory.is_empty() { &mut [] } else { unsafe { &mut *self.as_slice() } }
    }
}

/// A matrix with any strides.
pub struct Columns<'a, T> {
    start: usize,
    pub rows: usize,
    pub columns: usize,
    /// In bytes.
    strides: [isize; 2],
    memory: PhantomData<&'a [T]>,
}

impl<T: Copy> Columns<'_, T> {
    /// Visits `N` columns from `first`, row by row, each with one of `tags`.
    #[inline(always)]
    pub fn each_row<Tag, const N: usize>(
        &self,
        first: usize,
        tags: &[Tag],
        mut visit: impl FnMut(&Tag, [T; N]),
    ) {
        assert!(tags.len() == self.rows && first + N <= self.columns);
        let [down, across] = self.strides;
        let mut row =
            std::ptr::with_exposed_provenance::<T>(self.start).wrapping_byte_offset(first as isize * across);
        for tag in tags {
            // SAFETY: these elements are in the array.
            let lanes = unsafe {
                if across == size_of::<T>() as isize {
                    row.cast::<[T; N]>().read()
                } else {
                    std::array::from_fn(|lane| row.byte_offset(lane as isize * across).read())
                }
            };
            visit(tag, lanes);
            row = row.wrapping_byte_offset(down);
        }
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

    /// The value and its rank, if it is a vector or a matrix of this type.
    ///
    /// # Safety
    ///
    /// `T` is this type.
    pub unsafe fn columns<'a, T>(&self, value: &'a Bound<'_, PyAny>) -> Option<(Columns<'a, T>, usize)> {
        let array = value.cast_exact::<PyUntypedArray>().ok()?;
        if !array.is_aligned() || !array.dtype().is_equiv_to(self.dtype.bind(value.py())) {
            return None;
        }
        let (rows, columns, strides) = match (array.shape(), array.strides()) {
            (&[rows], &[down]) => (rows, 1, [down, 0]),
            (&[rows, columns], &[down, across]) => (rows, columns, [down, across]),
            _ => return None,
        };
        let start = fields(array).data.expose_provenance();
        Some((Columns { start, rows, columns, strides, memory: PhantomData }, array.ndim()))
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
