//! Gives the checker a kernel's data: from memory, or from the files that are bound or named in it.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::load::{self, Location};
use crate::check::Inputs;
use crate::error::{Error, Result};
use crate::tensor::{Named, Readings, Scalar, Tensor};

#[derive(Clone, Debug)]
pub(super) enum Binding {
    Tensor(Tensor),
    File(PathBuf),
    /// A file that has been read.
    Bytes(Location, Arc<Vec<u8>>),
}

pub(super) struct Supplier<'a> {
    /// The file that the kernel came from.
    kernel: Option<&'a Path>,
    bindings: &'a [(String, Binding)],
    defines: &'a [(String, u64)],
    /// A tensor is parsed once for all the sparse tensors that take it, and once for the dense ones.
    parsed: Vec<(Location, bool, Readings)>,
    /// The contents of files of several tensors, and of pipes, which cannot be read again.
    kept: Vec<(PathBuf, Arc<Vec<u8>>)>,
}

impl<'a> Supplier<'a> {
    pub fn new(
        kernel: Option<&'a Path>,
        bindings: &'a [(String, Binding)],
        defines: &'a [(String, u64)],
    ) -> Self {
        let read = bindings.iter().filter_map(|(_, binding)| match binding {
            Binding::Bytes(location, bytes) => Some((location.file.clone(), Arc::clone(bytes))),
            _ => None,
        });
        Self { kernel, bindings, defines, parsed: Vec::new(), kept: read.collect() }
    }

    /// The kernel's file, those that it `imported` and those that were read, each once.
    pub fn files(&self, imported: &[PathBuf]) -> Vec<PathBuf> {
        let kernels = self.kernel.into_iter().chain(imported.iter().map(PathBuf::as_path));
        let mut files = Vec::new();
        for file in kernels.chain(self.parsed.iter().map(|(location, ..)| &*location.file)) {
            if file != Path::new("-") && !files.iter().any(|earlier| earlier == file) {
                files.push(file.to_owned());
            }
        }
        files
    }

    fn bytes(&mut self, Location { file, member }: &Location) -> Result<Arc<Vec<u8>>> {
        let is_input = file == Path::new("-");
        if is_input && self.kernel == Some(file) && (member.is_none() || self.kept.is_empty()) {
            return Err(Error::new("standard input cannot hold both the kernel and a tensor"));
        } else if let Some((_, bytes)) = self.kept.iter().find(|(earlier, _)| earlier == file) {
            return Ok(Arc::clone(bytes));
        }
        let bytes = Arc::new(load::bytes(file)?);
        if member.is_some() || is_input || !file.is_file() {
            self.kept.push((file.clone(), Arc::clone(&bytes)));
        }
        Ok(bytes)
    }
}

impl Inputs for Supplier<'_> {
    fn defines(&self) -> &[(String, u64)] {
        self.defines
    }

    fn bound_names(&self) -> Vec<&str> {
        self.bindings.iter().map(|(name, _)| name.as_str()).collect()
    }

    fn supply(
        &mut self,
        name: &str,
        path: Option<&str>,
        scalar: Scalar,
        is_dense: bool,
    ) -> Result<Option<(Readings, String)>> {
        let binding = self.bindings.iter().find(|(bound, _)| bound == name).map(|(_, binding)| binding);
        let (location, bytes) = match (binding, path) {
            (Some(Binding::Tensor(tensor)), _) => {
                return Ok(Some((tensor.clone().into(), "the bound tensor".to_owned())));
            }
            (Some(Binding::Bytes(location, bytes)), _) => (location.clone(), Some(Arc::clone(bytes))),
            (Some(Binding::File(path)), _) => (Location::of(path), None),
            (None, Some(path)) => {
                let folder = self.kernel.and_then(Path::parent).unwrap_or(Path::new(""));
                (Location::of(&folder.join(path)), None)
            }
            (None, None) => return Ok(None),
        };
        let file = load::name(&location.file);
        let named = Named { file: &file, member: location.member.as_deref() };
        let earlier = self.parsed.iter().find(|earlier| earlier.0 == location && earlier.1 == is_dense);
        if let Some((.., readings)) = earlier {
            return Ok(Some((readings.clone(), named.to_string())));
        }
        let readings = match bytes {
            None if load::is_matrix_market(&location) => {
                Tensor::read_matrix_market(&file, load::open(&location.file)?, scalar)?.into()
            }
            _ => Tensor::read(named, &bytes.map_or_else(|| self.bytes(&location), Ok)?, scalar, is_dense)?,
        };
        self.parsed.push((location.clone(), is_dense, readings.clone()));
        Ok(Some((readings, named.to_string())))
    }
}
