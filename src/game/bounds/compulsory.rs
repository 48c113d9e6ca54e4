//! Compulsory traffic: the cold misses and final stores, which no size of fast memory avoids.

use crate::dag::{Dag, Placement};
use crate::game::Machine;
use crate::syntax::Role;

/// Every line with a value that a term touches is loaded, and every output line that changes is stored.
pub(super) struct Compulsory {
    /// For each tensor.
    pub loads: Vec<u64>,
    pub stores: u64,
    pub fused: bool,
    /// If whichever term runs last writes an output, the last store has no load to pair with. This is its least cost.
    pub last_store: u64,
}

impl Compulsory {
    pub fn of(dag: &Dag, placement: &Placement, machine: Machine) -> Self {
        let (mut touched, mut written) = (vec![false; dag.variables], vec![false; dag.variables]);
        let mut unread = vec![false; dag.variables];
        for term in dag.term_ids() {
            for node in dag.reads(term) {
                (touched[node.index()], unread[node.index()]) = (true, false);
            }
            let target = dag.target(term).index();
            (touched[target], written[target], unread[target]) = (true, true, true);
        }
        let (mut loads, mut stores) = (vec![0; dag.tensors.len()], 0);
        let mut ends_with_store = dag.terms.len() > 0 && dag.width() > 0;
        let mut smallest_written = u64::MAX;
        for (number, (tensor, lines)) in dag.tensors.iter().zip(&placement.lines_of).enumerate() {
            if lines.is_empty() {
                continue;
            }
            let fewest_lines = |marked: &dyn Fn(usize) -> bool| {
                let nodes = || tensor.nodes().filter(|node| marked(node.index())).count() as u64;
                let holds_one =
                    |line: &usize| placement.members[*line].iter().any(|node| marked(node.index()));
                if tensor.wide {
                    (nodes() * dag.width()).div_ceil(machine.line)
                } else if tensor.packed {
                    nodes().div_ceil(machine.line)
                } else {
                    lines.clone().filter(holds_one).count() as u64 * tensor.slots(machine.line)
                }
            };
            if tensor.nodes().any(|node| written[node.index()]) && tensor.role.is_output() {
                smallest_written = smallest_written.min(tensor.slots(machine.line));
            }
            if !tensor.role.is_fresh() {
                loads[number] = fewest_lines(&|node| touched[node]);
            }
            if tensor.role.is_output() {
                stores += fewest_lines(&|node| written[node] || tensor.role == Role::Out);
            } else {
                ends_with_store &= !tensor.nodes().any(|node| unread[node.index()]);
            }
        }
        let last_store = if ends_with_store { smallest_written } else { 0 };
        Self { loads, stores, fused: machine.fused, last_store }
    }

    /// The least cost of a trace that makes `extra` transfers more. On a fused machine they must be loads.
    pub fn cost_with(&self, extra: u64) -> u64 {
        let loads = self.loads.iter().sum::<u64>() + extra;
        if self.fused { self.stores.max(loads + self.last_store) } else { loads + self.stores }
    }
}
