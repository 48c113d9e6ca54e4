//! A program plan as code: a function for each routine, and the fusions in their loops.

use std::collections::BTreeSet;

use index_vec::IndexVec;

use super::builder::{Binding, Builder, Functions, Tables, first_lane};
use super::supernodal::records::Made;
use super::{axes, scratchpad, signature, tape, tree};
use crate::check::{Extent, Length, blocks};
use crate::dag::Width;
use crate::dag::outline::{Batch, Outline};
use crate::game::check::{Checked, CheckedProgram};
use crate::ir::{Expr, FunctionId, Loop, Module, Shared, Stmt, Table, Type};
use crate::machine::Profile;
use crate::plan::{Addresses, Fusion, Node, PlanId, ProgramPlan};
use crate::syntax::Role;

/// Builds the program for one vector unit.
pub(super) struct Lowering<'a> {
    pub outline: &'a Outline,
    pub plan: &'a ProgramPlan,
    pub unit: &'a Profile,
    pub unit_number: usize,
    pub tables: &'a mut Tables,
    pub functions: Functions,
    /// For each plan of a routine, its function, and which of its [arguments](Self::arguments) that takes after the
    /// width. A tiled one first takes a tile.
    pub routines: IndexVec<PlanId, (FunctionId, Vec<bool>)>,
    pub supernodal: &'a mut Made,
    /// For each const, its table once that is needed.
    consts: &'a mut [Option<Expr>],
    /// The words of the scratchpad, if a routine has one.
    scratchpad: &'a mut Option<u64>,
}

/// There must be one unit for each plan of a routine. The caller can ask for the `patterns` of these tensors.
pub(crate) fn lower(
    checked: &CheckedProgram,
    units: &'static [Profile],
    patterns: &BTreeSet<usize>,
    separate_tables: bool,
) -> Module {
    let (outline, plan) = (checked.outline(), checked.plan());
    let addresses = Vec::from_iter(checked.routines().iter().map(|routine| {
        let first = &routine.plans()[0];
        Addresses::new(routine.dag(), &first.layouts, first.tiled.as_ref())
    }));
    let (mut tables, (mut tapes, mut scratchpad, mut supernodal)) =
        (Tables::new(separate_tables), Default::default());
    let mut consts = vec![None; outline.arrays.len()];
    let program = |(unit_number, unit)| {
        let (tables, supernodal, consts, scratchpad) =
            (&mut tables, &mut supernodal, &mut consts[..], &mut scratchpad);
        let (functions, routines) = Default::default();
        let mut lowering = Lowering {
            outline,
            plan,
            unit,
            unit_number,
            tables,
            functions,
            routines,
            supernodal,
            consts,
            scratchpad,
        };
        let constants = lowering.constant_arguments(addresses.len());
        for ((routine, addresses), constants) in checked.routines().iter().zip(&addresses).zip(constants) {
            lowering.add_routine(routine, addresses, constants.unwrap_or_default(), &mut tapes);
        }
        let phase = |fused: &Fusion| outline.ops[fused.ops.start].phase;
        let mut phases = vec![Vec::new(); outline.kernel.phases.len().max(1)];
        for fusions in plan.fusions.chunk_by(|a, b| phase(a) == phase(b)) {
            let body = lowering.fusions(fusions, 0);
            phases[phase(&fusions[0])] = match &outline.batch {
                Some(batch) => vec![lowering.in_strips(batch, body)],
                None => body,
            };
        }
        (unit, lowering.functions.finish(phases))
    };
    let programs = units.iter().enumerate().map(program).collect();
    let (kernel, arrays) = outline.whole();
    let for_all_parts = |length: &Length| match &outline.batch {
        Some(own) => Length::of([own.room(length), own.parts.map_or(1, |parts| parts.1)].map(Extent::Fixed)),
        None => length.clone(),
    };
    let buffers = plan.buffers.iter().map(for_all_parts).collect();
    Module {
        signature: signature::of(&kernel, &arrays, &buffers, patterns, scratchpad, &mut tables),
        tables: tables.into_vec(),
        programs,
    }
}

