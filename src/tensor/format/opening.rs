//! What stands above the first row of delimited text: comments, titles and a header.

use super::cells::cells;
use super::line::{KeptLine, Line};
use crate::error::Result;
use crate::text::{Lines, unreadable};

/// Remarks after so many are not kept.
const MOST_REMARKS: usize = 64;

pub(super) struct Opening<'a> {
    /// The first comments and lines of text.
    pub remarks: Vec<KeptLine<'a>>,
    /// The last comment, without its mark.
    pub comment: Option<KeptLine<'a>>,
    /// The last line of text. Text further up is a title.
    pub header: Option<KeptLine<'a>>,
    pub first: KeptLine<'a>,
}

impl<'a> Opening<'a> {
    /// Reads up to the first line that `is_row` accepts, which also gets the line of text above.
    pub fn read(
        name: &'a str,
        lines: &mut Lines,
        is_row: impl Fn(Line, Option<Line>) -> bool,
    ) -> Result<Self> {
        let (mut remarks, mut comment, mut header) = (Vec::new(), None, None::<KeptLine>);
        while let Some((number, text)) = lines.next_line()? {
            let (line, keep) = (Line { file: name, number, text }, |text| KeptLine::new(name, number, text));
            if text.trim_ascii().is_empty() || line.has_data() && cells(line).next().is_none() {
                continue;
            } else if !line.has_data() {
                comment = Some(keep(text.trim_ascii_start().trim_start_matches(['#', '%', ' ', '\t']))?);
            } else if is_row(line, header.as_ref().map(KeptLine::line)) {
                return Ok(Self { remarks, comment, header, first: keep(text)? });
            } else {
                header = Some(keep(text)?);
            }
            if remarks.len() < MOST_REMARKS {
                remarks.push(keep(text)?);
            }
        }
        Err(match header {
            Some(header) => header.line().fault("the file ends before any line of numbers").into(),
            None => unreadable(name, "the file is empty, or holds only comments"),
        })
    }
}
