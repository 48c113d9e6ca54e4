//! Verifies the addresses and waits of a JSON schedule whose game is legal. A move chooses its buffers and its tag. Its other
//! addresses and its offsets must follow from those. The errors have no span: the caller adds it.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::elements::Layout;
use super::keys::{Keys, Place};
use super::{Extra, MoveRecord, Name, tiles};
use crate::dag::space::{Rect, Space, Task};
use crate::dag::{LineId, TermId};
use crate::error::Diagnostic;
use crate::game::addresses::{AddressVerifier, Violation};
use crate::game::tiles::names::{of_box, parse_box};
use crate::game::tiles::{Moves, TileTrace};
use crate::game::{Move, Trace};
use crate::plan::TileMove;
use crate::plan::addressed::{Action, Buffer, Mark, Operands, Points, Ring, TAGS, Transfer, View};

type Result<T> = std::result::Result<T, Diagnostic>;

/// For each operand, its offset at each point.
pub(super) type Table = Vec<Vec<Option<u64>>>;

fn given<T>(key: &str, value: Option<T>) -> Result<T> {
    value.ok_or_else(|| Diagnostic::new(format!("this move lacks the key `{key}`")))
}

fn expect<T: PartialEq + serde::Serialize>(key: &str, found: &T, right: &T) -> Result<()> {
    if found == right {
        return Ok(());
    }
    let right = serde_json::to_string(right).unwrap_or_default();
    Err(Diagnostic::new(format!("wrong address: the `{key}` of this move must be {right:.200}")))
}

fn tag(keys: &Keys) -> Result<Option<u64>> {
    match keys.tag {
        Some(tag @ TAGS..) => Err(Diagnostic::new(format!("a tag is below {TAGS}, and {tag} is not"))),
        tag => Ok(tag),
    }
}

/// A buffer under the tag of a move.
fn tagged(buffer: &Buffer, keys: &Keys) -> Result<Rc<Buffer>> {
    Ok(Buffer { ring: Ring { tag: tag(keys)?, ..buffer.ring }, ..buffer.clone() }.into())
}

fn play(
    verifier: &mut AddressVerifier,
    action: &Action,
    name: &dyn Fn(&View) -> String,
    memory: u64,
) -> Result<()> {
    verifier.play(action).map_err(|violation| {
        Diagnostic::new(match violation {
            Violation::BeyondMemory(buffer) => {
                format!(
                    "wrong address: {} takes the addresses {:?}, and M is {memory}",
                    name(&View::whole(&buffer)),
                    buffer.addresses()
                )
            }
            Violation::Overwritten(view) => {
                format!(
                    "wrong address: this overwrites {}, which is resident in {:?}",
                    name(&view),
                    view.buffer.addresses()
                )
            }
            Violation::Missing(view) => format!(
                "wrong address: the buffer at {} does not hold {}",
                view.buffer.address(),
                name(&view)
            ),
            Violation::UnderWay(kind, view) => {
                format!(
                    "missing WAIT: the {} of {} with the tag {} may be under way",
                    kind.word(),
                    name(&view),
                    view.buffer.tag().unwrap_or(0)
                )
            }
        })
    })
}

fn wait(keys: &Keys) -> Result<Action> {
    Ok(Action::Wait(Buffer::of_line(0, Ring::single(0, 0, Some(given("tag", tag(keys)?)?))).into()))
}

fn held(verifier: &AddressVerifier, key: &str, address: Option<u64>) -> Result<Rc<Buffer>> {
    let address = given(key, address)?;
    verifier
        .buffer_at(address)
        .cloned()
        .ok_or_else(|| Diagnostic::new(format!("wrong address: no buffer in use starts at {address}")))
}

/// Takes each entry, and then `None`.
pub(super) type Checker<'a> = Box<dyn FnMut(Option<(&Name, &Keys)>) -> Result<()> + 'a>;

struct Elements<'a> {
    trace: &'a Trace,
    layout: Layout<'a>,
    verifier: AddressVerifier<'a>,
    /// By line.
    buffers: FxHashMap<usize, Rc<Buffer>>,
}

pub(super) fn on_elements(trace: &Trace) -> Checker<'_> {
    let (verifier, mut moves) = (AddressVerifier::new(None, trace.machine.memory), trace.moves.iter());
    let mut own = Elements { trace, layout: Layout::new(trace), verifier, buffers: FxHashMap::default() };
    Box::new(move |entry| match entry {
        None => own.play(Action::Mark(Mark::Barrier)),
        Some((Name::Extra(Extra::Wait), keys)) => own.play(wait(keys)?),
        Some((Name::Extra(Extra::Copy { line }), keys)) => own.copy(line, keys),
        Some((Name::Move(record), keys)) => match moves.next().expect("each has been played") {
            Move::Load(line) => own.transfer(Transfer::Load, line, keys),
            Move::Init(line) => own.transfer(Transfer::Init, line, keys),
            Move::Store(line) => own.transfer(Transfer::Store, line, keys),
            Move::Remove(line) => own.transfer(Transfer::Remove, line, keys),
            Move::Exchange(old, new) => {
                let stored = given("stored", keys.stored.as_ref())?;
                [Transfer::Store, Transfer::Remove]
                    .into_iter()
                    .try_for_each(|kind| own.transfer(kind, old, stored))?;
                own.transfer(Transfer::Load, new, given("loaded", keys.loaded.as_ref())?)
            }
            Move::Compute(term) => own.compute(term, record, given("places", keys.places.as_ref())?),
        },
    })
}

