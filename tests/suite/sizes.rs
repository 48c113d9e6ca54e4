//! Plain DAGs whose nodes have sizes.

use pebblec::{
    COptions, Effort, Game, Graph, Kernel, Machine, Options, Program, Result, Role, Scheduler, Tensor,
};

use crate::support::{Folder, written};

const LAYER: &str = "digraph { x [words=4]; w [words=6]; h [words=3]; {x w} -> h -> y; x -> y }";

fn program(dot: &str) -> Result<Program> {
    Graph::from_dot("g.dot", dot)?.to_program(Game::Paper)
}

fn trace(dot: &str, machine: Machine) -> String {
    let options = Options::new(machine).with_scheduler(Scheduler::SourceOrder);
    written(|out| program(dot).unwrap().schedule(&options).unwrap().write_trace(out))
}

/// A seeded graph with edges between near nodes, or from its first half to its second.
fn random(seed: u64, nodes: u64, is_single_level: bool, sizes: &[u64]) -> Graph {
    let mut state = seed;
    let mut below = |end: u64| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (state >> 33) % end
    };
    let mut graph = Graph::new();
    for node in 0..nodes {
        graph.set_words(&format!("v{node}"), sizes[below(sizes.len() as u64) as usize]);
    }
    for to in (if is_single_level { nodes / 2 } else { 4 }..nodes).flat_map(|node| [node; 3]) {
        let from = if is_single_level { below(nodes / 2) } else { to - 1 - below(to.min(12)) };
        graph.add_edge(&format!("v{from}"), &format!("v{to}"));
    }
    graph
}

#[test]
fn sizes_follow_attributes_and_their_scopes() {
    for (dot, expected) in [
        ("a -> b; a [words=4]", "b[] a[0:4]"),
        ("a; node [words=\"2\"]; a -> b", "b[0:2] a[]"),
        ("node [words=2]; { node [role=out]; b } a [words=3.0][words=5]; a -> b", "b[0:2] a[0:5]"),
        ("{ node [words=2]; a } a -> b", "b[] a[0:2]"),
        ("node [words=2]; a -> b; a [words=\"\"]; b [words=1]", "b[] a[]"),
    ] {
        let term = program(&format!("digraph {{ {dot} }}")).unwrap().terms().unwrap().next().unwrap();
        assert_eq!(format!("{} {}", term.target, term.operands[0]), expected, "{dot}");
    }
}

