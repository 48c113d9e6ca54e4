//! The updates of a factorisation that are not yet done.

use std::cell::Cell;

use crate::dag::space::{Join, Rect, RegionMap};
use crate::lists::Lists;

pub(super) struct Updates<'a> {
    join: &'a Join,
    /// By k, j and i. A column that is done is so everywhere, which keeps the map small.
    is_done: RegionMap<bool>,
    /// For each column.
    left: Vec<u64>,
    /// For each pivot, the columns that update its row or its column, and how many of the first are known to have done so.
    sources: Lists,
    passed: Vec<Cell<usize>>,
}

const EVERYWHERE: [i64; 2] = [0, 1 << 32];

fn reversed(rect: &Rect) -> Rect {
    rect.iter().rev().copied().collect()
}

impl<'a> Updates<'a> {
    pub fn new(join: &'a Join) -> Self {
        let (n, sides) = (join.rows[0].len(), &join.rows[..if join.rows[0] == join.rows[1] { 1 } else { 2 }]);
        let entries = (0..n).flat_map(|k| {
            sides.iter().flat_map(move |rows| rows[k].iter().map(move |&row| (row as usize, k as u32)))
        });
        let (sources, passed) = (Lists::grouped(n, entries), vec![Cell::new(0); n]);
        let mut own = Self { join, is_done: RegionMap::All(false), left: vec![0; n], sources, passed };
        join.counts(&[EVERYWHERE; 3].into_iter().collect()).for_each(|(k, count)| own.left[k] = count);
        (0..own.left.len()).for_each(|k| own.close(k));
        own
    }

    fn close(&mut self, k: usize) {
        if self.left[k] == 0 {
            self.is_done.update(&[[k as i64, k as i64 + 1], EVERYWHERE, EVERYWHERE], &|_| true);
        }
    }

    /// The first column that has yet to update the row or the column of a pivot.
    fn first_source(&self, pivot: i64) -> Option<i64> {
        let (passed, own, later) = (&self.passed[pivot as usize], [pivot, pivot + 1], [pivot, EVERYWHERE[1]]);
        loop {
            let k = i64::from(*self.sources[pivot as usize].get(passed.get())?);
            let is_pending =
                |[i, j]: [[i64; 2]; 2]| self.find(&[i, j, [k, k + 1]].into_iter().collect(), false).is_some();
            if self.left[k as usize] > 0 && [[later, own], [own, later]].into_iter().any(is_pending) {
                return Some(k);
            }
            passed.set(passed.get() + 1);
        }
    }

    /// A box around some pending points within the ranges.
    pub fn pending(&self, ranges: &Rect) -> Option<Rect> {
        let pivots = ranges[0][0].min(ranges[1][0])..ranges[0][1].min(ranges[1][1]);
        let first = pivots.filter_map(|pivot| self.first_source(pivot)).min()?.max(ranges[2][0]);
        self.find(&Some(ranges.with(2, [first, ranges[2][1]])).filter(|rest| !rest.is_void())?, false)
    }

    pub fn has_done(&self, ranges: &Rect) -> bool {
        self.find(ranges, true).is_some()
    }

    fn find(&self, ranges: &Rect, is_done: bool) -> Option<Rect> {
        self.is_done.find(&reversed(ranges), |piece, own| {
            (own == is_done).then(|| self.join.hulls(&reversed(piece)).next())?
        })
    }

    /// Marks the points within the ranges as done, and gives their number.
    pub fn run(&mut self, ranges: &Rect) -> u64 {
        self.is_done.update(&reversed(ranges), &|_| true);
        let (join, mut all) = (self.join, 0);
        for (k, count) in join.counts(ranges) {
            (self.left[k], all) = (self.left[k] - count, all + count);
            self.close(k);
        }
        all
    }
}
