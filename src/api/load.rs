//! The only part of the library that reads files.

use std::io::Read;
use std::path::Path;

use crate::error::{Diagnostic, Error, ErrorKind, Result};
use crate::limits;

/// What messages call a file.
pub(super) fn name(path: &Path) -> String {
    if path == Path::new("-") { "<stdin>".to_owned() } else { path.display().to_string() }
}

/// A file as a stream. `-` is standard input.
pub(super) fn open(path: &Path) -> Result<Box<dyn Read>> {
    if path == Path::new("-") {
        return Ok(Box::new(std::io::stdin()));
    }
    Ok(Box::new(std::fs::File::open(path).map_err(|cause| unreadable(path, &cause))?))
}

pub(super) fn bytes(path: &Path) -> Result<Vec<u8>> {
    let size = std::fs::metadata(path).map_or(0, |file| file.len());
    limits::FILE_SIZE.check(size, name(path))?;
    let mut bytes = Vec::with_capacity(size as usize);
    open(path)?
        .take(limits::FILE_SIZE.most + 1)
        .read_to_end(&mut bytes)
        .map_err(|cause| unreadable(path, &cause))?;
    limits::FILE_SIZE.check(bytes.len() as u64, name(path))?;
    Ok(bytes)
}

fn unreadable(path: &Path, cause: &std::io::Error) -> Error {
    Diagnostic::new(format!("cannot read {}: {cause}", name(path))).with_kind(ErrorKind::Io).into()
}
