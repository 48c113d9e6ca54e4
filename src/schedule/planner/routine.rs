//! The plan of one routine: the cheapest offer for each of its stages, and the layouts that those choose.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::levels::Levels;
use super::offer::{Offer, Priced, Shape, Site};
use super::request::Request;
use super::sample::Sample;
use super::stage::{Item, Stages};
use super::system::System;
use super::{Price, Ranking, TRACE, follow, narrow, ranking, stage_shapes};
use crate::dag::{Layout, NodeId};
use crate::error::Result;
use crate::game::check::Checked;
use crate::plan::{Addresses, Layouts, Node, Plan, Run, TiledFormals};

/// With more stages than this, and this many for each form, one loop over a table runs them all.
const MOST_STAGES: usize = 256;
const STAGES_PER_FORM: usize = 8;

/// A plan for each of the request's units, and what the model says about them.
#[derive(Clone, Debug)]
pub(super) struct Planned {
    pub checked: Checked,
    pub price: Price,
    pub ranking: Ranking,
}

/// The layouts of some tensors.
#[derive(Clone)]
pub(super) struct Arrangement {
    pub layouts: Layouts,
    /// For each tensor, whether its layout may no longer change.
    pub is_settled: Vec<bool>,
}

/// The offer that is taken for a part of a routine.
struct Choice {
    /// Its part of the plan for each vector unit.
    nodes: Vec<Node>,
    price: Price,
    ranking: Ranking,
}

impl Choice {
    /// The forced shape if that fits, and else the cheapest.
    fn among(request: Request, offers: Vec<(&'static str, Offer)>) -> Self {
        Self::completing(request, offers, |_, offer| Some(offer))
    }

    /// The same for offers on samples. `whole` makes the winner's for all rows, unless the shape does not fit those.
    fn completing<'a>(
        request: Request,
        mut offers: Vec<(&'static str, Offer<'a>)>,
        whole: impl Fn(&str, Offer<'a>) -> Option<Offer<'a>>,
    ) -> Self {
        offers.sort_by(|a, b| a.1.price.cycles.total_cmp(&b.1.price.cycles));
        let mut ranking = Ranking::from_iter(offers.iter().map(|(name, offer)| (*name, offer.price.cycles)));
        offers.sort_by_key(|offer| Some(offer.0) != request.settings.preferred());
        request.settings.report(0.45);
        let complete = |(name, offer): (&str, Offer<'a>)| {
            let (price, whole) = (offer.price.clone(), whole(name, offer));
            ranking.retain(|other| other.0 != name || whole.is_some());
            Some((price, whole?.node))
        };
        let (price, node) = offers.into_iter().find_map(complete).expect("one shape fits every stage");
        Self { nodes: request.settings.units.iter().map(node).collect(), price, ranking }
    }
}

/// Only the winner is built for all rows of a large stage.
fn choose_shape<'a>(site: &'a Site<'a>) -> Choice {
    let (Site { request, stage, .. }, shapes) = (site, stage_shapes());
    let is_large = !stage.chained && Sample::pays(*request, stage.work());
    let in_order = is_large.then(|| match &site.tiles {
        Some(tiles) => stage.sample(*request, tiles.items()),
        None => stage.sample(*request, &Vec::from_iter(0..stage.rows.len() as u32)),
    });
    let regroups = is_large && site.product.is_some() && site.tiles.is_none();
    let clustered = regroups.then(|| stage.sample(*request, narrow::clustered(site)));
    let [in_order, clustered] =
        [&in_order, &clustered].map(|sample| sample.as_ref().map(|sample| site.of_sample(sample)));
    let sample_for = |shape: &Shape| match shape.rows {
        Priced::All => None,
        Priced::InOrder => in_order.as_ref(),
        Priced::Clustered => clustered.as_ref().or(in_order.as_ref()),
    };
    let offer =
        |shape: &&'static Shape| Some((shape.name, (shape.offer)(sample_for(shape).unwrap_or(site))?));
    let offers = shapes.par_iter().filter_map(offer).collect();
    Choice::completing(*request, offers, |name, offer| {
        let sampled = shapes.iter().find(|shape| shape.name == name && sample_for(shape).is_some());
        sampled.map_or(Some(offer), |shape| (shape.offer)(site))
    })
}

