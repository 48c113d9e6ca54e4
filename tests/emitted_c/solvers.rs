//! The ready-made kernels and other kernels with phases, called as their users would.

use pebblec::{CCode, COptions, Kernel, Machine, Program, ReadyMade, Target, Tensor};

use crate::harness::digit;
use crate::toolchain::Toolchain;

/// Factors two matrices in turn, and solves three times with each. It prints the largest residual and the pivot.
/// The check of an exact solver must pass each solution, and fail one that is a little off.
const SOLVER: &str = r#"
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
int main(void) {
    size_t entries = sizeof whole / sizeof *whole;
    double *a = malloc(k_entries_A() * SYSTEMS * sizeof *a), b[N * SYSTEMS], x[N * SYSTEMS], pivot[SYSTEMS], worst = 0;
    void *work = malloc(k_workspace(SIZE));
    memset(work, 0xff, k_workspace(SIZE));
    for (int scale = 1; scale < 3; scale++) {
        for (size_t at = 0; at < k_entries_A() * SYSTEMS; at++) a[at] = given[at / SYSTEMS] * (double)(scale + at % SYSTEMS);
        k_factor(work, SIZE_AND a, pivot);
        for (int round = 0; round < 3; round++) {
            for (int at = 0; at < N * SYSTEMS; at++) b[at] = (at * 7 + round) % 11 - 5, x[at] = NAN;
            k_apply(work, SIZE_AND b, x);
#ifdef CHECKS
            double error[SYSTEMS], residual[N * SYSTEMS], right = x[0];
            k_check(work, SIZE_AND a, b, x, error, residual);
            for (int own = 0; own < SYSTEMS; own++) if (!(error[own] < 1e-14)) abort();
            x[0] += 1e-6;
            k_check(work, SIZE_AND a, b, x, error, residual);
            double left = 0;
            for (int row = 0; row < N; row++) left += fabs(residual[row * SYSTEMS]);
            if (!(error[0] > 1e-8) || !(left > 1e-7)) abort();
            x[0] = right;
#endif
            for (size_t at = 0; at < entries * SYSTEMS; at++) {
                size_t entry = at / SYSTEMS, own = at % SYSTEMS;
                b[whole[entry][0] * SYSTEMS + own] -= whole[entry][2] * (double)(scale + own) * x[whole[entry][1] * SYSTEMS + own];
            }
            for (int at = 0; at < N * SYSTEMS; at++) worst = fabs(b[at]) <= worst ? worst : isnan(b[at]) ? INFINITY : fabs(b[at]);
        }
    }
    printf("%g %g\n", worst, pivot[0]);
    free(a), free(work);
}
"#;

type Entries = Vec<([u32; 2], f64)>;

/// A mesh of nine-point cells, whose diagonal dominates. It is symmetric unless it is `skewed`.
fn mesh(across: u32, down: u32, skewed: bool) -> Entries {
    let n = across * down;
    let entry = |[i, j]: [u32; 2]| {
        let is_near = (i % across).abs_diff(j % across) <= 1 && (i / across).abs_diff(j / across) <= 1;
        let value = if i == j { 50.0 } else { -digit(if skewed { i * n + j } else { i * j }) };
        (is_near && !(skewed && value == -1.0)).then_some(([i, j], value))
    };
    (0..n * n).map(|at| [at / n, at % n]).filter_map(entry).collect()
}

fn tensor(entries: &Entries) -> Tensor {
    let n = entries.iter().map(|(at, _)| u64::from(at[0]) + 1).max().unwrap();
    Tensor::sparse(&[n, n], entries.iter().copied()).unwrap()
}

fn solver(name: &str, given: &Entries) -> Kernel {
    ReadyMade::named(name).unwrap().kernel().bind("A", tensor(given))
}

/// Checks that `code` solves with the `whole` matrix, of which it is handed the `given` entries. Gives its pivot.
fn assert_solves(code: &CCode, whole: &Entries, given: &Entries, systems: Option<usize>) -> f64 {
    let size = systems.map_or(String::new(), |systems| systems.to_string());
    let comma = if systems.is_some() { "," } else { "" };
    let source = format!(
        "{}{}#define N {}\n#define SYSTEMS {}\n#define SIZE {size}\n#define SIZE_AND {size}{comma}\n\
         static const int whole[][3] = {{{}}};\nstatic const double given[] = {{{}}};\n{SOLVER}",
        code.source(),
        if code.header().contains("k_check(") { "#define CHECKS\n" } else { "" },
        tensor(whole).shape()[0],
        systems.unwrap_or(1),
        String::from_iter(whole.iter().map(|([i, j], value)| format!("{{{i}, {j}, {value}}},"))),
        String::from_iter(given.iter().map(|(_, value)| format!("{value},"))),
    );
    let printed = Toolchain::SANITIZED.run(&[("main.c", &source)], &["-fopenmp", "main.c"]);
    let [residual, pivot] =
        [0, 1].map(|at| printed.split_whitespace().nth(at).unwrap().parse::<f64>().unwrap());
    assert!(residual < 1e-12, "a residual of {residual} from {}", code.shape());
    pivot
}

