//! What a caller may choose about the C.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use crate::machine::{Machine, Target};
use crate::schedule::{Effort, Progress, Scheduler, planner};
use crate::tensor::Scalar;

/// The kind of fast memory that the C is written for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Style {
    /// A cache, which the processor fills.
    #[default]
    Cache,
    /// A buffer, which the C fills through load and store macros.
    Scratchpad,
}

impl Style {
    /// Every style.
    pub const ALL: &[Self] = &[Self::Cache, Self::Scratchpad];

    /// The name on the command line, such as `scratchpad`.
    pub fn name(self) -> &'static str {
        ["cache", "scratchpad"][self as usize]
    }
}

/// How to write a kernel as C.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct COptions {
    /// The function's name. One that C cannot take, or that its library uses, is changed.
    pub name: String,
    /// The cache or scratchpad, beyond which all memory counts as slow. `None` stands for
    /// [`Self::usual_machine`], with the second and third caches of a common processor behind it.
    pub machine: Option<Machine>,
    /// Whether those two lie behind `machine` as well.
    pub outer_caches: bool,
    /// The algorithm that orders the work for that memory.
    pub scheduler: Scheduler,
    /// Its budget.
    pub effort: Effort,
    /// The order of all terms, in place of a scheduler's, as for [`Program::schedule_in_order`](crate::Program::schedule_in_order).
    pub order: Option<Vec<usize>>,
    /// With `None`, the file picks its vector width in the preprocessor.
    pub target: Option<Target>,
    /// The kind of fast memory.
    pub style: Style,
    /// For a scratchpad: whether the C plays the game on tiles, in loops and with vector code.
    pub tiles: bool,
    /// For a scratchpad: whether transfers run beside the arithmetic. It implies `tiles`.
    pub overlap: bool,
    /// For a scratchpad on tiles, as [`Options::least_traffic`](crate::Options::least_traffic).
    pub least_traffic: bool,
    /// Whether independent work is shared out by OpenMP.
    pub threads: bool,
    /// Whether gcc and clang may fuse a product into a sum, which rounds once in place of twice.
    pub fma: bool,
    /// One of [`Self::shapes`], to be taken wherever it fits. With `None`, the cost model picks.
    pub shape: Option<String>,
    /// Whether the shapes that can prefetch rows do. With `None`, the cost model decides.
    pub prefetch: Option<bool>,
    /// Whether tiles cross statements wherever they can. With `None`, the cost model decides.
    pub fuse: Option<bool>,
    /// The sparse tensors whose coordinates the C lists, beside the arguments whose patterns are inferred.
    pub patterns: Vec<String>,
    /// Whether the tables go to a [file of their own](crate::CCode::write_tables), which the C loads or maps.
    pub separate_tables: bool,
    /// A factor on supernodes whose entries take more bytes than this is refused before it is planned.
    pub most_factor_bytes: Option<u64>,
    pub(crate) is_for_loading: bool,
    pub(crate) progress: Progress,
    pub(crate) cancel: Option<Arc<AtomicBool>>,
}

