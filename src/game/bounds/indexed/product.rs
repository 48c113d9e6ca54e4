//! The parts of statements that have the structure of a matrix product, batched or not.
//!
//! Each index goes by which of the target and two operands have it. Those that the same two have act as one of i, j
//! and k in `C[i, j] += A[i, k] * B[k, j]`. Those that all three have number the batches.

use super::cuboids::{self, Cuboid};
use super::domain::Domain;
use crate::check::{Access, Kernel, Part, Turn, members};
use crate::dag::space::{self, Space};
use crate::syntax::Role;

/// The elements of a tensor that have some constant subscripts, such as the weights of one layer in `W[3, i, j]`.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Slice {
    pub tensor: usize,
    /// For each dimension.
    constants: Vec<Option<i64>>,
    /// No fewer than its elements.
    pub size: u128,
    pub is_fresh: bool,
}

impl Slice {
    fn of(kernel: &Kernel, access: &Access) -> Self {
        let declared = &kernel.tensors[access.tensor];
        let constants = Vec::from_iter(access.subscripts.iter().map(|subscript| subscript.as_constant()));
        let free = declared.shape.iter().zip(&constants).filter(|(_, constant)| constant.is_none());
        let mut size = cuboids::product(free.map(|(extent, _)| extent.fixed().map_or(u128::MAX, u128::from)));
        if let Some(pattern) = declared.given_pattern().filter(|_| declared.sparse && !declared.can_grow()) {
            let block = cuboids::product(declared.block().into_iter().map(u128::from));
            size = size.min(block.saturating_mul(pattern.len() as u128));
        }
        Self { tensor: access.tensor, constants, size, is_fresh: declared.role.is_fresh() }
    }

    /// Whether the two are sure to be equal or disjoint.
    pub fn is_parallel_to(&self, other: &Self) -> bool {
        let mut pairs = self.constants.iter().zip(&other.constants);
        self.tensor != other.tensor || pairs.all(|(a, b)| a.is_some() == b.is_some())
    }
}

pub(super) struct Product {
    /// Of the target and the two operands. They are parallel.
    pub slices: [Slice; 3],
    /// The distinct points (batch, i, j, k) that have a term.
    pub points: u128,
    /// The product of the three accesses' [multiplicities](Domain::multiplicity).
    pub multiplicity: u128,
    pub sums: Option<Sums>,
}

/// Elements of the target that each sum over the same values of k.
#[derive(Clone, Copy)]
pub(super) struct Sums {
    pub count: u128,
    pub length: u128,
}

impl Product {
    /// The updates of a factorisation, each of which is a point of its own.
    pub fn of_updates(space: &Space, updates: &space::Domain) -> Self {
        let matrices = updates.accesses.iter().filter(|access| access.indices().count_ones() == 2);
        let slice = |access: &Access| Slice {
            size: space.grids[access.tensor].length().into(),
            ..Slice::of(&space.kernel, access)
        };
        let slices =
            Vec::from_iter(matrices.map(slice)).try_into().ok().expect("it has a target and two operands");
        Self { slices, points: updates.terms.into(), multiplicity: 1, sums: None }
    }

    /// Takes the two operands in memory whose indices have most values. Every term of `domain` has all operands.
    pub fn of(kernel: &Kernel, target: &Access, part: &Part, domain: &Domain) -> Option<Self> {
        let in_memory = part.accesses.iter().filter(|read| kernel.tensors[read.tensor].role != Role::Const);
        let largest = |beside: u64| {
            let adds_index = |read: &&Access| {
                read.indices() & target.indices() & !beside != 0 && target.indices() & !read.indices() != 0
            };
            in_memory.clone().filter(adds_index).max_by_key(|read| domain.values_of(read.indices()))
        };
        let first = largest(0).filter(|_| part.turn == Turn::Reduce)?;
        let accesses = [target, first, largest(first.indices())?];
        let slices = accesses.map(|access| Slice::of(kernel, access));
        if !slices.iter().all(|slice| slices.iter().all(|other| slice.is_parallel_to(other))) {
            return None;
        }
        let [c, a, b] = accesses.map(Access::indices);
        // Terms that differ only in indices which fewer than two have are one point.
        let terms_per_point = domain.values_of(domain.indices & !(c & a | c & b | a & b));
        let multiplicities = accesses.map(|access| domain.multiplicity(access));
        let has_sums = terms_per_point == 1 && multiplicities[0] == 1 && !slices[1..].contains(&slices[0]);
        Some(Self {
            slices,
            points: domain.points_in(&domain.cuboids).div_ceil(terms_per_point),
            multiplicity: Some(cuboids::product(multiplicities)).filter(|&product| product < u128::MAX)?,
            sums: Sums::of(part, domain).filter(|_| has_sums),
        })
    }
}

impl Sums {
    /// Those over the same values as in the largest cuboid.
    fn of(part: &Part, domain: &Domain) -> Option<Self> {
        let largest = domain.cuboids.iter().max_by_key(|cuboid| cuboids::volume(cuboid))?;
        let is_alike = |cuboid: &&Cuboid| members(part.summed).all(|index| cuboid[index] == largest[index]);
        let length = cuboids::product(members(part.summed).map(|index| cuboids::length(largest[index])));
        let count = domain.points_in(domain.cuboids.iter().filter(is_alike)) / length;
        (part.summed & domain.listed == 0).then_some(Self { count, length })
    }
}
