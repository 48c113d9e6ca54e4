//! Costs across sizes of fast memory.

use std::fmt;

use serde::Serialize;

use super::chart::{self, Axis, Series};
use super::grouped;
use super::table::Table;
use crate::error::Diagnostic;

/// The costs at one size of fast memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct ComparisonRow {
    /// M.
    pub memory: u64,
    /// The source order on a cache that evicts the least recently used line. 0 [on tiles](Comparison::tiles).
    pub lru: u64,
    /// The source order, with the eviction pass (Belady's rule). On tiles it is plain loops, and 0 if those were refused.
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
    /// Whether the source order was played on tiles, which have no LRU. The JSON has this key only then.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub tiles: bool,
    /// The [warnings](crate::Schedule::warnings) of the schedules, each once. They are not in the JSON.
    #[serde(skip)]
    pub warnings: Vec<Diagnostic>,
}

/// A cost within this many percent of compulsory traffic leaves little for more memory to gain.
const NEAR_PERCENT: u128 = 5;

impl ComparisonRow {
    fn numbers(&self) -> [u64; 5] {
        [self.memory, self.lru, self.source_order, self.cost, self.lower_bound]
    }
}

impl Comparison {
    /// The columns that have figures.
    fn columns(&self) -> impl Iterator<Item = usize> {
        (0..5).filter(|&column| column != 1 || !self.tiles)
    }

    /// `None` where a baseline was not played.
    fn figure(&self, row: &ComparisonRow, column: usize) -> Option<u64> {
        Some(row.numbers()[column]).filter(|&number| number > 0 || !self.tiles || column > 2)
    }

    /// A heading and one line for each row. A baseline that was not played has an empty field.
    pub fn to_csv(&self) -> String {
        let line = |row| {
            let field = |column| self.figure(row, column).map_or(String::new(), |number| number.to_string());
            [0, 1, 2, 3, 4].map(field).join(",") + "\n"
        };
        "memory,lru,source_order,cost,lower_bound\n".to_owned()
            + &self.rows.iter().map(line).collect::<String>()
    }

    /// One JSON object, whose keys are the fields.
    pub fn to_json(&self) -> String {
        serde_json::to_string(self).expect("plain numbers and names") + "\n"
    }

    /// A plot of cost against M.
    pub fn to_svg(&self) -> String {
        let source = if self.tiles { "plain loops" } else { "source order, foresight" };
        let names = ["source order, LRU", source, self.scheduler, "lower bound"];
        let series = |column: usize| {
            let points = self
                .rows
                .iter()
                .filter_map(|row| Some((row.memory as f64, self.figure(row, column)? as f64)));
            let colour = [chart::RED, chart::ORANGE, chart::BLUE, chart::GREY][column - 1];
            Series {
                name: names[column - 1].to_owned(),
                colour,
                is_dashed: colour == chart::GREY,
                points: points.collect(),
            }
        };
        let all = Vec::from_iter(self.columns().skip(1).map(series));
        let axis = Axis::logarithmic(
            "words of fast memory (M)",
            self.rows.iter().map(|row| row.memory as f64).collect(),
        );
        chart::lines("Cost against the size of fast memory", &axis, &Axis::fitting("lines moved", &all), &all)
    }

    /// The least M at which a cost comes near compulsory traffic, in words.
    fn enough(&self, cost: fn(&ComparisonRow) -> u64) -> String {
        let near = self.rows.iter().find(|row| {
            cost(row) - self.compulsory <= (u128::from(self.compulsory) * NEAR_PERCENT / 100) as u64
        });
        near.map_or("at none of these sizes".to_owned(), |row| format!("at M={}", row.memory))
    }
}

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let source = if self.tiles { "plain loops" } else { "source, foresight" };
        let heading = ["M", "source, LRU", source, self.scheduler, "lower bound"];
        let heading = Vec::from_iter(self.columns().map(|column| heading[column]));
        let cells = |row| {
            self.columns().map(|column| self.figure(row, column).map_or(String::new(), grouped)).collect()
        };
        writeln!(f, "{}", Table::new(&heading, 0..5, self.rows.iter().map(cells)))?;
        let (compulsory, enough) = (grouped(self.compulsory), self.enough(|row| row.cost));
        write!(
            f,
            "Within {NEAR_PERCENT}% of compulsory traffic ({compulsory}): {} {enough}",
            self.scheduler
        )?;
        if self.tiles { writeln!(f, ".") } else { writeln!(f, ", LRU {}.", self.enough(|row| row.lru)) }
    }
}
