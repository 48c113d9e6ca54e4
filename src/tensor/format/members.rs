//! The names of the tensors in a file of several, as in `model.npz:weight`.

use crate::error::Diagnostic;

/// A message lists no more names than this, and no more characters of each.
const MOST_LISTED: usize = 200;
const ARCHIVE_EXTENSIONS: [&str; 4] = [".npz", ".safetensors", ".npz.gz", ".safetensors.gz"];

/// A file, and perhaps the one of its tensors that is wanted.
#[derive(Clone, Copy)]
pub(crate) struct Named<'a> {
    pub file: &'a str,
    pub member: Option<&'a str>,
}

impl<'a> Named<'a> {
    /// Splits at the colon that follows an archive's extension, unless all of `name` ends in one.
    pub fn split(name: &'a str) -> Self {
        let is_archive = |file: &str| ARCHIVE_EXTENSIONS.iter().any(|end| file.to_lowercase().ends_with(end));
        match name.match_indices(':').find(|&(at, _)| is_archive(&name[..at])).filter(|_| !is_archive(name)) {
            Some((at, _)) => Self { file: &name[..at], member: Some(&name[at + 1..]) },
            None => Self { file: name, member: None },
        }
    }

    /// The wanted one among the `names` that the file holds. The only one needs no naming.
    pub(super) fn pick(self, mut names: Vec<String>) -> Result<String, Diagnostic> {
        let file = self.file;
        let is_wanted = |name: &String| self.member.map_or(names.len() == 1, |member| member == name);
        if let Some(at) = names.iter().position(is_wanted) {
            return Ok(names.swap_remove(at));
        }
        names.sort();
        let shown =
            |name: &str| String::from_iter(name.chars().take(MOST_LISTED).flat_map(char::escape_debug));
        let fault = match (self.member, names.first()) {
            (_, None) => return Err(Diagnostic::new(format!("{file}: this archive holds no tensor"))),
            (Some(member), _) => Diagnostic::new(format!("{file} has no tensor named `{}`", shown(member)))
                .suggesting(member, names.iter().map(String::as_str)),
            (None, Some(first)) => Diagnostic::new(format!(
                "{file} holds {} tensors; name one, as in `{file}:{}`",
                names.len(),
                shown(first)
            )),
        };
        let listed = Vec::from_iter(names.iter().take(MOST_LISTED).map(|name| format!("`{}`", shown(name))));
        let more = names.len() - listed.len();
        let rest = if more > 0 { format!(", and {more} more") } else { String::new() };
        Err(fault.with_note(format!("it holds {}{rest}", listed.join(", "))))
    }
}

impl std::fmt::Display for Named<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.file)?;
        self.member.map_or(Ok(()), |member| write!(f, ":{member}"))
    }
}
