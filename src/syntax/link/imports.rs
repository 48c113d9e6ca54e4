//! Gathers the procedures of a kernel and of all that it imports.

use std::collections::{BTreeMap, VecDeque};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::error::{Diagnostic, Result, Source, Span};
use crate::syntax::ast::{Head, Import, Item, Procedure, Word};
use crate::syntax::parse::parse;

/// What a kernel can import. Each text is given once, and is `None` after that, so imports may form any graph.
pub(crate) trait Files {
    /// The name and the text of each module.
    fn modules(&self) -> Vec<[&'static str; 2]>;
    fn module(&mut self, name: &str) -> Result<Option<Arc<Source>>>;
    /// `path` is relative to the kernel.
    fn file(&mut self, path: &Path) -> Result<Option<Arc<Source>>>;
}

#[derive(Clone)]
pub(super) struct File {
    pub source: Arc<Source>,
    /// Relative to the kernel.
    pub folder: PathBuf,
}

pub(super) struct Definition {
    pub file: File,
    pub name: Span,
    pub span: Span,
}

#[derive(Default)]
pub(super) struct Library {
    pub procedures: BTreeMap<String, Definition>,
    /// The kernel's, and all that were imported.
    pub sources: Vec<Arc<Source>>,
    pending: VecDeque<(File, Import)>,
    modules: Vec<[&'static str; 2]>,
}

impl Library {
    /// Also gives the kernel's `items` that are neither imports nor procedures.
    pub fn gather(
        kernel: &Arc<Source>,
        items: Vec<Item>,
        files: &mut dyn Files,
    ) -> Result<(Self, Vec<Item>)> {
        let mut library = Self { modules: files.modules(), ..Self::default() };
        let rest = library.take(&File { source: Arc::clone(kernel), folder: PathBuf::new() }, items)?;
        while let Some((importer, import)) = library.pending.pop_front() {
            let (word, source, folder) = match &import {
                Import::Module(name) => (name, files.module(&name.text), PathBuf::new()),
                Import::File(word) => {
                    let path = importer.folder.join(&word.text);
                    (word, files.file(&path), path.parent().map(Path::to_owned).unwrap_or_default())
                }
            };
            let label = |message: &str| importer.source.label(word.span.clone(), message);
            let placed = |fault: Diagnostic| fault.with_label(label("")).into();
            let Some(source) = source.map_err(|error| error.or_placed(placed))? else { continue };
            let file = File { source, folder };
            if let Some(other) = library.take(&file, parse(&file.source)?)?.first() {
                let fault =
                    file.source.error(place(other), "an imported file holds only procedures and imports");
                return Err(fault.with_label(label("imported here")).into());
            }
        }
        Ok((library, rest))
    }

    /// Takes the procedures and the imports out of a file's items.
    fn take(&mut self, file: &File, items: Vec<Item>) -> Result<Vec<Item>, Diagnostic> {
        self.sources.push(Arc::clone(&file.source));
        let mut rest = Vec::new();
        for item in items {
            match item {
                Item::Import(import) => self.pending.push_back((file.clone(), import)),
                Item::Block(Head::Procedure(procedure), _) => self.define(file, procedure)?,
                item => rest.push(item),
            }
        }
        Ok(rest)
    }

    fn define(&mut self, file: &File, Procedure { name, span, .. }: Procedure) -> Result<(), Diagnostic> {
        if let Some(other) = self.procedures.get(&name.text) {
            let fault = file.source.error(name.span, format!("two procedures are named `{}`", name.text));
            return Err(fault.with_label(other.file.source.label(other.name.clone(), "this is the other")));
        }
        self.procedures.insert(name.text, Definition { file: file.clone(), name: name.span, span });
        Ok(())
    }

    /// The procedure that a call in `source` names.
    pub fn find(&self, source: &Source, name: &Word) -> Result<&Definition, Diagnostic> {
        self.procedures.get(&name.text).ok_or_else(|| {
            let fault = source.error(name.span.clone(), format!("no procedure is named `{}`", name.text));
            let head = format!("proc {}(", name.text);
            if let Some([module, _]) = self.modules.iter().find(|[_, text]| text.contains(&head)) {
                return fault.with_note(format!("`import {module};` gives it"));
            }
            let fault = fault.suggesting(&name.text, self.procedures.keys().map(String::as_str));
            match fault.notes.is_empty() {
                true => {
                    fault.with_note("define it with `proc`, or `import` the file or the module that has it")
                }
                false => fault,
            }
        })
    }
}

/// Where a message about a whole item points.
fn place(item: &Item) -> Span {
    match item {
        Item::Type(name) | Item::Size { name, .. } | Item::Block(Head::Phase { name, .. }, _) => {
            name.span.clone()
        }
        Item::Tensor(tensor) => tensor.name.span.clone(),
        Item::Statement(statement) => statement.target.span.clone(),
        Item::Call(call) => call.span.clone(),
        Item::Until(span, _) => span.clone(),
        Item::Block(Head::Repeat(repeat), _) => repeat.span.clone(),
        Item::Block(_, body) => body.first().map_or(0..0, place),
        Item::Import(Import::Module(word) | Import::File(word)) => word.span.clone(),
    }
}
