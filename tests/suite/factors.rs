//! Factorisations without terms: which systems are taken for one, their limits, and their games on tiles.

use pebblec::{COptions, Effort, ErrorKind, Machine, Options, Program, ReadyMade, Scheduler, Style, Target};

use crate::support::{program, written};

const DIAGONAL: &str = "r[j] = 1 / W[j, j]; L[i, j] = W[i, j] * r[j] where j < i;";

/// A ready-made solver for a grid whose diagonal dominates.
fn solver(name: &str, sides: &str) -> Program {
    let text = ReadyMade::named(name).unwrap().text();
    let text = text.replace("A: sparse[n, n];", &format!("A: sparse[n, n] = grid({sides});"));
    program(&text.replace("b: dense[n];", "b: dense[n] = 1;").replace("row_pivots", "amd")).unwrap()
}

fn on_supernodes(program: &Program) -> pebblec::Result<pebblec::CCode> {
    program.emit_c(&COptions::new("k").with_target(Some(Target::Avx2)).with_shape("supernodes"))
}

#[test]
fn only_a_complete_elimination_is_taken_for_one() {
    let system = |declared: &str, statements: &str| {
        let declarations =
            "in A: sparse[n, n] = grid(5, 5); in v: dense[n]; out L: sparse[n, n]; temp r: dense[n];";
        on_supernodes(
            &program(&format!("{declarations} temp W: sparse[n, n] {declared}; solve {{ {statements} }}"))
                .unwrap(),
        )
    };
    let update = "W[i, j] = A[i, j] - L[i, k] * W[j, k]";
    assert!(system("", &format!("{update} where k < j, j <= i; {DIAGONAL}")).is_ok());
    for (declared, statements) in [
        ("masked = A", format!("{update} where k < j, j <= i; {DIAGONAL}")),
        ("", format!("{update} where k < j - 1, j <= i; {DIAGONAL}")),
        ("", format!("{update} where k < j, j <= i, i < j + 7; {DIAGONAL}")),
        ("", format!("{update} * v[i] where k < j, j <= i; {DIAGONAL}")),
        ("", format!("{update} * W[j, k] where k < j, j <= i; {DIAGONAL}")),
        ("", format!("{update} where k < j, j <= i then abs(W[i, j]); {DIAGONAL}")),
        ("", format!("{update} where k < j, j <= i; {}", DIAGONAL.replace("* r[j]", "* v[i]"))),
        (
            "",
            format!(
                "{update} where k < j, j < i; W[j, j] = A[j, j] - W[j, k] * W[j, k] where k < j; {DIAGONAL}"
            ),
        ),
    ] {
        let error = system(declared, &statements).expect_err(&statements).to_string();
        assert!(error.contains("the shape `supernodes` fits no statement"), "{statements}: {error}");
    }
}

#[test]
fn a_small_factor_is_straight_line_code_and_a_large_one_has_code_of_a_fixed_size() {
    let code = |sides| solver("ldl", sides).emit_c(&COptions::new("k").with_separate_tables(true)).unwrap();
    assert!(code("6, 6").shape().starts_with("straight"));
    let [large, larger] = ["12, 12, 12", "24, 24, 24"].map(code);
    assert!(larger.shape().contains("supernodes") && larger.terms() > 50 * large.terms());
    assert!(larger.source().len() < 2 * large.source().len());
}

#[test]
fn a_factor_that_is_too_large_is_refused_with_its_size() {
    let program = solver("ldl", "20, 20, 20");
    let error = program.emit_c(&COptions::new("k").with_most_factor_bytes(1_000_000)).unwrap_err();
    assert!(error.kind() == ErrorKind::Limit && error.to_string().contains(" entries in "), "{error}");
    assert!(error.to_string().contains("does not fit in 0.001 GB of memory"), "{error}");
    let error = program.emit_c(&COptions::new("k").with_shape("gather")).unwrap_err().to_string();
    assert!(error.contains("the factor limit") && error.contains("the shape `supernodes`"), "{error}");
}

