//! `solve { }`, `amd`, `dissect`, blocks of dense values, phases, and the ready-made kernels.

use pebblec::{COptions, ErrorKind, Kernel, Machine, Options, Program, ReadyMade, Scheduler, Tensor};

use crate::support::{Folder, assert_gives, in_source_order, program, results, written};

const ARROW: &str = "const S: sparse[3, 3] = {(0, 0): 4, (0, 1): 2, (0, 2): 2, (1, 0): 2, (1, 1): 2, (2, 0): 2, (2, 2): 6};\n";

#[test]
fn cholesky_reads_as_in_a_textbook() {
    let method = "solve {
        C[i, j] = S[i, j] - C[i, k] * C[j, k] where k < j, j < i then C[i, j] / C[j, j];
        C[i, i] = S[i, i] - C[i, k] * C[i, k] where k < i then sqrt(C[i, i]);
    }";
    let whole = "C = {(0, 0): 2, (1, 0): 1, (1, 1): 1, (2, 0): 1, (2, 1): -1, (2, 2): 2}";
    assert_gives(&format!("{ARROW}out C: sparse[3, 3]; {method}"), whole);
    let masked = program(&format!("{ARROW}out C: sparse[3, 3] masked = S; {method}")).unwrap();
    assert_eq!(masked.pattern("C").unwrap().coordinates().unwrap().count(), 7);
}

#[test]
fn amd_gives_the_same_order_in_every_release() {
    let order = |matrix: &str| {
        let text = format!(
            "const A: sparse[n, n] = {matrix}; const P: sparse[n, n] = amd(A); out s: dense[]; s = P[i, j];"
        );
        let order = program(&text).unwrap().pattern("P").unwrap();
        format!("{matrix}: {:?}", Vec::from_iter(order.coordinates().unwrap().map(|entry| entry[1])))
    };
    let matrices = ["grid(5, 4)", "box(3, 3, 3)", "{(0, 1), (0, 2), (0, 3), (4, 0)}", "{(5, 2)}"];
    insta::assert_snapshot!(matrices.map(order).join("\n"));
}

#[test]
fn dissect_orders_the_pattern_with_its_transpose() {
    let order = |matrix: &str| {
        let text = format!(
            "const A: sparse[n, n] = {matrix}; const P: sparse[n, n] = dissect(A); out s: dense[]; s = P[i, j];"
        );
        let order = program(&text).unwrap().pattern("P").unwrap();
        Vec::from_iter(order.coordinates().unwrap().map(|entry| entry[1]))
    };
    let star = order("{(0, 1), (0, 2), (3, 0), (4, 4)}");
    assert_eq!(star, order("{(0, 0), (0, 1), (1, 0), (2, 0), (0, 3), (4, 4)}"));
    assert!(star.ends_with(&[0]), "{star:?}");
}

#[test]
fn dissect_gives_a_cube_fewer_terms_than_amd() {
    let terms = |order: &str| {
        let text = format!(
            "const A: sparse[n, n] = grid(9, 9, 9); const P: sparse[n, n] = {order}(A);
            temp S: sparse[n, n]; out C: sparse[n, n];
            S[i, j] = P[i, k] * A[k, l] * P[j, l];
            solve {{ C[i, j] = S[i, j] - C[i, k] * C[j, k] where k < j, j <= i; }}"
        );
        program(&text).unwrap().term_count().unwrap()
    };
    assert!(terms("dissect") < terms("amd"));
}

#[test]
fn a_block_has_its_own_values_or_one_for_all() {
    let sum = "out y: dense[2, 2]; y[i, c] = A[i, j, c] * (1 + B[j, c]);";
    let given =
        "in A: sparse[2, 2] dense[2] = {(0, 1, 1): 5, (1, 0, 0): 7}; in B: sparse[2] dense[2] = {(1): 2};";
    assert_gives(&format!("{given} {sum}"), "y = [[0, 15], [7, 0]]");
    // A term for one element of a block makes all of it.
    assert_gives("out A: sparse[3] dense[2]; A[1, 1] = 4;", "A = {(1, 0): 0, (1, 1): 4}");
}

#[test]
fn no_term_leaves_its_phase() {
    let text = "in a: dense[]; in b: dense[]; out x: dense[]; out y: dense[]; out z: dense[];
        phase one { x = a; } phase two { y = b; } phase three { z = a; }";
    let (phased, machine) = (program(text).unwrap(), Machine::new(2, 1));
    let marks = ["phase one {", "phase two {", "phase three {", "}"];
    let free = program(&marks.iter().fold(text.to_owned(), |text, mark| text.replace(mark, ""))).unwrap();
    let best = free.schedule(&Options::new(machine)).unwrap();
    assert_eq!([best.cost(), phased.schedule(&Options::new(machine)).unwrap().cost()], [5, 6]);
    let refusal = phased.read_schedule("free", written(|out| best.write_trace(out)).as_bytes()).unwrap_err();
    assert!(refusal.to_string().contains("must come first"), "{refusal}");
    assert_eq!(in_source_order(text, machine).cost(), 6);
}

