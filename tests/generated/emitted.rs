//! Generated kernels through C: compiled without warnings by gcc and clang, and run under sanitizers.
//! The trace that each plays is verified and run too.

use std::fmt::Write;
use std::ops::Range;
use std::path::Path;
use std::process::Command;

use pebblec::{COptions, Effort, Scheduler, Style, Target};

use crate::model::{Kernel, LANE, points};
use crate::reference::{Number, Reference};
use crate::schedules::{assert_right, case, elements, float, machine, read_back};
use crate::{Context, text};

/// Kernels that are linked into one program.
const BATCH: usize = 50;
const FLAGS: [&str; 8] = [
    "-std=c11",
    "-O1",
    "-march=native",
    "-Wall",
    "-Wextra",
    "-Werror",
    "-fsanitize=address,undefined",
    "-fno-sanitize-recover=all",
];

struct Case {
    kernel: Kernel,
    about: String,
    /// The outputs by number, each with its stored elements.
    outputs: Vec<(usize, Vec<Vec<i64>>)>,
    /// A block of C that calls the kernel and prints the outputs.
    call: String,
}

fn prepare(seed: u64, folder: &Path) -> Case {
    let (kernel, program, mut dice) = case(seed);
    let name = format!("kernel{seed}");
    let target = dice.pick(&[None, None, None, Some(Target::Generic), Some(Target::Avx2)]);
    let mut options = COptions::new(&name)
        .with_threads(dice.chance(15))
        .with_target(target.filter(|_| cfg!(target_arch = "x86_64")));
    if !kernel.dynamic && dice.chance(20) {
        options =
            COptions::new(&name).with_style(Style::Scratchpad).with_machine(machine(&program, &mut dice));
    } else if dice.chance(50) {
        let scheduler =
            dice.pick(&[Scheduler::Auto, Scheduler::Auto, Scheduler::Exact, Scheduler::SourceOrder]);
        options = options
            .with_machine(machine(&program, &mut dice))
            .with_scheduler(scheduler)
            .with_effort(Effort::Fast);
    }
    let mut context = Context(format!("seed {seed}: {options:?}\n{}", text::source(&kernel)));
    let dynamic = text::bound(&kernel).check().unwrap();
    let mut code = dynamic.emit_c(&options).unwrap();
    let shapes: Vec<&str> = code.alternatives().map(|(shape, _)| shape).collect();
    if options.style == Style::Cache && !shapes.is_empty() && dice.chance(60) {
        options = options.with_shape(dice.pick(&shapes));
        code = dynamic.emit_c(&options).unwrap();
    }
    context.0 += &format!("shape {}", code.shape());
    std::fs::write(folder.join(format!("{name}.c")), code.source()).unwrap();
    std::fs::write(folder.join(format!("{name}.h")), code.header()).unwrap();
    assert!(code.summary().contains(code.shape()));
    let fixed = if kernel.dynamic { program.emit_c(&options).unwrap() } else { code };
    let results = read_back(&program, &fixed.schedule().unwrap(), false).run().unwrap();
    assert_right(&kernel, &Reference::of(&kernel).unwrap(), &results);
    let output = |number| Some((number, elements(&results.get(&text::name(number)).ok()?)));
    let outputs: Vec<_> = (0..kernel.tensors.len()).filter_map(output).collect();
    let call = call(&kernel, &name, &outputs, dice.chance(30));
    Case { kernel, about: context.0.clone(), outputs, call }
}

/// Every array is on the heap at its exact size, so that the sanitizer sees any access outside it.
fn call(kernel: &Kernel, name: &str, outputs: &[(usize, Vec<Vec<i64>>)], with_workspace: bool) -> String {
    let (c_type, format, cast) = match kernel.scalar {
        "f64" => ("double", "%.17g", "double"),
        "f32" => ("float", "%.17g", "double"),
        "i32" => ("int32_t", "%lld", "long long"),
        "i64" => ("int64_t", "%lld", "long long"),
        "u32" => ("uint32_t", "%llu", "unsigned long long"),
        _ => ("uint64_t", "%llu", "unsigned long long"),
    };
    let width = if kernel.dynamic { kernel.sizes[LANE].to_string() } else { String::new() };
    let mut arguments = Vec::from_iter(kernel.dynamic.then(|| width.clone()));
    let (mut before, mut after) = (String::new(), String::new());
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
        arguments.push(format!("{}{number}", if tensor.packed { 'p' } else { 'a' }));
        if output.is_some() {
            writeln!(
                after,
                "for (int i = 0; i < {length}; i++) printf(\"{format}\\n\", ({cast})a{number}[i]);"
            )
            .unwrap();
        }
        writeln!(after, "free(a{number});").unwrap();
    }
    let call = match with_workspace {
        true => format!(
            "void *w = malloc({name}_workspace({width})); {name}_with({}); free(w);",
            [vec!["w".to_owned()], arguments].concat().join(", ")
        ),
        false => format!("{name}({});", arguments.join(", ")),
    };
    format!("#include \"{name}.h\"\nstatic void call_{name}(void) {{\n{before}{call}\n{after}}}\n")
}

fn succeed(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}:\n{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

fn check_batch(seeds: &[u64], compilers: &[&str]) {
    let folder = tempfile::tempdir().unwrap();
    let cases: Vec<Case> = seeds.iter().map(|&seed| prepare(seed, folder.path())).collect();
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
        run(compiler, &FLAGS, &files);
        let printed = succeed(&mut Command::new(folder.path().join("a.out")));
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
}

pub fn check(seeds: Range<u64>) {
    let is_there = |compiler: &&str| Command::new(compiler).arg("--version").output().is_ok();
    let compilers: Vec<&str> = ["gcc", "clang"].into_iter().filter(is_there).collect();
    assert!(
        compilers.len() > usize::from(std::env::var_os("CI").is_some()),
        "needs gcc or clang, and in CI both"
    );
    Vec::from_iter(seeds.clone()).chunks(BATCH).for_each(|batch| check_batch(batch, &compilers));
    println!("{} kernels through {compilers:?}", seeds.count());
}
