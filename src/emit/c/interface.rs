//! The public functions: their signatures, the workspace, and packing.

use std::collections::BTreeSet;

use super::dialect::NO_MALLOC;
use super::names;
use super::spelling::Spelling;
use super::tables;
use crate::dag::Width;
use crate::lower::ir::{Expr, Shared};
use crate::machine::LINE_BYTES;
use crate::plan::Addresses;
use crate::syntax::Role;

/// A larger workspace comes from `malloc`. Threads often have stacks of only 128 KB.
const MOST_STACK_BYTES: u64 = 32 << 10;

/// A size, tensor or buffer as the file's own functions take it.
pub(super) struct Parameter {
    pub name: String,
    pub declaration: String,
}

/// A part of the workspace.
struct Buffer {
    shared: Shared,
    length: u64,
    /// Whether `length` counts rows of the symbolic width, and not elements.
    wide: bool,
}

/// A tensor that the caller passes.
pub(super) struct Argument {
    pub tensor: usize,
    pub name: String,
    qualifier: &'static str,
}

pub(super) struct Interface<'a> {
    pub addresses: &'a Addresses<'a>,
    pub spelling: Spelling<'a>,
    /// For each tensor and then each dynamic size, its name inside the file's own functions.
    inner: Vec<String>,
    /// The dynamic sizes, as the public functions call them.
    pub sizes: Vec<String>,
    pub arguments: Vec<Argument>,
    buffers: Vec<Buffer>,
    /// What `NAME_run` takes: sizes, arguments and buffers.
    pub shared: Vec<Parameter>,
}

impl<'a> Interface<'a> {
    /// The workspace holds the temps, and a `scratchpad` of so many words.
    pub fn new(addresses: &'a Addresses<'a>, scratchpad: Option<u64>, spelling: Spelling<'a>) -> Self {
        let (dag, element) = (addresses.dag, spelling.element());
        let given = Vec::from_iter(
            dag.tensors
                .iter()
                .map(|tensor| tensor.name.as_str())
                .chain(dag.dynamic_sizes.iter().map(String::as_str)),
        );
        let inner = names::inner(given.iter().copied());
        let public =
            |number: usize| names::parameter(given[number], &inner[number], spelling.name).to_owned();
        let sizes = (dag.tensors.len()..given.len()).map(public).collect();
        let (mut arguments, mut buffers) = (Vec::new(), Vec::new());
        for (tensor, nodes) in dag.tensors.iter().enumerate() {
            if nodes.role.is_argument() {
                arguments.push(Argument {
                    tensor,
                    name: public(tensor),
                    qualifier: if nodes.role == Role::In { "const " } else { "" },
                });
            } else if nodes.role == Role::Temp {
                buffers.push(Buffer {
                    shared: Shared::Tensor(tensor),
                    length: addresses.length(tensor),
                    wide: nodes.wide,
                });
            }
        }
        buffers.extend(scratchpad.map(|length| Buffer { shared: Shared::Scratchpad, length, wide: false }));
        let pointer = |qualifier: &str| format!("{qualifier}{element} *restrict");
        let shared: Vec<(Shared, String)> = ((0..dag.dynamic_sizes.len())
            .map(|size| (Shared::Size(size), "size_t".to_owned())))
        .chain(
            arguments.iter().map(|argument| (Shared::Tensor(argument.tensor), pointer(argument.qualifier))),
        )
        .chain(buffers.iter().map(|buffer| (buffer.shared, pointer(""))))
        .collect();
        let interface = Self { addresses, spelling, inner, sizes, arguments, buffers, shared: Vec::new() };
        let parameter = |(shared, kind): (Shared, String)| {
            let name = interface.name(shared).to_owned();
            Parameter { declaration: format!("{kind} {name}"), name }
        };
        Self { shared: shared.into_iter().map(parameter).collect(), ..interface }
    }

    /// The name inside the file's own functions.
    pub fn name(&self, shared: Shared) -> &str {
        match shared {
            Shared::Tensor(tensor) => &self.inner[tensor],
            Shared::Size(size) => &self.inner[self.addresses.dag.tensors.len() + size],
            Shared::Scratchpad => "scratchpad",
        }
    }

    /// The dynamic size that is the width.
    pub fn dynamic_width(&self) -> Option<&str> {
        let Some(Width::Dynamic(width)) = &self.addresses.dag.lanes else { return None };
        self.addresses
            .dag
            .dynamic_sizes
            .iter()
            .position(|size| size == width)
            .map(|size| self.sizes[size].as_str())
    }

