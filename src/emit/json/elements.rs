//! The moves of a game on elements, with their addresses.

use super::keys::{self, Keys, Place};
use super::subject::Subject;
use super::{Entry, Extra, MoveRecord, Name, Out, record};
use crate::dag::{Dag, Game, LineId, NodeId, TermId};
use crate::error::Diagnostic;
use crate::game::addresses::Pipeline;
use crate::game::tiles::{
    TileTrace,
    elements::{self, Origin},
};
use crate::game::verify::Verifier;
use crate::game::{Machine, Move, Trace};
use crate::plan::Transfer;
use crate::plan::addressed::{Action, Block, Buffer, Heap, Mark, Step, View};

/// Where a line lies in its tensor.
pub(super) struct Line<'a> {
    /// Among the lines of all tensors.
    pub number: usize,
    pub tensor: &'a str,
    pub offset: u64,
    pub words: u64,
}

impl Line<'_> {
    pub fn keys(&self, buffer: &Buffer) -> Keys {
        let (tensor, address) = (Some(self.tensor.to_owned()), Some(buffer.address()));
        Keys { tensor, address, offset: Some(self.offset), words: Some(self.words), ..Keys::default() }
    }
}

/// The blocks of a line that is copied.
pub(super) fn copied(from: &Buffer, to: &Buffer) -> Vec<keys::BlockRecord> {
    let block = Block { starts: [0; 2], words: to.words, loops: Default::default() };
    vec![keys::BlockRecord::new(block, to.address(), Some(from.address()))]
}

/// Finds the lines and the nodes of a trace.
pub(super) struct Layout<'a> {
    trace: &'a Trace,
    /// For each node, its place in its line, if some tensor has a layout of its own.
    places: Vec<u32>,
}

impl<'a> Layout<'a> {
    pub fn new(trace: &'a Trace) -> Self {
        let mut places = Vec::new();
        if trace.placement.moved.contains(&true) {
            places.resize(trace.dag.variables, 0);
            trace
                .placement
                .members
                .iter()
                .for_each(|nodes| nodes.iter().zip(0..).for_each(|(node, at)| places[node.index()] = at));
        }
        Self { trace, places }
    }

    /// In the strip that starts at `lane`.
    pub fn line(&self, line: LineId, lane: u64) -> Line<'a> {
        let Trace { dag, placement, machine, .. } = self.trace;
        let (number, first) = (placement.tensor_of[line] as usize, placement.first_offset(dag, line));
        let (tensor, members) = (&dag.tensors[number], placement.members[line.index()].len() as u64);
        let (offset, words) = match () {
            () if tensor.wide => (first * dag.width() + lane, machine.line.min(dag.width() - lane)),
            () if placement.moved[number] => {
                ((line.index() - placement.lines_of[number].start) as u64 * machine.line, members)
            }
            () => (first, machine.line.min(tensor.length() - first).max(tensor.words)),
        };
        Line { number: line.index(), tensor: &tensor.name, offset, words }
    }

    /// The line of a node that is no const, and its place there.
    pub fn node(&self, node: NodeId, lane: u64) -> (usize, u64) {
        let Trace { dag, placement, machine, .. } = self.trace;
        let (line, number) = (placement.line_of[node], placement.tensor_of[placement.line_of[node]] as usize);
        let within = match &dag.tensors[number] {
            tensor if tensor.wide => lane % machine.line,
            _ if placement.moved[number] => self.places[node.index()].into(),
            tensor => tensor.offset(node) % machine.line,
        };
        (line.index(), within)
    }
}

/// An operand: its tensor, and its line with its place there or else its value.
type Element<'a> = (&'a str, Result<(usize, u64), serde_json::Value>);

/// An entry, with its move if the verifier is to see that again.
type Payload = (Entry, Option<Move>);

struct Writer<'w, 'o> {
    machine: Machine,
    heap: Heap,
    pipeline: Pipeline<'static, Payload>,
    /// Of the order in which the moves start, if that is not the game's.
    verifier: Option<Verifier<'w>>,
    out: Out<'w, 'o>,
}

fn illegal(violation: impl std::fmt::Debug) -> Diagnostic {
    Diagnostic::internal(format_args!("with its loads started early, the game is illegal: {violation:?}"))
}

impl<'w, 'o> Writer<'w, 'o> {
    fn new(machine: Machine, verifier: Option<Verifier<'w>>, out: Out<'w, 'o>) -> Self {
        let overlaps = verifier.is_some();
        Self {
            machine,
            heap: Heap::new(machine.memory, overlaps),
            pipeline: Pipeline::new(None, machine.memory, overlaps),
            verifier,
            out,
        }
    }

