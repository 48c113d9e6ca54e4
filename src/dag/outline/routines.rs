//! Builds the routine of a piece, unless an earlier piece has the same, and binds it.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{Call, Routine, View};
use crate::check::{
    Access, Affine, Axes, Condition, Declared, Extent, Formula, Guards, Kernel, Part, Reach, Statement, Turn,
    Update,
};
use crate::dag::Width;
use crate::dag::enumerate::{Entries, Recipe};
use crate::error::Result;
use crate::limits;
use crate::syntax::Role;
use crate::tensor::{Binary, Pattern};

/// Parts of a statement that run over the same axes.
pub(super) struct Piece {
    /// The parts are of the first. Any others follow whole.
    pub statements: Range<usize>,
    pub parts: Vec<Part>,
    pub bounds: Vec<Affine>,
    pub outer: Vec<usize>,
    pub lanes: Vec<usize>,
    pub is_fresh: bool,
}

/// What a formal stands for.
#[derive(Clone, PartialEq)]
enum Binding {
    View(View),
    Const(usize),
}

/// All that the terms of a routine depend on.
#[derive(PartialEq, Eq, Hash)]
struct Key {
    lanes: Option<Width>,
    formals: Vec<FormalKey>,
    statements: Vec<StatementKey>,
}

#[derive(PartialEq, Eq, Hash)]
struct FormalKey {
    role: Role,
    shape: Vec<Extent>,
    is_wide: bool,
    /// The array, if its values, its layout or the age of its entries count; and for the last, the statement.
    array: Option<(usize, Option<usize>)>,
    pattern: Option<*const Pattern>,
}

#[derive(PartialEq, Eq, Hash)]
struct StatementKey {
    kind: (bool, Binary),
    extents: Vec<Extent>,
    conditions: Vec<Condition>,
    accesses: Vec<(usize, Vec<Affine>)>,
    parts: Vec<(usize, Turn, Update, Formula, u64, Reach)>,
}

pub(super) struct Routines<'a> {
    pub kernel: &'a Kernel,
    pub axes: &'a Axes,
    entries: &'a [Option<Entries>],
    /// The kernel without tensors and statements.
    blank: Kernel,
    /// For each tensor, the statements that use it.
    users: Vec<Vec<usize>>,
    numbers: FxHashMap<Key, usize>,
    list: Vec<Routine>,
    terms: u64,
}

impl<'a> Routines<'a> {
    pub fn new(kernel: &'a Kernel, axes: &'a Axes, entries: &'a [Option<Entries>]) -> Self {
        let mut users = vec![Vec::new(); kernel.tensors.len()];
        for (number, statement) in kernel.statements.iter().enumerate() {
            statement.accesses().for_each(|access| users[access.tensor].push(number));
        }
        let blank = Kernel {
            tensors: Vec::new(),
            statements: Vec::new(),
            parameters: Vec::new(),
            phases: Vec::new(),
            ..kernel.clone()
        };
        Self {
            kernel,
            axes,
            entries,
            blank,
            users,
            numbers: FxHashMap::default(),
            list: Vec::new(),
            terms: 0,
        }
    }

    pub fn finish(self) -> Vec<Routine> {
        self.list
    }

    /// Whether statement `next` only adds to the sums of `first`, and from the same sparse tensor, so that one routine
    /// can do both in one pass over that.
    pub fn joins(&self, first: usize, next: usize) -> bool {
        let [a, b] = [first, next].map(|number| &self.kernel.statements[number]);
        let fits = |number: usize| {
            let (statement, split) = (&self.kernel.statements[number], &self.axes.splits[number]);
            let is_listed = |access: &Access| {
                (0..access.subscripts.len()).all(|at| self.axes.is_listed(split, access, at))
            };
            split.is_sparse
                && statement.accesses().all(is_listed)
                && statement.reads().all(|read| read.tensor != a.target.tensor)
                && statement
                    .parts
                    .iter()
                    .all(|part| part.turn == Turn::Reduce || number == first && part.is_reset())
                && Guards::of(self.kernel, statement, split.enumerated).all().next().is_none()
        };
        let is_sum = |statement: &Statement| matches!(statement.reduction, Binary::Add | Binary::Sub);
        let is_shared = |read: &Access| {
            self.axes.sparse[read.tensor].is_some() && b.reads().any(|other| other.tensor == read.tensor)
        };
        // Another round of a loop is better off with the same routine.
        let is_written_next = self.kernel.statements[next - 1].target.span.start < b.target.span.start;
        (a.target.tensor, &a.loops, a.phase) == (b.target.tensor, &b.loops, b.phase)
            && is_written_next
            && a.reads().any(is_shared)
            && [first, next].into_iter().all(|number| is_sum(&self.kernel.statements[number]) && fits(number))
    }

