//! Inputs of absurd size work or are refused by name, within a gigabyte.
#![cfg(target_os = "linux")]

use crate::support::{Folder, SPMV};

const VECTORS: &str = "in x: dense[4]; out y: dense[4];";

fn capped(kernel: &str, flags: &str) -> (Folder, String) {
    (
        Folder::new().with("k.peb", kernel),
        format!("ulimit -v 1000000; RAYON_NUM_THREADS=2 pebblec compile k.peb {flags}"),
    )
}

fn assert_refused(kernel: &str, flags: &str, limit: &str) {
    let (folder, script) = capped(kernel, flags);
    folder.fails(&script, 1, &format!("the {limit} limit"));
}

fn compiled(kernel: &str, flags: &str) -> String {
    let (folder, script) = capped(kernel, flags);
    folder.ok(&script)
}

#[test]
fn deep_and_long_expressions() {
    let (open, close) = ("(".repeat(100_000), ")".repeat(100_000));
    assert!(compiled(&format!("{VECTORS} y[i] = {open}x[i]{close};"), "").contains("COMPUTE y[3] += x[3]"));
    assert_refused(&format!("{VECTORS} y[i] = {}x[i];", "-".repeat(100_000)), "", "nesting");
    assert_refused(&format!("{VECTORS} y[i] = {}x[i]{close};", "abs(".repeat(100_000)), "", "nesting");
    assert_refused(
        &format!("in x: dense[1] = {}1{};", "[".repeat(100_000), "]".repeat(100_000)),
        "",
        "nesting",
    );
    assert_refused(&format!("{VECTORS} y[i] = x[i]{};", " + x[i]".repeat(200_000)), "", "addend");
}

#[test]
fn deep_and_wide_trees_of_calls() {
    let tree = |depth: usize, calls: usize| {
        let level = |at: usize| {
            format!("proc f{}(inout v: dense[n]) {{ {} }}\n", at + 1, format!("f{at}(v);").repeat(calls))
        };
        format!(
            "{VECTORS} proc f0(inout v: dense[n]) {{ v += 1; }} {} f{depth}(y);",
            String::from_iter((0..depth).map(level))
        )
    };
    assert!(compiled(&tree(190, 1), "").contains("COMPUTE y[3] += 1"));
    assert_refused(&tree(10_000, 1), "", "nesting");
    assert_refused(&tree(60, 2), "", "inlined text");
}

#[test]
fn a_product_of_forty_sums() {
    let product = |factor: fn(usize) -> String| {
        format!("{VECTORS} y[i] = {};", Vec::from_iter((0..40).map(factor)).join(" * "))
    };
    assert_eq!(compiled(&product(|n| format!("(x[i] + {n})")), "").matches("COMPUTE").count(), 4);
    assert_refused(&product(|n| format!("(x[j{n}] + x[i])")), "", "addend");
}

#[test]
fn huge_dense_tensors() {
    let vectors = "size n = 1000000; in x: dense[n]; inout y: dense[n];";
    assert_refused(&format!("{vectors} in A: dense[n, n]; y += A * x;"), "", "term");
    assert_refused(&format!("{vectors} const A: dense[n, n] = 1; y += A * x;"), "", "entry");
    assert_refused(&format!("{vectors} out A: dense[n, n]; A[i, i] = x[i];"), "", "element");
    assert_refused(&format!("{vectors} in A: dense[n, n, n]; y[i] += A[i, i, i];"), "", "dense size");
    assert_refused("in x: dense[99999999999999999999];", "", "dimension");
}

#[test]
fn absurd_machines() {
    for (flags, limit) in [
        ("-M 0", "memory"),
        ("-B 0", "line"),
        ("-M 9223372036854775808", "memory"),
        ("-B 9223372036854775808", "line"),
    ] {
        assert_refused(SPMV, flags, limit);
        assert_refused(SPMV, &format!("{flags} --emit c"), limit);
    }
    assert!(compiled(SPMV, "-M 1099511627776 -B 1048576 --emit stats").contains("\"cost\":3,"));
}

#[test]
fn work_follows_the_entries() {
    let entries =
        Vec::from_iter((0..10).map(|n| format!("({}, {})", n * 111_111_111, 999_999_999 - n * 7))).join(", ");
    let kernel = format!(
        "size n = 1000000000; const A: sparse[n, n] = {{{entries}}}; in x: dense[n]; inout y: dense[n]; y += A * x;"
    );
    assert!(compiled(&kernel, "-B 8").contains("LOAD x[999999992]\n"));
    assert!(compiled(&kernel, "--emit c").len() < 20_000);
    let diagonal = "size n = 1000000000; in A: dense[n, 9]; inout y: dense[9]; y[j] += A[i, j] where j == 2, i > 5, 2 * i <= 16;";
    assert_eq!(compiled(diagonal, "").matches("COMPUTE").count(), 3);
}
