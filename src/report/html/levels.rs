//! A large plain DAG level by level, coloured by when its nodes are finished. That shows a schedule's tiles.

use super::pattern;
use crate::game::Trace;
use crate::lists::Lists;
use crate::report::chart::{self, Grid};
use crate::report::traffic::Traffic;
use crate::report::{grouped, levels};

pub(super) const CAPTION: &str = "The computed nodes, with the levels downwards and neighbours side by side. \
    Where several share a cell, it takes the colour of their mean time. The second picture marks those \
    that leave fast memory and come back, which are the borders of the tiles.";

/// Cells along each side of a picture, at most.
const MOST_CELLS: usize = 220;
const SIDE: usize = 440;
/// From a cell in which no node comes back to one in which all do.
const SHADES: usize = 8;
const KEPT_TO_SPILLED: [[u8; 3]; 2] = [[228, 228, 228], [20, 20, 20]];

pub(super) fn draw(trace: &Trace, traffic: &Traffic) -> String {
    let mut times = vec![0; trace.dag.variables];
    trace.moves.terms().zip(0..).for_each(|(term, time)| times[trace.dag.target(term).index()] = time);
    let rows = Layout::new(trace).rows(&times);
    let extents = [rows.len(), rows.iter().map(Vec::len).max().unwrap_or(0)].map(|extent| extent.max(1));
    let [down, across] = extents.map(|extent| extent.div_ceil(extent.div_ceil(MOST_CELLS)));
    // For each cell: the sum of its nodes' times, their number, and how many of them come back.
    let mut cells = vec![[0; 3]; down * across];
    for (level, row) in rows.iter().enumerate() {
        for (place, &node) in ((extents[1] - row.len()) / 2..).zip(row) {
            let cell = &mut cells[level * down / extents[0] * across + place * across / extents[1]];
            let comes_back = traffic.comes_back(trace.placement.line_of.raw[node]);
            *cell = [cell[0] + times[node], cell[1] + 1, cell[2] + u64::from(comes_back)];
        }
    }
    let size = [across, down].map(|cells| (cells * (SIDE / cells).min(40)) as f64);
    let figure = |title: &str, palette: &[String], colour: &dyn Fn(&[u64; 3]) -> Option<usize>| {
        let grid = Grid { columns: across, cells: cells.iter().map(colour).collect() };
        let svg = chart::picture(title, size, &grid.draw(palette, [0.0; 2], size));
        format!("<figure>{svg}<figcaption>{title}</figcaption></figure>\n")
    };
    let [levels, widest] = extents.map(|extent| grouped(extent as u64));
    let (title, terms) = (format!("levels 1 to {levels}, up to {widest} wide"), trace.dag.terms.len() as u64);
    let finished =
        figure(&title, &pattern::palette(), &|&[sum, count, _]| pattern::colour((sum, count), terms));
    let shade =
        |&[_, count, back]: &[u64; 3]| Some((back * (SHADES as u64 - 1)).checked_div(count)? as usize);
    let spilled = figure("the nodes that come back", &chart::ramp(&KEPT_TO_SPILLED, SHADES), &shade);
    format!("{}<div class=\"row\">{finished}{spilled}</div>", pattern::key())
}

/// Orders the nodes within each level by the barycentre heuristic (Sugiyama, Tagawa and Toda 1981).
struct Layout {
    levels: Vec<usize>,
    neighbours: Lists<usize>,
}

impl Layout {
    fn new(Trace { dag, .. }: &Trace) -> Self {
        let edges = dag
            .term_ids()
            .flat_map(|term| dag.reads(term).map(move |node| (node.index(), dag.target(term).index())));
        let neighbours = Lists::grouped(dag.variables, edges.flat_map(|(from, to)| [(from, to), (to, from)]));
        Self { levels: levels::of_nodes(dag), neighbours }
    }

    /// The levels from 1 on. The widest is laid out first, and each other node by its neighbours on that side.
    fn rows(&self, times: &[u64]) -> Vec<Vec<usize>> {
        let mut rows = vec![Vec::new(); self.levels.iter().copied().max().unwrap_or(0)];
        let mut nodes = Vec::from_iter((0..times.len()).filter(|&node| self.levels[node] > 0));
        nodes.sort_by_key(|&node| times[node]);
        nodes.into_iter().for_each(|node| rows[self.levels[node] - 1].push(node));
        let Some(widest) = (0..rows.len()).max_by_key(|&row| rows[row].len()) else { return rows };
        rows[widest] = self.lined_up(&rows[widest]);
        let mut places = vec![None; times.len()];
        for row in (widest..rows.len()).chain((0..widest).rev()) {
            let pull = |&node: &usize| {
                let placed = self.neighbours[node].iter().filter_map(|&other| places[other]);
                (16 * placed.clone().sum::<i64>()).checked_div(placed.count() as i64).unwrap_or(0)
            };
            rows[row].sort_by_cached_key(pull);
            let from_middle = (1 - rows[row].len() as i64..).step_by(2);
            rows[row].iter().zip(from_middle).for_each(|(&node, place)| places[node] = Some(place));
        }
        rows
    }

    /// The nodes of a level in breadth-first order from a pseudo-peripheral node, through that level and those beside
    /// it.
    fn lined_up(&self, row: &[usize]) -> Vec<usize> {
        let level = self.levels[row[0]];
        let search = |start: usize, seen: &mut [bool]| {
            let (mut met, mut next) = (vec![start], 0);
            seen[start] = true;
            while let Some(&node) = met.get(next) {
                let near =
                    self.neighbours[node].iter().filter(|&&other| self.levels[other].abs_diff(level) <= 1);
                met.extend(near.filter(|&&other| !std::mem::replace(&mut seen[other], true)));
                next += 1;
            }
            met.retain(|&node| self.levels[node] == level);
            met
        };
        let ([mut scouted, mut seen], mut line) =
            ([(); 2].map(|()| vec![false; self.levels.len()]), Vec::new());
        for &node in row {
            if !seen[node] {
                let far_end = search(node, &mut scouted).pop().unwrap_or(node);
                line.extend(search(far_end, &mut seen));
            }
        }
        line
    }
}
