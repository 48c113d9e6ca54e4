//! The keywords of a call as arrays and sizes. These checks keep the C inside its arrays.

use std::sync::{Arc, Mutex};

use numpy::PyUntypedArray;
use numpy::prelude::*;
use pebblec::Role;
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyString};

use crate::arrays::{Array, Element};
use crate::glue::Entry;
use crate::library::{Extents, Library, lock};
use crate::structure::Structure;

pub struct Parameter {
    pub name: Py<PyString>,
    /// Its position among the kernel's arguments.
    pub argument: usize,
    pub role: Role,
    /// For each dimension, the dynamic size that stands alone there.
    sizes: Vec<Option<usize>>,
    /// It is sparse and has no blocks. Callers give its matrix, since bare values could be in any order.
    pub is_matrix: bool,
    /// That of an earlier matrix whose `data` were the values as the C takes them.
    pub in_order: Mutex<Option<Py<Structure>>>,
}

impl Parameter {
    /// The memory of an argument, if the C can take it as it is. A matrix may stand as its bare `values`.
    fn direct<'py>(&self, element: &Element, value: &Bound<'py, PyAny>, values: bool) -> Option<Array<'py>> {
        let (py, is_written) = (value.py(), self.role != Role::In);
        if self.is_matrix && !values {
            let known = lock(&self.in_order).as_ref()?.clone_ref(py);
            let data = known.get().fits(value).ok()?.then(|| value.getattr(intern!(py, "data")))?.ok()?;
            // Without memory, nothing here would tell that a written matrix is another argument too.
            return element
                .direct(&data, is_written)
                .filter(|array| !(is_written && array.memory.is_empty()));
        }
        let number = || (self.sizes.is_empty() && !is_written).then(|| element.number(value))?;
        element.direct(value, is_written).or_else(number)
    }
}

pub struct Parameters {
    pub library: Py<Library>,
    pub tensors: Vec<Parameter>,
    /// The sizes that a call may name, with their positions.
    sizes: Vec<(usize, Py<PyString>)>,
    /// Those that are known before any call.
    settled: Vec<Option<usize>>,
}

/// For each tensor its array, or `None` for an `out` that is yet to be made.
pub type Arrays<'py> = Vec<Option<Array<'py>>>;

/// Arrays that have the shapes of these sizes. None that is written overlaps another.
pub struct Arguments<'py> {
    pub arrays: Arrays<'py>,
    pub extents: Arc<Extents>,
}

/// The value of a dynamic size.
pub fn size(name: &str, value: &Bound<'_, PyAny>) -> PyResult<usize> {
    match value.extract() {
        Ok(size) if !value.is_instance_of::<PyBool>() => Ok(size),
        Err(_) if value.hasattr("__index__")? && value.cast::<PyUntypedArray>().is_err() => {
            Err(PyValueError::new_err(format!("the size `{name}` cannot be {value}")))
        }
        _ => Err(PyTypeError::new_err(format!("the size `{name}` must be a whole number, not {value:?}"))),
    }
}

/// A shape as Python prints it.
fn spelled<T: ToString>(shape: &[T]) -> String {
    let lengths = Vec::from_iter(shape.iter().map(T::to_string)).join(", ");
    format!("({lengths}{})", if shape.len() == 1 { "," } else { "" })
}

impl Parameters {
    /// Unless the sizes are `settled`, each call has its own.
    pub fn new(py: Python<'_>, library: Py<Library>, entry: &Entry, settled: Option<&[usize]>) -> Self {
        let (signature, interned) = (&library.get().signature, |name| PyString::intern(py, name).unbind());
        let tensors = Vec::from_iter(entry.tensors.iter().map(|&(argument, role)| {
            let tensor = &signature.arguments[argument];
            let sizes = Vec::from_iter(signature.sizes_in(tensor));
            let is_matrix = tensor.sparse && sizes.len() == 1;
            Parameter {
                name: interned(&tensor.name),
                argument,
                role,
                sizes,
                is_matrix,
                in_order: Mutex::default(),
            }
        }));
        let is_free = |name: &String| {
            settled.is_none() && signature.arguments.iter().all(|tensor| tensor.name != *name)
        };
        let sizes = signature.sizes.iter().enumerate().filter(|(_, name)| is_free(name));
        let sizes = sizes.map(|(size, name)| (size, interned(name))).collect();
        let settled = (0..signature.sizes.len()).map(|size| Some(settled?[size])).collect();
        Self { library, tensors, sizes, settled }
    }

    pub fn misuse(&self, fault: &str) -> PyErr {
        let tensors = self.tensors.iter().map(|each| format!("{} {}", each.role.name(), each.name));
        let all = Vec::from_iter(tensors.chain(self.sizes.iter().map(|(_, name)| format!("size {name}"))));
        PyTypeError::new_err(format!("{fault}; the call takes ({})", all.join(", ")))
    }

