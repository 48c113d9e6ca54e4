//! Register blocking for a sparse-times-dense product, by unroll-and-jam of a few rows. Rows that share sources get
//! one loop for each subset of them (Wilkinson, Cheshmi and Dehnavi, 2023):
//!
//! ```text
//! row 0 reads {2, 5}, row 1 reads {5, 7}   →   row 0 alone: 2;   row 1 alone: 7;   both: 5
//! ```

use std::sync::Arc;

use super::{prefetch, rows};
use crate::dag::{TermId, Width};
use crate::machine::Profile;
use crate::plan::{Blocks, Code, Head, Kind, Mask, Node, Place, Prefetch, Round, rows_of};
use crate::schedule::planner::offer::{Cuts, Offer, Site};
use crate::schedule::planner::product::{Entry, Product};

/// Up to this many registers of lanes, a block runs all its strips before the next block starts.
pub(super) const MOST_INNER_REGISTERS: u64 = 64;

/// Entries of a row that are summed between one load and one store of its target.
#[derive(Clone, Copy, Debug)]
pub(super) struct Visit<'a> {
    pub row: u32,
    pub entries: &'a [Entry],
    /// It is the row's first visit, and runs the steps before the main one.
    pub opens: bool,
    /// It is the row's last visit, and runs the steps after the main one.
    pub closes: bool,
}

/// How rows come together in a block.
#[derive(Clone, Copy)]
pub(super) struct RowBlocking {
    pub height: usize,
    /// Rows that have the same source read it once.
    pub shares: bool,
    /// A row may be in several blocks.
    pub revisits: bool,
}

impl RowBlocking {
    /// As many rows as keep the widest unit busy, each with sources of its own.
    pub fn slices(site: &Site) -> Self {
        Self { height: (sums_in_flight(site) / vectors(site)).max(1), shares: false, revisits: false }
    }
}

/// Each term also loads its source, so half as many sums as in a dense product keep the core busy.
fn sums_in_flight(site: &Site) -> usize {
    site.request.settings.unit().sums_in_flight / 2
}

/// The registers of the widest unit that a row takes.
fn vectors(site: &Site) -> usize {
    site.request.width().div_ceil(site.request.settings.units[0].lanes(site.dag.scalar) as u64).max(1)
        as usize
}

/// Builds the register blocks of a product.
pub(super) struct RowBlocks<'a, 'b> {
    site: &'a Site<'a>,
    product: &'b Product,
    blocking: RowBlocking,
    /// Every kind in increasing order, with the terms of the block at hand.
    loops: Vec<(Kind, Vec<TermId>)>,
    /// For each mask, the position among those of the main step's loop that reads one source for these rows.
    by_mask: Vec<usize>,
    /// The position of the loop that takes a source for each row at a time, which keeps independent sums in flight.
    joint: Option<usize>,
    blocks: Blocks,
    cuts: Cuts,
}

impl<'a, 'b> RowBlocks<'a, 'b> {
    pub fn new(site: &'a Site<'a>, product: &'b Product, blocking: RowBlocking) -> Self {
        let all = Mask::MAX >> (Mask::BITS as usize - blocking.height);
        let main = |round| Kind { place: Place::Middle, round, step: product.main as u32 };
        let of_mask =
            |mask: Mask| main(if mask.is_power_of_two() { Round::Each(mask) } else { Round::Shared(mask) });
        let joint =
            (blocking.height > 1 && vectors(site) < sums_in_flight(site)).then(|| main(Round::Each(all)));
        let mut kinds = Vec::from_iter((1..=all).filter(|_| blocking.shares).map(of_mask).chain(joint));
        for (step, number) in site.stage.steps.iter().zip(0..) {
            kinds.extend(rows_of(all).map(|row| Kind {
                place: step.place,
                round: Round::Each(1 << row),
                step: number,
            }));
        }
        kinds.sort_unstable();
        kinds.dedup();
        let position = |kind: Kind| kinds.partition_point(|&other| other < kind);
        let (by_mask, joint) = ((0..=all).map(|mask| position(of_mask(mask))).collect(), joint.map(position));
        let loops = kinds.into_iter().map(|kind| (kind, Vec::new())).collect();
        Self {
            site,
            product,
            blocking,
            loops,
            by_mask,
            joint,
            blocks: Blocks::default(),
            cuts: Cuts::default(),
        }
    }

    /// Adds one visit to each of `rows`.
    pub fn extend_whole(&mut self, rows: impl IntoIterator<Item = u32>) {
        let visit =
            |row: u32| Visit { row, entries: &self.product.entries[row as usize], opens: true, closes: true };
        self.extend(&Vec::from_iter(rows.into_iter().map(visit)));
    }

