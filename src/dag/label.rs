//! What tells a term from the others of its statement, whichever of its indices were enumerated.

use std::sync::LazyLock;

use crate::limits;
use crate::rng::Rng;

/// A sum of large random numbers, one for the part and one for each index times its value. Two different terms
/// have the same with a chance of about 2^-96, and the verifier would then refuse the trace.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Label(u128);

/// For each index, and last for the part.
static WEIGHTS: LazyLock<Vec<u128>> = LazyLock::new(|| {
    let mut rng = Rng::new(0);
    (0..=limits::INDICES.most).map(|_| u128::from(rng.bits()) << 64 | u128::from(rng.bits()) | 1).collect()
});

impl Label {
    /// `at` has indices with their values.
    pub fn new(part: usize, at: impl IntoIterator<Item = (usize, i64)>) -> Self {
        Self(0).with(at.into_iter().chain([(WEIGHTS.len() - 1, part as i64)]))
    }

    /// With the values of further indices.
    pub fn with(self, at: impl IntoIterator<Item = (usize, i64)>) -> Self {
        Self(
            at.into_iter().fold(self.0, |sum, (index, value)| {
                sum.wrapping_add(WEIGHTS[index].wrapping_mul(value as u128))
            }),
        )
    }
}
