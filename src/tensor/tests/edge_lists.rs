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
        ("\"from\" \"to\"\n\"1\" 4 2", 1, "row numbers"),
        ("Distance from Rome\n0 1 2", 1, "`from` is column 2"),
        ("weight,source,target,weight\n1,0,1,2", 1, "a second one"),
        ("source target label weight\n0 1 a 2\n1 2 3", 3, "the header's 4 columns"),
        ("source,target,label\n0,1,a\n1,2,b,c", 3, "extra field"),
        ("label,source,target,weight\na,ann,bob,1", 2, "`ann` is not a number"),
        ("id,source,target\n1,0,1\nTotal,0,1", 3, "row of totals"),
        ("Four words of title\n0 1 2 3", 2, "extra field"),
        ("0 1 {'weight': 3", 1, "whole dictionary"),
        ("0 1 {} 2", 1, "whole dictionary"),
        ("0 1 {'weight': 'far'}", 1, "is not a number"),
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

fn warnings(text: &str) -> Vec<String> {
    parse("a.txt", text).warnings().map(ToString::to_string).collect()
}

#[test]
fn columns_are_taken_by_their_names() {
    let files = [
        "weight,target,source,label\n0.5,1,0,road\n4,0,3,\n",
        "id,u,v,w\n7,0,1,0.5\n8,3,0,4\n",
        ",source,target,weight\n0,0,1,0.5\n1,3,0,4\n",
        "label;kind;To;From;timestamp;Value\n\"a; \"\"b\"\" #1\";x;1;0;99;0.5\n;;0;3;99;4\n",
        "To node\tRoad name\tFrom node\tWeight\n1\tHigh Street\t0\t0.5\n0\t\t3\t4\n",
        "# dst src weight\n1 0 0.5\n0 3 4\n",
        "value i j\n0.5 0 1\n4 3 0\n",
        "source\t\ttarget\t\tkm\n0\t\t1\t\t0.5\n3\t0\t4\n",
        "Roads from here to there\n0,1,0.5\n3,0,4\n",
        "source,target,km,note\n0,1,0.5,\n3,0,4,\n",
        "u -> v\n0 1 0.5\n3 0 4\n",
        "# Edges: source target\n0 1 0.5\n3 0 4\n",
        "#\tFrom\tTo\n0\t1\t0.5\n3\t0\t4\n",
        "source\ttarget\tweight\n0 1\t0.5\n3\t0\t4\n",
        "Roads to Rome\n0 1 0.5\n3 0 4\n",
    ];
    for file in files {
        assert_eq!(parse("a.csv", file), graph(4, &[(0, 1, 0.5), (3, 0, 4.0)]), "{file}");
        assert_eq!(warnings(file), [""; 0], "{file}");
    }
}

#[test]
fn an_id_a_timestamp_or_a_word_is_no_weight() {
    let files = [
        "source,target,timestamp\n2,1,1700000000",
        "user item timestamp\n2 1 1700000000",
        "id,u,v\n0,2,1",
        "source,target,kind\n2,1,road",
        "# FromNodeId\tToNodeId\tTimestamp\n2\t1\t17",
    ];
    for file in files {
        assert_eq!(parse("a.csv", file), graph(3, &[(2, 1, 1.0)]), "{file}");
        assert_eq!(warnings(file), [""; 0], "{file}");
    }
}

#[test]
fn a_guess_at_the_columns_gets_a_warning() {
    let cases = [
        ("id,parent\n2,1", 1.0, "`id` is taken for the source, and `parent` for the target"),
        ("id,user,item\n0,2,1", 1.0, "`user` is taken for the source"),
        ("j,i,value\n2,1,5", 5.0, "`j` is taken for the source"),
        ("source,target,time\n2,1,5", 5.0, "`time` is taken for the weight"),
        ("source,target,kind,km\n2,1,road,5", 1.0, "`km` is skipped"),
        ("source,target,km\n2,1,NA", 1.0, "`km` is skipped"),
    ];
    for (file, weight, words) in cases {
        assert_eq!(parse("a.csv", file), graph(3, &[(2, 1, weight)]), "{file}");
        assert_says(warnings(file).concat(), words);
    }
}

#[test]
fn the_dictionaries_of_networkx_give_weights() {
    let file = r#"0 1 {}
1 0 {'weight': 3}
1 2 {'name': 'a, \'weight\': 9}', 'by': {'weight': 8}, 'weight': np.float64(0.5), 'at': (1, 2)}
2 0 {'capacity': 7}"#;
    let expected = graph(3, &[(0, 1, 1.0), (1, 0, 3.0), (1, 2, 0.5), (2, 0, 1.0)]);
    assert_eq!(parse("a.edgelist", file), expected);
    assert_eq!(parse("a.csv", "0,1,{'a': 1, 'weight': 2}"), graph(2, &[(0, 1, 2.0)]));
}

#[test]
fn a_claim_that_the_matrix_does_not_bear_out_gets_a_warning() {
    let octave = "# name: A\n# type: sparse matrix\n# nnz: 1\n# rows: 2\n# columns: 2\n1 1 4\n";
    let cases = [
        ("# Undirected graph: pair\n0\t1\n", "has the entry (0, 1), and lacks (1, 0)"),
        ("% sym unweighted\n1 2\n", "the graph is undirected"),
        ("% asym unweighted\n% 1 2 2\n1 2\n", "coordinate pattern general` and `2 2 1`"),
        ("% sym positive\n% 1 2 2\n1 2 7\n", "coordinate real symmetric` and `2 2 1`"),
        ("% bip unweighted\n% 1 2 5\n1 5\n", "KONECT counts from 1"),
        (octave, "coordinate real general` and `2 2 1`"),
        ("# type: matrix\n# rows: 1\n# columns: 3\n0 0 4\n", "announces a dense matrix"),
        ("# Nodes: 5 Edges: 1\n0 1\n", "declare the tensor as `[5, 5]`"),
        ("# Nodes: 2 Edges: 1\n1 2\n", "to count from 1"),
        ("# Nodes: 2 Edges: 1\n0 70\n", "the header gives 2 x 2, but the edges make a 71 x 71 matrix"),
    ];
    for (file, words) in cases {
        assert_says(warnings(file).concat(), words);
    }
    assert_eq!(parse("a.txt", cases[0].0), graph(2, &[(0, 1, 1.0)]));
    for file in ["# Undirected graph\n# Nodes: 2 Edges: 1\n0 1\n1 0\n", "# Directed, not symmetric\n0 1\n"] {
        assert_eq!(warnings(file), [""; 0], "{file}");
    }
}
