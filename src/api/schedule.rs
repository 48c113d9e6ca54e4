//! A verified schedule, and what can be made of it.

use std::io::{self, Write};
use std::ops::Range;
use std::sync::{Arc, OnceLock, mpsc};

use super::Program;
use super::played::{Played, shorter_on_tiles};
use super::program::Subject;
use crate::emit::dot;
use crate::emit::json::{self, MoveRecord};
use crate::error::{Diagnostic, Error, Result};
use crate::game::tiles::{Spelled, TileTrace};
use crate::game::verify::Counts;
use crate::game::{Machine, text};
use crate::report::{self, Shown, Stats, View};
use crate::run::{self, Outputs};
use crate::schedule::{GIVEN, Options, Outcome, Problem};

/// The moves of a game on tiles that are made ahead of their reader.
const MOVES_AHEAD: usize = 1024;

/// A complete game that the verifier has accepted.
#[derive(Clone, Debug)]
pub struct Schedule {
    program: Program,
    played: Played,
    scheduler: &'static str,
    warnings: Vec<Diagnostic>,
    /// It has room for its transfers to run beside the arithmetic.
    overlaps: bool,
    stats: OnceLock<Stats>,
}

/// One move. Lines, elements and boxes go by their names in a trace, such as `x[8]` or `A[0:256,8:16]`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Move {
    /// Brings a line into fast memory.
    Load(String),
    /// Starts an `out` or `temp` line in fast memory.
    Init(String),
    /// Runs a term.
    Compute(super::Term),
    /// Writes a line back.
    Store(String),
    /// Frees a line's slot.
    Remove(String),
    /// Stores and removes the first line, and loads the second.
    Exchange(String, String),
}

impl Move {
    fn new(record: MoveRecord) -> Self {
        match record {
            MoveRecord::Load { line } => Self::Load(line),
            MoveRecord::Init { line } => Self::Init(line),
            MoveRecord::Compute { target, operator, operands, segment, exit, .. } => {
                Self::Compute(super::Term { target, operator, operands, segment, exit })
            }
            MoveRecord::Store { line } => Self::Store(line),
            MoveRecord::Remove { line } => Self::Remove(line),
            MoveRecord::Exchange { store, load } => Self::Exchange(store, load),
        }
    }
}

/// A game on tiles for a file, unless it is too long.
fn spelled(trace: &TileTrace, in_elements: bool) -> io::Result<Spelled<'_>> {
    let game = Spelled { trace, in_elements };
    let advised = |fault: Diagnostic| if in_elements { fault.with_note(shorter_on_tiles()) } else { fault };
    game.check_length().map(|()| game).map_err(|fault| Error::into_io(advised(fault)))
}

impl Schedule {
    pub(super) fn new(
        program: Program,
        played: Played,
        scheduler: &'static str,
        warnings: Vec<Diagnostic>,
    ) -> Self {
        Self { program, played, scheduler, warnings, overlaps: false, stats: OnceLock::new() }
    }

    pub(super) fn overlapping(self, overlaps: bool) -> Self {
        Self { overlaps, ..self }
    }

    /// Its game, if that is on tiles.
    pub(super) fn tiles(&self) -> Option<&TileTrace> {
        if let Played::Tiles { trace, .. } = &self.played { Some(trace) } else { None }
    }

    pub(super) fn of_elements(program: Program, outcome: Outcome, scheduler: &'static str) -> Self {
        Self::new(program, Played::Elements(outcome.into()), scheduler, Vec::new())
    }

    /// The machine that it is for.
    pub fn machine(&self) -> Machine {
        self.played.machine()
    }

    /// Loads plus stores, in lines. An EXCHANGE counts once, as the larger of its two transfers.
    pub fn cost(&self) -> u64 {
        self.played.cost()
    }

    /// The searches that were left out for the kernel's size, and the options that had no effect.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// The cost beside the lower bound and the source order. The first call plays the source order, unless the
    /// scheduler has.
    pub fn stats(&self) -> &Stats {
        self.stats.get_or_init(|| {
            let (machine @ Machine { memory, line, fused }, cost) = (self.machine(), self.cost());
            let (Counts { loads, stores, exchanges }, strips, terms, source_order) = match &self.played {
                Played::Elements(outcome) => {
                    let (dag, trace) = (self.program.source_order_dag(machine).ok(), &outcome.trace);
                    let source_order = dag.and_then(|dag| outcome.source_order_cost(&dag).ok());
                    (
                        outcome.counts,
                        trace.strips(),
                        trace.dag.terms.len() as u64 * trace.dag.width(),
                        source_order,
                    )
                }
                Played::Tiles { trace, source_order, .. } => {
                    (trace.totals.counts(), 1, trace.space.terms(), *source_order)
                }
            };
            let (bound, guarantee) = self.program.claims(&self.played);
            Stats {
                cost,
                loads: loads * strips,
                stores: stores * strips,
                exchanges: exchanges * strips,
                terms,
                lower_bound: bound.cost,
                lower_bound_name: bound.name,
                optimal: cost == bound.cost,
                guarantee: guarantee.name(),
                source_order,
                scheduler: self.scheduler,
                memory,
                line,
                fused,
                tiles: matches!(self.played, Played::Tiles { .. }),
                overlap: self.overlaps,
            }
        })
    }

    /// The same schedule, whose moves and files name lines and terms even if it was played on tiles. Those cost less than
    /// its stats say where boxes share lines, or hold lines that no term changes.
    #[must_use]
    pub fn in_elements(mut self) -> Self {
        if let Played::Tiles { in_elements, .. } = &mut self.played {
            *in_elements = true;
        }
        self
    }

