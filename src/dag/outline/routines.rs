//! Outlines a piece of a statement as a routine. Equal routines are built once, by hash-consing.
//!
//! ```text
//! H[c, i] = W[i, j] * X[c, j]   →   call (target[i] += W[i, j] * source[j]) on H[c, ·] and X[c, ·], with c as its lanes
//! ```

use std::ops::Range;
use std::sync::Arc;

use index_vec::IndexVec;
use rustc_hash::FxHashMap;

use super::{Call, Routine, RoutineId, View};
use crate::check::{
    Access, Affine, Axes, Condition, Declared, Extent, Formula, Joint, Kernel, Part, Reach, Statement, Turn,
    Update, members,
};
use crate::dag::Width;
use crate::dag::enumerate::{Entries, Limits, build_with};
use crate::error::Result;
use crate::syntax::Role;
use crate::tensor::{Binary, Pattern};

/// Parts of a statement that run over the same axes.
#[derive(Default)]
pub(super) struct Piece {
    /// `parts` belong to the first statement. Later ones are included whole.
    pub statements: Range<usize>,
    pub parts: Vec<Part>,
    pub bounds: Vec<Affine>,
    pub outer: Vec<usize>,
    pub lanes: Vec<usize>,
    /// The arrays that it starts from their identities, and those of them of which it keeps only what it touches.
    pub fresh: Vec<usize>,
    pub idle: Vec<usize>,
    /// See [`Routine::is_joint`]. The last index of each target is then the lane, if there is one.
    pub is_joint: bool,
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
    is_joint: bool,
    lanes: Option<Width>,
    formals: Vec<FormalKey>,
    statements: Vec<StatementKey>,
}

#[derive(PartialEq, Eq, Hash)]
struct FormalKey {
    role: Role,
    shape: Vec<Extent>,
    is_wide: bool,
    /// The array, if the terms depend on its values, its layout or when its entries appear. In that last case, also
    /// the statement.
    array: Option<(usize, Option<usize>)>,
    pattern: Option<*const Pattern>,
}

#[derive(PartialEq, Eq, Hash)]
struct StatementKey {
    kind: (bool, Joint, Binary),
    extents: Vec<Extent>,
    conditions: Vec<Condition>,
    accesses: Vec<(usize, Vec<Affine>)>,
    parts: Vec<(usize, Turn, Update, Formula, u64, Reach)>,
}

pub(super) struct Routines<'a> {
    pub kernel: &'a Kernel,
    pub axes: &'a Axes,
    entries: &'a [Option<Entries>],
    /// For each array, whether the planner may permute it.
    is_movable: &'a [bool],
    numbers: FxHashMap<Key, RoutineId>,
    pub list: IndexVec<RoutineId, Routine>,
    terms: u64,
    limits: Limits,
}

impl<'a> Routines<'a> {
    pub fn new(
        kernel: &'a Kernel,
        axes: &'a Axes,
        entries: &'a [Option<Entries>],
        is_movable: &'a [bool],
    ) -> Self {
        Self {
            kernel,
            axes,
            entries,
            is_movable,
            numbers: FxHashMap::default(),
            list: IndexVec::new(),
            terms: 0,
            limits: Limits::of_code(kernel),
        }
    }

