//! `straight`: one statement for each term, with its positions and consts written in. It reads no table and
//! takes no branch, which pays while the code fits the processor's cache of decoded instructions.

use std::sync::Arc;

use crate::plan::{Block, Blocks, Code, Head};
use crate::schedule::planner::offer::{Cuts, Offer, Site};

/// The C compiler takes up to a third of a millisecond for each statement.
const MOST_WORK: usize = 9000;

pub(super) fn offer<'a>(site: &'a Site<'a>) -> Option<Offer<'a>> {
    let (dag, stage) = (site.dag, site.stage);
    if dag.lanes.is_some() || site.tiles.is_some() || site.request.unrolled + stage.rows.len() > MOST_WORK {
        return None;
    }
    let mut blocks = Blocks::default();
    for (&target, row) in stage.rows.iter().zip(0..) {
        let terms = &Vec::from_iter(stage.terms_of(row));
        blocks.push(Block { head: Head::scattered(stage.fresh), targets: &[target], passes: &[], terms });
    }
    let series =
        stage.series("straight", Code::Unrolled { literals: true, prefetch: None }, &Arc::new(blocks));
    let node = Cuts::default().node(series);
    Some(Offer::new(&site.scope, move |_| node.clone()))
}
