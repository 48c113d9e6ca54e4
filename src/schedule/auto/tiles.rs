//! Loop tiling for dense products and stencils, with time skewing (Wonnacott 2000) for chains of stencils.
//!
//! One index is *streamed*: it runs through its whole range inside each tile of the others. Only the last statements
//! are tiled. [Legalisation](legal) hoists what a tile needs of the earlier ones, which skews the tiles by exactly
//! the dependence distances. For two steps of a three-point stencil, with the tile of each element:
//!
//! ```text
//! step 1:  0 0 0 0 1 1 1 2 2
//! step 2:  0 0 0 1 1 1 2 2 2
//! ```
//!
//! A long chain is cut into *bands* of statements, which are tiled one after another.

use super::indices::IterationSpace;
use super::instance::{Instance, Scored, Workload};
use super::legal;
use crate::dag::Dag;

/// A chain of up to this many statements is one band.
const SHORT_CHAIN: usize = 4;
/// How many times a tile that fits is stretched along a single index.
const STRETCHES: usize = 3;

/// How a tiling cuts the iteration space.
#[derive(Clone, PartialEq)]
struct IndexTiling {
    streamed: usize,
    /// For each index, the length of a tile. That of the streamed one is its whole range.
    sides: Vec<u32>,
}

/// The cheapest tiling found, or `None` if there is no index to tile.
pub(super) fn order(game: Instance) -> Option<Vec<u32>> {
    let (tiler, first) = IndexTiler::of_best_depth(game)?;
    let trials = game.replays([1, 2, 8], [1, 14, 40]);
    if trials == 1 {
        return Some(tiler.order(&first));
    }
    let others =
        tiler.streams().take(trials.div_ceil(4)).skip(1).map(|streamed| tiler.largest_that_fits(streamed));
    let starts = Vec::from_iter([first].into_iter().chain(others));
    let trials = trials - starts.len();
    let scored = starts.into_iter().map(|tiling| (game.score(tiler.order(&tiling)), tiling));
    Some(tiler.climb(scored.min_by_key(|(scored, _)| scored.cost)?, trials).order)
}

/// For each statement, whether no later one in its band of `depth` statements reads its target.
fn band_ends(dag: &Dag, depth: usize) -> Vec<bool> {
    let mut ends = vec![false; dag.forms.iter().map(|form| form.statement + 1).max().unwrap_or(0)];
    let mut forms = Vec::from_iter(&dag.forms);
    forms.sort_by_key(|form| std::cmp::Reverse(form.statement));
    let mut read_in_band = vec![usize::MAX; dag.tensors.len()];
    for statement in forms.chunk_by(|a, b| a.statement == b.statement) {
        let band = statement[0].statement / depth;
        ends[statement[0].statement] = read_in_band[statement[0].target] != band;
        statement.iter().flat_map(|form| &form.operands).for_each(|&tensor| read_in_band[tensor] = band);
    }
    ends
}

struct IndexTiler<'a> {
    game: Instance<'a>,
    /// The tasks at the ends of the bands.
    points: IterationSpace,
    /// For each point, its band.
    bands: Vec<u32>,
    /// For each index, one more than its largest value.
    ranges: Vec<u32>,
    /// How many indices the last target has. The others are reduced.
    rank: usize,
}

impl<'a> IndexTiler<'a> {
    fn new(game: Instance<'a>, depth: usize) -> Option<Self> {
        let work = game.work;
        let ends = band_ends(work.dag, depth);
        let is_end = |&task: &u32| work.tasks.precedence.is_none() || ends[work.form(task).statement];
        // A term such as `y = beta * y` lacks the reduced indices. It goes with the others of its target.
        let (own, others): (Vec<u32>, _) =
            (0..work.len() as u32).filter(is_end).partition(|&task| work.form(task).reads_target);
        let points = IterationSpace::new(work, if others.is_empty() { own } else { others });
        let bands = points.tasks.iter().map(|&task| (work.form(task).statement / depth) as u32).collect();
        let ranges = points.values.iter().map(|values| values.iter().max().map_or(1, |most| most + 1));
        let ranges = Vec::from_iter(ranges);
        let rank = work.dag.tensors[work.form(*points.tasks.last()?).target].shape.len().min(ranges.len());
        (!ranges.is_empty()).then_some(Self { game, points, bands, ranges, rank })
    }

