//! How messages name what a caller can set: by the command's flags, or by the arguments of the Python package.

use std::fmt::Display;
use std::sync::atomic::{AtomicBool, Ordering};

static IS_PYTHON: AtomicBool = AtomicBool::new(false);

/// Makes all later messages advise Python's arguments. The package compiles in a process that does nothing else.
#[doc(hidden)]
pub fn advise_python() {
    IS_PYTHON.store(true, Ordering::Relaxed);
}

/// The text for this caller.
pub(crate) fn either<T>(command: T, python: T) -> T {
    if IS_PYTHON.load(Ordering::Relaxed) { python } else { command }
}

/// What gives a size this value.
pub(crate) fn size(name: &str, value: impl Display) -> String {
    either(format!("-D {name}={value}"), format!("data={{\"{name}\": {value}}}"))
}

/// What gives a tensor its data.
pub(crate) fn tensor(name: &str) -> String {
    either(format!("--bind {name}=FILE"), format!("data={{\"{name}\": TENSOR}}"))
}

/// The place where a name was given, which for the command is this flag.
pub(crate) fn given(flag: &str, name: &str) -> String {
    either(format!("{flag} {name}"), format!("data[\"{name}\"]"))
}

/// What sets `M` or `B`.
pub(crate) fn words(letter: char, words: u64) -> String {
    either(format!("-{letter} {words}"), format!("{letter}={words}"))
}
