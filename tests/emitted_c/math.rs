//! The functions on floats: the errors of their vector code, and how kernels call them.

use std::fmt::Write;

use pebblec::{COptions, Kernel, Target, Tensor};

use crate::harness::{Batch, Case, SIDE, dense, mixed};
use crate::toolchain::Toolchain;

/// Each function, its bound in ulps as docs/c.md states it, and for `f32` and `f64` where it stops changing, or its
/// code takes another way.
const BOUNDS: [(&str, f64, [u64; 2]); 7] = [
    ("exp", 1.5, [105, 750]),
    ("tanh", 3.0, [11, 21]),
    ("erf", 3.0, [5, 7]),
    ("sin", 3.0, [1 << 12, 1 << 20]),
    ("cos", 3.0, [1 << 12, 1 << 20]),
    ("floor", 0.0, [1 << 23, 1 << 52]),
    ("sign", 0.0, [1, 1]),
];

/// One vector each of 16, 8, 4 and 2 floats.
const WIDTH: usize = 30;

/// `SWEEP` prints the largest error of a kernel in ulps, and its argument. The error is infinite if a NaN or a sign is
/// wrong, or if a result is not exact where the argument is zero, or far out and the function is not periodic. One that is
/// periodic is also tried beside its zeros.
const SWEEP: &str = r#"
#include <float.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

static uint64_t state = 1;
static uint64_t next(void) {
    state = state * 6364136223846793005u + 1442695040888963407u;
    return state ^ state >> 32;
}
static double within(double reach) { return ((double)(next() >> 11) * 0x1p-52 - 1) * reach; }

static long double signl(long double x) { return x > 0 ? 1 : x < 0 ? -1 : x; }

static double ulps(long double got, long double exact, long double rounded, int digits, int least, int is_exact) {
    if (isnan(got) || isnan(exact)) return isnan(got) && isnan(exact) ? 0 : INFINITY;
    if (!signbit(got) != !signbit(exact)) return INFINITY;
    if (is_exact || isinf(rounded)) return got == rounded ? 0 : INFINITY;
    int exponent = least;
    if (exact != 0) frexpl(exact, &exponent);
    double error = (double)ldexpl(fabsl(got - exact), digits - (exponent < least ? least : exponent));
    return LDBL_MANT_DIG > digits ? error : error - 1;
}

