//! A kernel with its tensors and sizes, from the plain values that `pebblec/_request.py` makes.

use std::collections::BTreeMap;
use std::path::PathBuf;

use pebblec::{Diagnostic, Element, Game, Graph, Kernel, Program, ReadyMade, Role, Tensor};
use pyo3::exceptions::{PyException, PyValueError};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

pyo3::create_exception!(
    pebblec,
    Error,
    PyException,
    "A kernel, its data or its build is at fault. The message shows the cause and the place."
);

pub fn raised(error: pebblec::Error) -> PyErr {
    Error::new_err(error.to_string())
}

pub fn rendered<'a>(warnings: impl IntoIterator<Item = &'a Diagnostic>) -> Vec<String> {
    warnings.into_iter().map(Diagnostic::to_string).collect()
}

/// Its name, its words, its operation and its role. The last two may be empty.
type Node = (String, u64, String, String);

#[derive(FromPyObject)]
pub enum Source {
    /// `kernel`, `graph`, `hyperdag` or `name`, and the text of that.
    Text(String, String),
    File(PathBuf),
    /// An edge has the positions of its ends.
    Graph(Vec<Node>, Vec<(usize, usize)>),
}

fn graph(nodes: &[Node], edges: &[(usize, usize)]) -> Graph {
    let (mut graph, roles) = (Graph::new(), [Role::In, Role::Inout, Role::Out, Role::Temp]);
    for (name, words, op, role) in nodes {
        graph
            .add_node(name, roles.into_iter().find(|own| own.name() == role))
            .set_words(name, *words)
            .set_op(name, op);
    }
    edges.iter().for_each(|&(from, to)| _ = graph.add_edge(&nodes[from].0, &nodes[to].0));
    graph
}

impl Source {
    fn kernel(&self) -> pebblec::Result<Kernel> {
        match self {
            Self::Text(kind, name) if kind == "name" => ReadyMade::named(name).map(ReadyMade::kernel),
            Self::Text(kind, text) if kind == "graph" => Graph::from_dot("<graph>", text).map(Kernel::from),
            Self::Text(kind, text) if kind == "hyperdag" => {
                Graph::from_hyperdag("<graph>", text).map(Kernel::from)
            }
            Self::Text(_, text) => Kernel::parse("<kernel>", text),
            Self::File(path) => Kernel::open(path),
            Self::Graph(nodes, edges) => Ok(graph(nodes, edges).into()),
        }
    }
}

#[derive(FromPyObject)]
enum Binding {
    Size(u64),
    File(PathBuf),
    /// numpy's letter for the kind of its 8-byte values, its shape, its entries if it is sparse, and its values. Without any, all are one.
    Tensor(char, Vec<u64>, Option<Entries>, PyBackedBytes),
}

/// In 32 bits each: the first subscripts that there are, the entries that have each, and the other subscripts of entry after entry.
type Entries = [PyBackedBytes; 3];

fn words<'a, const N: usize, T: 'a>(
    bytes: &'a [u8],
    word: impl Fn([u8; N]) -> T + 'a,
) -> impl Iterator<Item = T> + 'a {
    bytes.as_chunks().0.iter().copied().map(word)
}

fn tensor<T: Element + From<u8>>(
    shape: &[u64],
    entries: Option<&Entries>,
    values: &[u8],
    word: impl Fn([u8; 8]) -> T,
) -> pebblec::Result<Tensor> {
    let Some([firsts, counts, others]) = entries else {
        return Tensor::dense(shape, &Vec::from_iter(words(values, word)));
    };
    let (rest, count) =
        (shape.len() - 1, words(counts, u32::from_ne_bytes).map(|count| count as usize).sum());
    let (mut coordinates, mut others) =
        (Vec::with_capacity(count * shape.len()), words(others, u32::from_ne_bytes));
    for (first, count) in words(firsts, u32::from_ne_bytes).zip(words(counts, u32::from_ne_bytes)) {
        for _ in 0..count {
            coordinates.push(first);
            (0..rest).for_each(|_| coordinates.push(others.next().unwrap_or(0)));
        }
    }
    match values.is_empty() {
        true => Tensor::from_coordinates(shape, coordinates, std::iter::repeat_n(T::from(1), count)),
        false => Tensor::from_coordinates(shape, coordinates, words(values, word)),
    }
}

#[derive(FromPyObject)]
pub struct Request(Source, BTreeMap<String, Binding>);

impl Request {
    pub fn program(self, game: Option<Game>) -> PyResult<Program> {
        pebblec::advise_python();
        let mut kernel = game.into_iter().fold(self.0.kernel().map_err(raised)?, Kernel::with_game);
        for (name, binding) in self.1 {
            kernel = match binding {
                Binding::Size(size) => kernel.define(&name, size),
                Binding::File(path) => kernel.bind_file(&name, path),
                Binding::Tensor(kind, shape, entries, values) => {
                    let made = match kind {
                        'i' => tensor(&shape, entries.as_ref(), &values, i64::from_ne_bytes),
                        'u' => tensor(&shape, entries.as_ref(), &values, u64::from_ne_bytes),
                        _ => tensor(&shape, entries.as_ref(), &values, f64::from_ne_bytes),
                    };
                    let fault = |error: pebblec::Error| {
                        PyValueError::new_err(format!("`{name}`: {}", error.diagnostics()[0].message))
                    };
                    kernel.bind(&name, made.map_err(fault)?)
                }
            };
        }
        kernel.check().map_err(raised)
    }
}

/// For each name, whether the kernel depends on the values of that tensor, or `None` if it declares none.
#[pyfunction]
pub fn needs_values(py: Python<'_>, source: Source, names: Vec<String>) -> PyResult<Vec<Option<bool>>> {
    let kernel = py.detach(|| source.kernel()).map_err(raised)?;
    Ok(names.iter().map(|name| kernel.role(name).map(|_| kernel.depends_on_values(name))).collect())
}
