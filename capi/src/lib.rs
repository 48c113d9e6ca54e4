//! The C API. `include/pebblec.h` is generated from this crate, and its comments from the doc comments here.

// The header's opening states the one contract of all functions: a pointer is NULL, or valid for what it is said to hold.
#![allow(clippy::missing_safety_doc)]

mod boundary;
mod error;
mod kernel;
mod moves;
mod options;
mod schedule;
#[cfg(test)]
mod tests;

use std::ffi::{CString, c_char};

/// The version of the library, such as "0.1.0".
#[unsafe(no_mangle)]
pub extern "C" fn pebblec_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// Frees text that a function has given through a `char **`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pebblec_text_free(text: *mut c_char) {
    if !text.is_null() {
        drop(unsafe { CString::from_raw(text) });
    }
}
