//! Iterates over the terms of one part of a statement: sets up its [join](super::join), and simplifies its formula
//! where operands have no entry.

use rustc_hash::FxHashMap;

use super::budget::{Budget, Limits};
use super::entries::{Entries, blaming_growth};
use super::join::{Cursor, Join};
use super::relation::Relation;
use super::scan::Scan;
use crate::check::{
    Access, Affine, Condition, Declared, Formula, Kernel, Part, Reach, Statement, Support, Turn,
    without_absent,
};
use crate::error::Diagnostic;
use crate::tensor::{Pattern, Value};

/// A part's formula, simplified for one set of absent operands: a point of the merge lattice (Kjolstad and others
/// 2017).
pub(in crate::dag) struct Variant {
    /// Counts the variants of one walk, in the order in which they turn up.
    pub number: usize,
    pub formula: Formula,
    /// For each of the formula's operands, its number in the part.
    pub kept: Vec<usize>,
}

pub(in crate::dag) struct Term<'a> {
    pub variant: &'a Variant,
    /// The offset of each of the part's operands that is present, and last the target's.
    pub offsets: &'a [u64],
    /// The value of each index.
    pub at: &'a [u32],
}

impl Term<'_> {
    pub fn target(&self) -> u64 {
        self.offsets[self.offsets.len() - 1]
    }
}

#[derive(Clone, Copy)]
pub(in crate::dag) struct Walk<'a> {
    pub kernel: &'a Kernel,
    /// For each tensor that is sparse.
    pub entries: &'a [Option<Entries>],
    pub statement: usize,
    pub part: &'a Part,
    /// The target's pattern is still being inferred: it limits nothing, and its offsets mean nothing.
    pub inferring: bool,
}

