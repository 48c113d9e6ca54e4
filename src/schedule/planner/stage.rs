//! The terms regrouped by target, so that each target can stay in a register for all of its terms.
//!
//! A *stage* is a run of terms in source order, with targets in one tensor. Its *rows* are its targets. A row runs
//! at most one term that commutes with nothing, then terms that commute with each other, then at most one more.
//! Terms of one form in one of these three places are a *step*.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::dag::{Dag, NodeId, TermId};
use crate::lists::Lists;
use crate::plan::{Blocks, Code, Place, Series, Step};

#[derive(Clone, Debug)]
pub(super) struct Stage {
    /// The tensor of all rows.
    pub target: usize,
    /// In increasing order, or if `chained` in an order that is legal.
    pub rows: Vec<NodeId>,
    /// In the order in which each row runs them.
    pub steps: Vec<Step>,
    /// For each step and then each row, its terms in source order.
    pub terms: Vec<Lists<TermId>>,
    /// Some rows read the final values of others. Otherwise they may run in any order.
    pub chained: bool,
    /// The rows are the whole tensor and hold nothing yet: each starts from the identity, and must be written
    /// even if it has no term.
    pub fresh: bool,
}

impl Stage {
    pub fn terms_of(&self, row: u32) -> impl Iterator<Item = TermId> + Clone {
        self.terms.iter().flat_map(move |terms| &terms[row as usize]).copied()
    }

    /// A row's terms, and one for its load and store.
    pub fn work_of(&self, row: u32) -> usize {
        1 + self.terms.iter().map(|terms| terms[row as usize].len()).sum::<usize>()
    }

    pub fn work(&self) -> usize {
        self.rows.len() + self.terms.iter().map(|terms| terms.items().len()).sum::<usize>()
    }

    /// The tensor of each operand of each step.
    pub fn operands<'a>(&'a self, dag: &'a Dag) -> impl Iterator<Item = usize> {
        self.steps.iter().flat_map(|step| &step.form(dag).operands).copied()
    }

    pub fn series(&self, shape: &'static str, code: Code, blocks: &Arc<Blocks>) -> Series {
        Series { shape, target: self.target, steps: self.steps.clone(), code, blocks: Arc::clone(blocks) }
    }
}

/// A kernel as stages.
#[derive(Clone, Debug)]
pub(super) struct Stages {
    /// The tensors that must be set to their identity before the first stage.
    pub fills: Vec<usize>,
    pub list: Vec<Stage>,
}

impl Stages {
    pub fn of(dag: &Dag) -> Self {
        let mut is_set: Vec<bool> = dag.tensors.iter().map(|tensor| !tensor.role.is_fresh()).collect();
        let mut touched = vec![false; dag.tensors.len()];
        let mut list = Vec::new();
        for run in spans_of_stages(dag) {
            let stage = Grouping::new(dag, run).into_stage(|tensor| !is_set[tensor] && !touched[tensor]);
            is_set[stage.target] |= stage.fresh;
            stage.operands(dag).chain([stage.target]).for_each(|tensor| touched[tensor] = true);
            list.push(stage);
        }
        let is_needed = |tensor: usize| touched[tensor] || dag.tensors[tensor].role.is_output();
        let fills = (0..dag.tensors.len()).filter(|&tensor| !is_set[tensor] && is_needed(tensor));
        Self { fills: fills.collect(), list }
    }
}

/// The numbers of the operands that are the target itself.
pub(super) fn own_operands(dag: &Dag, term: TermId) -> impl Iterator<Item = usize> {
    let target = dag.target(term);
    dag.operands(term).iter().enumerate().filter(move |(_, node)| **node == target).map(|(number, _)| number)
}

/// Cuts the terms wherever regrouping could change the result.
fn spans_of_stages(dag: &Dag) -> Vec<Range<usize>> {
    let mut runs: Vec<Range<usize>> = Vec::new();
    // How far each row of the current run has come. A node that has been read takes no more terms.
    let mut reached: FxHashMap<NodeId, Place> = FxHashMap::default();
    let (mut tensor, mut run_family) = (None, None);
    for term in dag.term_ids() {
        let (form, target, family) = (dag.form(term), dag.target(term), dag.commuting(term));
        let fits = tensor == Some(form.target)
            && (family.is_none() || run_family.is_none() || family == run_family)
            && reached.get(&target) != Some(&Place::Last);
        if !fits {
            runs.push(term.index()..term.index());
            reached = FxHashMap::default();
            (tensor, run_family) = (Some(form.target), None);
        }
        run_family = run_family.or(family);
        let place = reached.entry(target).and_modify(|place| *place = Place::Last).or_insert(Place::First);
        if family.is_some() {
            *place = Place::Middle;
        }
        let reads = dag.operands(term).iter().zip(&form.operands);
        for (&node, _) in reads.filter(|&(&node, &tensor)| tensor == form.target && node != target) {
            reached.insert(node, Place::Last);
        }
        runs.last_mut().expect("the first term opens a run").end += 1;
    }
    runs
}

