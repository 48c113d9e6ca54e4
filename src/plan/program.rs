//! A program plan: the order of the ops of an [outline](crate::dag::outline), and where its arrays lie.
//!
//! Consecutive ops form *groups*, and tiles cross the statements of a group. Nests run as a [`SkewedFusion`], and calls
//! as a [`LoopChain`]. Each routine has a [`Plan`](super::Plan) of its own.

use std::ops::Range;

use index_vec::IndexVec;

use super::chain::{Action, LoopChain, PlanId};
use super::fusion::SkewedFusion;
use crate::check::Length;
use crate::dag::outline::{Op, Outline};
use crate::ir::BufferId;

#[derive(Clone, Debug)]
pub(crate) struct ProgramPlan {
    pub groups: Vec<Group>,
    /// A *place* is an array by its number, or after those the scratch of some group. For each: its buffer in the
    /// workspace, if it has one.
    pub homes: Vec<Option<BufferId>>,
    pub buffers: IndexVec<BufferId, Length>,
}

#[derive(Clone, Debug)]
pub(crate) struct Group {
    /// They lie in the same loops.
    pub ops: Range<usize>,
    pub order: Order,
}

#[derive(Clone, Debug)]
pub(crate) enum Order {
    Fill,
    Fusion(SkewedFusion),
    Chain(LoopChain),
}

impl Group {
    /// Each [`Action::Run`]: its chain, its op, its plan and its packing buffers.
    pub fn runs(&self) -> impl Iterator<Item = (&LoopChain, usize, PlanId, &[Option<usize>])> {
        let chain = if let Order::Chain(chain) = &self.order { Some(chain) } else { None };
        chain.into_iter().flat_map(|chain| {
            chain.actions.iter().filter_map(move |action| match action {
                Action::Run { op, plan, packings } => Some((chain, *op, *plan, packings.as_slice())),
                _ => None,
            })
        })
    }

    /// Each place that it uses, perhaps more than once, with the length that this needs.
    pub fn places(&self, outline: &Outline) -> Vec<(usize, Length)> {
        let (ops, mut places) = (&outline.ops[self.ops.clone()], Vec::new());
        let mut arrays = Vec::from_iter(ops.iter().flat_map(Op::arrays));
        match &self.order {
            Order::Fill => {}
            Order::Fusion(fusion) => {
                arrays.retain(|&array| fusion.folds.iter().all(|fold| fold.array != array));
                places.extend(
                    fusion
                        .folds
                        .iter()
                        .map(|fold| (fold.place, fusion.fold_length(fold, &outline.arrays[fold.array]))),
                );
                let panels = fusion.members.iter().filter_map(|member| member.tiling.panel.as_ref());
                places.extend(panels.filter_map(|panel| {
                    panel.pack.as_ref().map(|pack| (pack.place, pack.length(panel.depth)))
                }));
            }
            Order::Chain(chain) => {
                arrays = chain.arrays(outline);
                let width = chain.stride(ops[0].call());
                places.extend(
                    chain
                        .packings
                        .iter()
                        .map(|packing| (packing.place, chain.length(packing, outline, width))),
                );
            }
        }
        let whole = |array: usize| (array, outline.arrays[array].length());
        places.into_iter().chain(arrays.into_iter().map(whole)).collect()
    }
}
