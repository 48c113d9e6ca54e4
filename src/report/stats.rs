//! The figures of a schedule.

use crate::text::counted;
use std::fmt;

use serde::Serialize;

/// What a schedule costs, and how far from optimal it can be. `Display` gives a one-line summary.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Stats {
    /// Loads plus stores, an EXCHANGE counting once.
    pub cost: u64,
    /// Lines loaded, by EXCHANGE too.
    pub loads: u64,
    /// Lines stored, by EXCHANGE too.
    pub stores: u64,
    /// EXCHANGE moves.
    pub exchanges: u64,
    /// The kernel's terms.
    pub terms: u64,
    /// A cost that no schedule goes below.
    pub lower_bound: u64,
    /// The argument that proves the bound, such as `compulsory`.
    pub lower_bound_name: &'static str,
    /// Whether the cost is proven to be the least.
    pub optimal: bool,
    /// The best proven ratio to the optimum among `optimal`, `8/7` and `3/2`, or else `unproven`.
    pub guarantee: &'static str,
    /// The cost of the source order with the same eviction, unless its terms do not fit in fast memory. On tiles it is that of
    /// plain loops, unless those take too long to play.
    pub source_order: Option<u64>,
    /// The scheduler's name, or `given` for a schedule or an order from outside.
    pub scheduler: &'static str,
    /// M.
    pub memory: u64,
    /// B.
    pub line: u64,
    /// Whether the machine has EXCHANGE.
    pub fused: bool,
    /// Whether the game was played on tiles. The JSON has this key only then.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub tiles: bool,
    /// Whether it keeps room for transfers to run beside the arithmetic. The JSON has this key only then.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub overlap: bool,
}

impl Stats {
    /// One JSON object, whose keys are the fields.
    pub fn to_json(&self) -> String {
        serde_json::to_string(self).expect("plain numbers and names")
    }
}

impl fmt::Display for Stats {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { terms, cost, memory, line, lower_bound, lower_bound_name, .. } = *self;
        let (terms, fused) = (counted(terms, "term"), if self.fused { " fused" } else { "" });
        let tiles = if self.tiles { " on tiles" } else { "" };
        let overlap = if self.overlap { " overlapped" } else { "" };
        write!(f, "{terms}{tiles}, M={memory} B={line}{fused}{overlap}: cost {cost}")?;
        if let Some(source_order) = self.source_order {
            write!(f, ", source order {source_order}")?;
        }
        write!(f, ", lower bound {lower_bound} ({lower_bound_name})")?;
        match lower_bound {
            _ if self.optimal => write!(f, ", optimal"),
            0 => Ok(()),
            // Rounded up, so that the claim holds.
            _ => write!(
                f,
                ", within {:.2} of optimal",
                (100.0 * cost as f64 / lower_bound as f64).ceil() / 100.0
            ),
        }
    }
}
