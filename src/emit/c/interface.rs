//! The public functions: their signatures, and packing.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::dialect::NO_MALLOC;
use super::names;
use super::spelling::Spelling;
use super::{table_file, tables};
use crate::check::{Origin, Phase};
use crate::ir::{Shared, Signature, TableId};
use crate::syntax::Role;

/// A size, tensor or buffer as the file's own functions take it.
pub(super) struct Parameter {
    pub shared: Shared,
    pub name: String,
    pub declaration: String,
    /// `NAME_run` declares it, and takes all the others.
    pub is_counter: bool,
}

/// A tensor that the caller passes.
pub(super) struct Argument {
    pub tensor: usize,
    pub name: String,
    pub qualifier: &'static str,
}

pub(super) struct Interface<'a> {
    pub kernel: &'a Signature,
    /// That of the kernel's function.
    pub name: &'a str,
    pub spelling: Spelling<'a>,
    /// For each tensor, each parameter and each buffer, its name inside the file's own functions.
    inner: Vec<String>,
    /// The dynamic sizes, as the public functions call them.
    pub sizes: Vec<String>,
    pub arguments: Vec<Argument>,
    /// Parameters, arguments and buffers.
    pub shared: Vec<Parameter>,
    /// How the public functions get each derived size and each buffer.
    pub places: FxHashMap<Shared, String>,
    /// See [`Self::layout_length`].
    pub layout_slots: Option<usize>,
    /// It has the functions that find a file of tables.
    pub loads_tables: bool,
}

impl<'a> Interface<'a> {
    pub fn new(kernel: &'a Signature, name: &'a str, spelling: Spelling<'a>) -> Self {
        let Signature { tensors, parameters, buffers, .. } = kernel;
        let buffer_names = Vec::from_iter((0..buffers.len()).map(|number| format!("t{number}")));
        let given = tensors
            .iter()
            .map(|tensor| &tensor.name)
            .chain(parameters.iter().map(|parameter| &parameter.name));
        let given = Vec::from_iter(given.chain(&buffer_names).map(String::as_str));
        let inner = names::inner(given.iter().copied());
        let public = |number: usize| names::parameter(given[number], &inner[number], name).to_owned();
        let dynamic = parameters.iter().take_while(|parameter| parameter.origin == Origin::Given);
        let sizes = dynamic.zip(tensors.len()..).map(|(_, number)| public(number)).collect();
        let passed = tensors.iter().enumerate().filter(|(_, listed)| listed.role.is_argument());
        let arguments = Vec::from_iter(passed.map(|(tensor, listed)| Argument {
            tensor,
            name: public(tensor),
            qualifier: if listed.role == Role::In { "const " } else { "" },
        }));
        let (shared, places, layout_slots) = Default::default();
        let interface = Self {
            kernel,
            name,
            spelling,
            inner,
            sizes,
            arguments,
            shared,
            places,
            layout_slots,
            loads_tables: false,
        };
        let parameter = |shared: Shared, kind: &str, is_counter: bool| {
            let name = interface.name(shared).to_owned();
            Parameter { shared, declaration: format!("{kind} {name}"), name, is_counter }
        };
        let pointer = |shared, qualifier| {
            parameter(shared, &format!("{qualifier}{} *restrict", spelling.element()), false)
        };
        let size = |(number, origin): (usize, &Origin)| {
            let kind = if *origin == Origin::Given { "size_t" } else { "ptrdiff_t" };
            parameter(Shared::Size(number), kind, matches!(origin, Origin::Counter(_) | Origin::Strip(_)))
        };
        let shared = (parameters.iter().map(|parameter| &parameter.origin).enumerate().map(size))
            .chain(
                interface
                    .arguments
                    .iter()
                    .map(|argument| pointer(Shared::Tensor(argument.tensor), argument.qualifier)),
            )
            .chain(buffers.iter().map(|buffer| pointer(buffer.0, "")))
            .collect();
        Self { shared, places: interface.layout().0, layout_slots: interface.layout_length(), ..interface }
    }

    /// The name inside the file's own functions.
    pub fn name(&self, shared: Shared) -> &str {
        let (tensors, parameters) = (self.kernel.tensors.len(), self.kernel.parameters.len());
        match shared {
            Shared::Tensor(tensor) => &self.inner[tensor],
            Shared::Size(size) => &self.inner[tensors + size],
            Shared::Buffer(buffer) => &self.inner[tensors + parameters + buffer.index()],
            Shared::Scratchpad => "scratchpad",
        }
    }

    /// The name of a parameter inside the public functions.
    pub fn size(&self, parameter: usize) -> &str {
        self.sizes.get(parameter).map_or(self.name(Shared::Size(parameter)), String::as_str)
    }

