//! A kernel as C, and the plan that it was made from.

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::sync::{Arc, OnceLock};

use super::planning::{Found, Planning};
use super::{Program, Schedule, Signature};
use crate::dag::{self, Dag, Width};
use crate::emit::c::{self, COptions, Files};
use crate::emit::{master_plan, plan};
use crate::error::{Diagnostic, ErrorKind, Result};
use crate::game::check::CheckedMaster;
use crate::lower::{lower, lower_master, order};
use crate::machine::Machine;
use crate::plan::Plan;
use crate::schedule::planner::{NOMINAL_WIDTH, Planned};
use crate::schedule::played::Recorder;
use crate::schedule::{self, Effort, Options, Problem, played};
use crate::text::counted;

/// Beyond this many terms and elements, a summary does not write the lanes out.
const MOST_SUMMARISED: u64 = 1 << 20;

/// Nor does it follow a master plan term by term beyond this many.
const MOST_FOLLOWED: u64 = 1 << 18;

/// A kernel as C, with what the cost model says about it.
#[derive(Clone, Debug)]
pub struct CCode {
    program: Program,
    planning: Planning,
    shape: String,
    files: Files,
    /// Without the optional phases, and with them.
    signatures: [Signature; 2],
    /// Its game, once the summary or a caller has asked for it.
    played: OnceLock<Result<Schedule>>,
}

impl Program {
    /// Writes the kernel as a C function.
    ///
    /// # Errors
    ///
    /// If the options do not suit the kernel.
    pub fn emit_c(&self, options: &COptions) -> Result<CCode> {
        let (whole, mut options) = (self.extended(), options.clone());
        let patterns = whole.listed_patterns(&options)?;
        if let Some(order) = &mut options.order {
            order.extend(self.expanded()?.terms.len()..whole.expanded()?.terms.len());
        }
        let options = &options;
        let emit = |form: &Self| {
            let planning = Planning::new(form, options)?;
            let shape = planning.shape();
            let line = format!("{shape}, modelled at {} {}", planning.cost(), planning.unit());
            let mut lowered = match &planning.found {
                Found::Master(mastered) => lower_master(&mastered.checked, planning.units),
                Found::Cache(Planned { checked, .. }) | Found::Scratchpad(checked, _) => {
                    let sizes = Vec::from_iter(
                        form.kernel().into_iter().flat_map(|kernel| &kernel.parameters).cloned(),
                    );
                    lower(checked, &sizes, planning.units)
                }
            };
            form.kernel().inspect(|kernel| lowered.signature.describe(kernel));
            patterns.iter().for_each(|&tensor| lowered.list_pattern(tensor));
            let signatures = [false, true].map(|optional| Signature::new(&lowered.signature, optional));
            let files = c::files(lowered, form.text(), options, &line);
            Ok(CCode {
                program: form.required(),
                planning,
                shape,
                files,
                signatures,
                played: OnceLock::new(),
            })
        };
        // An order counts the terms with all brackets multiplied out.
        if options.order.is_some() { emit(whole) } else { whole.in_best_form(emit) }
    }

    /// The tensors whose coordinates the C lists: the arguments whose patterns are inferred, and those asked for.
    fn listed_patterns(&self, options: &COptions) -> Result<BTreeSet<usize>> {
        let tensors = self.kernel().into_iter().flat_map(|kernel| &kernel.tensors).enumerate();
        let inferred = tensors.filter(|(_, tensor)| tensor.role.is_argument() && tensor.can_grow());
        let named = options.patterns.iter().map(|name| Ok(self.sparse_tensor(name)?.1));
        inferred.map(|(number, _)| Ok(number)).chain(named).collect()
    }
}

impl CCode {
    /// The function's name in C.
    pub fn name(&self) -> &str {
        &self.files.name
    }

    /// The self-contained C file.
    pub fn source(&self) -> &str {
        &self.files.source
    }

    /// Its header, for C and C++.
    pub fn header(&self) -> &str {
        &self.files.header
    }

    /// What its functions take, but for those of optional phases.
    pub fn signature(&self) -> &Signature {
        &self.signatures[0]
    }

