//! A typical iteration of each loop of a plan, for people to look at.

use super::play::{Open, Player};
use super::steady::Stretches;
use super::{Body, TileLoop};
use crate::dag::space::Rect;

/// The middle iteration of a loop, within those of the loops around it.
pub(crate) struct Sample<'p> {
    pub tiles: &'p TileLoop,
    pub iterations: u64,
    /// For each window, its box in this iteration and in the next.
    pub windows: Vec<[Option<Rect>; 2]>,
    /// For each loop in the body.
    pub inner: Vec<Self>,
}

impl Player<'_> {
    pub fn sample<'p>(&self, group: &'p TileLoop) -> Sample<'p> {
        self.sample_within(group, None)
    }

    fn sample_within<'p>(&self, tiles: &'p TileLoop, outer: Option<&Open>) -> Sample<'p> {
        let wholes = Vec::from_iter(tiles.domains.iter().map(|&domain| self.rect(domain, outer)));
        let (first, step, iterations) = Stretches::new(tiles, &wholes, None).progression();
        let middle = first + (iterations - 1).max(0) / 2 * step;
        let opens =
            [middle, middle + step].map(|start| Open { tiles, positions: [start, start + step], outer });
        let boxes =
            |window| opens.each_ref().map(|open| self.hull(window, |domain| self.rect(domain, Some(open))));
        let inner = tiles.body.iter().filter_map(|body| match body {
            Body::Loop(inner) => Some(self.sample_within(inner, Some(&opens[0]))),
            _ => None,
        });
        let windows = tiles.windows.iter().map(boxes).collect();
        Sample { tiles, iterations: iterations.max(0) as u64, windows, inner: inner.collect() }
    }
}
