//! The cache model: which level serves each line, if all are fully associative and LRU (Mattson and others, 1970). It
//! follows single rows and lines, whole tiles, or a sequential pass over an array.

use super::cycles::{Event, Origin, Tally};
use super::lru::Lru;
use super::profile::{LINE_BYTES, Profile};

/// A processor foresees an item that follows one which was used this many uses ago, or fewer.
const STREAM_WINDOW: u32 = 48;

const EVENTS: [fn(Origin) -> Event; 6] = [
    Event::Line,
    Event::Written,
    Event::UnprefetchedMiss,
    Event::LoadStall,
    Event::StoreStall,
    Event::ScatteredMiss,
];

/// The levels between the registers and slow memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Caches {
    pub line_bytes: u64,
    /// The bytes of the first cache.
    pub first: u64,
    /// Those of the second and the third, unless the first is the only one.
    pub outer: Option<[u64; 2]>,
}

impl Caches {
    pub fn of(profile: &Profile) -> Self {
        let [first, second, third] = profile.caches;
        Self { line_bytes: LINE_BYTES, first, outer: Some([second, third]) }
    }

    /// Counts `bytes` that are read in order from a working set of `held` bytes.
    pub fn traffic(self, events: &mut Tally, bytes: f64, held: f64) {
        for (_, origin) in self.exceeded(held).zip(Origin::ALL) {
            events.add(
                self.outer.map_or(Event::Transfer, |_| Event::Line(origin)),
                bytes / self.line_bytes as f64,
            );
        }
    }

    /// The capacities that `bytes` exceed, from the first cache on.
    pub fn exceeded(self, bytes: f64) -> impl Iterator<Item = u64> {
        [self.first]
            .into_iter()
            .chain(self.outer.into_iter().flatten())
            .take_while(move |&size| bytes > size as f64)
    }
}

/// A read or an update of an item: a line, or a strip of a row. Items that lie side by side have adjacent numbers.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Use {
    pub item: usize,
    /// The lines that come in, and the bytes of the cache that they keep from other use.
    pub lines: f64,
    pub room: u32,
    pub writes: bool,
    /// Of a row: the lines that come before the processor has caught on, if it did not foresee the row.
    pub unprefetched: Option<f64>,
    /// The item with the next number starts where this one ends.
    pub is_adjacent: bool,
}

/// Replays one call that follows another like it, so what fits a cache whole is there from the start.
pub(crate) struct CacheModel {
    caches: Caches,
    /// The caches that the call overflows.
    levels: Vec<Lru>,
    /// How many of them its tables miss.
    streamed: usize,
    /// For each item, when the one before it was last used.
    predecessor_used: Vec<u32>,
    now: u32,
    /// For each origin: the count of each of [`EVENTS`].
    counts: [[f64; 6]; 3],
}

impl CacheModel {
    /// For a call that touches `footprint` bytes, in items whose numbers are below `items`. It passes its tables
    /// again after each `round` bytes.
    pub fn new(caches: Caches, items: usize, footprint: f64, round: f64) -> Self {
        let levels: Vec<Lru> = caches.exceeded(footprint).map(|bytes| Lru::new(items, bytes)).collect();
        let predecessor_used = vec![0; if levels.is_empty() { 0 } else { items + 1 }];
        Self {
            caches,
            levels,
            streamed: caches.exceeded(round).count(),
            predecessor_used,
            now: STREAM_WINDOW,
            counts: [[0.0; 6]; 3],
        }
    }

    /// The misses of the second cache and beyond, or of the only one, in the second of two passes over whole tiles. Each
    /// use has a tile's number and its bytes.
    pub fn of_tiles(caches: Caches, profile: &Profile, tiles: usize, uses: &[(usize, u64)]) -> Tally {
        let caches = Caches { first: caches.outer.map_or(caches.first, |_| 0), ..caches };
        let mut model = Self::new(caches, tiles, f64::INFINITY, 0.0);
        for _pass in 0..2 {
            model.counts = Default::default();
            for &(item, bytes) in uses {
                let (lines, room) =
                    (bytes as f64 / caches.line_bytes as f64, (bytes as f64 / profile.usable_cache) as u32);
                model.touch(Use {
                    item,
                    lines,
                    room,
                    writes: false,
                    unprefetched: Some(0.0),
                    is_adjacent: false,
                });
            }
        }
        model.counts[0][0] *= f64::from(caches.outer.is_none());
        model.tally()
    }

