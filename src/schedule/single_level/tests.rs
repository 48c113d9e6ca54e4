use super::instance::{PRICES, SOURCES, TARGETS};
use super::*;
use crate::dag::{Sizes, Tasks};
use crate::game::Machine;
use crate::schedule::evict;
use crate::syntax::Role;

fn random(rows: u32, columns: u32, density: f64, rng: &mut Rng) -> Bipartite {
    let cells = (0..rows).flat_map(|row| (0..columns).map(move |column| (row, column)));
    Bipartite::from_pairs(cells.filter(|_| rng.unit() < density))
}

/// The five-point stencil on a `width` by `length` grid, numbered at random.
fn shuffled_grid(width: u32, length: u32) -> Bipartite {
    let mut names = Vec::from_iter(0..width * length);
    Rng::new(1).shuffle(&mut names);
    let name = |x: u32, y: u32| (x < width && y < length).then(|| names[(y * width + x) as usize]);
    let points = (0..length).flat_map(|y| (0..width).map(move |x| (x, y)));
    Bipartite::from_pairs(points.flat_map(|(x, y)| {
        let around = [(x, y), (x + 1, y), (x, y + 1), (x.wrapping_sub(1), y), (x, y.wrapping_sub(1))];
        around.into_iter().filter_map(move |(u, v)| name(x, y).zip(name(u, v)))
    }))
}

/// Seeded small instances, from nearly empty to complete.
fn small_instances() -> impl Iterator<Item = (Bipartite, usize)> {
    let mut rng = Rng::new(7);
    (0..60).map(move |_| {
        let [rows, columns, slots] = [30, 30, 10].map(|most| 2 + rng.below(most));
        (random(rows as u32, columns as u32, 0.15 + rng.unit().powi(2), &mut rng), slots)
    })
}

fn assert_is_order(graph: &Bipartite, order: &[u32]) {
    let mut sorted = order.to_vec();
    sorted.sort_unstable();
    assert_eq!(sorted, Vec::from_iter(0..graph.edges.len() as u32));
}

/// What the eviction pass makes of the portfolio's order.
fn cost(graph: &Bipartite, slots: usize, effort: Effort) -> u64 {
    let order = order(graph, slots, effort, &Progress::default()).order;
    assert_is_order(graph, &order);
    let roles = [vec![Role::Inout; graph.targets], vec![Role::In; graph.sources]].concat();
    let tasks = Tasks::unordered(roles, Sizes::default(), graph.edges.iter().copied().collect());
    evict::cost(&tasks, &order, Machine::new(slots as u64, 1))
}

/// Checks that a schedule runs each edge once, fits in memory, and costs what it says.
fn assert_is_legal(game: &Instance, schedule: &Schedule) {
    assert_is_order(game.graph, &schedule.order);
    let (mut stays, mut staying, mut cost) = (vec![false; game.lines()], 0, 0);
    for (&edge, loads) in schedule.order.iter().zip(&schedule.loads).rev() {
        let ends = game.ends(edge);
        staying += ends.iter().filter(|&&line| !stays[line]).count();
        assert!(staying <= game.slots);
        for side in [TARGETS, SOURCES] {
            stays[ends[side]] = !loads[side];
            staying -= usize::from(loads[side]);
            cost += u64::from(loads[side]) * u64::from(PRICES[side]);
        }
    }
    assert_eq!((staying, cost), (0, schedule.cost));
}

#[test]
fn every_start_gives_a_legal_schedule() {
    let allowance = Allowance { frontier_work: 1 << 16, ..Allowance::new(Effort::Normal, 10_000) };
    for (variant, (graph, slots)) in small_instances().enumerate() {
        let game = Instance::new(&graph, slots);
        let varied =
            [Start::Panels, Start::SlideTargets, Start::SlideSources, Start::Frontier, Start::Regions];
        for start in varied.map(|start| start(variant)).into_iter().chain([Start::Rows, Start::EvenPanels]) {
            assert_is_legal(&game, &start.schedule(&game, &allowance).expect("it has work to spare"));
        }
    }
}

#[test]
fn annealing_improves_row_order_and_keeps_it_legal() {
    let (mut before, mut after) = (0, 0);
    for (graph, slots) in small_instances() {
        let game = Instance::new(&graph, slots);
        let rows = sweep::sweep(&game, &Vec::from_iter(0..game.edges() as u32));
        let annealed =
            anneal::anneal(&game, &rows, 200 * game.edges() as u64, &mut Rng::new(0), &Progress::default());
        assert_is_legal(&game, &annealed);
        assert!(annealed.cost <= rows.cost);
        (before, after) = (before + rows.cost, after + annealed.cost);
    }
    assert!(after * 10 < before * 9, "{after} against {before}");
}

#[test]
fn a_front_that_fits_loads_nothing_twice() {
    let grid = shuffled_grid(6, 200);
    assert_eq!(cost(&grid, 24, Effort::Fast), 3 * 6 * 200);
}

#[test]
fn a_dense_matrix_costs_no_more_than_its_panels() {
    let dense = random(42, 50, 1.0, &mut Rng::new(0));
    assert!(cost(&dense, 8, Effort::Fast) <= 2 * 42 + 42 / 7 * 50);
}

#[test]
fn a_sliding_panel_beats_whole_panels_on_a_random_matrix() {
    let graph = random(200, 200, 0.15, &mut Rng::new(3));
    let (game, allowance) = (Instance::new(&graph, 8), Allowance::new(Effort::Normal, graph.edges.len()));
    let [sliding, whole] =
        [Start::SlideTargets(0), Start::Panels(0)].map(|start| start.schedule(&game, &allowance).unwrap());
    assert!(sliding.cost * 10 < whole.cost * 9, "{} against {}", sliding.cost, whole.cost);
}

#[test]
fn hubs_stay_resident() {
    let arrow = Bipartite::from_pairs((0..5000).flat_map(|k| [(0, k), (k, 0), (k, k)]));
    assert_eq!(cost(&arrow, 4, Effort::Normal), 3 * 5000);
}

#[test]
fn graphs_without_choices_are_ordered() {
    assert_eq!(cost(&Bipartite::from_pairs([]), 3, Effort::Max), 0);
    assert_eq!(cost(&Bipartite::from_pairs((0..9).map(|column| (0, column))), 3, Effort::Max), 2 + 9);
    assert_eq!(cost(&shuffled_grid(3, 3), usize::MAX, Effort::Max), 3 * 9);
}

#[test]
fn the_order_does_not_depend_on_the_threads() {
    let grid = shuffled_grid(12, 12);
    let [one, many] = [1, 5].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| order(&grid, 8, Effort::Normal, &Progress::default()).order)
    });
    assert_eq!(one, many);
}
