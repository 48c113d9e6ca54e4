//! Sparse coiteration: enumerates the index values at which a part of a statement can be nonzero. It is Generic Join
//! (Ngo, Ré and Rudra 2013), with unions for sums.
//!
//! The indices are bound one at a time. The *drivers* of a loop supply its candidates: for a product the factor with
//! the fewest entries, and for a sum all addends. A loop without a sparse driver runs over its whole range. As its
//! indices are bound, each sparse operand narrows the range of its rows that match.

use std::ops::Range;

use smallvec::SmallVec;

use super::budget::Budget;
use super::loops::{Loop, has_false_condition};
use super::relation::Relation;
use crate::check::{Condition, IndexSet, Support};
use crate::error::Diagnostic;
use crate::limits;

type Few<T> = SmallVec<[T; 4]>;

struct Level<'a> {
    range: Loop<'a>,
    /// The operands whose relations have its index, each with its column.
    narrows: Vec<(usize, usize)>,
    /// The slots there of the factors of a product.
    factors: Vec<usize>,
}

fn factors(support: &Support) -> Option<Vec<usize>> {
    match support {
        Support::Operand(operand) => Some(vec![*operand]),
        Support::All(parts) => Some(parts.iter().map(factors).collect::<Option<Vec<_>>>()?.concat()),
        Support::Any(_) => None,
    }
}

pub(super) struct Join<'a> {
    loops: Vec<Level<'a>>,
    /// For each operand that has one.
    relations: Vec<Option<Relation<'a>>>,
    support: Support,
    /// Its operands, if that is a product. This common case is then decided without a walk.
    factors: Option<Vec<usize>>,
    /// A condition without indices fails.
    is_empty: bool,
}

/// The current point of a join.
pub(super) struct Cursor {
    /// The value of each index.
    pub at: Vec<u32>,
    /// For each operand, the rows of its relation that agree with the bound indices.
    rows: Vec<Range<usize>>,
}

impl Cursor {
    pub fn rows(&self, operand: usize) -> usize {
        self.rows[operand].len()
    }
}

impl<'a> Join<'a> {
    /// `loops` holds each index with its extent, outermost first. The conditions use no other index.
    pub fn new(
        loops: &[(usize, u32)],
        conditions: &[&'a Condition],
        relations: Vec<Option<Relation<'a>>>,
        support: Support,
    ) -> Self {
        let factors = factors(&support);
        let level = |range: Loop<'a>| {
            let column = |relation: &Option<Relation>| {
                relation.as_ref()?.columns.iter().position(|&own| own == range.index)
            };
            let narrows = relations.iter().map(column).enumerate();
            let narrows = Vec::from_iter(narrows.filter_map(|(operand, column)| Some((operand, column?))));
            let slot = |&operand: &usize| narrows.iter().position(|narrow| narrow.0 == operand);
            Level { factors: factors.iter().flatten().filter_map(slot).collect(), narrows, range }
        };
        let is_empty = has_false_condition(conditions) || loops.iter().any(|&(_, extent)| extent == 0);
        Self {
            loops: Loop::nest(loops, conditions).into_iter().map(level).collect(),
            relations,
            support,
            factors,
            is_empty,
        }
    }

    /// For an operand with a relation, the position of the entry that it names at the cursor, if it has one.
    pub fn position(&self, cursor: &Cursor, operand: usize) -> Option<Option<u64>> {
        let relation = self.relations[operand].as_ref()?;
        Some(cursor.rows[operand].clone().next().map(|row| relation.position(row)))
    }

    /// The same without its innermost loops, if their rounds can be counted without running them: those that no pattern drives, or else
    /// one that a single pattern does. No condition may have their indices. It comes with the rounds at each of its points, and with
    /// that pattern's operand, by whose rows those are to be multiplied.
    pub fn outer(
        mut self,
        extents: &[(usize, u32)],
        conditioned: IndexSet,
    ) -> Option<(Self, u64, Option<usize>)> {
        let is_free = |level: &Level| conditioned >> level.range.index & 1 == 0;
        let undriven =
            self.loops.iter().rev().take_while(|level| level.narrows.is_empty() && is_free(level)).count();
        if undriven > 0 {
            self.loops.truncate(self.loops.len() - undriven);
            let rounds = extents[self.loops.len()..]
                .iter()
                .fold(1u64, |rounds, own| rounds.saturating_mul(own.1.into()));
            return Some((self, rounds, None));
        }
        let [(operand, _)] = self.loops.pop().filter(is_free)?.narrows[..] else { return None };
        Some((self, 1, Some(operand)))
    }