    /// The elements of `length` positions of a tensor, as C.
    pub fn elements(&self, length: u64, wide: bool) -> String {
        match self.dynamic_width() {
            Some(width) if wide => format!("{length} * {width}"),
            _ => length.saturating_mul(if wide { self.addresses.dag.width() } else { 1 }).to_string(),
        }
    }

    fn signature(&self, result: &str, suffix: &str, parameters: impl Iterator<Item = String>) -> String {
        let list: Vec<String> = parameters.collect();
        let list = if list.is_empty() { "void".to_owned() } else { list.join(", ") };
        format!("{result} {}{suffix}({list})", self.spelling.name)
    }

    fn size_parameters(&self) -> impl Iterator<Item = String> + Clone {
        self.sizes.iter().map(|size| format!("size_t {size}"))
    }

    /// Of `NAME_workspace`, `NAME_with` and `NAME`.
    fn signatures(&self, restrict: &str) -> [String; 3] {
        let element = self.spelling.public();
        let pointer =
            |argument: &Argument| format!("{}{element} *{restrict}{}", argument.qualifier, argument.name);
        let parameters = self.size_parameters().chain(self.arguments.iter().map(pointer));
        [
            self.signature("size_t", "_workspace", self.size_parameters()),
            self.signature("void", "_with", ["void *work".to_owned()].into_iter().chain(parameters.clone())),
            self.signature("void", "", parameters),
        ]
    }

    fn packed(&self) -> impl Iterator<Item = usize> {
        self.arguments
            .iter()
            .map(|argument| argument.tensor)
            .filter(|&tensor| self.addresses.dag.tensors[tensor].packed)
    }

    /// Of `NAME_length_T`, `NAME_pack_T` and `NAME_unpack_T`.
    fn packing_signatures(&self, tensor: usize, restrict: &str) -> [String; 3] {
        let (nodes, element) = (&self.addresses.dag.tensors[tensor], self.spelling.public());
        let pointers = [format!("{element} *{restrict}to"), format!("const {element} *{restrict}from")];
        let copy =
            |verb| self.signature("void", &format!("_{verb}_{}", nodes.name), pointers.iter().cloned());
        [
            self.signature("size_t", &format!("_length_{}", nodes.name), std::iter::empty()),
            copy("pack"),
            copy("unpack"),
        ]
    }

    /// The prototypes, with `restrict` before each pointer's name.
    pub fn declarations(&self, restrict: &str) -> String {
        let packing = self.packed().flat_map(|tensor| self.packing_signatures(tensor, restrict));
        self.signatures(restrict)
            .into_iter()
            .rev()
            .chain(packing)
            .map(|signature| signature + ";\n")
            .collect()
    }

    /// The functions, and the tables that they use. `positions` has the table of each layout.
    pub fn definitions(&self, positions: &[Option<Expr>], tables: &tables::Set) -> (String, BTreeSet<usize>) {
        let [workspace, with, entry] = self.signatures("restrict ");
        let mut text = define(&workspace, &self.workspace_body()) + &define(&with, &self.with_body());
        let entry = define(&entry, &self.entry_body());
        text += &if self.allocates() { format!("\n#ifndef {NO_MALLOC}{entry}#endif\n") } else { entry };
        let mut used = BTreeSet::new();
        for tensor in self.packed() {
            let table = if let Some(Expr::Table(table)) = positions[tensor] { Some(table) } else { None };
            used.extend(table);
            let bodies = self.packing_bodies(tensor, table.map(|table| tables.array(table)));
            let signatures = self.packing_signatures(tensor, "restrict ");
            text.extend(signatures.iter().zip(bodies).map(|(signature, body)| define(signature, &body)));
        }
        (text, used)
    }

    /// Whether `NAME` takes its workspace from `malloc`.
    pub fn allocates(&self) -> bool {
        !matches!(self.workspace_bytes(), (..=MOST_STACK_BYTES, 0))
    }