    /// Chooses the depth of the bands. Deeper ones store fewer whole tensors, but their tiles are smaller and so have
    /// more halo.
    fn of_best_depth(game: Instance<'a>) -> Option<(Self, IndexTiling)> {
        let statements = game.work.dag.forms.iter().map(|form| form.statement + 1).max()?;
        let is_long = game.work.tasks.precedence.is_some() && statements > SHORT_CHAIN;
        let mut best: Option<(f64, Self, IndexTiling)> = None;
        for bands in
            (0..=if is_long { statements.ilog2() - 1 } else { 0 }).rev().map(|halvings| 1 << halvings)
        {
            let depth = statements.div_ceil(bands);
            let tiler = Self::new(game, depth)?;
            let tiling = tiler.largest_that_fits(tiler.streams().next()?);
            // For each element of each statement: a load and a store at the band's ends, and on both sides of a cut.
            let cuts = tiler.ranges.iter().zip(&tiling.sides).zip(&tiler.points.grains);
            let rim = cuts.map(|((&range, &side), &grain)| {
                f64::from(grain) * f64::from(range.div_ceil(side) - 1) / f64::from(range)
            });
            let traffic = 2.0 / depth as f64 + 4.0 * rim.sum::<f64>();
            if best.as_ref().is_some_and(|(least, ..)| *least < traffic) {
                break;
            }
            best = Some((traffic, tiler, tiling));
        }
        best.map(|(_, tiler, tiling)| (tiler, tiling))
    }

    /// The indices to stream, the most promising first. A reduction index keeps the targets resident, and they cost
    /// the most to evict.
    fn streams(&self) -> impl Iterator<Item = usize> + use<> {
        (self.rank..self.ranges.len()).rev().chain(0..self.rank)
    }

    /// A tiling with about equal sides whose tiles just fit in the slots.
    fn largest_that_fits(&self, streamed: usize) -> IndexTiling {
        let (mut fits, mut too_large) = (1u32, u32::MAX);
        // Small tiles are quick to try, so the search grows them before it bisects.
        while fits + 1 < too_large {
            let side = fits.saturating_mul(4).min(fits.midpoint(too_large));
            let tiling = self.square(streamed, side);
            let is_known_too_large = too_large < u32::MAX && tiling == self.square(streamed, too_large);
            if !is_known_too_large && (tiling == self.square(streamed, fits) || self.fits(&tiling)) {
                fits = side;
            } else {
                too_large = side;
            }
        }
        let mut tiling = self.square(streamed, fits);
        for _ in 0..STRETCHES {
            let Some(larger) = self.neighbours(&tiling, -1).find(|larger| self.fits(larger)) else { break };
            tiling = larger;
        }
        tiling
    }

    /// Equal tiles of at most `side` along each index but one. A product reuses single elements, so its sides count
    /// words. A stencil loads whole lines for its halo, so its sides count lines.
    fn square(&self, streamed: usize, side: u32) -> IndexTiling {
        let is_stencil = self.rank == self.ranges.len();
        let length = |index: usize| {
            let grain = self.points.grains[index];
            let lines = if is_stencil { side } else { (side / grain).max(1) };
            let tiles =
                if index == streamed { 1 } else { self.ranges[index].div_ceil(lines.saturating_mul(grain)) };
            self.even_side(index, tiles)
        };
        IndexTiling { streamed, sides: (0..self.ranges.len()).map(length).collect() }
    }

    fn even_side(&self, index: usize, tiles: u32) -> u32 {
        let grain = self.points.grains[index];
        self.ranges[index].div_ceil(tiles).div_ceil(grain).saturating_mul(grain)
    }

