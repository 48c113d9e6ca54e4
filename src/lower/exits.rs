//! `until` in the code for a scratchpad. After a test that holds, it skips the arithmetic up to the end of the loop, but
//! makes all transfers, so every line is where the game has it.

use crate::ir::{Expr, IndexOp, Stmt, Type};

/// The segment at which the arithmetic goes on, or zero while it runs.
fn resumes() -> Expr {
    Expr::local("resumes", Type::Signed)
}

pub(super) fn declaration() -> Stmt {
    Stmt::Let(resumes(), Expr::Int(0))
}

pub(super) fn unless_skipped(body: Vec<Stmt>) -> Stmt {
    Stmt::If(resumes().op(IndexOp::Less, 1u64), body)
}

pub(super) fn enter(segment: Expr) -> Stmt {
    Stmt::If(segment.op(IndexOp::AtLeast, resumes()), vec![Stmt::Set(resumes(), Expr::Int(0))])
}

/// Skips up to the segment `exit` if `value` is not zero. No other test of the function has this `label`.
pub(super) fn test(value: Expr, exit: Expr, label: usize) -> Stmt {
    unless_skipped(vec![
        Stmt::Set(resumes(), exit),
        Stmt::Leave(value, label),
        Stmt::Set(resumes(), Expr::Int(0)),
        Stmt::Label(label),
    ])
}
