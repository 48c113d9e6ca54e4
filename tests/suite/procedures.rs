//! Procedures and imports: what a call means, what it costs, and how it fails.

use pebblec::{COptions, Kernel, Machine, Options, Program, Role, Target};

use crate::support::{Folder, assert_gives, in_source_order, program, written};

const VECTORS: &str = "in x: dense[3] = [1, 2, 3]; out y: dense[3];\n";
const COPY: &str = "proc copy(in a: dense[n], out b: dense[n]) { b = a; }\n";
const GRID: &str = "in A: sparse[n, n] = grid(7, 7); in b: dense[n] = 1; out x: dense[n];\n";

fn terms(text: &str) -> u64 {
    program(text).unwrap().term_count().unwrap()
}

fn messages(prefix: &str, kernels: &[&str]) -> String {
    let message = |text: &&str| {
        let counted = program(&format!("{prefix}{text}")).and_then(|program| program.term_count());
        counted.expect_err(text).to_string()
    };
    Vec::from_iter(kernels.iter().map(message)).join("\n\n")
}

#[test]
fn no_word_is_reserved() {
    assert_gives(
        "size proc = 2; in import: dense[proc] = [1, 5]; out proc: dense[];
         proc import(in proc: dense[n], inout s: dense[]) { s max= proc[import]; }
         proc max= 0; import(import, proc);",
        "proc = 5",
    );
}

#[test]
fn names_of_a_procedure_and_of_its_caller_stay_apart() {
    assert_gives(
        "size n = 7; in inf: dense[] = 9; in x: dense[3] = [1, 2, 3]; out f_1_t: dense[3]; out low: dense[];
         proc f(in y: dense[n], inout x: dense[n], inout s: dense[], size k) {
             temp t: dense[n];
             const c: dense[] = inf;
             repeat i < 2 { t[j] += y[j] * (i + k + n); }
             x[i] += t[i];
             s = min(min(inf, c), 20);
         }
         repeat i < 2 { repeat j < 1 { f(x, f_1_t, low, i); } }",
        "f_1_t = [16, 32, 48]; low = 20",
    );
}

#[test]
fn a_size_parameter_is_a_whole_number_everywhere() {
    let pick = "proc pick(in a: dense[n], out s: dense[], size k) { s = a[k] * k; }
                proc add(in a: dense[n], inout s: dense[], size k) { temp t: dense[]; pick(a, t, k); s += t; }
                in x: dense[3] = [1, 10, 100]; out s: dense[];";
    assert_gives(&format!("{pick} add(x, s, 5 / 2);"), "s = 200");
    assert_gives(&format!("{pick} repeat r < 2 {{ add(x, s, r + 1); }}"), "s = 210");
    let dynamic = "size k = dynamic; size steps = dynamic; inout x: dense[k + 1];
                   proc grow(inout v: dense[n], size m) { temp t: dense[n]; repeat m { t = v; v += t; } }
                   grow(x, 2 * steps);";
    let code = program(dynamic).unwrap().emit_c(&COptions::new("f")).unwrap();
    assert!(code.header().contains("void f(size_t k, size_t steps, double"), "{}", code.header());
}

#[test]
fn a_number_stands_for_a_scalar() {
    assert_gives(
        &format!(
            "{VECTORS} proc axpy(in a: dense[], in x: dense[n], inout y: dense[n]) {{ y += -a * x + a[]; }}
             proc twice(in a: dense[], in x: dense[n], inout y: dense[n]) {{ axpy(a, x, y); axpy(0.5, x, y); }}
             twice(-2, x, y);"
        ),
        "y = [0, 1.5, 3]",
    );
}

