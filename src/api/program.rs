//! A checked kernel: the source of schedules and of C.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use super::graph::{BoundGraph, require_paper_game, require_scalars};
use super::played::Played;
use super::{Schedule, load};
use crate::caller;
use crate::cancel::unless_cancelled;
use crate::check::{self, Declared, Lanes};
use crate::dag::outline::{self, Outline, Sequence, Supernodal};
use crate::dag::space::Space;
use crate::dag::{self, Dag, Form, Game, Placement, TensorNodes, TermId};
use crate::emit::json;
use crate::error::{Diagnostic, Error, ErrorKind, Result, Source};
use crate::game::text::{Asked, Board, Verified};
use crate::game::{self, Machine};
use crate::limits;
use crate::schedule::{self, Options, Outcome};
use crate::tensor::{Scalar, Tensor};
use crate::text;

/// A JSON schedule is told from a trace by a `{` within this many bytes.
const SNIFFED_BYTES: u64 = 4096;

const MOST_MADE_TO_COUNT: u64 = 1 << 22;

/// A kernel whose names, shapes and patterns are all known. Cheap to clone.
#[derive(Clone, Debug)]
pub struct Program(Arc<Inner>);

/// What is to be pebbled.
#[derive(Debug)]
pub(super) enum Subject {
    Kernel(check::Kernel),
    Graph(BoundGraph),
}

/// A kernel as games are played on it: without loops, and with its symbolic index if it has one.
pub(super) type Written = (check::Kernel, Option<Lanes>);

#[derive(Debug)]
struct Inner {
    subject: Subject,
    files: Vec<PathBuf>,
    /// The same kernel with its optional phases, if it has any. Only C is made from that.
    extended: Option<Program>,
    written: OnceLock<Result<Option<Written>>>,
    outline: OnceLock<Result<Arc<Outline>>>,
    /// The DAG with its lanes symbolic, and the one with all its terms, once they are needed.
    symbolic: OnceLock<Result<Arc<Dag>>>,
    expanded: OnceLock<Result<Arc<Dag>>>,
    space: OnceLock<Result<Arc<Space>>>,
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
    /// In a kernel with `until`, its segment. Else 0.
    pub segment: usize,
    /// Of the test of an `until`, the segment after its loop. If the test's value is not zero, no term of a lower segment
    /// than this runs, but all other moves are made.
    pub exit: Option<usize>,
}

impl Term {
    pub(super) fn new(dag: &Dag, term: TermId, lane: u64) -> Self {
        let (target, operands) = dag.term_elements(term, lane);
        let Form { update, section, .. } = dag.form(term);
        Self { target, operator: update.symbol(), operands, segment: section.segment, exit: section.exit }
    }
}

impl Program {
    pub(super) fn new(subject: Subject, files: Vec<PathBuf>) -> Result<Self> {
        let required =
            if let Subject::Kernel(kernel) = &subject { kernel.without_optional_phases() } else { None };
        let whole = Self::of(subject, files.clone(), None);
        let program = match required {
            Some(required) => Self::of(Subject::Kernel(required), files, Some(whole)),
            None => whole,
        };
        // A graph's faults are all found at once.
        if program.kernel().is_none() {
            program.symbolic()?;
        }
        Ok(program)
    }

    fn of(subject: Subject, files: Vec<PathBuf>, extended: Option<Self>) -> Self {
        let (written, outline, symbolic, expanded, space, bracketed) = Default::default();
        Self(Arc::new(Inner {
            subject,
            files,
            extended,
            written,
            outline,
            symbolic,
            expanded,
            space,
            bracketed,
        }))
    }

    /// With its optional phases.
    pub(super) fn extended(&self) -> &Self {
        self.0.extended.as_ref().unwrap_or(self)
    }

    /// Without them.
    pub(super) fn required(&self) -> Self {
        match self.kernel().and_then(check::Kernel::without_optional_phases) {
            Some(kernel) => Self::of(Subject::Kernel(kernel), self.0.files.clone(), None),
            None => self.clone(),
        }
    }

    pub(super) fn subject(&self) -> &Subject {
        &self.0.subject
    }

    pub(crate) fn kernel(&self) -> Option<&check::Kernel> {
        if let Subject::Kernel(kernel) = self.subject() { Some(kernel) } else { None }
    }