#[test]
fn what_is_no_size_is_refused_in_place() {
    for (value, cause) in [
        ("0", "at least one word"),
        ("-4", "whole number of words, not `-4`"),
        ("1.5", "whole number"),
        ("\"4kB\"", "whole number"),
        ("inf", "whole number"),
        ("4294967296", "node size limit"),
        ("\"1e400\"", "node size limit"),
    ] {
        let message = program(&format!("digraph {{ a [words={value}] }}")).unwrap_err().to_string();
        assert!(message.contains(cause) && message.contains("g.dot:1:20"), "{message}");
    }
    for (words, cause) in [(0, "`a` has no words"), (u64::MAX, "`a` exceeds the node size limit")] {
        let message = Graph::new().set_words("a", words).to_program(Game::Paper).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn a_node_takes_and_costs_its_lines() {
    let cost =
        |memory, line| program(LAYER)?.schedule(&Options::new(Machine::new(memory, line))).map(|s| s.cost());
    assert_eq!([cost(9, 1), cost(10, 2), cost(12, 4), cost(24, 8)].map(Result::unwrap), [11, 6, 4, 3]);
    let message = cost(9, 2).unwrap_err().to_string();
    assert!(message.contains("`h[0:3] += w[0:6]` needs 5 lines") && message.contains("-M 10"), "{message}");
    let idle = program("digraph { a -> b; c [role=out, words=9] }").unwrap();
    let message = idle.schedule(&Options::new(Machine::new(8, 1))).unwrap_err().to_string();
    assert!(message.contains("`c[0:9]` needs 9 lines"), "{message}");
    assert_eq!(idle.compare(&Options::default(), &[]).unwrap().rows[0].cost, 11);
}

#[test]
fn only_sizes_make_version_2_and_either_version_is_read() {
    let plain = "digraph { a [words=1]; a -> b }";
    for (dot, version, other, cost) in [(plain, 1, 2, 2), (LAYER, 2, 1, 11)] {
        let program = program(dot).unwrap();
        let schedule = program.schedule(&Options::default()).unwrap();
        let texts = [written(|out| schedule.write_trace(out)), written(|out| schedule.write_json(out))];
        for (text, key) in texts.iter().zip(["pebble-trace", "\"version\":"]) {
            let [own, other] = [version, other].map(|version| format!("{key} {version}"));
            assert!(text.contains(&own), "{text}");
            for text in [text, &text.replace(&own, &other)] {
                assert_eq!(program.read_schedule("t", text.as_bytes()).unwrap().cost(), cost);
            }
        }
    }
}

#[test]
fn the_verifier_holds_a_trace_to_the_sizes() {
    let legal = trace(LAYER, Machine::new(13, 1));
    for (from, to, cause) in [
        ("memory 13", "memory 12", "no room for the 6 lines of w[0:6]"),
        ("memory 13", "memory 12", "in 7 of 12 slots"),
        ("LOAD x[0:4]", "LOAD x[]", "moves whole, as `x[0:4]`"),
        ("LOAD x[0:4]", "LOAD x[0:2]", "moves whole"),
        ("INIT y[]", "INIT y[0:4]", "`y` is one word"),
    ] {
        let read = program(LAYER).unwrap().read_schedule("t", legal.replace(from, to).as_bytes());
        let message = read.unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn an_exchange_costs_its_larger_transfer() {
    let dot = "digraph { b [words=5]; c [words=2]; a -> b; c -> d }";
    let fused = trace(dot, Machine::new(6, 1).with_fused(true));
    assert!(fused.contains("EXCHANGE b[0:5] c[0:2]"), "{fused}");
    let schedule = program(dot).unwrap().read_schedule("t", fused.as_bytes()).unwrap();
    let stats = schedule.stats();
    assert_eq!([stats.cost, stats.loads, stats.stores, stats.exchanges], [7, 3, 6, 2]);
}

#[test]
fn every_way_to_schedule_is_legal_and_in_order_of_cost() {
    for seed in 0..24 {
        let sizes = [&[1, 2, 5][..], &[1, 1, 1, 40], &[7_000_000, 90_000_000, 1]][seed as usize % 3];
        let mut graph = random(seed, 30 + 8 * seed, seed % 4 == 0, sizes);
        graph.add_node("idle", Some(Role::Out)).set_words("idle", sizes[1]);
        let program = graph.to_program(Game::ALL[usize::from(seed % 5 == 0)]).unwrap();
        let (line, largest) = (1 + seed % 7 / 5, sizes.iter().max().unwrap());
        let machine = Machine::new((4 + seed % 2) * (largest + 1), line);
        let effort = if seed < 8 { Effort::Normal } else { Effort::Fast };
        let [unfused, fused] = [false, true].map(|fused| {
            let options = Options::new(machine.with_fused(fused)).with_effort(effort);
            let row = program.compare(&options, &[machine.memory]).unwrap().rows.remove(0);
            assert!(row.lower_bound <= row.cost && row.cost <= row.source_order, "{seed}: {row:?}");
            assert!(row.lower_bound <= row.lru, "{seed}: {row:?}");
            let order = Vec::from_iter(0..program.term_count().unwrap() as usize);
            assert_eq!(program.schedule_in_order(options.machine, &order).unwrap().cost(), row.source_order);
            row.cost
        });
        assert!(fused <= unfused, "{seed}");
    }
}

#[test]
fn equal_sizes_scale_the_cost() {
    for is_single_level in [false, true] {
        let [one, six] = [1, 6].map(|words| {
            let program = random(1, 200, is_single_level, &[words]).to_program(Game::Paper).unwrap();
            let options = Options::new(Machine::new(5 * words, 1));
            program.compare(&options, &[5 * words]).unwrap().rows.remove(0)
        });
        assert_eq!([six.lru, six.source_order], [6 * one.lru, 6 * one.source_order]);
        assert!(100 * six.cost <= 103 * 6 * one.cost, "{six:?} {one:?}");
        assert!(100 * six.lower_bound >= 97 * 6 * one.lower_bound, "{six:?} {one:?}");
    }
}

#[test]
fn what_needs_one_word_in_each_node_says_so() {
    let edge = "digraph { a [words=4]; a -> b }";
    let (program, graph) = (program(edge).unwrap(), Graph::from_dot("g.dot", edge).unwrap());
    let bound = Kernel::from(graph).bind("a", Tensor::dense(&[4], &[1.0; 4]).unwrap());
    for (error, cause) in [
        (
            program.schedule(&Options::default()).unwrap().run().err(),
            "cannot be run: the node `a` has 4 words",
        ),
        (program.emit_c(&COptions::new("f")).err(), "has no C"),
        (bound.check().err(), "takes no values"),
        (
            program.schedule(&Options::default().with_scheduler(Scheduler::Christofides)).err(),
            "fit in one line",
        ),
    ] {
        let message = error.unwrap().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn views_count_lines() {
    let folder = Folder::new().with("g.dot", "digraph { node [words=3]; c [words=2]; {a b} -> {c d} }");
    insta::assert_snapshot!(
        folder.ok("pebblec inspect g.dot -M 6 --scheduler source-order; pebblec compare g.dot")
    );
    let drawn = folder.ok("pebblec compile g.dot --emit dot");
    assert_eq!(program(&drawn).unwrap().schedule(&Options::default()).unwrap().cost(), 11);
    folder.ok("pebblec inspect g.dot --html g.html");
    assert!(folder.read("g.html").replace("&quot;", "").contains("{cost:3,lines:[[1,clean,3]]"));
}

#[test]
fn attributes_that_only_look_like_sizes_get_a_warning_each() {
    let dot = "digraph { size=\"7,7\"; graph [size=\"7,7\"]\n a [size=4, width=2]; b [size=8]\n \
        node [Mem_Weight=2]\n a -> b [words=4, weight=2]\n}";
    let warnings = program(dot).unwrap().warnings().iter().map(ToString::to_string).collect::<Vec<_>>();
    insta::assert_snapshot!(warnings.join("\n\n"));
    for ignored in ["words=4", "{ a } [words=4]", "edge [bytes=4]", "a [weight=4]"] {
        assert_eq!(program(&format!("digraph {{ {ignored} }}")).unwrap().warnings().len(), 1, "{ignored}");
    }
}