    fn push(&mut self, step: Step<Payload>) -> Result<(), Diagnostic> {
        self.pipeline.push(step, &mut |step| match step {
            (Action::Wait(buffer), _) => (self.out)(Entry::wait(&buffer)),
            (_, Some((entry, step))) => {
                self.verifier
                    .iter_mut()
                    .zip(step)
                    .try_for_each(|(verifier, step)| verifier.play(step))
                    .map_err(illegal)?;
                (self.out)(entry)
            }
            _ => Ok(()),
        })
    }

    fn copies(
        &mut self,
        moved: Vec<[std::rc::Rc<Buffer>; 2]>,
        name: impl Fn(usize) -> String,
    ) -> Result<(), Diagnostic> {
        moved.into_iter().try_for_each(|[from, to]| {
            let blocks = Some(copied(&from, &to));
            let keys =
                Keys { from: Some(from.address()), buffer: Some(to.address()), blocks, ..Keys::default() };
            let entry = Entry { name: Name::Extra(Extra::Copy { line: name(to.tensor) }), keys };
            self.push((Action::copy(&from, &to, &to.rect), Some((entry, None))))
        })
    }

    fn transfer(
        &mut self,
        kind: Transfer,
        line: &Line,
        named: (MoveRecord, Option<Move>),
        name: impl Fn(usize) -> String,
    ) -> Result<(), Diagnostic> {
        if matches!(kind, Transfer::Load | Transfer::Init) {
            let moved = self.heap.take(line.number, line.words.next_multiple_of(self.machine.line));
            self.copies(moved, name)?;
        }
        let buffer = if kind == Transfer::Remove {
            self.heap.free(line.number)
        } else {
            self.heap.buffer(line.number).clone()
        };
        let entry = Entry {
            name: Name::Move(named.0),
            keys: Keys { tag: Keys::tag(kind, &buffer), ..line.keys(&buffer) },
        };
        self.push((Action::Transfer(kind, View::whole(&buffer)), Some((entry, named.1))))
    }

    fn exchange(
        &mut self,
        [old, new]: [Line; 2],
        record: MoveRecord,
        name: impl Fn(usize) -> String,
    ) -> Result<(), Diagnostic> {
        let (moved, last) =
            self.heap.exchange(old.number, new.number, new.words.next_multiple_of(self.machine.line));
        self.copies(moved, name)?;
        [Transfer::Store, Transfer::Remove]
            .into_iter()
            .try_for_each(|kind| self.push((Action::Transfer(kind, View::whole(&last)), None)))?;
        let view = View::whole(self.heap.buffer(new.number));
        let keys = Keys {
            stored: Some(old.keys(&last).into()),
            loaded: Some(new.keys(&view.buffer).into()),
            ..Keys::default()
        };
        self.push((
            Action::Transfer(Transfer::Load, view),
            Some((Entry { name: Name::Move(record), keys }, None)),
        ))
    }

    /// The places of the target and the operands, and their views.
    fn places<'e>(
        &self,
        elements: impl Iterator<Item = Element<'e>>,
    ) -> (Vec<Option<Place>>, Vec<Option<View>>) {
        let place = |(tensor, element): Element| {
            let place = Place { tensor: Some(tensor.to_owned()), ..Place::default() };
            match element.map(|(line, within)| (self.heap.buffer(line), within)) {
                Ok((buffer, within)) => (
                    Some(Place { address: Some((buffer.address() + within) as i64), ..place }),
                    Some(View::whole(buffer)),
                ),
                Err(value) => (Some(Place { value: Some(value), ..place }), None),
            }
        };
        elements.map(place).unzip()
    }

    fn finish(mut self) -> Result<(), Diagnostic> {
        self.push((Action::Mark(Mark::Barrier), None))?;
        self.verifier.iter().try_for_each(|verifier| verifier.finish().map(drop)).map_err(illegal)
    }
}

