//! Plans for a processor with registers and caches.
//!
//! [`stage`] regroups the terms by target. Each shape of [`wide`] and [`narrow`] makes an offer for a stage, and
//! [`price`] says which is the cheapest. The shape of [`follow`] takes the whole kernel, in the order of a game.
//! [`master`] plans whole programs, and asks here for the plan of each routine.

mod follow;
mod master;
mod narrow;
mod offer;
mod price;
mod product;
mod request;
mod sharing;
mod stage;
mod wide;

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use crate::dag::{Dag, NodeId, Placement};
use crate::error::{Diagnostic, Result};
use crate::game::Trace;
use crate::game::check::Checked;
use crate::lists::Lists;
use crate::plan::{Addresses, Node, Plan, Run};
pub(crate) use master::{Mastered, master};
use offer::{Offer, Shape, Site};
pub(crate) use price::Price;
pub(crate) use request::{NOMINAL_WIDTH, Request, Settings};
use stage::Stages;

/// The shape that follows a game.
pub(crate) const TRACE: &str = "trace";
/// That of a statement without a sparse tensor.
pub(crate) const LOOPS: &str = "loops";

/// A plan for each of the request's units, and what the model says about them.
#[derive(Clone, Debug)]
pub(crate) struct Planned {
    pub checked: Checked,
    pub price: Price,
    /// Each shape that was priced, with the kernel's cycles if it were forced; the best first.
    pub ranking: Vec<(&'static str, f64)>,
}

fn stage_shapes() -> Vec<&'static Shape> {
    [wide::SHAPES, narrow::SHAPES].into_iter().flatten().collect()
}

/// The name of every shape.
pub(crate) fn shapes() -> impl Iterator<Item = &'static str> {
    stage_shapes().into_iter().map(|shape| shape.name).chain([LOOPS, TRACE])
}

/// Plans the terms in the very order of a game.
pub(crate) fn in_order_of(settings: Settings, game: &Trace) -> Result<Planned> {
    let request = settings.of(&game.dag);
    let offer = follow::offer(request, game);
    let roots = request.settings.units.iter().map(|unit| (offer.node)(unit)).collect();
    let checked = checked(request, game.placement.clone(), roots)?;
    Ok(Planned { checked, ranking: vec![(TRACE, offer.price.cycles)], price: offer.price })
}

/// Gives each stage the forced shape if that fits, and else the cheapest.
pub(crate) fn by_stage(request: Request) -> Result<Planned> {
    let (dag, stages) = (&**request.dag, Stages::of(request.dag));
    let mut layouts =
        Layouts { dag, orders: vec![None; dag.tensors.len()], line: request.settings.machine().line };
    let mut placement = layouts.placement();
    let mut addresses = Addresses::new(dag, &placement, None);
    let mut nodes =
        vec![Vec::from_iter(stages.fills.iter().copied().map(Node::Fill)); request.settings.units.len()];
    let (mut price, mut costs, mut is_read) = (Price::default(), Vec::new(), vec![false; dag.tensors.len()]);
    for stage in &stages.list {
        let site = Site::new(request, stage, &addresses, &is_read);
        let (offers, own) = offers(&site);
        costs.push(own);
        let taken = &offers[0];
        price.add(&taken.price, 1.0);
        request
            .settings
            .units
            .iter()
            .zip(&mut nodes)
            .for_each(|(unit, nodes)| nodes.push((taken.node)(unit)));
        drop(offers);
        drop(site);
        stage.operands(dag).for_each(|tensor| is_read[tensor] = true);
        if let Some((tensor, order)) = nodes[0].last().and_then(|node| narrow::streamed(dag, node)) {
            layouts.orders[tensor] = Some(order);
            placement = layouts.placement();
            addresses = Addresses::new(dag, &placement, None);
        }
    }
    let ranking = ranking(&costs);
    let checked = checked(request, placement, nodes.into_iter().map(Node::Sequence).collect())?;
    Ok(Planned { checked, price, ranking })
}

/// The offers for a stage with the one to take first, and their costs with the cheapest first.
fn offers<'a>(site: &'a Site<'a>) -> (Vec<Offer<'a>>, Vec<(&'static str, f64)>) {
    let offer = |shape: &&'static Shape| Some((shape.name, (shape.offer)(site)?));
    let mut offers: Vec<(&str, Offer)> = stage_shapes().par_iter().filter_map(offer).collect();
    offers.sort_by(|a, b| a.1.price.cycles.total_cmp(&b.1.price.cycles));
    let costs = offers.iter().map(|(name, offer)| (*name, offer.price.cycles)).collect();
    offers.sort_by_key(|offer| Some(offer.0) != site.request.settings.preferred());
    (offers.into_iter().map(|offer| offer.1).collect(), costs)
}

