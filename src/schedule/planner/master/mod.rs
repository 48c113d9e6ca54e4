//! Plans a whole program: which steps form a group, their order within it, and where the temps lie.

mod chains;
mod frames;
mod numbering;
mod storage;
mod tasks;
mod tiling;
mod trials;
mod waves;

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{Planned, Price, Settings};
use crate::check::{Extent, Parameter};
use crate::dag::Width;
use crate::dag::outline::{Liveness, Outline, Step, Work};
use crate::error::Result;
use crate::game::check::CheckedMaster;
use crate::machine::{Event, Tally};
use crate::plan::{Action, Group, Order, Plan};

/// What a dynamic size is taken to be, unless it is the width of a routine.
const NOMINAL_SIZE: u64 = 1024;
/// In a longer program, as when a loop had to be written out, no tile crosses statements.
const MOST_FUSED_STEPS: usize = 4096;
/// The most steps that one group has.
const MOST_MEMBERS: usize = 16;

/// A master plan, and what the model says about it.
#[derive(Clone, Debug)]
pub(crate) struct Mastered {
    pub checked: CheckedMaster,
    pub price: Price,
    /// As that of [`Planned`].
    pub ranking: Vec<(&'static str, f64)>,
}

impl Mastered {
    /// The shapes of its steps, in the order in which they first run.
    pub fn shapes(&self) -> Vec<&'static str> {
        let mut shapes = Vec::new();
        for group in &self.checked.plan().groups {
            let plans = group.runs().map(|(_, _, plan, _)| &self.checked.routines()[plan].plans()[0]);
            for shape in plans
                .flat_map(Plan::shapes)
                .chain(matches!(group.order, Order::Wave(_)).then_some(super::LOOPS))
            {
                shapes.extend(Some(shape).filter(|shape| !shapes.contains(shape)));
            }
        }
        shapes
    }
}

/// A group with the price of one run of it.
struct Priced {
    group: Group,
    price: Price,
}

struct Planner<'a> {
    outline: &'a Outline,
    settings: Settings<'a>,
    liveness: Liveness<'a>,
    /// Of the parameters.
    values: Vec<i64>,
    /// The plans of routines so far; and by routine and width, the numbers of those without a frame.
    routines: Vec<Planned>,
    numbers: FxHashMap<(usize, Option<Width>), usize>,
    /// The arrays and scratches so far.
    places: usize,
}

pub(crate) fn master(outline: &Arc<Outline>, mut settings: Settings) -> Result<Mastered> {
    settings.fuse = if outline.steps.len() > MOST_FUSED_STEPS { Some(false) } else { settings.fuse };
    let (liveness, values) =
        (Liveness::new(outline), Parameter::values(&outline.kernel.parameters, NOMINAL_SIZE));
    let (routines, numbers) = Default::default();
    let mut planner =
        Planner { outline, settings, liveness, values, routines, numbers, places: outline.arrays.len() };
    let mut groups = planner.calls()?;
    for steps in planner.runs(0..outline.steps.len(), |a, b| a.nest().and(b.nest()).is_some()) {
        match outline.steps[steps.start].work {
            Work::Fill(array) => groups.push(planner.fill(array, steps)),
            Work::Nest(_) => groups.extend(planner.waves(steps)),
            Work::Call(_) => {}
        }
    }
    groups.sort_by_key(|priced| priced.group.steps.start);
    planner.finish(outline, groups)
}

impl Planner<'_> {
    /// Cuts steps into runs that lie in the same loops, and in which each can go with the next.
    fn runs(&self, steps: Range<usize>, fits: impl Fn(&Step, &Step) -> bool) -> Vec<Range<usize>> {
        let runs = self.outline.steps[steps.clone()]
            .chunk_by(|a, b| (&a.loops, a.phase) == (&b.loops, b.phase) && fits(a, b));
        runs.scan(steps.start, |next, run| Some(std::mem::replace(next, *next + run.len())..*next)).collect()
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

    /// Counts `bytes` that come from wherever a set of so many `held` bytes lies.
    fn traffic(&self, events: &mut Tally, bytes: f64, held: f64) {
        let caches = self.settings.caches(self.settings.unit());
        let missed = caches.levels().into_iter().filter(|&(capacity, _)| held > capacity as f64);
        missed.for_each(|(_, event)| events.add(event, bytes / caches.line_bytes as f64));
    }

    fn price(&self, events: Tally) -> Price {
        Price::of(events, self.settings.unit())
    }

    fn fill(&self, array: usize, steps: Range<usize>) -> Priced {
        let (bytes, mut events) = (self.bytes(&self.outline.arrays[array].dimensions), Tally::default());
        events.add(Event::Slot, 2.0 * bytes / self.settings.unit().port_bytes as f64);
        self.traffic(&mut events, bytes, bytes);
        Priced { group: Group { steps, order: Order::Fill }, price: self.price(events) }
    }

    /// How often a step runs. A count that is not fixed is taken to be one.
    fn rounds(&self, step: usize) -> f64 {
        let counts = self.outline.steps[step].loops.iter().map(|&counter| self.outline.kernel.count(counter));
        counts.filter_map(|count| count.as_constant()).map(|count| count as f64).product()
    }

    /// Drops the plans that lost, finds room for the temps, and has the result checked.
    fn finish(self, outline: &Arc<Outline>, mut groups: Vec<Priced>) -> Result<Mastered> {
        let (mut price, mut kept, mut costs) = (Price::default(), Vec::new(), Vec::new());
        for Priced { group, price: own } in &mut groups {
            let rounds = self.rounds(group.steps.start);
            price.add(own, rounds);
            costs.extend(matches!(group.order, Order::Wave(_)).then(|| vec![(super::LOOPS, 0.0)]));
            let Order::Chain(chain) = &mut group.order else { continue };
            for action in &mut chain.actions {
                let Action::Run { step, plan, .. } = action else { continue };
                let (planned, times) = (&self.routines[*plan], rounds * self.passes(*step, chain.strip));
                costs.push(Vec::from_iter(
                    planned
                        .ranking
                        .iter()
                        .map(|&(shape, cycles)| (shape, times * (cycles - planned.price.cycles))),
                ));
                kept.extend(Some(*plan).filter(|plan| !kept.contains(plan)));
                *plan = kept.iter().position(|kept| kept == plan).expect("it was just kept");
            }
        }
        costs.retain(|offers| !offers.is_empty());
        let ranking =
            super::ranking(&costs).into_iter().map(|(shape, more)| (shape, price.cycles + more)).collect();
        let plan = self.with_storage(groups.into_iter().map(|priced| priced.group).collect());
        let routines = kept.into_iter().map(|plan| self.routines[plan].checked.clone()).collect();
        Ok(Mastered { checked: CheckedMaster::new(outline, plan, routines)?, price, ranking })
    }
}
