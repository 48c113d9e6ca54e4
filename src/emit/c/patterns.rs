//! The public functions that tell the patterns of sparse tensors.

use std::collections::BTreeSet;

use super::interface::{Interface, define};
use super::tables;
use crate::ir::{Coordinates, Listed, TableId};

impl Interface<'_> {
    /// The tensors that have `NAME_entries_T`.
    fn counted(&self) -> impl Iterator<Item = &Listed> {
        let is_public = |tensor: &&Listed| tensor.role.is_argument() || tensor.coordinates.is_some();
        self.kernel.tensors.iter().filter(|tensor| tensor.pattern.is_some()).filter(is_public)
    }

    /// Of `NAME_entries_T`, and of `NAME_pattern_T` if there is one.
    fn pattern_signatures(&self, tensor: &Listed) -> impl Iterator<Item = String> + use<> {
        let entries = self.signature("size_t", &format!("_entries_{}", tensor.name), std::iter::empty());
        let to = std::iter::once("uint32_t *to".to_owned());
        let pattern = self.signature("void", &format!("_pattern_{}", tensor.name), to);
        [entries].into_iter().chain(tensor.coordinates.is_some().then_some(pattern))
    }

    pub fn pattern_declarations(&self) -> impl Iterator<Item = String> {
        self.counted().flat_map(|tensor| self.pattern_signatures(tensor))
    }

    /// Adds the tables that they use to `used`.
    pub fn pattern_definitions(&self, tables: &tables::Set, used: &mut BTreeSet<TableId>) -> String {
        let mut text = String::new();
        for tensor in self.counted() {
            let entries = tensor.pattern.as_ref().map_or(0, |pattern| pattern.len() as u64);
            let mut bodies = vec![vec![format!("return {entries};")]];
            if let Some(coordinates) = &tensor.coordinates {
                used.extend(coordinates.axes.iter().copied().chain(coordinates.starts.map(|it| it.1)));
                bodies.push(listing(coordinates, entries, tables));
            }
            let signatures = self.pattern_signatures(tensor);
            text.extend(signatures.zip(bodies).map(|(signature, body)| define(&signature, &body)));
        }
        text
    }
}

/// The body of `NAME_pattern_T`.
fn listing(Coordinates { starts, axes }: &Coordinates, entries: u64, tables: &tables::Set) -> Vec<String> {
    let mut copies =
        Vec::from_iter(axes.iter().map(|&axis| format!("    *to++ = {}[at];", tables.array(axis))));
    copies.push("}".to_owned());
    let Some((rows, starts)) = starts.map(|(rows, table)| (rows, tables.array(table))) else {
        let each = format!("for (size_t at = 0; at < {entries}; at++) {{");
        return if axes.is_empty() { vec!["(void)to;".to_owned()] } else { [vec![each], copies].concat() };
    };
    let each = [
        format!("for (size_t row = 0; row < {rows}; row++)"),
        format!("    for (size_t at = {starts}[row]; at < {starts}[row + 1]; at++) {{"),
        "        *to++ = (uint32_t)row;".to_owned(),
    ];
    each.into_iter().chain(copies.iter().map(|line| format!("    {line}"))).collect()
}
