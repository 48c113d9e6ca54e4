//! Straight-line code on one vector of lanes, for blocks of one target each. A value stays in a local, and is stored only if
//! another function or the caller needs it.

use rustc_hash::FxHashMap;

use super::builder::{Builder, value};
use super::unrolled::without_ones;
use crate::dag::{Dag, NodeId, Update};
use crate::ir::{self, Expr, Stmt, Type};
use crate::plan::{Block, Run, Source};
use crate::syntax::Role;
use crate::tensor::{Binary, Value};

/// A C compiler's time grows faster than a function's length, but values pass between functions through memory.
const TERMS_PER_FUNCTION: usize = 1024;
/// C compilers recurse on an expression.
const TERMS_PER_STATEMENT: usize = 32;

/// A block with its tensor, and the number of its function.
type Placed<'a> = (usize, Block<'a>, usize);

/// For each block, whether its value must be stored. So is one that nothing reads, since its local would be unused.
fn stores(dag: &Dag, blocks: &[Placed]) -> Vec<bool> {
    // For each node that a later block touches, the last function that reads its present value.
    let mut readers = FxHashMap::<NodeId, Option<usize>>::default();
    let mut stores = Vec::from_iter(blocks.iter().rev().map(|&(tensor, block, function)| {
        let target = block.targets[0];
        let last = readers.insert(target, None).flatten();
        let first = block.terms.first().map(|&term| dag.form(term));
        let is_assigned = first.is_some_and(|form| form.update == Update::Assign && !form.reads_target);
        let operands =
            block.terms.iter().flat_map(|&term| dag.operands(term).iter().zip(&dag.form(term).operands));
        let own = (!block.head.fresh && !is_assigned).then_some((&target, &tensor));
        for (&node, &tensor) in operands.filter(|operand| *operand.0 != target).chain(own) {
            let is_kept = dag.tensors[tensor].role != Role::Temp;
            readers.entry(node).or_insert(is_kept.then_some(usize::MAX)).get_or_insert(function);
        }
        last != Some(function)
    }));
    stores.reverse();
    stores
}

/// The calls that run these runs on the vector that starts at `lane`.
pub(super) fn calls(builder: &mut Builder, runs: &[Run], lane: &Expr, vector: usize) -> Vec<Stmt> {
    let (mut blocks, mut terms) = (Vec::new(), 0);
    for Run { series, blocks: range } in runs {
        for block in range.clone().map(|block| series.blocks.get(block)) {
            blocks.push((series.target, block, terms / TERMS_PER_FUNCTION));
            terms += block.terms.len().max(1);
        }
    }
    let mut stores = stores(builder.dag, &blocks).into_iter();
    let function = |own: &[Placed]| {
        let mut writer = Writer { builder, lane, vector, held: FxHashMap::default(), code: Vec::new() };
        own.iter()
            .zip(&mut stores)
            .for_each(|(&(tensor, block, _), is_stored)| writer.block(tensor, block, is_stored));
        let code = writer.code;
        builder.call(ir::ANY_VECTOR, vec![lane.clone()], code)
    };
    blocks.chunk_by(|a, b| a.2 == b.2).map(function).collect()
}

struct Writer<'a, 'b> {
    builder: &'a Builder<'b>,
    lane: &'a Expr,
    vector: usize,
    /// The values that this function has computed.
    held: FxHashMap<NodeId, Expr>,
    code: Vec<Stmt>,
}

impl Writer<'_, '_> {
    fn place(&self, tensor: usize, node: NodeId) -> Expr {
        let (base, position) = (self.builder.pointer(tensor), self.builder.addresses.position(tensor, node));
        match self.builder.dag.tensors[tensor].wide {
            true => base.vector_at(self.lane.clone() + self.builder.stride(tensor) * position, self.vector),
            false => base.at(position),
        }
    }

    fn read(&self, tensor: usize, node: NodeId) -> Expr {
        self.held.get(&node).cloned().unwrap_or_else(|| self.place(tensor, node))
    }

    fn local(&mut self, value: Expr) -> Expr {
        if matches!(value, Expr::Local(..)) {
            return value;
        }
        let local = Expr::local(format!("v{}", self.code.len()), Type::Value(self.vector));
        self.code.push(Stmt::Let(local.clone(), value));
        local
    }

    fn block(&mut self, tensor: usize, block: Block, is_stored: bool) {
        let (dag, target) = (self.builder.dag, block.targets[0]);
        let mut sum = if block.head.fresh {
            Expr::Literal(dag.tensors[tensor].identity)
        } else {
            self.read(tensor, target)
        };
        for (&term, done) in block.terms.iter().zip(1..) {
            let form = dag.form(term);
            if form.reads_target || done % TERMS_PER_STATEMENT == 0 {
                sum = self.local(sum);
            }
            let operand = |number: usize| match Source::of(dag, &[term], number) {
                Source::Own => sum.clone(),
                Source::Same(_) | Source::Table => Expr::Literal(dag.constant(term, number)),
                _ => self.read(form.operands[number], dag.operands(term)[number]),
            };
            let value =
                without_ones(value(&form.formula, &operand, &|_, whole| whole), dag.scalar.integer(1));
            sum = match form.update {
                Update::Reduce(Binary::Add) if sum == Expr::Literal(Value::ZERO) => value,
                Update::Reduce(op) => Expr::reduce(op, sum, value),
                Update::Assign => value,
            };
        }
        let sum = self.local(sum);
        if is_stored {
            self.code.push(Stmt::Set(self.place(tensor, target), sum.clone()));
        }
        self.held.insert(target, sum);
    }
}
