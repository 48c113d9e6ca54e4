//! Plans for statements that are solved together, as in a factorisation.
//!
//! Each statement is a stage with a series of its own. The rows of all go in [`Levels`], and on each level the series
//! take turns.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::narrow::{self, Levelled};
use super::offer::{Offer, Site};
use super::price::Scope;
use super::request::Request;
use super::stage::Stage;
use super::wide::rows;
use crate::dag::{Dag, NodeId};
use crate::lists::Lists;
use crate::machine::Profile;
use crate::plan::{Addresses, Code, Node};
use crate::syntax::Role;

/// The shape that finds columns with one pattern.
pub(super) const COLUMNS: &str = "columns";

/// The statements of straight-line code in a kernel that has a system. Its levels make tables slow, so it gets more
/// than others do.
pub(super) const STRAIGHT_ROOM: usize = 40_000;

/// A row of a stage.
#[derive(Clone, Copy)]
struct Member {
    stage: usize,
    row: u32,
    node: NodeId,
    /// The least of its subscripts: in a factorisation, the step that finishes it.
    pivot: u64,
}

/// The rows in sets that may run in any order, if on each level the stages run in theirs.
pub(super) struct Levels {
    members: Vec<Member>,
    /// For each row's node, its level and its stage.
    places: FxHashMap<NodeId, (usize, usize)>,
}

impl Levels {
    /// Each row comes as early as it can, but if the pivots are a legal order, those of one pivot wait for each other.
    /// That keeps the columns of a factor whole.
    pub fn of(dag: &Dag, stages: &[Stage]) -> Self {
        let mut members = Vec::new();
        for (number, stage) in stages.iter().enumerate() {
            let tensor = &dag.tensors[stage.target];
            let pivot = |node| tensor.subscripts(tensor.offset(node)).min().unwrap_or(0);
            members.extend(stage.rows.iter().zip(0..).map(|(&node, row)| Member {
                stage: number,
                row,
                node,
                pivot: pivot(node),
            }));
        }
        members.sort_by_cached_key(|member| stages[member.stage].terms_of(member.row).next());
        let reads =
            |member: &Member| stages[member.stage].terms_of(member.row).flat_map(|term| dag.reads(term));
        let pivots = FxHashMap::from_iter(members.iter().map(|member| (member.node, member.pivot)));
        let by_pivot =
            members.iter().all(|member| reads(member).all(|node| pivots.get(&node) <= Some(&member.pivot)));
        if by_pivot {
            members.sort_by_key(|member| member.pivot);
        }
        let mut places = FxHashMap::default();
        for group in members.chunk_by(|a, b| by_pivot && a.pivot == b.pivot) {
            let earliest = |places: &FxHashMap<NodeId, (usize, usize)>, member: &Member| {
                let after = |&(level, stage): &(usize, usize)| level + usize::from(stage >= member.stage);
                reads(member).filter_map(|node| places.get(&node)).map(after).max().unwrap_or(0)
            };
            let common = group.iter().map(|member| earliest(&places, member)).max().unwrap_or(0);
            for member in group {
                places.insert(member.node, (common.max(earliest(&places, member)), member.stage));
            }
        }
        members.sort_by_key(|member| places[&member.node].0);
        Self { members, places }
    }

    /// For each temp that the stages start, an order of its nodes: by level and pivot, the column before the row.
    pub fn layouts(&self, dag: &Dag, stages: &[Stage]) -> impl Iterator<Item = (usize, Vec<NodeId>)> {
        let mut tensors = Vec::from_iter(stages.iter().filter(|stage| stage.fresh).map(|stage| stage.target));
        tensors.retain(|&tensor| dag.tensors[tensor].role == Role::Temp && dag.tensors[tensor].is_movable());
        tensors.sort_unstable();
        tensors.dedup();
        tensors.into_iter().map(|number| {
            let (tensor, mut nodes) = (&dag.tensors[number], Vec::from_iter(dag.tensors[number].nodes()));
            nodes.sort_by_cached_key(|node| {
                let subscripts = Vec::from_iter(tensor.subscripts(tensor.offset(*node)));
                let pivot = subscripts.iter().min();
                (self.places.get(node).map(|place| place.0), pivot.copied(), subscripts.last() != pivot)
            });
            (number, nodes)
        })
    }

    /// The rows of one stage on each level.
    fn sets(&self, stage: usize) -> Lists {
        let level = |member: &Member| self.places[&member.node].0;
        let own = self.members.iter().filter(|member| member.stage == stage);
        Lists::grouped(
            self.members.last().map_or(0, |last| level(last) + 1),
            own.map(|member| (level(member), member.row)),
        )
    }
}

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
        let (tape, room) = (&Code::Tape { prefetch: false }, self.request.room.unwrap_or(0));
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
