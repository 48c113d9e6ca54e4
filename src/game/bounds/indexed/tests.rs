//! The bounds from indices against the terms themselves, against exact search, and against known tilings.

use crate::game::Machine;
use crate::game::bounds::{self, Bound};
use crate::rng::Rng;
use crate::schedule::{self, Effort, Options, Scheduler};
use crate::{Kernel, Program};

fn program(text: &str) -> Program {
    Kernel::parse("test.peb", text)
        .and_then(|kernel| kernel.check())
        .unwrap_or_else(|error| panic!("{error}"))
}

fn bound(program: &Program, machine: Machine) -> Bound {
    program.index_bound(None, machine).unwrap()
}

/// Declares dense tensors from a list such as `in A m,k; out y m`.
fn dense(tensors: &str) -> String {
    let declare = |tensor: &str| {
        let words = Vec::from_iter(tensor.split_whitespace());
        format!("{} {}: dense[{}];", words[0], words[1], words[2])
    };
    tensors.split(';').map(declare).collect()
}

fn sized(sizes: &[(&str, u64)], tensors: &str, statements: &str) -> Program {
    let sizes = String::from_iter(sizes.iter().map(|(name, size)| format!("size {name} = {size};")));
    program(&format!("{sizes} {} {statements}", dense(tensors)))
}

/// The compulsory traffic by the indices, and by the terms.
fn compulsory(program: &Program, line: u64, fused: bool) -> [u64; 2] {
    let roomy = Machine::new(1 << 40, line).with_fused(fused);
    [bound(program, roomy).cost, bounds::best(&program.expanded().unwrap(), roomy, 0, 0).cost]
}

#[test]
fn compulsory_traffic_is_exact_for_regular_kernels() {
    let sparse = "W: sparse[n, n] = random(0.05, 1);";
    for (tensors, statements) in [
        ("in x n,n; out y n,n", "y[i, j] = 0.5 * (x[i - 3, j] + x[i + 4, j + 2]);"),
        ("in x n; in w n; inout y n", "y[i] += w[i] * (x[i - 2] + x[i + 19]);"),
        ("inout u n,n; temp t n,n", "repeat 3 { t[i, j] = u[i - 1, j] + u[i, j + 1]; u = t; }"),
        ("in W 2,3,3,3; in X 3,n,n; out Y 2,n,n", "Y[o, y, x] = W[o, i, p, q] * X[i, y + p - 1, x + q - 1];"),
        ("in w 3; in x 3*n; out y n", "y[i] = w[p] * x[2 * i + p - 1];"),
        ("in x 3*n; out y n", "y[i] = x[3 * i] - x[3 * i + 2];"),
        ("in A n,n; out y n", "y[i] = A[i, i];"),
        ("in A n,n; in x n; inout y n", "y[i] += A[i, j] * x[j] where i != j;"),
        ("in L n,n; inout x n", "solve x[i] -= L[i, j] * x[j] where j < i;"),
        ("in x n,n; inout y n,n", "repeat s < 7 { y[2 * s, j] += x[n - 1 - s, j]; }"),
        ("in A n,0; in B 0,n; in x n; inout C n,n", "C[i, j] += A[i, k] * B[k, j] * x[i];"),
        ("in A n,n; in x n; in z n; out y n", "y[i] = z[i]; y max= A * x;"),
        ("in X n,5; out Y n,5", &format!("const {sparse} Y = W * X;")),
        ("in X n,5; inout Y n,5", &format!("in {sparse} Y += W' * X;")),
        ("in X n,5; in Y n,5", &format!("out S: sparse[n, n] masked = W; const {sparse} S = X * Y';")),
        ("in x n; in z n", "out S: sparse[n, n]; S[i, j] = x[i] * z[j] where j <= i;"),
    ] {
        let [by_indices, by_terms] = compulsory(&sized(&[("n", 21)], tensors, statements), 1, false);
        assert_eq!(by_indices, by_terms, "{statements}");
    }
}

