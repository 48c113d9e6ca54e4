//! Tests of tensors, and what they share.

mod binary_files;
mod conversions;
mod edge_lists;
mod generators;
mod numbers;
mod text_files;
mod writing;

use super::{Scalar, Tensor};

fn parse(name: &str, bytes: impl AsRef<[u8]>) -> Tensor {
    Tensor::parse(name, bytes.as_ref(), Scalar::F64).unwrap()
}

/// The message with which a file is refused. It must name the file.
fn refusal(name: &str, bytes: impl AsRef<[u8]>, scalar: Scalar) -> String {
    let message = Tensor::parse(name, bytes.as_ref(), scalar).unwrap_err().to_string();
    assert!(message.contains(name), "{message}");
    message
}

#[track_caller]
fn assert_says(message: impl ToString, part: &str) {
    let message = message.to_string();
    assert!(message.contains(part), "`{part}` is not in: {message}");
}

fn matrix(shape: [u64; 2], entries: &[(u32, u32, f64)]) -> Tensor {
    Tensor::sparse(&shape, entries.iter().map(|&(row, column, value)| ([row, column], value))).unwrap()
}

fn dense(shape: &[u64], values: &[f64]) -> Tensor {
    Tensor::dense(shape, values).unwrap()
}
