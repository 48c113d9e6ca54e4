//! Which plan the C is made from, as its options say.

use super::Program;
use crate::emit::c::{COptions, Style};
use crate::error::{Diagnostic, Error, ErrorKind, Result};
use crate::game::check::Checked;
use crate::machine::{Event, Machine, Profile, Target};
use crate::plan::Plan;
use crate::schedule::planner::{self, Planned, Request, TRACE};
use crate::schedule::{self, Options, Outcome, Scheduler};

/// For a cache that is the only one, `auto` also plays the game on up to this many terms.
const MOST_PLAYED_TERMS: u64 = 1 << 20;

#[derive(Clone, Debug)]
enum Found {
    Cache(Planned),
    Scratchpad(Checked, Box<Outcome>),
}

#[derive(Clone, Debug)]
pub(super) struct Planning {
    found: Found,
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
            Found::Cache(planner.for_cache(units)?)
        } else {
            planner.for_scratchpad()?
        };
        let scheduler = if options.order.is_some() { "given" } else { options.scheduler.name() };
        Ok(Self { found, units, machine, scheduler, warnings: planner.warnings })
    }

    pub fn checked(&self) -> &Checked {
        let (Found::Cache(Planned { checked, .. }) | Found::Scratchpad(checked, _)) = &self.found;
        checked
    }

    /// The game, if the plan spells it out.
    pub fn game(&self) -> Option<&Outcome> {
        if let Found::Scratchpad(_, outcome) = &self.found { Some(outcome) } else { None }
    }

    fn planned(&self) -> Option<&Planned> {
        if let Found::Cache(planned) = &self.found { Some(planned) } else { None }
    }

    pub fn shape(&self) -> String {
        match self.checked().plans()[0].shapes().as_slice() {
            _ if self.game().is_some() => "scratchpad".to_owned(),
            [] => "empty".to_owned(),
            shapes => shapes.join("+"),
        }
    }

    pub fn cost(&self) -> u64 {
        match &self.found {
            Found::Cache(planned) => planned.price.cycles as u64,
            Found::Scratchpad(_, outcome) => outcome.cost(),
        }
    }

    pub fn unit(&self) -> &'static str {
        if self.game().is_some() { "transfers" } else { "cycles" }
    }

    pub fn ranking(&self) -> &[(&'static str, f64)] {
        self.planned().map_or(&[], |planned| &planned.ranking)
    }

    pub fn events(&self) -> impl Iterator<Item = (Event, f64)> {
        self.planned().into_iter().flat_map(|planned| planned.price.events.iter())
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
        let outcome = self.play(self.machine)?;
        let plan = Plan::of_moves(self.machine, outcome.trace.placement.clone(), outcome.trace.moves.clone());
        Ok(Found::Scratchpad(Checked::new(&outcome.trace.dag, vec![plan])?, Box::new(outcome)))
    }

    fn for_cache(&mut self, units: &'static [Profile]) -> Result<Planned> {
        let COptions {
            machine: cache,
            outer_caches,
            scheduler,
            effort,
            threads,
            prefetch,
            ref order,
            ref shape,
            ..
        } = *self.options;
        let (dag, shape, has_outer_caches) =
            (&self.program.symbolic()?, shape.as_deref(), outer_caches || cache.is_none());
        let request =
            Request { dag, cache, has_outer_caches, units, scheduler, effort, threads, shape, prefetch };
        match shape {
            Some(shape) if order.is_some() && shape != TRACE => {
                return Err(Error::new("--order leaves no choice of --shape"));
            }
            _ if order.is_some() || shape == Some(TRACE) => return self.follow(request),
            _ => {}
        }
        let by_stage = planner::by_stage(request)?;
        let is_asked = matches!(scheduler, Scheduler::Exact | Scheduler::Christofides);
        let is_small =
            (dag.terms.len() as u64).saturating_mul(dag.width().min(self.machine.line)) <= MOST_PLAYED_TERMS;
        let may_gain = scheduler == Scheduler::Auto
            && !has_outer_caches
            && !threads
            && is_small
            && by_stage.price.is_stalled();
        if shape.is_some() || !(is_asked || may_gain) {
            return Ok(by_stage);
        }
        match self.follow(request) {
            Ok(game) if is_asked || game.price.cycles < by_stage.price.cycles => Ok(game.beside(&by_stage)),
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
    fn follow(&mut self, request: Request) -> Result<Planned> {
        let half = Machine { memory: self.machine.memory / 2, ..self.machine };
        let is_auto = self.options.scheduler == Scheduler::Auto && self.options.order.is_none();
        let outcome = match is_auto.then(|| self.play(half)) {
            Some(Ok(outcome)) => outcome,
            Some(Err(error)) if error.kind() == ErrorKind::Internal => return Err(error),
            _ => self.play(self.machine)?,
        };
        if request.threads {
            let warning =
                Diagnostic::new("the terms run in the order of one game, so --threads has no effect");
            let note = "for threads, leave out --order and --scheduler, and name no --shape trace";
            self.warnings.push(warning.with_note(note).into_warning());
        }
        planner::in_order_of(request, &outcome.trace)
    }
}
