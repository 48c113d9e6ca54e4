//! Reading numpy, scipy and safetensors files.

use std::io::{Cursor, Write};

use zip::write::{SimpleFileOptions, ZipWriter};

use super::{assert_says, dense, matrix, parse, refusal};
use crate::tensor::{Scalar, Tensor};
use crate::text::tests::gzip;

fn npy(descr: &str, fortran_order: &str, shape: &str, data: &[u8]) -> Vec<u8> {
    let header = format!("{{'descr': '{descr}', 'fortran_order': {fortran_order}, 'shape': ({shape}), }}\n");
    [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), data].concat()
}

fn vector(data: &[u8]) -> Vec<u8> {
    npy("|i1", "False", &format!("{},", data.len()), data)
}

fn zip(members: &[(&str, Vec<u8>)]) -> Vec<u8> {
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in members {
        archive.start_file(format!("{name}.npy"), SimpleFileOptions::default()).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

fn scipy(format: &str, shape: &[u8], data: Vec<u8>, indices: &[(&str, Vec<u8>)]) -> Vec<u8> {
    let format = npy("|S3", "False", "", format.as_bytes());
    zip(&[&[("format", format), ("shape", vector(shape)), ("data", data)], indices].concat())
}

/// A 2 x 3 scipy matrix with the values 5, 6 and 7, and the given index arrays.
fn npz(format: &str, indices: &[(&str, Vec<u8>)]) -> Vec<u8> {
    scipy(format, &[2, 3], vector(&[5, 6, 7]), indices)
}

#[test]
fn each_real_type_is_read_in_both_byte_orders() {
    let cases: &[(&str, &[u8], f64)] = &[
        ("b1", &[1], 1.0),
        ("i1", &[0xfe], -2.0),
        ("u1", &[0xfe], 254.0),
        ("i2", &(-300i16).to_be_bytes(), -300.0),
        ("u2", &60_000u16.to_be_bytes(), 6e4),
        ("i4", &(-70_000i32).to_be_bytes(), -7e4),
        ("u4", &4_000_000_000u32.to_be_bytes(), 4e9),
        ("i8", &(-5_000_000_000i64).to_be_bytes(), -5e9),
        ("u8", &10u64.pow(19).to_be_bytes(), 1e19),
        ("f2", &[0xc1, 0x00], -2.5),
        ("f2", &[0x00, 0x01], 1.0 / 16_777_216.0),
        ("f2", &[0x7c, 0x00], f64::INFINITY),
        ("f4", &0.75f32.to_be_bytes(), 0.75),
        ("f8", &0.1f64.to_be_bytes(), 0.1),
    ];
    for &(code, big, value) in cases {
        let little: Vec<u8> = big.iter().rev().copied().collect();
        assert_eq!(parse("a.npy", npy(&format!(">{code}"), "False", "", big)), dense(&[], &[value]));
        assert_eq!(parse("a.npy", npy(&format!("<{code}"), "False", "", &little)), dense(&[], &[value]));
    }
}

#[test]
fn fortran_order_becomes_row_major() {
    let file = npy("|u1", "True", "2L, 1L, 3L", &[1, 2, 3, 4, 5, 6]);
    for bytes in [gzip(&file), zip(&[("only", file.clone())]), file] {
        assert_eq!(parse("misnamed.mtx", bytes), dense(&[2, 1, 3], &[1., 3., 5., 2., 4., 6.]));
    }
}

#[test]
fn each_scipy_format_gives_the_matrix() {
    let files = [
        npz("csr", &[("indptr", vector(&[0, 1, 3])), ("indices", vector(&[0, 1, 2]))]),
        npz("csc", &[("indptr", vector(&[0, 1, 2, 3])), ("indices", vector(&[0, 1, 1]))]),
        npz("coo", &[("row", vector(&[0, 1, 1])), ("col", vector(&[0, 1, 2]))]),
        npz("coo", &[("coords", npy("|i1", "False", "2, 3", &[0, 1, 1, 0, 1, 2]))]),
        npz("coo", &[("coords", npy("|i1", "True", "2, 3", &[0, 0, 1, 1, 1, 2]))]),
    ];
    for file in files {
        assert_eq!(parse("a.npz", file), matrix([2, 3], &[(0, 0, 5.0), (1, 1, 6.0), (1, 2, 7.0)]));
    }
}

#[test]
fn blocks_keep_their_zeros() {
    let indices = [("indptr", vector(&[0, 0, 1])), ("indices", vector(&[1]))];
    for (fortran_order, values) in [("False", [1, 2, 0, 4]), ("True", [1, 0, 2, 4])] {
        let file = scipy("bsr", &[4, 6], npy("|i1", fortran_order, "1, 2, 2", &values), &indices);
        assert_eq!(parse("a.npz", file), matrix([4, 6], &[(2, 2, 1.), (2, 3, 2.), (3, 2, 0.), (3, 3, 4.)]));
    }
}

#[test]
fn diagonals_lose_their_padding() {
    // The padding is -1, which the type cannot hold.
    let data = npy("|i1", "False", "2, 4", &[0xff, 5, 0, 0xff, 7, 0xff, 0xff, 0xff]);
    let file = scipy("dia", &[2, 3], data, &[("offsets", vector(&[1, 0xff]))]);
    let expected = Tensor::sparse(&[2, 3], [([0, 1], 5u32), ([1, 0], 7)]).unwrap();
    assert_eq!(Tensor::parse("a.npz", &file, Scalar::U32).unwrap(), expected);
}

#[test]
fn scipy_arrays_have_any_rank() {
    let row = Tensor::sparse(&[4], [([3], 5.0)]).unwrap();
    let cases = [
        ("csr", vec![("indptr", vector(&[0, 1])), ("indices", vector(&[3]))]),
        ("coo", vec![("row", vector(&[0])), ("col", vector(&[3]))]),
        ("coo", vec![("coords", npy("|i1", "False", "1, 1", &[3]))]),
    ];
    for (format, indices) in cases {
        assert_eq!(parse("a.npz", scipy(format, &[4], vector(&[5]), &indices)), row);
    }
    let cube = scipy("coo", &[2, 3, 4], vector(&[5]), &[("coords", npy("|i1", "False", "3, 1", &[1, 2, 3]))]);
    assert_eq!(parse("a.npz", cube), Tensor::sparse(&[2, 3, 4], [([1, 2, 3], 5.0)]).unwrap());
}

#[test]
fn repeated_booleans_stay_true() {
    let indices = [("row", vector(&[0, 0, 0])), ("col", vector(&[0, 1, 0]))];
    for (descr, sum) in [("|b1", 1.0), ("|u1", 2.0)] {
        let file = scipy("coo", &[1, 2], npy(descr, "False", "3,", &[1, 0, 1]), &indices);
        assert_eq!(parse("a.npz", file), matrix([1, 2], &[(0, 0, sum), (0, 1, 0.0)]));
    }
}

#[test]
fn integers_keep_all_their_bits() {
    let file = npy("<u8", "False", "1,", &u64::MAX.to_le_bytes());
    assert_eq!(Tensor::parse("a.npy", &file, Scalar::U64).unwrap().values::<u64>().unwrap(), [u64::MAX]);
}

#[test]
fn a_broken_file_gets_its_cause() {
    let csr = |offsets: &[u8], indices: &[u8]| {
        npz("csr", &[("indptr", vector(offsets)), ("indices", vector(indices))])
    };
    let cases = [
        (npy("<c16", "False", "", &[0; 16]), "complex"),
        (npy("<f16", "False", "", &[0; 16]), "longdouble"),
        (npy("|O", "False", "", &[]), "not a real number type"),
        (npy("<f8", "Maybe", "", &[0; 8]), "header"),
        (npy("<f8", "False", "99999999,", &[0; 8]), "cut short"),
        (npy("<f8", "False", "1000000, 1000000", &[]), "entry limit"),
        (npy("|u1", "False", "1,", &[0; 2]), "extra bytes"),
        (npy("|i1", "True", "2, 2", &[0, 0xff, 0, 0]), "at [1, 0], `-1` overflows"),
        (b"1 2 3".to_vec(), "does not begin as"),
        (npz("lil", &[]), "tocsr"),
        (npz("dia", &[("offsets", vector(&[0]))]), "does not hold 1 diagonals"),
        (
            scipy("dia", &[1, 1], npy("|i1", "False", "1, 1", &[0xff]), &[("offsets", vector(&[0]))]),
            "`-1` overflows",
        ),
        (scipy("bsr", &[2, 3], npy("|i1", "False", "1, 2, 2", &[1; 4]), &[]), "blocks that tile a 2 x 3"),
        (scipy("bsr", &[2, 3], npy("|i1", "False", "1, 0, 3", &[]), &[]), "blocks that tile"),
        (scipy("bsr", &[2], vector(&[]), &[]), "cannot make a vector"),
        (npz("csr", &[]), "indptr.npy"),
        (csr(&[0, 3], &[0, 1, 2]), "expected 3 offsets"),
        (csr(&[0, 1, 3], &[0, 1]), "wrong entry count"),
        (csr(&[0, 1, 3], &[0, 1, 3]), "index 3 is out of range"),
        (csr(&[0, 1, 3], &[0, 1, 0xff]), "index -1 is out of range"),
        (csr(&[0, 1, 3], &[0, 1, 2])[..200].to_vec(), "cut short"),
        (zip(&[("a", vector(&[])), ("b", vector(&[]))]), "holds 2 tensors; name one, as in `a.npy:a`"),
        (zip(&[]), "neither"),
    ];
    for (bytes, cause) in cases {
        assert_says(refusal("a.npy", bytes, Scalar::U32), cause);
    }
}

#[test]
fn a_zip_member_is_held_to_its_declared_size_and_checksum() {
    // Where a directory record holds the checksum and the unpacked size.
    for (field, number, cause) in
        [(24, 1u32 << 30, "expansion limit"), (24, 90, "a.npy"), (16, 0, "checksum")]
    {
        let mut bytes = zip(&[("a", vector(&[0; 100]))]);
        let record = bytes.windows(4).position(|magic| magic == b"PK\x01\x02").unwrap();
        bytes[record + field..][..4].copy_from_slice(&number.to_le_bytes());
        assert_says(refusal("a.npz", bytes, Scalar::F64), cause);
    }
}

fn safetensors(header: &str, data: &[u8]) -> Vec<u8> {
    [&(header.len() as u64).to_le_bytes(), header.as_bytes(), data].concat()
}

/// A safetensors file with one vector, `x`, of one element.
fn single(dtype: &str, data: &[u8]) -> Vec<u8> {
    let length = data.len();
    safetensors(&format!(r#"{{"x":{{"dtype":"{dtype}","shape":[1],"data_offsets":[0,{length}]}}}}  "#), data)
}

#[test]
fn each_real_type_of_safetensors_is_read() {
    let cases: &[(&str, &[u8], f64)] = &[
        ("BOOL", &[1], 1.0),
        ("I8", &[0xfe], -2.0),
        ("U16", &60_000u16.to_le_bytes(), 6e4),
        ("I64", &(-5_000_000_000i64).to_le_bytes(), -5e9),
        ("F16", &[0x00, 0xc1], -2.5),
        ("BF16", &[0x21, 0xc0], -2.515625),
        ("F32", &0.75f32.to_le_bytes(), 0.75),
        ("F64", &0.1f64.to_le_bytes(), 0.1),
    ];
    for &(dtype, data, value) in cases {
        assert_eq!(parse("misnamed.txt", single(dtype, data)), dense(&[1], &[value]), "{dtype}");
    }
}

#[test]
fn a_tensor_is_picked_by_its_name() {
    let header = r#"{"__metadata__":{"format":"pt"},"fc/weight:0":{"dtype":"I8","shape":[2],"data_offsets":[1,3]},
        "format":{"dtype":"I8","shape":[1],"data_offsets":[0,1]}}"#;
    let files = [
        ("m.safetensors", safetensors(header, &[7, 8, 9])),
        ("m.safetensors.gz", gzip(&safetensors(header, &[7, 8, 9]))),
        ("m.npz", zip(&[("format", vector(&[7])), ("fc/weight:0", vector(&[8, 9]))])),
    ];
    for (file, bytes) in files {
        assert_eq!(parse(&format!("{file}:fc/weight:0"), &bytes), dense(&[2], &[8.0, 9.0]));
        assert_eq!(parse(&format!("{file}:format"), &bytes), dense(&[1], &[7.0]));
        assert_says(refusal(file, &bytes, Scalar::F64), "it holds `fc/weight:0`, `format`");
        let message = Tensor::parse(&format!("{file}:formt"), &bytes, Scalar::F64).unwrap_err();
        for words in ["no tensor named `formt`", "did you mean `format`?", "it holds `fc/weight:0`, `format`"]
        {
            assert_says(&message, words);
        }
    }
}

#[test]
fn a_broken_safetensors_file_gets_its_cause() {
    let sound = single("F32", &[0; 4]);
    let huge = |at: u64| {
        format!(
            r#""{at}":{{"dtype":"U8","shape":[{0}],"data_offsets":[{1},{2}]}}"#,
            u64::MAX / 8,
            at * (u64::MAX / 8),
            (at + 1) * (u64::MAX / 8)
        )
    };
    let cases = [
        (sound[..20].to_vec(), "cut short in its safetensors header"),
        (sound[..sound.len() - 1].to_vec(), "calls for 4 bytes of data, and 3 follow"),
        ([&sound[..], &[0]].concat(), "extra bytes"),
        (safetensors(&format!("{{{}}}", Vec::from_iter((0..8).map(huge)).join(",")), &[]), "cut short"),
        (single("F32", &[0; 2]), "header is damaged"),
        (safetensors("{\"x\": 1", &[]), "header is damaged"),
        (safetensors("{}", &[]), "holds no tensor"),
        (single("F8_E4M3", &[0]), "m.safetensors:x: the element type F8_E4M3"),
        (single("I8", &[0xff]), "at [0], `-1` overflows"),
        (b"version https://git-lfs.github.com/spec/v1".to_vec(), "does not begin as"),
    ];
    for (bytes, cause) in cases {
        assert_says(refusal("m.safetensors", bytes, Scalar::U32), cause);
    }
}