    /// The moves, made one at a time. A game on tiles that is too long to [write](Self::write_trace) has none.
    pub fn moves(&self) -> impl Iterator<Item = Move> {
        let records: Box<dyn Iterator<Item = MoveRecord> + Send> = match &self.played {
            Played::Elements(outcome) => Box::new(json::named_moves(&outcome.trace)),
            &Played::Tiles { ref trace, in_elements, .. } => {
                let (trace, (sender, receiver)) = (Arc::clone(trace), mpsc::sync_channel(MOVES_AHEAD));
                // The thread ends with the moves, or with their reader.
                std::thread::spawn(move || {
                    spelled(&trace, in_elements)?
                        .visit(|step| sender.send(step.into()).map_err(|_| io::ErrorKind::BrokenPipe.into()))
                });
                Box::new(receiver.into_iter())
            }
        };
        records.map(Move::new)
    }

    /// Streams the trace as text, in many small writes.
    ///
    /// # Errors
    ///
    /// Those of `out`. A game on tiles with too many moves gives an I/O error that holds an [`Error`], before anything is written.
    pub fn write_trace(&self, out: &mut dyn Write) -> io::Result<()> {
        match &self.played {
            Played::Elements(outcome) => text::write(&outcome.trace, out),
            Played::Tiles { trace, in_elements, .. } => text::write_tiles(spelled(trace, *in_elements)?, out),
        }
    }

    /// Streams the schedule as JSON, with all that it takes to execute it. A game on tiles that was read from a file has no addresses.
    ///
    /// # Errors
    ///
    /// As for [`write_trace`](Self::write_trace).
    pub fn write_json(&self, out: &mut dyn Write) -> io::Result<()> {
        match &self.played {
            Played::Elements(outcome) => {
                let subject = match (self.program.subject(), self.program.written().map_err(Error::into_io)?)
                {
                    (Subject::Graph(bound), _) => json::Subject::Graph(&bound.graph),
                    (Subject::Kernel(kernel), written) => {
                        json::Subject::Kernel(written.map_or(kernel, |written| &written.0))
                    }
                };
                json::write(&outcome.trace, subject, self.overlaps, self.stats(), out)
            }
            Played::Tiles { trace, in_elements, .. } => {
                json::write_tiles(spelled(trace, *in_elements)?, self.stats(), out)
            }
        }
    }

    /// Draws the DAG for Graphviz, grouped by line, with each term's place in the schedule on its edges.
    ///
    /// # Errors
    ///
    /// Those of `out`. A game that was asked for on tiles has no terms to draw, and gives an I/O error that holds an [`Error`].
    pub fn write_dot(&self, out: &mut dyn Write) -> io::Result<()> {
        match &self.played {
            Played::Elements(outcome) => dot::write(&outcome.trace, out),
            Played::Tiles { in_elements: true, trace, .. } => dot::write(
                &self.program.best_outcome(&Options::new(trace.machine)).map_err(io::Error::other)?.trace,
                out,
            ),
            Played::Tiles { .. } => Err(io::Error::other(Error::new(
                "a drawing has an edge for each term, and a game on tiles makes none",
            ))),
        }
    }

    /// Executes the moves on the values of the kernel's tensors. An `inout` without any starts at zero.
    ///
    /// # Errors
    ///
    /// If an `in` tensor has no values, or a node of a graph has more than one word or an operation of its own.
    pub fn run(&self) -> Result<Outputs> {
        self.program.require_arithmetic("cannot be run")?;
        match &self.played {
            Played::Elements(outcome) => run::run(&outcome.trace),
            Played::Tiles { trace, .. } => run::tiles::run(trace),
        }
    }

    /// Describes the schedule for a terminal: how it was found, where its cost comes from, and the moves in `window`, which
    /// count from 0.
    ///
    /// # Errors
    ///
    /// Those of `out`.
    pub fn write_report(&self, window: Range<u64>, out: &mut dyn Write) -> io::Result<()> {
        report::terminal::write(self.view(), window, out)
    }

    /// Sets its figures and its traffic beside those of another schedule of the same kernel, under their `names`.
    ///
    /// # Errors
    ///
    /// Those of `out`.
    pub fn write_report_beside(&self, other: &Self, names: [&str; 2], out: &mut dyn Write) -> io::Result<()> {
        report::terminal::write_two([self.view(), other.view()], names, out)
    }

    /// Draws the schedule on one HTML page that works offline.
    ///
    /// # Errors
    ///
    /// Those of `out`.
    pub fn write_html(&self, title: &str, out: &mut dyn Write) -> io::Result<()> {
        let (view, options) = (self.view(), Options::new(self.machine()));
        let source_order = match view.game {
            Shown::Elements(trace) => {
                Problem::new(&trace.dag, &options).ok().map(|problem| problem.source_order().moves)
            }
            Shown::Tiles(_) => None,
        };
        report::html::write(title, view, source_order.as_ref(), out)
    }

    /// As [`write_report_beside`](Self::write_report_beside), on a page that also draws both costs over time.
    ///
    /// # Errors
    ///
    /// Those of `out`.
    pub fn write_html_beside(
        &self,
        other: &Self,
        title: &str,
        names: [&str; 2],
        out: &mut dyn Write,
    ) -> io::Result<()> {
        report::html::write_two(title, [self.view(), other.view()], names, out)
    }

    fn view(&self) -> View<'_> {
        let (game, method) = match &self.played {
            Played::Elements(outcome) => (Shown::Elements(&outcome.trace), outcome.method),
            Played::Tiles { trace, method, .. } => (Shown::Tiles(trace), *method),
        };
        View { game, stats: self.stats(), method: (method != GIVEN).then_some(method) }
    }
}
