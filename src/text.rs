//! The one place where bytes become text.
//!
//! Gzip is known by its magic number, and UTF-16 by its byte-order mark or its first character.
//! Anything else is UTF-8, in which a stray byte is read as Latin-1. Every line end becomes `\n`.

mod encoding;
mod gzip;
#[cfg(test)]
pub(crate) mod tests;

use std::borrow::Cow;
use std::fmt::Display;
use std::io::{self, BufRead, Cursor, Read};

use crate::error::{Error, Result};
use crate::limits;
use encoding::Decoder;
pub(crate) use gzip::{check_expansion, refuse_bomb, unpacked};

/// All of the file `name` as text.
pub(crate) fn decode<'a>(name: &str, bytes: &'a [u8]) -> Result<Cow<'a, str>> {
    if let Some(text) = encoding::as_plain_text(bytes) {
        return Ok(Cow::Borrowed(text));
    }
    let mut text = String::new();
    reader(name, bytes)?.read_to_string(&mut text).map_err(|cause| unreadable(name, cause))?;
    Ok(Cow::Owned(text))
}

/// The file `name` as a stream of UTF-8.
pub(crate) fn reader<'a>(name: &str, input: impl Read + 'a) -> Result<Box<dyn BufRead + 'a>> {
    Ok(Box::new(open(name, input)?))
}

fn open<'a>(name: &str, input: impl Read + 'a) -> Result<Decoder<'a>> {
    unpacked(input).and_then(Decoder::new).map_err(|cause| unreadable(name, cause))
}

/// A fault in the file `name` that has no line to point at.
pub(crate) fn unreadable(name: &str, cause: impl Display) -> Error {
    Error::new(format!("{name}: {cause}"))
}

/// Up to `count` first bytes of `input`, and a stream that still begins with them.
pub(crate) fn peek<R: Read>(mut input: R, count: u64) -> io::Result<(Vec<u8>, impl Read)> {
    let mut head = Vec::new();
    input.by_ref().take(count).read_to_end(&mut head)?;
    Ok((head.clone(), Cursor::new(head).chain(input)))
}

/// The lines of a file, one at a time, in memory proportional to the longest.
pub(crate) struct Lines<'a> {
    name: String,
    decoder: Decoder<'a>,
    buffer: String,
    /// Where the next line starts in `buffer`.
    start: usize,
    number: usize,
}

impl<'a> Lines<'a> {
    /// The lines of `input`, which is unpacked and decoded as by [`reader`].
    pub fn new(name: &str, input: impl Read + 'a) -> Result<Self> {
        let decoder = open(name, input)?;
        Ok(Self { name: name.to_owned(), decoder, buffer: String::new(), start: 0, number: 0 })
    }

    /// The next line's number, from 1, and its text without the line end.
    pub fn next_line(&mut self) -> Result<Option<(usize, &str)>> {
        let end = loop {
            if let Some(length) = memchr::memchr(b'\n', &self.buffer.as_bytes()[self.start..]) {
                break self.start + length;
            }
            let number = self.number + 1;
            self.refill().map_err(|cause| unreadable(&format!("{}:{number}", self.name), cause))?;
            if self.buffer.is_empty() {
                return Ok(None);
            }
        };
        let line = &self.buffer[self.start..end];
        self.start = end + 1;
        self.number += 1;
        Ok(Some((self.number, line)))
    }

    /// The whole lines in about the next so many `bytes`, with their ends, and the number of the first. None are left if it is empty.
    pub fn next_block(&mut self, bytes: usize) -> Result<(usize, &str)> {
        let first = self.number + 1;
        let mut end = 0;
        self.buffer.drain(..std::mem::take(&mut self.start));
        while end < bytes {
            let rest = self.buffer.len();
            end = memchr::memrchr(b'\n', &self.buffer.as_bytes()[end..]).map_or(end, |last| end + last + 1);
            self.start = end;
            let lines = |own: &Self| memchr::memchr_iter(b'\n', &own.buffer.as_bytes()[..end]).count();
            if let Err(cause) = self.extend() {
                return Err(unreadable(&format!("{}:{}", self.name, first + lines(self)), cause));
            } else if self.buffer.len() == rest {
                break;
            }
        }
        self.number += memchr::memchr_iter(b'\n', &self.buffer.as_bytes()[..end]).count();
        Ok((first, &self.buffer[..end]))
    }

    /// Reads on until `buffer` holds a line end, or is empty at the end of the file.
    fn refill(&mut self) -> io::Result<()> {
        self.buffer.drain(..self.start);
        self.start = 0;
        self.extend()
    }

    /// Appends at least the end of the line that begins at `start`, if there is one.
    fn extend(&mut self) -> io::Result<()> {
        loop {
            let chunk = self.decoder.next_chunk()?;
            if chunk.is_empty() {
                self.buffer.extend((self.buffer.len() > self.start).then_some('\n'));
                return Ok(());
            }
            let line_end = chunk.find('\n');
            let length = self.buffer.len() - self.start + line_end.unwrap_or(chunk.len());
            limits::LINE_LENGTH
                .check(length as u64, "this line")
                .map_err(|refusal| io::Error::other(refusal.message))?;
            self.buffer.try_reserve(chunk.len())?;
            self.buffer.push_str(chunk);
            if line_end.is_some() {
                return Ok(());
            }
        }
    }
}

/// Text from a file in backquotes, cut short and with invisible characters spelled out, for a message.
pub(crate) fn quoted(text: &str) -> String {
    const MOST_CHARACTERS: usize = 40;
    let mut characters = text.chars();
    let shown: String = characters.by_ref().take(MOST_CHARACTERS).flat_map(char::escape_debug).collect();
    format!("`{shown}{}`", if characters.next().is_some() { "..." } else { "" })
}

/// A count with its noun, such as `1 line` or `2 lines`.
pub(crate) fn counted<N: std::fmt::Display + PartialEq + From<u8>>(count: N, noun: &str) -> String {
    format!("{count} {noun}{}", if count == N::from(1) { "" } else { "s" })
}