    /// `None` if some value needs conversion. With `values`, those of a matrix stand for it.
    pub fn read<'py>(&self, given: &Bound<'py, PyDict>, values: bool) -> PyResult<Option<Arguments<'py>>> {
        let (library, mut sizes, mut found) = (self.library.get(), self.settled.clone(), 0);
        for (at, name) in &self.sizes {
            sizes[*at] =
                given.get_item(name)?.map(|value| size(&library.signature.sizes[*at], &value)).transpose()?;
            found += usize::from(sizes[*at].is_some());
        }
        let (mut arrays, mut are_direct, mut missing) = (Vec::with_capacity(self.tensors.len()), true, None);
        for parameter @ Parameter { name, role, .. } in &self.tensors {
            let value = given.get_item(name)?;
            let array = value.as_ref().and_then(|value| parameter.direct(&library.element, value, values));
            found += usize::from(value.is_some());
            are_direct &= array.is_some() == value.is_some();
            missing = missing.or((value.is_none() && *role != Role::Out).then_some(name));
            arrays.push(array);
        }
        if found < given.len() {
            let unknown = given.copy()?;
            let known =
                self.tensors.iter().map(|each| &each.name).chain(self.sizes.iter().map(|size| &size.1));
            known.for_each(|name| _ = unknown.del_item(name));
            return Err(self.misuse(&format!("no argument is named `{}`", unknown.keys().get_item(0)?)));
        } else if let Some(name) = missing {
            return Err(self.misuse(&format!("`{name}` is missing")));
        } else if !are_direct {
            return Ok(None);
        }
        let extents = library.extents(self.all_sizes(&arrays, sizes)?)?;
        self.check_shapes(&arrays, &extents)?;
        self.check_overlaps(&arrays)?;
        Ok(Some(Arguments { arrays, extents }))
    }

    fn given<'a, 'py>(
        &'a self,
        arrays: &'a Arrays<'py>,
    ) -> impl Iterator<Item = (&'a Parameter, &'a Array<'py>)> {
        self.tensors.iter().zip(arrays).filter_map(|(parameter, array)| Some((parameter, array.as_ref()?)))
    }

    /// Completes the sizes from the first dimension in which each stands alone.
    fn all_sizes(&self, arrays: &Arrays, mut known: Vec<Option<usize>>) -> PyResult<Vec<usize>> {
        for (Parameter { name, sizes, .. }, Array { object, .. }) in self.given(arrays) {
            if object.ndim() != sizes.len() {
                let (shape, rank) = (spelled(object.shape()), sizes.len());
                let message = format!("`{name}` has the shape {shape}, but its rank must be {rank}");
                return Err(PyValueError::new_err(message));
            }
            for (size, &length) in sizes.iter().zip(object.shape()) {
                size.inspect(|&size| _ = known[size].get_or_insert(length));
            }
        }
        let unknown =
            |name| self.misuse(&format!("the size `{name}` is missing, and no array has it as a dimension"));
        let names = &self.library.get().signature.sizes;
        known.into_iter().zip(names).map(|(size, name)| size.ok_or_else(|| unknown(name))).collect()
    }

    fn check_shapes(&self, arrays: &Arrays, Extents { sizes, shapes, .. }: &Extents) -> PyResult<()> {
        for (Parameter { name, argument, .. }, Array { object, .. }) in self.given(arrays) {
            if !object.shape().iter().map(|&length| length as u64).eq(shapes[*argument].iter().copied()) {
                let (shape, wanted) = (spelled(object.shape()), spelled(&shapes[*argument]));
                let sizes = self.library.get().signature.sizes.iter().zip(sizes);
                let sizes = String::from_iter(sizes.map(|(name, size)| format!(", with {name} = {size}")));
                let message = format!("`{name}` has the shape {shape}, but must have {wanted}{sizes}");
                return Err(PyValueError::new_err(message));
            }
        }
        Ok(())
    }

    fn check_overlaps(&self, arrays: &Arrays) -> PyResult<()> {
        for (written, Array { memory: own, .. }) in self.given(arrays).filter(|pair| pair.0.role != Role::In)
        {
            let overlaps = |(other, Array { memory, .. }): &(&Parameter, &Array)| {
                other.argument != written.argument && own.start.max(memory.start) < own.end.min(memory.end)
            };
            if let Some((other, _)) = self.given(arrays).find(overlaps) {
                let message = format!("`{}` is written, and overlaps `{}`", written.name, other.name);
                return Err(PyValueError::new_err(message));
            }
        }
        Ok(())
    }
}
