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
use crate::plan::{Fusion, Member, Task};
use crate::schedule::planner::NOMINAL_WIDTH;

/// With more lanes than this, a chain runs on strips of them.
pub(super) const MOST_UNCUT_LANES: u64 = 4 * NOMINAL_WIDTH;
const HEIGHTS: [usize; 5] = [8, 32, 128, 512, 2048];
/// Lower tiles are not tried where they are more than this, or each reads more than so many others.
const MOST_TILES: usize = 8192;
const MOST_READ_TILES: usize = 48;
/// The same for the reads of all tiles together, at each effort. The time of a trial follows those.
const MOST_READS: [usize; 3] = [1 << 13, 1 << 15, usize::MAX];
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

/// What is read, with tiles in place of rows.
struct Tiled {
    height: usize,
    routines: BTreeMap<RoutineId, Reads>,
    /// By a reduction: for each tile, the one before.
    previous: Lists,
}

/// A place or a view that members touch.
#[derive(Clone, Copy)]
struct Store {
    is_placed: bool,
    row_bytes: u64,
}

/// The chains on vectors of one length.
pub(super) struct Space {
    pub rows: u64,
    pub runs: Vec<Range<usize>>,
    /// For each run, the nests after it that can follow its tiles in the given order, each with the axis of its rows.
    pub tails: Vec<Vec<(Member, usize)>>,
    pub reads: BTreeMap<RoutineId, Reads>,
}

/// One way to run the chains of a space.
pub(super) struct Trial {
    pub chains: Vec<Fusion>,
    /// For each chain.
    pub wavefronts: Vec<Vec<Lists<Task>>>,
    pub height: usize,
    pub slots: Vec<u32>,
    pub events: Tally,
    /// The events if each call ran alone, on whole vectors. Only the best trial has them.
    pub alone: Tally,
    time: f64,
}

impl Space {
    /// Whether some run has several calls.
    pub fn has_chain(&self) -> bool {
        self.runs.iter().any(|run| run.len() > 1)
    }
}

