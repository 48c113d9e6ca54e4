//! When each term ran and where each element lay, as seen from a run of the code.
//!
//! The code does not name its terms. But each sum carries the *history* of what was accumulated into it. When a store
//! writes the symbol that an element has after some term of the source, that history tells the time of this term and
//! of the element's earlier ones, by the symbols of their formulas.

use std::collections::BTreeSet;

use index_vec::IndexVec;
use rustc_hash::FxHashMap;

use super::memory::{Array, Datum, History};
use super::source::Reference;
use super::symbols::Symbol;
use crate::dag::{NodeId, Placement, TermId};
use crate::ir::Shared;
use crate::lists::Lists;

pub(super) struct Observer<'a> {
    reference: &'a Reference<'a>,
    /// The operands of each accumulation that no store has claimed, and a gap for each store. A position is a time.
    events: Vec<Option<[Datum; 2]>>,
    /// For each element its terms, and how many of them have been seen.
    terms_of: Lists<TermId>,
    seen: IndexVec<NodeId, usize>,
    /// What the elements are still to hold, each with the number of its terms that lead there.
    awaited: BTreeSet<(Symbol, NodeId, usize)>,
    /// The outputs by their addresses, and the address at which each element was first seen.
    outputs: FxHashMap<(Array, i64), NodeId>,
    addresses: IndexVec<NodeId, Option<(Array, i64)>>,
    times: IndexVec<TermId, u32>,
}

impl<'a> Observer<'a> {
    pub fn new(reference: &'a Reference<'a>) -> Self {
        let dag = reference.dag;
        let terms_of =
            Lists::grouped(dag.variables, dag.term_ids().map(|term| (dag.target(term).index(), term)));
        let awaited = terms_of
            .iter()
            .flat_map(|terms| terms.iter().zip(1..))
            .map(|(&term, count)| (reference.terms[term][1], dag.target(term), count));
        let (awaited, mut outputs, mut addresses) =
            (awaited.collect(), FxHashMap::default(), IndexVec::from(vec![None; dag.variables]));
        for (number, tensor) in dag.tensors.iter().enumerate().filter(|(_, tensor)| tensor.role.is_argument())
        {
            for node in tensor.nodes() {
                let address =
                    (Array::Shared(Shared::Tensor(number)), reference.position(number, node) as i64);
                outputs.extend(tensor.role.is_output().then_some((address, node)));
                addresses[node] = Some(address);
            }
        }
        let (seen, times) = (vec![0; dag.variables].into(), vec![u32::MAX; dag.terms.len()].into());
        Self { reference, events: vec![None; 2], terms_of, seen, awaited, outputs, addresses, times }
    }

    pub fn accumulate(&mut self, total: Datum, term: Datum) -> History {
        self.events.push(Some([total, term]));
        History(self.events.len() as u32 - 1)
    }

    /// An output is known by its address. In the workspace, any element that awaits a computed symbol will do.
    pub fn store(&mut self, array: Array, at: i64, datum: &mut Datum) {
        let is_computed = datum.history != History::NONE;
        let [least, most] = match self.outputs.get(&(array, at)) {
            Some(&node) => [node; 2],
            None if is_computed => [NodeId::new(0), NodeId::new(self.seen.len())],
            None => return,
        };
        let mut awaiting = self.awaited.range((datum.symbol, least, 0)..=(datum.symbol, most, usize::MAX));
        let Some(&(_, node, count)) =
            awaiting.next().filter(|&&(_, node, count)| is_computed || count == self.seen[node] + 1)
        else {
            return;
        };
        let (terms, symbols) = (&self.terms_of[node.index()], &self.reference.terms);
        let count = count
            + terms[count..]
                .iter()
                .take_while(|&&term| is_computed && symbols[term][1] == datum.symbol)
                .count();
        let (mut open, mut accumulated) =
            (vec![std::mem::replace(&mut datum.history, History::NONE)], BTreeSet::new());
        while let Some(History(time)) = open.pop() {
            for operand in self.events[time as usize].take().into_iter().flatten() {
                accumulated.insert((operand.symbol, time));
                open.push(operand.history);
            }
        }
        for (number, &term) in terms.iter().enumerate().take(count).skip(self.seen[node]) {
            let [value, result] = symbols[term];
            let event = accumulated.range((value, 0)..=(value, u32::MAX)).next().copied();
            event.inspect(|event| _ = accumulated.remove(event));
            self.times[term] = event.map_or(self.events.len() as u32, |event| event.1);
            self.awaited.remove(&(result, node, number + 1));
        }
        self.seen[node] = count;
        self.addresses[node].get_or_insert((array, at));
        self.events.push(None);
    }

    /// The terms by their times. One that left no mark, such as a reset, comes just before the first that depends on it.
    pub fn order(&self) -> Vec<TermId> {
        let (dag, mut times) = (self.reference.dag, self.times.clone());
        // Going backwards, for each element: the kind of its latest accesses, and the least time among those, and among
        // the ones that they must precede. The kinds are reading, and writing under a reduction if that commutes.
        let mut later = vec![(None, u32::MAX, u32::MAX); dag.variables];
        for term in dag.term_ids().rev() {
            let accesses = dag
                .reads(term)
                .map(|node| (node, None))
                .chain([(dag.target(term), Some(dag.form(term).family()))]);
            for (node, access) in accesses.clone() {
                let (kind, own, bound) = &mut later[node.index()];
                if std::mem::replace(kind, access) != access || access == Some(None) {
                    *bound = (*own).min(*bound);
                }
                times[term] = times[term].min(*bound);
            }
            accesses.for_each(|(node, _)| later[node.index()].1 = later[node.index()].1.min(times[term]));
        }
        let mut order = Vec::from_iter(dag.term_ids());
        order.sort_by_key(|&term| (dag.form(term).section.rank(), times[term]));
        order
    }

    /// The lines of the tensors that a trace may lay out. Elements that had one address in turn are in different lines.
    pub fn placement(&self, line: u64) -> Placement {
        let dag = self.reference.dag;
        Placement::new(dag, line, |number| {
            let (tensor, mut tenants) = (&dag.tensors[number], FxHashMap::default());
            let mut nodes = Vec::from_iter(tensor.nodes());
            nodes.sort_by_key(|node| self.terms_of[node.index()].first().map(|&term| self.times[term]));
            let (mut numbers, mut placed) = (FxHashMap::default(), Vec::new());
            for node in nodes {
                let (array, at) = self.addresses[node]
                    .map_or((None, tensor.offset(node)), |(array, at)| (Some(array), at as u64));
                let turn = *tenants.entry((array, at)).and_modify(|turn| *turn += 1).or_insert(0);
                let next = numbers.len();
                placed.push((turn, *numbers.entry(array).or_insert(next), at, node));
            }
            placed.sort_unstable();
            let is_plain = placed.iter().all(|&(.., at, node)| at == tensor.offset(node));
            let lines = placed.chunk_by(|a, b| (a.0, a.1, a.2 / line) == (b.0, b.1, b.2 / line));
            (tensor.is_movable() && !is_plain)
                .then(|| lines.map(|line| line.iter().map(|placed| placed.3)).collect())
        })
    }
}
