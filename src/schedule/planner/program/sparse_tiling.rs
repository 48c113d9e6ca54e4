//! Decides on sparse tiling for chains of products, as in the matrix powers kernel (Demmel, Hoemmen, Mohiyuddin and
//! Yelick, 2008), but without redundant work.
//!
//! All chains on vectors of one length are a *space*, and share one order of the rows. That is the given one, or the
//! Cuthill-McKee order, which needs packing. The routines are planned for the best of the [trials](super::trials) of
//! each order, which must then beat the calls that run one by one. In the given order, the nests that
//! read a chain's rows may follow its tiles, such as the dot product after a product.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::ops::Range;
use std::sync::Arc;

use super::chains::Rows;
use super::trials::{MOST_UNCUT_LANES, Reads, Space, Trial, ranks};
use super::{MOST_MEMBERS, Planner, Priced, numbering};
use crate::check::{Access, Extent, members};
use crate::dag::outline::{Op, View};
use crate::error::Result;
use crate::lists::Lists;
use crate::plan::{Member, SparseTiling, TaskTable, TiledFormals};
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

    /// The fusions, within `runs` of calls, that are better off with a sparse tiling.
    pub(super) fn tiled_chains(&mut self, runs: &[Range<usize>]) -> Result<Vec<Priced>> {
        let mut spaces: Vec<Space> = Vec::new();
        for run in runs.iter().flat_map(|run| self.runs(run.clone(), |a, b| self.rows(a) == self.rows(b))) {
            let Some(rows) = self.rows(&self.outline.ops[run.start]) else { continue };
            let is_own = |space: &Space| {
                space.rows == rows && self.call(space.runs[0].start).extents == self.call(run.start).extents
            };
            let number = spaces.iter().position(is_own).unwrap_or(spaces.len());
            spaces.extend((number == spaces.len()).then(|| Space {
                rows,
                runs: Vec::new(),
                tails: Vec::new(),
                reads: BTreeMap::new(),
            }));
            spaces[number].tails.push(self.tail(run.clone(), rows));
            spaces[number].runs.push(run);
        }
        let mut fusions = Vec::new();
        for mut space in spaces
            .into_iter()
            .filter(|space| space.has_chain() || space.tails.iter().any(|tail| !tail.is_empty()))
        {
            for op in space.runs.iter().cloned().flatten() {
                space.reads.entry(self.call(op).routine).or_insert_with(|| self.reads(op, space.rows));
            }
            // An earlier space may have permuted one of its vectors.
            if space.runs.iter().cloned().flatten().all(|op| self.rows(&self.outline.ops[op]).is_some()) {
                fusions.extend(self.space(&space)?);
            }
        }
        Ok(fusions)
    }

    /// The nests after some calls that can follow their tiles, up to the last that reads what a call writes. There are none
    /// where the vectors fit the second cache anyway.
    fn tail(&self, calls: Range<usize>, rows: u64) -> Vec<(Member, usize)> {
        let (ops, first, mut tail) = (&self.outline.ops, self.call(calls.start), Vec::new());
        let formals = Vec::from_iter(calls.clone().map(|op| self.call(op)).flat_map(|call| {
            let views = call.views.iter().enumerate();
            views.filter_map(move |(formal, view)| Some((call, formal, view.as_ref()?)))
        }));
        let vectors = formals.iter().filter(|(call, formal, _)| self.has_rows(call, *formal, rows));
        let bytes: f64 =
            vectors.map(|(.., view)| self.bytes(&self.outline.arrays[view.array].dimensions)).sum();
        let is_large = self.settings.fuse == Some(true)
            || bytes > self.caches().outer.map_or(self.caches().first, |outer| outer[0]) as f64;
        let is_whole = first.width().is_some_and(|width| width <= MOST_UNCUT_LANES)
            && formals.iter().all(|(call, _, view)| self.is_direct(call, view));
        // The arrays that are touched other than by rows, each with whether it is the target of a reduction.
        let (mut wanted, mut wholes) = (0, Vec::new());
        for op in (calls.end..ops.len().min(calls.end + MOST_MEMBERS)).take_while(|_| is_large && is_whole) {
            let is_near = ops[op].basic_block() == ops[calls.start].basic_block();
            let Some(nest) = ops[op].nest().filter(|_| is_near) else { break };
            let (target, earlier) = (ops[op].target(), &ops[calls.start..op]);
            let is_used = |array: usize| earlier.iter().any(|other| other.arrays().contains(&array));
            let has_rows = |access: &Access, axis: usize| {
                let mut views = formals.iter().filter(|(.., view)| view.array == access.tensor);
                let one = views.clone().next().map(|formal| formal.2);
                nest.follows(access, axis) == Some((0, [0, 0]))
                    && views.all(|(call, formal, view)| {
                        self.has_rows(call, *formal, rows) && view.listed().eq([0]) && Some(*view) == one
                    })
            };
            // What a nest reads other than by rows must not change, then or later.
            let fits = |&axis: &usize| {
                let is_safe = |access: &Access| match has_rows(access, axis) {
                    true => access.tensor != target || !wholes.contains(&(target, false)),
                    false if access.tensor == target => nest.summed() >> axis & 1 == 1 && !is_used(target),
                    false => earlier.iter().all(|other| other.target() != access.tensor),
                };
                nest.statement.extents[axis] == Extent::Fixed(rows)
                    && nest.can_cut(axis)
                    && nest
                        .statement
                        .accesses()
                        .all(|access| is_safe(access) && !wholes.contains(&(access.tensor, true)))
            };
            let Some(axis) = members(nest.free() | nest.summed()).find(fits) else { break };
            let Some(tiling) = Some(self.tiling(nest).0).filter(|tiling| tiling.panel.is_none()) else {
                break;
            };
            tail.push((Member::Nest { op, tiling }, axis));
            let whole = nest.statement.accesses().filter(|access| !has_rows(access, axis));
            wholes.extend(whole.map(|access| (access.tensor, access.tensor == target)));
            if nest.statement.reads().any(|read| calls.clone().any(|call| ops[call].target() == read.tensor))
            {
                wanted = tail.len();
            }
        }
        tail.truncate(wanted);
        tail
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

    /// The cycles of some fusions, less those that their nests would take by themselves.
    fn total(&self, fusions: &[Priced]) -> f64 {
        let own = |Priced { fusion, price }: &Priced| {
            let nests =
                fusion.ops.clone().filter_map(|op| self.lone_nest(op, self.footprint(fusion.ops.clone())));
            (price.cycles - nests.map(|nest| nest.price.cycles).sum::<f64>()) * self.rounds(fusion.ops.start)
        };
        fusions.iter().map(own).sum()
    }

    /// Its fusions, with a sparse tiling if one gains. There are none if a tiling is forced and none fits.
    fn space(&mut self, space: &Space) -> Result<Vec<Priced>> {
        let pairs = space
            .reads
            .values()
            .flat_map(|reads| reads.rows.values())
            .flat_map(|rows| rows.iter().zip(0u32..));
        let edges = pairs.flat_map(|(read, row)| {
            read.iter().flat_map(move |&other| [(row as usize, other), (other as usize, row)])
        });
        let by_levels =
            space.has_chain().then(|| numbering::by_levels(&Lists::grouped(space.rows as usize, edges)));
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
        for (order, are_packed) in
            [(Vec::from_iter(0..space.rows as u32), false)].into_iter().chain(by_levels.zip(Some(true)))
        {
            let trial = self.best_trial(space, &order, Rows { count: space.rows, are_packed });
            // In the given order, a sparse tiling changes nothing but the misses.
            let gain = self.price(trial.alone.clone()).cycles - self.price(trial.events.clone()).cycles;
            if !are_packed && !is_forced && self.settings.shape.is_none() && gain < LEAST_GAIN * least.1 {
                continue;
            }
            self.decisions = before.clone();
            let Some(fusions) = self.adopt(space, order, are_packed, trial)? else { continue };
            let cost = (self.lacks_shape(&fusions), self.total(&fusions));
            if cost < least {
                (least, best) = (cost, (fusions, self.decisions.clone()));
            }
        }
        self.decisions = best.1;
        Ok(best.0)
    }

    /// Whether a shape is forced, and fits none of the routines.
    fn lacks_shape(&self, fusions: &[Priced]) -> bool {
        let mut offers = fusions
            .iter()
            .flat_map(|priced| priced.fusion.calls())
            .flat_map(|run| &self.routines[run.1].ranking);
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
        let Trial { chains, wavefronts, height, slots, events, alone, .. } = trial;
        // A tape wants rows of one length side by side. Wide rows gain more from their neighbours.
        let is_sorted = are_packed && self.call(space.runs[0].start).lane().is_none();
        if let Some(largest) =
            space.reads.values().max_by_key(|reads| reads.terms.iter().sum::<u32>()).filter(|_| is_sorted)
        {
            order.chunks_mut(height).for_each(|tile| tile.sort_by_key(|&row| largest.terms[row as usize]));
        }
        let tiling = Arc::new(SparseTiling { ranks: ranks(&order), order, height, slots });
        let (mut numbers, mut fusions) = (BTreeMap::new(), Vec::new());
        for ((mut chain, wavefronts), tail) in chains.into_iter().zip(wavefronts).zip(&space.tails) {
            let strip = chain.strip(self.call(chain.ops.start));
            for member in &mut chain.members {
                let Member::Call { op, plan, .. } = member else { continue };
                let call = self.call(*op);
                if let Entry::Vacant(number) = numbers.entry(call.routine) {
                    let formals =
                        (0..call.views.len()).map(|formal| self.has_rows(call, formal, space.rows)).collect();
                    let (dag, tiled) =
                        (&self.narrowed(call, strip), TiledFormals { tiling: Arc::clone(&tiling), formals });
                    let settings = Settings { threads: false, ..self.settings };
                    let request = Request { tiled: Some(&tiled), ..settings.of(dag) };
                    let Some(plan) = self.add_routine(call, request)? else { return Ok(None) };
                    number.insert(plan);
                }
                *plan = numbers[&call.routine];
            }
            let axis =
                |member: &Member| tail.iter().find(|nest| nest.0.op() == member.op()).map(|nest| nest.1);
            let axes = chain.members.iter().map(axis).collect();
            chain.table = Some(TaskTable { tiling: Arc::clone(&tiling), axes, wavefronts });
            fusions.push(self.priced(chain));
        }
        // The prices so far are those of calls that run alone.
        let (mut spared, rounds) = (self.price(alone), self.rounds(space.runs[0].start).max(1.0));
        spared.add(&self.price(events), -1.0);
        let stalls: f64 =
            fusions.iter().map(|priced| priced.price.stalls * self.rounds(priced.fusion.ops.start)).sum();
        fusions[0].price.add(&spared, -(stalls / spared.cycles.max(stalls).max(1.0)) / rounds);
        Ok(Some(fusions))
    }
}
