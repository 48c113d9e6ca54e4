//! Linking: reads a kernel's imports, and inlines each call on the syntax tree.
//!
//! ```text
//! proc twice(inout x: dense[n]) {           { twice_1_t = u; u += twice_1_t; }
//!     temp t: dense[n];
//!     t = x; x += t;                   →    size twice_1_n = m + 1;
//! }                                         temp twice_1_t: dense[twice_1_n];
//! twice(u);  // u: dense[m + 1]
//! ```
//!
//! For each call the procedure's text is parsed anew, at positions of its own in the [`Source`]. So no two statements
//! share a span, and a diagnostic of any later stage finds the file and the calls.

mod arguments;
mod exits;
mod imports;
mod inline;
mod names;
mod scope;

use std::sync::Arc;

pub(crate) use imports::Files;

use super::ast::{Head, Item};
use super::parse::parse;
use crate::error::{Result, Source};

/// The items of a kernel, without imports, procedures, calls and `until`, and the source that their spans lie in.
pub(crate) fn link(kernel: Arc<Source>, files: &mut dyn Files) -> Result<(Arc<Source>, Vec<Item>)> {
    let (library, items) = imports::Library::gather(&kernel, parse(&kernel)?, files)?;
    let (source, items) =
        if has_call(&items) { inline::run(&kernel, &library, items)? } else { (kernel, items) };
    if !exits::has_exit(&items) {
        return Ok((source, items));
    }
    Ok((source, exits::run(names::Names::new(&library.sources, &items), items)))
}

fn has_call(items: &[Item]) -> bool {
    items.iter().any(|item| match item {
        Item::Block(Head::Repeat(_) | Head::Phase { .. }, body) => has_call(body),
        item => matches!(item, Item::Call(_)),
    })
}
