//! Errors as data. They are rendered late, and may point into several files.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use codespan_reporting::diagnostic as report;
use codespan_reporting::files::{self, Files, SimpleFile};
use codespan_reporting::term::{self, termcolor::Buffer};

use crate::caller;

/// The result of anything that bad input can make fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A range of bytes in a [`Source`].
pub(crate) type Span = Range<usize>;

/// No more faults than this are reported at once.
pub(crate) const MOST_DIAGNOSTICS: usize = 20;

/// Longer lines are cut to this many bytes on each side of the label's start.
const CONTEXT: usize = 160;

/// Text that a diagnostic can point into. Positions past its end lie in the procedures that it has inlined.
#[derive(Debug)]
pub(crate) struct Source {
    pub name: String,
    pub text: String,
    instances: Vec<Instance>,
}

/// One call's copy of a procedure.
#[derive(Debug)]
struct Instance {
    /// The positions that it alone has.
    span: Span,
    file: Arc<Source>,
    /// Where the procedure starts in that file.
    offset: usize,
    call: Span,
}

impl Source {
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Arc<Self> {
        Arc::new(Self { name: name.into(), text: text.into(), instances: Vec::new() })
    }

    /// The same text, without any instance.
    pub fn copy(&self) -> Self {
        Self { name: self.name.clone(), text: self.text.clone(), instances: Vec::new() }
    }

    /// Gives new positions to the part `procedure` of a file, for the call at `call`. Returns the first.
    pub fn add_instance(&mut self, file: Arc<Self>, procedure: &Span, call: Span) -> usize {
        let start = self.instances.last().map_or(self.text.len(), |last| last.span.end) + 1;
        let span = start..start + procedure.len();
        self.instances.push(Instance { span, file, offset: procedure.start, call });
        start
    }

    fn instance(&self, at: usize) -> Option<&Instance> {
        self.instances[..self.instances.partition_point(|instance| instance.span.start <= at)].last()
    }

    /// The file that a position lies in, and its offset there.
    pub fn locate(&self, at: usize) -> (&Self, usize) {
        self.instance(at).map_or((self, at), |own| (&own.file, at - own.span.start + own.offset))
    }

    /// The calls that lead to a position, innermost first.
    fn calls(&self, at: usize) -> impl Iterator<Item = &Span> {
        std::iter::successors(self.instance(at), |inner| self.instance(inner.call.start)).map(|own| &own.call)
    }

    /// A key that orders positions as if each procedure were written out after its call.
    pub fn order(&self, at: usize) -> Vec<usize> {
        let mut path = Vec::from_iter([at].into_iter().chain(self.calls(at).map(|call| call.end)));
        path.reverse();
        path
    }

    /// A label on the first line of `span`. A diagnostic that gets it also gets one on each call that leads there.
    pub fn label(&self, span: Span, message: impl Into<String>) -> Label {
        let in_file = |span: &Span, message: String| {
            let (file, start) = self.locate(span.start);
            file.own_label(start..start + span.len(), message)
        };
        let calls = self.calls(span.start).map(|call| in_file(call, "called here".to_owned()));
        Label { calls: calls.collect(), ..in_file(&span, message.into()) }
    }

    fn own_label(&self, span: Span, message: String) -> Label {
        let at = floor_boundary(&self.text, span.start);
        let start = self.text[..at].rfind('\n').map_or(0, |newline| newline + 1);
        let text = self.text[start..].lines().next().unwrap_or("");
        let line = self.text[..start].bytes().filter(|&byte| byte == b'\n').count() + 1;
        Label::new(&self.name, line, text, at - start..span.end.max(at) - start, message)
    }

    /// A diagnostic whose one label is `span`.
    pub fn error(&self, span: Span, message: impl Into<String>) -> Diagnostic {
        Diagnostic::new(message).with_label(self.label(span, ""))
    }

    /// A warning whose one label is `span`.
    pub fn warning(&self, span: Span, message: impl Into<String>) -> Diagnostic {
        self.error(span, message).into_warning()
    }
}

fn floor_boundary(text: &str, at: usize) -> usize {
    (0..=at.min(text.len())).rev().find(|&at| text.is_char_boundary(at)).unwrap_or(0)
}

/// A place in a file that a diagnostic points at.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Label {
    /// The file's name, as the user gave it.
    pub file: String,
    /// The line, from 1.
    pub line: usize,
    /// The columns in characters, from 1; the end is exclusive.
    pub columns: Range<usize>,
    /// What is at this place. May be empty.
    pub message: String,
    excerpt: String,
    span: Span,
    /// The calls that lead to it, until a diagnostic takes them.
    calls: Vec<Self>,
}

