//! Edge lists: on each line, two node numbers and perhaps a weight.
//!
//! The matrix is square, and its indices are the numbers as written. Lines of text may stand above the first edge.

use super::line::{KeptLine, Line, for_each_data_line, is_comment, next_data_line};
use crate::error::{Diagnostic, Result};
use crate::limits::DIMENSION;
use crate::tensor::{Entries, Scalar, Tensor};
use crate::text::{Lines, quoted, unreadable};

pub(super) const EXTENSIONS: [&str; 6] = ["txt", "csv", "tsv", "edges", "edgelist", "el"];
/// What to do about text that is both an edge list and FROSTT.
pub(crate) const WAYS_TO_TELL: [&str; 2] = [
    "if it is an edge list, put a line that names its columns above it, or use a .edges file",
    "if it is FROSTT, put a comment such as `# shape: 4 5` above it, or use a .tns file",
];
/// The usual names of each column.
const COLUMNS: [&[&str]; 3] =
    [&["source", "src", "from", "row"], &["target", "dst", "to", "col", "column"], &["weight"]];

/// What stands between the fields of a line.
#[derive(Clone, Copy)]
enum Separator {
    Blanks,
    Mark(char),
}

impl Separator {
    /// The one that follows the first field.
    fn after_first_field(line: Line) -> Self {
        let text = line.text.trim_ascii_start();
        let rest = text.trim_start_matches(|c: char| !c.is_ascii_whitespace() && c != ',' && c != ';');
        let next = rest.trim_ascii_start().chars().next();
        next.filter(|next| matches!(next, ',' | ';')).map_or(Self::Blanks, Self::Mark)
    }

    /// The line without its comment and the empty cells at its end, with which spreadsheets pad a row.
    fn content(self, line: Line<'_>) -> &str {
        let starts_comment = |&at: &usize| {
            (at == 0 || line.text.as_bytes()[at - 1].is_ascii_whitespace()) && is_comment(&line.text[at..])
        };
        let comment = memchr::memchr2_iter(b'#', b'%', line.text.as_bytes()).find(starts_comment);
        let text = &line.text[..comment.unwrap_or(line.text.len())];
        text.trim_end_matches(|c: char| c.is_whitespace() || self.is_at(c))
    }

    fn is_at(self, character: char) -> bool {
        match self {
            Self::Blanks => character.is_ascii_whitespace(),
            Self::Mark(mark) => character == mark,
        }
    }

    /// The fields without their quotes, up to one more than an edge can have.
    fn fields(self, line: Line<'_>) -> Fields<'_> {
        let content = self.content(line);
        let cells = content.split(|c| self.is_at(c)).filter(|cell| match self {
            Self::Blanks => !cell.is_empty(),
            Self::Mark(_) => !content.is_empty(),
        });
        let mut fields = Fields { all: [""; 4], count: 0 };
        for cell in cells.take(fields.all.len()).map(str::trim) {
            let unquoted = cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
            fields.all[fields.count] = unquoted.map_or(cell, str::trim);
            fields.count += 1;
        }
        fields
    }
}

struct Fields<'a> {
    all: [&'a str; 4],
    count: usize,
}

impl<'a> Fields<'a> {
    /// Of a line that stands on its own.
    fn of(line: Line<'a>) -> Self {
        Separator::after_first_field(line).fields(line)
    }

    /// How many of the first two are numbers.
    fn numbers(&self) -> usize {
        self.all[..2].iter().filter(|field| Scalar::F64.parse(field).is_ok()).count()
    }
}

/// Whether a line begins with two numbers.
pub(super) fn is_edge(line: Line) -> bool {
    Fields::of(line).numbers() == 2
}

pub(super) fn read(name: &str, lines: Lines, scalar: Scalar) -> Result<Tensor> {
    List::read(name, lines, scalar)?.finish()
}

/// A file's edges in the order of its lines.
pub(super) struct List<'a> {
    first: KeptLine<'a>,
    has_header: bool,
    entries: Entries,
}

impl<'a> List<'a> {
    pub fn read(name: &'a str, mut lines: Lines, scalar: Scalar) -> Result<Self> {
        let (header, first) = read_opening(name, &mut lines)?;
        let (separator, width) = (Separator::after_first_field(first.line()), Fields::of(first.line()).count);
        header.as_ref().map(|header| check_header(header.line(), width)).transpose()?;
        let mut entries = Entries::new(scalar, 2);
        read_edge(first.line(), separator, width.clamp(2, 3), &mut entries)?;
        for_each_data_line(name, &mut lines, |line| read_edge(line, separator, width, &mut entries))?;
        Ok(Self { first, has_header: header.is_some(), entries })
    }

