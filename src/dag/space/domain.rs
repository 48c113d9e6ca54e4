//! The iteration domain of one part of a statement.

use std::ops::ControlFlow;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::points::Points;
use super::polytope::{self, Constraint, Polytope};
use super::{Join, Rect, Task};
use crate::check::{Access, Affine, Formula, Guards, IndexSet, Part, Reach, Update, members, without_absent};
use crate::tensor::{Binary, Scalar, Value};

/// The values of the enumerated indices at which a part has terms. A dense part has one point, of rank zero.
#[derive(Debug)]
pub(crate) struct Listed {
    /// The index of each coordinate.
    pub indices: Vec<usize>,
    pub points: Points,
    /// The sets of operands that some point leaves out of its formula, and for each point the number of its own.
    pub absent: Vec<Vec<bool>>,
    pub variants: Vec<u32>,
    /// In place of the list, for the updates of a large factorisation. All its points have the first variant.
    pub join: Option<Join>,
}

/// A part has a term at each of its listed points, for each value of its other indices in the polytope.
#[derive(Clone, Debug)]
pub(crate) struct Domain {
    pub statement: usize,
    pub part: Part,
    /// The target, and then the operands.
    pub accesses: Vec<Access>,
    /// A box around it, over all indices of the statement. One that the part lacks is zero.
    pub whole: Rect,
    pub polytope: Polytope,
    /// Those of the left side and of this part, from which the polytope comes.
    pub guards: Guards,
    pub listed: Arc<Listed>,
    /// What the listed points are found to keep to: the bands of differences of two indices.
    pub bands: Polytope,
    pub terms: u64,
}

/// Remembers the hulls of listed points, which the strips of a dense index ask for again and again.
#[derive(Clone, Default)]
pub(crate) struct Hulls(FxHashMap<(usize, Rect), Option<Hull>>);

/// The least box around some listed points, and their variant if all have the same.
type Hull = (Rect, Option<u32>);

impl Hulls {
    const MOST: usize = 1 << 18;
}

impl Listed {
    /// The ranges of its indices in a box.
    pub fn ranges(&self, rect: &Rect) -> Rect {
        self.indices.iter().map(|&index| rect[index]).collect()
    }

    /// Sets those ranges to a point.
    pub fn pin(&self, rect: &mut Rect, position: usize) {
        for (&index, &at) in self.indices.iter().zip(self.points.pattern.entry(position)) {
            rect[index] = [at.into(), i64::from(at) + 1];
        }
    }

    pub fn count(&self) -> u64 {
        let everywhere = Rect::from_iter([[0, i64::MAX]; 3]);
        self.join
            .as_ref()
            .map_or(self.variants.len() as u64, |join| join.counts(&everywhere).map(|own| own.1).sum())
    }

    /// Visits the points of a box in row-major order, each as the box around it and with its variant.
    pub fn visit<T>(&self, rect: &Rect, mut visit: impl FnMut(&Rect, u32) -> ControlFlow<T>) -> Option<T> {
        let (ranges, mut rect) = (self.ranges(rect), rect.clone());
        let mut at = |point: &[u32], variant: u32| {
            self.indices
                .iter()
                .zip(point)
                .for_each(|(&index, &at)| rect[index] = [at.into(), i64::from(at) + 1]);
            visit(&rect, variant)
        };
        match &self.join {
            Some(join) => join.points(&ranges).iter().try_for_each(|point| at(point, 0)).break_value(),
            None => self
                .points
                .visit_in_order(&ranges, |point| at(self.points.pattern.entry(point), self.variants[point])),
        }
    }

    /// Whether a point's terms use an access, counted from the target.
    pub fn uses(&self, variant: u32, access: usize) -> bool {
        access == 0 || !self.absent[variant as usize][access - 1]
    }

