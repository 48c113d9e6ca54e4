//! The addresses, copies and waits of JSON schedules, and the operations of plain DAGs.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use pebblec::{COptions, ErrorKind, Game, Graph, Machine, Options, Program};
use serde_json::{Value, json};

use crate::support::{Folder, SPMV, program, written};

const BLUR: &str = "in x: dense[40]; out y: dense[40]; y[i] = x[i - 1] + x[i + 1];";

fn document(program: &Program, options: &Options) -> Value {
    serde_json::from_str(&written(|out| program.schedule(options).unwrap().write_json(out))).unwrap()
}

fn moves(document: &Value) -> &Vec<Value> {
    document["moves"].as_array().unwrap()
}

/// The error of a document after a change to the move that is the `nth` of its kind.
fn refusal(
    program: &Program,
    document: &Value,
    (kind, nth): (&str, usize),
    change: impl Fn(&mut Value),
) -> String {
    let mut changed = document.clone();
    let all = changed["moves"].as_array_mut().unwrap();
    change(all.iter_mut().filter(|step| step["move"] == kind).nth(nth).unwrap());
    all.retain(|step| !step.is_null());
    program.read_schedule("changed.json", changed.to_string().as_bytes()).unwrap_err().diagnostics()[0]
        .message
        .clone()
}

#[test]
fn wrong_addresses_of_lines_are_refused() {
    let program = program(SPMV).unwrap();
    let sound = document(&program, &Options::new(Machine::new(2, 1)));
    let set = |place, key: &str, value: Value| {
        refusal(&program, &sound, place, |step| *step.pointer_mut(key).unwrap() = value.clone())
    };
    insta::assert_snapshot!(
        [
            set(("LOAD", 0), "/address", json!(2)),
            set(("LOAD", 1), "/address", json!(0)),
            set(("LOAD", 1), "/offset", json!(7)),
            set(("STORE", 0), "/address", json!(1)),
            set(("COMPUTE", 0), "/places/2/address", json!(0)),
        ]
        .join("\n")
    );
}

#[test]
fn wrong_buffers_and_missing_waits_are_refused() {
    let program = program(BLUR).unwrap();
    let sound = document(&program, &Options::new(Machine::new(40, 1)).with_overlap(true));
    assert!(program.read_schedule("sound.json", sound.to_string().as_bytes()).unwrap().warnings().is_empty());
    let set = |place, key: &str, value: Value| {
        refusal(&program, &sound, place, |step| *step.pointer_mut(key).unwrap() = value.clone())
    };
    let waits = moves(&sound).iter().filter(|step| step["move"] == "WAIT").count();
    let first = moves(&sound).iter().find(|step| step["move"] == "LOAD").unwrap();
    insta::assert_snapshot!(
        [
            set(("WAIT", 0), "", Value::Null),
            set(("WAIT", waits - 1), "", Value::Null),
            set(("COPY", 0), "", Value::Null),
            set(("LOAD", 0), "/tag", json!(32)),
            set(("LOAD", 0), "/buffer", json!(39)),
            set(("LOAD", 0), "/shape", json!([1])),
            set(("LOAD", 0), "/blocks/0/offset", json!(1)),
            set(("INIT", 0), "/buffer", first["buffer"].clone()),
            set(("COMPUTE", 0), "/places/1/steps", json!([2])),
        ]
        .join("\n")
    );
}

#[test]
fn no_run_of_a_copy_reads_what_an_earlier_one_wrote() {
    let program =
        program("in X: dense[4, 4]; in h: dense[2]; out Y: dense[4, 4]; Y[i, j] = h[p] * X[i - p, j - p];")
            .unwrap();
    let document = document(&program, &Options::new(Machine::new(12, 1)).with_tiles(true));
    let copies = moves(&document).iter().filter(|step| step["move"] == "COPY");
    let sources = Vec::from_iter(copies.map(|step| {
        Vec::from_iter(
            step["blocks"]
                .as_array()
                .unwrap()
                .iter()
                .map(|block| json!([block["source"], block["address"], block["loops"]])),
        )
    }));
    assert!(sources.contains(&vec![json!([2, 4, null]), json!([0, 2, null])]), "{sources:?}");
}

#[test]
fn a_schedule_that_lost_an_address_is_verified_as_a_game() {
    let program = program(SPMV).unwrap();
    let mut edited = document(&program, &Options::new(Machine::new(2, 1)));
    edited["moves"][0] = json!({ "move": "LOAD", "line": edited["moves"][0]["line"] });
    let schedule = program.read_schedule("edited.json", edited.to_string().as_bytes()).unwrap();
    assert_eq!(
        schedule.warnings()[0].message,
        "this move has no address, so no address and no wait is verified"
    );
}

