//! A stage seen as a sparse matrix times a dense one.

use super::stage::Stage;
use crate::dag::{Dag, TermId};
use crate::lists::Lists;
use crate::plan::{Place, Source};

/// A term, with the row that it reads by its number in that tensor.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Entry {
    pub source: u32,
    pub term: TermId,
}

/// A stage with lanes whose rows are independent, and whose largest step reads a wide *source* in each term.
pub(super) struct Product {
    /// The position of that step among the stage's.
    pub main: usize,
    /// The number of the wide operand that changes most often, and that tensor.
    pub operand: usize,
    pub tensor: usize,
    /// The numbers of any other wide operands.
    pub others: Vec<usize>,
    /// For each row, that step's terms by increasing source. No source repeats in a row.
    pub entries: Lists<Entry>,
    /// The rows of the tensor, and how many of them are read.
    pub sources: usize,
    pub sources_read: usize,
}

impl Product {
    pub fn of(dag: &Dag, stage: &Stage) -> Option<Self> {
        dag.lanes?;
        let size =
            |&step: &usize| (stage.steps[step].place == Place::Middle, stage.terms[step].items().len());
        let main = (0..stage.steps.len()).max_by_key(size)?;
        let step = &stage.steps[main];
        let rows = step.sources.iter().enumerate().filter(|(_, source)| matches!(source, Source::Row(_)));
        let mut others = Vec::from_iter(rows.map(|(operand, _)| operand));
        let changes = |&operand: &usize| {
            stage.terms[main]
                .items()
                .chunk_by(|&a, &b| dag.operands(a)[operand] == dag.operands(b)[operand])
                .count()
        };
        others.sort_by_cached_key(changes);
        let operand = others.pop()?;
        if stage.chained || step.place != Place::Middle {
            return None;
        }
        let tensor = step.form(dag).operands[operand];
        let (first, sources) = (dag.tensors[tensor].first, dag.tensors[tensor].count());
        let (mut entries, mut row, mut is_read) = (Lists::default(), Vec::new(), vec![false; sources]);
        for terms in stage.terms[main].iter() {
            row.extend(
                terms
                    .iter()
                    .map(|&term| Entry { source: dag.operands(term)[operand].raw() - first.raw(), term }),
            );
            row.sort_unstable();
            if !row.is_sorted_by(|a, b| a.source < b.source) {
                return None;
            }
            row.iter().for_each(|entry| is_read[entry.source as usize] = true);
            entries.push(row.drain(..));
        }
        let sources_read = is_read.into_iter().filter(|&is_read| is_read).count();
        Some(Self { main, operand, tensor, others, entries, sources, sources_read })
    }

    pub fn rows(&self) -> usize {
        self.entries.len()
    }

    /// For each row, its sources.
    pub fn sources_of(&self) -> Lists {
        self.entries.iter().map(|row| row.iter().map(|entry| entry.source)).collect()
    }

    /// For each source, its rows.
    pub fn readers(&self) -> Lists {
        self.sources_of().transposed(self.sources)
    }
}
