//! The plans for several vector units mostly differ in the widths of their strips alone, so one check serves them.

use std::sync::Arc;

use crate::plan::{Code, Node, Run, Series};

/// Whether two trees agree in all that the check looks at.
pub(super) fn are_alike(a: &Node, b: &Node) -> bool {
    let are_own_alike = match (a, b) {
        (Node::Sequence(_), Node::Sequence(_))
        | (Node::Tile(_), Node::Tile(_))
        | (Node::Parallel(_), Node::Parallel(_))
        | (Node::Spans { .. }, Node::Spans { .. }) => true,
        (Node::Strips { rest: a, .. }, Node::Strips { rest: b, .. }) => a == b,
        (Node::Fill(a), Node::Fill(b)) => a == b,
        (Node::Run(Run { series, blocks }), Node::Run(other)) => {
            *blocks == other.blocks && are_series_alike(series, &other.series)
        }
        _ => false,
    };
    let (a, b) = (a.children(), b.children());
    are_own_alike && a.len() == b.len() && a.iter().zip(b).all(|(a, b)| are_alike(a, b))
}

fn are_series_alike(Series { shape: _, target, steps, code, blocks }: &Series, other: &Series) -> bool {
    let is_code_alike = match (code, &other.code) {
        (Code::Rows { height: a, .. }, Code::Rows { height: b, .. }) => a == b,
        (Code::Tape { mirrors: a, .. }, Code::Tape { mirrors: b, .. }) => a == b,
        (Code::Unrolled { .. }, Code::Unrolled { .. }) => true,
        _ => false,
    };
    is_code_alike && *target == other.target && *steps == other.steps && Arc::ptr_eq(blocks, &other.blocks)
}
