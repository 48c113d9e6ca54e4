//! The lines of memory that a box covers.

use std::ops::{ControlFlow, Range};

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::{Rect, RegionMap, Space};

/// So many counts are remembered.
const MOST_KNOWN: usize = 1 << 18;

/// The lines that hold an element of some set, and how many of them also hold another.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Cover {
    pub lines: u64,
    pub shared: u64,
}

/// The layout of all tensors, which is row-major. An element's *address* counts from its tensor's start.
#[derive(Clone)]
pub(crate) struct Lines<'a> {
    pub space: &'a Space,
    /// Words in a line.
    pub size: u64,
    /// For each tensor, whether each of its rows starts a line.
    pub padded: &'a [bool],
    known: FxHashMap<(usize, Rect), Cover>,
}

/// The first and the last line of some elements, with how many lines they meet and how many they fill.
#[derive(Clone, Copy)]
struct Tally {
    ends: [u64; 2],
    met: u64,
    filled: u64,
}

impl Tally {
    fn of_run(run: Range<u64>, size: u64) -> Self {
        let ends = [run.start / size, (run.end - 1) / size];
        Self {
            ends,
            met: ends[1] - ends[0] + 1,
            filled: (run.end / size).saturating_sub(run.start.div_ceil(size)),
        }
    }

    fn then(self, next: Self) -> Self {
        let met = self.met + next.met - u64::from(self.ends[1] == next.ends[0]);
        Self { ends: [self.ends[0], next.ends[1]], met, filled: self.filled + next.filled }
    }

    /// So many copies, each `distance` lines after the one before.
    fn repeated(self, copies: u64, distance: u64) -> Self {
        let overlaps = (copies - 1) * u64::from(self.ends[1] == self.ends[0] + distance);
        let ends = [self.ends[0], self.ends[1] + (copies - 1) * distance];
        Self { ends, met: self.met * copies - overlaps, filled: self.filled * copies }
    }
}

pub(crate) fn gcd(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { gcd(b, a % b) }
}

impl<'a> Lines<'a> {
    pub fn new(space: &'a Space, size: u64, padded: &'a [bool]) -> Self {
        Self { space, size, padded, known: FxHashMap::default() }
    }

    /// The addresses that the last dimension takes.
    fn pitch(&self, tensor: usize) -> u64 {
        let length = self.space.grids[tensor].whole.last().map_or(1, |row| row[1] as u64);
        if self.padded[tensor] { length.next_multiple_of(self.size) } else { length }
    }

    /// The addresses from one value of a dense dimension to the next.
    pub fn stride(&self, tensor: usize, dimension: usize) -> u64 {
        let whole = &self.space.grids[tensor].whole;
        let length =
            |later: usize| if later + 1 == whole.len() { self.pitch(tensor) } else { whole.length(later) };
        (dimension + 1..whole.len()).map(length).product()
    }

    /// The addresses that a tensor takes.
    pub fn length(&self, tensor: usize) -> u64 {
        let grid = &self.space.grids[tensor];
        if self.padded[tensor] { grid.whole.length(0) * self.stride(tensor, 0) } else { grid.length() }
    }

    pub fn address(&self, tensor: usize, offset: u64) -> u64 {
        let Some(&[_, row]) = self.space.grids[tensor].whole.last().filter(|_| self.padded[tensor]) else {
            return offset;
        };
        offset / row as u64 * self.pitch(tensor) + offset % row as u64
    }

    /// The offsets of the elements in a line.
    pub fn offsets(&self, tensor: usize, line: u64) -> Range<u64> {
        let (grid, address) = (&self.space.grids[tensor], line * self.size);
        let Some(&[_, row]) = grid.whole.last().filter(|_| self.padded[tensor]) else {
            return address..grid.length().min(address + self.size);
        };
        let (first, within) = (address / self.pitch(tensor) * row as u64, address % self.pitch(tensor));
        first + within..first + (row as u64).min(within + self.size)
    }

