//! The only part of the library that reads files.

use std::io::Read;
use std::path::{Path, PathBuf};

use crate::error::{Diagnostic, Error, ErrorKind, Result};
use crate::limits;
use crate::tensor::Named;

/// A file, and perhaps the name of one tensor in it.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Location {
    pub file: PathBuf,
    pub member: Option<String>,
}

impl Location {
    /// Reads `FILE:NAME`. The longest start of `path` that exists is the file, so both may have colons.
    pub fn of(path: &Path) -> Self {
        let mut absent = None;
        // The name may have slashes, and the folders need not be UTF-8.
        for start in path.ancestors().take_while(|start| start.symlink_metadata().is_err()) {
            let (Some(folder), Some(last)) = (start.parent(), start.file_name()) else { break };
            let Some(rest) = path.strip_prefix(folder).ok().and_then(Path::to_str) else { break };
            for (at, _) in rest.rmatch_indices(':').filter(|&(at, _)| at < last.len()) {
                let split = Self { file: folder.join(&rest[..at]), member: Some(rest[at + 1..].to_owned()) };
                if split.file == Path::new("-") || split.file.metadata().is_ok_and(|file| !file.is_dir()) {
                    return split;
                } else if Named::split(rest).file.len() == at {
                    absent = Some(split);
                }
            }
        }
        // If no file exists, the error should name the archive.
        absent.unwrap_or_else(|| Self { file: path.to_owned(), member: None })
    }
}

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

/// The one path of a regular file, however it is reached.
pub(super) fn canonical(path: &Path) -> Result<PathBuf> {
    let canonical = path.canonicalize().map_err(|cause| unreadable(path, &cause))?;
    let irregular = || unreadable(path, &std::io::Error::other("it is no regular file"));
    canonical.is_file().then_some(canonical).ok_or_else(irregular)
}

fn unreadable(path: &Path, cause: &std::io::Error) -> Error {
    Diagnostic::new(format!("cannot read {}: {cause}", name(path))).with_kind(ErrorKind::Io).into()
}

/// Whether it is a plain Matrix Market file of reals, which can be read as a stream, and more than once.
pub(super) fn is_matrix_market(Location { file, member }: &Location) -> bool {
    // A hyperDAG may have the banner of a pattern.
    const BANNER: &[u8] = b"%%MatrixMarket matrix coordinate real";
    let mut start = [0; BANNER.len()];
    let is_within_limit =
        std::fs::metadata(file).is_ok_and(|own| own.is_file() && own.len() <= limits::FILE_SIZE.most);
    let is_plain = member.is_none() && is_within_limit && file.extension().is_some_and(|own| own == "mtx");
    is_plain && open(file).is_ok_and(|mut input| input.read_exact(&mut start).is_ok()) && start == BANNER
}
