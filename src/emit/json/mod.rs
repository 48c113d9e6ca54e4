//! Schedules as JSON, both ways. `docs/formats.md` describes the format.

mod read;
mod write;

use serde::{Deserialize, Serialize};

pub(crate) use read::read;
pub(crate) use write::{named_moves, write};

const FORMAT: &str = "pebblec-schedule";
/// The version that is written. Every earlier one must stay readable.
const VERSION: u64 = 1;

#[derive(Serialize, Deserialize)]
struct MachineRecord {
    memory: u64,
    line: u64,
    #[serde(default)]
    fused: bool,
}

#[derive(Serialize, Deserialize)]
#[serde(tag = "move", rename_all = "UPPERCASE")]
pub(crate) enum MoveRecord {
    Load { line: String },
    Init { line: String },
    Compute { target: String, operator: String, operands: Vec<String> },
    Store { line: String },
    Remove { line: String },
    Exchange { store: String, load: String },
}
