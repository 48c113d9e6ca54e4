//! A kernel as C, and the plan that it was made from.

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::sync::{Arc, OnceLock};

use super::planning::Planning;
use super::validation::{Instance, unless_refused};
use super::{Program, Schedule, Signature};
use crate::cancel::unless_cancelled;
use crate::dag::{Dag, Width};
use crate::emit::c::{self, COptions, Files};
use crate::emit::program_plan;
use crate::error::{Diagnostic, Error, Result};
use crate::game::Trace;
use crate::ir::Module;
use crate::lower::lower;
use crate::machine::Machine;
use crate::schedule::planner::NOMINAL_WIDTH;
use crate::schedule::{Outcome, given};
use crate::text::counted;
use crate::validate::Validator;

/// Beyond this many terms, a summary does not count the lines that are moved.
const MOST_SUMMARISED: u64 = 1 << 20;
/// The same with a dynamic size. And beyond this many, terms are counted from the ranges of the dense indices.
const MOST_COUNTED: u64 = 1 << 18;

/// What the C was made from.
#[derive(Clone, Debug)]
pub(super) enum Basis {
    Plan(Box<Planning>),
    /// The game on tiles of a scratchpad.
    Tiles(Box<Schedule>),
}

/// A kernel as C, with what the cost model says about it.
#[derive(Clone, Debug)]
pub struct CCode {
    program: Program,
    basis: Basis,
    warnings: Vec<Diagnostic>,
    shape: String,
    module: Arc<Module>,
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
        unless_cancelled(options.cancel.as_ref(), || self.compile(options))
    }

    fn compile(&self, options: &COptions) -> Result<CCode> {
        self.require_arithmetic("has no C")?;
        let (whole, mut options) = (self.extended(), options.clone());
        let patterns = whole.listed_patterns(&options)?;
        if let Some(order) = &mut options.order {
            order.extend(self.expanded()?.terms.len()..whole.expanded()?.terms.len());
        }
        let idle = self.settle_scratchpad(&mut options)?;
        let phases = whole.kernel().into_iter().flat_map(|kernel| &kernel.phases);
        if let Some(phase) = phases
            .filter(|_| options.separate_tables && !options.is_for_loading)
            .find(|phase| phase.name.starts_with("tables_"))
        {
            return Err(Error::new(format!(
                "with --tables, the C's functions `tables_...` leave no room for the phase `{}`",
                phase.name
            )));
        }
        let options = &options;
        let emit = |form: &Self| {
            let (basis, module) = match options.tiles {
                true => form.scratchpad_on_tiles(options, &patterns)?,
                false => {
                    let planning = Planning::new(form, options)?;
                    options.progress.report(0.7);
                    let module =
                        lower(&planning.planned.checked, planning.units, &patterns, options.separate_tables);
                    options.progress.report(0.9);
                    form.validate(planning.planned.checked.outline(), &module)?;
                    (Basis::Plan(planning.into()), module)
                }
            };
            let (shape, warnings) = match &basis {
                Basis::Plan(planning) => (planning.shape(), &planning.warnings[..]),
                Basis::Tiles(schedule) => ("tile loops".to_owned(), schedule.warnings()),
            };
            let line = format!("{shape}, modelled at {} {}", basis.cost(), basis.unit());
            let files = c::files(&module, form.text(), options, &line);
            Ok(CCode {
                program: form.required(),
                warnings: [&idle, warnings, long_file(&files).as_slice()].concat(),
                signatures: [false, true].map(|optional| Signature::new(&module.signature, optional)),
                files,
                basis,
                shape,
                module: Arc::new(module),
                played: OnceLock::new(),
            })
        };
        // An order counts the terms with all brackets multiplied out.
        if options.order.is_some() { emit(whole) } else { whole.in_best_form(emit) }
    }

    /// The tensors whose coordinates the C lists: the arguments whose patterns are inferred, and those asked for.
    pub(super) fn listed_patterns(&self, options: &COptions) -> Result<BTreeSet<usize>> {
        let tensors = self.kernel().into_iter().flat_map(|kernel| &kernel.tensors).enumerate();
        let inferred = tensors.filter(|(_, tensor)| tensor.role.is_argument() && tensor.can_grow());
        let named = options.patterns.iter().map(|name| Ok(self.sparse_tensor(name)?.1));
        inferred.map(|(number, _)| Ok(number)).chain(named).collect()
    }
}

