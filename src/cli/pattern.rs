//! `pebblec pattern`.

use pebblec::Result;

use super::args::Pattern;
use super::console::Console;
use super::load;
use super::output::Outputs;

pub fn pattern(args: &Pattern, console: &Console) -> Result<()> {
    let program = load(&args.input, console)?;
    let mut files = Outputs::new(program.files(), [&args.output])?;
    let pattern = program.pattern(&args.name)?;
    let name = args.output.to_string_lossy();
    // Matrix Market would turn a vector into a column.
    let is_bare_stream = (name == "-" || name.starts_with("/dev/")) && args.output.extension().is_none();
    let mut bytes = Vec::new();
    pattern.write(if is_bare_stream && pattern.shape().len() != 2 { "-.tns" } else { &name }, &mut bytes)?;
    files.write(&args.output, |out| out.write_all(&bytes))?;
    files.commit()?;
    console
        .summary(|| format!("{} entries in {}", pattern.coordinates().map_or(0, Iterator::count), args.name));
    Ok(())
}
