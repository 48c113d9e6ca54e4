//! Verifies moves that name their boxes, from any file format, and explains the rules that they break. The errors have no
//! span: the caller adds it.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::names::{self, Namer, of_box};
use super::verify::Verifier;
use super::violation::{State, Violation};
use super::{Moves, TileTrace};
use crate::check::members;
use crate::dag::space::{Hulls, Lines, Rect, Space, Task};
use crate::error::Diagnostic;
use crate::game::Machine;
use crate::game::named::Written;
use crate::plan::TileMove;
use crate::syntax::Role;
use crate::text::quoted;

/// A fault lists no more resident boxes than this.
const SHOWN: usize = 12;

/// The tensor that a header pads.
pub(crate) fn padded(space: &Space, name: &str) -> Result<usize, Diagnostic> {
    let is_free = |&tensor: &usize| {
        let grid = &space.grids[tensor];
        space.name(tensor) == name
            && grid.role == Role::Temp
            && grid.entries.is_none()
            && grid.whole.len() > 1
    };
    let fixed = || {
        Diagnostic::new(format!("only a dense `temp` with rows can be padded, and {} is none", quoted(name)))
    };
    (0..space.grids.len()).find(is_free).ok_or_else(fixed)
}

/// A game in progress.
pub(crate) struct Replay<'a> {
    space: &'a Arc<Space>,
    machine: Machine,
    verifier: Verifier<'a>,
    numbers: FxHashMap<&'a str, usize>,
    hulls: Hulls,
    moves: Vec<TileMove>,
}

impl<'a> Replay<'a> {
    pub fn new(space: &'a Arc<Space>, machine: Machine, padded: &'a [bool], is_addressed: bool) -> Self {
        let slots = if is_addressed { u64::MAX } else { machine.slots() as u64 };
        let verifier = Verifier::new(Lines::new(space, machine.line, padded), slots);
        let numbers = (0..space.grids.len()).map(|tensor| (space.name(tensor), tensor)).collect();
        Self { space, machine, verifier, numbers, hulls: Hulls::default(), moves: Vec::new() }
    }

    pub fn play(&mut self, written: &Written) -> Result<(), Diagnostic> {
        let (word, step) = match written {
            Written::Exchange(..) => return Err(Diagnostic::new("a game on tiles has no EXCHANGE")),
            Written::Compute { target, operator, operands, ranges } => {
                ("COMPUTE", TileMove::Compute(self.task(target, operator, operands, ranges)?))
            }
            Written::Transfer(kind, name) => match names::parse_box(self.space, &self.numbers, name)? {
                (tensor, _) if !self.space.is_in_memory(tensor) => {
                    return Err(Diagnostic::new(format!(
                        "`{}` is const, so it has no lines",
                        self.space.name(tensor)
                    )));
                }
                (_, rect) if rect.is_void() => {
                    return Err(Diagnostic::new(format!("the box {} is empty", quoted(name))));
                }
                (tensor, rect) => (kind.word(), TileMove::Transfer(*kind, tensor, rect)),
            },
        };
        self.verifier.play(&step, 1).map_err(|violation| self.explain(word, violation))?;
        self.moves.push(step);
        Ok(())
    }

    pub fn finish(mut self) -> Result<TileTrace, Diagnostic> {
        let totals = self.verifier.finish().map_err(|violation| self.explain("end", violation))?;
        let (space, padded) = (Arc::clone(self.space), self.verifier.lines.padded.to_vec());
        Ok(TileTrace { space, machine: self.machine, padded, moves: Moves::Given(self.moves), totals })
    }

    /// The first task in source order that has this name and is not done, or else one that is.
    fn task(
        &mut self,
        target: &str,
        operator: &str,
        operands: &[&str],
        ranges: &str,
    ) -> Result<Task, Diagnostic> {
        let (space, mut done) = (&**self.space, None);
        let named = [target]
            .into_iter()
            .chain(operands.iter().copied())
            .map(|name| names::parse_box(space, &self.numbers, name));
        let named: Vec<(usize, Rect)> = named.collect::<Result<_, _>>()?;
        let told = ranges.split_whitespace().map(|text| {
            let range =
                text.split_once('=').and_then(|(name, range)| Some((name, names::parse_range(range)?)));
            range.ok_or_else(|| {
                Diagnostic::new(format!("expected a range such as `p=0:3`, but found {}", quoted(text)))
            })
        });
        let told: Vec<(&str, [i64; 2])> = told.collect::<Result<_, _>>()?;
        let (all, open) = (&space.grids[named[0].0].users, self.verifier.pending.users(named[0].0));
        let writers =
            open.iter().chain(&all[..all.len() - open.len()]).filter(|user| user.1 == 0).map(|user| user.0);
        for number in writers.clone().filter(|&number| space.domains[number].part.update.symbol() == operator)
        {
            let Some(task) = self.matching(number, &named, &told) else { continue };
            if !self.verifier.pending.repeats(&task) {
                return Ok(task);
            }
            done = done.or(Some(task));
        }
        done.ok_or_else(|| {
            let fault =
                Diagnostic::new(format!("no task updates {target} by {} from these boxes", quoted(operator)));
            let whole =
                |domain: usize| Task { domain, rect: space.domains[domain].whole.clone(), variant: None };
            writers.take(1).fold(fault, |fault, domain| {
                fault.with_note(format!("one that does all at once is `{}`", self.text(&whole(domain))))
            })
        })
    }

