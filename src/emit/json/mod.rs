//! Schedules as JSON, both ways. `docs/formats.md` describes the format.

mod addresses;
mod elements;
mod keys;
mod read;
mod subject;
mod tiles;
mod write;

use serde::{Deserialize, Serialize};

use crate::error::Diagnostic;
use crate::game::named::Named;
use crate::game::{Move, Trace};
use crate::plan::Transfer;
use crate::plan::addressed::Buffer;
use keys::Keys;
pub(crate) use read::read;
pub(crate) use subject::Subject;
pub(crate) use write::{write, write_tiles};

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
        /// These two are for the library's terms. In JSON they are among the [`Keys`].
        #[serde(skip)]
        segment: usize,
        #[serde(skip)]
        exit: Option<usize>,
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
            Named::Compute { names: mut operands, update, ranges, statement, .. } => Self::Compute {
                target: operands.remove(0),
                operator: update.symbol(),
                operands,
                ranges,
                segment: statement.segment,
                exit: statement.exit.map(|exit| exit.segment),
            },
        }
    }
}

/// A step that is no move of the game. Only version 2 has these.
#[derive(Serialize, Deserialize)]
#[serde(tag = "move", rename_all = "UPPERCASE")]
enum Extra {
    Copy { line: String },
    Wait,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Name {
    Move(MoveRecord),
    Extra(Extra),
}

/// An item of `moves`.
#[derive(Serialize)]
struct Entry {
    #[serde(flatten)]
    name: Name,
    #[serde(flatten)]
    keys: Keys,
}

impl Entry {
    fn wait(buffer: &Buffer) -> Self {
        Self { name: Name::Extra(Extra::Wait), keys: Keys { tag: buffer.tag(), ..Keys::default() } }
    }
}

type Out<'o, 'f> = &'o mut (dyn FnMut(Entry) -> Result<(), Diagnostic> + 'f);

/// The moves of all strips, with lines and elements by their names in a trace.
pub(crate) fn named_moves(trace: &Trace) -> impl Iterator<Item = MoveRecord> {
    trace.unrolled().map(|(step, lane)| record(trace, step, lane))
}

fn record(trace: &Trace, step: Move, lane: u64) -> MoveRecord {
    let name = |line| trace.placement.name(&trace.dag, line, lane);
    match step {
        Move::Load(line) => MoveRecord::Load { line: name(line) },
        Move::Init(line) => MoveRecord::Init { line: name(line) },
        Move::Store(line) => MoveRecord::Store { line: name(line) },
        Move::Remove(line) => MoveRecord::Remove { line: name(line) },
        Move::Exchange(old, new) => MoveRecord::Exchange { store: name(old), load: name(new) },
        Move::Compute(term) => {
            let (target, operands) = trace.dag.term_elements(term, lane);
            let form = trace.dag.form(term);
            MoveRecord::Compute {
                target,
                operator: form.update.symbol(),
                operands,
                ranges: String::new(),
                segment: form.section.segment,
                exit: form.section.exit,
            }
        }
    }
}