/// What a term computes. Nothing is known of a node with sizes, or with an operation of its own.
fn meaning(dag: &Dag, term: TermId, subject: Subject, statements: &[usize]) -> Keys {
    let form = dag.form(term);
    let formula = Some(keys::formula(dag.scalar, &form.formula));
    let Subject::Graph(graph) = subject else {
        return Keys {
            statement: Some(statements[form.statement]),
            formula,
            ..Keys::in_segment(form.section.segment, form.section.exit)
        };
    };
    let is_scalar =
        [&form.target].into_iter().chain(&form.operands).all(|&node| dag.tensors[node].words == 1);
    let op = graph.op(form.target).map(str::to_owned);
    // A graph has a form for each term, and those of a node are in the order of its edges.
    let place =
        || term.index() - dag.forms[..term.index()].partition_point(|other| other.target != form.target);
    let argument = (op.is_some() && dag.game == Game::Paper).then(place);
    Keys {
        formula: formula.filter(|_| is_scalar && graph.adds(form.target)),
        op,
        argument,
        ..Keys::default()
    }
}

pub(super) fn of_trace(
    trace: &Trace,
    subject: Subject,
    statements: &[usize],
    overlaps: bool,
    out: Out,
) -> Result<(), Diagnostic> {
    let (Trace { dag, placement, machine, .. }, layout) = (trace, Layout::new(trace));
    let mut writer = Writer::new(*machine, overlaps.then(|| Verifier::new(dag, placement, *machine)), out);
    for (step, lane) in trace.unrolled() {
        let (record, name) =
            (record(trace, step, lane), |line: usize| placement.name(dag, LineId::new(line), lane));
        let (kind, line) = match step {
            Move::Load(line) => (Transfer::Load, line),
            Move::Init(line) => (Transfer::Init, line),
            Move::Store(line) => (Transfer::Store, line),
            Move::Remove(line) => (Transfer::Remove, line),
            Move::Exchange(old, new) => {
                writer.exchange([old, new].map(|line| layout.line(line, lane)), record, name)?;
                continue;
            }
            Move::Compute(term) => {
                let form = dag.form(term);
                let all = [(form.target, dag.target(term))]
                    .into_iter()
                    .chain(form.operands.iter().copied().zip(dag.operands(term).iter().copied()));
                let element = |(tensor, node): (usize, NodeId)| {
                    let value = || keys::number(dag.scalar, dag.tensors[tensor].initial(node, lane));
                    (
                        dag.tensors[tensor].name.as_str(),
                        (!dag.is_const(node)).then(|| layout.node(node, lane)).ok_or_else(value),
                    )
                };
                let (mut places, views) = writer.places(all.clone().map(element));
                for (place, (tensor, _)) in places.iter_mut().flatten().zip(all) {
                    place.words = Some(dag.tensors[tensor].words).filter(|&words| words > 1);
                }
                let entry = Entry {
                    name: Name::Move(record),
                    keys: Keys { places: Some(places), ..meaning(dag, term, subject, statements) },
                };
                writer.push((Action::Compute(views), Some((entry, Some(step)))))?;
                continue;
            }
        };
        writer.transfer(kind, &layout.line(line, lane), (record, Some(step)), name)?;
    }
    writer.finish()
}

/// Of a game on tiles that is written out.
pub(super) fn of_tiles(trace: &TileTrace, statements: &[usize], out: Out) -> Result<(), Diagnostic> {
    let (space, lines, mut writer) = (&*trace.space, trace.lines(), Writer::new(trace.machine, None, out));
    let (scalar, number) =
        (space.kernel.scalar, |tensor: usize, line: u64| line as usize * space.grids.len() + tensor);
    elements::visit(trace, &mut |named, origin| match origin {
        Origin::Line(kind, tensor, line) => {
            let words = lines.offsets(tensor, line).count() as u64;
            let line = Line {
                number: number(tensor, line),
                tensor: space.name(tensor),
                offset: line * lines.size,
                words,
            };
            writer.transfer(kind, &line, (named.into(), None), |_| {
                unreachable!("lines of one size are never copied")
            })
        }
        Origin::Term(domain, term) => {
            let element = |&(tensor, offset): &(usize, u64)| {
                let address = lines.address(tensor, offset);
                let place = space
                    .is_in_memory(tensor)
                    .then_some((number(tensor, address / lines.size), address % lines.size));
                (space.name(tensor), place.ok_or_else(|| keys::number(scalar, space.value(tensor, offset))))
            };
            let (places, views) = writer.places(term.elements.iter().map(element));
            let (statement, formula) = (
                Some(statements[space.domains[domain].statement]),
                Some(keys::formula(scalar, term.formula)),
            );
            let keys = Keys {
                statement,
                formula,
                places: Some(places),
                ..Keys::in_segment_of(&space.kernel.statements[space.domains[domain].statement])
            };
            writer
                .push((Action::Compute(views), Some((Entry { name: Name::Move(named.into()), keys }, None))))
        }
    })?;
    writer.finish()
}
