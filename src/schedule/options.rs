//! What a caller may choose about a schedule.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use crate::game::Machine;

/// A way to order the terms.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scheduler {
    /// The best of a portfolio of searches.
    #[default]
    Auto,
    /// The terms as the loops would run them.
    SourceOrder,
    /// A search for the optimum, for a few dozen terms. When its budget ends, it keeps the best schedule so far.
    Exact,
    /// Christofides' algorithm, for a single level. On two slots it is within 3/2 of the optimum.
    Christofides,
}

impl Scheduler {
    /// Every scheduler.
    pub const ALL: &[Self] = &[Self::Auto, Self::SourceOrder, Self::Exact, Self::Christofides];

    /// The name on the command line, such as `source-order`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::SourceOrder => "source-order",
            Self::Exact => "exact",
            Self::Christofides => "christofides",
        }
    }
}

/// How much work a search may do. Budgets count work and not seconds, so results repeat.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Effort {
    /// For very large kernels and quick looks.
    Fast,
    /// The default.
    #[default]
    Normal,
    /// For schedules that are made once and used often.
    Max,
}

impl Effort {
    /// Every level.
    pub const ALL: &[Self] = &[Self::Fast, Self::Normal, Self::Max];

    /// The name on the command line, such as `fast`.
    pub fn name(self) -> &'static str {
        ["fast", "normal", "max"][self as usize]
    }
}

/// A callback for the progress of a search. Any thread may call it.
#[derive(Clone, Default)]
pub(crate) struct Progress(Option<Arc<dyn Fn(f64) + Send + Sync>>);

impl Progress {
    pub fn new(listener: impl Fn(f64) + Send + Sync + 'static) -> Self {
        Self(Some(Arc::new(listener)))
    }

    /// Reports the share of the work that is done, from 0 to 1.
    pub fn report(&self, share: f64) {
        crate::cancel::checkpoint();
        if let Some(listener) = &self.0 {
            listener(share);
        }
    }

    /// The progress of a step that takes the work from share `from` to share `to`.
    pub fn part(&self, from: f64, to: f64) -> Self {
        let scaled = |whole: Arc<dyn Fn(f64) + Send + Sync>| move |share| whole(from + share * (to - from));
        Self(self.0.clone().map(|whole| Arc::new(scaled(whole)) as _))
    }
}

impl fmt::Debug for Progress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Progress")
    }
}

/// The machine, and how to search for a schedule on it.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The fast memory.
    pub machine: Machine,
    /// The algorithm.
    pub scheduler: Scheduler,
    /// Its budget.
    pub effort: Effort,
    /// Whether the game is played on tiles, and its trace is of version 2.
    pub tiles: bool,
    /// Whether room is kept for transfers to run beside the arithmetic. A kernel is then played on tiles.
    pub overlap: bool,
    /// Whether tiles are chosen only by the lines that they move. Else they may move some more, where that makes their tasks much quicker.
    pub least_traffic: bool,
    pub(crate) progress: Progress,
    pub(crate) cancel: Option<Arc<AtomicBool>>,
}

impl Options {
    /// The default scheduler and effort on `machine`.
    pub fn new(machine: Machine) -> Self {
        Self { machine, ..Self::default() }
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

    /// Plays the game on tiles, or on elements.
    #[must_use]
    pub fn with_tiles(self, tiles: bool) -> Self {
        Self { tiles, ..self }
    }

    /// Keeps room for transfers to run beside the arithmetic, or not.
    #[must_use]
    pub fn with_overlap(self, overlap: bool) -> Self {
        Self { overlap, ..self }
    }

    /// Chooses tiles only by the lines that they move, or by the speed of their tasks too.
    #[must_use]
    pub fn with_least_traffic(self, least_traffic: bool) -> Self {
        Self { least_traffic, ..self }
    }

    /// Ends the search with an error of the kind [`Cancelled`](crate::ErrorKind::Cancelled), soon after any thread sets `flag`.
    /// That unwinds the search's stack, so it does not go with `panic = "abort"`.
    #[must_use]
    pub fn with_cancel(self, flag: Arc<AtomicBool>) -> Self {
        Self { cancel: Some(flag), ..self }
    }

    /// Calls `listener`, from any thread, with the share of the search that is done, from 0 to 1.
    #[must_use]
    pub fn with_progress(self, listener: impl Fn(f64) + Send + Sync + 'static) -> Self {
        Self { progress: Progress::new(listener), ..self }
    }
}
