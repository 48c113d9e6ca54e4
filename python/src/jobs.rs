//! The long work, which `pebblec/_worker.py` does in a process of its own.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::io::{self, Write};

use pebblec::{COptions, Diagnostic, Effort, Game, Machine, Options, Scheduler, Target};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::glue;
use crate::request::{Request, raised};

/// Options by keyword. Each is taken out as it is read, and one that is `None` has its default.
struct Keywords<'py>(Bound<'py, PyDict>);

impl<'py> Keywords<'py> {
    fn take<T: FromPyObjectOwned<'py>>(&self, name: &str, wanted: &str) -> PyResult<Option<T>> {
        let value = self.0.call_method1("pop", (name, self.0.py().None()))?;
        value.extract().map_err(|_| PyTypeError::new_err(format!("`{name}` must be {wanted}, not {value:?}")))
    }

    fn flag(&self, name: &str) -> PyResult<Option<bool>> {
        self.take(name, "True or False")
    }

    fn words(&self, name: &str) -> PyResult<Option<u64>> {
        let check = |words: i64| {
            let positive = u64::try_from(words).ok().filter(|&words| words > 0);
            positive.ok_or_else(|| PyValueError::new_err(format!("`{name}` must be at least 1, not {words}")))
        };
        self.take(name, "a whole number below 2^63")?.map(check).transpose()
    }

    fn choice<T: Copy>(&self, name: &str, all: &[T], spelling: fn(T) -> &'static str) -> PyResult<Option<T>> {
        let find = |text: String| {
            all.iter().copied().find(|&choice| spelling(choice) == text).ok_or_else(|| {
                let all = Vec::from_iter(all.iter().copied().map(spelling)).join(", ");
                PyValueError::new_err(format!("`{name}` must be one of {all}, not {text:?}"))
            })
        };
        self.take(name, "a string")?.map(find).transpose()
    }

    fn search(&self) -> PyResult<(Scheduler, Effort)> {
        let scheduler = self.choice("scheduler", Scheduler::ALL, Scheduler::name)?;
        Ok((
            scheduler.unwrap_or_default(),
            self.choice("effort", Effort::ALL, Effort::name)?.unwrap_or_default(),
        ))
    }

    fn finish(self) -> PyResult<()> {
        self.0.keys().iter().try_for_each(|name| {
            Err(PyTypeError::new_err(format!("no option is named `{name}`; tensors and sizes go in `data`")))
        })
    }
}

fn rendered<'a>(warnings: impl IntoIterator<Item = &'a Diagnostic>) -> Vec<String> {
    warnings.into_iter().map(Diagnostic::to_string).collect()
}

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

/// Makes the C of a kernel.
#[pyfunction]
pub fn compile(py: Python<'_>, request: Request, options: Bound<'_, PyDict>) -> PyResult<Compiled> {
    let keywords = Keywords(options);
    let (memory, line, (scheduler, effort)) =
        (keywords.words("M")?, keywords.words("B")?, keywords.search()?);
    let mut options = COptions::new("kernel")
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
    py.detach(|| {
        let program = request.program(None)?;
        let usual = COptions::default_machine(program.scalar());
        let machine = Machine::new(memory.unwrap_or(usual.memory), line.unwrap_or(usual.line));
        let code = program.emit_c(&options.with_machine(memory.or(line).map(|_| machine))).map_err(raised)?;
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
    })
}

/// For each of these orders of elimination in a kernel, the column of the 1 in each row.
#[pyfunction]
pub fn orders(py: Python<'_>, request: Request, names: Vec<String>) -> PyResult<Vec<Vec<u32>>> {
    py.detach(|| {
        let program = request.program(None)?;
        let columns = |name: &String| {
            let order = program.pattern(name).map_err(raised)?;
            Ok(order.coordinates().into_iter().flatten().filter_map(|entry| entry.last().copied()).collect())
        };
        names.iter().map(columns).collect()
    })
}

/// Refuses bytes beyond its room.
struct Bounded {
    bytes: Vec<u8>,
    room: usize,
}

impl Write for Bounded {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.bytes.write(&bytes[..bytes.len().min(self.room - self.bytes.len())])
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[derive(IntoPyObject)]
pub struct Scheduled {
    /// As JSON.
    stats: String,
    summary: String,
    page: Vec<u8>,
    /// `None` if it needs more than its room.
    trace: Option<Vec<u8>>,
    /// Why no room would do.
    refusal: Option<String>,
    warnings: Vec<String>,
}

/// Finds a schedule. Its trace may take `room` bytes.
#[pyfunction]
pub fn schedule(
    py: Python<'_>,
    request: Request,
    options: Bound<'_, PyDict>,
    room: usize,
) -> PyResult<Scheduled> {
    let (keywords, usual) = (Keywords(options), Machine::default());
    let machine = Machine::new(
        keywords.words("M")?.unwrap_or(usual.memory),
        keywords.words("B")?.unwrap_or(usual.line),
    )
    .with_fused(keywords.flag("fused")?.unwrap_or(false));
    let ((scheduler, effort), game) = (keywords.search()?, keywords.choice("game", Game::ALL, Game::name)?);
    let tiles = keywords.flag("tiles")?.unwrap_or(false);
    keywords.finish()?;
    py.detach(|| {
        let program = request.program(game)?;
        let options = Options::new(machine).with_scheduler(scheduler).with_effort(effort).with_tiles(tiles);
        let found = program.schedule(&options).map_err(raised)?;
        let (mut page, mut trace) = (Vec::new(), Bounded { bytes: Vec::new(), room });
        found.write_html("Schedule", &mut page)?;
        let written = found.write_trace(&mut trace);
        // A game on tiles may have too many moves for any trace.
        let refusal =
            written.as_ref().err().and_then(|error| error.get_ref()?.downcast_ref::<pebblec::Error>());
        Ok(Scheduled {
            refusal: refusal.map(ToString::to_string),
            stats: found.stats().to_json(),
            summary: found.stats().to_string(),
            page,
            trace: written.is_ok().then_some(trace.bytes),
            warnings: [rendered(program.warnings()), rendered(found.warnings())].concat(),
        })
    })
}
