//! Partitions consecutive nests into fused groups by dynamic programming, and finds the skew of each nest from the
//! dependence distances along the first dimension.

use std::collections::BTreeMap;
use std::ops::Range;

use super::tiling::ALL_HEIGHTS;
use super::{MOST_MEMBERS, Planner, Priced};
use crate::dag::outline::Nest;
use crate::machine::{Event, Tally};
use crate::plan::{FoldedArray, Group, Member, Order, SkewedFusion, Tiling};
use crate::syntax::Role;

/// A turn writes about this share of the first cache.
const TURNS_PER_CACHE: u64 = 8;
/// The longest dependence distance in a fused group. The check plays a few times as many rows.
const MOST_REACH: i64 = 1 << 12;
/// A band has at least this many cycles of work, and rows enough to dwarf its seams; beyond that, there are this
/// many bands, of at most so many rows.
const LEAST_BAND_CYCLES: f64 = 16_000.0;
const ROWS_PER_SEAM_ROW: u64 = 8;
const BANDS: u64 = 16;
const MOST_BAND_ROWS: u64 = 1 << 15;

/// A nest with its own choices.
struct Tiled<'a> {
    op: usize,
    nest: &'a Nest,
    tiling: Tiling,
    events: Tally,
}

/// For each array of a fused group, the least and the greatest offset of its accesses from the front; or `None` if
/// some access has no constant offset.
type Spreads = BTreeMap<usize, Option<[i64; 2]>>;

fn spreads(nests: &[Tiled], members: &[Member]) -> Spreads {
    let mut spreads = Spreads::new();
    for (tiled, member) in nests.iter().zip(members) {
        for (array, ahead) in
            tiled.nest.reaches().map(|(array, reach)| (array, reach.map(|reach| reach - member.lag as i64)))
        {
            let spread = spreads.entry(array).or_insert(ahead.map(|ahead| [ahead; 2]));
            *spread = spread.zip(ahead).map(|([least, most], ahead)| [least.min(ahead), most.max(ahead)]);
        }
    }
    spreads
}

/// The least lags and margins with which each nest finds the rows as the earlier ones leave them.
fn members(nests: &[Tiled]) -> Option<Vec<Member>> {
    let mut members: Vec<Member> = Vec::new();
    for own in nests {
        let (mut lag, mut margin, target) = (0, 0, own.nest.statement.target.tensor);
        let is_near = |reach: Option<i64>| reach.filter(|reach| reach.abs() <= MOST_REACH);
        let fits = own.tiling.panel.is_none()
            && own.nest.reaches().all(|(array, reach)| array != target || is_near(reach).is_some());
        if nests.len() > 1 && !fits {
            return None;
        }
        for (earlier, member) in nests.iter().zip(&members) {
            let is_written = |array: usize| nests.iter().any(|any| any.nest.statement.target.tensor == array);
            for (array, reach) in own.nest.reaches().filter(|(array, _)| is_written(*array)) {
                let conflicts = array == target || array == earlier.nest.statement.target.tensor;
                for (_, before) in earlier.nest.reaches().filter(|other| other.0 == array && conflicts) {
                    let gap = is_near(reach)? - is_near(before)?;
                    (lag, margin) =
                        (lag.max(member.lag as i64 + gap), margin.max(member.margin as i64 - gap));
                }
            }
        }
        members.push(Member { tiling: own.tiling.clone(), lag: lag as u64, margin: margin as u64 });
    }
    Some(members)
}

