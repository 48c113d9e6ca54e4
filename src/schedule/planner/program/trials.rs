//! The search over tile heights, strip widths and fusion depths for a sparse tiling. Each candidate is replayed on
//! the cache model, tile by tile.

use std::collections::BTreeMap;
use std::ops::Range;

use super::Planner;
use super::chains::Rows;
use super::tasks::{self, Tasks, Touch};
use crate::dag::outline::{RoutineId, View};
use crate::lists::Lists;
use crate::machine::{CacheModel, Event, Tally};
use crate::plan::{Action, LoopChain, Task};
use crate::schedule::planner::NOMINAL_WIDTH;

const HEIGHTS: [usize; 5] = [8, 32, 128, 512, 2048];
/// Lower tiles are not tried where they are more than this, or each reads more than so many others.
const MOST_TILES: usize = 8192;
const MOST_READ_TILES: usize = 48;
/// The products that a tile pulls through at once.
const DEPTHS: [usize; 5] = [1, 2, 4, 8, 32];
/// A tape has about this many kinds of rows in a tile, each of which takes a jump and leaves a few rows over.
const KINDS_PER_TILE: usize = 12;
/// The bytes that a table has for each term.
const TABLE_BYTES: u64 = 2;
/// Places that hold every tile cost this much more than the least. The model does not see them age in a cache.
const WHOLE_PLACES: f64 = 0.05;

/// The rows that a routine reads.
pub(super) struct Reads {
    /// For each formal with a sparse tiling but the target: for each row, those of that formal.
    pub rows: BTreeMap<usize, Lists>,
    /// The number of terms in each row.
    pub terms: Vec<u32>,
}

/// What each routine reads, with tiles in place of rows.
type Tiled = BTreeMap<RoutineId, Reads>;

/// The chains on vectors of one length.
pub(super) struct Space {
    pub rows: u64,
    pub runs: Vec<Range<usize>>,
    pub reads: BTreeMap<RoutineId, Reads>,
}

/// One way to run the chains of a space.
pub(super) struct Trial {
    pub chains: Vec<LoopChain>,
    pub height: usize,
    pub slots: Vec<u32>,
    pub events: Tally,
    /// The events if each call ran alone, on whole vectors.
    pub alone: Tally,
    time: f64,
}

impl Reads {
    fn tiled(&self, order: &[u32], ranks: &[u32], height: usize) -> Self {
        let of = |rows: &Lists| {
            let tile = |own: &[u32]| {
                let mut tiles = Vec::from_iter(
                    own.iter()
                        .flat_map(|&row| &rows[row as usize])
                        .map(|&row| ranks[row as usize] / height as u32),
                );
                tiles.dedup();
                tiles.sort_unstable();
                tiles.dedup();
                tiles
            };
            order.chunks(height).map(tile).collect()
        };
        let terms =
            order.chunks(height).map(|own| own.iter().map(|&row| self.terms[row as usize]).sum()).collect();
        Self { rows: self.rows.iter().map(|(&formal, rows)| (formal, of(rows))).collect(), terms }
    }
}

pub(super) fn ranks(order: &[u32]) -> Vec<u32> {
    let mut ranks = vec![0; order.len()];
    order.iter().zip(0..).for_each(|(&row, rank)| ranks[row as usize] = rank);
    ranks
}

/// The actions in ranges of `depth` runs, each with its loads and stores.
fn rounds(chain: &LoopChain, depth: usize) -> Vec<Range<usize>> {
    let (mut rounds, mut runs) = (Vec::<Range<usize>>::new(), depth);
    for (number, action) in chain.actions.iter().enumerate() {
        if runs == depth && !matches!(action, Action::Store(_)) {
            rounds.push(number..number);
            runs = 0;
        }
        runs += usize::from(matches!(action, Action::Run { .. }));
        rounds.last_mut().expect("no chain starts with a store").end += 1;
    }
    rounds
}

