//! A schedule in the terminal.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::ops::Range;

use super::table::Table;
use super::traffic::Traffic;
use super::{Stats, grouped};
use crate::dag::LineId;
use crate::game::text::MoveWriter;
use crate::game::{Move, Trace};

/// A row names no more resident lines than this.
const SHOWN_LINES: usize = 8;

/// The figures, the traffic, and the moves in `window`, which count from 0.
pub(crate) fn write(trace: &Trace, stats: &Stats, window: Range<u64>, out: &mut dyn Write) -> io::Result<()> {
    let traffic = Traffic::of(trace);
    writeln!(out, "{stats}\n\n{}", traffic.summary())?;
    let reloads = traffic.reloads();
    if reloads.is_empty() {
        writeln!(out, "No line is loaded twice.\n")?
    } else {
        writeln!(out, "{reloads}")?
    }
    let per_strip = trace.strip(0).count() as u64;
    let total = per_strip * trace.strips();
    let window = window.start..window.end.min(total);
    if window.is_empty() {
        return writeln!(out, "The schedule has {} moves.", grouped(total));
    }
    let [first, last, total] = [window.start + 1, window.end, total].map(grouped);
    write!(
        out,
        "Moves {first} to {last} of {total}; * marks a modified line.\n{}",
        moves(trace, per_strip, window)
    )
}

fn moves(trace: &Trace, per_strip: u64, window: Range<u64>) -> Table {
    let first_strip = window.start / per_strip;
    let steps = (first_strip..trace.strips()).flat_map(|strip| trace.strip(strip));
    let writer = MoveWriter::new(trace);
    let sizes = &trace.placement.sizes;
    let (mut cost, mut resident, mut rows) =
        (first_strip * trace.moves.cost(sizes), BTreeMap::new(), Vec::new());
    for (number, (step, lane)) in (first_strip * per_strip..window.end).zip(steps) {
        cost += step.cost(sizes);
        for (line, state) in trace.changes(step) {
            match state {
                Some(modified) => resident.insert(line, modified),
                None => resident.remove(&line),
            };
        }
        if number >= window.start {
            let mut text = String::new();
            writer.write(step, lane, &mut text);
            let strip_lane =
                if matches!(step, Move::Compute(_)) { lane - lane % trace.lanes_per_strip() } else { lane };
            rows.push(vec![grouped(number + 1), grouped(cost), text, names(trace, &resident, strip_lane)]);
        }
    }
    Table::new(&["#", "cost", "move", "resident"], 0..2, rows)
}

fn names(trace: &Trace, resident: &BTreeMap<LineId, bool>, lane: u64) -> String {
    let name =
        |(&line, &modified)| trace.placement.name(&trace.dag, line, lane) + if modified { "*" } else { "" };
    let mut names: Vec<String> = resident.iter().take(SHOWN_LINES).map(name).collect();
    names
        .extend((resident.len() > SHOWN_LINES).then(|| format!("and {} more", resident.len() - SHOWN_LINES)));
    names.join(" ")
}
