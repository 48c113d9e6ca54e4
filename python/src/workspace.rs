//! Memory for a kernel's temps and a solver's vectors.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ffi::c_void;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::sync::Mutex;

use pyo3::exceptions::{PyMemoryError, PyTypeError};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::library::Library;
use crate::memory;
use crate::parameters::size;

const LINE_BYTES: usize = 64;
/// Less is not worth asking the system about.
const LEAST_DOUBTFUL_BYTES: usize = 1 << 26;

/// Zeros from the system's allocator, since the global one ends the process if it has no memory.
pub struct Buffer {
    start: *mut u8,
    layout: Layout,
}

// SAFETY: it owns its memory.
unsafe impl Send for Buffer {}

impl Buffer {
    pub fn new(bytes: usize) -> PyResult<Self> {
        let lack =
            || PyMemoryError::new_err(format!("no memory for the kernel's temps, of {bytes} bytes or more"));
        if bytes > LEAST_DOUBTFUL_BYTES && bytes as u64 > memory::available() {
            return Err(lack());
        }
        let layout = Layout::from_size_align(bytes.saturating_add(LINE_BYTES), 1).map_err(|_| lack())?;
        // SAFETY: the size is not zero.
        let start = unsafe { System.alloc_zeroed(layout) };
        if start.is_null() { Err(lack()) } else { Ok(Self { start, layout }) }
    }

    pub fn bytes(&self) -> usize {
        self.layout.size() - LINE_BYTES
    }

    /// Its first whole cache line.
    pub fn start(&mut self) -> *mut c_void {
        self.first_line()
    }

    fn first_line<T>(&self) -> *mut T {
        self.start.map_addr(|address| address.next_multiple_of(LINE_BYTES)).cast()
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        // SAFETY: it came from this allocator with this layout.
        unsafe { System.dealloc(self.start, self.layout) }
    }
}

/// A number, or an array of them.
///
/// # Safety
///
/// Zero bytes are a value of it, and a cache line is aligned enough for it.
pub unsafe trait Plain: Copy + Send + Sync {}

// SAFETY: they are numbers.
unsafe impl Plain for u32 {}
unsafe impl Plain for f32 {}
unsafe impl Plain for f64 {}
unsafe impl<T: Plain, const N: usize> Plain for [T; N] {}

/// A slice in a [`Buffer`], so it starts as zeros.
pub struct Zeros<T> {
    buffer: Buffer,
    length: usize,
    element: PhantomData<T>,
}

impl<T: Plain> Zeros<T> {
    pub fn new(length: usize) -> PyResult<Self> {
        Ok(Self { buffer: Buffer::new(length.saturating_mul(size_of::<T>()))?, length, element: PhantomData })
    }

    pub fn collect(values: impl ExactSizeIterator<Item = T>) -> PyResult<Self> {
        let mut made = Self::new(values.len())?;
        made.iter_mut().zip(values).for_each(|(to, value)| *to = value);
        Ok(made)
    }
}

impl<T: Plain> Deref for Zeros<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        // SAFETY: the buffer has that many, and they are values from the start.
        unsafe { std::slice::from_raw_parts(self.buffer.first_line(), self.length) }
    }
}

impl<T: Plain> DerefMut for Zeros<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: as above.
        unsafe { std::slice::from_raw_parts_mut(self.buffer.first_line(), self.length) }
    }
}

/// What the phases of a kernel share.
#[pyclass(frozen, module = "pebblec._native")]
pub struct Workspace {
    pub library: Py<Library>,
    pub sizes: Vec<usize>,
    /// The temps, and the number of phases that have run.
    pub state: Mutex<(Buffer, usize)>,
}

#[pymethods]
impl Workspace {
    #[new]
    fn new(library: Py<Library>, given: &Bound<'_, PyDict>) -> PyResult<Self> {
        let names = &library.get().signature.sizes;
        if let Some(name) = given.keys().iter().find(|name| !names.contains(&name.to_string())) {
            return Err(PyTypeError::new_err(format!("the kernel has no dynamic size named `{name}`")));
        }
        let value = |name: &String| match given.get_item(name)? {
            Some(value) => size(name, &value),
            None => Err(PyTypeError::new_err(format!("the phases need the size `{name}`"))),
        };
        let sizes = names.iter().map(value).collect::<PyResult<Vec<_>>>()?;
        let state = Mutex::new((Buffer::new(library.get().extents(sizes.clone())?.workspace_bytes)?, 0));
        Ok(Self { library, sizes, state })
    }
}
