//! Reads a JSON schedule, and verifies it. Keys may come in any order, and unknown ones are ignored.

use serde::Deserialize;
use serde_json::value::RawValue;

use super::addresses::{self, Table};
use super::keys::Keys;
use super::{Extra, FORMAT, MachineRecord, MoveRecord, Name};
use crate::dag::Game;
use crate::error::{Diagnostic, Result, Source, Span};
use crate::game::Machine;
use crate::game::named::Written;
use crate::game::text::{Asked, Board, Layout, Verified};
use crate::plan::Transfer;

/// Read by itself first, so that a later version is refused as such and not for what it changed.
#[derive(Deserialize)]
struct Banner {
    format: String,
    version: u64,
}

#[derive(Deserialize)]
struct Document<'a> {
    #[serde(borrow)]
    machine: &'a RawValue,
    game: Option<&'a RawValue>,
    brackets: Option<&'a RawValue>,
    padded: Option<&'a RawValue>,
    addressed: Option<&'a RawValue>,
    points: Option<&'a RawValue>,
    #[serde(default)]
    layout: Vec<&'a RawValue>,
    moves: Vec<&'a RawValue>,
}

/// Plays the schedule on the board that it asks for, and verifies its addresses. Gives a warning if only some moves have any.
pub(crate) fn read(
    source: &Source,
    board: impl FnOnce(Asked) -> Result<Board>,
) -> Result<(Verified, Option<Diagnostic>)> {
    let whole = source.text.as_str();
    let place = |part: &str, fault: Diagnostic| fault.with_label(source.label(span(source, part), ""));
    let Banner { format, version } = parse(source, whole)?;
    if !matches!((format.as_str(), version), (FORMAT, 1 | 2)) {
        let message = format!(
            "this release reads the format {FORMAT:?} of version 1 or 2, not {format:?} of version {version}"
        );
        return Err(place(whole.trim_start(), Diagnostic::new(message)).into());
    }
    let document: Document = parse(source, whole)?;
    let mut last = document.machine.get();
    let named = document.game.map(RawValue::get);
    let name: Option<String> = named.map(|text| parse(source, text)).transpose()?;
    let game = name.as_deref().map_or(Ok(Game::Paper), Game::named);
    let game = game.map_err(|fault| place(named.unwrap_or(last), fault))?;
    let listed = document.brackets.map(RawValue::get);
    // Anything but a list of numbers is an unknown key.
    let brackets: Vec<u64> = listed.and_then(|text| parse(source, text).ok()).unwrap_or_default();
    let asking = listed.or(named).unwrap_or(last);
    let mut padded = Vec::new();
    let board = &board(Asked { version, game, brackets: &brackets })
        .map_err(|error| error.or_placed(|fault| place(asking, fault).into()))?;
    let MachineRecord { memory, line, fused } = parse(source, last)?;
    let mut layout = Layout::new(board, Machine::new(memory, line).with_fused(fused), &mut padded)
        .map_err(|fault| place(last, fault))?;
    if let Some(text) = document.padded.map(RawValue::get).filter(|_| version > 1) {
        layout.pad(as_strs(&parse::<Vec<String>>(source, text)?)).map_err(|fault| place(text, fault))?;
    }
    for placed in &document.layout {
        last = placed.get();
        let names: Vec<String> = parse(source, last)?;
        layout.add_line(&as_strs(&names)).map_err(|fault| place(last, fault))?;
    }
    let (claims_addresses, mut lacking) = (document.addressed.is_some_and(|text| text.get() == "true"), None);
    for step in document.moves.iter().map(|step| step.get()).filter(|_| claims_addresses) {
        if !parse::<Keys>(source, step)?.has_address() {
            let message = "this move has no address, so no address and no wait is verified";
            lacking = Some(place(step, Diagnostic::new(message).into_warning()));
            break;
        }
    }
    let is_addressed = claims_addresses && lacking.is_none();
    let name = |text: &str| match (version > 1).then(|| serde_json::from_str::<Extra>(text)) {
        Some(Ok(extra)) => Ok(Name::Extra(extra)),
        _ => parse(source, text).map(Name::Move),
    };
    let mut replay = layout.start(is_addressed).map_err(|fault| place(last, fault))?;
    for step in &document.moves {
        last = step.get();
        if let Name::Move(record) = name(last)? {
            replay.play(&written(&record)).map_err(|fault| place(last, fault))?;
        }
    }
    let verified = replay.finish().map_err(|fault| place(last, fault))?;
    if is_addressed {
        let tables: Vec<Table> = document.points.map_or(Ok(Vec::new()), |text| parse(source, text.get()))?;
        let mut check = match &verified {
            Verified::Elements(trace, _) => addresses::on_elements(trace),
            Verified::Tiles(trace) => addresses::on_tiles(trace, &tables),
        };
        for step in document.moves.iter().map(|step| step.get()) {
            check(Some((&name(step)?, &parse(source, step)?))).map_err(|fault| place(step, fault))?;
        }
        check(None).map_err(|fault| place(last, fault))?;
    }
    Ok((verified, lacking))
}

/// Where `part`, a slice of the source's text, lies in it.
fn span(source: &Source, part: &str) -> Span {
    let start = part.as_ptr().addr() - source.text.as_ptr().addr();
    start..start + part.len()
}

fn parse<'a, T: Deserialize<'a>>(source: &Source, part: &'a str) -> Result<T, Diagnostic> {
    serde_json::from_str(part).map_err(|error| {
        let before: usize =
            part.split_inclusive('\n').take(error.line().saturating_sub(1)).map(str::len).sum();
        let at = span(source, part).start + before + error.column().saturating_sub(1);
        let message = error.to_string();
        let cause = message.rsplit_once(" at line ").map_or(message.as_str(), |(cause, _)| cause);
        source.error(at..at + 1, format!("not a JSON schedule: {cause:.200}"))
    })
}

fn as_strs(names: &[String]) -> Vec<&str> {
    names.iter().map(String::as_str).collect()
}

fn written(record: &MoveRecord) -> Written<'_> {
    match record {
        MoveRecord::Load { line } => Written::Transfer(Transfer::Load, line),
        MoveRecord::Init { line } => Written::Transfer(Transfer::Init, line),
        MoveRecord::Store { line } => Written::Transfer(Transfer::Store, line),
        MoveRecord::Remove { line } => Written::Transfer(Transfer::Remove, line),
        MoveRecord::Exchange { store, load } => Written::Exchange(store, load),
        MoveRecord::Compute { target, operator, operands, ranges, .. } => {
            Written::Compute { target, operator, operands: as_strs(operands), ranges }
        }
    }
}
