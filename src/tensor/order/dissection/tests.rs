use super::dissection;
use crate::lists::Lists;
use crate::rng::Rng;
use crate::tensor::{Pattern, minimum_degree};

fn graph(n: usize, edges: impl IntoIterator<Item = [usize; 2]>) -> Lists {
    let mut arcs = Vec::from_iter(edges.into_iter().flat_map(|[a, b]| [(a, b as u32), (b, a as u32)]));
    arcs.retain(|arc| arc.0 != arc.1 as usize);
    arcs.sort_unstable();
    arcs.dedup();
    Lists::grouped(n, arcs.into_iter())
}

fn edges(graph: &Lists) -> impl Iterator<Item = [usize; 2]> {
    graph.iter().enumerate().flat_map(|(a, others)| others.iter().map(move |&b| [a, b as usize]))
}

fn grid(extents: [usize; 3]) -> Lists {
    let (n, steps) = (extents.iter().product(), [1, extents[0], extents[0] * extents[1]]);
    let along = |(extent, step): (usize, usize)| {
        (0..n).filter(move |at| at / step % extent + 1 < extent).map(move |at| [at, at + step])
    };
    graph(n, extents.into_iter().zip(steps).flat_map(along))
}

/// Points in a square, each joined to those within `reach`.
fn geometric(n: usize, reach: usize, rng: &mut Rng) -> Lists {
    let points = Vec::from_iter((0..n).map(|_| [rng.below(1000), rng.below(1000)]));
    let distance = |[a, b]: [usize; 2]| {
        (0..2).map(|axis| points[a][axis].abs_diff(points[b][axis]).pow(2)).sum::<usize>()
    };
    let pairs = (0..n).flat_map(|a| (0..a).map(move |b| [a, b]));
    graph(n, pairs.filter(|&pair| reach * reach > distance(pair)))
}

fn random(n: usize, edges: usize, rng: &mut Rng) -> Lists {
    graph(n, (0..edges).map(|_| [rng.below(n), rng.below(n)]))
}

fn band(n: usize, width: usize) -> Lists {
    graph(n, (0..n).flat_map(|a| (a.saturating_sub(width)..a).map(move |b| [a, b])))
}

/// With so many indistinguishable vertices for each one, `nodes.len()` apart.
fn with_unknowns(nodes: &Lists, unknowns: usize) -> Lists {
    let n = nodes.len();
    let block = |[a, b]: [usize; 2]| {
        (0..unknowns * unknowns).map(move |at| [a + at / unknowns * n, b + at % unknowns * n])
    };
    graph(n * unknowns, edges(nodes).chain((0..n).map(|a| [a, a])).flat_map(block))
}

/// With further vertices, each joined to about half of the others.
fn with_hubs(base: &Lists, hubs: usize, rng: &mut Rng) -> Lists {
    let n = base.len() + hubs;
    let spokes = (base.len()..n).flat_map(|hub| (0..hub).map(move |other| [hub, other]));
    graph(n, edges(base).chain(spokes.filter(|_| rng.below(2) == 0)))
}

fn places(order: &[u32]) -> Vec<usize> {
    let mut places = vec![0; order.len()];
    order.iter().enumerate().for_each(|(place, &vertex)| places[vertex as usize] = place);
    places
}

/// For each column of L, its rows below the diagonal.
fn columns(graph: &Lists, order: &[u32]) -> Vec<Vec<usize>> {
    let (places, mut columns) = (places(order), vec![Vec::new(); order.len()]);
    for (column, &vertex) in order.iter().enumerate() {
        let mut rows = std::mem::take(&mut columns[column]);
        rows.extend(
            graph[vertex as usize].iter().map(|&other| places[other as usize]).filter(|&row| row > column),
        );
        rows.sort_unstable();
        rows.dedup();
        if let Some((&parent, rest)) = rows.split_first() {
            columns[parent].extend(rest);
        }
        columns[column] = rows;
    }
    columns
}

fn multiplications(graph: &Lists, order: &[u32]) -> usize {
    columns(graph, order).iter().map(|rows| (rows.len() + 1).pow(2)).sum()
}

fn assert_permutes(graph: &Lists) {
    let mut order = dissection(graph);
    order.sort_unstable();
    assert!(order.into_iter().eq(0..graph.len() as u32));
}

