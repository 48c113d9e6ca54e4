//! The functions that tell a sparse tensor's pattern.

use std::fmt::Write;

use pebblec::{COptions, Kernel, Machine, Program, Style, Target};

use crate::toolchain::Toolchain;

/// Each kernel with its sparse tensors.
const KERNELS: [(&str, &str); 7] = [
    ("in A: sparse[n, n] = grid(4, 3); out C: sparse[n, n] packed; C = A * A;", "A C"),
    // Empty rows come first, in between and last.
    (
        "const a: sparse[9] = { (2), (3), (6) }; in x: dense[7]; inout P: sparse[9, 7] = { (5, 1) }; \
        out M: sparse[9, 7] masked = { (2, 2), (4, 0) }; P[i, j] += a[i] * x[j]; M = P;",
        "a P M",
    ),
    (
        "type i32; in T: sparse[4, 5, 300] = random(0.01, 3); temp U: sparse[300, 5, 4]; out v: sparse[5]; \
        out s: sparse[]; U[k, j, i] = T[i, j, k]; v[j] = U[k, j, i]; s = v[j];",
        "T U v s",
    ),
    (
        "const a: sparse[2] = {}; const unused: sparse[3] = { (1) }; temp idle: sparse[2]; out s: sparse[]; \
        out E: sparse[2, 2]; s = a[i]; E = a * a';",
        "a unused idle s E",
    ),
    ("in A: sparse[4000000000, 70000] = { (7, 69999), (3999999999, 1) }; out s: dense[]; s = A[i, j];", "A"),
    // A pattern that grows in a loop, and a dynamic size.
    (
        "size k = dynamic; const A: sparse[9, 9] = banded(1); in e: sparse[9] = { (2) }; temp t: sparse[9]; \
        out f: sparse[9]; f = e; repeat 3 { t = A * f; f = t; }",
        "A e t f",
    ),
    // Its brackets go into hidden temps.
    (
        "const A: sparse[n, n] = box(4, 4); in x: sparse[n] = { (0), (1), (4) }; out y: sparse[n]; \
        y = A * (A * (A * x));",
        "A x y",
    ),
];

/// Each array is exactly as long as it must be, so the sanitizer sees a write too many.
const SHOW: &str = r#"
#include <stdio.h>
#include <stdlib.h>
static void show(size_t entries, size_t rank, void (*pattern)(uint32_t *)) {
    uint32_t *to = malloc(entries * rank * sizeof *to);
    pattern(to);
    printf("%zu:", entries);
    for (size_t at = 0; at < entries * rank; at++) printf(" %lu", (unsigned long)to[at]);
    puts("");
}
"#;

fn program(text: &str) -> Program {
    Kernel::parse("k.peb", text).unwrap().check().unwrap()
}

/// Checks under each of `routes` that the C lists what the library does.
fn assert_listed(kernels: &[(&str, &str)], routes: &[COptions], toolchain: Toolchain) {
    let [mut sources, mut headers, mut calls, mut expected] = [const { String::new() }; 4];
    let cases = kernels.iter().flat_map(|kernel| routes.iter().map(move |route| (kernel, route)));
    for (number, ((text, names), route)) in cases.enumerate() {
        let (program, mut options) =
            (program(text), names.split(' ').fold(route.clone(), COptions::with_pattern));
        options.name = format!("f{number}");
        let code = program.emit_c(&options).unwrap_or_else(|error| panic!("{text} {options:?}: {error}"));
        sources += code.source();
        headers += code.header();
        for name in names.split(' ') {
            let pattern = program.pattern(name).unwrap();
            let (rank, entries) = (pattern.shape().len(), Vec::from_iter(pattern.coordinates().unwrap()));
            writeln!(calls, "show(f{number}_entries_{name}(), {rank}, f{number}_pattern_{name});").unwrap();
            let numbers = String::from_iter(entries.concat().iter().map(|at| format!(" {at}")));
            writeln!(expected, "{}:{numbers}", entries.len()).unwrap();
        }
    }
    let main = format!("{headers}{SHOW}int main(void) {{\n{calls}}}\n");
    assert_eq!(toolchain.run(&[("k.c", &sources), ("main.c", &main)], &["main.c", "k.c"]), expected);
}

#[test]
fn every_route_lists_what_the_library_gives() {
    let plain = COptions::new("f").with_target(Target::Generic);
    let scratchpad = plain.clone().with_style(Style::Scratchpad).with_machine(Machine::new(32, 2));
    let routes = [COptions::new("f"), plain.clone().with_fuse(true), plain.with_shape("trace"), scratchpad];
    assert_listed(&KERNELS, &routes, Toolchain::SANITIZED);
    if Toolchain::CLANG.is_installed() {
        assert_listed(&KERNELS, &routes[..1], Toolchain::CLANG);
    }
}

#[test]
fn long_tables_are_listed_from_strings() {
    let text = "in A: sparse[n, n] = grid(120, 120); in x: dense[n]; out y: dense[n]; y = A * x;";
    assert_listed(&[(text, "A")], &[COptions::new("f").with_shape("rows")], Toolchain::NATIVE);
}

#[test]
fn only_inferred_arguments_are_listed_unasked() {
    let text = "const K: sparse[2] = { (0) }; in I: sparse[2] = { (1) }; temp T: sparse[2]; out O: sparse[2]; \
        inout U: sparse[2]; out M: sparse[2] masked = { (0) }; out D: dense[2]; T = K + I; O = T; U += T; M = T; D = T;";
    let functions = |options: COptions| {
        let code = program(text).emit_c(&options).unwrap();
        let names = code.header().lines().filter_map(|line| line.split_once(" f_")?.1.split_once('('));
        Vec::from_iter(names.map(|(name, _)| name).skip(2)).join(" ")
    };
    let rest = "entries_O pattern_O entries_U pattern_U entries_M";
    assert_eq!(functions(COptions::new("f")), format!("entries_I {rest}"));
    assert_eq!(
        functions(["T", "M", "O", "T"].into_iter().fold(COptions::new("f"), COptions::with_pattern)),
        format!("entries_I entries_T pattern_T {rest} pattern_M")
    );
}

#[test]
fn row_starts_are_stored_where_they_are_smaller() {
    let has_starts = |data: &str| {
        let text = format!("in A: sparse[50, 50] = {data}; out s: dense[]; s = A[i, j];");
        let code = program(&text).emit_c(&COptions::new("f").with_pattern("A")).unwrap();
        code.source().contains("*to++ = (uint32_t)row;")
    };
    assert!(has_starts("banded(1)") && !has_starts("banded(0)") && !has_starts("{ (49, 0), (49, 1) }"));
}