/// A C compiler takes some seconds for this many bytes of tables.
const LONGEST_QUIET_FILE: usize = 64 << 20;

fn long_file(files: &Files) -> Option<Diagnostic> {
    let megabytes = (files.tables.is_none() && files.source.len() > LONGEST_QUIET_FILE)
        .then_some(files.source.len() >> 20)?;
    let warning =
        Diagnostic::new(format!("this C has {megabytes} MB, which a C compiler reads slowly")).into_warning();
    Some(warning.with_note("--tables FILE puts its tables in a file of their own, which the C loads"))
}

impl Basis {
    fn cost(&self) -> u64 {
        match self {
            Self::Plan(planning) => planning.cost(),
            Self::Tiles(schedule) => schedule.cost(),
        }
    }

    fn unit(&self) -> &'static str {
        if let Self::Plan(planning) = self { planning.unit() } else { "transfers" }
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

    /// The bytes of the file of its [separate tables](COptions::separate_tables), if it has one.
    pub fn table_bytes(&self) -> Option<u64> {
        self.files.tables.as_ref().map(|file| file.bytes())
    }

    /// Writes that file, or nothing.
    ///
    /// # Errors
    ///
    /// Those of `out`.
    pub fn write_tables(&self, out: &mut dyn Write) -> io::Result<()> {
        self.files.tables.iter().try_for_each(|file| file.write(&self.module, out))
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
        let outline = match &self.basis {
            Basis::Plan(planning) => planning.outline(),
            Basis::Tiles(schedule) => return schedule.stats().terms,
        };
        match outline.terms(&outline.kernel.unit_values()) {
            few @ ..=MOST_COUNTED => self.program.term_count().unwrap_or(few),
            many => many,
        }
    }

    /// The modelled cost of one call, in the unit that [`Self::cost_unit`] names.
    pub fn cost(&self) -> u64 {
        self.basis.cost()
    }

    /// What the cost counts, such as `cycles`.
    pub fn cost_unit(&self) -> &str {
        self.basis.unit()
    }

    /// Each shape that [`COptions::with_shape`] can force on this kernel, with its modelled cost; the best first.
    /// `trace` is among them only if its game was played.
    pub fn alternatives(&self) -> impl Iterator<Item = (&str, u64)> {
        let ranking =
            if let Basis::Plan(planning) = &self.basis { &planning.planned.ranking[..] } else { &[] };
        ranking.iter().map(|&(shape, cycles)| (shape, cycles as u64))
    }

