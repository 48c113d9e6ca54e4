//! A built kernel, loaded into this process.

use std::ffi::{c_int, c_void};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use numpy::{PyArrayDescr, PyReadonlyArray1};
use pebblec::Signature;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::arrays::Element;
use crate::request::Error;
use crate::{glue, threads};

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Runs `load`, and undoes what a library's constructors do to the floating-point modes. One that was linked for fast
/// math would make this thread, and all that it starts, flush subnormals to zero.
fn keeping_float_modes<T>(load: impl FnOnce() -> T) -> T {
    /// More room than any system's `fenv_t` needs.
    type Modes = [u128; 16];
    unsafe extern "C" {
        fn fegetenv(modes: *mut Modes) -> c_int;
        fn fesetenv(modes: *const Modes) -> c_int;
    }
    let mut modes = Modes::default();
    // SAFETY: there is room for the modes.
    let are_saved = unsafe { fegetenv(&mut modes) } == 0;
    let loaded = load();
    if are_saved {
        // SAFETY: they are those that this thread had.
        unsafe { fesetenv(&modes) };
    }
    loaded
}

/// Values of the dynamic sizes, and what follows from them.
pub struct Extents {
    pub sizes: Vec<usize>,
    /// Of each argument.
    pub shapes: Vec<Vec<u64>>,
    pub workspace_bytes: usize,
}

/// A shared library of the C that `compile` gives with this signature.
#[pyclass(frozen, module = "pebblec._native")]
pub struct Library {
    pub signature: Signature,
    pub element: Element,
    last: Mutex<Option<Arc<Extents>>>,
    workspace_bytes: glue::WorkspaceBytes,
    run: glue::Run,
    alone: glue::Alone,
    /// `None` for code with threads, which is never unloaded, since they outlive its calls.
    loaded: Option<libloading::Library>,
    /// What the code's tables point into.
    _tables: Py<PyAny>,
}

#[pymethods]
impl Library {
    #[new]
    fn new(
        py: Python<'_>,
        path: PathBuf,
        signature: &str,
        threads: bool,
        tables: PyReadonlyArray1<'_, u8>,
    ) -> PyResult<Self> {
        let start = tables.as_slice()?.as_ptr();
        let signature: Signature = serde_json::from_str(signature).map_err(std::io::Error::from)?;
        let element = Element::new(py, signature.scalar)?;
        if threads {
            threads::claim();
        }
        // SAFETY: the library is the kernel's C and its glue, which has these functions with these types.
        let load = || unsafe {
            let loaded = keeping_float_modes(|| libloading::Library::new(&path))?;
            loaded.get::<glue::Attach>("pebblec_attach")?(start.cast());
            let functions = (
                *loaded.get("pebblec_workspace")?,
                *loaded.get("pebblec_run")?,
                *loaded.get("pebblec_alone")?,
            );
            Ok((functions, Some(loaded)))
        };
        let ((workspace_bytes, run, alone), mut loaded) = load().map_err(|fault: libloading::Error| {
            let cause = std::error::Error::source(&fault).unwrap_or(&fault);
            Error::new_err(format!("cannot load the built kernel: {cause}"))
        })?;
        if threads {
            std::mem::forget(loaded.take());
        }
        Ok(Self {
            signature,
            element,
            last: Mutex::default(),
            workspace_bytes,
            run,
            alone,
            loaded,
            _tables: tables.as_any().clone().unbind(),
        })
    }

    #[getter]
    fn dtype(&self) -> &Py<PyArrayDescr> {
        &self.element.dtype
    }

    /// The name of each phase, and whether it is optional.
    #[getter]
    fn phases(&self) -> Vec<(&str, bool)> {
        let Signature { phases, optional_phases, .. } = &self.signature;
        phases
            .iter()
            .zip(optional_phases + 1..)
            .map(|(phase, at)| (phase.0.as_str(), at > phases.len()))
            .collect()
    }
}

impl Library {
    /// It refuses sizes with which the C's own arithmetic would overflow.
    pub fn extents(&self, sizes: Vec<usize>) -> PyResult<Arc<Extents>> {
        let mut last = lock(&self.last);
        if let Some(extents) = last.as_ref().filter(|last| last.sizes == sizes) {
            return Ok(Arc::clone(extents));
        }
        let shapes = self.signature.shapes(&Vec::from_iter(sizes.iter().map(|&size| size as u64)));
        let shapes = shapes.map_err(|error| PyValueError::new_err(error.diagnostics()[0].message.clone()))?;
        // SAFETY: it reads one value for each size, and the signature has counted them.
        let workspace_bytes = unsafe { (self.workspace_bytes)(sizes.as_ptr()) };
        Ok(Arc::clone(last.insert(Arc::new(Extents { sizes, shapes, workspace_bytes }))))
    }

    /// # Safety
    ///
    /// `work` has the bytes that these sizes need, and `tensors` are the entry's, with their shapes.
    /// None that is written overlaps another.
    pub unsafe fn run(&self, entry: usize, work: *mut c_void, extents: &Extents, tensors: &[usize]) {
        unsafe {
            if self.loaded.is_none() && !threads::are_safe() {
                (self.alone)();
            }
            (self.run)(entry, work, extents.sizes.as_ptr(), tensors.as_ptr().cast());
        }
    }
}
