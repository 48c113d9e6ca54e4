//! Streams a trace as text.

use std::io::{self, Write};

use super::VERSION;
use crate::dag::{Game, LineId, TermWriter};
use crate::game::{Move, Trace};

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

pub(crate) fn write(trace: &Trace, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "pebble-trace {VERSION}\nmemory {}\nline {}", trace.machine.memory, trace.machine.line)?;
    if trace.machine.fused {
        writeln!(out, "fused")?;
    }
    if trace.dag.game != Game::Paper {
        writeln!(out, "game {}", trace.dag.game.name())?;
    }
    if !trace.dag.brackets.is_empty() {
        writeln!(
            out,
            "brackets {}",
            Vec::from_iter(trace.dag.brackets.iter().map(u64::to_string)).join(" ")
        )?;
    }
    for elements in trace.layout() {
        writeln!(out, "LINE {}", elements.join(" "))?;
    }
    let (writer, mut text) = (MoveWriter::new(trace), String::new());
    for (step, lane) in trace.unrolled() {
        text.clear();
        writer.write(step, lane, &mut text);
        text.push('\n');
        out.write_all(text.as_bytes())?;
    }
    Ok(())
}
