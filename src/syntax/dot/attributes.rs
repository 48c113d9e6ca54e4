//! The attributes that the game uses, and warnings for those that only look as if it did.

use super::Result;
use crate::error::{Diagnostic, Source};
use crate::syntax::ast::Word;
use crate::syntax::graph;
use crate::text::quoted;

/// What other tools call a size, in lower case and without underscores.
const SIZES: [&str; 18] = [
    "words",
    "word",
    "size",
    "sizes",
    "weight",
    "bytes",
    "nbytes",
    "mem",
    "memory",
    "memsize",
    "memweight",
    "memoryweight",
    "comm",
    "commweight",
    "communicationweight",
    "datasize",
    "elements",
    "numel",
];

/// What an attribute is set on.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Owner {
    Node,
    Edge,
    /// Or a subgraph.
    Graph,
}

/// Those that one statement sets, or the defaults of a subgraph.
#[derive(Clone, Default)]
pub(super) struct Attributes {
    pub role: Option<Word>,
    pub words: Option<u64>,
    pub op: Option<Word>,
    pub key: Option<Word>,
}

impl Attributes {
    /// Takes an attribute if the game uses it, and tells whether it does.
    pub fn set(&mut self, source: &Source, owner: Owner, name: &str, value: Word) -> Result<bool> {
        match (owner, name) {
            (Owner::Node, "role") => self.role = Some(value),
            (Owner::Node, "op") => self.op = Some(value),
            // To Graphviz, an empty value is none.
            (Owner::Node, "words") if value.text.is_empty() => self.words = Some(1),
            (Owner::Node, "words") => match graph::words(source, &value.text, &value.span)? {
                0 => return Err(source.error(value.span, "a node has at least one word")),
                words => self.words = Some(words),
            },
            (Owner::Edge, "key") => self.key = Some(value),
            _ => return Ok(false),
        }
        Ok(true)
    }
}

/// Whether an unused attribute is likely to be meant as a size. Graphviz has a graph's `size` and an edge's `weight`
/// for its layout.
pub(super) fn looks_like_size(owner: Owner, name: &str) -> bool {
    let letters = || name.bytes().filter(|&byte| byte != b'_').map(|byte| byte.to_ascii_lowercase());
    match (owner, name) {
        (Owner::Graph, _) => name == "words",
        (Owner::Edge, "weight") => false,
        _ => SIZES.iter().any(|size| letters().eq(size.bytes())),
    }
}

pub(super) fn unused(source: &Source, owner: Owner, name: &Word) -> Diagnostic {
    let (place, advice) = match owner {
        Owner::Node => ("a node", "if it is the node's size, call it `words`, as in `a [words=4]`"),
        Owner::Edge => {
            ("an edge", "an edge carries all of its source, so size that node, as in `a [words=4]`")
        }
        Owner::Graph => ("a graph", "`node [words=4]` sizes the nodes that follow it"),
    };
    let message = format!("{} on {place} is ignored, and sets no size", quoted(&name.text));
    source.warning(name.span.clone(), message).with_note(advice)
}