    /// The same with the optional phases, and with the [arguments](crate::Argument::optional) that only they take.
    pub fn signature_with_optional_phases(&self) -> &Signature {
        &self.signatures[1]
    }

    /// A C program to link with [`Self::source`]. It calls the function on zeros for a twentieth of a second, and
    /// prints the least seconds that a call took.
    pub fn timer(&self) -> &str {
        &self.files.timer
    }

    /// The code shape. Where statements differ, their shapes joined by `+`.
    pub fn shape(&self) -> &str {
        &self.shape
    }

    /// The terms that one call runs. A dynamic size counts as one. If they are many, they may be counted from the
    /// ranges of the dense indices.
    pub fn terms(&self) -> u64 {
        match self.plan() {
            Ok((dag, _)) => (self.required_terms(dag) as u64).saturating_mul(dag.width()),
            Err(master) => match master.outline().terms() {
                few @ ..=MOST_FOLLOWED => self.program.term_count().unwrap_or(few),
                many => many,
            },
        }
    }

    /// Those of the optional phases come last.
    fn required_terms(&self, dag: &Dag) -> usize {
        let phases = self.program.kernel().map_or(0, |kernel| kernel.phases.len()).max(1);
        dag.terms.forms.partition_point(|&form| dag.forms[form as usize].section.phase < phases)
    }

    /// The modelled cost of one call, in the unit that [`Self::cost_unit`] names.
    pub fn cost(&self) -> u64 {
        self.planning.cost()
    }

    /// What the cost counts, such as `cycles`.
    pub fn cost_unit(&self) -> &str {
        self.planning.unit()
    }

    /// Each shape that [`COptions::with_shape`] can force on this kernel, with its modelled cost; the best first.
    /// `trace` is among them only if its game was played.
    pub fn alternatives(&self) -> impl Iterator<Item = (&str, u64)> {
        self.planning.ranking().iter().map(|&(shape, cycles)| (shape, cycles as u64))
    }