    /// The number of elements that a call's routine has of each view.
    pub fn counts<'c>(&self, call: &'c Call) -> impl Iterator<Item = (&'c View, usize)> {
        let formals = call.views.iter().zip(&self.list[call.routine].dag.tensors);
        formals.filter_map(|(view, formal)| Some((view.as_ref()?, formal.count())))
    }

    pub fn call(&mut self, piece: &Piece) -> Result<Call> {
        let (first, indices) = (piece.statements.start, [&piece.outer[..], &piece.lanes].concat());
        let mut bindings = Vec::new();
        let statements = Vec::from_iter(
            piece
                .statements
                .clone()
                .map(|number| self.formal_statement(piece, number, &indices, &mut bindings)),
        );
        let view =
            |binding: &Binding| if let Binding::View(view) = binding { Some(view.clone()) } else { None };
        let mut call = Call {
            routine: self.list.next_idx(),
            views: bindings.iter().map(view).collect(),
            extents: indices.iter().map(|&index| self.kernel.statements[first].extents[index]).collect(),
            bounds: piece.bounds.iter().map(|bound| renumbered(bound, &indices)).collect(),
            outer: piece.outer.len(),
            indices,
        };
        call.routine = self.routine(piece, &call, &bindings, statements)?;
        for view in call.views.iter_mut().flatten() {
            if let Some(resolved) = view.resolved(self.kernel) {
                *view = resolved;
            }
        }
        Ok(call)
    }

    /// A statement over formals, which it adds to `bindings`, without its axes.
    fn formal_statement(
        &self,
        piece: &Piece,
        number: usize,
        axes: &[usize],
        bindings: &mut Vec<Binding>,
    ) -> Statement {
        let (written, split) = (&self.kernel.statements[number], &self.axes.splits[number]);
        let (mut statement, lane) =
            (written.clone(), Vec::from_iter(members(written.indices() & !split.enumerated)));
        let axes = if piece.is_joint { &lane } else { axes };
        if number == piece.statements.start && !piece.is_joint {
            statement.parts.clone_from(&piece.parts);
        }
        let is_chained_at = |access: &Access, dimension: usize| {
            let mut others = written.accesses().filter(|other| other.tensor == access.tensor);
            split.is_chained
                && access.tensor == written.target.tensor
                && others.any(|other| other.subscripts[dimension] != access.subscripts[dimension])
        };
        let mut bind = |access: &mut Access| {
            let (array, all) = (access.tensor, &access.subscripts);
            let is_listed = Vec::from_iter((0..all.len()).map(|at| {
                self.axes.is_listed(split, access, at)
                    || is_chained_at(access, at)
                    || piece.is_joint && all[at].indices() == 0
            }));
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
                let dense = dense.map(|(at, is_listed)| (!is_listed).then(|| renumbered(at, axes)));
                let subscripts = has_pattern.then_some(None).into_iter().chain(dense).collect();
                access.subscripts =
                    dimensions().filter(|(_, is_listed)| **is_listed).map(|(at, _)| at.clone()).collect();
                Binding::View(View::new(array, subscripts))
            };
            access.tensor = bindings.iter().position(|other| *other == binding).unwrap_or(bindings.len());
            bindings.extend((access.tensor == bindings.len()).then_some(binding));
        };
        bind(&mut statement.target);
        statement.parts.iter_mut().flat_map(|part| &mut part.accesses).for_each(bind);
        statement.parts.iter_mut().for_each(|part| part.summed &= split.enumerated);
        if !piece.is_joint {
            statement.conditions.retain(|condition| condition.difference.indices() & split.enumerated != 0);
            statement.solve = split.is_chained;
        }
        (statement.loops, statement.phase, statement.segment) = (Vec::new(), 0, 0);
        statement
    }

    fn formal(&self, piece: &Piece, binding: &Binding, is_written: bool) -> (usize, Declared) {
        let view = match binding {
            Binding::Const(array) => return (*array, self.kernel.tensors[*array].clone()),
            Binding::View(view) => view,
        };
        let declared = &self.kernel.tensors[view.array];
        let is_listed = |dimension: usize| match self.axes.sparse[view.array] {
            Some(set) => set >> dimension & 1 == 1,
            None => view.subscripts[dimension].is_none(),
        };
        let role = match is_written {
            true if piece.idle.contains(&view.array) => Role::Temp,
            true if piece.fresh.contains(&view.array) => Role::Out,
            true => Role::Inout,
            false => Role::In,
        };
        let formal = Declared {
            role,
            sparse: self.axes.sparse[view.array].is_some(),
            masked: true,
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
    ) -> Result<RoutineId> {
        let first = piece.statements.start;
        let (arrays, tensors): (Vec<usize>, Vec<Declared>) = bindings
            .iter()
            .enumerate()
            .map(|(number, binding)| {
                self.formal(piece, binding, statements.iter().any(|each| each.target.tensor == number))
            })
            .unzip();
        let has_lane = |view: &View| {
            view.subscripts.iter().flatten().any(|at| call.lane().is_some_and(|lane| at.factor(lane) != 0))
        };
        let wide = Vec::from_iter(call.views.iter().map(|view| view.as_ref().is_some_and(has_lane)));
        let lanes = call.lane().map(|_| call.width().map_or(Width::Dynamic, Width::Fixed));
        let formal_key = |((tensor, &array), &is_wide): ((&Declared, &usize), &bool)| {
            let entries = self.entries[array].as_ref();
            let age = entries.is_some_and(|entries| entries.last_birth > first).then_some(first);
            let counts = tensor.role == Role::Const || self.is_movable[array] || age.is_some();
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
        let key = Key {
            is_joint: piece.is_joint,
            lanes,
            formals,
            statements: statements.iter().map(statement_key).collect(),
        };
        if let Some(&number) = self.numbers.get(&key) {
            return Ok(number);
        }
        let entries = Vec::from_iter(
            arrays.iter().map(|&array| self.entries[array].as_ref().map(|entries| entries.seen_from(first))),
        );
        let is_chained = piece.is_joint || statements[0].solve;
        let kernel = Kernel {
            statements,
            ..Kernel::of_tensors(Arc::clone(&self.kernel.source), self.kernel.scalar, tensors)
        };
        let mut dag = build_with(&kernel, &entries, &wide, lanes, self.limits)?;
        dag.tensors.iter_mut().for_each(|formal| formal.compact_if_temp());
        if piece.is_joint {
            dag.merge_forms();
        }
        self.terms += dag.terms.len() as u64;
        let place = self.kernel.source.label(self.kernel.statements[first].target.span.clone(), "");
        self.limits.terms.check(self.terms, "the kernel").map_err(|fault| fault.with_label(place))?;
        self.numbers.insert(key, self.list.next_idx());
        Ok(self.list.push(Routine { dag: Arc::new(dag), is_chained, is_joint: piece.is_joint }))
    }
}

/// Renames each index of a statement to its position in `axes`.
fn renumbered(affine: &Affine, axes: &[usize]) -> Affine {
    let axis = |&(index, factor): &(usize, i64)| Some((axes.iter().position(|&own| own == index)?, factor));
    let mut multiples = Vec::from_iter(affine.multiples.iter().filter_map(axis));
    multiples.sort_unstable();
    Affine { multiples, ..affine.clone() }
}

fn statement_key(statement: &Statement) -> StatementKey {
    let part =
        |part: &Part| (part.number, part.turn, part.update, part.formula.clone(), part.summed, part.reach);
    StatementKey {
        kind: (statement.solve, statement.joint, statement.reduction),
        extents: statement.extents.clone(),
        conditions: statement.conditions.clone(),
        accesses: statement.accesses().map(|access| (access.tensor, access.subscripts.clone())).collect(),
        parts: statement.parts.iter().map(part).collect(),
    }
}
