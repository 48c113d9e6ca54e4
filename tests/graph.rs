//! Plain DAGs: reading DOT, the two games, and names that are no identifiers.

use pebblec::{COptions, Game, Graph, Kernel, Machine, Options, Program, Result, Role, Tensor};

fn program(dot: &str, game: Game) -> Result<Program> {
    Graph::from_dot("g.dot", dot)?.to_program(game)
}

/// The edges as `from>to`, sorted.
fn edges(dot: &str) -> String {
    let terms = program(dot, Game::Paper).unwrap().terms().unwrap();
    let mut edges: Vec<String> = terms.map(|term| format!("{}>{}", term.operands[0], term.target)).collect();
    edges.sort();
    edges.join(" ").replace("[]", "")
}

fn trace(program: &Program) -> String {
    let mut text = Vec::new();
    program.schedule(&Options::default()).unwrap().write_trace(&mut text).unwrap();
    String::from_utf8(text).unwrap()
}

#[test]
fn ordinary_graphviz_is_read() {
    for (dot, expected) in [
        ("digraph { a -> b -> c }", "a>b b>c"),
        ("\u{feff}/* a ** comment */ DiGraph G { // more\n# line 2\n a->b; ; }", "a>b"),
        ("digraph { {a b} -> {c; d} [color=red][w=1.5, x=-.5; y=\"]\"] }", "a>c a>d b>c b>d"),
        ("digraph { a, b -> c }", "a>c b>c"),
        ("digraph { a:out:s -> b:\"in\" }", "a>b"),
        ("digraph { a -> b; a -> b }", "a>b a>b"),
        ("digraph { a -> b -> c [key=k]; a -> b [color=red][key=\"k\"] }", "a>b b>c"),
        ("digraph { a -> b [key=0]; a -> b [key=1]; a -> b; a -> c [key=0] }", "a>b a>b a>b a>c"),
        ("digraph { x -> { a -> b } [key=k]; a -> b [key=k]; x -> a [key=k] }", "a>b a>b x>a x>b"),
        ("digraph { edge [key=k]; a -> b; a -> b }", "a>b a>b"),
        ("strict digraph { a -> b; a -> b }", "a>b"),
        ("digraph { rankdir=LR; graph [x=y]; edge [role=z]; a [label=<<b>x</b>>]; \"a\" -> <b> }", "a>b"),
        ("digraph { \"a\" + \"b\" -> \"c\\\nd\" -> nodes }", "ab>cd cd>nodes"),
        ("digraph { subgraph s { a { b } } subgraph s { c } -> d }", "a>d b>d c>d"),
        ("digraph { x -> subgraph cluster { a -> b } }", "a>b x>a x>b"),
        ("digraph { 1 -> -2.5 -> \"q\\\"\" }", "n_1>n__2d2_2e5 n__2d2_2e5>n_q_22"),
    ] {
        assert_eq!(edges(dot), expected, "{dot}");
    }
}

#[test]
fn roles_follow_attributes_and_their_scopes() {
    let cost = |dot: &str| program(dot, Game::Paper).unwrap().schedule(&Options::default()).unwrap().cost();
    assert_eq!(cost("digraph { a -> b -> c; alone }"), 2);
    assert_eq!(cost("digraph { a -> b -> c; b [role=out] }"), 3);
    assert_eq!(cost("digraph { a -> b -> c [role=inout] }"), 2);
    assert_eq!(cost("digraph { a -> b; node [role=inout]; b -> c }"), 3);
    assert_eq!(cost("digraph { { node [role=inout]; { b } } a -> b -> c }"), 4);
    assert_eq!(cost("digraph { node [role=inout]; a -> b -> c; b [role=\"\"] }"), 3);
}

