//! One plan, two outputs: the C, and the trace that it plays.

use pebblec::{CCode, COptions, Effort, Machine, Move, Options, Program, Schedule, Scheduler, Style, Target};

use crate::support::{Folder, SPMV, program, written};

const MATRIX: &str = "size n = 200; const A: sparse[n, n] = random(0.04, 1);";
const SPMM: &str = "in B: dense[n, 16]; inout C: dense[n, 16]; C += A * B;";
const SMALL: &str = "const A: sparse[4, 4] = random(0.6, 2); in x: dense[4]; inout y: dense[4]; y += A * x;";

fn on_matrix(kernel: &str) -> Program {
    program(&format!("{MATRIX} {kernel}")).unwrap()
}

fn emit(program: &Program, adjust: impl FnOnce(COptions) -> COptions) -> CCode {
    program.emit_c(&adjust(COptions::new("f").with_target(Target::Avx2))).unwrap()
}

fn computes(schedule: &Schedule) -> Vec<Move> {
    schedule.moves().filter(|step| matches!(step, Move::Compute(_))).collect()
}

#[test]
fn the_trace_of_the_c_verifies_and_is_what_the_summary_counts() {
    let folder = Folder::new().with("k.peb", format!("{MATRIX} {SPMM}"));
    let summary = folder.ok("pebblec compile k.peb -M 256 --emit c -o k.c --trace k.trace 2>&1");
    let verified = folder.ok("pebblec verify k.peb k.trace 2>&1");
    let (cost, rest) = verified.split_once("cost ").unwrap().1.split_once(", ").unwrap();
    let source_order = rest.split(',').next().unwrap();
    assert!(
        summary.contains(&format!("M=256 B=8: {cost} lines moved, {source_order}, lower bound")),
        "{summary}{verified}"
    );
}

#[test]
fn a_trace_that_cannot_be_made_leaves_no_c() {
    let folder =
        Folder::new().with("k.peb", format!("{MATRIX} size k = dynamic; {}", SPMM.replace("16", "k")));
    folder.fails("pebblec compile k.peb --emit c -o k.c --trace k.trace", 1, "-D k=NUMBER");
    folder.fails(
        "pebblec compile k.peb -D k=8 -M 8 --emit c -o k.c --trace k.trace",
        1,
        "fast memory is too small",
    );
    folder.fails("pebblec compile k.peb -D k=8 --emit c --trace -", 2, "standard output");
    folder.fails("pebblec compile k.peb -D k=8 --trace k.trace", 2, "--emit c");
    assert!(!folder.path("k.c").exists());
    assert!(folder.ok("pebblec compile k.peb --emit c -o k.c 2>&1").contains("B=8 k=32: "));
}

#[test]
fn a_dynamic_size_is_summarised_as_32() {
    let moved = |kernel: String| {
        let summary = emit(&on_matrix(&kernel), |options| options.with_shape("rows")).summary();
        summary.split_once(" lines moved").unwrap().0.rsplit(' ').next().unwrap().to_owned()
    };
    assert_eq!(
        moved(format!("size k = dynamic; {}", SPMM.replace("16", "k"))),
        moved(SPMM.replace("16", "32"))
    );
}

#[test]
fn the_trace_follows_the_code_within_a_block() {
    let row =
        program("const A: sparse[1, 256] = random(1, 1); in x: dense[256]; out y: dense[1]; y = A * x;")
            .unwrap();
    let moved = |shape| {
        emit(&row, |options| options.with_machine(Machine::new(32, 8)).with_shape(shape))
            .schedule()
            .unwrap()
            .cost()
    };
    // Straight-line code makes four partial sums, each of which passes all 32 lines of x.
    assert_eq!(moved("rows"), 33);
    assert!(moved("straight") > 100);
}

/// A factorisation, and then any number of rounds of iterative refinement.
const REFINEMENT: &str =
    "size m = 30; size rounds = dynamic; in S: sparse[m, m] = banded(2); in b: dense[m]; inout x: dense[m];
    temp L: sparse[m, m]; temp d: dense[m]; temp r: dense[m];
    solve {
        L[i, j] = (S[i, j] - L[i, k] * d[k] * L[j, k]) / d[j] where k < j, j < i;
        d[i] = S[i, i] - L[i, k] * L[i, k] * d[k] where k < i;
    }
    repeat rounds {
        r[i] = b[i] - S[i, j] * x[j];
        solve r[i] -= L[i, j] * r[j] where j < i;
        r[i] = r[i] / d[i];
        solve r[j] -= L[i, j] * r[i] where j < i;
        x[i] += r[i];
    }";

