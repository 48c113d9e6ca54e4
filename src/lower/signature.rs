//! What the public functions take, and what lies in the workspace.

use std::sync::Arc;

use super::Coordinates;
use super::ir::Shared;
use crate::check::{Extent, Kernel, Parameter, Phase};
use crate::dag::Width;
use crate::game::check::CheckedMaster;
use crate::plan::{Addresses, Length};
use crate::syntax::Role;
use crate::tensor::{Pattern, Scalar};

#[derive(Clone, Debug)]
pub(crate) struct Signature {
    pub scalar: Scalar,
    /// All of the kernel's, in declaration order.
    pub tensors: Vec<Listed>,
    pub parameters: Vec<Parameter>,
    pub buffers: Vec<(Shared, Length)>,
    pub phases: Vec<Phase>,
}

#[derive(Clone, Debug)]
pub(crate) struct Listed {
    pub name: String,
    pub role: Role,
    pub packed: bool,
    /// Only optional phases use it.
    pub optional: bool,
    pub pattern: Option<Arc<Pattern>>,
    /// If the caller can ask for the pattern, its tables.
    pub coordinates: Option<Coordinates>,
    pub shape: Vec<Extent>,
    /// The last dimensions, which the pattern does not cover.
    pub block_rank: usize,
    /// The elements of the plain layout, and of the one that the code uses.
    pub plain: Length,
    pub length: Length,
    /// If the two differ, where each element of the first lies in the second.
    pub layout: Option<Vec<u64>>,
}

impl Signature {
    /// Adds what a plan does not tell: the kernel's phases, and where the blocks of its sparse tensors begin.
    pub fn describe(&mut self, kernel: &Kernel) {
        for (listed, declared) in
            self.tensors.iter_mut().zip(&kernel.tensors).filter(|pair| pair.1.block_rank > 0)
        {
            listed.pattern =
                listed.pattern.take().map(|pattern| Pattern::leading(pattern, declared.sparse_rank()));
            listed.block_rank = declared.block_rank;
        }
        self.tensors
            .iter_mut()
            .zip(kernel.optional_tensors())
            .for_each(|(listed, optional)| listed.optional = optional);
        self.phases.clone_from(&kernel.phases);
    }

    pub(super) fn of_dag(addresses: &Addresses, parameters: &[Parameter]) -> Self {
        let dag = addresses.dag;
        let width = if let Some(Width::Dynamic(Some(size))) = dag.lanes {
            Extent::Dynamic(size)
        } else {
            Extent::Fixed(dag.width())
        };
        let tensors = Vec::from_iter(dag.tensors.iter().enumerate().map(|(tensor, nodes)| {
            let lanes = nodes.wide.then_some(width);
            let [plain, length] = [nodes.length(), addresses.length(tensor)]
                .map(|rows| Length::of([Extent::Fixed(rows)].into_iter().chain(lanes)));
            Listed {
                name: nodes.name.clone(),
                role: nodes.role,
                packed: nodes.packed,
                pattern: nodes.pattern.clone(),
                optional: false,
                coordinates: None,
                block_rank: 0,
                shape: nodes.shape.iter().copied().map(Extent::Fixed).chain(lanes).collect(),
                plain,
                length,
                layout: addresses.layout(tensor).map(<[u64]>::to_vec),
            }
        }));
        let temps = tensors.iter().enumerate().filter(|(_, tensor)| tensor.role == Role::Temp);
        let buffers = temps.map(|(number, tensor)| (Shared::Tensor(number), tensor.length.clone())).collect();
        Self { scalar: dag.scalar, tensors, parameters: parameters.to_vec(), buffers, phases: Vec::new() }
    }

    pub(super) fn of_master(master: &CheckedMaster) -> Self {
        let outline = master.outline();
        let mut tensors =
            Vec::from_iter(outline.kernel.tensors.iter().zip(&outline.arrays).map(|(declared, array)| {
                let plain = Length::of(array.dimensions.iter().copied());
                Listed {
                    name: declared.name.clone(),
                    role: declared.role,
                    packed: declared.packed,
                    pattern: array.pattern.clone(),
                    optional: false,
                    coordinates: None,
                    block_rank: 0,
                    shape: declared.shape.clone(),
                    length: plain.clone(),
                    plain,
                    layout: None,
                }
            }));
        for (array, routine, formal) in master.layouts() {
            let addresses = Addresses::new(routine.dag(), &routine.plans()[0].placement, None);
            tensors[array].layout = addresses.layout(formal).map(<[u64]>::to_vec);
            tensors[array].length = Length::of([Extent::Fixed(addresses.length(formal))]);
        }
        let buffers = master
            .plan()
            .buffers
            .iter()
            .enumerate()
            .map(|(number, length)| (Shared::Buffer(number), length.clone()));
        Self {
            scalar: outline.kernel.scalar,
            tensors,
            parameters: outline.kernel.parameters.clone(),
            buffers: buffers.collect(),
            phases: Vec::new(),
        }
    }
}
