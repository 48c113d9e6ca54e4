//! The long work behind C, which `pebblec/_worker.py` does in a process of its own.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::io;

use pebblec::{COptions, Machine, Target};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};

use crate::keywords::Keywords;
use crate::request::{Request, raised, rendered};
use crate::{glue, memory};

#[derive(IntoPyObject)]
pub struct Compiled {
    /// The C, and the functions through which a `Library` calls it.
    source: String,

    signature: String,
    /// For each sparse argument, its shape and its coordinates.
    patterns: BTreeMap<String, (Vec<u64>, Vec<u8>)>,
    warnings: Vec<String>,
    files: Vec<OsString>,
}

/// Hands each write to a Python function.
struct Reported<'a, 'py>(&'a Bound<'py, PyAny>);

impl io::Write for Reported<'_, '_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        Ok(self.0.call1((PyBytes::new(self.0.py(), bytes),)).map(|_| bytes.len())?)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Makes the C of a kernel. `report` gets the shares that are done, then the length of the tables, and then their bytes in parts.
/// It empties the request's data, to free their memory.
#[pyfunction]
pub fn compile(
    py: Python<'_>,
    given: Bound<'_, PyAny>,
    options: Bound<'_, PyDict>,
    report: Py<PyAny>,
) -> PyResult<Compiled> {
    let request: Request = given.extract()?;
    given.get_item(1)?.call_method0("clear")?;
    let (keywords, listener) = (Keywords(options), report.clone_ref(py));
    let (memory, line, (scheduler, effort)) =
        (keywords.words("M")?, keywords.words("B")?, keywords.search()?);
    let mut options = COptions::new("kernel")
        .for_loading()
        .with_most_factor_bytes(memory::available())
        .with_progress(move |share| Python::attach(|py| drop(listener.call1(py, (share,)))))
        .with_outer_caches(memory.is_none())
        .with_scheduler(scheduler)
        .with_effort(effort)
        .with_target(keywords.choice("target", Target::ALL, Target::name)?)
        .with_prefetch(keywords.flag("prefetch")?)
        .with_fuse(keywords.flag("fuse")?)
        .with_threads(keywords.flag("threads")?.unwrap_or(false))
        .with_fma(keywords.flag("fma")?.unwrap_or(true));
    options.shape =
        keywords.choice("shape", &Vec::from_iter(COptions::shapes()), |shape| shape)?.map(From::from);
    keywords.finish()?;
    let program = py.detach(|| request.program(None))?;
    let usual = COptions::default_machine(program.scalar());
    let machine = Machine::new(memory.unwrap_or(usual.memory), line.unwrap_or(usual.line));
    let code = py
        .detach(|| program.emit_c(&options.with_machine(memory.or(line).map(|_| machine))))
        .map_err(raised)?;
    report.call1(py, (code.table_bytes(),))?;
    code.write_tables(&mut Reported(report.bind(py)))?;
    let (signature, mut patterns) = (code.signature_with_optional_phases(), BTreeMap::new());
    for argument in signature.arguments.iter().filter(|argument| argument.sparse) {
        let pattern = program.pattern(&argument.name).map_err(raised)?;
        let bytes = pattern.coordinates().into_iter().flatten().flatten().flat_map(|at| at.to_ne_bytes());
        patterns.insert(argument.name.clone(), (pattern.shape().to_vec(), bytes.collect()));
    }
    Ok(Compiled {
        source: [code.source(), &glue::text(code.name(), signature)].concat(),
        signature: serde_json::to_string(signature).map_err(io::Error::from)?,
        patterns,
        warnings: rendered(program.warnings().iter().chain(code.warnings())),
        files: program.files().iter().map(OsString::from).collect(),
    })
}

/// For each of these orders of elimination in a kernel, the column of the 1 in each row, in 32 bits.
#[pyfunction]
pub fn orders(py: Python<'_>, request: Request, names: Vec<String>) -> PyResult<Vec<Vec<u8>>> {
    py.detach(|| {
        let program = request.program(None)?;
        let columns = |name: &String| {
            let order = program.pattern(name).map_err(raised)?;
            let columns = order.coordinates().into_iter().flatten().filter_map(|entry| entry.last().copied());
            Ok(columns.flat_map(u32::to_ne_bytes).collect())
        };
        names.iter().map(columns).collect()
    })
}
