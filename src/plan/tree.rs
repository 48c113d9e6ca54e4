//! The plan of a routine: a tree of loops and tiles over runs of register blocks.

use std::ops::Range;
use std::sync::Arc;

use super::addresses::Layouts;
use super::moves::Moves;
use super::series::{Code, Series};
use super::sparse_tiling::TiledFormals;
use super::strips::{Cut, spans};
use crate::dag::Placement;
use crate::machine::Machine;

/// Consecutive blocks of a series.
#[derive(Clone, Debug)]
pub(crate) struct Run {
    pub series: Arc<Series>,
    pub blocks: Range<usize>,
}

impl Run {
    /// Whether `next` goes on where this ends.
    pub fn leads_to(&self, next: &Self) -> bool {
        Arc::ptr_eq(&self.series, &next.series) && self.blocks.end == next.blocks.start
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Node {
    Sequence(Vec<Node>),
    /// A sequence whose data are meant to fit a cache together.
    Tile(Vec<Node>),
    /// Parts that may run at the same time.
    Parallel(Vec<Node>),
    /// A loop over the strips of the symbolic index, or with `rest` over the lanes that fill no vector.
    Strips {
        cut: Cut,
        rest: bool,
        parallel: bool,
        body: Box<Node>,
    },
    /// A loop over the lanes that fill whole vectors, `span` at a time. Its body is straight-line code.
    Spans {
        span: u64,
        parallel: bool,
        body: Box<Node>,
    },
    /// Sets a tensor to its identity.
    Fill(usize),
    Run(Run),
    /// A whole game on one strip, with each transfer spelt out.
    Moves(Machine, Arc<Placement>, Moves),
}

#[derive(Clone, Debug)]
pub(crate) struct Plan {
    pub layouts: Layouts,
    /// The lanes of a vector in straight-line code.
    pub vector: u64,
    /// With a sparse tiling, the root has one child for each of its tiles.
    pub tiled: Option<TiledFormals>,
    pub root: Node,
}

impl Node {
    pub fn run(series: &Arc<Series>, blocks: Range<usize>) -> Self {
        Self::Run(Run { series: Arc::clone(series), blocks })
    }

    pub fn children(&self) -> &[Self] {
        match self {
            Self::Sequence(nodes) | Self::Tile(nodes) | Self::Parallel(nodes) => nodes,
            Self::Strips { body, .. } | Self::Spans { body, .. } => std::slice::from_ref(body),
            Self::Fill(_) | Self::Run(_) | Self::Moves(..) => &[],
        }
    }

    /// Whether it holds no loop and no fill.
    pub fn has_only_runs(&self) -> bool {
        match self {
            Self::Sequence(nodes) | Self::Tile(nodes) | Self::Parallel(nodes) => {
                nodes.iter().all(Self::has_only_runs)
            }
            _ => matches!(self, Self::Run(_)),
        }
    }

    /// Visits the runs from left to right.
    pub fn visit_runs<'a>(&'a self, visit: &mut impl FnMut(&'a Run)) {
        match self {
            Self::Run(run) => visit(run),
            _ => self.children().iter().for_each(|child| child.visit_runs(visit)),
        }
    }

    /// About how many statements of straight-line code it has.
    pub fn unrolled(&self) -> usize {
        let mut statements = 0;
        self.visit_runs(&mut |Run { series, blocks }| {
            let own = blocks
                .clone()
                .map(|block| series.blocks.get(block))
                .filter(|_| matches!(series.code, Code::Unrolled { .. }));
            statements += own.map(|block| 1 + block.terms.len() / block.targets.len()).sum::<usize>();
        });
        statements
    }

    /// The lanes of each round of this loop, out of `lanes`. Any other node has one round.
    pub fn rounds(&self, lanes: Range<u64>, vector: u64) -> Box<dyn Iterator<Item = Range<u64>>> {
        let whole = lanes.end / vector * vector;
        match *self {
            Self::Strips { cut, rest, .. } => {
                Box::new(cut.strips(if rest { whole..lanes.end } else { lanes }))
            }
            Self::Spans { span, .. } => Box::new(spans(lanes.start..whole, span)),
            _ => Box::new([lanes].into_iter()),
        }
    }
}

impl Plan {
    /// The shapes of its series, in the order in which they first run.
    pub fn shapes(&self) -> Vec<&'static str> {
        let mut shapes = Vec::from_iter(matches!(self.root, Node::Moves(..)).then_some("scratchpad"));
        self.root.visit_runs(&mut |run| {
            shapes.extend(Some(run.series.shape).filter(|shape| !shapes.contains(shape)))
        });
        shapes
    }
}
