//! Signed arithmetic on axes and parameters: subscripts, guards and the bounds of loops.

use crate::check::{Affine, Extent, Guard, Interval};
use crate::ir::{Expr, IndexOp, Shared, Stmt, Type};

/// `at` has the value of each index.
pub(super) fn affine(value: &Affine, at: &[Expr]) -> Expr {
    let indices = value.multiples.iter().map(|&(index, factor)| (at[index].clone(), factor));
    let parameters = value
        .parameters
        .iter()
        .map(|&(number, factor)| (Expr::Shared(Shared::Size(number)).signed(), factor));
    let mut addends = Vec::from_iter(indices.chain(parameters).chain([(Expr::Int(1), value.constant)]));
    addends.sort_by_key(|addend| addend.1 < 0);
    addends.into_iter().fold(Expr::Int(0), |sum, (addend, factor)| {
        let multiple = addend * factor.unsigned_abs();
        if factor < 0 { sum - multiple } else { sum + multiple }
    })
}

pub(super) fn extent(extent: Extent) -> Expr {
    affine(&extent.affine(), &[])
}

/// The elements from one value of a dimension to the next, given the `later` dimensions.
pub(super) fn stride(later: &[Extent]) -> Expr {
    let (dynamic, fixed): (Vec<_>, Vec<_>) = later.iter().partition(|later| later.fixed().is_none());
    fixed.into_iter().chain(dynamic).fold(Expr::Int(1), |stride, &later| stride * extent(later))
}

/// The row-major offset of an element.
pub(super) fn offset(subscripts: impl IntoIterator<Item = Expr>, dimensions: &[Extent]) -> Expr {
    subscripts
        .into_iter()
        .zip(1..)
        .fold(Expr::Int(0), |offset, (at, next)| offset + at * stride(&dimensions[next..]))
}

/// The value of an expression that has only numbers.
fn known(expr: &Expr) -> Option<i128> {
    match expr {
        Expr::Int(number) => Some((*number).into()),
        Expr::Index(IndexOp::Add, left, right) => Some(known(left)? + known(right)?),
        Expr::Index(IndexOp::Sub, left, right) => Some(known(left)? - known(right)?),
        Expr::Index(IndexOp::Mul, left, right) => known(left)?.checked_mul(known(right)?),
        Expr::Index(IndexOp::Div, left, right) => known(left)?.checked_div(known(right)?),
        _ => None,
    }
}

pub(super) fn less(left: Expr, right: Expr) -> Expr {
    match known(&left).zip(known(&right)) {
        Some((left, right)) => Expr::Int((left < right).into()),
        None if left == right => Expr::Int(0),
        None => left.op(IndexOp::Less, right),
    }
}

pub(super) fn min(left: Expr, right: Expr) -> Expr {
    Expr::select(less(left.clone(), right.clone()), left, right)
}

pub(super) fn max(left: Expr, right: Expr) -> Expr {
    Expr::select(less(left.clone(), right.clone()), right, left)
}

pub(super) fn holds(guard: &Guard, at: &[Expr]) -> Expr {
    let value = affine(guard.value(), at);
    match (known(&value), guard) {
        (Some(known), Guard::NotNegative(_)) => Expr::Int((known >= 0).into()),
        (Some(known), Guard::NotZero(_)) => Expr::Int((known != 0).into()),
        (None, _) => {
            value.op(if guard.bound().is_some() { IndexOp::AtLeast } else { IndexOp::Differs }, 0u64)
        }
    }
}

/// Joins conditions by `&&`, or with `any` by `||`.
pub(super) fn join(conditions: impl IntoIterator<Item = Expr>, any: bool) -> Expr {
    let (neutral, decisive) = (Expr::Int((!any).into()), Expr::Int(any.into()));
    let mut open = Vec::new();
    conditions
        .into_iter()
        .for_each(|each| open.extend(Some(each).filter(|each| *each != neutral && !open.contains(each))));
    if open.contains(&decisive) {
        return decisive;
    }
    open.into_iter()
        .reduce(|all, next| all.op(if any { IndexOp::Or } else { IndexOp::And }, next))
        .unwrap_or(neutral)
}

pub(super) fn only_if(condition: Expr, body: Vec<Stmt>) -> Stmt {
    match condition {
        Expr::Int(0) => Stmt::Block(Vec::new()),
        Expr::Int(_) => Stmt::Block(body),
        _ => Stmt::If(condition, body),
    }
}

/// Makes locals whose names differ.
#[derive(Default)]
pub(super) struct Names(usize);

impl Names {
    pub fn fresh(&mut self, label: &str, kind: Type) -> Expr {
        self.0 += 1;
        Expr::local(format!("{label}{}", self.0), kind)
    }

    /// A number, or a local that has this value.
    pub fn bind(&mut self, label: &str, value: Expr, code: &mut Vec<Stmt>) -> Expr {
        if matches!(value, Expr::Int(_) | Expr::Local(..) | Expr::Signed(_)) {
            return value;
        }
        let local = self.fresh(label, Type::Signed);
        code.push(Stmt::Let(local.clone(), value));
        local
    }

    /// The part of an interval that lies `within` a range, if one is given. The end is never before the start,
    /// and neither leaves that range.
    pub fn ends(
        &mut self,
        interval: &Interval,
        at: &[Expr],
        within: Option<&[Expr; 2]>,
        code: &mut Vec<Stmt>,
    ) -> [Expr; 2] {
        let end = |(value, divisor): &(Affine, i64)| {
            // C rounds towards zero, which matters only where both are below the start.
            let value = affine(value, at);
            if *divisor == 1 { value } else { value.op(IndexOp::Div, *divisor as u64) }
        };
        let mut fold = |label, first: Expr, others: &[(Affine, i64)], pick: fn(Expr, Expr) -> Expr| {
            others.iter().fold(first, |so_far, other| pick(self.bind(label, so_far, code), end(other)))
        };
        // A range that is given lies in the extent, so the ends that say no more than that are left out.
        let sides = [(&interval.lows, Affine::default()), (&interval.highs, interval.extent.affine())];
        let [low, high] =
            sides.map(|(ends, plain)| &ends[usize::from(within.is_none() || ends[0].0 == plain)..]);
        let [from, to] = within.cloned().unwrap_or_else(|| [end(&interval.lows[0]), end(&interval.highs[0])]);
        let (first, last) = (fold("from", from, low, max), fold("to", to.clone(), high, min));
        let is_whole = low.is_empty() && high.is_empty() && (within.is_some() || interval.is_whole());
        let mut first = self.bind("from", first, code);
        if within.is_some() && !low.is_empty() {
            first = self.bind("from", min(first, to), code);
        }
        let last = self.bind("to", last, code);
        let last = if is_whole { last } else { self.bind("to", max(last, first.clone()), code) };
        [first, last]
    }
}
