//! One line of a text format: its fields, the numbers in them, and faults that point at them.

use crate::error::{Diagnostic, Label, Result};
use crate::limits::{DIMENSION, RANK};
use crate::tensor::{Scalar, Value, shape};
use crate::text::counted;
use crate::text::{Lines, quoted, unreadable};

/// What a spreadsheet writes in the place of a number that it could not compute.
const FAILED_CELLS: [&str; 7] = ["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!"];

/// Whether `text` begins with a comment.
#[inline]
pub(super) fn is_comment(text: &str) -> bool {
    text.starts_with(['%', '#']) && !FAILED_CELLS.iter().any(|cell| text.starts_with(cell))
}

#[derive(Clone, Copy)]
pub(super) struct Line<'a> {
    pub file: &'a str,
    pub number: usize,
    pub text: &'a str,
}

/// A line that outlives the reader's buffer.
pub(super) struct KeptLine<'a> {
    file: &'a str,
    number: usize,
    text: String,
}

impl<'a> KeptLine<'a> {
    pub fn new(file: &'a str, number: usize, text: &str) -> Result<Self> {
        let mut copy = String::new();
        copy.try_reserve_exact(text.len())
            .map_err(|_| unreadable(&format!("{file}:{number}"), "out of memory"))?;
        copy.push_str(text);
        Ok(Self { file, number, text: copy })
    }

    pub fn line(&self) -> Line<'_> {
        Line { file: self.file, number: self.number, text: &self.text }
    }
}

impl<'a> Line<'a> {
    /// The fields between blanks, up to one that begins a comment.
    pub fn fields(self) -> impl Iterator<Item = &'a str> {
        self.text.split_ascii_whitespace().take_while(|field| !is_comment(field))
    }

    /// Whether the line is more than blanks and a comment.
    pub fn has_data(self) -> bool {
        let text = self.text.trim_ascii_start();
        !text.is_empty() && !is_comment(text)
    }

    /// Fills `fields` from a line that must have just so many. `expected` says what they are.
    pub fn split(self, fields: &mut [&'a str], expected: &str) -> Result<()> {
        let mut found = self.fields();
        for (count, slot) in fields.iter_mut().enumerate() {
            *slot = found.next().ok_or_else(|| self.too_few(count, expected))?;
        }
        match found.next() {
            Some(extra) => Err(self.fault_at(extra, format!("extra field: expected only {expected}")).into()),
            None => Ok(()),
        }
    }

    #[cold]
    fn too_few(self, count: usize, expected: &str) -> Diagnostic {
        let fields = counted(count, "field");
        let fault = self.fault(format!("expected {expected}, but this line has {fields}"));
        if self.text.contains([',', ';']) { fault.with_note("fields are separated by blanks") } else { fault }
    }

    /// A label on all of the line.
    pub fn label(self, message: &str) -> Label {
        self.label_at(self.text.trim_ascii(), message)
    }

    /// A label on `field`, which is a slice of the line.
    pub fn label_at(self, field: &str, message: &str) -> Label {
        let start = field.as_ptr().addr() - self.text.as_ptr().addr();
        Label::new(self.file, self.number, self.text, start..start + field.len(), message)
    }

    pub fn fault(self, message: impl Into<String>) -> Diagnostic {
        Diagnostic::new(message).with_label(self.label(""))
    }

    pub fn fault_at(self, field: &str, message: impl Into<String>) -> Diagnostic {
        Diagnostic::new(message).with_label(self.label_at(field, ""))
    }

    pub fn value(self, field: &str, scalar: Scalar) -> Result<Value> {
        scalar.parse(field).map_err(|cause| self.fault_at(field, cause).into())
    }

    /// A whole number that is not negative, such as `12` or `1.2e1`. `what` is its name with an article.
    #[inline]
    pub fn whole(self, field: &str, what: &str) -> Result<u64> {
        field.parse().or_else(|_| self.unusual_whole(field, what))
    }

    #[cold]
    fn unusual_whole(self, field: &str, what: &str) -> Result<u64> {
        Scalar::U64.parse(field).map(|value| value.0).map_err(|_| {
            let cause = match Scalar::F64.parse(field).map(|value| Scalar::F64.to_f64(value)) {
                Ok(number) if number < 0.0 => format!("{} is negative", quoted(field)),
                Ok(number) if number >= u64::MAX as f64 => format!("{} is above every limit", quoted(field)),
                Ok(_) => format!("{} is not a whole number", quoted(field)),
                Err(cause) => cause,
            };
            self.fault_at(field, format!("expected {what}, but {cause}")).into()
        })
    }

    /// The 0-based form of a 1-based index into a dimension, whose `length` may be unknown.
    #[inline]
    pub fn index(self, field: &str, length: Option<u64>) -> Result<u32> {
        match self.whole(field, "an index")? {
            index if (1..=length.unwrap_or(DIMENSION.most)).contains(&index) => Ok((index - 1) as u32),
            index => Err(self.out_of_range(field, index, length).into()),
        }
    }

    #[cold]
    fn out_of_range(self, field: &str, index: u64, length: Option<u64>) -> Diagnostic {
        match length {
            _ if index == 0 => self
                .fault_at(field, "the index is 0, but this format counts from 1")
                .with_note("if the file is 0-based, add 1 to every index"),
            Some(length) => {
                self.fault_at(field, format!("the index {index} is out of range: the dimension is {length}"))
            }
            None => DIMENSION.exceeded(format!("the index {index}")).with_label(self.label_at(field, "")),
        }
    }

    /// The shape whose lengths are `fields`.
    pub fn shape(self, fields: impl IntoIterator<Item = &'a str>) -> Result<Vec<u64>> {
        let mut shape = Vec::new();
        for field in fields {
            self.place(shape::within(RANK, shape.len() as u64 + 1, "the number of dimensions"))?;
            shape.push(self.whole(field, "a dimension's length")?);
        }
        self.place(shape::check(&shape))?;
        Ok(shape)
    }

    /// Blames this line for a plain cause.
    pub fn place<T>(self, result: Result<T, String>) -> Result<T> {
        result.map_err(|cause| self.fault(cause).into())
    }
}

