//! Scalar replacement: the terms regrouped by target, so that each target can stay in a register for all of its
//! terms.
//!
//! A *stage* is a run of terms in source order, with targets in one tensor. Its *rows* are its targets. A row runs at
//! most one term that commutes with nothing, then terms that commute with each other, then at most one more. Terms of
//! one form in one of these three places are a *step*.
//!
//! ```text
//! x[2] = b[2];   x[2] -= L[2,0] * x[0];  x[2] -= L[2,1] * x[1];   x[2] = x[2] / L[2,2];
//! first          middle                                           last
//! ```

use std::borrow::Cow;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::dag::{Dag, Form, NodeId, NodeMap, Section, TermId};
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
    /// The rows hold nothing yet: each starts from the identity, and must be written even if it has no term. Outside
    /// a system they are then the whole tensor.
    pub fresh: bool,
}

impl Stage {
    pub fn terms_of(&self, row: u32) -> impl Iterator<Item = TermId> + Clone {
        self.terms.iter().flat_map(move |terms| &terms[row as usize]).copied()
    }

    /// A row's terms, and one for its load and store.
    #[inline]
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

/// What is planned at once: a stage, or one for each statement of a *system*, which are solved together.
#[derive(Clone, Debug)]
pub(super) struct Item {
    pub section: Section,
    pub stages: Vec<Stage>,
}

/// A kernel as stages.
#[derive(Clone, Debug)]
pub(super) struct Stages {
    /// The tensors that must first be set to their identity.
    pub fills: Vec<usize>,
    pub list: Vec<Item>,
}

impl Stages {
    pub fn of(dag: &Dag) -> Self {
        let mut is_set: Vec<bool> = dag.tensors.iter().map(|tensor| !tensor.role.is_fresh()).collect();
        let mut touched = vec![false; dag.tensors.len()];
        let (terms, mut list) = (Vec::from_iter(dag.term_ids()), Vec::new());
        let mut spans = NodeMap::new(dag);
        for run in spans_of_items(dag, &terms) {
            let section = dag.form(run[0]).section;
            let is_empty = |tensor: usize| !is_set[tensor] && !touched[tensor];
            let stages = if section.system.is_some() {
                let mut run = run.to_vec();
                run.sort_by_key(|&term| dag.form(term).statement);
                let statements = run.chunk_by(|&a, &b| dag.form(a).statement == dag.form(b).statement);
                statements.map(|terms| Grouping::new(dag, terms, &mut spans).into_member(is_empty)).collect()
            } else {
                vec![Grouping::new(dag, run, &mut spans).into_stage(is_empty)]
            };
            for stage in &stages {
                let started = stages.iter().filter(|other| other.fresh && other.target == stage.target);
                is_set[stage.target] |= stage.fresh
                    && started.map(|other| other.rows.len()).sum::<usize>()
                        == dag.tensors[stage.target].count();
                stage.operands(dag).chain([stage.target]).for_each(|tensor| touched[tensor] = true);
            }
            list.push(Item { section, stages });
        }
        let is_needed = |tensor: usize| touched[tensor] || dag.tensors[tensor].role.is_output();
        let fills = (0..dag.tensors.len()).filter(|&tensor| !is_set[tensor] && is_needed(tensor));
        Self { fills: fills.collect(), list }
    }
}

/// Whether it is a reduction that reads nothing of its target's tensor. All its terms then have one step, and one tells of all.
fn is_plain(form: &Form) -> bool {
    form.family().is_some() && !form.operands.contains(&form.target)
}

/// The numbers of the operands that are the target itself.
pub(super) fn own_operands(dag: &Dag, term: TermId) -> impl Iterator<Item = usize> {
    let target = dag.target(term);
    dag.operands(term).iter().enumerate().filter(move |(_, node)| **node == target).map(|(number, _)| number)
}

/// Cuts the terms between sections, and outside a system wherever regrouping could change the result.
fn spans_of_items<'a>(dag: &Dag, terms: &'a [TermId]) -> Vec<&'a [TermId]> {
    let mut reached = NodeMap::new(dag);
    let sections = terms.chunk_by(|&a, &b| dag.form(a).section == dag.form(b).section);
    sections
        .flat_map(|terms| {
            if dag.form(terms[0]).section.system.is_some() {
                vec![terms]
            } else {
                spans_of_stages(dag, terms, &mut reached)
            }
        })
        .collect()
}

/// `reached` tells how far each row of the current run has come. A node that has been read takes no more terms.
fn spans_of_stages<'a>(dag: &Dag, terms: &'a [TermId], reached: &mut NodeMap<Place>) -> Vec<&'a [TermId]> {
    let mut starts = Vec::new();
    let (mut tensor, mut run_family) = (None, None);
    let mut last = None;
    for (at, &term) in terms.iter().enumerate() {
        let like = (dag.terms.forms[term.index()], dag.target(term));
        if last == Some(like) {
            continue;
        }
        last = is_plain(dag.form(term)).then_some(like);
        let (form, target, family) = (dag.form(term), dag.target(term), dag.commuting(term));
        let fits = tensor == Some(form.target)
            && (family.is_none() || run_family.is_none() || family == run_family)
            && reached.get(target) != Some(&Place::Last);
        if !fits {
            starts.push(at);
            reached.clear();
            (tensor, run_family) = (Some(form.target), None);
        }
        run_family = run_family.or(family);
        let alone = if reached.get(target).is_some() { Place::Last } else { Place::First };
        reached.insert(target, if family.is_some() { Place::Middle } else { alone });
        let reads = dag.operands(term).iter().zip(&form.operands);
        for (&node, _) in reads.filter(|&(&node, &tensor)| tensor == form.target && node != target) {
            reached.insert(node, Place::Last);
        }
    }
    starts.push(terms.len());
    starts.windows(2).map(|ends| &terms[ends[0]..ends[1]]).collect()
}