impl Label {
    /// A label on the bytes `span` of `text`, which is line number `line` of `file`.
    pub(crate) fn new(file: &str, line: usize, text: &str, span: Span, message: impl Into<String>) -> Self {
        let start = floor_boundary(text, span.start);
        let end = floor_boundary(text, span.end).max(start);
        let column = text[..start].chars().count() + 1;
        let from = floor_boundary(text, start.saturating_sub(CONTEXT));
        let to = floor_boundary(text, start + CONTEXT);
        let printable = |c: char| if c.is_ascii_control() && c != '\t' { ' ' } else { c };
        Self {
            file: file.to_owned(),
            line,
            columns: column..column + text[start..end].chars().count(),
            message: message.into(),
            excerpt: text[from..to].chars().map(printable).collect(),
            span: start - from..end.min(to) - from,
            calls: Vec::new(),
        }
    }
}

/// Whether a [`Diagnostic`] stops the work.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Level {
    /// It does.
    Error,
    /// The kernel is legal, but rarely means what it says.
    Warning,
}

/// Whose fault an [`Error`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A kernel, tensor, schedule or option is wrong.
    Input,
    /// The input is beyond one of the named limits.
    Limit,
    /// A file cannot be opened or read.
    Io,
    /// pebblec's own result failed its check. The input is not to blame.
    Internal,
    /// The caller [cancelled](crate::Options::with_cancel) the search.
    Cancelled,
}

/// One fault or warning: its cause, its places, and ways out. `Display` shows it with its source lines.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Diagnostic {
    /// An error or a warning.
    pub level: Level,
    /// The cause.
    pub message: String,
    /// The places; the first is the primary one.
    pub labels: Vec<Label>,
    /// Explanations and suggestions.
    pub notes: Vec<String>,
    kind: ErrorKind,
    /// The words of fast memory with which the fault goes away, if that is all it takes.
    least_memory: Option<u64>,
}

impl Diagnostic {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        let (level, kind) = (Level::Error, ErrorKind::Input);
        Self {
            level,
            message: message.into(),
            labels: Vec::new(),
            notes: Vec::new(),
            kind,
            least_memory: None,
        }
    }

    /// A fault of pebblec itself.
    pub(crate) fn internal(what: impl fmt::Display) -> Self {
        Self::new(format!("internal error: {what}"))
            .with_kind(ErrorKind::Internal)
            .with_note("this is a fault of pebblec, and not of its input")
    }

    pub(crate) fn into_warning(self) -> Self {
        Self { level: Level::Warning, ..self }
    }

    pub(crate) fn with_kind(self, kind: ErrorKind) -> Self {
        Self { kind, ..self }
    }

    pub(crate) fn needing_memory(self, least: u64) -> Self {
        let note = format!("the least that works is {}", caller::words('M', least));
        Self { least_memory: Some(least), ..self }.with_note(note)
    }

    pub(crate) fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub(crate) fn with_label(mut self, mut label: Label) -> Self {
        let calls = std::mem::take(&mut label.calls);
        self.labels.push(label);
        for call in calls {
            let is_inside = |own: &Label| {
                (&own.file, own.line) == (&call.file, call.line) && call.columns.contains(&own.columns.start)
            };
            if !self.labels.iter().any(is_inside) {
                self.labels.push(call);
            }
        }
        self
    }

    pub(crate) fn with_note(mut self, note: impl Into<String>) -> Self {
        self.notes.push(note.into());
        self
    }

    /// Whether both say the same of the same line.
    pub(crate) fn repeats(&self, other: &Self) -> bool {
        let [place, other_place] =
            [self, other].map(|each| each.labels.first().map(|label| (&label.file, label.line)));
        self.message == other.message && place == other_place
    }

    /// Adds "did you mean" if one of `known` is close to `name`.
    pub(crate) fn suggesting<'a>(self, name: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        let near = known
            .into_iter()
            .filter(|other| other.len().max(name.len()) <= 64)
            .map(|other| (strsim::osa_distance(&name.to_lowercase(), &other.to_lowercase()), other));
        match near.min() {
            Some((distance, other)) if distance <= name.len().div_ceil(3) => {
                self.with_note(format!("did you mean `{other}`?"))
            }
            _ => self,
        }
    }

    /// The text for a terminal, with ANSI colours if `colour` is set.
    pub fn render(&self, colour: bool) -> String {
        render(std::slice::from_ref(self), colour)
    }

    fn write(&self, out: &mut Buffer) -> Result<(), files::Error> {
        let excerpts = Excerpts(
            self.labels.iter().map(|label| (label, SimpleFile::new("", label.excerpt.as_str()))).collect(),
        );
        let labels = self.labels.iter().enumerate().map(|(number, label)| {
            let style = if number == 0 { report::LabelStyle::Primary } else { report::LabelStyle::Secondary };
            let same_line = |other: &Label| {
                (&other.file, other.line, &other.excerpt) == (&label.file, label.line, &label.excerpt)
            };
            let file = self.labels.iter().position(same_line).unwrap_or(number);
            report::Label::new(style, file, label.span.clone()).with_message(&label.message)
        });
        let severity = match self.level {
            Level::Error => report::Severity::Error,
            Level::Warning => report::Severity::Warning,
        };
        let diagnostic = report::Diagnostic::new(severity)
            .with_message(&self.message)
            .with_labels(labels.collect())
            .with_notes(self.notes.clone());
        term::emit_to_write_style(out, &term::Config::default(), &excerpts, &diagnostic)
    }
}

