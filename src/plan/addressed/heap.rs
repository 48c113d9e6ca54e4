//! Addresses for the lines of a game on elements, by first fit. Where lines differ in size and no gap fits, some are copied
//! together, so a game never needs more than its M words.

use std::collections::BTreeMap;
use std::ops::Range;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::{Buffer, Ring, TAGS};

/// A line, before it is copied and after.
type Moved = [Rc<Buffer>; 2];

pub(crate) struct Heap {
    memory: u64,
    /// The end of each gap, by its start.
    gaps: BTreeMap<u64, u64>,
    held: FxHashMap<usize, Rc<Buffer>>,
    /// If transfers run in the background: where the last line ends, and the lines so far. The search for a gap goes on from
    /// there (next fit), so that a buffer lies idle while it is stored.
    rover: Option<(u64, u64)>,
    /// The end of all that was ever used.
    pub top: u64,
}

impl Heap {
    pub fn new(memory: u64, overlaps: bool) -> Self {
        let (gaps, rover) = ([(0, memory)].into(), overlaps.then_some((0, 0)));
        Self { memory, gaps, held: FxHashMap::default(), rover, top: 0 }
    }

    pub fn buffer(&self, line: usize) -> &Rc<Buffer> {
        &self.held[&line]
    }

    /// Finds room for a line, which the game must have left. Gives the copies that make it.
    pub fn take(&mut self, line: usize, words: u64) -> Vec<Moved> {
        let from = self.rover.map_or(0, |rover| rover.0);
        let rest = self.gaps.range(..=from).next_back().map(|(_, &end)| (from, end));
        let all = self.gaps.range(from..).chain(self.gaps.range(..from)).map(|(&start, &end)| (start, end));
        let (address, moved) = match rest.into_iter().chain(all).find(|&(start, end)| start + words <= end) {
            Some((start, _)) => (start, Vec::new()),
            None => self.compact(words),
        };
        self.place(line, address, words);
        self.rover = self.rover.map(|(_, count)| (address + words, count + 1));
        moved
    }

    pub fn free(&mut self, line: usize) -> Rc<Buffer> {
        let buffer = self.held.remove(&line).expect("the game is legal");
        let Range { start, end } = buffer.addresses();
        let before = self.gaps.range(..start).next_back().filter(|gap| *gap.1 == start).map(|gap| *gap.0);
        let end = self.gaps.remove(&end).unwrap_or(end);
        self.gaps.insert(before.unwrap_or(start), end);
        buffer
    }

    /// Puts a line where another has been. Gives the copies that come first, and the other's last buffer.
    pub fn exchange(&mut self, old: usize, new: usize, words: u64) -> (Vec<Moved>, Rc<Buffer>) {
        let (own, mut moved) = (self.buffer(old).addresses(), Vec::new());
        if self.gaps.get(&own.end).unwrap_or(&own.end) - own.start < words {
            moved = self.slide_down(0..own.end);
            let (mut end, above) = (self.memory, self.within(own.end..self.memory));
            for buffer in above.iter().rev() {
                end -= buffer.words;
                moved.extend(self.shift(buffer, end));
            }
        }
        let last = self.free(old);
        self.place(new, last.address(), words);
        (moved, last)
    }

    fn place(&mut self, line: usize, address: u64, words: u64) {
        let (&start, &end) = self.gaps.range(..=address).next_back().expect("the address is free");
        self.gaps.remove(&start);
        self.gaps.extend([(start, address), (address + words, end)].into_iter().filter(|gap| gap.0 < gap.1));
        let ring =
            Ring { is_pool: true, ..Ring::single(address, words, self.rover.map(|rover| rover.1 % TAGS)) };
        self.held.insert(line, Buffer::of_line(line, ring).into());
        self.top = self.top.max(address + words);
    }

    fn shift(&mut self, buffer: &Buffer, address: u64) -> Option<Moved> {
        let old = (buffer.address() != address).then(|| self.free(buffer.tensor))?;
        self.place(old.tensor, address, old.words);
        Some([old, Rc::clone(self.buffer(buffer.tensor))])
    }

    /// The buffers that start in a range, in their order.
    fn within(&self, range: Range<u64>) -> Vec<Rc<Buffer>> {
        let mut all =
            Vec::from_iter(self.held.values().filter(|buffer| range.contains(&buffer.address())).cloned());
        all.sort_by_key(|buffer| buffer.address());
        all
    }

    fn slide_down(&mut self, range: Range<u64>) -> Vec<Moved> {
        let (mut next, mut moved) = (range.start, Vec::new());
        for buffer in self.within(range) {
            moved.extend(self.shift(&buffer, next));
            next += buffer.words;
        }
        moved
    }

    /// Joins the run of gaps that has room, and the fewest words between them. Gives the start of that room.
    fn compact(&mut self, words: u64) -> (u64, Vec<Moved>) {
        let gaps = Vec::from_iter(self.gaps.iter().map(|(&start, &end)| start..end));
        let (mut first, mut free, mut best) = (0, 0, (u64::MAX, 0..0, 0));
        for last in &gaps {
            free += last.end - last.start;
            while free >= words {
                let between = last.end - gaps[first].start - free;
                if between < best.0 {
                    best = (between, gaps[first].start..last.end, free);
                }
                free -= gaps[first].end - gaps[first].start;
                first += 1;
            }
        }
        (best.1.end - best.2, self.slide_down(best.1))
    }
}
