//! Software prefetching (Mowry, Lam and Gupta, 1992) from a table. Only the rows that miss in an LRU model are asked
//! for.

use crate::dag::NodeId;
use crate::machine::Lru;
use crate::plan::{Blocks, Prefetch};
use crate::schedule::planner::offer::Site;
use crate::schedule::planner::product::Product;

/// How many blocks before its use a row is asked for: far enough for main memory.
const AHEAD: usize = 4;
/// Every block asks for equally many sources, so that no branch depends on it. This many times the mean number
/// of misses leaves room for bursts.
const HEADROOM: f64 = 1.25;

pub(super) fn of(site: &Site, product: &Product, blocks: &Blocks) -> Prefetch {
    let (dag, first) = (site.dag, site.dag.tensors[product.tensor].first);
    let bytes = site
        .request
        .second_cache()
        .unwrap_or(site.request.settings.machine().memory * dag.scalar.bytes() as u64);
    // The targets take their share of the cache.
    let trusted = bytes * 3 / 4;
    let mut cache = Lru::new(product.sources, trusted / site.request.row_bytes().max(1));
    let mut misses: Vec<(usize, NodeId)> = Vec::new();
    for (number, block) in blocks.iter().enumerate() {
        let terms =
            block.loops().filter(|(kind, _)| kind.step as usize == product.main).flat_map(|(_, terms)| terms);
        let sources = terms.map(|&term| dag.operands(term)[product.operand]);
        misses.extend(
            sources.filter(|node| cache.misses(node.index() - first.index(), 1)).map(|node| (number, node)),
        );
    }
    let rate = (HEADROOM * misses.len() as f64 / blocks.len() as f64).ceil() as usize;
    // From the end backwards, each miss takes the latest place that is early enough. Spare places repeat.
    let (mut rows, mut row) = (vec![first; blocks.len() * rate], misses.last().map_or(first, |miss| miss.1));
    for (place, asked) in rows.iter_mut().enumerate().rev() {
        if let Some((_, next)) = misses.pop_if(|(block, _)| place / rate + AHEAD <= *block) {
            row = next;
        }
        *asked = row;
    }
    Prefetch { ahead: AHEAD, tensor: product.tensor, rows }
}