impl Elements<'_> {
    fn play(&mut self, action: Action) -> Result<()> {
        let Trace { dag, placement, machine, .. } = self.trace;
        play(
            &mut self.verifier,
            &action,
            &|view| placement.name(dag, LineId::new(view.buffer.tensor), 0),
            machine.memory,
        )
    }

    fn transfer(&mut self, kind: Transfer, line: LineId, keys: &Keys) -> Result<()> {
        let line = self.layout.line(line, 0);
        if matches!(kind, Transfer::Load | Transfer::Init) {
            let ring = Ring::single(
                given("address", keys.address)?,
                line.words.next_multiple_of(self.trace.machine.line),
                None,
            );
            self.buffers.insert(line.number, Buffer::of_line(line.number, ring).into());
        }
        let (buffer, right) = (&self.buffers[&line.number], line.keys(&self.buffers[&line.number]));
        expect("tensor", &keys.tensor, &right.tensor)?;
        expect("address", &keys.address, &right.address)?;
        expect("offset", &keys.offset, &right.offset)?;
        expect("words", &keys.words, &right.words)?;
        self.play(Action::Transfer(kind, View::whole(&tagged(buffer, keys)?)))
    }

    fn copy(&mut self, name: &str, keys: &Keys) -> Result<()> {
        let from = held(&self.verifier, "from", keys.from)?;
        expect("line", &name, &&*self.trace.placement.name(&self.trace.dag, LineId::new(from.tensor), 0))?;
        let to = Rc::new(Buffer::of_line(
            from.tensor,
            Ring::single(given("buffer", keys.buffer)?, from.words, None),
        ));
        self.play(Action::copy(&from, &to, &to.rect))?;
        expect("blocks", &keys.blocks, &Some(super::elements::copied(&from, &to)))?;
        self.buffers.insert(to.tensor, to);
        Ok(())
    }

    /// The record may name the operands in any order.
    fn compute(&mut self, term: TermId, record: &MoveRecord, places: &[Option<Place>]) -> Result<()> {
        let (dag, MoveRecord::Compute { operands, .. }) = (&self.trace.dag, record) else {
            unreachable!("it was played as one")
        };
        let names = dag.term_elements(term, 0).1;
        let node = |(at, name): (usize, &String)| {
            let at = if names.get(at) == Some(name) {
                at
            } else {
                names.iter().position(|own| own == name).unwrap_or(at)
            };
            dag.operands(term)[at]
        };
        let nodes = [dag.target(term)].into_iter().chain(operands.iter().enumerate().map(node));
        let found =
            Vec::from_iter(nodes.map(|node| (!dag.is_const(node)).then(|| self.layout.node(node, 0))));
        let right = Vec::from_iter(
            found.iter().map(|own| own.map(|(line, within)| (self.buffers[&line].address() + within) as i64)),
        );
        expect("places", &Vec::from_iter(places.iter().map(|place| place.as_ref()?.address)), &right)?;
        self.play(Action::Compute(
            found.into_iter().map(|own| own.map(|(line, _)| View::whole(&self.buffers[&line]))).collect(),
        ))
    }
}

struct Tiles<'a> {
    space: &'a Space,
    memory: u64,
    operands: Operands<'a>,
    verifier: AddressVerifier<'a>,
    numbers: FxHashMap<&'a str, usize>,
    tables: &'a [Table],
    /// The tables that have been found to be some points.
    matched: FxHashSet<(usize, *const Points)>,
}

pub(super) fn on_tiles<'a>(trace: &'a TileTrace, tables: &'a [Table]) -> Checker<'a> {
    let (space, memory, Moves::Given(moves)) = (&*trace.space, trace.machine.memory, &trace.moves) else {
        unreachable!("it was read")
    };
    let (operands, verifier, mut moves) =
        (Operands::new(trace.lines()), AddressVerifier::new(Some(space), memory), moves.iter());
    let numbers = (0..space.grids.len()).map(|tensor| (space.name(tensor), tensor)).collect();
    let mut own = Tiles { space, memory, operands, verifier, numbers, tables, matched: FxHashSet::default() };
    Box::new(move |entry| match entry {
        None => own.play(&Action::Mark(Mark::Barrier)),
        Some((Name::Extra(Extra::Wait), keys)) => own.play(&wait(keys)?),
        Some((Name::Extra(Extra::Copy { line }), keys)) => own.copy(line, keys),
        Some((Name::Move(_), keys)) => match moves.next().expect("each has been played") {
            TileMove::Transfer(kind, tensor, rect) => own.transfer(*kind, *tensor, rect, keys),
            TileMove::Compute(task) => own.compute(task, keys),
        },
    })
}

