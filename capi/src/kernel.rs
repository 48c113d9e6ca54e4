//! Kernels and DAGs, their tensors, their terms and their C.

use std::collections::HashMap;
use std::ffi::{CString, c_char, c_void};

use pebblec::{Diagnostic, Element, Graph, Program, Result, Role, Tensor};

use crate::boundary::{
    array, c_text, changed, choice, deliver, deliver_texts, free, missing, object, optional_text, text,
};
use crate::error::{Error, guarded};
use crate::options::Options;

/// A kernel with what is bound to it, or a plain DAG. It is checked where it is used.
pub struct Kernel(Subject);

enum Subject {
    Parsed(Box<pebblec::Kernel>),
    Built(Graph),
}

impl Kernel {
    pub(crate) fn program(&self, options: &Options) -> Result<Program> {
        let kernel = match &self.0 {
            Subject::Parsed(kernel) => (**kernel).clone(),
            Subject::Built(graph) => graph.clone().into(),
        };
        options.game.into_iter().fold(kernel, pebblec::Kernel::with_game).check()
    }

    fn parsed(kernel: pebblec::Kernel) -> Self {
        Self(Subject::Parsed(kernel.into()))
    }

    fn graph(&mut self) -> Result<&mut Graph> {
        match &mut self.0 {
            Subject::Built(graph) => Ok(graph),
            Subject::Parsed(_) => {
                Err(pebblec::Error::new("only a DAG from `pebblec_dag_new` takes nodes and edges"))
            }
        }
    }

    fn update(&mut self, change: impl FnOnce(pebblec::Kernel) -> pebblec::Kernel) -> Result<()> {
        let Subject::Parsed(kernel) = &mut self.0 else {
            return Err(pebblec::Error::new("a DAG from `pebblec_dag_new` has no sizes and no tensors"));
        };
        **kernel = change((**kernel).clone());
        Ok(())
    }
}

pub fn rendered<'a>(warnings: impl IntoIterator<Item = &'a Diagnostic>) -> String {
    warnings.into_iter().map(|warning| format!("{}\n", warning.to_string().trim_end())).collect()
}

/// Parses the text of a kernel. Messages call it `name`. A path in it is relative to the working folder.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pebblec_kernel_parse(
    name: *const c_char,
    source: *const c_char,
    kernel: *mut *mut Kernel,
) -> *mut Error {
    guarded(|| unsafe {
        deliver("kernel", kernel, || {
            pebblec::Kernel::parse(text("name", name)?, text("source", source)?).map(Kernel::parsed)
        })
    })
}

/// Reads a kernel, a Graphviz DAG, a hyperDAG or a matrix, as the command does.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pebblec_kernel_open(path: *const c_char, kernel: *mut *mut Kernel) -> *mut Error {
    guarded(|| unsafe {
        deliver("kernel", kernel, || pebblec::Kernel::open(text("path", path)?).map(Kernel::parsed))
    })
}

/// Sets a size.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pebblec_kernel_define(
    kernel: *mut Kernel,
    name: *const c_char,
    value: u64,
) -> *mut Error {
    guarded(|| unsafe {
        let name = text("name", name)?;
        changed("kernel", kernel)?.update(|kernel| kernel.define(name, value))
    })
}

/// An array of the caller's.
struct Given<'a> {
    shape: &'a [u64],
    /// `None` if it is dense.
    coordinates: Option<&'a [u32]>,
    count: usize,
    values: *const c_void,
}

impl Given<'_> {
    unsafe fn read<T: Element + From<u8>>(&self) -> Result<Tensor> {
        let values = || unsafe { array("values", self.values.cast::<T>(), self.count) };
        let Some(coordinates) = self.coordinates else { return Tensor::dense(self.shape, values()?) };
        match self.values.is_null() {
            true => Tensor::from_coordinates(
                self.shape,
                coordinates.to_vec(),
                std::iter::repeat_n(T::from(1), self.count),
            ),
            false => Tensor::from_coordinates(self.shape, coordinates.to_vec(), values()?.iter().copied()),
        }
    }

    unsafe fn bind(&self, kernel: *mut Kernel, name: *const c_char, scalar: *const c_char) -> Result<()> {
        unsafe {
            let (name, types) = (text("name", name)?, ["f64", "f32", "i32", "i64", "u32", "u64"]);
            let tensor = match choice("type", text("type", scalar)?, &types, |own| own)? {
                "f64" => self.read::<f64>(),
                "f32" => self.read::<f32>(),
                "i32" => self.read::<i32>(),
                "i64" => self.read::<i64>(),
                "u32" => self.read::<u32>(),
                _ => self.read::<u64>(),
            }?;
            changed("kernel", kernel)?.update(|kernel| kernel.bind(name, tensor))
        }
    }
}

