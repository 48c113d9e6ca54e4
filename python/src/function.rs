//! A call of the C.

use std::sync::Mutex;

use numpy::prelude::*;
use pebblec::Role;
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString, PyTuple};

use crate::glue;
use crate::library::{Extents, Library, lock};
use crate::parameters::{Arguments, Parameters};
use crate::structure::Structure;
use crate::workspace::{Buffer, Workspace};

/// What a function belongs to.
#[derive(FromPyObject)]
enum Owner {
    Kernel(Py<Library>),
    Phase(Py<Workspace>, usize),
}

enum Temps {
    /// The buffer of the last call. Calls that overlap get their own.
    Spare(Mutex<Option<Buffer>>),
    Shared(Py<Workspace>),
}

/// A kernel or one of its phases. A subclass has `_convert_and_call` for the arguments that the C cannot take as
/// they are, and `_matrix` to make a sparse result of its values.
#[pyclass(frozen, subclass, module = "pebblec._native")]
pub struct Function {
    /// Its number among the entries of the glue.
    entry: usize,
    parameters: Parameters,
    temps: Temps,
}

#[pymethods]
impl Function {
    #[new]
    #[pyo3(signature = (owner, *_rest))]
    fn new(py: Python<'_>, owner: Owner, _rest: &Bound<'_, PyTuple>) -> PyResult<Self> {
        let (library, entry, sizes) = match &owner {
            Owner::Kernel(library) => (library, 0, None),
            Owner::Phase(shared, phase) => {
                (&shared.get().library, phase.saturating_add(1), Some(&*shared.get().sizes))
            }
        };
        let own = glue::entries(&library.get().signature)
            .nth(entry)
            .ok_or_else(|| PyValueError::new_err("no such phase"))?;
        let parameters = Parameters::new(py, library.clone_ref(py), &own, sizes);
        let temps = if let Owner::Phase(shared, _) = owner {
            Temps::Shared(shared)
        } else {
            Temps::Spare(Mutex::default())
        };
        Ok(Self { entry, parameters, temps })
    }

    /// For each tensor, its name, its role, and whether it is given as a sparse matrix.
    #[getter]
    fn _parameters(&self) -> Vec<(&Py<PyString>, &'static str, bool)> {
        self.parameters.tensors.iter().map(|each| (&each.name, each.role.name(), each.is_matrix)).collect()
    }

    #[pyo3(signature = (*positional, **given))]
    fn __call__<'py>(
        this: &Bound<'py, Self>,
        positional: &Bound<'py, PyTuple>,
        given: Option<Bound<'py, PyDict>>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let (function, given) = (this.get(), given.unwrap_or_else(|| PyDict::new(this.py())));
        if !positional.is_empty() {
            return Err(function.parameters.misuse("arguments go by name"));
        }
        match function.parameters.read(&given, false)? {
            Some(arguments) => Self::run(this, arguments, &given),
            None => this.call_method1("_convert_and_call", (given,)),
        }
    }

    /// A call on arrays that the C can take as they are, with the values of a sparse tensor in the order of its
    /// pattern. They stand for the arguments that were `given`.
    fn _call<'py>(
        this: &Bound<'py, Self>,
        arrays: &Bound<'py, PyDict>,
        given: &Bound<'py, PyDict>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let arguments = this.get().parameters.read(arrays, true)?;
        Self::run(
            this,
            arguments.ok_or_else(|| PyValueError::new_err("an argument needs conversion"))?,
            given,
        )
    }

    /// Lets later calls take the `data` of a matrix with this structure as the values of the tensor at this position.
    fn _expect(&self, position: usize, structure: Py<Structure>) -> PyResult<()> {
        let parameter =
            self.parameters.tensors.get(position).ok_or_else(|| PyValueError::new_err("no such tensor"))?;
        // The earlier one is dropped after the lock, since that may run Python.
        let _earlier = lock(&parameter.in_order).replace(structure);
        Ok(())
    }
}

impl Function {
    /// Gives the `out` tensors: `None`, one alone, or a tuple. Each is the one that was `given`, or else a new matrix,
    /// array or number.
    fn run<'py>(
        this: &Bound<'py, Self>,
        arguments: Arguments<'py>,
        given: &Bound<'py, PyDict>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let (py, function, Arguments { mut arrays, extents }) = (this.py(), this.get(), arguments);
        let element = &function.parameters.library.get().element;
        let (mut addresses, mut results) = (Vec::with_capacity(arrays.len()), Vec::new());
        for (parameter, place) in function.parameters.tensors.iter().zip(&mut arrays) {
            let (is_new, array) = match place {
                Some(array) => (false, array),
                None => (true, place.insert(element.empty(py, &extents.shapes[parameter.argument])?)),
            };
            addresses.push(array.memory.start);
            results.extend((parameter.role == Role::Out).then_some((parameter, &array.object, is_new)));
        }
        // SAFETY: these are checked `Arguments` and new arrays, and `arrays` keeps them alive.
        py.detach(|| unsafe { function.enter(&extents, &addresses) })?;
        let mut results = results.into_iter().map(|(parameter, array, is_new)| match is_new {
            false => given.as_any().get_item(&parameter.name),
            true if parameter.is_matrix => {
                this.call_method1(intern!(py, "_matrix"), (&parameter.name, array))
            }
            true if array.ndim() == 0 => array.get_item(()),
            true => Ok(array.clone().into_any()),
        });
        match results.len() {
            0 | 1 => results.next().unwrap_or_else(|| Ok(py.None().into_bound(py))),
            _ => Ok(PyTuple::new(py, results.collect::<PyResult<Vec<_>>>()?)?.into_any()),
        }
    }

    /// Runs the C on a workspace that no other call uses.
    ///
    /// # Safety
    ///
    /// As for [`Library::run`], but for the workspace.
    unsafe fn enter(&self, extents: &Extents, tensors: &[usize]) -> PyResult<()> {
        let library = self.parameters.library.get();
        match &self.temps {
            Temps::Spare(spare) => {
                let kept = lock(spare).take().filter(|buffer| buffer.bytes() >= extents.workspace_bytes);
                let mut buffer = kept.map_or_else(|| Buffer::new(extents.workspace_bytes), Ok)?;
                unsafe { library.run(self.entry, buffer.start(), extents, tensors) };
                *lock(spare) = Some(buffer);
            }
            Temps::Shared(shared) => {
                let (buffer, done) = &mut *lock(&shared.get().state);
                let is_optional =
                    self.entry + library.signature.optional_phases > library.signature.phases.len();
                if *done < if is_optional { 1 } else { self.entry - 1 } {
                    let [first, own] =
                        [*done, self.entry - 1].map(|phase| &library.signature.phases[phase].0);
                    return Err(PyRuntimeError::new_err(format!(
                        "the phase `{first}` must run before `{own}`"
                    )));
                }
                unsafe { library.run(self.entry, buffer.start(), extents, tensors) };
                *done = if is_optional { *done } else { self.entry.max(*done) };
            }
        }
        Ok(())
    }
}
