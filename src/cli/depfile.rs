//! The Make rules that tell a build system what an output was made from.
//!
//! Make, Ninja and CMake read one file by different grammars. Where no spelling suits all, Make's wins:
//! it would miss a change in silence, while the others look for a file that is not there, and so build again.

use std::path::{Component, Path, PathBuf};

use pebblec::{Error, Result};

use super::output::is_standard_output;

/// Ninja ends a name at each of these; newer versions know the first four.
const NINJA_BREAKS: [char; 9] = ['&', '?', '"', '\'', '*', '<', '>', '^', '`'];

/// The rule for `target`, and an empty one for each input, so that Make goes on when an input is gone.
pub fn rules(target: &Path, inputs: &[PathBuf]) -> Result<String> {
    if is_standard_output(target) {
        return Err(Error::new("a depfile cannot name standard output; give a file to -o"));
    }
    let files = inputs.iter().filter(|input| *input != Path::new("-"));
    let mut inputs = files.map(|input| Name::new(&locate(input, target))).collect::<Result<Vec<_>>>()?;
    inputs.iter().try_for_each(Name::check_ninja)?;
    // Make takes `target: a=b` for an assignment, unless another name comes first.
    inputs.sort_by_key(|input| input.path.contains('='));
    let lead = inputs.first().filter(|first| first.path.contains('=')).map(|_| "/dev/null".to_owned());
    let names = lead.into_iter().chain(inputs.iter().map(Name::as_prerequisite));
    let list: String = names.map(|name| format!(" \\\n  {name}")).collect();

    let target = Name::new(target)?;
    let mut text = rule(&target.as_target(), &list);
    if target.as_target() != target.plain {
        text += &rule(&target.plain, &list);
    }
    // To Ninja, another spelling would be another output.
    let gone = inputs.iter().filter(|input| input.as_target() == input.as_prerequisite());
    text.extend(gone.map(|input| rule(&input.as_target(), "")));
    Ok(text)
}

fn rule(target: &str, list: &str) -> String {
    // `&:` is an operator of Make.
    format!("{target}{}:{list}\n", if target.ends_with('&') { " " } else { "" })
}

/// The path by which the build system finds `input`. A rule with a relative target is read in the working folder,
/// and stays true in a copy of it. One with an absolute target may be read anywhere.
fn locate(input: &Path, target: &Path) -> PathBuf {
    let input = without_detour(input);
    if target.is_absolute() {
        return std::path::absolute(&input).unwrap_or(input);
    }
    let here = Path::new(".").canonicalize().ok();
    let is_here =
        |folder: &&Path| folder.is_absolute() && here.is_some() && folder.canonicalize().ok() == here;
    let inside = input.ancestors().find(is_here).and_then(|folder| input.strip_prefix(folder).ok());
    inside.unwrap_or(&input).to_owned()
}

/// Resolves a `..` that follows a symbolic link, since Ninja and CMake would cancel the two.
fn without_detour(path: &Path) -> PathBuf {
    let detour = path.ancestors().find(|part| part.components().next_back() == Some(Component::ParentDir));
    let detour = detour.filter(|detour| detour.ancestors().any(Path::is_symlink));
    let direct =
        detour.and_then(|detour| Some(detour.canonicalize().ok()?.join(path.strip_prefix(detour).ok()?)));
    direct.unwrap_or_else(|| path.to_owned())
}

/// A path that a depfile can hold.
struct Name {
    path: String,
    /// With the escapes that all readers know.
    plain: String,
}

fn refusal(path: &str, cause: &str) -> Error {
    Error::new(format!("a depfile cannot name {path:?}: {cause}; rename it, or name a link to it"))
}

impl Name {
    fn new(path: &Path) -> Result<Self> {
        let path = path.to_str().ok_or_else(|| refusal(&path.to_string_lossy(), "it is not UTF-8"))?;
        if let Some(cause) = obstacle(path) {
            return Err(refusal(path, &cause));
        }
        // Where Make takes a line for an assignment, `./` keeps it from a variable that the Makefile uses.
        let dot = if path.contains('=') && Path::new(path).is_relative() { "./" } else { "" };
        Ok(Self { path: path.to_owned(), plain: dot.to_owned() + &escape(path) })
    }

    /// Make expands wildcards, and `~` at the start, as a shell does.
    fn as_prerequisite(&self) -> String {
        let text = self.plain.replace('[', "[[]").replace('*', "[*]").replace('?', "[?]");
        if self.path.trim_start_matches("./").starts_with('~') { text.replacen('~', "[~]", 1) } else { text }
    }

    /// Before the colon, `%` would make a pattern and `=` an assignment.
    fn as_target(&self) -> String {
        self.as_prerequisite().replace('%', "\\%").replace('=', "$(strip =)")
    }

    /// Refuses a name that Ninja would cut into the names of other files.
    fn check_ninja(&self) -> Result<()> {
        let mut pieces = self.path.split(NINJA_BREAKS).filter(|piece| !piece.is_empty());
        if self.path.contains(NINJA_BREAKS) && pieces.all(|piece| Path::new(piece).exists()) {
            return Err(refusal(&self.path, "Ninja would take parts of the name for other files"));
        }
        Ok(())
    }
}

/// Why no spelling of `path` is safe.
fn obstacle(path: &str) -> Option<String> {
    if let Some(character) = path.chars().find(|&c| c.is_control() || c == ';' || c == '|') {
        return Some(format!("it holds {character:?}"));
    }
    if let Some(last) = path.chars().next_back().filter(|last| "\\: )".contains(*last)) {
        return Some(format!("it ends in {last:?}"));
    }
    if let Some(pair) = ["!=", ":=", "\\=", "\\%"].into_iter().find(|pair| path.contains(pair)) {
        return Some(format!("it holds `{pair}`"));
    }
    let is_pattern = path.contains(['*', '?', '[']) || path.starts_with('~');
    (is_pattern && path.contains('\\')).then(|| "it holds both a backslash and a wildcard".to_owned())
}

fn escape(path: &str) -> String {
    let mut escaped = String::new();
    for character in path.chars() {
        match character {
            '$' => escaped.push('$'),
            ' ' | '#' | ':' => {
                let backslashes = escaped.len() - escaped.trim_end_matches('\\').len();
                escaped += &"\\".repeat(backslashes + 1);
            }
            _ => {}
        }
        escaped.push(character);
    }
    escaped
}
