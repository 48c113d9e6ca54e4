//! The element types, and arithmetic on their values.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};

/// A kernel's element type.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Scalar {
    /// `double`.
    #[default]
    F64,
    /// `float`.
    F32,
    /// `int32_t`, wrapping.
    I32,
    /// `int64_t`, wrapping.
    I64,
    /// `uint32_t`, wrapping.
    U32,
    /// `uint64_t`, wrapping.
    U64,
}

/// A value of some [`Scalar`]. Floats of both widths hold the bits of an `f64`; integers are
/// extended to 64 bits by their own signedness. Zero has no bits set in any type.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Value(pub u64);

impl Value {
    pub const ZERO: Self = Self(0);
}

/// An operation on one value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Unary {
    Neg,
    Abs,
    Sqrt,
    Exp,
    Log,
    Tanh,
    Erf,
    Sin,
    Cos,
    Sign,
    Floor,
}

/// An operation on two values. On floats, `Min` and `Max` give NaN if either value is NaN.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Binary {
    Add,
    Sub,
    Mul,
    Div,
    Min,
    Max,
    Pow,
    And,
    Or,
    Xor,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Comparison {
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Equal,
    NotEqual,
}

impl Comparison {
    pub fn symbol(self) -> &'static str {
        ["<", "<=", ">", ">=", "==", "!="][self as usize]
    }

    /// Whether it holds if the left side is in this `order` to the right one. A NaN is in none.
    #[inline]
    pub fn holds(self, order: Option<Ordering>) -> bool {
        let Some(order) = order else { return self == Self::NotEqual };
        match self {
            Self::Less => order.is_lt(),
            Self::LessOrEqual => order.is_le(),
            Self::Greater => order.is_gt(),
            Self::GreaterOrEqual => order.is_ge(),
            Self::Equal => order.is_eq(),
            Self::NotEqual => order.is_ne(),
        }
    }

    /// On integers, each `(sign, gap)` asks for `sign * (left - right) + gap <= 0`. That says all, but for `!=`.
    pub fn sides(self) -> &'static [(i64, i64)] {
        match self {
            Self::Less => &[(1, 1)],
            Self::LessOrEqual => &[(1, 0)],
            Self::Greater => &[(-1, 1)],
            Self::GreaterOrEqual => &[(-1, 0)],
            Self::Equal => &[(1, 0), (-1, 0)],
            Self::NotEqual => &[],
        }
    }
}

impl Unary {
    /// Those that are written as calls.
    pub const FUNCTIONS: [Self; 10] = [
        Self::Abs,
        Self::Sign,
        Self::Floor,
        Self::Sqrt,
        Self::Exp,
        Self::Log,
        Self::Sin,
        Self::Cos,
        Self::Tanh,
        Self::Erf,
    ];

    pub fn keeps_zero(self) -> bool {
        !matches!(self, Self::Exp | Self::Log | Self::Cos)
    }

    pub fn symbol(self) -> &'static str {
        match self {
            Self::Neg => "-",
            Self::Abs => "abs",
            Self::Sqrt => "sqrt",
            Self::Exp => "exp",
            Self::Log => "log",
            Self::Tanh => "tanh",
            Self::Erf => "erf",
            Self::Sin => "sin",
            Self::Cos => "cos",
            Self::Sign => "sign",
            Self::Floor => "floor",
        }
    }
}

impl Binary {
    /// Those that are written as calls.
    pub const FUNCTIONS: [Self; 3] = [Self::Min, Self::Max, Self::Pow];

    pub fn symbol(self) -> &'static str {
        match self {
            Self::Add => "+",
            Self::Sub => "-",
            Self::Mul => "*",
            Self::Div => "/",
            Self::Min => "min",
            Self::Max => "max",
            Self::Pow => "pow",
            Self::And => "&",
            Self::Or => "|",
            Self::Xor => "^",
        }
    }
}

impl Scalar {
    pub(crate) const ALL: [Self; 6] = [Self::F64, Self::F32, Self::I32, Self::I64, Self::U32, Self::U64];