#[test]
fn a_phase_ends_on_all_lanes_before_the_next_begins() {
    let text = "in a: dense[2, 4]; temp t: dense[2, 4]; out y: dense[2, 4];
        phase one { t[i, c] = a[i, c]; } phase two { y[i, c] = t[1 - i, c]; }";
    let phased = program(text).unwrap();
    let schedule = phased.schedule(&Options::new(Machine::new(4, 1))).unwrap();
    let again = phased.read_schedule("own", written(|out| schedule.write_trace(out)).as_bytes()).unwrap();
    assert_eq!(again.cost(), schedule.cost());
}

#[test]
fn faults() {
    let message = |text: &&str| {
        let made = program(&format!("{ARROW}out C: sparse[3, 3]; out y: dense[3];\n{text}"));
        made.and_then(|program| program.term_count()).expect_err(text).to_string()
    };
    let kernels = [
        "solve { C[i, j] = S[i, j] where j <= i;\nC[i, i] = 1; }",
        "solve { C[i, j] = S[i, j] * y[j]; y[i] = C[i, i]; }",
        "solve { repeat 2 { y[i] = 1; } }",
        "solve { temp t: dense[]; }",
        "repeat 2 { phase p { y[i] = 1; } }",
        "phase { y[i] = 1; }",
        "phase p { y[i] = 1; } y[i] += 1;",
        "phase p { y[i] = 1; } phase p { } phase with { } phase entries_C { }",
        "optional phase p { y[i] = 1; } phase q { }",
        "phase p { y[i] = 1; } optional phase q { y[i] += 1; }",
        "const P: sparse[3, 3] = amd(S, S); y[i] = 1;",
        "const R: sparse[3, 4] = banded(1); const P: sparse[n, n] = amd(R); y[i] = 1;",
        "size k = dynamic; temp T: sparse[k] dense[2]; y[i] = 1;",
    ];
    insta::assert_snapshot!(Vec::from_iter(kernels.iter().map(message)).join("\n\n"));
}

#[test]
fn a_solver_names_what_is_wrong_with_its_matrix() {
    let matrix = |rows: u32, entries: &str| {
        format!("%%MatrixMarket matrix coordinate pattern general\n{rows} 3 3\n{entries}")
    };
    let folder = Folder::new()
        .with("gap.mtx", matrix(3, "1 1\n3 3\n2 1\n"))
        .with("wide.mtx", matrix(2, "1 1\n2 2\n2 3\n"))
        .with("unit.mtx", matrix(3, "1 1\n2 2\n3 3\n"));
    folder.fails("pebblec compile gap.mtx --kernel lu --emit c", 1, "is row 1 of the matrix");
    folder.fails("pebblec check gap.mtx --kernel ilu0", 1, "`F[1,1]`, which has no entry");
    folder.fails("pebblec check wide.mtx --kernel ldl", 1, "2 x 3");
    folder.fails("pebblec check unit.mtx --kernel lu --bind Q=gap.mtx", 1, "it has column 0 twice");
    folder
        .ok("pebblec kernel ldl > ldl.peb && pebblec compile ldl.peb --bind A=unit.mtx --emit c > printed.c");
    assert_eq!(folder.ok("pebblec compile unit.mtx --kernel ldl --emit c"), folder.read("printed.c"));
}

#[test]
fn a_dense_factor_is_refused_with_its_size() {
    let full = Tensor::dense(&[380, 380], &vec![1.0; 380 * 380]).unwrap();
    let program = ReadyMade::named("ldl").unwrap().kernel().bind("A", full).check().unwrap();
    let error = program.term_count().unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Limit);
    assert!(
        ["has 72390 entries", "the shape `supernodes`"].iter().all(|words| error.to_string().contains(words)),
        "{error}"
    );
}

/// A matrix by its rows, without its zeros.
fn matrix(rows: &[&[f64]]) -> Tensor {
    Tensor::dense(&[rows.len() as u64; 2], &rows.concat()).unwrap()
}

fn solver(name: &str, matrix: Tensor) -> Kernel {
    ReadyMade::named(name).unwrap().kernel().bind("A", matrix)
}

fn order(program: &Program, name: &str) -> Vec<u32> {
    program.pattern(name).unwrap().coordinates().unwrap().map(|entry| entry[1]).collect()
}

