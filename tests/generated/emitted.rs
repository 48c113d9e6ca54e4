//! Generated kernels through C: compiled without warnings by gcc and clang, and run under sanitizers.
//! The trace that each plays is verified and run too.

use std::fmt::Write;
use std::ops::Range;
use std::path::Path;
use std::process::Command;

use pebblec::{CCode, COptions, Effort, Machine, Program, Scheduler, Style, Target};
use rayon::prelude::*;

use crate::generate::{Scale, Theme};
use crate::model::{Dice, Kernel, LANE, points};
use crate::reference::{Number, Reference};
use crate::schedules::{Tally, assert_right, case, elements, float, least_memory, machine, read_back};
use crate::{Context, text};

/// Kernels that are linked into one program.
const BATCH: usize = 50;
pub const FLAGS: [&str; 8] = [
    "-std=c11",
    "-O1",
    "-march=native",
    "-Wall",
    "-Wextra",
    "-Werror",
    "-fsanitize=address,undefined",
    "-fno-sanitize-recover=all",
];

/// So many further seeds are searched for kernels with the features that a run has not met.
const SEARCHED_SEEDS: u64 = 3000;

/// Words of a plan, each of which every run must meet.
const FEATURES: [&str; 19] = [
    "overlapped",
    "shape columns",
    "phase 2 begins",
    "lanes, in parallel",
    "shape mirror",
    "fused along",
    "at a time; fused along",
    "behind along",
    "is folded",
    "in parallel bands",
    "tiles of",
    "panels",
    "packed",
    "sparse tiling with",
    "renumbered",
    "parallel part",
    "copy",
    "for each i",
    "repeat",
];

/// Those of the plans of each theme.
pub const LEAVES: &str = "leave the loop";
pub const PADS: &str = "_padded";
pub const STRIPS: &str = "of the batch";

fn features(theme: Theme) -> &'static [&'static str] {
    match theme {
        Theme::Any => &FEATURES,
        Theme::Until => &[LEAVES, "shape trace"],
        Theme::Windows => &[PADS, "_joined"],
        Theme::Batch => &[STRIPS, "shape straight", "64 lanes of the batch"],
    }
}

struct Case {
    kernel: Kernel,
    about: String,
    /// The outputs by number, each with its stored elements.
    outputs: Vec<(usize, Vec<Vec<i64>>)>,
    /// A block of C that calls the kernel and prints the outputs.
    call: String,
}

fn options(name: &str, program: &Program, kernel: &Kernel, scale: Scale, dice: &mut Dice) -> COptions {
    let target = dice.pick(&[
        None,
        Some(Target::Generic),
        Some(Target::Avx2),
        Some(Target::Avx2),
        Some(Target::Avx512),
    ]);
    let options = COptions::new(name)
        .with_threads(dice.chance(35))
        .with_target(target)
        .with_fuse(dice.pick(&[None, Some(true), Some(true), Some(false)]));
    match scale {
        _ if dice.chance(15) => {
            let machine = Machine::new(dice.pick(&[400, 2000]), dice.pick(&[1, 1, 4]));
            let options =
                COptions::new(name).with_style(Style::Scratchpad).with_machine(machine).with_target(target);
            options.with_tiles(true).with_overlap(dice.chance(50)).with_effort(Effort::Fast)
        }
        Scale::Small if dice.chance(20) && kernel.phases.is_empty() => {
            COptions::new(name).with_style(Style::Scratchpad).with_machine(machine(program, dice))
        }
        Scale::Small if dice.chance(50) => {
            let scheduler =
                dice.pick(&[Scheduler::Auto, Scheduler::Auto, Scheduler::Exact, Scheduler::SourceOrder]);
            options.with_machine(machine(program, dice)).with_scheduler(scheduler).with_effort(Effort::Fast)
        }
        // In small caches, these sizes are enough for skewed fusion, panels and folded storage.
        Scale::Large if dice.chance(70) => options
            .with_machine(Machine::new(dice.pick(&[64, 256, 1024]), 4))
            .with_outer_caches(dice.chance(30))
            .with_effort(Effort::Fast),
        _ => options,
    }
}

/// A generated kernel, and its C under generated options.
struct Compiled {
    kernel: Kernel,
    /// With fixed sizes.
    program: Program,
    options: COptions,
    code: CCode,
    plan: String,
    scale: Scale,
    dice: Dice,
    context: Context,
}

