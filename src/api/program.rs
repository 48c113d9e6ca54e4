//! A checked kernel: the source of schedules and of C.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use super::graph::{BoundGraph, require_paper_game};
use super::{Schedule, load};
use crate::check::{self, Lanes};
use crate::dag::{self, Dag, Game, TermId};
use crate::emit::c::{self, CCode, COptions, Style};
use crate::emit::json;
use crate::error::{Diagnostic, Error, ErrorKind, Result, Source};
use crate::game::{self, Machine};
use crate::schedule::{self, Guarantee, Options, Outcome, Scheduler};
use crate::tensor::Scalar;
use crate::text;

/// Where strips share an operand, a schedule across strips may be cheaper. It is sought up to this many terms.
const MOST_EXPANDED_TERMS: u64 = 12_000_000;
/// Up to this many it costs little to schedule the whole as well, with layouts and exchanges across strips.
const MOST_SEARCHED_TERMS: u64 = 512;
/// A JSON schedule is told from a trace by a `{` within this many bytes.
const SNIFFED_BYTES: u64 = 4096;

/// A kernel whose names, shapes and patterns are all known. Cheap to clone.
#[derive(Clone, Debug)]
pub struct Program(Arc<Inner>);

#[derive(Debug)]
struct Inner {
    kernel: check::Kernel,
    /// A plain DAG, beside which the kernel is empty.
    graph: Option<BoundGraph>,
    lanes: Option<Lanes>,
    files: Vec<PathBuf>,
    /// The DAG with its lanes symbolic, and the one with all its terms, once they are needed.
    symbolic: OnceLock<Result<Arc<Dag>>>,
    expanded: OnceLock<Result<Arc<Dag>>>,
    /// The same kernel with the brackets computed that make fewer terms so, if it has any.
    bracketed: OnceLock<Option<Program>>,
}

/// One update of one element.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Term {
    /// The element that it updates, such as `y[0]`.
    pub target: String,
    /// The operator, such as `+=`.
    pub operator: String,
    /// The elements that it reads, consts included.
    pub operands: Vec<String>,
}

impl Term {
    pub(super) fn new(dag: &Dag, term: TermId, lane: u64) -> Self {
        let (target, operands) = dag.term_elements(term, lane);
        Self { target, operator: dag.form(term).update.symbol(), operands }
    }
}

impl Program {
    pub(super) fn new(kernel: check::Kernel, graph: Option<BoundGraph>, files: Vec<PathBuf>) -> Result<Self> {
        let (lanes, symbolic) = match &graph {
            Some(graph) => (None, OnceLock::from(Ok(Arc::new(graph.lower()?)))),
            None => (Lanes::of(&kernel), OnceLock::new()),
        };
        let (expanded, bracketed) = (OnceLock::new(), OnceLock::new());
        Ok(Self(Arc::new(Inner { kernel, graph, lanes, files, symbolic, expanded, bracketed })))
    }

    /// This program with some of its brackets computed as written.
    fn with_brackets(&self, numbers: &[u32]) -> Result<Self> {
        if numbers.is_empty() {
            return Ok(self.clone());
        }
        Self::new(self.0.kernel.with_brackets(numbers)?, None, self.0.files.clone())
    }

    /// Does `work` on the form of this program that has fewer terms. Where that is refused, as by a scheduler
    /// for single products, the form that is multiplied out may still serve.
    pub(super) fn in_best_form<T>(&self, work: impl Fn(&Self) -> Result<T>) -> Result<T> {
        let bracketed = self.0.bracketed.get_or_init(|| {
            let numbers = Some(dag::worth_computing(&self.0.kernel)).filter(|numbers| !numbers.is_empty())?;
            self.with_brackets(&numbers).ok()
        });
        let Some(bracketed) = bracketed else { return work(self) };
        work(bracketed).or_else(|error| match error.kind() {
            ErrorKind::Internal => Err(error),
            _ => work(self).map_err(|other| error.or_milder(other)),
        })
    }

    /// This program under the game that a stored schedule names.
    fn under(&self, game: Game) -> Result<Self, Diagnostic> {
        let Some(graph) = &self.0.graph else { return require_paper_game(game).map(|()| self.clone()) };
        match graph.game {
            chosen if chosen.unwrap_or_default() == game => Ok(self.clone()),
            Some(chosen) => Err(Diagnostic::new(format!(
                "this schedule plays the {} game, but the {} one was asked for",
                game.name(),
                chosen.name()
            ))),
            None => {
                let (kernel, files) = (self.0.kernel.clone(), self.0.files.clone());
                Ok(Self::new(kernel, Some(graph.playing(game)), files)
                    .expect("both games take the same graphs"))
            }
        }
    }

