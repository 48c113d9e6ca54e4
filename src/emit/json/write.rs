//! Streams a schedule as JSON, one move to a line.

use std::io::{self, Write};

use serde::Serialize;

use super::{FORMAT, MachineRecord, MoveRecord};
use crate::dag::Game;
use crate::game::tiles::Spelled;
use crate::game::{Machine, Move, Trace};

/// Writes the items of a list one by one.
struct List<'a> {
    out: &'a mut dyn Write,
    is_empty: bool,
}

impl<'a> List<'a> {
    fn open(key: &str, out: &'a mut dyn Write) -> io::Result<Self> {
        write!(out, "  \"{key}\": [")?;
        Ok(Self { out, is_empty: true })
    }

    fn push(&mut self, item: impl Serialize) -> io::Result<()> {
        let separator = if std::mem::take(&mut self.is_empty) { "" } else { "," };
        write!(self.out, "{separator}\n    {}", serde_json::to_string(&item)?)
    }

    fn close(self, after: &str) -> io::Result<()> {
        writeln!(self.out, "{}]{after}", if self.is_empty { "" } else { "\n  " })
    }
}

fn header(
    version: u64,
    Machine { memory, line, fused }: Machine,
    game: Game,
    brackets: &[u64],
    out: &mut dyn Write,
) -> io::Result<()> {
    let machine = serde_json::to_string(&MachineRecord { memory, line, fused })?;
    writeln!(out, "{{\n  \"format\": \"{FORMAT}\",\n  \"version\": {version},\n  \"machine\": {machine},")?;
    if game != Game::Paper {
        writeln!(out, "  \"game\": \"{}\",", game.name())?;
    }
    if !brackets.is_empty() {
        writeln!(out, "  \"brackets\": {},", serde_json::to_string(brackets)?)?;
    }
    Ok(())
}

fn body(
    stats: &impl Serialize,
    mut layout: impl Iterator<Item = Vec<String>>,
    moves: impl FnOnce(&mut List) -> io::Result<()>,
    out: &mut dyn Write,
) -> io::Result<()> {
    writeln!(out, "  \"stats\": {},", serde_json::to_string(stats)?)?;
    let mut list = List::open("layout", out)?;
    layout.try_for_each(|line| list.push(line))?;
    list.close(",")?;
    let mut list = List::open("moves", out)?;
    moves(&mut list)?;
    list.close("\n}")
}

pub(crate) fn write(trace: &Trace, stats: &impl Serialize, out: &mut dyn Write) -> io::Result<()> {
    header(trace.version(), trace.machine, trace.dag.game, &trace.dag.brackets, out)?;
    body(stats, trace.layout(), |list| named_moves(trace).try_for_each(|step| list.push(step)), out)
}

pub(crate) fn write_tiles(game: Spelled, stats: &impl Serialize, out: &mut dyn Write) -> io::Result<()> {
    header(game.version(), game.trace.machine, Game::Paper, &game.trace.space.kernel.brackets, out)?;
    if let padded @ [_, ..] = &game.padded()[..] {
        writeln!(out, "  \"padded\": {},", serde_json::to_string(padded)?)?;
    }
    body(stats, game.layout(), |list| game.visit(|step| list.push(MoveRecord::from(step))), out)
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
            MoveRecord::Compute {
                target,
                operator: trace.dag.form(term).update.symbol(),
                operands,
                ranges: String::new(),
            }
        }
    }
}
