//! Cache tiling of a sparse-times-dense product: row reordering by clustering, and column tiles (as in ASpT: Hong and
//! others, 2019).

use std::cmp::Reverse;

use super::row_blocks::{RowBlocking, RowBlocks, Visit};
use crate::lists::Lists;
use crate::schedule::planner::offer::{Offer, Site};
use crate::schedule::planner::product::{Entry, Product};
use crate::schedule::planner::sharing;

/// Slices sort this many neighbouring rows by length.
const SORTED_ROWS: usize = 256;
/// The share of the second cache that is given to the rows of a cluster or a band. Their sources and tables need the rest.
const SLOTS_PER_OUTER_ROW: usize = 4;
/// The same for a part of a cluster, and the first cache.
const SLOTS_PER_INNER_ROW: usize = 8;
/// Smaller clusters have too few rows of one length, and smaller parts share too little.
const LEAST_CLUSTER: usize = 64;
const LEAST_PART: usize = 8;
/// Each band loads all tiles again, which is little beside the visits of this many rows.
const LEAST_BAND: usize = 256;
/// Beyond this many bytes in a row, a loop that ends unforeseen costs less than a leap to another row.
const MOST_SORTED_BYTES: u64 = 256;
/// Rows that are shorter on average gain nothing by being split among tiles or masks.
const LONG_ROW: usize = 8;
/// With this many entries for a row in any cacheful of sources, tiles need no search.
const DENSE_TILE_ROW: usize = 4;
/// Threads get at least this many bands of tiles to share.
const TILED_BANDS: usize = 4;
/// The most lanes of a row that a cache is counted to hold. Wider rows are worked on in strips.
const MOST_ROW_LANES: u64 = 256;

/// How many rows the first cache holds.
fn slots(site: &Site) -> usize {
    (site.request.settings.machine().memory / site.request.width().clamp(1, MOST_ROW_LANES)) as usize
}

/// How many rows the second cache holds, if there is one.
fn outer_slots(site: &Site) -> Option<usize> {
    Some((site.request.second_cache()? / site.request.row_bytes().max(1)) as usize)
}

fn sorts_by_length(site: &Site) -> bool {
    site.request.row_bytes() <= MOST_SORTED_BYTES
}

/// The stage as a product, if it is worth the search that a shape needs, or if a shape is forced.
fn product_if<'a>(site: &'a Site, is_worth: impl Fn(&Product) -> bool) -> Option<&'a Product> {
    site.product.as_ref().filter(|product| site.request.settings.shape.is_some() || is_worth(product))
}

fn has_long_rows(product: &Product) -> bool {
    product.entries.items().len() >= LONG_ROW * product.rows()
}

/// Whole rows, group by group. Narrow ones are sorted by length in each group, so that a block's rows end together
/// and the processor foresees when.
fn by_length<'a>(site: &'a Site<'a>, product: &Product, groups: &Lists, shape: &'static str) -> Offer<'a> {
    let blocking = RowBlocking::slices(site);
    let (mut row_blocks, mut order) = (RowBlocks::new(site, product, blocking), Vec::new());
    for (number, group) in groups.iter().enumerate() {
        let start = order.len();
        order.extend(group);
        if sorts_by_length(site) {
            // Up and down in turn, so that lengths change little where two groups meet.
            let direction = if number % 2 == 0 { 1 } else { -1 };
            order[start..].sort_by_key(|&row| direction * product.entries[row as usize].len() as i64);
        }
        let left_over =
            if number + 1 < groups.len() && site.tiles.is_none() { order.len() % blocking.height } else { 0 };
        row_blocks.extend_whole(order.drain(..order.len() - left_over));
        row_blocks.end_tile();
    }
    row_blocks.offer(shape)
}

/// `stream`: rows in source order, which the processor's own prefetcher follows best, and prefetches for the rest.
pub(super) fn stream<'a>(site: &'a Site<'a>) -> Option<Offer<'a>> {
    let product = product_if(site, |_| site.scope.depth() > 0 || !sorts_by_length(site))?;
    let mut row_blocks =
        RowBlocks::new(site, product, RowBlocking { height: 1, ..RowBlocking::slices(site) });
    match &site.tiles {
        Some(tiles) => row_blocks.extend_whole(tiles.items().iter().copied()),
        None => row_blocks.extend_whole(0..product.rows() as u32),
    }
    Some(row_blocks.offer("stream"))
}

/// `slices`: rows nearly in source order, side by side with others of their length.
pub(super) fn slices<'a>(site: &'a Site<'a>) -> Option<Offer<'a>> {
    let product = product_if(site, |_| sorts_by_length(site))?;
    let groups = site.tiles.clone().unwrap_or_else(|| sharing::runs(product.rows(), SORTED_ROWS));
    Some(by_length(site, product, &groups, "slices"))
}

