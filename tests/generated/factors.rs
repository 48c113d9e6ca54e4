//! Factorisations in many forms, on patterns with supernodes of every width, through C under sanitizers. Each must solve its
//! system, and a small one must also give the outputs of its terms.

use std::fmt::Write;
use std::ops::Range;
use std::process::Command;

use pebblec::{CCode, COptions, Kernel, Machine, Options, Program, Scheduler, Target, Tensor};
use rayon::prelude::*;

use crate::Context;
use crate::emitted::{FLAGS, compilers, succeed};
use crate::matrices::{Entries, Family};
use crate::model::Dice;

/// Kernels that are linked into one program.
const BATCH: usize = 12;
/// The terms of a larger case are not run.
const MOST_RUN_TERMS: u64 = 60_000;

/// A factorisation of `P A P'`, and the solves that turn `P b` into `P x`. `#` stands for the index of the right sides.
struct Form {
    is_symmetric: bool,
    /// The matrices that it writes.
    matrices: &'static [&'static str],
    factor: &'static str,
    solve: &'static str,
}

const fn form(
    is_symmetric: bool,
    matrices: &'static [&'static str],
    factor: &'static str,
    solve: &'static str,
) -> Form {
    Form { is_symmetric, matrices, factor, solve }
}

const BY_RECIPROCALS: &str =
    "solve y[i#] = PB - L[i, j] * y[j#]; solve z[i#] = r[i] * y[i#] - L[j, i] * z[j#];";
const BY_DIAGONAL: &str = "solve y[i#] = PB - L[i, j] * y[j#] where j < i then y[i#] / L[i, i];
    solve z[i#] = y[i#] - L[j, i] * z[j#] where j > i then z[i#] / L[i, i];";

const FORMS: [Form; 12] = [
    form(
        true,
        &["W", "L"],
        "solve { W[i, j] = PAP - L[i, k] * W[j, k] where k < j, j <= i; r[j] = 1 / W[j, j];
        L[i, j] = W[i, j] * r[j] where j < i; }",
        BY_RECIPROCALS,
    ),
    form(
        true,
        &["W", "L"],
        "solve { L[i, j] = r[j] * W[i, j] where i > j; r[m] = one[m] / max(W[m, m], 0.001);
        W[i, j] = -(W[j, k] * L[i, k]) + PAP where j > k, i >= j; }",
        BY_RECIPROCALS,
    ),
    form(
        true,
        &["W", "L"],
        "solve { W[i, j] = PAP - L[i, k] * L[j, k] where j <= i; r[j] = 1 / sqrt(W[j, j]);
        L[i, j] = W[i, j] * r[j] where j < i; }",
        "solve y[i#] = PB - L[i, j] * y[j#] then y[i#] * r[i]; solve z[i#] = y[i#] - L[j, i] * z[j#] then z[i#] * r[i];",
    ),
    form(
        true,
        &["L"],
        "solve { r[j] = P[j, p] * A[p, p] - L[j, k] * L[j, k] where k < j then sqrt(r[j]);
        L[i, j] = PAP - L[i, k] * L[j, k] where k < j, j < i then L[i, j] / r[j]; }",
        "solve y[i#] = PB - L[i, j] * y[j#] then y[i#] / r[i]; solve z[i#] = y[i#] - L[j, i] * z[j#] then z[i#] / r[i];",
    ),
    form(
        true,
        &["L"],
        "solve { L[j, j] = P[j, p] * A[p, p] - L[j, k] * L[j, k] where k < j then sqrt(L[j, j]);
        L[i, j] = PAP - L[i, k] * L[j, k] where k < j, j < i then L[i, j] / L[j, j]; }",
        BY_DIAGONAL,
    ),
    form(
        true,
        &["L"],
        "solve { r[j] = P[j, p] * A[p, p] - L[j, k] * r[k] * L[j, k];
        L[i, j] = PAP - L[i, k] * r[k] * L[j, k] where j < i then L[i, j] / r[j]; }",
        "y[i#] = PB; solve y[i#] -= L[i, j] * y[j#]; solve z[i#] = y[i#] / r[i] - L[j, i] * z[j#];",
    ),
    form(
        true,
        &["U"],
        "solve U[i, j] = PAP - U[k, i] * U[k, j] / U[k, k] where k < i, i <= j;",
        "solve y[i#] = PB - U[j, i] / U[j, j] * y[j#] where j < i; solve z[i#] = y[i#] - U[i, j] * z[j#] where j > i then z[i#] / U[i, i];",
    ),
    form(
        true,
        &["L"],
        "L[i, j] = PAP where j <= i; solve { L[j, j] -= L[j, k] * L[j, k] where k < j then sqrt(L[j, j]);
        L[i, j] -= L[i, k] * L[j, k] where k < j, j < i then L[i, j] / L[j, j]; }",
        BY_DIAGONAL,
    ),
    form(
        false,
        &["F", "L"],
        "solve { F[i, j] = PAP - L[i, k] * F[k, j] where k < i, k < j; r[j] = 1 / F[j, j];
        L[i, j] = F[i, j] * r[j] where j < i; }",
        "solve y[i#] = PB - L[i, j] * y[j#]; solve z[i#] = y[i#] - F[i, j] * z[j#] where j > i then z[i#] * r[i];",
    ),
    form(
        false,
        &["L", "U"],
        "solve { U[i, j] = PAP - L[i, k] * U[k, j] where k < i, i <= j;
        L[i, j] = PAP - L[i, k] * U[k, j] where k < j, j < i then L[i, j] / U[j, j]; }",
        "solve y[i#] = PB - L[i, j] * y[j#]; solve z[i#] = y[i#] - U[i, j] * z[j#] where j > i then z[i#] / U[i, i];",
    ),
    form(
        false,
        &["L", "U"],
        "solve { L[i, j] = PAP - L[i, k] * U[k, j] where k < j, j <= i;
        U[i, j] = PAP - L[i, k] * U[k, j] where k < i, i < j then U[i, j] / L[i, i]; }",
        "solve y[i#] = PB - L[i, j] * y[j#] where j < i then y[i#] / L[i, i]; solve z[i#] = y[i#] - U[i, j] * z[j#];",
    ),
    form(
        false,
        &["F"],
        "solve F[j, i] = PAP - F[j, k] * F[k, i] / F[k, k] where k < i, k < j;",
        "solve y[i#] = PB - F[j, i] * y[j#] where j < i then y[i#] / F[i, i]; solve z[i#] = y[i#] - F[j, i] * z[j#] / F[i, i] where j > i;",
    ),
];

