//! Streams a schedule as JSON, one move to a line.

use std::io::{self, Write};

use serde::Serialize;

use super::{FORMAT, MachineRecord, MoveRecord, VERSION};
use crate::dag::Game;
use crate::game::{Machine, Move, Trace};

pub(crate) fn write(trace: &Trace, stats: &impl Serialize, out: &mut dyn Write) -> io::Result<()> {
    let Machine { memory, line, fused } = trace.machine;
    let machine = serde_json::to_string(&MachineRecord { memory, line, fused })?;
    writeln!(out, "{{\n  \"format\": \"{FORMAT}\",\n  \"version\": {VERSION},\n  \"machine\": {machine},")?;
    if trace.dag.game != Game::Paper {
        writeln!(out, "  \"game\": \"{}\",", trace.dag.game.name())?;
    }
    if !trace.dag.brackets.is_empty() {
        writeln!(out, "  \"brackets\": {},", serde_json::to_string(&trace.dag.brackets)?)?;
    }
    writeln!(out, "  \"stats\": {},", serde_json::to_string(stats)?)?;
    list("layout", trace.layout(), out)?;
    writeln!(out, ",")?;
    list("moves", named_moves(trace), out)?;
    writeln!(out, "\n}}")
}

fn list(key: &str, items: impl Iterator<Item = impl Serialize>, out: &mut dyn Write) -> io::Result<()> {
    write!(out, "  \"{key}\": [")?;
    let mut separator = "";
    for item in items {
        write!(out, "{}\n    {}", std::mem::replace(&mut separator, ","), serde_json::to_string(&item)?)?;
    }
    write!(out, "{}]", if separator.is_empty() { "" } else { "\n  " })
}

/// The moves of all strips, with lines and elements by their names in a trace.
pub(crate) fn named_moves(trace: &Trace) -> impl Iterator<Item = MoveRecord> {
    trace.unrolled().map(|(step, lane)| record(trace, step, lane))
}

fn record(trace: &Trace, step: Move, lane: u64) -> MoveRecord {
    let name = |line| trace.placement.name(&trace.dag, line, lane);
    match step {
        Move::Load(line) => MoveRecord::Load { line: name(line) },
        Move::Init(line) => MoveRecord::Init { line: name(line) },
        Move::Store(line) => MoveRecord::Store { line: name(line) },
        Move::Remove(line) => MoveRecord::Remove { line: name(line) },
        Move::Exchange(old, new) => MoveRecord::Exchange { store: name(old), load: name(new) },
        Move::Compute(term) => {
            let (target, operands) = trace.dag.term_elements(term, lane);
            MoveRecord::Compute { target, operator: trace.dag.form(term).update.symbol(), operands }
        }
    }
}
