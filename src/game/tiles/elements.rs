//! Writes a game on tiles out into one on elements.
//!
//! A line is resident while any of its elements is. The cost is the same, but for the transfers that elements can do
//! without: of a line that another box holds already, or of one that no term has changed.

use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

use super::TileTrace;
use crate::check::{Formula, Turn};
use crate::dag::space::{Lines, Rect, Space, Task, Term, Terms};
use crate::error::Diagnostic;
use crate::game::named::Named;
use crate::limits;
use crate::plan::{TileMove, Transfer};
use crate::syntax::Role;
use crate::tensor::Value;

/// What a move stands for.
pub(crate) enum Origin<'a> {
    /// A line of a tensor.
    Line(Transfer, usize, u64),
    /// A term of a domain.
    Term(usize, &'a Term<'a>),
}

type Visit<'a> = &'a mut dyn FnMut(Named, Origin) -> Result<(), Diagnostic>;

/// A set of the lines or the elements of all tensors.
#[derive(Default)]
struct Marks(FxHashMap<(usize, u64), u64>);

impl Marks {
    /// Gives whether it is new.
    fn insert(&mut self, tensor: usize, number: u64) -> bool {
        let word = self.0.entry((tensor, number / 64)).or_default();
        std::mem::replace(word, *word | 1 << (number % 64)) >> (number % 64) & 1 == 0
    }

    fn has(&self, tensor: usize, number: u64) -> bool {
        self.0.get(&(tensor, number / 64)).is_some_and(|word| word >> (number % 64) & 1 == 1)
    }
}

struct Writer<'a> {
    space: &'a Space,
    lines: Lines<'a>,
    /// For each resident line, its resident elements and whether it is modified.
    resident: FxHashMap<(usize, u64), (u64, bool)>,
    started: Marks,
    /// For each tensor, whether an element is known to be zero until it is among the `written`, and that matters.
    is_reset: Vec<bool>,
    written: Marks,
    pieces: FxHashMap<usize, Vec<String>>,
}

pub(crate) fn check_length(trace: &TileTrace) -> Result<(), Diagnostic> {
    trace.check_length()?;
    limits::TILED_TERMS
        .check(trace.space.terms(), "term by term, the kernel")
        .map_err(|fault| trace.blamed(fault))
}

/// The elements of each line of the tensors that are padded.
pub(crate) fn layout(trace: &TileTrace) -> impl Iterator<Item = Vec<String>> {
    (0..trace.padded.len()).filter(|&tensor| trace.padded[tensor]).flat_map(move |tensor| {
        let (lines, whole) = (trace.lines(), &trace.space.grids[tensor].whole);
        let count = whole.length(0) * lines.stride(tensor, 0) / lines.size;
        (0..count).map(move |line| {
            lines.offsets(tensor, line).map(|offset| trace.space.element_name(tensor, offset)).collect()
        })
    })
}

pub(crate) fn visit(trace: &TileTrace, visit: Visit) -> Result<(), Diagnostic> {
    check_length(trace)?;
    let space = &*trace.space;
    let is_reset = space.grids.iter().map(|grid| {
        let resets = |&(domain, access): &(usize, usize)| {
            access == 0 && space.domains[domain].part.turn == Turn::First
        };
        grid.role.is_fresh() && grid.identity == Value::ZERO && grid.users.iter().any(resets)
    });
    let (resident, started, written, pieces) = Default::default();
    let mut writer = Writer {
        space,
        lines: trace.lines(),
        resident,
        started,
        is_reset: is_reset.collect(),
        written,
        pieces,
    };
    let mut terms = Terms::new(space);
    trace.replay(|step, _| match step {
        TileMove::Transfer(kind, tensor, rect) => writer.transfer(*kind, *tensor, rect, visit),
        TileMove::Compute(task) => writer.compute(&mut terms, task, visit),
    })
}

impl Writer<'_> {
    fn transfer(
        &mut self,
        kind: Transfer,
        tensor: usize,
        rect: &Rect,
        visit: Visit,
    ) -> Result<(), Diagnostic> {
        let Self { space, lines, resident, started, .. } = self;
        let (role, line_of) = (space.grids[tensor].role, |offset| lines.address(tensor, offset) / lines.size);
        lines.visit_runs(tensor, rect, |run| {
            for line in line_of(run.start)..=line_of(run.end - 1) {
                let own = lines.offsets(tensor, line);
                let count = own.end.min(run.end) - own.start.max(run.start);
                let mut emit = |kind| {
                    visit(
                        Named::Transfer(kind, space.element_name(tensor, own.start)),
                        Origin::Line(kind, tensor, line),
                    )
                };
                match (kind, resident.entry((tensor, line))) {
                    (_, Entry::Vacant(place)) => {
                        let is_new = role.is_fresh() && started.insert(tensor, line);
                        place.insert((count, is_new));
                        emit(if is_new { Transfer::Init } else { Transfer::Load })?;
                    }
                    (Transfer::Load | Transfer::Init, Entry::Occupied(mut held)) => held.get_mut().0 += count,
                    (Transfer::Store, Entry::Occupied(mut held)) => {
                        if std::mem::take(&mut held.get_mut().1) {
                            emit(kind)?;
                        }
                    }
                    (Transfer::Remove, Entry::Occupied(mut held)) if held.get().0 > count => {
                        held.get_mut().0 -= count
                    }
                    (Transfer::Remove, Entry::Occupied(held)) => {
                        if held.remove().1 && (role != Role::Temp || count < own.end - own.start) {
                            emit(Transfer::Store)?;
                        }
                        emit(kind)?;
                    }
                }
            }
            Ok(())
        })
    }

    fn compute(&mut self, terms: &mut Terms, task: &Task, visit: Visit) -> Result<(), Diagnostic> {
        let (space, domain) = (self.space, &self.space.domains[task.domain]);
        let statement = &space.kernel.statements[domain.statement];
        terms.visit(task, |term| {
            let (tensor, offset) = term.elements[0];
            if self.is_reset[tensor] {
                let is_first_phase = space.first_phases[tensor] == space.phase(task.domain);
                let resets =
                    domain.part.turn == Turn::First && *term.formula == Formula::Literal(Value::ZERO);
                if resets && is_first_phase && !self.written.has(tensor, offset) {
                    return Ok(());
                }
                self.written.insert(tensor, offset);
            }
            self.resident
                .entry((tensor, self.lines.address(tensor, offset) / self.lines.size))
                .and_modify(|held| held.1 = true);
            let names =
                term.elements.iter().map(|&(tensor, offset)| space.element_name(tensor, offset)).collect();
            let pieces =
                self.pieces.entry(term.form).or_insert_with(|| term.formula.pieces(space.kernel.scalar));
            visit(
                Named::Compute {
                    names,
                    update: domain.part.update,
                    pieces,
                    ranges: String::new(),
                    statement,
                },
                Origin::Term(task.domain, &term),
            )
        })
    }
}
