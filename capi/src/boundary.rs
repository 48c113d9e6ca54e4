//! Reads a caller's pointers, and hands results back. `name` is always the parameter's, for a message.

use std::ffi::{CStr, CString, c_char};
use std::{ptr, slice};

use pebblec::{Error, Result};

pub fn missing(name: &str) -> Error {
    Error::new(format!("`{name}` is NULL"))
}

pub unsafe fn object<'a, T>(name: &str, pointer: *const T) -> Result<&'a T> {
    unsafe { pointer.as_ref() }.ok_or_else(|| missing(name))
}

pub unsafe fn changed<'a, T>(name: &str, pointer: *mut T) -> Result<&'a mut T> {
    unsafe { pointer.as_mut() }.ok_or_else(|| missing(name))
}

pub unsafe fn optional_text<'a>(name: &str, pointer: *const c_char) -> Result<Option<&'a str>> {
    let text = (!pointer.is_null()).then(|| unsafe { CStr::from_ptr(pointer) }.to_str());
    text.transpose()
        .map_err(|cause| Error::new(format!("`{name}` is not UTF-8 at byte {}", cause.valid_up_to())))
}

pub unsafe fn text<'a>(name: &str, pointer: *const c_char) -> Result<&'a str> {
    unsafe { optional_text(name, pointer) }?.ok_or_else(|| missing(name))
}

/// An empty one may be NULL.
pub unsafe fn array<'a, T>(name: &str, pointer: *const T, length: usize) -> Result<&'a [T]> {
    match length {
        0 => Ok(&[]),
        _ if pointer.is_null() => Err(missing(name)),
        _ if !pointer.is_aligned() => Err(Error::new(format!("`{name}` is not aligned for its type"))),
        _ if length > isize::MAX as usize / size_of::<T>() => {
            Err(Error::new(format!("`{name}` would be longer than any array")))
        }
        _ => Ok(unsafe { slice::from_raw_parts(pointer, length) }),
    }
}

/// Sets a result to NULL, and then to what `make` gives.
pub unsafe fn deliver<T>(name: &str, result: *mut *mut T, make: impl FnOnce() -> Result<T>) -> Result<()> {
    if result.is_null() {
        return Err(missing(name));
    }
    unsafe { result.write(ptr::null_mut()) };
    make().map(|made| unsafe { result.write(Box::into_raw(Box::new(made))) })
}

/// The same for text, of which the caller may not want some.
pub unsafe fn deliver_texts<const N: usize>(
    results: [*mut *mut c_char; N],
    make: impl FnOnce() -> Result<[String; N]>,
) -> Result<()> {
    let wanted = || results.into_iter().enumerate().filter(|(_, result)| !result.is_null());
    wanted().for_each(|(_, result)| unsafe { result.write(ptr::null_mut()) });
    let texts = make()?;
    wanted().for_each(|(at, result)| unsafe { result.write(c_text(&texts[at]).into_raw()) });
    Ok(())
}

pub unsafe fn free<T>(pointer: *mut T) {
    if !pointer.is_null() {
        drop(unsafe { Box::from_raw(pointer) });
    }
}

/// A zero, which a quoted line of a file may hold, becomes the replacement character.
pub fn c_text(text: &str) -> CString {
    CString::new(text.replace('\0', "\u{fffd}")).expect("it has no zero")
}

pub fn choice<T: Copy>(what: &str, word: &str, all: &[T], spelling: fn(T) -> &'static str) -> Result<T> {
    all.iter().copied().find(|&choice| spelling(choice) == word).ok_or_else(|| {
        let all = Vec::from_iter(all.iter().copied().map(spelling)).join(", ");
        Error::new(format!("`{what}` must be one of {all}, not {word:?}"))
    })
}
