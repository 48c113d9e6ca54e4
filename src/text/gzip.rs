//! Unpacks gzip, and refuses data that expands too far.

use std::io::{self, BufRead, BufReader, ErrorKind, Read, Take};

use flate2::bufread::GzDecoder;

use super::peek;
use crate::limits::{EXPANSION, FREE_EXPANSION};

const MAGIC: [u8; 2] = [0x1f, 0x8b];

/// `input` without its gzip compression, if it has any.
pub(crate) fn unpacked<'a>(input: impl Read + 'a) -> io::Result<Box<dyn Read + 'a>> {
    let (head, input) = peek(input, MAGIC.len() as u64)?;
    Ok(if head == MAGIC {
        let member = Some(GzDecoder::new(BufReader::new(input.take(u64::MAX))));
        Box::new(Gunzip { member, produced: 0 })
    } else {
        Box::new(input)
    })
}

/// Refuses `packed` bytes that turn into `unpacked` ones, if that looks like a bomb.
pub(crate) fn check_expansion(packed: u64, unpacked: u64) -> io::Result<()> {
    if unpacked.saturating_sub(FREE_EXPANSION) <= packed.saturating_mul(EXPANSION.most) {
        return Ok(());
    }
    let refusal = EXPANSION.exceeded("the compressed data").message;
    let message = format!("{refusal} bytes for each byte; if it is sound, store it uncompressed");
    Err(io::Error::new(ErrorKind::FileTooLarge, message))
}

/// Refuses a plain bomb from its first bytes, before a parser spends time and memory on it.
pub(crate) fn refuse_bomb(bytes: &[u8]) -> io::Result<()> {
    // Enough to expose an expansion of one and a half times the limit.
    const SAMPLE: u64 = 2 * FREE_EXPANSION / EXPANSION.most;
    match io::copy(&mut unpacked(bytes.take(SAMPLE))?, &mut io::sink()) {
        Err(refusal) if refusal.kind() == ErrorKind::FileTooLarge => Err(refusal),
        // Other faults are left to the parser, which knows their line.
        _ => Ok(()),
    }
}

/// Unpacks one member after another. Zeros may follow a member, as they do in the last block of a tape.
struct Gunzip<R> {
    /// `None` at the end. The `Take` counts down the compressed bytes.
    member: Option<GzDecoder<BufReader<Take<R>>>>,
    produced: u64,
}

impl<R: Read> Read for Gunzip<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.member {
            let count = member.read(out).map_err(explained)?;
            self.produced += count as u64;
            check_expansion(u64::MAX - member.get_ref().get_ref().limit(), self.produced)?;
            if count > 0 || out.is_empty() {
                return Ok(count);
            }
            let has_more = skip_zeros(member.get_mut())?;
            self.member =
                self.member.take().filter(|_| has_more).map(|done| GzDecoder::new(done.into_inner()));
        }
        Ok(0)
    }
}

fn explained(error: io::Error) -> io::Error {
    match error.kind() {
        ErrorKind::UnexpectedEof => io::Error::other("the gzip stream is cut short"),
        ErrorKind::InvalidInput | ErrorKind::InvalidData => {
            io::Error::other(format!("the gzip stream is damaged ({error})"))
        }
        _ => error,
    }
}

/// Passes over zeros, and tells whether anything follows them.
fn skip_zeros(input: &mut impl BufRead) -> io::Result<bool> {
    loop {
        let ahead = input.fill_buf()?;
        match ahead.iter().take_while(|&&byte| byte == 0).count() {
            0 => return Ok(!ahead.is_empty()),
            zeros => input.consume(zeros),
        }
    }
}
