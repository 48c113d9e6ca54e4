//! `pebblec run`.

use pebblec::{Machine, Result};

use super::args::Run;
use super::console::Console;
use super::load;
use super::output::{Outputs, print};

pub fn run(args: &Run, console: &Console) -> Result<()> {
    let program = load(&args.input, console)?;
    let mut files = Outputs::new(program.files(), args.save.iter().map(|(_, path)| path))?;
    let schedule =
        console.watching(args.game.options(Machine::default()), |options| program.schedule(options))?;
    let outputs = schedule.run()?;
    for (name, path) in &args.save {
        let mut bytes = Vec::new();
        outputs.get(name)?.write(&path.to_string_lossy(), &mut bytes)?;
        files.write(path, |out| out.write_all(&bytes))?;
    }
    files.commit()?;
    for name in outputs.names().filter(|_| args.save.is_empty()) {
        let tensor = outputs.get(name)?;
        print(|out| writeln!(out, "{name} = {tensor}"))?;
    }
    console.summary(|| schedule.stats());
    Ok(())
}