#[test]
fn each_call_starts_its_temps_and_outputs_afresh() {
    let kernel = |body: &str, calls: &str| {
        format!("{VECTORS} proc f(in a: dense[n], out b: dense[n]) {{ temp t: dense[n]; {body} }} {calls}")
    };
    for calls in ["repeat 3 { f(x, y); }", "f(x, y); f(x, y);", "y = 7; f(x, y);"] {
        assert_gives(&kernel("t += a; b += t;", calls), "y = [1, 2, 3]");
        assert_gives(&kernel("t max= -a; b[i] *= t[i];", calls), "y = [-1, -2, -3]");
        assert_gives(&kernel("t = t + a; b[i] = t[i] where i > 0; b += 1;", calls), "y = [1, 3, 4]");
        assert_gives(&kernel("repeat 0 { b = a; } t = 1; b -= t;", calls), "y = [-1, -1, -1]");
    }
    assert_gives(
        "const A: sparse[2, 2] = {(0, 1): 2}; out S: sparse[2, 2];
         proc f(in A: sparse[n, n], out S: sparse[n, n], size k) { S[i, j] min= A[i, j] + k; }
         repeat k < 2 { f(A, S, k); }",
        "S = {(0, 1): 3}",
    );
}

#[test]
fn a_call_that_overwrites_has_the_terms_of_its_statements() {
    for (temps, body) in [
        ("temp r: dense[n];", "repeat 2 { r = b - A * x; x += 0.6 * r; }"),
        ("temp L: sparse[n, n];", "L[i, j] = A[i, j] where j < i; x += L * b;"),
    ] {
        let procedure =
            format!("proc f(in A: sparse[n, n], in b: dense[n], inout x: dense[n]) {{ {temps} {body} }}");
        assert_eq!(
            terms(&format!("{GRID}{procedure} repeat 3 {{ f(A, b, x); }}")),
            terms(&format!("{GRID}{temps} repeat 3 {{ {body} }}"))
        );
    }
}

#[test]
fn tiles_cross_a_call() {
    let declared = "const A: sparse[n, n] = grid(40, 40); in x: dense[n]; temp t: dense[n]; out y: dense[n];";
    let [called, plain] = [
        "proc times(in M: sparse[n, n], in u: dense[n], out v: dense[n]) { v = M * u; } times(A, x, t); times(A, t, y);",
        "t = A * x; y = A * t;",
    ]
    .map(|statements| program(&format!("{declared}{statements}")).unwrap());
    let cost = |program: &Program| program.schedule(&Options::new(Machine::new(256, 1))).unwrap().cost();
    // Storing t and loading it again would make that 4 * 1600.
    assert!(cost(&called) == cost(&plain) && cost(&called) < 3 * 1600);
    let options = COptions::new("k").with_target(Some(Target::Avx2)).with_fuse(Some(true));
    let plan = |program: &Program| written(|out| program.emit_c(&options).unwrap().write_plan(out));
    assert_eq!(plan(&called), plan(&plain));
}

#[test]
fn the_modules_solve_a_matrix_that_the_kernel_assembles() {
    for (factor, solve) in [
        ("ldl_factor(K, P, F, L, r)", "ldl_solve(P, L, r, b, x)"),
        ("cholesky_factor(K, P, F, L, r)", "cholesky_solve(P, L, r, b, x)"),
        ("lu_factor(K, P, P, F, L, r)", "lu_solve(P, P, F, L, r, b, x)"),
        ("ic0_factor(K, L, r)", "ic0_solve(L, r, b, x)"),
        ("ilu0_factor(K, M, L, r)", "ilu0_solve(M, L, r, b, x)"),
    ] {
        // An incomplete factor of a path is complete.
        let text = format!(
            "import solvers; in A: sparse[n, n] = grid(9, 1); in b: dense[n] = 1; out x: dense[n]; out error: dense[];
             const P: sparse[n, n] = amd(A); temp K: sparse[n, n]; temp M: sparse[n, n] masked = A;
             temp F: sparse[n, n]; temp L: sparse[n, n]; temp r: dense[n]; temp residual: dense[n];
             repeat s < 2 {{
                 K = A; K[i, i] += s; {factor}; {solve};
                 backward_error(K, b, x, 1e-13, 1e-300, residual, error);
             }}"
        );
        assert_solves(&text);
        let options = COptions::new("k").with_target(Some(Target::Avx2)).with_shape("supernodes");
        assert_eq!(program(&text).unwrap().emit_c(&options).is_ok(), !factor.starts_with('i'), "{factor}");
    }
    for calls in [
        "ldl_batch_factor(K, P, F, L, r); ldl_batch_solve(P, L, r, b, x);",
        "lu_batch_factor(K, P, P, F, L, r); lu_batch_solve(P, P, F, L, r, b, x);",
    ] {
        assert_solves(&format!(
            "import batches; in A: sparse[n, n] = grid(3, 3); const P: sparse[n, n] = amd(A);
             in w: dense[2] = [1, 2]; in b: dense[n, 2] = 1; out x: dense[n, 2]; out error: dense[2];
             temp K: sparse[n, n] dense[2]; temp F: sparse[n, n] dense[2]; temp L: sparse[n, n] dense[2];
             temp r: dense[n, 2]; temp residual: dense[n, 2];
             K[i, j, s] = A[i, j] * w[s]; {calls} batch_backward_error(K, b, x, 1e-13, 1e-300, residual, error);"
        ));
    }
}

