//! Files that are not read, but told by their contents, so that one message can say how to convert them.

mod harwell_boeing;
mod metis;

use super::head;
use crate::error::{Diagnostic, Error};
use crate::text::{self, unreadable};

/// Wrappers around a file: where their magic number is, what it is, and what they are.
const WRAPPERS: &[(usize, &[u8], &str)] = &[
    (257, b"ustar", "a tar archive; unpack it and name the tensor file inside"),
    (0, b"BZh", "compressed with bzip2; unpack it, or use gzip"),
    (0, b"\xfd7zXZ", "compressed with xz; unpack it, or use gzip"),
    (0, b"\x28\xb5\x2f\xfd", "compressed with zstd; unpack it, or use gzip"),
    (0, b"\x1f\x8b", "gzipped twice; unpack it once"),
];
const HDF5_MAGIC: &[u8] = b"\x89HDF\r\n\x1a\n";
/// A user's block may come before it.
const HDF5_OFFSETS: [usize; 4] = [0, 512, 1024, 2048];
const PETSC_MATRIX: u64 = 1_211_216;
const PETSC_VECTOR: u64 = 1_211_214;

/// A format with a command that converts it.
struct Foreign {
    /// Its name, with an article.
    what: &'static str,
    /// What the command does, or why there is none.
    advice: &'static str,
    /// The command's text before and after the file's name.
    command: Option<[String; 2]>,
}

impl Foreign {
    /// `script` finds the file's name in `f`. It may have nothing that a shell expands between double quotes.
    fn with_python(what: &'static str, advice: &'static str, modules: &str, script: &str) -> Self {
        let program = format!("python3 -c \"import sys, {modules}; f = sys.argv[1]; {script}\"");
        Self { what, advice, command: Some([program, String::new()]) }
    }

    fn refusal(self, name: &str, is_gzipped: bool) -> Error {
        let fault = Diagnostic::new(format!("{name}: this is {}, which pebblec does not read", self.what));
        let Some([before, after]) = self.command else { return fault.with_note(self.advice).into() };
        let (start, file) = match is_gzipped {
            true => (format!("gunzip < {} > unpacked && ", shell_word(name)), "unpacked".to_owned()),
            false => (String::new(), shell_word(name)),
        };
        fault.with_note(format!("{}:\n{start}{before} {file}{after}", self.advice)).into()
    }
}

fn shell_word(name: &str) -> String {
    match name {
        "<stdin>" => "FILE".to_owned(),
        _ if name.chars().all(|c| c.is_alphanumeric() || "./_-".contains(c)) => name.to_owned(),
        _ => format!("'{}'", name.replace('\'', r"'\''")),
    }
}

/// The error for a file in a foreign binary format, if it is one.
pub(super) fn binary(name: &str, bytes: &[u8]) -> Option<Error> {
    let head = head(bytes);
    let has = |at: usize, magic: &[u8]| head.get(at..).is_some_and(|rest| rest.starts_with(magic));
    if let Some((.., what)) = WRAPPERS.iter().find(|&&(at, magic, _)| has(at, magic)) {
        return Some(unreadable(name, format!("this file is {what}")));
    }
    let foreign = if has(0, b"MATLAB 7.3") {
        matlab_hdf5()
    } else if has(0, b"MATLAB ") || is_matlab_4(&head) {
        matlab()
    } else if HDF5_OFFSETS.iter().any(|&at| has(at, HDF5_MAGIC)) {
        hdf5()
    } else {
        petsc(&head)?
    };
    Some(foreign.refusal(name, !bytes.starts_with(&head)))
}

/// The error for a file in a foreign text format, if it is one.
pub(super) fn text(name: &str, bytes: &[u8]) -> Option<Error> {
    let foreign = harwell_boeing::detect(name, bytes).or_else(|| metis::detect(name, bytes))?;
    Some(foreign.refusal(name, !bytes.starts_with(&head(bytes))))
}

/// For a file that failed as a kernel or a graph, the one error that says what it is, unless it is plain text.
pub(crate) fn mistaken_for_kernel(name: &str, bytes: &[u8]) -> Option<Error> {
    binary(name, bytes).or_else(|| text(name, bytes)).or_else(|| {
        unknown_binary(
            name,
            bytes,
            "this is a binary file, and neither a kernel nor a tensor in a known format",
        )
    })
}

