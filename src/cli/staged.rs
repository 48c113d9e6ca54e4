//! Atomic replacement of a file: the new contents go to a temporary file, which is then renamed.
//!
//! Where a rename would lose the old file's owner or its hard links, or where the folder forbids it, the contents are
//! copied into the old file.

use std::fs::{self, File, Metadata, OpenOptions};
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};
#[cfg(unix)]
use std::os::unix::fs::{MetadataExt, fchown};
use std::path::{Path, PathBuf};

use super::scratch::Scratch;

/// Identifies a file, whichever hard link names it.
#[derive(PartialEq)]
pub enum Identity {
    #[cfg(unix)]
    Inode(u64, u64),
    Place(PathBuf),
}

impl Identity {
    /// Of a path without symbolic links, at which there need be no file yet.
    pub fn of(place: &Path) -> Self {
        #[cfg(unix)]
        if let Ok(file) = fs::metadata(place) {
            return Self::Inode(file.dev(), file.ino());
        }
        Self::Place(place.to_owned())
    }
}

pub struct Staged {
    file: File,
    scratch: Scratch,
    place: PathBuf,
    can_be_renamed: bool,
}

impl Staged {
    pub fn new(place: PathBuf, fill: impl FnOnce(&File) -> io::Result<()>) -> io::Result<Self> {
        let old = fs::metadata(&place).ok();
        let ((scratch, file), is_beside) =
            match Scratch::file(place.parent().unwrap_or(&place), old.is_some()) {
                Err(cause) if old.is_some() && cause.kind() == ErrorKind::PermissionDenied => {
                    (Scratch::file(&std::env::temp_dir(), true)?, false)
                }
                beside => (beside?, true),
            };
        let can_be_renamed = is_beside && old.is_none_or(|old| takes_over(&file, &old));
        fill(&file)?;
        file.sync_data()?;
        Ok(Self { file, scratch, place, can_be_renamed })
    }

    pub fn place(&self) -> &Path {
        &self.place
    }

    pub fn commit(&self) -> io::Result<()> {
        if self.can_be_renamed {
            match fs::rename(self.scratch.path(), &self.place) {
                // The place is a mount point, as a single file in a container is.
                Err(cause) if cause.kind() == ErrorKind::ResourceBusy => {}
                renamed => return renamed,
            }
        }
        overwrite(&OpenOptions::new().write(true).open(&self.place)?, &self.file)
    }
}

/// Gives `new` the owner and the permissions of `old`, and tells whether it can then stand in for it.
fn takes_over(new: &File, old: &Metadata) -> bool {
    #[cfg(unix)]
    if old.nlink() > 1 || fchown(new, Some(old.uid()), Some(old.gid())).is_err() {
        return false;
    }
    new.set_permissions(old.permissions()).is_ok()
}

/// Writes what lies past the end of `old` first, so that a full disk leaves it as it was.
fn overwrite(old: &File, new: &File) -> io::Result<()> {
    let (old_length, new_length) = (old.metadata()?.len(), new.metadata()?.len());
    let shared = old_length.min(new_length);
    if let Err(cause) = copy(new, old, shared, new_length - shared) {
        return old.set_len(old_length).and(Err(cause));
    }
    copy(new, old, 0, shared)?;
    old.set_len(new_length)?;
    old.sync_data()
}

fn copy(mut from: &File, mut to: &File, start: u64, length: u64) -> io::Result<()> {
    from.seek(SeekFrom::Start(start))?;
    to.seek(SeekFrom::Start(start))?;
    io::copy(&mut from.take(length), &mut to).map(drop)
}
