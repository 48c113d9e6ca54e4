//! Reads a trace's text, and verifies it as it goes.

use super::{Asked, Board, Layout, Verified};
use crate::dag::Game;
use crate::error::{Diagnostic, Error, Label, Result};
use crate::game::Machine;
use crate::game::named::Written;
use crate::plan::Transfer;
use crate::text::{Lines, quoted};

const MOVES: [&str; 6] = ["LOAD", "INIT", "COMPUTE", "STORE", "REMOVE", "EXCHANGE"];

/// The last line of a file that holds more than a comment.
#[derive(Clone)]
struct Line<'a> {
    file: &'a str,
    number: usize,
    text: String,
}

impl Line<'_> {
    /// Moves on. At the end of the file it stays, and gives false.
    fn advance(&mut self, lines: &mut Lines) -> Result<bool> {
        while let Some((number, text)) = lines.next_line()? {
            if !content(text).is_empty() {
                self.number = number;
                text.clone_into(&mut self.text);
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The first word, and the rest.
    fn split(&self) -> (&str, &str) {
        first_word(content(&self.text))
    }

    fn place(&self, fault: Diagnostic) -> Error {
        let start = self.text.len() - self.text.trim_start().len();
        let span = start..start + content(&self.text).len();
        fault.with_label(Label::new(self.file, self.number, &self.text, span, "")).into()
    }
}

fn content(line: &str) -> &str {
    line.split('#').next().unwrap_or("").trim()
}

fn first_word(text: &str) -> (&str, &str) {
    text.split_once(char::is_whitespace).map_or((text, ""), |(word, rest)| (word, rest.trim_start()))
}

#[derive(Default)]
struct Header<'a> {
    memory: Option<u64>,
    line: Option<u64>,
    fused: bool,
    game: Option<Line<'a>>,
    brackets: Option<(Line<'a>, Vec<u64>)>,
    layout: Vec<Line<'a>>,
    padded: Vec<Line<'a>>,
}

impl<'a> Header<'a> {
    fn add(&mut self, line: &Line<'a>) -> Result<(), Diagnostic> {
        let (key, value) = line.split();
        let set = |field: &mut Option<u64>| {
            let words = value.parse().map_err(|_| {
                Diagnostic::new(format!("`{key}` takes a whole number, not {}", quoted(value)))
            })?;
            field
                .replace(words)
                .map_or(Ok(()), |_| Err(Diagnostic::new(format!("the header gives `{key}` twice"))))
        };
        match key {
            "memory" => return set(&mut self.memory),
            "line" => return set(&mut self.line),
            "fused" if !value.is_empty() => {
                return Err(Diagnostic::new("`fused` stands alone, or is left out"));
            }
            "fused" => self.fused = true,
            "game" if self.game.is_some() => return Err(Diagnostic::new("the header gives `game` twice")),
            "game" => self.game = Some(line.clone()),
            "brackets" if self.brackets.is_some() => {
                return Err(Diagnostic::new("the header gives `brackets` twice"));
            }
            // With other words than numbers, it is a free key.
            "brackets" => {
                let numbers: Result<Vec<u64>, _> = value.split_whitespace().map(str::parse).collect();
                self.brackets = numbers.ok().map(|numbers| (line.clone(), numbers));
            }
            "padded" => self.padded.push(line.clone()),
            "LINE" => self.layout.push(line.clone()),
            // Any other key is free, but one that looks like a move is more likely a slip.
            _ if value.ends_with(']')
                && MOVES.iter().any(|word| strsim::osa_distance(word, &key.to_uppercase()) <= 1) =>
            {
                return Err(unknown_move(key));
            }
            _ => {}
        }
        Ok(())
    }

    fn machine(&self) -> Result<Machine, Diagnostic> {
        let missing = |key| Diagnostic::new(format!("the header does not give `{key}`"));
        Ok(Machine::new(
            self.memory.ok_or_else(|| missing("memory"))?,
            self.line.ok_or_else(|| missing("line"))?,
        )
        .with_fused(self.fused))
    }
}

/// Plays the trace in the file `name` on the board that its header asks for.
pub(crate) fn read(
    name: &str,
    mut lines: Lines,
    board: impl FnOnce(Asked) -> Result<Board>,
) -> Result<Verified> {
    let mut line = Line { file: name, number: 1, text: String::new() };
    line.advance(&mut lines)?;
    let version = version(line.split()).map_err(|fault| line.place(fault))?;
    let (banner, mut header) = (line.clone(), Header::default());
    let mut more = line.advance(&mut lines)?;
    while more && !MOVES.contains(&line.split().0) {
        header.add(&line).map_err(|fault| line.place(fault))?;
        more = line.advance(&mut lines)?;
    }
    let named = |line: &Line| Game::named(line.split().1).map_err(|fault| line.place(fault));
    let game = header.game.as_ref().map_or(Ok(Game::Paper), named)?;
    let (asking, brackets) =
        header.brackets.as_ref().map_or((None, &[][..]), |(line, all)| (Some(line), all));
    let asking = asking.or(header.game.as_ref()).unwrap_or(&banner);
    let board = &board(Asked { version, game, brackets })
        .map_err(|error| error.or_placed(|fault| asking.place(fault)))?;
    let mut padded = Vec::new();
    let mut layout = header
        .machine()
        .and_then(|machine| Layout::new(board, machine, &mut padded))
        .map_err(|fault| banner.place(fault))?;
    for placed in &header.layout {
        layout
            .add_line(&Vec::from_iter(placed.split().1.split_whitespace()))
            .map_err(|fault| placed.place(fault))?;
    }
    for line in &header.padded {
        layout.pad(line.split().1.split_whitespace()).map_err(|fault| line.place(fault))?;
    }
    let mut replay =
        layout.start(false).map_err(|fault| header.layout.last().unwrap_or(&banner).place(fault))?;
    drop(header);
    while more {
        parse_move(line.split())
            .and_then(|written| replay.play(&written))
            .map_err(|fault| line.place(fault))?;
        more = line.advance(&mut lines)?;
    }
    replay.finish().map_err(|fault| line.place(fault))
}

fn version(banner: (&str, &str)) -> Result<u64, Diagnostic> {
    match banner {
        ("pebble-trace", "1") => Ok(1),
        ("pebble-trace", "2") => Ok(2),
        ("pebble-trace", other) => Err(Diagnostic::new(format!(
            "this release reads traces of version 1 or 2, not {}",
            quoted(other)
        ))),
        _ => Err(Diagnostic::new("a trace starts with `pebble-trace 1`")),
    }
}

fn unknown_move(word: &str) -> Diagnostic {
    Diagnostic::new(format!("{} is no move", quoted(word))).suggesting(word, MOVES)
}

fn parse_move<'a>((word, rest): (&str, &'a str)) -> Result<Written<'a>, Diagnostic> {
    let (first, others) = first_word(rest);
    Ok(match word {
        "EXCHANGE" => Written::Exchange(first, others),
        "COMPUTE" => {
            let malformed = || Diagnostic::new("expected a term such as `y[0] += A[0,2] * x[2]`");
            let (target, after) = rest.split_at(rest.find(']').ok_or_else(malformed)? + 1);
            let (operator, formula) = after.split_at(after.find('=').ok_or_else(malformed)? + 1);
            let (formula, ranges) = formula
                .rsplit_once(" for ")
                .filter(|(_, ranges)| !ranges.contains('['))
                .unwrap_or((formula, ""));
            Written::Compute {
                target,
                operator: operator.trim(),
                operands: elements(formula).collect(),
                ranges,
            }
        }
        _ => Written::Transfer(
            Transfer::ALL.into_iter().find(|kind| kind.word() == word).ok_or_else(|| unknown_move(word))?,
            rest,
        ),
    })
}

/// The elements in a formula: each name with the brackets after it.
fn elements(formula: &str) -> impl Iterator<Item = &str> {
    formula.split_inclusive(']').filter_map(|piece| {
        let before = &piece[..piece.find(['[', ']'])?];
        Some(&piece[before.trim_end_matches(|c: char| c.is_alphanumeric() || c == '_').len()..])
    })
}
