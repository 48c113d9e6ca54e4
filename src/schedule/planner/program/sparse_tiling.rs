//! Decides on sparse tiling for chains of products, as in the matrix powers kernel (Demmel, Hoemmen, Mohiyuddin and
//! Yelick, 2008), but without redundant work.
//!
//! All chains on vectors of one length are a *space*, and share one order of the rows. That is the given one, or the
//! Cuthill-McKee order, which needs packing. The routines are planned for the best of the [trials](super::trials) of
//! each order, which must then beat the calls that run one by one.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::ops::Range;
use std::sync::Arc;

use super::chains::Rows;
use super::trials::{Reads, Space, Trial, ranks};
use super::{Planner, Priced, numbering};
use crate::dag::outline::{Op, View};
use crate::error::Result;
use crate::lists::Lists;
use crate::plan::{Action, SparseTiling, TiledFormals};
use crate::schedule::planner::Settings;
use crate::schedule::planner::request::Request;

/// The share of the cycles that tiles in the given order must promise to spare.
const LEAST_GAIN: f64 = 0.02;

impl Planner<'_> {
    /// The rows of a call that can have a sparse tiling: it makes a vector whose rows do not read each other.
    fn rows(&self, op: &Op) -> Option<u64> {
        let call =
            op.call().filter(|call| call.outer == 0 && call.bounds.is_empty() && !self.is_joint(call))?;
        let dag = self.dag(call);
        let &[rows] = dag.tensors[0].shape.as_slice() else { return None };
        let fits = |(formal, view): (usize, &Option<View>)| match self.has_rows(call, formal, rows) {
            true => {
                dag.tensors[formal].listed.is_none()
                    && view.iter().all(|view| self.decisions.arrays.layouts[view.array].is_none())
            }
            false => formal > 0 && view.as_ref().is_none_or(|view| self.is_direct(call, view)),
        };
        let is_chained = self.outline.routines[call.routine].is_chained;
        (rows > 0 && !is_chained && !dag.reduces_lanes() && call.views.iter().enumerate().all(fits))
            .then_some(rows)
    }

    /// The groups, within `runs` of calls, that are better off with a sparse tiling.
    pub(super) fn tiled_chains(&mut self, runs: &[Range<usize>]) -> Result<Vec<Priced>> {
        let mut spaces: Vec<Space> = Vec::new();
        for run in runs.iter().flat_map(|run| self.runs(run.clone(), |a, b| self.rows(a) == self.rows(b))) {
            let Some(rows) = self.rows(&self.outline.ops[run.start]) else { continue };
            let is_own = |space: &&mut Space| {
                space.rows == rows && self.call(space.runs[0].start).extents == self.call(run.start).extents
            };
            match spaces.iter_mut().find(is_own) {
                Some(space) => space.runs.push(run),
                None => spaces.push(Space { rows, runs: vec![run], reads: BTreeMap::new() }),
            }
        }
        let mut groups = Vec::new();
        for mut space in spaces.into_iter().filter(|space| space.runs.iter().any(|run| run.len() > 1)) {
            for op in space.runs.iter().cloned().flatten() {
                space.reads.entry(self.call(op).routine).or_insert_with(|| self.reads(op, space.rows));
            }
            // An earlier space may have permuted one of its vectors.
            if space.runs.iter().cloned().flatten().all(|op| self.rows(&self.outline.ops[op]).is_some()) {
                groups.extend(self.space(&space)?);
            }
        }
        Ok(groups)
    }

    fn reads(&self, op: usize, rows: u64) -> Reads {
        let (call, rows) = (self.call(op), rows as usize);
        let (dag, mut terms) = (self.dag(call), vec![0; rows]);
        let row_of = |term| dag.target(term).index() - dag.tensors[0].first.index();
        dag.term_ids().for_each(|term| terms[row_of(term)] += 1);
        let of = |formal: usize| {
            let read = |term| {
                let own = dag
                    .form(term)
                    .operands
                    .iter()
                    .zip(dag.operands(term))
                    .filter(move |(tensor, _)| **tensor == formal);
                own.map(move |(_, node)| (row_of(term), node.raw() - dag.tensors[formal].first.raw()))
            };
            (formal, Lists::grouped(rows, dag.term_ids().flat_map(read)))
        };
        Reads {
            rows: (1..dag.tensors.len())
                .filter(|&formal| self.has_rows(call, formal, rows as u64))
                .map(of)
                .collect(),
            terms,
        }
    }

    fn total(&self, groups: &[Priced]) -> f64 {
        groups.iter().map(|priced| priced.price.cycles * self.rounds(priced.group.ops.start)).sum()
    }

    /// Its groups, with a sparse tiling if one gains. There are none if a tiling is forced and none fits.
    fn space(&mut self, space: &Space) -> Result<Vec<Priced>> {
        let pairs = space
            .reads
            .values()
            .flat_map(|reads| reads.rows.values())
            .flat_map(|rows| rows.iter().zip(0u32..));
        let edges = pairs.flat_map(|(read, row)| {
            read.iter().flat_map(move |&other| [(row as usize, other), (other as usize, row)])
        });
        let by_levels = numbering::by_levels(&Lists::grouped(space.rows as usize, edges));
        let is_forced = self.settings.fuse.is_some();
        let (before, mut untiled) = (self.decisions.clone(), Vec::new());
        for run in
            space.runs.iter().filter(|_| !is_forced || self.settings.shape.is_some()).collect::<Vec<_>>()
        {
            untiled.extend(self.untiled(run.clone())?);
        }
        let mut least =
            (self.lacks_shape(&untiled), if is_forced { f64::INFINITY } else { self.total(&untiled) });
        let mut best = (untiled, self.decisions.clone());
        for (order, are_packed) in [(Vec::from_iter(0..space.rows as u32), false), (by_levels, true)] {
            let trial = self.best_trial(space, &order, Rows { count: space.rows, are_packed });
            // In the given order, a sparse tiling changes nothing but the misses.
            let gain = self.price(trial.alone.clone()).cycles - self.price(trial.events.clone()).cycles;
            if !are_packed && !is_forced && self.settings.shape.is_none() && gain < LEAST_GAIN * least.1 {
                continue;
            }
            self.decisions = before.clone();
            let Some(groups) = self.adopt(space, order, are_packed, trial)? else { continue };
            let cost = (self.lacks_shape(&groups), self.total(&groups));
            if cost < least {
                (least, best) = (cost, (groups, self.decisions.clone()));
            }
        }
        self.decisions = best.1;
        Ok(best.0)
    }

    /// Whether a shape is forced, and fits none of the routines.
    fn lacks_shape(&self, groups: &[Priced]) -> bool {
        let mut offers = groups
            .iter()
            .flat_map(|priced| priced.group.runs())
            .flat_map(|run| &self.routines[run.2].ranking);
        self.settings.shape.is_some_and(|shape| offers.all(|offer| offer.0 != shape))
    }

    /// Plans the routines for a trial, unless one cannot keep to its tiles.
    fn adopt(
        &mut self,
        space: &Space,
        mut order: Vec<u32>,
        are_packed: bool,
        trial: Trial,
    ) -> Result<Option<Vec<Priced>>> {
        let Trial { chains, height, slots, events, alone, .. } = trial;
        // A tape wants rows of one length side by side. Wide rows gain more from their neighbours.
        let is_sorted = are_packed && self.call(space.runs[0].start).lane().is_none();
        if let Some(largest) =
            space.reads.values().max_by_key(|reads| reads.terms.iter().sum::<u32>()).filter(|_| is_sorted)
        {
            order.chunks_mut(height).for_each(|tile| tile.sort_by_key(|&row| largest.terms[row as usize]));
        }
        let tiling = Arc::new(SparseTiling { ranks: ranks(&order), order, height, slots });
        let (mut numbers, mut groups) = (BTreeMap::new(), Vec::new());
        for (mut chain, ops) in chains.into_iter().zip(&space.runs) {
            for action in &mut chain.actions {
                let Action::Run { op, plan, .. } = action else { continue };
                let call = self.call(*op);
                if let Entry::Vacant(number) = numbers.entry(call.routine) {
                    let formals =
                        (0..call.views.len()).map(|formal| self.has_rows(call, formal, space.rows)).collect();
                    let (dag, tiled) = (
                        &self.narrowed(call, chain.strip),
                        TiledFormals { tiling: Arc::clone(&tiling), formals },
                    );
                    let settings = Settings { threads: false, ..self.settings };
                    let request = Request { tiled: Some(&tiled), ..settings.of(dag) };
                    let Some(plan) = self.add_routine(call, request)? else { return Ok(None) };
                    number.insert(plan);
                }
                *plan = numbers[&call.routine];
            }
            chain.tiling = Some(Arc::clone(&tiling));
            groups.push(self.priced(ops.clone(), chain));
        }
        // The prices so far are those of calls that run alone.
        let (mut spared, rounds) = (self.price(alone), self.rounds(space.runs[0].start).max(1.0));
        spared.add(&self.price(events), -1.0);
        let stalls: f64 =
            groups.iter().map(|priced| priced.price.stalls * self.rounds(priced.group.ops.start)).sum();
        groups[0].price.add(&spared, -(stalls / spared.cycles.max(stalls).max(1.0)) / rounds);
        Ok(Some(groups))
    }
}
