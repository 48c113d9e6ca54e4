//! A schedule in the terminal.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::ops::Range;

use super::table::Table;
use super::view::side_by_side;
use super::{Shown, View, grouped, tiles};
use crate::error::{Diagnostic, Error};
use crate::game::text::MoveWriter;
use crate::game::tiles::{TileTrace, names};
use crate::game::{Move, Trace};

/// A row names no more resident lines or boxes than this.
const SHOWN_LINES: usize = 8;

/// The figures, why they are as they are, and the moves in `window`, which count from 0.
pub(crate) fn write(view: View, window: Range<u64>, out: &mut dyn Write) -> io::Result<()> {
    let (account, details) = view.account().map_err(Error::into_io)?;
    writeln!(out, "{}", view.stats)?;
    view.method.into_iter().try_for_each(|method| writeln!(out, "Method: {method}."))?;
    if let Shown::Tiles(trace) = view.game {
        tiles::loops(trace)
            .into_iter()
            .try_for_each(|loops| write!(out, "\nEach loop in an iteration from its middle:\n{loops}"))?;
    }
    writeln!(out, "\n{}\n{}\n", account.table(), account.verdict())?;
    if !details.is_empty() {
        writeln!(out, "{details}")?;
    }
    let total = match view.game {
        Shown::Elements(trace) => trace.strip(0).count() as u64 * trace.strips(),
        Shown::Tiles(trace) => trace.totals.moves,
    };
    let window = window.start..window.end.min(total);
    if window.is_empty() {
        return writeln!(out, "The schedule has {} moves.", grouped(total));
    }
    let rows = match view.game {
        Shown::Elements(trace) => moves(trace, total / trace.strips(), window.clone()),
        Shown::Tiles(trace) => tile_moves(trace, window.clone()).map_err(Error::into_io)?,
    };
    let [first, last, total] = [window.start + 1, window.end, total].map(grouped);
    let (noun, table) = (
        if view.stats.tiles { "box" } else { "line" },
        Table::new(&["#", "cost", "move", "resident"], 0..2, rows),
    );
    write!(out, "Moves {first} to {last} of {total}; * marks a modified {noun}.\n{table}")
}

pub(crate) fn write_two(views: [View; 2], names: [&str; 2], out: &mut dyn Write) -> io::Result<()> {
    let [figures, traffic] = side_by_side(views, names).map_err(Error::into_io)?;
    write!(out, "{figures}\n{traffic}")
}

fn tile_moves(trace: &TileTrace, window: Range<u64>) -> Result<Vec<Vec<String>>, Diagnostic> {
    let (mut namer, mut rows) = (names::Namer::new(&trace.space), Vec::new());
    trace.replay_first(window.end, |step, verifier| {
        if verifier.totals.moves > window.start {
            let boxes = Vec::from_iter(verifier.resident());
            let names = boxes
                .iter()
                .map(|(tensor, rect, modified)| (names::of_box(&trace.space, *tensor, rect), *modified));
            let [number, cost] = [verifier.totals.moves, verifier.totals.counts().cost()].map(grouped);
            rows.push(vec![number, cost, namer.name(step).to_string(), listed(names)]);
        }
    })?;
    Ok(rows)
}

fn moves(trace: &Trace, per_strip: u64, window: Range<u64>) -> Vec<Vec<String>> {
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
            let names = resident
                .iter()
                .map(|(&line, &modified)| (trace.placement.name(&trace.dag, line, strip_lane), modified));
            rows.push(vec![grouped(number + 1), grouped(cost), text, listed(names)]);
        }
    }
    rows
}

/// The first names, each marked if it is modified.
fn listed(names: impl ExactSizeIterator<Item = (String, bool)>) -> String {
    let more = names.len().saturating_sub(SHOWN_LINES);
    let shown = names.take(SHOWN_LINES).map(|(name, modified)| name + if modified { "*" } else { "" });
    Vec::from_iter(shown.chain((more > 0).then(|| format!("and {more} more")))).join(" ")
}