/// Plans a routine. Gives `None` if sparse tiling is requested, and the routine is not one stage without fills.
pub(super) fn plan(mut request: Request, mut formals: Arrangement) -> Result<Option<Planned>> {
    let (dag, settings) = (request.dag, request.settings);
    if let Some(game) = settings.scratchpad {
        let moves = Node::Moves(game.machine, Arc::new(game.placement.clone()), game.moves.clone());
        return finish(request, formals.layouts, vec![moves], &[]).map(Some);
    }
    let (mut fills, mut choices) = (Vec::new(), Vec::new());
    let is_too_long = |stages: &Stages| {
        settings.shape.is_none() && stages.list.len() > MOST_STAGES.max(STAGES_PER_FORM * dag.forms.len())
    };
    let is_straight = settings.is_straight && dag.lanes.is_some() && !dag.reduces_lanes();
    match (settings.shape != Some(TRACE))
        .then(|| Stages::of(dag))
        .filter(|stages| is_straight || !is_too_long(stages))
    {
        Some(stages) if is_straight && request.tiled.is_none() => {
            choices.push(Choice::among(
                request,
                vec![("straight", super::wide::straight::offer(request, &stages.list))],
            ));
            fills = stages.fills;
        }
        Some(stages) if request.tiled.is_none() || stages.list.len() == 1 && stages.fills.is_empty() => {
            for item in &stages.list {
                settings.report(0.35);
                let choice = choose(request, item, &mut formals);
                settings.report(0.6);
                request.room = request.room.map(|room| room.saturating_sub(choice.nodes[0].unrolled()));
                choices.push(choice);
            }
            fills = stages.fills;
        }
        _ if request.tiled.is_some() => return Ok(None),
        _ => {
            fills.extend((0..dag.tensors.len()).filter(|&tensor| dag.tensors[tensor].role.is_fresh()));
            choices.push(Choice::among(request, vec![(TRACE, follow::offer(request))]));
        }
    }
    let root = |unit: usize| {
        let nodes = choices.iter().map(|choice| choice.nodes[unit].clone());
        let whole = Node::Sequence(fills.iter().map(|&tensor| Node::Fill(tensor)).chain(nodes).collect());
        request.tiled.map_or(whole.clone(), |tiled| in_tiles(request, tiled, &whole))
    };
    finish(request, formals.layouts, (0..settings.units.len()).map(root).collect(), &choices).map(Some)
}

/// A system lays out the temps that it starts, and a stage may lay out an input in its order of use.
fn choose(request: Request, item: &Item, formals: &mut Arrangement) -> Choice {
    let dag = &**request.dag;
    let layout = |tensor: usize, order: Vec<NodeId>| {
        Some(Arc::new(Layout::new(&dag.tensors[tensor], order.len() as u64, order.into_iter().zip(0..))))
    };
    let choice = if item.section.system.is_some() {
        let levels = Levels::of(dag, &item.stages, true);
        for stage in &item.stages {
            if !std::mem::replace(&mut formals.is_settled[stage.target], true) {
                formals.layouts[stage.target] =
                    layout(stage.target, levels.order(&dag.tensors[stage.target]));
            }
        }
        let (addresses, is_settled) =
            (Addresses::new(dag, &formals.layouts, None), vec![true; dag.tensors.len()]);
        Choice::among(request, System::new(request, &item.stages, levels, &addresses, &is_settled).offers())
    } else {
        let addresses = Addresses::new(dag, &formals.layouts, request.tiled);
        let site = Site::new(request, &item.stages[0], &addresses, &formals.is_settled);
        choose_shape(&site)
    };
    if let Some((tensor, order)) = narrow::streamed(dag, &choice.nodes[0]) {
        formals.layouts[tensor] = layout(tensor, order);
    }
    let used = item.stages.iter().flat_map(|stage| stage.operands(dag).chain([stage.target]));
    used.for_each(|tensor| formals.is_settled[tensor] = true);
    choice
}

/// The one series of a node, with a child for each tile of the sparse tiling.
fn in_tiles(request: Request, TiledFormals { tiling, .. }: &TiledFormals, node: &Node) -> Node {
    let mut last = None;
    node.visit_runs(&mut |run| last = Some(run));
    let Run { series, .. } = last.expect("a stage has rows");
    let row = |block| request.dag.tensors[series.target].offset(series.blocks.get(block).targets[0]);
    let tiles = Vec::from_iter((0..series.blocks.len()).map(|block| tiling.tile(row(block) as usize)));
    let blocks =
        |tile: usize| tiles.partition_point(|&own| own < tile)..tiles.partition_point(|&own| own <= tile);
    let tile = |blocks: Range<usize>| {
        Node::Tile(Vec::from_iter((!blocks.is_empty()).then(|| Node::run(series, blocks))))
    };
    Node::Sequence((0..tiling.slots.len()).map(blocks).map(tile).collect())
}

/// There is one root for each unit.
fn finish(request: Request, layouts: Layouts, roots: Vec<Node>, choices: &[Choice]) -> Result<Planned> {
    let plan = |(root, unit)| Plan {
        layouts: layouts.clone(),
        vector: request.vector(unit),
        tiled: request.tiled.cloned(),
        root,
    };
    let checked =
        Checked::new(request.dag, roots.into_iter().zip(request.settings.units).map(plan).collect())?;
    let mut price = Price::default();
    choices.iter().for_each(|choice| price.add(&choice.price, 1.0));
    Ok(Planned {
        checked,
        price,
        ranking: ranking(&Vec::from_iter(choices.iter().map(|choice| choice.ranking.clone()))),
    })
}
