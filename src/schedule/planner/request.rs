//! What a plan is asked to suit.

use std::sync::Arc;

use crate::dag::{Dag, Width};
use crate::machine::{Caches, Machine, Profile};
use crate::schedule::options::{Effort, Scheduler};

/// What a dynamic width is taken to be.
pub(crate) const NOMINAL_WIDTH: u64 = 32;

#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    pub dag: &'a Arc<Dag>,
    /// The first cache, if it is not the processor's own.
    pub cache: Option<Machine>,
    /// The processor's second and third caches lie behind it.
    pub has_outer_caches: bool,
    /// Each gets a plan of its own, but all share their shapes and as far as they can their blocks.
    pub units: &'static [Profile],
    pub scheduler: Scheduler,
    pub effort: Effort,
    pub threads: bool,
    /// The shape to take wherever it fits.
    pub shape: Option<&'a str>,
    /// Whether to prefetch, if that is not left to the prices.
    pub prefetch: Option<bool>,
}

impl<'a> Request<'a> {
    pub fn machine(self) -> Machine {
        self.cache.unwrap_or_else(|| Machine::first_cache(self.dag.scalar))
    }

    pub(super) fn preferred(self) -> Option<&'a str> {
        self.shape.or((self.scheduler == Scheduler::SourceOrder).then_some("rows"))
    }

    /// The units whose mean time decides. Of a file with several, those are the two widest. Code without lanes
    /// is the same on both.
    pub(super) fn priced(self) -> &'static [Profile] {
        let widest = &self.units[..self.units.len().min(2)];
        if self.dag.lanes.is_some() { widest } else { &widest[widest.len() - 1..] }
    }

    pub(super) fn caches(self, unit: &Profile) -> Caches {
        let (own, word) = (Caches::of(unit), self.dag.scalar.bytes() as u64);
        let Some(Machine { memory, line, .. }) = self.cache else { return own };
        Caches {
            line_bytes: line * word,
            first: memory * word,
            outer: own.outer.filter(|_| self.has_outer_caches),
        }
    }

    /// The bytes of the smallest second cache among the units that are priced.
    pub(super) fn second_cache(self) -> Option<u64> {
        self.priced().iter().filter_map(|unit| Some(self.caches(unit).outer?[0])).min()
    }

    /// The lanes that costs are modelled for.
    pub(super) fn width(self) -> u64 {
        if let Some(Width::Dynamic(_)) = self.dag.lanes { NOMINAL_WIDTH } else { self.dag.width() }
    }

    pub(super) fn row_bytes(self) -> u64 {
        self.width().saturating_mul(self.dag.scalar.bytes() as u64)
    }

    /// The lanes of a vector in straight-line code.
    pub(super) fn vector(self, unit: &Profile) -> u64 {
        (unit.lanes(self.dag.scalar) as u64).min(1 << self.width().max(1).ilog2())
    }
}
