//! Tables and literals as text.

use std::collections::BTreeSet;
use std::fmt::Write;

use index_vec::IndexVec;

use super::spelling::Spelling;
use crate::ir::{Table, TableId, index_bytes};
use crate::tensor::{Scalar, Value};

/// Longer tables are written as strings of bytes, which C compilers read about eight times as fast.
const MOST_INITIALISERS: usize = 4096;
const LINE_LENGTH: usize = 110;
const BYTES_PER_LINE: usize = 256;

/// A file's tables.
pub(super) struct Set<'a> {
    pub spelling: Spelling<'a>,
    tables: &'a IndexVec<TableId, Table>,
    form: Form,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Form {
    /// Initialisers.
    Plain,
    /// The same, but long tables are strings, which plain C11 does not promise to take.
    Strings,
    /// Pointers into a file of their own.
    Separate,
}

impl<'a> Set<'a> {
    pub fn new(tables: &'a IndexVec<TableId, Table>, spelling: Spelling<'a>, form: Form) -> Self {
        Self { spelling, tables, form }
    }

    pub fn len(&self, number: TableId) -> usize {
        match &self.tables[number] {
            Table::Indices(indices) => indices.len(),
            Table::Values(values) => values.len(),
        }
    }

    fn is_string(&self, number: TableId) -> bool {
        self.form == Form::Strings && self.len(number) > MOST_INITIALISERS
    }

    /// A table's values, if one has no literal. They are then written as bits, since `NAN` and `INFINITY` need
    /// `math.h`, and MSVC takes no `NAN` in a static table.
    fn without_literals(&self, number: TableId) -> Option<&[Value]> {
        let Table::Values(values) = &self.tables[number] else { return None };
        (self.form != Form::Separate && values.iter().any(|&value| !has_literal(self.spelling.scalar, value)))
            .then_some(values)
    }

    /// The C expression for a table's array.
    pub fn array(&self, number: TableId) -> String {
        let is_union = self.is_string(number) || self.without_literals(number).is_some();
        format!("{}_table{number}{}", self.spelling.name, if is_union { ".at" } else { "" })
    }

    /// Stops a compiler that would misread the strings among `used`.
    pub fn write_guard(&self, used: &BTreeSet<TableId>, out: &mut String) {
        if used.iter().any(|&number| self.is_string(number)) {
            out.push_str(
                "#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__\n\
                 #error \"these tables are little-endian: use pebblec with --target generic\"\n#endif\n",
            );
        }
    }

    /// The C type of a table's entries, and its bytes. A short table in a file has the same for any pattern.
    pub fn entry(&self, number: TableId) -> (String, usize) {
        let Table::Indices(indices) = &self.tables[number] else {
            return (self.spelling.element().to_owned(), self.spelling.scalar.bytes());
        };
        let least = if self.form == Form::Separate && indices.len() <= MOST_INITIALISERS {
            u32::MAX.into()
        } else {
            0
        };
        let bytes = index_bytes(indices.iter().copied().fold(least, u64::max)) as usize;
        (format!("uint{}_t", 8 * bytes), bytes)
    }

    pub fn write(&self, number: TableId, out: &mut String) {
        let (Spelling { name, scalar }, length) = (self.spelling, self.len(number));
        let (table, (kind, size)) = (&self.tables[number], self.entry(number));
        if self.form == Form::Separate {
            let _ = writeln!(out, "static const {kind} *{name}_table{number};");
            return;
        } else if self.is_string(number) {
            let bytes = length * size + 1;
            let _ = write!(out, "static const union {{ char bytes[{bytes}]; {kind} at[{length}]; }} ");
            let _ = write!(out, "{name}_table{number} = {{");
            match table {
                Table::Indices(indices) => write_string(indices.iter().copied(), size, out),
                Table::Values(values) => write_string(values.iter().map(|&v| bits(scalar, v)), size, out),
            }
        } else if let Some(values) = self.without_literals(number) {
            let _ = write!(
                out,
                "static const union {{ {} bits[{length}]; {kind} at[{length}]; }} ",
                self.spelling.bits()
            );
            let _ = write!(out, "{name}_table{number} = {{{{");
            write_list(values.iter().map(|&v| format!("{:#x}", bits(scalar, v))), out);
            return out.push_str("\n}};\n");
        } else {
            let _ = write!(out, "static const {kind} {name}_table{number}[] = {{");
            match table {
                _ if length == 0 => out.push('0'),
                Table::Indices(indices) => write_list(indices.iter().map(u64::to_string), out),
                Table::Values(values) => write_list(values.iter().map(|&v| literal(scalar, v)), out),
            }
        }
        out.push_str("\n};\n");
    }
}

fn write_list(items: impl Iterator<Item = String>, out: &mut String) {
    let mut room = 0;
    for item in items {
        if item.len() + 2 > room {
            out.push_str("\n   ");
            room = LINE_LENGTH - 3;
        }
        out.extend([" ", &item, ","]);
        room = room.saturating_sub(item.len() + 2);
    }
}

fn append<const N: usize>(words: impl Iterator<Item = u64>, out: &mut Vec<u8>) {
    words.for_each(|word| out.extend_from_slice(&word.to_le_bytes()[..N]));
}

/// Appends the low `size` bytes of each word.
pub(super) fn append_sized(words: impl Iterator<Item = u64>, size: usize, out: &mut Vec<u8>) {
    match size {
        1 => append::<1>(words, out),
        2 => append::<2>(words, out),
        4 => append::<4>(words, out),
        _ => append::<8>(words, out),
    }
}

/// Writes the low `size` bytes of each word, least first.
fn write_string(words: impl Iterator<Item = u64>, size: usize, out: &mut String) {
    let mut bytes = Vec::new();
    append_sized(words, size, &mut bytes);
    for line in bytes.chunks(BYTES_PER_LINE) {
        out.push_str("\n\"");
        for (at, &byte) in line.iter().enumerate() {
            if matches!(byte, b' '..=b'~') && !matches!(byte, b'"' | b'\\' | b'?') {
                out.push(char::from(byte));
                continue;
            }
            let before_digit = line.get(at + 1).is_some_and(u8::is_ascii_digit);
            let shifts =
                [6, 3, 0].into_iter().filter(|shift| before_digit || *shift == 0 || byte >> shift > 0);
            out.push('\\');
            out.extend(shifts.map(|shift| char::from(b'0' + (byte >> shift & 7))));
        }
        out.push('"');
    }
}

/// A value as it lies in memory.
pub(super) fn bits(scalar: Scalar, value: Value) -> u64 {
    match scalar {
        Scalar::F32 => u64::from((scalar.to_f64(value) as f32).to_bits()),
        Scalar::I32 => u64::from(value.0 as u32),
        _ => value.0,
    }
}

/// C has no literal for a NaN or an infinity.
pub(super) fn has_literal(scalar: Scalar, value: Value) -> bool {
    scalar.to_f64(value).is_finite()
}

/// A constant of the element type, which must [have a literal](has_literal).
pub(super) fn literal(scalar: Scalar, value: Value) -> String {
    let number = scalar.to_f64(value);
    match scalar {
        Scalar::I32 | Scalar::U32 => format!("{}u", bits(scalar, value)),
        Scalar::I64 | Scalar::U64 => format!("UINT64_C({})", value.0),
        Scalar::F32 => format!("{:?}f", number as f32),
        Scalar::F64 => format!("{number:?}"),
    }
}
