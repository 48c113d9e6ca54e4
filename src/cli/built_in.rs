//! `pebblec kernel`: the texts that come with the compiler.

use std::io::{self, Write};

use pebblec::{Module, ReadyMade};

/// Each name with its text.
type Texts = Vec<(&'static str, &'static str)>;

fn kernels_and_modules() -> [Texts; 2] {
    [
        ReadyMade::ALL.iter().map(|kernel| (kernel.name(), kernel.text())).collect(),
        Module::ALL.iter().map(|module| (module.name(), module.text())).collect(),
    ]
}

pub fn names() -> impl Iterator<Item = &'static str> {
    kernels_and_modules().into_iter().flatten().map(|(name, _)| name)
}

/// The text of that name, or else the first line of each.
pub fn write(wanted: Option<&str>, out: &mut dyn Write) -> io::Result<()> {
    let all = kernels_and_modules();
    if let Some((_, text)) = all.iter().flatten().find(|(name, _)| Some(*name) == wanted) {
        return out.write_all(text.as_bytes());
    }
    for (heading, texts) in ["", "\nModules, for `import NAME;`:\n"].into_iter().zip(all) {
        out.write_all(heading.as_bytes())?;
        for (name, text) in texts {
            writeln!(out, "{name:<10}{}", text.lines().next().unwrap_or_default().trim_start_matches('/'))?;
        }
    }
    Ok(())
}
