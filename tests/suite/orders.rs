//! Orders of elimination for matrices whose patterns are inferred.

use pebblec::{COptions, Kernel, Program, Target};

use crate::support::{assert_gives, program};

/// A saddle point matrix from its blocks.
const ASSEMBLY: &str = "size N = 2 * n; in P: sparse[n, n] = grid(side, side); in d: dense[N] = 1;
temp K: sparse[N, N];
K[i + 0, j + 0] = P[i, j]; K[n + i, j + 0] += P[i, j]; K[j + 0, n + i] += P[i, j]; K[i, i] -= d[i];
";
const FACTORISATION: &str = "temp W: sparse[N, N]; temp L: sparse[N, N]; out r: dense[N];
solve {
    W[i, j] = O[i, a] * K[a, c] * O[j, c] - L[i, k] * W[j, k] where k < j, j <= i;
    r[j] = 1 / W[j, j];
    L[i, j] = W[i, j] * r[j] where j < i;
}";

fn assembled(side: u32, rest: &str) -> Kernel {
    Kernel::parse("kernel.peb", &format!("size side = {side}; {ASSEMBLY}{rest}")).unwrap()
}

fn pattern(program: &Program, name: &str) -> String {
    program.pattern(name).unwrap().to_string()
}

#[test]
fn each_function_gives_the_order_that_the_same_pattern_gets_if_it_is_given() {
    for function in ["amd", "dissect", "least_fill", "row_pivots", "static_pivots"] {
        let orders = format!(
            "const O: sparse[N, N] = {function}(K); const Q: sparse[N, N] = column_pivots(O); const R: sparse[N, N] = Q;"
        );
        let inferred = assembled(5, &format!("{orders}{FACTORISATION}")).check().unwrap();
        let given =
            Kernel::parse("given.peb", &format!("in K: sparse[N, N]; out s: dense[]; s = 1; {orders}"));
        let given = given.unwrap().bind("K", inferred.pattern("K").unwrap()).check().unwrap();
        for name in ["O", "Q", "R"] {
            assert_eq!(pattern(&inferred, name), pattern(&given, name), "{function}: {name}");
        }
        let replaced = assembled(5, &format!("{}{FACTORISATION}", orders.replace(function, "amd")));
        assert_eq!(
            pattern(&replaced.with_ordering(function).unwrap().check().unwrap(), "O"),
            pattern(&given, "O")
        );
    }
}

#[test]
fn the_pivots_of_an_inferred_pattern_may_leave_the_diagonal() {
    let text = "in A: sparse[2, 2] = {(0, 1): 2, (1, 0): 3}; temp K: sparse[2, 2]; out s: dense[]; K = A';
        const P: sparse[2, 2] = static_pivots(K); const Q: sparse[2, 2] = column_pivots(P);
        s = P[i, p] * K[p, q] * Q[i, q];";
    assert_gives(text, "s = 5");
}

#[test]
fn an_order_may_wait_for_names_and_for_other_orders() {
    let rest = "const U: sparse[N, N] = amd(M); temp M: sparse[N, N] masked = B; temp B: sparse[N, N];
        const O: sparse[N, N] = amd(K); const V: sparse[N, N] = amd(O); const Z: sparse[N, N] dense[2] = amd(K);
        out s: dense[]; B = O * K * O'; M = B; s = Z[i, j, c];";
    let inferred = assembled(3, rest).check().unwrap();
    let given = Kernel::parse(
        "given.peb",
        "in B: sparse[N, N]; const U: sparse[N, N] = amd(B); out s: dense[]; s = 1;",
    );
    let given = given.unwrap().bind("B", inferred.pattern("B").unwrap()).check().unwrap();
    assert_eq!(pattern(&inferred, "U"), pattern(&given, "U"));
    assert_eq!(pattern(&inferred, "V").matches('(').count(), 18);
    let outputs = inferred.schedule(&pebblec::Options::default()).unwrap().run().unwrap();
    assert_eq!(outputs.get("s").unwrap().to_string(), "36");
}

#[test]
fn values_may_flow_back_into_the_matrix() {
    let order = "const O: sparse[N, N] = amd(K);";
    let (declarations, block) = FACTORISATION.split_once('\n').unwrap();
    let looped = format!("{order}{declarations} repeat 3 {{ {block} K[i, i] += r[i]; K[i, j] *= L[i, j]; }}");
    let [looped, once] =
        [looped, format!("{order}{FACTORISATION}")].map(|rest| assembled(3, &rest).check().unwrap());
    assert_eq!(pattern(&looped, "O"), pattern(&once, "O"));
}

#[test]
fn a_large_factorisation_runs_on_supernodes() {
    let program = assembled(40, &format!("const O: sparse[N, N] = amd(K); {FACTORISATION}")).check().unwrap();
    let code =
        program.emit_c(&COptions::new("k").with_target(Target::Avx2).with_separate_tables(true)).unwrap();
    assert!(code.shape().contains("supernodes"), "{}", code.shape());
}

#[test]
fn faults() {
    let declared = "in A: sparse[3, 3] = banded(1); out K: sparse[3, 3]; out M: sparse[3, 3];\n";
    let kernels = [
        "const O: sparse[3, 3] = amd(K); K = O * A * O';",
        "const O: sparse[3, 3] = amd(K); const U: sparse[3, 3] = amd(M); K = U * A; M = O * A;",
        "const O: sparse[3, 3] = row_pivots(K); const Q: sparse[3, 3] = column_pivots(O); K = A * Q;",
        "temp R: sparse[3, 4]; const O: sparse[3, 3] = dissect(R); R[i, j + 1] = A[i, j];",
    ];
    let messages = kernels.map(|text| program(&format!("{declared}{text}")).unwrap_err().to_string());
    insta::assert_snapshot!(messages.join("\n\n"));
}
