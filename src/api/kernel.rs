//! A kernel's text, and the inputs that are bound to it.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::graph::{BoundGraph, require_paper_game};
use super::program::Subject;
use super::{Program, load};
use crate::check::{self, Inputs};
use crate::dag::{Game, Graph, outline};
use crate::error::{Error, Result, Source};
use crate::syntax::{self, Role, ast::Item};
use crate::tensor::{Readings, Scalar, Tensor, is_tensor_file};
use crate::text;

/// The kernel that a bare matrix file stands for.
const SPMV: &str = "const A: sparse[m, n];\nin    x: dense[n];\ninout y: dense[m];\n\ny += A * x;\n";
const GRAPH_EXTENSIONS: [&str; 2] = [".dot", ".gv"];

#[derive(Clone, Debug)]
enum Binding {
    Tensor(Tensor),
    File(PathBuf),
    /// A file that has been read, with its name.
    Bytes(String, Arc<Vec<u8>>),
}

#[derive(Clone, Debug)]
enum Parsed {
    Items(Arc<Source>, Vec<Item>),
    Graph(Arc<Graph>),
}

/// A parsed kernel, waiting for its tensors and sizes.
#[derive(Clone, Debug)]
pub struct Kernel {
    parsed: Parsed,
    game: Option<Game>,
    /// The file that it came from.
    path: Option<PathBuf>,
    bindings: Vec<(String, Binding)>,
    defines: Vec<(String, u64)>,
}

fn has_extension(name: &str, extensions: &[&str]) -> bool {
    extensions.iter().any(|extension| name.to_lowercase().trim_end_matches(".gz").ends_with(extension))
}

impl From<Graph> for Kernel {
    fn from(graph: Graph) -> Self {
        Self::new(Parsed::Graph(Arc::new(graph)))
    }
}

impl Kernel {
    /// Parses a kernel. Messages call it `name`. Any path in it is relative to the working folder.
    ///
    /// # Errors
    ///
    /// With each mistake of syntax.
    pub fn parse(name: &str, text: &str) -> Result<Self> {
        let source = Source::new(name, text.strip_prefix('\u{feff}').unwrap_or(text));
        syntax::parse(&source).map(|items| Self::new(Parsed::Items(source, items)))
    }

    fn new(parsed: Parsed) -> Self {
        Self { parsed, game: None, path: None, bindings: Vec::new(), defines: Vec::new() }
    }