#[test]
fn faults_name_their_cause_and_place() {
    let deep = format!("digraph {}", "{".repeat(100_000));
    let nodes: String = (0..3000).map(|node| format!("{node} ")).collect();
    let huge = format!("digraph {{\n{{{nodes}}}\n-> {{{nodes}}} }}");
    for (dot, cause, place) in [
        ("graph { a -- b }", "undirected", "1:1"),
        ("digraph { a -- b }", "undirected", "1:13"),
        ("digraph { a -> b -> c\n c -> a; c -> d }", "cycle: `a` -> `b` -> `c` -> `a`", "2:4"),
        ("digraph { a -> a }", "cycle: `a` -> `a`", "1:13"),
        ("digraph { a [role=inuot] }", "did you mean `inout`", "1:19"),
        ("digraph { a -> b; b [role=in] }", "an edge enters it", "1:27"),
        ("digraph { a -> \"b }", "never closed", "1:16"),
        ("digraph { a /* b }", "never closed", "1:13"),
        ("digraph { 1a }", "starts with a digit", "1:11"),
        ("digraph { node -> a }", "keyword", "1:16"),
        ("digraph { a ->", "the file ends", "1:15"),
        ("digraph {} digraph {}", "its one graph", "1:12"),
        (&deep, "nesting limit", "1:"),
        (&huge, "edge limit", "3:1"),
    ] {
        let message = program(dot, Game::Paper).unwrap_err().to_string();
        assert!(message.contains(cause) && message.contains(&format!("g.dot:{place}")), "{message}");
    }
}

#[test]
fn any_name_survives_traces_json_and_c() {
    let names = ["", "a b", "#x[0]", "*/ \"\\\n", "α", "int", "n_a_20b", "LOAD", "1"];
    let mut graph = Graph::new();
    names.iter().for_each(|name| _ = graph.add_edge(name, "sum = 1"));
    for &game in Game::ALL {
        let program = graph.to_program(game).unwrap();
        let (schedule, mut json) = (program.schedule(&Options::default()).unwrap(), Vec::new());
        schedule.write_json(&mut json).unwrap();
        for stored in [trace(&program).as_bytes(), &json] {
            assert_eq!(program.read_schedule("stored", stored).unwrap().cost(), names.len() as u64 + 1);
        }
        let header = program.emit_c(&COptions::new("sum")).unwrap().header().to_owned();
        assert!(header.is_ascii() && header.contains("n_a_20b"), "{header}");
    }
}

#[test]
fn a_graph_runs_on_bound_values() {
    let mut graph = Graph::new();
    graph.add_edge("x 1", "t").add_edge("x2", "t").add_edge("t", "y").add_edge("x2", "y");
    graph.add_node("y", Some(Role::Inout));
    for &game in Game::ALL {
        let bind =
            |kernel: Kernel, (name, value)| kernel.bind(name, Tensor::dense::<f64>(&[], &[value]).unwrap());
        let kernel = [("x 1", 1.0), ("x2", 10.0), ("y", 100.0)].into_iter().fold(graph.clone().into(), bind);
        let schedule =
            kernel.with_game(game).check().unwrap().schedule(&Options::new(Machine::new(3, 1))).unwrap();
        assert_eq!(schedule.run().unwrap().get("y").unwrap().values::<f64>().unwrap(), [121.0]);
    }
}

#[test]
fn a_trace_names_its_game_and_is_held_to_it() {
    let graph = Graph::from_dot("g.dot", "digraph { {a b} -> c }").unwrap();
    let [paper, classic] = [Game::Paper, Game::Classic].map(|game| graph.to_program(game).unwrap());
    let either = Kernel::from(graph).check().unwrap();
    let fault =
        |program: &Program, text: &str| program.read_schedule("t", text.as_bytes()).unwrap_err().to_string();
    let played = trace(&classic);
    assert!(played.contains("\ngame classic\n") && played.contains("COMPUTE c[] = a[] + b[]"));
    assert_eq!(either.read_schedule("t", played.as_bytes()).unwrap().cost(), 3);
    assert!(fault(&paper, &played).contains("the paper one was asked for"));
    assert!(
        fault(&either, &trace(&paper).replace("line 1", "line 1\ngame classic")).contains("no term updates")
    );
    assert!(fault(&either, &played.replace("INIT c[]", "INIT c[]\nSTORE c[]")).contains("not computed yet"));
    assert!(fault(&either, &played.replace("LOAD b[]\n", "")).contains("not resident"));
    assert!(fault(&either, &played.replace("classic", "chess")).contains("not `chess`"));
    let kernel = Kernel::parse("k.peb", "in a: dense[]; out c: dense[]; c = a;").unwrap();
    assert!(fault(&kernel.check().unwrap(), &played).contains("plain DAG"));
}
