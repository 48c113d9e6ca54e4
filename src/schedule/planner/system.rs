//! Plans for statements that are solved together, as in a factorisation.
//!
//! Each statement is a stage with a series of its own. The rows of all go in [`Levels`], and on each level the series
//! take turns.

use std::sync::Arc;

use super::levels::Levels;
use super::narrow::{self, Levelled};
use super::offer::{Offer, Site};
use super::price::Scope;
use super::request::Request;
use super::stage::Stage;
use super::wide::rows;
use crate::lists::Lists;
use crate::machine::Profile;
use crate::plan::{Addresses, Code, Node};

/// The shape that finds columns with one pattern.
pub(super) const COLUMNS: &str = "columns";

/// The statements of straight-line code in a kernel that has a system. Its levels make tables slow, so it gets more
/// than others do.
pub(super) const STRAIGHT_ROOM: usize = 40_000;

/// Packs the rows of a stage, given those on each level and the tensors that the system writes.
type Rule = fn(&Site, &Lists, &[usize]) -> Levelled;

pub(super) struct System<'a> {
    request: Request<'a>,
    /// For each stage, with its rows on each level.
    sites: Vec<(Site<'a>, Lists)>,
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
        Self {
            request,
            sites: stages.iter().enumerate().map(site).collect(),
            scope: Scope::new(request, terms.copied()),
        }
    }

    pub fn offers(&'a self) -> Vec<(&'static str, Offer<'a>)> {
        let rows = ("rows", self.by_rows());
        if self.request.dag.lanes.is_some() {
            return vec![rows];
        }
        let (tape, room) = (&Code::Tape { prefetch: false, mirrors: false }, self.request.room.unwrap_or(0));
        let work: usize = self.sites.iter().map(|(site, _)| site.stage.work()).sum();
        let straight =
            || self.by_rule("straight", narrow::unrolled, &Code::Unrolled { literals: true, prefetch: None });
        let ((gather, columns), straight) = rayon::join(
            || {
                (
                    self.by_rule("gather", narrow::in_slices, tape),
                    self.by_rule(COLUMNS, narrow::in_columns, tape),
                )
            },
            || (work <= 2 * room).then(straight).filter(|node| node.unrolled() <= room),
        );
        let offer =
            |(shape, node): (&'static str, Node)| (shape, Offer::new(&self.scope, move |_| node.clone()));
        let nodes = [("gather", gather), (COLUMNS, columns)]
            .into_iter()
            .chain(straight.map(|node| ("straight", node)));
        [rows].into_iter().chain(nodes.map(offer)).collect()
    }

    fn by_rule(&self, shape: &'static str, rule: Rule, code: &Code) -> Node {
        let solved = Vec::from_iter(self.sites.iter().map(|(site, _)| site.stage.target));
        self.in_turns(
            shape,
            code,
            &Vec::from_iter(self.sites.iter().map(|(site, sets)| rule(site, sets, &solved))),
        )
    }

    /// One row at a time, those of like length together. With lanes, all on one strip after another.
    fn by_rows(&'a self) -> Offer<'a> {
        let blocks = Vec::from_iter(self.sites.iter().map(|(Site { stage, .. }, sets)| {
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
        Offer::new(&self.scope, move |unit: &Profile| {
            let cut = rows::cut(unit, dag.scalar, 1);
            let body = self.in_turns("rows", &Code::Rows { height: 1, cut, prefetch: None }, &blocks);
            match dag.lanes {
                Some(_) => {
                    Node::Strips { cut, rest: false, parallel: settings.threads, body: Box::new(body) }
                }
                None => body,
            }
        })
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
