//! Finds the dense index that only runs along rows, such as k in SpMM, so that it can stay symbolic.

use super::{Access, Affine, Extent, Kernel, Statement};
use crate::syntax::Role;

/// A kernel that is many copies of a smaller one, side by side.
#[derive(Clone, Debug)]
pub(crate) struct Lanes {
    /// The number of copies.
    pub width: Extent,
    /// For each tensor, whether its last dimension runs over the copies. The others are shared, and only read.
    pub wide: Vec<bool>,
}

fn last_index(access: &Access) -> Option<usize> {
    access.subscripts.last().and_then(Affine::as_index)
}

impl Lanes {
    /// The lanes of a kernel in which each statement's target ends in an index that stands last and alone
    /// wherever it is used.
    pub fn of(kernel: &Kernel) -> Option<Self> {
        let width = *kernel.tensors[kernel.statements.first()?.target.tensor].shape.last()?;
        let ends_in_dynamic = |shape: &[Extent]| width.fixed().is_none() && shape.last() == Some(&width);
        let mut wide: Vec<bool> =
            kernel.tensors.iter().map(|tensor| ends_in_dynamic(&tensor.shape)).collect();
        for statement in &kernel.statements {
            let lane = last_index(&statement.target)?;
            statement.accesses().for_each(|access| wide[access.tensor] |= last_index(access) == Some(lane));
        }
        // A hidden temp is made from dense rows, so its pattern is the same in every copy.
        let tensors_fit = kernel.tensors.iter().zip(&wide).all(|(tensor, &wide)| match wide {
            true => {
                (!tensor.sparse || tensor.hidden || tensor.block_rank > 0)
                    && !tensor.packed
                    && tensor.role != Role::Const
                    && tensor.shape.last() == Some(&width)
            }
            false => tensor.role != Role::Out,
        });
        let statements_fit = kernel.statements.iter().all(|statement| {
            let lane = last_index(&statement.target);
            let is_free = |affine: &Affine| {
                lane.is_some_and(|lane| affine.factor(lane) == 0) && affine.parameters.is_empty()
            };
            let fits = |access: &Access| match access.subscripts.split_last() {
                Some((_, others)) if wide[access.tensor] => {
                    last_index(access) == lane && others.iter().all(is_free)
                }
                _ => access.subscripts.iter().all(is_free),
            };
            statement.accesses().all(fits)
                && statement.conditions.iter().all(|condition| is_free(&condition.difference))
        });
        (tensors_fit && statements_fit && width.fixed().is_none_or(|width| width > 1))
            .then_some(Self { width, wide })
    }

    /// One copy: the kernel without the last dimension of its wide tensors.
    pub fn one_of(&self, kernel: &Kernel) -> Kernel {
        let mut kernel = kernel.clone();
        for (tensor, _) in kernel.tensors.iter_mut().zip(&self.wide).filter(|(_, wide)| **wide) {
            tensor.shape.pop();
            tensor.block_rank = tensor.block_rank.saturating_sub(1);
        }
        for statement in &mut kernel.statements {
            for access in statement.accesses_mut().filter(|access| self.wide[access.tensor]) {
                access.subscripts.pop();
            }
        }
        kernel
    }

    /// Whether the copies read a tensor in common that takes fast memory.
    pub fn share_memory(&self, kernel: &Kernel) -> bool {
        let mut reads = kernel.statements.iter().flat_map(Statement::reads);
        reads.any(|access| !self.wide[access.tensor] && kernel.tensors[access.tensor].role != Role::Const)
    }
}
