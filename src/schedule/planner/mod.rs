//! Plans for a processor with registers and caches.
//!
//! [`stage`] regroups the terms by target. Each shape of [`wide`] and [`narrow`] makes an offer for a stage, and
//! [`price`] says which is the cheapest. [`system`] does the same for statements that are solved together. The shape of [`follow`] takes the whole kernel, in the order of a game.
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
mod system;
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
use stage::{Item, Stages};
use system::{Levels, System};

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
    stage_shapes().into_iter().map(|shape| shape.name).chain([system::COLUMNS, LOOPS, TRACE])
}

/// Plans the terms in the very order of a game.
pub(crate) fn in_order_of(settings: Settings, game: &Trace) -> Result<Planned> {
    let request = settings.of(&game.dag);
    let offer = follow::offer(request, game);
    let roots = request.settings.units.iter().map(|unit| (offer.node)(unit)).collect();
    let checked = checked(request, game.placement.clone(), roots)?;
    Ok(Planned { checked, ranking: vec![(TRACE, offer.price.cycles)], price: offer.price })
}

/// The offer that is taken for an item.
struct Taken {
    /// For each unit.
    nodes: Vec<Node>,
    price: Price,
    /// Those of all offers, the cheapest first.
    costs: Vec<(&'static str, f64)>,
}

impl Taken {
    /// The forced shape if that fits, and else the cheapest.
    fn among(request: Request, mut offers: Vec<(&'static str, Offer)>) -> Self {
        offers.sort_by(|a, b| a.1.price.cycles.total_cmp(&b.1.price.cycles));
        let costs = offers.iter().map(|(name, offer)| (*name, offer.price.cycles)).collect();
        offers.sort_by_key(|offer| Some(offer.0) != request.settings.preferred());
        let Offer { price, node } = offers.swap_remove(0).1;
        Self { nodes: request.settings.units.iter().map(node).collect(), price, costs }
    }

    fn is_without_stream(&self) -> bool {
        let mut streams = false;
        self.nodes[0].visit_runs(&mut |run| streams |= run.series.streamed().is_some());
        !streams
    }

    fn for_stage(site: &Site) -> Self {
        let offer = |shape: &&'static Shape| Some((shape.name, (shape.offer)(site)?));
        Self::among(site.request, stage_shapes().par_iter().filter_map(offer).collect())
    }
}

/// Plans one item after another.
pub(crate) fn by_stage(mut request: Request) -> Result<Planned> {
    let (dag, stages) = (&**request.dag, Stages::of(request.dag));
    let mut layouts = Layouts::new(dag, request.settings.machine().line);
    let (mut taken, mut is_settled) = (Vec::<Taken>::new(), vec![false; dag.tensors.len()]);
    request.room =
        stages.list.iter().any(|item| item.section.system.is_some()).then_some(system::STRAIGHT_ROOM);
    for (number, item) in stages.list.iter().enumerate() {
        taken.push(plan_item(request, item, &mut layouts, &is_settled));
        request.room = request.room.map(|room| room.saturating_sub(taken[number].nodes[0].unrolled()));
        if let Some((tensor, order)) = narrow::streamed(dag, &taken[number].nodes[0]) {
            layouts.set(tensor, order);
            // An earlier phase has written a temp that now lies otherwise.
            for (earlier, taken) in stages.list[..number].iter().zip(&mut taken) {
                if earlier.stages[0].target == tensor {
                    *taken = plan_item(request, earlier, &mut layouts, &vec![true; dag.tensors.len()]);
                }
            }
        }
        let is_rewritable = item.section.system.is_none() && taken[number].is_without_stream();
        for stage in &item.stages {
            stage
                .operands(dag)
                .chain((!is_rewritable).then_some(stage.target))
                .for_each(|tensor| is_settled[tensor] = true);
        }
    }
    let root = |unit: usize| {
        Node::in_phases(dag, &stages.fills, |phase| {
            let own = stages.list.iter().zip(&taken).filter(move |(item, _)| item.section.phase == phase);
            own.map(move |(_, taken)| taken.nodes[unit].clone())
        })
    };
    let checked = checked(request, layouts.placement, (0..request.settings.units.len()).map(root).collect())?;
    let mut price = Price::default();
    taken.iter().for_each(|taken| price.add(&taken.price, 1.0));
    Ok(Planned {
        checked,
        price,
        ranking: ranking(&Vec::from_iter(taken.into_iter().map(|taken| taken.costs))),
    })
}

/// A system lays out the temps that it starts.
fn plan_item(request: Request, item: &Item, layouts: &mut Layouts, is_settled: &[bool]) -> Taken {
    if item.section.system.is_none() {
        return Taken::for_stage(&Site::new(request, &item.stages[0], &layouts.addresses, is_settled));
    }
    let levels = Levels::of(request.dag, &item.stages);
    levels.layouts(request.dag, &item.stages).for_each(|(tensor, order)| layouts.set(tensor, order));
    let is_settled = vec![true; is_settled.len()];
    let system = System::new(request, &item.stages, levels, &layouts.addresses, &is_settled);
    Taken::among(request, system.offers())
}

/// Plans a routine tile by tile, if it is one stage that needs no fill.
fn in_frame(request: Request) -> Result<Option<Planned>> {
    let (dag, stages) = (&**request.dag, Stages::of(request.dag));
    let (Some(framing), [item], []) = (request.framing, &stages.list[..], &stages.fills[..]) else {
        return Ok(None);
    };
    let stage = &item.stages[0];
    let placement = Placement::plain(dag, request.settings.machine().line);
    let (addresses, is_settled) =
        (Addresses::new(dag, &placement, Some(framing)), vec![true; dag.tensors.len()]);
    let Taken { nodes, price, costs } = Taken::for_stage(&Site::new(request, stage, &addresses, &is_settled));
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
    let roots = nodes.into_iter().map(tiled).collect();
    let checked = checked(request, placement.clone(), roots)?;
    Ok(Some(Planned { checked, price, ranking: ranking(&[costs]) }))
}

/// Where the tensors lie, of which some do so in the order of use.
struct Layouts<'a> {
    orders: Vec<Option<Vec<NodeId>>>,
    placement: Placement,
    addresses: Addresses<'a>,
}

impl<'a> Layouts<'a> {
    fn new(dag: &'a Dag, line: u64) -> Self {
        let placement = Placement::plain(dag, line);
        Self {
            orders: vec![None; dag.tensors.len()],
            addresses: Addresses::new(dag, &placement, None),
            placement,
        }
    }

    fn set(&mut self, tensor: usize, order: Vec<NodeId>) {
        let (dag, line) = (self.addresses.dag, self.placement.line_size);
        self.orders[tensor] = Some(order);
        let lines = |order: &Vec<NodeId>| -> Lists<NodeId> {
            order.chunks(line as usize).map(|line| line.iter().copied()).collect()
        };
        self.placement = Placement::new(dag, line, |tensor| self.orders[tensor].as_ref().map(lines));
        self.addresses = Addresses::new(dag, &self.placement, None);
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