fn render(diagnostics: &[Diagnostic], colour: bool) -> String {
    let mut out = if colour { Buffer::ansi() } else { Buffer::no_color() };
    for diagnostic in diagnostics {
        diagnostic.write(&mut out).expect("labels lie inside their excerpts");
    }
    String::from_utf8_lossy(out.as_slice()).trim_end().to_owned()
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.render(false))
    }
}

/// Presents each label's line as a file of its own that keeps its true line number.
struct Excerpts<'a>(Vec<(&'a Label, SimpleFile<&'a str, &'a str>)>);

impl<'a> Files<'a> for Excerpts<'a> {
    type FileId = usize;
    type Name = &'a str;
    type Source = &'a str;

    fn name(&'a self, id: usize) -> Result<&'a str, files::Error> {
        Ok(&self.0[id].0.file)
    }

    fn source(&'a self, id: usize) -> Result<&'a str, files::Error> {
        Ok(&self.0[id].0.excerpt)
    }

    fn line_index(&'a self, _: usize, _: usize) -> Result<usize, files::Error> {
        Ok(0)
    }

    fn line_number(&'a self, id: usize, _: usize) -> Result<usize, files::Error> {
        Ok(self.0[id].0.line)
    }

    fn column_number(&'a self, id: usize, _: usize, _: usize) -> Result<usize, files::Error> {
        Ok(self.0[id].0.columns.start)
    }

    fn line_range(&'a self, id: usize, line: usize) -> Result<Span, files::Error> {
        self.0[id].1.line_range((), line)
    }
}

/// One or more faults in the input. `Display` shows each with its source lines.
#[derive(Clone)]
pub struct Error(Vec<Diagnostic>);

impl Error {
    /// An error with a message and no place.
    pub fn new(message: impl Into<String>) -> Self {
        Diagnostic::new(message).into()
    }

    /// `Ok` if there are no diagnostics.
    pub(crate) fn unless_empty(diagnostics: Vec<Diagnostic>) -> Result<()> {
        if diagnostics.is_empty() { Ok(()) } else { Err(Self(diagnostics)) }
    }

    /// Of the refusals of two ways, this one, unless it asks for fast memory and the other would do with less.
    pub(crate) fn or_milder(self, other: Self) -> Self {
        let is_milder = other.0[0].least_memory < self.0[0].least_memory && other.kind() != ErrorKind::Limit;
        if is_milder { other } else { self }
    }

    /// This error if it has a place, and else what `place` makes of its fault.
    pub(crate) fn or_placed(mut self, place: impl FnOnce(Diagnostic) -> Self) -> Self {
        if self.0[0].labels.is_empty() { place(self.0.swap_remove(0)) } else { self }
    }

    /// For a function that writes, and so gives I/O errors.
    pub(crate) fn into_io(fault: impl Into<Self>) -> std::io::Error {
        std::io::Error::other(fault.into())
    }

    /// Does work whose visitor writes, but can fail only with a diagnostic. The work gets a function that makes one of an I/O
    /// error, and that error comes out as it was.
    pub(crate) fn keeping_io<T>(
        work: impl FnOnce(&mut dyn FnMut(std::io::Error) -> Diagnostic) -> Result<T, Diagnostic>,
    ) -> std::io::Result<T> {
        let mut failure = None;
        let result = work(&mut |error| Diagnostic::new(failure.insert(error).to_string()));
        result.map_err(|fault| failure.unwrap_or_else(|| Self::into_io(fault)))
    }

    /// Whether a larger fast memory would mend it.
    pub(crate) fn needs_memory(&self) -> bool {
        self.0[0].least_memory.is_some()
    }

    pub(crate) fn with_note(mut self, note: String) -> Self {
        self.0[0].notes.push(note);
        self
    }

    /// Whose fault the first of them is.
    pub fn kind(&self) -> ErrorKind {
        self.0[0].kind
    }

    /// The faults, in the order they were found. Never empty.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.0
    }

    /// The text for a terminal, with ANSI colours if `colour` is set.
    pub fn render(&self, colour: bool) -> String {
        render(&self.0, colour)
    }
}

impl From<Diagnostic> for Error {
    fn from(diagnostic: Diagnostic) -> Self {
        Self(vec![diagnostic])
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.render(false))
    }
}

/// The same as `Display`, so that `unwrap` and `?` in `main` show the source lines.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Error {}
