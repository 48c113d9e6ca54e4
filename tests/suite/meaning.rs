//! Kernels whose meaning is easy to get wrong, with results worked out by hand; and the warnings about them.

use pebblec::{COptions, ErrorKind, Kernel, Level, Machine, Options, Scheduler};

use crate::support::{Folder, assert_gives, in_source_order, program, results, written};

const A: &str = "const A: sparse[3, 3] = {(0, 0): 2, (0, 2): -1, (2, 1): 3}; in x: dense[3] = [1, 2, 3];";
const POWERS: &str =
    "const A: sparse[n, n] = box(4, 4); in x: dense[n] = 1; out y: dense[n]; y = A * (A * (A * x));";

#[test]
fn a_reduction_that_keeps_a_zero_adds_no_entry() {
    let given = "in d: dense[2] = [2, 3]; inout S: sparse[2, 2] = {(0, 1): 5, (1, 0): 6};";
    assert_gives(&format!("{given} S[i, j] *= d[i];"), "S = {(0, 1): 10, (1, 0): 18}");
    assert_gives(&format!("{given} S[i, j] min= abs(d[j]);"), "S = {(0, 1): 3, (1, 0): 2}");
    assert_gives(&format!("{given} S[i, j] max= 0;"), "S = {(0, 1): 5, (1, 0): 6}");
    assert_gives(&format!("type i32; {given} S[i, j] &= d[i];"), "S = {(0, 1): 0, (1, 0): 2}");
    assert_gives(&format!("type u32; {given} S[i, j] min= d[i];"), "S = {(0, 1): 2, (1, 0): 3}");
    assert_gives(&format!("{given} S[i, j] max= d[i];"), "S = {(0, 0): 2, (0, 1): 5, (1, 0): 6, (1, 1): 3}");
    // Entries that start at 1 are no zeros.
    assert_gives(&format!("{A} out p: sparse[3]; p[i] *= A[i, j];"), "p = {(0): -2, (2): 3}");
}

#[test]
fn a_product_in_shorthand_is_summed_first() {
    let y = "inout y: dense[3] = [10, -20, 30];";
    assert_gives(&format!("{A} {y} y *= A * x;"), "y = [-10, -0, 180]");
    assert_gives(&format!("{A} {y} y max= A * x;"), "y = [10, 0, 30]");
    assert_gives(&format!("{A} {y} y = max(A * x, 1);"), "y = [1, 1, 6]");
    assert_gives(&format!("{A} {y} y = x * (x' * x) / (x' * (A * x) - 3);"), "y = [1, 2, 3]");
    assert_gives(&format!("{A} {y} y[i] max= A[i, j] * x[j];"), "y = [10, -20, 30]");
    let solved = program(&format!("{A} {y} solve y max= A * y;")).unwrap_err();
    assert!(solved.to_string().contains("summed first"), "{solved}");
}

#[test]
fn hidden_temps_leave_a_width_dynamic() {
    for (statement, terms) in [("Y max= A * X;", 116), ("Y = A * (A * X);", 200), ("Y = (v' * v) * X;", 32)] {
        let text = format!(
            "size k = dynamic; const A: sparse[n, n] = box(4, 4); in v: dense[n]; in X: dense[n, k]; inout Y: dense[n, k]; {statement}"
        );
        let reset = if statement.starts_with("Y =") { 16 } else { 0 };
        assert_eq!(
            program(&text).unwrap().emit_c(&COptions::new("k")).unwrap().terms(),
            terms + reset,
            "{statement}"
        );
    }
}

#[test]
fn brackets_are_computed_where_that_makes_fewer_terms() {
    let terms = |statement: &str| {
        let text = format!(
            "const A: sparse[n, n] = box(4, 4); in x: dense[n]; in v: dense[n]; out y: dense[n]; in _b1: dense[]; {statement}"
        );
        program(&text).unwrap().computed_term_count().unwrap()
    };
    assert_eq!(terms("y = A * (A * (A * x));"), 300);
    assert_eq!(terms("y = v * (v' * x);"), 32);
    assert_eq!(terms("y = 2 * (A * x);"), 100);
    assert_eq!(terms("y = (v * v') * x;"), 256);
    assert_eq!(terms("y = _b1 * (A * (A * x));"), 200);
    assert_eq!(terms("y[i] = v[i] * (x[j] * v[j]) where j != i;"), 240);
    assert_eq!(terms("y[i] = v[i] * (x[j] * v[j]) where j < 8;"), 24);
}