impl Lowering<'_> {
    /// The start of an array or a scratch.
    pub fn place(&mut self, place: usize) -> Expr {
        match (self.plan.homes[place], self.outline.arrays.get(place)) {
            (Some(buffer), _) => {
                let of_part = |own: &Batch| {
                    Some(Expr::Shared(Shared::Size(own.parts?.0)) * own.room(&self.plan.buffers[buffer]))
                };
                Expr::Shared(Shared::Buffer(buffer))
                    + self.outline.batch.as_ref().and_then(of_part).unwrap_or(Expr::Int(0))
            }
            (_, Some(array)) if array.role == Role::Const => {
                let data = array.data.as_ref().expect("a const has values");
                let values = || match array.pattern {
                    Some(_) => data.values.to_vec(),
                    None => (0..array.length().factor).map(|at| data.value_at(at)).collect(),
                };
                self.consts[place].get_or_insert_with(|| self.tables.add(Table::Values(values()))).clone()
            }
            _ if self.outline.is_strided(place) => {
                Expr::Shared(Shared::Tensor(place)) + first_lane() * self.outline.batch_rows(place)[1]
            }
            _ => Expr::Shared(Shared::Tensor(place)),
        }
    }

    /// Interprocedural constant propagation. For each plan of a routine, those of its [arguments](Self::arguments) that
    /// are the same number or the same array in every call.
    fn constant_arguments(&mut self, plans: usize) -> Vec<Option<Vec<Option<Expr>>>> {
        let mut constants = vec![None; plans];
        let calls =
            self.plan.fusions.iter().flat_map(|fusion| fusion.calls().map(move |call| (fusion, call)));
        for (fusion, (op, plan, packings)) in calls {
            let call = self.outline.ops[op].call().expect("the check allows no other");
            let is_zero = |axis: usize| {
                axis >= call.outer && fusion.strip(call).is_none() && call.interval(axis).is_whole()
            };
            let at = (0..call.extents.len())
                .map(|axis| if is_zero(axis) { Expr::Int(0) } else { Expr::index("axis") });
            let arguments = self.arguments(call, fusion, packings, &Vec::from_iter(at));
            let all = constants[plan.index()]
                .get_or_insert_with(|| Vec::from_iter(arguments.iter().cloned().map(Some)));
            for (all, own) in all.iter_mut().zip(arguments) {
                all.take_if(|all| *all != own || !matches!(own, Expr::Int(_) | Expr::Shared(_)));
            }
        }
        constants
    }

    fn add_routine(
        &mut self,
        routine: &Checked,
        addresses: &Addresses,
        constants: Vec<Option<Expr>>,
        tapes: &mut tape::Made,
    ) {
        let (dag, plan) = (&**routine.dag(), &routine.plans()[self.unit_number]);
        let [tile, given_width] = ["tile", "width"].map(Expr::index);
        let width =
            if dag.lanes == Some(Width::Dynamic) { given_width.clone() } else { Expr::Int(dag.width()) };
        let mut binding = Binding { tensors: Vec::new(), width, formals: vec![given_width] };
        for (formal, (tensor, constants)) in dag.tensors.iter().zip(constants.chunks(2)).enumerate() {
            let start =
                Expr::local(format!("array{formal}"), Type::Array { is_written: tensor.role != Role::In });
            let locals = [start, Expr::index(format!("stride{formal}"))];
            binding.formals.extend((0..2).filter(|&at| constants[at].is_none()).map(|at| locals[at].clone()));
            binding.tensors.push([0, 1].map(|at| constants[at].as_ref().unwrap_or(&locals[at]).clone()));
        }
        let (binding, unit) = (&binding, self.unit);
        let mut builder =
            Builder { dag, addresses, binding, unit, tables: self.tables, functions: &mut self.functions };
        let body = match &plan.root {
            Node::Moves(machine, placement, moves) => {
                scratchpad::player(&mut builder, placement, *machine, moves, self.scratchpad)
            }
            _ if plan.tiled.is_some() => tree::tile(&mut builder, tapes, plan, &tile),
            _ => tree::code(&mut builder, tapes, plan),
        };
        let parameters = Vec::from_iter(
            plan.tiled.as_ref().map(|_| tile).into_iter().chain(binding.formals.iter().cloned()),
        );
        let function = match &body[..] {
            [Stmt::Call(only, arguments)] if *arguments == parameters => *only,
            _ => self.functions.add("routine", parameters, body),
        };
        self.routines.push((function, constants.iter().map(Option::is_none).collect()));
    }

    fn fusions(&mut self, fusions: &[Fusion], depth: usize) -> Vec<Stmt> {
        let (outline, mut code) = (self.outline, Vec::new());
        let loops = Vec::from_iter(fusions.iter().map(|fused| (&outline.ops[fused.ops.start].loops, fused)));
        let (mut first, mut labels) = (0, BTreeSet::new());
        for (counter, run) in blocks(&loops, depth, |fused| fused.0) {
            for own in fusions[first..][..run.len()].chunks(if counter.is_some() { run.len() } else { 1 }) {
                let ops = &outline.ops[own[0].ops.start..own[own.len() - 1].ops.end];
                let later = labels.split_off(&ops[0].segment.saturating_add(1));
                code.extend(std::mem::replace(&mut labels, later).into_iter().map(Stmt::Label));
                let exits = ops.iter().filter_map(|op| op.exit).filter(|(_, exit)| exit.depth == depth);
                labels.extend(exits.map(|(_, exit)| exit.segment));
                if let Some(counter) = counter {
                    let count = axes::affine(outline.kernel.count(counter), &[]);
                    code.push(
                        Loop::upto(&Expr::Shared(Shared::Size(counter)), count)
                            .body(self.fusions(own, depth + 1)),
                    );
                } else {
                    code.push(self.fusion(&own[0]));
                    code.extend(ops[0].exit.map(|(array, exit)| {
                        let position =
                            outline.arrays[array].layout.as_ref().map_or(0, |own| own.positions[0]);
                        Stmt::Leave(self.place(array).at(position), exit.segment)
                    }));
                }
            }
            first += run.len();
        }
        code.extend(labels.into_iter().map(Stmt::Label));
        code
    }
}
