//! What a plan is asked to suit.

use std::sync::Arc;

use crate::dag::outline::Batching;
use crate::dag::{Dag, Width};
use crate::game::Trace;
use crate::machine::{Caches, Machine, Profile};
use crate::plan::TiledFormals;
use crate::schedule::options::{Effort, Progress, Scheduler};
use crate::tensor::Scalar;

/// The shape of a factorisation without terms, and of its solves.
pub(crate) const SUPERNODES: &str = "supernodes";
/// The shape that finds columns with one pattern.
pub(super) const COLUMNS: &str = "columns";
/// Those that a system's terms can have.
const SYSTEM_SHAPES: [&str; 4] = ["straight", COLUMNS, "gather", "rows"];

/// What a dynamic width is taken to be.
pub(crate) const NOMINAL_WIDTH: u64 = 32;
const LEAST_ON_SUPERNODES: u64 = 20_000;
const MOST_UNROLLED_IN_STRIPS: usize = 12_000;

#[derive(Clone, Copy)]
pub(crate) struct Settings<'a> {
    pub scalar: Scalar,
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
    /// Whether to prefetch and whether to fuse, if that is not left to the prices.
    pub prefetch: Option<bool>,
    pub fuse: Option<bool>,
    /// The C compiler's time counts, as when the code is built where it is used.
    pub builds_quickly: bool,
    /// The kernel is a strip of a batch, all of which is to be straight-line code.
    pub is_straight: bool,
    pub progress: Option<&'a Progress>,
    /// The game that a scratchpad plays, in place of any shape.
    pub scratchpad: Option<&'a Trace>,
}

#[derive(Clone, Copy)]
pub(super) struct Request<'a> {
    pub dag: &'a Arc<Dag>,
    pub settings: Settings<'a>,
    /// The tiles that the blocks must keep to.
    pub tiled: Option<&'a TiledFormals>,
    /// The terms that are unrolled if this routine and all smaller ones become straight-line code.
    pub unrolled: usize,
    /// In a kernel with a system, this replaces `unrolled`: the budget of straight-line statements that is left.
    pub room: Option<usize>,
    /// It reads a window, whose rows overlap. So its data take far less of a cache than the model counts.
    pub has_window: bool,
}

impl<'a> Settings<'a> {
    pub(super) fn of(self, dag: &'a Arc<Dag>) -> Request<'a> {
        Request { dag, settings: self, tiled: None, unrolled: dag.terms.len(), room: None, has_window: false }
    }

    /// The straight-line statements that a shape may have, which are `usual` unless the C compiler's time counts.
    pub(super) fn most_unrolled(self, usual: usize) -> usize {
        if self.builds_quickly && self.shape.is_none() { usual / 6 } else { usual }
    }

    /// How a batch may run in strips, if it may.
    pub fn batching(self) -> Option<Batching> {
        let most_unrolled = self.most_unrolled(MOST_UNROLLED_IN_STRIPS) as u64;
        let may_strip =
            self.preferred().is_none_or(|shape| shape == "straight") && self.fuses() != Some(false);
        may_strip.then_some(Batching { most_unrolled, threads: self.threads })
    }

    /// The updates from which a factorisation runs on supernodes, unless the shape of its terms is given. Smaller ones are
    /// faster as straight-line code.
    pub fn least_on_supernodes(self) -> Option<u64> {
        match self.preferred() {
            Some(SUPERNODES) => Some(0),
            Some(shape) if SYSTEM_SHAPES.contains(&shape) => None,
            _ => Some(if self.builds_quickly { 0 } else { LEAST_ON_SUPERNODES }),
        }
    }

    pub(super) fn report(self, share: f64) {
        self.progress.iter().for_each(|progress| progress.report(share));
    }

    pub fn machine(self) -> Machine {
        self.cache.unwrap_or_else(|| Machine::first_cache(self.scalar))
    }

    pub(super) fn preferred(self) -> Option<&'a str> {
        self.shape.or((self.scheduler == Scheduler::SourceOrder).then_some("rows"))
    }

    /// Whether tiles cross statements, if that is not left to the prices.
    pub(super) fn fuses(self) -> Option<bool> {
        self.fuse.or((self.scheduler == Scheduler::SourceOrder).then_some(false))
    }

    /// The unit that decides where only one is priced: of a file with several, the second widest.
    pub(super) fn unit(self) -> &'static Profile {
        &self.units[self.units.len().min(2) - 1]
    }

    pub(super) fn caches(self, unit: &Profile) -> Caches {
        let (own, word) = (Caches::of(unit), self.scalar.bytes() as u64);
        let Some(Machine { memory, line, .. }) = self.cache else { return own };
        Caches {
            line_bytes: line * word,
            first: memory * word,
            outer: own.outer.filter(|_| self.has_outer_caches),
        }
    }
}

impl Request<'_> {
    /// The units whose mean time decides. Of a file with several, those are the two widest. Code without lanes
    /// is the same on both.
    pub(super) fn priced(self) -> &'static [Profile] {
        let widest = &self.settings.units[..self.settings.units.len().min(2)];
        if self.dag.lanes.is_some() { widest } else { &widest[widest.len() - 1..] }
    }

    /// The bytes of the smallest second cache among the units that are priced.
    pub(super) fn second_cache(self) -> Option<u64> {
        self.priced().iter().filter_map(|unit| Some(self.settings.caches(unit).outer?[0])).min()
    }

    /// The lanes that costs are modelled for.
    pub(super) fn width(self) -> u64 {
        if self.dag.lanes == Some(Width::Dynamic) { NOMINAL_WIDTH } else { self.dag.width() }
    }

    pub(super) fn row_bytes(self) -> u64 {
        self.width().saturating_mul(self.dag.scalar.bytes() as u64)
    }

    /// The lanes of a vector in straight-line code.
    pub(super) fn vector(self, unit: &Profile) -> u64 {
        (unit.lanes(self.dag.scalar) as u64).min(1 << self.width().max(1).ilog2())
    }
}