impl<'a> Walk<'a> {
    pub fn statement(&self) -> &'a Statement {
        &self.kernel.statements[self.statement]
    }

    /// The operands, and last the target.
    fn accesses(&self) -> impl DoubleEndedIterator<Item = &'a Access> + Clone + use<'a> {
        self.part.accesses.iter().chain([&self.statement().target])
    }

    fn is_target(&self, operand: usize) -> bool {
        operand == self.part.accesses.len()
    }

    /// Whether there is a term for each element that the left side can name.
    fn reaches_every_element(&self) -> bool {
        self.part.reach == Reach::EveryElement && !self.inferring
    }

    fn entries(&self, operand: usize, access: &Access) -> Option<&'a Entries> {
        self.entries[access.tensor].as_ref().filter(|_| !(self.inferring && self.is_target(operand)))
    }

    /// The last statement whose entries an operand sees. A reset clears those of later statements too.
    fn horizon(&self, operand: usize) -> usize {
        if self.is_target(operand) && self.part.turn == Turn::First { usize::MAX } else { self.statement }
    }

    pub fn conditions(&self) -> Vec<&'a Condition> {
        let indices = self.statement().target.indices() | self.part.summed;
        self.statement()
            .conditions
            .iter()
            .filter(|condition| condition.difference.indices() & !indices == 0)
            .collect()
    }

    /// The indices with their extents, outermost first: those of `lead`, then those of a target that limits the
    /// terms, then those of the sparse operands, each joined to the ones before if it can be, and then the rest.
    pub fn loops(&self, lead: Option<&'a Access>) -> Vec<(usize, u32)> {
        let statement = self.statement();
        let target = &statement.target;
        let leads = self.kernel.tensors[target.tensor].masked
            || self.reaches_every_element()
            || !self.part.adds_entries;
        let candidates = lead.into_iter().chain(leads.then_some(target)).chain(&self.part.accesses);
        let sparse = candidates
            .filter(|access| self.entries[access.tensor].is_some() && Relation::is_possible(access));
        let (mut order, mut bound) = (Vec::new(), 0u64);
        loop {
            let open = sparse.clone().filter(|access| access.indices() & !bound != 0);
            let Some(next) = open.min_by_key(|access| access.indices() & bound == 0) else { break };
            for &(index, _) in next.subscripts.iter().flat_map(|subscript| &subscript.multiples) {
                order.extend((bound >> index & 1 == 0).then_some(index));
                bound |= 1 << index;
            }
        }
        let rest = (target.indices() | self.part.summed) & !bound;
        order.extend((0..statement.extents.len()).filter(|index| rest >> index & 1 == 1));
        order.into_iter().map(|index| (index, statement.extents[index].fixed().unwrap_or(0) as u32)).collect()
    }

    fn support(&self) -> Support {
        let value = match self.reaches_every_element() {
            true => Support::ALWAYS,
            false => Support::of_part(self.part, self.kernel.scalar),
        };
        Support::All(vec![value, Support::Operand(self.part.accesses.len())])
    }

    fn join(&self) -> Join<'a> {
        let loops = self.loops(None);
        let order: Vec<usize> = loops.iter().map(|level| level.0).collect();
        let relation = |(operand, access): (usize, &Access)| {
            let entries = self.entries(operand, access).filter(|_| Relation::is_possible(access))?;
            Some(Relation::new(access, entries, self.horizon(operand), &order))
        };
        Join::new(
            &loops,
            &self.conditions(),
            self.accesses().enumerate().map(relation).collect(),
            self.support(),
        )
    }

    /// Its terms as a scan, if every sparse access names the same entries, and no dense one can be out of range.
    fn scan(&self) -> Option<Scan<'a>> {
        let indices = Vec::from_iter(self.loops(None).into_iter().map(|(index, _)| index));
        let (mut driver, mut is_sparse) = (None, Vec::new());
        let mut offset = |(operand, access): (usize, &Access)| {
            let entries = self.entries(operand, access);
            is_sparse.push(entries.is_some());
            let Some(entries) = entries else { return self.dense_offset(access).map(Some) };
            let pattern: &Pattern = &entries.pattern;
            let is_driver =
                access.subscripts.iter().map(Affine::as_index).eq(indices.iter().copied().map(Some))
                    && self.is_plain(access)
                    && entries.hidden_from(self.horizon(operand)).is_none()
                    && std::ptr::eq(*driver.get_or_insert(pattern), pattern);
            is_driver.then_some(None)
        };
        let offsets = self.accesses().enumerate().map(&mut offset).collect::<Option<_>>()?;
        let needs_entry = !self.support().holds(&|operand| !is_sparse[operand]);
        let pattern = driver.filter(|_| needs_entry && !indices.is_empty() && !self.inferring)?;
        Some(Scan { pattern, indices, conditions: self.conditions(), offsets })
    }

    /// Whether each subscript is a constant, or an index that runs over just its dimension. One that stands alone need not,
    /// as in `A[i + 0]`, or in `A[i + s]` once its loop is written out.
    fn is_plain(&self, access: &Access) -> bool {
        let mut dimensions = access.subscripts.iter().zip(&self.kernel.tensors[access.tensor].shape);
        dimensions.all(|(at, length)| {
            at.as_index()
                .map_or(at.as_constant().is_some(), |index| self.statement().extents[index] == *length)
        })
    }

    /// Whether the loops never leave the tensor, and pass all entries if it is sparse.
    fn is_in_range(&self, access: &Access) -> bool {
        self.is_plain(access)
            || !self.kernel.tensors[access.tensor].sparse && self.dense_offset(access).is_some()
    }

    /// The offset of a dense access whose subscripts are all in range.
    fn dense_offset(&self, access: &Access) -> Option<Affine> {
        let mut dimensions = access.subscripts.iter().zip(&self.kernel.tensors[access.tensor].shape);
        dimensions.try_fold(Affine::constant(0), |outer, (at, length)| {
            let length = length.fixed()?;
            let end = match at.as_index() {
                Some(index) => self.statement().extents[index].fixed()?,
                None => u64::try_from(at.as_constant()?).ok()? + 1,
            };
            (end <= length).then(|| at.clone().and(length as i64, &outer))
        })
    }

    /// The number of terms in closed form, if there is one: no condition or range excludes any, and at most one
    /// access is sparse, each of whose entries makes terms.
    pub fn quick_count(&self) -> Option<u64> {
        if !self.accesses().all(|access| self.is_in_range(access)) || !self.conditions().is_empty() {
            return None;
        }
        let (mut count, mut covered) = (1, 0);
        for (operand, access) in self.accesses().enumerate() {
            let Some(entries) = self.entries(operand, access) else { continue };
            let names_all = access.indices().count_ones() as usize == access.subscripts.len().max(1)
                && entries.hidden_from(self.horizon(operand)).is_none();
            if covered != 0 || !names_all || self.support().holds(&|other| other != operand) {
                return None;
            }
            (count, covered) = (entries.pattern.len() as u64, access.indices());
        }
        let others = self.loops(None).into_iter().filter(|(index, _)| covered >> index & 1 == 0);
        Some(others.fold(count, |count, (_, extent)| count.saturating_mul(extent.into())))
    }

    /// Refuses it at once if its outer loops show that it exceeds the limit on terms or on steps.
    pub fn check_size(&self, limits: Limits) -> Result<(), Diagnostic> {
        let conditioned =
            self.conditions().iter().fold(0, |set, condition| set | condition.difference.indices());
        let Some((outer, rounds, driver)) = self.join().outer(&self.loops(None), conditioned) else {
            return Ok(());
        };
        // Each round then is a term. A shifted subscript may leave its range, and an entry that is looked up may be absent.
        let are_terms = self.accesses().enumerate().all(|(operand, access)| {
            self.is_in_range(access)
                && (self.entries(operand, access).is_none() || Relation::is_possible(access))
        });
        let (mut count, mut budget) = (0u64, Budget::within(limits));
        let counted = outer.run(&mut Budget::within(limits), &mut |cursor| {
            let rounds = rounds.saturating_mul(driver.map_or(1, |operand| cursor.rows(operand) as u64));
            count = count.saturating_add(if are_terms { rounds } else { 0 });
            limits
                .terms
                .check(count, "the kernel")
                .and_then(|()| budget.take(if driver.is_some() { 0 } else { rounds.min(1 << 60) as usize }))
        });
        counted.map_err(|fault| self.placed(fault))
    }

    /// The offset of the element that an access names, if it is in range and has an entry.
    fn offset(&self, join: &Join, cursor: &Cursor, operand: usize, access: &Access) -> Option<u64> {
        if let Some(position) = join.position(cursor, operand) {
            return position;
        }
        let shape = &self.kernel.tensors[access.tensor].shape;
        let mut coordinates = access.subscripts.iter().zip(shape).map(|(subscript, extent)| {
            let length = extent.fixed()?;
            u64::try_from(subscript.value(&cursor.at)).ok().filter(|&at| at < length).map(|at| (at, length))
        });
        let Some(entries) = self.entries(operand, access) else {
            return coordinates
                .try_fold(0u64, |offset, next| next.map(|(at, n)| offset.wrapping_mul(n).wrapping_add(at)));
        };
        let entry: Vec<u32> = coordinates.map(|next| next.map(|(at, _)| at as u32)).collect::<Option<_>>()?;
        let position = entries.pattern.position(&entry)?;
        let is_hidden = entries.hidden_from(self.horizon(operand)).is_some_and(|hides| hides(position));
        (!is_hidden).then_some(position as u64)
    }

    fn variant(&self, number: usize, absent: &[bool], at: &[u32]) -> Result<Option<Variant>, Diagnostic> {
        if self.part.reach == Reach::AllOperands && absent.contains(&true) {
            return Ok(None);
        }
        let left = without_absent(&self.part.formula, absent, self.kernel.scalar).map_err(|operand| {
            let divisor = &self.part.accesses[operand];
            let message =
                format!("division by `{}`, which has no entry and so is zero", self.name(divisor, at));
            self.with_orders(self.kernel.source.error(divisor.span.clone(), message), divisor, at)
        })?;
        let formula = left.or_else(|| self.reaches_every_element().then_some(Formula::Literal(Value::ZERO)));
        Ok(formula.map(|mut formula| {
            let kept = formula.renumber();
            Variant { number, formula, kept }
        }))
    }

    /// Adds a note that maps the accessed row back through the kernel's permutation, if it has one.
    fn with_orders(&self, fault: Diagnostic, access: &Access, at: &[u32]) -> Diagnostic {
        let (tensors, row) = (&self.kernel.tensors, access.subscripts.first().map(|row| row.value(at)));
        let note = |order: &Declared| {
            let row =
                usize::try_from(row?).ok().filter(|_| order.shape[0] == tensors[access.tensor].shape[0])?;
            let original = order.data.as_ref()?.coordinates()?.nth(row)?[1];
            Some(format!(
                "in the order `{}`, row {row} is row {original} of the matrix, counted from 0",
                order.name
            ))
        };
        let note = tensors.iter().filter(|tensor| tensor.is_order).find_map(note);
        note.into_iter().fold(fault, Diagnostic::with_note)
    }

    /// The element that an access names, for a message.
    pub fn name(&self, access: &Access, at: &[u32]) -> String {
        let subscripts: Vec<String> =
            access.subscripts.iter().map(|subscript| subscript.value(at).to_string()).collect();
        format!("{}[{}]", self.kernel.tensors[access.tensor].name, subscripts.join(","))
    }

    /// Labels an error that has no span with the part, and with the statements whose fill made it large.
    pub fn placed(&self, fault: Diagnostic) -> Diagnostic {
        if fault.labels.is_empty() {
            let fault = fault.with_label(self.kernel.source.label(self.part.span.clone(), ""));
            blaming_growth(fault, self.kernel, self.entries, self.statement())
        } else {
            fault
        }
    }

    /// Visits the index values of each term without building its formula, since a divisor may yet get its entry.
    pub fn visit_places(
        &self,
        budget: &mut Budget,
        mut visit: impl FnMut(&[u32]) -> Result<(), Diagnostic>,
    ) -> Result<(), Diagnostic> {
        let (join, support) = (self.join(), self.support());
        let accesses: Vec<&Access> = self.accesses().collect();
        let walked = join.run(budget, &mut |cursor| {
            let has_entry = |operand| self.offset(&join, cursor, operand, accesses[operand]).is_some();
            if support.holds(&has_entry) { visit(&cursor.at) } else { Ok(()) }
        });
        walked.map_err(|fault| self.placed(fault))
    }

    pub fn run(
        &self,
        budget: &mut Budget,
        mut visit: impl FnMut(&Term) -> Result<(), Diagnostic>,
    ) -> Result<(), Diagnostic> {
        let operands = self.part.accesses.len();
        if let Some(scan) = self.scan() {
            budget.take(scan.entries()).map_err(|fault| self.placed(fault))?;
            let Some(variant) = &self.variant(0, &vec![false; operands + 1], &[])? else { return Ok(()) };
            return scan
                .run(|offsets, at| visit(&Term { variant, offsets, at }))
                .map_err(|fault| self.placed(fault));
        }
        let join = self.join();
        let (mut offsets, mut absent) = (vec![0; operands + 1], vec![false; operands + 1]);
        let mut variants: Vec<Option<Variant>> = Vec::new();
        let mut numbers: FxHashMap<Vec<bool>, usize> = FxHashMap::default();
        let mut current = None;
        let walked = join.run(budget, &mut |cursor| {
            for (operand, access) in self.accesses().enumerate() {
                let offset = self.offset(&join, cursor, operand, access);
                offsets[operand] = offset.unwrap_or(0);
                if std::mem::replace(&mut absent[operand], offset.is_none()) != offset.is_none() {
                    current = None;
                }
            }
            if absent[operands] {
                return Ok(());
            }
            let number = match current.or_else(|| numbers.get(&absent).copied()) {
                Some(number) => number,
                None => {
                    numbers.insert(absent.clone(), variants.len());
                    variants.push(self.variant(variants.len(), &absent, &cursor.at)?);
                    variants.len() - 1
                }
            };
            current = Some(number);
            variants[number]
                .as_ref()
                .map_or(Ok(()), |variant| visit(&Term { variant, offsets: &offsets, at: &cursor.at }))
        });
        walked.map_err(|fault| self.placed(fault))
    }
}

/// The parts that add entries.
pub(super) fn growing<'a>(
    kernel: &'a Kernel,
    entries: &'a [Option<Entries>],
    statement: usize,
) -> impl Iterator<Item = Walk<'a>> {
    let written = &kernel.statements[statement];
    let can_grow = kernel.tensors[written.target.tensor].can_grow();
    let parts = written.parts.iter().filter(move |part| can_grow && part.adds_entries);
    parts.map(move |part| Walk { kernel, entries, statement, part, inferring: true })
}