#[test]
fn odd_graphs_get_a_permutation() {
    (0..4).for_each(|n| assert_permutes(&graph(n, [])));
    for seed in 0..120 {
        let rng = &mut Rng::new(seed);
        let n = 1 + rng.below(500);
        let base = match seed % 4 {
            0 => random(n, rng.below(6 * n), rng),
            1 => geometric(n, 20 + rng.below(200), rng),
            2 => band(n, rng.below(n).min(60)),
            _ => grid([0; 3].map(|_| 1 + rng.below(12))),
        };
        let base = with_unknowns(&base, 1 + rng.below(2));
        assert_permutes(&with_hubs(&base, rng.below(4), rng));
    }
}

#[test]
fn large_degenerate_graphs_take_little_time_and_stack() {
    let n = 100_000;
    assert_permutes(&graph(n, []));
    assert_permutes(&graph(n, (0..n).map(|at| [at, at ^ 1])));
    assert_permutes(&graph(n, (0..n).flat_map(|at| [[at, 0], [at, 1]])));
    assert_permutes(&graph(n, (0..n).map(|at| [at, (at + 1) % n])));
    assert_permutes(&random(n / 10, n / 2, &mut Rng::new(0)));
    assert_permutes(&band(500, 500));
}

#[test]
fn a_tree_gets_no_fill_and_a_band_next_to_none() {
    let fill = |graph: Lists| {
        columns(&graph, &dissection(&graph)).iter().map(Vec::len).sum::<usize>() - graph.items().len() / 2
    };
    let mut rng = Rng::new(0);
    assert_eq!(fill(graph(3000, (1..3000).map(|at| [at, rng.below(at)]))), 0);
    assert!(fill(band(3000, 7)) < 10);
}

#[test]
fn a_cube_takes_under_half_the_multiplications_of_amd() {
    let cube = grid([20; 3]);
    let coordinates = Vec::from_iter(edges(&cube).flatten().map(|at| at as u32));
    let pattern = Pattern::from_unsorted(2, cube.items().len(), &coordinates);
    let amd = minimum_degree(&pattern, cube.len()).unwrap();
    assert!(2 * multiplications(&cube, &dissection(&cube)) < multiplications(&cube, &amd));
}

#[test]
fn subtrees_are_consecutive_and_their_rows_lie_in_runs() {
    let cube = grid([16; 3]);
    let columns = columns(&cube, &dissection(&cube));
    let (mut firsts, mut sizes) = (Vec::from_iter(0..cube.len()), vec![1; cube.len()]);
    for (column, rows) in columns.iter().enumerate() {
        assert_eq!(firsts[column] + sizes[column], column + 1);
        if let Some(&parent) = rows.first() {
            firsts[parent] = firsts[parent].min(firsts[column]);
            sizes[parent] += sizes[column];
        }
    }
    let runs: usize = columns.iter().map(|rows| rows.chunk_by(|a, b| a + 1 == *b).count()).sum();
    assert!(columns.iter().map(Vec::len).sum::<usize>() > 8 * runs);
}

#[test]
fn indistinguishable_vertices_stay_together() {
    let nodes = grid([9, 8, 7]);
    for node in dissection(&with_unknowns(&nodes, 3)).chunks(3) {
        assert!(node.iter().all(|vertex| vertex.abs_diff(node[0]).is_multiple_of(nodes.len() as u32)));
    }
}

/// Stored traces rest on these orders. If this fails, mend the code and not the numbers.
#[test]
fn the_order_is_the_same_in_every_release_and_on_any_threads() {
    let rng = &mut Rng::new(0);
    let graphs = [
        grid([150, 120, 1]),
        grid([22, 20, 18]),
        with_unknowns(&grid([10, 9, 8]), 3),
        with_hubs(&grid([50, 50, 1]), 3, rng),
        geometric(4000, 30, rng),
        geometric(4000, 19, rng),
        random(3000, 4000, rng),
        random(3000, 20_000, rng),
        band(3000, 12),
    ];
    let checksum = |graph: &Lists| {
        dissection(graph).into_iter().fold(0, |sum, vertex| Rng::new(sum ^ u64::from(vertex)).bits()) as u32
    };
    let pinned = [
        3815082070, 4270662065, 3651710742, 3655111406, 1454676224, 2038018729, 1485443401, 297530437,
        751024607,
    ];
    for threads in [1, 2] {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        assert_eq!(pool.install(|| graphs.each_ref().map(checksum)), pinned);
    }
}