#[test]
fn a_trace_names_its_brackets_and_orders_keep_the_terms_multiplied_out() {
    let (program, machine) = (program(POWERS).unwrap(), Machine::new(8, 1));
    let all = program.terms().unwrap().len();
    assert_eq!((all as u64, program.computed_term_count().unwrap()), (program.term_count().unwrap(), 300));
    let computed = in_source_order(POWERS, machine);
    let multiplied = program.schedule_in_order(machine, &Vec::from_iter(0..all)).unwrap();
    for (schedule, has_header) in [(&computed, true), (&multiplied, false)] {
        let trace = written(|out| schedule.write_trace(out));
        assert_eq!(trace.contains("\nbrackets 1 2\n"), has_header);
        for text in [trace, written(|out| schedule.write_json(out))] {
            let read = program.read_schedule("stored", text.as_bytes()).unwrap();
            assert_eq!((read.cost(), results(&read)), (schedule.cost(), results(&computed)));
        }
    }
    let wrong = written(|out| computed.write_trace(out)).replace("brackets 1 2", "brackets 1 3");
    let error = program.read_schedule("stored", wrong.as_bytes()).unwrap_err();
    assert!(
        error.to_string().contains("no bracket 3") && error.diagnostics()[0].labels[0].line == 4,
        "{error}"
    );
    // This scheduler takes single products only.
    let two_slots = Options::new(Machine::new(2, 1)).with_scheduler(Scheduler::Christofides);
    assert_eq!(program.schedule(&two_slots).unwrap().stats().terms, all as u64);
}

#[test]
fn a_pivot_may_be_fill() {
    let text = "const G: sparse[3, 3] = {(0, 0): 4, (0, 1): 2, (1, 0): 2, (1, 2): 1, (2, 1): 3, (2, 2): 1}; out W: sparse[3, 3];
        W = G; solve W[i, j] -= W[i, k] * W[k, j] / W[k, k] where k < i, k < j;";
    assert_gives(text, "W = {(0, 0): 4, (0, 1): 2, (1, 0): 2, (1, 1): -1, (1, 2): 1, (2, 1): 3, (2, 2): 4}");
    let never = program(&text.replace("(0, 1): 2, ", "")).unwrap().term_count().unwrap_err();
    assert!(never.to_string().contains("division by `W[1,1]`"), "{never}");
}

/// Work that grew with the square of the length would pass the limit on join steps.
#[test]
fn fill_runs_along_a_long_chain() {
    let terms = |statements: &str| {
        let text = format!(
            "const L: sparse[n, n] = grid(40000); inout x: sparse[n] = {{(0)}}; temp t: sparse[n]; {statements}"
        );
        program(&text).unwrap().term_count().unwrap()
    };
    assert_eq!(terms("solve x[i] -= L[i, j] * x[j] where j < i;"), 39_999);
    assert_eq!(terms("t[i] = L[i, j] * x[j] where j < i; x += t;"), 2 * 39_999);
}