    pub fn run(
        &self,
        budget: &mut Budget,
        visit: &mut impl FnMut(&Cursor) -> Result<(), Diagnostic>,
    ) -> Result<(), Diagnostic> {
        budget.take(self.relations.iter().flatten().map(|relation| relation.cost).sum())?;
        let rows = self.relations.iter().map(|relation| relation.as_ref().map_or(0..1, Relation::all_rows));
        let mut cursor = Cursor { at: vec![0; limits::INDICES.most as usize], rows: rows.collect() };
        if self.is_empty { Ok(()) } else { self.descend(0, &mut cursor, budget, visit) }
    }

    fn descend(
        &self,
        depth: usize,
        cursor: &mut Cursor,
        budget: &mut Budget,
        visit: &mut impl FnMut(&Cursor) -> Result<(), Diagnostic>,
    ) -> Result<(), Diagnostic> {
        let has_rows = |operand: usize| !cursor.rows[operand].is_empty();
        if !self
            .factors
            .as_ref()
            .map_or_else(|| self.support.holds(&has_rows), |all| all.iter().copied().all(has_rows))
        {
            return Ok(());
        }
        let Some(level) = self.loops.get(depth) else { return visit(cursor) };
        let mut drivers = Few::new();
        let is_driven = if self.factors.is_some() {
            let fewest = level.factors.iter().min_by_key(|&&slot| cursor.rows(level.narrows[slot].0));
            fewest.map(|&slot| drivers.push(slot)).is_some()
        } else {
            self.drivers(&self.support, level, cursor, &mut drivers).is_some()
        };
        let outer: Few<Range<usize>> =
            level.narrows.iter().map(|&(operand, _)| cursor.rows[operand].clone()).collect();
        let mut ahead = outer.clone();
        let relation = |slot: usize| {
            let (operand, column) = level.narrows[slot];
            (self.relations[operand].as_ref().expect("only relations are narrowed"), column)
        };
        let mut values = level.range.values(&mut cursor.at);
        while !values.is_empty() {
            budget.take(1 + self.relations.len() / 4)?;
            let mut next_of = |&slot: &usize| {
                let (relation, column) = relation(slot);
                ahead[slot].start = relation.seek(ahead[slot].clone(), column, values.start);
                ahead[slot].clone().next().map(|row| relation.value(row, column))
            };
            let next =
                if is_driven { drivers.iter().filter_map(&mut next_of).min() } else { Some(values.start) };
            let Some(value) = next.filter(|value| values.contains(value)) else { break };
            (cursor.at[level.range.index], values.start) = (value, value + 1);
            for (slot, rows) in ahead.iter_mut().enumerate() {
                let (relation, column) = relation(slot);
                let first = relation.seek(rows.clone(), column, value);
                rows.start = relation.seek(first..rows.end, column, value + 1);
                cursor.rows[level.narrows[slot].0] = first..rows.start;
            }
            if level.range.passes(&cursor.at) {
                self.descend(depth + 1, cursor, budget, visit)?;
            }
        }
        level.narrows.iter().zip(outer).for_each(|(&(operand, _), rows)| cursor.rows[operand] = rows);
        Ok(())
    }

    /// Appends the slots in `level.narrows` whose rows hold every value at which `support` can hold, and
    /// returns their number of rows. Appends nothing and returns `None` if any value may do.
    fn drivers(
        &self,
        support: &Support,
        level: &Level,
        cursor: &Cursor,
        slots: &mut Few<usize>,
    ) -> Option<usize> {
        let start = slots.len();
        match support {
            Support::Operand(operand) if cursor.rows[*operand].is_empty() => Some(0),
            Support::Operand(operand) => {
                slots.push(level.narrows.binary_search_by_key(operand, |narrow| narrow.0).ok()?);
                Some(cursor.rows[*operand].len())
            }
            Support::Any(parts) => {
                let total =
                    parts.iter().map(|part| self.drivers(part, level, cursor, slots)).sum::<Option<usize>>();
                slots.truncate(total.map_or(start, |_| slots.len()));
                total
            }
            Support::All(parts) => parts.iter().fold(None, |best, part| {
                let middle = slots.len();
                let rows = self.drivers(part, level, cursor, slots);
                let is_better = rows.is_some_and(|rows| best.is_none_or(|best| rows < best));
                slots.drain(if is_better { start..middle } else { middle..slots.len() });
                if is_better { rows } else { best }
            }),
        }
    }
}
