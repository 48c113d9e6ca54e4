//! Text tables as the data of dense tensors, and telling them from edge lists.

use pebblec::{Kernel, Machine, Options, Result};

use crate::support::Folder;

/// Also a sound list of three edges.
const SQUARE: &str = "2 1 0\n1 2 1\n0 1 2\n";
const AS_TABLE: [f64; 9] = [2., 1., 0., 1., 2., 1., 0., 1., 2.];
const AS_EDGES: [f64; 9] = [0., 2., 0., 0., 0., 1., 0., 0., 0.];

/// The values and the warnings of a `dense[shape]` that takes `text`, where `others` are declared after it.
fn read_with(file: &str, text: &str, shape: &str, others: &str) -> Result<(Vec<f64>, String)> {
    let kernel = format!("const A: dense[{shape}] = \"{file}\"; {others} out B: dense[{shape}]; B = A;");
    let folder = Folder::new().with(file, text).with("k.peb", kernel);
    let program = Kernel::open(folder.path("k.peb"))?.check()?;
    let values = program.schedule(&Options::new(Machine::new(4, 1)))?.run()?.get("B")?.values()?;
    Ok((values, program.warnings().iter().map(ToString::to_string).collect()))
}

fn read(text: &str, shape: &str) -> (Vec<f64>, String) {
    read_with("a.txt", text, shape, "").unwrap()
}

fn silently(values: &[f64]) -> (Vec<f64>, String) {
    (values.to_vec(), String::new())
}

#[test]
fn a_table_of_the_declared_shape_is_that_matrix() {
    let mut files = Vec::from([",", ", ", "\t", ";", "|", ":", " & "].map(|mark| SQUARE.replace(' ', mark)));
    files.extend([
        format!("# a symmetric matrix\n{}# footer\n", SQUARE.replace('2', "2.000000000000000000e+00")),
        format!("Stiffness\nx y z\n{SQUARE}"),
        ",a,b,c\nfirst row,2,1,0\nsecond row,1,2,1\nlast,0,1,2\n".into(),
        ",0,1,2\n0,2,1,0\n1,1,2,1\n2,0,1,2\n".into(),
        "\ta\tb\tc\nr\t2\t1\t0\ns\t1\t2\t1\nt\t0\t1\t2\n".into(),
        "\"V1\" \"V2\" \"V3\"\n\"1\" 2 1 0\n\"2\" 1 2 1\n\"3\" 0 1 2\n".into(),
    ]);
    for text in &files {
        for file in ["a.txt", "a.csv", "a.dat", "a"] {
            assert_eq!(read_with(file, text, "3, 3", "").unwrap(), silently(&AS_TABLE), "{file}: {text}");
        }
    }
}

#[test]
fn a_table_that_is_no_edge_list_gives_its_sizes() {
    assert_eq!(read("0.5 1 2\n3 4 5", "m, n"), silently(&[0.5, 1., 2., 3., 4., 5.]));
    assert_eq!(read("1 2 3 4\n5 6 7 8", "m, n"), silently(&[1., 2., 3., 4., 5., 6., 7., 8.]));
    assert_eq!(read("7 8\n9 6", "m, 2"), silently(&[7., 8., 9., 6.]));
    assert_eq!(
        read(&format!("# type: matrix\n# rows: 3\n# columns: 3\n{SQUARE}"), "m, n"),
        silently(&AS_TABLE)
    );
    for vector in ["1\n2\n3\n", "1,2,3", "x\n1\n2\n3"] {
        assert_eq!(read(vector, "n"), silently(&[1., 2., 3.]), "{vector}");
    }
    assert_eq!(read("2.5\n", ""), silently(&[2.5]));
}

#[test]
fn other_data_may_fix_the_sizes() {
    for others in ["size n = 3;", "in x: dense[n] = [1, 2, 3];", "const S: sparse[n, n] = {(2, 2)};"] {
        assert_eq!(read_with("a.txt", SQUARE, "n, n", others).unwrap(), silently(&AS_TABLE), "{others}");
    }
}

#[test]
fn where_both_readings_fit_the_edges_stay_with_a_warning() {
    for shape in ["n, n", "m, n", "m, 3"] {
        let (values, warning) = read(SQUARE, shape);
        assert_eq!(values, AS_EDGES);
        assert!(warning.contains("could be a 3 x 3 table") && warning.contains("-D"), "{warning}");
    }
    let (values, warning) = read(SQUARE, "4, 4");
    assert!(values[1] == 2.0 && warning.contains("a 3 x 3 table does not fit `A`"), "{warning}");
    let (values, warning) = read("0,1\n0.5,2\n", "m, n");
    assert!(values == [0., 1., 0.5, 2.] && warning.contains("pandas"), "{warning}");
}

#[test]
fn a_file_that_says_it_has_edges_is_no_table() {
    for above in ["source target weight", "# from to weight", "# Nodes: 3 Edges: 3", "# Directed graph"] {
        assert_eq!(read(&format!("{above}\n{SQUARE}"), "3, 3"), silently(&AS_EDGES), "{above}");
    }
    assert_eq!(read_with("a.edges", SQUARE, "3, 3", "").unwrap(), silently(&AS_EDGES));
    assert_eq!(read("0 1 5\n1 0 6", "n, n"), silently(&[0., 5., 6., 0.]));
}

#[test]
fn one_file_may_serve_a_dense_and_a_sparse_tensor() {
    let sparse = "const S: sparse[3, 3] = \"a.txt\";";
    let kernel =
        format!("{sparse} const A: dense[3, 3] = \"a.txt\"; out y: dense[3]; y[i] = A[i, 0] + 10 * S[i, 1];");
    let folder = Folder::new().with("a.txt", SQUARE).with("k.peb", kernel);
    assert_eq!(folder.ok("pebblec run k.peb"), "y = [22, 1, 0]\n");
}

#[test]
fn a_faulty_table_gets_its_place_and_cause() {
    let cases = [
        ("1 2 3 4\n5 6 7", "m, n", "this row has 3 numbers, but the first has 4"),
        ("1,2,3,4\n5,,7,8", "m, n", "this cell is empty"),
        ("NA,NA,1,2\n5,6,7,8", "m, n", "`NA` is not a number"),
        ("x,y,1,2\n5,6,7,8", "m, n", "`x` is not a number"),
        ("a,b,c,d\nabout 1,2,3,4\n5,6,7,8", "m, n", "`about 1` is not a number"),
        ("a,b,c,d\n0.5,2,3,\n5,6,7,", "m, n", "this column is named, but its first cell is empty"),
        ("0,5;1,5\n2,5;3,5", "m, n", "decimal comma"),
        ("0.5 1\n2 3", "3, 2", "a.txt (2 x 2) makes it 2"),
        ("0.5 1\n2 3", "n", "a 2 x 2 matrix cannot be used as a tensor of rank 1"),
        ("9 8\n7 6", "3, 3", "(2 x 2 as a table) as a list of entries (10 x 10) makes it 10"),
        ("3 3 2\n1 1 5\n3 3 6", "m, n", "to read it as a 3 x 3 table, fix the sizes of `A`"),
    ];
    for (text, shape, words) in cases {
        let message = read_with("a.txt", text, shape, "").unwrap_err().to_string();
        assert!(message.contains(words) && message.contains("a.txt"), "{text}: {message}");
    }
}
