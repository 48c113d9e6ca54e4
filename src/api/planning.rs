//! Which plan the C is made from, as its options say.

use std::sync::Arc;

use super::Program;
use crate::caller;
use crate::check::Axes;
use crate::dag::Dag;
use crate::dag::outline::Outline;
use crate::emit::c::{COptions, Style};
use crate::error::{Diagnostic, Error, ErrorKind, Result};
use crate::game::check::Checked;
use crate::machine::{Event, Machine, Profile, Target};
use crate::plan::Plan;
use crate::schedule::planner::{self, Mastered, Planned, Price, Settings, TRACE};
use crate::schedule::{self, Options, Outcome, Scheduler};

/// For a cache that is the only one, `auto` also plays the game on up to this many terms.
const MOST_PLAYED_TERMS: u64 = 1 << 20;

#[derive(Clone, Debug)]
pub(super) enum Found {
    Master(Mastered),
    /// For the DAG of the whole kernel.
    Cache(Planned),
    Scratchpad(Checked, Box<Outcome>),
}

impl Found {
    /// The price, and the ranking of the shapes.
    fn priced(&self) -> Option<(&Price, &[(&'static str, f64)])> {
        match self {
            Self::Master(Mastered { price, ranking, .. }) | Self::Cache(Planned { price, ranking, .. }) => {
                Some((price, ranking))
            }
            Self::Scratchpad(..) => None,
        }
    }

    fn cycles(&self) -> f64 {
        self.priced().map_or(0.0, |priced| priced.0.cycles)
    }

    fn ranking(&self) -> &[(&'static str, f64)] {
        self.priced().map_or(&[], |priced| priced.1)
    }

    /// This plan, with the shapes of another among its alternatives.
    fn beside(mut self, other: &Self) -> Self {
        if let Self::Master(Mastered { ranking, .. }) | Self::Cache(Planned { ranking, .. }) = &mut self {
            ranking.extend(other.ranking());
            ranking.sort_by(|a, b| a.1.total_cmp(&b.1));
        }
        self
    }
}

#[derive(Clone, Debug)]
pub(super) struct Planning {
    pub found: Found,
    pub units: &'static [Profile],
    pub machine: Machine,
    pub scheduler: &'static str,
    pub warnings: Vec<Diagnostic>,
}

impl Planning {
    pub fn new(program: &Program, options: &COptions) -> Result<Self> {
        let machine = options.machine.unwrap_or_else(|| COptions::default_machine(program.scalar()));
        machine.check()?;
        let units =
            Profile::of(if options.style == Style::Cache { options.target } else { Some(Target::Generic) });
        let mut planner = Planner { program, options, machine, warnings: Vec::new() };
        let found = if options.style == Style::Cache {
            planner.for_cache(units)?
        } else {
            planner.for_scratchpad()?
        };
        planner.warn_of_expansion(&found);
        let scheduler = if options.order.is_some() { "given" } else { options.scheduler.name() };
        Ok(Self { found, units, machine, scheduler, warnings: planner.warnings })
    }

    /// The game, if the plan spells it out.
    pub fn game(&self) -> Option<&Outcome> {
        if let Found::Scratchpad(_, outcome) = &self.found { Some(outcome) } else { None }
    }

    pub fn shape(&self) -> String {
        let shapes = match &self.found {
            Found::Scratchpad(..) => vec!["scratchpad"],
            Found::Cache(planned) => planned.checked.plans()[0].shapes(),
            Found::Master(mastered) => mastered.shapes(),
        };
        if shapes.is_empty() { "empty".to_owned() } else { shapes.join("+") }
    }

    pub fn cost(&self) -> u64 {
        self.game().map_or(self.found.cycles() as u64, Outcome::cost)
    }

    pub fn unit(&self) -> &'static str {
        if self.game().is_some() { "transfers" } else { "cycles" }
    }

    pub fn ranking(&self) -> &[(&'static str, f64)] {
        self.found.ranking()
    }

    pub fn events(&self) -> impl Iterator<Item = (Event, f64)> {
        self.found.priced().into_iter().flat_map(|priced| priced.0.events.iter())
    }
}

struct Planner<'a> {
    program: &'a Program,
    options: &'a COptions,
    machine: Machine,
    warnings: Vec<Diagnostic>,
}

impl Planner<'_> {
    /// The game that `--emit trace` would give.
    fn play(&self, machine: Machine) -> Result<Outcome> {
        let game =
            Options::new(machine).with_scheduler(self.options.scheduler).with_effort(self.options.effort);
        match &self.options.order {
            Some(order) => self.program.outcome_in_order(machine, order),
            None if self.program.require_fixed_sizes().is_ok() => self.program.best_outcome(&game),
            None => schedule::schedule(&self.program.symbolic()?, &game),
        }
    }

    fn for_scratchpad(&self) -> Result<Found> {
        if self.options.threads || self.options.shape.is_some() {
            return Err(Error::new(
                "a scratchpad plays one trace, so it takes neither --threads nor --shape",
            ));
        }
        if self.program.kernel().is_some_and(|kernel| kernel.phases.len() > 1) {
            return Err(Error::new("a scratchpad plays one trace, so its kernel cannot have several phases"));
        }
        let outcome = self.play(self.machine)?;
        let plan = Plan::of_moves(self.machine, outcome.trace.placement.clone(), outcome.trace.moves.clone());
        Ok(Found::Scratchpad(Checked::new(&outcome.trace.dag, vec![plan])?, Box::new(outcome)))
    }

    /// A game, and a shape for sparse statements that is forced on dense ones, need every term.
    fn warn_of_expansion(&mut self, found: &Found) {
        let (Found::Cache(Planned { checked, .. }) | Found::Scratchpad(checked, _)) = found else { return };
        let Some(kernel) =
            self.program.kernel().filter(|_| checked.dag().terms.len() as u64 > MOST_PLAYED_TERMS)
        else {
            return;
        };
        if let Some((span, what)) = Axes::of(kernel).first_symbolic(kernel, checked.dag().lanes.is_some()) {
            let message = format!("{what} is expanded, since these options need the terms one by one");
            let options = caller::either("--order, --shape, --style scratchpad,", "`shape`");
            let note =
                format!("it stays symbolic without {options} and the schedulers `exact` and `christofides`");
            self.warnings.push(kernel.source.warning(span, message).with_note(note));
        }
    }

    /// Without a game on the whole kernel.
    fn by_shapes(&mut self, settings: Settings) -> Result<Found> {
        let whole = || -> Result<Found> {
            let planned = planner::by_stage(settings.of(&self.program.symbolic()?))?;
            planner::require_shape(settings.shape, &planned.ranking)?;
            Ok(Found::Cache(planned))
        };
        let by_outline = |outline: Arc<Outline>| -> Result<(Mastered, Vec<Diagnostic>)> {
            let mastered = planner::master(&outline, settings)?;
            planner::require_shape(settings.shape, &mastered.ranking)?;
            Ok((mastered, outline.warnings.clone()))
        };
        match self.program.outline().transpose().map(|outline| by_outline(outline?)) {
            None => whole(),
            Some(Ok((mastered, warnings))) => {
                self.warnings.extend(warnings);
                Ok(Found::Master(mastered))
            }
            Some(Err(error)) if error.kind() == ErrorKind::Internal => Err(error),
            // The terms one by one may still fit the limits, or the shape.
            Some(Err(error)) => {
                whole().map_err(|other| if other.kind() == ErrorKind::Internal { other } else { error })
            }
        }
    }

    /// Whether a game on the whole kernel is quick enough to be tried unasked.
    fn is_small(&self) -> bool {
        let outline = self.program.outline().ok().flatten();
        let is_outline_small = outline.is_none_or(|outline| outline.terms() <= 2 * MOST_PLAYED_TERMS);
        let fits = |dag: Arc<Dag>| {
            (dag.terms.len() as u64).saturating_mul(dag.width().min(self.machine.line)) <= MOST_PLAYED_TERMS
        };
        is_outline_small && self.program.symbolic().is_ok_and(fits)
    }

    fn for_cache(&mut self, units: &'static [Profile]) -> Result<Found> {
        let COptions {
            machine: cache,
            outer_caches,
            scheduler,
            effort,
            threads,
            prefetch,
            fuse,
            ref order,
            ref shape,
            ..
        } = *self.options;
        let (scalar, shape, has_outer_caches) =
            (self.program.scalar(), shape.as_deref(), outer_caches || cache.is_none());
        let settings = Settings {
            scalar,
            cache,
            has_outer_caches,
            units,
            scheduler,
            effort,
            threads,
            shape,
            prefetch,
            fuse,
        };
        match shape {
            Some(shape) if order.is_some() && shape != TRACE => {
                return Err(Error::new("--order leaves no choice of --shape"));
            }
            _ if order.is_some() || shape == Some(TRACE) => return self.follow(settings),
            _ => {}
        }
        let by_stage = self.by_shapes(settings)?;
        let is_asked = matches!(scheduler, Scheduler::Exact | Scheduler::Christofides);
        let is_stalled = by_stage.priced().is_some_and(|priced| priced.0.is_stalled());
        let may_gain =
            scheduler == Scheduler::Auto && !has_outer_caches && !threads && fuse.is_none() && is_stalled;
        if shape.is_some() || !(is_asked || may_gain && self.is_small()) {
            return Ok(by_stage);
        }
        match self.follow(settings) {
            Ok(game) if is_asked || game.cycles() < by_stage.cycles() => Ok(game.beside(&by_stage)),
            Ok(game) => Ok(by_stage.beside(&game)),
            Err(error) if error.kind() == ErrorKind::Internal => Err(error),
            Err(error) => {
                let message =
                    format!("the scheduler `{}` cannot order this kernel, so `auto` does", scheduler.name());
                let warning = Diagnostic::new(message).into_warning();
                let warning = error
                    .diagnostics()
                    .iter()
                    .fold(warning, |warning, cause| warning.with_note(cause.message.clone()));
                self.warnings.extend(is_asked.then_some(warning));
                Ok(by_stage)
            }
        }
    }

    /// A cache evicts by recency and holds the tables too, so `auto` plays on half of it.
    fn follow(&mut self, settings: Settings) -> Result<Found> {
        let half = Machine { memory: self.machine.memory / 2, ..self.machine };
        let is_auto = self.options.scheduler == Scheduler::Auto && self.options.order.is_none();
        let outcome = match is_auto.then(|| self.play(half)) {
            Some(Ok(outcome)) => outcome,
            Some(Err(error)) if error.kind() == ErrorKind::Internal => return Err(error),
            _ => self.play(self.machine)?,
        };
        if settings.threads {
            let threads = caller::either("--threads", "threads=True");
            let warning = Diagnostic::new(format!(
                "the terms run in the order of one game, so {threads} has no effect"
            ));
            let note = caller::either(
                "for threads, leave out --order and --scheduler, and name no --shape trace",
                "for threads, leave out `scheduler` and shape=\"trace\"",
            );
            self.warnings.push(warning.with_note(note).into_warning());
        }
        planner::in_order_of(settings, &outcome.trace).map(Found::Cache)
    }
}