/// One run of terms, and the first and last term of each of its targets.
struct Grouping<'a> {
    dag: &'a Dag,
    run: Range<usize>,
    spans: FxHashMap<NodeId, [TermId; 2]>,
}

impl<'a> Grouping<'a> {
    fn new(dag: &'a Dag, run: Range<usize>) -> Self {
        let mut spans = FxHashMap::default();
        for term in run.clone().map(TermId::new) {
            spans.entry(dag.target(term)).or_insert([term; 2])[1] = term;
        }
        Self { dag, run, spans }
    }

    fn terms(&self) -> impl Iterator<Item = TermId> + Clone {
        self.run.clone().map(TermId::new)
    }

    /// `is_empty` says whether a tensor holds nothing yet.
    fn into_stage(self, is_empty: impl Fn(usize) -> bool) -> Stage {
        let dag = self.dag;
        let target = dag.form(TermId::new(self.run.start)).target;
        let nodes = &dag.tensors[target];
        let may_chain = self.terms().filter(|&term| dag.form(term).operands.contains(&target));
        let range = nodes.first..nodes.first + nodes.count();
        let mut others = may_chain.flat_map(|term| dag.reads(term)).filter(|node| range.contains(node));
        let reads_others = others.clone().next().is_some();
        let chained = others.any(|node| self.spans.contains_key(&node));
        // Rows without a term cost a table entry each, so where they are most of the tensor a fill is better.
        let is_whole = self.spans.len() == nodes.count();
        let fresh = is_empty(target) && (is_whole || !reads_others && 2 * self.spans.len() >= nodes.count());
        let mut rows: Vec<NodeId> =
            if fresh { nodes.nodes().collect() } else { self.spans.keys().copied().collect() };
        if chained {
            rows.sort_by_cached_key(|row| self.spans[row][1]);
        } else {
            rows.sort_unstable();
        }
        let (steps, terms) = self.steps(&rows);
        Stage { target, steps, terms, rows, chained, fresh }
    }

    /// A row's only term could go first or last. It joins the others of its form.
    fn place(&self, term: TermId, closes_rows: &[bool]) -> Place {
        if self.dag.commuting(term).is_some() {
            return Place::Middle;
        }
        let [first, last] = self.spans[&self.dag.target(term)];
        let closes = closes_rows[self.dag.terms.forms[term.index()] as usize];
        if term != first || term == last && closes { Place::Last } else { Place::First }
    }

    fn steps(&self, rows: &[NodeId]) -> (Vec<Step>, Vec<Lists<TermId>>) {
        let dag = self.dag;
        let mut closes_rows = vec![false; dag.forms.len()];
        for [_, last] in self.spans.values().filter(|[first, last]| first != last) {
            closes_rows[dag.terms.forms[last.index()] as usize] = true;
        }
        let mut members: FxHashMap<(Place, u32, Vec<usize>), Vec<TermId>> = FxHashMap::default();
        for term in self.terms() {
            let (place, form) = (self.place(term, &closes_rows), dag.terms.forms[term.index()]);
            members.entry((place, form, own_operands(dag, term).collect())).or_default().push(term);
        }
        let mut members: Vec<_> = members.into_iter().collect();
        members.sort_by_key(|((place, ..), terms)| (*place, terms[0]));
        let number: FxHashMap<NodeId, usize> = rows.iter().copied().zip(0..).collect();
        let step = |((place, ..), terms): ((Place, u32, Vec<usize>), Vec<TermId>)| {
            let by_row = terms.iter().map(|&term| (number[&dag.target(term)], term));
            (Step::of(dag, place, &terms), Lists::grouped(rows.len(), by_row))
        };
        members.into_iter().map(step).unzip()
    }
}
