//! Orthogonal range queries on a pattern, by binary search in lexicographic orders.

use std::ops::{ControlFlow, Range};
use std::sync::{Arc, OnceLock};

use crate::tensor::Pattern;

/// So many entries are scanned, and not searched.
const FEW: usize = 16;

#[derive(Debug)]
pub(crate) struct Points {
    pub pattern: Arc<Pattern>,
    /// For each dimension but the first, once it is needed: the positions, sorted by that and then as before.
    orders: Vec<OnceLock<Vec<u32>>>,
}

/// The entries in one order.
struct Sorted<'a> {
    pattern: &'a Pattern,
    order: Option<&'a [u32]>,
    lead: usize,
}

impl Points {
    pub fn new(pattern: Arc<Pattern>) -> Self {
        Self { orders: vec![OnceLock::new(); pattern.rank()], pattern }
    }

    fn sorted(&self, lead: usize) -> Sorted<'_> {
        let sort = || {
            let mut order = Vec::from_iter(0..self.pattern.len() as u32);
            order.sort_by_key(|&position| self.pattern.entry(position as usize)[lead]);
            order
        };
        Sorted {
            pattern: &self.pattern,
            order: (lead > 0).then(|| &self.orders[lead].get_or_init(sort)[..]),
            lead,
        }
    }

    /// Visits the position of each entry in a box, in row-major order.
    pub fn visit_in_order<T>(
        &self,
        ranges: &[[i64; 2]],
        mut visit: impl FnMut(usize) -> ControlFlow<T>,
    ) -> Option<T> {
        self.sorted(0).visit(ranges, 0, 0..self.pattern.len(), &mut visit).break_value()
    }

    /// The same, in whichever order is quicker.
    pub fn visit<T>(&self, ranges: &[[i64; 2]], mut visit: impl FnMut(usize) -> ControlFlow<T>) -> Option<T> {
        let length = |dimension: &usize| ranges[*dimension][1] - ranges[*dimension][0];
        let narrowest =
            (0..ranges.len()).min_by_key(length).filter(|own| length(own) * (FEW as i64) < length(&0));
        self.sorted(narrowest.unwrap_or(0)).visit(ranges, 0, 0..self.pattern.len(), &mut visit).break_value()
    }
}

impl Sorted<'_> {
    fn position(&self, rank: usize) -> usize {
        self.order.map_or(rank, |order| order[rank] as usize)
    }

    fn coordinate(&self, rank: usize, dimension: usize) -> i64 {
        self.pattern.entry(self.position(rank))[dimension].into()
    }

    /// The first of some ranks whose coordinate is at least `least`.
    fn seek(&self, mut ranks: Range<usize>, dimension: usize, least: i64) -> usize {
        while !ranks.is_empty() {
            let middle = ranks.start + ranks.len() / 2;
            ranks = if self.coordinate(middle, dimension) < least {
                middle + 1..ranks.end
            } else {
                ranks.start..middle
            };
        }
        ranks.start
    }

    /// The entries of `ranks` agree in the first `depth` keys.
    fn visit<T>(
        &self,
        ranges: &[[i64; 2]],
        depth: usize,
        ranks: Range<usize>,
        visit: &mut impl FnMut(usize) -> ControlFlow<T>,
    ) -> ControlFlow<T> {
        if ranks.len() <= FEW || depth == ranges.len() {
            let is_inside = |position: &usize| {
                self.pattern
                    .entry(*position)
                    .iter()
                    .zip(ranges)
                    .all(|(&at, range)| (range[0]..range[1]).contains(&at.into()))
            };
            return ranks.map(|rank| self.position(rank)).filter(is_inside).try_for_each(visit);
        }
        let dimension = if depth == 0 { self.lead } else { depth - usize::from(depth <= self.lead) };
        let [mut next, end] = ranges[dimension].map(|end| self.seek(ranks.clone(), dimension, end));
        if depth + 1 == ranges.len() {
            return self.visit(ranges, depth + 1, next..end, visit);
        }
        while next < end {
            let (value, near) = (self.coordinate(next, dimension), end.min(next + FEW));
            let is_short = self.coordinate(near - 1, dimension) != value;
            let after = if is_short {
                self.seek(next..near, dimension, self.coordinate(near - 1, dimension))
            } else {
                self.seek(near..end, dimension, value + 1)
            };
            self.visit(ranges, depth + 1, next..after, visit)?;
            next = after;
        }
        ControlFlow::Continue(())
    }
}
