//! Patterns, values, generators and file formats. Nothing here touches a file: bytes come from the caller.

mod convert;
mod display;
mod doubts;
mod element;
mod entries;
mod format;
mod generate;
mod number;
mod order;
mod pattern;
mod scalar;
mod shape;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use crate::error::{Error, Result};
use doubts::Doubts;
pub use element::Element;
use entries::Entries;
pub(crate) use format::{Named, Readings, is_tensor_file, mistaken_for_kernel};
pub(crate) use generate::{GENERATORS, generate, generated_shape};
pub(crate) use order::{
    Fill, Square, Symbolic, inverse, least_fill, minimum_degree, nested_dissection, on_side, permutation,
    postorder, rows_below,
};
pub(crate) use pattern::{Pattern, row_major_order};
pub use scalar::Scalar;
pub(crate) use scalar::{Binary, Comparison, Unary, Value};

/// A dense or sparse tensor with its values. Cheap to clone.
#[derive(Clone, Debug, PartialEq)]
pub struct Tensor {
    pub(crate) scalar: Scalar,
    pub(crate) shape: Vec<u64>,
    /// `None` for a dense tensor.
    pub(crate) pattern: Option<Arc<Pattern>>,
    /// One for each entry of the pattern, or for each element in row-major order.
    pub(crate) values: Arc<Vec<Value>>,
    /// The shape is only the least that holds the entries, as in a `.tns` file without a header.
    pub(crate) open_shape: bool,
    pub(crate) doubts: Doubts,
}

impl Tensor {
    /// A dense tensor with `values` in row-major order.
    ///
    /// ```
    /// let matrix = pebblec::Tensor::dense(&[2, 2], &[1.0, 2.0, 3.0, 4.0])?;
    /// assert_eq!(matrix.scalar(), pebblec::Scalar::F64);
    /// # Ok::<(), pebblec::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If there is not one value for each element, or the shape exceeds a limit.
    pub fn dense<T: Element>(shape: &[u64], values: &[T]) -> Result<Self> {
        let count = shape::dense_count(shape).map_err(Error::new)?;
        if count != values.len() {
            let (shape, given) = (shape::describe(shape), values.len());
            return Err(Error::new(format!("{shape} has {count} elements, but {given} values are given")));
        }
        let values = values.iter().map(|value| Value(value.bits())).collect();
        Ok(Self::from_elements(T::SCALAR, shape.to_vec(), values))
    }

    /// A sparse tensor from 0-based coordinates and values, in any order. Repeated entries add up.
    ///
    /// ```
    /// let matrix = pebblec::Tensor::sparse(&[2, 3], [([1, 2], 5), ([0, 1], 7), ([1, 2], 1)])?;
    /// assert_eq!(matrix.values::<i32>()?, [7, 6]);
    /// # Ok::<(), pebblec::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If an entry lies outside the shape, or the tensor exceeds a limit.
    pub fn sparse<T: Element>(
        shape: &[u64],
        entries: impl IntoIterator<Item = (impl AsRef<[u32]>, T)>,
    ) -> Result<Self> {
        shape::check(shape).map_err(Error::new)?;
        let entries = entries.into_iter();
        let mut all = Entries::with_capacity(T::SCALAR, shape.len(), entries.size_hint().0 as u64)
            .map_err(Error::new)?;
        for (entry, value) in entries {
            let entry = entry.as_ref();
            if !shape::contains(shape, entry) {
                return Err(Error::new(format!("the entry {entry:?} is not in {}", shape::describe(shape))));
            }
            all.push(entry, Value(value.bits())).map_err(Error::new)?;
        }
        all.finish(shape.to_vec()).map_err(Error::new)
    }

    /// As [`sparse`](Self::sparse), from the coordinates of entry after entry. It is quickest if those are in row-major order.
    ///
    /// # Errors
    ///
    /// Also if there is not one value for each entry.
    pub fn from_coordinates<T: Element>(
        shape: &[u64],
        coordinates: Vec<u32>,
        values: impl IntoIterator<Item = T>,
    ) -> Result<Self> {
        shape::check(shape).map_err(Error::new)?;
        let (rank, values) =
            (shape.len(), Vec::from_iter(values.into_iter().map(|value| Value(value.bits()))));
        entries::check_count(values.len() as u64).map_err(Error::new)?;
        if coordinates.len() != rank * values.len() {
            return Err(Error::new(format!(
                "{} values need {rank} coordinates each, but {} are given",
                values.len(),
                coordinates.len()
            )));
        } else if let Some(entry) =
            coordinates.chunks_exact(rank.max(1)).find(|entry| !shape::contains(shape, entry))
        {
            return Err(Error::new(format!("the entry {entry:?} is not in {}", shape::describe(shape))));
        }
        Entries { scalar: T::SCALAR, rank, coords: coordinates, values }
            .finish(shape.to_vec())
            .map_err(Error::new)
    }

    /// The length of each dimension.
    pub fn shape(&self) -> &[u64] {
        &self.shape
    }

    /// The type of the values.
    pub fn scalar(&self) -> Scalar {
        self.scalar
    }

    /// The stored values in row-major order: every element if dense, the entries if sparse.
    ///
    /// # Errors
    ///
    /// If `T` is not the tensor's type and a value overflows it, or has a fraction that it cannot hold.
    pub fn values<T: Element>(&self) -> Result<Vec<T>> {
        let cast = self.cast(T::SCALAR).map_err(Error::new)?;
        Ok(cast.values.iter().map(|value| T::with_bits(value.0)).collect())
    }

    /// The 0-based coordinates that go with [`values`](Self::values), or `None` if the tensor is dense.
    pub fn coordinates(&self) -> Option<impl Iterator<Item = &[u32]>> {
        self.pattern.as_deref().map(Pattern::iter)
    }

    /// A dense tensor with one value for each element, in row-major order.
    pub(crate) fn from_elements(scalar: Scalar, shape: Vec<u64>, values: Vec<Value>) -> Self {
        Self {
            scalar,
            shape,
            pattern: None,
            values: Arc::new(values),
            open_shape: false,
            doubts: Doubts::default(),
        }
    }

    /// A sparse tensor with one value for each entry of `pattern`.
    pub(crate) fn from_pattern(
        scalar: Scalar,
        shape: Vec<u64>,
        pattern: Pattern,
        values: Vec<Value>,
    ) -> Self {
        Self { pattern: Some(Arc::new(pattern)), ..Self::from_elements(scalar, shape, values) }
    }

    /// The element at a row-major offset, which is zero where a sparse tensor has no entry.
    pub(crate) fn value_at(&self, offset: u64) -> Value {
        let Some(pattern) = &self.pattern else { return self.values[offset as usize] };
        let mut entry = [0; shape::MOST_AXES];
        let entry = &mut entry[..self.shape.len()];
        shape::locate(&self.shape, offset, entry);
        pattern.position(entry).map_or(Value::ZERO, |position| self.values[position])
    }
}