#[test]
fn a_system_leaves_the_rest_of_its_kernel_symbolic() {
    let bytes = |kernel: &str| emit(&program(kernel).unwrap(), |options| options).source().len();
    let [dynamic, thousand] =
        [REFINEMENT.to_owned(), REFINEMENT.replace("dynamic", "1000")].map(|kernel| bytes(&kernel));
    assert!(dynamic.max(thousand) < 200_000, "{dynamic} {thousand}");
    let product = "in P: dense[512, 512]; in Q: dense[512, 512]; out R: dense[512, 512]; R = P * Q;";
    assert!(bytes(&format!("{REFINEMENT} {product}")) < dynamic + 20_000);
}

#[test]
fn a_prepared_layout_goes_with_other_statements_and_with_fusion() {
    let plan = |apply: &str, fuse: Option<bool>| {
        let kernel = format!(
            "size n = 4000; in A: sparse[n, n] = random(0.002, 1); in x: dense[n]; out y: dense[n]; temp P: sparse[n, n];
            temp t: dense[n]; out dot: dense[]; phase prepare {{ P = A; }} phase apply {{ {apply} }}"
        );
        written(|out| emit(&program(&kernel).unwrap(), |options| options.with_fuse(fuse)).write_plan(out))
    };
    assert!(plan("y = P * x; dot = x[i] * y[i];", None).contains("layout of its own for P"));
    let fused = plan("t = P * x; y = P * t;", Some(true));
    assert!(fused.contains("sparse tiling with") && fused.contains("layout of its own for P"), "{fused}");
}

#[test]
fn rounds_that_each_take_a_row_share_routines() {
    let kernel = "size n = 3000; const A: sparse[n, n] = banded(1); in x: dense[n]; inout y: dense[n];
        repeat s < n { y[j] += A[s, j] * x[s]; }";
    let plan = written(|out| emit(&program(kernel).unwrap(), |options| options).write_plan(out));
    assert_eq!(plan.matches("\nroutine ").count(), 3);
}

#[test]
fn the_c_runs_the_terms_as_its_scheduler_orders_them() {
    let (small, machine) = (program(SMALL).unwrap(), Machine::new(3, 1));
    for scheduler in [Scheduler::Exact, Scheduler::Christofides, Scheduler::SourceOrder] {
        let code = emit(&small, |options| options.with_machine(machine).with_scheduler(scheduler));
        let game = small.schedule(&Options::new(machine).with_scheduler(scheduler)).unwrap();
        assert_eq!(computes(&code.schedule().unwrap()), computes(&game), "{scheduler:?}");
    }
}

#[test]
fn a_scheduler_that_cannot_serve_gives_way_with_a_warning() {
    let chain = on_matrix("in x: dense[n]; temp t: dense[n]; out y: dense[n]; t = A * x; y = A * t;");
    let code = emit(&chain, |options| options.with_scheduler(Scheduler::Christofides));
    assert!(code.warnings()[0].message.contains("`christofides` cannot order"));
    assert_eq!(code.shape(), emit(&chain, |options| options).shape());
}

#[test]
fn an_order_steers_the_c() {
    let folder = Folder::new().with("k.peb", SPMV).with("order", "3 0 2 1").with("twice", "0 0 1 2");
    folder.ok("pebblec compile k.peb -M 2 -B 1 --order order --emit c -o k.c --trace c.trace");
    assert_eq!(folder.read("c.trace"), folder.ok("pebblec compile k.peb -M 2 --order order"));
    folder.fails("pebblec compile k.peb --order twice --emit c", 1, "repeats term 0");
    folder.fails("pebblec compile k.peb --order order --emit c --shape rows", 1, "no choice of --shape");
}

#[test]
fn effort_steers_the_c() {
    let order = |effort| {
        let options = |options: COptions| {
            options.with_machine(Machine::new(256, 8)).with_shape("shared-4").with_effort(effort)
        };
        computes(&emit(&on_matrix(SPMM), options).schedule().unwrap())
    };
    assert!(order(Effort::Normal) != order(Effort::Fast));
}

/// The lines that the C moves, as a share of the source order's.
fn traffic(kernel: &str, adjust: impl FnOnce(COptions) -> COptions) -> f64 {
    let schedule = emit(&program(kernel).unwrap(), adjust).schedule().unwrap();
    schedule.cost() as f64 / schedule.stats().source_order.unwrap() as f64
}

