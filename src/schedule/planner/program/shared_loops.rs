//! The loops that consecutive nests can share, with the [skew](crate::schedule::tiles::skew) of each.

use std::collections::BTreeMap;

use crate::check::{Access, Affine, members};
use crate::dag::outline::Nest;
use crate::machine::Tally;
use crate::plan::{Shift, Tiling};
use crate::schedule::tiles::skew::{self, Member};

/// A nest with its own choices.
pub(super) struct Tiled<'a> {
    pub op: usize,
    pub nest: &'a Nest,
    /// The target, and then the operands.
    pub accesses: Vec<Access>,
    pub tiling: Tiling,
    pub events: Tally,
}

impl Member for Tiled<'_> {
    fn accesses(&self) -> &[Access] {
        &self.accesses
    }

    fn distances(&self, subscript: &Affine, index: usize) -> Option<[i64; 2]> {
        self.nest.distances(subscript, index)
    }
}

impl Tiled<'_> {
    pub fn target(&self) -> usize {
        self.accesses[0].tensor
    }

    /// The axis of the first dimension of its target, or if that has none of the first operand that has one.
    pub fn lead(&self) -> Option<usize> {
        let first = self.accesses.iter().find(|access| access.indices() != 0)?;
        Some(first.subscripts.first()?.as_shifted_index()?.0)
    }
}

/// A loop that is legal for some nests.
#[derive(Clone)]
pub(super) struct Skewed {
    pub shifts: Vec<Shift>,
    /// The lags if it ran backwards.
    pub margins: Vec<u64>,
    /// For each array that follows it in all its accesses: the dimension, and the least and the greatest distance from the front.
    pub spreads: BTreeMap<usize, (usize, [i64; 2])>,
    /// The greatest distance of a subscript from its axis.
    pub reach: u64,
    /// Some nest reduces along it.
    pub reduces: bool,
}

impl Skewed {
    /// The loop over one axis of each nest.
    pub fn along(nests: &[Tiled], axes: &[usize]) -> Option<Self> {
        let all = Vec::from_iter(nests);
        let (lags, margins) = (skew::lags(&all, axes, false)?, skew::lags(&all, axes, true)?);
        let (mut spreads, mut reach, mut reduces) = (BTreeMap::new(), 0, false);
        for ((tiled, &axis), lag) in nests.iter().zip(axes).zip(&lags) {
            let written = tiled.nest.follows(&tiled.accesses[0], axis);
            reduces |= written.is_none();
            for access in &tiled.accesses {
                let own = tiled.nest.follows(access, axis);
                (tiled.nest.can_cut(axis)
                    && (access.tensor != tiled.target() || own == written || nests.len() == 1))
                    .then_some(())?;
                reach = own.iter().flat_map(|own| own.1).map(i64::unsigned_abs).fold(reach, u64::max);
                let own = own.map(|(dimension, ends)| (dimension, ends.map(|end| end - lag)));
                let spread = spreads.entry(access.tensor).or_insert(own);
                *spread = spread
                    .zip(own)
                    .filter(|(a, b)| a.0 == b.0)
                    .map(|((dimension, a), (_, b))| (dimension, [a[0].min(b[0]), a[1].max(b[1])]));
            }
        }
        let spreads =
            BTreeMap::from_iter(spreads.into_iter().filter_map(|(array, spread)| Some((array, spread?))));
        let users = |array: usize| {
            nests.iter().filter(|other| other.accesses.iter().any(|access| access.tensor == array)).count()
        };
        nests
            .iter()
            .all(|tiled| spreads.contains_key(&tiled.target()) || users(tiled.target()) == 1)
            .then_some(())?;
        let shifts = axes.iter().zip(lags).map(|(&index, lag)| Shift { index, lag }).collect();
        Some(Self {
            shifts,
            margins: margins.into_iter().map(|margin| margin as u64).collect(),
            spreads,
            reach,
            reduces,
        })
    }

    /// The loop over their leads if that is legal, and else any other.
    pub fn main(nests: &[Tiled]) -> Option<Self> {
        let leads: Option<Vec<usize>> = nests.iter().map(Tiled::lead).collect();
        leads
            .and_then(|leads| Self::along(nests, &leads))
            .or_else(|| Self::beside(nests, None).into_iter().next())
    }

    /// The loops over the axes that one has not taken.
    pub fn beside(nests: &[Tiled], taken: Option<&Self>) -> Vec<Self> {
        let free = |(number, tiled): (usize, &Tiled)| {
            let axes =
                members(tiled.nest.free() | tiled.nest.summed()).filter(|&axis| tiled.nest.can_cut(axis));
            axes.filter(|&axis| taken.is_none_or(|taken| taken.shifts[number].index != axis))
                .fold(0, |set, axis| set | 1 << axis)
        };
        let loops = skew::shared_loops(
            &Vec::from_iter(nests),
            &mut Vec::from_iter(nests.iter().enumerate().map(free)),
        );
        loops
            .iter()
            .filter_map(|shifts| Self::along(nests, &Vec::from_iter(shifts.iter().map(|shift| shift.index))))
            .collect()
    }

    pub fn most_lag(&self) -> u64 {
        self.shifts.iter().map(|shift| shift.lag as u64).max().unwrap_or(0)
    }
}
