//! `pebblec compile`.

use std::path::Path;

use pebblec::{COptions, Error, Machine, Program, Result, Schedule, Style};

use super::args::{Compile, Emit};
use super::console::Console;
use super::output::{Outputs, is_standard_output};
use super::tune::tune;
use super::{depfile, load, schedule, usage_error};

pub fn compile(args: &Compile, console: &Console) -> Result<()> {
    let is_c = matches!(args.emit, Emit::C | Emit::H | Emit::Plan);
    if !is_c && args.c.trace.is_some() {
        usage_error("--trace goes with --emit c; without that, -o takes the trace");
    }
    if args.c.trace.as_deref().is_some_and(is_standard_output) && is_standard_output(&args.output) {
        usage_error("the C and its trace cannot both go to standard output; give a file to -o or to --trace");
    }
    if args.c.tables.as_deref().is_some_and(is_standard_output) {
        usage_error("--tables needs a file, since they are no text");
    }
    if args.c.tune && (args.emit != Emit::C || args.c.style != Style::Cache) {
        usage_error("--tune needs --emit c and --style cache");
    }
    if let Some(flag) = args.c.given().next().filter(|_| !is_c) {
        console.warning(format!("{flag} has no effect without --emit c"));
    }
    let program = load(&args.input, console)?;
    let inputs: Vec<_> = program.files().iter().chain(&args.order).cloned().collect();
    let mut outputs = Outputs::new(
        &inputs,
        args.depfile.iter().chain(&args.c.trace).chain(&args.c.tables).chain([&args.output]),
    )?;
    if let Some(path) = &args.depfile {
        outputs.write_last(path, depfile::rules(&args.output, &inputs)?);
    }
    if is_c {
        emit_c(args, &program, outputs, console)
    } else {
        emit_schedule(args, &program, outputs, console)
    }
}

fn emit_schedule(args: &Compile, program: &Program, mut outputs: Outputs, console: &Console) -> Result<()> {
    let schedule: Schedule = match &args.order {
        Some(path) => {
            program.schedule_in_order(args.game.options(Machine::default()).machine, &read_order(path)?)?
        }
        None => schedule(program, &args.game, args.emit == Emit::Stats, console)?,
    };
    outputs.write(&args.output, |out| match args.emit {
        Emit::Stats => writeln!(out, "{}", schedule.stats().to_json()),
        Emit::Json => schedule.write_json(out),
        Emit::Dot => schedule.write_dot(out),
        _ => schedule.write_trace(out),
    })?;
    outputs.commit()?;
    console.summary(|| schedule.stats());
    Ok(())
}

fn read_order(path: &Path) -> Result<Vec<usize>> {
    let name = path.display();
    let text = if path == Path::new("-") {
        std::io::read_to_string(std::io::stdin())
    } else {
        std::fs::read_to_string(path)
    };
    let text = text.map_err(|cause| Error::new(format!("cannot read {name}: {cause}")))?;
    let lines = (1..).zip(text.trim_start_matches('\u{feff}').lines());
    let words = lines.flat_map(|(number, line)| line.split_whitespace().map(move |word| (number, word)));
    words
        .map(|(line, word)| {
            word.parse().map_err(|_| {
                Error::new(format!("{name}:{line}: expected a term's number, but found {word:?}"))
            })
        })
        .collect()
}

/// A file's name without its extension, and without `.gz` after that.
fn stem(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    match Path::new(name.trim_end_matches(".gz")).file_stem() {
        Some(stem) if stem != "-" => stem.to_string_lossy().into_owned(),
        _ => "kernel".to_owned(),
    }
}

fn emit_c(args: &Compile, program: &Program, mut outputs: Outputs, console: &Console) -> Result<()> {
    let search = &args.game.search;
    // Of `FILE:NAME`, the program knows the file.
    let file = program
        .files()
        .first()
        .filter(|_| !args.input.kernel.exists() && args.input.kernel != Path::new("-"));
    let usual_name = || {
        args.input
            .ready_made
            .map_or_else(|| stem(file.unwrap_or(&args.input.kernel)), |kernel| kernel.name().to_owned())
    };
    let mut options = COptions::new(args.c.name.clone().unwrap_or_else(usual_name))
        .with_outer_caches(args.game.memory.is_none() && args.c.style == Style::Cache)
        .with_order(args.order.as_deref().map(read_order).transpose()?)
        .with_scheduler(search.scheduler)
        .with_effort(search.effort)
        .with_target(args.c.target)
        .with_style(args.c.style)
        .with_tiles(search.tiles)
        .with_overlap(search.overlap)
        .with_least_traffic(search.least_traffic)
        .with_prefetch(args.c.prefetch)
        .with_fuse(args.c.fuse)
        .with_threads(args.c.threads)
        .with_separate_tables(args.c.tables.is_some())
        .with_fma(!args.c.no_fma);
    let game = args.game.options(options.usual_machine(program.scalar()));
    options.machine = args.game.describes_machine().then_some(game.machine);
    options.shape.clone_from(&args.c.shape);
    options.patterns.clone_from(&args.c.pattern);
    let code = if args.c.tune {
        tune(program, &options, console)?
    } else {
        console.watching("compiling", |listener| program.emit_c(&options.with_progress(listener)))?
    };
    console.warnings(code.warnings());
    let played =
        args.c.trace.as_ref().map(|path| code.schedule().map(|schedule| (path, schedule))).transpose()?;
    let summary = if console.quiet { String::new() } else { code.try_summary()? };
    outputs.write(&args.output, |out| match args.emit {
        Emit::Plan => code.write_plan(out),
        Emit::H => out.write_all(code.header().as_bytes()),
        _ => out.write_all(code.source().as_bytes()),
    })?;
    if let Some((path, schedule)) = &played {
        outputs.write(path, |out| schedule.write_trace(out))?;
    }
    if let Some(path) = args.c.tables.as_ref().filter(|_| args.emit == Emit::C) {
        outputs.write(path, |out| code.write_tables(out))?;
    }
    outputs.commit()?;
    console.summary(|| summary);
    Ok(())
}