impl Reads {
    fn tiled(&self, order: &[u32], ranks: &[u32], height: usize) -> Self {
        let of = |rows: &Lists| {
            let mut last_reader = vec![usize::MAX; order.len().div_ceil(height)];
            let tile = |(tile, own): (usize, &[u32])| {
                let read = own
                    .iter()
                    .flat_map(|&row| &rows[row as usize])
                    .map(|&row| ranks[row as usize] / height as u32);
                let mut tiles = Vec::from_iter(
                    read.filter(|&other| std::mem::replace(&mut last_reader[other as usize], tile) != tile),
                );
                tiles.sort_unstable();
                tiles
            };
            order.chunks(height).enumerate().map(tile).collect()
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

/// The members in ranges of `depth` runs, each with its loads and stores.
fn rounds(chain: &Fusion, depth: usize) -> Vec<Range<usize>> {
    let (mut rounds, mut runs) = (Vec::<Range<usize>>::new(), depth);
    for (number, member) in chain.members.iter().enumerate() {
        if runs == depth && !matches!(member, Member::Store(_)) {
            rounds.push(number..number);
            runs = 0;
        }
        runs += usize::from(member.op().is_some());
        rounds.last_mut().expect("no chain starts with a store").end += 1;
    }
    rounds
}

impl Planner<'_> {
    /// All lanes at once if that can be, and then ever narrower strips of whole lines.
    fn strips(&self, op: usize, are_packed: bool) -> Vec<Option<u64>> {
        let (call, line) = (self.call(op), self.settings.machine().line);
        let whole = call.width().filter(|&width| width <= MOST_UNCUT_LANES).map(|_| None);
        let is_narrower = |strip: u64| call.width().is_none_or(|width| width > strip);
        let narrower =
            [1, 2, 4].map(|part| NOMINAL_WIDTH / part).into_iter().filter(|&strip| is_narrower(strip));
        let narrower = narrower
            .filter(|&strip| are_packed && strip >= line || whole.is_none() && strip == NOMINAL_WIDTH);
        whole.into_iter().chain(narrower.map(Some)).collect()
    }

    pub(super) fn best_trial(&mut self, space: &Space, order: &[u32], rows: Rows) -> Trial {
        let (ranks, mut best) = (ranks(order), None::<Trial>);
        let tail = |number: usize| if rows.are_packed { &[] } else { &space.tails[number][..] };
        let longest = (0..space.runs.len())
            .map(|number| space.runs[number].len() + tail(number).len())
            .max()
            .unwrap_or(0);
        let deepest = DEPTHS.iter().position(|&depth| depth >= longest).unwrap_or(DEPTHS.len() - 1);
        let depths = &DEPTHS[if self.settings.fuse == Some(true) { deepest } else { 0 }..=deepest];
        let strips = self.strips(space.runs[0].start, rows.are_packed);
        let chains = Vec::from_iter(strips.into_iter().map(|strip| {
            Vec::from_iter(space.runs.iter().enumerate().map(|(number, run)| {
                let mut chain = self.chain(run.clone(), strip, Some(rows));
                chain.members.extend(tail(number).iter().map(|nest| nest.0.clone()));
                Fusion { ops: run.start..run.end + tail(number).len(), ..chain }
            }))
        }));
        let (mut all, most_reads) = (Vec::new(), MOST_READS[self.settings.effort as usize]);
        for height in HEIGHTS.into_iter().rev() {
            let tiles = order.len().div_ceil(height);
            let routines =
                space.reads.iter().map(|(&routine, reads)| (routine, reads.tiled(order, &ranks, height)));
            let previous = (0..tiles as u32).map(|tile| tile.checked_sub(1)).collect();
            let tiled = Tiled { height, routines: routines.collect(), previous };
            let mut lists = tiled.routines.values().flat_map(|reads| reads.rows.values());
            if best.is_some()
                && (tiles > MOST_TILES
                    || lists.any(|lists| lists.items().len() > most_reads.min(MOST_READ_TILES * tiles)))
            {
                break;
            }
            for (chains, &depth) in
                chains.iter().flat_map(|chains| depths.iter().map(move |depth| (chains, depth)))
            {
                let trial = self.trial(chains.clone(), &tiled, rows, depth);
                // One who asks for fusion wants more than one tile.
                let is_whole =
                    |best: &Trial| self.settings.fuse == Some(true) && best.slots.len() < HEIGHTS.len();
                best = Some(best.filter(|best| best.time <= trial.time && !is_whole(best)).unwrap_or(trial));
            }
            all.push(tiled);
        }
        let best = best.expect("the highest tiles are always tried");
        let tiled = all.iter().find(|tiled| tiled.height == best.height).expect("it was tried");
        Trial { alone: self.alone(&best.chains, tiled), ..best }
    }

    /// What each member touches, and those stores.
    fn touches<'t>(&self, chain: &Fusion, tiled: &'t Tiled) -> (Vec<Touch<'t>>, Vec<Store>) {
        let (word, stride) = (self.settings.scalar.bytes() as u64, chain.stride(self.call(chain.ops.start)));
        let bytes = |is_wide: bool| word * if is_wide { stride } else { 1 };
        let mut stores: Vec<(Result<usize, View>, u64)> = Vec::new();
        let mut store = |view: &View, packing: Option<usize>, row_bytes: u64| {
            let own = packing.map(|packing| chain.packings[packing].place).ok_or_else(|| view.clone());
            stores.iter().position(|other| other.0 == own).unwrap_or_else(|| {
                stores.push((own, row_bytes));
                stores.len() - 1
            })
        };
        let touch = |member: &Member| match *member {
            Member::Load(number) | Member::Store(number) => {
                let packing = &chain.packings[number];
                let [outside, inside] =
                    [None, Some(number)].map(|at| store(&packing.view, at, bytes(packing.is_wide)));
                let (from, to) =
                    if matches!(member, Member::Load(_)) { (outside, inside) } else { (inside, outside) };
                Touch { writes: to, reads: vec![(from, None)] }
            }
            Member::Call { op, ref packings, .. } => {
                let call = self.call(op);
                let mut of = |formal: usize| {
                    let view = call.views[formal].as_ref().expect("a const has no tiling");
                    store(view, packings[formal], bytes(self.dag(call).tensors[formal].wide))
                };
                let reads = tiled.routines[&call.routine].rows.iter();
                Touch {
                    writes: of(0),
                    reads: reads.map(|(&formal, tiles)| (of(formal), Some(tiles))).collect(),
                }
            }
            Member::Fill { op } | Member::Factor { op } | Member::Nest { op, .. } => {
                let views = || chain.calls().flat_map(|(op, ..)| self.call(op).views.iter().flatten());
                let mut of = |array: usize| {
                    let dimensions = &self.outline.arrays[array].dimensions;
                    let whole = View::new(array, Vec::new());
                    let row_bytes = dimensions.get(1..).map_or(0.0, |row| self.bytes(row)) as u64;
                    store(views().find(|view| view.array == array).unwrap_or(&whole), None, row_bytes)
                };
                let (writes, arrays) = (of(self.outline.ops[op].target()), self.outline.ops[op].arrays());
                let reduces = self.outline.ops[op].nest().is_some_and(|nest| nest.summed() != 0);
                let earlier = reduces.then_some((writes, Some(&tiled.previous)));
                Touch {
                    writes,
                    reads: arrays.into_iter().map(|array| (of(array), None)).chain(earlier).collect(),
                }
            }
        };
        let touches = chain.members.iter().map(touch).collect();
        (
            touches,
            stores
                .into_iter()
                .map(|(store, row_bytes)| Store { is_placed: store.is_ok(), row_bytes })
                .collect(),
        )
    }

    fn trial(&self, chains: Vec<Fusion>, tiled: &Tiled, rows: Rows, depth: usize) -> Trial {
        let (tiles, mut lives, mut wavefronts) = (tiled.previous.len(), Vec::new(), Vec::new());
        for chain in &chains {
            let (touches, stores) = self.touches(chain, tiled);
            let tasks = Tasks::new(&touches, stores.len(), tiles);
            let own = tasks.wavefronts(&rounds(chain, depth), self.settings.threads);
            lives.push(tasks::lives(&touches, &own, tiles, |store| stores[store].is_placed));
            wavefronts.push(own);
        }
        let slots = if rows.are_packed { tasks::slots(&lives) } else { (0..tiles as u32).collect() };
        let (mut events, mut time) = (Tally::default(), 0.0);
        for (chain, wavefronts) in chains.iter().zip(&wavefronts) {
            let times = self.times(chain);
            let own = self.misses(chain, tiled, wavefronts, &slots);

            events.add_all(&own, times);
            time += times * self.time(chain, tiled, wavefronts, own);
        }
        time *= 1.0 + WHOLE_PLACES * f64::from(slots.iter().copied().max().unwrap_or(0)) / tiles as f64;
        Trial { chains, wavefronts, height: tiled.height, slots, events, alone: Tally::default(), time }
    }

    /// How often a chain runs on a strip.
    fn times(&self, chain: &Fusion) -> f64 {
        self.rounds(chain.ops.start) * self.passes(chain.ops.start, chain.strip(self.call(chain.ops.start)))
    }

    /// See [`Trial::alone`].
    fn alone(&self, chains: &[Fusion], tiled: &Tiled) -> Tally {
        let (mut alone, tiles) = (Tally::default(), tiled.previous.len());
        for chain in chains {
            let (touches, stores) = self.touches(chain, tiled);
            let unfused = Tasks::new(&touches, stores.len(), tiles).wavefronts(&rounds(chain, 1), false);
            alone.add_all(
                &self.misses(chain, tiled, &unfused, &Vec::from_iter(0..tiles as u32)),
                self.times(chain),
            );
        }
        alone
    }

    /// What the choices of a trial change in the cycles of one strip: misses, jumps, passes over the tables, and
    /// tasks that only one thread can do.
    fn time(&self, chain: &Fusion, tiled: &Tiled, wavefronts: &[Lists<Task>], mut events: Tally) -> f64 {
        let (call, unit) = (self.call(chain.ops.start), self.settings.unit());
        let jumps = if call.lane().is_some() { 2 } else { 2 * KINDS_PER_TILE.min(tiled.height / 4) };
        let slots = 2.0 + unit.slots(chain.stride(call).max(1) as usize, self.settings.scalar);
        for (op, ..) in chain.calls() {
            let terms = &tiled.routines[&self.call(op).routine].terms;
            events.add(Event::Dispatch, (jumps * terms.len()) as f64);
            events.add(Event::Slot, slots * terms.iter().map(|&terms| f64::from(terms)).sum::<f64>());
        }
        let all: usize = wavefronts.iter().map(|parts| parts.items().len()).sum();
        let longest = |parts: &Lists<Task>| {
            parts.iter().map(<[Task]>::len).max().unwrap_or(0).max(parts.items().len().div_ceil(unit.cores))
        };
        self.price(events).cycles * wavefronts.iter().map(longest).sum::<usize>() as f64 / all as f64
    }

    /// The lines that one strip takes from beyond the second cache, or the only one.
    fn misses(&self, chain: &Fusion, tiled: &Tiled, wavefronts: &[Lists<Task>], slots: &[u32]) -> Tally {
        let ((touches, stores), tiles, mut uses) = (self.touches(chain, tiled), slots.len(), Vec::new());
        for &Task { member, tile } in wavefronts.iter().flat_map(Lists::items) {
            let own = &touches[member as usize];
            uses.extend(own.read(tile).chain([(own.writes, tile)]).map(|(store, tile)| {
                let slot = if stores[store].is_placed { slots[tile as usize] } else { tile };
                (store * tiles + slot as usize, tiled.height as u64 * stores[store].row_bytes)
            }));
            let Member::Call { op, .. } = chain.members[member as usize] else { continue };
            let routine = self.call(op).routine;
            let table = stores.len() + tiled.routines.range(..routine).count();
            let terms = u64::from(tiled.routines[&routine].terms[tile as usize]);
            uses.push((
                table * tiles + tile as usize,
                terms * (TABLE_BYTES + self.settings.scalar.bytes() as u64),
            ));
        }
        uses.retain(|&(_, bytes)| bytes > 0);
        CacheModel::of_tiles(
            self.caches(),
            self.settings.unit(),
            (stores.len() + tiled.routines.len()) * tiles,
            &uses,
        )
    }
}
