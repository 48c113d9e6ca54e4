//! Finds the elements and terms that a trace names.

use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::dag::{Dag, NodeId, TermId};
use crate::error::Diagnostic;
use crate::text::quoted;

pub(super) struct Elements<'a> {
    dag: &'a Dag,
    numbers: FxHashMap<&'a str, usize>,
}

impl<'a> Elements<'a> {
    pub fn new(dag: &'a Dag) -> Self {
        Self {
            dag,
            numbers: dag
                .tensors
                .iter()
                .enumerate()
                .map(|(number, tensor)| (tensor.name.as_str(), number))
                .collect(),
        }
    }

    /// The tensor and the offset of an element such as `A[3,4]`.
    pub fn find(&self, text: &str) -> Result<(usize, u64), Diagnostic> {
        let malformed =
            || Diagnostic::new(format!("expected an element such as `x[3]`, but found {}", quoted(text)));
        let (name, list) =
            text.strip_suffix(']').and_then(|text| text.split_once('[')).ok_or_else(malformed)?;
        let &number = self.numbers.get(name).ok_or_else(|| {
            Diagnostic::new(format!("the kernel has no tensor named {}", quoted(name)))
                .suggesting(name, self.numbers.keys().copied())
        })?;
        let tensor = &self.dag.tensors[number];
        if tensor.words > 1 {
            let is_whole = list.strip_prefix("0:").and_then(|end| end.parse().ok()) == Some(tensor.words);
            return is_whole.then_some((number, 0)).ok_or_else(|| {
                let whole = tensor.name_at(0, 0);
                Diagnostic::new(format!(
                    "the node `{name}` moves whole, as `{whole}`, not as {}",
                    quoted(text)
                ))
            });
        } else if tensor.shape.is_empty() && list.contains(':') {
            return Err(Diagnostic::new(format!("`{name}` is one word, `{name}[]`, not {}", quoted(text))));
        }
        let subscripts: Result<Vec<u64>, _> =
            list.split(',').filter(|_| !list.is_empty()).map(str::parse).collect();
        let offset = tensor.offset_of(&subscripts.map_err(|_| malformed())?);
        Ok((
            number,
            offset.ok_or_else(|| Diagnostic::new(format!("`{name}` has no element {}", quoted(text))))?,
        ))
    }

    /// An element's node, unless no term touches it and it has none.
    pub fn node(&self, text: &str) -> Result<Option<NodeId>, Diagnostic> {
        self.find(text).map(|(tensor, offset)| self.dag.tensors[tensor].node_at(offset))
    }
}

/// Finds terms by their target, their operator and the elements that they name.
pub(super) struct TermIndex<'a> {
    dag: &'a Dag,
    /// For each form.
    operators: Vec<String>,
    /// Each term's hash beside it, sorted.
    hashed: Vec<(u64, TermId)>,
    taken: Vec<bool>,
    /// At the start of each run of equal hashes, how many of its first terms are taken.
    skip: Vec<u32>,
}

impl<'a> TermIndex<'a> {
    pub fn new(dag: &'a Dag) -> Self {
        let operators = dag.forms.iter().map(|form| form.update.symbol()).collect();
        let count = dag.terms.len();
        let mut index =
            Self { dag, operators, hashed: Vec::new(), taken: vec![false; count], skip: vec![0; count] };
        index.hashed = dag.term_ids().map(|term| (FxBuildHasher.hash_one(index.key(term)), term)).collect();
        index.hashed.sort_unstable();
        index
    }

    fn key(&self, term: TermId) -> (NodeId, &str, Vec<NodeId>) {
        let mut operands = self.dag.operands(term).to_vec();
        operands.sort_unstable();
        (self.dag.target(term), &self.operators[self.dag.terms.forms[term.index()] as usize], operands)
    }

    /// The first such term in source order that is not yet taken, or else one that is.
    pub fn take(&mut self, target: NodeId, operator: &str, mut operands: Vec<NodeId>) -> Option<TermId> {
        operands.sort_unstable();
        let key = (target, operator, operands);
        let hash = FxBuildHasher.hash_one(&key);
        let start = self.hashed.partition_point(|entry| entry.0 < hash);
        let run = |from: usize| {
            self.hashed[from..].iter().take_while(move |entry| entry.0 == hash).map(|entry| entry.1)
        };
        let next = start + *self.skip.get(start)? as usize;
        let is_equal = |term: &TermId| self.key(*term) == key;
        let term = run(next)
            .filter(|term| !self.taken[term.index()])
            .find(is_equal)
            .or_else(|| run(start).find(is_equal))?;
        self.skip[start] += u32::from(run(next).next() == Some(term));
        self.taken[term.index()] = true;
        Some(term)
    }
}