    /// Refuses a graph with sizes or with operations of its own, and says what it `lacks`.
    pub(super) fn require_arithmetic(&self, lacks: &str) -> Result<(), Diagnostic> {
        let Subject::Graph(bound) = self.subject() else { return Ok(()) };
        bound.graph.require_sums(lacks).and_then(|()| require_scalars(&bound.graph, lacks))
    }

    /// This program with some of its brackets computed as written.
    fn with_brackets(&self, numbers: &[u64]) -> Result<Self> {
        if numbers.is_empty() {
            return Ok(self.clone());
        }
        let kernel = self.kernel().ok_or_else(|| Diagnostic::new("a graph has no brackets"))?;
        Ok(Self::of(Subject::Kernel(kernel.with_brackets(numbers)?), self.0.files.clone(), None))
    }

    /// Does `work` on the form of this program that has fewer terms. Where that is refused, as by a scheduler
    /// for single products, the form that is multiplied out may still serve.
    pub(super) fn in_best_form<T>(&self, work: impl Fn(&Self) -> Result<T>) -> Result<T> {
        let bracketed = self.0.bracketed.get_or_init(|| {
            let numbers = Some(dag::worth_computing(self.kernel()?)).filter(|numbers| !numbers.is_empty())?;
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
        let Subject::Graph(graph) = self.subject() else {
            return require_paper_game(game).map(|()| self.clone());
        };
        match graph.game {
            chosen if chosen.unwrap_or_default() == game => Ok(self.clone()),
            Some(chosen) => Err(Diagnostic::new(format!(
                "this schedule plays the {} game, but the {} one was asked for",
                game.name(),
                chosen.name()
            ))),
            None => Ok(Self::new(Subject::Graph(graph.playing(game)), self.0.files.clone())
                .expect("both games take the same graphs")),
        }
    }

    /// The element type.
    pub fn scalar(&self) -> Scalar {
        self.kernel().map_or(Scalar::F64, |kernel| kernel.scalar)
    }

    /// The files that it was read from. A build depends on these.
    pub fn files(&self) -> &[PathBuf] {
        &self.0.files
    }

    /// What is legal in the kernel or its files, but rarely means what it says.
    pub fn warnings(&self) -> &[Diagnostic] {
        match self.subject() {
            Subject::Kernel(kernel) => &kernel.warnings,
            Subject::Graph(graph) => graph.warnings(),
        }
    }

    /// `None` for a graph.
    pub(super) fn written(&self) -> Result<Option<&Written>> {
        let write = |kernel: &check::Kernel| {
            let written = kernel.written_out()?;
            let lanes = Lanes::of(&written);
            Ok((written, lanes))
        };
        self.0
            .written
            .get_or_init(|| self.kernel().map(write).transpose())
            .as_ref()
            .map(Option::as_ref)
            .map_err(Error::clone)
    }

    pub(crate) fn outline(&self) -> Result<Arc<Outline>> {
        let build = || match self.kernel() {
            Some(kernel) => Outline::of(kernel, &Supernodal::NONE),
            None => self.outline_of(&*self.symbolic()?, None, Sequence::Source),
        };
        self.0.outline.get_or_init(|| build().map(Arc::new)).clone()
    }

    /// The outline that runs all terms of one of its DAGs. See [`Outline::of_dag`].
    pub(crate) fn outline_of(
        &self,
        dag: &Dag,
        placement: Option<&Placement>,
        sequence: Sequence,
    ) -> Result<Outline> {
        let declared = |node: &TensorNodes| Declared {
            role: node.role,
            ..Declared::temp(node.name.clone(), 0..0, Vec::new())
        };
        let (kernel, width) = match self.written()? {
            Some((kernel, lanes)) => {
                (kernel.clone(), lanes.as_ref().zip(dag.lanes).map(|(lanes, _)| lanes.width))
            }
            None => (
                check::Kernel::of_tensors(
                    Source::new("", ""),
                    dag.scalar,
                    dag.tensors.iter().map(declared).collect(),
                ),
                None,
            ),
        };
        Ok(Outline::of_dag(kernel, (dag, width), placement, sequence))
    }

    pub(crate) fn symbolic(&self) -> Result<Arc<Dag>> {
        let build = || match self.subject() {
            Subject::Kernel(_) => self
                .written()?
                .map(|(kernel, lanes)| dag::build(kernel, lanes.as_ref()))
                .expect("it is a kernel"),
            Subject::Graph(graph) => graph.build(),
        };
        self.0.symbolic.get_or_init(|| build().map(Arc::new)).clone()
    }

    pub(crate) fn expanded(&self) -> Result<Arc<Dag>> {
        self.require_fixed_sizes()?;
        let Some((kernel, Some(_))) = self.written()? else { return self.symbolic() };
        self.0.expanded.get_or_init(|| dag::build(kernel, None).map(Arc::new)).clone()
    }

    pub(super) fn space(&self) -> Result<Arc<Space>> {
        self.require_fixed_sizes()?;
        let (kernel, _) = self.written()?.ok_or_else(|| Diagnostic::new("a graph has no indices"))?;
        self.0.space.get_or_init(|| Ok(Space::of(kernel)?.into())).clone()
    }

    pub(super) fn require_fixed_sizes(&self) -> Result<()> {
        let Some(kernel) = self.kernel() else { return Ok(()) };
        let Some(check::Parameter { name, span, .. }) = kernel.dynamic_sizes().next() else { return Ok(()) };
        let fault = kernel.source.error(span.clone(), "a kernel with a dynamic size has C, but no trace");
        Err(fault.with_note(format!("{} fixes the size", caller::size(name, "NUMBER"))).into())
    }

    /// The number of [`terms`](Self::terms). A dynamic size counts as one. For a kernel that has C but no trace,
    /// it is counted from the ranges of the dense indices, and may be too high where those have conditions or offsets.
    ///
    /// # Errors
    ///
    /// With the faults that depend on the patterns, such as a cycle under `solve`. So do all other methods.
    pub fn term_count(&self) -> Result<u64> {
        self.count_terms(4 * limits::TERMS.most)
    }

    /// The number of terms that a schedule or the C runs. That is less than [`term_count`](Self::term_count)
    /// where brackets are computed as written. To stay quick, it counts millions of terms from the ranges of
    /// the dense indices, where that one would make them all.
    ///
    /// # Errors
    ///
    /// As for that.
    pub fn computed_term_count(&self) -> Result<u64> {
        self.in_best_form(|form| form.count_terms(MOST_MADE_TO_COUNT))
    }

    /// Exactly, unless that is sure to take more than `most` terms to be made.
    fn count_terms(&self, most: u64) -> Result<u64> {
        let exact = || self.symbolic().map(|dag| dag.terms.len() as u64 * dag.width());
        let estimate = match self.0.symbolic.get().is_none_or(Result::is_err).then(|| self.outline()) {
            Some(Ok(outline)) if outline.is_counted_exactly() => {
                return Ok(outline.terms(&outline.kernel.unit_values()));
            }
            Some(Ok(outline)) => outline.terms(&outline.kernel.unit_values()),
            Some(Err(error)) => return exact().map_err(|_| error),
            None => return exact(),
        };
        let lanes = self.written().ok().flatten().and_then(|written| written.1.as_ref()?.width.fixed());
        if estimate / lanes.unwrap_or(1) > most { Ok(estimate) } else { exact().or(Ok(estimate)) }
    }

    /// The final pattern of a sparse tensor, whether given or inferred, with a one at each entry. Its entries
    /// are in the order in which the C takes their values. It needs no values, and no size to be fixed.
    ///
    /// # Errors
    ///
    /// If no sparse tensor has this name.
    pub fn pattern(&self, name: &str) -> Result<Tensor> {
        let (kernel, number) = self.sparse_tensor(name)?;
        let mut declared = kernel.tensors[number].clone();
        let given = declared.given_pattern().filter(|_| !declared.can_grow());
        let inferred = || {
            self.extended().in_best_form(|form| {
                Ok(outline::patterns(form.kernel().unwrap_or(kernel), [number])?.swap_remove(number))
            })
        };
        let pattern = if given.is_some() { given } else { inferred()? };
        declared.take_pattern(pattern.expect("the tensor is sparse"), kernel.scalar);
        Ok(declared.data.expect("it was just given"))
    }

    /// The kernel, and the number of one of its sparse tensors.
    pub(super) fn sparse_tensor(&self, name: &str) -> Result<(&check::Kernel, usize)> {
        let kernel =
            self.extended().kernel().ok_or_else(|| Diagnostic::new("a graph has no sparse tensor"))?;
        Ok((kernel, kernel.sparse_tensor(name)?))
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

    /// For each node of a graph, its name in terms and moves, without brackets, and the name that it was given. A kernel has none.
    pub fn nodes(&self) -> Vec<(String, &str)> {
        let Subject::Graph(BoundGraph { graph, .. }) = self.subject() else { return Vec::new() };
        graph.identifiers().into_iter().enumerate().map(|(node, own)| (own, graph.name(node))).collect()
    }

    /// Finds a schedule, and verifies it.
    ///
    /// # Errors
    ///
    /// If a size is dynamic, a term does not fit in fast memory, or the scheduler does not serve this problem.
    pub fn schedule(&self, options: &Options) -> Result<Schedule> {
        unless_cancelled(options.cancel.as_ref(), || {
            let schedule = self.in_best_form(|form| form.schedule_as_it_is(options))?;
            // The bounds are part of what may be cancelled.
            if options.cancel.is_some() {
                schedule.stats();
            }
            Ok(schedule)
        })
    }

    /// In this form of the kernel.
    pub(super) fn schedule_as_it_is(&self, options: &Options) -> Result<Schedule> {
        let (played, warnings) = self.play(options)?;
        Ok(Schedule::new(self.clone(), played, options.scheduler.name(), warnings)
            .overlapping(options.overlap))
    }

    /// Runs the terms in an order of the caller's, and chooses the moves around them. `order` holds each
    /// position in [`terms`](Self::terms) once.
    ///
    /// # Errors
    ///
    /// If `order` is no permutation or breaks a dependency, or a term does not fit in fast memory.
    pub fn schedule_in_order(&self, machine: Machine, order: &[usize]) -> Result<Schedule> {
        Ok(Schedule::of_elements(self.clone(), self.outcome_in_order(machine, order)?, schedule::GIVEN))
    }

    pub(super) fn outcome_in_order(&self, machine: Machine, order: &[usize]) -> Result<Outcome> {
        let dag = self.expanded()?;
        let order: Vec<TermId> = schedule::given::checked(&dag, order)?;
        schedule::given::play(&dag, machine, &order)
    }

    /// Reads a trace or a JSON schedule, and verifies it. Messages call it `name`.
    ///
    /// # Errors
    ///
    /// At the first move that breaks a rule, or the first place that cannot be read.
    pub fn read_schedule(&self, name: &str, input: impl Read) -> Result<Schedule> {
        let mut program = self.clone();
        let board = |Asked { version, game, brackets }: Asked| {
            program = self.under(game)?.with_brackets(brackets)?;
            if version > 1 && program.kernel().is_some() {
                program.space().map(Board::Tiles)
            } else {
                program.expanded().map(Board::Elements)
            }
        };
        let unreadable = |cause| text::unreadable(name, cause);
        let (start, mut input) = text::peek(text::reader(name, input)?, SNIFFED_BYTES).map_err(unreadable)?;
        let (verified, warning) = if start.trim_ascii_start().starts_with(b"{") {
            let mut json = String::new();
            input.read_to_string(&mut json).map_err(unreadable)?;
            json::read(&Source::new(name, json), board)?
        } else {
            (game::text::read(name, text::Lines::new(name, input)?, board)?, None)
        };
        let played = match verified {
            Verified::Elements(trace, counts) => Played::Elements(Outcome::of_given(*trace, counts).into()),
            Verified::Tiles(trace) => {
                let source_order = program.plain_loops(trace.machine)?.map(|plain| plain.cost());
                Played::Tiles {
                    trace: trace.into(),
                    in_elements: false,
                    method: schedule::GIVEN,
                    source_order,
                }
            }
        };
        Ok(Schedule::new(program, played, schedule::GIVEN, Vec::from_iter(warning)))
    }

    /// Like [`read_schedule`](Self::read_schedule), from a file, or standard input for `-`.
    ///
    /// # Errors
    ///
    /// Also if the file cannot be read.
    pub fn open_schedule(&self, path: impl AsRef<Path>) -> Result<Schedule> {
        self.read_schedule(&load::name(path.as_ref()), load::open(path.as_ref())?)
    }

    pub(super) fn text(&self) -> &str {
        self.kernel().map_or("", |kernel| &kernel.source.text)
    }
}
