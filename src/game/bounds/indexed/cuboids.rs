//! Sets of integer points as unions of cuboids: those that fill a polyhedron from inside, and the volume of a union.
//!
//! Both have a budget, and fall short of the true set when it ends.

use std::collections::BinaryHeap;

use crate::check::{Affine, IndexSet};

/// The first and the last value.
pub(super) type Ends = [i128; 2];
/// The ends in each dimension. It is never empty.
pub(super) type Cuboid = Vec<Ends>;

/// Beyond every value of a subscript or a condition.
pub(super) const UNBOUNDED: i128 = 1 << 110;

pub(super) fn length([first, last]: Ends) -> u128 {
    (last - first + 1).max(0) as u128
}

/// Saturates.
pub(super) fn product(factors: impl IntoIterator<Item = u128>) -> u128 {
    factors.into_iter().fold(1, u128::saturating_mul)
}

pub(super) fn volume(cuboid: &[Ends]) -> u128 {
    product(cuboid.iter().copied().map(length))
}

/// The least and the greatest value of a sum of multiples of indices.
pub(super) fn span(multiples: impl IntoIterator<Item = (usize, i64)>, cuboid: &[Ends]) -> Ends {
    multiples.into_iter().fold([0, 0], |[least, greatest], (index, factor)| {
        let [a, b] = cuboid[index].map(|end| end * i128::from(factor));
        [least + a.min(b), greatest + a.max(b)]
    })
}

/// The values of an index whose multiple lies between two ends.
fn divided([low, high]: Ends, factor: i64) -> Ends {
    let [low, high] = if factor > 0 { [low, high] } else { [-high, -low] };
    let divisor = i128::from(factor).abs();
    [-(-low).div_euclid(divisor), high.div_euclid(divisor)]
}

fn common(a: Ends, b: Ends) -> Ends {
    [a[0].max(b[0]), a[1].min(b[1])]
}

/// A sum of multiples of indices lies between two ends, or else outside them.
pub(super) struct Constraint {
    multiples: Vec<(usize, i64)>,
    ends: Ends,
    is_inside: bool,
}

impl Constraint {
    pub fn new(value: &Affine, ends: Ends, is_inside: bool) -> Self {
        let ends = ends.map(|end| end - i128::from(value.constant));
        Self { multiples: value.multiples.clone(), ends, is_inside }
    }

    pub fn indices(&self) -> IndexSet {
        self.multiples.iter().fold(0, |set, (index, _)| set | 1 << index)
    }

    pub fn holds_at(&self, at: &[u32]) -> bool {
        let sum = self.multiples.iter().map(|&(index, factor)| i128::from(factor) * i128::from(at[index]));
        (self.ends[0]..=self.ends[1]).contains(&sum.sum()) == self.is_inside
    }

    /// Whether it holds in all of a cuboid or in none of it, if its ends show that.
    pub fn verdict(&self, cuboid: &[Ends]) -> Option<bool> {
        let span = span(self.multiples.iter().copied(), cuboid);
        match common(span, self.ends) {
            inside if inside == span => Some(self.is_inside),
            inside if length(inside) == 0 => Some(!self.is_inside),
            _ => None,
        }
    }

    /// The constraint on the other indices under which this one holds for all values of `indices` in a cuboid.
    pub fn for_all(mut self, indices: IndexSet, cuboid: &[Ends]) -> Self {
        let is_gone = |multiple: &(usize, i64)| indices >> multiple.0 & 1 == 1;
        let [least, greatest] = span(self.multiples.iter().copied().filter(is_gone), cuboid);
        let [low, high] = self.ends;
        self.ends =
            if self.is_inside { [low - least, high - greatest] } else { [low - greatest, high - least] };
        self.multiples.retain(|multiple| !is_gone(multiple));
        self
    }

    fn span_beside(&self, index: usize, cuboid: &[Ends]) -> Ends {
        span(self.multiples.iter().copied().filter(|multiple| multiple.0 != index), cuboid)
    }

