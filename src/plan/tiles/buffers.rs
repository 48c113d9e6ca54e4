//! Gives each window of a group its buffers. They lie as on a stack: those of a loop come after those of the loops around
//! it, and loops that follow each other share addresses. The rows of a listing share a pool of equal buffers.

use std::cmp::Reverse;

use super::{Body, Event, Player, Ring, TileLoop, Window};
use crate::dag::space::Lines;
use crate::error::Diagnostic;
use crate::machine::LINE_BYTES;
use crate::plan::addressed::TAGS;

/// The buffers of a pool beyond those that its rows need, for the transfers that run in the background.
pub(crate) const SPARE_ROWS: u64 = 16;

/// The largest of a window's boxes, in each respect.
#[derive(Clone, Default)]
struct Demand {
    extents: Vec<u64>,
    entries: u64,
    lines: u64,
}

struct Stack<'a> {
    demands: &'a [Demand],
    /// The most rows that a listing holds at once.
    rows: u64,
    memory: u64,
    line: u64,
    /// Each buffer is a multiple of so many words.
    alignment: u64,
    /// The next one, if transfers run in the background.
    tag: Option<u64>,
}

fn number(tiles: &mut TileLoop, count: &mut usize) {
    let name = |window: &mut Window, count: &mut usize| window.number = std::mem::replace(count, *count + 1);
    tiles.windows.iter_mut().for_each(|window| name(window, count));
    for body in &mut tiles.body {
        match body {
            Body::Task(_) => {}
            Body::Loop(inner) => number(inner, count),
            Body::Listing(listing) => listing.windows.iter_mut().for_each(|(window, _)| name(window, count)),
        }
    }
}

/// Plays a group to find the sizes of its buffers, and lays them out. Gives the slots that it needs, which may be more than
/// `memory` has.
pub(crate) fn allot(
    group: &mut TileLoop,
    player: &mut Player,
    lines: &mut Lines,
    memory: u64,
    overlaps: bool,
) -> Result<u64, Diagnostic> {
    let (space, mut count) = (lines.space, 0);
    number(group, &mut count);
    let (mut demands, mut rows, mut most_rows) = (vec![Demand::default(); count], 0, 0);
    let peak = player.play(group, &mut |event, weight| {
        match event {
            Event::Arrive(window, rect) if weight > 0 => {
                let (grid, demand) = (&space.grids[window.tensor], &mut demands[window.number]);
                let dense = grid.sparse_rank()..rect.len();
                demand.extents.resize(dense.len(), 0);
                demand
                    .extents
                    .iter_mut()
                    .zip(dense)
                    .for_each(|(most, at)| *most = rect.length(at).max(*most));
                demand.entries = demand.entries.max(grid.entries_in(rect));
                demand.lines = demand.lines.max(lines.cover(window.tensor, rect).lines);
                rows += 1;
                most_rows = most_rows.max(rows);
            }
            Event::Leave(..) if weight > 0 => rows -= 1,
            _ => {}
        }
        Ok(())
    })?;
    // Vectors are quicker on buffers that start where a processor's lines do, if there is room for that.
    let (line, vector) = (lines.size, LINE_BYTES / space.kernel.scalar.bytes() as u64);
    let mut words = 0;
    for alignment in [vector.next_multiple_of(line), line] {
        let (rows, tag) = (most_rows as u64, overlaps.then_some(0));
        words = Stack { demands: &demands, rows, memory, line, alignment, tag }.lay(group, 0);
        if words <= memory {
            break;
        }
    }
    Ok(peak.max(words.div_ceil(line)))
}

impl Stack<'_> {
    fn words(&self, window: &Window) -> u64 {
        let Demand { extents, entries, lines } = &self.demands[window.number];
        extents.iter().copied().fold(*entries, u64::saturating_mul).max(lines * self.line)
    }

    fn size(&self, words: u64) -> u64 {
        words.next_multiple_of(if words < self.alignment { self.line } else { self.alignment })
    }

    fn ring(&mut self, address: u64, size: u64, count: u64, is_pool: bool) -> Ring {
        let tag = self.tag;
        self.tag = tag.map(|tag| (tag + count) % TAGS);
        Ring { address, size, count, tag, is_pool }
    }

    /// Lays the windows of a loop from an address on, and gives their end.
    fn lay(&mut self, tiles: &mut TileLoop, mut address: u64) -> u64 {
        let mut windows = Vec::from_iter(&mut tiles.windows);
        windows.sort_by_key(|window| Reverse(self.size(self.words(window)).trailing_zeros()));
        for window in windows {
            window.ring = self.ring(address, self.size(self.words(window)), window.ring.count, false);
            window.extents = self.demands[window.number].extents[..].into();
            address = address.saturating_add(window.ring.size.saturating_mul(window.ring.count));
        }
        let end = |body: &mut Body| match body {
            Body::Task(_) => address,
            Body::Loop(inner) => self.lay(inner, address),
            Body::Listing(listing) => {
                let size =
                    self.size(listing.windows.iter().map(|(window, _)| self.words(window)).fold(1, u64::max));
                let spare =
                    self.tag.map_or(0, |_| (self.memory / size).saturating_sub(self.rows).min(SPARE_ROWS));
                let pool = self.ring(address, size, self.rows.max(1) + spare, true);
                for (window, _) in &mut listing.windows {
                    (window.ring, window.extents) = (pool, self.demands[window.number].extents[..].into());
                }
                address + size * pool.count
            }
        };
        tiles.body.iter_mut().map(end).fold(address, u64::max)
    }
}