fn plain_c(program: &Program) -> CCode {
    program.emit_c(&COptions::new("k")).unwrap()
}

#[test]
fn each_shape_factors_once_and_solves_often() {
    for (name, matrix) in [("ldl", mesh(9, 8, false)), ("lu", mesh(8, 8, true))] {
        let program = solver(name, &matrix).check().unwrap();
        for shape in ["straight", "columns", "gather", "rows", "trace"] {
            let options = COptions::new("k").with_shape(shape).with_machine(Machine::new(256, 4));
            let code = program.emit_c(&options).unwrap();
            assert!(code.shape().starts_with(shape), "{}", code.shape());
            assert!(
                (90.0..100.0).contains(&assert_solves(&code, &matrix, &matrix, None)),
                "{name} as {shape}"
            );
            assert!(code.schedule().unwrap().cost() > 0);
        }
    }
}

#[test]
fn symmetric_solvers_take_either_triangle() {
    // Without fill, as on a line, the incomplete factor is exact.
    for (name, whole) in
        [("ldl", mesh(4, 4, false)), ("cholesky", mesh(4, 4, false)), ("ic0", mesh(12, 1, false))]
    {
        for keeps in [u32::le, u32::ge] {
            let given = Entries::from_iter(whole.iter().copied().filter(|([i, j], _)| keeps(i, j)));
            assert_solves(&plain_c(&solver(name, &given).check().unwrap()), &whole, &given, None);
        }
    }
}

#[test]
fn lu_follows_the_orders_that_it_is_given() {
    // The large entries lie beside the diagonal, so only these pivots will do.
    let mut matrix =
        Entries::from_iter(mesh(4, 3, true).into_iter().map(|([i, j], value)| ([i, (j + 5) % 12], value)));
    matrix.sort_by_key(|entry| entry.0);
    let order = |shift: u32| {
        Tensor::dense(&[12], &Vec::from_iter((0..12u32).rev().map(|row| (row + shift) % 12))).unwrap()
    };
    let program = solver("lu", &matrix).bind("P", order(0)).bind("Q", order(5)).check().unwrap();
    assert!(assert_solves(&plain_c(&program), &matrix, &matrix, None) > 90.0);
    let line = mesh(12, 1, true);
    assert_solves(&plain_c(&solver("ilu0", &line).check().unwrap()), &line, &line, None);
}

#[test]
fn a_row_with_entries_in_u_alone_may_reach_the_blocks_of_other_threads() {
    let (blocks, width) = (24, 80);
    let start = |block: u32| blocks + block % blocks * width;
    let mut matrix = Entries::new();
    for block in 0..blocks {
        let own = (0..width * width).map(|at| [at / width, at % width].map(|line| start(block) + line));
        let reached = [block, start(block), start(block + blocks / 2)].map(|column| [block, column]);
        matrix.extend(own.chain(reached).map(|at| (at, if at[0] == at[1] { 200.0 } else { 1.0 })));
    }
    matrix.sort_by_key(|entry| entry.0);
    let n = blocks * (width + 1);
    let order = || Tensor::dense(&[n.into()], &Vec::from_iter(0..n)).unwrap();
    let program = solver("lu", &matrix).bind("P", order()).bind("Q", order()).check().unwrap();
    let code = program.emit_c(&COptions::new("k").with_threads(true).with_target(Target::Generic)).unwrap();
    assert_solves(&code, &matrix, &matrix, None);
}

#[test]
fn a_batch_has_any_number_of_systems() {
    for (name, matrix, systems) in [("ldl_batch", mesh(4, 3, false), 71), ("lu_batch", mesh(3, 3, true), 3)] {
        let options = COptions::new("k").with_threads(true).with_target(Some(Target::Neon));
        let code = solver(name, &matrix).check().unwrap().emit_c(&options).unwrap();
        assert!(code.source().contains("omp parallel"));
        assert_solves(&code, &matrix, &matrix, Some(systems));
    }
}

