//! Whether the text that a dense tensor is given is a table, or a list of entries.
//!
//! Three lines of three small whole numbers are both. The table wins if it has the shape that the kernel and its
//! other data give the tensor. If that shape is open and both readings fit, the entries win, with a warning.

use rustc_hash::FxHashMap;

use super::{Extent, Sizes, Supplied};
use crate::error::{Error, Result, Source};
use crate::syntax::ast::Declaration;
use crate::tensor::{Readings, Tensor};

/// For a size that only entries bound so far, the least that holds them.
pub(super) type Least<'a> = FxHashMap<&'a str, u64>;

#[derive(Clone, Copy, PartialEq)]
enum Fit {
    No,
    /// If the data may fix the sizes that are still open.
    Maybe,
    Exactly,
}

fn fit(declaration: &Declaration, data: &Tensor, sizes: &mut Sizes, least: &Least) -> Fit {
    let Ok(data) = data.with_rank(declaration.shape.len()) else { return Fit::No };
    let (mut fit, mut open) = (Fit::Exactly, FxHashMap::default());
    for (dimension, &length) in declaration.shape.iter().zip(&data.shape) {
        let holds =
            match (sizes.dimension(dimension).ok().flatten().and_then(Extent::fixed), dimension.as_name()) {
                (Some(known), _) => known == length || data.open_shape && known > length,
                (None, Some(name)) if !data.open_shape => {
                    let least = least.get(name.text.as_str()).copied();
                    fit = if least == Some(length) { fit } else { Fit::Maybe };
                    least <= Some(length) && *open.entry(&name.text).or_insert(length) == length
                }
                (None, _) => {
                    fit = Fit::Maybe;
                    true
                }
            };
        if !holds {
            return Fit::No;
        }
    }
    fit
}

/// The data of a declaration, before one of their readings is chosen.
pub(super) struct Offer<'a> {
    pub declaration: &'a Declaration,
    pub readings: Readings,
    pub origin: String,
}

impl Offer<'_> {
    fn fits(&self, table: &Tensor, sizes: &mut Sizes, least: &Least) -> [Fit; 2] {
        let Self { declaration, readings, .. } = self;
        let entries = match &readings.usual {
            Ok(usual) => fit(declaration, usual, sizes, least),
            Err(_) if readings.may_be_entries && declaration.shape.len() == 2 => Fit::Maybe,
            Err(_) => Fit::No,
        };
        [fit(declaration, table, sizes, least), entries]
    }

    /// Whether both readings fit, so that a size which is not yet known would decide.
    pub fn is_ambiguous(&self, sizes: &mut Sizes, least: &Least) -> bool {
        let table = self.readings.table.as_ref();
        table.is_some_and(|table| {
            matches!(self.fits(table, sizes, least), [Fit::Maybe, Fit::Maybe | Fit::Exactly])
        })
    }

    pub fn choose(mut self, source: &Source, sizes: &mut Sizes, least: &Least) -> Result<Supplied> {
        let Some(mut table) = self.readings.table.take().filter(|_| !self.declaration.sparse) else {
            return Ok((self.readings.usual?, self.origin));
        };
        let (fits, name, origin) = (self.fits(&table, sizes, least), &self.declaration.name, self.origin);
        let (rows, columns, tensor) = (table.shape[0], table.shape[1], &name.text);
        let as_table = format!(
            "to read it as a {rows} x {columns} table, fix the sizes of `{tensor}` in the kernel or with -D"
        );
        let warning = |message: String| {
            let warning = source.warning(name.span.clone(), message);
            warning.with_note("if it is an edge list, put a line such as `source target weight` above it")
        };
        match (fits, self.readings.usual) {
            ([Fit::Exactly, _], _) => table.doubts.clear(),
            // Where neither fits, the error is about the likelier one.
            ([Fit::No, Fit::No], Ok(usual))
                if columns <= 3 && usual.shape.len() == self.declaration.shape.len() =>
            {
                return Ok((usual, format!("{origin} ({rows} x {columns} as a table) as a list of entries")));
            }
            ([_, Fit::No], _) => {}
            ([Fit::No, _], Err(error)) => return Err(error),
            (_, Err(error)) => return Err(Error::from(error.diagnostics()[0].clone().with_note(as_table))),
            ([Fit::Maybe, _], Ok(mut usual)) => {
                let message =
                    format!("{origin} is read as a list of entries, but could be a {rows} x {columns} table");
                usual.doubts.push(warning(message).with_note(as_table));
                return Ok((usual, origin));
            }
            ([Fit::No, _], Ok(mut usual)) => {
                // It may be a table with a row or a column too few, or a transposed one.
                let mut lengths = self.declaration.shape.iter().map(|at| sizes.dimension(at).ok()??.fixed());
                if rows == columns || lengths.any(|length| length == Some(rows) || length == Some(columns)) {
                    let message = format!(
                        "{origin} is read as a list of entries, since a {rows} x {columns} table does not fit `{tensor}`"
                    );
                    usual.doubts.push(warning(message));
                }
                return Ok((usual, origin));
            }
        }
        Ok((table, format!("the table in {origin}")))
    }
}
