//! Symbolic values as fingerprints: residues modulo the prime 2^61 - 1.
//!
//! Each input is a pseudo-random residue, and `+`, `-`, `*` and `/` are those of the field. So two polynomials of degree d
//! that differ have equal symbols with a probability of at most d / 2^61 (Schwartz, 1980; Zippel, 1979). Any other
//! reduction is an associative and commutative operation with the right identity. A function in a formula is a hash
//! of its arguments, but for the zeros that the language lets it keep.
//!
//! A literal or a const, other than 0 and 1, is a hash of 44 bits under a tag for its sign. So code that folds
//! constants, or relies on `min` being idempotent, would be refused; and a term with a zero coefficient is not seen.

use std::cmp::Ordering;

use crate::tensor::{Binary, Comparison, Scalar, Unary, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Symbol(u64);

const PRIME: u64 = (1 << 61) - 1;
const ZERO: Symbol = Symbol(0);
const ONE: Symbol = Symbol(1);
/// What memory holds before it is written. It spreads to all that is computed from it.
pub(super) const UNDEFINED: Symbol = Symbol(u64::MAX);
/// The bits above these tell the sign of a literal.
const LITERAL_BITS: u32 = 44;
const POSITIVE: u64 = 1;
const NEGATIVE: u64 = 2;

/// The finaliser of SplitMix64 (Steele, Lea and Flood, 2014), over several words.
fn hash(words: [u64; 3]) -> Symbol {
    let mix = |state: u64, word: u64| {
        let state = (state ^ word).wrapping_add(0x9e37_79b9_7f4a_7c15);
        let state = (state ^ state >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let state = (state ^ state >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        state ^ state >> 31
    };
    Symbol(words.into_iter().fold(0, mix) % PRIME)
}

fn add(a: Symbol, b: Symbol) -> Symbol {
    Symbol((a.0 + b.0) % PRIME)
}

fn sub(a: Symbol, b: Symbol) -> Symbol {
    Symbol((a.0 + PRIME - b.0) % PRIME)
}

fn mul(a: Symbol, b: Symbol) -> Symbol {
    let product = u128::from(a.0) * u128::from(b.0);
    add(Symbol(product as u64 & PRIME), Symbol((product >> 61) as u64))
}

/// By Fermat's little theorem. Zero gets one that is unlike any other symbol.
fn inverse(a: Symbol) -> Symbol {
    let square_and_multiply =
        |power, bit: u32| mul(mul(power, power), if (PRIME - 2) >> bit & 1 == 1 { a } else { ONE });
    if a == ZERO { hash([u64::MAX - 3, 0, 0]) } else { (0..61).rev().fold(ONE, square_and_multiply) }
}

impl Symbol {
    /// What the caller has put at a position of a tensor.
    pub fn input(tensor: usize, position: u64) -> Self {
        hash([u64::MAX, tensor as u64, position])
    }

    pub fn literal(scalar: Scalar, value: Value) -> Self {
        let sign = match scalar.to_f64(value) {
            0.0 => return ZERO,
            1.0 => return ONE,
            0.0.. => POSITIVE,
            ..0.0 => NEGATIVE,
            _ => 0,
        };
        Self(sign << LITERAL_BITS | hash([u64::MAX - 1, value.0, 0]).0 >> (61 - LITERAL_BITS))
    }

    /// How it compares with zero, if it has the tag of a literal. Another symbol rarely has, and then on both sides.
    fn sign(self) -> Option<Ordering> {
        match (self, self.0 >> LITERAL_BITS) {
            (ZERO, _) => Some(Ordering::Equal),
            (ONE, _) | (_, POSITIVE) => Some(Ordering::Greater),
            (_, tag) => (tag == NEGATIVE).then_some(Ordering::Less),
        }
    }

    pub fn unary(self, op: Unary) -> Self {
        match (op, self) {
            (_, UNDEFINED) => UNDEFINED,
            (Unary::Neg, _) => sub(ZERO, self),
            (_, ZERO) if op.keeps_zero() => ZERO,
            _ => hash([u64::MAX - 2, op as u64, self.0]),
        }
    }

    /// An operation in a formula.
    pub fn binary(self, op: Binary, right: Self) -> Self {
        let other = if self == ZERO {
            right.sign()
        } else {
            self.sign().filter(|_| right == ZERO && op != Binary::Pow)
        };
        match (op, other) {
            _ if self == UNDEFINED || right == UNDEFINED => UNDEFINED,
            (Binary::Add, _) => add(self, right),
            (Binary::Sub, _) => sub(self, right),
            (Binary::Mul, _) => mul(self, right),
            (Binary::Div, _) => mul(self, inverse(right)),
            (Binary::Min | Binary::Pow, Some(Ordering::Greater)) | (Binary::Max, Some(Ordering::Less)) => {
                ZERO
            }
            (_, Some(Ordering::Equal)) if op != Binary::Pow => ZERO,
            _ => hash([op as u64, self.0, right.0]),
        }
    }

    /// The comparison of a zero with a literal is decided, as it is for an absent entry.
    pub fn select(comparison: Comparison, arguments: [Self; 4]) -> Self {
        let [left, right, then, otherwise] = arguments;
        let order = match (left, right) {
            (_, ZERO) => left.sign(),
            (ZERO, _) => right.sign().map(Ordering::reverse),
            _ => None,
        };
        match order {
            _ if arguments.contains(&UNDEFINED) => UNDEFINED,
            _ if then == otherwise => then,
            Some(_) if comparison.holds(order) => then,
            Some(_) => otherwise,
            None => hash([hash([u64::MAX - 4 - comparison as u64, left.0, right.0]).0, then.0, otherwise.0]),
        }
    }

    /// Accumulates a term. For `min`, `max` and the bit operations that is a multiplication around another origin.
    pub fn reduce(self, scalar: Scalar, op: Binary, term: Self) -> Self {
        if matches!(op, Binary::Add | Binary::Sub | Binary::Mul | Binary::Div)
            || self == UNDEFINED
            || term == UNDEFINED
        {
            return self.binary(op, term);
        }
        let origin = sub(Self::literal(scalar, scalar.identity(op)), ONE);
        add(mul(sub(self, origin), sub(term, origin)), origin)
    }
}