impl COptions {
    /// The defaults, for a function called `name`.
    pub fn new(name: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            machine: None,
            outer_caches: false,
            order: None,
            scheduler: Scheduler::default(),
            effort: Effort::default(),
            target: None,
            style: Style::default(),
            tiles: false,
            overlap: false,
            least_traffic: false,
            threads: false,
            fma: true,
            shape: None,
            prefetch: None,
            fuse: None,
            patterns: Vec::new(),
            separate_tables: false,
            most_factor_bytes: None,
            is_for_loading: false,
            progress: Progress::default(),
            cancel: None,
        }
    }

    /// A data cache of 32 KB with lines of 64 bytes, in words of `scalar`.
    pub fn default_machine(scalar: Scalar) -> Machine {
        Machine::first_cache(scalar)
    }

    /// The [default machine](Self::default_machine), but for a scratchpad on tiles with lines of one word.
    pub fn usual_machine(&self, scalar: Scalar) -> Machine {
        let (usual, is_on_tiles) = (Self::default_machine(scalar), self.tiles || self.overlap);
        if self.style == Style::Scratchpad && is_on_tiles { Machine::new(usual.memory, 1) } else { usual }
    }

    /// The name of every code shape.
    pub fn shapes() -> impl Iterator<Item = &'static str> {
        planner::shapes()
    }

    /// Describes the cache or scratchpad.
    #[must_use]
    pub fn with_machine(self, machine: impl Into<Option<Machine>>) -> Self {
        Self { machine: machine.into(), ..self }
    }

    /// Says whether a processor's second and third caches lie behind the one that is described.
    #[must_use]
    pub fn with_outer_caches(self, outer_caches: bool) -> Self {
        Self { outer_caches, ..self }
    }

    /// Gives the order of all terms.
    #[must_use]
    pub fn with_order(self, order: impl Into<Option<Vec<usize>>>) -> Self {
        Self { order: order.into(), ..self }
    }

    /// Chooses the algorithm.
    #[must_use]
    pub fn with_scheduler(self, scheduler: Scheduler) -> Self {
        Self { scheduler, ..self }
    }

    /// Chooses the budget.
    #[must_use]
    pub fn with_effort(self, effort: Effort) -> Self {
        Self { effort, ..self }
    }

    /// Chooses the vector unit.
    #[must_use]
    pub fn with_target(self, target: impl Into<Option<Target>>) -> Self {
        Self { target: target.into(), ..self }
    }

    /// Chooses the kind of fast memory.
    #[must_use]
    pub fn with_style(self, style: Style) -> Self {
        Self { style, ..self }
    }

    /// Plays the game of a scratchpad on tiles, or on elements.
    #[must_use]
    pub fn with_tiles(self, tiles: bool) -> Self {
        Self { tiles, ..self }
    }

    /// Lets the transfers of a scratchpad run beside the arithmetic, or not.
    #[must_use]
    pub fn with_overlap(self, overlap: bool) -> Self {
        Self { overlap, ..self }
    }

    /// Chooses the tiles of a scratchpad only by the lines that they move, or by the speed of their tasks too.
    #[must_use]
    pub fn with_least_traffic(self, least_traffic: bool) -> Self {
        Self { least_traffic, ..self }
    }

    /// Turns OpenMP on or off.
    #[must_use]
    pub fn with_threads(self, threads: bool) -> Self {
        Self { threads, ..self }
    }

    /// Turns fused multiply-adds on or off.
    #[must_use]
    pub fn with_fma(self, fma: bool) -> Self {
        Self { fma, ..self }
    }

    /// Turns prefetches on or off.
    #[must_use]
    pub fn with_prefetch(self, prefetch: impl Into<Option<bool>>) -> Self {
        Self { prefetch: prefetch.into(), ..self }
    }

    /// Turns tiles across statements on or off.
    #[must_use]
    pub fn with_fuse(self, fuse: impl Into<Option<bool>>) -> Self {
        Self { fuse: fuse.into(), ..self }
    }

    /// Adds the functions that tell the pattern of one more sparse tensor.
    #[must_use]
    pub fn with_pattern(mut self, tensor: impl Into<String>) -> Self {
        self.patterns.push(tensor.into());
        self
    }

    /// Limits the memory of a factor on supernodes.
    #[must_use]
    pub fn with_most_factor_bytes(self, bytes: impl Into<Option<u64>>) -> Self {
        Self { most_factor_bytes: bytes.into(), ..self }
    }

    /// Puts the tables in a file of their own, or in the C.
    #[must_use]
    pub fn with_separate_tables(self, separate_tables: bool) -> Self {
        Self { separate_tables, ..self }
    }

    /// For the Python package, which builds and loads the C at once. That C is short unless the effort is the greatest, and has
    /// nothing that only this pattern has. Its function `PEBBLEC_ATTACH` takes the separate tables, and trusts them.
    #[doc(hidden)]
    #[must_use]
    pub fn for_loading(self) -> Self {
        Self { separate_tables: true, is_for_loading: true, ..self }
    }

    /// As [`Options::with_progress`](crate::Options::with_progress). With several sparse statements, the shares may come out of order.
    #[must_use]
    pub fn with_progress(self, listener: impl Fn(f64) + Send + Sync + 'static) -> Self {
        Self { progress: Progress::new(listener), ..self }
    }

    /// As [`Options::with_cancel`](crate::Options::with_cancel).
    #[must_use]
    pub fn with_cancel(self, flag: Arc<AtomicBool>) -> Self {
        Self { cancel: Some(flag), ..self }
    }

    /// Forces a code shape.
    #[must_use]
    pub fn with_shape(self, shape: impl Into<String>) -> Self {
        Self { shape: Some(shape.into()), ..self }
    }
}