    /// Whether all fits the first cache.
    pub fn is_idle(&self) -> bool {
        self.levels.is_empty()
    }

    pub fn touch(&mut self, Use { item, lines, room, writes, unprefetched, is_adjacent }: Use) {
        if self.is_idle() {
            return;
        }
        self.now += 1;
        self.predecessor_used[item + 1] = self.now;
        for (level, counts) in self.levels.iter_mut().zip(&mut self.counts) {
            if !level.misses(item, room) {
                return;
            }
            let [all, written, unforeseen, load_stalls, store_stalls, scattered] = counts;
            *all += lines;
            *written += if writes { lines } else { 0.0 };
            match unprefetched {
                _ if is_adjacent && self.now - self.predecessor_used[item] <= STREAM_WINDOW => {}
                Some(lines) => {
                    *unforeseen += lines;
                    *if writes { store_stalls } else { load_stalls } += lines;
                }
                None => {
                    *scattered += lines;
                    *store_stalls += if writes { lines } else { 0.0 };
                }
            }
        }
    }

    /// Reads the next `bytes` of a table or of straight-line code, which are passed in order.
    pub fn stream(&mut self, bytes: u32) {
        for (level, counts) in self.levels.iter_mut().zip(&mut self.counts).take(self.streamed) {
            level.stream(bytes);
            counts[0] += f64::from(bytes) / self.caches.line_bytes as f64;
        }
    }

    /// A line from afar also counts at each level on its way.
    pub fn tally(&self) -> Tally {
        let mut tally = Tally::default();
        if self.caches.outer.is_none() {
            tally.add(Event::Transfer, self.counts[0][0] + self.counts[0][1]);
            return tally;
        }
        for (origin, counts) in Origin::ALL.into_iter().zip(self.counts) {
            let events = EVENTS.into_iter().map(|event| event(origin)).zip(counts);
            // The core looks far enough ahead for the second cache.
            let is_real = |event| {
                !matches!(event, Event::LoadStall(Origin::Second) | Event::StoreStall(Origin::Second))
            };
            events.filter(|&(event, _)| is_real(event)).for_each(|(event, count)| tally.add(event, count));
        }
        tally
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const CACHES: Caches = Caches { line_bytes: 64, first: 4 * 64, outer: Some([100 * 64, 1000 * 64]) };

    /// Two rounds over `count` rows of one line, in steps of `step`.
    fn rounds(caches: Caches, count: usize, step: usize) -> Tally {
        let mut model = CacheModel::new(caches, count, 64.0 * count as f64, 0.0);
        for item in (0..2 * count).map(|at| at * step % count) {
            model.touch(Use {
                item,
                lines: 1.0,
                room: 64,
                writes: false,
                unprefetched: Some(1.0),
                is_adjacent: true,
            });
        }
        model.tally()
    }

    #[test]
    fn what_fits_a_cache_comes_from_no_further() {
        let from_second = |event| f64::from(event == Event::Line(Origin::Second));
        let from_third = |event| f64::from(event == Event::Line(Origin::Third));
        let lines = |count| {
            [from_second as fn(Event) -> f64, from_third].map(|price| rounds(CACHES, count, 1).cycles(price))
        };
        assert_eq!([lines(4), lines(5), lines(101)], [[0.0, 0.0], [10.0, 0.0], [202.0, 202.0]]);
    }

    #[test]
    fn a_run_is_foreseen_and_a_leap_is_not() {
        let unprefetched = |step| {
            rounds(CACHES, 211, step)
                .cycles(|event| f64::from(event == Event::UnprefetchedMiss(Origin::Third)))
        };
        assert_eq!([unprefetched(1), unprefetched(2)], [2.0, 422.0]);
    }

    #[test]
    fn behind_the_only_cache_every_miss_costs_the_same() {
        let alone = Caches { outer: None, ..CACHES };
        assert_eq!([1, 2].map(|step| rounds(alone, 211, step).cycles(|_| 1.0)), [422.0; 2]);
    }
}