/// A header's count of entries, checked against the lines that follow.
pub(super) struct Promise {
    count: u64,
    /// A count that is just as right, and no smaller.
    alternative: u64,
    seen: u64,
    label: Label,
}

impl Promise {
    pub fn new(header: Line, count: u64) -> Self {
        Self { count, alternative: count, seen: 0, label: header.label(&format!("this calls for {count}")) }
    }

    /// Counts the entry on `line`.
    pub fn count(&mut self, line: Line) -> Result<()> {
        self.seen += 1;
        if self.seen <= self.alternative {
            return Ok(());
        }
        let message =
            format!("wrong entry count: the file has more entries than the {} declared", self.count);
        Err(line.fault(message).with_label(self.label.clone()).into())
    }

    /// Counts so many entries, unless they are too many.
    pub fn take(&mut self, entries: u64) -> bool {
        let fits = self.seen + entries <= self.alternative;
        self.seen += if fits { entries } else { 0 };
        fits
    }

    /// Accepts a file of `count` entries too.
    pub fn with_alternative(self, count: u64) -> Self {
        Self { alternative: count, ..self }
    }

    pub fn check_kept(self) -> Result<()> {
        let Self { count, alternative, seen, label } = self;
        if seen == count || seen == alternative {
            return Ok(());
        }
        let message = if seen < count {
            format!("wrong entry count: the file ends after {seen} of the {count} entries declared")
        } else {
            format!("wrong entry count: the file has {seen} entries, not {count} or {alternative}")
        };
        Err(Diagnostic::new(message).with_label(label).into())
    }
}

/// Calls `visit` on each remaining line that holds data.
pub(super) fn for_each_data_line(
    file: &str,
    lines: &mut Lines,
    mut visit: impl FnMut(Line) -> Result<()>,
) -> Result<()> {
    while let Some((number, text)) = lines.next_line()? {
        let line = Line { file, number, text };
        if line.has_data() {
            visit(line)?;
        }
    }
    Ok(())
}

/// The next line that holds data.
pub(super) fn next_data_line<'a>(file: &'a str, lines: &mut Lines) -> Result<Option<KeptLine<'a>>> {
    while let Some((number, text)) = lines.next_line()? {
        if (Line { file, number, text }).has_data() {
            return KeptLine::new(file, number, text).map(Some);
        }
    }
    Ok(None)
}
