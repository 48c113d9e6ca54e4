//! Plans a whole program: which ops are fused, their order within a fusion, and where the temps lie.

mod chains;
mod fusions;
mod numbering;
mod shared_loops;
mod sparse_tiling;
mod storage;
mod tasks;
mod trials;

use std::ops::Range;
use std::sync::Arc;

use index_vec::IndexVec;
use rustc_hash::FxHashMap;

use super::request::Request;
use super::routine::{self, Arrangement, Planned};
use super::{Price, Ranking, Room, SUPERNODES, Settings, Tiler, supernodal, system};
use crate::check::{Access, Extent, IndexSet, Joint, Parameter};
use crate::dag::Width;
use crate::dag::outline::{Call, FactorOp, Liveness, Nest, Op, OpKind, Outline, RoutineId};
use crate::error::Result;
use crate::game::check::CheckedProgram;
use crate::machine::{Caches, Event, Tally};
use crate::plan::{Fusion, Member, Plan, PlanId, Supernodes, Tiling};

/// What a dynamic size is taken to be, unless it is the width of a routine.
const NOMINAL_SIZE: u64 = 1024;
/// In a longer program, as when a loop had to be written out, no tile crosses statements.
const MOST_FUSED_OPS: usize = 4096;
/// The most ops that one fusion has.
const MOST_MEMBERS: usize = 16;

/// A program plan, and what the model says about it.
#[derive(Clone, Debug)]
pub(crate) struct PlannedProgram {
    pub checked: CheckedProgram,
    pub price: Price,
    /// Each shape that was priced, with the kernel's cycles if it were forced.
    pub ranking: Ranking,
}

impl PlannedProgram {
    /// The shapes of its ops, in the order in which they first run.
    pub fn shapes(&self) -> Vec<&'static str> {
        let mut shapes = Vec::new();
        let outline = self.checked.outline();
        for fusion in self
            .checked
            .plan()
            .fusions
            .iter()
            .filter(|fusion| !outline.is_optional(&outline.ops[fusion.ops.start]))
        {
            let plans = fusion.calls().map(|(_, plan, _)| &self.checked.routines()[plan].plans()[0]);
            let others = [
                fusion.has_nests().then_some(super::LOOPS),
                outline.ops[fusion.ops.start].factor().and(Some(SUPERNODES)),
            ];
            for shape in plans.flat_map(Plan::shapes).chain(others.into_iter().flatten()) {
                shapes.extend(Some(shape).filter(|shape| !shapes.contains(shape)));
            }
        }
        shapes
    }
}

/// A fusion with the price of one run of it.
struct Priced {
    fusion: Fusion,
    price: Price,
}

/// What the plans that have won so far leave to later ones.
#[derive(Clone)]
struct Decisions {
    arrays: Arrangement,
    /// By routine and width, the numbers of the plans without a sparse tiling.
    numbers: FxHashMap<(RoutineId, Option<Width>), PlanId>,
    /// See [`Request::room`].
    room: Option<usize>,
}

struct Planner<'a> {
    outline: &'a Outline,
    settings: Settings<'a>,
    liveness: Liveness<'a>,
    /// The nominal value of each parameter.
    values: Vec<i64>,
    /// The plans of routines so far, those that lost included.
    routines: IndexVec<PlanId, Planned>,
    factors: Vec<Arc<Supernodes>>,
    decisions: Decisions,
    /// The arrays and scratches so far.
    places: usize,
}

