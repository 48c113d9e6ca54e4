//! Partitions consecutive nests into fusions by dynamic programming (Kernighan, 1971), and chooses their loops.
//!
//! The innermost loop takes a few rows at a time. Where the rows that are under way overflow a cache, further loops around it
//! cut them. A product that packs an operand does so anew for each turn, so its turns are long.

use std::collections::BTreeSet;
use std::ops::Range;

use super::shared_loops::{Skewed, Tiled};
use super::{MOST_MEMBERS, Planner, Priced};
use crate::check::{Access, Extent, members};
use crate::machine::{Event, Tally};
use crate::plan::{Bands, FoldedArray, Fusion, Member, SharedLoop};
use crate::schedule::planner::nest::ALL_HEIGHTS;
use crate::syntax::Role;

/// A turn writes about this share of the first cache.
const TURNS_PER_CACHE: u64 = 8;
/// One along the vectors has at least this share of it in each row.
const ROWS_PER_CACHE: u64 = 32;
/// The rows of a turn that are tried with panels, in register tiles.
const PANEL_TURNS: [u64; 5] = [4, 8, 16, 32, 64];
/// A band has at least this many cycles of work, and rows enough to dwarf its seams; beyond that, there are this
/// many bands, of at most so many rows.
const LEAST_BAND_CYCLES: f64 = 16_000.0;
const ROWS_PER_SEAM_ROW: u64 = 8;
const BANDS: u64 = 16;
const MOST_BAND_ROWS: u64 = 1 << 15;

/// Loops with their steps, outermost first.
type Loops<'s> = [(&'s Skewed, u64)];

/// Some nests that might be fused.
struct Candidate<'a> {
    planner: &'a Planner<'a>,
    nests: &'a [Tiled<'a>],
    arrays: BTreeSet<usize>,
    /// The bytes of these and of the nests around them.
    footprint: f64,
}

impl<'a> Planner<'a> {
    fn tiled(&self, op: usize) -> Option<Tiled<'a>> {
        let nest = self.outline.ops[op].nest()?;
        let (tiling, events) = self.tiling(nest);
        let accesses = [&nest.statement.target].into_iter().chain(nest.statement.reads()).cloned().collect();
        Some(Tiled { op, nest, accesses, tiling, events })
    }

    /// The bytes of all that some ops touch.
    pub(super) fn footprint(&self, ops: Range<usize>) -> f64 {
        let arrays = BTreeSet::from_iter(self.outline.ops[ops].iter().flat_map(|op| op.arrays()));
        arrays.into_iter().map(|array| self.bytes(&self.outline.arrays[array].dimensions)).sum()
    }

    /// An op by itself among others of this `footprint`, if it is a nest. A pack has no place yet.
    pub(super) fn lone_nest(&self, op: usize, footprint: f64) -> Option<Priced> {
        Some(Candidate::new(self, &[self.tiled(op)?], footprint).best()?.0)
    }

    /// Cuts a run of nests into the fusions that cost least.
    pub(super) fn fusions(&mut self, ops: Range<usize>) -> Vec<Priced> {
        let (nests, footprint) =
            (Vec::from_iter(ops.clone().filter_map(|op| self.tiled(op))), self.footprint(ops));
        let (fuses, mut best) = (self.settings.fuses(), vec![(0.0, None)]);
        for end in 1..=nests.len() {
            let starts = end.saturating_sub(if fuses == Some(false) { 1 } else { MOST_MEMBERS })..end;
            let offers = starts.rev().map_while(|start| {
                let (priced, time) = Candidate::new(self, &nests[start..end], footprint).best()?;
                Some((best[start].0 + if fuses == Some(true) { 1.0 } else { time }, Some(priced)))
            });
            best.push(offers.min_by(|a, b| a.0.total_cmp(&b.0)).expect("a nest can run alone"));
        }
        let mut all = Vec::new();
        while let Some((_, Some(mut priced))) = best.pop() {
            let Fusion { ops, members, folds, .. } = &mut priced.fusion;
            best.truncate(best.len() + 1 - ops.len());
            let packs = members.iter_mut().filter_map(|member| match member {
                Member::Nest { tiling, .. } => tiling.panel.as_mut()?.pack.as_mut(),
                _ => None,
            });
            let places =
                packs.map(|pack| &mut pack.place).chain(folds.iter_mut().map(|fold| &mut fold.place));
            places.for_each(|place| *place = self.new_place());
            all.push(priced);
        }
        all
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
}

