//! `select`, with results worked out by hand.

use pebblec::{COptions, Machine, Options, Style};

use crate::support::{assert_gives, in_source_order, program, results, written};

/// Code of this size is validated as it is made.
fn assert_validates(text: &str, options: &COptions) {
    assert_eq!(program(text).unwrap().emit_c(options).err().map(|error| error.to_string()), None, "{text}");
}

#[test]
fn each_comparison_in_each_type() {
    let cases = [
        ("<", "1, 0, 0", 0),
        ("<=", "1, 1, 0", 0),
        (">", "0, 0, 1", 0),
        (">=", "0, 1, 1", 0),
        ("==", "0, 1, 0", 0),
        ("!=", "1, 0, 1", 1),
    ];
    for (comparison, expected, of_nan) in cases {
        let kernel = |scalar: &str, values: &str| {
            format!(
                "type {scalar}; in x: dense[n] = [{values}]; out y: dense[n]; y = select(x {comparison} 2, 1, 0);"
            )
        };
        for (scalar, values) in
            [("f32", "-inf, 2, 2.5"), ("i32", "-3, 2, 3"), ("u64", "0, 2, 18446744073709551615")]
        {
            assert_gives(&kernel(scalar, values), &format!("y = [{expected}]"));
        }
        assert_gives(&kernel("f64", "nan"), &format!("y = [{of_nan}]"));
    }
}

#[test]
fn a_nan_in_the_other_branch_goes_nowhere() {
    let given = "in x: dense[3] = [-1, nan, 4]; out y: dense[3];";
    assert_gives(&format!("{given} y = select(x >= 0, sqrt(x), 7);"), "y = [7, 7, 2]");
    assert_gives(&format!("{given} y = x then select(y != y, 0, y);"), "y = [-1, 0, 4]");
}

#[test]
fn the_result_is_absent_where_absent_entries_make_it_zero() {
    let given = "in a: sparse[4] = {(1): 2, (2): -4}; const b: sparse[4] = {(2): 3, (3): 5};
        in t: dense[] = 1; out y: sparse[4];";
    let cases = [
        ("select(a[i] > 0, a[i], 0.5 * a[i])", "(1): 2, (2): -2"),
        ("select(a[i] > 0, 1, 0)", "(1): 1, (2): 0"),
        ("select(-1 < a[i], 0, 1)", "(1): 0, (2): 1"),
        ("select(a[i] == 0, 1, 0)", "(0): 1, (1): 0, (2): 0, (3): 1"),
        ("select(a[i] > t, 1, 0)", "(0): 0, (1): 1, (2): 0, (3): 0"),
        ("select(a[i] > t, a[i], 0)", "(1): 2, (2): 0"),
        ("select(a[i] < b[i], 1, 0)", "(1): 0, (2): 1, (3): 1"),
        ("select(a[i] != 0, b[i], 0)", "(2): 3"),
        ("select(a[i] != 0, 9, b[i])", "(1): 9, (2): 9, (3): 5"),
        ("select(a[i] != 0, 1 / a[i], 0)", "(1): 0.5, (2): -0.25"),
        ("select(a[i] == 0, 7, 1 / a[i])", "(0): 7, (1): 0.5, (2): -0.25, (3): 7"),
        ("select(a[i] > 0, 0, 0)", "(1): 0, (2): 0"),
        ("select(2 > 1, b[i], 0)", "(2): 3, (3): 5"),
        ("select(select(a[i] < 0, 1, 0) > 0, t, 0)", "(1): 0, (2): 1"),
    ];
    for (value, expected) in cases {
        let text = format!("{given} y[i] = {value};");
        assert_gives(&text, &format!("y = {{{expected}}}"));
        assert_validates(&text, &COptions::new("k"));
    }
}

#[test]
fn a_read_out_of_range_is_absent_in_the_c_too() {
    let cases = [
        ("select(x[i + 1] > 2, x[i], -x[i])", "-1, 2, -3"),
        ("select(x[i + 1] <= x[i - 1], 5, x[i - 1])", "0, 1, 5"),
        ("select(x[i + 1] != 0, 6 / x[i + 1], 1)", "3, 2, 1"),
        ("1 / select(x[i + 1] > 9, 1 / x[i + 1], 2)", "0.5, 0.5, 0.5"),
    ];
    for (value, expected) in cases {
        let text = format!("in x: dense[3] = [1, 2, 3]; out y: dense[3]; y[i] = {value};");
        assert_gives(&text, &format!("y = [{expected}]"));
        assert_validates(&text, &COptions::new("k"));
    }
}

