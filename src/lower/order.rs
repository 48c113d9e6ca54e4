//! Reads the order of the terms off the code of a master plan, by running its loops without their arithmetic.

use rustc_hash::FxHashMap;

use super::builder::Tables;
use super::ir::{Expr, Mark, Point, Program, Shared, Stmt, Table, Type};
use super::master;
use crate::dag::Label;
use crate::dag::outline::Outline;
use crate::error::Result;
use crate::game::check::CheckedMaster;
use crate::machine::Profile;

/// A statement in some round: its number, and the counters of its loops.
type Instance = (usize, Vec<i64>);

struct Runner<'a, F> {
    master: &'a CheckedMaster,
    program: &'a Program,
    tables: Vec<Table>,
    /// For each routine of the outline.
    labels: Vec<Vec<Label>>,
    /// For each instance, its number among the statements that are written out.
    numbers: FxHashMap<Instance, usize>,
    parameters: Vec<i64>,
    step: usize,
    /// The number of the step's first statement in this round.
    statement: usize,
    visit: F,
}

/// The indices of the function at hand. A later one hides an earlier one of its name.
type Locals<'a> = Vec<(&'a str, i64)>;

/// Visits each term that the code for the first of `units` runs, with the number of its statement among those
/// that are written out. No size may be dynamic.
pub(crate) fn visit_terms(
    master: &CheckedMaster,
    units: &[Profile],
    visit: impl FnMut(usize, Label),
) -> Result<()> {
    let (Outline { kernel, routines, .. }, mut tables) = (master.outline(), Tables::default());
    let program = &master::programs(master, &units[..1], &mut tables)[0];
    let mut numbers = FxHashMap::default();
    kernel.visit_rounds(|statement, counters| _ = numbers.insert((statement, counters), numbers.len()));
    let labels = routines.iter().map(|routine| routine.labels()).collect::<Result<_>>()?;
    let (tables, parameters) = (tables.into_vec(), vec![0; kernel.parameters.len()]);
    Runner { master, program, tables, labels, numbers, parameters, step: 0, statement: 0, visit }
        .run(&program.body, &mut Vec::new());
    Ok(())
}

fn index_name(local: &Expr) -> Option<&str> {
    if let Expr::Local(name, Type::Index | Type::Signed) = local { Some(name) } else { None }
}

impl<'a, F: FnMut(usize, Label)> Runner<'a, F> {
    fn value(&self, expr: &Expr, locals: &Locals) -> i64 {
        let value = |inner: &Expr| self.value(inner, locals);
        match expr {
            Expr::Int(number) => *number as i64,
            Expr::Local(name, _) => locals.iter().rfind(|local| local.0 == name).expect("it is declared").1,
            Expr::Shared(Shared::Size(parameter)) => self.parameters[*parameter],
            Expr::Signed(inner) => value(inner),
            Expr::Select(parts) => value(&parts[if value(&parts[0]) != 0 { 1 } else { 2 }]),
            Expr::Table(table) => *table as i64,
            Expr::Entry(table, at) => match &self.tables[value(table) as usize] {
                Table::Indices(indices) => indices[value(at) as usize] as i64,
                Table::Values(_) => unreachable!("entries come from tables of indices"),
            },
            Expr::Index(operator, left, right) => {
                let (left, right) = (value(left), value(right));
                match *operator {
                    "+" => left + right,
                    "-" => left - right,
                    "*" => left * right,
                    "/" => left / right,
                    "%" => left % right,
                    "&" => left & right,
                    "<" => (left < right).into(),
                    ">" => (left > right).into(),
                    ">=" => (left >= right).into(),
                    "!=" => (left != right).into(),
                    "&&" => (left != 0 && right != 0).into(),
                    "||" => (left != 0 || right != 0).into(),
                    _ => unreachable!("no loop has another operator"),
                }
            }
            _ => unreachable!("an index is made of indices"),
        }
    }

