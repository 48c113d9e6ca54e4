//! Costs across sizes of fast memory.

use std::fmt;

use serde::Serialize;

use super::chart::{self, Axis, Series};
use super::grouped;
use super::table::Table;

/// The costs at one size of fast memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct ComparisonRow {
    /// M.
    pub memory: u64,
    /// The source order on a cache that evicts the least recently used line.
    pub lru: u64,
    /// The source order, with the eviction pass (Belady's rule).
    pub source_order: u64,
    /// The scheduler's cost.
    pub cost: u64,
    /// A cost that no schedule goes below.
    pub lower_bound: u64,
}

/// Costs across sizes of fast memory. `Display` gives a table.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Comparison {
    /// The scheduler's name.
    pub scheduler: &'static str,
    /// B.
    pub line: u64,
    /// Whether the machine has EXCHANGE.
    pub fused: bool,
    /// The traffic that no size of fast memory avoids.
    pub compulsory: u64,
    /// By increasing M.
    pub rows: Vec<ComparisonRow>,
}

/// A cost within this many percent of compulsory traffic leaves little for more memory to gain.
const NEAR_PERCENT: u64 = 5;

impl ComparisonRow {
    fn numbers(&self) -> [u64; 5] {
        [self.memory, self.lru, self.source_order, self.cost, self.lower_bound]
    }
}

impl Comparison {
    /// A heading and one line for each row.
    pub fn to_csv(&self) -> String {
        let line = |row: &ComparisonRow| row.numbers().map(|number| number.to_string()).join(",") + "\n";
        "memory,lru,source_order,cost,lower_bound\n".to_owned()
            + &self.rows.iter().map(line).collect::<String>()
    }

    /// One JSON object, whose keys are the fields.
    pub fn to_json(&self) -> String {
        serde_json::to_string(self).expect("plain numbers and names") + "\n"
    }

    /// A plot of cost against M.
    pub fn to_svg(&self) -> String {
        let series = |column: usize, name: &str, colour| {
            let points =
                self.rows.iter().map(|row| (row.memory as f64, row.numbers()[column] as f64)).collect();
            Series { name: name.to_owned(), colour, is_dashed: colour == chart::GREY, points }
        };
        let all = [
            series(1, "source order, LRU", chart::RED),
            series(2, "source order, foresight", chart::ORANGE),
            series(3, self.scheduler, chart::BLUE),
            series(4, "lower bound", chart::GREY),
        ];
        let axis = Axis::logarithmic(
            "words of fast memory (M)",
            self.rows.iter().map(|row| row.memory as f64).collect(),
        );
        chart::lines("Cost against the size of fast memory", &axis, "lines moved", &all)
    }

    /// The least M at which a cost comes near compulsory traffic, in words.
    fn enough(&self, cost: fn(&ComparisonRow) -> u64) -> String {
        let near =
            self.rows.iter().find(|row| cost(row) - self.compulsory <= self.compulsory * NEAR_PERCENT / 100);
        near.map_or("at none of these sizes".to_owned(), |row| format!("at M={}", row.memory))
    }
}

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let heading = ["M", "source, LRU", "source, foresight", self.scheduler, "lower bound"];
        writeln!(
            f,
            "{}",
            Table::new(&heading, 0..5, self.rows.iter().map(|row| row.numbers().map(grouped).to_vec()))
        )?;
        writeln!(
            f,
            "Within {NEAR_PERCENT}% of compulsory traffic ({}): {} {}, LRU {}.",
            grouped(self.compulsory),
            self.scheduler,
            self.enough(|row| row.cost),
            self.enough(|row| row.lru)
        )
    }
}
