//! Orders the tiles of a loop chain by a depth-first walk of their dependence graph: a tile of the last call pulls
//! those that it needs.
//!
//! For threads it uses split tiling, as [`Bands`](crate::plan::Bands) do: first the inside of each band, then the seams.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use crate::lists::Lists;
use crate::plan::Task;

/// The parts that threads share, where they must wait for each other only at the seams.
const PARTS: usize = 16;
/// Where no task waits for one of its own wavefront, there can be many more.
const LOOSE_PARTS: usize = 256;

/// What a member does to *stores*: the places, and the views that stay in their arrays.
pub(super) struct Touch<'a> {
    pub writes: usize,
    /// Each store, with the tiles of it that each tile reads if that is not just its own.
    pub reads: Vec<(usize, Option<&'a Lists>)>,
}

impl Touch<'_> {
    /// The stores and tiles that one tile of it reads.
    pub fn read(&self, tile: u32) -> impl Iterator<Item = (usize, u32)> {
        self.reads.iter().flat_map(move |&(store, tiles)| {
            let others = tiles.into_iter().flat_map(move |tiles| &tiles[tile as usize]).copied();
            others.chain(tiles.is_none().then_some(tile)).map(move |tile| (store, tile))
        })
    }
}

/// The tasks of a chain, numbered member by member.
pub(super) struct Tasks {
    tiles: usize,
    /// For each, those that must come before it.
    before: Lists,
}

impl Tasks {
    pub fn new(touches: &[Touch], stores: usize, tiles: usize) -> Self {
        // For each tile of each store: its last writer, and its readers since.
        let (mut cells, mut before) = (vec![(None, Vec::new()); stores * tiles], Lists::default());
        for (touch, tile) in touches.iter().flat_map(|touch| (0..tiles).map(move |tile| (touch, tile))) {
            let (task, mut own) = (before.len() as u32, Vec::new());
            for (store, tile) in touch.read(tile as u32) {
                let (writer, readers) = &mut cells[store * tiles + tile as usize];
                own.extend(*writer);
                readers.push(task);
            }
            let (writer, readers) =
                std::mem::replace(&mut cells[touch.writes * tiles + tile], (Some(task), Vec::new()));
            own.extend(readers.into_iter().chain(writer).filter(|&other| other != task));
            own.sort_unstable();
            own.dedup();
            before.push(own);
        }
        Self { tiles, before }
    }

    /// The wavefronts that run each of `rounds`, a range of members, before the next.
    pub fn wavefronts(&self, rounds: &[Range<usize>], threads: bool) -> Vec<Lists<Task>> {
        let (mut is_done, mut wavefronts) = (vec![false; self.before.len()], Vec::new());
        for members in rounds {
            let mut order = Vec::new();
            for (tile, member) in
                (0..self.tiles).flat_map(|tile| members.clone().rev().map(move |member| (tile, member)))
            {
                self.pull((member * self.tiles + tile) as u32, &mut is_done, &mut order);
            }
            if threads {
                wavefronts.extend(self.in_parts(members, &order));
            } else {
                wavefronts.push(Lists::from_iter([order.iter().map(|&task| self.task(task))]));
            }
        }
        if threads {
            wavefronts
        } else {
            vec![Lists::from_iter([wavefronts.iter().flat_map(Lists::items).copied()])]
        }
    }

    fn task(&self, number: u32) -> Task {
        Task { member: number / self.tiles as u32, tile: number % self.tiles as u32 }
    }

    fn pull(&self, task: u32, is_done: &mut [bool], order: &mut Vec<u32>) {
        if !std::mem::replace(&mut is_done[task as usize], true) {
            self.before[task as usize].iter().for_each(|&earlier| self.pull(earlier, is_done, order));
            order.push(task);
        }
    }

