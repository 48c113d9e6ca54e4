//! A plain DAG as a file states it, in either format.

use super::ast::Word;
use crate::error::{Diagnostic, Source, Span};
use crate::limits;
use crate::text::quoted;

#[derive(Debug, Default)]
pub(crate) struct ParsedGraph {
    pub nodes: Vec<Node>,
    /// In the order of the file.
    pub edges: Vec<Edge>,
    pub warnings: Vec<Diagnostic>,
}

#[derive(Debug)]
pub(crate) struct Node {
    pub name: String,
    pub role: Option<Word>,
    pub words: u64,
    pub op: Option<Word>,
}

#[derive(Debug)]
pub(crate) struct Edge {
    /// Positions among the nodes.
    pub ends: [u32; 2],
    /// Of its arrow, or its pin.
    pub span: Span,
}

/// A size from 0 up to the limit. A writer that keeps its numbers as floats may give `4.0` or `1e3`.
pub(super) fn words(source: &Source, text: &str, span: &Span) -> Result<u64, Diagnostic> {
    let is_number = text.bytes().any(|byte| byte.is_ascii_digit());
    let is_whole = |number: &f64| is_number && *number >= 0.0 && number.floor() == *number;
    let words = text.trim().parse().ok().filter(is_whole).ok_or_else(|| {
        source.error(span.clone(), format!("a node's size is a whole number of words, not {}", quoted(text)))
    })? as u64;
    let placed = |fault: Diagnostic| fault.with_label(source.label(span.clone(), ""));
    limits::NODE_WORDS.check(words, "this size").map_err(placed)?;
    Ok(words)
}