struct Case {
    program: Program,
    code: CCode,
    matrix: Entries,
    b: Vec<f64>,
    /// The right sides, and the elements from one row of one to the next.
    count: usize,
    stride: usize,
    /// The matrix that is an output too, and its entries.
    shown: Option<(&'static str, usize)>,
    is_dynamic: bool,
    about: String,
}

impl Case {
    fn new(seed: u64, family: Family) -> Self {
        let is_wanted = |form: &&Form| family == Family::Coupled || !form.is_symmetric || seed % 7 == 6;
        let forms = Vec::from_iter(FORMS.iter().filter(is_wanted));
        let (mut dice, form) = (Dice::new(seed), forms[seed as usize % forms.len()]);
        let (n, matrix) = family.matrix(seed, form.is_symmetric, &mut dice);
        let (count, shown) =
            (dice.pick(&[1, 1, 1, 2, 7, 16, 37]), dice.chance(35).then(|| dice.pick(form.matrices)));
        let (is_side_by_side, is_dynamic) = (dice.chance(75), count > 1 && dice.chance(40));
        let spelled = |text: &str| match (count, is_side_by_side) {
            (1, _) => text.replace('#', ""),
            (_, true) => text.replace('#', ", c"),
            _ => ["i", "j", "p"].iter().fold(text.to_owned(), |text, index| {
                text.replace(&format!("{index}#"), &format!("c, {index}"))
            }),
        };
        let vectors = if count == 1 {
            "n"
        } else if is_side_by_side {
            "n, count"
        } else {
            "count, n"
        };
        let matrices = form.matrices.iter().map(|&name| {
            format!("{} {name}: sparse[n, n];", if shown == Some(name) { "out" } else { "temp" })
        });
        let order = match dice.chance(35) {
            true => "amd(A)".to_owned(),
            false => format!("{{{}}}", Vec::from_iter((0..n).map(|at| format!("({at}, {at})"))).join(",")),
        };
        let (factor, solve) = (
            form.factor.replace("PAP", "P[i, p] * A[p, q] * P[j, q]"),
            spelled(&format!("{} x[p#] = P[i, p] * z[i#];", form.solve.replace("PB", "P[i, p] * b[p#]"))),
        );
        let body = match dice.below(3) {
            0 => format!("phase factor {{ {factor} }}\nphase apply {{ {solve} }}"),
            1 if !factor.starts_with("L[") => match seed / FORMS.len() as u64 % 5 {
                0 => format!("repeat 2 {{ {factor}\n{solve} }}"),
                1 => format!("repeat s < 3 {{ {factor}\nuntil s > 0; {solve} }}"),
                2 => format!("repeat 3 {{ {factor}\nuntil abs(A[i, j]) > 0; }} {solve}"),
                3 => format!("{factor}\nrepeat s < 3 {{ until s > 1; {solve} }}"),
                _ => format!("repeat s < 3 {{ until s > 1; {factor}\n{solve} }}"),
            },
            _ => format!("{factor}\n{solve}"),
        };
        let text = format!(
            "type {}; size count = dynamic; in A: sparse[n, n]; in b: dense[{vectors}]; out x: dense[{vectors}]; {}
            temp y: dense[{vectors}]; temp z: dense[{vectors}]; temp r: dense[n]; const one: dense[n] = 1; const P: sparse[n, n] = {order};\n{body}",
            dice.pick(&["f64", "f64", "f32"]),
            String::from_iter(matrices),
        );
        let target = dice.pick(&[
            None,
            Some(Target::Generic),
            Some(Target::Neon),
            Some(Target::Avx2),
            Some(Target::Avx512),
        ]);
        let options = COptions::new(format!("kernel{seed}"))
            .with_shape("supernodes")
            .with_target(target)
            .with_threads(dice.chance(40) || family == Family::Large);
        let about = format!("{family:?}, seed {seed}, {n} rows: {options:?}\n{text}");
        let _context = Context(about.clone());
        let b = Vec::from_iter((0..n as usize * count).map(|_| dice.below(9) as f64 - 4.0));
        let shape = &[[n.into(), count as u64], [count as u64, n.into()]]
            [usize::from(!is_side_by_side && count > 1)][..1 + usize::from(count > 1)];
        let kernel = || {
            Kernel::parse("factor.peb", &text)
                .unwrap()
                .bind("A", Tensor::sparse(&[n.into(); 2], matrix.iter().copied()).unwrap())
        };
        let program = kernel()
            .define("count", count as u64)
            .bind("b", Tensor::dense(shape, &b).unwrap())
            .check()
            .unwrap();
        let code =
            if is_dynamic { kernel().check().unwrap().emit_c(&options) } else { program.emit_c(&options) }
                .unwrap();
        assert!(code.shape().contains("supernodes"), "{}", code.shape());
        let shown = shown.map(|name| (name, program.pattern(name).unwrap().values::<f64>().unwrap().len()));
        let stride = if is_side_by_side { count } else { 1 };
        Self { program, code, matrix, b, count, stride, shown, is_dynamic, about }
    }

