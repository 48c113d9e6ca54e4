//! Builds many emitted functions into one program, and checks what each computes.

use std::fmt::Write;

use pebblec::{CCode, Kernel, Machine, Options, Program, Scheduler, Tensor};

use crate::toolchain::Toolchain;

/// `slice` reads an array of a given length from the file, and `show` prints one.
const DRIVER: &str = r#"
#include <stdio.h>
#include <stdlib.h>
static FILE *file;
#define slice(type, name, length) type *name = malloc(length * sizeof(type)); \
    for (int i = 0; i < length; i++) { double v; if (fscanf(file, "%lf", &v) != 1) abort(); name[i] = (type)v; }
#define show(name, length) for (int i = 0; i < length; i++) printf("%.17g ", (double)name[i]);
"#;

/// Small whole numbers, so that every order of a sum gives the same result.
pub fn digit(seed: u32) -> f64 {
    f64::from((seed.wrapping_mul(2_654_435_761) >> 13) % 5 + 1)
}

pub fn dense(shape: &[u64]) -> Tensor {
    Tensor::dense(shape, &Vec::from_iter((0..shape.iter().product::<u64>() as u32).map(digit))).unwrap()
}

pub fn sparse(side: u32, entries: impl IntoIterator<Item = [u32; 2]>) -> Tensor {
    Tensor::sparse(&[side.into(); 2], entries.into_iter().zip((0..).map(digit))).unwrap()
}

/// The rows and columns of [`mixed`].
pub const SIDE: u32 = 64;

/// Dense blocks, a band, ragged rows, empty rows and one full row.
pub fn mixed() -> Tensor {
    let has = |&[i, j]: &[u32; 2]| match i {
        0..20 => i / 10 == j / 11,
        20..41 => [0, 1, 7].contains(&i.abs_diff(j)),
        41..60 => digit(i * SIDE + j) == 1.0 && j < 3 * (i - 40),
        _ => i == 62,
    };
    sparse(SIDE, (0..SIDE * SIDE).map(|at| [at / SIDE, at % SIDE]).filter(has))
}

struct Argument {
    name: String,
    packed: bool,
    given: Vec<f64>,
    /// For an output, the interpreter's result.
    expected: Option<Vec<f64>>,
}

/// A kernel with all its inputs bound.
pub struct Case {
    text: String,
    pub program: Program,
    arguments: Vec<Argument>,
    /// The relative error that the outputs may have.
    tolerance: f64,
}

impl Case {
    pub fn new(text: &str, tensors: &[(&str, &Tensor)]) -> Self {
        let declared = |name: &str| text.contains(&format!(" {name}:"));
        let bound = tensors.iter().filter(|(name, _)| declared(name));
        let kernel = Kernel::parse("case.peb", text).unwrap();
        let program = bound
            .fold(kernel, |kernel, (name, tensor)| kernel.bind(name, (*tensor).clone()))
            .check()
            .unwrap();
        let options = Options::new(Machine::default()).with_scheduler(Scheduler::SourceOrder);
        let outputs = program.schedule(&options).unwrap().run().unwrap();
        let argument = |declaration: &str| {
            let (role, name) = declaration.trim().split_once(':')?.0.split_once(' ')?;
            let expected = outputs.get(name).ok().map(|tensor| tensor.values::<f64>().unwrap());
            let given =
                match tensors.iter().find(|tensor| tensor.0 == name).filter(|_| role.starts_with("in")) {
                    Some((_, tensor)) => tensor.values().unwrap(),
                    None => vec![if role == "out" { 77.0 } else { 0.0 }; expected.as_ref()?.len()],
                };
            Some(Argument { name: name.to_owned(), packed: declaration.contains("packed"), given, expected })
        };
        let is_inexact =
            ["exp(", "log(", "tanh(", "erf(", "pow(", "sin(", "cos("].iter().any(|call| text.contains(call));
        let epsilon = if program.scalar().name() == "f32" { f32::EPSILON.into() } else { f64::EPSILON };
        let tolerance = if is_inexact { 8.0 * epsilon } else { 0.0 };
        Self {
            text: text.to_owned(),
            arguments: text.split(';').filter_map(argument).collect(),
            program,
            tolerance,
        }
    }

