//! Tiles across the calls of a chain of products.
//!
//! The chains on vectors of one length are a *space*, and share a frame. Its order is the given one, or one by
//! levels that needs copies. Each height of tile, width of strip and depth of fusion is played on the caches tile
//! by tile. The routines are planned for the best, which must then beat the calls that run one by one.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use super::chains::Rows;
use super::tasks::{self, Tasks, Touch};
use super::{Planner, Priced, numbering};
use crate::dag::outline::{Step, View};
use crate::error::Result;
use crate::lists::Lists;
use crate::machine::{Event, Lru, Tally};
use crate::plan::{Action, Chain, Frame, Framing, Task};
use crate::schedule::planner::{NOMINAL_WIDTH, Request, Settings, in_frame};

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
/// The share of the cycles that tiles in the given order must promise to spare.
const LEAST_GAIN: f64 = 0.02;
/// The share of a cache that can be counted on.
const TRUSTED: f64 = 0.9;

/// The rows that a routine reads.
struct Reads {
    /// For each formal with a frame but the target: for each row, those of that formal.
    rows: BTreeMap<usize, Lists>,
    /// For each row.
    terms: Vec<u32>,
}

/// The same by tiles.
type Tiled = BTreeMap<usize, Reads>;

struct Space {
    rows: u64,
    runs: Vec<Range<usize>>,
    /// By routine.
    reads: BTreeMap<usize, Reads>,
}