impl<'a> Candidate<'a> {
    fn new(planner: &'a Planner, nests: &'a [Tiled], footprint: f64) -> Self {
        let arrays = nests.iter().flat_map(|tiled| &tiled.accesses).map(|access| access.tensor).collect();
        Self { planner, nests, arrays, footprint }
    }

    fn is_forced(&self) -> bool {
        self.planner.settings.fuse == Some(true)
    }

    fn has_panels(&self) -> bool {
        self.nests.iter().any(|tiled| tiled.tiling.panel.is_some())
    }

    fn length(&self, tiled: &Tiled, axis: usize) -> f64 {
        self.planner.length(tiled.nest.statement.extents[axis])
    }

    fn rows(&self, skewed: &Skewed) -> f64 {
        self.nests
            .iter()
            .zip(&skewed.shifts)
            .map(|(tiled, shift)| self.length(tiled, shift.index))
            .fold(0.0, f64::max)
    }

    fn turns(&self, loops: &Loops) -> f64 {
        loops.iter().map(|(skewed, step)| (self.rows(skewed) / *step as f64).ceil()).product()
    }

    /// Whether some nest has this kind of axis on a loop.
    fn runs_along(&self, skewed: &Skewed, axis: fn(&Tiled) -> Option<usize>) -> bool {
        self.nests.iter().zip(&skewed.shifts).any(|(tiled, shift)| axis(tiled) == Some(shift.index))
    }

    /// The bytes of an array that one turn of each of some loops touches.
    fn held(&self, array: usize, loops: &Loops) -> f64 {
        let mut dimensions = self.planner.outline.arrays[array].dimensions.clone();
        for (&(dimension, [least, most]), step) in
            loops.iter().filter_map(|(skewed, step)| Some((skewed.spreads.get(&array)?, step)))
        {
            let whole = self.planner.length(dimensions[dimension]) as u64;
            dimensions[dimension] = Extent::Fixed(whole.min(step + (most - least) as u64));
        }
        self.planner.bytes(&dimensions)
    }

    /// An array that follows no loop passes a panel anew in each turn, and need not stay.
    fn is_streamed(&self, array: usize, loops: &Loops) -> bool {
        let reads = |tiled: &Tiled| {
            tiled.tiling.panel.is_some() && tiled.accesses[1..].iter().any(|read| read.tensor == array)
        };
        !loops.is_empty()
            && loops.iter().all(|(skewed, _)| !skewed.spreads.contains_key(&array))
            && self.nests.iter().any(reads)
    }

    /// The cache that a turn of each loop needs.
    fn window(&self, loops: &Loops) -> f64 {
        let packs = self.nests.iter().filter_map(|tiled| {
            let panel = tiled.tiling.panel.as_ref()?;
            Some(
                panel.depth as f64
                    * self.length(tiled, tiled.tiling.vector?).min(panel.pack.as_ref()?.width as f64),
            )
        });
        let pack = packs.fold(0.0, f64::max) * self.planner.bytes(&[]);
        let held: f64 = self
            .arrays
            .iter()
            .filter(|&&array| !self.is_streamed(array, loops))
            .map(|&array| self.held(array, loops))
            .sum();
        self.footprint.min((held + pack) / self.planner.settings.unit().usable_cache)
    }

