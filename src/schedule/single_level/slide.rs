//! Row blocking with a sliding window: lines of one side stay resident until they are finished, and are replaced one
//! at a time.
//!
//! A line of the other side is *open* while resident lines have pending edges to it. It is loaded only when one of
//! those must leave, or when its last neighbour enters. So one load serves all that have entered in the meantime. If
//! the rows `a`, `b`, `c` and `d` pass through a window of two, and `b` and `c` share the column `x`:
//!
//! ```text
//! whole panels:   [a b] [c d]          x is loaded twice
//! sliding panel:  [a b] [b c] [c d]    x is loaded once, when c enters
//! ```
//!
//! The next line to enter is the one with the highest *pull*, a weighted count of its open neighbours. On random
//! patterns this needs up to a fifth fewer loads than whole panels.

use super::instance::Instance;
use crate::lists::Lists;
use crate::rng::rough_log2;
use crate::schedule::heap::Heap;
use crate::schedule::ranking::LazyHeap;

const NONE: u32 = u32::MAX;
/// The scale of pulls in fixed point, so that subtracting one leaves no rounding error.
const PULL_UNIT: f32 = 256.0;

/// The weights of one search.
#[derive(Clone, Copy, Debug)]
pub(super) struct SlideWeights {
    /// The side that stays resident.
    pub side: usize,
    /// An open line adds this much to the pull of its neighbours, and more the fewer of them have yet to enter.
    pub base_pull: f32,
    /// How much each of a candidate's edges counts against it.
    pub degree_weight: f32,
    /// How many panels longer a resident stays for each doubling of its pending edges. At 0 the oldest leaves.
    pub linger: f32,
}

/// An order of the edges. An open line adds to the pull of at most `reach` neighbours.
pub(super) fn order(game: &Instance, weights: SlideWeights, reach: usize) -> Vec<u32> {
    let (kept, streamed) = (game.lines_of(weights.side), game.lines_of(1 - weights.side));
    let local = |line: usize| game.adjacency[line].iter().map(|&(other, _)| other - kept.start as u32);
    let mut slide = Slide {
        game,
        weights,
        reach,
        first: [kept.start, streamed.start],
        kept: kept.clone().map(|line| Kept { left: game.degree(line), ..Kept::default() }).collect(),
        streams: streamed.clone().map(|line| Stream::new(game.degree(line))).collect(),
        neighbours: streamed.map(local).collect(),
        edges: vec![WaitingEdge { earlier: NONE, line: NONE }; game.edges()],
        candidates: LazyHeap::new(kept.len()),
        leaving: Heap::new(kept.len()),
        residents: 0,
        admitted: 0,
        order: Vec::with_capacity(game.edges()),
    };
    let mut seeds = 0..kept.len();
    while let Some(line) = slide.best_candidate().or_else(|| seeds.find(|&line| slide.kept[line].entry == 0))
    {
        slide.admit(line);
        if slide.residents == game.slots - 1 {
            slide.finish_one();
        }
    }
    slide.order
}

/// A line of the resident side.
#[derive(Clone, Copy, Default)]
struct Kept {
    /// Its pending edges.
    left: u32,
    /// The sum of its open neighbours' pulls.
    pull: u32,
    /// Its place in the order of admission, from 1. Until then 0.
    entry: u32,
}

/// A line of the streamed side.
#[derive(Clone, Copy)]
struct Stream {
    /// How many of its neighbours have yet to be admitted.
    to_come: u32,
    /// The latest edge that waits for it, if it is open.
    waiting: u32,
    /// The range of the neighbours whose pull it adds to. Those before it have all been admitted.
    pulled: [u32; 2],
    pull: u32,
}

impl Stream {
    fn new(degree: u32) -> Self {
        Self { to_come: degree, waiting: NONE, pulled: [0; 2], pull: 0 }
    }
}

/// An edge in the linked list of those that wait for one streamed line.
#[derive(Clone, Copy)]
struct WaitingEdge {
    /// The edge that began to wait for the same line before it.
    earlier: u32,
    /// Its resident end, while it waits.
    line: u32,
}

