//! The entries of a Matrix Market file, on all cores.

use rayon::prelude::*;

use super::{Field, Kind, Symmetry, ZERO_DIAGONAL};
use crate::error::{Diagnostic, Label, Result};
use crate::tensor::entries::check_count;
use crate::tensor::format::line::{Line, Promise};
use crate::tensor::{Entries, Tensor, Value};
use crate::text::Lines;

/// Entries are read a block at a time, whose pieces the threads share.
const BLOCK_BYTES: usize = 1 << 20;
const PIECE_BYTES: usize = 64 << 10;

impl Kind {
    pub(super) fn read_coordinate(self, sizes: Line, lines: &mut Lines) -> Result<Tensor> {
        let mut fields = [""; 3];
        sizes.split(&mut fields, "the numbers of rows, columns and entries")?;
        let shape = self.shape(sizes, &fields[..2])?;
        let count = sizes.whole(fields[2], "the number of entries")?;
        sizes.place(check_count(count))?;
        let (width, expected) = match self.field {
            Field::Pattern => (2, "a row and a column"),
            _ => (3, "a row, a column and a value"),
        };
        let mut promise = Promise::new(sizes, count);
        let mut entries = Entries::new(self.scalar, 2);
        let mut triangle = Triangle(None);
        let take = |line: Line, promise: &mut Promise, triangle: &mut Triangle, entries: &mut Entries| {
            promise.count(line)?;
            let mut fields = [""; 3];
            line.split(&mut fields[..width], expected)?;
            let (row, column) =
                (line.index(fields[0], Some(shape[0]))?, line.index(fields[1], Some(shape[1]))?);
            let (value, mirrored) = self.values(line, fields[2])?;
            if self.symmetry != Symmetry::General && row != column {
                triangle.check(line, row < column)?;
                line.place(entries.push(&[column, row], mirrored))?;
            } else if self.symmetry == Symmetry::Skew && self.scalar.to_f64(value) != 0.0 {
                return Err(line.fault(ZERO_DIAGONAL).into());
            }
            line.place(entries.push(&[row, column], value))
        };
        let mut add = |(mut number, block, quick): (usize, String, Vec<Option<Piece>>)| -> Result<()> {
            for (piece, quick) in pieces(&block).into_iter().zip(quick) {
                // Whatever is unusual or wrong in a piece, its lines one by one tell.
                match quick.filter(|quick| triangle.allows(quick.sides) && promise.take(quick.lines as u64)) {
                    Some(quick) => {
                        sizes.place(entries.extend(&quick.coords, &quick.values))?;
                        number += quick.lines;
                    }
                    None => {
                        for text in piece.split_terminator('\n') {
                            let line = Line { file: sizes.file, number, text };
                            number += 1;
                            if line.has_data() {
                                take(line, &mut promise, &mut triangle, &mut entries)?;
                            }
                        }
                    }
                }
            }
            Ok(())
        };
        // While the threads parse one block, this one adds the entries of the block before, and reads the next.
        let mut next_block =
            || lines.next_block(BLOCK_BYTES).map(|(number, block)| (number, block.to_owned()));
        let (mut next, mut before) = (next_block(), Default::default());
        while let Ok((number, block)) = next.as_mut().map(std::mem::take)
            && !block.is_empty()
        {
            let (pieces, mut quick) = (pieces(&block), Vec::new());
            next = rayon::in_place_scope(|scope| {
                scope.spawn(|_| {
                    quick = pieces
                        .par_iter()
                        .map(|piece| self.plain_entries(piece, [shape[0], shape[1]]))
                        .collect()
                });
                add(std::mem::take(&mut before)).map(|()| next_block())
            })?;
            before = (number, block, quick);
        }
        add(before)?;
        next?;
        promise.check_kept()?;
        sizes.place(entries.finish(shape))
    }

    /// The entries of lines that each are two plain indices and a value, and nothing else.
    fn plain_entries(self, mut text: &str, shape: [u64; 2]) -> Option<Piece> {
        let (mut piece, one) = (Piece::default(), self.scalar.integer(1));
        while !text.is_empty() {
            let [row, column] = [index(&mut text, shape[0])?, index(&mut text, shape[1])?];
            let end = memchr::memchr(b'\n', text.as_bytes())?;
            let field = text[..end].trim_ascii();
            let value = if self.field == Field::Pattern {
                field.is_empty().then_some(one)
            } else {
                self.scalar.parse(field).ok()
            }?;
            if self.field == Field::Integer && self.scalar.to_f64(value).fract() != 0.0 {
                return None;
            }
            if self.symmetry == Symmetry::Skew || self.symmetry == Symmetry::Symmetric && row != column {
                piece.sides[usize::from(row < column)] = true;
                piece.coords.extend([column, row]);
                piece.values.push(if self.symmetry == Symmetry::Skew {
                    self.scalar.negate(value).filter(|_| row != column)?
                } else {
                    value
                });
            }
            piece.coords.extend([row, column]);
            piece.values.push(value);
            (text, piece.lines) = (&text[end + 1..], piece.lines + 1);
        }
        Some(piece)
    }
}

/// What the lines of a part of a file say.
#[derive(Default)]
struct Piece {
    coords: Vec<u32>,
    values: Vec<Value>,
    lines: usize,
    /// Whether a symmetric one has entries below the diagonal, and above it.
    sides: [bool; 2],
}

/// Cuts whole lines into pieces for the threads.
fn pieces(mut block: &str) -> Vec<&str> {
    let next = || {
        let rest = block.as_bytes().get(PIECE_BYTES..).and_then(|rest| memchr::memchr(b'\n', rest));
        let piece;
        (piece, block) = block.split_at(rest.map_or(block.len(), |end| PIECE_BYTES + end + 1));
        Some(piece).filter(|piece| !piece.is_empty())
    };
    std::iter::from_fn(next).collect()
}

/// Takes blanks and an index in plain digits off `text`, and gives its 0-based form.
fn index(text: &mut &str, length: u64) -> Option<u32> {
    let (bytes, mut value) = (text.as_bytes(), 0);
    let mut at = bytes.iter().position(|byte| !matches!(byte, b' ' | b'\t'))?;
    while let digit @ b'0'..=b'9' = *bytes.get(at)?
        && value <= length
    {
        (value, at) = (10 * value + u64::from(digit - b'0'), at + 1);
    }
    *text = &text[at..];
    (bytes[at].is_ascii_whitespace() && (1..=length).contains(&value)).then(|| (value - 1) as u32)
}

/// Whether a symmetric file lists the upper triangle, and the line that first showed it.
struct Triangle(Option<(bool, Label)>);

impl Triangle {
    /// Whether entries on these sides agree with one that has been seen.
    fn allows(&self, sides: [bool; 2]) -> bool {
        sides == [false; 2] || self.0.as_ref().is_some_and(|&(is_upper, _)| !sides[usize::from(!is_upper)])
    }

    fn check(&mut self, line: Line, is_upper: bool) -> Result<()> {
        let label = || line.label(if is_upper { "above the diagonal" } else { "below the diagonal" });
        let (first_is_upper, first) = self.0.get_or_insert_with(|| (is_upper, label()));
        if *first_is_upper == is_upper {
            return Ok(());
        }
        Err(Diagnostic::new("this symmetric file has entries in both triangles")
            .with_label(label())
            .with_label(first.clone())
            .with_note("list one triangle only, or write `general` in the banner")
            .into())
    }
}
