//! Iteration domains: values of the indices at which a part of a statement is sure to have a term.

use std::sync::Arc;

use super::cuboids::{self, Constraint, Cuboid, UNBOUNDED};
use crate::check::{Access, Condition, Extent, IndexSet, Kernel, Part, Statement, members};
use crate::dag::space::gcd;
use crate::tensor::{Comparison, Pattern};

/// The entries of patterns that are visited for one kernel.
const MOST_ENTRIES: usize = 1 << 26;
/// The cuboids that are split for one domain: its statement's share of the first number, but within the other two.
const SPLITS: [usize; 3] = [1 << 17, 8, 1024];

/// The points that combine one of some listed values of the `listed` indices with one of a cuboid.
pub(super) struct Domain {
    /// Those of the part.
    pub indices: IndexSet,
    /// For each index of the statement.
    pub extents: Vec<u128>,
    /// They subscript a sparse dimension.
    pub listed: IndexSet,
    /// For each entry, the value of each listed index.
    values: Vec<u32>,
    /// They are disjoint, and hold just 0 for an index that is listed or that the part lacks.
    pub cuboids: Vec<Cuboid>,
}

impl Domain {
    pub fn entries(&self) -> usize {
        self.values.len().checked_div(self.listed.count_ones() as usize).unwrap_or(1)
    }

    /// Visits each entry as values of all indices, of which only the listed ones are set.
    pub fn visit_entries(&self, mut visit: impl FnMut(&[u32])) {
        let (listed, mut at) = (Vec::from_iter(members(self.listed)), vec![0; self.extents.len()]);
        for entry in self.values.chunks(listed.len().max(1)) {
            listed.iter().zip(entry).for_each(|(&index, &value)| at[index] = value);
            visit(&at);
        }
    }

    /// The number of points within some of its cuboids.
    pub fn points_in<'a>(&self, cuboids: impl IntoIterator<Item = &'a Cuboid>) -> u128 {
        let volumes = cuboids.into_iter().map(|cuboid| cuboids::volume(cuboid));
        volumes.fold(0, u128::saturating_add).saturating_mul(self.entries() as u128)
    }

    /// The most values that some indices take together.
    pub fn values_of(&self, indices: IndexSet) -> u128 {
        cuboids::product(members(indices).map(|index| self.extents[index]))
    }

    /// The most values of its own indices at which an access names one element: 3 for `x[i + p]`, if p has three.
    pub fn multiplicity(&self, access: &Access) -> u128 {
        let alone = access.subscripts.iter().filter(|subscript| subscript.multiples.len() == 1);
        let mut known = alone.fold(0, |set, subscript| set | subscript.indices());
        cuboids::product(access.subscripts.iter().map(|subscript| {
            let open = subscript.indices() & !known;
            known |= open;
            let Some(longest) = members(open).max_by_key(|&index| self.extents[index]) else { return 1 };
            let others = open & !(1 << longest);
            // Two solutions of a i + b p = c differ in p by a multiple of a / gcd(a, b).
            let step = match others.count_ones() {
                1 => {
                    let [a, b] =
                        [longest, others.ilog2() as usize].map(|at| subscript.factor(at).unsigned_abs());
                    a / gcd(a, b)
                }
                _ => 1,
            };
            self.values_of(others).div_ceil(step.into())
        }))
    }
}

/// Finds the domains of a kernel's statements, from the entries that its tensors are known to have.
pub(super) struct Domains<'a> {
    kernel: &'a Kernel,
    /// For each tensor, the given pattern of its sparse dimensions. `None` if it has every element.
    patterns: Vec<Option<Arc<Pattern>>>,
    splits: usize,
    entries_left: usize,
}

impl<'a> Domains<'a> {
    pub fn new(kernel: &'a Kernel, statements: usize) -> Self {
        let patterns = kernel.tensors.iter().map(|tensor| {
            let (rank, given) = (tensor.sparse_rank(), tensor.sparse.then(|| tensor.given_pattern())?);
            Some(given.map_or_else(|| Pattern::empty(rank).into(), |given| Pattern::leading(given, rank)))
        });
        let splits = (SPLITS[0] / statements.max(1)).clamp(SPLITS[1], SPLITS[2]);
        Self { kernel, patterns: patterns.collect(), splits, entries_left: MOST_ENTRIES }
    }

    pub fn pattern(&self, tensor: usize) -> Option<&Pattern> {
        self.patterns[tensor].as_deref()
    }

    /// Notes that a sparse tensor has every element from now on.
    pub fn fill(&mut self, tensor: usize) {
        self.patterns[tensor] = None;
    }

    /// Whether an access has an element for all values of the indices.
    pub fn is_always_present(&self, statement: &Statement, access: &Access) -> bool {
        let whole = whole(statement, access.indices());
        self.pattern(access.tensor).is_none()
            && self.in_range(access).all(|constraint| constraint.verdict(&whole) == Some(true))
    }

    fn in_range(&self, access: &Access) -> impl Iterator<Item = Constraint> {
        let dimensions = access.subscripts.iter().zip(&self.kernel.tensors[access.tensor].shape);
        dimensions.map(|(subscript, &extent)| Constraint::new(subscript, [0, last(extent)], true))
    }

