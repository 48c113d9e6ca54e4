//! Where a schedule's cost comes from, by tensor or by level.

use super::grouped;
use super::table::Table;
use crate::syntax::Role;

/// The lines of one tensor, or of some levels of a plain DAG.
#[derive(Clone, Default)]
pub(super) struct Share {
    pub name: String,
    pub role: Option<Role>,
    pub lines: u64,
    pub loads: u64,
    pub stores: u64,
    /// The loads of lines that have been resident before.
    pub reloads: u64,
    /// The slots that it takes while a term runs, on average.
    pub slots: f64,
}

impl Share {
    pub fn resident(&self) -> u64 {
        self.slots.round() as u64
    }
}

pub(super) struct Account {
    pub is_by_level: bool,
    pub shares: Vec<Share>,
}

impl Account {
    pub fn noun(&self) -> &'static str {
        if self.is_by_level { "level" } else { "tensor" }
    }

    pub fn share(&self, name: &str) -> Option<&Share> {
        self.shares.iter().find(|share| share.name == name)
    }

    pub fn table(&self) -> Table {
        let row = |share: &Share| {
            let numbers = [share.lines, share.loads, share.stores, share.reloads, share.resident()];
            let words = [share.name.as_str()].into_iter().chain(share.role.map(Role::name));
            words.map(str::to_owned).chain(numbers.map(grouped)).collect()
        };
        let words: &[&str] = if self.is_by_level { &["level"] } else { &["tensor", "role"] };
        let heading = [words, &["lines", "loads", "stores", "reloads", "resident"]].concat();
        Table::new(&heading, words.len()..heading.len(), self.shares.iter().map(row))
    }

    /// A sentence on the reloads that cost most.
    pub fn verdict(&self) -> String {
        let all = |of: fn(&Share) -> u64| self.shares.iter().map(|share| of(share) as f64).sum::<f64>();
        let percent =
            |reloads: f64| match 100.0 * reloads / (all(|share| share.loads) + all(|share| share.stores)) {
                ..1.0 => "under 1%".to_owned(),
                percent => format!("{percent:.0}%"),
            };
        let Some(most) =
            self.shares.iter().rev().filter(|share| share.reloads > 0).max_by_key(|share| share.reloads)
        else {
            return "No line is loaded again.".to_owned();
        };
        let (name, reloads) = (
            format!("{}{}", if self.is_by_level { "level " } else { "" }, most.name),
            all(|share| share.reloads),
        );
        if most.reloads as f64 == reloads {
            format!("Reloads of {name} are {} of the transfers.", percent(reloads))
        } else {
            format!(
                "Reloads are {} of the transfers, and those of {name} alone {}.",
                percent(reloads),
                percent(most.reloads as f64)
            )
        }
    }
}
