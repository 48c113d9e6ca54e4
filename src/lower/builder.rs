//! Turns pieces of the DAG into IR: tables, operands and terms. Every kind of code builds on this.

use std::hash::BuildHasher;

use index_vec::IndexVec;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::axes;
use crate::dag::{Dag, Form, Formula, NodeId, TermId, Update};
use crate::ir::{Expr, Function, FunctionId, Loop, Program, Stmt, Table, TableId, Type};
use crate::machine::Profile;
use crate::plan::{Addresses, Source};
use crate::tensor::Value;

/// A file's tables, each with its number. Equal ones are stored once, whichever vector unit asks.
#[derive(Debug, Default)]
pub(super) struct Tables {
    numbers: FxHashMap<Table, TableId>,
    /// They go to a file of their own. Then even a lone number is a table, so that the code serves other patterns too.
    are_separate: bool,
}

impl Tables {
    pub fn new(are_separate: bool) -> Self {
        Self { are_separate, ..Self::default() }
    }

    pub fn add(&mut self, table: Table) -> Expr {
        Expr::Table(self.number(table))
    }

    pub fn number(&mut self, table: Table) -> TableId {
        let next = TableId::new(self.numbers.len());
        *self.numbers.entry(table).or_insert(next)
    }

    pub fn indices(&mut self, indices: impl IntoIterator<Item = u64>) -> Indices {
        let indices: Vec<u64> = indices.into_iter().collect();
        let first = indices.first().copied().unwrap_or(0);
        let step = indices.get(1).map_or(0, |second| second.saturating_sub(first));
        let is_lone = self.are_separate && indices.len() == 1 && first > 0;
        if !is_lone && indices.windows(2).all(|pair| pair[0] + step == pair[1]) {
            Indices::Even { first, step }
        } else {
            Indices::Table(self.add(Table::Indices(indices)))
        }
    }

    /// The tables by number.
    pub fn into_vec(self) -> IndexVec<TableId, Table> {
        let mut numbered: Vec<_> = self.numbers.into_iter().collect();
        numbered.sort_by_key(|&(_, number)| number);
        numbered.into_iter().map(|(table, _)| table).collect()
    }
}

/// A sequence of indices that the C looks up. An evenly rising one needs no table.
#[derive(Clone, Debug)]
pub(super) enum Indices {
    Even { first: u64, step: u64 },
    Table(Expr),
}

impl Indices {
    pub fn get(&self, at: impl Into<Expr>) -> Expr {
        match self {
            Self::Even { first, step } => at.into() * *step + *first,
            Self::Table(table) => table.entry(at),
        }
    }
}

/// One operand over a sequence of terms.
#[derive(Clone, Debug)]
pub(super) enum Column {
    /// A const that has the same value in all.
    Same(Value),
    /// A table of a const's values.
    Values(Expr),
    /// Elements in memory.
    Narrow { base: Expr, positions: Indices },
    /// Elements that are contiguous within each block: where they start, and the number of the block's first term.
    Runs { base: Expr, starts: Indices, first: Expr },
    /// Rows in memory.
    Wide { base: Expr, positions: Indices, stride: Expr },
}

impl Column {
    /// The operand of term number `at`; for rows, the pointer to its first lane.
    pub fn get(&self, at: impl Into<Expr>) -> Expr {
        match self {
            Self::Same(value) => Expr::Literal(*value),
            Self::Values(table) => table.at(at),
            Self::Narrow { base, positions } => base.at(positions.get(at)),
            Self::Runs { base, starts, first } => {
                base.at(starts.get(Expr::index("block")) + (at.into() - first))
            }
            Self::Wide { base, positions, stride } => base.clone() + positions.get(at) * stride,
        }
    }
}

/// The functions for one vector unit so far. Equal ones are stored once.
#[derive(Default)]
pub(super) struct Functions {
    list: IndexVec<FunctionId, Function>,
    /// The functions by their hashes, for hash-consing.
    numbers: FxHashMap<u64, FunctionId>,
}

impl Functions {
    /// Adds a function, and gives its number for [`Stmt::Call`].
    pub fn add(&mut self, label: &'static str, parameters: Vec<Expr>, body: Vec<Stmt>) -> FunctionId {
        let function = Function { label, parameters, body };
        let known = self.numbers.entry(FxBuildHasher.hash_one(&function)).or_insert(self.list.next_idx());
        if self.list.get(*known) != Some(&function) {
            *known = self.list.push(function);
        }
        *known
    }

    pub fn finish(self, phases: Vec<Vec<Stmt>>) -> Program {
        Program { functions: self.list, phases }
    }
}

/// How the code of a DAG finds its tensors.
#[derive(Clone, Debug)]
pub(super) struct Binding {
    /// For each tensor, its start and the elements from one of its positions to the next.
    pub tensors: Vec<[Expr; 2]>,
    /// The length of the symbolic index, or one.
    pub width: Expr,
    /// The locals among those, which every function is handed.
    pub formals: Vec<Expr>,
}

/// Builds the code of one DAG for one vector unit.
pub(super) struct Builder<'a> {
    pub dag: &'a Dag,
    pub addresses: &'a Addresses<'a>,
    pub binding: &'a Binding,
    pub unit: &'a Profile,
    pub tables: &'a mut Tables,
    pub functions: &'a mut Functions,
}

