//! Joins consecutive calls into loop chains over strips of their lanes, and adds packing buffers for strided views.

use std::cmp::Reverse;
use std::ops::Range;
use std::sync::Arc;

use super::{MOST_MEMBERS, Planner, Priced};
use crate::dag::outline::{Call, Op, View};
use crate::dag::{Dag, Width};
use crate::error::Result;
use crate::machine::{Event, Tally};
use crate::plan::{Fusion, Member, PackingBuffer, PlanId, SharedLoop, Shift};
use crate::schedule::planner::request::Request;
use crate::schedule::planner::{NOMINAL_WIDTH, Price};
use crate::syntax::Role;

/// Temps that are wider than this are worth cutting into strips, even where nothing needs a copy.
const MOST_WHOLE_LANES: u64 = 256;

/// Which rows of a chain have a sparse tiling, and whether that makes copies of them.
#[derive(Clone, Copy)]
pub(super) struct Rows {
    pub count: u64,
    pub are_packed: bool,
}

impl<'a> Planner<'a> {
    pub(super) fn call(&self, op: usize) -> &'a Call {
        self.outline.ops[op].call().expect("the op is a call")
    }

    pub(super) fn dag(&self, call: &Call) -> &'a Arc<Dag> {
        &self.outline.routines[call.routine].dag
    }

    pub(super) fn is_joint(&self, call: &Call) -> bool {
        self.outline.routines[call.routine].is_joint
    }

    pub(super) fn is_direct(&self, call: &Call, view: &View) -> bool {
        call.is_direct(view, &self.outline.arrays[view.array])
    }

    /// Whether a formal is a vector of so many rows.
    pub(super) fn has_rows(&self, call: &Call, formal: usize, rows: u64) -> bool {
        let tensor = &self.dag(call).tensors[formal];
        call.views[formal].is_some() && tensor.pattern.is_none() && tensor.shape == [rows]
    }

    /// The fusions of all calls. The first plan that touches a movable array chooses its layout. So systems come first,
    /// then the calls with a sparse tiling, and of the others those that only read such arrays, from the deepest loops outwards.
    pub(super) fn calls(&mut self) -> Result<Vec<Priced>> {
        let joins = |a: &Op, b: &Op| {
            let is_plain = |call: &Call| {
                call.outer == 0
                    && call.bounds.is_empty()
                    && !self.is_joint(call)
                    && !self.dag(call).reduces_lanes()
            };
            a.call().zip(b.call()).is_some_and(|(a, b)| is_plain(a) && is_plain(b) && a.extents == b.extents)
        };
        let runs = self
            .runs(0..self.outline.ops.len(), joins)
            .into_iter()
            .filter(|run| self.outline.ops[run.start].call().is_some());
        let runs = runs.flat_map(|run| self.without_overlaps(run));
        let (systems, runs): (Vec<_>, Vec<_>) = runs.partition(|run| self.is_joint(self.call(run.start)));
        let mut fusions = systems.into_iter().map(|ops| self.in_strips(ops)).collect::<Result<Vec<_>>>()?;
        if self.settings.fuses() != Some(false) {
            fusions.extend(self.tiled_chains(&runs)?);
        }
        let mut is_left = vec![true; self.outline.ops.len()];
        fusions.iter().for_each(|priced| is_left[priced.fusion.ops.clone()].fill(false));
        let mut left = Vec::new();
        for run in runs.into_iter().map(|run| Vec::from_iter(run.filter(|&op| is_left[op]))) {
            left.extend(run.chunk_by(|a, b| a + 1 == *b).map(|ops| ops[0]..ops[0] + ops.len()));
        }
        left.sort_by_key(|ops| {
            let ops = &self.outline.ops[ops.clone()];
            let writes = ops.iter().any(|op| self.outline.arrays[op.target()].is_movable);
            (self.outline.is_optional(&ops[0]), writes, Reverse(ops[0].loops.len()))
        });
        for ops in left {
            fusions.extend(self.untiled(ops)?);
        }
        Ok(fusions)
    }

    /// Cuts a run where one call would touch what another writes, other than by the same view.
    fn without_overlaps(&self, ops: Range<usize>) -> Vec<Range<usize>> {
        let overlaps = |writer: usize, other: usize| {
            let target = self.call(writer).target();
            self.call(other).views.iter().flatten().any(|view| view != target && !view.is_apart_from(target))
        };
        let mut runs: Vec<Range<usize>> = Vec::new();
        for op in ops {
            let fits = |run: &Range<usize>| {
                run.len() < 2 * MOST_MEMBERS
                    && run.clone().all(|other| !overlaps(other, op) && !overlaps(op, other))
            };
            match runs.last_mut().filter(|run| fits(run)) {
                Some(run) => run.end += 1,
                None => runs.push(op..op + 1),
            }
        }
        runs
    }

    /// Whether a temp's value is made by these ops, and needed by no later one.
    fn is_local(&self, ops: &Range<usize>, view: &View) -> bool {
        let first = ops
            .clone()
            .map(|op| self.call(op))
            .find(|call| call.views.iter().flatten().any(|own| own == view));
        self.outline.arrays[view.array].role == Role::Temp
            && first.is_some_and(|call| call.target() == view && self.dag(call).tensors[0].role == Role::Out)
            && !self.liveness.is_needed_after(ops.end - 1, view.array)
    }

    fn needs_copy(&self, call: &Call) -> bool {
        call.views.iter().flatten().any(|view| !self.is_direct(call, view))
    }

    /// One chain if its calls can share copies or narrow their temps, and else one for each.
    pub(super) fn untiled(&mut self, ops: Range<usize>) -> Result<Vec<Priced>> {
        let first = self.call(ops.start);
        let is_wide =
            first.width().is_none_or(|width| width > MOST_WHOLE_LANES) || self.settings.fuse == Some(true);
        let gains = |op: usize| {
            self.needs_copy(self.call(op)) || is_wide && self.is_local(&ops, self.call(op).target())
        };
        // Threads share the strips of a solve, which they could not do within one strip of a chain.
        let shares_strips = self.settings.threads
            && ops.clone().any(|op| self.outline.routines[self.call(op).routine].is_chained);
        let is_joined = !shares_strips
            && first.lane().is_some()
            && self.settings.fuses() != Some(false)
            && ops.clone().any(gains);
        let runs = if is_joined { vec![ops] } else { ops.map(|op| op..op + 1).collect() };
        runs.into_iter().map(|ops| self.in_strips(ops)).collect()
    }

    fn in_strips(&mut self, ops: Range<usize>) -> Result<Priced> {
        let first = self.call(ops.start);
        let starts_total = self.dag(first).reduces_lanes() && self.dag(first).tensors[0].role == Role::Out;
        let is_cut = (ops.len() > 1 || self.needs_copy(first))
            && !self.is_joint(first)
            && !starts_total
            && first.width().is_none_or(|width| width > NOMINAL_WIDTH);
        let strip = is_cut.then_some(NOMINAL_WIDTH);
        let mut chain = self.chain(ops, strip, None);
        for member in &mut chain.members {
            let Member::Call { op, plan, .. } = member else { continue };
            let key = (self.call(*op).routine, self.lanes(self.call(*op), strip));
            if !self.decisions.numbers.contains_key(&key) {
                let dag = self.narrowed(self.call(*op), strip);
                let sizes = self.outline.routines.iter().map(|routine| routine.dag.terms.len());
                let mut request = Request {
                    unrolled: sizes.filter(|&terms| terms <= dag.terms.len()).sum(),
                    ..self.settings.of(&dag)
                };
                // An optional phase is not worth the time that a C compiler takes for straight-line code.
                request.room = self.outline.is_optional(&self.outline.ops[*op]).then_some(0);
                let number = self.add_routine(self.call(*op), request)?;
                self.decisions.numbers.insert(key, number.expect("only a tiling is refused"));
            }
            *plan = self.decisions.numbers[&key];
        }
        Ok(self.priced(chain))
    }

    fn lanes(&self, call: &Call, strip: Option<u64>) -> Option<Width> {
        let Some(strip) = strip else { return self.dag(call).lanes };
        Some(if call.width().is_some_and(|width| width % strip == 0) {
            Width::Fixed(strip)
        } else {
            Width::Dynamic
        })
    }

    /// The DAG of a call on one strip.
    pub(super) fn narrowed(&self, call: &Call, strip: Option<u64>) -> Arc<Dag> {
        let (dag, lanes) = (self.dag(call), self.lanes(call, strip));
        if dag.lanes == lanes { Arc::clone(dag) } else { Arc::new(Dag { lanes, ..Dag::clone(dag) }) }
    }

    /// How often a call runs its routine.
    pub(super) fn passes(&self, op: usize, strip: Option<u64>) -> f64 {
        let call = self.call(op);
        let strips = strip.zip(call.width()).map_or(1, |(strip, width)| width.div_ceil(strip));
        call.extents[..call.outer].iter().map(|&extent| self.length(extent)).product::<f64>() * strips as f64
    }

    /// The fusion of some calls, with no plans and no table yet. A buffer takes the place of one that is
    /// no longer needed.
    pub(super) fn chain(&mut self, ops: Range<usize>, strip: Option<u64>, rows: Option<Rows>) -> Fusion {
        let mut chain = Fusion { ops: ops.clone(), ..Fusion::default() };
        let mut spare: Vec<PackingBuffer> = Vec::new();
        for op in ops.clone() {
            let (call, mut packings) = (self.call(op), Vec::new());
            if self.is_joint(call) {
                chain.members.push(Member::Call {
                    op,
                    plan: PlanId::new(0),
                    packings: vec![None; call.views.len()],
                });
                continue;
            }
            for (formal, (view, tensor)) in call.views.iter().zip(&self.dag(call).tensors).enumerate() {
                let (is_wide, is_tiled) =
                    (tensor.wide, rows.is_some_and(|rows| self.has_rows(call, formal, rows.count)));
                let is_moved = rows.map_or(
                    strip.is_some() && is_wide && view.as_ref().is_some_and(|view| self.is_local(&ops, view)),
                    |rows| is_tiled && rows.are_packed,
                );
                let Some(view) = view.as_ref().filter(|view| is_moved || !self.is_direct(call, view)) else {
                    packings.push(None);
                    continue;
                };
                let number = chain
                    .packings
                    .iter()
                    .position(|packing| packing.view == *view)
                    .unwrap_or(chain.packings.len());
                if number == chain.packings.len() {
                    let like = spare
                        .iter()
                        .rposition(|other| (other.is_wide, other.is_tiled) == (is_wide, is_tiled));
                    let place = like.map_or_else(|| self.new_place(), |at| spare.remove(at).place);
                    chain.packings.push(PackingBuffer { view: view.clone(), place, is_wide, is_tiled });
                    chain.members.extend((tensor.role != Role::Out).then_some(Member::Load(number)));
                }
                packings.push(Some(number));
            }
            let later = || (op + 1..ops.end).map(|later| self.call(later));
            let is_final = later().all(|other| other.target() != call.target());
            let store = packings[0]
                .filter(|_| is_final && self.liveness.is_needed_after(ops.end - 1, call.target().array));
            let used = packings.iter().flatten().map(|&packing| &chain.packings[packing]);
            spare.extend(
                used.filter(|packing| {
                    !later().any(|other| other.views.iter().flatten().any(|view| *view == packing.view))
                })
                .cloned(),
            );
            chain.members.extend(
                [Member::Call { op, plan: PlanId::new(0), packings }]
                    .into_iter()
                    .chain(store.map(Member::Store)),
            );
        }
        let first = self.call(ops.start);
        let axes = (0..first.outer).map(|axis| (axis, 1)).chain(first.lane().zip(strip));
        let shared = |(index, step)| SharedLoop {
            step,
            shifts: vec![Shift { index, lag: 0 }; chain.members.len()],
            bands: None,
        };
        Fusion { loops: axes.map(shared).collect(), ..chain }
    }

    /// Each member as if it ran alone.
    pub(super) fn priced(&self, chain: Fusion) -> Priced {
        let (mut price, first) = (Price::default(), self.call(chain.ops.start));
        for member in &chain.members {
            let own = match member {
                Member::Call { plan, .. } => self.routines[*plan].price.clone(),
                Member::Load(packing) | Member::Store(packing) => {
                    self.copy(first, &chain, &chain.packings[*packing])
                }
                Member::Fill { op } | Member::Factor { op } | Member::Nest { op, .. } => {
                    self.lone_nest(*op, self.footprint(chain.ops.clone()))
                        .expect("only nests follow calls")
                        .price
                }
            };
            price.add(&own, self.passes(chain.ops.start, chain.strip(first)));
        }
        Priced { fusion: chain, price }
    }

    fn copy(&self, call: &Call, chain: &Fusion, packing: &PackingBuffer) -> Price {
        let (rows, mut events) = (self.outline.rows(&packing.view) as f64, Tally::default());
        let lanes = if packing.is_wide { chain.stride(call) } else { 1 } as usize;
        let slots = if self.is_direct(call, &packing.view) {
            self.settings.unit().slots(lanes, self.settings.scalar)
        } else {
            lanes as f64
        };
        events.add(Event::Slot, rows * (2.0 * slots + 1.0));
        let bytes = rows * (lanes * self.settings.scalar.bytes()) as f64;
        self.caches().traffic(
            &mut events,
            2.0 * bytes,
            self.bytes(&self.outline.arrays[packing.view.array].dimensions),
        );
        self.price(events)
    }
}
