//! Proven lower bounds. Each holds for every legal trace, whatever its layout of `packed` tensors.
//!
//! All start from the compulsory traffic and add the transfers that a small memory forces. `docs/theory.md`
//! sketches the proofs.

mod butterfly;
mod compulsory;
pub(crate) mod crowding;
mod hong_kung;
mod indexed;
mod interference;
mod stretches;
pub(crate) mod trail_ends;
pub(crate) mod two_slot;
pub(crate) mod wavefront;

use super::Machine;
use crate::cancel::checkpoint;
use crate::dag::{Dag, Placement, TensorNodes};
use compulsory::Compulsory;
pub(crate) use indexed::from_indices;
use interference::Interference;

/// A cost that no legal trace of the whole kernel, all strips included, goes below.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Bound {
    pub cost: u64,
    pub name: &'static str,
}

impl Bound {
    /// Takes the other bound if that is larger.
    pub fn raise(&mut self, cost: u64, name: &'static str) {
        checkpoint();
        if cost > self.cost {
            *self = Self { cost, name };
        }
    }
}

/// The largest of the bounds. All take a few passes over the terms, but for the minor and wavefront bounds, which
/// each stop after `work` steps. None is tried once `reached`, the cost of a known trace, is proven.
pub(crate) fn best(dag: &Dag, machine: Machine, reached: u64, work: u64) -> Bound {
    let placement = Placement::plain(dag, machine.line);
    let compulsory = Compulsory::of(dag, &placement, machine);
    let mut bound = Bound { cost: compulsory.cost_with(0), name: "compulsory" };
    if bound.cost >= reached {
        return bound;
    }
    if placement.sizes.is_unit() {
        let hong_kung = hong_kung::reloads(dag, &placement, machine, &compulsory);
        bound.raise(compulsory.cost_with(hong_kung), "hong-kung");
    }
    let spills = wavefront::spills(dag, machine, work);
    bound.raise(
        compulsory.cost_with(spills.loads + if machine.fused { 0 } else { spills.stores }),
        "wavefront",
    );
    let spills = butterfly::spills(dag, machine);
    bound.raise(
        compulsory.cost_with(spills.loads + if machine.fused { 0 } else { spills.stores }),
        "butterfly",
    );
    let Some(graph) = Interference::of(dag, &placement, machine) else { return bound };
    // These bounds count transfers, and none costs less than that of the smallest line.
    let smallest = placement.sizes.smallest();
    let cost_with = |extra: u64| compulsory.cost_with(extra * graph.copies * smallest);
    if graph.others == 1 && graph.is_bipartite {
        let bipartite = graph.bipartite();
        let edges = bipartite.edges.len() as u64;
        let walks = if graph.is_single_level && !machine.fused {
            two_slot::fewest_trails(&bipartite)
        } else {
            two_slot::fewest_paths(&bipartite)
        };
        bound.raise(cost_with(edges + walks - bipartite.vertices() as u64), "two-slot");
        if graph.is_single_level {
            // A move comes before each edge and after the last, even where INIT is free and EXCHANGE stores.
            bound.raise((edges * graph.copies + 1) * smallest, "two-slot");
        }
    } else if graph.may_crowd() {
        let adjacency = graph.adjacency();
        bound.raise(cost_with(crowding::core(&adjacency, graph.is_bipartite, graph.others)), "core");
        if bound.cost < reached {
            bound.raise(cost_with(crowding::minor(&adjacency, graph.others, work)), "minor");
        }
    }
    bound
}

/// Whether every trace puts a tensor's elements in the lines that the plain [`Placement`] has, strip by strip.
pub(crate) fn has_fixed_lines(dag: &Dag, tensor: &TensorNodes, machine: Machine) -> bool {
    machine.line == 1 || (!tensor.packed && (!tensor.wide || dag.width().is_multiple_of(machine.line)))
}
