//! The construction heuristics, which give the first orders, and their variants.

use super::allowance::Allowance;
use super::instance::{Instance, SOURCES, Schedule, TARGETS};
use super::sweep::sweep;
use super::{frontier, panels, regions, slide};
use crate::rng::Rng;

/// Even panels ignore the pattern, so they are tried only if at least one in so many of the possible edges is there.
const DENSE: u64 = 16;

/// A search and the number of its variant. Variant 0 is the best on average.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Start {
    /// Target by target.
    Rows,
    /// Panels of consecutive targets.
    EvenPanels,
    Panels(usize),
    SlideTargets(usize),
    SlideSources(usize),
    Frontier(usize),
    Regions(usize),
}

impl Start {
    pub fn name(self) -> &'static str {
        match self {
            Self::Rows => "rows",
            Self::EvenPanels | Self::Panels(_) => "panels",
            Self::SlideTargets(_) | Self::SlideSources(_) => "sliding panel",
            Self::Frontier(_) => "frontier",
            Self::Regions(_) => "regions",
        }
    }

    /// One search of each family. Their costs show which families suit the graph.
    pub fn probes(game: &Instance, allowance: &Allowance) -> Vec<Self> {
        let is_dense = game.edges() as u64 * DENSE >= game.graph.targets as u64 * game.graph.sources as u64;
        let mut probes = vec![Self::SlideTargets(0), Self::Frontier(0)];
        probes.extend(is_dense.then_some(Self::EvenPanels));
        probes.extend((allowance.variants > 0).then_some(Self::SlideSources(0)));
        probes
    }

    /// What else to try where this probe did well.
    pub fn followers(self, allowance: &Allowance) -> Vec<Self> {
        let (variants, partitions) = (1..=allowance.variants, 0..allowance.partitions);
        match self {
            Self::SlideTargets(_) => {
                partitions.map(Self::Panels).chain(variants.map(Self::SlideTargets)).collect()
            }
            Self::SlideSources(_) => variants.map(Self::SlideSources).collect(),
            Self::Frontier(_) => partitions.map(Self::Regions).chain(variants.map(Self::Frontier)).collect(),
            Self::Rows | Self::EvenPanels | Self::Panels(_) | Self::Regions(_) => Vec::new(),
        }
    }

    /// The order that this search finds, swept. `None` if it gave up.
    pub fn schedule(self, game: &Instance, allowance: &Allowance) -> Option<Schedule> {
        let mut schedule = sweep(game, &self.order(game, allowance)?);
        if allowance.variants > 0 && schedule.cost > game.compulsory() {
            let back = sweep(game, &Vec::from_iter(schedule.order.iter().rev().copied()));
            schedule = std::cmp::min_by_key(schedule, back, |schedule| schedule.cost);
        }
        Some(schedule)
    }

    fn order(self, game: &Instance, allowance: &Allowance) -> Option<Vec<u32>> {
        match self {
            Self::Rows => Some(Vec::from_iter(0..game.edges() as u32)),
            Self::EvenPanels => Some(panels::order(game, &panels::even(game))),
            Self::Panels(variant) => {
                let (spare, mut rng) = (cycle([0.04, 0.25, 0.0], variant), Rng::new(variant as u64));
                Some(panels::order(game, &panels::choose(game, spare, allowance.panels, &mut rng)))
            }
            Self::SlideTargets(variant) => {
                Some(slide::order(game, slide_weights(TARGETS, variant), allowance.reach))
            }
            Self::SlideSources(variant) => {
                Some(slide::order(game, slide_weights(SOURCES, variant), allowance.reach))
            }
            Self::Frontier(variant) => {
                frontier::order(game, frontier_weights(variant), allowance.frontier_work)
            }
            Self::Regions(variant) => {
                let size = game.slots.saturating_mul(cycle([16, 6, 40], variant));
                let region_of = regions::choose(game, size, allowance.regions, &mut Rng::new(variant as u64));
                regions::order(game, &region_of, frontier_weights(variant / 3), allowance.frontier_work)
            }
        }
    }
}

/// The weights of a search cycle through lists of coprime lengths, so that no two variants are alike. The lists span
/// the values that won somewhere on meshes, circuits, social graphs and pruned weights.
fn cycle<T: Copy, const N: usize>(values: [T; N], variant: usize) -> T {
    values[variant % N]
}

fn slide_weights(side: usize, variant: usize) -> slide::SlideWeights {
    slide::SlideWeights {
        side,
        base_pull: cycle([0.2, 0.05, 2.0], variant),
        degree_weight: cycle([0.3, 0.25, 0.4, 0.03, 2.0], variant),
        linger: cycle([1.5, 3.0, 0.3, 1.0, 2.0, 8.0, 0.7], variant),
    }
}

fn frontier_weights(variant: usize) -> frontier::EdgeWeights {
    frontier::EdgeWeights {
        base_pull: cycle([0.01, 0.0, 0.03], variant),
        target_pull: cycle([2.0, 2.0, 1.3, 4.0, 3.0, 1.6, 2.5], variant),
        undone_weight: cycle([0.03, 0.0, 0.03, 0.1, 0.0], variant),
        patience: cycle([2.0, 1.0, 1.0, 2.0, 4.0, 0.5, 2.0, 1.5, 3.0, 1.0, 2.0], variant),
        depth_first: cycle([true, false, true, false, true, true, false, false], variant),
    }
}