impl Planner<'_> {
    /// All lanes at once if that can be, and then ever narrower strips of whole lines.
    fn strips(&self, op: usize, are_packed: bool) -> Vec<Option<u64>> {
        let (call, line) = (self.call(op), self.settings.machine().line);
        let whole = call.width().filter(|&width| width <= 4 * NOMINAL_WIDTH).map(|_| None);
        let is_narrower = |strip: u64| call.width().is_none_or(|width| width > strip);
        let narrower =
            [1, 2, 4].map(|part| NOMINAL_WIDTH / part).into_iter().filter(|&strip| is_narrower(strip));
        let narrower = narrower
            .filter(|&strip| are_packed && strip >= line || whole.is_none() && strip == NOMINAL_WIDTH);
        whole.into_iter().chain(narrower.map(Some)).collect()
    }

    pub(super) fn best_trial(&mut self, space: &Space, order: &[u32], rows: Rows) -> Trial {
        let (ranks, mut best) = (ranks(order), None::<Trial>);
        let longest = space.runs.iter().map(Range::len).max().unwrap_or(0);
        let deepest = DEPTHS.iter().position(|&depth| depth >= longest).unwrap_or(DEPTHS.len() - 1);
        let depths = &DEPTHS[if self.settings.fuse == Some(true) { deepest } else { 0 }..=deepest];
        let strips = self.strips(space.runs[0].start, rows.are_packed);
        let chains = Vec::from_iter(strips.into_iter().map(|strip| {
            Vec::from_iter(space.runs.iter().map(|run| self.chain(run.clone(), strip, Some(rows))))
        }));
        for height in HEIGHTS.into_iter().rev() {
            let tiles = order.len().div_ceil(height);
            let tiled: Tiled = space
                .reads
                .iter()
                .map(|(&routine, reads)| (routine, reads.tiled(order, &ranks, height)))
                .collect();
            let mut lists = tiled.values().flat_map(|reads| reads.rows.values());
            if best.is_some()
                && (tiles > MOST_TILES || lists.any(|lists| lists.items().len() > MOST_READ_TILES * tiles))
            {
                break;
            }
            for (chains, &depth) in
                chains.iter().flat_map(|chains| depths.iter().map(move |depth| (chains, depth)))
            {
                let trial = self.trial(chains.clone(), &tiled, rows, height, depth);
                // One who asks for fusion wants more than one tile.
                let is_whole =
                    |best: &Trial| self.settings.fuse == Some(true) && best.slots.len() < HEIGHTS.len();
                best = Some(best.filter(|best| best.time <= trial.time && !is_whole(best)).unwrap_or(trial));
            }
        }
        best.expect("the highest tiles are always tried")
    }

    /// The stores of a chain: first the places of its packing buffers, and then its views.
    fn touches<'t>(&self, chain: &LoopChain, tiled: &'t Tiled) -> (Vec<Touch<'t>>, Vec<(bool, bool)>) {
        let mut stores: Vec<(Result<usize, View>, bool)> = Vec::new();
        let mut store = |view: &View, packing: Option<usize>, is_wide: bool| {
            let own =
                (packing.map(|packing| chain.packings[packing].place).ok_or_else(|| view.clone()), is_wide);
            stores.iter().position(|other| *other == own).unwrap_or_else(|| {
                stores.push(own);
                stores.len() - 1
            })
        };
        let touch = |action: &Action| match *action {
            Action::Load(number) | Action::Store(number) => {
                let packing = &chain.packings[number];
                let [outside, inside] =
                    [None, Some(number)].map(|at| store(&packing.view, at, packing.is_wide));
                let (from, to) =
                    if matches!(action, Action::Load(_)) { (outside, inside) } else { (inside, outside) };
                Touch { writes: to, reads: vec![(from, None)] }
            }
            Action::Run { op, ref packings, .. } => {
                let call = self.call(op);
                let mut of = |formal: usize| {
                    store(
                        call.views[formal].as_ref().expect("a const has no tiling"),
                        packings[formal],
                        self.dag(call).tensors[formal].wide,
                    )
                };
                Touch {
                    writes: of(0),
                    reads: tiled[&call.routine]
                        .rows
                        .iter()
                        .map(|(&formal, tiles)| (of(formal), Some(tiles)))
                        .collect(),
                }
            }
        };
        let touches = chain.actions.iter().map(touch).collect();
        (touches, stores.into_iter().map(|(store, is_wide)| (store.is_ok(), is_wide)).collect())
    }

    fn trial(
        &self,
        mut chains: Vec<LoopChain>,
        tiled: &Tiled,
        rows: Rows,
        height: usize,
        depth: usize,
    ) -> Trial {
        let (tiles, mut lives, mut unfused) =
            ((rows.count as usize).div_ceil(height), Vec::new(), Vec::new());
        for chain in &mut chains {
            let (touches, stores) = self.touches(chain, tiled);
            let tasks = Tasks::new(&touches, stores.len(), tiles);
            chain.wavefronts = tasks.wavefronts(&rounds(chain, depth), self.settings.threads);
            unfused.push(tasks.wavefronts(&rounds(chain, 1), false));
            lives.push(tasks::lives(&touches, &chain.wavefronts, tiles, |store| stores[store].0));
        }
        let plain = Vec::from_iter(0..tiles as u32);
        let slots = if rows.are_packed { tasks::slots(&lives) } else { plain.clone() };
        let (mut events, mut alone, mut time) = (Tally::default(), Tally::default(), 0.0);
        for (chain, unfused) in chains.iter().zip(&unfused) {
            let op = chain
                .actions
                .iter()
                .find_map(|action| if let Action::Run { op, .. } = action { Some(*op) } else { None });
            let op = op.expect("a chain has a call");
            let times = self.rounds(op) * self.passes(op, chain.strip);
            let own = self.misses(chain, op, tiled, height, &chain.wavefronts, &slots);
            alone.add_all(&self.misses(chain, op, tiled, height, unfused, &plain), times);
            events.add_all(&own, times);
            time += times * self.time(chain, op, tiled, height, own);
        }
        time *= 1.0 + WHOLE_PLACES * f64::from(slots.iter().copied().max().unwrap_or(0)) / tiles as f64;
        Trial { chains, height, slots, events, alone, time }
    }

    /// What the choices of a trial change in the cycles of one strip: misses, jumps, passes over the tables, and
    /// tasks that only one thread can do.
    fn time(&self, chain: &LoopChain, first: usize, tiled: &Tiled, height: usize, mut events: Tally) -> f64 {
        let (call, unit) = (self.call(first), self.settings.unit());
        let jumps = if call.lane().is_some() { 2 } else { 2 * KINDS_PER_TILE.min(height / 4) };
        let slots = 2.0 + unit.slots(chain.stride(Some(call)).max(1) as usize, self.settings.scalar);
        for action in &chain.actions {
            let Action::Run { op, .. } = action else { continue };
            let terms = &tiled[&self.call(*op).routine].terms;
            events.add(Event::Dispatch, (jumps * terms.len()) as f64);
            events.add(Event::Slot, slots * terms.iter().map(|&terms| f64::from(terms)).sum::<f64>());
        }
        let all: usize = chain.wavefronts.iter().map(|parts| parts.items().len()).sum();
        let longest = |parts: &Lists<Task>| {
            parts.iter().map(<[Task]>::len).max().unwrap_or(0).max(parts.items().len().div_ceil(unit.cores))
        };
        self.price(events).cycles * chain.wavefronts.iter().map(longest).sum::<usize>() as f64 / all as f64
    }

    /// The lines that one strip takes from beyond the second cache, or the only one.
    fn misses(
        &self,
        chain: &LoopChain,
        first: usize,
        tiled: &Tiled,
        height: usize,
        wavefronts: &[Lists<Task>],
        slots: &[u32],
    ) -> Tally {
        let ((touches, stores), tiles) = (self.touches(chain, tiled), slots.len());
        let (word, stride) = (self.settings.scalar.bytes() as u64, chain.stride(Some(self.call(first))));
        let mut uses = Vec::new();
        for &Task { action, tile } in wavefronts.iter().flat_map(Lists::items) {
            let own = &touches[action as usize];
            uses.extend(own.read(tile).chain([(own.writes, tile)]).map(|(store, tile)| {
                let (is_placed, is_wide) = stores[store];
                let slot = if is_placed { slots[tile as usize] } else { tile };
                (store * tiles + slot as usize, height as u64 * word * if is_wide { stride } else { 1 })
            }));
            let Action::Run { op, .. } = chain.actions[action as usize] else { continue };
            let routine = self.call(op).routine;
            let (table, terms) =
                (stores.len() + tiled.range(..routine).count(), tiled[&routine].terms[tile as usize]);
            uses.push((table * tiles + tile as usize, u64::from(terms) * (TABLE_BYTES + word)));
        }
        CacheModel::of_tiles(self.caches(), self.settings.unit(), (stores.len() + tiled.len()) * tiles, &uses)
    }
}
