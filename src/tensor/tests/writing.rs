//! Writing files, and reading them back.

use super::{assert_says, dense, matrix};
use crate::rng::Rng;
use crate::tensor::{Scalar, Tensor, generate};

fn written(tensor: &Tensor, name: &str) -> Vec<u8> {
    let mut bytes = Vec::new();
    tensor.write(name, &mut bytes).unwrap();
    bytes
}

fn read_back(tensor: &Tensor, name: &str) -> Tensor {
    Tensor { open_shape: false, ..Tensor::parse(name, &written(tensor, name), tensor.scalar).unwrap() }
}

#[test]
fn text_files_are_as_documented() {
    let cube = Tensor::sparse(&[1, 2, 3], [([0, 1, 2], 0.1f32)]).unwrap();
    let cases = [
        (dense(&[2, 2], &[1., 2., 3., 4.]), "a.mtx", "matrix array real general\n2 2\n1\n3\n2\n4\n"),
        (Tensor::dense(&[2], &[-1, 2]).unwrap(), "-", "matrix array integer general\n2 1\n-1\n2\n"),
        (Tensor::dense(&[], &[7u64]).unwrap(), "-", "matrix array integer general\n1 1\n7\n"),
        (
            Tensor::dense(&[], &[1u64 << 63]).unwrap(),
            "-",
            "matrix array unsigned-integer general\n1 1\n9223372036854775808\n",
        ),
        (dense(&[], &[1e-30]), "/dev/stdout", "matrix array real general\n1 1\n1e-30\n"),
        (matrix([2, 3], &[(1, 0, 0.5)]), "A.MTX", "matrix coordinate real general\n2 3 1\n2 1 0.5\n"),
        (matrix([2, 3], &[(1, 0, 0.5)]), "a.tns", "# shape: 2 3\n2 1 0.5\n"),
        (cube, "-", "1 2 3 0.1\n"),
    ];
    for (tensor, name, expected) in cases {
        let expected = expected.replace("matrix", "%%MatrixMarket matrix");
        assert_eq!(String::from_utf8(written(&tensor, name)).unwrap(), expected);
    }
}

#[test]
fn an_npy_file_is_laid_out_as_numpy_does() {
    let header = format!("{:117}\n", "{'descr': '<i4', 'fortran_order': False, 'shape': (1,), }");
    let expected = [b"\x93NUMPY\x01\x00\x76\x00", header.as_bytes(), &[0xfe, 0xff, 0xff, 0xff]].concat();
    assert_eq!(written(&Tensor::dense(&[1], &[-2]).unwrap(), "a.npy"), expected);
}

#[test]
fn written_files_read_back() {
    let mut rng = Rng::new(2);
    for (seed, scalar) in (0..120).zip(Scalar::ALL.into_iter().cycle()) {
        let shape: Vec<u64> = (0..=rng.below(3)).map(|_| rng.below(5) as u64).collect();
        let sparse = generate("random", &[rng.unit(), seed.into()], &shape, scalar).unwrap();
        let full = sparse.to_dense().unwrap();
        let name = |extension| format!("a.{extension}{}", if seed % 5 == 0 { ".gz" } else { "" });
        assert_eq!(read_back(&sparse, &name("tns")), sparse);
        assert_eq!(read_back(&full, &name("tns")).to_dense().unwrap(), full);
        assert_eq!(read_back(&sparse, &name("npy")), full);
        for tensor in [sparse, full].iter().filter(|_| shape.len() <= 2) {
            assert_eq!(&read_back(tensor, &name("mtx")).with_rank(shape.len()).unwrap(), tensor);
        }
    }
}

#[test]
fn a_vector_that_looks_like_a_header_reads_back() {
    let vector = Tensor::sparse(&[3], [([1], 0), ([2], 3)]).unwrap();
    assert_eq!(read_back(&vector, "a.tns"), vector);
}

#[test]
fn a_refusal_writes_nothing() {
    let (cube, huge) = (dense(&[1, 1, 1], &[1.0]), matrix([1_000_000; 2], &[]));
    for (tensor, name, cause) in
        [(&cube, "a.mtx", ".tns"), (&cube, "a.csv", ".mtx"), (&huge, "a.npy", "limit")]
    {
        let mut bytes = Vec::new();
        assert_says(tensor.write(name, &mut bytes).unwrap_err(), cause);
        assert!(bytes.is_empty());
    }
}

#[test]
fn a_full_disk_is_an_error() {
    for name in ["a.mtx", "a.mtx.gz"] {
        assert_says(dense(&[], &[1.0]).write(name, &mut &mut [0; 20][..]).unwrap_err(), "cannot write a.mtx");
    }
}
