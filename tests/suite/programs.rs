//! Loops, arithmetic on sizes and patterns by name: what they mean, and what they cost.

use pebblec::{COptions, Machine, Options, Target};

use crate::support::{assert_gives, program};

const A: &str = "const A: sparse[3, 3] = {(0, 0): 2, (0, 2): -1, (1, 0): 1, (2, 1): 3};";
const JACOBI: &str =
    "size steps = 16; const A: sparse[n, n] = grid(40, 40); in b: dense[n]; inout x: dense[n];
    temp r: dense[n]; repeat steps { r = b - A * x; x += 0.1 * r; }";

fn source(text: &str, sizes: &[(&str, u64)]) -> String {
    let kernel = pebblec::Kernel::parse("k.peb", text).unwrap();
    let program =
        sizes.iter().fold(kernel, |kernel, &(name, value)| kernel.define(name, value)).check().unwrap();
    program.emit_c(&COptions::new("f").with_target(Target::Avx2)).unwrap().source().to_owned()
}

fn warnings(text: &str) -> String {
    let code = program(text).unwrap().emit_c(&COptions::new("f")).unwrap();
    Vec::from_iter(code.warnings().iter().map(|warning| warning.render(false) + "\n\n")).concat()
}

#[test]
fn a_loop_is_its_statements_written_out() {
    let trace = |body: &str| {
        let (text, mut out) =
            (format!("{A} in w: dense[3]; inout x: dense[3]; temp t: dense[3]; {body}"), Vec::new());
        program(&text)
            .unwrap()
            .schedule(&Options::new(Machine::new(4, 1)))
            .unwrap()
            .write_trace(&mut out)
            .unwrap();
        String::from_utf8(out).unwrap()
    };
    let round = |s: &str| format!("t = A * x; x[i] = w[{s}] * t[i] + ({s} + 1) * x[i];");
    assert_eq!(
        trace(&format!("repeat s < 3 {{ {} }}", round("s"))),
        trace(&["0", "1", "2"].map(round).concat())
    );
    assert_gives("inout y: dense[] = 0; repeat s < 4 { repeat r < s + 1 { y += r; } }", "y = 10");
    assert_gives("size n = 0; out y: dense[2]; repeat n { y[i] max= 1; } y[i] += 2;", "y = [2, 2]");
}

#[test]
fn the_word_is_not_reserved() {
    assert_gives(
        "in x: dense[2] = [1, 2]; out repeat: dense[2]; repeat 2 { repeat += x; }; repeat max= 3;",
        "repeat = [3, 4]",
    );
}

#[test]
fn sizes_are_computed_in_any_order() {
    assert_gives(
        "size m = (2 * n - 1) / 2; out y: dense[m + 1]; in x: dense[n] = [1, 2, 3]; y[i] = m + x[i];",
        "y = [3, 4, 5]",
    );
    assert_gives("out y: dense[(0 - 3) / 2 + 3]; y[i] = 1;", "y = [1]");
}

#[test]
fn a_dimension_that_is_read_at_an_offset_may_be_longer() {
    let d = "size n = 3; in d: dense[n + 1] = [1, 4, 9, 16]; in w: dense[n] = 2;";
    assert_gives(&format!("{d} out y: dense[n]; y[i] = d[i + 1] - d[i];"), "y = [3, 5, 7]");
    assert_gives(&format!("{d} out y: dense[]; y = (d[i + 1] - d[i]) * w[i];"), "y = 30");
    assert!(program(&format!("{d} out y: dense[n + 2]; y[i] = d[i + 1] - d[i];")).is_err());
}

#[test]
fn a_name_gives_the_final_pattern() {
    let ones = "y = {(0, 0): 1, (0, 2): 1, (1, 0): 1, (2, 1): 1}";
    assert_gives(&format!("{A} const P: sparse[p, q] = A; out y: sparse[p, q]; y = P;"), ones);
    assert_gives(
        &format!("{A} out y: sparse[3, 3] masked = T; temp T: sparse[3, 3]; T = 2 * A; y[i, j] = 1;"),
        ones,
    );
}

#[test]
fn a_thousand_rounds_take_no_more_code_than_sixteen() {
    let [few, many] = [16, 1000].map(|steps| source(JACOBI, &[("steps", steps)]).lines().count());
    assert!(many <= few, "{many} lines against {few}");
}

#[test]
fn the_code_does_not_grow_with_dense_sizes() {
    let dense = "size n = 1; in A: dense[n, n]; inout u: dense[n, n]; temp t: dense[n, n];
        t = A * u'; u[i, j] = t[i - 1, j] + t[i, j + 1];";
    let beside_sparse =
        format!("size n = 1; {A} in X: dense[n, 3, n]; out y: dense[3, n]; y[i, c] = A[i, j] * X[c, j, d];");
    for text in [dense, &beside_sparse] {
        let [small, large] = [1 << 10, 1 << 19].map(|n| source(text, &[("n", n)]).lines().count());
        assert!(large <= small + small / 10, "{large} lines against {small}");
    }
}

