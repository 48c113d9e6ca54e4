//! Tells the formats of text files apart.

use super::line::{Line, next_data_line};
use super::{edges, extension, foreign, head, mtx, npy, safetensors, smtx, tns};
use crate::error::{Error, Result};
use crate::tensor::{Scalar, Tensor};
use crate::text::{Lines, unreadable};

pub(super) const EXTENSIONS: [&str; 7] = ["mtx", "mm", "tns", "npy", "npz", "safetensors", "smtx"];

/// Whether a file holds a tensor, and not a kernel or a graph, either of which may be called `.txt`.
pub(crate) fn is_tensor_file(name: &str, bytes: &[u8]) -> bool {
    let is_known =
        |kind: &str| EXTENSIONS.contains(&kind) || (kind != "txt" && edges::EXTENSIONS.contains(&kind));
    let is_binary = |head: &[u8]| {
        head.starts_with(npy::MAGIC) || head.starts_with(b"PK\x03\x04") || safetensors::begins(head)
    };
    extension(name).0.is_some_and(|kind| is_known(&kind))
        || is_binary(&head(bytes))
        || opens_as_tensor(name, bytes).unwrap_or(false)
}

/// Whether a banner, a header or a row of numbers comes before any bracket, as it cannot in a kernel or a graph.
fn opens_as_tensor(name: &str, bytes: &[u8]) -> Result<bool> {
    let mut lines = Lines::new(name, bytes)?;
    while let Some((number, text)) = lines.next_line()? {
        let line = Line { file: name, number, text };
        if mtx::is_banner(text) || edges::is_edge(line) || edges::is_header(line) {
            return Ok(true);
        }
        if line.has_data() && (text.contains(['[', '{']) || text.contains("/*")) {
            break;
        }
    }
    Ok(false)
}

/// Reads a file that has no magic number.
pub(super) fn read_text(name: &str, bytes: &[u8], scalar: Scalar) -> Result<Tensor> {
    let read = read_known(name, bytes, scalar);
    // A METIS graph may pass for a list of entries, unless the extension says FROSTT.
    let is_sure = |tensor: &Tensor| !tensor.open_shape || extension(name).0.as_deref() == Some("tns");
    if read.as_ref().is_ok_and(is_sure) {
        return read;
    } else if let Some(refusal) = foreign::text(name, bytes) {
        return Err(refusal);
    }
    read.map_err(|error| {
        let binary = foreign::unknown_binary(name, bytes, "this is a binary file in an unknown format");
        binary.filter(|_| !opens_as_tensor(name, bytes).unwrap_or(false)).unwrap_or(error)
    })
}

/// Reads a text file in the format that its name and its lines up to the first with data call for.
fn read_known(name: &str, bytes: &[u8], scalar: Scalar) -> Result<Tensor> {
    let (mut lines, kind) = (Lines::new(name, bytes)?, extension(name).0);
    let mut has_percent_comment = false;
    while let Some((number, text)) = lines.next_line()? {
        let line = Line { file: name, number, text };
        if !mtx::is_banner(text) && !line.has_data() {
            has_percent_comment |= text.trim_ascii_start().starts_with('%');
            continue;
        }
        let read = match kind.as_deref() {
            _ if mtx::is_banner(text) => mtx::read,
            Some("tns") => tns::read,
            Some("smtx") => smtx::read,
            _ if is_smtx(name, bytes)? => smtx::read,
            Some("mtx" | "mm") => mtx::read,
            Some(kind @ ("npy" | "npz" | "safetensors")) => {
                return Err(unreadable(name, format!("this file does not begin as a .{kind} file does")));
            }
            Some(kind) if edges::EXTENSIONS.contains(&kind) => edges::read,
            // A table of numbers would pass for several formats.
            Some(_) => return Err(unknown_format(line)),
            None if has_percent_comment => mtx::read,
            None => return read_table(name, bytes, scalar),
        };
        return read(name, Lines::new(name, bytes)?, scalar);
    }
    match kind.as_deref() {
        Some("tns") | None => tns::read(name, Lines::new(name, bytes)?, scalar),
        Some(_) => Err(unreadable(name, "the file is empty, or holds only comments")),
    }
}

/// Whether a text opens as Matrix Market or DLMC does.
pub(super) fn has_signature(name: &str, bytes: &[u8]) -> Result<bool> {
    let mut lines = Lines::new(name, bytes)?;
    while let Some((number, text)) = lines.next_line()? {
        if mtx::is_banner(text) {
            return Ok(true);
        } else if (Line { file: name, number, text }).has_data() {
            break;
        }
    }
    is_smtx(name, bytes)
}

/// Whether DLMC's header is followed by a line without commas. In an edge list, the next line would have them too.
fn is_smtx(name: &str, bytes: &[u8]) -> Result<bool> {
    let mut lines = Lines::new(name, bytes)?;
    Ok(next_data_line(name, &mut lines)?.is_some_and(|first| smtx::is_header(first.line().text))
        && next_data_line(name, &mut lines)?
            .is_some_and(|second| !second.line().fields().any(|field| field.contains(','))))
}

fn unknown_format(first: Line) -> Error {
    first
        .fault("the format of this file is unknown")
        .with_note("Matrix Market begins with `%%MatrixMarket`, and a FROSTT file's name ends in .tns")
        .with_note(format!("an edge list's name ends in .{}", edges::EXTENSIONS.join(", .")))
        .with_note("a table of numbers is read for a `dense` tensor")
        .with_note("the other formats are numpy's .npy, scipy's .npz, .safetensors and DLMC's .smtx")
        .into()
}

/// Reads a table without an extension as FROSTT or as an edge list.
fn read_table(name: &str, bytes: &[u8], scalar: Scalar) -> Result<Tensor> {
    let frostt = match tns::read(name, Lines::new(name, bytes)?, scalar) {
        Ok(tensor) if !tensor.open_shape => return Ok(tensor),
        other => other,
    };
    match (frostt, edges::List::read(name, Lines::new(name, bytes)?, scalar)) {
        // Scripts pipe FROSTT matrices, and both readings are matrices. A vector is far likelier a graph.
        (Ok(mut tensor), Ok(list)) if tensor.shape.len() == 2 => {
            let message = "this is read as FROSTT, which counts from 1, but could be an edge list";
            tensor.doubts.push(list.frostt_or_edges(message));
            Ok(tensor)
        }
        (Ok(_), Ok(list)) => Err(list
            .frostt_or_edges("this could be an edge list, or a FROSTT tensor, which counts from 1")
            .into()),
        (Ok(tensor), Err(_)) => Ok(tensor),
        (Err(_), Ok(list)) => list.finish(),
        // The reader that came further is the likelier one.
        (Err(frostt), Err(list)) => Err(if line_of(&list) > line_of(&frostt) { list } else { frostt }),
    }
}

/// The line of a fault. One without a line, such as damaged compression, counts as the last.
pub(super) fn line_of(error: &Error) -> usize {
    error.diagnostics().iter().flat_map(|fault| &fault.labels).next().map_or(usize::MAX, |label| label.line)
}
