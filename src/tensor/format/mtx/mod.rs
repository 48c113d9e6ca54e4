//! Matrix Market: a banner, a size line, and then entries, or all values column by column.

mod coordinate;

use std::io::{self, Write};

use super::line::{KeptLine, Line, Promise, for_each_data_line, next_data_line};
use crate::error::Result;
use crate::tensor::entries::{append, zeros};
use crate::tensor::{Scalar, Tensor, Unary, Value, shape};
use crate::text::{Lines, quoted, unreadable};

const EXAMPLE: &str = "a banner reads like `%%MatrixMarket matrix coordinate real general`";
const ZERO_DIAGONAL: &str = "a skew-symmetric matrix has only zeros on its diagonal";

#[derive(Clone, Copy, PartialEq)]
enum Layout {
    Coordinate,
    Array,
}

#[derive(Clone, Copy, PartialEq)]
enum Field {
    Real,
    Integer,
    Pattern,
}

#[derive(Clone, Copy, PartialEq)]
enum Symmetry {
    General,
    Symmetric,
    Skew,
}

const LAYOUTS: &[(&str, Layout)] = &[("coordinate", Layout::Coordinate), ("array", Layout::Array)];
const FIELDS: &[(&str, Field)] = &[
    ("real", Field::Real),
    ("double", Field::Real),
    ("integer", Field::Integer),
    ("unsigned-integer", Field::Integer),
    ("pattern", Field::Pattern),
];
const SYMMETRIES: &[(&str, Symmetry)] = &[
    ("general", Symmetry::General),
    ("symmetric", Symmetry::Symmetric),
    ("skew-symmetric", Symmetry::Skew),
    ("hermitian", Symmetry::Symmetric),
];

/// What follows `%%MatrixMarket` in a banner. A comment with one `%` counts only if `matrix` comes next.
fn banner_words(text: &str) -> Option<&str> {
    let text = text.trim_ascii_start().strip_prefix('%')?;
    let (word, rest) =
        text.trim_start_matches('%').trim_ascii_start().split_at_checked("MatrixMarket".len())?;
    let names_matrix =
        || rest.split_ascii_whitespace().next().is_some_and(|w| w.eq_ignore_ascii_case("matrix"));
    (word.eq_ignore_ascii_case("MatrixMarket") && (text.starts_with('%') || names_matrix())).then_some(rest)
}

pub(super) fn is_banner(text: &str) -> bool {
    banner_words(text).is_some()
}

/// The meaning of one word of the banner.
fn choose<T: Copy>(line: Line, word: &str, what: &str, choices: &[(&str, T)]) -> Result<T> {
    let names = || choices.iter().map(|&(name, _)| name);
    let found = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(word));
    found.map(|&(_, choice)| choice).ok_or_else(|| {
        line.fault_at(word, format!("unknown Matrix Market {what} {}", quoted(word)))
            .with_note(format!("known: {}", names().collect::<Vec<_>>().join(", ")))
            .suggesting(word, names())
            .into()
    })
}

/// What the banner says, and the type to read the values in.
#[derive(Clone, Copy)]
struct Kind {
    layout: Layout,
    field: Field,
    symmetry: Symmetry,
    scalar: Scalar,
}

pub(super) fn read(name: &str, mut lines: Lines, scalar: Scalar) -> Result<Tensor> {
    let banner = find_banner(name, &mut lines)?;
    let kind = Kind::new(banner.line(), scalar)?;
    let sizes = next_data_line(name, &mut lines)?;
    let sizes = sizes.ok_or_else(|| banner.line().fault("the file ends before its size line"))?;
    match kind.layout {
        Layout::Coordinate => kind.read_coordinate(sizes.line(), &mut lines),
        Layout::Array => kind.read_array(sizes.line(), &mut lines),
    }
}

fn find_banner<'a>(file: &'a str, lines: &mut Lines) -> Result<KeptLine<'a>> {
    let mut first = None;
    while let Some((number, text)) = lines.next_line()? {
        if is_banner(text) {
            return KeptLine::new(file, number, text);
        }
        if first.is_none() && !text.trim_ascii().is_empty() {
            first = Some(KeptLine::new(file, number, text)?);
        }
        if (Line { file, number, text }).has_data() {
            break;
        }
    }
    let first = first.ok_or_else(|| unreadable(file, "the file is empty"))?;
    Err(first.line().fault("the Matrix Market banner is missing or misspelt").with_note(EXAMPLE).into())
}

impl Kind {
    fn new(banner: Line, scalar: Scalar) -> Result<Self> {
        let words = Line { text: banner_words(banner.text).unwrap_or_default(), ..banner };
        let [object, layout, field, symmetry] = words.fields().take(5).collect::<Vec<_>>()[..] else {
            let message = "the banner must have four words after `%%MatrixMarket`";
            return Err(banner.fault(message).with_note(EXAMPLE).into());
        };
        // A widespread copy of MATLAB's `mmwrite` calls an array `mtx`.
        if object != "mtx" {
            choose(banner, object, "object", &[("matrix", ())])?;
        }
        if field.eq_ignore_ascii_case("complex") {
            return Err(banner.fault_at(field, "complex values are not supported").into());
        }
        let kind = Self {
            layout: choose(banner, layout, "format", LAYOUTS)?,
            field: choose(banner, field, "field", FIELDS)?,
            symmetry: choose(banner, symmetry, "symmetry", SYMMETRIES)?,
            scalar,
        };
        if (kind.layout, kind.field) == (Layout::Array, Field::Pattern) {
            return Err(banner
                .fault_at(field, "an `array` lists values, so it cannot be a `pattern`")
                .into());
        }
        Ok(kind)
    }