fn compile(seed: u64, theme: Theme) -> Compiled {
    let scale = if seed.is_multiple_of(3) && theme != Theme::Batch { Scale::Small } else { Scale::Large };
    let (mut kernel, program, mut dice) = case(seed, scale, theme);
    let name = format!("kernel{seed}");
    let mut options = options(&name, &program, &kernel, scale, &mut dice);
    // Most batches get options that allow strips.
    let keeps_strips = theme == Theme::Batch && dice.chance(85);
    if keeps_strips {
        options = COptions::new(&name).with_target(options.target).with_threads(options.threads);
    }
    let mut context = Context(format!("seed {seed}: {options:?}\n{}", text::source(&kernel)));
    let mut dynamic = text::bound(&kernel).check().unwrap();
    let mut code = dynamic.emit_c(&options).unwrap_or_else(|error| {
        assert!(error.to_string().contains("cannot be dynamic"), "{error}");
        (kernel, dynamic) = (kernel.fixed(), program.clone());
        dynamic.emit_c(&options).unwrap()
    });
    // C runs on any cache, but its trace needs room for a term, and the form that C takes may have wider terms.
    if let Some(machine) = options.machine.as_mut().filter(|_| scale == Scale::Small && !options.tiles)
        && let Err(error) = program.emit_c(&COptions::new(&name).with_machine(*machine)).unwrap().schedule()
    {
        machine.memory = least_memory(&error);
        code = dynamic.emit_c(&options).unwrap();
    }
    let shapes = Vec::from_iter(
        code.alternatives()
            .map(|(shape, _)| shape)
            .filter(|&shape| scale == Scale::Small || shape != "trace"),
    );
    if options.style == Style::Cache && !shapes.is_empty() && !keeps_strips && dice.chance(50) {
        options = options.with_shape(dice.pick(&shapes));
        code = dynamic.emit_c(&options).unwrap();
    }
    let mut plan = Vec::new();
    code.write_plan(&mut plan).unwrap();
    let plan = String::from_utf8(plan).unwrap();
    context.0 += &format!("shape {:?}\n{plan}", options.shape);
    Compiled { kernel, program, options, code, plan, scale, dice, context }
}

/// Whether a kernel has no C. It must then have none in the order of a game either.
pub fn is_refused(seed: u64) -> bool {
    let (kernel, ..) = case(seed, Scale::Small, Theme::Any);
    let (program, options) =
        (text::bound(&kernel).check().unwrap(), COptions::new("k").with_target(Target::Generic));
    let Err(error) = program.emit_c(&options) else { return false };
    let in_order = program.emit_c(&options.with_scheduler(Scheduler::SourceOrder).with_shape("trace"));
    assert!(in_order.is_err(), "seed {seed}: {error}\n{}", text::source(&kernel));
    true
}

/// Compiles a kernel, which validates its code, and has the validator's trace verified. Gives the plan.
pub fn validate(seed: u64, theme: Theme) -> String {
    let Compiled { code, plan, context: _context, .. } = compile(seed, theme);
    assert!(code.try_summary().unwrap().contains(code.shape()));
    plan
}

fn prepare(seed: u64, theme: Theme, folder: &Path, tally: &mut Tally) -> Case {
    let Compiled { kernel, program, mut options, code, plan, scale, mut dice, context } =
        compile(seed, theme);
    let name = code.name().to_owned();
    features(theme)
        .iter()
        .copied()
        .filter(|feature| plan.contains(feature))
        .for_each(|feature| *tally.entry(feature).or_default() += 1);
    *tally.entry("several dynamic sizes").or_default() += u64::from(kernel.arguments().len() > 1);
    std::fs::write(folder.join(format!("{name}.c")), code.source()).unwrap();
    std::fs::write(folder.join(format!("{name}.h")), code.header()).unwrap();
    assert!(scale == Scale::Large || code.try_summary().unwrap().contains(code.shape()));
    options.shape.take_if(|_| !kernel.arguments().is_empty());
    let fixed = if kernel.arguments().is_empty() { code } else { program.emit_c(&options).unwrap() };
    let results = read_back(&program, &fixed.schedule().unwrap(), false).run().unwrap();
    assert_right(&kernel, &Reference::of(&kernel).unwrap(), &results);
    let output = |number| Some((number, elements(&results.get(&text::name(number)).ok()?)));
    let outputs: Vec<_> = (0..kernel.tensors.len()).filter_map(output).collect();
    let call = call(&kernel, &name, &outputs, dice.chance(30), plan.contains(STRIPS));
    Case { kernel, about: context.0.clone(), outputs, call }
}

