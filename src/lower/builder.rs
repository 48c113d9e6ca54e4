//! Turns pieces of the DAG into IR: tables, operands and terms. Every kind of code builds on this.

use rustc_hash::FxHashMap;

use super::ir::{Expr, Function, Loop, Program, Shared, Stmt, Table};
use crate::dag::{Dag, Form, Formula, NodeId, TermId, Update, Width};
use crate::machine::Profile;
use crate::plan::{Addresses, Source};
use crate::tensor::Value;

/// A file's tables, each with its number. Equal ones are stored once, whichever vector unit asks.
#[derive(Debug, Default)]
pub(crate) struct Tables(FxHashMap<Table, usize>);

impl Tables {
    pub fn add(&mut self, table: Table) -> Expr {
        let next = self.0.len();
        Expr::Table(*self.0.entry(table).or_insert(next))
    }

    /// The tables by number.
    pub fn into_vec(self) -> Vec<Table> {
        let mut numbered: Vec<_> = self.0.into_iter().collect();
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
            Self::Wide { base, positions, stride } => base.clone() + positions.get(at) * stride,
        }
    }
}

/// Builds the program for one vector unit.
pub(super) struct Builder<'a> {
    pub dag: &'a Dag,
    pub addresses: &'a Addresses<'a>,
    pub unit: &'a Profile,
    pub tables: &'a mut Tables,
    functions: Vec<Function>,
}

impl<'a> Builder<'a> {
    pub fn new(addresses: &'a Addresses<'a>, unit: &'a Profile, tables: &'a mut Tables) -> Self {
        Self { dag: addresses.dag, addresses, unit, tables, functions: Vec::new() }
    }

    pub fn finish(self, body: Vec<Stmt>) -> Program {
        Program { functions: self.functions, body }
    }

    /// The length of the symbolic index, or one.
    pub fn width(&self) -> Expr {
        let Some(Width::Dynamic(name)) = &self.dag.lanes else { return Expr::Int(self.dag.width()) };
        let size = self.dag.dynamic_sizes.iter().position(|size| size == name);
        Expr::Shared(Shared::Size(size.expect("the width is a declared size")))
    }

    /// The elements from one position of a tensor to the next.
    fn stride(&self, tensor: usize) -> Expr {
        if self.dag.tensors[tensor].wide { self.width() } else { Expr::Int(1) }
    }

    /// Adds a function, and gives its number for [`Stmt::Call`].
    pub fn function(&mut self, label: &'static str, parameters: Vec<Expr>, body: Vec<Stmt>) -> usize {
        self.functions.push(Function { label, parameters, body });
        self.functions.len() - 1
    }

    pub fn indices(&mut self, indices: impl IntoIterator<Item = u64>) -> Indices {
        let indices: Vec<u64> = indices.into_iter().collect();
        let first = indices.first().copied().unwrap_or(0);
        let step = indices.get(1).map_or(0, |second| second.saturating_sub(first));
        if indices.windows(2).all(|pair| pair[0] + step == pair[1]) {
            Indices::Even { first, step }
        } else {
            Indices::Table(self.tables.add(Table::Indices(indices)))
        }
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
                base: Expr::tensor(tensor),
                positions: self.indices(nodes.map(|node| addresses.position(tensor, node))),
            },
        })
    }

    /// Pointers to nodes of a tensor.
    pub fn rows(&mut self, tensor: usize, nodes: impl Iterator<Item = NodeId>) -> Column {
        let (base, mut stride) = (Expr::tensor(tensor), self.stride(tensor));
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
        Column::Wide { base, positions: self.indices(positions), stride }
    }

    /// Sets a whole tensor to its identity.
    pub fn fill(&self, tensor: usize) -> Stmt {
        let at = Expr::index("at");
        let identity = Expr::Literal(self.dag.tensors[tensor].identity);
        Loop::upto(&at, self.stride(tensor) * self.addresses.length(tensor))
            .body(vec![Stmt::Set(Expr::tensor(tensor).at(&at), identity)])
    }
}

/// Runs one term of `form` on `target`, a local or a place in memory.
pub(super) fn update(form: &Form, target: &Expr, operand: &impl Fn(usize) -> Expr) -> Stmt {
    let value = match (form.update, value(&form.formula, operand)) {
        (Update::Assign, value) => value,
        (Update::Reduce(op), value) => Expr::binary(op, target.clone(), value),
    };
    Stmt::Set(target.clone(), value)
}

/// A formula over the given operands.
pub(super) fn value(formula: &Formula, operand: &impl Fn(usize) -> Expr) -> Expr {
    match formula {
        Formula::Operand(number) => operand(*number),
        Formula::Literal(literal) => Expr::Literal(*literal),
        Formula::Unary(op, inner) => Expr::Unary(*op, Box::new(value(inner, operand))),
        Formula::Binary(op, left, right) => Expr::binary(*op, value(left, operand), value(right, operand)),
        Formula::Sum(first, rest) => rest
            .iter()
            .fold(value(first, operand), |sum, (op, next)| Expr::binary(*op, sum, value(next, operand))),
    }
}