/// Plays a graph's JSON with the name of a node in each word. Gives its copies, and the loads that start before a COMPUTE that
/// does not wait for them.
fn follow(document: &Value) -> [usize; 2] {
    let (mut fast, mut under_way, mut counts) =
        (vec![""; document["machine"]["memory"].as_u64().unwrap() as usize], Vec::new(), [0; 2]);
    let words = |place: &Value, key: &str| {
        let start = place[key].as_u64().unwrap() as usize;
        start..start + place["words"].as_u64().unwrap_or(1) as usize
    };
    let name = |place| Value::as_str(Value::get(place, "tensor").unwrap()).unwrap();
    let holds = |fast: &[&str], place| {
        assert!(fast[words(place, "address")].iter().all(|&own| own == name(place)), "{place}")
    };
    for step in moves(document) {
        match step["move"].as_str().unwrap() {
            "LOAD" | "STORE" if step.get("tag").is_some() => under_way.push(step),
            "LOAD" | "INIT" => fast[words(step, "address")].fill(name(step)),
            "STORE" => holds(&fast, step),
            "EXCHANGE" => {
                holds(&fast, &step["stored"]);
                fast[words(&step["loaded"], "address")].fill(name(&step["loaded"]));
            }
            "WAIT" => under_way.extract_if(.., |other| other["tag"] == step["tag"]).for_each(|other| {
                match other["move"] == "LOAD" {
                    true => fast[words(other, "address")].fill(name(other)),
                    false => holds(&fast, other),
                }
            }),
            "COPY" => {
                fast.copy_within(
                    words(&step["blocks"][0], "source"),
                    words(&step["blocks"][0], "address").start,
                );
                counts[0] += 1;
            }
            "COMPUTE" => {
                step["places"].as_array().unwrap().iter().for_each(|place| holds(&fast, place));
                counts[1] += under_way.iter().filter(|other| other["move"] == "LOAD").count();
            }
            _ => {}
        }
    }
    assert!(under_way.is_empty());
    counts
}

#[test]
fn nodes_of_any_sizes_get_addresses_in_just_the_memory_of_the_game() {
    let mut totals = [0; 2];
    for seed in 0..60u64 {
        let (mut graph, roll) = (Graph::new(), |salt: u64, below: u64| {
            ((seed * 977 + salt).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 40) % below
        });
        for node in 0..30 {
            graph.set_words(&format!("n{node}"), 1 + roll(node, 9));
            (0..2).filter(|_| node >= 8).for_each(|edge| {
                _ = graph.add_edge(&format!("n{}", roll(100 + 2 * node + edge, node)), &format!("n{node}"))
            });
        }
        let (program, line) = (graph.to_program(Game::ALL[seed as usize % 2]).unwrap(), 1 + seed / 30);
        let options = Options::new(Machine::new(30 + roll(999, 20), line).with_fused(seed % 3 == 1))
            .with_overlap(seed % 3 == 2);
        let document = document(&program, &options.with_effort(pebblec::Effort::Fast));
        let again = program.read_schedule("graph.json", document.to_string().as_bytes()).unwrap();
        assert_eq!(json!(again.cost()), document["stats"]["cost"]);
        totals = std::array::from_fn(|at| totals[at] + follow(&document)[at]);
    }
    assert!(totals[0] > 0 && totals[1] > 0, "{totals:?}");
}

#[test]
fn an_operation_comes_back_and_is_not_run() {
    let text = r#"digraph { a [op=input]; "c d" [op="conv\"1"]; e [op=Add]; {b a} -> "c d" -> e }"#;
    let graph = Graph::from_dot("ops.dot", text).unwrap();
    let computes = |game| {
        let document = document(&graph.to_program(game).unwrap(), &Options::default());
        let keys = |step: &Value| {
            json!([step["op"], step["argument"], step["operands"], step["formula"]]).to_string()
        };
        let mut all =
            Vec::from_iter(moves(&document).iter().filter(|step| step["move"] == "COMPUTE").map(keys));
        all.sort();
        all.join("\n")
    };
    let program = graph.to_program(Game::Paper).unwrap();
    let unasked =
        pebblec::Kernel::from(graph.clone()).check().unwrap().schedule(&Options::default()).unwrap();
    assert!(
        unasked.warnings()[0].message.contains("one by one")
            && program.schedule(&Options::default()).unwrap().warnings().is_empty()
    );
    let trace = written(|out| program.schedule(&Options::default()).unwrap().write_trace(out));
    assert!(
        trace.contains("+= conv_1(a[])") && program.read_schedule("ops", trace.as_bytes()).is_ok(),
        "{trace}"
    );
    let refusals = [
        program.schedule(&Options::default()).unwrap().run().unwrap_err(),
        program.emit_c(&COptions::new("f")).unwrap_err(),
    ];
    insta::assert_snapshot!(format!(
        "{}\n\n{}\n\n{}\n{}",
        computes(Game::Paper),
        computes(Game::Classic),
        refusals[0],
        refusals[1]
    ));
    let folder = Folder::new().with("sum.dot", "digraph { c [op=sum]; {a b} -> c }");
    assert!(folder.ok("pebblec compile sum.dot --emit c").contains("void sum("));
}

#[test]
fn a_search_ends_when_it_is_cancelled() {
    let program =
        program("const A: sparse[n, n] = grid(30, 30); in x: dense[n]; inout y: dense[n]; y += A * x;")
            .unwrap();
    let (flag, options) = (Arc::new(AtomicBool::new(false)), Options::new(Machine::new(8, 1)));
    let options = options.with_effort(pebblec::Effort::Fast).with_cancel(Arc::clone(&flag));
    let cost = program.schedule(&options).unwrap().cost();
    let own = Arc::clone(&flag);
    let error = program
        .schedule(&options.clone().with_progress(move |_| own.store(true, Ordering::Relaxed)))
        .unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Cancelled);
    flag.store(false, Ordering::Relaxed);
    assert_eq!(program.schedule(&options).unwrap().cost(), cost);
}