/// Gives a tensor its shape and its values, row-major. `type` is that of `values`: "f64", "f32", "i32", "i64", "u32" or "u64".
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pebblec_kernel_bind_dense(
    kernel: *mut Kernel,
    name: *const c_char,
    rank: usize,
    shape: *const u64,
    r#type: *const c_char,
    values: *const c_void,
) -> *mut Error {
    guarded(|| unsafe {
        let shape = array("shape", shape, rank)?;
        let count = shape.iter().fold(1, |count: u64, &length| count.saturating_mul(length));
        Given { shape, coordinates: None, count: count.try_into().unwrap_or(usize::MAX), values }
            .bind(kernel, name, r#type)
    })
}

/// The same from entries in any order, each with `rank` coordinates from 0. Repeated entries add up. If `values` is NULL, all are one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pebblec_kernel_bind_sparse(
    kernel: *mut Kernel,
    name: *const c_char,
    rank: usize,
    shape: *const u64,
    entries: usize,
    coordinates: *const u32,
    r#type: *const c_char,
    values: *const c_void,
) -> *mut Error {
    guarded(|| unsafe {
        let coordinates = Some(array("coordinates", coordinates, entries.saturating_mul(rank))?);
        Given { shape: array("shape", shape, rank)?, coordinates, count: entries, values }
            .bind(kernel, name, r#type)
    })
}

/// A DAG without nodes, which stands for a kernel.
#[unsafe(no_mangle)]
pub extern "C" fn pebblec_dag_new() -> *mut Kernel {
    Box::into_raw(Box::new(Kernel(Subject::Built(Graph::new()))))
}

/// Adds a node of `words` elements, or changes the one of this name. `op` comes back with its moves; NULL makes it a sum.
/// `role` is "in", "inout", "out" or "temp"; with NULL, the edges tell.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pebblec_dag_add_node(
    dag: *mut Kernel,
    name: *const c_char,
    words: u64,
    op: *const c_char,
    role: *const c_char,
) -> *mut Error {
    guarded(|| unsafe {
        let (name, op, roles) =
            (text("name", name)?, optional_text("op", op)?, [Role::In, Role::Inout, Role::Out, Role::Temp]);
        let role =
            optional_text("role", role)?.map(|role| choice("role", role, &roles, Role::name)).transpose()?;
        changed("dag", dag)?
            .graph()?
            .add_node(name, role)
            .set_words(name, words)
            .set_op(name, op.unwrap_or(""));
        Ok(())
    })
}

/// Makes `from` the next operand of `to`. A node that is new has one word.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pebblec_dag_add_edge(
    dag: *mut Kernel,
    from: *const c_char,
    to: *const c_char,
) -> *mut Error {
    guarded(|| unsafe {
        changed("dag", dag)?.graph()?.add_edge(text("from", from)?, text("to", to)?);
        Ok(())
    })
}

/// One update of one element, such as "y[3]", or of a node, which goes by the name that it was given. A later release may add fields at the end.
#[repr(C)]
pub struct Term {
    pub target: *const c_char,
    /// Such as "+=".
    pub update: *const c_char,
    pub operands: *const *const c_char,
    pub operand_count: usize,
}

/// Returns whether to go on. The term lasts only for the call. It must not throw, nor `longjmp`.
pub type TermVisitor = Option<unsafe extern "C" fn(context: *mut c_void, term: *const Term) -> bool>;

/// Visits the terms in source order, which numbers them from 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pebblec_kernel_walk_terms(
    kernel: *const Kernel,
    options: *const Options,
    visitor: TermVisitor,
    context: *mut c_void,
) -> *mut Error {
    guarded(|| unsafe {
        let visitor = visitor.ok_or_else(|| missing("visitor"))?;
        let program = object("kernel", kernel)?.program(&Options::or_default(options))?;
        let nodes = HashMap::<_, _>::from_iter(program.nodes());
        let name = |own: &String| {
            c_text(own.split_once('[').and_then(|(node, _)| nodes.get(node)).map_or(own, |node| node))
        };
        program.terms()?.all(|term| {
            let (target, update) = (name(&term.target), c_text(&term.operator));
            let names: Vec<CString> = term.operands.iter().map(name).collect();
            let operands = Vec::from_iter(names.iter().map(|name| name.as_ptr()));
            let (target, update, operand_count) = (target.as_ptr(), update.as_ptr(), operands.len());
            visitor(context, &Term { target, update, operands: operands.as_ptr(), operand_count })
        });
        Ok(())
    })
}

/// Writes the kernel as C. Each result may be NULL, if it is not wanted.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pebblec_kernel_emit_c(
    kernel: *const Kernel,
    options: *const Options,
    source: *mut *mut c_char,
    header: *mut *mut c_char,
    warnings: *mut *mut c_char,
) -> *mut Error {
    guarded(|| unsafe {
        deliver_texts([source, header, warnings], || {
            let options = Options::or_default(options);
            let program = object("kernel", kernel)?.program(&options)?;
            let code = program.emit_c(&options.for_c(program.scalar()))?;
            let warnings = rendered(program.warnings().iter().chain(code.warnings()));
            Ok([code.source().to_owned(), code.header().to_owned(), warnings])
        })
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn pebblec_kernel_free(kernel: *mut Kernel) {
    unsafe { free(kernel) }
}
