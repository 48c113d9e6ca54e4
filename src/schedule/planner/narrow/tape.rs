//! The offer of a shape that runs from a tape: its packing rule, under the cache tiling that is cheapest on a sample.

use std::cell::OnceCell;
use std::sync::Arc;

use rayon::prelude::*;

use super::draft::{Draft, Part};
use super::grouping::{self, Rule};
use super::operands::Operands;
use super::tiles;
use crate::cancel::checkpoint;
use crate::lists::Lists;
use crate::plan::{Blocks, Code, Node, Series};
use crate::schedule::options::{Effort, Scheduler};
use crate::schedule::planner::offer::{Cuts, Offer, Site};
use crate::schedule::planner::price::Price;
use crate::schedule::planner::sample::Sample;

/// The work in a tile. Small ones keep their operands in the cache; large ones have more rows of each length.
/// A cache of fewer words adds its own size.
const TILE_SIZES: [usize; 4] = [1 << 12, 1 << 14, 1 << 16, 1 << 18];
/// What larger tiles and another order must gain. Both spread the positions of a batch, which then need longer
/// tables, and the model does not see that.
const LARGER_TILES_GAIN: f64 = 1.02;
const REORDERING_GAIN: f64 = 1.1;
const LEAST_WAITS: f64 = 0.15;
const PREFETCHED_BYTES: f64 = 8e6;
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
    sets: Arc<Lists>,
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
    let parallel = request.settings.threads && !stage.chained && stage.work() >= LEAST_PARALLEL_WORK;
    let packer = Packer { site, shape, operands: Operands::new(site), rule };
    // Below the greatest effort, all rules take the sets that suit `gather`.
    let best = match request.settings.effort {
        Effort::Max => packer.best_tiling(parallel, least_regular),
        _ => {
            let gather = || Packer { site, shape, operands: packer.operands.clone(), rule: grouping::gather };
            packer.sample(Arc::clone(site.sets.get_or_init(|| gather().best_tiling(parallel, 0.0).sets)))
        }
    };
    let (Tiling { sets, price, regularity }, node) = (best, OnceCell::new());
    let node = Box::new(move |_: &_| node.get_or_init(|| packer.whole(&sets, parallel)).clone());
    (regularity >= least_regular || regularity.is_nan()).then_some(Offer { price, node })
}

impl Packer<'_> {
    /// It tries another order only if the regularity in the given one is at least `least_regular`.
    fn best_tiling(&self, parallel: bool, least_regular: f64) -> Tiling {
        let (site @ Site { request, dag, stage, .. }, work) = (self.site, self.site.stage.work());
        let most_work = if parallel { work / LEAST_PARALLEL_TILES } else { 4 * work }.max(TILE_SIZES[0]);
        let small = Some(request.settings.machine().memory as usize).filter(|&words| words < TILE_SIZES[0]);
        let cheaper = |gain: f64| {
            move |a: Tiling, b: Tiling| if gain * b.price.cycles < a.price.cycles { b } else { a }
        };
        let best_cut = |order: &[u32]| {
            let sizes = small.into_iter().chain(TILE_SIZES).filter(|&size| size <= most_work);
            let tilings = sizes.map(|size| self.sample(tiles::cut(stage, order, size).into()));
            tilings.reduce(cheaper(LARGER_TILES_GAIN)).expect("the least size is always tried")
        };
        if let Some(sets) = site.tiles.clone().or_else(|| stage.chained.then(|| tiles::levels(dag, stage))) {
            return self.sample(sets.into());
        }
        let best = best_cut(&Vec::from_iter(0..stage.rows.len() as u32));
        // A large stage that only streams would gain too little for the time that clusters take.
        let waits = best.price.events.waits(request.settings.unit().price);
        let is_streaming = Sample::pays(*request, work / 8) && waits < LEAST_WAITS * best.price.cycles;
        if best.regularity < least_regular
            || request.settings.scheduler == Scheduler::SourceOrder
            || !best.price.is_stalled()
            || is_streaming
        {
            return best;
        }
        cheaper(REORDERING_GAIN)(best, best_cut(tiles::clustered(site)))
    }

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
        // The core waits for its table where the operands are near, as in a sparse tiling, or where that is long.
        let scope = &self.site.scope;
        let is_far =
            scope.depth() > 1 && (self.site.tiles.is_some() || scope.footprint(1) > PREFETCHED_BYTES);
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

    fn sample(&self, sets: Arc<Lists>) -> Tiling {
        let (Site { request, stage, .. }, mut terms, mut regular_terms) = (self.site, 0.0, 0.0);
        let works = sets.iter().map(|rows| rows.iter().map(|&row| stage.work_of(row)).sum());
        let sample = if stage.chained {
            Sample::of_levels(stage.work(), works)
        } else {
            Sample::new(*request, stage.work(), works)
        };
        let taken = sample.items().map(|set| &sets[set]);
        let count = |draft: &Draft| {
            let own = draft.loops.iter().map(|(_, terms)| terms.len()).sum::<usize>() as f64;
            (terms, regular_terms) = (terms + own, regular_terms + own * draft.regularity(&self.operands));
        };
        let (drafts, mut count) = (taken.map(|rows| self.drafts(rows)), count);
        let node = self.node(drafts.inspect(|drafts| drafts.iter().for_each(&mut count)), false);
        let price = self.site.scope.price_of_sample(|_| node.clone(), sample.scale);
        Tiling { sets, price, regularity: regular_terms / terms }
    }
}
