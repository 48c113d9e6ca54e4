//! The recursion: each domain is dissected, or ordered greedily where that takes fewer multiplications.

use rayon::prelude::*;

use super::coarsen::Level;
use super::graph::{Domain, Graph};
use super::greedy::{self, Score};
use super::quotient::Order;
use super::{reduce, separator};
use crate::lists::Lists;

/// A domain of so many vertices is not dissected.
const LEAF: usize = 100;
const DEEPEST: usize = 64;
/// A greedy order is set against a dissection only in domains with at least this fraction of the graph.
const CONTESTED: usize = 16;
/// Further scores are tried on a whole component if the first comes close, with columns about this short.
const SHORT_COLUMN: u128 = 256;

/// Where a domain lies in the recursion.
#[derive(Clone, Copy)]
struct Place {
    /// The vertices of the whole graph.
    total: usize,
    /// Zero for a component of the graph.
    depth: usize,
    /// How many separators in a row have left nearly all of their domain in this one.
    stalls: usize,
}

struct Found {
    order: Order,
    is_greedy: bool,
}

/// Dense rows serve as the first separator.
pub(super) fn order(graph: Graph) -> Vec<u32> {
    let (dense, place) = (reduce::dense(&graph), Place { total: graph.len(), depth: 0, stalls: 0 });
    split(&Domain::whole(graph), &dense, |_| place).order.vertices
}

/// The cost of a domain's columns depends on no order but its own, so each can choose for itself.
fn connected(domain: &Domain, place: Place) -> Found {
    let greedy = |score| greedy::order(domain, Lists::default(), score);
    let share = place.total / domain.graph.len();
    let Some(separator) = separate(domain, place, share) else {
        return Found { order: greedy(Score::MeanFill), is_greedy: true };
    };
    let most = domain.graph.total_weight() / 8 * 7;
    let nested = split(domain, &separator, |part| {
        let stalls = if part.graph.total_weight() > most { place.stalls + 1 } else { 0 };
        Place { depth: place.depth + 1, stalls, ..place }
    });
    if place.depth > 0 && !(nested.is_greedy && share <= CONTESTED) {
        return Found { is_greedy: false, ..nested };
    }
    let mut best = greedy(Score::MeanFill);
    let is_quick = best.cost <= u128::from(domain.graph.total_weight()) * SHORT_COLUMN.pow(2);
    if place.depth == 0 && is_quick && 5 * best.cost <= 6 * nested.order.cost {
        best = [Score::Fill, Score::Degree].map(greedy).into_iter().fold(best, Order::cheaper);
    }
    Found { is_greedy: best.cost < nested.order.cost, order: nested.order.cheaper(best) }
}

fn separate(domain: &Domain, place: Place, share: usize) -> Option<Vec<u32>> {
    if domain.graph.len() <= LEAF || place.depth >= DEEPEST || place.stalls > 1 {
        return None;
    }
    let mut level = Level::finest(&domain.graph);
    // In a long and thin domain, the halo would draw one separator after another to its side.
    if place.stalls == 0 {
        level.add_halo(domain);
    }
    separator::find(&level, share)
}

/// Each component that the separator leaves, and then the separator. It counts as greedy if most of those are.
fn split(domain: &Domain, separator: &[u32], place: impl Fn(&Domain) -> Place + Sync) -> Found {
    let components = domain.graph.components(separator);
    let (parts, halos): (Vec<_>, Vec<_>) = domain.parts(&components).into_iter().unzip();
    let found: Vec<_> = parts.into_par_iter().map(|part| connected(&part, place(&part))).collect();
    let (mut order, mut greedy) = (Order::default(), 0);
    for (found, component) in found.iter().zip(components.iter()) {
        order.append(&found.order, component);
        greedy += usize::from(found.is_greedy) * component.len();
    }
    order.append(&last(domain, separator, &halos), separator);
    Found { order, is_greedy: 2 * greedy >= components.items().len() }
}

/// Orders a separator, once the subdomains have left their `halos` as cliques.
fn last(domain: &Domain, separator: &[u32], halos: &[Vec<u32>]) -> Order {
    let (graph, mut numbers) = domain.graph.induced(separator);
    numbers.extend((separator.len() as u32..).take(domain.halo.len()));
    let rim = separator.iter().map(|&vertex| domain.rim[vertex as usize].iter().copied()).collect();
    let cliques = halos.iter().map(|halo| halo.iter().map(|&vertex| numbers[vertex as usize])).collect();
    greedy::order(&Domain { graph, rim, halo: domain.halo.clone() }, cliques, Score::Degree)
}
