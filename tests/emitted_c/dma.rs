//! The C for a scratchpad on tiles moves what its game does, and waits for each transfer.

use pebblec::{CCode, COptions, Kernel, Machine, Options, Style, Target};

use crate::harness::{Batch, Case, SIDE, dense, mixed};
use crate::toolchain::Toolchain;

/// An engine that does each transfer at its wait, and spoils its target until then. `beside` counts the waits that leave others under way.
const ENGINE: &str = "
#include <stdlib.h>
#include <string.h>
static double pad[2048];
static struct { size_t tag, bytes; char *to; const char *from; } queue[1 << 14];
static size_t queued, moved, reach, beside;
static void start(size_t tag, void *to, const void *from, const void *fast, size_t bytes) {
    size_t end = (size_t)((const char *)fast - (char *)pad) + bytes;
    if (tag > 31 || queued == 1 << 14) abort();
    memset(to, 0xff, bytes);
    queue[queued].tag = tag, queue[queued].bytes = bytes, queue[queued].to = to, queue[queued++].from = from;
    reach = end > reach ? end : reach;
}
static void finish(size_t tag) {
    size_t kept = 0;
    for (size_t at = 0; at < queued; at++) {
        if (queue[at].tag == tag) memcpy(queue[at].to, queue[at].from, queue[at].bytes);
        else queue[kept++] = queue[at];
    }
    queued = kept, beside += kept > 0;
}
#define ROWS(tag, to, from, fast, words, rows) \\
    for (size_t r = 0; r < (rows); r++) moved += (words), start(tag, to, from, fast, (words) * sizeof *(to))
#define PEBBLEC_SCRATCHPAD pad
#define PEBBLEC_START_LOAD(tag, fast, slow, words, rows, near, far) ROWS(tag, fast + r * near, slow + r * far, fast + r * near, words, rows)
#define PEBBLEC_START_STORE(tag, slow, fast, words, rows, far, near) ROWS(tag, slow + r * far, fast + r * near, fast + r * near, words, rows)
#define PEBBLEC_WAIT(tag) finish(tag)
";
const REPORT: &str =
    "printf(\"%zu %zu %zu %zu\\n\", moved, reach, queued, beside); moved = reach = beside = 0;\n";

fn options(name: String, memory: u64) -> COptions {
    COptions::new(name).with_style(Style::Scratchpad).with_tiles(true).with_machine(Machine::new(memory, 1))
}

#[test]
fn the_words_that_move_are_the_cost_of_the_game() {
    let (sparse, square, vector) = (mixed(), dense(&[SIDE.into(); 2]), dense(&[SIDE.into()]));
    let cases = [
        "in X: dense[n, n]; in Y: dense[n, n]; out Z: dense[n, n]; Z = X * Y';",
        "in X: dense[n, n]; out Z: dense[n, n]; Z[i, j] = X[i, k] * X[k, j] where j <= i;",
        "inout X: dense[n, n]; temp T: dense[n, n]; repeat 2 { T[i, j] = X[i - 1, j] + X[i, j + 1]; X[i, j] = T[i + 1, j] + T[i, j - 1]; }",
        "const A: sparse[n, n]; in X: dense[n, n]; out Z: dense[n, n]; Z[i, c] = A[i, j] * X[j, c] then max(Z[i, c], 50);",
        "in A: sparse[n, n]; in x: dense[n]; temp t: dense[n]; out z: dense[n]; phase first { t = A * x; } phase second { z = A' * t; }",
        "type i32; const A: sparse[n, n]; inout X: dense[n, n]; solve X[i, c] -= A[i, j] * X[j, c] where j < i;",
        "const A: sparse[n, n]; in x: dense[n]; out z: dense[n]; out rounds: dense[]; repeat 5 { z += A * x; rounds += 1; until rounds > 2; } z += x;",
    ];
    let (mut batch, mut expected) = (Batch::counting(ENGINE, REPORT), Vec::new());
    for case in
        cases.map(|text| Case::new(text, &[("A", &sparse), ("X", &square), ("Y", &square), ("x", &vector)]))
    {
        for (memory, overlap) in [(60, true), (400, false), (2048, true)] {
            let options = options(batch.name(), memory).with_overlap(overlap).with_target(Target::Avx2);
            let game = Options::new(Machine::new(memory, 1)).with_tiles(true).with_overlap(overlap);
            batch.add(&case, &case.program.emit_c(&options).unwrap(), "");
            expected.push((case.program.schedule(&game).unwrap().cost(), memory, overlap));
        }
    }
    for (report, (cost, memory, overlap)) in batch.check(&[]).iter().zip(expected) {
        let counts: Vec<u64> = report.split(' ').map(|count| count.parse().unwrap()).collect();
        let [moved, reach, unawaited, beside] = counts[..] else { panic!("{report}") };
        assert_eq!((moved, unawaited, beside > 0), (cost, 0, overlap), "in {memory} words");
        assert!(reach <= 8 * memory, "{reach} bytes in {memory} words");
    }
}

fn code(text: &str, options: &COptions) -> CCode {
    Kernel::parse("k.peb", text).unwrap().check().unwrap().emit_c(options).unwrap()
}

#[test]
fn the_size_of_the_c_does_not_follow_the_dense_sizes() {
    let length = |n: u64| {
        let text = format!(
            "size n = {n}; const W: sparse[m, m] = grid(8, 8); in X: dense[m, n]; in V: dense[n, 200]; temp H: dense[m, n]; out Y: dense[m, 200]; H = W * X; Y = H * V;"
        );
        code(&text, &options("layers".to_owned(), 2048).with_overlap(true).with_target(Target::Generic))
            .source()
            .len()
    };
    let [small, large] = [1 << 10, 1 << 15].map(length);
    assert!(large < 2 * small, "{small} and {large} bytes");
}

#[test]
fn a_phase_may_run_again() {
    let text = "in x: dense[50]; temp total: dense[50]; out y: dense[50];
        phase start { total[i] = x[i] where i < 20; } phase step { total += x; y = total; }";
    let main = "#include <stdio.h>\n#include <stdlib.h>\n#include \"sums.c\"
        int main(void) {
            double x[50], y[50];
            void *work = malloc(sums_workspace());
            for (int i = 0; i < 50; i++) x[i] = i;
            sums_start(work, x), sums_step(work, x, y), sums_step(work, x, y);
            printf(\"%g %g\", y[10], y[40]);
            free(work);
        }";
    let code = code(text, &options("sums".to_owned(), 16).with_overlap(true));
    assert_eq!(Toolchain::NATIVE.run(&[("main.c", main), ("sums.c", code.source())], &["main.c"]), "30 80");
}

#[test]
fn a_dynamic_size_is_refused_by_name() {
    let program = Kernel::parse("k.peb", "size n = dynamic; in x: dense[n]; out y: dense[n]; y = x;")
        .unwrap()
        .check()
        .unwrap();
    let error = program.emit_c(&options("copy".to_owned(), 64)).unwrap_err().to_string();
    assert!(error.contains("`n` cannot be dynamic") && error.contains("-D n=NUMBER"), "{error}");
}