    /// The name in the language, such as `f64`.
    pub fn name(self) -> &'static str {
        ["f64", "f32", "i32", "i64", "u32", "u64"][self as usize]
    }

    pub(crate) fn is_float(self) -> bool {
        matches!(self, Self::F64 | Self::F32)
    }

    pub(crate) fn is_signed(self) -> bool {
        !matches!(self, Self::U32 | Self::U64)
    }

    pub(crate) fn bytes(self) -> usize {
        if matches!(self, Self::F32 | Self::I32 | Self::U32) { 4 } else { 8 }
    }

    /// `number` rounded to this float type.
    pub(crate) fn float(self, number: f64) -> Value {
        Value(if self == Self::F32 { f64::from(number as f32) } else { number }.to_bits())
    }

    /// `number` wrapped into this integer type, or rounded to this float type.
    pub(crate) fn integer(self, number: i128) -> Value {
        match self {
            Self::F64 => self.float(number as f64),
            Self::F32 => self.float(f64::from(number as f32)),
            Self::I32 => Value(i64::from(number as i32) as u64),
            Self::U32 => Value(u64::from(number as u32)),
            Self::I64 | Self::U64 => Value(number as u64),
        }
    }

    /// A value of this integer type.
    pub(crate) fn to_integer(self, value: Value) -> i128 {
        if self.is_signed() { i128::from(value.0 as i64) } else { i128::from(value.0) }
    }

    pub(crate) fn to_f64(self, value: Value) -> f64 {
        if self.is_float() { f64::from_bits(value.0) } else { self.to_integer(value) as f64 }
    }

    /// The shortest text that reads back as `value`.
    pub(crate) fn format(self, value: Value) -> String {
        let text = match self {
            Self::F64 => format!("{:?}", self.to_f64(value)),
            Self::F32 => format!("{:?}", self.to_f64(value) as f32),
            _ => self.to_integer(value).to_string(),
        };
        text.strip_suffix(".0").map_or_else(|| text.clone(), str::to_owned)
    }

    /// The value that a reduction by `op` starts from.
    pub(crate) fn identity(self, op: Binary) -> Value {
        let magnitude = 8 * self.bytes() - usize::from(self.is_signed());
        match op {
            Binary::Add | Binary::Sub | Binary::Or | Binary::Xor => Value::ZERO,
            Binary::Mul | Binary::Div | Binary::Pow => self.integer(1),
            Binary::And => self.integer(-1),
            Binary::Min if self.is_float() => self.float(f64::INFINITY),
            Binary::Max if self.is_float() => self.float(f64::NEG_INFINITY),
            Binary::Min => self.integer((1 << magnitude) - 1),
            Binary::Max => self.integer(-(1 << magnitude)),
        }
    }

    pub(crate) fn compare(self, comparison: Comparison, left: Value, right: Value) -> bool {
        comparison.holds(match self.is_float() {
            true => self.to_f64(left).partial_cmp(&self.to_f64(right)),
            false => Some(self.to_integer(left).cmp(&self.to_integer(right))),
        })
    }

    pub(crate) fn unary(self, op: Unary, value: Value) -> Value {
        let float = f64::from_bits(value.0);
        match op {
            Unary::Neg if self.is_float() => self.float(-float),
            Unary::Abs if self.is_float() => self.float(float.abs()),
            Unary::Sign if self.is_float() => self.float(if float == 0.0 { float } else { float.signum() }),
            Unary::Neg => self.integer(-self.to_integer(value)),
            Unary::Abs => self.integer(self.to_integer(value).abs()),
            Unary::Sign => self.integer(self.to_integer(value).signum()),
            Unary::Floor => self.float(float.floor()),
            Unary::Sqrt => self.float(float.sqrt()),
            Unary::Exp => self.float(float.exp()),
            Unary::Log => self.float(libm::log(float)),
            Unary::Tanh => self.float(libm::tanh(float)),
            Unary::Erf => self.float(libm::erf(float)),
            Unary::Sin => self.float(libm::sin(float)),
            Unary::Cos => self.float(libm::cos(float)),
        }
    }

    pub(crate) fn binary(self, op: Binary, left: Value, right: Value) -> Value {
        if self.is_float() {
            let (a, b) = (f64::from_bits(left.0), f64::from_bits(right.0));
            return self.float(match op {
                Binary::Add => a + b,
                Binary::Sub => a - b,
                Binary::Mul => a * b,
                Binary::Div => a / b,
                Binary::Min if a < b || a.is_nan() => a,
                Binary::Max if a > b || a.is_nan() => a,
                Binary::Min | Binary::Max => b,
                Binary::Pow => libm::pow(a, b),
                Binary::And | Binary::Or | Binary::Xor => unreachable!("checked: integers only"),
            });
        }
        let (a, b) = (self.to_integer(left), self.to_integer(right));
        self.integer(match op {
            Binary::Add => a + b,
            Binary::Sub => a - b,
            Binary::Mul => a.wrapping_mul(b),
            Binary::Min => a.min(b),
            Binary::Max => a.max(b),
            Binary::And => a & b,
            Binary::Or => a | b,
            Binary::Xor => a ^ b,
            Binary::Div | Binary::Pow => unreachable!("checked: floats only"),
        })
    }
}