    pub fn call(&mut self, piece: &Piece) -> Result<Call> {
        let (first, indices) = (piece.statements.start, [&piece.outer[..], &piece.lanes].concat());
        let renumbered = |affine: &Affine| {
            let axis = |&(index, factor): &(usize, i64)| {
                Some((indices.iter().position(|&own| own == index)?, factor))
            };
            let mut multiples = Vec::from_iter(affine.multiples.iter().filter_map(axis));
            multiples.sort_unstable();
            Affine { multiples, ..affine.clone() }
        };
        let mut bindings = Vec::new();
        let statements = Vec::from_iter(piece.statements.clone().map(|number| {
            let parts = if number == first { &piece.parts } else { &self.kernel.statements[number].parts };
            self.formal_statement(number, parts, &renumbered, &mut bindings)
        }));
        let view =
            |binding: &Binding| if let Binding::View(view) = binding { Some(view.clone()) } else { None };
        let mut call = Call {
            routine: 0,
            views: bindings.iter().map(view).collect(),
            extents: indices.iter().map(|&index| self.kernel.statements[first].extents[index]).collect(),
            bounds: piece.bounds.iter().map(renumbered).collect(),
            outer: piece.outer.len(),
            indices,
        };
        call.routine = self.routine(piece, &call, &bindings, statements)?;
        Ok(call)
    }

    /// A statement over formals, which it adds to `bindings`, without its axes.
    fn formal_statement(
        &self,
        number: usize,
        parts: &[Part],
        renumbered: &impl Fn(&Affine) -> Affine,
        bindings: &mut Vec<Binding>,
    ) -> Statement {
        let (written, split) = (&self.kernel.statements[number], &self.axes.splits[number]);
        let mut statement = written.clone();
        statement.parts = parts.to_vec();
        let is_chained_at = |access: &Access, dimension: usize| {
            let mut others = written.accesses().filter(|other| other.tensor == access.tensor);
            split.is_chained
                && access.tensor == written.target.tensor
                && others.any(|other| other.subscripts[dimension] != access.subscripts[dimension])
        };
        let mut bind = |access: &mut Access| {
            let (array, all) = (access.tensor, &access.subscripts);
            let is_listed = Vec::from_iter(
                (0..all.len()).map(|at| self.axes.is_listed(split, access, at) || is_chained_at(access, at)),
            );
            let dimensions = || all.iter().zip(&is_listed);
            let is_known = dimensions().all(|(at, &is_listed)| is_listed || at.as_constant().is_some());
            let binding = if self.kernel.tensors[array].role == Role::Const
                && is_known
                && (all.is_empty() || is_listed.contains(&true))
            {
                Binding::Const(array)
            } else {
                let has_pattern = self.axes.sparse[array].is_some();
                let dense = dimensions().filter(|(_, is_listed)| !(has_pattern && **is_listed));
                let dense = dense.map(|(at, is_listed)| (!is_listed).then(|| renumbered(at)));
                let subscripts = has_pattern.then_some(None).into_iter().chain(dense).collect();
                access.subscripts =
                    dimensions().filter(|(_, is_listed)| **is_listed).map(|(at, _)| at.clone()).collect();
                Binding::View(View { array, subscripts })
            };
            access.tensor = bindings.iter().position(|other| *other == binding).unwrap_or(bindings.len());
            bindings.extend((access.tensor == bindings.len()).then_some(binding));
        };
        bind(&mut statement.target);
        statement.parts.iter_mut().flat_map(|part| &mut part.accesses).for_each(bind);
        statement.parts.iter_mut().for_each(|part| part.summed &= split.enumerated);
        statement.conditions.retain(|condition| condition.difference.indices() & split.enumerated != 0);
        (statement.solve, statement.loops, statement.phase) = (split.is_chained, Vec::new(), 0);
        statement
    }

