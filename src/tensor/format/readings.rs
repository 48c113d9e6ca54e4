//! Text for a dense tensor, which may be a table as well as a list of entries.

use super::detect::{self, line_of};
use super::{edges, extension, foreign, table};
use crate::error::Result;
use crate::tensor::{Scalar, Tensor};
use crate::text::Lines;

/// Unlike `.txt` or `.csv`, these say that a file holds edges.
const EDGE_EXTENSIONS: [&str; 3] = ["edges", "edgelist", "el"];

/// What a file may hold. The shape of the tensor that takes it has to decide.
#[derive(Clone, Debug)]
pub(crate) struct Readings {
    /// What any tensor would get from the file.
    pub usual: Result<Tensor>,
    /// Its rows as a dense matrix.
    pub table: Option<Tensor>,
    /// Its lines are sound entries, even if the usual reading refuses the file as a whole.
    pub may_be_entries: bool,
}

impl From<Tensor> for Readings {
    fn from(tensor: Tensor) -> Self {
        Self { usual: Ok(tensor), table: None, may_be_entries: false }
    }
}

/// Reads a text file in its usual format and, unless it says what it is, as a table.
pub(super) fn of_text(name: &str, bytes: &[u8], scalar: Scalar) -> Result<Readings> {
    let usual = detect::read_text(name, bytes, scalar);
    let is_named = |kind: String| detect::EXTENSIONS.contains(&&*kind) || EDGE_EXTENSIONS.contains(&&*kind);
    let states_shape = usual.as_ref().is_ok_and(|tensor| !tensor.open_shape && !tensor.values.is_empty());
    if states_shape || extension(name).0.is_some_and(is_named) || detect::has_signature(name, bytes)? {
        return usual.map(Readings::from);
    }
    let mut lines = Lines::new(name, bytes)?;
    let opening = table::opening(name, &mut lines).ok();
    let Some(opening) = opening.filter(|opening| !edges::announces_edges(opening, usual.is_ok())) else {
        return usual.map(Readings::from);
    };
    match (usual, table::read(&opening, lines, scalar)) {
        (Ok(_), Ok(table)) if edges::announces_table(&opening) => Ok(table.into()),
        (usual, Ok(table)) => {
            let may_be_entries = usual.is_ok()
                || foreign::text(name, bytes).is_some()
                || edges::List::read(name, Lines::new(name, bytes)?, scalar).is_ok();
            Ok(Readings { usual, table: Some(table), may_be_entries })
        }
        (Ok(usual), Err(_)) => Ok(usual.into()),
        // The reader that came further is the likelier one. An error without a line is about the whole file.
        (Err(usual), Err(table)) => {
            let first = opening.first.line();
            let may_be_edge = (2..=3).contains(&table::separator(first).cells(first).count());
            let is_likelier = line_of(&usual) > line_of(&table).max(first.number)
                && (may_be_edge || line_of(&usual) == usize::MAX);
            Err(if is_likelier { usual } else { table })
        }
    }
}
