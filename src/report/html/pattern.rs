//! The pattern of each statement, coloured by when its terms run.

use std::collections::BTreeMap;

use crate::dag::{Dag, NodeId, TermId};
use crate::game::Trace;
use crate::report::chart::{self, Grid};
use crate::report::{escape, grouped};

pub(super) const CAPTION: &str = "Where several terms share a cell, it takes the colour of their mean time.";

/// Cells along a picture's longer side, at most.
const MOST_CELLS: u64 = 220;
const SIDE: f64 = 440.0;
const MOST_PICTURES: usize = 4;
const COLOURS: usize = 48;
const EARLY_TO_LATE: [[u8; 3]; 6] =
    [[48, 18, 110], [40, 100, 200], [30, 175, 170], [130, 200, 60], [245, 175, 30], [205, 50, 30]];

/// What gives a term its row and its column.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Plane {
    /// The first two subscripts of a matrix that it reads.
    Operand { statement: usize, tensor: usize },
    /// Those of its target.
    Target { tensor: usize },
    /// The lines that it writes and that it reads first.
    Lines,
}

fn place(trace: &Trace, term: TermId) -> (Plane, [u64; 2]) {
    let dag = &trace.dag;
    let form = dag.form(term);
    let cell = |tensor: usize, node: NodeId| {
        let mut subscripts = dag.tensors[tensor].subscripts(dag.tensors[tensor].offset(node));
        [subscripts.next().unwrap_or(0), subscripts.next().unwrap_or(0)]
    };
    let is_matrix = |tensor: usize| dag.tensors[tensor].shape.len() >= 2;
    let mut operands = form.operands.iter().copied().zip(dag.operands(term).iter().copied());
    match operands.find(|&(tensor, _)| {
        is_matrix(tensor) && (dag.tensors[tensor].pattern.is_some() || !is_matrix(form.target))
    }) {
        Some((tensor, node)) => (Plane::Operand { statement: form.statement, tensor }, cell(tensor, node)),
        None if is_matrix(form.target) => {
            (Plane::Target { tensor: form.target }, cell(form.target, dag.target(term)))
        }
        None => {
            let nodes = [dag.target(term), dag.reads(term).next().unwrap_or(dag.target(term))];
            (Plane::Lines, nodes.map(|node| u64::from(trace.placement.line_of[node].raw())))
        }
    }
}

struct Picture {
    title: String,
    extents: [u64; 2],
    cells: [u64; 2],
    /// For each cell, the sum of its terms' times and their number.
    times: Vec<(u64, u64)>,
}

impl Picture {
    fn new(dag: &Dag, plane: Plane, lines: u64) -> Self {
        let matrix = |tensor: usize, suffix: String| {
            let (name, shape) = (&dag.tensors[tensor].name, &dag.tensors[tensor].shape);
            (format!("{name}, {} × {}{suffix}", grouped(shape[0]), grouped(shape[1])), [shape[0], shape[1]])
        };
        let (title, extents) = match plane {
            Plane::Operand { statement, tensor } => {
                matrix(tensor, format!(", in statement {}", statement + 1))
            }
            Plane::Target { tensor } => matrix(tensor, ", as it is written".to_owned()),
            Plane::Lines => ("the line written (down) and the line read (across)".to_owned(), [lines; 2]),
        };
        let per_cell = extents[0].max(extents[1]).div_ceil(MOST_CELLS);
        let cells = extents.map(|extent| extent.div_ceil(per_cell));
        Self { title, extents, cells, times: vec![(0, 0); (cells[0] * cells[1]) as usize] }
    }

    fn add(&mut self, at: [u64; 2], time: u64) {
        let [row, column] = [0, 1].map(|axis| at[axis] * self.cells[axis] / self.extents[axis]);
        let (sum, count) = &mut self.times[(row * self.cells[1] + column) as usize];
        (*sum, *count) = (*sum + time, *count + 1);
    }

    fn draw(&self, terms: u64, palette: &[String]) -> String {
        let cells = self.times.iter().map(|&times| colour(times, terms)).collect();
        let grid = Grid { columns: self.cells[1] as usize, cells };
        let cell = (SIDE / self.cells[0].max(self.cells[1]) as f64).floor().min(40.0);
        let size = [self.cells[1], self.cells[0]].map(|cells| cells as f64 * cell);
        let svg = chart::picture(&self.title, size, &grid.draw(palette, [0.0; 2], size));
        format!("<figure>{svg}<figcaption>{}</figcaption></figure>\n", escape(&self.title))
    }
}

pub(super) fn draw(trace: &Trace) -> String {
    let mut pictures: BTreeMap<Plane, Picture> = BTreeMap::new();
    for (term, time) in trace.moves.terms().zip(0..) {
        let (plane, at) = place(trace, term);
        if pictures.len() < MOST_PICTURES || pictures.contains_key(&plane) {
            pictures
                .entry(plane)
                .or_insert_with(|| Picture::new(&trace.dag, plane, trace.placement.len() as u64))
                .add(at, time);
        }
    }
    if pictures.len() > 1 {
        pictures.remove(&Plane::Lines);
    }
    let palette = palette();
    let pictures: String =
        pictures.values().map(|picture| picture.draw(trace.dag.terms.len() as u64, &palette)).collect();
    format!("{}<div class=\"row\">{pictures}</div>", key())
}

/// The [`COLOURS`] of times, from first to last.
pub(super) fn palette() -> Vec<String> {
    chart::ramp(&EARLY_TO_LATE, COLOURS)
}

pub(super) fn key() -> String {
    let ramp = Grid { columns: COLOURS, cells: (0..COLOURS).map(Some).collect() };
    let key = ramp.draw(&palette(), [36.0, 3.0], [192.0, 14.0]);
    let key = key + &chart::text(0.0, 15.0, "start", "first") + &chart::text(236.0, 15.0, "start", "last");
    chart::picture("The colours, from first to last", [270.0, 20.0], &key)
}

/// The colour of the mean of `count` times that add up to `sum`, out of so many `terms`.
pub(super) fn colour((sum, count): (u64, u64), terms: u64) -> Option<usize> {
    Some(((2 * sum + count).checked_div(count)? * COLOURS as u64 / (2 * terms)) as usize)
}