    /// If lines are boxes: the dimension that they cut, and how many of its values one takes. They take all of the
    /// later ones.
    pub fn grain(&self, tensor: usize) -> Option<(usize, u64)> {
        let grid = &self.space.grids[tensor];
        let starts_lines = |&dimension: &usize| {
            dimension == 0 || self.stride(tensor, dimension - 1).is_multiple_of(self.size)
        };
        let dimension = (grid.sparse_rank()..grid.whole.len()).rfind(starts_lines)?;
        let stride = self.stride(tensor, dimension);
        (stride > 0 && self.size.is_multiple_of(stride)).then(|| (dimension, self.size / stride))
    }

    /// The least box of whole lines around a box, if lines are boxes.
    pub fn rounded(&self, tensor: usize, mut rect: Rect) -> Rect {
        if let Some((dimension, grain)) = (self.size > 1).then(|| self.grain(tensor)).flatten() {
            let (whole, grain, [start, end]) =
                (&self.space.grids[tensor].whole, grain as i64, rect[dimension]);
            rect[dimension..].copy_from_slice(&whole[dimension..]);
            rect[dimension] =
                [start / grain * grain, whole[dimension][1].min((end + grain - 1) / grain * grain)];
        }
        rect
    }

    /// Visits the runs of consecutive offsets that make up a box, in increasing order.
    pub fn visit_runs<E>(
        &self,
        tensor: usize,
        rect: &Rect,
        mut visit: impl FnMut(Range<u64>) -> Result<(), E>,
    ) -> Result<(), E> {
        let (grid, mut open) = (&self.space.grids[tensor], 0..0);
        let rank = grid.sparse_rank();
        let cut = (rank..rect.len()).rfind(|&dimension| rect[dimension] != grid.whole[dimension]);
        let (dimensions, length) = match cut {
            Some(cut) => (rank..cut + 1, rect.length(cut)),
            None => (rank..rank, 1),
        };
        let mut starts: Rect = rect[dimensions.clone()].iter().copied().collect();
        starts.iter_mut().rev().take(1).for_each(|range| range[1] = range[0] + 1);
        let inner: u64 = (dimensions.end..rect.len()).map(|dimension| grid.whole.length(dimension)).product();
        let mut of_entry = |position: usize| {
            starts.visit_points(|at| {
                let places = at.iter().zip(dimensions.clone());
                let start = inner
                    * places.fold(position as u64, |offset, (&at, own)| {
                        offset * grid.whole.length(own) + u64::from(at)
                    });
                let before =
                    if open.end == start { 0..0 } else { std::mem::replace(&mut open, start..start) };
                open.end += length * inner;
                if before.is_empty() { Ok(()) } else { visit(before) }
            })
        };
        match &grid.entries {
            None => of_entry(0)?,
            Some(entries) => {
                let each =
                    |position| of_entry(position).map_or_else(ControlFlow::Break, ControlFlow::Continue);
                entries.visit_in_order(&rect[..rank], each).map_or(Ok(()), Err)?;
            }
        }
        if open.is_empty() { Ok(()) } else { visit(open) }
    }

    /// Of a box that is not void.
    pub fn cover(&mut self, tensor: usize, rect: &Rect) -> Cover {
        let is_dense = self.space.grids[tensor].entries.is_none();
        if is_dense && self.size == 1 {
            return Cover { lines: rect.volume(), shared: 0 };
        } else if self.known.len() > MOST_KNOWN {
            self.known.clear();
        }
        let key = (tensor, rect.clone());
        if let Some(&cover) = self.known.get(&key) {
            return cover;
        }
        let tally = if is_dense { Some(self.dense(tensor, rect)) } else { self.sparse(tensor, rect) };
        let cover = tally.map_or_else(Cover::default, |tally| Cover {
            lines: tally.met,
            shared: tally.met - tally.filled,
        });
        self.known.insert(key, cover);
        cover
    }

    /// A run that ends its tensor fills the rest of its line.
    fn run(&self, tensor: usize, run: Range<u64>) -> Tally {
        let is_last = !self.padded[tensor] && run.end == self.space.grids[tensor].length();
        Tally::of_run(
            run.start..if is_last { run.end.next_multiple_of(self.size) } else { run.end },
            self.size,
        )
    }