    /// Where the conditions hold, the target is in range, and the `present` accesses have an element. `None` if no
    /// such point is found.
    pub fn of(&mut self, statement: &Statement, part: &Part, present: &[&Access]) -> Option<Domain> {
        let indices = statement.target.indices() | part.summed;
        let mut whole = Some(whole(statement, indices)).filter(|whole| cuboids::volume(whole) > 0)?;
        let extents = whole.iter().copied().map(cuboids::length).collect();
        let conditions = statement.conditions.iter().filter(|each| each.difference.indices() & !indices == 0);
        let ranges = present.iter().copied().chain([&statement.target]).flat_map(|each| self.in_range(each));
        let mut constraints = Vec::from_iter(ranges.chain(conditions.map(constraint)));
        constraints.retain(|constraint| constraint.verdict(&whole) != Some(true));
        let (listed, values) = self.listed(present, &constraints, &whole)?;
        let constraints = constraints.into_iter().filter(|each| listed == 0 || each.indices() & !listed != 0);
        let constraints = Vec::from_iter(constraints.map(|constraint| constraint.for_all(listed, &whole)));
        members(listed).for_each(|index| whole[index] = [0, 0]);
        let cuboids = cuboids::inside(whole, &constraints, self.splits);
        (!cuboids.is_empty()).then_some(Domain { indices, extents, listed, values, cuboids })
    }

    /// The indices of the sparse accesses, and their values at which each has an entry and the constraints on them
    /// alone hold. One access must have them all, and none that shares a subscript with another.
    fn listed(
        &mut self,
        present: &[&Access],
        constraints: &[Constraint],
        whole: &Cuboid,
    ) -> Option<(IndexSet, Vec<u32>)> {
        let sparse = Vec::from_iter(present.iter().filter_map(|access| {
            let pattern = self.patterns[access.tensor].as_deref()?;
            let subscripts = &access.subscripts[..pattern.rank()];
            Some((subscripts.iter().fold(0, |set, subscript| set | subscript.indices()), subscripts, pattern))
        }));
        let listed = sparse.iter().fold(0, |set, access| set | access.0);
        let (mut at, mut wanted, mut values) = (vec![0; whole.len()], Vec::new(), Vec::new());
        let mut has_entry = |at: &[u32], number: usize| {
            let (_, subscripts, pattern) = sparse[number];
            wanted.clear();
            wanted.extend(subscripts.iter().map_while(|subscript| u32::try_from(subscript.value(at)).ok()));
            wanted.len() == subscripts.len() && pattern.position(&wanted).is_some()
        };
        if listed == 0 {
            return (0..sparse.len()).all(|number| has_entry(&at, number)).then_some((0, values));
        }
        let lead = sparse.iter().position(|(indices, subscripts, _)| {
            *indices == listed && subscripts.iter().all(|subscript| subscript.multiples.len() <= 1)
        })?;
        let (_, subscripts, pattern) = sparse[lead];
        self.entries_left = self.entries_left.checked_sub(pattern.len().checked_mul(sparse.len())?)?;
        let own = Vec::from_iter(constraints.iter().filter(|each| each.indices() & !listed == 0));
        let order = Vec::from_iter(members(listed));
        for entry in pattern.iter() {
            let pairs = || subscripts.iter().zip(entry.iter().map(|&coordinate| i128::from(coordinate)));
            for (subscript, coordinate) in pairs() {
                let Some(&(index, factor)) = subscript.multiples.first() else { continue };
                let solution = (coordinate - i128::from(subscript.constant)) / i128::from(factor);
                at[index] = solution.clamp(0, whole[index][1]) as u32;
            }
            if pairs().all(|(subscript, coordinate)| subscript.value(&at) == coordinate)
                && own.iter().all(|constraint| constraint.holds_at(&at))
                && (0..sparse.len()).all(|number| number == lead || has_entry(&at, number))
            {
                values.extend(order.iter().map(|&index| at[index]));
            }
        }
        (!values.is_empty()).then_some((listed, values))
    }
}

fn last(extent: Extent) -> i128 {
    i128::from(extent.fixed().unwrap_or(0)) - 1
}

/// The ranges of some of a statement's indices, with the others at 0. It may be empty.
fn whole(statement: &Statement, indices: IndexSet) -> Cuboid {
    let ends =
        |(index, &extent): (usize, &Extent)| [0, if indices >> index & 1 == 1 { last(extent) } else { 0 }];
    statement.extents.iter().enumerate().map(ends).collect()
}

fn constraint(Condition { difference, comparison }: &Condition) -> Constraint {
    let ends = match comparison {
        Comparison::Less => [-UNBOUNDED, -1],
        Comparison::LessOrEqual => [-UNBOUNDED, 0],
        Comparison::Greater => [1, UNBOUNDED],
        Comparison::GreaterOrEqual => [0, UNBOUNDED],
        Comparison::Equal | Comparison::NotEqual => [0, 0],
    };
    Constraint::new(difference, ends, *comparison != Comparison::NotEqual)
}