    /// C that prints the outputs. The workspace starts as NaNs, and each array is on the heap at its exact size.
    fn call(&self) -> String {
        let (name, mut out) = (self.code.name(), String::new());
        let element = if self.program.scalar().name() == "f32" { "float" } else { "double" };
        let lengths = [self.matrix.len(), self.b.len(), self.b.len()]
            .into_iter()
            .chain(self.shown.map(|shown| shown.1));
        let mut arguments = vec!["work".to_owned()];
        let sizes = if self.is_dynamic { self.count.to_string() } else { String::new() };
        arguments.extend((!sizes.is_empty()).then(|| sizes.clone()));
        let mut after = String::new();
        for (number, length) in lengths.enumerate() {
            let step =
                if number < 2 { "if (scanf(\"%lf\", &v) != 1) abort(); a[i] = v" } else { "a[i] = v = 77" };
            writeln!(out, "{element} *a{number} = malloc({length} * sizeof *a{number});").unwrap();
            writeln!(
                out,
                "for (int i = 0; i < {length}; i++) {{ {element} *a = a{number}; double v; {step}; }}"
            )
            .unwrap();
            after.extend((number >= 2).then(|| {
                format!("for (int i = 0; i < {length}; i++) printf(\"%.17g\\n\", a{number}[i]);\n")
            }));
            writeln!(after, "free(a{number});").unwrap();
            arguments.push(format!("a{number}"));
        }
        let bytes = format!("{name}_workspace({sizes})");
        format!(
            "{{\n{out}void *work = memset(malloc({bytes}), 255, {bytes});\n{name}_with({});\n{after}free(work);\n}}\n",
            arguments.join(", ")
        )
    }

