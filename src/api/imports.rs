//! Gives the linker the modules and the files that a kernel imports.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::{Module, load};
use crate::error::{Diagnostic, Result, Source};
use crate::syntax::Files;
use crate::text;

pub(super) struct Importer<'a> {
    /// The kernel's.
    folder: &'a Path,
    /// Each file, as often as it is imported.
    pub paths: Vec<PathBuf>,
    files: FxHashSet<PathBuf>,
    modules: FxHashSet<&'static str>,
}

impl<'a> Importer<'a> {
    pub fn new(folder: &'a Path) -> Self {
        let (paths, files, modules) = Default::default();
        Self { folder, paths, files, modules }
    }
}

impl Files for Importer<'_> {
    fn modules(&self) -> Vec<[&'static str; 2]> {
        Module::ALL.iter().map(|module| [module.name(), module.text()]).collect()
    }

    fn module(&mut self, name: &str) -> Result<Option<Arc<Source>>> {
        let names = Vec::from_iter(Module::ALL.iter().map(|module| module.name()));
        let module = Module::ALL.iter().find(|module| module.name() == name).ok_or_else(|| {
            Diagnostic::new(format!("no module is named `{name}`"))
                .suggesting(name, names.iter().copied())
                .with_note(format!("the modules are {}; the path of a file goes in quotes", names.join(", ")))
        })?;
        Ok(self.modules.insert(module.name()).then(|| Source::new(format!("<{name}>"), module.text())))
    }

    fn file(&mut self, path: &Path) -> Result<Option<Arc<Source>>> {
        // A bare `-` would be standard input.
        let path = self.folder.join(if path == Path::new("-") { Path::new("./-") } else { path });
        self.paths.push(path.clone());
        if !self.files.insert(load::canonical(&path)?) {
            return Ok(None);
        }
        let (name, bytes) = (load::name(&path), load::bytes(&path)?);
        let text = text::decode(&name, &bytes)?;
        Ok(Some(Source::new(&name, text.strip_prefix('\u{feff}').unwrap_or(&text))))
    }
}
