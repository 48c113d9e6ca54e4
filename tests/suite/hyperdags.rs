//! The hyperDAG format: its dialects, its faults, and the files that resemble it.

use pebblec::{Game, Graph, Kernel, Program, Result};

use crate::support::Folder;

/// 0 -> {2 3}, 1 -> 2 and 2 -> 3, where node 0 has four words and node 2 has three.
const HYPEREDGES: &str = "0 4\n1 1\n2 3\n";
const NODES: &str = "0 0\n1 0\n2 7\n3 9\n";
const PINS: &str = "0 0\n0 2\n0 3\n1 1\n1 2\n2 2\n2 3\n";
const SIZED: &str = "0[0:4]>2[0:3] 1>2[0:3] 0[0:4]>3 2[0:3]>3";
const PLAIN: &str = "0>2 1>2 0>3 2>3";

fn sound() -> String {
    format!("3 4 7\n{HYPEREDGES}{NODES}{PINS}")
}

fn open(name: &str, text: &str) -> Result<Program> {
    Kernel::open(Folder::new().with(name, text).path(name))?.check()
}

fn edges(program: &Program) -> String {
    let edges = program.terms().unwrap().map(|term| format!("{}>{}", term.operands[0], term.target));
    Vec::from_iter(edges).join(" ").replace("[]", "").replace("n_", "")
}

#[test]
fn each_dialect_is_known_by_its_content() {
    let banner = "%%MatrixMarket weighted-matrix coordinate pattern general\n";
    for (text, expected) in [
        (sound(), SIZED),
        (format!("%%MatrixMarket matrix coordinate pattern general\n{}", sound()), SIZED),
        (
            format!(
                "\u{feff}% HyperDAG file format v1\n\n{}\n",
                sound().replace(' ', "\t").replace('\n', "\r\n")
            ),
            SIZED,
        ),
        (format!("{banner}3 4 7 more\n2 % none\n0\n1\n3 5 0 1 % a type\n0\n2\n1\n{PINS}"), PLAIN),
        (
            format!(
                "%% HyperdagDB\n3 4 7\n%% Hyperedges\n0 4 4\n1 1 1\n2 3 3\n%% Vertices\n{NODES}%% Pins\n{PINS}"
            ),
            SIZED,
        ),
        (format!("3 4 7\n{PINS}0 0 4\n1 0 1\n2 7 3\n3 9 1\n"), SIZED),
        (format!("%HyperDAG without weights\n3 4 7\n{PINS}"), PLAIN),
    ] {
        for name in ["g.hdag", "g.txt", "g.mtx", "g"] {
            let program = open(name, &text).unwrap();
            assert_eq!((edges(&program).as_str(), program.warnings().len()), (expected, 0), "{name}: {text}");
        }
    }
    let folder = Folder::new().with("g.txt", sound());
    let script = "gzip -k g.txt; pebblec compile g.txt.gz -M 8 -o t; pebblec verify - t < g.txt 2>&1";
    assert!(folder.ok(script).contains("cost 6"));
}

#[test]
fn matrices_and_edge_lists_stay_what_they_are() {
    let banner = "%%MatrixMarket matrix coordinate pattern general\n";
    for (name, text, terms) in [
        ("a.mtx", format!("{banner}% HyperDAG incidence matrix\n2 3 3\n1 1\n1 2\n2 3\n"), 3),
        ("a.txt", "% from a hyperDAG\n0 1\n1 2\n".to_owned(), 2),
        ("a.txt", "1 2 2\n0 2 1\n0 3 1\n1 3 1\n0 0 1\n0 1 1\n".to_owned(), 6),
    ] {
        let program = open(name, &text).unwrap();
        assert!(edges(&program).starts_with("A["), "{text}");
        assert_eq!(program.term_count().unwrap(), terms, "{text}");
    }
}

#[test]
fn faults_name_their_cause_and_place() {
    for (from, to, cause, place) in [
        ("3 4 7", "3 4", "three whole numbers", "1:1"),
        ("3 4 7", "3 4 8", "take 15 lines, but the hyperDAG has 14", "1:1"),
        ("3 4 7", "3 4000000000 7", "take 4000000010 lines", "1:1"),
        ("3 4 7", "3 4 4000000000", "edge limit", "1:1"),
        ("0 4\n", "0 -4\n", "whole number of words", "2:3"),
        ("0 4\n", "0 99999999999\n", "node size limit", "2:3"),
        ("0 4\n", "1 4\n", "hyperedge 1 is listed twice", "3:1"),
        ("3 9", "2 9", "node 2 is listed twice", "8:1"),
        ("3 9", "3 x", "expected a number", "8:3"),
        ("0 3\n", "0 4\n", "`4` is no node", "11:3"),
        ("0 3\n", "3 3\n", "`3` is no hyperedge", "11:1"),
        ("0 3\n", "0\n", "expected a pin", "11:1"),
        ("1 1\n1 2\n", "0 1\n0 2\n", "hyperedge 1 has no pin", "1:1"),
        ("2 2\n2 3", "2 2\n2 0", "cycle: `0` -> `2` -> `0`", "15:1"),
    ] {
        let message = open("g.hdag", &sound().replace(from, to)).unwrap_err().to_string();
        assert!(message.contains(cause) && message.contains(&format!("g.hdag:{place}")), "{message}");
    }
}

#[test]
fn a_file_that_is_cut_short_is_never_read() {
    let text = format!("% HyperDAG\n{}", sound());
    for (end, _) in text.trim_end().match_indices('\n') {
        let message = open("g.txt", &text[..=end]).unwrap_err().to_string();
        assert!(message.contains("hyperDAG") && message.contains("g.txt:"), "{message}");
    }
    let message = open("g.txt", sound().strip_suffix("2 3\n").unwrap()).unwrap_err().to_string();
    assert!(message.contains("the hyperDAG has 13"), "{message}");
}

#[test]
fn weights_that_the_game_cannot_take_get_a_warning() {
    let text = format!("3 4 7\n0 4 8\n1 0\n2 3 9\n{NODES}{}", PINS.replace("2 2\n", "2 0\n"));
    let program = Graph::from_hyperdag("g", &text).unwrap().to_program(Game::Paper).unwrap();
    assert_eq!(edges(&program), "0[0:4]>2 1>2 0[0:4]>3 0[0:4]>3");
    let warnings =
        Vec::from_iter(program.warnings().iter().map(|it| (it.labels[0].line, it.message.as_str())));
    let expected = [(3, "counts as one word"), (2, "memory weight is ignored"), (4, "the heaviest counts")];
    assert_eq!(warnings.len(), expected.len());
    for ((line, message), (wanted, end)) in warnings.into_iter().zip(expected) {
        assert!(line == wanted && message.ends_with(end), "{line}: {message}");
    }
}
