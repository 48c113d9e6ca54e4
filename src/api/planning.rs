//! Which plan the C is made from, as its options say.

use std::sync::Arc;

use super::Program;
use super::validation::unless_refused;
use crate::caller;
use crate::check::Axes;
use crate::dag::outline::{Outline, Sequence, Supernodal};
use crate::dag::{Dag, Placement};
use crate::emit::c::{COptions, Style};
use crate::error::{Diagnostic, Error, ErrorKind, Result};
use crate::game::Trace;
use crate::machine::{Machine, Profile, Target};
use crate::schedule::planner::{self, PlannedProgram, Settings, TRACE};
use crate::schedule::{self, Effort, Options, Outcome, Scheduler};

/// For a cache that is the only one, `auto` also plays the game on up to this many terms.
const MOST_PLAYED_TERMS: u64 = 1 << 20;

#[derive(Clone, Debug)]
pub(super) struct Planning {
    pub planned: PlannedProgram,
    /// The game of a scratchpad.
    pub game: Option<Outcome>,
    pub units: &'static [Profile],
    pub machine: Machine,
    pub scheduler: &'static str,
    pub warnings: Vec<Diagnostic>,
}

pub(super) fn settings<'a>(
    program: &Program,
    options: &'a COptions,
    units: &'static [Profile],
) -> Settings<'a> {
    let COptions { machine: cache, scheduler, effort, threads, prefetch, fuse, .. } = *options;
    Settings {
        scalar: program.scalar(),
        cache,
        has_outer_caches: options.outer_caches || cache.is_none(),
        units,
        scheduler,
        effort,
        threads,
        shape: options.shape.as_deref(),
        prefetch,
        fuse,
        builds_quickly: options.is_for_loading && effort != Effort::Max,
        is_straight: false,
        progress: Some(&options.progress),
        scratchpad: None,
    }
}

impl Planning {
    pub fn new(program: &Program, options: &COptions) -> Result<Self> {
        let machine = options.machine.unwrap_or_else(|| COptions::default_machine(program.scalar()));
        machine.check()?;
        let units =
            Profile::of(if options.style == Style::Cache { options.target } else { Some(Target::Generic) });
        let (settings, scheduler) = (settings(program, options, units), options.scheduler);
        let mut planner = Planner { program, options, machine, warnings: Vec::new() };
        let (planned, game) = match options.style {
            Style::Cache => (planner.for_cache(settings)?, None),
            _ => planner.for_scratchpad(settings).map(|(planned, game)| (planned, Some(game)))?,
        };
        let warnings = [planned.checked.outline().warnings.clone(), planner.warnings].concat();
        let scheduler = if options.order.is_some() { "given" } else { scheduler.name() };
        Ok(Self { planned, game, units, machine, scheduler, warnings })
    }

    pub fn outline(&self) -> &Outline {
        self.planned.checked.outline()
    }

    pub fn shape(&self) -> String {
        let shapes = self.planned.shapes();
        if shapes.is_empty() { "empty".to_owned() } else { shapes.join("+") }
    }

    pub fn cost(&self) -> u64 {
        self.game.as_ref().map_or(self.planned.price.cycles as u64, Outcome::cost)
    }

    pub fn unit(&self) -> &'static str {
        if self.game.is_some() { "transfers" } else { "cycles" }
    }
}

