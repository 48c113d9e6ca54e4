//! Christofides' algorithm (Christofides 1976) on the weighted line graph, in the form for a path with free ends
//! (Hoogeveen 1991).
//!
//! The weights obey the triangle inequality. The minimum spanning tree weighs no more than the best path, and the
//! best matching of all but two of its odd vertices no more than half of it, so the walk is within 3/2.

use mwmatching::Matching;
use petgraph::algo::min_spanning_tree;
use petgraph::data::Element;
use petgraph::graph::UnGraph;

use super::euler;
use crate::dag::Bipartite;

/// The graph whose vertices are the DAG's edges. A weight is the cost of running one right after the other.
struct LineGraph<'a> {
    dag: &'a Bipartite,
    fused: bool,
}

/// Orders the edges of a graph.
pub(super) fn order(graph: &Bipartite, fused: bool) -> Vec<u32> {
    let line_graph = LineGraph { dag: graph, fused };
    let mut links = line_graph.spanning_tree();
    let odd = euler::Components::of(graph.edges.len(), links.iter().copied()).odd;
    let odd: Vec<u32> = (0..odd.len() as u32).filter(|&vertex| odd[vertex as usize]).collect();
    links.extend(line_graph.matching(&odd));
    euler::shortcut(graph.edges.len(), &euler::walk(graph.edges.len(), &links))
}

impl LineGraph<'_> {
    /// Another source costs a load. Another target costs a store and a load, or one EXCHANGE.
    fn price(&self, other_target: bool, other_source: bool) -> i32 {
        i32::from(other_source) + i32::from(other_target) * if self.fused { 1 } else { 2 }
    }

    fn weight(&self, a: u32, b: u32) -> i32 {
        let (a, b) = (self.dag.edges[a as usize], self.dag.edges[b as usize]);
        self.price(a[0] != b[0], a[1] != b[1])
    }

    /// A minimum spanning tree of the complete graph. The edges at one vertex of the DAG are all equally far apart,
    /// and no two are further apart than those that share nothing. So Kruskal's algorithm needs only a chain through
    /// each such set, and one through all.
    fn spanning_tree(&self) -> Vec<[u32; 2]> {
        let adjacency = self.dag.adjacency();
        let sharing =
            adjacency.iter().flat_map(|around| around.windows(2)).map(|pair| (pair[0].1, pair[1].1));
        let any = (1..self.dag.edges.len() as u32).map(|edge| (edge - 1, edge));
        let offered =
            UnGraph::<(), i32>::from_edges(sharing.chain(any).map(|(a, b)| (a, b, self.weight(a, b))));
        let ends = |element| match element {
            Element::Edge { source, target, .. } => Some([source as u32, target as u32]),
            Element::Node { .. } => None,
        };
        min_spanning_tree(&offered).filter_map(ends).collect()
    }

    /// A matching of minimum weight that leaves out two of the vertices, which become the ends of the path.
    ///
    /// It is found as the matching that saves most against the largest weight. Pairs that save nothing need not be
    /// offered, and two extra vertices, which any other joins for free, take the two ends.
    fn matching(&self, odd: &[u32]) -> Vec<[u32; 2]> {
        let (count, largest) = (odd.len(), self.price(true, true));
        let mut savings = Vec::new();
        for a in 0..count {
            let near = (0..a).map(|b| (a, b, largest - self.weight(odd[a], odd[b])));
            savings.extend(near.filter(|&(_, _, saving)| saving > 0));
            savings.extend([(a, count, largest), (a, count + 1, largest)]);
        }
        let mates = Matching::new(savings).solve();
        let matched = (0..count).filter(|&a| mates[a] < a).map(|a| [odd[a], odd[mates[a]]]);
        let rest: Vec<u32> =
            (0..count).filter(|&a| mates[a] == mwmatching::SENTINEL).map(|a| odd[a]).collect();
        matched.chain(rest.chunks_exact(2).map(|pair| [pair[0], pair[1]])).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rng::Rng;

    /// The lightest way to pair the vertices, of which `spare` stay single.
    fn lightest_matching(graph: &LineGraph, vertices: &[u32], spare: usize) -> i32 {
        let Some((&first, rest)) = vertices.split_first() else { return 0 };
        let paired = (0..rest.len()).map(|mate| {
            let others = [&rest[..mate], &rest[mate + 1..]].concat();
            graph.weight(first, rest[mate]) + lightest_matching(graph, &others, spare)
        });
        let single = spare.checked_sub(1).map(|spare| lightest_matching(graph, rest, spare));
        paired.chain(single).min().expect("an even number is left to pair")
    }

    /// Prim's algorithm on the complete graph.
    fn lightest_tree(graph: &LineGraph) -> i32 {
        let (mut inside, mut total) = (vec![0], 0);
        loop {
            let outside = (0..graph.dag.edges.len() as u32).filter(|vertex| !inside.contains(vertex));
            let links = outside.flat_map(|new| inside.iter().map(move |&old| (graph.weight(old, new), new)));
            let Some((weight, new)) = links.min() else { return total };
            total += weight;
            inside.push(new);
        }
    }

    #[test]
    fn the_tree_and_the_matching_are_minimal() {
        let mut rng = Rng::new(1);
        for case in 0..200 {
            let dag = Bipartite::from_pairs((0..11).map(|_| (rng.below(7) as u32, rng.below(7) as u32)));
            let graph = LineGraph { dag: &dag, fused: case % 2 == 0 };
            let weigh = |links: &[[u32; 2]]| links.iter().map(|&[a, b]| graph.weight(a, b)).sum::<i32>();
            assert_eq!(weigh(&graph.spanning_tree()), lightest_tree(&graph));
            let vertices = Vec::from_iter(0..dag.edges.len() as u32 / 2 * 2);
            let matching = graph.matching(&vertices);
            assert_eq!(2 * matching.len() + 2, vertices.len());
            assert_eq!(weigh(&matching), lightest_matching(&graph, &vertices, 2));
        }
    }
}
