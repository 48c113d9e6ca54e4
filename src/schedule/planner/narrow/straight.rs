//! `straight`: one statement for each term, with its positions and consts written in. It reads no table and
//! takes no branch, which pays while the code fits the processor's cache of decoded instructions.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::tiles;
use crate::plan::{Block, Blocks, Code, Head};
use crate::schedule::planner::offer::{Cuts, Offer, Site};

/// The C compiler takes up to a third of a millisecond for each statement.
const MOST_WORK: usize = 9000;
/// Its time grows with the square of a row, whose terms wait for each other anyway.
const LONGEST_ROW: usize = 1000;

pub(super) fn offer<'a>(site: &'a Site<'a>) -> Option<Offer<'a>> {
    let (dag, stage, request) = (site.dag, site.stage, site.request);
    let fits = request
        .room
        .map_or(request.unrolled + stage.rows.len() <= request.settings.most_unrolled(MOST_WORK), |room| {
            stage.work() <= room
        });
    let is_short = || {
        request.settings.shape.is_some()
            || (0..stage.rows.len() as u32).all(|row| stage.work_of(row) <= LONGEST_ROW)
    };
    if dag.lanes.is_some() || site.tiles.is_some() || !fits || !is_short() {
        return None;
    }
    // Rows that wait for each other go level by level, and each takes last what has come last.
    let rows = if stage.chained {
        tiles::levels(dag, stage).items().to_vec()
    } else {
        (0..stage.rows.len() as u32).collect()
    };
    let (mut blocks, mut finished) = (Blocks::default(), FxHashMap::default());
    for row in rows {
        let (target, mut terms) = (stage.rows[row as usize], Vec::from_iter(stage.terms_of(row)));
        if stage.chained {
            for commuting in terms.chunk_by_mut(|&a, &b| dag.commuting(a).and(dag.commuting(b)).is_some()) {
                commuting.sort_by_key(|&term| {
                    dag.reads(term).filter_map(|node| finished.get(&node).copied()).max()
                });
            }
            finished.insert(target, blocks.len());
        }
        blocks.push(Block {
            head: Head::scattered(stage.fresh),
            targets: &[target],
            passes: &[],
            terms: &terms,
        });
    }
    let series =
        stage.series("straight", Code::Unrolled { literals: true, prefetch: None }, &Arc::new(blocks));
    let node = Cuts::default().node(series);
    Some(Offer::new(&site.scope, move |_| node.clone()))
}