#define SWEEP(kernel, T, P, reference, reach, is_periodic) { \
    const T edges[] = {0, NAN, INFINITY, P##_MAX, reach, 1, P##_EPSILON, P##_MIN, P##_TRUE_MIN, 3 * P##_TRUE_MIN, \
        (T)logl(P##_MAX), (T)logl(P##_MIN), (T)logl(P##_TRUE_MIN), (T)(logl(P##_TRUE_MIN) - logl(2))}; \
    const int count = sizeof edges / sizeof *edges; \
    double worst = 0, at = 0; \
    for (int turn = 0; turn < TURNS; turn++) { \
        T x[WIDTH], y[WIDTH]; \
        for (int lane = 0; lane < WIDTH; lane++) { \
            uint64_t bits = next(); \
            T edge = edges[turn / 2 % count] * (turn % 2 ? -1 : 1); \
            if (turn < 2 * count) x[lane] = edge; \
            else if (turn < 4 * count) x[lane] = edge * (1 + (lane - WIDTH / 2) * P##_EPSILON / 2); \
            else if (is_periodic && turn % 4 == 0) x[lane] = (T)(rint(within(reach / 1.5)) * acosl(0)); \
            else if (bits >> 8 & 3) x[lane] = (T)within(bits & 1 ? reach : ldexp(2, -(int)(bits >> 1 & 7))); \
            else bits = next(), memcpy(x + lane, &bits, sizeof(T)); \
        } \
        memcpy(y, x, sizeof x); \
        kernel(y); \
        for (int lane = 0; lane < WIDTH; lane++) { \
            long double exact = reference(x[lane]); \
            int is_exact = x[lane] == 0 || (!is_periodic && fabsl(x[lane]) >= reach); \
            double error = ulps(y[lane], exact, (T)exact, P##_MANT_DIG, P##_MIN_EXP, is_exact); \
            if (error > worst) worst = error, at = x[lane]; \
        } \
    } \
    printf("%.3f at %a\n", worst, at); \
}
"#;

fn emit(text: &str, options: &COptions) -> String {
    Kernel::parse("k.peb", text).unwrap().check().unwrap().emit_c(options).unwrap().source().to_owned()
}

/// Checks the bounds on `samples` arguments for each function and type, or on `PEBBLEC_SAMPLES`.
fn sweep(toolchain: Toolchain, fma: bool, samples: usize) {
    if !toolchain.is_installed() {
        return;
    }
    let samples = std::env::var("PEBBLEC_SAMPLES").map_or(samples, |text| text.parse().unwrap());
    let (mut sources, mut calls, mut bounds) = (String::new(), String::new(), Vec::new());
    for (function, bound, reaches) in BOUNDS {
        for ((scalar, in_c), reach) in
            [("f32", "float, FLT"), ("f64", "double, DBL")].into_iter().zip(reaches)
        {
            let name = format!("{function}_{scalar}");
            let options = COptions::new(&name).with_target(Target::Avx512).with_shape("rows").with_fma(fma);
            let source =
                emit(&format!("type {scalar}; inout y: dense[{WIDTH}]; y = {function}(y);"), &options);
            let is_periodic = matches!(function, "sin" | "cos");
            assert!(
                source.contains("math.h") == is_periodic && source.contains(&format!("_{function}2(")),
                "{source}"
            );
            sources += &source;
            writeln!(calls, "SWEEP({name}, {in_c}, {function}l, {reach}.0, {})", u8::from(is_periodic))
                .unwrap();
            bounds.push((name, bound));
        }
    }
    let sizes = format!("enum {{ WIDTH = {WIDTH}, TURNS = {} }};", samples / WIDTH);
    let program = format!("{sources}{SWEEP}{sizes}\nint main(void) {{\n{calls}}}\n");
    // gcc fuses nothing below -O2.
    let printed = toolchain.run(&[("main.c", &program)], &["-O2", "-Wpsabi", "main.c"]);
    assert_eq!(printed.lines().count(), bounds.len());
    for (line, (name, bound)) in printed.lines().zip(bounds) {
        println!("{name}: {line}");
        assert!(line.split(' ').next().unwrap().parse::<f64>().unwrap() <= bound, "{name}: {line}");
    }
}

#[test]
fn errors_are_bounded_with_fma() {
    sweep(Toolchain::NATIVE, true, 200_000);
}

#[test]
fn errors_are_bounded_without_fma() {
    sweep(Toolchain::CLANG, false, 200_000);
}

#[test]
fn errors_are_bounded_under_sanitizers() {
    sweep(Toolchain::SANITIZED, true, 20_000);
}

#[test]
fn errors_are_bounded_on_arm() {
    sweep(Toolchain::ARM, true, 5_000);
}

#[test]
fn fast_math_cancels_no_step() {
    let main = "#include <stdio.h>\nint main(void) { double y[4] = {-3, 1e-20, 0.3, 5}; f(y); \
        for (int i = 0; i < 4; i++) printf(\"%.6g \", y[i]); }\n";
    let options = COptions::new("f").with_target(Target::Avx2).with_shape("rows");
    let source = emit("inout y: dense[4]; y[i] = exp(y[i]) * tanh(y[i]) * erf(y[i]);", &options) + main;
    for toolchain in [Toolchain::NATIVE, Toolchain::CLANG].into_iter().filter(|it| it.is_installed()) {
        let printed = toolchain.run(&[("main.c", &source)], &["-O2", "-ffast-math", "main.c"]);
        assert_eq!(printed, "0.0495398 1.12838e-40 0.129226 148.4 ");
    }
}

#[test]
fn fast_math_keeps_the_rounding_to_whole_numbers() {
    let main = "#include <stdio.h>\nint main(void) { double y[4] = {-3, -0.5, 2.75, 1e7}; f(y); \
        for (int i = 0; i < 4; i++) printf(\"%.3f \", y[i]); }\n";
    let options = COptions::new("f").with_target(Target::Avx2).with_shape("rows");
    let source = emit("inout y: dense[4]; y[i] = floor(y[i]) + sin(y[i]) * cos(y[i]);", &options) + main;
    for toolchain in [Toolchain::NATIVE, Toolchain::CLANG].into_iter().filter(|it| it.is_installed()) {
        let printed = toolchain.run(&[("main.c", &source)], &["-O2", "-ffast-math", "main.c"]);
        assert_eq!(printed, "-2.860 -1.421 1.647 9999999.618 ");
    }
}

#[test]
fn select_and_sign_match_the_interpreter_on_every_target() {
    let types = [
        ("f64", [f64::NAN, -1.5, 0.0, 2.0, f64::INFINITY]),
        ("f32", [f64::NAN, -1.5, -0.0, 2.0, f64::NEG_INFINITY]),
        ("i32", [-2e9, -1.0, 0.0, 2.0, 2e9]),
        ("i64", [-4e9, -1.0, 0.0, 2.0, 4e9]),
        ("u32", [0.0, 1.0, 2.0, 3e9, 4e9]),
        ("u64", [0.0, 1.0, 2.0, 4e9, 1e19]),
    ];
    let comparisons = ["<", "<=", ">", ">=", "==", "!="].into_iter().zip(0..);
    let bits = Vec::from_iter(
        comparisons.map(|(comparison, bit)| format!("select(a {comparison} b, {}, 0)", 1 << bit)),
    );
    let toolchains = [
        (Toolchain::NATIVE, &[Target::Avx512, Target::Avx2, Target::Generic][..]),
        (Toolchain::CLANG_BASELINE, &[Target::Avx2]),
        (Toolchain::ARM, &[Target::Neon]),
    ];
    for (toolchain, targets) in toolchains.into_iter().filter(|it| it.0.is_installed()) {
        let mut batch = Batch::default();
        for (scalar, values) in types {
            let text = format!(
                "type {scalar}; in a: dense[31]; in b: dense[31]; out y: dense[31]; out z: dense[31]; out w: dense[31];
                y = {}; z = select(a == a, a, b); w = sign(a);",
                bits.join(" + ")
            );
            let [a, b] = [1, 5].map(|step| {
                Tensor::dense(&[31], &Vec::from_iter((0..31).map(|at| values[at / step % 5]))).unwrap()
            });
            let case = Case::new(&text, &[("a", &a), ("b", &b)]);
            for &target in targets {
                let code = case.program.emit_c(&COptions::new(batch.name()).with_target(target)).unwrap();
                assert!(target == Target::Generic || code.source().contains("& ~keep"), "{scalar}");
                batch.add(&case, &code, "");
            }
        }
        batch.check_with(toolchain, &[]);
    }
}

#[test]
fn every_function_matches_the_interpreter() {
    let kernels = [
        ("f64", "[n, k]", "C[i, c] max= pow(B[j, c], A[i, j] / 4) then log(max(C[i, c], 0));"),
        ("f32", "[n, k]", "C = A * B / 64 then 1 + erf(C);"),
        ("f32", "[n, k]", "C[i, c] min= min(pow(2, B[j, c]) * A[i, j], inf) then tanh(C[i, c] / 16);"),
        ("f64", "[n]", "C[i] max= erf(A[i, j] / B[j]) then exp(max(C[i], -inf));"),
        (
            "f64",
            "[n]",
            "C[i] max= select(A[i, j] < B[j], cos(B[j]), floor(B[j] / 2)) then sin(max(C[i], 1));",
        ),
        ("f32", "[n, k]", "C[i, c] = select(A[i, j] > 2, floor(B[j, c] / 2), 0) then cos(C[i, c]);"),
        ("f32", "[n]", "C[i] = A[i, j] * B[j] then pow(tanh(C[i] / 64), 2);"),
    ];
    let mut batch = Batch::default();
    for (scalar, dimensions, statement) in kernels {
        let text = format!(
            "type {scalar}; const A: sparse[n, n]; in B: dense{dimensions}; out C: dense{dimensions}; {statement}"
        );
        let (shape, extents) = if dimensions == "[n]" {
            ("gather", &[SIDE.into()][..])
        } else {
            ("rows", &[SIDE.into(), 15][..])
        };
        let case = Case::new(&text, &[("A", &mixed()), ("B", &dense(extents))]);
        for target in [Target::Avx2, Target::Generic] {
            let options = COptions::new(batch.name()).with_target(target).with_shape(shape);
            batch.add(&case, &case.program.emit_c(&options).unwrap(), "");
        }
    }
    batch.check(&[]);
}

#[test]
fn math_h_serves_single_elements_and_the_other_functions() {
    let includes = |value: &str, width: u32, target| {
        let options = COptions::new("f").with_target(target).with_shape("rows");
        emit(&format!("inout y: dense[{width}]; y = {value};"), &options).contains("<math.h>")
    };
    assert!(!includes("min(exp(y), inf)", 8, Target::Avx2));
    assert!(includes("exp(y)", 9, Target::Avx2) && includes("erf(y)", 8, Target::Generic));
    assert!(includes("log(y)", 8, Target::Avx2) && includes("pow(y, 3)", 8, Target::Avx2));
}

#[test]
fn a_function_with_many_calls_is_not_inlined() {
    let text = "const A: sparse[n, n] = box(6, 6); in B: dense[n, 4]; out C: dense[n, 4]; \
        C[i, c] = A[i, j] * tanh(B[j, c]);";
    for (shape, attribute) in [("rows", "always_inline"), ("operator", "noinline")] {
        let source = emit(text, &COptions::new("f").with_target(Target::Avx2).with_shape(shape));
        assert!(source.lines().any(|line| line.contains(attribute) && line.contains("f_tanh4(")), "{shape}");
        Toolchain::BASELINE.compile(&source, &["-Wpsabi", "-O0", "-S"]);
    }
}
