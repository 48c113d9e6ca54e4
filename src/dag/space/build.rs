//! Finds the domains of a kernel. Only the enumerated indices are walked.

use std::cmp::Ordering;
use std::ops::Range;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::domain::Listed;
use super::points::Points;
use super::polytope::Polytope;
use super::{Domain, Grid, Hulls, Join, Rect, RegionMap, Space};
use crate::check::{
    Access, Affine, Axes, Guard, Guards, IndexSet, Joint, Kernel, Turn, elimination, members,
};
use crate::dag::enumerate::{Budget, Entries, Limits, Walk, count, infer, is_repeat, may_repeat, walks};
use crate::error::Diagnostic;
use crate::limits;
use crate::lists::Lists;
use crate::tensor::{Pattern, Value};

/// Bands are sought among at most so many enumerated indices.
const MOST_BANDED: usize = 4;
/// With more, a factorisation goes by blocks.
const MOST_LISTED_UPDATES: u64 = 100_000;

impl Space {
    /// Of a kernel without loops or dynamic sizes.
    pub fn of(written: &Kernel) -> Result<Self, Diagnostic> {
        Self::listing(written, MOST_LISTED_UPDATES)
    }

    /// The same, in which a factorisation with up to `most_listed` updates has a point for each.
    pub fn listing(written: &Kernel, most_listed: u64) -> Result<Self, Diagnostic> {
        let kernel = with_dense_dimensions_last(written);
        let axes = Axes::of(&kernel);
        let skeleton = axes.skeleton(&kernel);
        let (entries, identities) = (infer(&skeleton, Limits::on_tiles())?, kernel.identities());
        let grids =
            kernel.tensors.iter().zip(&entries).zip(identities).map(|((tensor, entries), identity)| Grid {
                role: tensor.role,
                whole: tensor.shape.iter().map(|extent| [0, extent.fixed().unwrap_or(0) as i64]).collect(),
                entries: entries.as_ref().map(|entries| Points::new(Arc::clone(&entries.pattern))),
                identity,
                users: Vec::new(),
            });
        let is_solved =
            |number: usize| axes.splits[number].is_chained || kernel.statements[number].joint != Joint::Alone;
        let systems =
            (0..kernel.statements.len()).map(|number| is_solved(number).then(|| kernel.system(number)));
        let (grids, systems) = (grids.collect(), systems.collect());
        let first_phases = kernel.phase_spans().into_iter().map(|span| span[0]).collect();
        let mut space = Self {
            kernel,
            grids,
            domains: Vec::new(),
            systems,
            eliminations: FxHashMap::default(),
            first_phases,
        };
        let mut builder = Builder {
            axes: &axes,
            last_birth: entries.iter().flatten().map(|entries| entries.last_birth).max().unwrap_or(0),
            written: vec![RegionMap::All(false); entries.len()],
            rounds: FxHashMap::default(),
            joins: Budget::default(),
            points: 0,
            joined: FxHashMap::default(),
            boxes: limits::BOXES.most,
        };
        for first in (0..space.systems.len())
            .filter(|&first| space.systems[first].as_ref().is_some_and(|system| system.start == first))
        {
            let system = space.kernel.system(first);
            let turns = elimination(&space.kernel, system.clone());
            let joins = turns.as_ref().and_then(|turns| joins(&space, &entries, system, turns, most_listed));
            space.eliminations.extend(turns.filter(|_| joins.is_some()).map(|turns| (first, turns)));
            builder.joined.extend(joins.into_iter().flatten());
        }
        for walk in walks(&skeleton, &entries).iter().flatten() {
            let Some(domain) = builder.domain(&space, walk)? else { continue };
            for (number, access) in domain.accesses.iter().enumerate() {
                space.grids[access.tensor].users.push((space.domains.len(), number));
            }
            space.domains.push(domain);
        }
        Ok(space)
    }
}

/// Gives each hidden temp a pattern that covers all dimensions up to its last sparse one, so that its elements lie
/// in row-major order.
fn with_dense_dimensions_last(written: &Kernel) -> Kernel {
    let mut kernel = written.clone();
    loop {
        let sets = Axes::of(&kernel).sparse.into_iter().map(Option::unwrap_or_default);
        let mut scattered = kernel.tensors.iter_mut().zip(sets).filter(|(_, set)| set & (set + 1) != 0);
        let Some((tensor, set)) = scattered.next() else { return kernel };
        (tensor.hidden, tensor.block_rank) = (false, tensor.shape.len() - 1 - set.ilog2() as usize);
    }
}

/// What the rounds of a loop may share: the first such part, its points and their bands.
type Round<'a> = (Walk<'a>, Arc<Listed>, Polytope);

struct Builder<'a> {
    axes: &'a Axes,
    /// The last statement that adds to a pattern.
    last_birth: usize,
    /// For each tensor, boxes around what the domains so far write.
    written: Vec<RegionMap<bool>>,
    /// By the place of a statement in the text, and the number of a part.
    rounds: FxHashMap<(usize, usize, usize), Round<'a>>,
    joins: Budget,
    points: u64,
    /// By the numbers of the statement and of the part.
    joined: FxHashMap<[usize; 2], Listed>,
    /// What is left for counting terms.
    boxes: u64,
}

