//! Files in formats that are not read get one message, as data and in a kernel's place.

use crate::support::Folder;

const COPY: &str = "const A: sparse[m, n]; out B: dense[m, n]; B = A;";
const BOEING: &str = "A title [with brackets]                                                 KEY
             3             1             1             1             0
RSA                        2             2             2             0
(16I5)          (16I5)          (4D20.12)
    1    3    3
    1    2
  0.400000000000D+01 -0.100000000000D+01
";

/// The message about `bytes`, which is one and the same wherever the file is given.
fn message(file: &str, bytes: &[u8]) -> String {
    let folder = Folder::new()
        .with(file, bytes)
        .with("sparse.peb", COPY)
        .with("dense.peb", COPY.replace("sparse", "dense"));
    let [in_place, as_data @ ..] = ["", "sparse.peb --bind A=", "dense.peb --bind A="].map(|before| {
        let ran = folder.shell(&format!("pebblec check --message-format json {before}{file}"));
        assert!(ran.status == 1 && ran.stderr.lines().count() == 1, "{before}{file}: {ran:?}");
        serde_json::from_str::<serde_json::Value>(&ran.stderr).unwrap()
    });
    as_data.iter().for_each(|other| assert_eq!(other["notes"][0], in_place["notes"][0], "{file}"));
    format!(
        "{}\n{}",
        in_place["message"].as_str().unwrap(),
        in_place["notes"][0].as_str().unwrap_or_default()
    )
}

#[test]
fn a_foreign_format_is_named_with_a_line_that_converts_it() {
    let hdf5 = b"\x89HDF\r\n\x1a\n\0\0";
    let version_4 = |fields: [[u8; 4]; 5]| [fields.as_flattened(), b"A\0", &[0; 8]].concat();
    let cases: [(Vec<u8>, &str, &str); 9] = [
        (b"MATLAB 5.0 MAT-file\0\x01IM".into(), "a MATLAB file", "io.loadmat"),
        (version_4([0, 1, 1, 0, 2].map(u32::to_le_bytes)), "a MATLAB file", "io.loadmat"),
        (version_4([1002, 1, 1, 0, 2].map(u32::to_be_bytes)), "a MATLAB file", "io.loadmat"),
        (
            [format!("{:512}", "MATLAB 7.3 MAT-file").as_bytes(), hdf5].concat(),
            "a MATLAB 7.3 file",
            "MATLAB_sparse",
        ),
        (hdf5.into(), "an HDF5 file", "numpy.savez"),
        ([1_211_216, 1, 1, 1].map(u32::to_be_bytes).concat(), "a PETSc binary file", "'>i4'"),
        ([1_211_214, 1].map(u64::to_be_bytes).concat(), "a PETSc binary file", "'>i8'"),
        (BOEING.into(), "a Harwell-Boeing or Rutherford-Boeing file", "ints(L[4:5], 5)), (2, 2))"),
        (b"% a cycle\n3 3\n2 3\n1 3\n1 2\n".into(), "a METIS graph", "awk"),
    ];
    for (bytes, format, words) in cases {
        for file in ["a.data", "a.txt", "a"] {
            let message = message(file, &bytes);
            assert!(
                message.starts_with(&format!("{file}: this is {format},")) && message.contains(words),
                "{message}"
            );
        }
    }
}

#[test]
fn the_line_for_a_metis_graph_converts_it() {
    let cases = [
        ("4 6 0\n2 3 4\n1 3 4\n1 2 4\n1 2 3\n", "[[0, 1, 1, 1], [1, 0, 1, 1], [1, 1, 0, 1], [1, 1, 1, 0]]"),
        ("3 1 1\r\n3 7\r\n\r\n% last\r\n1 7\r\n", "[[0, 0, 7], [0, 0, 0], [7, 0, 0]]"),
        ("3 3 010\n9 2 3\n9 1 3\n9 1 2\n", "[[0, 1, 1], [1, 0, 1], [1, 1, 0]]"),
    ];
    for (graph, matrix) in cases {
        let line = message("g.txt", graph.as_bytes()).lines().last().unwrap().to_owned();
        let folder = Folder::new().with("g.txt", graph).with("k.peb", COPY);
        let printed = folder.ok(&format!("{line} && pebblec run k.peb --bind A=converted.mtx"));
        assert_eq!(printed.replace(char::is_whitespace, ""), format!("B={}", matrix.replace(' ', "")));
    }
    // The counts fit, but vertex 2 does not list vertex 1.
    let folder = Folder::new().with("g.txt", "4 6 0\n2 3 4\n3 3 4\n1 2 4\n1 2 3\n");
    assert!(folder.ok("pebblec compile g.txt").contains("A[4,6]"));
}

#[test]
fn any_other_binary_file_gets_one_message() {
    let noise = Vec::from_iter((0..5000u32).map(|at| (at.wrapping_mul(2_654_435_761) >> 24) as u8));
    for bytes in [b"\x7fELF\x02\x01\x01\0\0\0\0".to_vec(), [b"a\0", &noise[..]].concat(), noise] {
        assert!(message("a.bin", &bytes).contains("this is a binary file"));
    }
}
