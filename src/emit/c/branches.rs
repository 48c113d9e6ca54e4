//! The code for several vector units, among which the preprocessor picks.

use std::collections::BTreeSet;
use std::fmt::Write;

use rustc_hash::FxHashMap;

use super::print::Printed;
use super::spelling::EXTENSIONS;
use super::tables;
use crate::ir::TableId;
use crate::machine::Profile;

/// A function that is no longer than this stays with its branch, where it is easier to read.
const LONGEST_REPEATED: usize = 2000;

/// What the preprocessor tests before it takes the code of a unit that has vectors.
fn condition(unit: &Profile) -> String {
    unit.feature.map_or(EXTENSIONS.to_owned(), |feature| format!("({EXTENSIONS}) && defined({feature})"))
}

struct Writer<'a> {
    name: &'a str,
    count: usize,
    out: &'a mut String,
}

impl Writer<'_> {
    fn directive(&self, number: usize, condition: String) -> String {
        match number {
            0 => format!("#if {condition}\n"),
            _ if number + 1 == self.count => "#else\n".to_owned(),
            _ => format!("#elif {condition}\n"),
        }
    }

    /// Writes something that only these branches see.
    fn only_for(&mut self, users: &[usize], write: impl FnOnce(&mut String)) {
        if users.len() == self.count {
            return write(self.out);
        }
        let users = Vec::from_iter(users.iter().map(|number| format!("{}_UNIT == {number}", self.name)));
        let _ = writeln!(self.out, "#if {}", users.join(" || "));
        write(self.out);
        self.out.push_str("#endif\n");
    }

    /// Writes a text for each branch.
    fn each(&mut self, texts: impl Iterator<Item = String>) {
        for (number, text) in texts.enumerate() {
            if self.count > 1 {
                let _ = write!(
                    self.out,
                    "\n{}",
                    self.directive(number, format!("{}_UNIT == {number}", self.name))
                );
            }
            self.out.push_str(&text);
        }
        self.out.extend((self.count > 1).then_some("\n#endif\n"));
    }
}

/// Writes each table and each long function once, for the branches that have it, and then the rest of each branch. The
/// last functions are written once too, if all branches have the same, and they are long.
pub(super) fn write<'a>(
    branches: &'a [(&Profile, Printed)],
    always: &BTreeSet<TableId>,
    tables: &tables::Set,
    out: &mut String,
) {
    let (name, count) = (tables.spelling.name, branches.len());
    let mut writer = Writer { name, count, out };
    if count > 1 {
        for (number, (unit, _)) in branches.iter().enumerate() {
            let _ = writeln!(
                writer.out,
                "{}#define {name}_UNIT {number}",
                writer.directive(number, condition(unit))
            );
        }
        writer.out.push_str("#endif\n\n");
    }
    let used: BTreeSet<TableId> =
        branches.iter().flat_map(|branch| &branch.1.tables).chain(always).copied().collect();
    tables.write_guard(&used, writer.out);
    for &table in &used {
        let users = (0..count)
            .filter(|&number| always.contains(&table) || branches[number].1.tables.contains(&table));
        writer.only_for(&Vec::from_iter(users), |out| tables.write(table, out));
    }
    let (mut users, mut shared) = (FxHashMap::<&str, Vec<usize>>::default(), Vec::new());
    for (number, (_, printed)) in branches.iter().enumerate() {
        for leaf in printed.functions.iter().filter(|each| each.is_leaf && each.text.len() > LONGEST_REPEATED)
        {
            let users = users.entry(&leaf.text).or_default();
            users.push(number);
            shared.extend((users.len() == 2).then_some(leaf.text.as_str()));
        }
    }
    let from_end =
        |printed: &'a Printed| printed.functions.iter().rev().map(|function| function.text.as_str());
    let is_common = |(back, text): &(usize, &str)| {
        !users.contains_key(text)
            && branches.iter().all(|(_, printed)| from_end(printed).nth(*back) == Some(text))
    };
    let mut last =
        Vec::from_iter(from_end(&branches[0].1).enumerate().take_while(is_common).map(|own| own.1));
    last.truncate(if last.concat().len() > LONGEST_REPEATED { usize::MAX } else { 0 });
    let own = |printed: &'a Printed| -> String {
        from_end(printed)
            .skip(last.len())
            .rev()
            .filter(|text| users.get(text).is_none_or(|users| users.len() == 1))
            .collect()
    };
    if shared.is_empty() {
        writer.each(branches.iter().map(|(_, printed)| printed.helpers.clone() + &own(printed)));
    } else {
        writer.each(branches.iter().map(|(_, printed)| printed.helpers.clone()));
        for texts in shared.chunk_by(|a, b| users[a] == users[b]) {
            writer.only_for(&users[texts[0]], |out| out.extend(texts.iter().copied()));
        }
        writer.each(branches.iter().map(|(_, printed)| own(printed)));
    }
    writer.out.extend(last.iter().rev().copied());
}
