//! The pattern of a sparse tensor, with each entry's *birth*: the first statement in which it exists.

use std::sync::{Arc, OnceLock};

use crate::check::{Declared, Kernel, Statement};
use crate::error::{Diagnostic, ErrorKind};
use crate::syntax::Role;
use crate::tensor::Pattern;

#[derive(Clone, Debug)]
pub(in crate::dag) struct Entries {
    pub pattern: Arc<Pattern>,
    /// For each entry, the first statement in which it exists. Empty if that is the first for all.
    born: Vec<u32>,
    /// The last statement that adds an entry.
    pub last_birth: usize,
    /// The statement that adds the most entries, and how many.
    pub largest_growth: Option<(usize, usize)>,
    /// For each dimension, the positions in the order of their coordinates there, once a slice needs them.
    sorted: Arc<[OnceLock<Vec<u32>>]>,
}

impl Entries {
    /// For each tensor that is sparse.
    pub fn given(kernel: &Kernel) -> Result<Vec<Option<Self>>, Diagnostic> {
        let given = |tensor: &Declared| {
            let pattern = tensor.given_pattern();
            let pattern =
                tensor.with_blocks(pattern.unwrap_or_else(|| Pattern::empty(tensor.shape.len()).into()));
            pattern
                .map(Self::from_start)
                .map_err(|fault| fault.with_label(kernel.source.label(tensor.span.clone(), "")))
        };
        kernel.tensors.iter().map(|tensor| tensor.sparse.then(|| given(tensor)).transpose()).collect()
    }

    pub fn from_start(pattern: Arc<Pattern>) -> Self {
        Self::new(pattern, Vec::new(), None)
    }

    pub fn new(pattern: Arc<Pattern>, born: Vec<u32>, largest_growth: Option<(usize, usize)>) -> Self {
        let (last_birth, sorted) = (
            born.iter().max().map_or(0, |&last| last as usize),
            vec![OnceLock::new(); pattern.rank()].into(),
        );
        Self { pattern, last_birth, born, largest_growth, sorted }
    }

    /// The positions of the entries that have this coordinate in a dimension.
    pub fn slice(&self, dimension: usize, coordinate: i64) -> &[u32] {
        let of = |position: &u32| i64::from(self.pattern.entry(*position as usize)[dimension]);
        let sorted = self.sorted[dimension].get_or_init(|| {
            let mut positions = Vec::from_iter(0..self.pattern.len() as u32);
            positions.sort_by_key(of);
            positions
        });
        &sorted[sorted.partition_point(|at| of(at) < coordinate)
            ..sorted.partition_point(|at| of(at) <= coordinate)]
    }

    /// A test for the positions of the entries that do not yet exist in a statement, or `None` if all do.
    pub fn hidden_from(&self, statement: usize) -> Option<impl Fn(usize) -> bool> {
        (self.last_birth > statement)
            .then_some(move |position: usize| self.born[position] as usize > statement)
    }

    /// The statements that add entries, unless that is the first for all.
    pub fn births(&self) -> impl Iterator<Item = usize> {
        self.born.iter().map(|&statement| statement as usize)
    }

    /// For a kernel that starts at statement `first` of this one's.
    pub fn seen_from(&self, first: usize) -> Self {
        let born = if self.last_birth > first { &self.born[..] } else { &[] }
            .iter()
            .map(|born| born.saturating_sub(first as u32));
        Self {
            sorted: Arc::clone(&self.sorted),
            ..Self::new(Arc::clone(&self.pattern), born.collect(), None)
        }
    }

    /// For other numbers of the statements: of those in which entries first exist, and of those that add them.
    pub fn renumber(&mut self, born: impl Fn(usize) -> usize, adds: impl Fn(usize) -> usize) {
        let mut latest = (0, born(0) as u32);
        for statement in &mut self.born {
            latest =
                if latest.0 == *statement { latest } else { (*statement, born(*statement as usize) as u32) };
            *statement = latest.1;
        }
        self.last_birth = born(self.last_birth);
        self.largest_growth = self.largest_growth.map(|(statement, added)| (adds(statement), added));
    }

    /// Takes `pattern`, which holds all entries so far. The new ones come from `statement`, and exist from `birth`.
    pub fn grow(&mut self, pattern: Pattern, statement: usize, birth: usize) {
        let added = pattern.len() - self.pattern.len();
        if added == 0 {
            return;
        }
        let mut earlier = self.pattern.iter().enumerate().peekable();
        let born = pattern.iter().map(|entry| match earlier.next_if(|(_, old)| *old == entry) {
            Some((position, _)) => self.born.get(position).copied().unwrap_or(0),
            None => birth as u32,
        });
        let born = born.collect();
        drop(earlier);
        let largest = self.largest_growth.filter(|&(_, most)| most >= added).unwrap_or((statement, added));
        *self = Self::new(pattern.into(), born, Some(largest));
    }
}

/// The first statement that sees an entry which `statement` adds.
pub(super) fn birth(kernel: &Kernel, statement: usize) -> usize {
    let target = kernel.statements[statement].target.tensor;
    if kernel.tensors[target].role == Role::Inout { 0 } else { kernel.system(statement).start }
}

/// Adds to an error about a limit a label on each earlier statement that caused fill in a pattern which `statement`
/// uses.
pub(super) fn blaming_growth(
    fault: Diagnostic,
    kernel: &Kernel,
    entries: &[Option<Entries>],
    statement: &Statement,
) -> Diagnostic {
    let mut tensors: Vec<usize> =
        statement.reads().chain([&statement.target]).map(|used| used.tensor).collect();
    tensors.sort_unstable();
    tensors.dedup();
    let is_limit = fault.kind() == ErrorKind::Limit;
    tensors.into_iter().filter(|_| is_limit).fold(fault, |fault, tensor| {
        let Some((grower, added)) = entries[tensor].as_ref().and_then(|entries| entries.largest_growth)
        else {
            return fault;
        };
        let (declared, grower) = (&kernel.tensors[tensor], &kernel.statements[grower]);
        let name = if declared.hidden { "this sum".to_owned() } else { format!("`{}`", declared.name) };
        let label =
            kernel.source.label(grower.target.span.clone(), format!("{name} gains {added} entries here"));
        fault.with_label(label)
    })
}