    /// The least step that keeps the vectors and the register tiles whole, from `step` on.
    fn whole_step(&self, skewed: &Skewed, step: u64) -> u64 {
        let lanes = self.planner.caches().first / ROWS_PER_CACHE / self.planner.bytes(&[]) as u64;
        let least =
            if self.runs_along(skewed, |tiled| tiled.tiling.vector) { lanes.next_power_of_two() } else { 1 };
        step.max(least).next_multiple_of(if self.runs_along(skewed, |tiled| tiled.tiling.rows) {
            ALL_HEIGHTS
        } else {
            1
        })
    }

    /// The step of the innermost loop.
    fn height(&self, outer: &Loops, main: &Skewed) -> u64 {
        let row = |tiled: &Tiled| {
            let &(dimension, _) = main.spreads.get(&tiled.target())?;
            let rows = self.planner.length(self.planner.outline.arrays[tiled.target()].dimensions[dimension]);
            Some(self.held(tiled.target(), outer) / rows.max(1.0))
        };
        let widest = self.nests.iter().filter_map(row).fold(self.planner.bytes(&[]), f64::max);
        self.whole_step(
            main,
            1 << (self.planner.caches().first / TURNS_PER_CACHE / widest as u64).max(1).ilog2(),
        )
    }

    /// Halves the steps of `others`, one after another, until the window fits a cache or they would be all skew.
    fn cut<'s>(&self, others: &'s [Skewed], main: &'s Skewed, cache: u64) -> Vec<(&'s Skewed, u64)> {
        let with_main = |outer: &Loops<'s>| [outer, &[(main, self.height(outer, main))]].concat();
        let mut outer: Vec<(&Skewed, u64)> = Vec::new();
        for other in others {
            let (first, mut step) = (outer.len(), (self.rows(other) as u64).next_power_of_two());
            while self.window(&with_main(&outer)) > cache as f64 {
                step /= 2;
                let whole = self.whole_step(other, step);
                if step <= other.most_lag() || whole >= 2 * step || whole as f64 >= self.rows(other) {
                    break;
                }
                outer.truncate(first);
                outer.push((other, whole));
            }
        }
        with_main(&outer)
    }

    /// The nests as one fusion, if that is legal, and its time on the threads that it gets.
    fn best(&self) -> Option<(Priced, f64)> {
        if let [only] = self.nests {
            let main = only.lead().and_then(|lead| Skewed::along(self.nests, &[lead]));
            return Some(self.alone(main.filter(|main| !main.reduces)));
        }
        // Threads gain more from the rows of a whole panel.
        let main = Skewed::main(self.nests)
            .filter(|_| self.is_forced() || !(self.has_panels() && self.planner.settings.threads))?;
        let (plain, caches) = (vec![(&main, self.height(&[], &main))], self.planner.caches());
        let outer = caches.outer.map_or(vec![caches.first], Vec::from);
        let overflows = !self.has_panels() && self.window(&plain) > outer[0] as f64;
        let others = if overflows { Skewed::beside(self.nests, Some(&main)) } else { Vec::new() };
        let offers = match self.has_panels() {
            true => {
                Vec::from(PANEL_TURNS.map(|tiles| vec![(&main, self.whole_step(&main, tiles * ALL_HEIGHTS))]))
            }
            false => {
                let cuts = outer.into_iter().map(|cache| self.cut(&others, &main, cache));
                let alone = others.iter().map(|other| vec![(other, self.height(&[], other))]);
                [plain].into_iter().chain(cuts).chain(alone).collect()
            }
        };
        // A loop of one turn gains nothing. It serves only where fusion is asked for.
        let timed = offers.iter().map(|loops| {
            let ((priced, time), is_idle) =
                (self.fused(loops), loops.iter().any(|own| self.turns(&[*own]) <= 1.0));
            (priced, if is_idle { f64::INFINITY } else { time })
        });
        timed.min_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// The nests without any loop, and their events in the core.
    fn members(&self) -> (Fusion, Tally) {
        let (mut events, first) = (Tally::default(), self.nests[0].op);
        self.nests.iter().for_each(|tiled| events.add_all(&tiled.events, 1.0));
        let member = |tiled: &Tiled| {
            let mut tiling = tiled.tiling.clone();
            if let Some((panel, rows)) = tiling.panel.as_mut().zip(tiling.rows) {
                let cycles = self.planner.price(tiled.events.clone()).cycles;
                panel.band = self.planner.band(self.length(tiled, rows), cycles / 8.0, 1, ALL_HEIGHTS);
            }
            Member::Nest { op: tiled.op, tiling }
        };
        (
            Fusion {
                ops: first..first + self.nests.len(),
                members: self.nests.iter().map(member).collect(),
                ..Fusion::default()
            },
            events,
        )
    }

    /// A lone nest has a loop only for threads.
    fn alone(&self, main: Option<Skewed>) -> (Priced, f64) {
        let ((mut fusion, mut events), mut rows) = (self.members(), 0.0);
        if let Some(main) = main.filter(|_| !self.has_panels()) {
            rows = self.rows(&main);
            let band = self.planner.band(
                rows,
                self.planner.price(events.clone()).cycles,
                1,
                self.height(&[], &main),
            );
            let bands = |rows| Some(Bands { rows, margins: main.margins, edge: 0 });
            fusion.loops.extend(band.map(|band| SharedLoop {
                step: band,
                shifts: main.shifts,
                bands: bands(band),
            }));
        }
        self.traffic(&mut events, &[], &[], self.footprint);
        self.timed(fusion, events, rows)
    }

    fn fused(&self, loops: &Loops) -> (Priced, f64) {
        let ((mut fusion, mut events), (first, step)) = (self.members(), loops[0]);
        fusion.loops = loops
            .iter()
            .map(|(skewed, step)| SharedLoop { step: *step, shifts: skewed.shifts.clone(), bands: None })
            .collect();
        let edge = first.margins.iter().copied().fold(first.most_lag(), u64::max) + first.reach;
        let least = if self.is_forced() { 4 * edge + 1 } else { ROWS_PER_SEAM_ROW * edge };
        let band =
            self.planner.band(self.rows(first), self.planner.price(events.clone()).cycles, least, step);
        let band = band.filter(|_| !first.reduces && !self.has_panels());
        fusion.loops[0].bands = band.map(|rows| Bands { rows, margins: first.margins.clone(), edge });
        fusion.folds =
            self.arrays.iter().filter_map(|&array| self.fold(array, loops, fusion.loops[0].edge())).collect();
        for (number, tiled) in self.nests.iter().enumerate() {
            // Each run of vectors has a ragged start and end.
            let along =
                loops.iter().find(|(skewed, _)| tiled.tiling.vector == Some(skewed.shifts[number].index));
            let elements: f64 = members(tiled.nest.free()).map(|axis| self.length(tiled, axis)).product();
            events.add(
                Event::Dispatch,
                along.map_or(0.0, |(_, step)| elements / *step as f64).max(self.turns(loops)),
            );
        }
        self.traffic(&mut events, loops, &fusion.folds, self.window(loops));
        self.timed(fusion, events, self.rows(first))
    }

    fn timed(&self, fusion: Fusion, events: Tally, rows: f64) -> (Priced, f64) {
        let (price, bands) =
            (self.planner.price(events), fusion.loops.first().and_then(|shared| shared.bands.as_ref()));
        let time = price.cycles
            / bands.map_or(1.0, |bands| {
                (rows / bands.rows as f64).min(self.planner.settings.unit().cores as f64)
            });
        (Priced { fusion, price }, time)
    }

    /// How often a nest goes through an array: its target for each stretch of a panel, and the rows that meet a pack for each of those.
    fn passes(&self, tiled: &Tiled, access: &Access) -> f64 {
        let Some((panel, vector)) = tiled.tiling.panel.as_ref().zip(tiled.tiling.vector) else { return 1.0 };
        match &panel.pack {
            Some(_) if access.tensor == tiled.target() => {
                (self.length(tiled, panel.axis) / panel.depth as f64).ceil()
            }
            Some(pack) if access.indices() >> vector & 1 == 0 => {
                (self.length(tiled, vector) / pack.width as f64).ceil()
            }
            _ => 1.0,
        }
    }

    /// Each nest takes its rows from the `window`, and the fusion brings those of its arrays there.
    fn traffic(&self, events: &mut Tally, loops: &Loops, folds: &[FoldedArray], window: f64) {
        let (caches, unit) = (self.planner.caches(), self.planner.settings.unit());
        let moved =
            |array: usize, is_written: bool| self.held(array, &[]) * if is_written { 2.0 } else { 1.0 };
        let streamed = self
            .arrays
            .iter()
            .filter(|&&array| self.is_streamed(array, loops))
            .map(|&array| moved(array, false));
        let with_streams = self.footprint.min(window + streamed.sum::<f64>());
        for tiled in self.nests {
            let own = self
                .arrays
                .iter()
                .filter_map(|&array| tiled.accesses.iter().find(|access| access.tensor == array));
            for access in own {
                let bytes =
                    moved(access.tensor, access.tensor == tiled.target()) * self.passes(tiled, access);
                caches.traffic(events, bytes, window);
                if self.is_streamed(access.tensor, loops) {
                    let again = bytes * (self.turns(loops) - 1.0);
                    caches.traffic(events, 2.0 * again, with_streams);
                    events.add(Event::Slot, 3.0 * again / unit.port_bytes as f64);
                }
            }
        }
        for &array in &self.arrays {
            // What lies on the border between two turns of an outer loop moves with both.
            let times = |(skewed, step): &(&Skewed, u64)| match skewed.spreads.get(&array) {
                Some((_, [least, most])) => 1.0 + (most - least) as f64 / *step as f64,
                None => self.turns(&[(skewed, *step)]),
            };
            let times: f64 = loops.iter().rev().skip(1).map(times).product();
            let bytes = times * moved(array, self.nests.iter().any(|tiled| tiled.target() == array));
            let fold = folds.iter().find(|fold| fold.array == array);
            caches.traffic(
                events,
                bytes,
                fold.map_or(self.footprint, |fold| self.window(&loops[..fold.rings.len()]).max(window)),
            );
            caches.traffic(events, -bytes, window);
        }
    }

    /// A temp is folded if the fusion makes all its values, and it is dead afterwards. It has a ring along the outermost loop, and along
    /// each further one as long as no value outlives a turn of those around it.
    fn fold(&self, array: usize, loops: &Loops, edge: u64) -> Option<FoldedArray> {
        let Planner { outline, liveness, .. } = self.planner;
        let users = || {
            self.nests
                .iter()
                .enumerate()
                .filter(|(_, tiled)| tiled.accesses.iter().any(|access| access.tensor == array))
        };
        let (mut rings, own) = (Vec::<(usize, u64)>::new(), &outline.arrays[array]);
        for (skewed, step) in loops {
            let Some(&(dimension, [least, most])) = skewed.spreads.get(&array) else { break };
            // No vector may wrap around.
            let (rows, is_aligned) = ((most - least) as u64 + step, [least, most] == [0, 0] && edge == 0);
            let wraps = !is_aligned
                && users().any(|(number, tiled)| tiled.tiling.vector == Some(skewed.shifts[number].index));
            if wraps
                || rows as f64 >= self.planner.length(own.dimensions[dimension])
                || rings.iter().any(|ring| ring.0 == dimension)
            {
                break;
            }
            rings.push((dimension, rows));
            if least != most || edge > 0 {
                break;
            }
        }
        let is_fold = own.role == Role::Temp
            && !rings.is_empty()
            && outline.ops[users().next()?.1.op].overwrites.contains(&array)
            && !liveness.is_needed_after(self.nests[self.nests.len() - 1].op, array);
        is_fold.then_some(FoldedArray { array, rings, place: 0 })
    }
}