/// Every array is on the heap at its exact size, so that the sanitizer sees any access outside it.
fn call(
    kernel: &Kernel,
    name: &str,
    outputs: &[(usize, Vec<Vec<i64>>)],
    with_workspace: bool,
    is_in_strips: bool,
) -> String {
    let (c_type, format, cast) = match kernel.scalar {
        "f64" => ("double", "%.17g", "double"),
        "f32" => ("float", "%.17g", "double"),
        "i32" => ("int32_t", "%lld", "long long"),
        "i64" => ("int64_t", "%lld", "long long"),
        "u32" => ("uint32_t", "%llu", "unsigned long long"),
        _ => ("uint64_t", "%llu", "unsigned long long"),
    };
    let sizes = Vec::from_iter(kernel.arguments().iter().map(|size| size.1.to_string()));
    let mut arguments = Vec::new();
    let (mut before, mut after) = (String::new(), String::new());
    if is_in_strips && kernel.dynamic[LANE] {
        let own = |(size, value): &(String, i64)| if *size == format!("n{LANE}") { 1 << 20 } else { *value };
        let larger = Vec::from_iter(kernel.arguments().iter().map(|size| own(size).to_string()));
        let [own, larger] = [&sizes, &larger].map(|sizes| format!("{name}_workspace({})", sizes.join(", ")));
        writeln!(after, "if ({larger} > {own}) abort();").unwrap();
    }
    for (number, tensor) in
        kernel.tensors.iter().enumerate().filter(|(_, tensor)| !matches!(tensor.role, "const" | "temp"))
    {
        let output = outputs.iter().find(|output| output.0 == number).map(|output| output.1.clone());
        let stored = output.clone().unwrap_or_else(|| {
            if tensor.sparse {
                tensor.values.keys().cloned().collect()
            } else {
                points(&kernel.extents(&tensor.shape))
            }
        });
        let value = |at| if tensor.role == "out" { 77 } else { tensor.values.get(at).copied().unwrap_or(0) };
        let values: String = stored.iter().map(|at| format!("{}LL, ", value(at))).collect();
        let (length, own) = (stored.len(), text::name(number));
        writeln!(before, "static const long long v{number}[] = {{{values}0}};").unwrap();
        writeln!(before, "{c_type} *a{number} = malloc({length} * sizeof *a{number});").unwrap();
        writeln!(before, "for (int i = 0; i < {length}; i++) a{number}[i] = ({c_type})v{number}[i];")
            .unwrap();
        if tensor.packed {
            writeln!(before, "{c_type} *p{number} = malloc({name}_length_{own}() * sizeof *p{number});")
                .unwrap();
            writeln!(before, "{name}_pack_{own}(p{number}, a{number});").unwrap();
            writeln!(after, "{name}_unpack_{own}(a{number}, p{number}); free(p{number});").unwrap();
        }
        arguments.push((number, format!("{}{number}", if tensor.packed { 'p' } else { 'a' })));
        if output.is_some() {
            writeln!(
                after,
                "for (int i = 0; i < {length}; i++) printf(\"{format}\\n\", ({cast})a{number}[i]);"
            )
            .unwrap();
        }
        writeln!(after, "free(a{number});").unwrap();
    }
    let list = |first: &[&'static str], phase: Option<usize>| {
        let passed =
            arguments.iter().filter(|(tensor, _)| phase.is_none_or(|phase| kernel.passes(phase, *tensor)));
        let all = first
            .iter()
            .copied()
            .chain(sizes.iter().chain(passed.map(|argument| &argument.1)).map(String::as_str));
        Vec::from_iter(all).join(", ")
    };
    let in_workspace =
        |calls: String| format!("void *w = malloc({name}_workspace({})); {calls} free(w);", sizes.join(", "));
    let of_phase = |phase| format!("{name}_{}({});", text::phase_name(phase), list(&["w"], Some(phase)));
    let call = match kernel.phases.last() {
        Some(&last) if !with_workspace => in_workspace((0..=last).map(of_phase).collect()),
        _ if with_workspace => in_workspace(format!("{name}_with({});", list(&["w"], None))),
        _ => format!("{name}({});", list(&[], None)),
    };
    format!("#include \"{name}.h\"\nstatic void call_{name}(void) {{\n{before}{call}\n{after}}}\n")
}

