//! The tree of a plan as code. Each outermost loop and each series gets a function to itself.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::builder::Builder;
use super::driver::{Driver, Setting};
use super::strips::{self, Strip, round_down};
use super::unrolled::{self, Span};
use super::{straight, tape};
use crate::ir::{Expr, IndexOp, Loop, Stmt};
use crate::plan::{Code, Node, Plan, Run};

pub(super) fn code(builder: &mut Builder, tapes: &mut tape::Made, plan: &Plan) -> Vec<Stmt> {
    let (width, mut body) = (builder.width(), Vec::new());
    for leaves in groups(&leaves(&plan.root)) {
        let mut setting = Setting { tapes, span: None };
        let code = match leaves[0] {
            Node::Fill(tensor) => vec![builder.fill(*tensor)],
            Node::Run(_) if leaves.iter().all(|leaf| is_unrolled(leaf)) => {
                unrolled::calls(builder, None, &runs(leaves))
            }
            Node::Strips { cut, rest, parallel, body } => {
                let drivers = drivers(builder, &mut setting, body);
                let on = |strip: &Strip| run_all(&drivers, Some(strip));
                if *rest {
                    strips::cover_rest(*cut, &width, plan.vector, on)
                } else {
                    strips::cover_in(*cut, &width, *parallel, on)
                }
            }
            Node::Spans { parallel: false, body, .. } if has_single_targets(body) => {
                let lane = Expr::index("lane");
                let calls = straight::calls(builder, &runs(&self::leaves(body)), &lane, plan.vector as usize);
                vec![Loop::upto(&lane, round_down(&width, plan.vector)).step(plan.vector).body(calls)]
            }
            Node::Spans { span, parallel, body } => {
                let covered = round_down(&width, plan.vector);
                let is_one = matches!(covered, Expr::Int(covered) if covered <= *span);
                let [first, end] = ["first", "end"].map(Expr::index);
                let bounds =
                    if is_one { [Expr::Int(0), covered.clone()] } else { [first.clone(), end.clone()] };
                setting.span = Some(Span { bounds, vector: plan.vector as usize });
                let mut calls = run_all(&drivers(builder, &mut setting, body), None);
                if !is_one {
                    let clip = Stmt::If(
                        end.clone().op(IndexOp::Greater, &covered),
                        vec![Stmt::Set(end.clone(), covered.clone())],
                    );
                    calls.splice(0..0, [Stmt::Let(end, first.clone() + *span), clip]);
                    calls = vec![Loop::upto(&first, &covered).step(*span).parallel(*parallel).body(calls)];
                }
                calls
            }
            _ => driver(builder, &mut setting, leaves).code(None),
        };
        if !code.is_empty() {
            body.push(builder.call("stage", Vec::new(), code));
        }
    }
    body
}

/// The code of one tile of a plan that has a sparse tiling.
pub(super) fn tile(builder: &mut Builder, tapes: &mut tape::Made, plan: &Plan, tile: &Expr) -> Vec<Stmt> {
    let parts = plan.root.children().iter().map(|tile| runs(&leaves(tile))).collect();
    Driver::new(builder, &mut Setting { tapes, span: None }, parts, false).part(tile, None)
}

fn runs(leaves: &[&Node]) -> Vec<Run> {
    leaves.iter().filter_map(|leaf| as_run(leaf).cloned()).collect()
}

/// What a node does in turn, with sequences and tiles opened up.
fn leaves(node: &Node) -> Vec<&Node> {
    match node {
        Node::Sequence(nodes) | Node::Tile(nodes) => nodes.iter().flat_map(leaves).collect(),
        _ => vec![node],
    }
}

fn has_single_targets(node: &Node) -> bool {
    let mut all = true;
    node.visit_runs(&mut |run| {
        all &= run.blocks.clone().all(|block| run.series.blocks.get(block).targets.len() == 1)
    });
    all
}

fn is_unrolled(node: &Node) -> bool {
    as_run(node).is_some_and(|run| matches!(run.series.code, Code::Unrolled { .. }))
}

fn as_run(node: &Node) -> Option<&Run> {
    if let Node::Run(run) = node { Some(run) } else { None }
}

/// The leaves that share one piece of code: the runs of a series, or of all series that take turns.
fn groups<'a, 'b>(leaves: &'a [&'b Node]) -> Vec<&'a [&'b Node]> {
    let series = |node: &Node| as_run(node).map(|run| Arc::as_ptr(&run.series));
    let mut groups = Vec::new();
    for runs in leaves.chunk_by(|a, b| series(a).and(series(b)).is_some()) {
        let turns = Vec::from_iter(runs.chunk_by(|a, b| series(a) == series(b)));
        let each_once = BTreeSet::from_iter(turns.iter().map(|turn| series(turn[0]))).len() == turns.len();
        groups.extend(if each_once { turns } else { vec![runs] });
    }
    groups
}

/// For a group that is runs, or one parallel node.
fn driver<'a>(builder: &mut Builder<'a>, setting: &mut Setting, group: &[&Node]) -> Driver<'a> {
    match group {
        [Node::Parallel(parts)] => {
            Driver::new(builder, setting, parts.iter().map(|part| runs(&leaves(part))).collect(), true)
        }
        _ => Driver::new(builder, setting, vec![runs(group)], false),
    }
}

/// For the body of a loop.
fn drivers<'a>(builder: &mut Builder<'a>, setting: &mut Setting, body: &Node) -> Vec<Driver<'a>> {
    groups(&leaves(body)).into_iter().map(|group| driver(builder, setting, group)).collect()
}

fn run_all(drivers: &[Driver], strip: Option<&Strip>) -> Vec<Stmt> {
    match drivers {
        [only] => only.code(strip),
        _ => drivers.iter().map(|driver| Stmt::Block(driver.code(strip))).collect(),
    }
}
