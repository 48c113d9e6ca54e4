//! One part of a statement as a Datalog rule over growing patterns: which targets does one new entry, the *delta*,
//! imply?
//!
//! The delta fixes the indices of its operand. The others are bound by leapfrog triejoin (Veldhuizen 2014), with
//! unions for sums, so the work is proportional to the terms that the delta completes.

use std::ops::Range;

use super::budget::Budget;
use super::loops::{Loop, has_false_condition};
use super::relation::{Relation, solve};
use super::trie::{Branch, Trie};
use super::walk::Walk;
use crate::check::{Access, Affine, Support};
use crate::error::Diagnostic;
use crate::limits;

/// The entries of one sparse operand so far, as a trie in one order of its indices.
struct OperandIndex {
    operand: usize,
    /// The indices whose values the tuples hold. `None` for subscripts such as `i + j`, which hold coordinates.
    columns: Option<Vec<usize>>,
    tuples: Trie,
}

/// One order of the loops.
struct Nest<'a> {
    loops: Vec<Loop<'a>>,
    /// For each sparse operand that the support depends on, its position in [`Rule::seen`].
    seen: Vec<Option<usize>>,
}

pub(super) struct Rule<'a> {
    pub walk: Walk<'a>,
    support: Support,
    seen: Vec<OperandIndex>,
    /// For each operand that gets new entries, the nest that starts with its indices. Last, one for the whole.
    nests: Vec<Option<Nest<'a>>>,
}

impl<'a> Rule<'a> {
    /// A rule whose tries hold the given patterns.
    pub fn new(walk: Walk<'a>) -> Self {
        let Walk { kernel, entries, part, .. } = walk;
        let support = Support::of_part(part, kernel.scalar);
        let mut rule = Self { walk, support, seen: Vec::new(), nests: Vec::new() };
        for (operand, read) in part.accesses.iter().enumerate() {
            // Where the operand is the target element itself, a new entry implies only itself.
            let listens = kernel.tensors[read.tensor].can_grow()
                && !read.same_as(&walk.statement().target)
                && rule.support.depends_on(operand);
            let nest = listens.then(|| rule.nest(Some(read)));
            rule.nests.push(nest);
        }
        let whole = rule.nest(None);
        rule.nests.push(Some(whole));
        for (operand, read) in part.accesses.iter().enumerate() {
            let given = entries[read.tensor].iter().flat_map(|entries| entries.pattern.iter());
            given.for_each(|entry| rule.see(operand, entry));
        }
        rule
    }

    fn nest(&mut self, lead: Option<&'a Access>) -> Nest<'a> {
        let (walk, loops) = (self.walk, self.walk.loops(lead));
        let matters =
            |operand, read: &Access| walk.entries[read.tensor].is_some() && self.support.depends_on(operand);
        let mut seen_by = |operand: usize, read: &Access| {
            let own = loops.iter().map(|level| level.0).filter(|index| read.indices() >> index & 1 == 1);
            let columns = Relation::is_possible(read).then(|| own.collect());
            let known = self.seen.iter().position(|seen| seen.operand == operand && seen.columns == columns);
            known.unwrap_or_else(|| {
                self.seen.push(OperandIndex { operand, columns, tuples: Trie::default() });
                self.seen.len() - 1
            })
        };
        let reads = walk.part.accesses.iter().enumerate();
        let seen = reads.map(|(operand, read)| matters(operand, read).then(|| seen_by(operand, read)));
        Nest { seen: seen.collect(), loops: Loop::nest(&loops, &walk.conditions()) }
    }

    /// The operands that must be told of new entries, each with its tensor.
    pub fn listeners(&self) -> impl Iterator<Item = (usize, usize)> {
        let reads = self.walk.part.accesses.iter().enumerate();
        reads
            .filter(|(operand, _)| self.nests[*operand].is_some())
            .map(|(operand, read)| (operand, read.tensor))
    }

    fn see(&mut self, operand: usize, entry: &[u32]) {
        let mut at = [0; limits::INDICES.most as usize];
        let read = &self.walk.part.accesses[operand];
        for seen in self.seen.iter_mut().filter(|seen| seen.operand == operand) {
            match &seen.columns {
                None => _ = seen.tuples.insert(entry),
                Some(columns) if solve(read, entry, &mut at) => {
                    seen.tuples.insert(&Vec::from_iter(columns.iter().map(|&index| at[index])));
                }
                Some(_) => {}
            }
        }
    }

    /// Reports the target of each term that `delta`, an operand and its new entry, completes; or without one, of
    /// each term so far.
    pub fn fire(
        &mut self,
        delta: Option<(usize, &[u32])>,
        budget: &mut Budget,
        reach: &mut dyn FnMut(&[u32]) -> Result<(), Diagnostic>,
    ) -> Result<(), Diagnostic> {
        if has_false_condition(&self.walk.conditions()) {
            return Ok(());
        }
        delta.into_iter().for_each(|(operand, entry)| self.see(operand, entry));
        let nest = &self.nests[delta.map_or(self.nests.len() - 1, |delta| delta.0)];
        let nest = nest.as_ref().expect("the operand listens");
        let root = |seen: &Option<usize>| seen.map_or(Some(0), |seen| self.seen[seen].tuples.root());
        let (at, branches) = ([0; limits::INDICES.most as usize], nest.seen.iter().map(root).collect());
        let mut join = Leapfrog { rule: self, nest, delta, at, branches, target: Vec::new(), budget, reach };
        join.descend(0, 0).map_err(|fault| self.walk.placed(fault))
    }
}

/// The state of one triejoin.
struct Leapfrog<'a> {
    rule: &'a Rule<'a>,
    nest: &'a Nest<'a>,
    delta: Option<(usize, &'a [u32])>,
    at: [u32; limits::INDICES.most as usize],
    /// For each loop so far and each operand, the entries that agree with the indices bound outside it, if any do.
    branches: Vec<Option<Branch>>,
    target: Vec<u32>,
    budget: &'a mut Budget,
    reach: &'a mut dyn FnMut(&[u32]) -> Result<(), Diagnostic>,
}

impl<'a> Leapfrog<'a> {
    fn reads(&self) -> &'a [Access] {
        &self.rule.walk.part.accesses
    }

