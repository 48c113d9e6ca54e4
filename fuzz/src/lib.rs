//! Checks that the fuzz targets share.

mod graph;
mod schedule;

pub use graph::check_graph;
use pebblec::{Scalar, Tensor};
pub use schedule::{check_kernel, check_schedule_file};

const SCALARS: [Scalar; 6] = [Scalar::F64, Scalar::F32, Scalar::I32, Scalar::I64, Scalar::U32, Scalar::U64];
/// A sparse tensor is written as `.npy`, which stores every element, only up to this size.
const MOST_ELEMENTS: u64 = 4096;

/// `bytes` must give an error that names the file, or a sound tensor that survives writing and reading.
/// Their length picks the element type, so that seeds are plain files.
pub fn check_tensor_file(name: &str, bytes: &[u8]) {
    match Tensor::parse(name, bytes, SCALARS[bytes.len() % SCALARS.len()]) {
        Err(error) => {
            let file = name.split_once(':').map_or(name, |(file, _)| file);
            assert!(error.to_string().contains(file), "{error}");
        }
        Ok(tensor) => {
            check_pattern(&tensor);
            check_round_trips(&tensor);
        }
    }
}

fn check_pattern(tensor: &Tensor) {
    let Some(coordinates) = tensor.coordinates() else {
        return assert_eq!(values(tensor).len() as u64, elements(tensor));
    };
    let entries: Vec<_> = coordinates.collect();
    assert_eq!(entries.len(), values(tensor).len());
    assert!(entries.is_sorted_by(|a, b| a < b));
    for entry in entries {
        assert!(entry.iter().zip(tensor.shape()).all(|(&at, &length)| u64::from(at) < length));
    }
}

fn check_round_trips(tensor: &Tensor) {
    let rank = tensor.shape().len();
    if rank == 2 {
        assert_same(&round_trip(tensor, "copy.mtx"), tensor);
    }
    if rank > 0 {
        let copy = round_trip(tensor, "copy.tns");
        match tensor.coordinates() {
            Some(_) => assert_same(&copy, tensor),
            None => assert_same(&round_trip(&copy, "copy.npy"), tensor),
        }
    }
    if elements(tensor) <= MOST_ELEMENTS {
        assert_eq!(round_trip(tensor, "copy.npy").shape(), tensor.shape());
    }
}

fn round_trip(tensor: &Tensor, name: &str) -> Tensor {
    let mut bytes = Vec::new();
    tensor.write(name, &mut bytes).expect("the format holds this tensor");
    Tensor::parse(name, &bytes, tensor.scalar()).expect("a written file reads back")
}

fn assert_same(copy: &Tensor, original: &Tensor) {
    let entries =
        |tensor: &Tensor| tensor.coordinates().map(|all| all.flatten().copied().collect::<Vec<_>>());
    assert_eq!(copy.shape(), original.shape());
    assert_eq!(entries(copy), entries(original));
    assert_eq!(values(copy), values(original));
}

fn elements(tensor: &Tensor) -> u64 {
    tensor.shape().iter().fold(1, |count: u64, &length| count.saturating_mul(length))
}

/// The exact bits of each value, with all NaNs alike.
fn values(tensor: &Tensor) -> Vec<u64> {
    let float_bits = |value: f64| if value.is_nan() { u64::MAX } else { value.to_bits() };
    match tensor.scalar() {
        Scalar::U32 | Scalar::U64 => tensor.values::<u64>(),
        Scalar::I32 | Scalar::I64 => {
            tensor.values().map(|all| all.into_iter().map(i64::cast_unsigned).collect())
        }
        _ => tensor.values().map(|all| all.into_iter().map(float_bits).collect()),
    }
    .expect("the widest type of a kind holds all its values")
}
