//! The shape `trace`: a routine's terms in their very order, whichever statements they belong to. A block is the
//! consecutive terms of one form on one target.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::offer::Offer;
use super::price::Scope;
use super::request::Request;
use super::stage::own_operands;
use crate::dag::{Dag, TermId};
use crate::machine::Profile;
use crate::plan::{Block, Blocks, Code, Cut, Head, Kind, Node, Pass, Place, Round, Series, Step};

const KIND: Kind = Kind { place: Place::Middle, round: Round::Each(1), step: 0 };

pub(super) fn offer(request: Request) -> Offer {
    let (dag, order) = (&**request.dag, Vec::from_iter(request.dag.term_ids()));
    let (all, runs) = blocks(dag, &order);
    let steps: Vec<(Step, Arc<Blocks>)> =
        all.into_iter().map(|blocks| (Step::of(dag, KIND.place, blocks.terms()), Arc::new(blocks))).collect();
    let line = if dag.lanes.is_some() { request.settings.machine().line as usize } else { 1 };
    let node = move |unit: &Profile| {
        let lanes = unit.lanes(dag.scalar).min(1 << line.ilog2());
        let cut = Cut { registers: (line / lanes).min(unit.registers / 2), lanes };
        let series = |(step, blocks): &(Step, Arc<Blocks>)| {
            let (code, target) = (Code::Rows { height: 1, cut, prefetch: None }, step.form(dag).target);
            Arc::new(Series {
                shape: super::TRACE,
                target,
                steps: vec![step.clone()],
                code,
                blocks: Arc::clone(blocks),
            })
        };
        let series: Vec<Arc<Series>> = steps.iter().map(series).collect();
        let runs = runs.iter().map(|(number, blocks)| Node::run(&series[*number], blocks.clone()));
        let body = Node::Sequence(runs.collect());
        match dag.lanes {
            Some(_) => Node::Strips { cut, rest: false, parallel: false, body: Box::new(body) },
            None => body,
        }
    };
    Offer::new(&Scope::new(request, dag.term_ids()), node)
}

/// The blocks of each step, and the runs, each with the number of its step.
fn blocks(dag: &Dag, order: &[TermId]) -> (Vec<Blocks>, Vec<(usize, Range<usize>)>) {
    let form = |term: TermId| dag.terms.forms[term.index()];
    let (mut numbers, mut all, mut runs) = (FxHashMap::default(), Vec::<Blocks>::new(), Vec::new());
    for run in order.chunk_by(|&a, &b| form(a) == form(b) && own_operands(dag, a).eq(own_operands(dag, b))) {
        let number =
            *numbers.entry((form(run[0]), Vec::from_iter(own_operands(dag, run[0])))).or_insert(all.len());
        all.resize_with(numbers.len(), Blocks::default);
        let first = all[number].len();
        for terms in run.chunk_by(|&a, &b| dag.target(a) == dag.target(b)) {
            let (targets, passes) =
                (&[dag.target(terms[0])], &[Pass { kind: KIND, rounds: terms.len() as u32 }]);
            all[number].push(Block { head: Head::scattered(false), targets, passes, terms });
        }
        runs.push((number, first..all[number].len()));
    }
    (all, runs)
}
