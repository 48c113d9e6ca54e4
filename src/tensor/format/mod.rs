//! Tensor files: which format a file is in, and one module for each format.

mod cells;
mod detect;
mod edges;
mod foreign;
mod line;
mod members;
mod mtx;
mod npy;
mod npz;
mod offsets;
mod opening;
mod readings;
mod safetensors;
mod smtx;
mod table;
mod tns;

use std::borrow::Cow;
use std::io::{self, BufWriter, Read, Write};
use std::path::Path;

use flate2::Compression;
use flate2::write::GzEncoder;

use super::{Scalar, Tensor, shape};
use crate::error::{Error, Result};
use crate::text::{self, unreadable};
pub(crate) use detect::is_tensor_file;
pub(crate) use foreign::mistaken_for_kernel;
pub(crate) use members::Named;
pub(crate) use readings::Readings;

/// Enough bytes to hold any magic number, and to tell text from other data.
const HEAD: u64 = 4096;

/// The first bytes of a file, unpacked. Its reader reports any damage.
fn head(bytes: &[u8]) -> Vec<u8> {
    let mut head = Vec::new();
    let _ = text::unpacked(bytes).and_then(|input| input.take(HEAD).read_to_end(&mut head));
    head
}

impl Tensor {
    /// Reads the contents of a Matrix Market, FROSTT `.tns`, numpy `.npy`, `.npz`, safetensors or DLMC `.smtx` file,
    /// or of an edge list, gzipped or not. `name` is for messages, and its extension decides where the contents cannot.
    /// A name such as `model.npz:weight` or `model.safetensors:fc.weight` picks one tensor of several.
    ///
    /// ```
    /// use pebblec::{Scalar, Tensor};
    ///
    /// let file = "%%MatrixMarket matrix coordinate real symmetric\n2 2 1\n2 1 0.5\n";
    /// let matrix = Tensor::parse("a.mtx", file.as_bytes(), Scalar::F32)?;
    /// assert_eq!(matrix.values::<f32>()?, [0.5, 0.5]);
    /// # Ok::<(), pebblec::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the file is broken or ambiguous, exceeds a limit, or has a value that `scalar` cannot hold.
    pub fn parse(name: &str, bytes: &[u8], scalar: Scalar) -> Result<Self> {
        Self::read(Named::split(name), bytes, scalar, false)?.usual
    }

    /// Without holding the file's text.
    pub(crate) fn read_matrix_market(name: &str, input: impl Read, scalar: Scalar) -> Result<Self> {
        mtx::read(name, text::Lines::new(name, input)?, scalar)
    }

    /// Like [`parse`](Self::parse). For a tensor that `is_dense`, text may also be a table.
    pub(crate) fn read(named: Named, bytes: &[u8], scalar: Scalar, is_dense: bool) -> Result<Readings> {
        let name = named.file;
        let mut input = text::refuse_bomb(bytes)
            .and_then(|()| text::unpacked(bytes))
            .map_err(|cause| unreadable(name, cause))?;
        let head = head(bytes);
        let mut whole = || {
            if bytes.starts_with(&head) {
                return Ok(Cow::Borrowed(bytes));
            }
            let mut unpacked = Vec::new();
            input
                .read_to_end(&mut unpacked)
                .map(|_| Cow::Owned(unpacked))
                .map_err(|cause| unreadable(name, cause))
        };
        let tensor = if safetensors::begins(&head) {
            safetensors::read(named, &whole()?, scalar)
        } else if head.starts_with(npz::MAGIC) {
            npz::read(named, &whole()?, bytes.len() as u64, scalar)
        } else if let Some(refusal) = foreign::binary(name, bytes).filter(|_| !head.starts_with(npy::MAGIC)) {
            Err(refusal)
        } else if let Some(member) = named.member {
            let cause = "this is no .npz or safetensors file, so it has no tensor named";
            Err(unreadable(name, format!("{cause} {}", text::quoted(member))))
        } else if head.starts_with(npy::MAGIC) {
            npy::read(input, scalar).map_err(|cause| unreadable(name, cause))
        } else if is_dense {
            return readings::of_text(name, bytes, scalar);
        } else {
            // Damage to packed text first shows as a mistake in it.
            detect::read_text(name, bytes, scalar).map_err(|mistake| {
                let is_in_text = mistake.diagnostics().iter().any(|own| !own.labels.is_empty());
                let damage = is_in_text.then(|| io::copy(&mut input, &mut io::sink()).err()).flatten();
                damage.map_or(mistake, |cause| unreadable(name, cause))
            })
        };
        tensor.map(Readings::from)
    }

    /// Writes the tensor in the format that `name` ends in: `.mtx`, `.tns` or `.npy`, each with or without
    /// `.gz`. The name `-`, or one such as `/dev/stdout`, stands for `.mtx`, and above rank 2 for `.tns`.
    ///
    /// # Errors
    ///
    /// If the extension is unknown or its format cannot hold the tensor, in which case nothing is written;
    /// or if `out` fails.
    pub fn write(&self, name: &str, out: &mut dyn Write) -> Result<()> {
        let refusal = |cause: String| Error::new(format!("cannot write {name}: {cause}"));
        let (extension, gzipped) = extension(name);
        let is_stream = name == "-" || name.starts_with("/dev/");
        let default = is_stream.then_some(if self.shape.len() <= 2 { "mtx" } else { "tns" });
        let (tensor, writer) = self.prepare(extension.as_deref().or(default)).map_err(refusal)?;
        send(&tensor, writer, gzipped, out).map_err(|error| refusal(error.to_string()))
    }

    /// The writer for a file extension, and this tensor in the form that it takes.
    fn prepare(&self, extension: Option<&str>) -> Result<(Self, Writer), String> {
        match extension {
            Some("mtx") if self.shape.len() > 2 => {
                let shape = shape::describe(&self.shape);
                Err(format!("a Matrix Market file cannot hold {shape}; use .tns or .npy"))
            }
            Some("mtx") => Ok((self.with_rank(2)?, mtx::write)),
            Some("tns") => Ok((self.with_rank(self.shape.len().max(1))?, tns::write)),
            Some("npy") => Ok((self.to_dense()?, npy::write)),
            _ => Err("the name must end in .mtx, .tns or .npy, with or without .gz".to_owned()),
        }
    }
}

type Writer = fn(&Tensor, &mut dyn Write) -> io::Result<()>;

fn send(tensor: &Tensor, writer: Writer, gzipped: bool, out: &mut dyn Write) -> io::Result<()> {
    if gzipped {
        let mut encoder = GzEncoder::new(out, Compression::default());
        send(tensor, writer, false, &mut encoder)?;
        return encoder.finish()?.flush();
    }
    let mut out = BufWriter::new(out);
    writer(tensor, &mut out)?;
    out.flush()
}

/// The extension in lower case, not counting a last `.gz`, and whether there was one.
fn extension(name: &str) -> (Option<String>, bool) {
    let name = name.to_lowercase();
    let plain = name.strip_suffix(".gz");
    let file = Path::new(plain.unwrap_or(&name)).file_name().and_then(|file| file.to_str());
    (file.and_then(|file| file.rsplit_once('.')).map(|(_, extension)| extension.to_owned()), plain.is_some())
}
