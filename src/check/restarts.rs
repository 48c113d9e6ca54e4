//! Each call starts its temps and `out` parameters afresh. Where an earlier value could show, a statement resets it.
//!
//! ```text
//! proc norm(in x: dense[n], out s: dense[]) { s max= abs(x[i]); }        repeat 3 {
//! repeat 3 { norm(x, s); ... }                                      →        s = -inf;
//!                                                                            s max= abs(x[i]); ...
//! ```
//!
//! Traces hold the terms of these statements, so the rule for where they stand cannot change.

use std::collections::BTreeMap;
use std::ops::Range;

use rustc_hash::FxHashSet;

use super::draft::Draft;
use super::split::{Node, Tree};
use super::{Access, Affine, Condition, Extent, Kernel, Origin, Part, Statement, members};
use crate::error::{Diagnostic, Span};
use crate::syntax::Role;
use crate::tensor::Binary;

/// A tensor that a call starts afresh.
pub(super) struct Start {
    pub tensor: usize,
    /// `temp` or `out`, as in the procedure.
    pub role: Role,
    pub declaration: Span,
    pub call: Span,
    /// Those of the call.
    pub statements: Range<usize>,
    /// The counters of the loops around the call.
    pub loops: Vec<usize>,
    pub phase: usize,
}

/// The elements that a statement's left side can name.
#[derive(PartialEq, Eq, Hash)]
struct Region {
    subscripts: Vec<Affine>,
    extents: Vec<Extent>,
    conditions: Vec<Condition>,
}

impl Region {
    fn of(Statement { target, extents, conditions, .. }: &Statement) -> Self {
        let narrows = |condition: &&Condition| condition.difference.indices() & !target.indices() == 0;
        Self {
            subscripts: target.subscripts.clone(),
            extents: members(target.indices()).map(|index| extents[index]).collect(),
            conditions: conditions.iter().filter(narrows).cloned().collect(),
        }
    }

    fn whole(shape: &[Extent]) -> Self {
        let subscripts = (0..shape.len()).map(Affine::index).collect();
        Self { subscripts, extents: shape.to_vec(), conditions: Vec::new() }
    }

    /// Whether it is the same in every round of every loop.
    fn is_steady(&self) -> bool {
        let conditions = self.conditions.iter().map(|condition| &condition.difference);
        self.subscripts.iter().chain(conditions).all(|affine| affine.parameters.is_empty())
    }
}

/// What the statements do with one tensor.
#[derive(Default)]
struct Uses {
    /// Those that read or write it, and those that write it, but not in a loop that never runs.
    all: Vec<usize>,
    writes: Vec<usize>,
    /// Those that write it, in such a loop too.
    written: Vec<usize>,
    regions: FxHashSet<Region>,
    /// Some write is no sum.
    is_reduced: bool,
}

fn within<'a>(numbers: &'a [usize], range: &Range<usize>) -> &'a [usize] {
    let [start, end] = [range.start, range.end].map(|at| numbers.partition_point(|&number| number < at));
    &numbers[start..end]
}

fn is_sum(reduction: Binary) -> bool {
    matches!(reduction, Binary::Add | Binary::Sub)
}

fn uses(kernel: &Kernel) -> Vec<Uses> {
    let mut uses = Vec::from_iter(kernel.tensors.iter().map(|_| Uses::default()));
    let never_runs =
        |&counter: &usize| kernel.parameters[counter].origin == Origin::Counter(Affine::constant(0));
    for (number, statement) in kernel.statements.iter().enumerate() {
        let own = &mut uses[statement.target.tensor];
        own.written.push(number);
        if !statement.loops.iter().any(never_runs) {
            own.writes.push(number);
            own.regions.insert(Region::of(statement));
            own.is_reduced |= !is_sum(statement.reduction);
            statement.accesses().for_each(|access| uses[access.tensor].all.push(number));
        }
    }
    uses
}