    /// Of the points within `ranges`.
    fn hull(&self, ranges: &Rect) -> Option<Hull> {
        if let Some(join) = &self.join {
            return Some((join.hulls(ranges).reduce(Rect::hull)?, Some(0)));
        }
        let mut found: Option<Hull> = None;
        self.points.visit(ranges, |position| {
            let (entry, variant) = (self.points.pattern.entry(position), self.variants[position]);
            let (hull, shared) =
                found.get_or_insert_with(|| (entry.iter().map(|_| [i64::MAX, 0]).collect(), Some(variant)));
            for (range, &at) in hull.iter_mut().zip(entry) {
                *range = [range[0].min(at.into()), range[1].max(i64::from(at) + 1)];
            }
            shared.take_if(|shared| *shared != variant);
            ControlFlow::<()>::Continue(())
        });
        found
    }
}

impl Domain {
    pub fn indices(&self) -> IndexSet {
        self.accesses[0].indices() | self.part.summed
    }

    pub fn enumerated(&self) -> IndexSet {
        self.listed.indices.iter().fold(0, |set, index| set | 1 << index)
    }

    /// The indices that are not enumerated.
    pub fn axes(&self) -> IndexSet {
        self.indices() & !self.enumerated()
    }

    /// The indices that have more than one value.
    pub fn loops(&self) -> impl Iterator<Item = usize> {
        members(self.indices()).filter(|&index| self.whole.length(index) > 1)
    }

    /// Writes to one element commute if they have the same family.
    pub fn family(&self) -> Option<Binary> {
        match self.part.update {
            _ if self.accesses[1..].iter().any(|read| read.same_as(&self.accesses[0])) => None,
            Update::Reduce(Binary::Sub) => Some(Binary::Add),
            Update::Reduce(op) => Some(op),
            Update::Assign => None,
        }
    }

    /// A box shrunk by the conditions and the bands, without a look at the listed points.
    pub fn narrowed(&self, mut rect: Rect) -> Option<Rect> {
        polytope::narrow(&mut rect, self.polytope.constraints().chain(self.bands.constraints()))
            .then_some(rect)
    }

    /// A box around its terms that meet some more constraints.
    pub fn within(&self, more: &[Constraint]) -> Option<Rect> {
        let (mut rect, own) =
            (self.whole.clone(), self.polytope.constraints().chain(self.bands.constraints()));
        polytope::narrow(&mut rect, more.iter().copied().chain(own)).then_some(rect)
    }

    /// The task that runs its terms in a box, if there are any. The domain has this number.
    pub fn task(&self, number: usize, rect: Rect, hulls: &mut Hulls) -> Option<Task> {
        let mut rect = self.narrowed(rect).filter(|rect| self.polytope.meets(rect, &[]))?;
        let ranges = self.listed.ranges(&rect);
        if hulls.0.len() > Hulls::MOST {
            hulls.0.clear();
        }
        let (hull, variant) = match ranges.volume() {
            1 => self.listed.hull(&ranges)?,
            _ => {
                let key = (Arc::as_ptr(&self.listed).addr(), ranges);
                hulls.0.entry(key).or_insert_with_key(|key| self.listed.hull(&key.1)).clone()?
            }
        };
        self.listed.indices.iter().zip(hull.iter()).for_each(|(&index, &range)| rect[index] = range);
        Some(Task { domain: number, rect, variant })
    }

    /// The least and the greatest value of a form on the domain.
    pub fn extremes(&self, form: &Affine) -> [i64; 2] {
        let [mut low, mut high] = self.whole.extremes(form).map(|end| end.clamp(-1 << 50, 1 << 50) as i64);
        for (bound, [least, most]) in self.polytope.constraints().chain(self.bands.constraints()) {
            if let Some(gap) = form.and(-1, bound).as_constant() {
                [low, high] = [low.max(least.saturating_add(gap)), high.min(most.saturating_add(gap))];
            } else if let Some(sum) = form.and(1, bound).as_constant() {
                [low, high] = [low.max(sum.saturating_sub(most)), high.min(sum.saturating_sub(least))];
            }
        }
        [low, high]
    }

    /// What is left of its formula without some operands, which keep their numbers. `None` if there is no term then.
    pub fn formula(&self, absent: &[bool], scalar: Scalar) -> Option<Formula> {
        let left = without_absent(&self.part.formula, absent, scalar).ok().flatten();
        left.or_else(|| (self.part.reach == Reach::EveryElement).then_some(Formula::Literal(Value::ZERO)))
    }
}
