//! The tree of a plan, and the order that it stands for.

use std::ops::Range;
use std::sync::Arc;

use super::chain::Framing;
use super::moves::Moves;
use super::series::{Code, Series};
use super::strips::{Cut, spans};
use crate::dag::{Dag, Placement, TermId};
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
    /// What follows belongs to this phase. A plan starts in phase 0.
    Phase(usize),
    Run(Run),
    /// A whole game on one strip, with each transfer spelt out.
    Moves(Machine, Moves),
}

#[derive(Clone, Debug)]
pub(crate) struct Plan {
    pub placement: Arc<Placement>,
    /// The lanes of a vector in straight-line code.
    pub vector: u64,
    /// With a frame, the root has one child for each of its tiles.
    pub framing: Option<Framing>,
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
            Self::Fill(_) | Self::Phase(_) | Self::Run(_) | Self::Moves(..) => &[],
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

    /// A root: phase after phase, those of the `fills` that start in it and then its `body`.
    pub fn in_phases<Body: IntoIterator<Item = Self>>(
        dag: &Dag,
        fills: &[usize],
        body: impl Fn(usize) -> Body,
    ) -> Self {
        let mut nodes = Vec::new();
        for phase in 0..dag.phases() {
            let starting = fills.iter().filter(|&&tensor| dag.tensors[tensor].first_phase == phase);
            nodes.extend((phase > 0).then_some(Self::Phase(phase)));
            nodes.extend(starting.copied().map(Self::Fill).chain(body(phase)));
        }
        Self::Sequence(nodes)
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

    /// The most lanes, out of `width`, that its terms run on before any of them goes on to others.
    pub fn lanes_together(&self, width: u64, vector: u64) -> u64 {
        match self {
            Self::Run(_) => width,
            Self::Strips { .. } | Self::Spans { .. } => {
                self.rounds(0..width, vector).next().map_or(0, |lanes| lanes.end - lanes.start)
            }
            _ => self.children().iter().map(|child| child.lanes_together(width, vector)).max().unwrap_or(0),
        }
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
    /// The plan of one level: a game on a fast memory.
    pub fn of_moves(machine: Machine, placement: Placement, moves: Moves) -> Self {
        Self { placement: Arc::new(placement), vector: 1, framing: None, root: Node::Moves(machine, moves) }
    }

    /// The shapes of its series, in the order in which they first run.
    pub fn shapes(&self) -> Vec<&'static str> {
        let mut shapes = Vec::new();
        self.root.visit_runs(&mut |run| {
            shapes.extend(Some(run.series.shape).filter(|shape| !shapes.contains(shape)))
        });
        shapes
    }

    /// Visits each term with the lanes on which it runs at once, in the order in which they do. Parallel parts
    /// come one after another.
    pub fn visit_terms(&self, width: u64, visit: &mut impl FnMut(TermId, Range<u64>)) {
        self.visit_node(&self.root, 0..width, visit);
    }

    pub fn visit_node(&self, node: &Node, lanes: Range<u64>, visit: &mut impl FnMut(TermId, Range<u64>)) {
        match node {
            Node::Run(Run { series, blocks }) => {
                let length = match series.code {
                    Code::Rows { cut, .. } => cut.full(Some(lanes.end - lanes.start)),
                    Code::Tape { .. } | Code::Mirror | Code::Unrolled { .. } => self.vector,
                };
                for block in blocks.clone().map(|block| series.blocks.get(block)) {
                    for strip in spans(lanes.clone(), length) {
                        block.terms.iter().for_each(|&term| visit(term, strip.clone()));
                    }
                }
            }
            Node::Moves(machine, moves) => {
                for strip in spans(lanes, machine.line) {
                    moves.terms().for_each(|term| visit(term, strip.clone()));
                }
            }
            _ => {
                for lanes in node.rounds(lanes, self.vector) {
                    node.children().iter().for_each(|child| self.visit_node(child, lanes.clone(), visit));
                }
            }
        }
    }
}