    fn assert_right(&self, printed: &mut impl Iterator<Item = f64>) {
        let tolerance = if self.program.scalar().name() == "f32" { 2e-4 } else { 1e-12 };
        let (x, mut left) = (Vec::from_iter(printed.take(self.b.len())), self.b.clone());
        let step = if self.stride == 1 { self.b.len() / self.count } else { 1 };
        for (([row, column], value), own) in
            self.matrix.iter().flat_map(|entry| (0..self.count).map(move |own| (entry, own)))
        {
            left[*row as usize * self.stride + own * step] -=
                value * x[*column as usize * self.stride + own * step];
        }
        assert!(left.iter().all(|left| left.abs() < tolerance), "the residuals are {left:?}");
        let Some((name, entries)) = self.shown else { return };
        let found = Vec::from_iter(printed.take(entries));
        if self.code.terms() <= MOST_RUN_TERMS {
            let options = Options::new(Machine::default()).with_scheduler(Scheduler::SourceOrder);
            let expected: Vec<f64> =
                self.program.schedule(&options).unwrap().run().unwrap().get(name).unwrap().values().unwrap();
            assert_eq!(found.len(), expected.len());
            assert!(
                found
                    .iter()
                    .zip(expected)
                    .all(|(found, expected)| (found - expected).abs() <= tolerance * expected.abs().max(1.0))
            );
        }
    }
}

/// Gives the plans.
fn check_batch(seeds: &[u64], family: Family, compiler: &str) -> String {
    let (folder, cases) =
        (tempfile::tempdir().unwrap(), Vec::from_iter(seeds.iter().map(|&seed| Case::new(seed, family))));
    let (mut main, mut plans) =
        ("#include <stdio.h>\n#include <stdlib.h>\n#include <string.h>\n".to_owned(), Vec::new());
    let mut command = Command::new(compiler);
    command.current_dir(&folder).args(FLAGS).args((compiler == "gcc").then_some("-fopenmp")).arg("main.c");
    for Case { code, .. } in &cases {
        std::fs::write(folder.path().join(format!("{}.c", code.name())), code.source()).unwrap();
        command.arg(format!("{}.c", code.name()));
        main += code.header();
        code.write_plan(&mut plans).unwrap();
    }
    main += &format!("int main(void) {{\n{}}}\n", String::from_iter(cases.iter().map(Case::call)));
    let inputs =
        cases.iter().flat_map(|case| case.matrix.iter().map(|entry| entry.1).chain(case.b.iter().copied()));
    std::fs::write(folder.path().join("inputs"), String::from_iter(inputs.map(|value| format!("{value} "))))
        .unwrap();
    std::fs::write(folder.path().join("main.c"), main).unwrap();
    succeed(command.arg("-lm"));
    let [printed, on_three] = ["1", "3"].map(|threads| {
        let mut command = Command::new(folder.path().join("a.out"));
        command.stdin(std::fs::File::open(folder.path().join("inputs")).unwrap());
        succeed(command.env("OMP_NUM_THREADS", threads).env("OMP_WAIT_POLICY", "passive"))
    });
    assert!(printed == on_three, "the threads change the result of some seed in {seeds:?}");
    let mut printed = printed.lines().map(|line| line.parse().unwrap_or(f64::NAN));
    for case in &cases {
        let _context = Context(format!("{compiler}, {}", case.about));
        case.assert_right(&mut printed);
    }
    String::from_utf8(plans).unwrap()
}

pub fn check(seeds: Range<u64>, family: Family, features: &[&str]) {
    let (compilers, seeds) = (compilers(), Vec::from_iter(seeds));
    let batch =
        |(number, seeds): (usize, &[u64])| check_batch(seeds, family, compilers[number % compilers.len()]);
    let plans: String = seeds.par_chunks(BATCH).enumerate().map(batch).collect();
    for feature in features {
        assert!(plans.contains(feature), "no plan has a {feature}");
    }
}

/// The code of a small case is validated when it is compiled, and its summary plays its trace.
pub fn validate(seed: u64, family: Family) {
    let case = Case::new(seed, family);
    let _context = Context(case.about.clone());
    assert!(case.code.terms() > MOST_RUN_TERMS || case.code.try_summary().unwrap().contains("supernodes"));
}