    /// The element type.
    pub fn scalar(&self) -> Scalar {
        self.0.kernel.scalar
    }

    /// The files that it was read from. A build depends on these.
    pub fn files(&self) -> &[PathBuf] {
        &self.0.files
    }

    /// What is legal in the kernel, but rarely means what it says.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.0.kernel.warnings
    }

    fn symbolic(&self) -> Result<Arc<Dag>> {
        let Inner { kernel, lanes, symbolic, .. } = &*self.0;
        symbolic.get_or_init(|| dag::lower(kernel, lanes.as_ref()).map(Arc::new)).clone()
    }

    fn expanded(&self) -> Result<Arc<Dag>> {
        let Inner { kernel, lanes, expanded, .. } = &*self.0;
        self.require_fixed_sizes()?;
        if lanes.is_none() {
            return self.symbolic();
        }
        expanded.get_or_init(|| dag::lower(kernel, None).map(Arc::new)).clone()
    }

    fn require_fixed_sizes(&self) -> Result<()> {
        let kernel = &self.0.kernel;
        let Some((name, span)) = kernel.dynamic_sizes.first() else { return Ok(()) };
        let fault = kernel.source.error(span.clone(), "a kernel with a dynamic size has C, but no trace");
        Err(fault.with_note(format!("-D {name}=NUMBER fixes the size")).into())
    }

    /// The DAGs to schedule: one strip if the lanes divide into lines, and the whole if that may do better.
    fn dags(&self, options: &Options) -> Result<Vec<Arc<Dag>>> {
        let machine = options.machine;
        self.require_fixed_sizes()?;
        machine.check()?;
        let in_strips = |lanes: &&Lanes| lanes.width.fixed().is_some_and(|width| width % machine.line == 0);
        let Some(lanes) = self.0.lanes.as_ref().filter(in_strips) else { return Ok(vec![self.expanded()?]) };
        let strip = self.symbolic()?;
        let strips_meet = lanes.share_memory(&self.0.kernel)
            || machine.fused && options.scheduler != Scheduler::SourceOrder;
        let size = (strip.terms.len() + strip.variables) as u64 * strip.width();
        let (is_small, is_tiny) = (size <= MOST_EXPANDED_TERMS, size <= MOST_SEARCHED_TERMS);
        // Strips cannot exchange with each other. That loses one move each, which a ratio on two slots may not allow.
        let exchanges_count = is_tiny || machine.slots() == 2;
        Ok(match options.scheduler {
            Scheduler::Exact if is_tiny && machine.line > 1 => vec![strip, self.expanded()?],
            _ if !(strips_meet && is_small) => vec![strip],
            Scheduler::Auto if !lanes.share_memory(&self.0.kernel) && !exchanges_count => vec![strip],
            Scheduler::Auto | Scheduler::Exact => vec![strip, self.expanded()?],
            _ => vec![self.expanded()?],
        })
    }

    /// The number of [`terms`](Self::terms). A dynamic size counts as one.
    ///
    /// # Errors
    ///
    /// With the faults that depend on the patterns, such as a cycle under `solve`. So do all other methods.
    pub fn term_count(&self) -> Result<u64> {
        self.symbolic().map(|dag| dag.terms.len() as u64 * dag.width())
    }

    /// The number of terms that a schedule or the C runs. That is less than [`term_count`](Self::term_count)
    /// where brackets are computed as written.
    ///
    /// # Errors
    ///
    /// As for that.
    pub fn computed_term_count(&self) -> Result<u64> {
        self.in_best_form(Self::term_count)
    }

    /// The terms in source order, with all brackets multiplied out.
    ///
    /// # Errors
    ///
    /// If a size is dynamic.
    pub fn terms(&self) -> Result<impl ExactSizeIterator<Item = Term> + use<>> {
        let dag = self.expanded()?;
        Ok(dag.term_ids().map(move |term| Term::new(&dag, term, 0)))
    }

    /// Finds a schedule, and verifies it.
    ///
    /// # Errors
    ///
    /// If a size is dynamic, a term does not fit in fast memory, or the scheduler does not serve this problem.
    pub fn schedule(&self, options: &Options) -> Result<Schedule> {
        self.in_best_form(|form| {
            Ok(Schedule::new(form.clone(), form.best_outcome(options)?, options.scheduler.name()))
        })
    }

    pub(super) fn best_outcome(&self, options: &Options) -> Result<Outcome> {
        let outcomes = self
            .dags(options)?
            .iter()
            .map(|dag| schedule::schedule(dag, options))
            .collect::<Result<Vec<_>>>()?;
        let bound = outcomes.iter().map(|outcome| outcome.bound).max_by_key(|bound| bound.cost);
        let guarantee = outcomes.iter().map(|outcome| outcome.guarantee).min();
        let best = outcomes.into_iter().min_by_key(Outcome::cost).expect("there is a DAG");
        let bound = bound.unwrap_or(best.bound);
        let guarantee =
            guarantee.unwrap_or(best.guarantee).min(Guarantee::from_bound(best.cost(), bound.cost));
        Ok(Outcome { bound, guarantee, ..best })
    }

    /// The DAG that the scheduler `source-order` plays.
    pub(super) fn source_order_dag(&self, machine: Machine) -> Result<Arc<Dag>> {
        Ok(self.dags(&Options::new(machine).with_scheduler(Scheduler::SourceOrder))?.remove(0))
    }

    /// Runs the terms in an order of the caller's, and chooses the moves around them. `order` holds each
    /// position in [`terms`](Self::terms) once.
    ///
    /// # Errors
    ///
    /// If `order` is no permutation or breaks a dependency, or a term does not fit in fast memory.
    pub fn schedule_in_order(&self, machine: Machine, order: &[usize]) -> Result<Schedule> {
        let dag = self.expanded()?;
        let order: Vec<TermId> = schedule::given::checked(&dag, order)?;
        Ok(Schedule::new(self.clone(), schedule::given::play(&dag, machine, &order)?, "given"))
    }

    /// Reads a trace or a JSON schedule, and verifies it. Messages call it `name`.
    ///
    /// # Errors
    ///
    /// At the first move that breaks a rule, or the first place that cannot be read.
    pub fn read_schedule(&self, name: &str, input: impl Read) -> Result<Schedule> {
        let mut program = self.clone();
        let dag = |game, brackets: &[u32]| {
            program = self.under(game)?.with_brackets(brackets)?;
            program.expanded()
        };
        let unreadable = |cause| text::unreadable(name, cause);
        let (start, mut input) = text::peek(text::reader(name, input)?, SNIFFED_BYTES).map_err(unreadable)?;
        let (trace, counts) = if start.trim_ascii_start().starts_with(b"{") {
            let mut json = String::new();
            input.read_to_string(&mut json).map_err(unreadable)?;
            json::read(&Source::new(name, json), dag)?
        } else {
            game::text::read(name, text::Lines::new(name, input)?, dag)?
        };
        Ok(Schedule::new(program, Outcome::of_given(trace, counts), "given"))
    }

    /// Like [`read_schedule`](Self::read_schedule), from a file, or standard input for `-`.
    ///
    /// # Errors
    ///
    /// Also if the file cannot be read.
    pub fn open_schedule(&self, path: impl AsRef<Path>) -> Result<Schedule> {
        self.read_schedule(&load::name(path.as_ref()), load::open(path.as_ref())?)
    }

    /// Writes the kernel as a C function.
    ///
    /// # Errors
    ///
    /// If the options do not suit the kernel.
    pub fn emit_c(&self, options: &COptions) -> Result<CCode> {
        self.in_best_form(|form| form.generate_c(options))
    }

    fn generate_c(&self, options: &COptions) -> Result<CCode> {
        let text = &self.0.kernel.source.text;
        if options.style == Style::Cache {
            return c::generate(&*self.symbolic()?, text, options);
        }
        if options.threads || options.shape.is_some() {
            return Err(Error::new(
                "a scratchpad plays one trace, so it takes neither --threads nor --shape",
            ));
        }
        let machine = options.machine.unwrap_or_else(|| COptions::default_machine(self.scalar()));
        let game = Options::new(machine).with_scheduler(options.scheduler).with_effort(options.effort);
        let outcome = if self.0.kernel.dynamic_sizes.is_empty() {
            self.best_outcome(&game)?
        } else {
            schedule::schedule(&self.symbolic()?, &game)?
        };
        Ok(c::generate_player(&outcome.trace, text, options))
    }
}
