//! Numbers as text.

use super::assert_says;
use crate::tensor::Scalar::{self, F32, F64, I32, I64, U32, U64};

#[test]
fn numbers_are_read_exactly() {
    let cases: &[(Scalar, &str, &str)] = &[
        (F64, "1.0D+00", "1"),
        (F64, "2.5d-1", "0.25"),
        (F64, "0.1000000-100", "1e-101"),
        (F64, "-.25+101", "-2.5e100"),
        (F64, "0.5E-100", "5e-101"),
        (F64, "0.5D+100", "5e99"),
        (F64, "1.5Q+01", "15"),
        (F64, "+1.", "1"),
        (F64, "-.5", "-0.5"),
        (F64, "\u{2212}2", "-2"),
        (F64, "-Infinity", "-inf"),
        (F64, "nan", "NaN"),
        (F64, "1e-999", "0"),
        // Just above a tie, on which it would land as an `f64`.
        (F32, "16777217.0000000001", "16777218"),
        (I32, "-2147483648", "-2147483648"),
        (I32, "3.0", "3"),
        (I32, "+1e3", "1000"),
        (I32, "-1.25D2", "-125"),
        (I32, "1200e-2", "12"),
        (U32, "-0.0e99999999999", "0"),
        (I64, "9007199254740993.0", "9007199254740993"),
        (U64, "1.8446744073709551615e19", "18446744073709551615"),
    ];
    for &(scalar, text, expected) in cases {
        assert_eq!(scalar.format(scalar.parse(text).unwrap()), expected, "{text}");
    }
}

#[test]
fn bad_numbers_get_their_cause() {
    let cases: &[(Scalar, &str, &str)] = &[
        (F64, "1e999", "overflows"),
        (F64, "-1D999", "overflows"),
        (F32, "1e39", "overflows"),
        (I32, "2147483648", "overflows"),
        (U32, "-1", "overflows"),
        (U64, "18446744073709551616", "overflows"),
        (I64, "1e300", "overflows"),
        (I64, "inf", "overflows"),
        (I64, "nan", "overflows"),
        (I32, "2.5", "fraction"),
        (I64, "1.00000000000000000001", "fraction"),
        (I64, "1e-99999999999", "fraction"),
        (F64, "1,5", "decimal comma"),
        (I32, "1.234,5", "decimal comma"),
        (F64, &"0".repeat(2001), "number length limit"),
        (F64, "", "not a number"),
        (F64, "1-100", "not a number"),
        (F64, "1.5-10", "not a number"),
        (F32, "0.1+101", "overflows"),
        (F64, "0x10", "not a number"),
        (I32, "1e", "not a number"),
    ];
    for &(scalar, text, cause) in cases {
        assert_says(scalar.parse(text).unwrap_err(), cause);
    }
}
