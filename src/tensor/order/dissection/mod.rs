//! Multilevel nested dissection.
//!
//! Stored traces name the elements of the factors, so the order for a given graph must never change. That binds every
//! constant and every tie in this folder.

mod band;
mod coarsen;
mod cut;
mod flow;
mod graph;
mod greedy;
mod heap;
mod moves;
mod nest;
mod partition;
mod quotient;
mod reduce;
mod separator;
mod supernodes;
#[cfg(test)]
mod tests;

use crate::lists::Lists;

/// The vertices of a symmetric graph without loops, in order of elimination.
pub(crate) fn dissection(graph: &Lists) -> Vec<u32> {
    let (graph, classes) = reduce::compress(graph);
    let [mut order, rest] = reduce::peel(&graph);
    order.extend(nest::order(graph.induced(&rest).0).into_iter().map(|vertex| rest[vertex as usize]));
    supernodes::arrange(&graph, &order)
        .into_iter()
        .flat_map(|class| &classes[class as usize])
        .copied()
        .collect()
}
