//! Edge lists: on each line, two node numbers and perhaps a weight.
//!
//! The matrix is square, and its indices are the numbers as written. Lines of text may stand above the first edge.

mod attributes;
mod claims;
mod columns;
mod header;

use super::cells::{cells, is_number};
use super::line::{Line, for_each_data_line};
use super::opening::Opening;
use crate::error::{Diagnostic, Result};
use crate::limits::DIMENSION;
use crate::tensor::{Doubts, Entries, Scalar, Tensor};
use crate::text::Lines;
use claims::Claims;
use columns::Columns;
pub(super) use header::is_header;

pub(super) const EXTENSIONS: [&str; 6] = ["txt", "csv", "tsv", "edges", "edgelist", "el"];

/// Whether a line begins with two numbers.
pub(super) fn is_edge(line: Line) -> bool {
    cells(line).take(2).filter(|cell| is_number(cell)).count() == 2
}

/// Whether a line is meant as an edge, given the line of text above it.
fn opens_edges(line: Line, above: Option<Line>) -> bool {
    let width = cells(line).count();
    // Two lines of one form are edges between names, which get their error as edges.
    let is_alike = |above: Line| (2..=3).contains(&width) && cells(above).count() == width;
    cells(line).take(2).any(is_number)
        || above.is_some_and(|above| {
            is_alike(above) && !is_header(line) || is_header(above) && cells(line).any(is_number)
        })
}

/// Whether the lines above the first row say that edges follow. If the rows `are_sound` edges, a hint will do.
pub(super) fn announces_edges(opening: &Opening, are_sound: bool) -> bool {
    let claims = Claims::of(opening);
    let mut headers = opening.header.iter().chain(&opening.comment);
    headers.any(|header| is_header(header.line()))
        || claims.is_of_list()
        || are_sound && claims.speaks_of_edges
}

/// Whether the lines above the first row say that a dense matrix follows.
pub(super) fn announces_table(opening: &Opening) -> bool {
    Claims::of(opening).dense.is_some()
}

pub(super) fn read(name: &str, lines: Lines, scalar: Scalar) -> Result<Tensor> {
    List::read(name, lines, scalar)?.finish()
}

/// A file's edges in the order of its lines.
pub(super) struct List<'a> {
    opening: Opening<'a>,
    entries: Entries,
    doubts: Doubts,
}

impl<'a> List<'a> {
    pub fn read(name: &'a str, mut lines: Lines, scalar: Scalar) -> Result<Self> {
        let opening = Opening::read(name, &mut lines, opens_edges)?;
        let (mut entries, mut doubts) = (Entries::new(scalar, 2), Doubts::default());
        let columns = Columns::new(&opening, &mut doubts)?;
        read_edge(opening.first.line(), &columns, &mut entries)?;
        for_each_data_line(name, &mut lines, |line| read_edge(line, &columns, &mut entries))?;
        Ok(Self { opening, entries, doubts })
    }

    /// `message` with the ways out, for a list that is also sound FROSTT.
    pub fn frostt_or_edges(&self, message: &str) -> Diagnostic {
        let fault = self.opening.first.line().fault(message);
        fault
            .with_note(
                "if it is an edge list, put a line that names its columns above it, or use a .edges file",
            )
            .with_note("if it is FROSTT, put a comment such as `# shape: 4 5` above it, or use a .tns file")
    }

    pub fn finish(mut self) -> Result<Tensor> {
        let first = self.opening.first.line();
        if self.opening.header.is_none() && self.begins_with_sizes() {
            return Err(first
                .fault("this line could be an edge, or give the sizes of what follows")
                .with_note("if it gives sizes, remove it, or restore the file's `%%MatrixMarket` banner")
                .with_note("if it is an edge, put a line that names the columns above it")
                .into());
        }
        let nodes = self.entries.coords.iter().max().map_or(0, |&last| u64::from(last) + 1);
        let (edges, is_weighted) = (self.entries.len(), cells(first).count() > 2);
        let matrix = first.place(self.entries.finish(vec![nodes; 2]))?;
        Claims::of(&self.opening).compare(&matrix, edges, is_weighted, &mut self.doubts);
        Ok(Tensor { open_shape: true, doubts: self.doubts, ..matrix })
    }

    /// Whether the first line fits the rest as `nodes edges` or as `rows columns entries`.
    fn begins_with_sizes(&self) -> bool {
        let (sizes, rest) = self.entries.coords.split_at(2);
        let (columns, count) = match Vec::from_iter(cells(self.opening.first.line()).take(4))[..] {
            [_, count] => (sizes[0], count),
            [_, _, count] => (sizes[1], count),
            _ => return false,
        };
        count.parse::<usize>().is_ok_and(|count| count > 0 && count == rest.len() / 2)
            && rest.chunks(2).all(|edge| edge[0] <= sizes[0] && edge[1] <= columns)
    }
}

fn read_edge(line: Line, columns: &Columns, entries: &mut Entries) -> Result<()> {
    let Some(([source, target], weight)) = columns.pick(line)? else { return Ok(()) };
    let ends = [node(line, source)?, node(line, target)?];
    let weight = match weight {
        Some(cell) if cell.starts_with('{') => attributes::weight(line, cell)?,
        plain => plain,
    };
    let weight = weight.map_or(Ok(entries.scalar.integer(1)), |cell| line.value(cell, entries.scalar))?;
    line.place(entries.push(&ends, weight))
}

fn node(line: Line, field: &str) -> Result<u32> {
    match line.whole(field, "a node number")? {
        node if node < DIMENSION.most => Ok(node as u32),
        node => {
            let fault = DIMENSION.exceeded(format!("a matrix with the node {node}"));
            Err(fault.with_label(line.label_at(field, "")).with_note("number the nodes from 0").into())
        }
    }
}
