//! The types of the factors, and the tolerances that follow from them.

use std::ops::{Add, Mul, Sub};

use pebblec::Scalar;

use crate::workspace::Plain;

pub trait Real:
    Plain + Default + PartialOrd + Into<f64> + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self>
{
    const SCALAR: Scalar;
    const EPSILON: f64;
    const MIN_POSITIVE: Self;
    const MAX: Self;
    /// A pivot with a smaller share of the entry that it came from is mostly rounding.
    const LEAST_PIVOT_SHARE: Self;
    /// A solution is refined beyond this backward error.
    const SOUND_ERROR: Self;
    /// It is doubtful if it stays beyond this one.
    const DOUBTFUL_ERROR: f64;
    /// It is also refined if its residual has this share of the right side, as when the matrix is all but singular.
    const LARGE_RESIDUAL: Self;
    /// It is then doubtful if the last correction has this share of it.
    const LARGE_CORRECTION: f64;
    /// An unknown that should be zero holds the rounding of the others, so each counts as this share of the largest.
    const LEAST_WEIGHT: f64;

    fn rounded(value: f64) -> Self;
    fn abs(self) -> Self;
}

impl Real for f64 {
    const SCALAR: Scalar = Scalar::F64;
    const EPSILON: f64 = Self::EPSILON;
    const MIN_POSITIVE: Self = Self::MIN_POSITIVE;
    const MAX: Self = Self::MAX;
    const LEAST_PIVOT_SHARE: Self = 1e-12;
    const SOUND_ERROR: Self = 1e-13;
    const DOUBTFUL_ERROR: f64 = 1e-11;
    const LARGE_RESIDUAL: Self = 1e-6;
    const LARGE_CORRECTION: f64 = 1e-3;
    const LEAST_WEIGHT: f64 = 1e-13;

    #[inline(always)]
    fn rounded(value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn abs(self) -> Self {
        self.abs()
    }
}

impl Real for f32 {
    const SCALAR: Scalar = Scalar::F32;
    const EPSILON: f64 = Self::EPSILON as f64;
    const MIN_POSITIVE: Self = Self::MIN_POSITIVE;
    const MAX: Self = Self::MAX;
    const LEAST_PIVOT_SHARE: Self = 1e-5;
    const SOUND_ERROR: Self = 2e-6;
    const DOUBTFUL_ERROR: f64 = 1e-4;
    const LARGE_RESIDUAL: Self = 1e-2;
    const LARGE_CORRECTION: f64 = 1e-2;
    const LEAST_WEIGHT: f64 = 1e-5;

    #[inline(always)]
    fn rounded(value: f64) -> Self {
        value as Self
    }

    #[inline(always)]
    fn abs(self) -> Self {
        self.abs()
    }
}

/// The largest magnitude, or NaN if there is one.
pub fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    // The bits of magnitudes sort as they do, with NaN last, and integers are compared in vectors.
    f64::from_bits(values.into_iter().fold(0, |largest, value| value.abs().to_bits().max(largest)))
}
