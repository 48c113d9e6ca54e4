//! A master plan as code: a function for each routine, and the groups in their loops.

use super::builder::{self, Binding, Builder, Functions, Tables};
use super::ir::{Expr, Loop, Program, Shared, Stmt, Table, Type};
use super::{axes, tape, tree};
use crate::check::blocks;
use crate::dag::Width;
use crate::dag::outline::Outline;
use crate::game::check::{Checked, CheckedMaster};
use crate::machine::Profile;
use crate::plan::{Addresses, Group, Length, MasterPlan, Order};
use crate::syntax::Role;

/// Builds the program for one vector unit.
pub(super) struct Lowering<'a> {
    pub outline: &'a Outline,
    plan: &'a MasterPlan,
    pub unit: &'a Profile,
    pub unit_number: usize,
    pub tables: &'a mut Tables,
    pub functions: Functions,
    /// For each plan of a routine, its function. That takes a tile, the width, and each formal's start and stride.
    pub routines: Vec<usize>,
    /// For each const, its table once that is needed.
    consts: &'a mut [Option<Expr>],
}

pub(super) fn programs(master: &CheckedMaster, units: &[Profile], tables: &mut Tables) -> Vec<Program> {
    let (outline, plan) = (master.outline(), master.plan());
    let addresses = Vec::from_iter(master.routines().iter().map(|routine| {
        let first = &routine.plans()[0];
        Addresses::new(routine.dag(), &first.placement, first.framing.as_ref())
    }));
    let (mut tapes, mut consts) = (tape::Made::default(), vec![None; outline.arrays.len()]);
    let program = |(unit_number, unit)| {
        let (functions, routines) = Default::default();
        let mut lowering =
            Lowering { outline, plan, unit, unit_number, tables, functions, routines, consts: &mut consts };
        let strides = lowering.fixed_strides(addresses.len());
        for ((routine, addresses), strides) in master.routines().iter().zip(&addresses).zip(strides) {
            lowering.add_routine(routine, addresses, strides.unwrap_or_default(), &mut tapes);
        }
        let (phase, mut body) = (|group: &Group| outline.steps[group.steps.start].phase, Vec::new());
        for groups in plan.groups.chunk_by(|a, b| phase(a) == phase(b)) {
            body.push(Stmt::Phase(phase(&groups[0])));
            body.extend(lowering.groups(groups, 0));
        }
        lowering.functions.finish(body)
    };
    units.iter().enumerate().map(program).collect()
}

impl Lowering<'_> {
    /// The start of an array or a scratch.
    pub fn place(&mut self, place: usize) -> Expr {
        match (self.plan.homes[place], self.outline.arrays.get(place)) {
            (Some(buffer), _) => Expr::Shared(Shared::Buffer(buffer)),
            (_, Some(array)) if array.role == Role::Const => {
                let data = array.data.as_ref().expect("a const has values");
                let values = || match array.pattern {
                    Some(_) => data.values.to_vec(),
                    None => (0..Length::of(array.dimensions.iter().copied()).factor)
                        .map(|at| data.value_at(at))
                        .collect(),
                };
                self.consts[place].get_or_insert_with(|| self.tables.add(Table::Values(values()))).clone()
            }
            _ => Expr::Shared(Shared::Tensor(place)),
        }
    }

    /// For each plan of a routine and each formal, its stride if that is the same number in every call.
    fn fixed_strides(&self, plans: usize) -> Vec<Option<Vec<Option<Expr>>>> {
        let mut fixed = vec![None; plans];
        for (chain, step, plan, stagings) in self.plan.groups.iter().flat_map(Group::runs) {
            let call = self.outline.steps[step].call().expect("the check allows no other");
            let strides = self.strides(call, chain, stagings);
            let all = fixed[plan].get_or_insert_with(|| Vec::from_iter(strides.iter().cloned().map(Some)));
            for (all, own) in all.iter_mut().zip(strides) {
                all.take_if(|all| *all != own || !matches!(own, Expr::Int(_)));
            }
        }
        fixed
    }

    fn add_routine(
        &mut self,
        routine: &Checked,
        addresses: &Addresses,
        fixed_strides: Vec<Option<Expr>>,
        tapes: &mut tape::Made,
    ) {
        let (dag, plan) = (&**routine.dag(), &routine.plans()[self.unit_number]);
        let [tile, given_width] = ["tile", "width"].map(Expr::index);
        let width = if let Some(Width::Dynamic(_)) = dag.lanes {
            given_width.clone()
        } else {
            Expr::Int(dag.width())
        };
        let mut binding = Binding { tensors: Vec::new(), width, formals: vec![given_width] };
        for (formal, fixed) in fixed_strides.into_iter().enumerate() {
            let start = Expr::local(format!("array{formal}"), Type::Array { is_written: formal == 0 });
            let stride = Expr::index(format!("stride{formal}"));
            binding.formals.extend([start.clone(), stride.clone()]);
            binding.tensors.push([start, fixed.unwrap_or(stride)]);
        }
        let (binding, unit) = (&binding, self.unit);
        let mut builder =
            Builder { dag, addresses, binding, unit, tables: self.tables, functions: &mut self.functions };
        let body = if plan.framing.is_some() {
            tree::tile(&mut builder, tapes, plan, &tile)
        } else {
            tree::code(&mut builder, tapes, plan)
        };
        let parameters = [tile].into_iter().chain(binding.formals.iter().cloned()).collect();
        self.routines.push(self.functions.add("routine", parameters, body));
    }

    fn groups(&mut self, groups: &[Group], depth: usize) -> Vec<Stmt> {
        let (outline, mut code) = (self.outline, Vec::new());
        let loops =
            Vec::from_iter(groups.iter().map(|group| (&outline.steps[group.steps.start].loops, group)));
        let mut first = 0;
        for (counter, run) in blocks(&loops, depth, |group| group.0) {
            let own = &groups[first..][..run.len()];
            first += run.len();
            if let Some(counter) = counter {
                let count = axes::affine(outline.kernel.count(counter), &[]);
                code.push(
                    Loop::upto(&Expr::Shared(Shared::Size(counter)), count).body(self.groups(own, depth + 1)),
                );
            } else {
                code.extend(own.iter().flat_map(|group| self.group(group)));
            }
        }
        code
    }

    fn group(&mut self, group: &Group) -> Vec<Stmt> {
        match &group.order {
            Order::Wave(wave) => self.wave(group.steps.start, wave),
            Order::Chain(chain) => self.chain(group.steps.start, chain),
            Order::Fill => {
                let number = self.outline.steps[group.steps.start].target();
                let (array, length) = (&self.outline.arrays[number], Expr::index("length"));
                let fill = builder::fill(self.place(number), length.clone(), array.identity);
                vec![Stmt::Block(vec![Stmt::Let(length, axes::stride(&array.dimensions)), fill])]
            }
        }
    }
}