pub fn succeed(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}:\n{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// gcc has OpenMP, and its program must print the same on one thread and on two.
fn check_batch(seeds: &[u64], theme: Theme, compilers: &[&str]) -> Tally {
    let mut tally = Tally::new();
    let folder = tempfile::tempdir().unwrap();
    let cases: Vec<Case> =
        seeds.iter().map(|&seed| prepare(seed, theme, folder.path(), &mut tally)).collect();
    let mut main = "#include <stdint.h>\n#include <stdio.h>\n#include <stdlib.h>\n".to_owned();
    main.extend(cases.iter().map(|case| case.call.as_str()));
    main += &format!(
        "int main(void) {{\n{}}}\n",
        seeds.iter().map(|seed| format!("call_kernel{seed}();\n")).collect::<String>()
    );
    std::fs::write(folder.path().join("main.c"), main).unwrap();
    let run = |compiler: &str, arguments: &[&str], files: &[String]| {
        succeed(
            Command::new(compiler)
                .current_dir(folder.path())
                .args(arguments)
                .args(files)
                .args(["-lm"].iter().filter(|_| !files.is_empty())),
        )
    };
    run(compilers[0], &["-c", "main.c"], &[]);
    let files: Vec<String> =
        seeds.iter().map(|seed| format!("kernel{seed}.c")).chain(["main.o".to_owned()]).collect();
    for compiler in compilers {
        run(
            compiler,
            &Vec::from_iter(FLAGS.into_iter().chain((*compiler == "gcc").then_some("-fopenmp"))),
            &files,
        );
        let on = |threads| {
            succeed(
                Command::new(folder.path().join("a.out"))
                    .env("OMP_NUM_THREADS", threads)
                    .env("OMP_WAIT_POLICY", "passive"),
            )
        };
        let printed = on("2");
        assert!(printed == on("1"), "the threads change the result of some seed in {seeds:?}");
        let mut lines = printed.lines();
        for Case { kernel, about, outputs, .. } in &cases {
            let (_context, reference) =
                (Context(format!("{compiler}, {about}")), Reference::of(kernel).unwrap());
            let number = |line: &str| {
                if kernel.is_float() {
                    float(line.parse().unwrap())
                } else {
                    Number::of(line.parse().unwrap())
                }
            };
            for (tensor, stored) in outputs {
                reference.assert_matches(
                    *tensor,
                    &stored.iter().map(|at| (at.clone(), number(lines.next().unwrap()))).collect(),
                );
            }
        }
    }
    tally
}

pub fn compilers() -> Vec<&'static str> {
    let is_there = |compiler: &&str| Command::new(compiler).arg("--version").output().is_ok();
    let compilers: Vec<&str> = ["gcc", "clang"].into_iter().filter(is_there).collect();
    assert!(
        compilers.len() > usize::from(std::env::var_os("CI").is_some()),
        "needs gcc or clang, and in CI both"
    );
    compilers
}

pub fn check(seeds: Range<u64>, theme: Theme) {
    let compilers = compilers();
    let (all, mut tally) = (Vec::from_iter(seeds.clone()), Tally::new());
    // In a long run, the compilers take turns.
    let turn = |number: usize| {
        if all.len() > BATCH { &compilers[number % compilers.len()..][..1] } else { &compilers[..] }
    };
    let tallies: Vec<Tally> = all
        .par_chunks(BATCH)
        .enumerate()
        .map(|(number, batch)| check_batch(batch, theme, turn(number)))
        .collect();
    tallies.into_iter().flatten().for_each(|(feature, count)| *tally.entry(feature).or_default() += count);
    let (mut missing, mut rare) = (
        Vec::from_iter(features(theme).iter().copied().filter(|feature| !tally.contains_key(feature))),
        Vec::new(),
    );
    for seed in seeds.end..seeds.end + SEARCHED_SEEDS {
        if missing.is_empty() {
            break;
        }
        let plan = compile(seed, theme).plan;
        rare.extend((missing.extract_if(.., |feature| plan.contains(*feature)).count() > 0).then_some(seed));
    }
    if !rare.is_empty() {
        check_batch(&rare, theme, &compilers);
    }
    println!("{} kernels and the seeds {rare:?} through {compilers:?}: {tally:?}", all.len());
    assert!(missing.is_empty(), "no plan has {missing:?}");
}