    pub fn signature(&self, result: &str, suffix: &str, parameters: impl Iterator<Item = String>) -> String {
        let list: Vec<String> = parameters.collect();
        let list = if list.is_empty() { "void".to_owned() } else { list.join(", ") };
        format!("{result} {}{suffix}({list})", self.name)
    }

    pub fn size_parameters(&self) -> impl Iterator<Item = String> + Clone {
        self.sizes.iter().map(|size| format!("size_t {size}"))
    }

    pub fn argument(&self, shared: Shared) -> &Argument {
        let Shared::Tensor(tensor) = shared else { unreachable!("only a tensor is passed") };
        &self.arguments[self.arguments.partition_point(|argument| argument.tensor < tensor)]
    }

    /// The tensors of a phase, or else of the whole.
    pub fn taken<'s>(&'s self, phase: Option<&'s Phase>) -> impl Iterator<Item = &'s Argument> {
        self.arguments.iter().filter(move |&&Argument { tensor, .. }| {
            phase.map_or(!self.kernel.tensors[tensor].optional, |phase| phase.tensors.contains(&tensor))
        })
    }

    /// The names of the sizes, and of those tensors.
    pub fn parameter_names<'s>(&'s self, phase: Option<&'s Phase>) -> impl Iterator<Item = &'s str> {
        self.sizes.iter().chain(self.taken(phase).map(|argument| &argument.name)).map(String::as_str)
    }

    /// Their declarations.
    fn parameters<'s>(&'s self, phase: Option<&'s Phase>, restrict: &'s str) -> impl Iterator<Item = String> {
        let (element, used) = (self.spelling.public(), self.taken(phase));
        let pointers =
            used.map(move |argument| format!("{}{element} *{restrict}{}", argument.qualifier, argument.name));
        self.size_parameters().chain(pointers)
    }

    /// Of a phase's function, or else of `NAME_with`.
    pub fn with_signature(&self, phase: Option<&Phase>, restrict: &str) -> String {
        let suffix = format!("_{}", phase.map_or("with", |phase| &phase.name));
        self.signature(
            "void",
            &suffix,
            ["void *work".to_owned()].into_iter().chain(self.parameters(phase, restrict)),
        )
    }

    /// Of `NAME_workspace`, `NAME_with` and `NAME`.
    fn signatures(&self, restrict: &str) -> [String; 3] {
        [
            self.signature("size_t", "_workspace", self.size_parameters()),
            self.with_signature(None, restrict),
            self.signature("void", "", self.parameters(None, restrict)),
        ]
    }

    fn packed(&self) -> impl Iterator<Item = usize> {
        self.arguments
            .iter()
            .map(|argument| argument.tensor)
            .filter(|&tensor| self.kernel.tensors[tensor].packed)
    }

    /// Of `NAME_length_T`, `NAME_pack_T` and `NAME_unpack_T`.
    fn packing_signatures(&self, tensor: usize, restrict: &str) -> [String; 3] {
        let (nodes, element) = (&self.kernel.tensors[tensor], self.spelling.public());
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
            .chain(self.kernel.phases.iter().map(|phase| self.with_signature(Some(phase), restrict)))
            .chain(packing)
            .chain(self.pattern_declarations())
            .chain(
                table_file::FUNCTIONS.iter().filter(|_| self.loads_tables).map(
                    |[result, suffix, parameters]| format!("{result} {}_{suffix}({parameters})", self.name),
                ),
            )
            .map(|signature| signature + ";\n")
            .collect()
    }

    /// The functions that are the same for all vector units, and the tables that they use.
    pub fn definitions(&self, tables: &tables::Set) -> (String, BTreeSet<TableId>) {
        let [workspace, with, entry] = self.signatures("restrict ");
        let mut text = define(&workspace, &self.workspace_body());
        text.extend((!self.kernel.phases.is_empty()).then(|| define(&with, &self.with_body())));
        let entry = define(&entry, &self.entry_body());
        text += &if self.allocates() { format!("\n#ifndef {NO_MALLOC}{entry}#endif\n") } else { entry };
        let mut used = BTreeSet::new();
        for tensor in self.packed() {
            let table = self.kernel.tensors[tensor].layout;
            used.extend(table);
            let bodies = self.packing_bodies(tensor, table.map(|table| tables.array(table)));
            let signatures = self.packing_signatures(tensor, "restrict ");
            text.extend(signatures.iter().zip(bodies).map(|(signature, body)| define(signature, &body)));
        }
        text += &self.pattern_definitions(tables, &mut used);
        (text, used)
    }

    fn packing_bodies(&self, tensor: usize, positions: Option<String>) -> [Vec<String>; 3] {
        let listed = &self.kernel.tensors[tensor];
        let (length, plain) = (listed.length.factor, listed.plain.factor);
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

pub(super) fn define(signature: &str, lines: &[String]) -> String {
    format!("\n{signature} {{\n    {}\n}}\n", lines.join("\n    "))
}
