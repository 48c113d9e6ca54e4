//! Temporary files and folders, which are removed even if a signal ends the command.

use std::fs::{self, File, OpenOptions};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// All that exist. Whoever holds the lock cannot be interrupted.
static LIVE: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

fn live() -> MutexGuard<'static, Vec<PathBuf>> {
    LIVE.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A file or folder that is removed when this is dropped, unless it has been moved away.
pub struct Scratch(PathBuf);

impl Scratch {
    /// A new file in `folder`, with the permissions that any new file gets unless it `is_private`.
    pub fn file(folder: &Path, is_private: bool) -> io::Result<(Self, File)> {
        let create = |path: &Path| OpenOptions::new().read(true).write(true).create_new(true).open(path);
        Self::new(|builder| {
            let file = if is_private { builder.tempfile_in(folder) } else { builder.make_in(folder, create) };
            Ok(file?.keep()?)
        })
    }

    /// A new folder among the system's temporary files.
    pub fn folder() -> io::Result<Self> {
        Ok(Self::new(|builder| Ok(((), builder.tempdir()?.keep())))?.0)
    }

    fn new<T>(make: impl FnOnce(&tempfile::Builder) -> io::Result<(T, PathBuf)>) -> io::Result<(Self, T)> {
        #[cfg(unix)]
        signals::watch();
        let mut live = live();
        let (made, path) = make(tempfile::Builder::new().prefix(".pebblec"))?;
        live.push(path.clone());
        Ok((Self(path), made))
    }

    pub fn path(&self) -> &Path {
        &self.0
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        let mut live = live();
        remove(&self.0);
        live.retain(|path| *path != self.0);
    }
}

fn remove(path: &Path) {
    let _ = fs::remove_file(path).or_else(|_| fs::remove_dir_all(path));
}

/// Makes a signal wait for `work`, which must not make or drop a [`Scratch`].
pub fn uninterrupted<T>(work: impl FnOnce() -> T) -> T {
    let _live = live();
    work()
}

/// For a process that is about to exit and cannot wait for a lock.
pub fn remove_all_now() {
    if let Ok(live) = LIVE.try_lock() {
        live.iter().for_each(|path| remove(path));
    }
}

#[cfg(unix)]
mod signals {
    use std::ffi::c_int;
    use std::sync::{Once, mpsc};

    use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGXCPU, SIGXFSZ};
    use signal_hook::iterator::Signals;

    const FATAL: [c_int; 6] = [SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGXCPU, SIGXFSZ];

    /// From now on, a fatal signal first removes what is live. Without a thread to spare, signals stay as they are.
    pub fn watch() {
        static STARTED: Once = Once::new();
        STARTED.call_once(|| {
            let (starting, started) = mpsc::channel::<()>();
            let _ = std::thread::Builder::new().spawn(move || {
                let signals = Signals::new(FATAL.into_iter().filter(|&signal| !is_ignored(signal)));
                drop(starting);
                if let Some(signal) = signals.ok().and_then(|mut signals| signals.forever().next()) {
                    let live = super::live();
                    live.iter().for_each(|path| super::remove(path));
                    let _ = signal_hook::low_level::emulate_default_handler(signal);
                }
            });
            let _ = started.recv();
        });
    }

    /// Whether the caller asked for that, as `nohup` does.
    fn is_ignored(signal: c_int) -> bool {
        // SAFETY: all zeros are a valid `sigaction`, and without a new action the call only reads the present one.
        unsafe {
            let mut action: libc::sigaction = std::mem::zeroed();
            libc::sigaction(signal, std::ptr::null(), &raw mut action) == 0
                && action.sa_sigaction == libc::SIG_IGN
        }
    }
}