    fn formal(&self, piece: &Piece, binding: &Binding, is_target: bool) -> (usize, Declared) {
        let view = match binding {
            Binding::Const(array) => return (*array, self.kernel.tensors[*array].clone()),
            Binding::View(view) => view,
        };
        let declared = &self.kernel.tensors[view.array];
        let is_listed = |dimension: usize| match self.axes.sparse[view.array] {
            Some(set) => set >> dimension & 1 == 1,
            None => view.subscripts[dimension].is_none(),
        };
        let users = &self.users[view.array];
        let is_alone =
            piece.statements.contains(&users[0]) && piece.statements.contains(&users[users.len() - 1]);
        let reads =
            |statement: &Statement| statement.reads().filter(|read| read.tensor == view.array).count();
        let formal = Declared {
            role: if !is_target {
                Role::In
            } else if piece.is_fresh {
                Role::Out
            } else {
                Role::Inout
            },
            sparse: self.axes.sparse[view.array].is_some(),
            masked: true,
            packed: declared.packed
                && declared.role == Role::In
                && view.is_whole()
                && is_alone
                && reads(&self.kernel.statements[users[0]]) == 1,
            shape: (0..declared.shape.len())
                .filter(|&at| is_listed(at))
                .map(|at| declared.shape[at])
                .collect(),
            block_rank: 0,
            data: None,
            ..declared.clone()
        };
        (view.array, formal)
    }

    fn routine(
        &mut self,
        piece: &Piece,
        call: &Call,
        bindings: &[Binding],
        statements: Vec<Statement>,
    ) -> Result<usize> {
        let first = piece.statements.start;
        let (arrays, tensors): (Vec<usize>, Vec<Declared>) = bindings
            .iter()
            .enumerate()
            .map(|(number, binding)| self.formal(piece, binding, number == 0))
            .unzip();
        let has_lane = |view: &View| {
            view.subscripts.iter().flatten().any(|at| call.lane().is_some_and(|lane| at.factor(lane) != 0))
        };
        let wide = Vec::from_iter(call.views.iter().map(|view| view.as_ref().is_some_and(has_lane)));
        let lanes = call.lane().map(|_| call.width().map_or(Width::Dynamic(None), Width::Fixed));
        let formal_key = |((tensor, &array), &is_wide): ((&Declared, &usize), &bool)| {
            let entries = self.entries[array].as_ref();
            let age = entries.is_some_and(|entries| entries.last_birth > first).then_some(first);
            let counts = tensor.role == Role::Const || tensor.packed || age.is_some();
            let pattern = entries.map(|entries| Arc::as_ptr(&entries.pattern));
            FormalKey {
                role: tensor.role,
                shape: tensor.shape.clone(),
                is_wide,
                array: counts.then_some((array, age)),
                pattern,
            }
        };
        let formals = tensors.iter().zip(&arrays).zip(&wide).map(formal_key).collect();
        let key = Key { lanes, formals, statements: statements.iter().map(statement_key).collect() };
        if let Some(&number) = self.numbers.get(&key) {
            return Ok(number);
        }
        let entries = arrays
            .iter()
            .map(|&array| self.entries[array].as_ref().map(|entries| entries.seen_from(first)))
            .collect();
        let recipe =
            Recipe { kernel: Kernel { tensors, statements, ..self.blank.clone() }, entries, wide, lanes };
        let dag = Arc::new(recipe.build(false)?);
        self.terms += dag.terms.len() as u64;
        let place = self.kernel.source.label(self.kernel.statements[first].target.span.clone(), "");
        limits::TERMS.check(self.terms, "the kernel").map_err(|fault| fault.with_label(place))?;
        self.numbers.insert(key, self.list.len());
        self.list.push(Routine { dag, recipe });
        Ok(self.list.len() - 1)
    }
}

fn statement_key(statement: &Statement) -> StatementKey {
    let part =
        |part: &Part| (part.number, part.turn, part.update, part.formula.clone(), part.summed, part.reach);
    StatementKey {
        kind: (statement.solve, statement.reduction),
        extents: statement.extents.clone(),
        conditions: statement.conditions.clone(),
        accesses: statement.accesses().map(|access| (access.tensor, access.subscripts.clone())).collect(),
        parts: statement.parts.iter().map(part).collect(),
    }
}
