//! Reading Matrix Market, FROSTT and DLMC files.

use super::{assert_says, dense, matrix, parse, refusal};
use crate::tensor::{Scalar, Tensor};
use crate::text::tests::{bomb, gzip, stored_forms};

/// A Matrix Market file from the last three words of its banner, and lines separated by `/`.
fn mtx(rest: &str) -> String {
    format!("%%MatrixMarket matrix {}\n", rest.replace(" / ", "\n"))
}

#[test]
fn ordinary_variants_give_the_clean_matrix() {
    let clean = matrix([3, 3], &[(0, 0, 1.0), (0, 2, -2.5), (1, 1, 0.0), (2, 0, -2.5)]);
    let files = [
        mtx("coordinate real general / 3 3 4 / 1 1 1 / 1 3 -2.5 / 2 2 0 / 3 1 -2.5"),
        mtx("coordinate double general / 3 3 5 / 3 1 -2 / 2 2 0 / 1 3 -2.5 / 3 1 -.5 / 1 1 1"),
        mtx("coordinate real symmetric / 3 3 3 / 1 1 +1. / 3 1 -0.25D+01 / 2 2 0"),
        mtx("coordinate real hermitian / 3 3 3 / 1.0e+00 1 1 / 1 3 -2.5 / 2 2 0"),
        "\n% made by hand\n %matrixmarket MATRIX Coordinate\tREAL Symmetric \n\n3\t3 3\n%\n1 1 1 % one\n\n \
         3 1 -2.5\n# two\n2 2 0"
            .to_owned(),
    ];
    for bytes in files.iter().flat_map(|file| stored_forms(file)) {
        for name in ["a.mtx", "a.tns", "a.dat", "-"] {
            assert_eq!(parse(name, &bytes), clean);
        }
    }
    assert_eq!(parse("a.mtx", [files[0].as_bytes(), b"% caf\xe9"].concat()), clean);
}

#[test]
fn each_kind_of_matrix_market_file_is_read() {
    let cases = [
        (
            "coordinate pattern symmetric / 2 2 2 / 2 1 / 2 2",
            matrix([2, 2], &[(0, 1, 1.), (1, 0, 1.), (1, 1, 1.)]),
        ),
        ("coordinate integer skew-symmetric / 2 2 1 / 1 2 7", matrix([2, 2], &[(0, 1, 7.), (1, 0, -7.)])),
        ("coordinate real general / 1000000000 4294967295 0", matrix([1_000_000_000, u32::MAX.into()], &[])),
        ("array real general / 2 3 / 1 / 2 / 3 / 4 / 5 / 6", dense(&[2, 3], &[1., 3., 5., 2., 4., 6.])),
        ("array real general / 0 4000000000", dense(&[0, 4_000_000_000], &[])),
        ("array integer symmetric / 2 2 / 1 / 2 / 3", dense(&[2, 2], &[1., 2., 2., 3.])),
        (
            "array real skew-symmetric / 3 3 / 1 / 2 / 3",
            dense(&[3, 3], &[0., -1., -2., 1., 0., -3., 2., 3., 0.]),
        ),
    ];
    for (rest, expected) in cases {
        assert_eq!(parse("a.mtx", mtx(rest)), expected, "{rest}");
    }
}

#[test]
fn files_from_matlab_and_fortran_are_read() {
    let skew = mtx("array real skew-symmetric / % Generated / 3 3 /  0 /  1 /  2 /  0 /  3 /  0");
    for file in [skew.replace(" matrix ", " mtx "), skew] {
        assert_eq!(parse("a.mtx", file), dense(&[3, 3], &[0., -1., -2., 1., 0., -3., 2., 3., 0.]));
    }
    assert_eq!(parse("a.mtx", mtx("array real skew-symmetric / 1 1 / 0")), dense(&[1, 1], &[0.]));
    let padded = mtx(
        "coordinate  real     general    /    2    2    2 /    1    1  0.1000000-100 /    2    1 -0.25D+01 ",
    );
    assert_eq!(parse("a.mtx", format!(" {padded}")), matrix([2, 2], &[(0, 0, 1e-101), (1, 0, -2.5)]));
}

