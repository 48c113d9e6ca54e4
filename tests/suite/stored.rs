//! Files that users may have stored. The fixtures never change: every release must open them as they are.

use pebblec::{Kernel, Move, ReadyMade, Schedule};

use crate::support::{project, results};

/// For each kernel its results, and the costs of its trace and of its JSON schedule.
const VERSION_1: [(&str, &str, [u64; 2]); 2] = [
    (
        "language",
        "y = [40, -16.75, 81.3125]; S = {(0, 1): 11, (2, 2): 61}; \
         P = {(0, 0): -1, (0, 2): 10, (1, 1): 4, (2, 0): -5, (2, 2): 14}; low = 18.75",
        [15, 9],
    ),
    (
        "strips",
        "C = [[65540, 11, 15, 19], [65536, 327680, 393216, 458752]]; bits = [5, 327690, 393230, 458770]",
        [12, 15],
    ),
];

fn schedules(name: &str, extension: &str) -> [Schedule; 2] {
    let path = project("tests/fixtures/v1").join(name);
    let program = Kernel::open(path.with_extension(extension)).unwrap().check().unwrap();
    ["trace", "json"].map(|format| program.open_schedule(path.with_extension(format)).unwrap())
}

#[test]
fn kernels_of_version_1() {
    for (name, outputs, costs) in VERSION_1 {
        let schedules = schedules(name, "peb");
        assert_eq!(schedules.each_ref().map(Schedule::cost), costs, "{name}");
        assert_eq!(schedules.each_ref().map(results), [outputs; 2], "{name}");
    }
}

#[test]
fn a_classic_game_of_version_1() {
    assert_eq!(schedules("trees", "dot").map(|schedule| schedule.cost()), [8, 8]);
}

#[test]
fn a_graph_with_sizes_of_version_2() {
    let folder = project("tests/fixtures/sizes");
    let program = Kernel::open(folder.join("layers.dot")).unwrap().check().unwrap();
    let costs =
        ["layers.trace", "layers.json"].map(|file| program.open_schedule(folder.join(file)).unwrap().cost());
    assert_eq!(costs, [10, 10]);
}

#[test]
fn a_game_on_tiles_of_version_2() {
    let folder = project("tests/fixtures/tiles");
    let program = Kernel::open(folder.join("blur.peb")).unwrap().check().unwrap();
    let schedules = ["blur.trace", "blur.json"].map(|file| program.open_schedule(folder.join(file)).unwrap());
    assert_eq!(schedules.each_ref().map(Schedule::cost), [91, 32]);
    assert_eq!(
        schedules.each_ref().map(results),
        ["Y = [[30, 33, 28, 41, 40], [18, 15, 9, 15, 18]]; s = 247"; 2]
    );
}

#[test]
fn schedules_with_addresses_and_waits() {
    let folder = project("tests/fixtures/addresses");
    let program = Kernel::open(folder.join("smooth.peb")).unwrap().check().unwrap();
    for file in ["lines.json", "buffers.json"] {
        let schedule = program.open_schedule(folder.join(file)).unwrap();
        assert!(schedule.warnings().is_empty(), "{file}");
        assert_eq!(results(&schedule), "y = [1, 7, 5, 27, 18, -148, -440, 112]", "{file}");
    }
}

#[test]
fn traces_of_the_ready_made_solvers() {
    let folder = project("tests/fixtures/solvers");
    for name in ["ldl", "cholesky", "lu", "ic0", "ilu0"] {
        let kernel = ReadyMade::named(name).unwrap().kernel().bind_file("A", folder.join("matrix.mtx"));
        let program = kernel.bind_file("b", folder.join("b.mtx")).check().unwrap();
        for format in ["trace", "json"] {
            let outputs =
                program.open_schedule(folder.join(name).with_extension(format)).unwrap().run().unwrap();
            let x: Vec<f64> = outputs.get("x").unwrap().values().unwrap();
            assert!(
                x.iter().zip(1..).all(|(x, wanted)| (x - f64::from(wanted)).abs() < 1e-12),
                "{name}: {x:?}"
            );
        }
    }
}

#[test]
fn a_chain_of_products_that_is_multiplied_out_and_one_that_is_not() {
    let folder = project("tests/fixtures/chain");
    let program = Kernel::open(folder.join("chain.peb")).unwrap().check().unwrap();
    let schedules = ["multiplied_out.trace", "associated.trace"]
        .map(|file| program.open_schedule(folder.join(file)).unwrap());
    assert_eq!(schedules.each_ref().map(|schedule| schedule.stats().terms), [16, 12]);
    assert_eq!(schedules.each_ref().map(results), ["y = [91, 199]"; 2]);
}

#[test]
fn a_kernel_with_procedures() {
    let folder = project("tests/fixtures/procedures");
    let program = Kernel::open(folder.join("smooth.peb")).unwrap().check().unwrap();
    for file in ["smooth.trace", "smooth.json"] {
        let schedule = program.open_schedule(folder.join(file)).unwrap();
        assert_eq!(
            results(&schedule),
            "x = [1.109375, 1.8984375]; exact = [1, 2]; change = 0.34375",
            "{file}"
        );
    }
}

#[test]
fn a_factorisation_on_blocks() {
    let folder = project("tests/fixtures/blocks");
    let program = Kernel::open(folder.join("factor.peb")).unwrap().check().unwrap();
    let outputs = program.open_schedule(folder.join("factor.trace.gz")).unwrap().run().unwrap();
    let last: Vec<f64> = outputs.get("last").unwrap().values().unwrap();
    assert!((last[0] - 71.0 / 70.0).abs() < 1e-12, "{last:?}");
}

#[test]
fn select_and_the_functions_that_came_with_it() {
    let folder = project("tests/fixtures/select");
    let program = Kernel::open(folder.join("limiter.peb")).unwrap().check().unwrap();
    for file in ["limiter.trace", "limiter.json", "tiles.trace"] {
        assert_eq!(
            results(&program.open_schedule(folder.join(file)).unwrap()),
            "S = {(0, 0): -2, (0, 2): -1, (2, 1): 0}; y = [10, -4, 9]; w = [-100, 1, 77.5]",
            "{file}"
        );
    }
}

#[test]
fn loops_that_stop() {
    let folder = project("tests/fixtures/until");
    let program = Kernel::open(folder.join("halving.peb")).unwrap().check().unwrap();
    for file in ["halving.trace", "halving.json", "tiles.trace", "tiles.json"] {
        let schedule = program.open_schedule(folder.join(file)).unwrap();
        assert_eq!(results(&schedule), "x = [5, -3, 1]; rounds = 3; steps = 6", "{file}");
        let terms = Vec::from_iter(schedule.moves().filter_map(|step| match step {
            Move::Compute(term) => Some(term),
            _ => None,
        }));
        assert!(terms.is_sorted_by_key(|term| term.segment), "{file}");
        let tests = Vec::from_iter(terms.iter().filter(|term| term.exit > Some(term.segment)));
        assert_eq!(tests.len(), 5 + 5 * 4, "{file}");
        assert!(tests.iter().all(|term| term.target.starts_with("_u")), "{file}");
    }
}