pub(crate) fn plan(outline: &Outline, mut settings: Settings) -> Result<PlannedProgram> {
    settings.fuse = if outline.ops.len() > MOST_FUSED_OPS { Some(false) } else { settings.fuse };
    settings.is_straight = outline.kernel.is_straight;
    settings.threads &= outline.batch.is_none();
    let arrays = Arrangement {
        layouts: outline.arrays.iter().map(|array| array.layout.clone()).collect(),
        is_settled: outline.arrays.iter().map(|array| !array.is_movable).collect(),
    };
    let has_system = outline.routines.iter().any(|routine| routine.is_chained) && !outline.factors.is_empty()
        || outline.kernel.statements.iter().any(|statement| statement.joint != Joint::Alone);
    let mut planner = Planner {
        outline,
        settings,
        liveness: Liveness::new(outline),
        values: Parameter::values(&outline.kernel.parameters, |_| NOMINAL_SIZE),
        routines: IndexVec::new(),
        factors: outline
            .factors
            .iter()
            .map(|factor| supernodal::plan(&factor.symbolic, settings).into())
            .collect(),
        decisions: Decisions {
            arrays,
            numbers: FxHashMap::default(),
            room: has_system.then_some(system::STRAIGHT_ROOM),
        },
        places: outline.arrays.len(),
    };
    let mut fusions = planner.calls()?;
    let mut is_left = vec![true; outline.ops.len()];
    fusions.iter().for_each(|priced| is_left[priced.fusion.ops.clone()].fill(false));
    for mut ops in planner.runs(0..outline.ops.len(), |a, b| a.nest().and(b.nest()).is_some()) {
        // The first nests may have followed the tiles of a call.
        ops.start = ops.clone().find(|&op| is_left[op]).unwrap_or(ops.end);
        match ops.clone().next().map(|first| &outline.ops[first].kind) {
            Some(&OpKind::Fill(array)) => fusions.push(planner.fill(array, ops)),
            Some(OpKind::Factor(op)) => fusions.push(planner.on_supernodes(op, ops)),
            Some(OpKind::Nest(_)) => fusions.extend(planner.fusions(ops)),
            Some(OpKind::Call(_)) | None => {}
        }
    }
    fusions.sort_by_key(|priced| priced.fusion.ops.start);
    planner.finish(fusions)
}