    /// First each part does what needs no other. Then come the seams between parts, and last what is left.
    fn in_parts(&self, members: &Range<usize>, order: &[u32]) -> Vec<Lists<Task>> {
        let first = (members.start * self.tiles) as u32;
        let is_loose = order.iter().all(|&task| {
            self.before[task as usize]
                .iter()
                .all(|&other| other < first || self.task(other).tile == self.task(task).tile)
        });
        let parts = if is_loose { LOOSE_PARTS } else { PARTS };
        let part = |task: u32, wavefront: usize| match wavefront {
            2 => 0,
            _ => (self.task(task).tile as usize * parts + wavefront * self.tiles / 2) / self.tiles,
        };
        let mut wavefront_of = vec![0; order.len()];
        for &task in order {
            let earlier = self.before[task as usize]
                .iter()
                .filter(|&&other| other >= first)
                .map(|&other| (other, wavefront_of[(other - first) as usize]));
            let fits = |&wavefront: &usize| {
                earlier.clone().all(|(other, own)| {
                    own < wavefront || own == wavefront && part(other, wavefront) == part(task, wavefront)
                })
            };
            wavefront_of[(task - first) as usize] = (0..2).find(fits).unwrap_or(2);
        }
        let of_wavefront = |wavefront: usize| {
            let own = order.iter().filter(|&&task| wavefront_of[(task - first) as usize] == wavefront);
            let all = Lists::grouped(parts + 1, own.map(|&task| (part(task, wavefront), self.task(task))));
            Lists::from_iter(all.iter().filter(|part| !part.is_empty()).map(|part| part.iter().copied()))
        };
        (0..3).map(of_wavefront).filter(|parts| parts.len() > 0).collect()
    }
}

/// The live range of a tile over all packing buffers, and by which part if that is always the same.
#[derive(Clone, Copy)]
pub(super) struct Life {
    first: usize,
    last: usize,
    part: Option<usize>,
}

/// For each tile. `is_placed` tells the stores that are places.
pub(super) fn lives(
    touches: &[Touch],
    wavefronts: &[Lists<Task>],
    tiles: usize,
    is_placed: impl Fn(usize) -> bool,
) -> Vec<Life> {
    let mut lives: Vec<Option<Life>> = vec![None; tiles];
    let tasks = wavefronts
        .iter()
        .flat_map(Lists::iter)
        .enumerate()
        .flat_map(|(part, tasks)| tasks.iter().map(move |task| (part, task)));
    for (now, (part, &Task { member, tile })) in tasks.enumerate() {
        let touch = &touches[member as usize];
        for (_, tile) in touch.read(tile).chain([(touch.writes, tile)]).filter(|(store, _)| is_placed(*store))
        {
            let life = lives[tile as usize].get_or_insert(Life { first: now, last: now, part: Some(part) });
            (life.last, life.part) = (now, life.part.filter(|&own| own == part));
        }
    }
    lives.into_iter().map(|life| life.unwrap_or(Life { first: 0, last: 0, part: None })).collect()
}

/// Gives each tile the slot that was freed last, among those that are free in every chain.
pub(super) fn slots(chains: &[Vec<Life>]) -> Vec<u32> {
    const MOST_TRIES: usize = 8;
    let follows = |earlier: usize, later: usize| {
        chains.iter().all(|lives| {
            lives[earlier].part.is_some()
                && lives[earlier].part == lives[later].part
                && lives[earlier].last < lives[later].first
        })
    };
    let (mut slots, mut count) = (Vec::<u32>::new(), 0);
    let (mut alive, mut dead) = (BinaryHeap::<Reverse<(usize, usize)>>::new(), Vec::new());
    for (tile, life) in chains[0].iter().enumerate() {
        while let Some(&Reverse((_, ended))) = alive.peek().filter(|ending| ending.0.0 < life.first) {
            dead.push(ended);
            alive.pop();
        }
        let free = (0..dead.len()).rev().take(MOST_TRIES).find(|&at| follows(dead[at], tile));
        slots.push(free.map_or(count, |at| slots[dead.remove(at)]));
        count += u32::from(free.is_none());
        alive.extend(life.part.map(|_| Reverse((life.last, tile))));
    }
    slots
}