    /// Where each buffer starts, and where the last ends: as elements, and as rows of a dynamic width.
    /// Those of a fixed length start on a cache line. An empty one takes a line too, since gcc warns about
    /// `restrict` pointers that are equal.
    fn buffer_starts(&self) -> Vec<(u64, u64)> {
        let line = LINE_BYTES / self.spelling.scalar.bytes() as u64;
        let mut starts = vec![(0u64, 0u64)];
        for Buffer { length, wide, .. } in &self.buffers {
            let (elements, rows) = starts[starts.len() - 1];
            starts.push(if *wide && self.dynamic_width().is_some() && *length > 0 {
                (elements, rows + length)
            } else {
                let width = if *wide { self.addresses.dag.width() } else { 1 };
                (elements + (length * width).max(1).next_multiple_of(line), rows)
            });
        }
        starts
    }

    /// The workspace's bytes, with room to align it: a fixed part, and a part for each lane of a dynamic width.
    fn workspace_bytes(&self) -> (u64, u64) {
        let (elements, rows) = self.buffer_starts()[self.buffers.len()];
        let size = self.spelling.scalar.bytes() as u64;
        if self.buffers.is_empty() { (0, 0) } else { (elements * size + LINE_BYTES, rows * size) }
    }

    fn workspace_body(&self) -> Vec<String> {
        let (fixed, per_lane) = self.workspace_bytes();
        let width = self.dynamic_width().filter(|_| per_lane > 0);
        let unused = self
            .sizes
            .iter()
            .filter(|size| Some(size.as_str()) != width)
            .map(|size| format!("(void){size};"));
        let result = match width {
            Some(k) => format!(
                "return {k} > (SIZE_MAX - {fixed}) / {per_lane} ? SIZE_MAX : {fixed} + {per_lane} * {k};"
            ),
            None => format!("return {fixed};"),
        };
        unused.chain([result]).collect()
    }

    fn with_body(&self) -> Vec<String> {
        let element = self.spelling.element();
        let cast = |Argument { name, qualifier, .. }: &Argument| {
            if element == self.spelling.public() {
                name.clone()
            } else {
                format!("({qualifier}{element} *){name}")
            }
        };
        let buffer = |&(elements, rows): &(u64, u64)| match rows {
            0 => format!("at + {elements}"),
            _ => format!("at + {elements} + {}", self.elements(rows, true)),
        };
        let list: Vec<String> = (self.sizes.iter().cloned())
            .chain(self.arguments.iter().map(cast))
            .chain(self.buffer_starts()[..self.buffers.len()].iter().map(buffer))
            .collect();
        let first = if self.buffers.is_empty() {
            "(void)work;".to_owned()
        } else {
            format!("{element} *at = (void *)((char *)work + (0 - (uintptr_t)work) % {LINE_BYTES});")
        };
        vec![first, format!("{}_run({});", self.spelling.name, list.join(", "))]
    }

    fn entry_body(&self) -> Vec<String> {
        let (name, element) = (self.spelling.name, self.spelling.element());
        let call = |work| {
            let arguments = self.arguments.iter().map(|argument| argument.name.as_str());
            let list: Vec<&str> =
                [work].into_iter().chain(self.sizes.iter().map(String::as_str)).chain(arguments).collect();
            format!("{name}_with({});", list.join(", "))
        };
        match self.workspace_bytes().0 / self.spelling.scalar.bytes() as u64 {
            _ if self.allocates() => vec![
                format!("void *work = malloc({name}_workspace({}));", self.sizes.join(", ")),
                "if (!work) abort();".to_owned(),
                call("work"),
                "free(work);".to_owned(),
            ],
            0 => vec![call("NULL")],
            elements => vec![format!("{element} work[{elements}];"), call("work")],
        }
    }

    fn packing_bodies(&self, tensor: usize, positions: Option<String>) -> [Vec<String>; 3] {
        let nodes = &self.addresses.dag.tensors[tensor];
        let (length, plain) = (self.addresses.length(tensor), nodes.length());
        let each = |count: u64, statement: String| match count {
            0 => "(void)to, (void)from;".to_owned(),
            _ => format!("for (size_t at = 0; at < {count}; at++) {statement}"),
        };
        let place = positions.map_or("at".to_owned(), |table| format!("{table}[at]"));
        let gaps = (length != plain).then(|| each(length, "to[at] = 0;".to_owned()));
        [
            vec![format!("return {length};")],
            gaps.into_iter().chain([each(plain, format!("to[{place}] = from[at];"))]).collect(),
            vec![each(plain, format!("to[at] = from[{place}];"))],
        ]
    }
}

fn define(signature: &str, lines: &[String]) -> String {
    format!("\n{signature} {{\n    {}\n}}\n", lines.join("\n    "))
}
