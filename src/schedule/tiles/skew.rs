//! Finds the loops that several statements can share, and the skew that makes each legal (Wolf and Lam, 1991).
//!
//! A shared loop takes one index of each statement. Wherever two of them touch one tensor and one writes it, some
//! dimension must follow both indices at a bounded distance. The later statement then lags until it finds its elements
//! as the earlier one leaves them. Each loop is legal by itself, so any of them can be tiled, in any order.
//!
//! ```text
//! t[i] = u[i - 1] + u[i + 1];      lag 0
//! v[j] = t[j - 1] + t[j + 1];      lag 1
//! ```

use crate::check::{Access, Affine, IndexSet, members};
use crate::plan::Shift;

/// A statement, or a part of one.
pub(crate) trait Member {
    /// The target, and then the operands.
    fn accesses(&self) -> &[Access];
    /// The least and the greatest distance of a subscript from an index, if it follows that.
    fn distances(&self, subscript: &Affine, index: usize) -> Option<[i64; 2]>;
}

/// Whether two must keep their order.
pub(super) fn depend(a: &impl Member, b: &impl Member) -> bool {
    let writes = |a: &[Access], b: &[Access]| b.iter().any(|access| access.tensor == a[0].tensor);
    writes(a.accesses(), b.accesses()) || writes(b.accesses(), a.accesses())
}

/// For each two accesses to one tensor: whether one writes, and how far `later` may be ahead of `earlier` and behind it, if
/// some dimension follows both indices.
fn gaps<'a, M: Member>(
    (earlier, a): (&'a M, usize),
    (later, b): (&'a M, usize),
) -> impl Iterator<Item = (bool, Option<[i64; 2]>)> + 'a {
    let accesses = |member: &'a M| member.accesses().iter().enumerate();
    accesses(earlier).flat_map(move |(first, one)| {
        accesses(later).filter(|(_, other)| other.tensor == one.tensor).map(move |(second, other)| {
            let gaps = one.subscripts.iter().zip(&other.subscripts).filter_map(|(one, other)| {
                let (one, other) = (earlier.distances(one, a)?, later.distances(other, b)?);
                Some([other[1] - one[0], one[1] - other[0]])
            });
            (first == 0 || second == 0, gaps.min())
        })
    })
}

/// The least lags with which each member finds its elements as the earlier ones leave them, if the loop runs forwards,
/// or else if it runs backwards.
pub(crate) fn lags<M: Member>(all: &[&M], indices: &[usize], is_backward: bool) -> Option<Vec<i64>> {
    let mut lags: Vec<i64> = Vec::new();
    for (&own, &index) in all.iter().zip(indices) {
        let mut lag = 0;
        for ((&earlier, &other), behind) in all.iter().zip(indices).zip(&lags) {
            for (_, gap) in gaps((earlier, other), (own, index)).filter(|pair| pair.0) {
                lag = lag.max(behind + gap?[usize::from(is_backward)]);
            }
        }
        lags.push(lag);
    }
    Some(lags)
}

/// The loop that has this index of the first member, and otherwise the `free` indices that match most accesses.
fn grown<M: Member>(all: &[&M], free: &[IndexSet], seed: usize) -> Option<Vec<Shift>> {
    let mut chosen = vec![None; all.len()];
    chosen[0] = Some(seed);
    while chosen.contains(&None) {
        let matches = |member: usize, index: usize| {
            let others = all.iter().zip(&chosen).filter_map(|(&other, own)| Some((other, (*own)?)));
            let mut pairs = others.flat_map(|other| gaps(other, (all[member], index)));
            pairs.try_fold(
                0,
                |count, (writes, gap)| {
                    if gap.is_some() { Some(count + 1) } else { (!writes).then_some(count) }
                },
            )
        };
        let best = |member: usize| {
            let scored = members(free[member])
                .filter_map(|index| Some((matches(member, index).filter(|&count| count > 0)?, !index)));
            Some((member, !scored.max()?.1))
        };
        let (member, index) = (0..all.len()).filter(|&member| chosen[member].is_none()).find_map(best)?;
        chosen[member] = Some(index);
    }
    let indices = Vec::from_iter(chosen.into_iter().flatten());
    let lags = lags(all, &indices, false)?;
    Some(indices.into_iter().zip(lags).map(|(index, lag)| Shift { index, lag }).collect())
}

/// The loops that all members share, each with a shift for every member, in the order of the first one's target. They
/// take their indices from those that are `free`.
pub(crate) fn shared_loops<M: Member>(all: &[&M], free: &mut [IndexSet]) -> Vec<Vec<Shift>> {
    let in_target =
        all[0].accesses()[0].subscripts.iter().flat_map(|at| &at.multiples).map(|multiple| multiple.0);
    let mut loops = Vec::new();
    for seed in in_target.chain(members(free[0])) {
        if let Some(shifts) = (free[0] >> seed & 1 == 1).then(|| grown(all, free, seed)).flatten() {
            free.iter_mut().zip(&shifts).for_each(|(free, shift)| *free &= !(1 << shift.index));
            loops.push(shifts);
        }
    }
    loops
}