#[test]
fn a_frostt_file_has_an_open_shape_unless_it_gives_one() {
    let open = Tensor::sparse(&[2, 3, 1], [([0, 2, 0], 4.0), ([1, 0, 0], 0.5)]).unwrap();
    for bytes in stored_forms("# two entries\n2 1 1 0.5\n1 3 1 4\n") {
        assert_eq!(parse("T.TNS.gz", bytes), Tensor { open_shape: true, ..open.clone() });
    }
    for header in ["2 1\n4 5", "2\n4 5", "# shape: 4 5"] {
        assert_eq!(parse("-", format!("{header}\n2 1 9")), matrix([4, 5], &[(1, 0, 9.0)]));
    }
    assert_eq!(parse("a.tns", "2 0\n4 5"), matrix([4, 5], &[]));
    assert_eq!(parse("a.tns", "1 1\n6\n2 9"), Tensor::sparse(&[6], [([1], 9.0)]).unwrap());
    assert_eq!(parse("a.tns", "2 1\n4 5\n1 9").values::<i32>().unwrap(), [9, 1, 5]);
}

#[test]
fn a_dlmc_file_is_a_pattern() {
    for bytes in stored_forms("3, 4, 3\n0 2 2 3 \n3 0 1 \n") {
        assert_eq!(parse("layer.txt", bytes), matrix([3, 4], &[(0, 0, 1.0), (0, 3, 1.0), (2, 1, 1.0)]));
    }
    assert_eq!(parse("a.smtx", "1,2,0\n0 0\n"), matrix([1, 2], &[]));
}

#[test]
fn a_broken_matrix_market_file_gets_its_line_and_cause() {
    let cases = [
        ("coordinate real", 1, "four words"),
        ("coordinate complex general / 1 1 1 / 1 1 1 0", 1, "complex"),
        ("coordinate real symetric / 1 1 0", 1, "did you mean `symmetric`"),
        ("array pattern general / 1 1", 1, "cannot be a `pattern`"),
        ("coordinate real general", 1, "before its size line"),
        ("coordinate real general / 2 -2 0", 2, "negative"),
        ("coordinate real symmetric / 2 3 0", 2, "not square"),
        ("coordinate real general / 2 2 1000000000000 / 1 1 1", 2, "entry limit"),
        ("coordinate real general / 4294967296 2 0", 2, "dimension limit"),
        ("array real general / 1000000 1000000 / 1", 2, "entry limit"),
        ("coordinate real general / 2 2 99999999 / 1 1 1", 2, "ends after 1 of"),
        ("array real general / 1 1 / 1 / 2", 4, "more entries than the 1"),
        ("coordinate real general / 2 2 1 / 1 1 1,5", 3, "decimal comma"),
        ("coordinate real general / 2 2 1 / 1,1,1", 3, "separated by blanks"),
        ("coordinate real general / 2 2 1 / 1 0 1", 3, "0-based"),
        ("coordinate real general / 2 2 1 / 3 1 1", 3, "out of range"),
        ("coordinate real general / 2 2 1 / 1.5 1 1", 3, "not a whole number"),
        ("coordinate real general / 2 2 1 / 1 1 1 0", 3, "extra field"),
        ("coordinate pattern general / 2 2 1 / 1 1 5", 3, "extra field"),
        ("coordinate integer general / 2 2 1 / 1 1 0.5", 3, "banner says `integer`"),
        ("coordinate real skew-symmetric / 2 2 1 / 1 1 5", 3, "zeros on its diagonal"),
        ("array real skew-symmetric / 2 2 / 0 / 3 / 5", 2, "zeros on its diagonal, but row 2 has 5"),
        ("array real skew-symmetric / 2 2 / 0 / 3", 2, "has 2 entries, not 1 or 3"),
        ("array real skew-symmetric / 2 2 / 0 / 3 / 0 / 0", 6, "more entries"),
    ];
    for (rest, line, cause) in cases {
        let message = refusal("a.mtx", mtx(rest), Scalar::F64);
        assert_says(&message, &format!("a.mtx:{line}:"));
        assert_says(&message, cause);
    }
}

