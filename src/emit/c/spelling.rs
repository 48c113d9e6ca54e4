//! How a file spells its types and global names.

use crate::tensor::Scalar;

/// Whether the compiler is gcc or clang. For the MSVC ABI, clang does not define `__GNUC__`.
pub(super) const EXTENSIONS: &str = "defined(__GNUC__) || defined(__clang__)";

#[derive(Clone, Copy)]
pub(super) struct Spelling<'a> {
    /// What the file's own global names start with.
    pub name: &'a str,
    pub scalar: Scalar,
}

impl Spelling<'_> {
    /// The element type of the public functions.
    pub fn public(self) -> &'static str {
        match self.scalar {
            Scalar::I32 => "int32_t",
            Scalar::I64 => "int64_t",
            _ => self.element(),
        }
    }

    /// The element type inside, where integers are unsigned so that they wrap.
    pub fn element(self) -> &'static str {
        match self.scalar {
            Scalar::F64 => "double",
            Scalar::F32 => "float",
            Scalar::I32 | Scalar::U32 => "uint32_t",
            Scalar::I64 | Scalar::U64 => "uint64_t",
        }
    }

    /// The unsigned type that is as long as an element.
    pub fn bits(self) -> String {
        format!("uint{}_t", 8 * self.scalar.bytes())
    }

    pub fn value(self, lanes: usize) -> String {
        if lanes == 1 { self.element().to_owned() } else { format!("{}_v{lanes}", self.name) }
    }
}
