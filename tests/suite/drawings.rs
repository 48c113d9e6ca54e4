//! What `--emit dot` writes is a plain DAG that pebblec reads.

use pebblec::{Game, Graph, Kernel, Machine, Options, Scheduler};

use crate::support::{example, files_under, in_source_order, project, written};

const IN_PLACE: &str = "inout x: dense[]; inout y: dense[]; temp t: dense[];
t = 2; y += x * t; x += y; t = x; y = y * t; y *= 3;";

fn in_order(memory: u64, line: u64) -> Options {
    Options::new(Machine::new(memory, line)).with_scheduler(Scheduler::SourceOrder)
}

#[test]
fn an_element_that_changes_after_a_read_gets_another_node() {
    insta::assert_snapshot!(written(|out| in_source_order(IN_PLACE, Machine::new(4, 1)).write_dot(out)));
}

#[test]
fn the_drawing_of_a_kernel_reads_back() {
    let files = [files_under(&project("examples"), ".peb"), files_under(&project("tests/fixtures"), ".peb")];
    let kernels = files.concat().into_iter().map(|path| example(&path));
    for kernel in kernels.chain([Kernel::parse("k.peb", IN_PLACE).unwrap()]) {
        let schedule = kernel.check().unwrap().schedule(&in_order(64, 2)).unwrap();
        let dot = written(|out| schedule.write_dot(out));
        let graph = Graph::from_dot("g.dot", &dot).unwrap();
        let program = graph.to_program(Game::Paper).unwrap();
        assert_eq!(program.term_count().unwrap(), dot.matches(" -> ").count() as u64);
        program.schedule(&in_order(2, 1)).unwrap();
        graph.to_program(Game::Classic).unwrap().schedule(&in_order(4096, 1)).unwrap();
    }
}

#[test]
fn the_drawing_of_a_graph_has_its_edges_and_its_cost() {
    let graph = Graph::from_dot("g.dot", "digraph { a -> b; a -> b -> c -> d; c [role=inout] }").unwrap();
    for &game in Game::ALL {
        let schedule = graph.to_program(game).unwrap().schedule(&in_order(4, 1)).unwrap();
        let copy = Graph::from_dot("copy.dot", &written(|out| schedule.write_dot(out))).unwrap();
        assert_eq!(copy.to_program(Game::Paper).unwrap().term_count().unwrap(), 4);
        assert_eq!(copy.to_program(game).unwrap().schedule(&in_order(4, 1)).unwrap().cost(), schedule.cost());
    }
}