impl<'a> Builder<'a> {
    fn domain(&mut self, space: &Space, walk: &Walk<'a>) -> Result<Option<Domain>, Diagnostic> {
        let (kernel, enumerated) = (&space.kernel, self.axes.splits[walk.statement].enumerated);
        let statement = &kernel.statements[walk.statement];
        let place = statement
            .parts
            .iter()
            .position(|part| part.number == walk.part.number)
            .expect("a skeleton has the same parts");
        let (part, guards) = (&statement.parts[place], Guards::of(kernel, statement, enumerated));
        let (indices, mut polytope) = (statement.target.indices() | part.summed, Polytope::default());
        for guard in guards.named.iter().chain(&guards.parts[place].required) {
            match guard.clone() {
                Guard::NotNegative(form) => polytope.bounds.push((form, [0, i64::MAX])),
                Guard::NotZero(form) => polytope.holes.push(form),
            }
        }
        let length = |index: usize| {
            if indices >> index & 1 == 1 { statement.extents[index].fixed().unwrap_or(0) } else { 1 }
        };
        let whole: Rect = (0..statement.extents.len()).map(|index| [0, length(index) as i64]).collect();
        let (listed, bands) = self.listed(walk, indices & enumerated, &whole)?;
        let accesses = [&statement.target].into_iter().chain(&part.accesses).cloned().collect();
        let mut domain = Domain {
            statement: walk.statement,
            part: part.clone(),
            accesses,
            whole,
            polytope,
            guards: Guards { parts: vec![guards.parts[place].clone()], named: guards.named },
            listed,
            bands,
            terms: 0,
        };
        let Some(task) = domain.task(0, domain.whole.clone(), &mut Hulls::default()) else { return Ok(None) };
        let (tensor, target) =
            (statement.target.tensor, space.image(&statement.target, &task.rect).unwrap_or_default());
        let (grid, written) = (&space.grids[tensor], &mut self.written[tensor]);
        let is_zero = grid.role.is_fresh()
            && grid.identity == Value::ZERO
            && space.first_phases[tensor] == statement.phase;
        if part.is_reset()
            && is_zero
            && written.find(&target, |_, is_written| is_written.then_some(())).is_none()
        {
            return Ok(None);
        }
        written.update(&target, &|_| true);
        let mut axes = task.rect.clone();
        domain.listed.indices.iter().for_each(|&index| axes[index][1] = axes[index][0] + 1);
        let copies = domain.polytope.count(axes, &mut self.boxes);
        let copies =
            copies.ok_or_else(|| walk.placed(limits::BOXES.exceeded("counting this statement's terms")))?;
        (domain.whole, domain.terms) = (task.rect, copies.saturating_mul(domain.listed.count()));
        Ok(Some(domain))
    }

    fn listed(
        &mut self,
        walk: &Walk<'a>,
        indices: IndexSet,
        whole: &Rect,
    ) -> Result<(Arc<Listed>, Polytope), Diagnostic> {
        if !self.axes.splits[walk.statement].is_sparse {
            let points = Points::new(Pattern::from_sorted(0, 1, Vec::new()).into());
            let absent = vec![vec![false; walk.part.accesses.len()]];
            return Ok((
                Listed { indices: Vec::new(), points, absent, variants: vec![0], join: None }.into(),
                Polytope::default(),
            ));
        }
        let statement = walk.statement();
        let key = (statement.target.span.start, statement.target.tensor, walk.part.number);
        let is_same = |(other, ..): &&Round| {
            other.statement >= self.last_birth
                && other.statement().affines().eq(statement.affines())
                && (&other.part.formula, other.part.summed) == (&walk.part.formula, walk.part.summed)
        };
        if let Some((_, listed, bands)) = self.rounds.get(&key).filter(is_same) {
            return Ok((Arc::clone(listed), bands.clone()));
        }
        if let Some(listed) = self.joined.remove(&[walk.statement, walk.part.number]).map(Arc::new) {
            self.rounds.insert(key, (*walk, Arc::clone(&listed), Polytope::default()));
            return Ok((listed, Polytope::default()));
        }
        self.points += count(&[vec![*walk]], &mut Budget::default())?.0 as u64;
        limits::TERMS.check(self.points, "the kernel").map_err(|fault| walk.placed(fault))?;
        let listed = Arc::new(walked(walk, indices, &mut self.joins)?);
        let bands = bands(&listed, whole);
        self.rounds.insert(key, (*walk, Arc::clone(&listed), bands.clone()));
        Ok((listed, bands))
    }
}

