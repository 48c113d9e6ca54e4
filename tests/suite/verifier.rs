//! Each rule of the game, broken by one change to a legal trace.

use crate::support::program;

const KERNEL: &str =
    "in x: dense[3]; temp t: dense[2]; inout y: dense[1]; out z: dense[1]; const c: dense[] = 2;
t[0] = x[0] + c * x[2];
z[0] = t[0] * y[0];
y[0] = x[0];";

const LEGAL: &str = "pebble-trace 1
memory 6
line 2
LINE t[1] t[0]
INIT t[1]
LOAD x[0]
COMPUTE t[0] += x[0]
LOAD x[2]
COMPUTE t[0] += c[] * x[2]
REMOVE x[2]
REMOVE x[0]
INIT z[0]
LOAD y[0]
COMPUTE z[0] += t[0] * y[0]
STORE z[0]
REMOVE z[0]
COMPUTE y[0] = 0
LOAD x[0] # again
COMPUTE y[0] += x[0]
REMOVE t[1]
STORE y[0]
REMOVE y[0]
";

/// The first line of the message about the trace with `old` replaced.
fn refusal(old: &str, new: &str) -> String {
    assert!(LEGAL.contains(old), "{old}");
    let damaged = LEGAL.replacen(old, new, 1);
    let error =
        program(KERNEL).unwrap().read_schedule("trace", damaged.as_bytes()).map(drop).expect_err(&damaged);
    let fault = &error.diagnostics()[0];
    format!("{}: {}", fault.labels[0].line, fault.message)
}

#[test]
fn the_undamaged_trace_is_legal() {
    assert_eq!(program(KERNEL).unwrap().read_schedule("trace", LEGAL.as_bytes()).unwrap().cost(), 6);
}

#[test]
fn each_rule_has_a_move_that_breaks_it() {
    let changes = [
        ("LOAD x[2]", "LOAD x[0]"),
        ("memory 6", "memory 5"),
        ("INIT z[0]", "LOAD z[0]"),
        ("LOAD y[0]", "INIT y[0]"),
        ("REMOVE z[0]", "REMOVE z[0]\nINIT z[0]"),
        ("REMOVE t[1]", "REMOVE t[1]\nINIT t[1]"),
        ("LOAD x[2]\n", ""),
        ("INIT z[0]\n", ""),
        ("REMOVE x[2]", "REMOVE x[2]\nREMOVE x[2]"),
        ("REMOVE x[2]", "STORE x[2]"),
        ("INIT z[0]", "STORE z[0]"),
        ("STORE z[0]\n", ""),
        ("INIT z[0]", "REMOVE t[1]"),
        ("STORE z[0]\nREMOVE z[0]", "EXCHANGE z[0] x[2]"),
        ("COMPUTE t[0] += c[] * x[2]", "COMPUTE t[0] += x[0]"),
        ("COMPUTE t[0] += x[0]\n", ""),
        ("COMPUTE z[0] += t[0] * y[0]\n", ""),
        ("COMPUTE y[0] = 0\n", ""),
        ("COMPUTE y[0] += x[0]\n", ""),
        ("STORE y[0]\nREMOVE y[0]\n", ""),
        ("REMOVE y[0]\n", ""),
        ("t[0] += x[0]", "t[0] -= x[0]"),
        ("t[0] += x[0]", "t[0] += x[1]"),
    ];
    insta::assert_snapshot!(
        changes.map(|(old, new)| format!("{old:?} to {new:?}\n    {}", refusal(old, new))).join("\n")
    );
}

#[test]
fn what_cannot_be_read_is_placed() {
    let changes = [
        ("pebble-trace 1\n", ""),
        ("pebble-trace 1", "pebble-trace 3"),
        ("memory 6\n", ""),
        ("memory 6", "memory six"),
        ("memory 6", "memory 6\nmemory 8"),
        ("line 2", "line 0"),
        ("line 2", "line 2\nfused no"),
        ("LINE t[1] t[0]", "LINE t[1]"),
        ("LINE t[1] t[0]", "LINE t[1] t[1]"),
        ("LINE t[1] t[0]", "LINE t[1] t[0] t[1]"),
        ("LINE t[1] t[0]", "LINE t[1] x[0]"),
        ("LINE t[1] t[0]", "LINE x[1] x[0]"),
        ("INIT t[1]", "init t[1]"),
        ("LOAD x[2]", "LAOD x[2]"),
        ("LOAD x[2]", "LOAD x[1]"),
        ("LOAD x[2]", "LOAD x[3]"),
        ("LOAD x[2]", "LOAD w[0]"),
        ("LOAD x[2]", "LOAD c[]"),
        ("LOAD x[2]", "LOAD x[2] x[0]"),
        ("COMPUTE y[0] = 0", "COMPUTE y[0]"),
    ];
    insta::assert_snapshot!(
        changes.map(|(old, new)| format!("{old:?} to {new:?}\n    {}", refusal(old, new))).join("\n")
    );
}

#[test]
fn a_fault_shows_its_line_and_what_is_resident() {
    let damaged = LEGAL.replace("REMOVE x[0]\n", "");
    insta::assert_snapshot!(
        program(KERNEL).unwrap().read_schedule("game.trace", damaged.as_bytes()).map(drop).unwrap_err()
    );
}

#[test]
fn an_out_line_that_no_term_reaches_must_be_stored() {
    let program = program("out y: dense[2]; y[0] = 1;").unwrap();
    let trace = "pebble-trace 1\nmemory 1\nline 1\nINIT y[0]\nCOMPUTE y[0] += 1\nSTORE y[0]\nREMOVE y[0]\n";
    assert!(
        program
            .read_schedule("trace", trace.as_bytes())
            .unwrap_err()
            .to_string()
            .contains("y[1] is not stored")
    );
}

#[test]
fn a_line_that_no_term_touches_may_be_loaded() {
    let program = program("in x: dense[1000000000]; inout s: dense[]; s += x[9];").unwrap();
    let moves =
        "LOAD x[400]\nREMOVE x[400]\nLOAD x[8]\nLOAD s[]\nCOMPUTE s[] += x[9]\nSTORE s[]\nREMOVE s[]\n";
    let trace = format!("pebble-trace 1\nmemory 8\nline 4\nauthor another tool\n{moves}");
    assert_eq!(program.read_schedule("trace", trace.as_bytes()).unwrap().cost(), 4);
    assert!(program.read_schedule("trace", trace.replace("REMOVE x[400]\n", "").as_bytes()).is_err());
}

#[test]
fn a_json_schedule_is_held_to_the_same_rules() {
    let program = program(KERNEL).unwrap();
    let json = crate::support::written(|out| {
        program.read_schedule("trace", LEGAL.as_bytes()).unwrap().write_json(out)
    });
    let refusal = |old: &str, new: &str| {
        program
            .read_schedule("game.json", json.replacen(old, new, 1).as_bytes())
            .map(drop)
            .unwrap_err()
            .to_string()
    };
    let refusals = [
        refusal("\"INIT\"", "\"LOAD\""),
        refusal("\"INIT\"", "\"START\""),
        refusal("\"version\": 1", "\"version\": 3"),
        refusal("\n}", ""),
    ];
    insta::assert_snapshot!(refusals.join("\n\n"));
    let reordered = serde_json::from_str::<serde_json::Value>(&json).unwrap().to_string();
    assert_eq!(program.read_schedule("sorted.json", reordered.as_bytes()).unwrap().cost(), 6);
}