#[test]
fn a_large_factorisation_plays_on_blocks() {
    for (name, line) in [("ldl", 1), ("lu", 4), ("cholesky", 1)] {
        let (program, machine) = (solver(name, "8, 8, 7"), Machine::new(3000, line));
        let schedule =
            program.schedule(&Options::new(machine).with_tiles(true).with_effort(Effort::Fast)).unwrap();
        let (stats, trace) = (schedule.stats(), written(|out| schedule.write_trace(out)));
        assert!(stats.lower_bound > 3000 / line && stats.cost < stats.terms / 2, "{name}: {stats}");
        assert!((trace.matches("COMPUTE").count() as u64) < stats.terms / 6, "{name}");
        let stored = program.read_schedule("t", trace.as_bytes()).unwrap();
        let plain = program.schedule(&Options::new(machine).with_scheduler(Scheduler::SourceOrder)).unwrap();
        let [found, expected] =
            [stored, plain].map(|own| own.run().unwrap().get("x").unwrap().values::<f64>().unwrap());
        assert!(
            found.iter().zip(expected).all(|(found, expected)| (found / expected - 1.0).abs() < 1e-9),
            "{name}"
        );

        // The update with the largest boxes is left out, and then run twice.
        let updates = trace
            .lines()
            .filter(|line| line.starts_with("COMPUTE") && line.contains("-= L[") && !line.contains("y["));
        let update = format!("{}\n", updates.max_by_key(|line| line.len()).unwrap());
        for (damage, fault) in [(String::new(), "must come first"), (update.repeat(2), "are done already")] {
            let error =
                program.read_schedule("t", trace.replacen(&update, &damage, 1).as_bytes()).unwrap_err();
            assert!(error.to_string().contains(fault), "{name}: {error}");
        }
    }
}

#[test]
fn the_updates_of_a_dense_factor_bound_its_loads() {
    let text = "in A: sparse[400, 400] = banded(400); out F: sparse[400, 400];
        solve F[i, j] = A[i, j] - F[i, k] * F[k, j] / F[k, k] where k < i, k < j;";
    let schedule =
        program(text).unwrap().schedule(&Options::new(Machine::new(500, 1)).with_tiles(true)).unwrap();
    let stats = schedule.stats();
    assert!(stats.lower_bound > 2 * 400 * 400 && stats.lower_bound < stats.cost, "{stats}");
}

#[test]
fn blocks_of_a_factor_have_scratchpad_code() {
    let options = COptions::new("k")
        .with_style(Style::Scratchpad)
        .with_tiles(true)
        .with_machine(Machine::new(5000, 1))
        .with_effort(Effort::Fast);
    let (program, options) = (solver("ldl", "8, 8, 6"), options.with_target(Some(Target::Generic)));
    assert!(program.emit_c(&options).unwrap().source().contains("PEBBLEC_START_LOAD"));
}

#[test]
fn an_ordering_replaces_that_of_the_kernel() {
    let cube = program("const A: sparse[n, n] = grid(12, 12, 12); out s: dense[]; s = A[i, j];").unwrap();
    let kernel =
        |name| pebblec::ReadyMade::named(name).unwrap().kernel().bind("A", cube.pattern("A").unwrap());
    let terms =
        |kernel: pebblec::Kernel| kernel.check().unwrap().emit_c(&COptions::new("k")).unwrap().terms();
    for name in ["ldl", "lu"] {
        assert!(terms(kernel(name).with_ordering("dissect").unwrap()) < terms(kernel(name)), "{name}");
    }
    let fault = |name, function| kernel(name).with_ordering(function).unwrap_err().to_string();
    assert!(
        fault("ldl", "metis").contains("amd, dissect, least_fill")
            && fault("ic0", "amd").contains("no order")
    );
}
