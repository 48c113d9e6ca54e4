//! The offer of a shape that runs from a tape: its packing rule, under the cache tiling that is cheapest on a sample.

use std::cell::OnceCell;
use std::sync::Arc;

use rayon::prelude::*;

use super::draft::{Draft, Part};
use super::grouping::Rule;
use super::operands::Operands;
use super::tiles;
use crate::cancel::checkpoint;
use crate::lists::Lists;
use crate::plan::{Blocks, Code, Node, Series};
use crate::schedule::options::Scheduler;
use crate::schedule::planner::offer::{Cuts, Offer, Site};
use crate::schedule::planner::price::Price;

/// The work in a tile. Small ones keep their operands in the cache; large ones have more rows of each length.
/// A cache of fewer words adds its own size.
const TILE_SIZES: [usize; 4] = [1 << 12, 1 << 14, 1 << 16, 1 << 18];
/// What larger tiles and another order must gain. Both spread the positions of a batch, which then need longer
/// tables, and the model does not see that.
const LARGER_TILES_GAIN: f64 = 1.02;
const REORDERING_GAIN: f64 = 1.1;
/// A larger stage is priced on stretches that hold about this much work.
const SAMPLED_WORK: usize = 1 << 18;
const STRETCH: usize = 1 << 15;
/// Less work is done before a team of threads has started.
const LEAST_PARALLEL_WORK: usize = 1 << 15;
const LEAST_PARALLEL_TILES: usize = 8;

struct Packer<'a> {
    site: &'a Site<'a>,
    shape: &'static str,
    operands: Operands<'a>,
    rule: Rule,
}

/// Sets of rows that run one after another, with what a sample of them says.
struct Tiling {
    sets: Lists,
    price: Price,
    /// The share of the reads by position that come as whole loads.
    regularity: f64,
}

/// Declines if its regularity is below `least_regular`.
pub(super) fn offer<'a>(
    site: &'a Site<'a>,
    shape: &'static str,
    rule: Rule,
    least_regular: f64,
) -> Option<Offer<'a>> {
    let Site { request, dag, stage, .. } = *site;
    if dag.lanes.is_some() {
        return None;
    }
    let (packer, work) = (Packer { site, shape, operands: Operands::new(site), rule }, stage.work());
    let parallel = request.settings.threads && !stage.chained && work >= LEAST_PARALLEL_WORK;
    let most_work = if parallel { work / LEAST_PARALLEL_TILES } else { 4 * work }.max(TILE_SIZES[0]);
    let small = Some(request.settings.machine().memory as usize).filter(|&words| words < TILE_SIZES[0]);
    let cheaper =
        |gain: f64| move |a: Tiling, b: Tiling| if gain * b.price.cycles < a.price.cycles { b } else { a };
    let best_cut = |order: &[u32]| {
        let sizes = small.into_iter().chain(TILE_SIZES).filter(|&size| size <= most_work);
        sizes.map(|size| packer.sample(tiles::cut(stage, order, size))).reduce(cheaper(LARGER_TILES_GAIN))
    };
    let mut best = if let Some(tiles) = &site.tiles {
        packer.sample(tiles.clone())
    } else if stage.chained {
        packer.sample(tiles::levels(dag, stage))
    } else {
        best_cut(&Vec::from_iter(0..stage.rows.len() as u32))?
    };
    if best.regularity < least_regular {
        return None;
    }
    if !stage.chained
        && site.tiles.is_none()
        && request.settings.scheduler != Scheduler::SourceOrder
        && best.price.is_stalled()
    {
        best =
            cheaper(REORDERING_GAIN)(best, best_cut(site.clustered.get_or_init(|| tiles::clustered(site)))?);
    }
    let (Tiling { sets, price, .. }, node) = (best, OnceCell::new());
    Some(Offer { price, node: Box::new(move |_| node.get_or_init(|| packer.whole(&sets, parallel)).clone()) })
}

impl Packer<'_> {
    /// Drafts that are alike come together, so that branches predict well.
    fn drafts(&self, rows: &[u32]) -> Vec<Draft> {
        checkpoint();
        let mut sweeps =
            (self.rule)(&self.operands, rows.iter().map(|&row| Part::of(self.site.stage, row)).collect());
        sweeps.iter_mut().for_each(|sweep| sweep.sort_by(Draft::compare));
        sweeps.into_iter().flatten().collect()
    }

    /// One tile for each set, but small levels come several to a tile.
    fn node(&self, sets: impl IntoIterator<Item = Vec<Draft>>, parallel: bool) -> Node {
        let (stage, mut blocks, mut tiles, mut tiled_terms) =
            (self.site.stage, Blocks::default(), vec![0], 0);
        for drafts in sets {
            drafts.iter().for_each(|draft| draft.add_to(&mut blocks));
            if !stage.chained || blocks.terms().len() >= tiled_terms + TILE_SIZES[0] {
                tiles.push(blocks.len());
                tiled_terms = blocks.terms().len();
            }
        }
        tiles.push(blocks.len());
        tiles.dedup();
        // Only in a sparse tiling are the operands so near that the table is what the core waits for.
        let is_far = self.site.tiles.is_some() && self.site.scope.depth() > 1;
        let prefetch = self.site.request.settings.prefetch.unwrap_or(is_far);
        let series = Series {
            steps: self.operands.steps.clone(),
            ..stage.series(self.shape, Code::Tape { prefetch, mirrors: false }, &Arc::new(blocks))
        };
        Cuts { bands: if parallel { tiles.clone() } else { Vec::new() }, tiles }.node(series)
    }

    fn whole(&self, sets: &Lists, parallel: bool) -> Node {
        let all: Vec<&[u32]> = sets.iter().collect();
        let few = all.chunks(4 * rayon::current_num_threads());
        self.node(
            few.flat_map(|sets| sets.par_iter().map(|rows| self.drafts(rows)).collect::<Vec<_>>()),
            parallel,
        )
    }

    fn sample(&self, sets: Lists) -> Tiling {
        let stage = self.site.stage;
        let one_in = stage.work().div_ceil(SAMPLED_WORK);
        let (mut passed, mut sampled, mut terms, mut regular_terms) = (0, 0, 0.0, 0.0);
        let taken = sets.iter().filter(|rows| {
            let work: usize = rows.iter().map(|&row| stage.work_of(row)).sum();
            let is_taken = sampled < (passed / (STRETCH * one_in) + 1) * STRETCH;
            (passed, sampled) = (passed + work, sampled + if is_taken { work } else { 0 });
            is_taken
        });
        let count = |draft: &Draft| {
            let own = draft.loops.iter().map(|(_, terms)| terms.len()).sum::<usize>() as f64;
            (terms, regular_terms) = (terms + own, regular_terms + own * draft.regularity(&self.operands));
        };
        let (drafts, mut count) = (taken.map(|rows| self.drafts(rows)), count);
        let node = self.node(drafts.inspect(|drafts| drafts.iter().for_each(&mut count)), false);
        let price = self.site.scope.price_of_sample(|_| node.clone(), passed as f64 / sampled as f64);
        Tiling { sets, price, regularity: regular_terms / terms }
    }
}