    /// Reads and parses a kernel file, or standard input for `-`. Paths in it are relative to its folder.
    /// A matrix file stands for `y += A * x`, and a Graphviz file for its [`Graph`].
    ///
    /// # Errors
    ///
    /// If the file cannot be read or parsed.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let (name, bytes) = (load::name(path), load::bytes(path)?);
        let kernel = if is_tensor_file(&name, &bytes) {
            Self::parse("<y += A * x>", SPMV)?.with_binding("A", Binding::Bytes(name, Arc::new(bytes)))
        } else {
            let text = text::decode(&name, &bytes)?;
            if has_extension(&name, &GRAPH_EXTENSIONS) || syntax::dot::is_dot(&text) {
                Graph::from_dot(&name, &text)?.into()
            } else {
                Self::parse(&name, &text)?
            }
        };
        Ok(Self { path: Some(path.to_owned()), ..kernel })
    }

    /// The role of the tensor that the kernel declares under this name, if there is one. A graph declares none.
    pub fn role(&self, name: &str) -> Option<Role> {
        let Parsed::Items(_, items) = &self.parsed else { return None };
        items.iter().find_map(|item| match item {
            Item::Tensor(tensor) if tensor.name.text == name => Some(tensor.role),
            _ => None,
        })
    }

    /// Gives the tensor `name` its pattern and values, in place of any that its declaration gives.
    #[must_use]
    pub fn bind(self, name: &str, tensor: Tensor) -> Self {
        self.with_binding(name, Binding::Tensor(tensor))
    }

    /// Like [`bind`](Self::bind), from a file that [`check`](Self::check) will read.
    #[must_use]
    pub fn bind_file(self, name: &str, path: impl Into<PathBuf>) -> Self {
        self.with_binding(name, Binding::File(path.into()))
    }

    fn with_binding(mut self, name: &str, binding: Binding) -> Self {
        self.bindings.retain(|(bound, _)| bound != name);
        self.bindings.push((name.to_owned(), binding));
        self
    }

    /// Sets a size, in place of any value that its declaration gives.
    #[must_use]
    pub fn define(mut self, name: &str, value: u64) -> Self {
        self.defines.push((name.to_owned(), value));
        self
    }

    /// Chooses the game for a [`Graph`]. Without a choice it is the paper's, or the one that a trace names.
    #[must_use]
    pub fn with_game(self, game: Game) -> Self {
        Self { game: Some(game), ..self }
    }

    /// Reads the tensors that come from files, and checks names, shapes and roles.
    ///
    /// # Errors
    ///
    /// With each fault in the kernel and its files.
    pub fn check(&self) -> Result<Program> {
        let mut supplier = Supplier { kernel: self, read: Vec::new() };
        let subject = match &self.parsed {
            Parsed::Graph(graph) => {
                Subject::Graph(BoundGraph::new(Arc::clone(graph), self.game, &mut supplier)?)
            }
            Parsed::Items(source, items) => {
                require_paper_game(self.game.unwrap_or_default())?;
                let mut kernel = check::check(source, items, &mut supplier)?;
                outline::settle_named_patterns(&mut kernel)?;
                Subject::Kernel(kernel)
            }
        };
        let files = self.path.iter().cloned().chain(supplier.read.into_iter().map(|(path, _)| path));
        Program::new(subject, files.filter(|path| path != Path::new("-")).collect())
    }
}

struct Supplier<'a> {
    kernel: &'a Kernel,
    /// Each file is read once, however many tensors take it.
    read: Vec<(PathBuf, Readings)>,
}

impl Supplier<'_> {
    fn file(&mut self, path: PathBuf, scalar: Scalar, is_dense: bool) -> Result<(Readings, String)> {
        let name = load::name(&path);
        if let Some((_, tensor)) = self.read.iter().find(|(earlier, _)| *earlier == path) {
            return Ok((tensor.clone(), name));
        }
        if path == Path::new("-") && self.kernel.path.as_ref() == Some(&path) {
            return Err(Error::new("standard input cannot hold both the kernel and a tensor"));
        }
        let tensor = Tensor::read(&name, &load::bytes(&path)?, scalar, is_dense)?;
        self.read.push((path, tensor.clone()));
        Ok((tensor, name))
    }
}

impl Inputs for Supplier<'_> {
    fn defines(&self) -> &[(String, u64)] {
        &self.kernel.defines
    }

    fn bound_names(&self) -> Vec<&str> {
        self.kernel.bindings.iter().map(|(name, _)| name.as_str()).collect()
    }

    fn supply(
        &mut self,
        name: &str,
        path: Option<&str>,
        scalar: Scalar,
        is_dense: bool,
    ) -> Result<Option<(Readings, String)>> {
        let kernel = self.kernel;
        let binding = kernel.bindings.iter().find(|(bound, _)| bound == name).map(|(_, binding)| binding);
        Ok(Some(match (binding, path) {
            (Some(Binding::Tensor(tensor)), _) => (tensor.clone().into(), "the bound tensor".to_owned()),
            (Some(Binding::Bytes(file, bytes)), _) => {
                (Tensor::read(file, bytes, scalar, is_dense)?, file.clone())
            }
            (Some(Binding::File(path)), _) => self.file(path.clone(), scalar, is_dense)?,
            (None, Some(path)) => {
                let folder = kernel.path.as_deref().and_then(Path::parent).unwrap_or(Path::new(""));
                self.file(folder.join(path), scalar, is_dense)?
            }
            (None, None) => return Ok(None),
        }))
    }
}
