//! `--tune`: compiles the shapes that the cost model likes best, times them, and keeps the fastest.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use pebblec::{CCode, COptions, Error, Program, Result};

use super::console::Console;
use super::scratch::Scratch;

const MOST_SHAPES: usize = 4;
/// A shape that is modelled at more than this many times the best cost is not tried.
const MOST_COST_RATIO: u64 = 3;
/// The shapes take turns this many times, so that a passing load cannot decide.
const ROUNDS: usize = 3;
/// `$CFLAGS` come after these, and so override them.
const FLAGS: [&str; 2] = ["-O3", "-march=native"];
/// So many lines of a failed command's messages are shown.
const SHOWN_LINES: usize = 8;

struct Candidate {
    shape: String,
    code: CCode,
    timer: PathBuf,
    seconds: f64,
}

pub fn tune(program: &Program, options: &COptions, console: &Console) -> Result<CCode> {
    let (wanted, options) = (options, &options.clone().with_separate_tables(false));
    let modelled = program.emit_c(options)?;
    let likely = modelled.alternatives().filter(|&(_, cost)| cost / MOST_COST_RATIO <= modelled.cost());
    let shapes: Vec<String> = likely.take(MOST_SHAPES).map(|(shape, _)| shape.to_owned()).collect();
    let folder =
        Scratch::folder().map_err(|cause| Error::new(format!("cannot make a folder for --tune: {cause}")))?;
    let mut candidates = Vec::new();
    for shape in shapes {
        let code = program.emit_c(&options.clone().with_shape(&shape))?;
        let timer = build(&code, options.threads, &folder.path().join(&shape))?;
        candidates.push(Candidate { shape, code, timer, seconds: f64::INFINITY });
    }
    for _ in 0..ROUNDS {
        for candidate in &mut candidates {
            candidate.seconds = candidate.seconds.min(time(&candidate.timer)?);
        }
    }
    for Candidate { shape, seconds, .. } in &candidates {
        console.summary(|| format!("{shape}: {:.3} µs a call", seconds * 1e6));
    }
    let Some(fastest) = candidates.into_iter().min_by(|a, b| a.seconds.total_cmp(&b.seconds)) else {
        return if wanted.separate_tables { program.emit_c(wanted) } else { Ok(modelled) };
    };
    console.summary(|| format!("to get this code again, pass --shape {} in place of --tune", fastest.shape));
    if wanted.separate_tables {
        program.emit_c(&wanted.clone().with_shape(fastest.shape))
    } else {
        Ok(fastest.code)
    }
}

/// The words of an environment variable, or of `default` if it has none.
fn words(variable: &str, default: &str) -> Vec<String> {
    let text = std::env::var(variable).ok().filter(|text| !text.trim().is_empty());
    text.as_deref().unwrap_or(default).split_whitespace().map(str::to_owned).collect()
}

/// Builds the program that times `code`, at a path that starts with `stem`.
fn build(code: &CCode, threads: bool, stem: &Path) -> Result<PathBuf> {
    let [kernel, timer, program] =
        ["kernel.c", "timer.c", "exe"].map(|extension| stem.with_extension(extension));
    for (path, text) in [(&kernel, code.source()), (&timer, code.timer())] {
        fs::write(path, text)
            .map_err(|cause| Error::new(format!("cannot write {}: {cause}", path.display())))?;
    }
    let compiler = words("CC", "cc");
    let compile = |flags: &[&str]| {
        let mut command = Command::new(&compiler[0]);
        command
            .args(&compiler[1..])
            .args(flags)
            .args(words("CFLAGS", ""))
            .args(threads.then_some("-fopenmp"));
        command.args([&kernel, &timer]).arg("-o").arg(&program).arg("-lm");
        output(&mut command, &format!("`{}`", compiler[0]))
    };
    // Not every compiler knows `-march=native`.
    compile(&FLAGS).or_else(|_| compile(&FLAGS[..1]))?;
    Ok(program)
}

fn time(timer: &Path) -> Result<f64> {
    let printed = output(&mut Command::new(timer), "the compiled kernel")?;
    printed
        .trim()
        .parse()
        .map_err(|_| failure(format!("the compiled kernel printed {printed:?}, not a time"), ""))
}

/// What a command prints, if it succeeds. Messages call it `name`.
fn output(command: &mut Command, name: &str) -> Result<String> {
    let done = command.output().map_err(|cause| failure(format!("cannot run {name}: {cause}"), ""))?;
    if !done.status.success() {
        return Err(failure(
            format!("{name} failed with {}", done.status),
            &String::from_utf8_lossy(&done.stderr),
        ));
    }
    Ok(String::from_utf8_lossy(&done.stdout).into_owned())
}

fn failure(message: String, printed: &str) -> Error {
    let hint = format!("--tune builds with `$CC {} $CFLAGS`, and runs the result here", FLAGS.join(" "));
    let lines =
        [message.as_str()].into_iter().chain(printed.lines().take(SHOWN_LINES)).chain([hint.as_str()]);
    Error::new(Vec::from_iter(lines).join("\n"))
}
