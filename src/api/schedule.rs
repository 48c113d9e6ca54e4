//! A verified schedule, and what can be made of it.

use std::io::{self, Write};
use std::ops::Range;
use std::sync::OnceLock;

use super::Program;
use crate::emit::dot;
use crate::emit::json::{self, MoveRecord};
use crate::error::Result;
use crate::game::{Machine, text};
use crate::report::{self, Stats};
use crate::run::{self, Outputs};
use crate::schedule::{Options, Outcome, Problem};

/// A complete game that the verifier has accepted.
#[derive(Clone, Debug)]
pub struct Schedule {
    program: Program,
    outcome: Outcome,
    scheduler: &'static str,
    stats: OnceLock<Stats>,
}

/// One move. Lines and elements go by their names in a trace, such as `x[8]`.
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
            MoveRecord::Compute { target, operator, operands } => {
                Self::Compute(super::Term { target, operator, operands })
            }
            MoveRecord::Store { line } => Self::Store(line),
            MoveRecord::Remove { line } => Self::Remove(line),
            MoveRecord::Exchange { store, load } => Self::Exchange(store, load),
        }
    }
}

impl Schedule {
    pub(super) fn new(program: Program, outcome: Outcome, scheduler: &'static str) -> Self {
        Self { program, outcome, scheduler, stats: OnceLock::new() }
    }

    /// The machine that it is for.
    pub fn machine(&self) -> Machine {
        self.outcome.trace.machine
    }

    /// Loads plus stores, an EXCHANGE counting once.
    pub fn cost(&self) -> u64 {
        self.outcome.cost()
    }

    /// The cost beside the lower bound and the source order. The first call plays the source order, unless the
    /// scheduler has.
    pub fn stats(&self) -> &Stats {
        self.stats.get_or_init(|| {
            let Outcome { trace, counts, bound, guarantee, .. } = &self.outcome;
            let Machine { memory, line, fused } = trace.machine;
            Stats {
                cost: self.cost(),
                loads: counts.loads * trace.strips(),
                stores: counts.stores * trace.strips(),
                exchanges: counts.exchanges * trace.strips(),
                terms: trace.dag.terms.len() as u64 * trace.dag.width(),
                lower_bound: bound.cost,
                lower_bound_name: bound.name,
                optimal: self.cost() == bound.cost,
                guarantee: guarantee.name(),
                source_order: self.source_order_cost(),
                scheduler: self.scheduler,
                memory,
                line,
                fused,
            }
        })
    }

    fn source_order_cost(&self) -> Option<u64> {
        let dag = self.program.source_order_dag(self.machine()).ok()?;
        self.outcome.source_order_cost(&dag).ok()
    }

    /// The moves, made one at a time.
    pub fn moves(&self) -> impl Iterator<Item = Move> {
        json::named_moves(&self.outcome.trace).map(Move::new)
    }

    /// Streams the trace as text, in many small writes.
    ///
    /// # Errors
    ///
    /// Those of `out`.
    pub fn write_trace(&self, out: &mut dyn Write) -> io::Result<()> {
        text::write(&self.outcome.trace, out)
    }

    /// Streams the schedule as JSON.
    ///
    /// # Errors
    ///
    /// Those of `out`.
    pub fn write_json(&self, out: &mut dyn Write) -> io::Result<()> {
        json::write(&self.outcome.trace, self.stats(), out)
    }

    /// Draws the DAG for Graphviz, grouped by line, with each term's place in the schedule on its edges.
    ///
    /// # Errors
    ///
    /// Those of `out`.
    pub fn write_dot(&self, out: &mut dyn Write) -> io::Result<()> {
        dot::write(&self.outcome.trace, out)
    }

    /// Describes the schedule for a terminal: its traffic, and the moves in `window`, which count from 0.
    ///
    /// # Errors
    ///
    /// Those of `out`.
    pub fn write_report(&self, window: Range<u64>, out: &mut dyn Write) -> io::Result<()> {
        report::terminal::write(&self.outcome.trace, self.stats(), window, out)
    }

    /// Draws the schedule on one HTML page that works offline.
    ///
    /// # Errors
    ///
    /// Those of `out`.
    pub fn write_html(&self, title: &str, out: &mut dyn Write) -> io::Result<()> {
        let (trace, options) = (&self.outcome.trace, Options::new(self.machine()));
        let source_order =
            Problem::new(&trace.dag, &options).ok().map(|problem| problem.source_order().moves);
        report::html::write(title, trace, self.stats(), source_order.as_ref(), out)
    }

    /// Executes the moves on the values of the kernel's tensors. An `inout` without any starts at zero.
    ///
    /// # Errors
    ///
    /// If an `in` tensor has no values.
    pub fn run(&self) -> Result<Outputs> {
        run::run(&self.outcome.trace)
    }
}
