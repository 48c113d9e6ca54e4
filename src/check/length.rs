//! Lengths that may depend on dynamic sizes.

use super::Extent;

/// A number of elements: a factor times some parameters.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Length {
    pub factor: u64,
    /// Sorted.
    pub sizes: Vec<usize>,
}

impl Length {
    pub fn of(extents: impl IntoIterator<Item = Extent>) -> Self {
        let mut length = Self { factor: 1, sizes: Vec::new() };
        for extent in extents {
            match extent {
                Extent::Fixed(factor) => length.factor = length.factor.saturating_mul(factor),
                Extent::Dynamic(size) => length.sizes.push(size),
            }
        }
        length.sizes.retain(|_| length.factor > 0);
        length.sizes.sort_unstable();
        length
    }

    pub fn fixed(&self) -> Option<u64> {
        self.sizes.is_empty().then_some(self.factor)
    }

    /// If the parameters have these values.
    pub fn with_values(&self, values: &[i64]) -> u64 {
        self.sizes.iter().fold(self.factor, |length, &size| length.saturating_mul(values[size] as u64))
    }
}