#[test]
fn lu_chooses_its_pivots_from_the_values() {
    let n = 80usize;
    // A random walk's equations, whose diagonal pivots grow like 3^n.
    let walk = Vec::from_iter((0..n * n).map(|at| {
        match (at / n, at % n) {
            (_, column) if column == n - 1 => 1.0,
            (0, 0) => 0.25,
            (row, column) => [(row, 1.0), (row + 1, -0.25), (row.wrapping_sub(1), -0.75)]
                .iter()
                .find(|own| own.0 == column)
                .map_or(0.0, |own| own.1),
        }
    }));
    let cases: [Vec<&[f64]>; 4] = [
        vec![&[0.0, 2.0, 0.0], &[0.0, 1.0, 4.0], &[3.0, 0.0, 0.0]],
        vec![&[0.0, 1.0], &[1.0, 0.0]],
        vec![&[100.0, 1e20], &[1.0, 1.0]],
        walk.chunks(n).collect(),
    ];
    for rows in cases {
        let x = Vec::from_iter((0..rows.len()).map(|at| 1.1 + at as f64));
        let b = Vec::from_iter(rows.iter().map(|row| row.iter().zip(&x).map(|(a, x)| a * x).sum::<f64>()));
        let program = solver("lu", matrix(&rows))
            .bind("b", Tensor::dense(&[b.len() as u64], &b).unwrap())
            .check()
            .unwrap();
        let schedule =
            program.schedule(&Options::new(Machine::new(64, 1)).with_scheduler(Scheduler::SourceOrder));
        let found: Vec<f64> = schedule.unwrap().run().unwrap().get("x").unwrap().values().unwrap();
        assert!(found.iter().zip(&x).all(|(found, x)| (found - x).abs() < 1e-9), "{found:?}");
        assert!(program.warnings().is_empty());
    }
}

#[test]
fn lu_keeps_a_sound_diagonal_and_orders_that_are_bound() {
    let sound = matrix(&[&[4.0, 1.0, 5.0], &[2.0, 3.0, 0.0], &[9.0, 0.0, 2.0]]);
    let (lu, ldl) = (solver("lu", sound.clone()).check().unwrap(), solver("ldl", sound).check().unwrap());
    assert_eq!([order(&lu, "P"), order(&lu, "Q")], [order(&ldl, "P"), order(&ldl, "P")]);
    let tiny = matrix(&[&[1e-20, 1.0], &[1.0, 1.0]]);
    let bound = solver("lu", tiny).bind("P", Tensor::dense(&[2], &[0, 1]).unwrap()).check().unwrap();
    assert_eq!(order(&bound, "Q"), [0, 1]);
    assert!(bound.warnings()[0].message.contains("a solution has a backward error of"));
}

#[test]
fn a_symmetric_solver_warns_of_values_that_it_would_get_wrong() {
    let warnings = |name: &str, rows: &[&[f64]]| {
        Vec::from_iter(
            solver(name, matrix(rows)).check().unwrap().warnings().iter().map(|it| it.message.clone()),
        )
    };
    for name in ["ldl", "cholesky", "ic0", "ldl_batch"] {
        let unsymmetric = "`A` is not symmetric: it has -3 at (0, 1) and -1 at (1, 0), counted from 0";
        assert_eq!(warnings(name, &[&[4.0, -3.0], &[-1.0, 4.0]]), [unsymmetric]);
        assert!(warnings(name, &[&[4.0, 0.0], &[-1.0, 4.0]]).is_empty());
        assert!(warnings(name, &[&[4e12, -1.0], &[-1.0 - 1e-15, 4e-12]]).is_empty());
    }
    assert!(warnings("ldl", &[&[1e-20, 1.0], &[1.0, 1e-20]])[0].contains("backward error"));
    assert!(warnings("ldl", &[&[2.0, 2.0], &[2.0, 2.0]])[0].contains("a pivot is zero"));
}

#[test]
fn an_optional_phase_has_a_function_but_is_no_part_of_the_kernel() {
    let required =
        "const A: sparse[n, n] = grid(4); in x: dense[n] = 1; out y: dense[n]; phase main { y = A * x; }";
    let extended =
        format!("{required} in w: dense[n]; out s: dense[]; optional phase weigh {{ s = w' * y; }}");
    let [required, extended] = [required, &extended].map(|text| program(text).unwrap());
    assert!(required.terms().unwrap().eq(extended.terms().unwrap()));
    for options in [COptions::new("k"), COptions::new("k").with_order(Some((0..10).rev().collect()))] {
        let code = extended.emit_c(&options).unwrap();
        let trace = written(|out| code.schedule().unwrap().write_trace(out));
        assert_eq!(results(&required.read_schedule("trace", trace.as_bytes()).unwrap()), "y = [1, 0, 0, 1]");
        assert_eq!(
            [code.signature(), code.signature_with_optional_phases()].map(|own| own.arguments.len()),
            [2, 4]
        );
        let header = code.header().replace("k_RESTRICT ", "");
        assert!(header.contains("void k(const double *x, double *y);"), "{header}");
        assert!(
            header.contains("void k_weigh(void *work, double *y, const double *w, double *s);"),
            "{header}"
        );
    }
}
