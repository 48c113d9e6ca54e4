//! Plans for statements that are solved together, as in a factorisation.
//!
//! Each statement is a stage with a series of its own. The rows of all go in [`Levels`], and on each level the series
//! take turns.

use std::cell::OnceCell;
use std::sync::Arc;

use rayon::prelude::*;

use super::levels::Levels;
use super::narrow::{self, Levelled};
use super::offer::{Offer, Site};
use super::price::Scope;
use super::request::{COLUMNS, Request};
use super::sample::Sample;
use super::stage::Stage;
use super::wide::rows;
use crate::lists::Lists;
use crate::machine::Profile;
use crate::plan::{Addresses, Code, Node};

/// The statements of straight-line code in a kernel that has a system. Its levels make tables slow, so it gets more
/// than others do.
pub(super) const STRAIGHT_ROOM: usize = 40_000;

/// Packs the rows of a stage, given those on each level and the tensors that the system writes.
type Rule = fn(&Site, &Lists, &[usize]) -> Levelled;

pub(super) struct System<'a> {
    request: Request<'a>,
    /// For each stage, with its rows on each level.
    sites: Vec<(Site<'a>, Lists)>,
    /// If it is large, the same with only a sample of the levels, and the scale of that.
    sample: Option<(Vec<Lists>, f64)>,
    scope: Scope<'a>,
}

impl<'a> System<'a> {
    pub fn new(
        request: Request<'a>,
        stages: &'a [Stage],
        levels: Levels,
        addresses: &'a Addresses<'a>,
        is_settled: &'a [bool],
    ) -> Self {
        let site = |(number, stage)| (Site::new(request, stage, addresses, is_settled), levels.sets(number));
        let terms = stages.iter().flat_map(|stage| &stage.terms).flat_map(|terms| terms.items());
        let sites = Vec::from_iter(stages.iter().enumerate().map(site));
        let total = stages.iter().map(Stage::work).sum();
        let sample = Sample::pays(request, total / 4).then(|| {
            let work = |level: usize| {
                sites
                    .iter()
                    .flat_map(|(site, sets)| sets[level].iter().map(|&row| site.stage.work_of(row)))
                    .sum()
            };
            let sample = Sample::of_levels(total, (0..sites[0].1.len()).map(work));
            let of =
                |(_, sets): &(Site, Lists)| sample.items().map(|level| sets[level].iter().copied()).collect();
            (sites.iter().map(of).collect(), sample.scale)
        });
        Self { request, sites, sample, scope: Scope::new(request, terms.copied()) }
    }

    pub fn offers(&'a self) -> Vec<(&'static str, Offer<'a>)> {
        let rows = ("rows", self.offer(|sets| self.by_rows(sets)));
        if self.request.dag.lanes.is_some() {
            return vec![rows];
        }
        let (tape, room) = (&Code::Tape { prefetch: false, mirrors: false }, self.request.room.unwrap_or(0));
        let work: usize = self.sites.iter().map(|(site, _)| site.stage.work()).sum();
        let on_tape = |shape: &'static str, rule: Rule| {
            (
                shape,
                self.offer(move |sets| {
                    let node = self.by_rule(shape, rule, tape, sets);
                    move |_: &Profile| node.clone()
                }),
            )
        };
        let code = Code::Unrolled { literals: true, prefetch: None };
        let straight = || self.by_rule("straight", narrow::unrolled, &code, &self.sets());
        let ((gather, columns), straight) = rayon::join(
            || (on_tape("gather", narrow::in_slices), on_tape(COLUMNS, narrow::in_columns)),
            || (work <= 2 * room).then(straight).filter(|node| node.unrolled() <= room),
        );
        let straight = straight.map(|node| ("straight", Offer::new(&self.scope, move |_| node.clone())));
        [rows, gather, columns].into_iter().chain(straight).collect()
    }

    fn sets(&self) -> Vec<&Lists> {
        self.sites.iter().map(|(_, sets)| sets).collect()
    }

    /// `build` takes the rows of each stage on each level. Where there is a sample, it gets all only if the offer is taken.
    fn offer<N: Fn(&Profile) -> Node + Send + 'a>(
        &'a self,
        build: impl Fn(&[&Lists]) -> N + Send + 'a,
    ) -> Offer<'a> {
        let Some((sets, scale)) = &self.sample else { return Offer::new(&self.scope, build(&self.sets())) };
        let (price, whole) =
            (self.scope.price_of_sample(build(&Vec::from_iter(sets)), *scale), OnceCell::new());
        Offer { price, node: Box::new(move |unit| whole.get_or_init(|| build(&self.sets()))(unit)) }
    }

    fn by_rule(&self, shape: &'static str, rule: Rule, code: &Code, sets: &[&Lists]) -> Node {
        let solved = Vec::from_iter(self.sites.iter().map(|(site, _)| site.stage.target));
        let blocks = self.sites.par_iter().zip(sets).map(|((site, _), sets)| rule(site, sets, &solved));
        self.in_turns(shape, code, &blocks.collect::<Vec<_>>())
    }

    /// One row at a time, those of like length together. With lanes, all on one strip after another.
    fn by_rows(&'a self, sets: &[&Lists]) -> impl Fn(&Profile) -> Node + Send + use<'a> {
        let blocks = Vec::from_iter(self.sites.iter().zip(sets).map(|((Site { stage, .. }, _), sets)| {
            let by_length = |set: &[u32]| {
                let mut set = set.to_vec();
                set.sort_by_key(|&row| stage.work_of(row));
                set
            };
            (
                rows::in_order(stage, sets.iter().flat_map(by_length)),
                (0..sets.len()).map(|level| sets.range(level).end).collect(),
            )
        }));
        let Request { dag, settings, .. } = self.request;
        move |unit: &Profile| {
            let cut = rows::cut(unit, dag.scalar, 1);
            let body = self.in_turns("rows", &Code::Rows { height: 1, cut, prefetch: None }, &blocks);
            match dag.lanes {
                Some(_) => {
                    Node::Strips { cut, rest: false, parallel: settings.threads, body: Box::new(body) }
                }
                None => body,
            }
        }
    }

    fn in_turns(&self, shape: &'static str, code: &Code, blocks: &[Levelled]) -> Node {
        let series = self
            .sites
            .iter()
            .zip(blocks)
            .map(|((site, _), (blocks, _))| site.stage.series(shape, code.clone(), blocks));
        let (series, mut runs) = (Vec::from_iter(series.map(Arc::new)), Vec::new());
        for level in 0..blocks[0].1.len() {
            for (series, (_, ends)) in series.iter().zip(blocks) {
                let own = level.checked_sub(1).map_or(0, |before| ends[before])..ends[level];
                runs.extend((!own.is_empty()).then(|| Node::run(series, own)));
            }
        }
        Node::Sequence(runs)
    }
}
