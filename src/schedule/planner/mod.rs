//! Plans for a processor with registers and caches.
//!
//! [`stage`] regroups the terms by target. Each shape of [`wide`] and [`narrow`] makes an offer for a stage, and
//! [`price`] says which is the cheapest. The shape of [`follow`] takes the whole kernel, in the order of a game.

mod follow;
mod narrow;
mod offer;
mod price;
mod product;
mod request;
mod sharing;
mod stage;
mod wide;

use std::sync::Arc;

use rayon::prelude::*;

use crate::dag::{Dag, NodeId, Placement};
use crate::error::{Diagnostic, Result};
use crate::game::Trace;
use crate::game::check::Checked;
use crate::lists::Lists;
use crate::plan::{Addresses, Node, Plan};
use offer::{Offer, Shape, Site};
pub(crate) use price::Price;
pub(crate) use request::{NOMINAL_WIDTH, Request};
use stage::Stages;

/// The shape that follows a game.
pub(crate) const TRACE: &str = "trace";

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
    stage_shapes().into_iter().map(|shape| shape.name).chain([TRACE])
}

/// Plans the terms in the very order of a game, whose DAG takes the place of the request's.
pub(crate) fn in_order_of(request: Request, game: &Trace) -> Result<Planned> {
    let request = Request { dag: &game.dag, ..request };
    let offer = follow::offer(request, game);
    let roots = request.units.iter().map(|unit| (offer.node)(unit)).collect();
    let checked = checked(request, game.placement.clone(), roots)?;
    Ok(Planned { checked, ranking: vec![(TRACE, offer.price.cycles)], price: offer.price })
}

/// Gives each stage the forced shape if that fits, and else the cheapest.
pub(crate) fn by_stage(request: Request) -> Result<Planned> {
    let (dag, stages) = (&**request.dag, Stages::of(request.dag));
    let mut layouts = Layouts { dag, orders: vec![None; dag.tensors.len()], line: request.machine().line };
    let mut placement = layouts.placement();
    let mut addresses = Addresses::new(dag, &placement);
    let mut nodes = vec![Vec::from_iter(stages.fills.iter().copied().map(Node::Fill)); request.units.len()];
    let (mut price, mut costs, mut is_read) = (Price::default(), Vec::new(), vec![false; dag.tensors.len()]);
    for stage in &stages.list {
        let site = Site::new(request, stage, &addresses, &is_read);
        let offer = |shape: &&'static Shape| Some((shape.name, (shape.offer)(&site)?));
        let mut offers: Vec<(&str, Offer)> = stage_shapes().par_iter().filter_map(offer).collect();
        offers.sort_by(|a, b| a.1.price.cycles.total_cmp(&b.1.price.cycles));
        costs.push(Vec::from_iter(offers.iter().map(|(name, offer)| (*name, offer.price.cycles))));
        let taken =
            &offers[offers.iter().position(|offer| Some(offer.0) == request.preferred()).unwrap_or(0)].1;
        price.add(&taken.price);
        request.units.iter().zip(&mut nodes).for_each(|(unit, nodes)| nodes.push((taken.node)(unit)));
        drop(offers);
        drop(site);
        stage.operands(dag).for_each(|tensor| is_read[tensor] = true);
        if let Some((tensor, order)) = nodes[0].last().and_then(|node| narrow::streamed(dag, node)) {
            layouts.orders[tensor] = Some(order);
            placement = layouts.placement();
            addresses = Addresses::new(dag, &placement);
        }
    }
    let ranking = ranking(&costs);
    if let Some(name) = request.shape.filter(|&name| !ranking.iter().any(|offer| offer.0 == name)) {
        return Err(refusal(name, &ranking).into());
    }
    let checked = checked(request, placement, nodes.into_iter().map(Node::Sequence).collect())?;
    Ok(Planned { checked, price, ranking })
}

impl Planned {
    /// This plan, with the shapes of another among its alternatives.
    pub fn beside(mut self, other: &Self) -> Self {
        self.ranking.extend(&other.ranking);
        self.ranking.sort_by(|a, b| a.1.total_cmp(&b.1));
        self
    }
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
    let plan = |(root, unit)| Plan { placement: Arc::clone(&placement), vector: request.vector(unit), root };
    Checked::new(request.dag, roots.into_iter().zip(request.units).map(plan).collect())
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

fn refusal(name: &str, ranking: &[(&str, f64)]) -> Diagnostic {
    let fitting: Vec<&str> = ranking.iter().map(|offer| offer.0).collect();
    let fault = if shapes().any(|known| known == name) {
        Diagnostic::new(format!("the shape `{name}` fits no statement of this kernel"))
    } else {
        Diagnostic::new(format!("no shape is called `{name}`")).suggesting(name, shapes())
    };
    if fitting.is_empty() { fault } else { fault.with_note(format!("these fit: {}", fitting.join(", "))) }
}
