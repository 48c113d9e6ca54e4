//! Statements that the compiler adds to a kernel. Each takes its place and its spans from one that was written.

use super::{Access, Affine, Condition, Formula, Joint, Part, Reach, Statement, Turn, Update};
use crate::error::Span;
use crate::tensor::{Binary, Value};

pub(super) fn part(like: &Part, turn: Turn, formula: Formula, accesses: Vec<Access>) -> Part {
    let (update, reach) = match turn {
        Turn::Reduce => (Update::Reduce(Binary::Add), Reach::Nonzero),
        _ => (Update::Assign, Reach::EveryElement),
    };
    Part {
        turn,
        update,
        reach,
        adds_entries: !accesses.is_empty(),
        formula,
        accesses,
        summed: 0,
        ..like.clone()
    }
}

/// A statement that is like another, but no `solve`, and has only the conditions that bear on these parts.
pub(super) fn plain(like: &Statement, target: Access, mut parts: Vec<Part>) -> Statement {
    parts.iter_mut().zip(0..).for_each(|(part, number)| part.number = number);
    let bears = |condition: &&Condition| {
        let reduced = condition.difference.indices() & !target.indices();
        parts.iter().any(|part| reduced & !part.summed == 0)
    };
    let conditions = like.conditions.iter().filter(bears).cloned().collect();
    Statement { solve: false, joint: Joint::Alone, target, parts, conditions, ..like.clone() }
}

/// `target = addends`.
pub(super) fn assignment(
    like: &Statement,
    target: Access,
    addends: impl IntoIterator<Item = Part>,
) -> Statement {
    let reset = part(&like.parts[0], Turn::First, Formula::Literal(Value::ZERO), Vec::new());
    Statement { reduction: Binary::Add, ..plain(like, target, [reset].into_iter().chain(addends).collect()) }
}

pub(super) fn access(tensor: usize, indices: &[usize], span: &Span) -> Access {
    Access {
        tensor,
        subscripts: indices.iter().map(|&index| Affine::index(index)).collect(),
        span: span.clone(),
    }
}