#[test]
fn a_small_cache_gets_less_traffic_than_the_source_order() {
    let graph = "size n = 2000; const A: sparse[n, n] = random(0.002, 1);
        in x: dense[n]; inout y: dense[n]; y += A * x;";
    assert!(traffic(graph, |options| options.with_machine(Machine::new(512, 8))) < 0.6);
}

#[test]
fn the_order_of_a_game_crosses_statements() {
    let steps =
        "size n = 600; in u: dense[n]; temp a: dense[n]; temp b: dense[n]; temp c: dense[n]; out v: dense[n];
        a[i] = u[i] + u[i + 1]; b[i] = a[i] + a[i + 1]; c[i] = b[i] + b[i + 1]; v[i] = c[i] + c[i + 1];";
    assert!(traffic(steps, |options| options.with_machine(Machine::new(64, 1)).with_shape("trace")) < 0.5);
}

#[test]
fn only_the_size_of_the_cache_makes_it_the_only_one() {
    let folder = Folder::new().with("k.peb", format!("{MATRIX} {SPMM}"));
    let plan = |flags: &str| folder.ok(&format!("pebblec compile k.peb --emit plan {flags}"));
    assert_eq!([plan("--fused"), plan("-B 8")], [plan(""), plan("")]);
    assert!(plan("-M 4096").contains("Transfer") && !plan("").contains("Transfer"));
}

#[test]
fn prefetches_follow_the_size_of_the_data_unless_they_are_forced() {
    let prefetches = |rows: usize, flags: &str| {
        let kernel =
            format!("size n = {rows}; const A: sparse[n, n] = random({}, 1); {SPMM}", 4.0 / rows as f64);
        let command = format!("pebblec compile k.peb -q --emit c --shape clusters {flags}");
        Folder::new().with("k.peb", kernel).ok(&command).contains("prefetch(")
    };
    assert_eq!([prefetches(200, ""), prefetches(200, "--prefetch true")], [false, true]);
    assert_eq!([prefetches(20_000, ""), prefetches(20_000, "--prefetch false")], [true, false]);
}

#[test]
fn a_scratchpad_plays_the_trace_itself() {
    let (small, machine) = (program(SMALL).unwrap(), Machine::new(3, 1).with_fused(true));
    let code = emit(&small, |options| options.with_style(Style::Scratchpad).with_machine(machine));
    let trace = |schedule: Schedule| written(|out| schedule.write_trace(out));
    assert_eq!(trace(code.schedule().unwrap()), trace(small.schedule(&Options::new(machine)).unwrap()));
}

#[test]
fn a_plan_reads_as_a_tree() {
    let network =
        on_matrix("in B: dense[n, 70]; temp H: dense[n, 70]; out C: dense[n, 70]; H = A * B; C = A * H;");
    let tree = |shape: &str, threads| {
        let code = emit(&network, |options| options.with_shape(shape).with_threads(threads));
        written(|out| code.write_plan(out)).split("modelled at").next().unwrap().to_owned()
    };
    insta::assert_snapshot!([tree("tiles", false), tree("rows", true), tree("operator", true)].concat());
}

#[test]
fn huge_tensors_of_which_little_is_touched_take_little_room() {
    let code = |kernel: &str| {
        let head = "size n = 100000; const A: sparse[n, n] = {(5, 7): 2}; in x: dense[n]; out y: dense[n];";
        emit(&program(&format!("{head} {kernel}")).unwrap(), |options| options)
    };
    let statements = "T[i, j] = A[i, j] * x[j]; y[i] = A[i, j] * T[i, j];";
    for body in [statements.to_owned(), format!("solve {{ {statements} }}")] {
        let code = code(&format!("temp T: dense[n, n]; {body}"));
        assert!(code.warnings().is_empty() && !code.source().contains("malloc"), "{body}");
    }
    let diagonal = code("const D: dense[n, n] = {(0, 0): 1}; y[i] = D[i, i] * x[i];");
    assert!(diagonal.warnings()[0].message.contains("expanded"));
}

#[test]
fn a_game_refuses_a_dynamic_size_that_is_also_summed_over() {
    let kernel = program("size k = dynamic; inout y: dense[4, k]; in v: dense[k]; y[i, c] += v[j];").unwrap();
    let error = kernel.emit_c(&COptions::new("f").with_shape("trace")).unwrap_err();
    assert!(error.to_string().contains("`k` cannot be dynamic"), "{error}");
}
