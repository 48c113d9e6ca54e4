//! Whole programs, each with the plan that it is meant to try.

use pebblec::{CCode, COptions, Kernel, Machine, Program, Target, Tensor};

use crate::harness::{Batch, Case, SIDE, dense, digit, mixed, sparse};

/// In a small cache, and with every tile across statements that can be.
fn fused(program: &Program, options: COptions, wanted: &[&str]) -> CCode {
    let code = program.emit_c(&options.with_fuse(true).with_machine(Machine::new(512, 8))).unwrap();
    let mut plan = Vec::new();
    code.write_plan(&mut plan).unwrap();
    let plan = String::from_utf8(plan).unwrap();
    assert!(wanted.iter().all(|word| plan.contains(word)), "{wanted:?} in\n{plan}");
    code
}

fn on_one_thread_and_several(cases: &[(Case, &[&str])]) {
    let mut batch = Batch::default();
    for (case, wanted) in cases {
        for (threads, target) in [(false, None), (false, Some(Target::Generic)), (true, Some(Target::Neon))] {
            let options = COptions::new(batch.name()).with_threads(threads).with_target(target);
            let wanted = [*wanted, if threads { &["parallel"] } else { &[] }].concat();
            let code = fused(&case.program, options, &wanted);
            code.schedule().unwrap();
            batch.add(case, &code, "");
        }
    }
    batch.check(&["-fopenmp"]);
}

#[test]
fn products_on_a_shuffled_band_are_renumbered() {
    let mut rows = Vec::from_iter(0..700u32);
    rows.sort_by_key(|row| row.pow(3).wrapping_mul(2_654_435_761));
    let band = rows
        .windows(3)
        .flat_map(|near| [[near[1], near[0]], [near[1], near[1]], [near[1], near[2]], [near[2], near[0]]]);
    let (a, narrow, wide) = (sparse(700, band), dense(&[700]), dense(&[700, 12]));
    let powers = |shape: &str, x: &Tensor| {
        let text = format!(
            "const A: sparse[n, n]; in x: dense[{shape}]; temp t: dense[{shape}]; temp u: dense[{shape}]; out y: dense[{shape}];
            t = A * x; u = A * t - x; t = 2 * u; y = A * t;"
        );
        Case::new(&text, &[("A", &a), ("x", x)])
    };
    on_one_thread_and_several(&[
        (powers("n", &narrow), &["renumbered"]),
        (powers("n, 12", &wide), &["renumbered"]),
    ]);
}

const STENCIL: &str = "in w: dense[]; inout u: dense[m, n]; temp t: dense[m, n]; repeat 2 {
    t[i, j] = w * u[i - 1, j] + w * u[i + 1, j + 1] - u[i, j - 2]; u[i, j] = t[i, j] - t[i + 2, j - 1]; }";

fn stencil(shape: [u64; 2], w: f64) -> Case {
    Case::new(STENCIL, &[("u", &dense(&shape)), ("w", &Tensor::dense(&[], &[w]).unwrap())])
}

#[test]
fn a_stencil_is_fused_with_a_skew() {
    on_one_thread_and_several(&[
        (stencil([150, 21], 2.0), &["fused along i", "t is folded"]),
        (stencil([30, 300], 2.0), &["fused along j"]),
    ]);
}

#[test]
fn a_cube_is_cut_in_two_dimensions() {
    let text = "inout u: dense[l, m, n]; temp t: dense[l, m, n]; repeat 2 {
        t[i, j, k] = u[i - 1, j, k] - u[i + 1, j, k] + u[i, j - 1, k] - u[i, j, k + 1];
        u[i, j, k] = t[i + 1, j, k] - t[i, j + 1, k] + t[i, j, k - 1]; }";
    let case = Case::new(text, &[("u", &dense(&[40, 70, 4]))]);
    on_one_thread_and_several(&[(case, &["fused along j", "fused along i", "t is folded"])]);
}

#[test]
fn two_dense_layers_take_turns_on_rows() {
    let text =
        "in X: dense[n, d]; in W: dense[h, d]; in V: dense[d, h]; temp H: dense[n, h]; out Y: dense[n, d];
        H[t, i] = X[t, j] * W[i, j] then max(H[t, i] - 170, 0); Y = H * V' + X;";
    let case =
        Case::new(text, &[("X", &dense(&[211, 19])), ("W", &dense(&[21, 19])), ("V", &dense(&[19, 21]))]);
    on_one_thread_and_several(&[(case, &["fused along t", "H is folded", "W packed", "V packed"])]);
}

