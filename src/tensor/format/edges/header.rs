//! The names in the header of an edge list, and which columns they make the source, the target and the weight.

use crate::error::{Diagnostic, Result};
use crate::tensor::Doubts;
use crate::tensor::format::cells::{Separator, is_missing, is_number};
use crate::tensor::format::line::Line;
use crate::text::quoted;

/// A line with more cells is no header.
pub(super) const MOST_COLUMNS: usize = 1024;
pub(super) const HOW_TO_NAME: &str =
    "a header with `source`, `target` and perhaps `weight` picks the columns, in any order";

/// What a column's name says of it.
#[derive(Clone, Copy, PartialEq)]
enum Meaning {
    Source,
    Target,
    Weight,
    /// The weight, unless another column has a better claim or this one is a node.
    Value,
    /// Neither a node nor a weight.
    Key,
    /// Seldom a weight.
    Label,
    Unknown,
}

/// The names of a source and a target, in the lower case that all names are compared in. They are common
/// in other tables too, and so count only as a pair.
const PAIRS: [[&str; 2]; 6] =
    [["u", "v"], ["i", "j"], ["node1", "node2"], ["id1", "id2"], ["start", "end"], ["origin", "destination"]];

impl Meaning {
    fn of(name: &str) -> Self {
        let stem = ["id", "index", "idx", "node", "vertex"]
            .iter()
            .fold(name, |name, suffix| name.strip_suffix(suffix).unwrap_or(name));
        match (stem, name) {
            ("source" | "src" | "from" | "row", _) => Self::Source,
            ("target" | "tgt" | "dst" | "dest" | "to" | "col" | "column", _) => Self::Target,
            (_, "weight" | "weights" | "edgeweight") => Self::Weight,
            (_, "w" | "value" | "val" | "data") => Self::Value,
            (_, "unnamed0" | "id" | "edgeid" | "eid" | "index" | "key") => Self::Key,
            (_, "timestamp" | "ts" | "unixtime" | "date" | "datetime") => Self::Key,
            (_, "time" | "createdat" | "updatedat" | "year" | "label" | "type" | "name") => Self::Label,
            _ => Self::Unknown,
        }
    }
}

/// A line that may name the columns.
pub(super) struct Header<'a> {
    line: Line<'a>,
    pub cells: Vec<&'a str>,
    /// The letters and digits of each cell, in lower case.
    names: Vec<String>,
}

