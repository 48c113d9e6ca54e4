//! The compiled phases of a kernel from `pebblec/_solver_kernels.py`.

use std::marker::PhantomData;
use std::sync::Arc;

use pebblec::Role;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::real::Real;
use crate::library::{Extents, Library};
use crate::workspace::Buffer;

/// A phase, which reads all of its tensors but the last.
#[derive(Clone, Copy)]
pub struct Phase(usize);

pub struct Phases<T> {
    library: Py<Library>,
    extents: Arc<Extents>,
    temps: Buffer,
    element: PhantomData<T>,
}

fn no_solver() -> PyErr {
    PyValueError::new_err("this kernel is no solver")
}

impl<T: Real> Phases<T> {
    pub fn new(library: Py<Library>) -> PyResult<Self> {
        if library.get().signature.scalar != T::SCALAR {
            return Err(no_solver());
        }
        let extents = library.get().extents(Vec::new())?;
        Ok(Self { temps: Buffer::new(extents.workspace_bytes)?, library, extents, element: PhantomData })
    }

    pub fn library(&self) -> &Library {
        self.library.get()
    }

    pub fn find(&self, name: &str) -> Option<Phase> {
        self.library().signature.phases.iter().position(|phase| phase.0 == name).map(Phase)
    }

    pub fn require(&self, name: &str) -> PyResult<Phase> {
        self.find(name).ok_or_else(no_solver)
    }

    pub fn run<const READ: usize>(&mut self, Phase(phase): Phase, read: [&[T]; READ], written: &mut [T]) {
        let library = self.library.get();
        let own = &library.signature.phases[phase].1;
        assert_eq!(own.len(), READ + 1);
        let mut tensors = [written.as_mut_ptr().expose_provenance(); 4];
        for (at, &argument) in own.iter().enumerate() {
            let length = read.get(at).map_or(written.len(), |tensor| tensor.len());
            assert_eq!(self.extents.shapes[argument].iter().product::<u64>(), length as u64);
            if let Some(tensor) = read.get(at) {
                assert_eq!(library.signature.arguments[argument].role, Role::In);
                tensors[at] = tensor.as_ptr().expose_provenance();
            }
        }
        // SAFETY: the types, roles and lengths are the phase's. Entry 0 of the glue is the whole kernel.
        unsafe { library.run(phase + 1, self.temps.start(), &self.extents, &tensors[..=READ]) }
    }
}
