//! Recognises a triangular solve with a triangle of a factor.

use std::collections::BTreeMap;

use super::recurrence::Triangle;
use super::regions::{self, DIAGONAL, LOWER, Region, UPPER, pair};
use super::scale::{Scale, over_vectors};
use crate::check::{Access, Declared, Extent, Formula, Joint, Kernel, Part, Statement, Turn};
use crate::tensor::Binary;

/// With F as a side of an unscaled factor, and j over the rows of column i or the other way round:
///
/// ```text
/// forward:   y[i] = finish(y[i] - F[i, j] * scale[j] * y[j])
/// backward:  y[i] = finish(y[i] - scale[i] * F[j, i] * y[j])
/// ```
///
/// In the formulas, an operand is the number of a scalar, of a vector, or of the target.
#[derive(Clone, Debug)]
pub(crate) struct Substitution {
    pub side: usize,
    pub is_forward: bool,
    pub target: usize,
    /// The right sides that lie one after another, and those that lie side by side.
    pub copies: Extent,
    pub lanes: Extent,
    pub scale: Option<Formula>,
    pub finish: Option<Formula>,
}

/// What later statements can read of a factor without a copy of it.
pub(super) struct Readable {
    pub n: u64,
    pub triangles: BTreeMap<(usize, Region), Triangle>,
    /// For a matrix, the vector of its diagonal.
    pub diagonals: BTreeMap<usize, usize>,
}

/// Whether a part reads other elements of its statement's target.
pub(super) fn is_chained(statement: &Statement, part: &Part) -> bool {
    part.accesses
        .iter()
        .any(|read| read.tensor == statement.target.tensor && !read.same_as(&statement.target))
}

impl Substitution {
    pub(super) fn of(kernel: &Kernel, statement: &Statement, factor: &Readable) -> Option<Self> {
        let (target, declared) = (&statement.target, &kernel.tensors[statement.target.tensor]);
        let [update] = Vec::from_iter(statement.parts.iter().filter(|part| is_chained(statement, part)))[..]
        else {
            return None;
        };
        let indices = target.subscripts.iter().map(|at| at.as_index()).collect::<Option<Vec<_>>>()?;
        let fits = statement.joint == Joint::Alone
            && matches!(statement.reduction, Binary::Add | Binary::Sub)
            && !(declared.sparse || declared.packed)
            && update.summed.count_ones() == 1
            && indices.len() <= 2
            && indices.len() == target.indices().count_ones() as usize;
        fits.then_some(())?;
        let (j, read) = (
            update.summed.trailing_zeros() as usize,
            update.accesses.iter().find(|read| read.tensor == target.tensor)?,
        );
        let differing = (0..indices.len()).filter(|&at| read.subscripts[at] != target.subscripts[at]);
        let [dimension] = Vec::from_iter(differing)[..] else { return None };
        let (i, length) = (indices[dimension], Extent::Fixed(factor.n));
        (read.subscripts[dimension].as_index() == Some(j) && declared.shape[dimension] == length)
            .then_some(())?;
        let has_whole_ranges =
            indices.iter().zip(&declared.shape).all(|(&index, extent)| statement.extents[index] == *extent);
        let others = target.indices() & !(1 << i);
        (has_whole_ranges && statement.conditions.iter().all(|own| own.difference.indices() & others == 0))
            .then_some(())?;

        let matrix = update
            .accesses
            .iter()
            .find(|read| read.indices() == 1 << i | 1 << j && kernel.tensors[read.tensor].sparse)?;
        let ([row, column], samples) = (pair(matrix)?, regions::samples(statement, 1 << i | 1 << j)?);
        let exists = |at: &[u32]| match at[row].cmp(&at[column]) {
            DIAGONAL => factor.diagonals.contains_key(&matrix.tensor),
            region => factor.triangles.contains_key(&(matrix.tensor, region)),
        };
        let is_forward = [true, false].into_iter().find(|&is_forward| {
            let is_earlier = |at: &[u32]| if is_forward { at[j] < at[i] } else { at[j] > at[i] };
            samples.iter().all(|(at, holds)| (*holds && exists(at)) == is_earlier(at))
        })?;
        let pivot = if is_forward { j } else { i };
        let triangle = factor.triangles.get(&(matrix.tensor, if column == pivot { LOWER } else { UPPER }))?;

        let vector = |access: &Access, index: usize| {
            let Declared { sparse, shape, .. } = &kernel.tensors[access.tensor];
            let is_vector = *shape == [length] && access.subscripts[0].as_index() == Some(index);
            (!sparse && access.tensor != target.tensor && (shape.is_empty() || is_vector))
                .then_some(access.tensor)
        };
        let (scale, [_, _]) = Scale::of_part(update, |access| vector(access, pivot))?;
        let scale = scale.negated().times(&triangle.scale);
        let finish = |then: &Part| {
            let own = |access: &Access| {
                access.same_as(target).then_some(target.tensor).or_else(|| vector(access, i))
            };
            over_vectors(&then.formula, then, &own)
        };
        let beside = |dimension: Option<usize>| {
            *dimension.and_then(|at| declared.shape.get(at)).unwrap_or(&Extent::Fixed(1))
        };
        Some(Self {
            side: triangle.side,
            is_forward,
            target: target.tensor,
            copies: beside(dimension.checked_sub(1)),
            lanes: beside(Some(dimension + 1)),
            scale: (!scale.is_one()).then(|| scale.formula(kernel.scalar)),
            finish: match statement.parts.iter().find(|part| part.turn == Turn::Then) {
                Some(then) => Some(finish(then)?),
                None => None,
            },
        })
    }
}