impl Planner<'_> {
    /// Cuts a run of nests into the fused groups that cost least.
    pub(super) fn fusions(&mut self, ops: Range<usize>) -> Vec<Priced> {
        let outline = self.outline;
        let nests = Vec::from_iter(ops.filter_map(|op| {
            let nest = outline.ops[op].nest()?;
            let (tiling, events) = self.tiling(nest);
            Some(Tiled { op, nest, tiling, events })
        }));
        let mut arrays = Vec::from_iter(nests.iter().flat_map(|tiled| outline.ops[tiled.op].arrays()));
        arrays.sort_unstable();
        arrays.dedup();
        let footprint = arrays.iter().map(|&array| self.bytes(&outline.arrays[array].dimensions)).sum();
        let (fuses, mut best) = (self.settings.fuses(), vec![(0.0, None)]);
        for end in 1..=nests.len() {
            let starts = end.saturating_sub(if fuses == Some(false) { 1 } else { MOST_MEMBERS })..end;
            let offers = starts.rev().map_while(|start| {
                let (priced, time) = self.fusion(&nests[start..end], footprint)?;
                Some((best[start].0 + if fuses == Some(true) { 1.0 } else { time }, Some(priced)))
            });
            best.push(offers.min_by(|a, b| a.0.total_cmp(&b.0)).expect("a nest can run alone"));
        }
        let mut groups = Vec::new();
        while let Some((_, Some(mut priced))) = best.pop() {
            best.truncate(best.len() + 1 - priced.group.ops.len());
            let Order::Fusion(fusion) = &mut priced.group.order else { unreachable!("it was made here") };
            let packs =
                fusion.members.iter_mut().filter_map(|member| member.tiling.panel.as_mut()?.pack.as_mut());
            let places =
                packs.map(|pack| &mut pack.place).chain(fusion.folds.iter_mut().map(|fold| &mut fold.place));
            places.for_each(|place| *place = self.new_place());
            groups.push(priced);
        }
        groups
    }

    /// The rows of a band for threads, a multiple of `unit`, if there are to be several.
    fn band(&self, rows: f64, cycles: f64, least: u64, unit: u64) -> Option<u64> {
        let worth = if self.settings.fuse == Some(true) {
            1
        } else {
            (rows * LEAST_BAND_CYCLES / cycles.max(1.0)) as u64
        };
        let band = (rows as u64)
            .div_ceil(BANDS)
            .min(MOST_BAND_ROWS)
            .max(worth)
            .max(least)
            .max(1)
            .next_multiple_of(unit);
        (self.settings.threads && 2.0 * band as f64 <= rows).then_some(band)
    }

    /// These nests as one fused group, if that is legal, and its time on the threads that it gets.
    fn fusion(&self, nests: &[Tiled], footprint: f64) -> Option<(Priced, f64)> {
        let (arrays, members) = (&self.outline.arrays, members(nests)?);
        let (spreads, mut events) = (spreads(nests, &members), Tally::default());
        if nests.len() > 1 && nests.iter().any(|tiled| spreads[&tiled.nest.statement.target.tensor].is_none())
        {
            return None;
        }
        nests.iter().for_each(|tiled| events.add_all(&tiled.events, 1.0));
        let row_bytes =
            |array: usize| self.bytes(arrays[array].dimensions.get(1..).unwrap_or_default()).max(1.0);
        let rows_of = |tiled: &Tiled, axis: Option<usize>| {
            axis.map_or(1.0, |axis| self.length(tiled.nest.statement.extents[axis]))
        };
        let rows = nests.iter().map(|tiled| rows_of(tiled, tiled.nest.lead())).fold(0.0, f64::max);
        let widest =
            nests.iter().map(|tiled| row_bytes(tiled.nest.statement.target.tensor)).fold(0.0, f64::max);
        let has_tiles =
            nests.iter().any(|tiled| tiled.tiling.rows.is_some() && tiled.tiling.rows == tiled.nest.lead());
        let first_cache = self.caches().first;
        let height = (1u64 << (first_cache / TURNS_PER_CACHE / widest as u64).max(1).ilog2())
            .next_multiple_of(if has_tiles { ALL_HEIGHTS } else { 1 });
        let (cycles, mut fusion) = (
            self.price(events.clone()).cycles,
            SkewedFusion { members, height: None, band: None, folds: Vec::new(), edge: 0 },
        );
        let mut window = footprint;
        if let Some(panel) = &mut fusion.members[0].tiling.panel {
            panel.band = self.band(rows_of(&nests[0], nests[0].tiling.rows), cycles / 8.0, 1, ALL_HEIGHTS);
        } else if nests.len() == 1 {
            fusion.band = self.band(rows, cycles, 1, height);
        } else {
            let reach = nests
                .iter()
                .flat_map(|tiled| tiled.nest.reaches())
                .filter_map(|(_, reach)| Some(reach?.abs().min(MOST_REACH)))
                .max();
            let edge = fusion.members.iter().map(|member| member.lag.max(member.margin)).max().unwrap_or(0)
                + reach.unwrap_or(0) as u64;
            let least =
                if self.settings.fuse == Some(true) { 4 * edge + 1 } else { ROWS_PER_SEAM_ROW * edge };
            (fusion.height, fusion.band) = (Some(height), self.band(rows, cycles, least, height));
            fusion.edge = if fusion.band.is_some() { edge } else { 0 };
            let held = |(&array, spread): (&usize, &Option<[i64; 2]>)| match spread {
                Some([least, most]) => row_bytes(array) * ((most - least) as f64 + height as f64),
                None => self.bytes(&arrays[array].dimensions),
            };
            window = window.min(spreads.iter().map(held).sum::<f64>() / self.settings.unit().usable_cache);
            fusion.folds = spreads
                .iter()
                .filter_map(|(&array, spread)| self.fold(nests, &fusion, array, (*spread)?))
                .collect();
            events.add(Event::Dispatch, nests.len() as f64 * (rows / height as f64).ceil());
        }
        // Each nest takes its rows from the window, and the fusion brings those of its arrays there once.
        let moved = |array: usize, is_written: bool| {
            self.bytes(&arrays[array].dimensions) * if is_written { 2.0 } else { 1.0 }
        };
        for tiled in nests {
            let target = tiled.nest.statement.target.tensor;
            let own = spreads.keys().filter(|&&array| tiled.nest.reaches().any(|reach| reach.0 == array));
            self.caches().traffic(&mut events, own.map(|&array| moved(array, array == target)).sum(), window);
        }
        let outer = spreads.keys().filter(|&&array| fusion.folds.iter().all(|fold| fold.array != array));
        let outer: f64 = outer
            .map(|&array| moved(array, nests.iter().any(|tiled| tiled.nest.statement.target.tensor == array)))
            .sum();
        self.caches().traffic(&mut events, outer, footprint);
        self.caches().traffic(&mut events, -outer, window);
        let (price, ops) = (self.price(events), nests[0].op..nests[0].op + nests.len());
        let time = price.cycles
            / fusion.band.map_or(1.0, |band| (rows / band as f64).min(self.settings.unit().cores as f64));
        Some((Priced { group: Group { ops, order: Order::Fusion(fusion) }, price }, time))
    }

    /// A temp is folded if the group makes all its values, and it is dead afterwards.
    fn fold(
        &self,
        nests: &[Tiled],
        fusion: &SkewedFusion,
        array: usize,
        [least, most]: [i64; 2],
    ) -> Option<FoldedArray> {
        let mut users = nests.iter().filter(|tiled| tiled.nest.reaches().any(|reach| reach.0 == array));
        let first = &self.outline.ops[users.clone().next()?.op];
        let rows = (most - least) as u64 + fusion.height?;
        // No vector may wrap around.
        let is_aligned = [least, most] == [0, 0] && fusion.edge == 0;
        let is_fold = self.outline.arrays[array].role == Role::Temp
            && first.overwrites.contains(&array)
            && (is_aligned || users.all(|tiled| tiled.tiling.vector != tiled.nest.lead()))
            && (rows as f64) < self.length(self.outline.arrays[array].dimensions[0])
            && !self.liveness.is_needed_after(nests[nests.len() - 1].op, array);
        is_fold.then_some(FoldedArray { array, rows, place: 0 })
    }
}
