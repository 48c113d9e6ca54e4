//! The options of a job.

use pebblec::{Effort, Scheduler};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyDict;

/// Options by keyword. Each is taken out as it is read, and one that is `None` has its default.
pub struct Keywords<'py>(pub Bound<'py, PyDict>);

impl<'py> Keywords<'py> {
    pub fn take<T: FromPyObjectOwned<'py>>(&self, name: &str, wanted: &str) -> PyResult<Option<T>> {
        let value = self.0.call_method1("pop", (name, self.0.py().None()))?;
        value.extract().map_err(|_| PyTypeError::new_err(format!("`{name}` must be {wanted}, not {value:?}")))
    }

    pub fn flag(&self, name: &str) -> PyResult<Option<bool>> {
        self.take(name, "True or False")
    }

    pub fn words(&self, name: &str) -> PyResult<Option<u64>> {
        let check = |words: i64| {
            let positive = u64::try_from(words).ok().filter(|&words| words > 0);
            positive.ok_or_else(|| PyValueError::new_err(format!("`{name}` must be at least 1, not {words}")))
        };
        self.take(name, "a whole number below 2^63")?.map(check).transpose()
    }

    pub fn choice<T: Copy>(
        &self,
        name: &str,
        all: &[T],
        spelling: fn(T) -> &'static str,
    ) -> PyResult<Option<T>> {
        let find = |text: String| {
            all.iter().copied().find(|&choice| spelling(choice) == text).ok_or_else(|| {
                let all = Vec::from_iter(all.iter().copied().map(spelling)).join(", ");
                PyValueError::new_err(format!("`{name}` must be one of {all}, not {text:?}"))
            })
        };
        self.take(name, "a string")?.map(find).transpose()
    }

    pub fn search(&self) -> PyResult<(Scheduler, Effort)> {
        let scheduler = self.choice("scheduler", Scheduler::ALL, Scheduler::name)?;
        Ok((
            scheduler.unwrap_or_default(),
            self.choice("effort", Effort::ALL, Effort::name)?.unwrap_or_default(),
        ))
    }

    pub fn finish(self) -> PyResult<()> {
        self.0.keys().iter().try_for_each(|name| {
            Err(PyTypeError::new_err(format!("no option is named `{name}`; tensors and sizes go in `data`")))
        })
    }
}
