//! Streams a trace as text.

use std::io::{self, Write};

use crate::dag::{Game, LineId, TermWriter};
use crate::game::tiles::Spelled;
use crate::game::{Machine, Move, Trace};

/// Writes single moves as text.
pub(crate) struct MoveWriter<'a> {
    trace: &'a Trace,
    terms: TermWriter<'a>,
}

impl<'a> MoveWriter<'a> {
    pub fn new(trace: &'a Trace) -> Self {
        Self { trace, terms: TermWriter::new(&trace.dag) }
    }

    pub fn write(&self, step: Move, lane: u64, out: &mut String) {
        let Trace { dag, placement, .. } = self.trace;
        let name = |line: LineId, out: &mut String| {
            out.push(' ');
            let tensor = &dag.tensors[placement.tensor_of[line] as usize];
            tensor.write_name(placement.first_offset(dag, line), lane, out);
        };
        out.push_str(step.word());
        match step {
            Move::Load(line) | Move::Init(line) | Move::Store(line) | Move::Remove(line) => name(line, out),
            Move::Exchange(old, new) => [old, new].into_iter().for_each(|line| name(line, out)),
            Move::Compute(term) => {
                out.push(' ');
                self.terms.write(term, lane, out);
            }
        }
    }
}

fn header(
    version: u64,
    machine: Machine,
    game: Game,
    brackets: &[u64],
    layout: impl Iterator<Item = Vec<String>>,
    out: &mut dyn Write,
) -> io::Result<()> {
    writeln!(out, "pebble-trace {version}\nmemory {}\nline {}", machine.memory, machine.line)?;
    if machine.fused {
        writeln!(out, "fused")?;
    }
    if game != Game::Paper {
        writeln!(out, "game {}", game.name())?;
    }
    if !brackets.is_empty() {
        writeln!(out, "brackets {}", Vec::from_iter(brackets.iter().map(u64::to_string)).join(" "))?;
    }
    { layout }.try_for_each(|elements| writeln!(out, "LINE {}", elements.join(" ")))
}

pub(crate) fn write_tiles(game: Spelled, out: &mut dyn Write) -> io::Result<()> {
    header(
        game.version(),
        game.trace.machine,
        Game::Paper,
        &game.trace.space.kernel.brackets,
        game.layout(),
        out,
    )?;
    if let padded @ [_, ..] = &game.padded()[..] {
        writeln!(out, "padded {}", padded.join(" "))?;
    }
    game.visit(|step| writeln!(out, "{step}"))
}

pub(crate) fn write(trace: &Trace, out: &mut dyn Write) -> io::Result<()> {
    header(trace.version(), trace.machine, trace.dag.game, &trace.dag.brackets, trace.layout(), out)?;
    let (writer, mut text) = (MoveWriter::new(trace), String::new());
    for (step, lane) in trace.unrolled() {
        text.clear();
        writer.write(step, lane, &mut text);
        text.push('\n');
        out.write_all(text.as_bytes())?;
    }
    Ok(())
}