/// The first and the last term of a target, and its number among the rows.
#[derive(Clone, Copy)]
struct Span {
    first: TermId,
    last: TermId,
    row: u32,
}

/// One run of terms, and the span of each of its targets.
struct Grouping<'a> {
    dag: &'a Dag,
    run: &'a [TermId],
    spans: &'a mut NodeMap<Span>,
}

impl<'a> Grouping<'a> {
    fn new(dag: &'a Dag, run: &'a [TermId], spans: &'a mut NodeMap<Span>) -> Self {
        spans.clear();
        for &term in run {
            spans.entry(dag.target(term), Span { first: term, last: term, row: 0 }).last = term;
        }
        Self { dag, run, spans }
    }

    fn terms(&self) -> impl Iterator<Item = TermId> + Clone + use<'a> {
        self.run.iter().copied()
    }

    fn by_form(&self) -> impl Iterator<Item = &'a [TermId]> + Clone + use<'a> {
        let forms = &self.dag.terms.forms;
        self.run.chunk_by(|a, b| forms[a.index()] == forms[b.index()])
    }

    /// `is_empty` says whether a tensor holds nothing yet.
    fn into_stage(self, is_empty: impl Fn(usize) -> bool) -> Stage {
        let dag = self.dag;
        let target = dag.form(self.run[0]).target;
        let nodes = &dag.tensors[target];
        let may_chain =
            self.by_form().filter(|terms| dag.form(terms[0]).operands.contains(&target)).flatten().copied();
        let range = nodes.first..nodes.first + nodes.count();
        let mut others = may_chain.flat_map(|term| dag.reads(term)).filter(|node| range.contains(node));
        let reads_others = others.clone().next().is_some();
        let chained = others.any(|node| self.spans.get(node).is_some());
        // Rows without a term cost a table entry each, so where they are most of the tensor a fill is better.
        let is_whole = self.spans.entries().len() == nodes.count();
        let fresh = is_empty(target)
            && (is_whole || !reads_others && 2 * self.spans.entries().len() >= nodes.count());
        let mut rows: Vec<NodeId> = if fresh {
            nodes.nodes().collect()
        } else {
            self.spans.entries().iter().map(|entry| entry.0).collect()
        };
        if chained {
            rows.sort_by_cached_key(|&row| self.spans[row].last);
        } else {
            rows.sort_unstable();
        }
        let (steps, terms) = self.steps(&rows);
        Stage { target, steps, terms, rows, chained, fresh }
    }

    /// The stage of one statement of a system.
    fn into_member(self, is_empty: impl Fn(usize) -> bool) -> Stage {
        let (target, mut rows) = (
            self.dag.form(self.run[0]).target,
            Vec::from_iter(self.terms().map(|term| self.dag.target(term))),
        );
        rows.dedup();
        let (steps, terms) = self.steps(&rows);
        Stage { target, steps, terms, rows, chained: true, fresh: is_empty(target) }
    }

    /// A row's only term could go first or last. It joins the others of its form.
    fn place(&self, term: TermId, closes_rows: &[bool]) -> Place {
        if self.dag.commuting(term).is_some() {
            return Place::Middle;
        }
        let Span { first, last, .. } = self.spans[self.dag.target(term)];
        let closes = closes_rows[self.dag.terms.forms[term.index()] as usize];
        if term != first || term == last && closes { Place::Last } else { Place::First }
    }

    fn steps(self, rows: &[NodeId]) -> (Vec<Step>, Vec<Lists<TermId>>) {
        let dag = self.dag;
        let mut closes_rows = vec![false; dag.forms.len()];
        for (_, Span { last, .. }) in self.spans.entries().iter().filter(|(_, span)| span.first != span.last)
        {
            closes_rows[dag.terms.forms[last.index()] as usize] = true;
        }
        let key = |term: TermId| {
            let own = SmallVec::<[usize; 2]>::from_iter(own_operands(dag, term));
            (self.place(term, &closes_rows), dag.terms.forms[term.index()], own)
        };
        let (mut numbers, mut members) = (FxHashMap::default(), Vec::<(Place, Cow<[TermId]>)>::new());
        for terms in self
            .by_form()
            .flat_map(|terms| terms.chunks(if is_plain(dag.form(terms[0])) { terms.len() } else { 1 }))
        {
            let key @ (place, ..) = key(terms[0]);
            let number = *numbers.entry(key).or_insert(members.len());
            match members.get_mut(number).map(|member| member.1.to_mut()) {
                Some(own) => own.extend(terms),
                None => members.push((place, terms.into())),
            }
        }
        members.sort_by_key(|(place, terms)| (*place, terms[0]));
        for (&node, row) in rows.iter().zip(0..) {
            if let Some(&span) = self.spans.get(node) {
                self.spans.insert(node, Span { row, ..span });
            }
        }
        let step = |(place, terms): (Place, Cow<[TermId]>)| {
            let by_row = terms.iter().map(|&term| (self.spans[dag.target(term)].row as usize, term));
            (Step::of(dag, place, &terms), Lists::grouped(rows.len(), by_row))
        };
        members.into_iter().map(step).unzip()
    }
}
