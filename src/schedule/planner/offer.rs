//! A shape looks at one stage's structure and makes an offer, or declines. To add one, write its function and
//! list it in the `SHAPES` of its folder.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::price::{Price, Scope};
use super::product::Product;
use super::request::Request;
use super::stage::Stage;
use crate::dag::Dag;
use crate::lists::Lists;
use crate::machine::Profile;
use crate::plan::{Addresses, Blocks, Node, Series, TiledFormals};

/// With threads, work is cut into this many bands of equal weight: enough to share among many.
const BANDS: usize = 256;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Priced {
    /// It is asked about the whole stage, and declines or takes samples of its own.
    All,
    /// Some that follow each other.
    InOrder,
    /// Some that read the same elements, since it would bring those together.
    Clustered,
}

pub(super) struct Shape {
    /// What `--shape` calls it.
    pub name: &'static str,
    /// On which rows of a large stage it is priced.
    pub rows: Priced,
    pub offer: for<'a> fn(&'a Site<'a>) -> Option<Offer<'a>>,
}

/// A stage, with all that a shape may look at.
pub(super) struct Site<'a> {
    pub request: Request<'a>,
    pub dag: &'a Dag,
    pub stage: &'a Stage,
    pub addresses: &'a Addresses<'a>,
    /// For each tensor, whether an earlier stage depends on its layout for good.
    pub is_settled: &'a [bool],
    pub scope: Scope<'a>,
    pub product: Option<Product>,
    /// The rows in an order for the cache, once a shape has asked for it.
    pub clustered: OnceLock<Vec<u32>>,
    /// The sets of rows that the tapes run, once one has chosen them.
    pub sets: OnceLock<Arc<Lists>>,
    /// With a sparse tiling, the rows of each tile in its order. No block may hold rows of two.
    pub tiles: Option<Lists>,
}

impl<'a> Site<'a> {
    pub fn new(
        request: Request<'a>,
        stage: &'a Stage,
        addresses: &'a Addresses<'a>,
        is_settled: &'a [bool],
    ) -> Self {
        let scope = Scope::new(request, stage.terms.iter().flat_map(|terms| terms.items()).copied());
        Self::within(scope, request, stage, addresses, is_settled)
    }

    /// The site of a [sample](Stage::sample) of its stage.
    pub fn of_sample(&self, (stage, scale): &'a (Stage, f64)) -> Self {
        let mut scope = self.scope.clone();
        scope.scale = *scale;
        Self::within(scope, self.request, stage, self.addresses, self.is_settled)
    }

    fn within(
        scope: Scope<'a>,
        request: Request<'a>,
        stage: &'a Stage,
        addresses: &'a Addresses<'a>,
        is_settled: &'a [bool],
    ) -> Self {
        let product = Product::of(request.dag, stage);
        let tiles = request.tiled.map(|TiledFormals { tiling, .. }| {
            let offset =
                |row: u32| request.dag.tensors[stage.target].offset(stage.rows[row as usize]) as usize;
            let mut rows = Vec::from_iter(0..stage.rows.len() as u32);
            rows.sort_unstable_by_key(|&row| tiling.ranks[offset(row)]);
            Lists::grouped(tiling.slots.len(), rows.iter().map(|&row| (tiling.tile(offset(row)), row)))
        });
        Self {
            request,
            tiles,
            dag: request.dag,
            stage,
            addresses,
            is_settled,
            scope,
            product,
            clustered: OnceLock::new(),
            sets: OnceLock::new(),
        }
    }
}

/// One way to run a stage.
pub(super) struct Offer<'a> {
    pub price: Price,
    /// Its part of the plan for a unit.
    pub node: Box<dyn Fn(&Profile) -> Node + Send + 'a>,
}

impl<'a> Offer<'a> {
    pub fn new(scope: &Scope, node: impl Fn(&Profile) -> Node + Send + 'a) -> Self {
        Self { price: scope.price(&node), node: Box::new(node) }
    }

    pub fn or(self, other: Self) -> Self {
        if other.price.cycles < self.price.cycles { other } else { self }
    }
}

/// Where a series is cut, by the numbers of blocks. Each list starts with zero and ends with their count.
#[derive(Clone, Debug, Default)]
pub(super) struct Cuts {
    /// Empty if it has no tiles.
    pub tiles: Vec<usize>,
    /// Empty if it runs on one thread.
    pub bands: Vec<usize>,
}

impl Cuts {
    /// Bands of equal work, for blocks that are independent.
    pub fn even_bands(blocks: &Blocks) -> Vec<usize> {
        let weights = blocks.iter().map(|block| block.targets.len() + block.terms.len());
        let (total, mut starts, mut sum) = (weights.clone().sum::<usize>(), vec![0], 0);
        for (weight, end) in weights.zip(1..) {
            sum += weight;
            if sum * BANDS / total > (sum - weight) * BANDS / total {
                starts.push(end);
            }
        }
        starts
    }

    pub fn node(&self, series: Series) -> Node {
        let series = Arc::new(series);
        if self.bands.is_empty() {
            return self.band(&series, 0..series.blocks.len());
        }
        Node::Parallel(self.bands.windows(2).map(|band| self.band(&series, band[0]..band[1])).collect())
    }

    fn band(&self, series: &Arc<Series>, blocks: Range<usize>) -> Node {
        if self.tiles.is_empty() {
            return Node::run(series, blocks);
        }
        let parts = self.tiles.windows(2).map(|tile| tile[0].max(blocks.start)..tile[1].min(blocks.end));
        Node::Sequence(
            parts
                .filter(|part| !part.is_empty())
                .map(|part| Node::Tile(vec![Node::run(series, part)]))
                .collect(),
        )
    }
}