impl Tiles<'_> {
    fn play(&mut self, action: &Action) -> Result<()> {
        play(
            &mut self.verifier,
            action,
            &|view| of_box(self.space, view.buffer.tensor, &view.rect),
            self.memory,
        )
    }

    fn view(&self, buffer: Rc<Buffer>, tensor: usize, rect: &Rect) -> Result<View> {
        if buffer.tensor == tensor && buffer.rect.holds(rect) && !rect.is_void() {
            return Ok(View { buffer, rect: rect.clone() });
        }
        let [own, other] = [(buffer.tensor, &buffer.rect), (tensor, rect)]
            .map(|(tensor, rect)| of_box(self.space, tensor, rect));
        Err(Diagnostic::new(format!(
            "wrong address: the buffer at {} is for {own}, and not for {other}",
            buffer.address()
        )))
    }

    /// The buffer that a move describes.
    fn described(&mut self, keys: &Keys) -> Result<Rc<Buffer>> {
        let (tensor, rect) = parse_box(self.space, &self.numbers, given("holds", keys.holds.as_deref())?)?;
        let (shape, dense) =
            (given("shape", keys.shape.as_deref())?, self.space.grids[tensor].sparse_rank()..rect.len());
        if rect.is_void()
            || shape.len() != dense.len()
            || dense.zip(shape).any(|(at, &room)| room < rect.length(at))
        {
            return Err(Diagnostic::new(
                "wrong address: a `shape` has room for each dense dimension of the box that its buffer holds",
            ));
        }
        let ring = Ring::single(given("buffer", keys.buffer)?, 0, None);
        Ok(Buffer::of_box(&mut self.operands.lines, tensor, rect, shape.into(), ring, 0).into())
    }

    fn transfer(&mut self, kind: Transfer, tensor: usize, rect: &Rect, keys: &Keys) -> Result<()> {
        let buffer = match kind {
            Transfer::Load | Transfer::Init => self.described(keys)?,
            _ => held(&self.verifier, "buffer", keys.buffer)?,
        };
        let view = self.view(tagged(&buffer, keys)?, tensor, rect)?;
        self.play(&Action::Transfer(kind, view.clone()))?;
        expect("tensor", &keys.tensor.as_deref(), &Some(self.space.name(tensor)))?;
        expect("blocks", &keys.blocks, &Some(tiles::blocks(&self.operands.lines, &view, None)))
    }

    fn copy(&mut self, name: &str, keys: &Keys) -> Result<()> {
        let ((tensor, rect), to) = (parse_box(self.space, &self.numbers, name)?, self.described(keys)?);
        let (from, to) = (
            self.view(held(&self.verifier, "from", keys.from)?, tensor, &rect)?,
            self.view(to, tensor, &rect)?,
        );
        if from.buffer.overlaps(&to.buffer) && from.buffer.extents != to.buffer.extents {
            return Err(Diagnostic::new(
                "wrong address: the buffers of a COPY overlap, so they must have one shape",
            ));
        }
        self.play(&Action::Copy([from.clone(), to.clone()]))?;
        expect("blocks", &keys.blocks, &Some(tiles::blocks(&self.operands.lines, &to, Some(&from))))
    }

    fn compute(&mut self, task: &Task, keys: &Keys) -> Result<()> {
        let (space, places) = (self.space, given("places", keys.places.as_ref())?);
        let view = |(access, own): (usize, &crate::check::Access)| {
            let Some(rect) = space.touched(task, access).filter(|_| space.is_in_memory(own.tensor)) else {
                return Ok(None);
            };
            match places.get(access).and_then(Option::as_ref) {
                None if space.grids[own.tensor].entries_in(&rect) == 0 => Ok(None),
                place => self
                    .view(
                        held(&self.verifier, "buffer", place.and_then(|place| place.buffer))?,
                        own.tensor,
                        &rect,
                    )
                    .map(Some),
            }
        };
        let views =
            space.domains[task.domain].accesses.iter().enumerate().map(view).collect::<Result<Vec<_>>>()?;
        let (right, points) = tiles::places(&mut self.operands, task, &views);
        expect("places", &serde_json::to_value(places).ok(), &serde_json::to_value(right).ok())?;
        if let Some(points) = points {
            let number = given("points", keys.points)?;
            if self.matched.insert((number, Rc::as_ptr(&points))) {
                expect("points", &self.tables.get(number), &Some(&points.offsets))?;
            }
        }
        self.play(&Action::Compute(views))
    }
}