fn assert_solves(text: &str) {
    let outputs = in_source_order(text, Machine::new(16, 1)).run().unwrap();
    let errors: Vec<f64> = outputs.get("error").unwrap().values().unwrap();
    assert!(errors.iter().all(|error| (0.0..1e-15).contains(error)), "{errors:?}: {text}");
}

#[test]
fn an_order_in_a_procedure_is_the_kernels() {
    let text = format!(
        "import solvers; {GRID} proc direct(in A: sparse[n, n], in b: dense[n], out x: dense[n]) {{
             const P: sparse[n, n] = row_pivots(A); const Q: sparse[n, n] = column_pivots(P);
             temp F: sparse[n, n]; temp L: sparse[n, n]; temp r: dense[n];
             lu_factor(A, P, Q, F, L, r); lu_solve(P, Q, F, L, r, b, x);
         }}
         direct(A, b, x);"
    );
    let kernel = Kernel::parse("k", &text).unwrap();
    assert!(kernel.depends_on_values("A") && kernel.role("direct_1_P") == Some(Role::Const));
    assert!(!kernel.with_ordering("dissect").unwrap().depends_on_values("A"));
}

#[test]
fn imports_are_relative_to_their_file_and_may_form_any_graph() {
    let folder = Folder::new()
        .with("a/k.peb", format!("import \"lib/one.peb\"; import \"two.peb\";\n{VECTORS}one(x, y);"))
        .with("a/two.peb", format!("import \"lib/one.peb\";\n{COPY}"))
        .with("a/lib/w.txt", "10\n20\n30\n")
        .with(
            "a/lib/one.peb",
            "import \"../two.peb\"; import \"one.peb\";
             proc one(in a: dense[n], out b: dense[n]) { const w: dense[m] = \"w.txt\"; copy(a, b); b += w; }",
        );
    assert!(folder.ok("pebblec run a/k.peb").contains("y = [11, 22, 33]"));
    assert!(folder.ok("cd a && pebblec run - < k.peb").contains("y = [11, 22, 33]"));
    folder.ok("pebblec compile a/k.peb --emit json -o k.json --depfile k.d");
    assert!(
        ["a/two.peb", "a/lib/one.peb", "a/lib/w.txt"].iter().all(|file| folder.read("k.d").contains(file))
    );
    let statements = r#"{"file":"a/two.peb","line":2,"text":"b = a"},
    {"file":"a/lib/one.peb","line":2,"text":"b += w"}"#;
    assert!(folder.read("k.json").contains(statements), "{}", folder.read("k.json"));
}

#[test]
fn the_command_lists_the_modules_and_prints_one() {
    let folder = Folder::new();
    assert!(folder.ok("pebblec kernel").contains("\nsolvers    Sparse factorisations"));
    folder.ok("pebblec kernel solvers > mine.peb && pebblec kernel ldl | sed 's/import solvers/import \"mine.peb\"/' > k.peb");
    let folder = folder.with("a.mtx", "%%MatrixMarket matrix coordinate real general\n1 1 1\n1 1 2\n");
    assert_eq!(
        folder.ok("pebblec compile k.peb --bind A=a.mtx"),
        folder.ok("pebblec compile a.mtx --kernel ldl")
    );
}

#[test]
fn faults_of_syntax() {
    insta::assert_snapshot!(messages(
        VECTORS,
        &[
            "proc f(in a: dense[n]);",
            "proc f(a, b) { b = a; }",
            "proc f() { phase p { } proc g() { } import solvers; repeat 2 { temp t: dense[]; } }",
            "solve { f(x, y); }",
            "import solvers\ny = x;",
            "f(x, y)\ny = x;",
            "y(i) = x(i);",
        ]
    ));
}

#[test]
fn faults_of_calls() {
    insta::assert_snapshot!(messages(
        &format!(
            "{VECTORS}{COPY}const A: sparse[3] = {{(1)}}; in z: dense[4]; size k = dynamic; in w: dense[k];\n"
        ),
        &[
            "cpy(x, y); ldl_factor(A);",
            "copy(x);",
            "copy(v, y); copy(2 * x, y); copy(2, y);",
            "copy(A, y);",
            "copy(y, x);",
            "copy(y, y);",
            "copy(z, y); copy(w, y);",
            "proc f(size m) { }\nf(x);",
            "proc f(inout b: dense[3], size m) { repeat m { b += 1; } }\nf(y, steps);",
            "proc f(const a: dense[n]) { }\nf(x);",
            "proc f(in a: sparse[n] masked) { }\nf(A);",
            "phase p { y = x; }\ncopy(x, y);",
        ]
    ));
}

#[test]
fn faults_in_procedures() {
    insta::assert_snapshot!(messages(
        &format!("size k = 1; {VECTORS}"),
        &[
            "proc f(out b: dense[n]) { b = x; b[i] = b[i + k]; }\nf(y); f(y);",
            "proc f(in b: dense[n]) { b = 1; }\nf(y);",
            "proc f(out b: dense[n]) { }\nf(y);",
            "proc f(temp b: dense[n]) { }\nf(y);",
            "proc f(out b: dense[n]) { in c: dense[n]; }\nf(y);",
            "proc f(out b: dense[n]) { temp n: dense[]; }\nf(y);",
            "proc f(size m) { temp t: dense[m]; }\nrepeat s < 2 { f(s); }",
            "proc f() { g(); }\nproc g() { f(); }\nf();",
            "proc f(out b: dense[n]) { b[n + 0] = 1; }\nproc g(out b: dense[n]) { f(b); }\ng(y);",
            "proc f(inout b: dense[n]) { solve b[i] += b[2 - i]; }\nf(y);",
            "proc f(out S: sparse[n]) { S[i] min= 1; }\nout T: sparse[3]; T = x; f(T);",
        ]
    ));
}

#[test]
fn faults_of_imports() {
    let folder = Folder::new()
        .with("copy.peb", COPY)
        .with("lib/broken.peb", "proc f() { y = ; }")
        .with("wrong.peb", "proc f(out b: dense[n]) {\n    b[i] = sqr(2);\n}");
    let kernels = [
        "import solver;",
        "import \"absent.peb\";",
        "import \"lib\";",
        "import \"spmv.peb\";",
        "import \"lib/broken.peb\";",
        "import \"copy.peb\"; proc copy() { }",
        "import \"wrong.peb\"; out y: dense[2]; f(y);",
    ];
    let message = |kernel| folder.shell(&format!("echo '{kernel}' > k.peb; pebblec check k.peb")).stderr;
    insta::assert_snapshot!(kernels.map(message).join("\n"));
}
