//! Schedules as JSON, both ways. `docs/formats.md` describes the format.

mod read;
mod write;

use serde::{Deserialize, Serialize};

use crate::game::named::Named;
use crate::plan::Transfer;
pub(crate) use read::read;
pub(crate) use write::{named_moves, write, write_tiles};

const FORMAT: &str = "pebblec-schedule";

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
    Load {
        line: String,
    },
    Init {
        line: String,
    },
    Compute {
        target: String,
        operator: String,
        operands: Vec<String>,
        #[serde(default, rename = "for", skip_serializing_if = "String::is_empty")]
        ranges: String,
    },
    Store {
        line: String,
    },
    Remove {
        line: String,
    },
    Exchange {
        store: String,
        load: String,
    },
}

impl From<Named<'_>> for MoveRecord {
    fn from(named: Named) -> Self {
        match named {
            Named::Transfer(Transfer::Load, line) => Self::Load { line },
            Named::Transfer(Transfer::Init, line) => Self::Init { line },
            Named::Transfer(Transfer::Store, line) => Self::Store { line },
            Named::Transfer(Transfer::Remove, line) => Self::Remove { line },
            Named::Compute { names: mut operands, update, ranges, .. } => {
                Self::Compute { target: operands.remove(0), operator: update.symbol(), operands, ranges }
            }
        }
    }
}
