//! Lines an edge list's header up with its rows, and picks an edge's cells from each.

use super::header::{HOW_TO_NAME, Header, MOST_COLUMNS, lacking};
use crate::error::{Diagnostic, Result};
use crate::tensor::Doubts;
use crate::tensor::format::cells::{Separator, cells, is_missing, is_number};
use crate::tensor::format::line::Line;
use crate::tensor::format::opening::Opening;
use crate::text::counted;

/// The layout of the lines of an edge list.
pub(super) struct Columns {
    separator: Separator,
    /// The header is split at tabs, so a cell may be empty or hold blanks.
    has_tabs: bool,
    /// The first column is skipped, and begins with a number.
    is_numbered: bool,
    width: usize,
    ends: [usize; 2],
    weight: Option<usize>,
}

impl Columns {
    pub fn new(opening: &Opening, doubts: &mut Doubts) -> Result<Self> {
        let first = opening.first.line();
        let (separator, width) = (Separator::of(first), cells(first).count().clamp(2, 3));
        let plain = Self {
            separator,
            has_tabs: false,
            is_numbered: false,
            width,
            ends: [0, 1],
            weight: (width == 3).then_some(2),
        };
        let Some(line) = opening.header.as_ref().or(opening.comment.as_ref()).map(|kept| kept.line()) else {
            return Ok(plain);
        };
        let is_comment = opening.header.is_none();
        let Some((header, edge, has_tabs)) =
            align(line, first).filter(|(header, ..)| !header.is_prose(is_comment))
        else {
            return if is_comment { Ok(plain) } else { check_unaligned(line, first).map(|()| plain) };
        };
        let ends = match header.ends(doubts) {
            Err(_) if is_comment => return Ok(plain),
            ends => ends?,
        };
        Ok(Self {
            separator: if has_tabs { Separator::Blanks } else { separator },
            has_tabs,
            is_numbered: header.begins_with_key() && is_number(edge[0]),
            width: header.cells.len(),
            ends,
            weight: header.weight(ends, &edge, doubts)?,
        })
    }

    /// The cells of the two nodes and of the weight, unless the row is empty.
    #[inline]
    pub fn pick<'a>(&self, line: Line<'a>) -> Result<Option<([&'a str; 2], Option<&'a str>)>> {
        let is_tabbed = self.has_tabs && tabs(line) + 1 == self.width;
        let separator = if is_tabbed { Separator::TAB } else { self.separator };
        let (mut ends, mut weight, mut count) = ([""; 2], None, 0);
        for cell in separator.cells(line) {
            match count {
                _ if count == self.ends[0] => ends[0] = cell,
                _ if count == self.ends[1] => ends[1] = cell,
                _ if Some(count) == self.weight => weight = Some(cell),
                0 if self.is_numbered
                    && !is_missing(cell)
                    && !cell.contains(|c: char| c.is_ascii_digit()) =>
                {
                    let fault =
                        line.fault_at(cell, "this column began with a number, so this row is no edge");
                    return Err(fault.with_note("remove any row of totals").into());
                }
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

fn tabs(line: Line) -> usize {
    memchr::memchr_iter(b'\t', line.text.as_bytes()).count()
}

/// `line` as a header with a name for each cell of the `first` edge, those cells, and whether tabs split both.
fn align<'a>(line: Line<'a>, first: Line<'a>) -> Option<(Header<'a>, Vec<&'a str>, bool)> {
    let split = |above: Separator, below: Separator| {
        let (header, edge) =
            (Header::new(line, above), Vec::from_iter(below.cells(first).take(MOST_COLUMNS)));
        let width = header.cells.len();
        let is_aligned = match header.has_ends() {
            // Empty cells at the end of a row do not show.
            true if above == below && below != Separator::Blanks => edge.len() <= width,
            true => edge.len() == width,
            false => edge.len() == width && cells(first).count() == width && (2..=3).contains(&width),
        };
        is_aligned.then_some((header, edge, below == Separator::TAB))
    };
    // Tabs that only pad the columns make cells without names.
    let is_tabbed =
        |header: &Header| tabs(first) + 1 == header.cells.len() && !header.cells[1..].contains(&"");
    let tabbed =
        split(Separator::TAB, Separator::TAB).filter(|(header, ..)| tabs(first) > 0 && is_tabbed(header));
    tabbed.or_else(|| split(Separator::of(line), Separator::of(first)))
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
