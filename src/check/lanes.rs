//! The axis that several statements share, such as k in SpMM or the batch of a solver.
//!
//! If it stands last and alone wherever it is used, the statements are many copies of narrower ones, side by side.
//! One DAG then stands for all these *lanes*, in a trace and in a routine of several statements alike.

use super::{Access, Affine, Extent, IndexSet, Kernel, Statement};
use crate::syntax::Role;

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

impl Statement {
    /// The index that runs over the lanes, if the statement has `lanes`.
    pub fn lane(&self, lanes: Option<&Lanes>) -> IndexSet {
        lanes.and(last_index(&self.target)).map_or(0, |index| 1 << index)
    }
}

impl Lanes {
    /// Those of some statements of a kernel.
    pub fn shared_by(kernel: &Kernel, statements: &[Statement]) -> Option<Self> {
        let width = *kernel.tensors[statements.first()?.target.tensor].shape.last()?;
        let mut wide = vec![false; kernel.tensors.len()];
        for statement in statements {
            let lane = last_index(&statement.target)?;
            statement.accesses().for_each(|access| wide[access.tensor] |= last_index(access) == Some(lane));
        }
        let fits = |statement: &Statement| {
            let lane = last_index(&statement.target);
            let is_free = |affine: &Affine| lane.is_some_and(|lane| affine.factor(lane) == 0);
            let fits =
                |access: &Access| match (access.subscripts.split_last(), &kernel.tensors[access.tensor]) {
                    // A hidden temp is made from dense rows, so its pattern is the same in every copy.
                    (Some((_, others)), tensor) if wide[access.tensor] => {
                        (!tensor.sparse || tensor.hidden || tensor.block_rank > 0)
                            && !tensor.packed
                            && tensor.role != Role::Const
                            && tensor.shape.last() == Some(&width)
                            && last_index(access) == lane
                            && others.iter().all(is_free)
                    }
                    _ => access.subscripts.iter().all(is_free),
                };
            statement.accesses().all(fits)
                && statement.conditions.iter().all(|condition| is_free(&condition.difference))
        };
        (statements.iter().all(fits) && width.fixed().is_none_or(|width| width > 1))
            .then_some(Self { width, wide })
    }

    /// Those of a whole kernel, all of whose outputs must have them.
    pub fn of(kernel: &Kernel) -> Option<Self> {
        let Self { width, mut wide } = Self::shared_by(kernel, &kernel.statements)?;
        // A tensor that no statement uses may have the dynamic width too.
        let mut is_unused = vec![true; wide.len()];
        kernel
            .statements
            .iter()
            .flat_map(Statement::accesses)
            .for_each(|access| is_unused[access.tensor] = false);
        for ((tensor, wide), is_unused) in kernel.tensors.iter().zip(&mut wide).zip(is_unused) {
            *wide |= is_unused && width.fixed().is_none() && tensor.shape.last() == Some(&width);
        }
        let has_outputs =
            kernel.tensors.iter().zip(&wide).all(|(tensor, &wide)| wide || tensor.role != Role::Out);
        has_outputs.then_some(Self { width, wide })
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