/// One way to run the chains of a space.
struct Trial {
    chains: Vec<Chain>,
    height: usize,
    slots: Vec<u32>,
    events: Tally,
    /// The events if each call ran alone, on whole vectors.
    alone: Tally,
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

fn ranks(order: &[u32]) -> Vec<u32> {
    let mut ranks = vec![0; order.len()];
    order.iter().zip(0..).for_each(|(&row, rank)| ranks[row as usize] = rank);
    ranks
}

/// The actions in ranges of `depth` runs, each with its loads and stores.
fn rounds(chain: &Chain, depth: usize) -> Vec<Range<usize>> {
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
    /// The rows of a call that can have a frame: it makes a vector whose rows do not read each other.
    fn rows(&self, step: &Step) -> Option<u64> {
        let call = step.call().filter(|call| call.outer == 0 && call.bounds.is_empty())?;
        let dag = self.dag(call);
        let &[rows] = dag.tensors[0].shape.as_slice() else { return None };
        let fits = |(formal, view): (usize, &Option<View>)| match self.has_rows(call, formal, rows) {
            true => dag.tensors[formal].listed.is_none(),
            false => formal > 0 && view.as_ref().is_none_or(|view| self.is_direct(call, view)),
        };
        let is_chained = self.outline.routines[call.routine].is_chained();
        (rows > 0 && !is_chained && !dag.reduces_lanes() && call.views.iter().enumerate().all(fits))
            .then_some(rows)
    }

    /// The groups, within `runs` of calls, that are better off with a frame.
    pub(super) fn framed(&mut self, runs: &[Range<usize>]) -> Result<Vec<Priced>> {
        let mut spaces: Vec<Space> = Vec::new();
        for run in runs.iter().flat_map(|run| self.runs(run.clone(), |a, b| self.rows(a) == self.rows(b))) {
            let Some(rows) = self.rows(&self.outline.steps[run.start]) else { continue };
            let is_own = |space: &&mut Space| {
                space.rows == rows && self.call(space.runs[0].start).extents == self.call(run.start).extents
            };
            match spaces.iter_mut().find(is_own) {
                Some(space) => space.runs.push(run),
                None => spaces.push(Space { rows, runs: vec![run], reads: BTreeMap::new() }),
            }
        }
        let mut groups = Vec::new();
        for mut space in spaces.into_iter().filter(|space| space.runs.iter().any(|run| run.len() > 1)) {
            for step in space.runs.iter().cloned().flatten() {
                space.reads.entry(self.call(step).routine).or_insert_with(|| self.reads(step, space.rows));
            }
            groups.extend(self.space(&space)?);
        }
        Ok(groups)
    }

    fn reads(&self, step: usize, rows: u64) -> Reads {
        let (call, rows) = (self.call(step), rows as usize);
        let (dag, mut terms) = (self.dag(call), vec![0; rows]);
        let row_of = |term| dag.target(term).index() - dag.tensors[0].first.index();
        dag.term_ids().for_each(|term| terms[row_of(term)] += 1);
        let of = |formal: usize| {
            let read = |term| {
                let own = dag
                    .form(term)
                    .operands
                    .iter()
                    .zip(dag.operands(term))
                    .filter(move |(tensor, _)| **tensor == formal);
                own.map(move |(_, node)| (row_of(term), node.raw() - dag.tensors[formal].first.raw()))
            };
            (formal, Lists::grouped(rows, dag.term_ids().flat_map(read)))
        };
        Reads {
            rows: (1..dag.tensors.len())
                .filter(|&formal| self.has_rows(call, formal, rows as u64))
                .map(of)
                .collect(),
            terms,
        }
    }

    fn total(&self, groups: &[Priced]) -> f64 {
        groups.iter().map(|priced| priced.price.cycles * self.rounds(priced.group.steps.start)).sum()
    }

    /// Its groups, or none if no frame gains.
    fn space(&mut self, space: &Space) -> Result<Vec<Priced>> {
        let pairs = space
            .reads
            .values()
            .flat_map(|reads| reads.rows.values())
            .flat_map(|rows| rows.iter().zip(0u32..));
        let edges = pairs.flat_map(|(read, row)| {
            read.iter().flat_map(move |&other| [(row as usize, other), (other as usize, row)])
        });
        let by_levels = numbering::by_levels(&Lists::grouped(space.rows as usize, edges));
        let is_forced = self.settings.fuse.is_some();
        let mut unframed = Vec::new();
        for run in
            space.runs.iter().filter(|_| !is_forced || self.settings.shape.is_some()).collect::<Vec<_>>()
        {
            unframed.extend(self.unframed(run.clone())?);
        }
        let (mut best, mut least) = (
            Vec::new(),
            (self.lacks_shape(&unframed), if is_forced { f64::INFINITY } else { self.total(&unframed) }),
        );
        for (order, are_staged) in [(Vec::from_iter(0..space.rows as u32), false), (by_levels, true)] {
            let trial = self.best_trial(space, &order, Rows { count: space.rows, are_staged });
            // In the given order, a frame changes nothing but the misses.
            let gain = self.price(trial.alone.clone()).cycles - self.price(trial.events.clone()).cycles;
            if !are_staged && !is_forced && self.settings.shape.is_none() && gain < LEAST_GAIN * least.1 {
                continue;
            }
            let Some(groups) = self.adopt(space, order, are_staged, trial)? else { continue };
            let cost = (self.lacks_shape(&groups), self.total(&groups));
            if cost < least {
                (least, best) = (cost, groups);
            }
        }
        Ok(best)
    }

    /// Whether a shape is forced, and fits none of the routines.
    fn lacks_shape(&self, groups: &[Priced]) -> bool {
        let mut offers = groups
            .iter()
            .flat_map(|priced| priced.group.runs())
            .flat_map(|run| &self.routines[run.2].ranking);
        self.settings.shape.is_some_and(|shape| offers.all(|offer| offer.0 != shape))
    }

    /// All lanes at once if that can be, and then ever narrower strips of whole lines.
    fn strips(&self, step: usize, are_staged: bool) -> Vec<Option<u64>> {
        let (call, line) = (self.call(step), self.settings.machine().line);
        let whole = call.width().filter(|&width| width <= 4 * NOMINAL_WIDTH).map(|_| None);
        let is_narrower = |strip: u64| call.width().is_none_or(|width| width > strip);
        let narrower =
            [1, 2, 4].map(|part| NOMINAL_WIDTH / part).into_iter().filter(|&strip| is_narrower(strip));
        let narrower = narrower
            .filter(|&strip| are_staged && strip >= line || whole.is_none() && strip == NOMINAL_WIDTH);
        whole.into_iter().chain(narrower.map(Some)).collect()
    }

    fn best_trial(&mut self, space: &Space, order: &[u32], rows: Rows) -> Trial {
        let (ranks, mut best) = (ranks(order), None::<Trial>);
        let longest = space.runs.iter().map(Range::len).max().unwrap_or(0);
        let deepest = DEPTHS.iter().position(|&depth| depth >= longest).unwrap_or(DEPTHS.len() - 1);
        let depths = &DEPTHS[if self.settings.fuse == Some(true) { deepest } else { 0 }..=deepest];
        let strips = self.strips(space.runs[0].start, rows.are_staged);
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

    /// The stores of a chain: first the places of its stagings, and then its views.
    fn touches<'t>(&self, chain: &Chain, tiled: &'t Tiled) -> (Vec<Touch<'t>>, Vec<(bool, bool)>) {
        let mut stores: Vec<(Result<usize, View>, bool)> = Vec::new();
        let mut store = |view: &View, staging: Option<usize>, is_wide: bool| {
            let own =
                (staging.map(|staging| chain.stagings[staging].place).ok_or_else(|| view.clone()), is_wide);
            stores.iter().position(|other| *other == own).unwrap_or_else(|| {
                stores.push(own);
                stores.len() - 1
            })
        };
        let touch = |action: &Action| match *action {
            Action::Load(number) | Action::Store(number) => {
                let staging = &chain.stagings[number];
                let [outside, inside] =
                    [None, Some(number)].map(|at| store(&staging.view, at, staging.is_wide));
                let (from, to) =
                    if matches!(action, Action::Load(_)) { (outside, inside) } else { (inside, outside) };
                Touch { writes: to, reads: vec![(from, None)] }
            }
            Action::Run { step, ref stagings, .. } => {
                let call = self.call(step);
                let mut of = |formal: usize| {
                    store(
                        call.views[formal].as_ref().expect("a const has no frame"),
                        stagings[formal],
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

    fn trial(&self, mut chains: Vec<Chain>, tiled: &Tiled, rows: Rows, height: usize, depth: usize) -> Trial {
        let (tiles, mut lives, mut unfused) =
            ((rows.count as usize).div_ceil(height), Vec::new(), Vec::new());
        for chain in &mut chains {
            let (touches, stores) = self.touches(chain, tiled);
            let tasks = Tasks::new(&touches, stores.len(), tiles);
            chain.phases = tasks.phases(&rounds(chain, depth), self.settings.threads);
            unfused.push(tasks.phases(&rounds(chain, 1), false));
            lives.push(tasks::lives(&touches, &chain.phases, tiles, |store| stores[store].0));
        }
        let plain = Vec::from_iter(0..tiles as u32);
        let slots = if rows.are_staged { tasks::slots(&lives) } else { plain.clone() };
        let (mut events, mut alone, mut time) = (Tally::default(), Tally::default(), 0.0);
        for (chain, unfused) in chains.iter().zip(&unfused) {
            let step = chain
                .actions
                .iter()
                .find_map(|action| if let Action::Run { step, .. } = action { Some(*step) } else { None });
            let step = step.expect("a chain has a call");
            let times = self.rounds(step) * self.passes(step, chain.strip);
            let own = self.misses(chain, step, tiled, height, &chain.phases, &slots);
            alone.add_all(&self.misses(chain, step, tiled, height, unfused, &plain), times);
            events.add_all(&own, times);
            time += times * self.time(chain, step, tiled, height, own);
        }
        Trial { chains, height, slots, events, alone, time }
    }

    /// What the choices of a trial change in the cycles of one strip: misses, jumps, passes over the tables, and
    /// tasks that only one thread can do.
    fn time(&self, chain: &Chain, first: usize, tiled: &Tiled, height: usize, mut events: Tally) -> f64 {
        let (call, unit) = (self.call(first), self.settings.unit());
        let jumps = if call.lane().is_some() { 2 } else { 2 * KINDS_PER_TILE.min(height / 4) };
        let slots = 2.0 + unit.slots(chain.stride(Some(call)).max(1) as usize, self.settings.scalar);
        for action in &chain.actions {
            let Action::Run { step, .. } = action else { continue };
            let terms = &tiled[&self.call(*step).routine].terms;
            events.add(Event::Dispatch, (jumps * terms.len()) as f64);
            events.add(Event::Slot, slots * terms.iter().map(|&terms| f64::from(terms)).sum::<f64>());
        }
        let all: usize = chain.phases.iter().map(|parts| parts.items().len()).sum();
        let longest = |parts: &Lists<Task>| {
            parts.iter().map(<[Task]>::len).max().unwrap_or(0).max(parts.items().len().div_ceil(4))
        };
        self.price(events).cycles * chain.phases.iter().map(longest).sum::<usize>() as f64 / all as f64
    }

    /// The lines that one strip takes from beyond the second cache, or the only one.
    fn misses(
        &self,
        chain: &Chain,
        first: usize,
        tiled: &Tiled,
        height: usize,
        phases: &[Lists<Task>],
        slots: &[u32],
    ) -> Tally {
        let ((touches, stores), tiles) = (self.touches(chain, tiled), slots.len());
        let (caches, word) =
            (self.settings.caches(self.settings.unit()), self.settings.scalar.bytes() as u64);
        let bytes = |store: usize| {
            height as u64 * word * if stores[store].1 { chain.stride(Some(self.call(first))) } else { 1 }
        };
        let mut events = Tally::default();
        for (capacity, event) in caches.levels().into_iter().skip(usize::from(caches.outer.is_some())) {
            let mut cache =
                Lru::new((stores.len() + tiled.len()) * tiles, (TRUSTED * capacity as f64) as u64);
            // The second of two runs counts.
            let [_, missed] = [(); 2].map(|()| {
                let mut missed = 0;
                let mut touch = |item: usize, bytes: u64| {
                    missed += if cache.misses(item, bytes.min(u32::MAX.into()) as u32) { bytes } else { 0 }
                };
                for &Task { action, tile } in phases.iter().flat_map(Lists::items) {
                    let own = &touches[action as usize];
                    for (store, tile) in own.read(tile).chain([(own.writes, tile)]) {
                        touch(
                            store * tiles
                                + if stores[store].0 { slots[tile as usize] } else { tile } as usize,
                            bytes(store),
                        );
                    }
                    let Action::Run { step, .. } = chain.actions[action as usize] else { continue };
                    let routine = self.call(step).routine;
                    let table = stores.len() + tiled.range(..routine).count();
                    touch(
                        table * tiles + tile as usize,
                        u64::from(tiled[&routine].terms[tile as usize]) * (TABLE_BYTES + word),
                    );
                }
                missed
            });
            events.add(event, missed as f64 / caches.line_bytes as f64);
        }
        events
    }

    /// Plans the routines for a trial, unless one cannot keep to its tiles.
    fn adopt(
        &mut self,
        space: &Space,
        mut order: Vec<u32>,
        are_staged: bool,
        trial: Trial,
    ) -> Result<Option<Vec<Priced>>> {
        let Trial { chains, height, slots, events, alone, .. } = trial;
        if let Some(largest) =
            space.reads.values().max_by_key(|reads| reads.terms.iter().sum::<u32>()).filter(|_| are_staged)
        {
            order.chunks_mut(height).for_each(|tile| tile.sort_by_key(|&row| largest.terms[row as usize]));
        }
        let frame = Arc::new(Frame { ranks: ranks(&order), order, height, slots });
        let (mut numbers, mut groups) = (BTreeMap::new(), Vec::new());
        for (mut chain, steps) in chains.into_iter().zip(&space.runs) {
            for action in &mut chain.actions {
                let Action::Run { step, plan, .. } = action else { continue };
                let call = self.call(*step);
                if !numbers.contains_key(&call.routine) {
                    let formals =
                        (0..call.views.len()).map(|formal| self.has_rows(call, formal, space.rows)).collect();
                    let (dag, framing) =
                        (&self.narrowed(call, chain.strip), Framing { frame: Arc::clone(&frame), formals });
                    let settings = Settings { threads: false, ..self.settings };
                    let Some(planned) = in_frame(Request { dag, settings, framing: Some(&framing) })? else {
                        return Ok(None);
                    };
                    numbers.insert(call.routine, self.routines.len());
                    self.routines.push(planned);
                }
                *plan = numbers[&call.routine];
            }
            chain.frame = Some(Arc::clone(&frame));
            groups.push(self.priced(steps.clone(), chain));
        }
        // The prices so far are those of calls that run alone.
        let (mut spared, rounds) = (self.price(alone), self.rounds(space.runs[0].start));
        spared.add(&self.price(events), -1.0);
        let stalls: f64 =
            groups.iter().map(|priced| priced.price.stalls * self.rounds(priced.group.steps.start)).sum();
        groups[0].price.add(&spared, -(stalls / spared.cycles.max(stalls).max(1.0)) / rounds);
        Ok(Some(groups))
    }
}