    /// The task of a domain with these boxes. Each may be larger than what the terms touch, up to all that its subscripts name.
    fn matching(
        &mut self,
        number: usize,
        named: &[(usize, Rect)],
        told: &[(&str, [i64; 2])],
    ) -> Option<Task> {
        let (space, domain) = (&**self.space, &self.space.domains[number]);
        domain.accesses.iter().map(|access| access.tensor).eq(named.iter().map(|own| own.0)).then_some(())?;
        let boxes =
            Vec::from_iter(named.iter().map(|own| Some(own.1.clone()).filter(|rect| !rect.is_void())));
        let (statement, mut rect) =
            (&space.kernel.statements[domain.statement], names::inferred(domain, &boxes));
        for (name, range) in told {
            rect[members(domain.indices()).find(|&index| statement.index_name(index) == *name)?] = *range;
        }
        let task = domain.task(number, rect.meet(&domain.whole)?, &mut self.hulls)?;
        let holds = |(access, own): (usize, &Option<Rect>)| {
            space
                .touched(&task, access)
                .is_none_or(|touched| own.as_ref().is_some_and(|own| own.holds(&touched)))
        };
        let agrees = |(access, own): (usize, &Option<Rect>)| {
            let most = space
                .image(&domain.accesses[access], &rect)
                .zip(space.image(&domain.accesses[access], &domain.whole));
            own.as_ref().is_none_or(|own| {
                most.is_some_and(|(most, all)| own.meet(&all).is_some_and(|own| most.holds(&own)))
            })
        };
        boxes.iter().enumerate().all(|own| holds(own) && agrees(own)).then_some(task)
    }

    fn text(&self, task: &Task) -> String {
        Namer::new(self.space).task(task).to_string().split_off("COMPUTE ".len())
    }

    fn explain(&self, what: &str, violation: Violation) -> Diagnostic {
        let with = if violation == Violation::MemoryFull { " with this box" } else { "" };
        let rule = match violation {
            Violation::Tile(state, tensor, rect) => {
                let rule = match state {
                    State::Resident if what == "end" => "is an output, and still resident",
                    State::Resident => "is resident already",
                    State::NotResident => "is not resident",
                    State::NotInSlowMemory => "was not stored, so slow memory does not hold it",
                    State::HasValue => "has a value; only an `out` or `temp` starts by INIT",
                    State::Started => "was started before",
                    State::NotModified => "is not modified",
                    State::Lost => "is modified, and its value would be lost",
                    State::NotStored => "is an output, and not stored",
                };
                format!("{} {rule}", of_box(self.space, tensor, &rect))
            }
            Violation::MemoryFull => "fast memory is full".to_owned(),
            Violation::Repeated(task) => format!("terms of `{}` are done already", self.text(&task)),
            Violation::TooEarly(task) => format!("`{}` must come first", self.text(&task)),
            Violation::Left(task) => format!("`{}` is not done", self.text(&task)),
        };
        let marked = |(tensor, rect, is_modified)| {
            of_box(self.space, tensor, &rect) + if is_modified { " (modified)" } else { "" }
        };
        let (count, mut resident) = (
            self.verifier.resident().count(),
            Vec::from_iter(self.verifier.resident().take(SHOWN).map(marked)),
        );
        resident.extend((count > SHOWN).then(|| format!("and {} more", count - SHOWN)));
        let list = if count == 0 { "nothing".to_owned() } else { resident.join(", ") };
        let note = format!(
            "resident{with}, in {} of {} slots: {list}",
            self.verifier.occupancy.slots,
            self.machine.slots()
        );
        Diagnostic::new(format!("illegal {what}: {rule}")).with_note(note)
    }
}