/// The error with this `cause`, if the start of the file has many characters that no text has.
pub(super) fn unknown_binary(name: &str, bytes: &[u8], cause: &str) -> Option<Error> {
    /// Random bytes have over twice this share, also when they are read as UTF-16.
    const ONE_IN: usize = 100;
    let head = head(bytes);
    let start = text::decode(name, &head).ok()?;
    let is_odd =
        |c: &char| c.is_ascii_control() && !c.is_ascii_whitespace() || *c == char::REPLACEMENT_CHARACTER;
    let odd = start.chars().filter(is_odd).count();
    (odd > 1 && odd * ONE_IN > start.chars().count()).then(|| {
        let note = "the binary formats are numpy's .npy, .npz and safetensors";
        Diagnostic::new(format!("{name}: {cause}")).with_note(note).into()
    })
}

/// Version 4 has no magic number, but five integers and a name: a type, two lengths, a flag and the name's length.
fn is_matlab_4(head: &[u8]) -> bool {
    let Some((fields, name)) = head.split_first_chunk::<20>() else { return false };
    let fields: &[[u8; 4]] = fields.as_chunks().0;
    [(0, u32::from_le_bytes as fn(_) -> _), (1, u32::from_be_bytes)].into_iter().any(|(machine, integer)| {
        let [kind, is_complex, length] = [0, 3, 4].map(|field| integer(fields[field]));
        let is_name = |name: &[u8]| matches!(name, [first, .., 0] if first.is_ascii_alphabetic());
        kind / 100 == 10 * machine
            && kind / 10 % 10 <= 5
            && kind % 10 <= 2
            && is_complex <= 1
            && name.get(..length as usize).is_some_and(is_name)
    })
}

const FIRST_VARIABLE: &str =
    "this converts its first variable, or the field `A` of a struct, to Matrix Market";

fn matlab() -> Foreign {
    let script = "A = io.loadmat(f)[io.whosmat(f)[0][0]]; io.mmwrite('converted.mtx', A['A'][0, 0] if A.dtype.names else A)";
    Foreign::with_python("a MATLAB file", FIRST_VARIABLE, "scipy.io as io", script)
}

fn matlab_hdf5() -> Foreign {
    let script = "A = next(v for k, v in h5py.File(f).items() if k[0].isalpha()); \
        A = A['A'] if A.attrs['MATLAB_class'] == b'struct' else A; m = A.attrs.get('MATLAB_sparse'); \
        io.mmwrite('converted.mtx', sp.csc_array((A['data'], A['ir'], A['jc']), (int(m), len(A['jc']) - 1)) if m else A[()].T)";
    Foreign::with_python(
        "a MATLAB 7.3 file",
        FIRST_VARIABLE,
        "h5py, scipy.io as io, scipy.sparse as sp",
        script,
    )
}

fn hdf5() -> Foreign {
    let advice = "this converts its datasets, each of which is then `converted.npz:NAME`";
    let script = "h = h5py.File(f); names = []; h.visit(names.append); \
        numpy.savez('converted.npz', **{k: h[k][()] for k in names if isinstance(h[k], h5py.Dataset)})";
    Foreign::with_python("an HDF5 file", advice, "h5py, numpy", script)
}

/// The class comes first, as a big-endian integer of the width that all indices have.
fn petsc(head: &[u8]) -> Option<Foreign> {
    let integer = |at: usize, width: usize| {
        Some(
            head.get(at * width..(at + 1) * width)?.iter().fold(0, |bits, &byte| bits << 8 | u64::from(byte)),
        )
    };
    let width =
        [4, 8].into_iter().find(|&width| matches!(integer(0, width), Some(PETSC_MATRIX | PETSC_VECTOR)))?;
    let is_dense = integer(3, width) == Some(u64::MAX >> (64 - 8 * width));
    let matrix = match integer(0, width)? {
        PETSC_VECTOR => "_, n = ints(2); A = reals(n)[:, None]",
        _ if is_dense => "_, m, n, _ = ints(4); A = reals(m * n).reshape(m, n)",
        _ => {
            "_, m, n, z = ints(4); i = np.arange(m).repeat(ints(m)); j = ints(z); A = sp.coo_array((reals(z), (i, j)), (m, n))"
        }
    };
    let script = format!(
        "f = open(f, 'rb'); ints = lambda k: np.fromfile(f, '>i{width}', k).astype(int); \
         reals = lambda k: np.fromfile(f, '>f8', k).astype(float); {matrix}; io.mmwrite('converted.mtx', A)"
    );
    let advice = "this converts its first object to Matrix Market, if its values are real doubles";
    Some(Foreign::with_python(
        "a PETSc binary file",
        advice,
        "numpy as np, scipy.io as io, scipy.sparse as sp",
        &script,
    ))
}