fn warning(message: &str, cause: &Error) -> Diagnostic {
    let notes = cause.diagnostics().iter().map(|cause| cause.message.clone());
    notes.fold(Diagnostic::new(message).into_warning(), Diagnostic::with_note)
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

    fn for_scratchpad(&self, settings: Settings) -> Result<(PlannedProgram, Outcome)> {
        if self.program.kernel().is_some_and(|kernel| kernel.phases.len() > 1) {
            let error = Error::new(
                "on elements, a scratchpad plays one trace, so its kernel cannot have several phases",
            );
            return Err(error.with_note("with --tiles it can".to_owned()));
        }
        let outcome = self.play(self.machine)?;
        let outline =
            self.term_by_term(&outcome.trace.dag, Some(&outcome.trace.placement), Sequence::Moves)?;
        Ok((planner::plan(&outline, Settings { scratchpad: Some(&outcome.trace), ..settings })?, outcome))
    }

    /// The outline of a game, or for a shape of sparse statements that is forced on dense ones. It warns if it is large.
    fn term_by_term(&self, dag: &Dag, placement: Option<&Placement>, sequence: Sequence) -> Result<Outline> {
        let mut outline = self.program.outline_of(dag, placement, sequence)?;
        if let Some(kernel) = self.program.kernel().filter(|_| dag.terms.len() as u64 > MOST_PLAYED_TERMS)
            && let Some((span, what)) = Axes::of(kernel).first_symbolic(kernel, dag.lanes.is_some())
        {
            let message = format!("{what} is expanded, since these options need the terms one by one");
            let options = caller::either("--order, --shape, a scratchpad without --tiles,", "`shape`");
            let note =
                format!("it stays symbolic without {options} and the schedulers `exact` and `christofides`");
            outline.warnings.push(kernel.source.warning(span, message).with_note(note));
        }
        Ok(outline)
    }

    /// A tensor may be too large to hold whole, while the terms touch little of it. All axes and loops are then
    /// expanded, with a warning that gives the outline's `error` as the cause.
    fn expanded_within_limits(&self, error: Error) -> Result<Arc<Outline>> {
        let dag = (error.kind() != ErrorKind::Internal).then(|| self.program.symbolic().ok()).flatten();
        let Some(dag) = dag else { return Err(error) };
        let mut outline = self.program.outline_of(&dag, None, Sequence::Source)?;
        outline.warnings.push(warning("the dense indices and the loops of this kernel are expanded", &error));
        Ok(Arc::new(outline))
    }

    /// The outline in which factorisations have no terms, if any is to run so.
    fn on_supernodes(&self, settings: Settings) -> Result<Option<Outline>> {
        let Some((kernel, least_terms)) =
            self.program.kernel().filter(|kernel| kernel.may_factor()).zip(settings.least_on_supernodes())
        else {
            return Ok(None);
        };
        let patterns = self.program.listed_patterns(self.options)?;
        let outline = Outline::of(
            kernel,
            &Supernodal { least_terms, most_bytes: self.options.most_factor_bytes, patterns },
        );
        Ok(Some(outline?).filter(|outline| !outline.factors.is_empty()))
    }

    /// Without a game on the whole kernel.
    fn by_shapes(&self, settings: Settings) -> Result<PlannedProgram> {
        let on_terms = || self.program.outline().or_else(|error| self.expanded_within_limits(error));
        let outline = match self.on_supernodes(settings) {
            Ok(outline) => outline.map_or_else(on_terms, |outline| Ok(outline.into()))?,
            Err(error) if error.kind() == ErrorKind::Internal => return Err(error),
            Err(error) => on_terms().map_err(|_| error)?,
        };
        let in_strips = match self.program.kernel().zip(settings.batching()) {
            Some((kernel, batching)) if outline.factors.is_empty() => {
                unless_refused(outline.in_strips(kernel, batching))?
            }
            _ => None,
        };
        let outline = in_strips.flatten().map_or(outline, Arc::new);
        self.options.progress.report(0.2);
        let planned = planner::plan(&outline, settings)?;
        let Err(unfit) = planner::require_shape(settings.shape, &planned.ranking) else { return Ok(planned) };
        let Ok(dag) = self.program.symbolic() else { return Err(unfit.into()) };
        let planned = planner::plan(&self.term_by_term(&dag, None, Sequence::Source)?, settings)?;
        planner::require_shape(settings.shape, &planned.ranking).map_err(|_| unfit)?;
        Ok(planned)
    }

    /// Whether a game on the whole kernel is quick enough to be tried unasked.
    fn is_small(&self) -> bool {
        let is_in_reach = |outline: Arc<Outline>| {
            outline.is_one_call() || outline.terms(&outline.kernel.unit_values()) <= 2 * MOST_PLAYED_TERMS
        };
        let fits = |dag: Arc<Dag>| {
            (dag.terms.len() as u64).saturating_mul(dag.width().min(self.machine.line)) <= MOST_PLAYED_TERMS
        };
        self.program.outline().is_ok_and(is_in_reach) && self.program.symbolic().is_ok_and(fits)
    }

    fn for_cache(&mut self, settings: Settings) -> Result<PlannedProgram> {
        let (Settings { scheduler, threads, shape, fuse, has_outer_caches, .. }, order) =
            (settings, &self.options.order);
        match shape {
            Some(shape) if order.is_some() && shape != TRACE => {
                return Err(Error::new("--order leaves no choice of --shape"));
            }
            _ if order.is_some() || shape == Some(TRACE) => return self.follow(settings),
            _ => {}
        }
        let by_shapes = self.by_shapes(settings)?;
        let is_asked = matches!(scheduler, Scheduler::Exact | Scheduler::Christofides);
        let is_stalled = by_shapes.price.is_stalled();
        let may_gain = scheduler == Scheduler::Auto
            && !has_outer_caches
            && !threads
            && fuse.is_none()
            && is_stalled
            && by_shapes.checked.outline().factors.is_empty();
        if shape.is_some() || !(is_asked || may_gain && self.is_small()) {
            return Ok(by_shapes);
        }
        match self.follow(settings) {
            Ok(game) => {
                let mut ranking = [game.ranking.clone(), by_shapes.ranking.clone()].concat();
                ranking.sort_by(|a, b| a.1.total_cmp(&b.1));
                Ok(PlannedProgram {
                    ranking,
                    ..if is_asked || game.price.cycles < by_shapes.price.cycles { game } else { by_shapes }
                })
            }
            Err(error) if error.kind() == ErrorKind::Internal => Err(error),
            Err(error) => {
                let message =
                    format!("the scheduler `{}` cannot order this kernel, so `auto` does", scheduler.name());
                self.warnings.extend(is_asked.then(|| warning(&message, &error)));
                Ok(by_shapes)
            }
        }
    }

    /// A cache evicts by recency and holds the tables too, so `auto` plays on half of it.
    fn follow(&mut self, settings: Settings) -> Result<PlannedProgram> {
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
        let Trace { dag, placement, moves, .. } = &outcome.trace;
        let outline = self.term_by_term(dag, Some(placement), Sequence::Given(moves.terms().collect()))?;
        planner::plan(&outline, Settings { shape: Some(TRACE), ..settings })
    }
}