#[test]
fn other_broken_text_files_get_their_line_and_cause() {
    let cases = [
        ("a.mtx", "2 2 1\n1 1 1", 1, "banner is missing"),
        ("-", "%%MatrixMarkt matrix coordinate real general\n2 2 1", 1, "misspelt"),
        ("a.dat", "1 2 3\n4 5 6", 1, "format of this file is unknown"),
        ("a.tns", "1 1 1\n2 1", 2, "expected 2 indices and a value"),
        ("a.tns", "1 1 1\n2 1 1 1", 2, "extra field"),
        ("a.tns", "1 1 1\n0 1 1", 2, "0-based"),
        ("a.tns", "1 1 1\n#N/A 1 1", 2, "`#N/A` is not a number"),
        ("a.tns", "4294967296 1 1", 1, "dimension limit"),
        ("a.tns", &"1 ".repeat(34), 1, "rank limit"),
        ("a.tns", "2 2\n3 3\n1 1 1", 1, "ends after 1 of the 2"),
        ("a.tns", "2 1\n3 3\n1 4 1", 3, "out of range"),
        ("a.smtx", "2, 2\n0 0 0", 1, "rows, columns and entries"),
        ("a.smtx", "2, 2, 1\n0 1\n0", 2, "expected 3 offsets"),
        ("a.smtx", "3, 2, 2\n0 2 1 2\n0 1", 2, "must not fall"),
        ("a.smtx", "1, 2, 2\n1 2\n0 1", 2, "must run from 0"),
        ("a.smtx", "1, 2, 1\n0 1\n2", 3, "out of range"),
        ("a.smtx", "1, 2, 1\n0 1\n0 1", 3, "more entries"),
    ];
    for (name, text, line, cause) in cases {
        let message = refusal(name, text, Scalar::F64);
        assert_says(&message, &format!("{name}:{line}:"));
        assert_says(&message, cause);
    }
}

#[test]
fn both_triangles_are_shown() {
    let file = mtx("coordinate real symmetric / 3 3 3 / 2 1 5 / 3 3 1 / 1 2 5");
    insta::assert_snapshot!(refusal("a.mtx", file, Scalar::F64));
}

#[test]
fn an_integer_type_refuses_what_it_cannot_hold() {
    for (symmetry, value, cause) in
        [("general", "0.5", "fraction"), ("general", "5e9", "overflows"), ("skew-symmetric", "1", "twin")]
    {
        let file = mtx(&format!("coordinate real {symmetry} / 2 2 1 / 2 1 {value}"));
        assert_says(refusal("a.mtx", file, Scalar::U32), cause);
    }
}

#[test]
fn files_that_hold_no_whole_tensor_are_refused() {
    let packed = gzip(mtx("array real general / 1 1 / 1").as_bytes());
    assert_says(refusal("a.mtx", &packed[..packed.len() - 1], Scalar::F64), "cut short");
    assert_says(refusal("a.mtx", gzip(&packed), Scalar::F64), "gzipped twice");
    assert_says(refusal("a.tar.gz", gzip(&[&[0; 257][..], b"ustar"].concat()), Scalar::F64), "tar archive");
    assert_says(refusal("a.tns", bomb(b"1 1\n"), Scalar::F64), "expansion limit");
    assert_says(refusal("a.mtx", "", Scalar::F64), "empty");
}

#[test]
fn a_long_matrix_market_file_is_read_in_pieces_and_its_faults_keep_their_lines() {
    let line = |at: u32| format!("{} {} {}.5\n", at + 2, at / 2 + 1, at % 9);
    let file = |changed: &str| {
        let lines = (0..150_000).map(|at| if at == 140_000 { changed.to_owned() } else { line(at) });
        format!(
            "%%MatrixMarket matrix coordinate real symmetric\n150001 150001 150000\n{}",
            String::from_iter(lines)
        )
    };
    let read = |changed: &str| Tensor::parse("long.mtx", file(changed).trim_end().as_bytes(), Scalar::F64);
    let entries = (0..150_000)
        .flat_map(|at| [[at + 1, at / 2], [at / 2, at + 1]].map(|entry| (entry, f64::from(at % 9) + 0.5)));
    let right = Tensor::sparse(&[150_001; 2], entries).unwrap();
    assert!(
        read(&line(140_000)).unwrap() == right
            && read(&format!("% a remark\n\n+{}", line(140_000))).unwrap() == right
    );
    for (changed, fault) in [
        ("1 5 1\n", "both triangles"),
        ("150002 1 1\n", "out of range"),
        ("5 1 x\n", "`x`"),
        ("5 1 1 1\n", "extra field"),
    ] {
        let error = read(changed).unwrap_err().to_string();
        assert!(error.contains(fault) && error.contains("long.mtx:140003:"), "{error}");
    }
    assert!(read("5 1 1\n6 1 1\n").unwrap_err().to_string().contains("long.mtx:150003:"));
}

#[test]
fn damage_to_packed_text_is_told_from_a_mistake_in_it() {
    let text =
        format!("%%MatrixMarket matrix coordinate real general\n9 9 99999\n{}", "1 1 1\n".repeat(99_999));
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::none());
    std::io::Write::write_all(&mut packer, text.as_bytes()).unwrap();
    let mut bytes = packer.finish().unwrap();
    bytes[1000] = b'x';
    let error = Tensor::parse("m.mtx.gz", &bytes, Scalar::F64).unwrap_err().to_string();
    assert!(error.contains("the gzip stream is damaged"), "{error}");
}
