//! A game on tiles in words: its traffic, its tasks and its loops.

use std::fmt::Write;

use super::account::{Account, Share};
use super::grouped;
use super::table::Table;
use crate::check::Access;
use crate::dag::space::{Rect, RegionMap, Space};
use crate::error::Diagnostic;
use crate::game::named::Named;
use crate::game::tiles::{Moves, TileTrace};
use crate::limits;
use crate::plan::{Body, Player, Sample, TileLoop, TileMove, Transfer};
use crate::text::counted;

/// The loops of so many different groups are shown, and the tasks of so many statements.
const MOST_GROUPS: usize = 32;
const MOST_STATEMENTS: usize = 128;

/// Shorthand's indices are shown without their primes, unless that would make two alike.
fn index_name(space: &Space, domain: usize, index: usize) -> String {
    let statement = &space.kernel.statements[space.domains[domain].statement];
    let (own, plain) = (statement.index_name(index), statement.index_name(index).replace('\'', ""));
    let is_taken = (0..statement.extents.len()).any(|other| statement.index_name(other) == plain);
    if is_taken { own.to_owned() } else { plain }
}

/// A domain as the terms that it stands for, such as `C[i,j] += A[i,k] * B[k,j]`.
fn statement(space: &Space, number: usize) -> String {
    let domain = &space.domains[number];
    let name = |access: &Access| {
        let index = |index| index_name(space, number, index);
        let subscripts = Vec::from_iter(access.subscripts.iter().map(|subscript| subscript.text(index)));
        format!("{}[{}]", space.name(access.tensor), subscripts.join(","))
    };
    let (names, pieces) =
        (domain.accesses.iter().map(name).collect(), domain.part.formula.pieces(space.kernel.scalar));
    let (update, statement) = (domain.part.update, &space.kernel.statements[domain.statement]);
    let task = Named::Compute { names, update, pieces: &pieces, ranges: String::new(), statement };
    task.to_string().split_off("COMPUTE ".len())
}

/// The traffic, and a table of each statement's tasks.
pub(super) fn account(trace: &TileTrace) -> Result<(Account, Table), Diagnostic> {
    let (space, mut lines) = (&*trace.space, trace.lines());
    let mut touched = vec![RegionMap::All(false); space.grids.len()];
    // For each tensor, the lines that are resident, and their sum over the work so far.
    let (mut held, mut work) = (vec![(0.0, 0.0); space.grids.len()], 0.0);
    let mut largest: Vec<Option<Rect>> = vec![None; space.domains.len()];
    trace.verified(true, &mut |step, weight, _| {
        match step {
            TileMove::Transfer(Transfer::Store, ..) => {}
            TileMove::Transfer(kind, tensor, rect) => {
                let change = lines.cover(*tensor, rect).lines as f64
                    * if *kind == Transfer::Remove { -1.0 } else { 1.0 };
                let (resident, sum) = &mut held[*tensor];
                (*resident, *sum) = (*resident + change, *sum - change * work);
                touched[*tensor].update(rect, &|_| true);
            }
            TileMove::Compute(task) if weight > 0 => {
                work += task.rect.volume() as f64 * weight as f64;
                if largest[task.domain].as_ref().is_none_or(|rect| rect.volume() < task.rect.volume()) {
                    largest[task.domain] = Some(task.rect.clone());
                }
            }
            TileMove::Compute(_) => {}
        }
        Ok(())
    })?;
    let grids = space.grids.iter().enumerate().filter(|(_, grid)| !grid.whole.is_void());
    let shares = grids.map(|(tensor, grid)| {
        let pieces = touched[tensor].select(&grid.whole, |is_touched| is_touched.then_some(()));
        let own = pieces.iter().map(|(rect, ())| lines.cover(tensor, rect).lines).sum::<u64>();
        let (own, [loads, stores, _]) =
            (own.min(lines.cover(tensor, &grid.whole).lines), trace.totals.traffic[tensor]);
        let reloads = loads.saturating_sub(if grid.role.is_fresh() { 0 } else { own });
        let slots = (held[tensor].0 + held[tensor].1 / f64::max(work, 1.0)).max(0.0);
        Share {
            name: space.name(tensor).to_owned(),
            role: Some(grid.role),
            lines: own,
            loads,
            stores,
            reloads,
            slots,
        }
    });
    let shares = shares.filter(|share| share.lines > 0).collect();
    Ok((Account { is_by_level: false, shares }, tasks(trace, &largest)))
}