    fn sparse(&self, tensor: usize, rect: &Rect) -> Option<Tally> {
        let (grid, mut all) = (&self.space.grids[tensor], None::<Tally>);
        if self.size == 1 {
            let met =
                grid.entries_in(rect) * rect[grid.sparse_rank()..].iter().copied().collect::<Rect>().volume();
            return Some(Tally { ends: [0; 2], met, filled: met });
        }
        let _ = self.visit_runs(tensor, rect, |run| {
            let own = self.run(tensor, run);
            all = Some(all.map_or(own, |all| all.then(own)));
            Ok::<_, ()>(())
        });
        all
    }

    fn dense(&self, tensor: usize, rect: &Rect) -> Tally {
        let (whole, mut rect) = (&self.space.grids[tensor].whole, rect.clone());
        let cut = (0..rect.len()).rfind(|&dimension| rect[dimension] != whole[dimension]).unwrap_or(0);
        // A padded row ends with its line.
        for row in rect
            .iter_mut()
            .rev()
            .take(1)
            .filter(|row| self.padded[tensor] && row[1] == whole[whole.len() - 1][1])
        {
            row[1] = self.pitch(tensor) as i64;
        }
        let levels = (0..rect.len().min(cut + 1))
            .map(|at| (rect[at][0] as u64, rect.length(at), self.stride(tensor, at)));
        self.nested(tensor, 0, &SmallVec::<[_; 4]>::from_iter(levels))
    }

    /// Of the runs from `base` on, given the first value, the count and the stride of each loop. The last is the run.
    fn nested(&self, tensor: usize, base: u64, levels: &[(u64, u64, u64)]) -> Tally {
        let (&(first, count, stride), inner) = levels.split_first().unwrap_or((&(0, 1, 1), &[]));
        if inner.is_empty() {
            return self.run(tensor, base + first * stride..base + (first + count) * stride);
        }
        let of = |values: Range<u64>| {
            values
                .map(|value| self.nested(tensor, base + (first + value) * stride, inner))
                .reduce(Tally::then)
        };
        // The places within a line repeat. The last value stands apart, since it may end the tensor.
        let period = self.size / gcd(self.size, stride);
        let periods = (count - 1) / period;
        let bulk =
            of(0..period * periods.min(1)).map(|one| one.repeated(periods, period * stride / self.size));
        bulk.into_iter().chain(of(periods * period..count)).reduce(Tally::then).expect("the box is not void")
    }
}

/// The slots that the resident boxes take: for each tensor, those of the largest boxes that make up what is resident,
/// when that is cut along the first dimension first. A line counts twice only if two of them share it.
#[derive(Clone, Default)]
pub(crate) struct Occupancy {
    pub slots: u64,
    resident: FxHashMap<usize, RegionMap<bool>>,
}

impl Occupancy {
    /// A box, none of which is resident, `arrives`; or one that is leaves.
    pub fn change(&mut self, lines: &mut Lines, tensor: usize, rect: &Rect, arrives: bool) {
        let [before, after] = if lines.size == 1 || rect.is_empty() {
            let own = lines.cover(tensor, rect).lines;
            if arrives { [0, own] } else { [own, 0] }
        } else {
            let (resident, whole) =
                (self.resident.entry(tensor).or_default(), &lines.space.grids[tensor].whole);
            let [start, end] = resident.around(rect[0]);
            let near = whole.with(0, [start.max(0), end.min(whole[0][1])]);
            let mut slots = |resident: &RegionMap<bool>| {
                let mut slots = 0;
                resident.find(&near, |piece, is_resident| {
                    slots += if is_resident { lines.cover(tensor, piece).lines } else { 0 };
                    None::<()>
                });
                slots
            };
            let before = slots(resident);
            resident.update(rect, &|_| arrives);
            [before, slots(resident)]
        };
        self.slots = self.slots + after - before;
    }
}