#[test]
fn one_phase_arranges_values_for_the_products_of_another() {
    let matrix = mesh(40, 30, true);
    let code = plain_c(&solver("spmv", &matrix).check().unwrap());
    let mut plan = Vec::new();
    code.write_plan(&mut plan).unwrap();
    assert!(String::from_utf8(plan).unwrap().contains("layout of its own for V"));
    let values = String::from_iter(matrix.iter().map(|(_, value)| format!("{value},")));
    let main = format!(
        "#include <stdio.h>\n#include <stdlib.h>\nstatic const double a[] = {{{values}}};
        int main(void) {{
            static double x[1200], y[1200];
            void *work = malloc(k_workspace());
            k_prepare(work, a);
            for (int round = 1; round < 3; round++) {{
                for (int at = 0; at < 1200; at++) x[at] = at % 7 * round;
                k_apply(work, x, y);
            }}
            for (int at = 0; at < 1200; at++) printf(\"%g \", y[at]);
        }}"
    );
    let mut right = vec![0.0; 1200];
    matrix.iter().for_each(|&([i, j], value)| right[i as usize] += value * f64::from(j % 7 * 2));
    let printed = Toolchain::NATIVE.run(&[("main.c", &(code.source().to_owned() + &main))], &["main.c"]);
    assert_eq!(Vec::from_iter(printed.split_whitespace().map(|word| word.parse::<f64>().unwrap())), right);
}

#[test]
fn a_phase_that_runs_again_starts_its_own_temps_and_keeps_the_others() {
    for tail in ["y[i] = u[i] + t[i];", "solve { y[i] = u[i] + v[i]; v[i] = t[i]; }"] {
        let text = format!(
            "in a: dense[4]; in b: dense[4]; out y: dense[4]; temp t: dense[4]; temp s: dense[4]; temp u: dense[4]; temp v: dense[4];
            phase first {{ t[i] = 2 * a[i] where i < 2; }}
            phase second {{ t[i] = b[i] where i >= 2; s[i] += t[i]; u[i] += s[3 - i]; {tail} }}"
        );
        let code = plain_c(&Kernel::parse("k.peb", &text).unwrap().check().unwrap());
        let main = "#include <stdio.h>
            int main(void) {
                double work[128], a[] = {1, 2, 3, 4}, b[] = {10, 20, 30, 40}, y[4];
                if (k_workspace() > sizeof work) return 1;
                k_first(work, a);
                for (int round = 0; round < 3; round++) k_second(work, b, y);
                printf(\"%g %g %g %g\", y[0], y[1], y[2], y[3]);
            }";
        let printed = Toolchain::NATIVE.run(&[("main.c", &(code.source().to_owned() + main))], &["main.c"]);
        assert_eq!(printed, "42 34 34 42", "{tail}");
    }
}

/// Factors `values` and solves for a known x, without the heap. Gives the backward error that the code reports, and
/// the largest residual. `steps` is the dynamic size, if there is one.
fn refined(code: &CCode, whole: &Entries, values: &Entries, signs: &[f64], steps: Option<usize>) -> [f64; 2] {
    let list = |values: &mut dyn Iterator<Item = f64>| String::from_iter(values.map(|it| format!("{it:e},")));
    let n = tensor(whole).shape()[0] as usize;
    let product = |x: &[f64]| {
        let mut b = vec![0.0; n];
        whole.iter().for_each(|&([i, j], value)| b[i as usize] += value * x[j as usize]);
        b
    };
    let b = product(&Vec::from_iter((0..n).map(|at| 1.0 + at as f64 / 7.0)));
    let size = steps.map_or(String::new(), |steps| steps.to_string());
    let comma = if steps.is_some() { "," } else { "" };
    let signs = match signs {
        [] => String::new(),
        _ => format!("(const double[]){{{}}},", list(&mut signs.iter().copied())),
    };
    let source = format!(
        "#define PEBBLEC_NO_MALLOC\n{}#include <stdio.h>\n#include <string.h>
        int main(void) {{
            static double work[1 << 14], a[] = {{{}}}, b[] = {{{}}}, x[{n}], pivot, error;
            if (k_workspace({size}) > sizeof work) return 1;
            memset(work, 0xff, sizeof work);
            for (int round = 0; round < 4; round++) {{
                if (round % 2 == 0) k_factor(work, {size}{comma} a, {signs} &pivot);
                k_apply(work, {size}{comma} b, x, &error);
            }}
            printf(\"%.17g\", error);
            for (int at = 0; at < {n}; at++) printf(\" %.17g\", x[at]);
        }}",
        code.source(),
        list(&mut values.iter().map(|entry| entry.1)),
        list(&mut b.iter().copied()),
    );
    let printed = Toolchain::SANITIZED.run(&[("main.c", &source)], &["main.c"]);
    let found = Vec::from_iter(printed.split_whitespace().map(|word| word.parse::<f64>().unwrap()));
    let residuals = product(&found[1..]).into_iter().zip(&b).map(|(product, b)| (product - b).abs());
    [found[0], residuals.max_by(f64::total_cmp).unwrap()]
}

/// The lower triangle of a KKT matrix with 12 unknowns, and its signs. Its 4 equalities have no diagonal, and the
/// last repeats the first.
fn singular_kkt() -> (Entries, Vec<f64>) {
    let mut lower = Entries::from_iter(mesh(4, 3, false).into_iter().filter(|([i, j], _)| j <= i));
    for (row, first) in [(12, 0), (13, 3), (14, 7), (15, 0)] {
        lower.extend([([row, first], 3.0), ([row, first + 2], -7.0)]);
    }
    (lower, Vec::from_iter((0..16).map(|row| if row < 12 { 1.0 } else { -1.0 })))
}

fn mirrored(lower: &Entries) -> Entries {
    let upper = lower.iter().filter(|([i, j], _)| i != j).map(|&([i, j], value)| ([j, i], value));
    lower.iter().copied().chain(upper).collect()
}

#[test]
fn kkt_regularises_a_singular_matrix_and_refines() {
    let (lower, signs) = singular_kkt();
    let program = solver("kkt", &lower).check().unwrap();
    assert!(program.warnings().is_empty());
    let (code, whole) = (plain_c(&program), mirrored(&lower));
    let [error, residual] = refined(&code, &whole, &lower, &signs, Some(0));
    assert!((1e-10..1e-5).contains(&error) && residual > 1e-9, "{error} {residual}");
    let [error, residual] = refined(&code, &whole, &lower, &signs, Some(3));
    assert!(error < 1e-15 && residual < 1e-12, "{error} {residual}");

    // The shifts follow the units.
    let unit = |row: u32| [1e-6, 1.0, 1e-3][row as usize % 3] * 1e-6;
    let scaled = Entries::from_iter(lower.iter().map(|&([i, j], a)| ([i, j], unit(i) * a * unit(j))));
    let fixed = plain_c(&solver("kkt", &lower).define("steps", 5).check().unwrap());
    let [error, _] = refined(&fixed, &mirrored(&scaled), &scaled, &signs, None);
    assert!(error < 1e-14, "{error}");
}

#[test]
fn kkt_mends_a_pivot_that_its_shift_makes_zero() {
    // The first row is eliminated first, and its diagonal is a little on the wrong side.
    let lower = vec![([0, 0], 1e-8), ([1, 0], 1.0), ([1, 1], 1.0)];
    let kernel = solver("kkt", &lower).bind("P", Tensor::dense(&[2], &[0, 1]).unwrap());
    let code = plain_c(&kernel.check().unwrap());
    let [error, residual] = refined(&code, &mirrored(&lower), &lower, &[-1.0, 1.0], Some(3));
    assert!(error < 1e-15 && residual < 1e-14, "{error} {residual}");
}

#[test]
fn lu_refined_perturbs_a_tiny_pivot_and_refines() {
    let matrix = mesh(4, 3, true);
    let program = solver("lu_refined", &matrix).check().unwrap();
    let first = program.pattern("P").unwrap().coordinates().unwrap().next().unwrap()[1];
    let code = plain_c(&program);
    assert!(refined(&code, &matrix, &matrix, &[], Some(0))[0] < 1e-15);
    for pivot in [0.0, -1e-30] {
        let drift = |&(at, value): &([u32; 2], f64)| (at, if at == [first; 2] { pivot } else { value });
        let drifted = Entries::from_iter(matrix.iter().map(drift));
        let [error, residual] = refined(&code, &drifted, &drifted, &[], Some(0));
        assert!((1e-12..1e-3).contains(&error) && residual > 1e-10, "{error} {residual}");
        let [error, residual] = refined(&code, &drifted, &drifted, &[], Some(4));
        assert!(error < 1e-15 && residual < 1e-12, "{error} {residual}");
    }
}