    fn branch(&self, operand: usize) -> Option<Branch> {
        self.branches[self.branches.len() - self.reads().len() + operand]
    }

    /// The operand's trie, if it has a level for `index`.
    fn narrowed_by(&self, operand: usize, index: usize) -> Option<&'a Trie> {
        let seen = &self.rule.seen[self.nest.seen[operand]?];
        seen.columns.as_ref()?.contains(&index).then_some(&seen.tuples)
    }

    /// `bound` holds the indices of the loops outside `depth`.
    fn descend(&mut self, depth: usize, bound: u64) -> Result<(), Diagnostic> {
        let Some(level) = self.nest.loops.get(depth) else { return self.arrive() };
        let bound = bound | 1 << level.index;
        let values = level.values(&mut self.at);
        let mut values = self.pinned(level.index, bound, values);
        while !values.is_empty() {
            let Some(value) = self.next(&self.rule.support, level.index, values.clone())? else { break };
            (self.at[level.index], values.start) = (value, value + 1);
            if !level.passes(&self.at) {
                continue;
            }
            let outer = self.branches.len();
            for operand in 0..self.reads().len() {
                let branch = self.branches[outer - self.reads().len() + operand];
                let tuples = self.narrowed_by(operand, level.index);
                self.branches.push(tuples.map_or(branch, |tuples| tuples.child(branch?, value)));
            }
            self.descend(depth + 1, bound)?;
            self.branches.truncate(outer);
        }
        Ok(())
    }

    /// Restricts `values` for `index` so that the operand names the delta. `self.at[index]` must be 0.
    fn pinned(&self, index: usize, bound: u64, values: Range<u32>) -> Range<u32> {
        let Some((operand, entry)) = self.delta else { return values };
        let pairs = self.reads()[operand].subscripts.iter().zip(entry);
        let mut decided = pairs.filter(|(at, _)| at.factor(index) != 0 && at.indices() & !bound == 0);
        let Some((subscript, &wanted)) = decided.next() else { return values };
        let value = (i128::from(wanted) - subscript.value(&self.at)) / i128::from(subscript.factor(index));
        u32::try_from(value)
            .ok()
            .filter(|value| values.contains(value))
            .map_or(0..0, |value| value..value + 1)
    }

    /// The first of `values` at which `support` may hold.
    fn next(
        &mut self,
        support: &Support,
        index: usize,
        values: Range<u32>,
    ) -> Result<Option<u32>, Diagnostic> {
        match support {
            Support::Operand(operand) => {
                let Some(branch) = self.branch(*operand) else { return Ok(None) };
                let Some(tuples) = self.narrowed_by(*operand, index) else { return Ok(Some(values.start)) };
                Ok(tuples.seek(branch, values.start).filter(|value| *value < values.end))
            }
            Support::Any(parts) => parts.iter().try_fold(None, |least: Option<u32>, part| {
                Ok(least.into_iter().chain(self.next(part, index, values.clone())?).min())
            }),
            Support::All(parts) => {
                let (mut value, mut agreed) = (values.start, 0);
                self.budget.take(1)?;
                for part in parts.iter().cycle() {
                    let Some(next) = self.next(part, index, value..values.end)? else { return Ok(None) };
                    self.budget.take(usize::from(next != value))?;
                    (value, agreed) = (next, if next == value { agreed + 1 } else { 1 });
                    if agreed == parts.len() {
                        break;
                    }
                }
                Ok(Some(value))
            }
        }
    }

    fn coordinates(&self, access: &'a Access) -> impl Iterator<Item = Option<u32>> {
        let shape = &self.rule.walk.kernel.tensors[access.tensor].shape;
        access.subscripts.iter().zip(shape).map(|(subscript, extent): (&Affine, _)| {
            u32::try_from(subscript.value(&self.at)).ok().filter(|&at| Some(u64::from(at)) < extent.fixed())
        })
    }

    fn has_entry(&self, operand: usize) -> bool {
        let mut coordinates = self.coordinates(&self.reads()[operand]);
        match self.nest.seen[operand].map(|seen| &self.rule.seen[seen]) {
            None => coordinates.all(|at| at.is_some()),
            Some(OperandIndex { columns: Some(_), .. }) => self.branch(operand).is_some(),
            Some(OperandIndex { tuples, .. }) => tuples
                .root()
                .and_then(|root| coordinates.try_fold(root, |branch, at| tuples.child(branch, at?)))
                .is_some(),
        }
    }

    /// With every index bound, reports the term if it exists, and did not without the delta.
    fn arrive(&mut self) -> Result<(), Diagnostic> {
        self.budget.take(1)?;
        let support = &self.rule.support;
        let is_new = self.delta.is_none_or(|(new, entry)| {
            self.coordinates(&self.reads()[new]).eq(entry.iter().copied().map(Some))
                && !support.holds(&|operand| operand != new && self.has_entry(operand))
        });
        if !is_new || !support.holds(&|operand| self.has_entry(operand)) {
            return Ok(());
        }
        let (access, mut target) = (&self.rule.walk.statement().target, std::mem::take(&mut self.target));
        target.clear();
        target.extend(self.coordinates(access).flatten());
        let reached = if target.len() == access.subscripts.len() { (self.reach)(&target) } else { Ok(()) };
        self.target = target;
        reached
    }
}
