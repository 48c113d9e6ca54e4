//! Deep plain DAGs, whose names and order of edges tell nothing: their tiles, their bound and their summary.

use pebblec::{Effort, Game, Graph, Machine, Options, Program, Schedule, Scheduler};

/// A node's kind or level, and its place.
type Node = [usize; 4];
type Edges = Vec<(Node, Node)>;

/// Scatters the edges, and with them the numbers of the nodes.
fn scattered(mut edges: Edges) -> Edges {
    let mut state = 1u64;
    edges.sort_by_cached_key(|_| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        state >> 32
    });
    edges
}

fn name(node: Node) -> String {
    format!("n{}_{}_{}_{}", node[0], node[1], node[2], node[3])
}

fn program(edges: &Edges, game: Game) -> Program {
    let mut graph = Graph::new();
    edges.iter().for_each(|&(from, to)| _ = graph.add_edge(&name(from), &name(to)));
    graph.to_program(game).unwrap()
}

fn schedule(edges: &Edges, game: Game, memory: u64, effort: Effort) -> Schedule {
    program(edges, game).schedule(&Options::new(Machine::new(memory, 1)).with_effort(effort)).unwrap()
}

fn cost(edges: Edges, game: Game, memory: u64) -> u64 {
    schedule(&scattered(edges), game, memory, Effort::Fast).cost()
}

fn pairs(rows: usize, columns: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..rows * columns).map(move |at| (at / columns, at % columns))
}

fn pyramid(rows: usize) -> Edges {
    let nodes = pairs(rows, rows).filter(|&(row, at)| row > 0 && row + at < rows);
    nodes.flat_map(|(row, at)| [at, at + 1].map(|from| ([row - 1, from, 0, 0], [row, at, 0, 0]))).collect()
}

fn fft(bits: usize) -> Edges {
    let nodes = pairs(bits, 1 << bits);
    nodes
        .flat_map(|(bit, at)| [at, at ^ 1 << bit].map(|from| ([bit, from, 0, 0], [bit + 1, at, 0, 0])))
        .collect()
}

/// With a node for each multiplication, and if `chained` for each addition.
fn product(n: usize, chained: bool) -> Edges {
    let point = |(i, j, k): (usize, usize, usize)| {
        let sum = |k: usize| [3, i, j, if chained { k } else { 0 }];
        let carried = (chained && k > 0).then(|| (sum(k - 1), sum(k)));
        let product = [2, i, j, k];
        [([0, i, k, 0], product), ([1, k, j, 0], product), (product, sum(k))].into_iter().chain(carried)
    };
    pairs(n * n, n).map(|(cell, k)| (cell / n, cell % n, k)).flat_map(point).collect()
}

/// Power iteration on a matrix with four entries a row: each step multiplies, and scales by a dot product.
fn power_iteration(n: usize, steps: usize) -> Edges {
    let mut edges = Vec::new();
    for (step, row) in pairs(steps, n) {
        let (sum, square, norm) = ([2, step, row, 0], [3, step, row, 0], [4, step, 0, 0]);
        for column in [row, (3 * row + 1) % n, (7 * row + 5) % n, (row * row + 2) % n] {
            let term = [5 + edges.len(), 0, 0, 0];
            edges.extend([([0, row, column, 0], term), ([1, step, column, 0], term), (term, sum)]);
        }
        edges.extend([
            (sum, square),
            (square, norm),
            (sum, [1, step + 1, row, 0]),
            (norm, [1, step + 1, row, 0]),
        ]);
    }
    edges
}

/// The edges as a recursive evaluation of the sinks adds them.
fn depth_first(edges: &Edges) -> Vec<usize> {
    fn make(node: Node, edges: &Edges, order: &mut Vec<usize>) {
        for edge in (0..edges.len()).filter(|&edge| edges[edge].1 == node) {
            if !order.contains(&edge) {
                make(edges[edge].0, edges, order);
                order.push(edge);
            }
        }
    }
    let mut order = Vec::new();
    let sinks = edges.iter().map(|edge| edge.1).filter(|&node| edges.iter().all(|edge| edge.0 != node));
    sinks.for_each(|sink| make(sink, edges, &mut order));
    order
}

#[test]
fn a_pyramid_runs_in_strips() {
    // Strips of six rows fit in either game. Each stores its top row, and the next loads it.
    let strips = 48 + 1 + (1..8).map(|strip| 2 * (48 - 6 * strip)).sum::<u64>();
    for game in [Game::Paper, Game::Classic] {
        let found = cost(pyramid(48), game, 8);
        assert!(10 * found <= 11 * strips, "{found} against {strips} in {game:?}");
    }
}

#[test]
fn a_pyramid_with_sizes_runs_in_strips() {
    let (edges, mut graph) = (scattered(pyramid(48)), Graph::new());
    let words = |[row, at, ..]: Node| [1, 2, 5][(row * row + 2 * at + at / 5) % 3];
    for &(from, to) in &edges {
        graph
            .add_edge(&name(from), &name(to))
            .set_words(&name(from), words(from))
            .set_words(&name(to), words(to));
    }
    let (program, machine) = (graph.to_program(Game::Paper).unwrap(), Machine::new(24, 1));
    let place =
        |name: &str| [1, 2].map(|field| name.split(['n', '_']).nth(field).unwrap().parse::<usize>().unwrap());
    let targets = Vec::from_iter(program.terms().unwrap().map(|term| place(&term.target)));
    let in_strips = |height: usize| {
        let mut order = Vec::from_iter(0..targets.len());
        order.sort_by_key(|&term| {
            ((targets[term][0] - 1) / height, targets[term][0] + targets[term][1], targets[term][0])
        });
        program.schedule_in_order(machine, &order).unwrap().cost()
    };
    let (found, strips) =
        (program.schedule(&Options::new(machine)).unwrap(), (2..12).map(in_strips).min().unwrap());
    assert!(found.cost() <= strips, "{} against {strips}", found.cost());
    assert_eq!(found.stats().lower_bound_name, "wavefront");
}

