//! `pebblec pattern` and `--pattern`.

use crate::support::Folder;

const KERNEL: &str =
    "size k = dynamic; size m = 2; in A: sparse[n, n]; in X: dense[n, k]; out Y: dense[n, k];
    temp Q: sparse[n, n]; out d: sparse[n]; out T: sparse[n, n, m]; out s: sparse[];
    Q = A * A; Y = Q * X; d[i] = A[i, j]; T[i, j, l] = Q[i, j] where l == m - 1; s = d[i];";
const CHAIN: &str = "%%MatrixMarket matrix coordinate pattern general\n4 4 3\n1 2\n2 3\n3 4\n";

fn folder() -> Folder {
    Folder::new().with("k.peb", KERNEL).with("A.mtx", CHAIN)
}

#[test]
fn a_matrix_is_printed_as_matrix_market_and_other_ranks_as_frostt() {
    let folder = folder();
    let printed = |rest: &str| folder.ok(&format!("pebblec pattern k.peb --bind A=A.mtx {rest}"));
    assert_eq!(printed("Q"), "%%MatrixMarket matrix coordinate real general\n4 4 2\n1 3 1\n2 4 1\n");
    assert!(printed("A").ends_with("4 4 3\n1 2 1\n2 3 1\n3 4 1\n"));
    assert_eq!(printed("d"), "# shape: 4\n1 1\n2 1\n3 1\n");
    assert_eq!(printed("d -o /dev/stdout"), printed("d"));
    assert_eq!(printed("T -D m=3"), "# shape: 4 4 3\n1 3 3 1\n2 4 3 1\n");
    assert_eq!(printed("s"), "1 1\n");
}

#[test]
fn a_file_takes_the_format_of_its_extension_and_reads_back() {
    let folder = folder();
    for file in ["Q.mtx", "Q.tns", "Q.mtx.gz", "Q.npy"] {
        assert_eq!(folder.ok(&format!("pebblec pattern k.peb Q --bind A=A.mtx -o {file}")), "");
        assert!(
            folder.ok(&format!("pebblec pattern k.peb A --bind A={file}")).ends_with("2\n1 3 1\n2 4 1\n")
        );
    }
    folder.fails("pebblec pattern k.peb T --bind A=A.mtx -o T.mtx", 1, "use .tns or .npy");
}

#[test]
fn only_a_sparse_tensor_has_a_pattern() {
    let folder = folder().with("g.dot", "digraph { a -> b }");
    for (before, after) in [("pattern", ""), ("compile --emit c", "--pattern")] {
        let command = |name| format!("pebblec {before} k.peb --bind A=A.mtx {after} {name}");
        folder.fails(&command("X"), 1, "no sparse tensor named `X`");
        folder.fails(&command("q"), 1, "did you mean `Q`?");
        folder.fails(&format!("pebblec {before} g.dot {after} a"), 1, "a graph has no sparse tensor");
    }
}

#[test]
fn the_flag_repeats() {
    let header = folder().ok("pebblec compile k.peb --bind A=A.mtx --emit h --pattern A --pattern Q");
    for text in ["--pattern A --pattern Q\n", "k_pattern_A(", "k_pattern_Q(", "k_entries_Q("] {
        assert!(header.contains(text), "{header}");
    }
}
