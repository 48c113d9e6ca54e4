//! The game on tiles: what it finds at real sizes, its traces, and its reports.

use pebblec::{ErrorKind, Machine, Options, Schedule, Scheduler};

use crate::support::{Folder, program, results, written};

fn product(n: u64) -> String {
    format!("size n = {n}; in A: dense[n, n]; in B: dense[n, n]; out C: dense[n, n]; C = A * B;")
}

fn on_tiles(text: &str, memory: u64, line: u64) -> Schedule {
    program(text).unwrap().schedule(&Options::new(Machine::new(memory, line)).with_tiles(true)).unwrap()
}

#[test]
fn a_product_keeps_a_square_of_its_target() {
    let n = 1_000_000;
    let stats = on_tiles(&product(n), 1000 * 1000 + 2 * 1000, 1).stats().clone();
    assert!(stats.terms == n * n * n && stats.cost <= 2 * n * n * 1025, "{stats}");
    assert!(stats.tiles && stats.lower_bound > stats.cost / 100 * 97, "{stats}");
}

#[test]
fn statements_fuse_where_that_moves_less() {
    let layers =
        "size n = 4096; in X: dense[n, 32]; in W: dense[32, n]; in V: dense[n, 32]; temp H: dense[n, n];
        out Y: dense[n, 32]; H = X * W then max(H, 0); Y = H * V;";
    // Rows of X and Y stay, and both weights pass for each block of them.
    let least = Options::new(Machine::new(1024 * 66, 1)).with_tiles(true).with_least_traffic(true);
    assert_eq!(program(layers).unwrap().schedule(&least).unwrap().cost(), 2 * 4096 * 32 * (1 + 4));
    // That leaves room for one column of H. Whole vectors of it are worth a further block.
    assert_eq!(on_tiles(layers, 1024 * 66, 1).cost(), 2 * 4096 * 32 * (1 + 5));
    let cube = "size n = 600; inout u: dense[n, n, n]; temp t: dense[n, n, n]; repeat 2 {
        t[i, j, k] = u[i - 1, j, k] + u[i + 1, j, k] + u[i, j - 1, k] + u[i, j + 1, k] + u[i, j, k - 1] + u[i, j, k + 1];
        u[i, j, k] = t[i - 1, j, k] + t[i + 1, j, k] + t[i, j - 1, k] + t[i, j + 1, k] + t[i, j, k - 1] + t[i, j, k + 1]; }";
    let stats = on_tiles(cube, 1 << 17, 8).stats().clone();
    assert!(
        stats.cost < stats.lower_bound / 10 * 15 && stats.source_order.unwrap() > 3 * stats.cost,
        "{stats}"
    );
}

#[test]
fn a_large_trace_of_elements_takes_its_order_from_tiles_and_says_so() {
    let schedule = program(&product(240)).unwrap().schedule(&Options::new(Machine::new(3800, 1))).unwrap();
    assert_eq!(schedule.cost(), 240 * 240 * (1 + 2 * 4));
    assert!(schedule.warnings()[0].message.contains("the order comes from tiles"));
    let Some(pebblec::Move::Compute(first)) =
        schedule.moves().find(|step| matches!(step, pebblec::Move::Compute(_)))
    else {
        panic!("it computes nothing")
    };
    assert_eq!(
        (first.target.as_str(), &first.operands[..]),
        ("C[0,0]", &["A[0,0]", "B[0,0]"].map(String::from)[..])
    );
}

#[test]
fn the_command_counts_at_any_size_and_writes_what_it_can() {
    let sum = "size n = 30000; in x: dense[n]; in z: dense[2 * n]; out y: dense[n]; y[i] = x[j] * z[i + j];";
    let folder = Folder::new().with("sum.peb", sum).with("huge.peb", product(1_000_000));
    let ran = folder.shell("pebblec compile sum.peb -M 4096 --emit stats");
    assert!(ran.stdout.contains("\"tiles\":true") && ran.stderr.contains("played on tiles"), "{ran:?}");
    folder.fails("pebblec compile sum.peb -M 4096", 1, "--tiles plays the game on boxes");
    folder.fails("pebblec compile huge.peb -M 64 --tiles -o huge.trace", 1, "move limit");
    assert!(!folder.path("huge.trace").exists());
    folder.fails("pebblec compile sum.peb --tiles --scheduler exact", 1, "cannot play on tiles");
    folder.fails("pebblec compile spmv.peb --tiles --emit dot", 1, "makes none");
    let curve = folder.ok("pebblec compare sum.peb -M 1024,1048576 --emit csv");
    assert!(
        curve.lines().nth(1).unwrap().starts_with("1024,,") && curve.ends_with(",119999,119999\n"),
        "{curve}"
    );
}

#[test]
fn what_is_too_large_even_for_tiles_is_refused_with_its_statement() {
    let text = "size n = 3000000; const W: sparse[n, n] = { (0, 1) }; in A: dense[n, n]; out C: dense[n, n]; out y: dense[n];
        y[i] = W[i, j];
        C[i, j] = A[i, k] * A[k, j] where k <= i, j <= i;";
    let error =
        program(text).unwrap().schedule(&Options::new(Machine::new(16, 1)).with_tiles(true)).unwrap_err();
    assert!(error.kind() == ErrorKind::Limit && error.to_string().contains("kernel.peb:3:"), "{error}");
}

const STEPS: &str =
    "in x: dense[4] = [1, 2, 3, 4]; in w: dense[2] = [1, 10]; temp t: dense[4]; out y: dense[3];