impl<'a> Header<'a> {
    pub fn new(line: Line<'a>, separator: Separator) -> Self {
        let cells = Vec::from_iter(separator.cells(line).take(MOST_COLUMNS));
        let name = |cell: &&str| cell.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "");
        Self { line, names: cells.iter().map(name).collect(), cells }
    }

    fn meaning(&self, column: usize) -> Meaning {
        // Of the columns without a name, only the first is an index.
        let is_index = column == 0 && ["", "#"].contains(&self.cells[0]);
        if is_index { Meaning::Key } else { Meaning::of(&self.names[column]) }
    }

    fn all(&self, meaning: Meaning) -> impl Iterator<Item = usize> {
        (0..self.cells.len()).filter(move |&column| self.meaning(column) == meaning)
    }

    /// The columns of the source and the target, if each is named once.
    fn named_ends(&self) -> Option<[usize; 2]> {
        match [Meaning::Source, Meaning::Target]
            .map(|end| Vec::from_iter(self.all(end)))
            .each_ref()
            .map(Vec::as_slice)
        {
            [&[source], &[target]] => Some([source, target]),
            _ => None,
        }
    }

    fn paired_ends(&self) -> Option<[usize; 2]> {
        let find = |name: &str| self.names.iter().position(|own| own == name);
        PAIRS.iter().find_map(|[source, target]| Some([find(source)?, find(target)?]))
    }

    pub fn has_ends(&self) -> bool {
        self.named_ends().or_else(|| self.paired_ends()).is_some()
    }

    /// Whether a sentence is likelier, as with `u -> v` or `Edges: source target`. A comment must also have no
    /// unknown word before its nodes.
    pub fn is_prose(&self, is_comment: bool) -> bool {
        let Some(ends) = self.named_ends().or_else(|| self.paired_ends()) else { return is_comment };
        (0..ends[0].max(ends[1])).any(|column| {
            let is_unknown = !ends.contains(&column) && self.meaning(column) == Meaning::Unknown;
            is_unknown && (is_comment || self.names[column].is_empty() || self.cells[column].ends_with(':'))
        })
    }

    pub fn begins_with_key(&self) -> bool {
        self.meaning(0) == Meaning::Key
    }

    fn about(&self, column: usize, message: &str) -> Diagnostic {
        let cell = self.cells[column];
        let name = if cell.is_empty() { "without a name".to_owned() } else { quoted(cell) };
        self.line.fault_at(cell, format!("the column {name} {message}")).with_note(HOW_TO_NAME)
    }

    pub fn ends(&self, doubts: &mut Doubts) -> Result<[usize; 2]> {
        if let Some(ends) = self.named_ends() {
            return Ok(ends);
        }
        let paired = self.paired_ends();
        let mut unkeyed =
            (0..self.cells.len()).filter(|&at| !matches!(self.meaning(at), Meaning::Key | Meaning::Weight));
        let ends = match paired {
            Some([first, second]) => [first.min(second), first.max(second)],
            None => unkeyed.next().zip(unkeyed.next()).map_or([0, 1], Into::into),
        };
        for column in 0..self.cells.len() {
            let is_misplaced = match self.meaning(column) {
                Meaning::Source => column != ends[0],
                Meaning::Target => column != ends[1],
                Meaning::Weight => ends.contains(&column),
                _ => false,
            };
            if is_misplaced {
                let message = format!("is column {}, and the other names do not tell the order", column + 1);
                return Err(self.about(column, &message).into());
            }
        }
        let is_guess = match paired {
            Some(paired) => paired != ends,
            None => ends != [0, 1] || ends.iter().any(|&end| self.meaning(end) == Meaning::Key),
        };
        if is_guess {
            let target = quoted(self.cells[ends[1]]);
            doubts
                .push(self.about(ends[0], &format!("is taken for the source, and {target} for the target")));
        }
        Ok(ends)
    }

    /// The column of the weights, given the cells of the `first` edge.
    pub fn weight(&self, ends: [usize; 2], first: &[&str], doubts: &mut Doubts) -> Result<Option<usize>> {
        let is_left = |column: &usize| !ends.contains(column) && self.meaning(*column) != Meaning::Key;
        if let Some(again) = self.all(Meaning::Weight).nth(1) {
            return Err(self.about(again, "is a second one with weights").into());
        } else if let Some(named) = self.all(Meaning::Weight).chain(self.all(Meaning::Value)).find(is_left) {
            if named >= first.len() && self.meaning(named) == Meaning::Weight {
                return Err(lacking(self.line, self.cells[named]).into());
            } else if named < first.len() {
                return Ok(Some(named));
            }
        }
        let cell = |column: usize| first.get(column).copied().unwrap_or_default();
        let mut left = (0..self.cells.len()).filter(is_left);
        let Some(column) =
            left.find(|&column| self.meaning(column) != Meaning::Label || is_number(cell(column)))
        else {
            return Ok(None);
        };
        // The third of three columns is the weight under any name, unless it holds words.
        let is_third = column == 2 && first.len() == 3;
        if is_third && (is_number(cell(2)) || !cell(2).starts_with(char::is_alphabetic)) {
            if self.meaning(column) == Meaning::Label {
                let warning = self.about(column, "is taken for the weight");
                doubts.push(warning.with_note("to have it skipped, name it `id` or `timestamp`"));
            }
            return Ok(Some(column));
        }
        let mut skipped = std::iter::once(column).chain(left);
        let may_be_weight = |&column: &usize| {
            self.meaning(column) != Meaning::Label && (is_number(cell(column)) || is_missing(cell(column)))
        };
        if let Some(column) = skipped.find(may_be_weight) {
            doubts.push(self.about(column, "is skipped, so every weight is 1"));
        }
        Ok(None)
    }
}

/// Whether a line is nothing but names of columns, among them a source and a target.
pub(in crate::tensor::format) fn is_header(line: Line) -> bool {
    let is_name = |cell: &&str| !is_number(cell) && !cell.contains(['=', '/', '{', '[', '*', '>']);
    [Separator::of(line), Separator::TAB].into_iter().any(|separator| {
        let header = Header::new(line, separator);
        header.named_ends().is_some() && header.cells.iter().all(is_name)
    })
}

pub(super) fn lacking(header: Line, name: &str) -> Diagnostic {
    header.fault_at(name, "this column is named, but the first edge lacks it")
}
