//! A value for each point of a space, stored by boxes: an interval decision diagram (Strehl and Thiele, 1998).
//!
//! The first dimension is cut into slabs, each of which is a map of the remaining dimensions. Equal neighbours are
//! merged, so the size follows the borders between values and not the points.

use std::collections::BTreeMap;
use std::ops::{Bound, ControlFlow};

use super::Rect;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum RegionMap<V> {
    All(V),
    /// Each slab by its start. The first starts at `i64::MIN`.
    Slabs(BTreeMap<i64, Self>),
}

impl<V: Default> Default for RegionMap<V> {
    fn default() -> Self {
        Self::All(V::default())
    }
}

fn slab_at<T>(slabs: &BTreeMap<i64, T>, at: i64) -> (i64, &T) {
    let (&start, slab) = slabs.range(..=at).next_back().expect("the first slab has no start");
    (start, slab)
}

/// The slabs that meet a range, each with its part of that.
fn within<T>(slabs: &BTreeMap<i64, T>, [start, end]: [i64; 2]) -> impl Iterator<Item = ([i64; 2], &T)> {
    let mut rest = slabs.range(slab_at(slabs, start).0..end).peekable();
    std::iter::from_fn(move || {
        let (&from, slab) = rest.next()?;
        Some(([from.max(start), rest.peek().map_or(end, |next| *next.0)], slab))
    })
}

impl<V: Copy + PartialEq> RegionMap<V> {
    /// Changes the value of each point of a box that is not void.
    pub fn update(&mut self, rect: &[[i64; 2]], change: &impl Fn(V) -> V) {
        if let Self::All(value) = *self {
            let new = change(value);
            if rect.is_empty() || new == value {
                *self = Self::All(new);
                return;
            }
            *self = Self::Slabs([(i64::MIN, Self::All(value))].into());
        }
        let (Self::Slabs(slabs), [start, end]) = (&mut *self, rect[0]) else {
            unreachable!("it was just cut")
        };
        for cut in [end, start] {
            let (from, slab) = slab_at(slabs, cut);
            if from != cut {
                slabs.insert(cut, slab.clone());
            }
        }
        slabs.range_mut(start..end).for_each(|(_, slab)| slab.update(&rect[1..], change));
        let around = slabs.range(slab_at(slabs, start - 1).0..=end);
        let repeats = around.clone().zip(around.skip(1)).filter(|(a, b)| a.1 == b.1).map(|(_, b)| *b.0);
        for cut in smallvec::SmallVec::<[i64; 4]>::from_iter(repeats) {
            slabs.remove(&cut);
        }
        if let (1, Some(&Self::All(value))) = (slabs.len(), slabs.get(&i64::MIN)) {
            *self = Self::All(value);
        }
    }

    /// The first result that `test` has for a piece of a box, on which the value is constant.
    pub fn find<T>(&self, rect: &Rect, mut test: impl FnMut(&Rect, V) -> Option<T>) -> Option<T> {
        self.search(&mut rect.clone(), 0, &mut test).break_value()
    }

    fn search<T>(
        &self,
        rect: &mut Rect,
        depth: usize,
        test: &mut impl FnMut(&Rect, V) -> Option<T>,
    ) -> ControlFlow<T> {
        match self {
            Self::All(value) => test(rect, *value).map_or(ControlFlow::Continue(()), ControlFlow::Break),
            Self::Slabs(slabs) => {
                let whole = rect[depth];
                for (range, slab) in within(slabs, whole) {
                    rect[depth] = range;
                    slab.search(rect, depth + 1, test)?;
                }
                rect[depth] = whole;
                ControlFlow::Continue(())
            }
        }
    }

    /// The parts of a box for which `class` has a result, in few boxes of one class each.
    pub fn select<K: Copy + PartialEq>(&self, rect: &Rect, class: impl Fn(V) -> Option<K>) -> Vec<(Rect, K)> {
        let mut pieces: Vec<(Rect, K)> = Vec::new();
        self.find(rect, |piece, value| {
            pieces.extend(class(value).map(|class| (piece.clone(), class)));
            None::<()>
        });
        for dimension in (0..rect.len()).rev() {
            if pieces.len() < 2 {
                break;
            }
            pieces
                .sort_by_cached_key(|(piece, _)| (piece.with(dimension, [0; 2]).to_vec(), piece[dimension]));
            pieces.dedup_by(|(next, class), (piece, own)| {
                let joins = class == own
                    && piece[dimension][1] == next[dimension][0]
                    && next.with(dimension, piece[dimension]) == *piece;
                piece[dimension][1] = if joins { next[dimension][1] } else { piece[dimension][1] };
                joins
            });
        }
        pieces
    }

    /// Widens a range of the first dimension to the slabs that it meets or touches.
    pub fn around(&self, [start, end]: [i64; 2]) -> [i64; 2] {
        let Self::Slabs(slabs) = self else { return [i64::MIN, i64::MAX] };
        let next = slabs.range((Bound::Excluded(end), Bound::Unbounded)).next();
        [slab_at(slabs, start - 1).0, next.map_or(i64::MAX, |next| *next.0)]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rng::Rng;

    #[test]
    fn a_map_agrees_with_an_array_and_shrinks_again() {
        let (mut rng, whole) = (Rng::new(5), Rect::from_iter([[0, 6]; 3]));
        let (mut map, mut array) = (RegionMap::All(0), [0; 216]);
        let place = |at: &[u32]| (at[0] * 36 + at[1] * 6 + at[2]) as usize;
        for _ in 0..200 {
            let range = |_| [rng.below(3) as i64, 3 + rng.below(4) as i64];
            let rect: Rect = (0..3).map(range).collect();
            map.update(&rect, &|value| (value + 1) % 3);
            let _ = rect.visit_points(|at| {
                array[place(at)] = (array[place(at)] + 1) % 3;
                Ok::<_, ()>(())
            });
            let mut seen = [3; 216];
            for (piece, value) in map.select(&whole, Some) {
                let _ = piece.visit_points(|at| {
                    assert_eq!(std::mem::replace(&mut seen[place(at)], value), 3);
                    Ok::<_, ()>(())
                });
            }
            assert_eq!(seen, array);
        }
        map.update(&whole, &|_| 0);
        assert_eq!(map, RegionMap::All(0));
    }
}