    fn set(&mut self, place: &Expr, value: i64, locals: &mut Locals) {
        match (place, locals.iter_mut().rfind(|local| Some(local.0) == index_name(place))) {
            (Expr::Shared(Shared::Size(counter)), _) => self.parameters[*counter] = value,
            (_, local) => local.expect("it is declared").1 = value,
        }
    }

    fn run(&mut self, statements: &'a [Stmt], locals: &mut Locals<'a>) {
        let outer = locals.len();
        for statement in statements {
            match statement {
                Stmt::Let(local, value) => {
                    locals.extend(index_name(local).map(|name| (name, self.value(value, locals))))
                }
                Stmt::Set(local, value) if index_name(local).is_some() => {
                    self.set(local, self.value(value, locals), locals)
                }
                Stmt::For(each) => {
                    locals.extend(index_name(&each.counter).map(|name| (name, 0)));
                    self.set(&each.counter, self.value(&each.from, locals), locals);
                    while self.value(&each.counter, locals) < self.value(&each.to, locals) {
                        self.run(&each.body, locals);
                        self.set(&each.counter, self.value(&each.counter, locals) + each.step as i64, locals);
                    }
                    locals.truncate(locals.len() - usize::from(index_name(&each.counter).is_some()));
                }
                Stmt::If(condition, body) if self.value(condition, locals) != 0 => self.run(body, locals),
                Stmt::Either(condition, sides) => {
                    self.run(&sides[usize::from(self.value(condition, locals) == 0)], locals)
                }
                Stmt::Switch(number, cases) => self.run(&cases[self.value(number, locals) as usize], locals),
                Stmt::Block(body) => self.run(body, locals),
                // A mark stands for a routine, and a copy has no terms.
                Stmt::Call(function, arguments) if self.program.functions[*function].label == "nest" => {
                    let function = &self.program.functions[*function];
                    let pairs = function.parameters.iter().zip(arguments);
                    let own = pairs
                        .filter_map(|(local, value)| Some((index_name(local)?, self.value(value, locals))));
                    self.run(&function.body, &mut own.collect());
                }
                Stmt::Mark(mark) => self.mark(mark, locals),
                _ => {}
            }
        }
        locals.truncate(outer);
    }

    fn point(&self, point: &Point, locals: &Locals) -> Vec<(usize, i64)> {
        point.iter().map(|(index, value)| (*index, self.value(value, locals))).collect()
    }

    fn mark(&mut self, mark: &Mark, locals: &Locals) {
        let outline = self.master.outline();
        match mark {
            Mark::Step(number) => {
                let step = &outline.steps[*number];
                let counters = step.loops.iter().map(|&counter| self.parameters[counter]).collect();
                (self.step, self.statement) = (*number, self.numbers[&(step.statement, counters)]);
            }
            Mark::Terms { part, at, along } => {
                let (first, (axis, lanes)) =
                    (Label::new(*part, self.point(at, locals)), along.unwrap_or((0, 1)));
                (0..lanes as i64).for_each(|lane| (self.visit)(self.statement, first.with([(axis, lane)])));
            }
            Mark::Routine { plan, tile, at, width } => {
                let (routine, call) =
                    (&self.master.routines()[*plan], outline.steps[self.step].call().expect("it calls"));
                let (plan, mut at) = (&routine.plans()[0], self.point(at, locals));
                let node = tile
                    .as_ref()
                    .map_or(&plan.root, |tile| &plan.root.children()[self.value(tile, locals) as usize]);
                let first = call.lane().map_or(0, |lane| at[lane].1);
                plan.visit_node(node, 0..self.value(width, locals) as u64, &mut |term, lanes| {
                    for lane in lanes {
                        let mut rest = first + lane as i64;
                        for axis in (call.outer..at.len()).rev() {
                            let length = call.extents[axis].fixed().expect("no size is dynamic") as i64;
                            (at[axis].1, rest) = (rest % length, rest / length);
                        }
                        let label = self.labels[call.routine][term.index()].with(at.iter().copied());
                        (self.visit)(self.statement + routine.dag().form(term).statement, label);
                    }
                });
            }
        }
    }
}
