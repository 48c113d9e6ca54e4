//! Reading edge lists, and telling them from other tables.

use super::{assert_says, matrix, parse, refusal};
use crate::tensor::{Scalar, Tensor};
use crate::text::tests::stored_forms;

fn graph(nodes: u64, edges: &[(u32, u32, f64)]) -> Tensor {
    Tensor { open_shape: true, ..matrix([nodes; 2], edges) }
}

#[test]
fn ordinary_variants_give_the_clean_matrix() {
    let files = [
        "0 1 0.5\n3 0 4\n",
        "# Directed graph\n# From\tTo\n3\t0\t4 # last\n\n% more\n 0  1  .25\n0 1 .25",
        "source,target,weight\n0,1,0.5\n3,0,4\n",
        "3, 0, 4\n0, 1, 0.5\n",
        "sep=;\nMy graph;;\n;;\n\"From node\";\"To node\";\"km\";\n\"0\";\"1\";\"0.5\";\n;;\n3 ; 0 ; 4\n",
        "Source node\tTarget node\tLength\n0.000e+00\t1.000e+00\t5.000e-01\n3\t0\t4\n",
    ];
    for bytes in files.iter().flat_map(|file| stored_forms(file)) {
        for name in ["a.txt", "a.CSV", "a.tsv.gz", "a.edges", "a.edgelist", "a.el", "-"] {
            assert_eq!(parse(name, &bytes), graph(4, &[(0, 1, 0.5), (3, 0, 4.0)]), "{name}");
        }
    }
}

#[test]
fn nodes_are_numbered_as_written_and_a_missing_weight_is_one() {
    assert_eq!(parse("a.txt", "1 2\n2 5\n1 2"), graph(6, &[(1, 2, 2.0), (2, 5, 1.0)]));
    assert_eq!(parse("a.csv", "1, 2, 3"), graph(3, &[(1, 2, 3.0)]));
}

#[test]
fn a_broken_list_gets_its_line_and_cause() {
    let cases = [
        ("0 1\n2", 2, "missing field"),
        ("0 1\n1 2 3", 2, "extra field"),
        ("0 1 2 3", 1, "extra field"),
        ("7", 1, "missing field"),
        ("0,1,2\n1,2,", 2, "missing field"),
        ("0,1,2\n1,,2", 2, "expected a node number"),
        ("0;1;0,5", 1, "decimal comma"),
        ("0 1 0,5", 1, "decimal comma"),
        ("0 -1", 1, "negative"),
        ("0 1.5", 1, "not a whole number"),
        ("O 1\n1 2", 1, "`O` is not a number"),
        ("0,1\n#N/A,2", 2, "`#N/A` is not a number"),
        ("0 4294967295", 1, "dimension limit"),
        ("ann bob\nbob cy\n1 2", 2, "expected a node number"),
        ("source,target", 1, "ends before"),
        (",source,target\n0,1,2", 1, "row numbers"),
        ("\"from\" \"to\"\n\"1\" 4 2", 1, "row numbers"),
        ("id,source,target\n0,1,2", 1, "`source` is column 2"),
        ("target,source\n0,1", 1, "`target` is column 1"),
        ("source,target,weight\n0,1,", 1, "lacks it"),
        ("% no banner\n3 4 2\n1 1 5\n3 4 6", 2, "sizes"),
        ("3 2\n0 1\n1 2", 1, "sizes"),
    ];
    for (text, line, cause) in cases {
        let message = refusal("a.txt", text, Scalar::F64);
        assert_says(&message, &format!("a.txt:{line}:"));
        assert_says(&message, cause);
    }
    assert_eq!(parse("a.txt", "from to\n3 2\n0 1\n1 2").shape(), [4, 4]);
}

#[test]
fn a_table_without_an_extension_is_read_only_if_one_format_fits() {
    assert_says(refusal("table", "1 2\n2 3\n3 1", Scalar::F64), "could be an edge list, or a FROSTT tensor");
    assert_eq!(parse("table", "from to\n1 2"), graph(3, &[(1, 2, 1.0)]));
    assert_eq!(parse("table", "# shape: 3\n1 2"), Tensor::sparse(&[3], [([0], 2.0)]).unwrap());
    assert_eq!(parse("table", "1 2\n3 0.5").shape(), [3]);
    assert_eq!(parse("table", "1 2 3 4").shape(), [1, 2, 3]);
    assert_says(refusal("table", "from,to\n0,1\n1,x", Scalar::F64), "table:3:");
    assert_says(refusal("table", "1 1 1 1\n1 1 1 x", Scalar::F64), "table:2:");
}