/// Lines go by their number within their side.
struct Slide<'a> {
    game: &'a Instance<'a>,
    weights: SlideWeights,
    reach: usize,
    /// The instance's numbers for the first kept line and the first streamed one.
    first: [usize; 2],
    kept: Vec<Kept>,
    streams: Vec<Stream>,
    /// Of the streamed lines.
    neighbours: Lists,
    /// By edge.
    edges: Vec<WaitingEdge>,
    candidates: LazyHeap<f32>,
    /// The residents, the next to leave first.
    leaving: Heap<i64>,
    residents: usize,
    admitted: u32,
    order: Vec<u32>,
}

impl Slide<'_> {
    fn best_candidate(&mut self) -> Option<usize> {
        self.candidates.pop(|line| {
            let Kept { left, pull, entry } = self.kept[line];
            (entry == 0 && pull > 0).then(|| pull as f32 / (1.0 + self.weights.degree_weight * left as f32))
        })
    }

    fn admit(&mut self, line: usize) {
        self.admitted += 1;
        self.residents += 1;
        self.kept[line].entry = self.admitted;
        self.file(line);
        for &(other, edge) in &self.game.adjacency[self.first[0] + line] {
            let other = other as usize - self.first[1];
            let stream = &mut self.streams[other];
            let earlier = std::mem::replace(&mut stream.waiting, edge);
            self.edges[edge as usize] = WaitingEdge { earlier, line: line as u32 };
            stream.to_come -= 1;
            if stream.to_come == 0 {
                self.stream(other);
            } else if earlier == NONE {
                self.open(other);
            }
        }
    }

    /// Sets when a resident leaves, or lets it go if it is finished.
    fn file(&mut self, line: usize) {
        let Kept { left, entry, .. } = self.kept[line];
        if left == 0 {
            self.residents -= 1;
            return self.leaving.remove(line as u32);
        }
        let delay = self.weights.linger * self.game.slots as f32 * rough_log2(left);
        self.leaving.set(line as u32, -(i64::from(entry) + delay as i64));
    }

    fn finish_one(&mut self) {
        let (_, line) = self.leaving.peek().expect("a line is resident");
        for &(other, edge) in &self.game.adjacency[self.first[0] + line as usize] {
            if self.edges[edge as usize].line != NONE {
                self.stream(other as usize - self.first[1]);
            }
        }
    }

    fn open(&mut self, line: usize) {
        let range = self.neighbours.range(line);
        let neighbours = &mut self.neighbours.items_mut()[range];
        let stream = &mut self.streams[line];
        stream.pull = (PULL_UNIT * (self.weights.base_pull + 1.0 / (stream.to_come as f32).sqrt())) as u32;
        let (mut from, mut to) = (stream.pulled[0] as usize, stream.pulled[0] as usize);
        while to < neighbours.len().min(from + self.reach) {
            let other = neighbours[to] as usize;
            if self.kept[other].entry == 0 {
                self.kept[other].pull = self.kept[other].pull.wrapping_add(stream.pull);
                self.candidates.touch(other);
            } else {
                neighbours.swap(from, to);
                from += 1;
            }
            to += 1;
        }
        stream.pulled = [from as u32, to as u32];
    }

    /// Runs the edges that wait for `line`, and closes it.
    fn stream(&mut self, line: usize) {
        let Stream { mut waiting, pulled: [from, to], pull, to_come } = self.streams[line];
        self.streams[line] = Stream { waiting: NONE, pulled: [from; 2], pull, to_come };
        for &other in &self.neighbours[line][from as usize..to as usize] {
            self.kept[other as usize].pull = self.kept[other as usize].pull.wrapping_sub(pull);
            self.candidates.touch(other as usize);
        }
        while waiting != NONE {
            self.order.push(waiting);
            let resident = std::mem::replace(&mut self.edges[waiting as usize].line, NONE) as usize;
            self.kept[resident].left -= 1;
            self.file(resident);
            waiting = self.edges[waiting as usize].earlier;
        }
    }
}
