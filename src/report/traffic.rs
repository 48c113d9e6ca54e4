//! The traffic of each line of a game on elements.

use std::cmp::Reverse;

use index_vec::IndexVec;

use super::account::{Account, Share};
use super::table::Table;
use super::{grouped, levels};
use crate::dag::LineId;
use crate::game::{Move, Trace};

/// How many of the lines that are loaded most often are listed.
const LISTED_LINES: usize = 8;
/// Neighbouring levels share a row, so that there are no more rows than this.
const LEVEL_ROWS: usize = 20;

/// The loads and the stores of each line in one strip, each times its size.
pub(super) struct Traffic<'a> {
    trace: &'a Trace,
    lines: IndexVec<LineId, [u64; 2]>,
}

impl<'a> Traffic<'a> {
    pub fn of(trace: &'a Trace) -> Self {
        let mut lines: IndexVec<LineId, [u64; 2]> = vec![[0; 2]; trace.placement.len()].into();
        let sizes = &trace.placement.sizes;
        for step in trace.moves.iter() {
            if let Move::Load(line) | Move::Exchange(_, line) = step {
                lines[line][0] += sizes.of(line.index());
            }
            if let Move::Store(line) | Move::Exchange(line, _) = step {
                lines[line][1] += sizes.of(line.index());
            }
        }
        Self { trace, lines }
    }

    fn size(&self, line: LineId) -> u64 {
        self.trace.placement.sizes.of(line.index())
    }

    /// Whether a line is loaded after it has been resident.
    pub fn comes_back(&self, line: LineId) -> bool {
        let role = self.trace.dag.tensors[self.trace.placement.tensor_of[line] as usize].role;
        self.lines[line][0] > u64::from(!role.is_fresh()) * self.size(line)
    }

    /// By tensor, or for a large plain DAG by level.
    pub fn account(&self) -> Account {
        let Trace { dag, placement, .. } = self.trace;
        let is_by_level = levels::is_summed_up(dag);
        let (mut shares, share_of) = if is_by_level { self.levels() } else { self.tensors() };
        let strips = self.trace.strips();
        for (line, &[loads, stores]) in self.lines.iter_enumerated() {
            let (share, tensor) =
                (&mut shares[share_of[line.index()]], &dag.tensors[placement.tensor_of[line] as usize]);
            let lines = self.size(line) * if tensor.wide { strips } else { 1 };
            share.lines += lines;
            (share.loads, share.stores) = (share.loads + loads * strips, share.stores + stores * strips);
            share.reloads += (loads * strips).saturating_sub(if tensor.role.is_fresh() { 0 } else { lines });
        }
        stays(self.trace, |line, times| {
            let slots = placement.sizes.of(line) as f64;
            shares[share_of[line]].slots += slots * times.len() as f64 / dag.terms.len().max(1) as f64;
        });
        shares.retain(|share| share.lines > 0);
        Account { is_by_level, shares }
    }

    /// Empty shares, and for each line the number of its own.
    fn tensors(&self) -> (Vec<Share>, Vec<usize>) {
        let tensors = self.trace.dag.tensors.iter();
        let shares = tensors.map(|tensor| Share {
            name: tensor.name.clone(),
            role: Some(tensor.role),
            ..Share::default()
        });
        (shares.collect(), self.trace.placement.tensor_of.iter().map(|&tensor| tensor as usize).collect())
    }

    fn levels(&self) -> (Vec<Share>, Vec<usize>) {
        let levels = levels::of_nodes(&self.trace.dag);
        let deepest = levels.iter().copied().max().unwrap_or(0);
        // The sources have a row to themselves.
        let per_row = deepest.div_ceil(LEVEL_ROWS - 1).max(1);
        let mut share_of = vec![0; self.lines.len()];
        for (line, level) in self.trace.placement.line_of.iter().zip(levels) {
            share_of[line.index()] = level.div_ceil(per_row);
        }
        let share = |row: usize| {
            let ends = [(row * per_row).saturating_sub(per_row - 1), (row * per_row).min(deepest)];
            let [first, last] = ends.map(|level| grouped(level as u64));
            Share {
                name: if first == last { first } else { format!("{first} to {last}") },
                ..Share::default()
            }
        };
        ((0..=deepest.div_ceil(per_row)).map(share).collect(), share_of)
    }

    /// The lines whose loads cost most in the first strip, if they have more than one.
    pub fn reloads(&self) -> Table {
        let mut lines: Vec<_> =
            self.lines.iter_enumerated().filter(|&(line, &[loads, _])| loads > self.size(line)).collect();
        lines.sort_by_key(|&(_, &counts)| Reverse(counts));
        let row = |&(line, counts): &(LineId, &[u64; 2])| {
            [self.trace.placement.name(&self.trace.dag, line, 0)]
                .into_iter()
                .chain(counts.map(grouped))
                .collect()
        };
        Table::new(&["reloaded most", "loads", "stores"], 1..3, lines.iter().take(LISTED_LINES).map(row))
    }
}

/// Visits each residency in fast memory: the line, and its interval of time in terms.
pub(super) fn stays(trace: &Trace, mut visit: impl FnMut(usize, std::ops::Range<usize>)) {
    let (mut since, mut time) = (vec![None; trace.placement.len()], 0);
    for step in trace.moves.iter() {
        for (line, state) in trace.changes(step) {
            match state {
                Some(_) => _ = since[line.index()].get_or_insert(time),
                None => visit(line.index(), since[line.index()].take().unwrap_or(time)..time),
            }
        }
        time += usize::from(matches!(step, Move::Compute(_)));
    }
    since
        .iter()
        .enumerate()
        .filter_map(|(line, since)| Some((line, (*since)?)))
        .for_each(|(line, since)| visit(line, since..time));
}