/// Plans a routine tile by tile, if it is one stage that needs no fill.
fn in_frame(request: Request) -> Result<Option<Planned>> {
    let (dag, stages) = (&**request.dag, Stages::of(request.dag));
    let (Some(framing), [stage], []) = (request.framing, &stages.list[..], &stages.fills[..]) else {
        return Ok(None);
    };
    let placement = Placement::plain(dag, request.settings.machine().line);
    let (addresses, is_read) =
        (Addresses::new(dag, &placement, Some(framing)), vec![true; dag.tensors.len()]);
    let site = Site::new(request, stage, &addresses, &is_read);
    let (offers, costs) = offers(&site);
    let tiled = |node: Node| {
        let mut last = None;
        node.visit_runs(&mut |run| last = Some(run.clone()));
        let Run { series, .. } = last.expect("a stage has rows");
        let tile_of = |block| {
            framing.frame.tile(dag.tensors[stage.target].offset(series.blocks.get(block).targets[0]) as usize)
        };
        let tiles = Vec::from_iter((0..series.blocks.len()).map(tile_of));
        let blocks =
            |tile: usize| tiles.partition_point(|&own| own < tile)..tiles.partition_point(|&own| own <= tile);
        let tile = |blocks: Range<usize>| {
            Node::Tile(Vec::from_iter((!blocks.is_empty()).then(|| Node::run(&series, blocks))))
        };
        Node::Sequence((0..framing.frame.slots.len()).map(blocks).map(tile).collect())
    };
    let roots = request.settings.units.iter().map(|unit| tiled((offers[0].node)(unit))).collect();
    let checked = checked(request, placement.clone(), roots)?;
    Ok(Some(Planned { checked, price: offers[0].price.clone(), ranking: ranking(&[costs]) }))
}

/// The tensors that lie in the order of use.
struct Layouts<'a> {
    dag: &'a Dag,
    orders: Vec<Option<Vec<NodeId>>>,
    line: u64,
}

impl Layouts<'_> {
    fn placement(&self) -> Placement {
        let lines = |order: &Vec<NodeId>| -> Lists<NodeId> {
            order.chunks(self.line as usize).map(|line| line.iter().copied()).collect()
        };
        Placement::new(self.dag, self.line, |tensor| self.orders[tensor].as_ref().map(lines))
    }
}

fn checked(request: Request, placement: Placement, roots: Vec<Node>) -> Result<Checked, Diagnostic> {
    let placement = Arc::new(placement);
    let plan = |(root, unit)| Plan {
        placement: Arc::clone(&placement),
        vector: request.vector(unit),
        framing: request.framing.cloned(),
        root,
    };
    Checked::new(request.dag, roots.into_iter().zip(request.settings.units).map(plan).collect())
}

/// `costs` has the offers for each stage, the cheapest first.
fn ranking(costs: &[Vec<(&'static str, f64)>]) -> Vec<(&'static str, f64)> {
    let total = |name: &str| -> f64 {
        costs.iter().map(|offers| offers.iter().find(|offer| offer.0 == name).unwrap_or(&offers[0]).1).sum()
    };
    let fitting = shapes().filter(|&name| costs.iter().flatten().any(|offer| offer.0 == name));
    let mut ranking: Vec<_> = fitting.map(|name| (name, total(name))).collect();
    ranking.sort_by(|a, b| a.1.total_cmp(&b.1));
    ranking
}

/// Refuses a forced shape that is not among those of a plan.
pub(crate) fn require_shape(forced: Option<&str>, ranking: &[(&str, f64)]) -> Result<(), Diagnostic> {
    let Some(name) = forced.filter(|&name| !ranking.iter().any(|offer| offer.0 == name)) else {
        return Ok(());
    };
    let fitting: Vec<&str> = ranking.iter().map(|offer| offer.0).collect();
    let fault = if shapes().any(|known| known == name) {
        Diagnostic::new(format!("the shape `{name}` fits no statement of this kernel"))
    } else {
        Diagnostic::new(format!("no shape is called `{name}`")).suggesting(name, shapes())
    };
    Err(if fitting.is_empty() {
        fault
    } else {
        fault.with_note(format!("these fit: {}", fitting.join(", ")))
    })
}