/// Adds the resets that `starts` need. Those are in the order of their calls.
pub(super) fn insert(kernel: &mut Kernel, starts: &[Start]) -> Result<(), Diagnostic> {
    if starts.is_empty() {
        return Ok(());
    }
    let (uses, phases, mut needed) = (uses(kernel), kernel.phase_spans(), BTreeMap::new());
    for (order, start) in starts.iter().enumerate() {
        let uses = &uses[start.tensor];
        if start.role == Role::Out && within(&uses.written, &start.statements).is_empty() {
            return Err(kernel
                .source
                .error(start.declaration.clone(), "no statement writes this `out` parameter"));
        }
        let first_write = within(&uses.writes, &start.statements).first();
        let is_new = kernel.tensors[start.tensor].role.is_fresh()
            && start.loops.is_empty()
            && phases[start.tensor][0] == start.phase
            && first_write.is_some_and(|first| *first == uses.writes[0]);
        let is_idle = start.role == Role::Temp && first_write.is_none();
        if !is_new && !is_idle && !is_overwritten(kernel, start, uses) {
            // Of two resets with no use between them, as where a call passes its `out` on, the later will do.
            let next_use = uses.all.partition_point(|&number| number < start.statements.start);
            let reduction = first_write.map_or(Binary::Add, |&first| kernel.statements[first].reduction);
            needed.insert((start.tensor, next_use, &start.loops, start.phase), (order, reduction));
        }
    }
    let mut resets = BTreeMap::new();
    for (order, reduction) in needed.into_values() {
        let start = &starts[order];
        resets.insert((start.statements.start, order), reset(kernel, start, reduction, &uses[start.tensor])?);
    }
    let written = std::mem::take(&mut kernel.statements).into_iter().enumerate();
    resets.extend(written.map(|(number, statement)| ((number, usize::MAX), statement)));
    kernel.statements = resets.into_values().collect();
    Ok(())
}

/// Whether the call's first use of the tensor replaces, with `=`, all that any statement may have left in it.
fn is_overwritten(kernel: &Kernel, start: &Start, uses: &Uses) -> bool {
    let own = within(&uses.all, &start.statements);
    let Some((&first, &last)) = own.first().zip(own.last()) else { return false };
    // A loop of the procedure may run no round. That does not matter to a temp which is used only there.
    let loops = &kernel.statements[first].loops;
    let is_sure =
        *loops == start.loops || start.role == Role::Temp && kernel.statements[last].loops.starts_with(loops);
    let writers =
        within(&uses.writes, &kernel.system(first)).iter().map(|&number| &kernel.statements[number]);
    if !is_sure
        || !writers
            .clone()
            .all(|each| each.draft.reduction.is_none() && each.parts.first().is_some_and(Part::is_reset))
    {
        return false;
    }
    let (tensor, replaced) = (&kernel.tensors[start.tensor], FxHashSet::from_iter(writers.map(Region::of)));
    // What no statement writes stays zero, as does the other triangle of a factor.
    let stays_zero = tensor.role.is_fresh() && !uses.is_reduced && replaced.iter().all(Region::is_steady);
    replaced.contains(&Region::whole(&tensor.shape))
        || stays_zero && !replaced.is_empty() && replaced == uses.regions
}

/// The statement that gives each element of the tensor the identity of `reduction`.
fn reset(kernel: &Kernel, start: &Start, reduction: Binary, uses: &Uses) -> Result<Statement, Diagnostic> {
    let tensor = &kernel.tensors[start.tensor];
    let Region { subscripts, extents, conditions } = Region::whole(&tensor.shape);
    let target = Access { tensor: start.tensor, subscripts, span: start.call.clone() };
    let tree = |node| Tree::new(node, start.call.clone());
    let identity = kernel.scalar.identity(reduction);
    let mut draft = Draft {
        solve: false,
        phase: start.phase,
        target: target.clone(),
        reduction: None,
        names: (0..extents.len()).map(|index| format!("i{index}")).collect(),
        extents,
        value: tree(Node::Literal(identity)),
        conditions,
        then: None,
        is_summed_first: false,
        is_test: false,
        loops: start.loops.clone(),
    };
    // An entry that is yet to come starts from the tensor's own identity, which a `=` would make zero.
    let own = uses
        .writes
        .first()
        .filter(|_| tensor.role.is_fresh())
        .map(|&first| kernel.statements[first].reduction);
    let is_alike = |own: Binary| own == reduction || is_sum(own) && is_sum(reduction);
    if tensor.can_grow() && !is_alike(own.unwrap_or(Binary::Add)) {
        let message = format!(
            "the sparse `{}` cannot start afresh here, since it starts with another reduction elsewhere",
            tensor.name
        );
        return Err(kernel
            .source
            .error(start.declaration.clone(), message)
            .with_note("pass a `temp` of its own"));
    } else if tensor.can_grow() && !is_sum(reduction) {
        draft.then = Some(std::mem::replace(&mut draft.value, tree(Node::Access(target))));
        draft.reduction = Some(reduction);
    }
    draft.finish(&kernel.source)
}
