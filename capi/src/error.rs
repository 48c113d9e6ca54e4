//! Errors as values.

use std::ffi::{CString, c_char};
use std::panic::{self, AssertUnwindSafe};
use std::ptr;

use crate::boundary::{c_text, free};

/// Whose fault an error is. A later release may add kinds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C)]
pub enum ErrorKind {
    /// There is no error.
    None,
    /// An argument, a kernel, a tensor or a schedule is wrong.
    Input,
    /// The input is beyond one of the named limits.
    Limit,
    /// A file cannot be read.
    Io,
    /// `pebblec_options_cancel` has ended the search.
    Cancelled,
    /// The fault is pebblec's.
    Internal,
}

/// What went wrong.
pub struct Error {
    kind: ErrorKind,
    text: CString,
}

/// Does the work of a function, and turns its error or its panic into a value.
pub fn guarded(work: impl FnOnce() -> pebblec::Result<()>) -> *mut Error {
    let (kind, text) = match panic::catch_unwind(AssertUnwindSafe(work)) {
        Ok(Ok(())) => return ptr::null_mut(),
        Ok(Err(error)) => {
            let kind = match error.kind() {
                pebblec::ErrorKind::Input => ErrorKind::Input,
                pebblec::ErrorKind::Limit => ErrorKind::Limit,
                pebblec::ErrorKind::Io => ErrorKind::Io,
                pebblec::ErrorKind::Cancelled => ErrorKind::Cancelled,
                _ => ErrorKind::Internal,
            };
            (kind, error.to_string())
        }
        Err(payload) => {
            let cause = payload.downcast_ref::<String>().map(String::as_str);
            let cause = cause.or(payload.downcast_ref::<&str>().copied()).unwrap_or("no cause is known");
            (ErrorKind::Internal, format!("error: pebblec has failed: {cause}"))
        }
    };
    Box::into_raw(Box::new(Error { kind, text: c_text(text.trim_end()) }))
}

/// Takes NULL too.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pebblec_error_kind_of(error: *const Error) -> ErrorKind {
    unsafe { error.as_ref() }.map_or(ErrorKind::None, |error| error.kind)
}

/// The cause and the place, as the command prints them. It lasts as long as the error, and is empty for NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pebblec_error_text(error: *const Error) -> *const c_char {
    unsafe { error.as_ref() }.map_or(c"".as_ptr(), |error| error.text.as_ptr())
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn pebblec_error_free(error: *mut Error) {
    unsafe { free(error) }
}
