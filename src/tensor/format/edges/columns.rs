//! Which columns of an edge list hold the source, the target and the weight.

use crate::error::{Diagnostic, Result};
use crate::tensor::Doubts;
use crate::tensor::format::cells::{Separator, cells, is_missing, is_number};
use crate::tensor::format::line::Line;
use crate::tensor::format::opening::Opening;
use crate::text::{counted, quoted};

/// A line with more cells is no header.
const MOST_COLUMNS: usize = 1024;
const HOW_TO_NAME: &str =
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
            (_, "" | "unnamed0" | "id" | "edgeid" | "eid" | "index" | "key") => Self::Key,
            (_, "timestamp" | "ts" | "unixtime" | "date" | "datetime") => Self::Key,
            (_, "time" | "year" | "label" | "type" | "name") => Self::Label,
            _ => Self::Unknown,
        }
    }
}

/// A line that may name the columns.
struct Header<'a> {
    line: Line<'a>,
    cells: Vec<&'a str>,
    /// The letters and digits of each cell, in lower case.
    names: Vec<String>,
}

impl<'a> Header<'a> {
    fn new(line: Line<'a>, separator: Separator) -> Self {
        let cells = Vec::from_iter(separator.cells(line).take(MOST_COLUMNS));
        let name = |cell: &&str| cell.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "");
        Self { line, names: cells.iter().map(name).collect(), cells }
    }

    fn meaning(&self, column: usize) -> Meaning {
        // A cell of punctuation is part of a title.
        let is_mark = self.names[column].is_empty() && !["", "#"].contains(&self.cells[column]);
        if is_mark { Meaning::Unknown } else { Meaning::of(&self.names[column]) }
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

    fn has_ends(&self) -> bool {
        self.named_ends().or_else(|| self.paired_ends()).is_some()
    }

    fn about(&self, column: usize, message: &str) -> Diagnostic {
        let cell = self.cells[column];
        let name = if cell.is_empty() { "without a name".to_owned() } else { quoted(cell) };
        self.line.fault_at(cell, format!("the column {name} {message}")).with_note(HOW_TO_NAME)
    }

    fn ends(&self, doubts: &mut Doubts) -> Result<[usize; 2]> {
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
    fn weight(&self, ends: [usize; 2], first: &[&str], doubts: &mut Doubts) -> Result<Option<usize>> {
        let is_left = |column: &usize| !ends.contains(column) && self.meaning(*column) != Meaning::Key;
        if let Some(again) = self.all(Meaning::Weight).nth(1) {
            return Err(self.about(again, "is a second one with weights").into());
        } else if let Some(named) = self.all(Meaning::Weight).chain(self.all(Meaning::Value)).find(is_left) {
            return Ok(Some(named));
        }
        let cell = |column: usize| first.get(column).copied().unwrap_or_default();
        let mut left = (0..self.cells.len()).filter(is_left);
        let Some(column) =
            left.find(|&column| self.meaning(column) != Meaning::Label || is_number(cell(column)))
        else {
            return Ok(None);
        };
        // The third of three columns is the weight under any name, unless it holds words.
        let is_third = self.cells.len() == 3 && column == 2;
        if is_third && (is_number(cell(2)) || !cell(2).starts_with(char::is_alphabetic)) {
            if self.meaning(column) == Meaning::Label {
                let warning = self.about(column, "is taken for the weight");
                doubts.push(warning.with_note("to have it skipped, name it `id` or `timestamp`"));
            }
            return Ok(Some(column));
        }
        let mut skipped = std::iter::once(column).chain(left);
        let may_be_weight = |&column: &usize| {
            self.meaning(column) == Meaning::Unknown && (is_number(cell(column)) || is_missing(cell(column)))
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

/// The layout of the lines of an edge list.
pub(super) struct Columns {
    separator: Separator,
    /// The header is split at tabs, so a cell may be empty or hold blanks.
    has_tabs: bool,
    width: usize,
    ends: [usize; 2],
    weight: Option<usize>,
}

impl Columns {
    pub fn new(opening: &Opening, doubts: &mut Doubts) -> Result<Self> {
        let first = opening.first.line();
        let (separator, count) = (Separator::of(first), cells(first).count());
        let width = count.clamp(2, 3);
        let plain =
            Self { separator, has_tabs: false, width, ends: [0, 1], weight: (width == 3).then_some(2) };
        let Some(line) = opening.header.as_ref().or(opening.comment.as_ref()).map(|kept| kept.line()) else {
            return Ok(plain);
        };
        let is_comment = opening.header.is_none();
        let has_tabs = [line, first].iter().all(|line| line.text.trim_ascii().contains('\t'));
        let tabbed = has_tabs.then_some((Separator::TAB, Separator::TAB));
        for (above, below) in tabbed.into_iter().chain([(Separator::of(line), separator)]) {
            let (header, edge) =
                (Header::new(line, above), Vec::from_iter(below.cells(first).take(MOST_COLUMNS)));
            let width = header.cells.len();
            let is_aligned = match header.has_ends() {
                // Empty cells at the end of a row do not show.
                true if !is_comment && below != Separator::Blanks => edge.len() <= width,
                true => edge.len() == width,
                false => !is_comment && edge.len() == width && count == width && (2..=3).contains(&width),
            };
            // Tabs that only line the columns up make cells without names.
            let is_padded =
                above == Separator::TAB && header.cells.iter().skip(1).any(|cell| cell.is_empty());
            if is_aligned && !is_padded {
                let ends = match header.ends(doubts) {
                    Err(_) if is_comment => break,
                    ends => ends?,
                };
                let mut weight = header.weight(ends, &edge, doubts)?;
                if let Some(column) = weight.filter(|&column| column >= edge.len()) {
                    if header.meaning(column) == Meaning::Weight {
                        return Err(lacking(line, header.cells[column]).into());
                    }
                    weight = None;
                    doubts.push(header.about(column, "is skipped, since the first edge lacks it"));
                }
                let has_tabs = below == Separator::TAB;
                let separator = if has_tabs { Separator::Blanks } else { separator };
                return Ok(Self { separator, has_tabs, width, ends, weight });
            }
        }
        if !is_comment {
            check_unaligned(line, first)?;
        }
        Ok(plain)
    }

    /// The cells of the two nodes and of the weight, unless the row is empty.
    #[inline]
    pub fn pick<'a>(&self, line: Line<'a>) -> Result<Option<([&'a str; 2], Option<&'a str>)>> {
        let is_tabbed =
            self.has_tabs && memchr::memchr_iter(b'\t', line.text.as_bytes()).count() + 1 == self.width;
        let separator = if is_tabbed { Separator::TAB } else { self.separator };
        let (mut ends, mut weight, mut count) = ([""; 2], None, 0);
        for cell in separator.cells(line) {
            match count {
                _ if count == self.ends[0] => ends[0] = cell,
                _ if count == self.ends[1] => ends[1] = cell,
                _ if Some(count) == self.weight => weight = Some(cell),
                _ if count == self.width => return Err(self.misfit(line, Some(cell)).into()),
                _ => {}
            }
            count += 1;
        }
        let last_used = self.ends[0].max(self.ends[1]).max(self.weight.unwrap_or(0));
        // Between blanks, nothing tells which cell is missing.
        let needed = if separator == Separator::Blanks { self.width } else { last_used + 1 };
        match count {
            0 => Ok(None),
            _ if count < needed => Err(self.misfit(line, None).into()),
            _ => Ok(Some((ends, weight))),
        }
    }

    #[cold]
    fn misfit(&self, line: Line, extra: Option<&str>) -> Diagnostic {
        let expected = match (self.width, self.weight) {
            (2, _) => "two node numbers".to_owned(),
            (3, Some(_)) => "two node numbers and a weight".to_owned(),
            _ => format!("the header's {}", counted(self.width, "column")),
        };
        let fault = match extra {
            Some(extra) => line.fault_at(extra, format!("extra field: expected only {expected}")),
            None => line.fault(format!("missing field: expected {expected}")),
        };
        fault.with_note("all lines of an edge list have the same fields and separator").with_note(HOW_TO_NAME)
    }
}

fn lacking(header: Line, name: &str) -> Diagnostic {
    header.fault_at(name, "this column is named, but the first edge lacks it")
}

/// Refuses a line of text that does not match the `first` edge, unless it can be a title.
fn check_unaligned(line: Line, first: Line) -> Result<()> {
    let (header, width) = (Header::new(line, Separator::of(line)), cells(first).count());
    let fault = match header.cells[..] {
        [_, _] if width == 3 && !cells(first).any(|cell| cell.starts_with('{')) => line
            .fault("a column has no name, so the first one may hold row numbers")
            .with_note("save the table without its index, or name all three columns"),
        [_, _, name, ..] if width == 2 && name.eq_ignore_ascii_case("weight") => lacking(line, name),
        _ => return Ok(()),
    };
    Err(fault.into())
}
