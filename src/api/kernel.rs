//! A kernel's text, and the inputs that are bound to it.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::graph::{BoundGraph, require_paper_game};
use super::imports::Importer;
use super::load::Location;
use super::program::Subject;
use super::supplier::{Binding, Supplier};
use super::{Program, ReadyMade, load};
use crate::check;
use crate::dag::{Game, Graph, outline};
use crate::error::{Result, Source};
use crate::syntax::{self, Role, ast::Item};
use crate::tensor::{Tensor, is_tensor_file, mistaken_for_kernel};
use crate::text;

/// The kernel that a bare matrix file stands for.
const SPMV: &str = "const A: sparse[m, n];\nin    x: dense[n];\ninout y: dense[m];\n\ny += A * x;\n";
const SPMV_NAME: &str = "<y += A * x>";
const GRAPH_EXTENSIONS: [&str; 2] = [".dot", ".gv"];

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
    imported: Vec<PathBuf>,
    bindings: Vec<(String, Binding)>,
    defines: Vec<(String, u64)>,
    pub(super) ready_made: Option<ReadyMade>,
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
    /// Parses a kernel, and reads the files that it imports. Messages call it `name`. Any path in it is relative to the working folder.
    ///
    /// # Errors
    ///
    /// With each mistake of syntax, and each import or call that is at fault.
    pub fn parse(name: &str, text: &str) -> Result<Self> {
        Self::parse_in(Path::new(""), name, text)
    }

    fn parse_in(folder: &Path, name: &str, text: &str) -> Result<Self> {
        let source = Source::new(name, text.strip_prefix('\u{feff}').unwrap_or(text));
        let mut importer = Importer::new(folder);
        let (source, items) = syntax::link(source, &mut importer)?;
        Ok(Self { imported: importer.paths, ..Self::new(Parsed::Items(source, items)) })
    }

    fn new(parsed: Parsed) -> Self {
        let (imported, bindings, defines) = Default::default();
        Self { parsed, game: None, path: None, imported, bindings, defines, ready_made: None }
    }

    /// Reads and parses a kernel file, or standard input for `-`. Paths in it are relative to its folder.
    /// A matrix file, or `FILE:NAME` for one of several, stands for `y += A * x`, and a Graphviz file or a
    /// hyperDAG for its [`Graph`].
    ///
    /// # Errors
    ///
    /// If the file cannot be read or parsed.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let location = Location::of(path.as_ref());
        if load::is_matrix_market(&location) {
            let file = location.file.clone();
            return Ok(Self {
                path: Some(location.file),
                ..Self::parse(SPMV_NAME, SPMV)?.bind_file("A", file)
            });
        }
        let (name, bytes) = (load::name(&location.file), load::bytes(&location.file)?);
        let kernel = if location.member.is_none() && syntax::hyperdag::is_hyperdag(&name, &bytes) {
            Graph::from_hyperdag(&name, &text::decode(&name, &bytes)?)?.into()
        } else if location.member.is_some() || is_tensor_file(&name, &bytes) {
            Self::parse(SPMV_NAME, SPMV)?.with_binding("A", Binding::Bytes(location.clone(), Arc::new(bytes)))
        } else {
            Self::from_text(location.file.parent().unwrap_or(Path::new("")), &name, &bytes)
                .map_err(|error| mistaken_for_kernel(&name, &bytes).unwrap_or(error))?
        };
        Ok(Self { path: Some(location.file), ..kernel })
    }

    fn from_text(folder: &Path, name: &str, bytes: &[u8]) -> Result<Self> {
        let text = text::decode(name, bytes)?;
        if has_extension(name, &GRAPH_EXTENSIONS) || syntax::dot::is_dot(&text) {
            Graph::from_dot(name, &text).map(Self::from)
        } else {
            Self::parse_in(folder, name, &text)
        }
    }

    /// The role of the tensor that the kernel declares under this name, if there is one. A graph declares none.
    pub fn role(&self, name: &str) -> Option<Role> {
        let Parsed::Items(_, items) = &self.parsed else { return None };
        items.iter().find_map(|item| match item {
            Item::Tensor(tensor) if tensor.name.text == name => Some(tensor.role),
            _ => None,
        })
    }

    /// Whether the values of the tensor `name` have a say in the kernel's terms and C: it is a `const`, or pivots are
    /// chosen from it.
    pub fn depends_on_values(&self, name: &str) -> bool {
        let Parsed::Items(_, items) = &self.parsed else { return false };
        let pivots =
            |item: &Item| matches!(item, Item::Tensor(order) if check::pivoted_matrix(order) == Some(name));
        self.role(name) == Some(Role::Const) || items.iter().any(pivots)
    }

    /// Gives the tensor `name` its pattern and values, in place of any that its declaration gives.
    #[must_use]
    pub fn bind(self, name: &str, tensor: Tensor) -> Self {
        self.with_binding(name, Binding::Tensor(tensor))
    }

    /// Like [`bind`](Self::bind), from a file that [`check`](Self::check) will read. `FILE:NAME` picks one
    /// tensor from a `.npz` or safetensors file.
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

    /// Finds each order of elimination by this function of the language, such as `dissect`, in place of the kernel's own.
    ///
    /// # Errors
    ///
    /// If there is no such function, or the kernel has no order.
    pub fn with_ordering(mut self, function: &str) -> Result<Self> {
        if !check::ORDERINGS.contains(&function) {
            let all = check::ORDERINGS.join(", ");
            return Err(crate::Error::new(format!("no ordering is named `{function}`; there are {all}")));
        }
        let items = if let Parsed::Items(_, items) = &mut self.parsed { &mut items[..] } else { &mut [] };
        let tensors =
            items.iter_mut().filter_map(|item| if let Item::Tensor(own) = item { Some(own) } else { None });
        if tensors.map(|own| usize::from(check::reorder(own, function))).sum::<usize>() == 0 {
            return Err(crate::Error::new(
                "the kernel has no order of elimination, such as `amd(A)`, to replace",
            ));
        }
        Ok(self)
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
        let mut supplier = Supplier::new(self.path.as_deref(), &self.bindings, &self.defines);
        let subject = match &self.parsed {
            Parsed::Graph(graph) => {
                Subject::Graph(BoundGraph::new(Arc::clone(graph), self.game, &mut supplier)?)
            }
            Parsed::Items(source, items) => {
                require_paper_game(self.game.unwrap_or_default())?;
                let mut kernel = check::check(source, items, &mut supplier)?;
                outline::settle_orders(&mut kernel)?;
                outline::settle_named_patterns(&mut kernel)?;
                let doubt = self.ready_made.and_then(|ready_made| ready_made.doubt(&kernel));
                kernel.warnings.extend(doubt);
                Subject::Kernel(kernel)
            }
        };
        Program::new(subject, supplier.files(&self.imported))
    }
}