/// `clusters`: slices in an order that brings rows with the same sources together, at both levels of cache.
pub(super) fn clusters<'a>(site: &'a Site<'a>) -> Option<Offer<'a>> {
    let product =
        product_if(site, |product| product.sources_read > slots(site)).filter(|_| site.tiles.is_none())?;
    let capacity = (outer_slots(site).unwrap_or(slots(site)) / SLOTS_PER_OUTER_ROW).max(LEAST_CLUSTER);
    let mut clusters = sharing::clusters(site.request, product.rows(), &product.readers(), capacity);
    if outer_slots(site).is_some() {
        let part = (slots(site) / SLOTS_PER_INNER_ROW).max(LEAST_PART);
        clusters = sharing::within(site.request, &clusters, &product.sources_of(), part);
    }
    Some(by_length(site, product, &clusters, "clusters"))
}

/// `shared-N`: blocks of N rows, with a loop for each set of rows that share a source.
pub(super) fn shared<'a>(site: &'a Site<'a>, shape: &'static str, height: usize) -> Option<Offer<'a>> {
    let product = product_if(site, has_long_rows).filter(|product| product.others.is_empty())?;
    let mut row_blocks = RowBlocks::new(site, product, RowBlocking { height, shares: true, revisits: false });
    let blocks = match &site.tiles {
        Some(tiles) => sharing::within(site.request, tiles, &product.sources_of(), height),
        None => sharing::clusters(site.request, product.rows(), &product.readers(), height),
    };
    for rows in blocks.iter() {
        row_blocks.extend_whole(rows.iter().copied());
    }
    Some(row_blocks.offer(shape))
}

/// `tiles`: each cacheful of sources stays while the parts of rows that lie in it pass by, in slices.
pub(super) fn tiles<'a>(site: &'a Site<'a>) -> Option<Offer<'a>> {
    let (slots, unit) = (slots(site), site.request.settings.unit());
    let product = product_if(site, |product| has_long_rows(product) && product.sources_read > slots)
        .filter(|_| site.tiles.is_none())?;
    let capacity = |share: f64| ((slots as f64 * share) as usize).max(1);
    let is_dense = product.entries.items().len().saturating_mul(slots)
        >= DENSE_TILE_ROW * product.rows() * product.sources;
    let tiles = if is_dense {
        sharing::runs(product.sources, capacity(unit.usable_cache))
    } else {
        sharing::clusters(
            site.request,
            product.sources,
            &product.sources_of(),
            capacity(unit.usable_cache_scattered),
        )
    };
    let tile_of = tiles.transposed(product.sources);
    let mut row_blocks =
        RowBlocks::new(site, product, RowBlocking { revisits: true, ..RowBlocking::slices(site) });
    let band_rows = product.rows().div_ceil(if site.request.settings.threads { TILED_BANDS } else { 1 });
    // Where every tile visits most rows, those of a band stay in the second cache.
    let kept_rows =
        outer_slots(site).filter(|_| is_dense).map(|slots| (slots / SLOTS_PER_OUTER_ROW).max(LEAST_BAND));
    for band in sharing::runs(product.rows(), band_rows.min(kept_rows.unwrap_or(usize::MAX))).iter() {
        add_band(site, &mut row_blocks, product, band, tile_of.items(), tiles.len());
        row_blocks.end_band();
    }
    Some(row_blocks.offer("tiles"))
}

fn add_band(
    site: &Site,
    row_blocks: &mut RowBlocks,
    product: &Product,
    band: &[u32],
    tile_of: &[u32],
    tiles: usize,
) {
    let tile_of = |entry: &Entry| tile_of[entry.source as usize] as usize;
    let mut entries: Lists<Entry> =
        band.iter().map(|&row| product.entries[row as usize].iter().copied()).collect();
    for row in 0..band.len() {
        let range = entries.range(row);
        entries.items_mut()[range].sort_by_key(tile_of);
    }
    let mut visits = vec![Vec::new(); tiles];
    for (&row, whole) in band.iter().zip(entries.iter()) {
        for entries in whole.chunk_by(|a, b| tile_of(a) == tile_of(b)) {
            let (opens, closes) = (entries.first() == whole.first(), entries.last() == whole.last());
            visits[tile_of(&entries[0])].push(Visit { row, entries, opens, closes });
        }
    }
    for visits in &mut visits {
        if sorts_by_length(site) {
            visits.sort_by_key(|visit| Reverse(visit.entries.len()));
        }
        row_blocks.extend(visits);
        row_blocks.end_tile();
    }
    row_blocks.extend_whole(band.iter().copied().filter(|&row| product.entries[row as usize].is_empty()));
    row_blocks.end_tile();
}