    /// The refusal of this list, where the file is also sound FROSTT.
    pub fn ambiguity(&self) -> Diagnostic {
        let fault =
            self.first.line().fault("this could be an edge list, or a FROSTT tensor, which counts from 1");
        WAYS_TO_TELL.into_iter().fold(fault, Diagnostic::with_note)
    }

    pub fn finish(self) -> Result<Tensor> {
        let first = self.first.line();
        if !self.has_header && self.begins_with_sizes() {
            return Err(first
                .fault("this line could be an edge, or give the sizes of what follows")
                .with_note("if it gives sizes, remove it, or restore the file's `%%MatrixMarket` banner")
                .with_note("if it is an edge, put a line that names the columns above it")
                .into());
        }
        let nodes = self.entries.coords.iter().max().map_or(0, |&last| u64::from(last) + 1);
        Ok(Tensor { open_shape: true, ..first.place(self.entries.finish(vec![nodes; 2]))? })
    }

    /// Whether the first line fits the rest as `nodes edges` or as `rows columns entries`.
    fn begins_with_sizes(&self) -> bool {
        let (first, (sizes, rest)) = (Fields::of(self.first.line()), self.entries.coords.split_at(2));
        let columns = sizes[first.count - 2];
        let count = first.all[first.count - 1].parse::<usize>();
        count.is_ok_and(|count| count > 0 && count == rest.len() / 2)
            && rest.chunks(2).all(|edge| edge[0] <= sizes[0] && edge[1] <= columns)
    }
}

/// The last line of text above the edges, and the first edge. Text further up is a title.
fn read_opening<'a>(name: &'a str, lines: &mut Lines) -> Result<(Option<KeptLine<'a>>, KeptLine<'a>)> {
    let mut header: Option<KeptLine> = None;
    while let Some(kept) = next_data_line(name, lines)? {
        let (line, fields) = (kept.line(), Fields::of(kept.line()));
        if fields.numbers() > 0 {
            return Ok((header, kept));
        }
        if fields.count == 0 {
            continue;
        }
        // Two lines of one form are edges between names.
        let is_alike = |above: &KeptLine| Fields::of(above.line()).count == fields.count;
        if (2..=3).contains(&fields.count) && header.as_ref().is_some_and(is_alike) {
            node(line, fields.all[0])?;
        }
        header = Some(kept);
    }
    Err(match header {
        Some(header) => header.line().fault("the file ends before any line with two node numbers").into(),
        None => unreadable(name, "the file is empty, or holds only comments"),
    })
}

/// Refuses a header which shows that the columns are not those of an edge list.
fn check_header(header: Line, width: usize) -> Result<()> {
    let fields = Fields::of(header);
    if width == 3 && (fields.count == 2 || (fields.count == 3 && fields.all[0].is_empty())) {
        return Err(header
            .fault("a column has no name, so the first one may hold row numbers")
            .with_note("save the table without its index, or name all three columns")
            .into());
    }
    if width == 2 && fields.all[2].eq_ignore_ascii_case("weight") {
        return Err(header
            .fault_at(fields.all[2], "this column is named, but the first edge lacks it")
            .into());
    }
    for (column, field) in fields.all.into_iter().enumerate().filter(|_| fields.count == width) {
        let usual =
            COLUMNS.iter().position(|names| names.iter().any(|name| name.eq_ignore_ascii_case(field)));
        if usual.is_some_and(|usual| usual != column) {
            let message = format!("{} is column {}", quoted(field), column + 1);
            let fault = header.fault_at(field, format!("{message}, but the order is source, target, weight"));
            return Err(fault.into());
        }
    }
    Ok(())
}

fn read_edge(line: Line, separator: Separator, width: usize, entries: &mut Entries) -> Result<()> {
    let Fields { all: fields, count } = separator.fields(line);
    if count == 0 {
        return Ok(());
    }
    if count != width {
        let expected = if width == 2 { "two node numbers" } else { "two node numbers and a weight" };
        let fault = if count > width {
            line.fault_at(fields[width], format!("extra field: expected only {expected}"))
        } else {
            line.fault(format!("missing field: expected {expected}"))
        };
        return Err(fault.with_note("all lines of an edge list have the same fields and separator").into());
    }
    let ends = [node(line, fields[0])?, node(line, fields[1])?];
    let weight = if width == 2 { entries.scalar.integer(1) } else { line.value(fields[2], entries.scalar)? };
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
