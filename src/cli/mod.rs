//! Flags, files and progress. Everything that a library user would miss is in the library.

mod allocator;
mod args;
mod built_in;
mod compile;
mod console;
mod depfile;
mod manual;
mod output;
mod pattern;
mod run;
mod scratch;
mod staged;
mod tune;
mod view;

use std::ffi::OsString;
use std::path::Path;

use clap::{CommandFactory, Parser};
use pebblec::{ErrorKind, Kernel, Machine, Options, Program, Result, Schedule, Scheduler};

pub use allocator::Allocator;
use args::{Cli, Command, GameFlags, Input};
use console::Console;

/// The exit status if pebblec itself is at fault.
const INTERNAL_FAULT: u8 = 3;

/// Runs the command, and gives its exit status. The first argument is its own name.
pub fn main(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let cli = Cli::parse_from(arguments);
    let console = Console { quiet: cli.quiet, format: cli.message_format };
    match dispatch(&cli.command, &console) {
        Ok(()) => 0,
        Err(error) => {
            console.error(&error);
            if error.kind() == ErrorKind::Internal { INTERNAL_FAULT } else { 1 }
        }
    }
}

fn dispatch(command: &Command, console: &Console) -> Result<()> {
    match command {
        Command::Check(input) => {
            let terms = load(input, console)?.computed_term_count()?;
            console.summary(|| format!("ok: {terms} term{}", if terms == 1 { "" } else { "s" }));
            Ok(())
        }
        Command::Compile(args) => compile::compile(args, console),
        Command::Verify(args) => {
            let schedule = read_schedule(&load(&args.input, console)?, &args.input, &args.trace)?;
            console.warnings(schedule.warnings());
            console.summary(|| format!("legal: {}", schedule.stats()));
            Ok(())
        }
        Command::Run(args) => run::run(args, console),
        Command::Pattern(args) => pattern::pattern(args, console),
        Command::Inspect(args) => view::inspect(args, console),
        Command::Compare(args) => view::compare(args, console),
        Command::Kernel { name } => output::print(|out| built_in::write(name.as_deref(), out)),
        Command::Completions { shell } => output::print(|out| manual::completions(*shell, out)),
        Command::Man => output::print(manual::man_page),
    }
}

/// Ends with exit status 2.
fn usage_error(message: &str) -> ! {
    Cli::command().error(clap::error::ErrorKind::ArgumentConflict, message).exit()
}

fn load(input: &Input, console: &Console) -> Result<Program> {
    let kernel = match input.ready_made {
        Some(ready_made) => ready_made.kernel().bind_file("A", &input.kernel),
        None => Kernel::open(&input.kernel)?,
    };
    let kernel = input.bind.iter().fold(kernel, |kernel, (name, path)| kernel.bind_file(name, path));
    let kernel = input.ordering.iter().try_fold(kernel, |kernel, function| kernel.with_ordering(function))?;
    let kernel = input.rules.into_iter().fold(kernel, Kernel::with_game);
    let program =
        input.define.iter().fold(kernel, |kernel, (name, value)| kernel.define(name, *value)).check()?;
    console.warnings(program.warnings());
    Ok(program)
}

/// Finds a schedule. One that is only to be `looked_at` is played on tiles if its terms are too many.
fn schedule(program: &Program, flags: &GameFlags, looked_at: bool, console: &Console) -> Result<Schedule> {
    let options = flags.options(Machine::default());
    let may_tile = looked_at
        && !options.tiles
        && !options.overlap
        && matches!(options.scheduler, Scheduler::Auto | Scheduler::SourceOrder);
    let search = |options: Options| {
        console.watching("scheduling", |listener| program.schedule(&options.with_progress(listener)))
    };
    let schedule = match search(options.clone()) {
        Err(error) if may_tile && error.kind() == ErrorKind::Limit => {
            let schedule = search(options.with_tiles(true).with_least_traffic(true))?;
            console.warning(format!(
                "the game is played on tiles, since on elements {}",
                error.diagnostics()[0].message
            ));
            schedule
        }
        found => found?,
    };
    console.warnings(schedule.warnings());
    Ok(schedule)
}

fn read_schedule(program: &Program, input: &Input, trace: &Path) -> Result<Schedule> {
    let mut inputs = input.bind.iter().map(|(_, path)| path).chain([&input.kernel]);
    if trace == Path::new("-") && inputs.any(|path| path == trace) {
        usage_error("standard input can hold only one of the files");
    }
    program.open_schedule(trace)
}
