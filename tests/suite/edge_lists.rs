//! Edge lists in a kernel, in its place, and in a pipe.

use pebblec::{Kernel, Scalar, Tensor};

use crate::support::{Folder, SPMV};

const EDGES: &str = "source,target,weight\n0,1,0.5\n2,0,4\n";

#[test]
fn an_edge_list_stands_for_spmv() {
    let folder = Folder::new().with("g.csv", EDGES).with("g.txt", "# A graph [2024]\n0 1\n2 0\n");
    for file in ["g.csv", "g.txt", "- < g.csv", "- < g.txt"] {
        assert!(folder.ok(&format!("pebblec compile {file}")).contains("COMPUTE y[2] += A[2,0] * x[0]"));
    }
}

#[test]
fn a_kernel_or_a_graph_may_still_be_a_text_file() {
    let folder = Folder::new()
        .with("k.txt", SPMV.replace("[1, 10, 100]", "[\n1, 10, 100\n]"))
        .with("g.txt", "/*\n1 2\n*/ digraph\n{\n1 2\n1 -> 2 }");
    assert_eq!(folder.ok("pebblec run k.txt"), "y = [302, 540]\n");
    assert!(folder.ok("pebblec compile g.txt").contains("COMPUTE n_2[] += n_1[]"));
}

#[test]
fn a_kernel_may_have_more_nodes_than_its_edges_show() {
    let kernel =
        "size n = 4; const A: sparse[n, n] = \"g.csv\"; in x: dense[n] = 1; out y: dense[n]; y = A * x;";
    let folder = Folder::new().with("g.csv", EDGES).with("k.peb", kernel);
    assert_eq!(folder.ok("pebblec run k.peb"), "y = [0.5, 0, 4, 0]\n");
}

#[test]
fn a_piped_table_of_two_meanings_is_refused() {
    for command in ["check -", "check spmv.peb --bind A=-"] {
        Folder::new().fails(
            &format!("printf '1 2\\n2 3\\n3 1\\n' | pebblec {command}"),
            1,
            "could be an edge list",
        );
    }
}

#[test]
fn a_piped_frostt_matrix_is_read_with_a_warning() {
    let kernel = "const A: sparse[m, n]; out B: dense[m, n]; B = A;";
    let command = "printf '1 2 0.5\\n2 1 4\\n' | pebblec run k.peb --bind A=- 2>&1";
    let printed = Folder::new().with("k.peb", kernel).ok(command);
    assert!(printed.contains("could be an edge list") && printed.contains("[0, 0.5]"), "{printed}");
}

const COPY: &str = "const A: sparse[n, n]; out B: dense[n, n]; B = A;";

#[test]
fn a_warning_about_a_file_reaches_the_command_and_the_library() {
    let file = "# Undirected graph\n0 1\n";
    let kernel = "const A: sparse[n, n] = \"g.txt\"; const B: sparse[n, n] = \"g.txt\"; out C: dense[n, n]; C = A + B';";
    let ran = Folder::new()
        .with("g.txt", file)
        .with("k.peb", kernel)
        .shell("pebblec run k.peb --message-format json");
    let warnings = Vec::from_iter(ran.stderr.lines().filter(|line| line.contains("\"warning\"")));
    let [warning] = warnings[..] else { panic!("{ran:?}") };
    assert!(warning.contains("undirected") && warning.contains("\"file\":\"g.txt\""), "{warning}");

    let tensor = Tensor::parse("g.txt", file.as_bytes(), Scalar::F32).unwrap();
    let program = Kernel::parse("k", COPY).unwrap().bind("A", tensor).check().unwrap();
    assert_eq!(program.warnings()[0].message, "the graph is undirected, but no edge is mirrored");
}

#[test]
fn the_ways_out_of_a_warning_about_the_size_work() {
    let folder = Folder::new()
        .with("k.peb", COPY)
        .with("snap.txt", "# Nodes: 3 Edges: 1\n0 1\n")
        .with("octave.txt", "# type: sparse matrix\n# rows: 2\n# columns: 2\n1 1 4\n2 2 5\n");
    folder.fails("pebblec check k.peb --bind A=snap.txt", 0, "the header gives 3 x 3");
    assert_eq!(folder.ok("pebblec check k.peb --bind A=snap.txt -D n=3 2>&1"), "ok: 1 term\n");
    folder.fails(
        "pebblec check octave.txt",
        0,
        "`%%MatrixMarket matrix coordinate real general` and `2 2 2`",
    );
    let mended = "(echo '%%MatrixMarket matrix coordinate real general'; echo 2 2 2; cat octave.txt)";
    let printed = folder.ok(&format!("{mended} | pebblec run k.peb --bind A=-"));
    assert!(printed.contains("[4, 0]") && printed.contains("[0, 5]"), "{printed}");
}

#[test]
fn a_header_marks_a_text_file_as_an_edge_list() {
    let folder = Folder::new().with("g.txt", "label source target\nroad 2 0\n");
    assert!(folder.ok("pebblec compile g.txt").contains("COMPUTE y[2] += A[2,0] * x[0]"));
}
