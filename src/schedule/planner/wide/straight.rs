//! The shape `straight` along a dense index: a whole routine on a strip of a batch, as straight-line code on vectors.

use std::sync::Arc;

use crate::machine::Profile;
use crate::plan::{Block, Blocks, Code, Head, Node};
use crate::schedule::planner::levels::Levels;
use crate::schedule::planner::offer::Offer;
use crate::schedule::planner::price::Scope;
use crate::schedule::planner::request::Request;
use crate::schedule::planner::stage::{Item, Stage};

/// Rows that wait for each other go level by level.
fn runs(request: Request, item: &Item) -> Vec<Node> {
    let levels = Levels::of(request.dag, &item.stages, true);
    let series = |(number, stage): (usize, &Stage)| {
        let (sets, mut blocks) = (levels.sets(number), Blocks::default());
        for &row in sets.items() {
            let (targets, terms) = (&[stage.rows[row as usize]], &Vec::from_iter(stage.terms_of(row)));
            blocks.push(Block { head: Head::scattered(stage.fresh), targets, passes: &[], terms });
        }
        let code = Code::Unrolled { literals: true, prefetch: None };
        (sets, Arc::new(stage.series("straight", code, &Arc::new(blocks))))
    };
    let all = Vec::from_iter(item.stages.iter().enumerate().map(series));
    let on_level = |level: usize| all.iter().map(move |(sets, series)| (series, sets.range(level)));
    let turns = (0..all[0].0.len()).flat_map(on_level).filter(|turn| !turn.1.is_empty());
    turns.map(|(series, blocks)| Node::run(series, blocks)).collect()
}

pub(in crate::schedule::planner) fn offer<'a>(request: Request<'a>, items: &[Item]) -> Offer<'a> {
    let body = Box::new(Node::Sequence(items.iter().flat_map(|item| runs(request, item)).collect()));
    let node = Node::Spans { span: request.dag.width(), parallel: false, body };
    Offer::new(&Scope::new(request, request.dag.term_ids()), move |_: &Profile| node.clone())
}
