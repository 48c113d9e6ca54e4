//! Footprints: the elements of a tensor that accesses are sure to name.

use std::collections::BTreeMap;

use super::cuboids::{self, Cuboid, Ends};
use super::domain::Domain;
use crate::check::{Access, Affine, IndexSet};

/// The steps of the sweep over a union: so many, and so many more for each cuboid.
const SWEEP_WORK: [usize; 2] = [1 << 19, 32];

#[derive(Clone, Default)]
pub(super) struct Footprint {
    /// Cuboids of elements, by their strides. A dimension with a stride appears as two: the remainder and the quotient.
    by_strides: BTreeMap<Vec<i128>, Vec<Cuboid>>,
    /// The most elements of one access whose places are not known.
    counted: u128,
}

impl Footprint {
    pub fn add(&mut self, access: &Access, domain: &Domain) {
        let repeats =
            domain.multiplicity(access).saturating_mul(domain.values_of(domain.indices & !access.indices()));
        self.counted = self.counted.max(domain.points_in(&domain.cuboids).div_ceil(repeats));
        let (listed, free): (Vec<_>, Vec<_>) =
            access.subscripts.iter().partition(|at| at.indices() != 0 && at.indices() & !domain.listed == 0);
        let joined = |seen: IndexSet, subscript: &&Affine| {
            Some(subscript.indices() & !domain.listed).filter(|own| own & seen == 0).map(|own| own | seen)
        };
        if free.iter().try_fold(0, joined).is_none() {
            // It runs along a diagonal.
        } else if access.indices() & domain.listed == 0 {
            self.add_cuboids(&free, domain);
        } else {
            // Each entry shifts the same set, and entries that differ in a subscript of their own keep theirs apart.
            let mut of_entry = Self::default();
            of_entry.add_cuboids(&free, domain);
            self.counted = self.counted.max(of_entry.len().saturating_mul(distinct(&listed, domain)));
        }
    }

    fn add_cuboids(&mut self, subscripts: &[&Affine], domain: &Domain) {
        for cuboid in &domain.cuboids {
            let (mut strides, mut image) = (Vec::new(), Vec::new());
            for subscript in subscripts {
                let (first, stride, count) = progression(subscript, cuboid);
                strides.push(stride);
                image.extend((stride > 1).then(|| [first.rem_euclid(stride); 2]));
                image.push([0, count - 1].map(|step| first.div_euclid(stride) + step));
            }
            self.by_strides.entry(strides).or_default().push(image);
        }
    }

    /// The number of elements, or less.
    pub fn len(&self) -> u128 {
        let volume = |union: &Vec<Cuboid>| {
            let mut work = SWEEP_WORK[0] + SWEEP_WORK[1] * union.len();
            cuboids::union_volume(union.iter().map(Vec::as_slice).collect(), &mut work)
        };
        self.by_strides.values().map(volume).fold(self.counted, u128::max)
    }
}

/// An arithmetic progression among the values of a subscript: its first value, its stride and its length. It is all
/// of them if the indices leave no gaps, as in `2 * i + p`.
fn progression(subscript: &Affine, cuboid: &[Ends]) -> (i128, i128, i128) {
    let first =
        i128::from(subscript.constant) + cuboids::span(subscript.multiples.iter().copied(), cuboid)[0];
    let steps =
        |&(index, factor): &(usize, i64)| (i128::from(factor).abs(), cuboids::length(cuboid[index]) as i128);
    let mut steps = Vec::from_iter(subscript.multiples.iter().map(steps));
    steps.sort_unstable();
    let (stride, count) = steps.into_iter().fold((1, 1), |(stride, count), (step, values)| {
        if step % stride == 0 && step / stride <= count {
            (stride, count + (values - 1) * (step / stride))
        } else if values > count {
            (step, values)
        } else {
            (stride, count)
        }
    });
    (first, stride, count)
}

/// The number of values that subscripts of listed indices take together. Two whose keys collide count as one.
fn distinct(subscripts: &[&Affine], domain: &Domain) -> u128 {
    let alone = subscripts.iter().filter(|subscript| subscript.multiples.len() == 1);
    if alone.fold(0, |set, subscript| set | subscript.indices()) == domain.listed {
        return domain.entries() as u128;
    }
    let mut keys = Vec::new();
    domain.visit_entries(|at| {
        let key =
            subscripts.iter().fold(0u64, |key, subscript| key.rotate_left(27) ^ subscript.value(at) as u64);
        keys.extend((keys.last() != Some(&key)).then_some(key));
    });
    keys.sort_unstable();
    keys.dedup();
    keys.len() as u128
}