/// The rounds of a loop share a row.
fn tasks(trace: &TileTrace, largest: &[Option<Rect>]) -> Table {
    let (space, mut rows) = (&*trace.space, Vec::<(String, u64, usize)>::new());
    let volume = |domain: usize| largest[domain].as_ref().map_or(0, Rect::volume);
    for (domain, &tasks) in trace.totals.tasks.iter().enumerate() {
        let (text, has_room) = (statement(space, domain), rows.len() < MOST_STATEMENTS);
        match rows.iter_mut().find(|row| row.0 == text) {
            Some((_, count, widest)) => {
                *count = count.saturating_add(tasks);
                *widest = if volume(domain) > volume(*widest) { domain } else { *widest };
            }
            None => rows.extend(has_room.then_some((text, tasks, domain))),
        }
    }
    let row = |(text, tasks, domain): (String, u64, usize)| {
        let length = |index| {
            Some(format!("{}={}", index_name(space, domain, index), largest[domain].as_ref()?.length(index)))
        };
        let lengths = space.domains[domain].loops().filter_map(length);
        vec![text, grouped(tasks), Vec::from_iter(lengths).join(" ")]
    };
    Table::new(&["statement", "tasks", "largest tile"], 1..2, rows.into_iter().map(row))
}

/// The tile loops with their windows, unless the game was given as moves.
pub(super) fn loops(trace: &TileTrace) -> Option<String> {
    let Moves::Planned(plan) = &trace.moves else { return None };
    let (player, mut text) = (Player::new(trace.lines(), false, limits::TASKS), String::new());
    let groups = Vec::from_iter(plan.groups.iter().map(|group| {
        let mut text = String::new();
        write_loop(&trace.space, &player.sample(group), 0, &mut text);
        text
    }));
    let mut runs = groups.chunk_by(|a, b| a == b);
    for run in runs.by_ref().take(MOST_GROUPS) {
        text += &run[0];
        text.extend(
            (run.len() > 1).then(|| format!("and the same {}\n", counted(run.len() - 1, "more time"))),
        );
    }
    if let more @ 1.. = runs.map(<[String]>::len).sum() {
        let _ = writeln!(text, "and {} of statements", counted(more, "more group"));
    }
    Some(text)
}

fn write_loop(space: &Space, sample: &Sample, mut depth: usize, text: &mut String) {
    let mut line = |depth: usize, words: String| _ = writeln!(text, "{:1$}{words}", "", 2 * depth);
    let tiles = sample.tiles;
    let name = |tiles: &TileLoop| Some(index_name(space, tiles.domains[0], tiles.shifts.first()?.index));
    if let Some(name) = name(tiles) {
        let lag = tiles.shifts.iter().map(|shift| shift.lag).max().filter(|&lag| lag > 0);
        let skew = lag.map_or(String::new(), |lag| format!(", skewed by up to {lag}"));
        line(depth, format!("for {name} by {}: {}{skew}", tiles.step, counted(sample.iterations, "tile")));
        depth += 1;
    }
    for (window, [now, next]) in tiles.windows.iter().zip(&sample.windows) {
        let Some(now) = now else { continue };
        let lengths = Vec::from_iter((0..now.len()).map(|dimension| now.length(dimension).to_string()));
        let inner = sample.inner.iter().find_map(|inner| name(inner.tiles));
        let motion = match (name(tiles), next, inner) {
            (Some(index), Some(next), _) if next == now => format!("stays while {index} runs"),
            (Some(_), Some(next), _) if next.meet(now).is_some() => "slides".to_owned(),
            (.., Some(index)) => format!("stays while {index} runs"),
            (Some(_), ..) => "passes".to_owned(),
            (None, ..) => "stays".to_owned(),
        };
        line(depth, format!("{}[{}] {motion}", space.name(window.tensor), lengths.join(" x ")));
    }
    let mut inner = sample.inner.iter();
    for body in &tiles.body {
        let mut line = |words: String| _ = writeln!(text, "{:1$}{words}", "", 2 * depth);
        match body {
            Body::Task(domain) => line(statement(space, *domain)),
            Body::Listing(listing) => {
                line(format!(
                    "{} come and go, in an order from the searches on elements:",
                    counted(listing.rows.len(), "row")
                ));
                tiles.domains.iter().for_each(|&domain| line(format!("  {}", statement(space, domain))));
            }
            Body::Loop(_) => write_loop(space, inner.next().expect("each loop has a sample"), depth, text),
        }
    }
}
