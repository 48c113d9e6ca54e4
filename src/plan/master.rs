//! A master plan: the order of the steps of an [outline](crate::dag::outline), and where its arrays lie.
//!
//! Consecutive steps form *groups*, and tiles cross the statements of a group. Nests run as a [`Wave`], and calls
//! as a [`Chain`]. Each routine has a [`Plan`](super::Plan) of its own.

use std::ops::Range;

use super::chain::{Action, Chain};
use super::wave::Wave;
use crate::check::Length;
use crate::dag::outline::{Outline, Step};

#[derive(Clone, Debug)]
pub(crate) struct MasterPlan {
    pub groups: Vec<Group>,
    /// A *place* is an array by its number, or after those the scratch of some group. For each: its buffer in the
    /// workspace, if it has one.
    pub homes: Vec<Option<usize>>,
    pub buffers: Vec<Length>,
}

#[derive(Clone, Debug)]
pub(crate) struct Group {
    /// They lie in the same loops.
    pub steps: Range<usize>,
    pub order: Order,
}

#[derive(Clone, Debug)]
pub(crate) enum Order {
    Fill,
    Wave(Wave),
    Chain(Chain),
}

impl Group {
    /// Each [`Action::Run`]: its chain, its step, its plan and its stagings.
    pub fn runs(&self) -> impl Iterator<Item = (&Chain, usize, usize, &[Option<usize>])> {
        let chain = if let Order::Chain(chain) = &self.order { Some(chain) } else { None };
        chain.into_iter().flat_map(|chain| {
            chain.actions.iter().filter_map(move |action| match action {
                Action::Run { step, plan, stagings } => Some((chain, *step, *plan, stagings.as_slice())),
                _ => None,
            })
        })
    }

    /// Each place that it uses, perhaps more than once, with the length that this needs.
    pub fn places(&self, outline: &Outline) -> Vec<(usize, Length)> {
        let (steps, mut places) = (&outline.steps[self.steps.clone()], Vec::new());
        let mut arrays = Vec::from_iter(steps.iter().flat_map(Step::arrays));
        match &self.order {
            Order::Fill => {}
            Order::Wave(wave) => {
                arrays.retain(|&array| wave.rings.iter().all(|ring| ring.array != array));
                places.extend(
                    wave.rings
                        .iter()
                        .map(|ring| (ring.place, wave.ring_length(ring, &outline.arrays[ring.array]))),
                );
                let panels = wave.members.iter().filter_map(|member| member.tiling.panel.as_ref());
                places.extend(panels.filter_map(|panel| {
                    panel.pack.as_ref().map(|pack| (pack.place, pack.length(panel.depth)))
                }));
            }
            Order::Chain(chain) => {
                arrays = chain.arrays(outline);
                let width = chain.stride(steps[0].call());
                places.extend(
                    chain
                        .stagings
                        .iter()
                        .map(|staging| (staging.place, chain.length(staging, outline, width))),
                );
            }
        }
        let whole = |array: usize| (array, outline.arrays[array].length());
        places.into_iter().chain(arrays.into_iter().map(whole)).collect()
    }
}
