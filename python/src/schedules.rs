//! The long work behind schedules, which `pebblec/_worker.py` does in a process of its own.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::PathBuf;

use pebblec::{Game, Machine, Options, Program};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::keywords::Keywords;
use crate::request::{Request, raised, rendered};

fn read_options(options: Bound<'_, PyDict>) -> PyResult<(Options, Option<Game>)> {
    let (keywords, usual) = (Keywords(options), Machine::default());
    let flag = |name| keywords.flag(name).map(Option::unwrap_or_default);
    let (memory, line) =
        (keywords.words("M")?.unwrap_or(usual.memory), keywords.words("B")?.unwrap_or(usual.line));
    let ((scheduler, effort), game) = (keywords.search()?, keywords.choice("game", Game::ALL, Game::name)?);
    let options = Options::new(Machine::new(memory, line).with_fused(flag("fused")?))
        .with_scheduler(scheduler)
        .with_effort(effort)
        .with_tiles(flag("tiles")?)
        .with_overlap(flag("overlap")?)
        .with_least_traffic(flag("least_traffic")?);
    keywords.finish().map(|()| (options, game))
}

/// For each node of a graph, the name that it was given.
fn nodes(program: &Program) -> BTreeMap<String, String> {
    program.nodes().into_iter().map(|(own, given)| (own, given.to_owned())).collect()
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
struct Written {
    /// `None` if it needs more than its room.
    text: Option<Vec<u8>>,
    /// Why no room would do, as for a game on tiles with too many moves.
    refusal: Option<String>,
}

impl Written {
    fn new(room: usize, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Self {
        let mut out = Bounded { bytes: Vec::new(), room };
        match write(&mut out) {
            Ok(()) => Self { text: Some(out.bytes), refusal: None },
            Err(error) => Self {
                text: None,
                refusal: error.downcast::<pebblec::Error>().ok().map(|own| own.to_string()),
            },
        }
    }
}

#[derive(IntoPyObject)]
pub struct Scheduled {
    /// As JSON.
    stats: String,
    summary: String,
    page: Vec<u8>,
    trace: Written,
    json: Written,
    nodes: BTreeMap<String, String>,
    warnings: Vec<String>,
}

/// What takes the place of a search.
#[derive(FromPyObject)]
pub enum Given {
    File(PathBuf),
    /// A name for messages, and a trace or a JSON schedule.
    Text(String, String),
    Order(Vec<usize>),
}

/// Finds or verifies a schedule. Its trace and its JSON may take `rooms` bytes.
#[pyfunction]
pub fn schedule(
    py: Python<'_>,
    request: Request,
    options: Bound<'_, PyDict>,
    given: Option<Given>,
    rooms: [usize; 2],
) -> PyResult<Scheduled> {
    let (options, game) = read_options(options)?;
    py.detach(|| {
        let program = request.program(game)?;
        let found = match given {
            None => program.schedule(&options),
            Some(Given::File(path)) => program.open_schedule(path),
            Some(Given::Text(name, text)) => program.read_schedule(&name, text.as_bytes()),
            Some(Given::Order(order)) => program.schedule_in_order(options.machine, &order),
        };
        let (found, mut page) = (found.map_err(raised)?, Vec::new());
        found.write_html("Schedule", &mut page)?;
        Ok(Scheduled {
            stats: found.stats().to_json(),
            summary: found.stats().to_string(),
            page,
            trace: Written::new(rooms[0], |out| found.write_trace(out)),
            json: Written::new(rooms[1], |out| found.write_json(out)),
            nodes: nodes(&program),
            warnings: rendered(program.warnings().iter().chain(found.warnings())),
        })
    })
}

#[derive(IntoPyObject)]
pub struct Listed {
    /// The target, the operator and the operands of each.
    terms: Vec<(String, String, Vec<String>)>,
    nodes: BTreeMap<String, String>,
    warnings: Vec<String>,
}

/// The terms in source order.
#[pyfunction]
pub fn terms(py: Python<'_>, request: Request, options: Bound<'_, PyDict>) -> PyResult<Listed> {
    let (_, game) = read_options(options)?;
    py.detach(|| {
        let program = request.program(game)?;
        let terms = program.terms().map_err(raised)?.map(|term| (term.target, term.operator, term.operands));
        Ok(Listed { terms: terms.collect(), nodes: nodes(&program), warnings: rendered(program.warnings()) })
    })
}

#[derive(IntoPyObject)]
pub struct Compared {
    json: String,
    table: String,
    svg: String,
    warnings: Vec<String>,
}

/// The costs for each of `memories`.
#[pyfunction]
pub fn compare(
    py: Python<'_>,
    request: Request,
    options: Bound<'_, PyDict>,
    memories: Vec<u64>,
) -> PyResult<Compared> {
    let (options, game) = read_options(options)?;
    py.detach(|| {
        let program = request.program(game)?;
        let all = program.compare(&options, &memories).map_err(raised)?;
        let warnings = rendered(program.warnings().iter().chain(&all.warnings));
        Ok(Compared { json: all.to_json(), table: all.to_string(), svg: all.to_svg(), warnings })
    })
}
