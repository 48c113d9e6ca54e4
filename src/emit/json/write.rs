//! Streams a schedule as JSON, one move to a line.

use std::io::{self, Write};
use std::rc::Rc;

use serde::Serialize;

use super::subject::{Statements, Subject, TensorRecord};
use super::{FORMAT, MachineRecord, MoveRecord, Out, elements, tiles};
use crate::dag::Game;
use crate::error::{Diagnostic, Error};
use crate::game::tiles::{Moves, Spelled};
use crate::game::{Machine, Trace};
use crate::plan::addressed::Points;
use crate::tensor::Scalar;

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

/// Writes the items of a list that is not the last.
fn list(key: &str, mut items: impl Iterator<Item = impl Serialize>, out: &mut dyn Write) -> io::Result<()> {
    let mut list = List::open(key, out)?;
    items.try_for_each(|item| list.push(item))?;
    list.close(",")
}

/// What a program needs beside the moves.
fn preamble<'a>(
    scalar: Scalar,
    tensors: impl Iterator<Item = TensorRecord<'a>>,
    statements: &Statements,
    out: &mut dyn Write,
) -> io::Result<()> {
    writeln!(out, "  \"addressed\": true,\n  \"type\": \"{}\",", scalar.name())?;
    list("tensors", tensors, out)?;
    list("statements", statements.records.iter(), out)
}

/// Writes the moves that `play` makes, and ends the document with the tables of their points.
fn moves(
    play: impl FnOnce(Out) -> Result<Vec<Rc<Points>>, Diagnostic>,
    out: &mut dyn Write,
) -> io::Result<()> {
    let mut list = List::open("moves", out)?;
    let tables = Error::keeping_io(|keep| play(&mut |entry| list.push(entry).map_err(&mut *keep)))?;
    if !tables.is_empty() {
        list.close(",")?;
        list = List::open("points", out)?;
        tables.iter().try_for_each(|points| list.push(&points.offsets))?;
    }
    list.close("\n}")
}

fn figures(
    stats: &impl Serialize,
    layout: impl Iterator<Item = Vec<String>>,
    out: &mut dyn Write,
) -> io::Result<()> {
    writeln!(out, "  \"stats\": {},", serde_json::to_string(stats)?)?;
    list("layout", layout, out)
}

/// If it `overlaps`, its loads start early, and it has waits.
pub(crate) fn write(
    trace: &Trace,
    subject: Subject,
    overlaps: bool,
    stats: &impl Serialize,
    out: &mut dyn Write,
) -> io::Result<()> {
    let (version, statements) = (if overlaps { 2 } else { trace.version() }, Statements::of(subject));
    header(version, trace.machine, trace.dag.game, &trace.dag.brackets, out)?;
    figures(stats, trace.layout(), out)?;
    preamble(trace.dag.scalar, TensorRecord::on_elements(trace, subject), &statements, out)?;
    moves(
        |out| elements::of_trace(trace, subject, &statements.numbers, overlaps, out).map(|()| Vec::new()),
        out,
    )
}

pub(crate) fn write_tiles(game: Spelled, stats: &impl Serialize, out: &mut dyn Write) -> io::Result<()> {
    let (Spelled { trace, in_elements }, kernel) = (game, &game.trace.space.kernel);
    let (statements, has_buffers) =
        (Statements::of(Subject::Kernel(kernel)), !in_elements && matches!(trace.moves, Moves::Planned(_)));
    if has_buffers {
        trace.check_addressed_length().map_err(Error::into_io)?;
    }
    header(game.version(), trace.machine, Game::Paper, &kernel.brackets, out)?;
    if let padded @ [_, ..] = &game.padded()[..] {
        writeln!(out, "  \"padded\": {},", serde_json::to_string(padded)?)?;
    }
    figures(stats, game.layout(), out)?;
    if !has_buffers && !in_elements {
        let mut list = List::open("moves", out)?;
        game.visit(|step| list.push(MoveRecord::from(step)))?;
        return list.close("\n}");
    }
    preamble(kernel.scalar, TensorRecord::on_tiles(trace.lines(), has_buffers), &statements, out)?;
    match has_buffers {
        true => moves(|out| tiles::of_plan(trace, &statements.numbers, out), out),
        false => moves(|out| elements::of_tiles(trace, &statements.numbers, out).map(|()| Vec::new()), out),
    }
}