    /// Cuts off the values of each index at which it cannot hold. `None` if nothing is left.
    fn tighten(&self, cuboid: &mut [Ends]) -> Option<()> {
        for &(index, factor) in self.multiples.iter().filter(|_| self.is_inside) {
            let [least, greatest] = self.span_beside(index, cuboid);
            let possible = divided([self.ends[0] - greatest, self.ends[1] - least], factor);
            cuboid[index] = Some(common(cuboid[index], possible)).filter(|&left| length(left) > 0)?;
        }
        Some(())
    }

    /// Splits a cuboid without a verdict along the index that matters most. If the constraint holds for most of its
    /// values, as inside the padding of a convolution, the cut is where those end. Otherwise it is in the middle.
    fn split(&self, cuboid: Cuboid) -> [Cuboid; 2] {
        let width = |&&multiple: &&(usize, i64)| length(span([multiple], &cuboid));
        let &(index, factor) = self.multiples.iter().max_by_key(width).expect("a constant has a verdict");
        let ([least, greatest], whole) = (self.span_beside(index, &cuboid), cuboid[index]);
        let sure = common(whole, divided([self.ends[0] - least, self.ends[1] - greatest], factor));
        let cut = match self.is_inside && 2 * length(sure) >= length(whole) {
            true if sure[0] > whole[0] => sure[0] - 1,
            true => sure[1],
            false => whole[0] + (whole[1] - whole[0]) / 2,
        };
        let mut halves = [cuboid.clone(), cuboid];
        (halves[0][index][1], halves[1][index][0]) = (cut, cut + 1);
        halves
    }
}

/// Disjoint cuboids within `whole` in which all constraints hold. The largest that is in doubt is split first.
pub(super) fn inside(whole: Cuboid, constraints: &[Constraint], splits: usize) -> Vec<Cuboid> {
    let (mut sure, mut doubtful, mut new) = (Vec::new(), BinaryHeap::new(), vec![whole]);
    for _ in 0..=splits {
        for mut cuboid in new.drain(..) {
            let is_left = constraints.iter().all(|constraint| constraint.tighten(&mut cuboid).is_some());
            if !is_left || constraints.iter().any(|constraint| constraint.verdict(&cuboid) == Some(false)) {
                continue;
            }
            match constraints.iter().position(|constraint| constraint.verdict(&cuboid).is_none()) {
                Some(open) => doubtful.push((volume(&cuboid), open, cuboid)),
                None => sure.push(cuboid),
            }
        }
        let Some((_, open, cuboid)) = doubtful.pop() else { break };
        new.extend(constraints[open].split(cuboid));
    }
    sure
}

/// The volume of a union (Klee's measure problem), by a sweep along each dimension in turn, for about `work` steps.
pub(super) fn union_volume(mut cuboids: Vec<&[Ends]>, work: &mut usize) -> u128 {
    cuboids.sort_unstable();
    cuboids.dedup();
    if cuboids.len() <= 1 {
        return cuboids.first().map_or(0, |only| volume(only));
    }
    if cuboids[0].len() == 1 {
        let beyond = |(sum, end): (u128, i128), cuboid: &&[Ends]| {
            let [first, last] = cuboid[0];
            (sum + length([first.max(end), last]), end.max(last + 1))
        };
        return cuboids.iter().fold((0, -UNBOUNDED), beyond).0;
    }
    let mut cuts = Vec::from_iter(cuboids.iter().flat_map(|cuboid| [cuboid[0][0], cuboid[0][1] + 1]));
    cuts.sort_unstable();
    cuts.dedup();
    let (mut sum, mut active, mut later) = (0u128, Vec::new(), cuboids.iter().copied().peekable());
    for slab in cuts.windows(2) {
        active.extend(std::iter::from_fn(|| later.next_if(|cuboid| cuboid[0][0] == slab[0])));
        active.retain(|cuboid| cuboid[0][1] >= slab[0]);
        let Some(left) = work.checked_sub(active.len()) else { break };
        *work = left;
        let section = union_volume(active.iter().map(|cuboid| &cuboid[1..]).collect(), work);
        sum = sum.saturating_add(section.saturating_mul((slab[1] - slab[0]) as u128));
    }
    cuboids.into_iter().map(volume).fold(sum, u128::max)
}
