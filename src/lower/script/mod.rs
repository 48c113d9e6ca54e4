//! A script as code: a function for each operation, and its calls in their loops.

mod calls;
mod movements;
mod tasks;

use std::collections::{BTreeMap, BTreeSet};

use index_vec::IndexVec;

use super::builder::{Functions, Tables};
use super::{exits, signature};
use crate::check::{Extent, Length};
use crate::dag::outline::Array;
use crate::dag::space::{Grid, Lines};
use crate::ir::{Expr, IndexOp, Module, Shared, Stmt, Type};
use crate::machine::Profile;
use crate::plan::addressed::{Ring, TAGS};
use crate::plan::script::{Movement, Operation, Other, Script};
use crate::syntax::Role;

/// Builds the program for one vector unit.
struct Lowering<'a> {
    lines: &'a Lines<'a>,
    /// The start of each tensor that moves, in slow memory.
    slow: &'a BTreeMap<usize, Shared>,
    unit: &'a Profile,
    unit_number: usize,
    tables: &'a mut Tables,
    functions: Functions,
}

/// The caller can ask for the `patterns` of these tensors.
pub(crate) fn lower_script(
    lines: &Lines,
    script: &Script,
    units: &'static [Profile],
    patterns: &BTreeSet<usize>,
) -> Module {
    let (space, mut tables, mut buffers, mut slow) =
        (lines.space, Tables::default(), IndexVec::new(), BTreeMap::new());
    for operation in &script.operations {
        if let &Operation::Movement(Movement { other: Other::Load(tensor) | Other::Store(tensor), .. }) =
            operation
        {
            slow.entry(tensor).or_insert_with(|| match space.grids[tensor].role {
                Role::Temp => Shared::Buffer(buffers.push(Length::of([Extent::Fixed(lines.length(tensor))]))),
                _ => Shared::Tensor(tensor),
            });
        }
    }
    let may_skip = script.operations.iter().any(|own| matches!(own, Operation::Enter | Operation::Test(_)));
    let program = |(unit_number, unit)| {
        let mut lowering = Lowering {
            lines,
            slow: &slow,
            unit,
            unit_number,
            tables: &mut tables,
            functions: Functions::default(),
        };
        let callees =
            Vec::from_iter(script.operations.iter().zip(&script.constants).map(|(operation, constants)| {
                let local = |number: usize| Expr::local(format!("arg{number}"), Type::Signed);
                let arguments = Vec::from_iter(
                    constants.iter().zip(0..).map(|(own, at)| own.map_or_else(|| local(at), number)),
                );
                let (label, body) = match operation {
                    Operation::Movement(movement) => lowering.movement(movement, &arguments),
                    Operation::Wait(ring) => return calls::Callee::Wait(*ring),
                    Operation::Enter => return calls::Callee::Enter,
                    Operation::Test(ring) => return calls::Callee::Test(*ring),
                    Operation::Task(code) => ("task", lowering.task(code, &arguments)),
                };
                let passed = Vec::from_iter((0..constants.len()).filter(|&at| constants[at].is_none()));
                let parameters = [fast()].into_iter().chain(passed.iter().map(|&at| local(at))).collect();
                let may_skip = may_skip && matches!(operation, Operation::Task(_));
                calls::Callee::Function {
                    function: lowering.functions.add(label, parameters, body),
                    passed,
                    may_skip,
                }
            }));
        let phases = script.phases.iter().map(|phase| {
            let start =
                (!phase.items.is_empty()).then(|| Stmt::Let(fast(), Expr::Shared(Shared::Scratchpad)));
            let resumes = (may_skip && start.is_some()).then(exits::declaration);
            start.into_iter().chain(resumes).chain(calls::code(phase, &callees, lowering.tables)).collect()
        });
        let phases = phases.collect();
        (unit, lowering.functions.finish(phases))
    };
    let programs = units.iter().enumerate().map(program).collect();
    let arrays = Vec::from_iter(space.grids.iter().map(array));
    let signature =
        signature::of(&space.kernel, &arrays, &buffers, patterns, Some(script.words), &mut tables);
    Module { signature, tables: tables.into_vec(), programs }
}

fn array(grid: &Grid) -> Array {
    let pattern = grid.entries.as_ref().map(|entries| entries.pattern.clone());
    let dense = (grid.sparse_rank()..grid.whole.len()).map(|dimension| grid.whole.length(dimension));
    let dimensions =
        pattern.iter().map(|pattern| pattern.len() as u64).chain(dense).map(Extent::Fixed).collect();
    Array {
        role: grid.role,
        pattern,
        dimensions,
        layout: None,
        is_movable: false,
        identity: grid.identity,
        data: None,
    }
}

fn fast() -> Expr {
    Expr::local("fast", Type::Sink)
}

fn number(value: i64) -> Expr {
    plus(Expr::Int(0), value, Expr::Int(1))
}

/// `sum + factor * other`.
fn plus(sum: Expr, factor: i64, other: Expr) -> Expr {
    let multiple = other * factor.unsigned_abs();
    if factor < 0 { sum - multiple } else { sum + multiple }
}

fn modulo(value: Expr, divisor: u64) -> Expr {
    match value {
        _ if divisor == 1 => Expr::Int(0),
        Expr::Int(value) => Expr::Int(value % divisor),
        _ => value.op(IndexOp::Rem, divisor),
    }
}

/// The number of a ring's buffer at some turn.
fn slot(ring: Ring, turn: &Expr) -> Expr {
    if ring.is_pool { turn.clone() } else { modulo(turn.clone(), ring.count) }
}

/// As [`Buffer::address`](crate::plan::addressed::Buffer::address).
fn address(ring: Ring, turn: &Expr) -> Expr {
    slot(ring, turn) * ring.size + ring.address
}

/// As [`Buffer::tag`](crate::plan::addressed::Buffer::tag).
fn tag(ring: Ring, turn: &Expr) -> Option<Expr> {
    let first = ring.tag?;
    Some(if first + ring.count > TAGS {
        modulo(slot(ring, turn) + first, TAGS)
    } else {
        slot(ring, turn) + first
    })
}
