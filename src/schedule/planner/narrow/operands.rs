//! Where a stage's operands lie. One input that is read once may be permuted into its order of use, as by data
//! packing (Ding and Kennedy, 1999), and then needs no positions.

use crate::dag::{Dag, NodeId, TermId};
use crate::plan::{Addresses, Node, Source, Step};
use crate::schedule::planner::offer::Site;
use crate::schedule::planner::stage::Stage;
use crate::syntax::Role;

#[derive(Clone)]
pub(super) struct Operands<'a> {
    pub dag: &'a Dag,
    pub stage: &'a Stage,
    addresses: &'a Addresses<'a>,
    pub is_tiled: bool,
    /// The stage's, but an input whose layout is still open is streamed if no element is read twice.
    pub steps: Vec<Step>,
}

impl<'a> Operands<'a> {
    pub fn new(site: &'a Site<'a>) -> Self {
        let Site { dag, stage, addresses, .. } = *site;
        let candidates = (0..dag.tensors.len())
            .filter(|&tensor| !site.is_settled[tensor] && can_stream(dag, stage, tensor));
        let mut steps = stage.steps.clone();
        if let Some(tensor) = candidates.max_by_key(|&tensor| dag.tensors[tensor].count()) {
            let sources = steps.iter_mut().flat_map(|step| &mut step.sources);
            sources
                .filter(|source| **source == Source::Element(tensor))
                .for_each(|source| *source = Source::Streamed(tensor));
        }
        Self { dag, stage, addresses, is_tiled: site.tiles.is_some(), steps }
    }

    /// The number and the tensor of each operand of a step that needs a position.
    pub fn indexed(&self, step: u32) -> impl Iterator<Item = (usize, usize)> + Clone {
        self.steps[step as usize].elements()
    }

    #[inline]
    pub fn position(&self, term: TermId, (operand, tensor): (usize, usize)) -> u64 {
        self.addresses.position(tensor, self.dag.operands(term)[operand])
    }

    #[inline]
    pub fn target_position(&self, target: NodeId) -> u64 {
        self.addresses.position(self.stage.target, target)
    }
}

fn can_stream(dag: &Dag, stage: &Stage, tensor: usize) -> bool {
    let nodes = &dag.tensors[tensor];
    // Two elements in one term might need more lines at once than they do in the plain layout.
    let most_in_a_term =
        stage.steps.iter().map(|step| step.count(|source| *source == Source::Element(tensor))).max();
    if most_in_a_term != Some(1) || nodes.role != Role::In {
        return false;
    }
    let (mut seen, terms) = (vec![false; nodes.count()], stage.terms.iter().flat_map(|terms| terms.items()));
    let reads = terms.flat_map(|&term| dag.operands(term).iter().zip(&dag.form(term).operands));
    reads
        .filter(|&(_, &of)| of == tensor)
        .all(|(node, _)| !std::mem::replace(&mut seen[node.index() - nodes.first.index()], true))
}

/// The tensor that a stage's node streams, with its elements in the order of use and then those never read.
pub(in crate::schedule::planner) fn streamed(dag: &Dag, node: &Node) -> Option<(usize, Vec<NodeId>)> {
    let mut series = None;
    node.visit_runs(&mut |run| series = Some(&run.series));
    let (series, tensor) = (series?, series?.streamed()?);
    let mut order: Vec<NodeId> = Vec::new();
    for (kind, terms) in series.blocks.iter().flat_map(|block| block.loops()) {
        let sources = series.steps[kind.step as usize].sources.iter().enumerate();
        let operands = sources.filter(|(_, source)| matches!(source, Source::Streamed(_)));
        for round in terms.chunks(kind.width()) {
            order.extend(
                operands
                    .clone()
                    .flat_map(|(operand, _)| round.iter().map(move |&term| dag.operands(term)[operand])),
            );
        }
    }
    let nodes = &dag.tensors[tensor];
    let mut is_read = vec![false; nodes.count()];
    order.iter().for_each(|node| is_read[node.index() - nodes.first.index()] = true);
    order.extend(nodes.nodes().zip(is_read).filter(|(_, is_read)| !is_read).map(|(node, _)| node));
    Some((tensor, order))
}
