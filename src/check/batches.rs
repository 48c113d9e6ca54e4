//! Finds the axis along which a whole program is independent: its *batch*.

use super::{Axes, Extent, Joint, Kernel, Lanes, Statement};
use crate::syntax::Role;

pub(crate) struct BatchAxis {
    pub length: Extent,
    /// For each tensor that has it, the number of dimensions after it.
    pub depths: Vec<Option<usize>>,
    /// The kernel with the batch last in each tensor.
    pub turned: Kernel,
}

fn is_scalar(statement: &Statement) -> bool {
    statement.accesses().all(|access| access.subscripts.is_empty())
}

/// The lanes of all statements but those on scalar temps, which each strip can compute again.
fn lanes(kernel: &Kernel) -> Option<Lanes> {
    let (scalar, others): (Vec<_>, Vec<_>) = kernel.statements.iter().cloned().partition(is_scalar);
    let axes = Axes::of(kernel);
    let lanes = axes.lanes(kernel, &others)?;
    let keeps_axis = kernel.statements.iter().zip(&axes.splits).all(|(statement, split)| {
        statement.lane(Some(&lanes)) & split.enumerated == 0
            && (!is_scalar(statement) || statement.joint == Joint::Alone)
    });
    let is_fit = kernel.tensors.iter().zip(&lanes.wide).all(|(tensor, &is_wide)| match is_wide {
        true => tensor.shape.iter().rev().skip(1).all(|extent| extent.fixed().is_some()),
        false => tensor.role != Role::Out,
    });
    let are_temps = scalar.iter().all(|each| kernel.tensors[each.target.tensor].role == Role::Temp);
    (keeps_axis && is_fit && are_temps).then_some(lanes)
}

/// For each tensor, the dimension that shares an index with the first of `seed`, directly or through others.
fn dimensions(kernel: &Kernel, seed: usize) -> Vec<Option<usize>> {
    let (mut found, mut has_spread) = (vec![None; kernel.tensors.len()], true);
    found[seed] = Some(0);
    while std::mem::take(&mut has_spread) {
        for statement in &kernel.statements {
            let Some(index) =
                statement.accesses().find_map(|own| own.subscripts[found[own.tensor]?].as_index())
            else {
                continue;
            };
            for own in statement.accesses() {
                let dimension = own.subscripts.iter().position(|at| at.as_index() == Some(index));
                has_spread |= found[own.tensor].is_none() && dimension.is_some();
                found[own.tensor] = found[own.tensor].or(dimension);
            }
        }
    }
    found
}

impl BatchAxis {
    /// The last dimension of all targets, or else the first of the last.
    pub fn of(kernel: &Kernel) -> Option<Self> {
        let last = kernel.statements.iter().rfind(|each| !each.target.subscripts.is_empty())?;
        (kernel.phases.len() <= 1).then_some(())?;
        Self::at(kernel, &vec![None; kernel.tensors.len()])
            .or_else(|| Self::at(kernel, &dimensions(kernel, last.target.tensor)))
    }

    /// With these dimensions moved to the end.
    fn at(kernel: &Kernel, moved: &[Option<usize>]) -> Option<Self> {
        let mut turned = kernel.clone();
        for (tensor, at) in
            turned.tensors.iter_mut().zip(moved).filter_map(|(tensor, at)| Some((tensor, (*at)?)))
        {
            (!tensor.sparse || tensor.hidden || at >= tensor.sparse_rank()).then_some(())?;
            tensor.shape[at..].rotate_left(1);
        }
        for access in turned.statements.iter_mut().flat_map(Statement::accesses_mut) {
            moved[access.tensor].into_iter().for_each(|at| access.subscripts[at..].rotate_left(1));
        }
        let Lanes { width: length, wide } = lanes(&turned)?;
        let depth = |tensor: usize| moved[tensor].map_or(0, |at| kernel.tensors[tensor].shape.len() - 1 - at);
        let depths = Vec::from_iter((0..wide.len()).map(|tensor| wide[tensor].then(|| depth(tensor))));
        moved.iter().zip(wide).all(|(at, is_wide)| at.is_none() || is_wide).then_some(Self {
            length,
            depths,
            turned,
        })
    }

    /// The kernel on so many values of the batch. If it `is_turned`, that is last in each tensor.
    pub fn narrowed(&self, kernel: &Kernel, is_turned: bool, width: Extent) -> Kernel {
        let mut strip = if is_turned { self.turned.clone() } else { kernel.clone() };
        for (tensor, depth) in strip.tensors.iter_mut().zip(&self.depths) {
            let at = depth.map(|depth| tensor.shape.len() - 1 - if is_turned { 0 } else { depth });
            at.into_iter().for_each(|at| tensor.shape[at] = width);
        }
        for (statement, turned) in strip.statements.iter_mut().zip(&self.turned.statements) {
            let lane = turned.target.subscripts.last().and_then(|at| at.as_index());
            lane.into_iter().for_each(|lane| statement.extents[lane] = width);
        }
        strip
    }
}