/// The updates of a factorisation beside its diagonal, by statement and part, if they have too many terms to list.
fn joins(
    space: &Space,
    entries: &[Option<Entries>],
    system: Range<usize>,
    turns: &[(usize, Ordering)],
    most_listed: u64,
) -> Option<Vec<([usize; 2], Listed)>> {
    let (statements, mut all) = (&space.kernel.statements[system.clone()], Vec::new());
    let is_written = |access: &&Access| statements.iter().any(|own| own.target.tensor == access.tensor);
    for (number, statement) in system.clone().zip(statements) {
        let writes = |region: Ordering| turns.contains(&(number, region));
        let triangle = match [Ordering::Greater, Ordering::Equal, Ordering::Less].map(writes) {
            [false, _, false] => continue,
            [true, true, true] => None,
            [true, false, true] => return None,
            [_, has_diagonal, is_upper] => Some((usize::from(is_upper), u32::from(!has_diagonal))),
        };
        let Some(update) = statement
            .parts
            .iter()
            .find(|part| part.summed != 0 && part.accesses.iter().any(|read| is_written(&read)))
        else {
            continue;
        };
        let k = update.summed.trailing_zeros() as usize;
        let indices =
            Vec::from_iter(statement.target.subscripts.iter().filter_map(Affine::as_index).chain([k]));
        let rows = |index: usize| {
            let read = update
                .accesses
                .iter()
                .filter(is_written)
                .find(|read| read.indices() == 1 << index | 1 << k)?;
            let (own, column) =
                (entries[read.tensor].as_ref()?, usize::from(read.subscripts[1].as_index() == Some(k)));
            let below = own
                .pattern
                .iter()
                .filter(|at| at[1 - column] > at[column])
                .map(|at| (at[column] as usize, at[1 - column]));
            own.hidden_from(system.start)
                .is_none()
                .then(|| Lists::grouped(space.grids[read.tensor].whole.length(0) as usize, below))
        };
        let join = Some(Join { rows: [rows(indices[0])?, rows(indices[1])?], triangle });
        let (points, absent) =
            (Points::new(Pattern::empty(3).into()), vec![vec![false; update.accesses.len()]]);
        all.push(([number, update.number], Listed { indices, points, absent, variants: Vec::new(), join }));
    }
    let has_pivots = turns.iter().filter(|turn| turn.1 == Ordering::Equal).all(|&(statement, _)| {
        let grid = &space.grids[space.kernel.statements[statement].target.tensor];
        grid.entries.is_none() || (0..grid.whole.length(0) as u32).all(|at| grid.offset(&[at; 2]).is_some())
    });
    (has_pivots && all.iter().map(|own| own.1.count()).sum::<u64>() > most_listed).then_some(all)
}

fn walked(walk: &Walk, set: IndexSet, budget: &mut Budget) -> Result<Listed, Diagnostic> {
    let (target, mut indices, mut seen) = (&walk.statement().target, Vec::new(), FxHashSet::default());
    let in_target = target.subscripts.iter().flat_map(|at| &at.multiples).map(|multiple| multiple.0);
    indices
        .extend(in_target.chain(members(set)).filter(|&index| set >> index & 1 == 1 && seen.insert(index)));
    let (mut coords, mut variants, mut absent) = (Vec::new(), Vec::new(), Vec::<Vec<bool>>::new());
    let (runs_once, mut targets) =
        (walk.part.turn != Turn::Reduce && may_repeat(target), FxHashMap::default());
    walk.run(budget, |term| {
        if !(runs_once && is_repeat(walk, term, &mut targets)?) {
            let (number, operands) = (term.variant.number, 0..walk.part.accesses.len());
            absent.resize(absent.len().max(number + 1), Vec::new());
            if absent[number].is_empty() {
                absent[number] = operands.map(|operand| !term.variant.kept.contains(&operand)).collect();
            }
            coords.extend(indices.iter().map(|&index| term.at[index]));
            variants.push(number as u32);
        }
        Ok(())
    })?;
    let pattern = Pattern::from_unsorted(indices.len(), variants.len(), &coords);
    if variants.iter().any(|&variant| variant != variants[0]) {
        for (point, variant) in variants.clone().into_iter().enumerate() {
            let entry = &coords[point * indices.len()..][..indices.len()];
            variants[pattern.position(entry).expect("the pattern was made of them")] = variant;
        }
    }
    Ok(Listed { indices, points: Points::new(pattern.into()), absent, variants, join: None })
}

/// The differences of two indices that keep within less than half of their range.
fn bands(listed: &Listed, whole: &Rect) -> Polytope {
    let (pattern, rank) = (&listed.points.pattern, listed.indices.len().min(MOST_BANDED));
    let band = |(a, b): (usize, usize)| {
        let gaps = || pattern.iter().map(|entry| i64::from(entry[b]) - i64::from(entry[a]));
        let (least, most, [a, b]) = (gaps().min()?, gaps().max()?, [a, b].map(|at| listed.indices[at]));
        let is_narrow = 2 * (most - least) < whole.length(a).max(whole.length(b)) as i64;
        is_narrow.then(|| (Affine::index(b).and(-1, &Affine::index(a)), [least, most]))
    };
    let pairs = (0..rank).flat_map(|b| (0..b).map(move |a| (a, b)));
    Polytope { bounds: pairs.filter_map(band).collect(), holes: Vec::new() }
}
