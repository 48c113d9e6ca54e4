//! `pebblec inspect` and `pebblec compare`.

use pebblec::{Machine, Result};

use super::args::{Compare, Inspect, TableFormat};
use super::console::Console;
use super::output::{Outputs, print};
use super::{load, read_schedule, schedule, usage_error};

pub fn inspect(args: &Inspect, console: &Console) -> Result<()> {
    let program = load(&args.input, console)?;
    let mut outputs = Outputs::new(program.files().iter().chain(&args.trace).chain(&args.other), &args.html)?;
    let schedule = match &args.trace {
        Some(trace) => read_schedule(&program, &args.input, trace)?,
        None => schedule(&program, &args.game, true, console)?,
    };
    let title = args.input.kernel.file_name().unwrap_or_default().to_string_lossy();
    if let (Some(first), Some(second)) = (&args.trace, &args.other) {
        if [first, second].iter().all(|path| path.as_os_str() == "-") {
            usage_error("standard input can hold only one of the files");
        }
        let (other, names) = (
            read_schedule(&program, &args.input, second)?,
            [first, second].map(|path| path.to_string_lossy()),
        );
        let names = names.each_ref().map(|name| &**name);
        let Some(path) = &args.html else {
            return print(|out| schedule.write_report_beside(&other, names, out));
        };
        outputs.write(path, |out| schedule.write_html_beside(&other, &title, names, out))?;
        return outputs.commit();
    }
    let Some(path) = &args.html else {
        let first = args.from - 1;
        return print(|out| schedule.write_report(first..first.saturating_add(args.count), out));
    };
    outputs.write(path, |out| schedule.write_html(&title, out))?;
    outputs.commit()?;
    console.summary(|| schedule.stats());
    Ok(())
}

pub fn compare(args: &Compare, console: &Console) -> Result<()> {
    let program = load(&args.input, console)?;
    let mut outputs = Outputs::new(program.files(), [&args.output])?;
    let options = args.search.options(Machine::default());
    let comparison = console
        .watching("scheduling", |listener| program.compare(&options.with_progress(listener), &args.memory))?;
    console.warnings(&comparison.warnings);
    let extension = args.output.extension().and_then(|extension| extension.to_str());
    let by_extension = extension.and_then(|extension| clap::ValueEnum::from_str(extension, true).ok());
    let text = match args.emit.or(by_extension).unwrap_or(TableFormat::Table) {
        TableFormat::Table => comparison.to_string(),
        TableFormat::Csv => comparison.to_csv(),
        TableFormat::Json => comparison.to_json(),
        TableFormat::Svg => comparison.to_svg(),
    };
    outputs.write(&args.output, |out| out.write_all(text.as_bytes()))?;
    outputs.commit()
}