    /// The tilings in which one index has a few more tiles (`way` is 1) or a few fewer (-1).
    fn neighbours(&self, tiling: &IndexTiling, way: i32) -> impl Iterator<Item = IndexTiling> {
        (0..self.ranges.len()).filter(|&index| index != tiling.streamed).filter_map(move |index| {
            let (grain, side) = (self.points.grains[index], tiling.sides[index]);
            let tiles = self.ranges[index].div_ceil(side);
            let tiles =
                tiles.checked_add_signed(way * tiles.div_ceil(8) as i32).filter(|&tiles| tiles > 0)?;
            let mut next = tiling.clone();
            next.sides[index] = match self.even_side(index, tiles) {
                same if same == side => side.checked_add_signed(-way * grain as i32)?,
                other => other,
            };
            (next.sides[index] > 0).then_some(next)
        })
    }

    /// Hill climbing: changes one side at a time while that lowers the cost.
    fn climb(&self, (mut best, mut tiling): (Scored, IndexTiling), trials: usize) -> Scored {
        let mut tried = vec![tiling.clone()];
        while tried.len() <= trials && best.cost > self.game.enough() {
            let untried = |way| self.neighbours(&tiling, way).find(|next| !tried.contains(next));
            let Some(next) = untried(-1).or_else(|| untried(1)) else { break };
            let scored = self.game.score(self.order(&next));
            if scored.cost < best.cost {
                (best, tiling) = (scored, next.clone());
            }
            tried.push(next);
        }
        best
    }

    fn order(&self, tiling: &IndexTiling) -> Vec<u32> {
        legal::complete(self.game.work, self.guide(tiling, 0..self.bands.len()))
    }

    /// Whether the first tile and its ancestors run without an eviction. A middle tile must too, since in a
    /// triangular space the first is a small corner.
    fn fits(&self, tiling: &IndexTiling) -> bool {
        let (work, middle) = (self.game.work, self.bands.len() / 2);
        let fits = |order: &[u32]| most_live(work, order) <= self.game.slots;
        fits(&legal::needed(work, self.tile_of(tiling, 0))) && fits(&self.tile_of(tiling, middle))
    }

    /// The tasks of the tile that holds a point.
    fn tile_of(&self, tiling: &IndexTiling, held: usize) -> Vec<u32> {
        let cuts = self.points.values.iter().zip(&tiling.sides);
        let cuts = Vec::from_iter(cuts.map(|(values, &side)| (values, values[held] / side * side, side)));
        let is_inside = |&point: &usize| {
            cuts.iter().all(|&(values, start, side)| values[point].wrapping_sub(start) < side)
                && self.bands[point] == self.bands[held]
        };
        self.guide(tiling, (0..self.bands.len()).filter(is_inside))
    }

    /// The tasks of some points, tile by tile.
    fn guide(&self, tiling: &IndexTiling, points: impl Iterator<Item = usize>) -> Vec<u32> {
        let IterationSpace { tasks, values, .. } = &self.points;
        let counts =
            Vec::from_iter(self.ranges.iter().zip(&tiling.sides).map(|(range, &side)| range.div_ceil(side)));
        let key = |point: usize| {
            let cuts = values.iter().zip(&tiling.sides).zip(&counts);
            let tile = cuts.fold(self.bands[point], |tile, ((values, &side), &count)| {
                tile.wrapping_mul(count).wrapping_add(values[point] / side)
            });
            [tile, values[tiling.streamed][point], tasks[point]]
        };
        let mut keyed = Vec::from_iter(points.map(key));
        keyed.sort_by_key(|&[tile, step, _]| u64::from(tile) << 32 | u64::from(step));
        keyed.into_iter().map(|[.., task]| task).collect()
    }
}

/// The peak number of live lines.
fn most_live(work: &Workload, order: &[u32]) -> usize {
    let mut left = vec![0u32; work.line_count()];
    order.iter().flat_map(|&task| work.lines(task)).for_each(|&line| left[line as usize] += 1);
    let (mut started, mut live, mut most) = (vec![false; work.line_count()], 0, 0);
    for lines in order.iter().map(|&task| work.lines(task)) {
        live += lines.iter().filter(|&&line| !std::mem::replace(&mut started[line as usize], true)).count();
        most = most.max(live);
        for &line in lines {
            left[line as usize] -= 1;
            live -= usize::from(left[line as usize] == 0);
        }
    }
    most
}
