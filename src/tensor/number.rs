//! Numbers from outside, as text or in another type, become values. Nothing wraps or overflows silently.

use super::{Scalar, Unary, Value};
use crate::limits::NUMBER_LENGTH;
use crate::text::quoted;

#[derive(Clone, Copy)]
enum Fault {
    NotANumber,
    Fraction,
    OutOfRange,
}

impl Scalar {
    /// The value that `text` spells, in C's or Fortran's notation. The error is the cause.
    pub(crate) fn parse(self, text: &str) -> Result<Value, String> {
        if text.len() as u64 > NUMBER_LENGTH.most {
            return Err(NUMBER_LENGTH.exceeded(quoted(text)).message);
        }
        self.parse_plain(text)
            .or_else(|_| self.parse_plain(&respelled(text)))
            .map_err(|fault| self.explain(fault, text))
    }

    /// `value`, of type `from`, in this type. Only a float type rounds.
    pub(crate) fn convert(self, from: Self, value: Value) -> Result<Value, String> {
        let converted = if from.is_float() {
            self.checked_float(from.to_f64(value))
        } else {
            self.checked_integer(from.to_integer(value))
        };
        converted.map_err(|fault| self.explain(fault, &from.format(value)))
    }

    /// Minus `value`, unless this type cannot hold that.
    pub(super) fn negate(self, value: Value) -> Option<Value> {
        let fits = self.is_float() || self.checked_integer(-self.to_integer(value)).is_ok();
        fits.then(|| self.unary(Unary::Neg, value))
    }

    fn parse_plain(self, text: &str) -> Result<Value, Fault> {
        let number = match self {
            Self::F64 => text.parse::<f64>(),
            // Going through `f64` would round twice.
            Self::F32 => text.parse::<f32>().map(f64::from),
            _ => return self.checked_integer(text.parse().or_else(|_| whole_number(text))?),
        };
        let number = number.map_err(|_| Fault::NotANumber)?;
        if number.is_infinite() && text.contains(|c: char| c.is_ascii_digit()) {
            return Err(Fault::OutOfRange);
        }
        Ok(self.float(number))
    }

    fn checked_float(self, number: f64) -> Result<Value, Fault> {
        if self.is_float() {
            let value = self.float(number);
            let overflows = number.is_finite() && !self.to_f64(value).is_finite();
            if overflows { Err(Fault::OutOfRange) } else { Ok(value) }
        } else if !number.is_finite() {
            Err(Fault::OutOfRange)
        } else if number.fract() == 0.0 {
            self.checked_integer(number as i128)
        } else {
            Err(Fault::Fraction)
        }
    }

    fn checked_integer(self, number: i128) -> Result<Value, Fault> {
        let value = self.integer(number);
        if self.is_float() || self.to_integer(value) == number { Ok(value) } else { Err(Fault::OutOfRange) }
    }

    fn explain(self, fault: Fault, text: &str) -> String {
        let (shown, name) = (quoted(text), self.name());
        match fault {
            Fault::Fraction => format!("{shown} has a fraction, but the type is the integer type {name}"),
            Fault::OutOfRange => format!("{shown} overflows the range of {name}"),
            Fault::NotANumber if has_decimal_comma(text) => {
                format!("{shown} has a decimal comma; write a decimal point, and no thousands separator")
            }
            Fault::NotANumber => format!("{shown} is not a number"),
        }
    }
}

fn has_decimal_comma(text: &str) -> bool {
    let mended = respelled(text).replace('.', "").replacen(',', ".", 1);
    text.contains(',') && !text.ends_with(',') && mended.parse::<f64>().is_ok()
}

/// `text` with Fortran's exponents and the typographic minus sign replaced.
fn respelled(text: &str) -> String {
    let mut text = text.replace(['d', 'D', 'q', 'Q'], "e").replace('\u{2212}', "-");
    // Fortran drops the letter to make room for a third digit, as in `0.1-100`.
    if let [mantissa @ .., b'+' | b'-', b'0'..=b'9', b'0'..=b'9', b'0'..=b'9'] = text.as_bytes()
        && mantissa.contains(&b'.')
        && !mantissa.last().is_some_and(u8::is_ascii_alphabetic)
    {
        text.insert(mantissa.len(), 'e');
    }
    text
}

/// The exact integer that a float's text such as `1.25e2` stands for.
fn whole_number(text: &str) -> Result<i128, Fault> {
    if !text.parse::<f64>().map_err(|_| Fault::NotANumber)?.is_finite() {
        return Err(Fault::OutOfRange);
    }
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = [whole.trim_start_matches(['+', '-']), fraction].concat();
    let significant = digits.trim_end_matches('0');
    if significant.is_empty() {
        return Ok(0);
    }
    // The number is finite and not zero, so an exponent too long to parse is negative.
    let exponent: i32 = exponent.parse().map_err(|_| Fault::Fraction)?;
    let power = i64::from(exponent) + (digits.len() - significant.len()) as i64 - fraction.len() as i64;
    let scale = 10i128.checked_pow(u32::try_from(power).map_err(|_| Fault::Fraction)?);
    let magnitude = scale.and_then(|scale| significant.parse::<i128>().ok()?.checked_mul(scale));
    let sign = if text.starts_with('-') { -1 } else { 1 };
    Ok(sign * magnitude.ok_or(Fault::OutOfRange)?)
}