    /// C that calls `function` with `sizes` before its arrays, and prints the outputs on one line.
    fn call(&self, function: &str, sizes: &str) -> String {
        let element = match self.program.scalar().name() {
            "f32" => "float",
            "i32" => "int32_t",
            "i64" => "int64_t",
            "u32" => "uint32_t",
            "u64" => "uint64_t",
            _ => "double",
        };
        let (mut before, mut after, mut list) = (String::new(), String::new(), Vec::new());
        for Argument { name, packed, given, expected } in &self.arguments {
            writeln!(before, "slice({element}, {name}, {})", given.len()).unwrap();
            if *packed {
                let bytes = format!("{function}_length_{name}() * sizeof({element})");
                writeln!(
                    before,
                    "{element} *p{name} = malloc({bytes}); {function}_pack_{name}(p{name}, {name});"
                )
                .unwrap();
                writeln!(after, "{function}_unpack_{name}({name}, p{name});").unwrap();
            }
            if expected.is_some() {
                writeln!(after, "show({name}, {})", given.len()).unwrap();
            }
            list.push(format!("{}{name}", if *packed { "p" } else { "" }));
        }
        format!("{{\n{before}{function}({sizes}{});\n{after}puts(\"\");\n}}\n", list.join(", "))
    }
}

/// Functions with their cases, to be built together.
#[derive(Default)]
pub struct Batch {
    prelude: &'static str,
    report: &'static str,
    sources: String,
    calls: String,
    inputs: String,
    expected: Vec<(String, Vec<f64>, f64)>,
}

impl Batch {
    /// `prelude` goes before the functions. `report` goes after each call, and prints one line.
    pub fn counting(prelude: &'static str, report: &'static str) -> Self {
        Self { prelude, report, ..Self::default() }
    }

    /// A name for the next function.
    pub fn name(&self) -> String {
        format!("kernel{}", self.expected.len())
    }

    pub fn add(&mut self, case: &Case, code: &CCode, sizes: &str) {
        self.sources += code.source();
        self.call(case, code, sizes);
    }

    /// Calls a function that has been added.
    pub fn call(&mut self, case: &Case, code: &CCode, sizes: &str) {
        self.calls += &(case.call(code.name(), sizes) + self.report);
        self.inputs.extend(case.arguments.iter().flat_map(|it| &it.given).map(|value| format!("{value} ")));
        let outputs = case.arguments.iter().filter_map(|it| it.expected.clone()).flatten();
        self.expected.push((
            format!("{} as {}: {}", code.name(), code.shape(), case.text),
            outputs.collect(),
            case.tolerance,
        ));
    }

    /// Builds and runs all, checks the outputs, and returns the line that `report` printed for each.
    pub fn check(&self, flags: &[&str]) -> Vec<String> {
        self.check_with(Toolchain::NATIVE, flags)
    }

    pub fn check_with(&self, toolchain: Toolchain, flags: &[&str]) -> Vec<String> {
        let Self { prelude, sources, calls, .. } = self;
        let main = format!("int main(void) {{\nfile = fopen(\"inputs\", \"r\");\n{calls}}}\n");
        let program = [prelude, sources.as_str(), DRIVER, &main].concat();
        let printed =
            toolchain.run(&[("main.c", &program), ("inputs", &self.inputs)], &[flags, &["main.c"]].concat());
        let (mut lines, mut reports) = (printed.lines(), Vec::new());
        for (about, expected, tolerance) in &self.expected {
            let got: Vec<f64> =
                lines.next().unwrap().split_whitespace().map(|word| word.parse().unwrap()).collect();
            assert_eq!(got.len(), expected.len(), "{about}");
            for (at, (got, expected)) in got.iter().zip(expected).enumerate() {
                assert!(
                    got == expected
                        || (got / expected - 1.0).abs() < *tolerance
                        || got.is_nan() && expected.is_nan(),
                    "{got} for {expected} at {at}; {about}"
                );
            }
            if !self.report.is_empty() {
                reports.push(lines.next().unwrap().to_owned());
            }
        }
        reports
    }
}
