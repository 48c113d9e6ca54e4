//! Vector units: the fast memory of the inner game.

use super::Target;
use crate::tensor::Scalar;

/// Whether the compiler is gcc or clang. For the MSVC ABI, clang does not define `__GNUC__`.
pub(super) const EXTENSIONS: &str = "defined(__GNUC__) || defined(__clang__)";

/// A register file, and how the preprocessor knows it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Isa {
    pub registers: usize,
    /// Zero for plain C, where a register holds one value.
    vector_bytes: usize,
    /// The macro that a compiler defines if it may use the unit.
    feature: Option<&'static str>,
}

impl Isa {
    const AVX512: Self = Self { registers: 32, vector_bytes: 64, feature: Some("__AVX512F__") };
    const AVX2: Self = Self { registers: 16, vector_bytes: 32, feature: Some("__AVX__") };
    /// What SSE2 and NEON both have.
    const NARROW: Self = Self { registers: 16, vector_bytes: 16, feature: None };
    pub const PLAIN: Self = Self { registers: 16, vector_bytes: 0, feature: None };

    /// The units that a file has code for, in the order in which the preprocessor tries them. Shapes are
    /// chosen for the first.
    pub fn of(target: Option<Target>) -> &'static [Self] {
        match target {
            None => &[Self::AVX512, Self::AVX2, Self::NARROW, Self::PLAIN],
            Some(Target::Avx512) => &[Self::AVX512],
            Some(Target::Avx2) => &[Self::AVX2],
            Some(Target::Neon) => &[Self { registers: 32, ..Self::NARROW }],
            Some(Target::Generic) => &[Self::PLAIN],
        }
    }

    /// What the preprocessor tests before it takes the unit's code.
    pub fn condition(self) -> String {
        match self.feature {
            Some(feature) => format!("({EXTENSIONS}) && defined({feature})"),
            None if self == Self::PLAIN => "1".to_owned(),
            None => EXTENSIONS.to_owned(),
        }
    }

    /// The values in one register.
    pub fn lanes(self, scalar: Scalar) -> usize {
        (self.vector_bytes / scalar.bytes()).max(1)
    }
}