impl Planner<'_> {
    /// Cuts ops into runs that lie in the same loops, and in which each can go with the next.
    fn runs(&self, ops: Range<usize>, fits: impl Fn(&Op, &Op) -> bool) -> Vec<Range<usize>> {
        let runs =
            self.outline.ops[ops.clone()].chunk_by(|a, b| a.basic_block() == b.basic_block() && fits(a, b));
        runs.scan(ops.start, |next, run| Some(std::mem::replace(next, *next + run.len())..*next)).collect()
    }

    /// Plans the routine of a call, settles the layouts of its arrays, and gives the plan's number. See [`routine::plan`].
    fn add_routine(&mut self, call: &Call, request: Request) -> Result<Option<PlanId>> {
        let Decisions { arrays, room, .. } = &mut self.decisions;
        let bound = Vec::from_iter(call.views.iter().map(|view| Some(view.as_ref()?.array)));
        let is_settled = |(formal, array): (usize, &Option<usize>)| {
            array.is_none_or(|array| arrays.is_settled[array])
                || request.dag.tensors[formal].listed.is_some()
                || request.tiled.is_some_and(|tiled| tiled.formals[formal])
        };
        let formals = Arrangement {
            layouts: bound.iter().map(|array| arrays.layouts[(*array)?].clone()).collect(),
            is_settled: bound.iter().enumerate().map(is_settled).collect(),
        };
        let has_window = call.views.iter().flatten().any(|view| !view.shifts.is_empty());
        let Some(planned) =
            routine::plan(Request { room: request.room.or(*room), has_window, ..request }, formals)?
        else {
            return Ok(None);
        };
        let plan = &planned.checked.plans()[0];
        for (array, layout) in
            bound.iter().zip(&plan.layouts).filter_map(|(array, layout)| Some(((*array)?, layout)))
        {
            (arrays.layouts[array], arrays.is_settled[array]) = (layout.clone(), true);
        }
        *room = room.map(|room| room.saturating_sub(plan.root.unrolled()));
        Ok(Some(self.routines.push(planned)))
    }

    fn length(&self, extent: Extent) -> f64 {
        extent.with_values(&self.values) as f64
    }

    fn bytes(&self, dimensions: &[Extent]) -> f64 {
        dimensions.iter().map(|&extent| self.length(extent)).product::<f64>()
            * self.settings.scalar.bytes() as f64
    }

    fn new_place(&mut self) -> usize {
        self.places += 1;
        self.places - 1
    }

    /// See [`Tiler::tiling`]. A panel may take half of the second cache, or of the only one.
    fn tiling(&self, nest: &Nest) -> (Tiling, Tally) {
        let (settings, caches) = (self.settings, self.caches());
        let lengths = nest.statement.extents.iter().map(|&extent| self.length(extent)).collect();
        let is_contiguous =
            &|access: &Access, axis| self.outline.arrays[access.tensor].is_contiguous(access, axis);
        let room = Room::Cache(caches.outer.map_or(caches.first, |outer| outer[0]) as f64 / 2.0);
        Tiler { nest, settings, lengths, vectors: IndexSet::MAX, is_contiguous, room }.tiling()
    }

    fn caches(&self) -> Caches {
        self.settings.caches(self.settings.unit())
    }

    fn price(&self, events: Tally) -> Price {
        Price::of(events, self.settings.unit())
    }

    fn fill(&self, array: usize, ops: Range<usize>) -> Priced {
        let (bytes, mut events) = (self.bytes(&self.outline.arrays[array].dimensions), Tally::default());
        events.add(Event::Slot, 2.0 * bytes / self.settings.unit().port_bytes as f64);
        self.caches().traffic(&mut events, bytes, bytes);
        Priced {
            fusion: Fusion { members: vec![Member::Fill { op: ops.start }], ops, ..Fusion::default() },
            price: self.price(events),
        }
    }

    fn on_supernodes(&self, op: &FactorOp, ops: Range<usize>) -> Priced {
        let right_sides = op.action.right_sides().into_iter().map(|extent| self.length(extent)).product();
        Priced {
            fusion: Fusion { members: vec![Member::Factor { op: ops.start }], ops, ..Fusion::default() },
            price: supernodal::price(&self.factors[op.factor], &op.action, right_sides, self.settings),
        }
    }

    /// How often an op runs in a call of the kernel. A count that is not fixed is taken to be one.
    fn rounds(&self, op: usize) -> f64 {
        let op = &self.outline.ops[op];
        let counts = op.loops.iter().filter_map(|&counter| self.outline.kernel.count(counter).as_constant());
        let strips = self.outline.batch.as_ref().map_or(1.0, |batch| batch.strips(&self.values));
        strips * counts.map(|count| count as f64).product::<f64>() * f64::from(!self.outline.is_optional(op))
    }

    /// Drops the plans that lost, finds room for the temps, and has the result checked.
    fn finish(self, mut fusions: Vec<Priced>) -> Result<PlannedProgram> {
        let (mut price, mut kept, mut costs) =
            (Price::default(), IndexVec::<PlanId, PlanId>::new(), Vec::new());
        for Priced { fusion, price: own } in &mut fusions {
            let rounds = self.rounds(fusion.ops.start);
            price.add(own, rounds);
            costs.extend((rounds > 0.0 && fusion.has_nests()).then(|| vec![(super::LOOPS, 0.0)]));
            costs.extend(self.outline.ops[fusion.ops.start].factor().map(|_| vec![(SUPERNODES, 0.0)]));
            let strip = self.outline.ops[fusion.ops.start].call().and_then(|call| fusion.strip(call));
            for member in &mut fusion.members {
                let Member::Call { op, plan, .. } = member else { continue };
                let (planned, times) = (&self.routines[*plan], rounds * self.passes(*op, strip));
                costs.push(Vec::from_iter(
                    planned
                        .ranking
                        .iter()
                        .filter(|_| rounds > 0.0)
                        .map(|&(shape, cycles)| (shape, times * (cycles - planned.price.cycles))),
                ));
                *plan = kept.position(|kept| kept == plan).unwrap_or_else(|| kept.push(*plan));
            }
        }
        costs.retain(|offers| !offers.is_empty());
        let ranking =
            super::ranking(&costs).into_iter().map(|(shape, more)| (shape, price.cycles + more)).collect();
        let mut outline = self.outline.clone();
        outline
            .arrays
            .iter_mut()
            .zip(&self.decisions.arrays.layouts)
            .for_each(|(array, layout)| array.layout.clone_from(layout));
        for (factor, plan) in self.outline.factors.iter().zip(&self.factors) {
            outline.arrays[factor.arrays.storage].dimensions = vec![Extent::Fixed(plan.length)];
        }
        let plan = self.with_storage(&outline, fusions.into_iter().map(|priced| priced.fusion).collect());
        let routines = kept.into_iter().map(|plan| self.routines[plan].checked.clone()).collect();
        Ok(PlannedProgram {
            checked: CheckedProgram::new(&Arc::new(outline), plan, routines)?,
            price,
            ranking,
        })
    }
}