    /// Where the options could not be followed.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    pub(crate) fn module(&self) -> &Module {
        &self.module
    }

    /// The game that the C plays on its cache or scratchpad. Of a file for several vector units, it is that of the widest.
    ///
    /// # Errors
    ///
    /// If a size is dynamic, a term does not fit in the cache, or the terms of all lanes are too many for a trace.
    pub fn schedule(&self) -> Result<Schedule> {
        let planning = match &self.basis {
            Basis::Plan(planning) => planning,
            Basis::Tiles(schedule) => return Ok(Schedule::clone(schedule)),
        };
        let play = || {
            self.program.require_fixed_sizes()?;
            let outcome = match &planning.game {
                Some(outcome) => outcome.clone(),
                None => self.observe(
                    planning.machine,
                    &Instance {
                        values: planning.outline().kernel.unit_values(),
                        dag: self.program.expanded()?,
                    },
                )?,
            };
            Ok(Schedule::of_elements(self.program.clone(), outcome, planning.scheduler))
        };
        self.played.get_or_init(play).clone()
    }

    /// The game of the order and the layout that the validator sees.
    fn observe(&self, machine: Machine, Instance { values, dag }: &Instance) -> Result<Outcome> {
        let (order, placement) = Validator::new(self.module(), dag, values).observe(machine.line)?;
        given::play_placed(dag, machine, &order, placement)
    }

    /// One line with the shape, the modelled cost, and the lines that the C moves beside the source order's and
    /// the bound, if it has up to about a million terms. A dynamic size counts as 32 there.
    ///
    /// # Errors
    ///
    /// If the validator or the verifier refuses the C, which is a fault of pebblec.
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
        let (planning, machine @ Machine { memory, line, .. }) = match &self.basis {
            Basis::Plan(planning) => (Some(planning), planning.machine),
            Basis::Tiles(schedule) => (None, schedule.machine()),
        };
        let sizes =
            Vec::from_iter(self.signature().sizes.iter().map(|name| format!(" {name}={NOMINAL_WIDTH}")));
        let most = if sizes.is_empty() { MOST_SUMMARISED } else { MOST_COUNTED };
        let instance = |planning: &Planning| {
            self.program.instance(planning.outline(), self.module(), |_| NOMINAL_WIDTH, most)
        };
        let of_outcome = |outcome: Outcome| {
            (outcome.cost(), outcome.source_order_cost(&outcome.trace.dag).ok(), outcome.bound.cost)
        };
        let figures = match planning.map(|planning| (planning, &planning.game)) {
            Some((_, Some(Outcome { trace, counts, .. }))) if !sizes.is_empty() => {
                let dag = Arc::new(Dag {
                    lanes: trace.dag.lanes.and(Some(Width::Fixed(NOMINAL_WIDTH))),
                    ..Dag::clone(&trace.dag)
                });
                Some(of_outcome(Outcome::of_given(Trace { dag, ..trace.clone() }, *counts)))
            }
            Some((planning, None)) if !sizes.is_empty() => instance(planning)?
                .map_or(Ok(None), |instance| unless_refused(self.observe(machine, &instance)))?
                .map(of_outcome),
            Some((planning, None)) if instance(planning)?.is_none() => None,
            _ => unless_refused(self.schedule())?.map(|schedule| {
                (schedule.cost(), schedule.stats().source_order, schedule.stats().lower_bound)
            }),
        };
        Ok(figures.map(|(moved, source_order, bound)| {
            let source_order = source_order.map_or(String::new(), |cost| format!(", source order {cost}"));
            format!(
                "M={memory} B={line}{}: {moved} lines moved{source_order}, lower bound {bound}",
                sizes.concat()
            )
        }))
    }

    /// Writes the plan as a tree for people, and what the model counts. The text is no stable format.
    ///
    /// # Errors
    ///
    /// Those of `out`.
    pub fn write_plan(&self, out: &mut dyn Write) -> io::Result<()> {
        let planning = match &self.basis {
            Basis::Plan(planning) => planning,
            Basis::Tiles(schedule) => return schedule.write_report(0..0, out),
        };
        writeln!(out, "plan of {}() for {}", self.name(), planning.units[0].name)?;
        program_plan::write(&planning.planned.checked, out)?;
        writeln!(out, "\nmodelled at {} {}", self.cost(), self.cost_unit())?;
        let price = planning.units[0].price;
        planning
            .planned
            .price
            .events
            .iter()
            .filter(|&(_, count)| count >= 0.5)
            .try_for_each(|(event, count)| writeln!(out, "{count:>12.0} {event:?} at {}", price(event)))?;
        self.alternatives().try_for_each(|(shape, cost)| writeln!(out, "shape {shape}: {cost}"))
    }
}

#[cfg(test)]
mod tests {
    use crate::{COptions, ErrorKind, Kernel};

    #[test]
    fn a_summary_of_wrong_code_is_an_internal_error() {
        let program =
            Kernel::parse("k.peb", "in x: dense[4]; out y: dense[4]; y = x;").unwrap().check().unwrap();
        let mut code = program.emit_c(&COptions::new("f")).unwrap();
        std::sync::Arc::make_mut(&mut code.module).programs[0].1.phases[0].clear();
        assert_eq!(code.try_summary().unwrap_err().kind(), ErrorKind::Internal);
    }
}