t[i] = 2 * x[i]; y[i] = w[p] * t[i + p];";

const GAME: &str = "pebble-trace 2
memory 12
line 1
LOAD x[0:4]
INIT t[0:4]
COMPUTE t[0:4] += 2 * x[0:4]
REMOVE x[0:4]
LOAD w[0:2]
INIT y[0:3]
COMPUTE y[0:3] += w[0:1] * t[0:3]
COMPUTE y[0:3] += w[1:2] * t[1:4]
REMOVE t[0:4]
STORE y[0:3]
REMOVE y[0:3]
";

#[test]
fn a_trace_of_boxes_is_verified_and_run() {
    let read = |text: &str| program(STEPS).unwrap().read_schedule("game", text.as_bytes()).unwrap();
    assert_eq!((read(GAME).cost(), results(&read(GAME)).as_str()), (9, "y = [42, 64, 86]"));
    // Two lines for x, one for w and two for y.
    assert_eq!(read(&GAME.replace("line 1", "line 2")).cost(), 5);
    // Each half of a line that is loaded by itself pays for it.
    assert_eq!(
        read(&GAME.replace("line 1", "line 2").replace("LOAD w[0:2]", "LOAD w[0:1]\nLOAD w[1:2]")).cost(),
        6
    );
}

#[test]
fn each_broken_rule_is_named() {
    let damages = [
        ("memory 12", "memory 8"),
        ("LOAD x[0:4]", "LOAD x[0:3]"),
        ("LOAD x[0:4]", "LOAD x[0:5]"),
        ("LOAD x[0:4]", "LOAD x[2:2]"),
        ("LOAD x[0:4]", "LOAD x[0;4]"),
        ("LOAD x[0:4]", "INIT x[0:4]"),
        ("INIT t[0:4]", "LOAD t[0:4]"),
        ("LOAD w[0:2]", "LOAD w[0:2]\nLOAD w[1:2]"),
        ("INIT y[0:3]", "INIT y[0:3]\nINIT y[2:3]"),
        ("REMOVE x[0:4]", "STORE x[0:4]"),
        ("REMOVE x[0:4]", "REMOVE t[3:4]"),
        ("t[0:4] += 2 * x[0:4]", "t[0:3] += 2 * x[0:3]"),
        ("w[1:2] * t[1:4]", "w[0:2] * t[0:4]"),
        ("w[1:2] * t[1:4]", "w[1:2] * t[0:3]"),
        ("COMPUTE y[0:3] += w[1:2] * t[1:4]\nREMOVE t[0:4]\n", ""),
        ("STORE y[0:3]", "STORE y[0:2]"),
        ("REMOVE y[0:3]\n", ""),
        ("LOAD w[0:2]", "EXCHANGE t[0:4] w[0:2]"),
        ("line 1", "line 1\npadded x"),
        ("line 1", "line 1\nLINE t[0]"),
    ];
    let message = |(sound, damaged): (&str, &str)| {
        let text = GAME.replacen(sound, damaged, 1);
        let error = program(STEPS).unwrap().read_schedule("game", text.as_bytes()).unwrap_err();
        format!("{damaged:?}: {}\n", error.diagnostics()[0].message)
    };
    insta::assert_snapshot!(damages.map(message).concat());
}

#[test]
fn a_report_says_why_and_two_stand_side_by_side() {
    let (text, machine) = (product(24), Machine::new(96, 1));
    let plain = Options::new(machine).with_scheduler(Scheduler::SourceOrder);
    let (tiled, plain) = (on_tiles(&text, 96, 1), program(&text).unwrap().schedule(&plain).unwrap());
    let names = ["plain", "<tiled>"];
    let reports = [
        written(|out| tiled.write_report(3..7, out)),
        written(|out| plain.write_report_beside(&tiled, names, out)),
    ];
    insta::assert_snapshot!(reports.join("\n"));
    let page = written(|out| plain.write_html_beside(&tiled, "both", names, out));
    assert!(
        page.contains("&lt;tiled&gt;") && !page.contains("<tiled>") && page.matches("<polyline").count() == 2
    );
}

#[test]
fn the_page_of_a_huge_game_is_small() {
    let page = written(|out| on_tiles(&product(100_000), 1 << 16, 16).write_html("huge", out));
    assert!(
        page.len() < 500_000 && page.contains("the first 400,000 of") && !page.contains("NaN"),
        "{}",
        page.len()
    );
}

#[test]
fn the_source_order_of_a_sparse_product_goes_row_by_row() {
    let text = "in A: sparse[n, n] = grid(30, 30); in X: dense[n, 16]; out Y: dense[n, 16]; Y = A * X;";
    let stats = on_tiles(text, 256, 1).stats().clone();
    assert!(stats.source_order.unwrap() < 2 * stats.terms, "{stats}");
}

#[test]
fn a_dense_solve_on_many_right_sides_runs_in_blocks() {
    let text = "size n = 96; in L: dense[n, n]; inout X: dense[n, n]; solve X[i, k] -= L[i, j] * X[j, k] where j < i;";
    // With 22 rows of 22 lanes, L passes five times, and X is read three times on average.
    assert!(on_tiles(text, 512, 1).cost() < 96 * 96 * 7);
}

#[test]
fn a_baseline_that_takes_long_is_left_out() {
    let stats = on_tiles(&product(4099), 2048, 32).stats().clone();
    assert!(stats.source_order.is_none() && stats.cost < stats.terms / 8, "{stats}");
}