impl Builder<'_> {
    pub fn width(&self) -> Expr {
        self.binding.width.clone()
    }

    pub fn pointer(&self, tensor: usize) -> Expr {
        self.binding.tensors[tensor][0].clone()
    }

    pub fn stride(&self, tensor: usize) -> Expr {
        self.binding.tensors[tensor][1].clone()
    }

    /// Makes a function that takes some locals, and gives its call.
    pub fn call(&mut self, label: &'static str, mut locals: Vec<Expr>, body: Vec<Stmt>) -> Stmt {
        locals.extend(self.binding.formals.iter().cloned());
        Stmt::Call(self.functions.add(label, locals.clone(), body), locals)
    }

    /// Operand number `operand` of `terms`, unless it is their target.
    pub fn column(&mut self, source: Source, operand: usize, terms: &[TermId]) -> Option<Column> {
        let (dag, addresses) = (self.dag, self.addresses);
        let nodes = terms.iter().map(|&term| dag.operands(term)[operand]);
        Some(match source {
            Source::Own => return None,
            Source::Same(value) => Column::Same(value),
            Source::Table => Column::Values(
                self.tables
                    .add(Table::Values(terms.iter().map(|&term| dag.constant(term, operand)).collect())),
            ),
            Source::Row(tensor) => self.rows(tensor, nodes),
            Source::Element(tensor) | Source::Streamed(tensor) => Column::Narrow {
                base: self.pointer(tensor),
                positions: self.tables.indices(nodes.map(|node| addresses.position(tensor, node))),
            },
        })
    }

    /// Pointers to nodes of a tensor.
    pub fn rows(&mut self, tensor: usize, nodes: impl Iterator<Item = NodeId>) -> Column {
        let (base, mut stride) = (self.pointer(tensor), self.stride(tensor));
        let mut positions: Vec<u64> = nodes.map(|node| self.addresses.position(tensor, node)).collect();
        // Offsets in place of positions save a multiplication, and are taken if the table stays as narrow.
        let bits = |most: u64| (u64::BITS - most.leading_zeros()).next_power_of_two().max(u16::BITS);
        let most = positions.iter().copied().max().unwrap_or(0);
        if let Expr::Int(width) = stride
            && bits(most * width) == bits(most)
        {
            positions.iter_mut().for_each(|position| *position *= width);
            stride = Expr::Int(1);
        }
        Column::Wide { base, positions: self.tables.indices(positions), stride }
    }

    /// Sets a whole tensor to its identity.
    pub fn fill(&self, tensor: usize) -> Stmt {
        let (nodes, rows, stride) =
            (&self.dag.tensors[tensor], self.addresses.length(tensor), self.stride(tensor));
        if !nodes.wide || stride.clone().signed() == self.width().signed() {
            return fill(self.pointer(tensor), stride * rows, nodes.identity);
        }
        let row = Expr::index("row");
        Loop::upto(&row, rows).body(vec![fill(
            self.pointer(tensor) + stride * &row,
            self.width(),
            nodes.identity,
        )])
    }
}

/// That of the strip of a batch at hand.
pub(super) fn first_lane() -> Expr {
    Expr::local("first_lane", Type::Signed)
}

pub(super) fn fill(start: Expr, length: Expr, value: Value) -> Stmt {
    let at = Expr::index("at");
    Loop::upto(&at, length).body(vec![Stmt::Set(start.at(&at), Expr::Literal(value))])
}

/// Runs the case with this number.
pub(super) fn choose(number: Expr, mut cases: Vec<Vec<Stmt>>) -> Vec<Stmt> {
    if cases.len() > 1 { vec![Stmt::Switch(number, cases)] } else { cases.pop().unwrap_or_default() }
}

/// Runs one term of `form` on `target`, a local or a place in memory.
pub(super) fn update(form: &Form, target: &Expr, operand: &impl Fn(usize) -> Expr) -> Stmt {
    apply(form.update, target, value(&form.formula, operand, &|_, whole| whole))
}

pub(super) fn apply(update: Update, target: &Expr, value: Expr) -> Stmt {
    let Update::Reduce(op) = update else { return Stmt::Set(target.clone(), value) };
    Stmt::Set(target.clone(), Expr::reduce(op, target.clone(), value))
}

/// A formula over the given operands. The value of each piece goes through `finish`.
pub(super) fn value(
    formula: &Formula,
    operand: &impl Fn(usize) -> Expr,
    finish: &impl Fn(&Formula, Expr) -> Expr,
) -> Expr {
    let value = |inner: &Formula| value(inner, operand, finish);
    let whole = match formula {
        Formula::Operand(number) => operand(*number),
        Formula::Literal(literal) => Expr::Literal(*literal),
        Formula::Number(number) => Expr::Number(Box::new(axes::affine(number, &[]))),
        Formula::Unary(op, inner) => Expr::Unary(*op, Box::new(value(inner))),
        Formula::Binary(op, left, right) => Expr::binary(*op, value(left), value(right)),
        Formula::Sum(first, rest) => {
            rest.iter().fold(value(first), |sum, (op, next)| Expr::binary(*op, sum, value(next)))
        }
        Formula::Select(comparison, arguments) => {
            Expr::Blend(*comparison, arguments.each_ref().map(value).into())
        }
    };
    finish(formula, whole)
}
