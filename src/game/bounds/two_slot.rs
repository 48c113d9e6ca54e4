//! Bounds for a bipartite graph on two slots, where the cost is a constant plus a number of trails or paths.

use petgraph::algo::bridges;
use petgraph::graph::UnGraph;
use petgraph::unionfind::UnionFind;
use petgraph::visit::EdgeRef;

use super::trail_ends::{Demand, fewest_ends};
use crate::dag::Bipartite;

/// A lower bound on the trails that cover the targets. The unfused optimum is edges + targets + trails.
///
/// A trail enters a target through one source and leaves through another. Put the sources between which a
/// target can choose in one class. Whatever it chooses, it adds an even number of ends to that class, so a class
/// that the targets without a choice make odd holds the end of a trail.
pub(crate) fn fewest_trails(graph: &Bipartite) -> u64 {
    let mut degrees = vec![0u32; graph.vertices()];
    graph.edges.iter().for_each(|&[_, source]| degrees[source as usize] += 1);
    let mut classes = UnionFind::<u32>::new(graph.vertices());
    let mut forced = Vec::new();
    for row in graph.edges.chunk_by(|a, b| a[0] == b[0]).filter(|row| row.len() > 1) {
        let sources = row.iter().map(|&[_, source]| source);
        let is_shared = |source: &u32| degrees[*source as usize] > 1;
        if row.len() == 2 || sources.clone().filter(is_shared).count() < 2 {
            // Sources that no other target reads are all alike, so there is nothing to choose.
            let private = sources.clone().filter(|source| !is_shared(source));
            forced.extend(sources.filter(is_shared).chain(private).take(2));
        } else {
            sources.for_each(|source| _ = classes.union(row[0][1], source));
        }
    }
    let mut odd = vec![false; graph.vertices()];
    forced.into_iter().for_each(|source| odd[classes.find_mut(source) as usize] ^= true);
    let mut ends = vec![0u64; graph.vertices()];
    let components = graph.components();
    components.iter().zip(odd).for_each(|(&root, odd)| ends[root as usize] += u64::from(odd));
    let roots = (0..graph.vertices()).filter(|&vertex| components[vertex] as usize == vertex);
    roots.map(|root| (ends[root] / 2).max(1)).sum()
}

/// A lower bound on the paths that cover the line graph. The optimum with EXCHANGE is edges + paths + 1.
///
/// Contracting each 2-edge-connected component to a vertex that must be visited is a relaxation. It leaves the forest
/// of bridges, which dynamic programming solves. So the bound is exact on forests.
pub(crate) fn fewest_paths(graph: &Bipartite) -> u64 {
    let (pieces, bridges) = two_edge_components(graph);
    let mut demands = vec![Demand::default(); graph.vertices()];
    for (vertex, &piece) in pieces.iter().enumerate() {
        demands[piece as usize].visited |= piece as usize != vertex;
    }
    let forest: Vec<[u32; 2]> = bridges.iter().map(|ends| ends.map(|end| pieces[end as usize])).collect();
    fewest_ends(&forest, &demands).0 / 2
}

/// For each vertex, the representative of its 2-edge-connected component; and the bridges.
fn two_edge_components(graph: &Bipartite) -> (Vec<u32>, Vec<[u32; 2]>) {
    let undirected = UnGraph::<(), ()>::from_edges(graph.edges.iter().map(|&[a, b]| (a, b)));
    let mut is_bridge = vec![false; graph.edges.len()];
    bridges(&undirected).for_each(|edge| is_bridge[edge.id().index()] = true);
    let (mut components, mut bridges) = (UnionFind::new(graph.vertices()), Vec::new());
    for (&[a, b], is_bridge) in graph.edges.iter().zip(is_bridge) {
        if is_bridge { bridges.push([a, b]) } else { _ = components.union(a, b) }
    }
    (components.into_labeling(), bridges)
}
