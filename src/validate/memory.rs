//! The arrays that the code runs on. Pages come into being on first use, and each element remembers which threads of
//! the current parallel loop have touched it.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::symbols::{Symbol, UNDEFINED};
use crate::ir::{Module, Shared, Table, TableId};
use crate::syntax::Role;

const PAGE: i64 = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Array {
    Shared(Shared),
    Table(TableId),
    /// On the stack, by the number of those that were declared before it.
    Local(usize),
}

/// What is wrong with the code.
#[derive(Debug, PartialEq)]
pub(super) enum Fault {
    /// This output has another value than the source gives it.
    Differs(String),
    /// It depends on memory that nothing has written.
    Undefined(String),
    OutOfBounds(Array, i64),
    ReadOnly(Array),
    /// Two threads touch one element, and one of them writes it.
    Race(Array, i64),
    /// A transfer with this tag has no wait.
    Unawaited(i64),
    /// An ill-typed expression, an unknown local or case, or a division by zero.
    Malformed,
    /// No fault: its loops are much longer than the kernel has terms.
    TooLong,
}

/// The last accumulation into a value, by its number.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct History(pub u32);

impl History {
    /// The value is an input, a literal, a copy, or has been recognised.
    pub const NONE: Self = Self(0);
    /// It is the result of a formula.
    pub const COMPUTED: Self = Self(1);
}

/// An element, with how it was computed.
#[derive(Clone, Copy)]
pub(super) struct Datum {
    pub symbol: Symbol,
    pub history: History,
}

impl From<Symbol> for Datum {
    fn from(symbol: Symbol) -> Self {
        Self { symbol, history: History::NONE }
    }
}

#[derive(Clone, Copy)]
struct Cell {
    datum: Datum,
    /// The last thread that wrote it, and the first of the current loop that read it.
    writer: u32,
    reader: u32,
}

pub(super) struct Memory<'a> {
    module: &'a Module,
    /// Of each argument and each buffer.
    lengths: FxHashMap<Shared, i64>,
    pages: FxHashMap<(Shared, i64), Vec<Cell>>,
    /// The number and the elements of the latest array on the stack. A function that has one calls no other.
    local: (usize, Vec<Datum>),
    /// Each round of a parallel loop counts as a thread. These are the current loop's earlier ones, and the end is the
    /// thread at hand.
    pub earlier_threads: Range<u32>,
}

impl<'a> Memory<'a> {
    pub fn new(module: &'a Module, values: &[i64]) -> Self {
        let tensors =
            module.signature.tensors.iter().enumerate().filter(|(_, tensor)| tensor.role.is_argument());
        let tensors = tensors.map(|(number, tensor)| (Shared::Tensor(number), &tensor.length));
        let all = tensors.chain(module.signature.buffers.iter().map(|(buffer, length)| (*buffer, length)));
        let lengths = all
            .map(|(array, length)| (array, length.with_values(values).min(i64::MAX as u64) as i64))
            .collect();
        Self {
            module,
            lengths,
            pages: FxHashMap::default(),
            local: Default::default(),
            earlier_threads: 1..1,
        }
    }

    pub fn local(&mut self, length: u64) -> Array {
        self.local = (self.local.0 + 1, vec![UNDEFINED.into(); length as usize]);
        Array::Local(self.local.0)
    }

    fn on_stack(&mut self, number: usize, at: i64) -> Result<&mut Datum, Fault> {
        let (latest, elements) = &mut self.local;
        elements
            .get_mut(at as usize)
            .filter(|_| number == *latest)
            .ok_or(Fault::OutOfBounds(Array::Local(number), at))
    }

    /// The number of an argument that has one of these roles.
    fn argument(module: &Module, array: Shared, roles: &[Role]) -> Option<usize> {
        let Shared::Tensor(tensor) = array else { return None };
        roles.contains(&module.signature.tensors[tensor].role).then_some(tensor)
    }

    fn cell(&mut self, array: Shared, at: i64) -> Result<&mut Cell, Fault> {
        let (first, length) = (at - at.rem_euclid(PAGE), || self.lengths.get(&array).copied().unwrap_or(0));
        let page = self.pages.entry((array, first)).or_insert_with(|| {
            let given = Self::argument(self.module, array, &[Role::In, Role::Inout]);
            let initial = |at: i64| given.map_or(UNDEFINED, |tensor| Symbol::input(tensor, at as u64));
            (first.max(0)..length().min(first.saturating_add(PAGE)))
                .map(|at| Cell { datum: initial(at).into(), writer: 0, reader: 0 })
                .collect()
        });
        page.get_mut((at - first) as usize).ok_or(Fault::OutOfBounds(Array::Shared(array), at))
    }

    /// An entry of a table of indices.
    pub fn entry(&self, array: Array, at: i64) -> Result<i64, Fault> {
        let Array::Table(table) = array else { return Err(Fault::Malformed) };
        let Table::Indices(indices) = &self.module.tables[table] else { return Err(Fault::Malformed) };
        indices.get(at as usize).map(|&index| index as i64).ok_or(Fault::OutOfBounds(array, at))
    }

    pub fn read(&mut self, array: Array, at: i64) -> Result<Datum, Fault> {
        let shared = match array {
            Array::Shared(shared) => shared,
            Array::Local(number) => return self.on_stack(number, at).copied(),
            Array::Table(table) => {
                let Table::Values(values) = &self.module.tables[table] else { return Err(Fault::Malformed) };
                let value = values.get(at as usize).ok_or(Fault::OutOfBounds(array, at))?;
                return Ok(Symbol::literal(self.module.signature.scalar, *value).into());
            }
        };
        let (earlier, cell) = (self.earlier_threads.clone(), self.cell(shared, at)?);
        if !earlier.contains(&cell.reader) {
            cell.reader = earlier.end;
        }
        if earlier.contains(&cell.writer) { Err(Fault::Race(array, at)) } else { Ok(cell.datum) }
    }

    pub fn write(&mut self, array: Array, at: i64, datum: Datum) -> Result<(), Fault> {
        let shared = match array {
            Array::Shared(shared) if Self::argument(self.module, shared, &[Role::In]).is_none() => shared,
            Array::Local(number) => return self.on_stack(number, at).map(|own| *own = datum),
            _ => return Err(Fault::ReadOnly(array)),
        };
        let (earlier, cell) = (self.earlier_threads.clone(), self.cell(shared, at)?);
        if earlier.contains(&cell.writer) || earlier.contains(&cell.reader) {
            return Err(Fault::Race(array, at));
        }
        (cell.datum, cell.writer) = (datum, earlier.end);
        Ok(())
    }
}