#[test]
fn a_division_by_an_absent_entry_is_found_behind_another() {
    for divisor in ["select(X[j, c + 1] > 0, 1 / X[j, c + 2], 1)", "(X[j, c + 1] / X[j, c + 2] + 1)"] {
        let text = format!(
            "in A: sparse[3, 3] = banded(0); in X: dense[3, 9]; out Y: dense[3, 9]; Y[i, c] = A[i, j] / {divisor};"
        );
        let error = program(&text).unwrap().emit_c(&COptions::new("k")).unwrap_err().to_string();
        assert!(error.contains("division by `X[0,9]`"), "{error}");
    }
}

#[test]
fn it_is_reduced_as_a_function() {
    let given = "const A: sparse[2, 2] = {(0, 0), (0, 1): -2}; in x: dense[2] = [1, 2]; out y: dense[2];";
    assert_gives(&format!("{given} y[i] = select(A[i, j] < 0, x[j], 0);"), "y = [2, 0]");
    assert_gives(&format!("{given} y[i] max= select(A[i, j] < 0, 1, 3);"), "y = [3, -inf]");
    assert_gives(&format!("{given} y = select(A * x < 0, A' * x, 9);"), "y = [1, 9]");
    assert_gives(&format!("{given} repeat s < 3 {{ y += select(s == 1, x, 10); }}"), "y = [21, 22]");
}

#[test]
fn it_bounds_a_pivot_on_supernodes() {
    let text =
        "in A: sparse[2, 2] = [[0, 1], [1, 6]]; out r: dense[2]; temp W: sparse[2, 2]; temp L: sparse[2, 2];
        solve {
            W[i, j] = A[i, j] - L[i, k] * W[j, k] where k < j, j <= i;
            r[j] = select(abs(W[j, j]) < 0.5, 2, 1 / W[j, j]);
            L[i, j] = W[i, j] * r[j] where j < i;
        }";
    assert_gives(text, "r = [2, 0.25]");
    let large =
        text.replace("[[0, 1], [1, 6]]", "grid(6, 6)").replace("[2, 2]", "[n, n]").replace("[2]", "[n]");
    let code = program(&large).unwrap().emit_c(&COptions::new("k").with_shape("supernodes")).unwrap();
    assert!(code.shape().contains("supernodes"));
}

#[test]
fn schedules_read_back_on_elements_and_on_tiles() {
    let text = "const a: sparse[2] = {(1): 2}; in x: dense[2] = [1, 2]; out y: dense[2];
        y[i] = select(a[i] >= x[i] - 1, 3, x[i]) + select(a[i] != 0, 5, -x[i]);";
    let schedule = in_source_order(text, Machine::new(8, 1));
    let trace = written(|out| schedule.write_trace(out));
    for term in
        ["y[0] += select(0 >= x[0] - 1, 3, x[0])", "y[0] += -x[0]", "y[1] += select(a[1] != 0, 5, -x[1])"]
    {
        assert!(trace.contains(&format!("COMPUTE {term}\n")), "{trace}");
    }
    let json = written(|out| schedule.write_json(out));
    assert!(json.contains(r#"["select",["!=",0,{"value":0.0}],{"value":5.0},["neg",1]]"#), "{json}");
    let program = program(text).unwrap();
    let tiles = program.schedule(&Options::new(Machine::new(8, 1)).with_tiles(true)).unwrap();
    for stored in [trace, json, written(|out| tiles.write_trace(out)), written(|out| tiles.write_json(out))] {
        assert_eq!(results(&program.read_schedule("stored", stored.as_bytes()).unwrap()), "y = [2, 8]");
    }
    for has_tiles in [false, true] {
        let options = COptions::new("k").with_style(Style::Scratchpad).with_tiles(has_tiles);
        assert_validates(text, &options.with_machine(Machine::new(16, 1)));
    }
}

#[test]
fn its_name_is_free() {
    assert_gives(
        "in select: dense[2] = [1, 2]; out y: dense[2]; y = select(select > 1, select, 0);",
        "y = [0, 2]",
    );
    assert_gives(
        "size select = 2; out y: dense[select]; y[i] = select(select > 1, select, 0);",
        "y = [2, 2]",
    );
    assert_gives("in x: dense[2] = [1, 2]; out s: dense[]; s = select(x[select] > 1, 4, 1);", "s = 5");
}