#[test]
fn compulsory_traffic_never_exceeds_that_of_the_terms() {
    let (mut rng, mut exact) = (Rng::new(1), 0);
    for case in 0..1500 {
        let mut affine = |indices: &[&str]| {
            let multiples = indices
                .iter()
                .map(|index| format!("{} * {index} + ", [0, 0, 1, 1, 1, 2, -1, -3][rng.below(8)]));
            String::from_iter(multiples) + ["0", "1", "2", "4"][case % 4] + " - i + i"
        };
        let [a, b, c, d] = [&["i"][..], &["j", "k"], &["i", "j"], &["i", "j", "k"]].map(&mut affine);
        let mut pick = |words: &[&'static str]| words[rng.below(words.len())];
        let mut storage = || pick(&["dense[5, 6]", "dense[5, 6]", "sparse[5, 6] = random(0.5, 3)"]);
        let (left, right, target) = (storage(), storage(), storage());
        let text = format!(
            "in A: {left}; in B: {right}; in w: dense[6]; in v: dense[{}]; inout C: {target};
             C[i, j] {} v[k] * (A[{a}, {b}] {} B[{c}, k + 1] {} w[j - 1]) where {d} {} 3;",
            pick(&["0", "1", "4", "7"]),
            pick(&["+=", "=", "max="]),
            pick(&["*", "+"]),
            pick(&["*", "+"]),
            pick(&["<", "<=", ">", ">=", "==", "!="]),
        );
        let [by_indices, by_terms] = compulsory(&program(&text), 1 + case as u64 % 3, case % 5 == 0);
        assert!(by_indices <= by_terms, "{by_indices} > {by_terms}: {text}");
        exact += usize::from(by_indices == by_terms);
    }
    assert!(exact >= 300, "{exact}");
}

/// The tensors and statements of kernels with products, over the sizes m, k and n.
const PRODUCTS: [(&str, &str); 14] = [
    ("in A m,k; in B k,n; out C m,n", "C = A * B;"),
    ("in A m,k; in B k,n; inout C m,n", "C += A * B;"),
    ("in A m,k; in B k,n; temp C m,n", "C = A * B;"),
    ("in A m,k; out C m,m", "C = A * A';"),
    ("in A m,k; in B k,n; inout C m,n", "C[i, j] += A[i, c] * B[c, j] where j <= i;"),
    ("in A m,k; in B k,n; in V n,k; temp H m,n; out Y m,k", "H = A * B; Y = H * V;"),
    ("in A m,k; in B k,n; in D k,n; out C m,n; out E m,n", "C = A * B; E = A * D;"),
    ("in A m,k; in B k,n; inout C m,n", "repeat 2 { C += A * B; }"),
    ("in A 2,m,k; in B k,n; out C 2,m,n", "repeat s < 2 { C[s, i, j] = A[s, i, c] * B[c, j]; }"),
    ("in A 2,m,k; in B 2,k,n; out C 2,m,n", "C[b, i, j] = A[b, i, c] * B[b, c, j];"),
    ("in W m,k; in X n; out Y m,n", "Y[o, y] = W[o, p] * X[y + p - 1];"),
    ("in x 2*m+2; in z 2*n+2; temp S 2*m+2,2*n+2", "S[i, j] = x[i] * z[j];"),
    ("in x 2*m; temp q 2*m; temp z 2*n; temp S 2*m,2*n", "q = x; z[j] = 1; S[i, j] = q[i] * z[j];"),
    ("in A m,k; inout L m,m", "solve L[i, j] -= L[i, c] * L[j, c] where c < j, j < i;"),
];

/// Holds the bound against a schedule of each of [`PRODUCTS`] in turn. Returns the names of the bounds, each with
/// whether the schedule is proven optimal without it.
fn against_schedules(
    cases: usize,
    sizes: [usize; 2],
    slots: usize,
    scheduler: Scheduler,
) -> Vec<(&'static str, bool)> {
    let mut rng = Rng::new(2);
    let check = |case: usize| {
        let (tensors, statements) = PRODUCTS[case % PRODUCTS.len()];
        let sizes =
            ["m", "k", "n"].map(|name| (name, (sizes[0] + rng.below(sizes[1] - sizes[0] + 1)) as u64));
        let line = [1, 1, 1, 2][rng.below(4)];
        let machine =
            Machine::new(line * (3 + rng.below(slots - 2) as u64), line).with_fused(rng.below(4) == 0);
        let program = sized(&sizes, tensors, statements);
        let options = Options::new(machine).with_scheduler(scheduler).with_effort(Effort::Fast);
        let (found, bound) =
            (schedule::schedule(&program.expanded().unwrap(), &options).unwrap(), bound(&program, machine));
        assert!(
            bound.cost <= found.cost(),
            "{bound:?} > {}: {statements} {sizes:?} {machine:?}",
            found.cost()
        );
        (bound.name, found.bound.cost == found.cost())
    };
    (0..cases).map(check).collect()
}

#[test]
fn the_bounds_stay_below_exact_search() {
    let names = against_schedules(42, [2, 3], 3, Scheduler::Exact);
    assert!(names.contains(&("hong-kung", true)), "{names:?}");
    let outer = sized(&[("m", 7), ("n", 7)], "in x m; in z n; temp S m,n", "S[i, j] = x[i] * z[j];");
    let options = Options::new(Machine::new(4, 1)).with_scheduler(Scheduler::Exact).with_effort(Effort::Fast);
    let (found, bound) =
        (schedule::schedule(&outer.expanded().unwrap(), &options).unwrap(), bound(&outer, options.machine));
    assert!(bound.name == "short-sum" && bound.cost <= found.cost(), "{bound:?} {:?}", found.bound);
}

#[test]
fn the_bounds_stay_below_the_searches() {
    let names = against_schedules(56, [4, 14], 12, Scheduler::Auto);
    let count = |wanted: &str| names.iter().filter(|(name, _)| *name == wanted).count();
    assert!(count("hong-kung") >= 15 && count("short-sum") >= 4, "{names:?}");
}

/// Checks that the bound is at most the cost of a known tiling, and at least a share of it.
#[track_caller]
fn assert_near(program: &Program, memory: u64, name: &str, share: f64, known: u64) {
    let bound = bound(program, Machine::new(memory, 1));
    assert_eq!(bound.name, name);
    assert!((share * known as f64) as u64 <= bound.cost && bound.cost <= known, "{bound:?} against {known}");
}

/// The loads of a product of cubes, if a square tile of the target stays while a column and a word of a row pass.
fn tiled(n: u64, tile: u64) -> (u64, u64) {
    (tile * tile + tile + 1, 2 * n * n * n.div_ceil(tile))
}

#[test]
fn products_come_close_to_their_tiles() {
    let (n, (memory, loads)) = (10_000, tiled(10_000, 100));
    for (tensors, statements, share, known) in [
        ("in A n,n; in B n,n; out C n,n", "C = A * B;", 0.98, loads + n * n),
        ("in A n,n; in B n,n; inout C n,n", "C += A * B;", 0.98, loads + 2 * n * n),
        (
            "in A 3,n,n; in B n,n,3; out C 3,n,n",
            "C[b, i, j] = A[b, i, k] * B[k, j, b];",
            0.98,
            3 * (loads + n * n),
        ),
        (
            "in A n,100,100; in B 100,n,100; out C n,n",
            "C[i, j] = A[i, k, l] * B[l, j, k];",
            0.98,
            loads + n * n,
        ),
        ("in A n,n; out C n,n", "C = A * A';", 0.49, loads + n * n),
        (
            "in A n,n; in B n,n; out C n,n",
            "C[i, j] = A[i, k] * B[k, j] where k <= i;",
            0.96,
            loads * 101 / 200 + n * n,
        ),
        ("in A n,n; in B n,n; out C n,n", "C max= A * B;", 0.98, loads + n * n),
        (
            "in X n,n; in U n,n; in V n,n; in W n,n; temp G n,n; temp H n,n; out Y n,n",
            "G = X * U then max(G, 0); H = G * V; Y = H * W;",
            0.98,
            3 * (loads + n * n),
        ),
        (
            "in W 9,n,n; inout H 10,n,n; temp T 9,n,n",
            "repeat s < 9 { T[s, i, j] = H[s, i, k] * W[s, k, j]; H[s + 1, i, j] = T[s, i, j]; }",
            0.97,
            9 * (loads + 2 * n * n),
        ),
    ] {
        assert_near(&sized(&[("n", n)], tensors, statements), memory, "hong-kung", share, known);
    }
}

#[test]
fn products_on_the_same_tensors_share_their_tiles() {
    let (n, (memory, loads)) = (10_000, tiled(10_000, 100));
    let tensors = "in A n,n; in B n,n; out C n,n";
    let thrice = sized(&[("n", n)], tensors, "C = A * B; C += 2 * A * B; C -= A * B;");
    assert_near(&thrice, memory, "hong-kung", 0.98, loads + n * n);
}

#[test]
fn attention_has_the_order_of_its_tiling() {
    let (n, d, rows) = (1 << 16, 64, 1024);
    let scores = "S[i, j] = Q[i, c] * K[j, c] then exp(S[i, j]); O = S * V;";
    let rest = "in V n,d; temp S n,n; out O n,d";
    // Some rows of Q and O stay, and K and V pass.
    let (memory, known) = (rows * (2 * d + 1) + 1, 2 * n * d * (1 + n / rows));
    let given = sized(&[("n", n), ("d", d)], &format!("in Q n,d; in K n,d; {rest}"), scores);
    assert_near(&given, memory, "short-sum", 0.24, known);
    // Queries and keys that start for free need no load at first, but must come back.
    let tensors = format!("in X n,d; in W d,d; temp Q n,d; temp K n,d; {rest}");
    let projected = sized(&[("n", n), ("d", d)], &tensors, &format!("Q = X * W; K = X * W'; {scores}"));
    assert_near(&projected, memory, "short-sum", 0.23, known + 4 * n * d);
}

#[test]
fn a_convolution_reuses_each_element_for_its_window() {
    let (c, n, tile) = (1024, 512, 32);
    let tensors = "in W c,c,3,3; in X c,n,n; out Y c,n,n";
    let layer =
        sized(&[("c", c), ("n", n)], tensors, "Y[o, y, x] = W[o, i, p, q] * X[i, y + p - 1, x + q - 1];");
    // A square of Y stays for 128 filters, and the channels of X pass.
    let (halo, tiles) = ((tile + 2) * (tile + 2), (n / tile) * (n / tile) * (c / 128));
    assert_near(
        &layer,
        128 * tile * tile + halo + 1,
        "hong-kung",
        0.85,
        c * n * n + tiles * c * (halo + 9 * 128),
    );
}

#[test]
fn a_large_triangle_is_counted_almost_whole() {
    let n = 1_000_000;
    let solve = "solve x[i] -= L[i, j] * x[j] where j < i then x[i] / L[i, i];";
    let triangle = sized(&[("n", n)], "in L n,n; inout x n", solve);
    assert_near(&triangle, 2 * n, "compulsory", 0.99, n * (n + 1) / 2 + 2 * n);
}

#[test]
fn huge_counts_saturate() {
    let sizes = [("n", u32::MAX.into()), ("m", 1 << 24)];
    let product = sized(&sizes, "in A m,m; in B m,m; out C m,m", "C = A * B;");
    assert!(bound(&product, Machine::new(3, 1)).cost > 1 << 62);
    assert_near(&product, 1 << 40, "hong-kung", 0.9, (1 << 48) * (2 * 17 + 1));
    // More terms than 128 bits can count, on vectors that all fit.
    let terms = "y[a] = x[a] * x[b] * x[c] * x[d] * x[e] * z[f];";
    let many = sized(&sizes, "in x n; in z n; out y n", terms);
    assert_eq!(bound(&many, Machine::new(1 << 40, 1)).cost, 3 * u64::from(u32::MAX));
}

#[test]
fn each_round_of_a_long_loop_counts() {
    let rounds = "repeat s < n { y[s, j] += x[n - 1 - s, j + 1]; }";
    let long = sized(&[("n", 100_000)], "in x n,n; inout y n,n", rounds);
    assert_eq!(bound(&long, Machine::new(8, 1)).cost, 3 * 100_000 * 99_999);
}
