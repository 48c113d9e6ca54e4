//! Output files. Each is replaced whole or not at all, and none is an input.

use std::fs::{self, OpenOptions};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

use pebblec::{Error, Result};

use super::scratch;
use super::staged::{Identity, Staged};

const BUFFER_BYTES: usize = 1 << 16;
/// No chain of symbolic links is followed further.
const MOST_LINKS: usize = 40;

/// Output files that are written to temporary files, and renamed together once all are complete.
#[derive(Default)]
pub struct Outputs {
    staged: Vec<Staged>,
    /// Texts that wait in memory until the other outputs are whole.
    last: Vec<(PathBuf, String)>,
}

/// A path, and then what each symbolic link on the way from it holds.
fn links(path: &Path) -> impl Iterator<Item = PathBuf> {
    let next = |link: &PathBuf| Some(link.with_file_name(fs::read_link(link).ok()?));
    std::iter::successors(Some(path.to_owned()), next).take(MOST_LINKS)
}

/// The file that a path leads to, which need not exist yet.
fn resolve(path: &Path) -> PathBuf {
    let path = links(path).last().unwrap_or_default();
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    match (folder.canonicalize(), path.file_name()) {
        (Ok(folder), Some(name)) => folder.join(name),
        _ => path,
    }
}

pub fn is_standard_output(path: &Path) -> bool {
    path.as_os_str() == "-" || path.as_os_str() == "/dev/stdout"
}

/// Whether a path is a folder, or is spelled as only a folder can be, as `name/` and `name/.` are.
fn names_folder(path: &Path) -> bool {
    let ends_in_name = |path: PathBuf| {
        path.file_name()
            .is_some_and(|name| path.as_os_str().as_encoded_bytes().ends_with(name.as_encoded_bytes()))
    };
    path.is_dir() || !links(path).all(ends_in_name)
}

/// Refuses an existing file that may not be written, even if its folder would let it be replaced.
fn check_writable(place: &Path) -> io::Result<()> {
    match fs::metadata(place) {
        Ok(file) if file.permissions().readonly() => Err(io::Error::other("it is read-only")),
        Ok(_) => OpenOptions::new().write(true).open(place).map(drop),
        Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(()),
        Err(cause) => Err(cause),
    }
}

/// Whether a path is a device, a pipe or an open descriptor, which cannot be replaced.
fn is_stream(path: &Path) -> bool {
    ["/dev/stderr", "/dev/fd", "/proc/self/fd"].iter().any(|special| path.starts_with(special))
        || fs::metadata(path).is_ok_and(|file| !file.is_file())
}

fn fill(out: impl Write, content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    let mut out = BufWriter::with_capacity(BUFFER_BYTES, out);
    content(&mut out)?;
    out.flush()
}

fn unwritable(path: &Path, cause: impl std::fmt::Display) -> Error {
    let name = if path == Path::new("-") { "standard output".into() } else { path.to_string_lossy() };
    Error::new(format!("cannot write {name}: {cause}"))
}

impl Outputs {
    /// Checks the `planned` outputs before any long work is done for them.
    pub fn new<'a>(
        inputs: impl IntoIterator<Item = &'a PathBuf>,
        planned: impl IntoIterator<Item = &'a PathBuf>,
    ) -> Result<Self> {
        let inputs = inputs.into_iter().map(PathBuf::as_path).chain([Path::new("/dev/stdin")]);
        let inputs: Vec<Identity> = inputs.map(|path| Identity::of(&resolve(path))).collect();
        let mut taken = Vec::new();
        for path in planned.into_iter().filter(|path| !is_standard_output(path)) {
            if names_folder(path) {
                return Err(unwritable(path, "it names a folder, not a file"));
            }
            if is_stream(path) {
                continue;
            }
            let place = resolve(path);
            let identity = Identity::of(&place);
            if inputs.contains(&identity) {
                return Err(unwritable(path, "it is one of the inputs"));
            }
            if taken.contains(&identity) {
                return Err(unwritable(path, "two outputs go there"));
            }
            if !place.parent().is_some_and(Path::is_dir) {
                return Err(unwritable(path, "its folder does not exist"));
            }
            check_writable(&place).map_err(|cause| unwritable(path, cause))?;
            taken.push(identity);
        }
        Ok(Self::default())
    }

    /// Writes one of the planned outputs, or standard output for `-`. A reader that leaves early is no fault.
    pub fn write(
        &mut self,
        path: &Path,
        content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        let written = if is_standard_output(path) {
            fill(io::stdout().lock(), content)
        } else if is_stream(path) {
            OpenOptions::new().append(true).open(path).and_then(|stream| fill(stream, content))
        } else {
            Staged::new(resolve(path), |file| fill(file, content)).map(|file| self.staged.push(file))
        };
        match written {
            Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
                Err(cause.downcast().unwrap_or_else(|cause| unwritable(path, cause)))
            }
            _ => Ok(()),
        }
    }

    /// Like [`write`](Self::write), but no file is made before [`commit`](Self::commit).
    pub fn write_last(&mut self, path: &Path, text: String) {
        self.last.push((path.to_owned(), text));
    }

    pub fn commit(mut self) -> Result<()> {
        for (path, text) in std::mem::take(&mut self.last) {
            self.write(&path, |out| out.write_all(text.as_bytes()))?;
        }
        // A depfile goes first, so that a failure cannot leave a new output with an old rule.
        scratch::uninterrupted(|| {
            self.staged
                .iter()
                .rev()
                .try_for_each(|file| file.commit().map_err(|cause| unwritable(file.place(), cause)))
        })
    }
}

/// Writes to standard output alone.
pub fn print(content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    Outputs::default().write(Path::new("-"), content)
}