    /// Adds visits to distinct rows, in as few blocks as hold them.
    pub fn extend(&mut self, visits: &[Visit]) {
        let (stage, mut entries) = (self.site.stage, Vec::new());
        for visits in visits.chunks(self.blocking.height) {
            entries.clear();
            entries.extend(visits.iter().zip(0u8..).flat_map(|(visit, row)| {
                visit.entries.iter().map(move |entry| (entry.source, row, entry.term))
            }));
            if self.blocking.shares {
                entries.sort_unstable();
            }
            for same in entries.chunk_by(|a, b| self.blocking.shares && a.0 == b.0) {
                let mask: usize = same.iter().map(|&(_, row, _)| 1 << row).sum();
                self.loops[self.by_mask[mask]].1.extend(same.iter().map(|&(.., term)| term));
            }
            self.join();
            self.add_other_steps(visits);
            let targets = visits.iter().map(|visit| stage.rows[visit.row as usize]);
            self.blocks.push_loops(
                Head::scattered(stage.fresh && !self.blocking.revisits),
                targets,
                &self.loops,
            );
            self.loops.iter_mut().for_each(|(_, terms)| terms.clear());
        }
    }

    /// Moves as many terms as each row has from the ends of the single loops to the joint one.
    fn join(&mut self) {
        let Some(joint) = self.joint else { return };
        let singles = (0..self.blocking.height).map(|row| self.by_mask[1 << row]);
        let rounds = singles.clone().map(|single| self.loops[single].1.len()).min().unwrap_or(0);
        for (left, single) in
            (1..=rounds).rev().flat_map(|left| singles.clone().map(move |single| (left, single)))
        {
            let term = self.loops[single].1[self.loops[single].1.len() - left];
            self.loops[joint].1.push(term);
        }
        for single in singles {
            let kept = self.loops[single].1.len() - rounds;
            self.loops[single].1.truncate(kept);
        }
    }

    fn add_other_steps(&mut self, visits: &[Visit]) {
        let main = self.product.main;
        for (kind, terms) in self.loops.iter_mut().filter(|(kind, _)| kind.step as usize != main) {
            let (step, Round::Each(mask)) = (kind.step as usize, kind.round) else { continue };
            let visit = visits.get(mask.trailing_zeros() as usize);
            if let Some(visit) = visit.filter(|visit| if step > main { visit.closes } else { visit.opens }) {
                terms.extend(&self.site.stage.terms[step][visit.row as usize]);
            }
        }
    }

    /// The blocks since the last call are a tile.
    pub fn end_tile(&mut self) {
        self.cuts
            .tiles
            .extend(self.cuts.tiles.is_empty().then_some(0).into_iter().chain([self.blocks.len()]));
    }

    /// The blocks since the last call share no row with any others.
    pub fn end_band(&mut self) {
        if self.site.request.settings.threads {
            self.cuts
                .bands
                .extend(self.cuts.bands.is_empty().then_some(0).into_iter().chain([self.blocks.len()]));
        }
    }

    /// The cheaper of these blocks with and without prefetches.
    pub fn offer(self, shape: &'static str) -> Offer<'a> {
        let Self { site, product, blocking, blocks, mut cuts, .. } = self;
        if site.request.settings.threads && !blocking.revisits {
            cuts.bands = Cuts::even_bands(&blocks);
        }
        let prefetch = site
            .request
            .settings
            .prefetch
            .unwrap_or(site.scope.depth() > 1)
            .then(|| prefetch::of(site, product, &blocks));
        let (blocks, cuts) = (Arc::new(blocks), Arc::new(cuts));
        let node = |prefetch: Option<Arc<Prefetch>>| {
            let (blocks, cuts) = (Arc::clone(&blocks), Arc::clone(&cuts));
            move |unit: &Profile| {
                let cut = rows::cut(unit, site.dag.scalar, blocking.height);
                let prefetch = prefetch.clone().filter(|_| unit.vector_bytes > 0);
                let mut node = cuts.node(site.stage.series(
                    shape,
                    Code::Rows { height: blocking.height, cut, prefetch },
                    &blocks,
                ));
                if !site.dag.reduces_lanes()
                    && site.tiles.is_none()
                    && !matches!(site.dag.lanes, Some(Width::Fixed(lanes)) if lanes <= MOST_INNER_REGISTERS * cut.lanes as u64)
                {
                    node = Node::Strips { cut, rest: false, parallel: false, body: Box::new(node) };
                }
                let is_filled = site.stage.fresh && blocking.revisits;
                if is_filled { Node::Sequence(vec![Node::Fill(site.stage.target), node]) } else { node }
            }
        };
        let plain = Offer::new(&site.scope, node(None));
        let Some(prefetch) = prefetch else { return plain };
        let asked = prefetch.rows.len() + blocking.height * blocks.len();
        let price = site.scope.prefetching(&plain.price, asked as u64);
        let prefetching = Offer { price, node: Box::new(node(Some(Arc::new(prefetch)))) };
        if site.request.settings.prefetch.is_some() { prefetching } else { plain.or(prefetching) }
    }
}
