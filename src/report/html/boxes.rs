//! The tensors of a game on tiles, coloured by when their boxes arrive. That shows the tiles and their order.

use super::pattern;
use crate::dag::space::{Rect, Space, Task};
use crate::error::Diagnostic;
use crate::game::tiles::TileTrace;
use crate::plan::{TileMove, Transfer};
use crate::report::chart::{self, Curve, Grid};
use crate::report::{escape, grouped};

pub(super) const CAPTION: &str = "The tensors with most traffic, along their two longest dimensions. Each box has the colour \
    of its first arrival in fast memory, and neighbours that arrive apart have a border.";

/// Later moves are not drawn.
pub(super) const MOST_MOVES: u64 = 400_000;
const MOST_PICTURES: usize = 6;
/// Cells along a side of a picture, at most and at least.
const CELLS: [u64; 2] = [280, 12];
/// A border is drawn only before a box that is at least so many cells long.
const BORDERED: usize = 6;

struct Picture {
    tensor: usize,
    /// Those that run down and across, with their cells.
    dimensions: [(Option<usize>, u64); 2],
    /// For each cell, the number of the move that first brought it.
    arrivals: Vec<Option<u64>>,
}

impl Picture {
    fn new(space: &Space, tensor: usize) -> Self {
        let whole = &space.grids[tensor].whole;
        let mut longest = Vec::from_iter(0..whole.len());
        longest.sort_by_key(|&dimension| whole.length(dimension));
        let mut shown = [longest.pop(), longest.pop()];
        shown.sort_unstable();
        let most = (0..whole.len()).map(|dimension| whole.length(dimension)).max().unwrap_or(1);
        let cells = |dimension: Option<usize>| dimension.map_or(0, |own| whole.length(own) * CELLS[0] / most);
        let dimensions = shown.map(|dimension| (dimension, cells(dimension).max(CELLS[1])));
        Self { tensor, dimensions, arrivals: vec![None; (dimensions[0].1 * dimensions[1].1) as usize] }
    }

    /// Marks the cells whose first element lies in a box.
    fn add(&mut self, space: &Space, rect: &Rect, time: u64) {
        let [rows, columns] = self.dimensions.map(|(dimension, cells)| {
            let whole = &space.grids[self.tensor].whole;
            let [start, end] = dimension.map_or([0, cells], |own| {
                rect[own].map(|end| (end as u64 * cells).div_ceil(whole.length(own)))
            });
            start as usize..end as usize
        });
        for row in rows {
            let cells = &mut self.arrivals[row * self.dimensions[1].1 as usize..][columns.clone()];
            cells.iter_mut().for_each(|cell| _ = cell.get_or_insert(time));
        }
    }

    fn draw(&self, space: &Space, moves: u64) -> String {
        let ([rows, columns], mut palette) = (self.dimensions.map(|own| own.1 as usize), pattern::palette());
        let border = palette.len();
        palette.push("#fff".to_owned());
        let starts_box = |cell: usize, at: usize, stride: usize, length: usize| {
            let own = self.arrivals[cell];
            (1..=length - BORDERED).contains(&at)
                && self.arrivals[cell - stride] != own
                && self.arrivals[cell + (BORDERED - 1) * stride] == own
        };
        let colour = |(cell, time): (usize, &Option<u64>)| {
            let is_border = starts_box(cell, cell % columns, 1, columns)
                || starts_box(cell, cell / columns, columns, rows);
            if is_border { Some(border) } else { pattern::colour(((*time)?, 1), moves) }
        };
        let (grid, size) = (
            Grid { columns, cells: self.arrivals.iter().enumerate().map(colour).collect() },
            [columns as f64, rows as f64],
        );
        let whole = &space.grids[self.tensor].whole;
        let lengths = Vec::from_iter((0..whole.len()).map(|dimension| grouped(whole.length(dimension))));
        let title = format!("{}[{}]", space.name(self.tensor), lengths.join(" × "));
        let svg = chart::picture(&title, size, &grid.draw(&palette, [0.0; 2], size));
        format!("<figure>{svg}<figcaption>{}</figcaption></figure>\n", escape(&title))
    }
}

/// The terms of a task, if those of its domain were spread evenly.
fn terms(space: &Space, task: &Task) -> f64 {
    let domain = &space.domains[task.domain];
    let share = |index: usize| task.rect.length(index) as f64 / domain.whole.length(index) as f64;
    match domain.listed.ranges(&task.rect).volume() {
        1 if domain.listed.join.is_some() => 1.0,
        1 => {
            let dense = domain.loops().filter(|index| domain.enumerated() >> index & 1 == 0);
            domain.terms as f64 / domain.listed.variants.len() as f64 * dense.map(share).product::<f64>()
        }
        _ => domain.terms as f64 * domain.loops().map(share).product::<f64>(),
    }
}

/// The pictures, and the cost over the terms that are done.
pub(super) fn draw(trace: &TileTrace) -> Result<(String, Curve), Diagnostic> {
    let (space, traffic) = (&*trace.space, &trace.totals.traffic);
    let mut tensors = Vec::from_iter(
        (0..traffic.len())
            .filter(|&tensor| traffic[tensor] != [0; 3] && !space.grids[tensor].whole.is_empty()),
    );
    tensors.sort_by_key(|&tensor| std::cmp::Reverse(traffic[tensor][0].saturating_add(traffic[tensor][1])));
    tensors.truncate(MOST_PICTURES);
    tensors.sort_unstable();
    let mut pictures = Vec::from_iter(tensors.into_iter().map(|tensor| Picture::new(space, tensor)));
    let (moves, mut curve, mut done) = (trace.totals.moves.min(MOST_MOVES), vec![(0.0, 0.0)], 0.0);
    trace.replay_first(moves, |step, verifier| {
        let time = verifier.totals.moves;
        match step {
            TileMove::Compute(task) => done += terms(space, task),
            TileMove::Transfer(Transfer::Load | Transfer::Init, tensor, rect) => {
                pictures
                    .iter_mut()
                    .filter(|own| own.tensor == *tensor)
                    .for_each(|own| own.add(space, rect, time - 1));
            }
            TileMove::Transfer(..) => {}
        }
        if time % moves.div_ceil(CELLS[0]) == 0 || time == moves {
            curve.push((done, verifier.totals.counts().cost() as f64));
        }
    })?;
    if moves == trace.totals.moves && done > 0.0 {
        curve.iter_mut().for_each(|point| point.0 *= space.terms() as f64 / done);
    }
    let pictures = super::row(pictures.iter().map(|picture| picture.draw(space, moves)));
    Ok((pattern::key() + &pictures, curve))
}