#[test]
fn a_dot_product_follows_the_product_that_it_reads() {
    let statements =
        "in p: dense[n]; out q: dense[n]; out s: dense[]; q = A * p; s = 1 + p[i] * q[i] then 2 * s;";
    let band = sparse(300, (0..300).flat_map(|row| [[row, row], [row, (row + 7) % 300]]));
    let case = |matrix: &str, a: &Tensor, n| {
        Case::new(&format!("{matrix}[n, n]; {statements}"), &[("A", a), ("p", &dense(&[n]))])
    };
    on_one_thread_and_several(&[(case("const A: sparse", &band, 300), &["sparse tiling", "  s: loops"])]);
    let (case, mut batch) = (case("in A: dense", &dense(&[150, 150]), 150), Batch::default());
    for threads in [false, true] {
        batch.add(
            &case,
            &fused(&case.program, COptions::new(batch.name()).with_threads(threads), &["fused along"]),
            "",
        );
    }
    batch.check(&["-fopenmp"]);
}

#[test]
fn an_infinity_goes_nowhere_beside_what_is_out_of_range() {
    let text =
        "in w: dense[]; in x: dense[3, 19]; out y: dense[3, 19]; y[i, j] = 2 * (1 + w * x[i - 1, j + 1]);";
    let case =
        Case::new(text, &[("x", &dense(&[3, 19])), ("w", &Tensor::dense(&[], &[f64::INFINITY]).unwrap())]);
    let mut batch = Batch::default();
    batch.add(&case, &case.program.emit_c(&COptions::new(batch.name())).unwrap(), "");
    batch.check(&[]);
}

#[test]
fn several_dynamic_sizes_take_any_values() {
    let dynamic = |text: &str| {
        Kernel::parse("k.peb", &format!("size m = dynamic; size n = dynamic; {text}"))
            .unwrap()
            .check()
            .unwrap()
    };
    let product = "in A: dense[m, n]; temp T: dense[m, m]; out y: dense[m + 1]; T = A * A' then T + 1; y[i] = T[i - 1, j] + n;";
    let mut batch = Batch::default();
    let skewed = fused(&dynamic(STENCIL), COptions::new(batch.name()).with_threads(true), &["fused along i"]);
    batch.add(&stencil([90, 21], 3.0), &skewed, "90, 21, ");
    let panels = fused(&dynamic(product), COptions::new(batch.name()), &["packed"]);
    batch.add(&Case::new(product, &[("A", &dense(&[41, 29]))]), &panels, "41, 29, ");
    for [m, n] in [[1, 1], [2, 70], [0, 3], [7, 0]] {
        batch.call(&stencil([m, n], 3.0), &skewed, &format!("{m}, {n}, "));
        batch.call(&Case::new(product, &[("A", &dense(&[m, n]))]), &panels, &format!("{m}, {n}, "));
    }
    // The harness has no values to give an empty array.
    batch.check(&[
        "-fopenmp",
        "-Wno-uninitialized",
        "-Wno-maybe-uninitialized",
        "-Wno-unknown-warning-option",
    ]);
}

#[test]
fn a_triangle_is_read_once_for_both_sides() {
    let x = Tensor::dense(&[SIDE.into()], &Vec::from_iter((0..SIDE).map(digit))).unwrap();
    let mut batch = Batch::default();
    for role in ["in", "const"] {
        let text = format!(
            "{role} L: sparse[n, n]; in x: dense[n]; out y: dense[n]; y[i] = L[i, j] * x[j]; y[j] -= L[i, j] * x[i] where j != i;"
        );
        let case = Case::new(&text, &[("L", &mixed()), ("x", &x)]);
        batch.add(
            &case,
            &case.program.emit_c(&COptions::new(batch.name()).with_shape("mirror")).unwrap(),
            "",
        );
    }
    batch.check(&[]);
}

#[test]
fn a_last_dimension_of_length_one_leaves_the_rows_apart() {
    let text = "const A: sparse[n, n]; inout x: dense[n, 13, 1]; temp t: dense[n, 13, 1];
        t[i, k, l] = A[i, j] * x[j, k, l]; x[i, k, l] += A[i, j] * t[j, k, l];";
    let x = Tensor::dense(&[SIDE.into(), 13, 1], &Vec::from_iter((0..SIDE * 13).map(digit))).unwrap();
    let (case, mut batch) = (Case::new(text, &[("A", &mixed()), ("x", &x)]), Batch::default());
    batch.add(&case, &case.program.emit_c(&COptions::new(batch.name()).with_fuse(false)).unwrap(), "");
    batch.check(&[]);
}
