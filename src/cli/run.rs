//! `pebblec run`.

use pebblec::Result;

use super::args::Run;
use super::console::Console;
use super::output::{Outputs, print};
use super::{load, schedule};

pub fn run(args: &Run, console: &Console) -> Result<()> {
    let program = load(&args.input, console)?;
    let mut files = Outputs::new(program.files(), args.save.iter().map(|(_, path)| path))?;
    let schedule = schedule(&program, &args.game, false, console)?;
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
