//! Strip-mined loops over the lanes, with remainders in ever narrower vectors.

use crate::ir::{Expr, IndexOp, Loop, Stmt, Type};
use crate::plan::{Cut, Piece};
use crate::tensor::Binary;

/// A run of lanes that is worked on at once.
#[derive(Clone, Debug)]
pub(super) struct Strip {
    /// Its first lane.
    pub start: Expr,
    pub pieces: Vec<Piece>,
}

impl Strip {
    fn new(cut: Cut, start: Expr, width: u64) -> Self {
        Self { start, pieces: cut.pieces(width as usize) }
    }

    /// One local for each piece.
    pub fn locals(&self, prefix: &str) -> Vec<Expr> {
        let local =
            |(n, piece): (usize, &Piece)| Expr::local(format!("{prefix}{n}"), Type::Value(piece.lanes));
        self.pieces.iter().enumerate().map(local).collect()
    }

    /// Each piece of the strip that starts at `pointer`.
    pub fn places(&self, pointer: &Expr) -> impl Iterator<Item = Expr> {
        self.pieces.iter().map(|piece| pointer.vector_at(piece.offset, piece.lanes))
    }
}

/// Runs `body` on strips that cover `width` lanes.
pub(super) fn cover(cut: Cut, width: &Expr, body: impl FnMut(&Strip) -> Vec<Stmt>) -> Vec<Stmt> {
    cover_in(cut, width, false, body)
}

/// The same for a width that may be known to be at `most` some number. Longer strips are left out, since gcc warns of what they would do.
pub(super) fn cover_at_most(
    cut: Cut,
    width: &Expr,
    most: Option<u64>,
    body: impl FnMut(&Strip) -> Vec<Stmt>,
) -> Vec<Stmt> {
    match most.filter(|&most| most < cut.full(None) && !matches!(width, Expr::Int(_))) {
        Some(most) => cover_rest(cut, width, (most + 1).next_power_of_two(), body),
        None => cover(cut, width, body),
    }
}

/// The same, where the full strips may be `parallel`.
pub(super) fn cover_in(
    cut: Cut,
    width: &Expr,
    parallel: bool,
    mut body: impl FnMut(&Strip) -> Vec<Stmt>,
) -> Vec<Stmt> {
    let (lane, fixed) = (Expr::index("lane"), if let Expr::Int(width) = *width { Some(width) } else { None });
    let full = cut.full(fixed);
    let mut code = match fixed {
        Some(0) => return Vec::new(),
        Some(width) if width <= full => return body(&Strip::new(cut, Expr::Int(0), width)),
        _ => vec![
            Loop::upto(&lane, round_down(width, full))
                .step(full)
                .parallel(parallel)
                .body(body(&Strip::new(cut, lane, full))),
        ],
    };
    code.extend(cover_rest(cut, width, full, body));
    code
}

/// Runs `body` on strips that cover the lanes after the last multiple of `unit`. For a dynamic width `unit`
/// is a power of two, and each lower bit of the width gets a strip.
pub(super) fn cover_rest(
    cut: Cut,
    width: &Expr,
    unit: u64,
    mut body: impl FnMut(&Strip) -> Vec<Stmt>,
) -> Vec<Stmt> {
    if let Expr::Int(fixed) = *width {
        let rest = (fixed % unit > 0).then(|| body(&Strip::new(cut, round_down(width, unit), fixed % unit)));
        return rest.map(Stmt::Block).into_iter().collect();
    }
    let part = |bit: u32| {
        let strip = Strip::new(cut, round_down(width, 2 << bit), 1 << bit);
        Stmt::If(width.clone().op(IndexOp::Mask, 1u64 << bit), body(&strip))
    };
    (0..unit.ilog2()).rev().map(part).collect()
}

/// The last multiple of `unit` up to `width`.
pub(super) fn round_down(width: &Expr, unit: u64) -> Expr {
    match *width {
        Expr::Int(width) => Expr::Int(width / unit * unit),
        _ if unit == 1 => width.clone(),
        _ => width.clone().op(IndexOp::Div, unit) * unit,
    }
}

/// Adds code that reduces the lanes of `values`, which are locals by falling width, to one element.
pub(super) fn reduce(op: Binary, values: &[Expr], code: &mut Vec<Stmt>) -> Expr {
    let mut values = values.to_vec();
    while values.len() > 1 || values[0].lanes() > 1 {
        let lanes = values[0].lanes();
        let (left, right) = if values.get(1).is_some_and(|next| next.lanes() == lanes) {
            (values.remove(0), values.remove(0))
        } else {
            let whole = values.remove(0);
            let half = |first: usize| match lanes / 2 {
                1 => whole.lane(first),
                half => Expr::Vector((first..first + half).map(|lane| whole.lane(lane)).collect()),
            };
            (half(0), half(lanes / 2))
        };
        let joined = Expr::local(format!("joined{}", code.len()), Type::Value(left.lanes()));
        code.push(Stmt::Let(joined.clone(), Expr::reduce(op, left, right)));
        values.insert(values.partition_point(|other| other.lanes() >= joined.lanes()), joined);
    }
    values.remove(0)
}
