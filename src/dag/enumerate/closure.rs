//! Symbolic factorisation in general form: the least fixed point of the patterns under a kernel's statements, by
//! semi-naive evaluation as in Datalog (Bancilhon 1986).
//!
//! For Cholesky, the rule is that `L[i, k]` and `L[j, k]` imply `L[i, j]`. Each new entry is joined once into each
//! operand that can read it, which finds just the terms that it completes. So the time is proportional to the terms,
//! however long the chains of fill are.

use std::collections::VecDeque;
use std::ops::Range;

use super::budget::Budget;
use super::entries::{Entries, birth};
use super::rule::Rule;
use super::trie::Trie;
use super::walk::growing;
use crate::check::{Declared, Joint, Kernel};
use crate::error::Diagnostic;
use crate::limits;
use crate::tensor::Pattern;

/// The entries of one tensor so far, numbered as they turn up.
#[derive(Default)]
struct GrowingPattern {
    numbers: Trie,
    coordinates: Vec<u32>,
    /// For each entry, the first statement in which it exists.
    born: Vec<u32>,
}

/// An entry that the statements `readers` have not seen yet.
struct Delta {
    tensor: usize,
    entry: usize,
    readers: Range<u32>,
}

struct Closure<'a> {
    kernel: &'a Kernel,
    found: Vec<GrowingPattern>,
    queue: VecDeque<Delta>,
    /// For each statement, the entries that it was the first to reach.
    added: Vec<usize>,
    terms: u64,
    /// The terms of the statements in a `solve { }`.
    joint_terms: u64,
}

pub(super) fn infer(
    kernel: &Kernel,
    given: &[Option<Entries>],
    budget: &mut Budget,
) -> Result<Vec<Option<Entries>>, Diagnostic> {
    let statements = kernel.statements.len();
    let mut rules: Vec<Rule> =
        (0..statements).flat_map(|statement| growing(kernel, given, statement)).map(Rule::new).collect();
    let mut listeners = vec![Vec::new(); kernel.tensors.len()];
    for (number, rule) in rules.iter().enumerate() {
        rule.listeners().for_each(|(operand, tensor)| listeners[tensor].push((number, operand)));
    }
    let start = |(tensor, entries): (&Declared, &Option<Entries>)| {
        let mut found = GrowingPattern::default();
        let entries = entries.iter().filter(|_| tensor.can_grow());
        entries.flat_map(|entries| entries.pattern.iter()).for_each(|entry| _ = found.add(entry, 0));
        found
    };
    let found = kernel.tensors.iter().zip(given).map(start).collect();
    let mut closure = Closure {
        kernel,
        found,
        queue: VecDeque::new(),
        added: vec![0; statements],
        terms: 0,
        joint_terms: 0,
    };
    rules.iter_mut().try_for_each(|rule| closure.fire(rule, None, budget))?;
    while let Some(Delta { tensor, entry, readers }) = closure.queue.pop_front() {
        let rank = kernel.tensors[tensor].shape.len();
        let entry = closure.found[tensor].coordinates[entry * rank..][..rank].to_vec();
        for &(rule, operand) in &listeners[tensor] {
            if readers.contains(&(rules[rule].walk.statement as u32)) {
                closure.fire(&mut rules[rule], Some((operand, &entry)), budget)?;
            }
        }
    }
    let result = |(tensor, entries): (usize, &Option<Entries>)| match kernel.tensors[tensor].can_grow() {
        true => Some(closure.entries(tensor)),
        false => entries.clone(),
    };
    Ok(given.iter().enumerate().map(result).collect())
}

impl GrowingPattern {
    /// Lets an entry exist from `birth` on. Returns its number, and the statements to which it is new.
    fn add(&mut self, entry: &[u32], birth: u32) -> (usize, Range<u32>) {
        let number = self.numbers.insert(entry) as usize;
        if number == self.born.len() {
            self.coordinates.extend(entry);
            self.born.push(u32::MAX);
        }
        let readers = birth..self.born[number];
        self.born[number] = birth.min(readers.end);
        (number, readers)
    }
}

impl Closure<'_> {
    fn fire(
        &mut self,
        rule: &mut Rule,
        delta: Option<(usize, &[u32])>,
        budget: &mut Budget,
    ) -> Result<(), Diagnostic> {
        let (statement, tensor) = (rule.walk.statement, rule.walk.statement().target.tensor);
        let (birth, most) = (birth(self.kernel, statement) as u32, budget.limits.terms);
        let is_joint = rule.walk.statement().joint != Joint::Alone;
        rule.fire(delta, budget, &mut |target| {
            if self.add(statement, birth, tensor, target) && self.kernel.tensors[tensor].block_rank > 0 {
                let declared = &self.kernel.tensors[tensor];
                let block =
                    declared.with_blocks(Pattern::from_sorted(target.len(), 1, target.to_vec()).into())?;
                block.iter().for_each(|entry| _ = self.add(statement, birth, tensor, entry));
                self.terms += block.len() as u64;
            }
            self.terms += 1;
            self.joint_terms += u64::from(is_joint);
            limits::FACTOR.check(self.joint_terms, "this `solve`").map_err(|fault| self.too_dense(fault))?;
            most.check(self.terms, "the kernel")
        })
    }

    /// Adds an entry, and returns whether it is new to any statement.
    fn add(&mut self, statement: usize, birth: u32, tensor: usize, target: &[u32]) -> bool {
        let (entry, readers) = self.found[tensor].add(target, birth);
        let is_new = !readers.is_empty();
        self.added[statement] += usize::from(readers.end == u32::MAX);
        self.queue.extend(is_new.then_some(Delta { tensor, entry, readers }));
        is_new
    }

    fn too_dense(&self, fault: Diagnostic) -> Diagnostic {
        let entries = self.found.iter().map(|found| found.born.len()).max().unwrap_or(0);
        fault.with_note(format!("it has more than {entries} entries; an order such as `amd(A)` may give fewer"))
            .with_note("a complete factorisation of one matrix, in a form that pebblec recognises, has no such limit")
    }

    fn entries(&self, tensor: usize) -> Entries {
        let (GrowingPattern { coordinates, born, .. }, rank) =
            (&self.found[tensor], self.kernel.tensors[tensor].shape.len());
        let entry = |number: usize| &coordinates[number * rank..][..rank];
        let mut order = Vec::from_iter(0..born.len());
        order.sort_unstable_by_key(|&number| entry(number));
        let sorted = order.iter().flat_map(|&number| entry(number)).copied().collect();
        let writes = |&(statement, added): &(usize, usize)| {
            added > 0 && self.kernel.statements[statement].target.tensor == tensor
        };
        let largest = self.added.iter().copied().enumerate().filter(writes).max_by_key(|growth| growth.1);
        let pattern = Pattern::from_sorted(rank, order.len(), sorted);
        Entries::new(pattern.into(), order.iter().map(|&number| born[number]).collect(), largest)
    }
}