#[test]
fn one_matrix_has_one_table() {
    let chain = |body: &str| {
        let declared = "const A: sparse[3000, 3000] = random(0.002, 1); in x: dense[3000]; temp t: dense[3000]; temp u: dense[3000]; out y: dense[3000];";
        source(&format!("{declared} {body}"), &[]).len()
    };
    let (one, six) = (chain("y = A * x;"), chain("t = A * x; repeat 2 { u = A * t; t = A * u; } y = A * t;"));
    assert!(six < one + one / 4, "{six} bytes against {one}");
}

#[test]
fn a_long_temp_of_which_little_is_touched_takes_little_room() {
    let text =
        "size n = 50000000; const A: sparse[n, n] = {(0, 7), (7, 9)}; in x: dense[n]; temp t: dense[n];
        inout y: dense[n]; t = A * x; y += A * t;";
    assert!(!source(text, &[]).contains("malloc"));
}

#[test]
fn what_is_expanded_is_named() {
    let kernels = [
        "inout x: dense[9];\nsolve x[i] += x[i - 1];",
        "in a: dense[9]; out y: dense[17];\ny[i + j] = a[i] * a[j];",
        "const A: sparse[9, 9] = banded(1); in x: dense[9]; in w: dense[3]; out y: dense[9];\ny[i] = A[i, j] * w[k] * x[j + k];",
        "const A: sparse[40, 40] = banded(1); inout x: dense[40];\nrepeat s < 40 { x[i] += A[s, i]; }",
    ];
    insta::assert_snapshot!(kernels.map(warnings).concat());
    assert_eq!(warnings(JACOBI), "");
}

#[test]
fn faults() {
    let message = |text: &&str| {
        let checked = program(&format!("{A} inout x: dense[3];\n{text}"));
        let is_traced = text.contains("4000000000");
        let done = checked.and_then(|program| match is_traced {
            true => program.schedule(&Options::default()).map(drop),
            false => program.emit_c(&COptions::new("f")).map(drop),
        });
        done.expect_err(text).to_string()
    };
    let kernels = [
        "size n = 2; repeat n - 3 { x = 2 * x; }",
        "repeat s < 3 { repeat s - 1 { x = 2 * x; } }",
        "repeat 4000000000 { x = 2 * x; }",
        "repeat s < 4 { x[s] = 1; }",
        "repeat x < 2 { x = 2 * x; }",
        "repeat 2 { size k = 1; }",
        "repeat 2 { x = 2 * x;",
        "repeat 2 x = 2 * x;",
        "repat 2 { x = 2 * x; }",
        "size a = b + 1; size b = a; x = 2 * x;",
        "size a = 4 / (2 - 2); x = 2 * x;",
        "size n = dynamic; inout z: dense[n]; solve z[i] += z[i - 1];",
        "size r = dynamic; out B: sparse[3, 3]; temp T: sparse[3, 3]; B = A; repeat r { T = A * B; B = T; }",
        "temp E: sparse[3] masked = x; E = x;",
        "const P: sparse[3, 3] = Q; const Q: sparse[3, 3] = P; x = 2 * x;",
        "const P: sparse[3, 4] = A; x = 2 * x;",
    ];
    insta::assert_snapshot!(Vec::from_iter(kernels.iter().map(message)).join("\n\n"));
}

#[test]
fn a_program_plan_reads_as_a_list() {
    let plan = |text: &str| {
        let (options, mut out) = (COptions::new("f").with_target(Target::Avx2).with_fuse(true), Vec::new());
        program(text).unwrap().emit_c(&options).unwrap().write_plan(&mut out).unwrap();
        let text = String::from_utf8(out).unwrap();
        text.split("\n\n").next().unwrap().to_owned() + "\n\n"
    };
    let kernels = [
        "inout u: dense[500, 500]; temp t: dense[500, 500]; repeat 2 { t[i, j] = u[i - 1, j] + u[i + 1, j]; u[i, j] = t[i - 1, j] * t[i + 1, j]; }",
        "size n = dynamic; in A: dense[n, n]; out C: dense[n, n]; repeat 99 { C += A * A'; }",
        "size k = dynamic; const W: sparse[9, 7] = banded(2); in X: dense[k, 7]; temp H: dense[k, 9]; out Y: dense[k, 7];
            H[c, i] = W[i, j] * X[c, j]; Y[c, j] = W[i, j] * H[c, i];",
    ];
    insta::assert_snapshot!(kernels.map(plan).concat());
}

#[test]
fn the_code_grows_linearly_with_phases_and_at_most_quadratically_with_nested_sizes() {
    let derived = |count: usize| {
        let sizes = String::from_iter((0..count).map(|k| format!("size a{} = a{k} - a{k} / 2;", k + 1)));
        format!("size a0 = dynamic; {sizes} inout y: dense[a{count}]; y[i] = 2 * y[i];")
    };
    let phases = |count: usize| {
        let phase = |k: usize| format!("temp u{0}: dense[n]; phase p{k} {{ u{0}[i] = u{k}[i - 1]; }}", k + 1);
        format!("size n = dynamic; in u0: dense[n]; {}", String::from_iter((0..count).map(phase)))
    };
    for (kernel, growth) in [(&derived as &dyn Fn(usize) -> String, 100), (&phases, 11)] {
        let [small, large] = [20, 200].map(|count| source(&kernel(count), &[]).len());
        assert!(large < growth * small, "{large} bytes against {small}");
    }
}