#[test]
fn an_fft_runs_in_small_ffts() {
    // Three passes of 8-point transforms, each of which loads and stores all points.
    assert!(cost(fft(9), Game::Paper, 12) <= 3 * 2 * 512);
    assert!(cost(fft(9), Game::Classic, 12) <= 3 * 2 * 512);
}

#[test]
fn a_product_runs_in_squares_however_its_sums_are_written() {
    // Squares of 4 x 4 sums take 16 + 4 + 1 slots, and one for the product.
    let squares = 2 * 12 * 12 * 12 / 4 + 12 * 12;
    for (chained, game) in [(false, Game::Paper), (true, Game::Paper), (true, Game::Classic)] {
        let found = cost(product(12, chained), game, 24);
        assert!(10 * found <= 11 * squares, "{found} against {squares} in {game:?}");
    }
}

#[test]
fn an_unrolled_solver_beats_depth_first_and_gains_by_effort() {
    let edges = power_iteration(24, 4);
    let (program, machine) = (program(&edges, Game::Paper), Machine::new(12, 1));
    let terms = Vec::from_iter(
        program.terms().unwrap().map(|term| [term.operands[0].to_string(), term.target.to_string()]),
    );
    let number = |edge: usize| {
        let ends = [edges[edge].0, edges[edge].1].map(|node| name(node) + "[]");
        terms.iter().position(|term| *term == ends).unwrap()
    };
    let order = Vec::from_iter(depth_first(&edges).into_iter().map(number));
    let recursive = program.schedule_in_order(machine, &order).unwrap().cost();
    let [fast, normal] =
        [Effort::Fast, Effort::Normal].map(|effort| schedule(&edges, Game::Paper, 12, effort).cost());
    assert!(normal < fast && fast <= recursive, "{normal}, {fast}, {recursive}");
    assert!(10 * normal <= 9 * recursive, "{normal} against {recursive}");
}

#[test]
fn the_bound_of_a_pyramid_is_twice_its_compulsory_traffic() {
    let found = schedule(&scattered(pyramid(64)), Game::Paper, 8, Effort::Normal);
    let stats = found.stats();
    assert_eq!(stats.lower_bound_name, "wavefront");
    assert!((2 * 65..=stats.cost).contains(&stats.lower_bound), "{stats}");
}

#[test]
fn the_bound_of_an_fft_grows_with_its_levels() {
    let points = 1 << 11;
    let bound = |edges: Edges, game| {
        let options = Options::new(Machine::new(4, 1)).with_scheduler(Scheduler::SourceOrder);
        program(&scattered(edges), game).schedule(&options).unwrap().stats().clone()
    };
    for game in [Game::Paper, Game::Classic] {
        let stats = bound(fft(11), game);
        assert_eq!(stats.lower_bound_name, "butterfly");
        assert!((3 * points..=stats.cost).contains(&stats.lower_bound), "{stats}");
    }
    // The same degrees, but pairs of points that never mix. They need only their compulsory transfers.
    let unmixed =
        fft(11).into_iter().map(|(from, to)| ([from[0], to[1] ^ usize::from(from[1] != to[1]), 0, 0], to));
    assert_eq!(bound(unmixed.collect(), Game::Paper).lower_bound, 2 * points);
}

#[test]
fn the_bound_of_an_fft_stays_below_its_schedules() {
    let mut decisive = 0;
    for (bits, memory) in [(3, 2), (4, 2), (6, 2), (7, 3), (8, 3), (8, 4), (8, 6)] {
        let found = schedule(&scattered(fft(bits)), Game::Paper, memory, Effort::Fast);
        assert!(found.stats().lower_bound <= found.cost(), "{}", found.stats());
        decisive += usize::from(found.stats().lower_bound_name == "butterfly");
    }
    assert!(decisive > 0);
}

#[test]
fn a_large_dag_is_reported_by_level() {
    let found = schedule(&scattered(pyramid(60)), Game::Paper, 8, Effort::Fast);
    let (mut report, mut page) = (Vec::new(), Vec::new());
    found.write_report(0..0, &mut report).unwrap();
    found.write_html("pyramid", &mut page).unwrap();
    let [report, page] = [report, page].map(|text| String::from_utf8(text).unwrap());
    let rows = Vec::from_iter(
        report
            .lines()
            .skip_while(|line| !line.starts_with("level"))
            .skip(1)
            .take_while(|line| !line.is_empty()),
    );
    let total = |from_end: usize| -> u64 {
        rows.iter()
            .map(|row| row.split_whitespace().nth_back(from_end).unwrap().parse::<u64>().unwrap())
            .sum()
    };
    assert!(rows.len() <= 20 && rows[1].starts_with("1 to 4 "), "{report}");
    assert_eq!([total(4), total(3) + total(2)], [60 * 61 / 2, found.cost()]);
    assert!(page.contains("levels 1 to 59, up to 59 wide"));
}
