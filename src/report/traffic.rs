//! Where a schedule's cost comes from.

use std::cmp::Reverse;

use index_vec::IndexVec;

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

    /// The traffic by tensor, or for a large plain DAG by level.
    pub fn summary(&self) -> Table {
        if levels::is_summed_up(&self.trace.dag) { self.by_level() } else { self.by_tensor() }
    }

    fn by_level(&self) -> Table {
        let levels = levels::of_nodes(&self.trace.dag);
        let deepest = levels.iter().copied().max().unwrap_or(0);
        // The sources have a row to themselves.
        let per_row = deepest.div_ceil(LEVEL_ROWS - 1).max(1);
        let mut sums = vec![[0; 3]; deepest.div_ceil(per_row) + 1];
        for (&line, level) in self.trace.placement.line_of.iter().zip(levels) {
            let (sum, [loads, stores]) = (&mut sums[level.div_ceil(per_row)], self.lines[line]);
            *sum = [sum[0] + 1, sum[1] + loads, sum[2] + stores];
        }
        let row = |(row, sum): (usize, [u64; 3])| {
            let ends = [(row * per_row).saturating_sub(per_row - 1), (row * per_row).min(deepest)];
            let [first, last] = ends.map(|level| grouped(level as u64));
            let name = if first == last { first } else { format!("{first} to {last}") };
            [name].into_iter().chain(sum.map(grouped)).collect()
        };
        Table::new(&["level", "nodes", "loads", "stores"], 1..4, sums.into_iter().enumerate().map(row))
    }

    fn by_tensor(&self) -> Table {
        let Trace { dag, placement, .. } = self.trace;
        let mut sums = vec![[0; 3]; dag.tensors.len()];
        for (line, &[loads, stores]) in self.lines.iter_enumerated() {
            let sum = &mut sums[placement.tensor_of[line] as usize];
            *sum = [sum[0] + self.size(line), sum[1] + loads, sum[2] + stores];
        }
        let strips = self.trace.strips();
        let rows = dag.tensors.iter().zip(sums).filter(|(_, [lines, ..])| *lines > 0).map(
            |(tensor, [lines, loads, stores])| {
                let numbers = [lines * if tensor.wide { strips } else { 1 }, loads * strips, stores * strips];
                [tensor.name.clone(), tensor.role.name().to_owned()]
                    .into_iter()
                    .chain(numbers.map(grouped))
                    .collect()
            },
        );
        Table::new(&["tensor", "role", "lines", "loads", "stores"], 2..5, rows)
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
