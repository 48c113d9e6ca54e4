//! scipy archives.
//!
//! Nearly any change to an archive breaks a checksum. So an input that is not itself an archive is
//! a list of members, each as `@@name@@contents`, and is zipped here.

#![no_main]

use std::io::{Cursor, Write};

use zip::result::ZipResult;
use zip::write::{SimpleFileOptions, ZipWriter};

const SEPARATOR: &[u8] = b"@@";

fn next_part<'a>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    let after = rest.strip_prefix(SEPARATOR)?;
    let end = after.windows(SEPARATOR.len()).position(|window| window == SEPARATOR).unwrap_or(after.len());
    *rest = &after[end..];
    Some(&after[..end])
}

fn zipped(mut members: &[u8]) -> ZipResult<Vec<u8>> {
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    while let (Some(name), Some(contents)) = (next_part(&mut members), next_part(&mut members)) {
        archive.start_file(String::from_utf8_lossy(name), SimpleFileOptions::default())?;
        archive.write_all(contents)?;
    }
    Ok(archive.finish()?.into_inner())
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if !bytes.starts_with(SEPARATOR) {
        pebblec_fuzz::check_tensor_file("fuzz.npz", bytes);
    } else if let Ok(archive) = zipped(bytes) {
        pebblec_fuzz::check_tensor_file("fuzz.npz", &archive);
        pebblec_fuzz::check_tensor_file("fuzz.npz:data", &archive);
    }
});
