//! A dense matrix as text, one row on each line, as `numpy.savetxt` and spreadsheets write it.

use super::cells::{Separator, is_missing, is_number};
use super::line::{Line, for_each_data_line};
use super::opening::Opening;
use crate::error::Result;
use crate::tensor::entries::{append, check_count};
use crate::tensor::{Scalar, Tensor};
use crate::text::{Lines, counted};

const MARKS: [char; 5] = [',', ';', '|', ':', '&'];

pub(super) fn separator(line: Line) -> Separator {
    let found = Separator::among(&MARKS, line);
    let splits = |mark: &Separator| mark.cells(line).nth(1).is_some();
    let better = match found {
        // In `0,5;1,5` the commas are decimal commas, which get their own message.
        Separator::Mark(',') => Some(Separator::Mark(';')).filter(splits),
        // The name of a row may have blanks.
        Separator::Blanks if !found.cells(line).next().is_some_and(is_number) => {
            [';', ',', '\t'].map(Separator::Mark).into_iter().find(splits)
        }
        _ => None,
    };
    better.unwrap_or(found)
}

/// Whether the cells are `0`, `1`, `2` and so on, which is what pandas calls columns that have no names.
fn counts_up<'a>(cells: impl Iterator<Item = &'a str>) -> bool {
    cells.enumerate().all(|(column, cell)| cell == column.to_string())
}

/// Whether a line is meant as a row, though perhaps a faulty one, and not as a title or a header.
fn is_row(line: Line) -> bool {
    let separator = separator(line);
    let row = || separator.cells(line);
    match row().next() {
        Some("") => row().any(is_number) && !counts_up(row().skip(1)),
        Some(first) if is_number(&first.replace(',', ".")) || is_missing(first) => true,
        // `Size: 3` is a title.
        Some(_) if separator != Separator::Mark(':') => {
            2 * row().filter(|cell| is_number(cell)).count() >= row().count()
        }
        _ => false,
    }
}

pub(super) fn opening<'a>(name: &'a str, lines: &mut Lines) -> Result<Opening<'a>> {
    Opening::read(name, lines, |line, _| is_row(line))
}

/// Whether the first column holds the names of the rows. pandas leaves its name empty, and R leaves it out.
fn has_row_names(header: Line, first: Line) -> bool {
    let width = separator(first).cells(first).count();
    let is_quoted = |line: Line| line.text.starts_with('"');
    [Separator::of(header), Separator::TAB].into_iter().any(|separator| {
        let count = separator.cells(header).count();
        count == width && separator.cells(header).next() == Some("")
            || count + 1 == width && is_quoted(header) && is_quoted(first)
    })
}

/// Reads the first row of `opening`, and the `lines` after it.
pub(super) fn read(opening: &Opening, mut lines: Lines, scalar: Scalar) -> Result<Tensor> {
    let (first, header) = (opening.first.line(), opening.header.as_ref().map(|header| header.line()));
    let separator = separator(first);
    let skipped = usize::from(header.is_some_and(|header| has_row_names(header, first)));
    let width = separator.cells(first).skip(skipped).count();
    if let (Some(header), Separator::Mark(mark)) = (header, separator)
        && let Some(name) = separator.cells(header).nth(skipped + width)
        && first.text.trim_end().ends_with(mark)
    {
        return Err(header.fault_at(name, "this column is named, but its first cell is empty").into());
    }
    let (mut values, mut rows) = (Vec::new(), 0);
    let mut read_row = |line: Line| {
        let start = values.len();
        for cell in separator.cells(line).skip(skipped) {
            if cell.is_empty() {
                return Err(line.fault_at(cell, "this cell is empty").with_note("write a zero as 0").into());
            }
            line.place(append(&mut values, &[line.value(cell, scalar)?]))?;
            line.place(check_count(values.len() as u64))?;
        }
        match values.len() - start {
            0 if separator.cells(line).next().is_none() => {}
            count if count == width => rows += 1,
            count => {
                let message = format!("this row has {}, but the first has {width}", counted(count, "number"));
                return Err(line.fault(message).with_label(first.label("the first row")).into());
            }
        }
        Ok(())
    };
    read_row(first)?;
    for_each_data_line(first.file, &mut lines, read_row)?;
    let has_fractions = values.iter().any(|&value| scalar.to_f64(value).fract() != 0.0);
    let mut table = Tensor::from_elements(scalar, vec![rows, width as u64], values);
    if header.is_none() && width > 1 && has_fractions && counts_up(separator.cells(first)) {
        table.doubts.push(
            first
                .fault("this is read as a row, but could be the header that pandas writes")
                .with_note("if it is a header, remove it; if it is a row, give the tensor both of its sizes"),
        );
    }
    Ok(table)
}