#[test]
fn warnings() {
    let declared = "size source = 1; in S: sparse[3, 3] = banded(0); in r: dense[3]; in p: dense[3];\n";
    let warnings = |text: &str| program(&format!("{declared}{text}")).unwrap().warnings().to_vec();
    let doubtful = [
        "inout d: dense[3]; d[source] = 0;",
        "out E: sparse[3, 3]; E[i, j] = exp(S[i, j]);",
        "out E: sparse[3, 3]; E = S + 1;",
        "inout E: sparse[3, 3] = banded(0); E[i, j] max= r[i];",
        "out a: dense[]; a = (r[i] * r[i]) / (p[i] * r[i]);",
        "out a: dense[]; a = r[i] * p[i] / sqrt(r[i] * r[i]);",
        "out a: dense[]; a = 0.5 * (1 - r[j] / abs(r[j]));",
        "in m: dense[]; out y: dense[3]; y[i] = (S[i, j] - m) / p[i];",
    ];
    let all = doubtful.map(warnings).concat();
    assert!(all.len() == doubtful.len() && all.iter().all(|warning| warning.level == Level::Warning));
    insta::assert_snapshot!(Vec::from_iter(all.iter().map(ToString::to_string)).join("\n\n"));
    for meant in [
        "inout d: dense[3]; d[source + 0] = 0;",
        "inout d: dense[source]; d[source] = 0;",
        "out E: sparse[3, 3] masked = banded(0); E[i, j] = exp(S[i, j]);",
        "out E: sparse[3, 3]; E[i, j] = S[i, j] * exp(S[i, j]) then exp(E[i, j]);",
        "inout E: sparse[3, 3] = banded(0); E[i, j] *= r[i];",
        "out y: sparse[3]; y = S * r;",
        "out a: dense[]; a = (r' * r) / (p' * r);",
        "out a: dense[]; a = r[i] * r[i] / p[i] / r[i];",
        "out y: dense[3]; y[i] = (S[i, j] * r[j] + p[i]) * r[i];",
        "out y: dense[3]; y[i] = 0.5 * (1 + S[i, j] * r[j]) + 2 * (1 + S[i, j] / r[j]);",
        "out a: dense[]; a = 0.5 * (1 - r[j] * p[j]) + (1 - r[j]) * p[j] + 1 - r[j];",
        "out a: dense[]; a = 0.5 * abs(1 - r[j]);",
        "out a: dense[]; a max= 0.5 * (1 - r[j]);",
    ] {
        assert!(warnings(meant).is_empty(), "{meant}");
    }
}

#[test]
fn the_command_warns_and_succeeds() {
    let folder = Folder::new().with("k.peb", "size s = 1; inout d: dense[3]; d[s] = 0;");
    folder.fails("pebblec compile k.peb", 0, "warning: `s` stands alone");
    folder.fails("pebblec check k.peb --message-format json", 0, r#"{"level":"warning","#);
    assert_eq!(folder.shell("pebblec check k.peb --quiet").stderr, "");
}

#[test]
fn a_limit_names_the_statement_that_grew() {
    let refusal = |text: &str| program(text).unwrap().schedule(&pebblec::Options::default()).unwrap_err();
    let errors = [
        refusal(
            "in S: sparse[300, 300] = banded(0); temp E: sparse[300, 300]; in X: dense[600, 300]; out Y: dense[600, 300];
E[i, j] = exp(S[i, j]);
Y[c, i] = E[i, j] * X[c, j];",
        ),
        refusal(
            "size n = 7071; in A: dense[n, n]; in x: dense[n]; temp t: dense[n]; out s: dense[];
t = A * x;
s = t[i];",
        ),
    ];
    assert_eq!(errors.each_ref().map(pebblec::Error::kind), [ErrorKind::Limit; 2]);
    insta::assert_snapshot!(errors.map(|error| error.to_string()).join("\n\n"));
}

#[test]
fn an_error_tells_its_kind() {
    assert_eq!(program("y = ;").unwrap_err().kind(), ErrorKind::Input);
    assert_eq!(program("in x: dense[99999999999];").unwrap_err().kind(), ErrorKind::Limit);
    assert_eq!(Kernel::open("no/such.peb").unwrap_err().kind(), ErrorKind::Io);
    assert_eq!(program("const A: sparse[n, n] = \"no/such.mtx\";").unwrap_err().kind(), ErrorKind::Io);
}

#[test]
fn a_product_takes_its_cheapest_association() {
    let terms = |declarations: &str, statement: &str| {
        program(&format!("{declarations} {statement};")).unwrap().computed_term_count().unwrap()
    };
    let chain = "in A: dense[10, 30]; in B: dense[30, 5]; in D: dense[5, 60]; in E: dense[60, 2]; out C: dense[10, 60]; out F: dense[10, 2];";
    assert_eq!(terms(chain, "C = A * B * D"), 10 * 30 * 5 + 10 * 5 * 60);
    assert_eq!(terms(chain, "F = 2 * A * B * D / 3 * E"), 5 * 60 * 2 + 30 * 5 * 2 + 10 * 30 * 2);
    let grid = "const A: sparse[n, n] = grid(9, 9); in x: dense[n]; out y: dense[n];";
    let once = terms(grid, "y = A * x");
    assert_eq!([terms(grid, "y = A * A * A * A * A * x"), terms(grid, "y = 2 * A * x")], [5 * once, once]);
    assert_eq!(terms(grid, "y[i] = A[j, i] * A[j, k] * x[k]"), 2 * once);
}
