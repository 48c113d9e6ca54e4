//! The cells of a line of delimited text, as in CSV.

use super::line::{Line, is_comment};
use crate::tensor::Scalar;

/// What stands between the cells of a line.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Separator {
    Blanks,
    Mark(char),
}

impl Separator {
    pub const TAB: Self = Self::Mark('\t');

    /// The comma, semicolon or bar that follows the first cell, or else blanks.
    pub fn of(line: Line) -> Self {
        Self::among(&[',', ';', '|'], line)
    }

    /// The one of `marks` that follows the first cell, or else blanks.
    pub fn among(marks: &[char], line: Line) -> Self {
        let text = line.text.trim_ascii_start();
        let rest = text[quoted_length(text)..]
            .trim_start_matches(|c: char| !c.is_ascii_whitespace() && !marks.contains(&c));
        let next = rest.trim_ascii_start().chars().next();
        next.filter(|next| marks.contains(next)).map_or(Self::Blanks, Self::Mark)
    }

    fn is_at(self, character: char) -> bool {
        match self {
            Self::Blanks => character.is_ascii_whitespace(),
            Self::Mark(mark) => character == mark,
        }
    }

    /// The line without its comment and the empty cells at its end, with which spreadsheets pad a row.
    fn content(self, line: Line<'_>) -> &str {
        let (bytes, mut is_quoted) = (line.text.as_bytes(), false);
        let starts_comment = |&at: &usize| {
            is_quoted ^= bytes[at] == b'"';
            !is_quoted && (at == 0 || bytes[at - 1].is_ascii_whitespace()) && is_comment(&line.text[at..])
        };
        let comment = memchr::memchr3_iter(b'#', b'%', b'"', bytes).find(starts_comment);
        let text = &line.text[..comment.unwrap_or(line.text.len())];
        text.trim_end_matches(|c: char| c.is_whitespace() || self.is_at(c))
    }

    /// The cells without their quotes. One that opens with `{` takes the rest of the line.
    pub fn cells(self, line: Line<'_>) -> impl Iterator<Item = &str> {
        let mut rest = self.content(line);
        std::iter::from_fn(move || {
            let text =
                rest.trim_start_matches(|c: char| c == ' ' || c.is_ascii_whitespace() && self != Self::TAB);
            let start = if text.starts_with('{') { text.len() } else { quoted_length(text) };
            let end = text.as_bytes()[start..].iter().position(|&byte| self.is_at(byte.into()));
            let (cell, after) = text.split_at(end.map_or(text.len(), |end| start + end));
            rest = after.get(1..).unwrap_or_default();
            let cell = cell.trim();
            let unquoted = cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
            (!text.is_empty()).then(|| unquoted.map_or(cell, str::trim))
        })
    }
}

/// The bytes of the quotation that `text` opens with, if any. A doubled quote does not end it.
fn quoted_length(text: &str) -> usize {
    let mut length = 0;
    while let Some(inside) = text[length..].strip_prefix('"').and_then(|rest| rest.find('"')) {
        length += inside + 2;
    }
    length
}

/// The cells of a line that stands on its own.
pub(super) fn cells(line: Line<'_>) -> impl Iterator<Item = &str> {
    Separator::of(line).cells(line)
}

pub(super) fn is_number(cell: &str) -> bool {
    Scalar::F64.parse(cell).is_ok()
}

/// Whether a cell is how spreadsheets, R or databases write a missing number.
pub(super) fn is_missing(cell: &str) -> bool {
    ["", "NA", "N/A", "#N/A", "null", "None"].iter().any(|word| word.eq_ignore_ascii_case(cell))
}