    fn shape<'a>(self, sizes: Line<'a>, fields: &[&'a str]) -> Result<Vec<u64>> {
        let shape = sizes.shape(fields.iter().copied())?;
        if self.symmetry != Symmetry::General && shape[0] != shape[1] {
            let shape = shape::describe(&shape);
            return Err(sizes
                .fault(format!("{shape} is not square, but the banner gives it a symmetry"))
                .into());
        }
        Ok(shape)
    }

    /// The value in `field`, and that of its mirror image across the diagonal.
    fn values(self, line: Line, field: &str) -> Result<(Value, Value)> {
        let scalar = self.scalar;
        let value = if self.field == Field::Pattern { scalar.integer(1) } else { line.value(field, scalar)? };
        if self.field == Field::Integer && scalar.to_f64(value).fract().abs() > 0.0 {
            let message = format!("{} has a fraction, but the banner says `integer`", quoted(field));
            return Err(line.fault_at(field, message).into());
        }
        if self.symmetry != Symmetry::Skew {
            return Ok((value, value));
        }
        let mirrored = scalar.negate(value).ok_or_else(|| {
            line.fault(format!(
                "the skew-symmetric twin of this entry overflows the range of {}",
                scalar.name()
            ))
        })?;
        Ok((value, mirrored))
    }

    fn read_array(self, sizes: Line, lines: &mut Lines) -> Result<Tensor> {
        let mut fields = [""; 2];
        sizes.split(&mut fields, "the numbers of rows and columns")?;
        let shape = self.shape(sizes, &fields)?;
        let count = sizes.place(shape::dense_count(&shape))? as u64;
        let (triangle, below) = ((count + shape[0]) / 2, count.saturating_sub(shape[0]) / 2);
        let mut promise = match self.symmetry {
            Symmetry::General => Promise::new(sizes, count),
            Symmetry::Symmetric => Promise::new(sizes, triangle),
            // MATLAB's `mmwrite` lists the diagonal too.
            Symmetry::Skew => Promise::new(sizes, below).with_alternative(triangle),
        };
        let mut values = Vec::new();
        for_each_data_line(sizes.file, lines, |line| {
            promise.count(line)?;
            let mut field = [""];
            line.split(&mut field, "one value on each line")?;
            line.place(append(&mut values, &[self.values(line, field[0])?.0]))
        })?;
        promise.check_kept()?;
        let values = sizes.place(self.row_major(values, shape[0] as usize, shape[1] as usize))?;
        Ok(Tensor::from_elements(self.scalar, shape, values))
    }

    /// All elements row by row, from those that an array file lists column by column.
    fn row_major(self, listed: Vec<Value>, rows: usize, columns: usize) -> Result<Vec<Value>, String> {
        if self.symmetry == Symmetry::General && rows.min(columns) <= 1 {
            return Ok(listed);
        }
        let has_diagonal = 2 * listed.len() > rows * columns;
        let top = |column| match self.symmetry {
            Symmetry::General => 0,
            Symmetry::Symmetric | Symmetry::Skew => column + usize::from(!has_diagonal),
        };
        let places = (0..columns).flat_map(|column| (top(column)..rows).map(move |row| (row, column)));
        let mut values = zeros(rows * columns)?;
        for ((row, column), value) in places.zip(listed) {
            values[row * columns + column] = value;
            match self.symmetry {
                Symmetry::General => {}
                Symmetry::Symmetric => values[column * columns + row] = value,
                Symmetry::Skew if row != column => {
                    values[column * columns + row] = self.scalar.unary(Unary::Neg, value);
                }
                Symmetry::Skew if self.scalar.to_f64(value) == 0.0 => {}
                Symmetry::Skew => {
                    return Err(format!(
                        "{ZERO_DIAGONAL}, but row {} has {}",
                        row + 1,
                        self.scalar.format(value)
                    ));
                }
            }
        }
        Ok(values)
    }
}

/// Writes a tensor of rank 2.
pub(super) fn write(matrix: &Tensor, out: &mut dyn Write) -> io::Result<()> {
    let (scalar, rows, columns) = (matrix.scalar, matrix.shape[0], matrix.shape[1]);
    // scipy reads `integer` as `i64`, and few other readers know `unsigned-integer`.
    let field = match scalar {
        Scalar::F64 | Scalar::F32 => "real",
        Scalar::U64 if matrix.values.iter().any(|value| i64::try_from(value.0).is_err()) => {
            "unsigned-integer"
        }
        _ => "integer",
    };
    if matrix.pattern.is_some() {
        writeln!(out, "%%MatrixMarket matrix coordinate {field} general")?;
        writeln!(out, "{rows} {columns} {}", matrix.values.len())?;
        return super::tns::write_entries(matrix, out);
    }
    writeln!(out, "%%MatrixMarket matrix array {field} general\n{rows} {columns}")?;
    (0..rows * columns).try_for_each(|at| {
        writeln!(out, "{}", scalar.format(matrix.value_at(at % rows * columns + at / rows)))
    })
}
