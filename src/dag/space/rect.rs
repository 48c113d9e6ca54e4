//! Boxes of integer points: of a tensor's elements, or of a statement's iterations.

use std::fmt;
use std::ops::{Deref, DerefMut};

use smallvec::SmallVec;

use crate::check::{Affine, Guard};

/// A half-open range, `[start, end]`, in each dimension.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Rect(SmallVec<[[i64; 2]; 4]>);

impl Deref for Rect {
    type Target = [[i64; 2]];

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl DerefMut for Rect {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
}

impl FromIterator<[i64; 2]> for Rect {
    fn from_iter<I: IntoIterator<Item = [i64; 2]>>(ranges: I) -> Self {
        Self(ranges.into_iter().collect())
    }
}

/// As in a trace: `[0:256,8:16]`.
impl fmt::Display for Rect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("[")?;
        for (dimension, [start, end]) in self.iter().enumerate() {
            write!(f, "{}{start}:{end}", if dimension == 0 { "" } else { "," })?;
        }
        f.write_str("]")
    }
}

impl Rect {
    pub fn is_void(&self) -> bool {
        self.iter().any(|[start, end]| start >= end)
    }

    pub fn length(&self, dimension: usize) -> u64 {
        (self[dimension][1] - self[dimension][0]).max(0) as u64
    }

    /// Its points, or `u64::MAX` if they are more.
    pub fn volume(&self) -> u64 {
        (0..self.len()).map(|dimension| self.length(dimension)).fold(1, u64::saturating_mul)
    }

    pub fn with(&self, dimension: usize, range: [i64; 2]) -> Self {
        let mut other = self.clone();
        other[dimension] = range;
        other
    }

    /// The intersection, unless that is void.
    pub fn meet(&self, other: &Self) -> Option<Self> {
        let both: Self =
            self.iter().zip(other.iter()).map(|(a, b)| [a[0].max(b[0]), a[1].min(b[1])]).collect();
        (!both.is_void()).then_some(both)
    }

    /// The least box that holds both.
    pub fn hull(self, other: Self) -> Self {
        self.iter().zip(other.iter()).map(|(a, b)| [a[0].min(b[0]), a[1].max(b[1])]).collect()
    }

    pub fn holds(&self, other: &Self) -> bool {
        self.iter().zip(other.iter()).all(|(a, b)| a[0] <= b[0] && b[1] <= a[1])
    }

    /// Disjoint boxes that make up what `other` leaves of it.
    pub fn minus(&self, other: Option<&Self>) -> SmallVec<[Self; 2]> {
        let Some(both) = other.and_then(|other| self.meet(other)) else {
            return [self.clone()].into_iter().collect();
        };
        let (mut rest, mut pieces) = (self.clone(), SmallVec::new());
        for dimension in 0..self.len() {
            let sides = [[rest[dimension][0], both[dimension][0]], [both[dimension][1], rest[dimension][1]]];
            pieces.extend(
                sides.into_iter().filter(|side| side[0] < side[1]).map(|side| rest.with(dimension, side)),
            );
            rest[dimension] = both[dimension];
        }
        pieces
    }

    pub fn halves(&self, dimension: usize) -> [Self; 2] {
        let [start, end] = self[dimension];
        let middle = start + (end - start) / 2;
        [self.with(dimension, [start, middle]), self.with(dimension, [middle, end])]
    }

    /// The least and the greatest value of a form on a box that is not void.
    pub fn extremes(&self, form: &Affine) -> [i128; 2] {
        form.multiples.iter().fold([form.constant.into(); 2], |[least, most], &(index, factor)| {
            let [a, b] = [self[index][0], self[index][1] - 1].map(|end| i128::from(end) * i128::from(factor));
            [least + a.min(b), most + a.max(b)]
        })
    }

    /// Whether a guard is not sure to hold on a box that is not void.
    pub fn may_fail(&self, guard: &Guard) -> bool {
        let [least, most] = self.extremes(guard.value());
        if guard.bound().is_some() { least < 0 } else { least <= 0 && most >= 0 }
    }

    /// Visits its points in row-major order.
    pub fn visit_points<E>(&self, mut visit: impl FnMut(&[u32]) -> Result<(), E>) -> Result<(), E> {
        let mut at: SmallVec<[u32; 8]> = self.iter().map(|range| range[0] as u32).collect();
        let mut is_left = !self.is_void();
        while is_left {
            visit(&at)?;
            is_left = at.iter_mut().zip(self.iter()).rev().any(|(at, &[start, end])| {
                let goes_on = i64::from(*at) + 1 < end;
                *at = if goes_on { *at + 1 } else { start as u32 };
                goes_on
            });
        }
        Ok(())
    }
}
