//! The functions and `inf`, with results worked out by hand.

use pebblec::Machine;

use crate::support::{assert_gives, in_source_order, program, results, written};

#[test]
fn values() {
    let cases = [
        ("log(x)", "[-inf, 0, inf]"),
        ("tanh(-x) + 1", "[1, 0.23840582, 0]"),
        ("erf(x)", "[0, 0.8427008, 1]"),
        ("pow(2, x)", "[1, 2, inf]"),
        ("pow(x + 1, -2)", "[1, 0.25, 0]"),
        ("min(x, inf) + max(-inf, 1)", "[1, 2, inf]"),
        ("-inf", "[-inf, -inf, -inf]"),
        ("sin(min(x, 2))", "[0, 0.84147096, 0.9092974]"),
        ("cos(min(x, 2))", "[1, 0.5403023, -0.41614684]"),
        ("floor(x - 0.5)", "[-1, 0, inf]"),
        ("sign(1 - x)", "[1, 0, -1]"),
    ];
    for (value, expected) in cases {
        let text = format!("type f32; in x: dense[3] = [0, 1, inf]; out y: dense[3]; y = {value};");
        assert_gives(&text, &format!("y = {expected}"));
    }
    assert_gives("out s: dense[]; s = erf(0.5);", "s = 0.5204998778130465");
    assert_gives("in x: dense[] = nan; out s: dense[]; s = sign(x);", "s = NaN");
    assert_gives(
        "type i32; in x: dense[3] = [-2147483648, 0, 5]; out y: dense[3]; y = sign(x);",
        "y = [-1, 0, 1]",
    );
    assert_gives("type u32; in x: dense[2] = [4294967295, 0]; out y: dense[2]; y = sign(x);", "y = [1, 0]");
}

#[test]
fn shorthand_applies_them_to_the_finished_product() {
    let given = "const A: sparse[2, 2] = {(0, 0), (0, 1)}; in x: dense[2] = [1, 2]; out y: dense[2];";
    assert_gives(&format!("{given} y = min(A * x, inf);"), "y = [3, 0]");
    assert_gives(&format!("{given} y = pow(A * x, 2);"), "y = [9, 0]");
    assert_gives(&format!("{given} y = pow(x, A * x);"), "y = [1, 1]");
    assert_gives(&format!("{given} y = log(A * x / 3);"), "y = [0, -inf]");
}

#[test]
fn an_absent_entry_is_a_zero() {
    let given = "const a: sparse[2] = {(1): inf}; const b: sparse[2] = {(1): 1}; in p: dense[2] = 2; out y: sparse[2];";
    let cases = [
        ("tanh(a[i])", "(1): 1"),
        ("erf(a[i])", "(1): 1"),
        ("sign(a[i]) + floor(b[i]) + sin(b[i] * 0)", "(1): 2"),
        ("cos(b[i] * 0)", "(0): 1, (1): 1"),
        ("log(b[i])", "(0): -inf, (1): 0"),
        ("b[i] * log(b[i])", "(1): 0"),
        ("pow(b[i], 0.5)", "(1): 1"),
        ("pow(b[i], inf)", "(1): 1"),
        ("pow(b[i], 0)", "(0): 1, (1): 1"),
        ("pow(b[i], -1)", "(0): inf, (1): 1"),
        ("pow(b[i], p[i])", "(0): 0, (1): 1"),
        ("pow(b[i], b[i] + 2)", "(0): 0, (1): 1"),
        ("pow(b[i], b[i])", "(0): 1, (1): 1"),
        ("pow(2, b[i])", "(0): 1, (1): 2"),
        ("b[i] * inf", "(1): inf"),
        ("min(b[i], inf)", "(1): 1"),
        ("max(b[i], -inf)", "(1): 1"),
        ("max(b[i], inf)", "(0): inf, (1): inf"),
    ];
    for (value, expected) in cases {
        assert_gives(&format!("{given} y[i] = {value};"), &format!("y = {{{expected}}}"));
    }
}

#[test]
fn declared_names_and_indices_win() {
    assert_gives("in inf: dense[] = 3; out s: dense[]; s = -inf;", "s = -3");
    assert_gives("in inf: dense[2] = [1, 2]; out y: dense[2]; y = 2 * inf;", "y = [2, 4]");
    assert_gives("type i32; size inf = 7; out y: dense[2]; y = max(-inf, -9);", "y = [-7, -7]");
    assert_gives("in x: dense[2] = [1, 2]; out s: dense[]; s = x[inf];", "s = 3");
    assert_gives(
        "size cos = 2; in sign: dense[cos] = [-3, 2]; out floor: dense[]; floor = sign(sign[sin]) + cos;",
        "floor = 2",
    );
    assert_gives(
        "size erf = 2; in tanh: dense[erf] = [1, 3]; out pow: dense[]; pow = pow(tanh[log], erf) + tanh(0);",
        "pow = 10",
    );
}

#[test]
fn traces_and_json_read_back() {
    let text = "const a: sparse[2] = {(1): 2}; in x: dense[2] = [1, 2]; out y: dense[2];
        y[i] = pow(a[i], x[i]) * erf(x[i]) + max(log(a[i]), -1) then min(tanh(max(y[i], -inf)), inf);";
    let schedule = in_source_order(text, Machine::new(8, 1));
    let trace = written(|out| schedule.write_trace(out));
    for term in [
        "y[0] += pow(0, x[0]) * erf(x[0])",
        "y[0] += max(log(0), -1)",
        "y[1] += pow(a[1], x[1]) * erf(x[1])",
        "y[1] = min(tanh(max(y[1], -inf)), inf)",
    ] {
        assert!(trace.contains(&format!("COMPUTE {term}\n")), "{trace}");
    }
    for stored in [trace, written(|out| schedule.write_json(out))] {
        let read = program(text).unwrap().read_schedule("stored", stored.as_bytes()).unwrap();
        assert_eq!((read.cost(), results(&read)), (schedule.cost(), results(&schedule)));
    }
}

#[test]
fn errors() {
    let cases = [
        ("i32", "y = log(x);", "`log` needs floats"),
        ("u32", "y = tanh(x);", "`tanh` needs floats"),
        ("i64", "y = erf(x);", "`erf` needs floats"),
        ("i32", "y = floor(x);", "`floor` needs floats"),
        ("u64", "y = sin(x);", "`sin` needs floats"),
        ("i32", "y = pow(x, 2);", "`pow` needs floats"),
        ("i32", "y = min(x, inf);", "`inf` needs floats"),
        ("u64", "y[i] = -inf;", "`inf` needs floats"),
        ("f64", "y = pow(x);", "`pow` takes two arguments"),
        ("f64", "y = log(x, 2);", "`log` takes one argument"),
        ("f64", "y = tan(x);", "did you mean `tanh`?"),
        ("f64", "y[inf] = -inf;", "the index `inf` cannot be used as a value"),
        ("f64", "y[i] = inf[i];", "no tensor is named `inf`"),
        ("f64", "y[i] = x[i + inf];", "`inf` is neither an index nor a size"),
        ("f64", "inf = x[i];", "no tensor is named `inf`"),
        ("f64", "y[i] = pow(x[j] * x[j], 2);", "a function around a whole contraction"),
    ];
    for (scalar, statement, words) in cases {
        let error =
            program(&format!("type {scalar}; in x: dense[2]; out y: dense[2]; {statement}")).unwrap_err();
        assert!(error.to_string().contains(words), "{error}");
    }
}