    /// Where the options could not be followed.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.planning.warnings
    }

    /// The plan for the widest unit with its DAG, or else the master plan.
    fn plan(&self) -> Result<(&Arc<Dag>, &Plan), &CheckedMaster> {
        match &self.planning.found {
            Found::Master(mastered) => Err(&mastered.checked),
            Found::Cache(Planned { checked, .. }) | Found::Scratchpad(checked, _) => {
                Ok((checked.dag(), &checked.plans()[0]))
            }
        }
    }

    /// The game that the C plays on its cache or scratchpad. Of a file for several vector units, it is that of the widest.
    ///
    /// # Errors
    ///
    /// If a size is dynamic, a term does not fit in the cache, or the terms of all lanes are too many for a trace.
    pub fn schedule(&self) -> Result<Schedule> {
        self.played().clone()
    }

    fn played(&self) -> &Result<Schedule> {
        self.played.get_or_init(|| self.play())
    }

    fn play(&self) -> Result<Schedule> {
        self.program.require_fixed_sizes()?;
        let outcome = match (self.planning.game(), self.plan()) {
            (Some(outcome), _) => outcome.clone(),
            (None, Ok((planned, plan))) => {
                let dag = match planned.lanes {
                    _ if self.signatures[0].phases.len() == self.signatures[1].phases.len() => {
                        Arc::clone(planned)
                    }
                    Some(_) => self.program.symbolic()?,
                    None => self.program.expanded()?,
                };
                played::exactly(&dag, (planned, plan), self.planning.machine)?
            }
            (None, Err(master)) => {
                let (written, _) = self.program.written()?.expect("only a kernel has a master plan");
                let dag = Arc::new(dag::build_labelled(written)?);
                let mut recorder = Recorder::new(&dag);
                order::visit_terms(master, self.planning.units, |statement, label| {
                    recorder.add(statement, label)
                })?;
                recorder.finish(master, self.planning.machine)?
            }
        };
        Ok(Schedule::new(self.program.clone(), outcome, self.planning.scheduler))
    }

    /// One line with the shape, the modelled cost, and the lines that the C moves beside the source order's and
    /// the bound. It takes about as long as a trace of the source order.
    ///
    /// # Errors
    ///
    /// If the verifier refuses the C's order, which is a fault of pebblec.
    pub fn try_summary(&self) -> Result<String> {
        let (terms, name, shape) = (counted(self.terms(), "term"), self.name(), self.shape());
        let line =
            format!("{terms} in {name}(): shape {shape}, modelled cost {} {}", self.cost(), self.cost_unit());
        Ok([line].into_iter().chain(self.traffic()?).collect::<Vec<_>>().join("; "))
    }

    /// The line of [`try_summary`](Self::try_summary), or else the text of its error.
    pub fn summary(&self) -> String {
        self.try_summary().unwrap_or_else(|error| error.to_string())
    }

    fn traffic(&self) -> Result<Option<String>> {
        let Machine { memory, line, .. } = self.planning.machine;
        let is_small = match self.plan() {
            Ok((dag, _)) => {
                let size = ((dag.terms.len() + dag.variables) as u64).saturating_mul(dag.width());
                dag.lanes.is_none() || size <= MOST_SUMMARISED || self.planning.game().is_some()
            }
            Err(master) => master.outline().terms() <= MOST_FOLLOWED,
        };
        let figures = match is_small.then(|| self.played()) {
            Some(Ok(schedule)) => {
                let stats = schedule.stats();
                Some((schedule.cost().to_string(), stats.source_order, stats.lower_bound, String::new()))
            }
            Some(Err(error)) if error.kind() == ErrorKind::Internal => return Err(error.clone()),
            _ => self.estimate(),
        };
        Ok(figures.map(|(moved, source_order, bound, note)| {
            let source_order = source_order.map_or(String::new(), |cost| format!(", source order {cost}"));
            format!("M={memory} B={line}{note}: {moved} lines moved{source_order}, lower bound {bound}")
        }))
    }

    /// From one strip: the lines moved, the source order's, the bound, and the size that was assumed.
    fn estimate(&self) -> Option<(String, Option<u64>, u64, String)> {
        let ((dag, plan), machine) = (self.plan().ok()?, self.planning.machine);
        let (mut dag, options, mut note) = (Dag::clone(dag), Options::new(machine), String::new());
        if let Some(Width::Dynamic(size)) = dag.lanes {
            note = format!(" {}={NOMINAL_WIDTH}", self.program.kernel()?.parameters[size?].name);
            dag.lanes = Some(Width::Fixed(NOMINAL_WIDTH));
        }
        let moved = match self.planning.game() {
            Some(game) => game.counts.cost().saturating_mul(machine.strips(&dag)),
            None => played::roughly(&dag, plan, machine, dag.width())?,
        };
        let problem = Problem::new(&dag, &options).ok()?;
        let source_order = problem.source_order_cost(&problem.tasks()).saturating_mul(machine.strips(&dag));
        let bound = schedule::lower_bound(&dag, machine, source_order, Effort::Fast).cost;
        Some((format!("about {moved}"), Some(source_order), bound, note))
    }

    /// Writes the plan as a tree for people, and what the model counts. The text is no stable format.
    ///
    /// # Errors
    ///
    /// Those of `out`.
    pub fn write_plan(&self, out: &mut dyn Write) -> io::Result<()> {
        writeln!(out, "plan of {}() for {}", self.name(), self.planning.units[0].name)?;
        match self.plan() {
            Ok((dag, own)) => plan::write(dag, own, 0, out)?,
            Err(master) => master_plan::write(master, out)?,
        }
        writeln!(out, "\nmodelled at {} {}", self.cost(), self.cost_unit())?;
        let price = self.planning.units[0].price;
        self.planning
            .events()
            .filter(|&(_, count)| count >= 0.5)
            .try_for_each(|(event, count)| writeln!(out, "{count:>12.0} {event:?} at {}", price(event)))?;
        self.alternatives().try_for_each(|(shape, cost)| writeln!(out, "shape {shape}: {cost}"))
    }
}
