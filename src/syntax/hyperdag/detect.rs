//! Tells a hyperDAG from a matrix or an edge list, whose header may be the same three numbers.
//!
//! Those have as many lines as the third number, or the same columns in every line. A hyperDAG has more lines, counts
//! from 0, and has pins of two columns.

use rustc_hash::FxHashSet;

use super::{DIALECTS, Header, fields};
use crate::error::Result;
use crate::text::Lines;

/// Whether a file is meant as a hyperDAG, sound or not. Of a matrix with a banner it reads only the first lines.
pub(crate) fn is_hyperdag(name: &str, bytes: &[u8]) -> bool {
    name.to_lowercase().trim_end_matches(".gz").ends_with(".hdag")
        || has_its_form(name, bytes).unwrap_or(false)
}

fn has_its_form(name: &str, bytes: &[u8]) -> Result<bool> {
    let (mut lines, mut is_announced) = (Lines::new(name, bytes)?, false);
    let header = loop {
        let Some((_, line)) = lines.next_line()? else { return Ok(is_announced) };
        if fields(line).next().is_some() {
            break Header::of(line);
        }
        let comment = line.to_lowercase();
        let mut words =
            comment.trim_start().strip_prefix('%').unwrap_or("").trim_start_matches('%').split_whitespace();
        match (words.next(), words.next()) {
            (Some("matrixmarket"), Some("weighted-matrix")) => return Ok(true),
            (Some(first), _) => is_announced |= first.starts_with("hyperdag"),
            _ => {}
        }
    };
    let Some(header) = header else { return Ok(is_announced) };
    // The first column of as many lines as there are hyperedges.
    let (mut indices, mut count, mut has_short_line) = (FxHashSet::default(), 0, false);
    while let Some((_, line)) = lines.next_line()? {
        let Some(first) = fields(line).next() else { continue };
        count += 1;
        has_short_line = has_short_line || fields(line).nth(2).is_none();
        if count <= header.hyperedges {
            match first.parse::<u64>() {
                Ok(index) if index < header.hyperedges => _ = indices.insert(index),
                _ if is_announced => {}
                _ => return Ok(false),
            }
        }
        if count == header.hyperedges && !is_announced && !indices.contains(&0) {
            return Ok(false);
        }
    }
    if count == header.pins {
        return Ok(is_announced && (indices.contains(&0) || count == 0));
    }
    let lists_hyperedges =
        indices.len() as u64 == header.hyperedges && (2..=header.pins).contains(&header.hyperedges);
    let is_complete = DIALECTS.iter().any(|dialect| header.lines(dialect) == count);
    Ok(is_announced || has_short_line && indices.contains(&0) && (lists_hyperedges || is_complete))
}
