//! Corners of the language with results worked out by hand, and how statements split into terms.

use pebblec::{Machine, Options};

use crate::support::{SPMV, assert_gives, example, files_under, in_source_order, program, project, written};

#[test]
fn shorthand_has_inner_and_outer_products() {
    let vectors =
        "in x: dense[2] = [1, 2]; in z: dense[2] = [3, 5]; const A: dense[2, 2] = [[1, 2], [0, 1]];";
    assert_gives(&format!("{vectors} out s: dense[]; s = x' * A * z;"), "s = 23");
    assert_gives(&format!("{vectors} out P: dense[2, 2]; P = x * z' - A';"), "P = [[2, 5], [4, 9]]");
    assert_gives(&format!("{vectors} out y: dense[2]; y = x' * A / 2 then max(y, 1);"), "y = [1, 2]");
}

#[test]
fn sizes_are_values_and_words_of_functions_are_names() {
    assert_gives("in max: dense[n] = [1, 2, 6]; out min: dense[]; min = max[i] / n;", "min = 3");
    assert_gives("in dynamic: dense[n] = [1, 2, 6]; out abs: dense[]; abs max= dynamic[n - 1];", "abs = 6");
}

#[test]
fn a_convolution_names_elements_more_than_once() {
    let text = "const a: sparse[3] = {(0): 1, (2): 2}; in b: dense[2] = [1, 10]; inout y: dense[5] = 7;
        y[i + j] = a[i] * b[j] then y[i + j] + 1;";
    assert_gives(text, "y = [2, 11, 3, 21, 7]");
}

#[test]
fn a_pattern_holds_what_statements_reach_in_turn() {
    let chain = "const A: sparse[4, 4] = {(0, 1), (1, 2), (2, 3)}; temp Q: sparse[4, 4];";
    let paths = "P = {(0, 1): 1, (0, 2): 1, (1, 2): 1, (1, 3): 1, (2, 3): 1}";
    assert_gives(&format!("{chain} out P: sparse[4, 4]; P = A; Q = P * A; P += Q;"), paths);
    // Each entry of an inout has a value from the start, so what it adds to itself is read as well.
    let closed = paths.replace("(1, 2)", "(0, 3): 0, (1, 2)");
    assert_gives(
        &format!("{chain} inout P: sparse[4, 4] = {{(0, 1), (1, 2), (2, 3)}}; Q = P * A; P += Q;"),
        &closed,
    );
}

#[test]
fn clamping_keeps_a_pattern_sparse() {
    assert_gives(
        "const a: sparse[3] = {(1): 9}; out y: sparse[3]; y[i] = max(min(a[i], 6), -6);",
        "y = {(1): 6}",
    );
    assert_gives(
        "const a: sparse[3] = {(1): 0}; out y: sparse[3]; y[i] = exp(a[i]);",
        "y = {(0): 1, (1): 1, (2): 1}",
    );
}

#[test]
fn solve_follows_dependencies_in_no_loop_order() {
    let text = "const L: sparse[4, 4] = {(0, 2), (2, 1), (3, 0)}; inout x: dense[4] = 1; solve x += L * x;";
    assert_gives(text, "x = [3, 1, 2, 4]");
}

#[test]
fn empty_dimensions_make_no_terms() {
    assert_gives("in x: dense[0] = []; out s: dense[]; out y: dense[0]; s *= x[i]; y = x;", "s = 1; y = []");
}

#[test]
fn terms_and_their_order() {
    let text = "const A: sparse[2, 2] = {(0, 1), (1, 0), (1, 1)}; in x: dense[2]; in w: dense[2]; inout y: dense[2]; out s: dense[];
        y[i] = (A[i, j] * x[j] - w[i]) * w[i] + 2 * y[i] then max(y[i], 0);
        s = (x[j] - w[0]) * (x[j] - w[0]) - 0.5 * (y[j - 1] + y[j]) + 0;
        y[i] = x[i + 1] where i < 1;";
    insta::assert_snapshot!(written(|out| in_source_order(text, Machine::new(8, 2)).write_trace(out)));
}

#[test]
fn strips_repeat_with_their_own_names() {
    let text = "const A: sparse[1, 2] = {(0, 1)}; in B: dense[2, 4]; out C: dense[1, 4]; C = A * B;";
    insta::assert_snapshot!(written(
        |out| in_source_order(text, Machine::new(4, 2).with_fused(true)).write_trace(out)
    ));
}

#[test]
fn a_wide_kernel_is_counted_beyond_32_bits() {
    let text = SPMV
        .replace("dense[3] = [1, 10, 100]", "dense[3, 4000000000]")
        .replace("dense[2]", "dense[2, 4000000000]");
    let schedule = program(&text).unwrap().schedule(&Options::new(Machine::new(16, 4))).unwrap();
    assert_eq!((schedule.stats().terms, schedule.cost()), (16_000_000_000, 7_000_000_000));
}

#[test]
fn examples_run_as_they_stand() {
    let mut printed = Vec::new();
    for path in files_under(&project("examples"), ".peb")
        .iter()
        .filter(|path| path.parent() == Some(&project("examples")))
    {
        let program = example(path).check().unwrap();
        let schedule = program.schedule(&Options::default().with_effort(pebblec::Effort::Fast)).unwrap();
        let outputs = schedule.run().unwrap();
        let values = outputs.get(outputs.names().last().unwrap()).unwrap().values::<f64>().unwrap();
        printed.push(format!(
            "{}: {} values, {:.3?}",
            path.file_name().unwrap().display(),
            values.len(),
            &values[..values.len().min(5)]
        ));
    }
    insta::assert_snapshot!(printed.join("\n"));
}

#[test]
fn until_is_free_as_a_name() {
    let given = "inout until: dense[] = 1; inout y: dense[2] = 0;";
    assert_gives(
        &format!("{given} repeat 9 {{ until += until; until[] max= 3; until until > 7; y[i] += until; }}"),
        "until = 12; y = [9, 9]",
    );
    assert_gives(
        &format!("{given} repeat 2 {{ until = select(until < 2, 5, 7); }}"),
        "until = 7; y = [0, 0]",
    );
}

#[test]
fn an_index_that_comes_to_stand_alone_keeps_its_range() {
    let given = "const S: sparse[4, 4] = banded(1); out y: dense[2]; out z: dense[6];";
    for (statement, terms, expected) in [
        ("y[i] += S[i + 0, j];", 5, "y = [2, 3]; z = [0, 0, 0, 0, 0, 0]"),
        ("repeat s < 1 { y[i] += S[i + s, j]; }", 5, "y = [2, 3]; z = [0, 0, 0, 0, 0, 0]"),
        ("z[i] += S[i + 0, j];", 10, "y = [0, 0]; z = [2, 3, 3, 2, 0, 0]"),
    ] {
        let text = format!("{given} {statement}");
        assert_gives(&text, expected);
        assert_eq!(program(&text).unwrap().term_count().unwrap(), terms, "{text}");
    }
    assert_gives(
        "type f32; inout y: dense[2, 2] = 0; const S: sparse[4, 4] = banded(1); const A: dense[] = 2;
        repeat s < 3 { y[i, i] max= pow(S[i + s - 1, j], 2) * A; }",
        "y = [[2, 0], [0, 2]]",
    );
}
