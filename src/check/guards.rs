//! What must be tested at run time where indices stay symbolic: the ends of dimensions, and conditions.

use super::{Access, Affine, Extent, IndexSet, Kernel, Origin, Part, Reach, Statement, Support};
use crate::tensor::Comparison;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Guard {
    NotNegative(Affine),
    NotZero(Affine),
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct PartGuards {
    /// Where one of these fails there is no term.
    pub required: Vec<Guard>,
    /// For each operand, the others that it needs in order to be present.
    pub operands: Vec<Vec<Guard>>,
}

/// Those of a statement that involve no enumerated index, and can fail.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Guards {
    /// Where these hold, the left side names an element.
    pub named: Vec<Guard>,
    pub parts: Vec<PartGuards>,
}

/// The values that guards leave to an index: from the greatest of `lows` to below the least of `highs`. Each is
/// a quotient, rounded down.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Interval {
    pub extent: Extent,
    pub lows: Vec<(Affine, i64)>,
    pub highs: Vec<(Affine, i64)>,
}

/// Sums and products of numbers up to this, and of sizes, fit a word.
pub(super) const MOST_MAGNITUDE: u64 = 1 << 33;

impl Affine {
    /// `self + factor * other`, for numbers within [`MOST_MAGNITUDE`].
    pub fn and(&self, factor: i64, other: &Self) -> Self {
        self.clone().plus(factor, other).unwrap_or(Self::constant(i64::MIN / 2))
    }

    pub fn with_index(&self, index: usize, value: &Self) -> Self {
        self.and(-self.factor(index), &Self::index(index)).and(self.factor(index), value)
    }

    /// Its least value while the indices in `set` run over their `extents`.
    pub fn least(&self, set: IndexSet, extents: &[Extent]) -> Self {
        self.multiples.iter().filter(|(index, _)| set >> index & 1 == 1).fold(
            self.clone(),
            |least, &(index, factor)| {
                let last = extents[index].affine().and(-1, &Self::constant(1));
                least.with_index(index, &if factor > 0 { Self::default() } else { last })
            },
        )
    }
}

impl Guard {
    pub fn value(&self) -> &Affine {
        let (Self::NotNegative(value) | Self::NotZero(value)) = self;
        value
    }

    pub fn has(&self, index: usize) -> bool {
        self.value().factor(index) != 0
    }

    /// The value that it keeps from being negative.
    pub fn bound(&self) -> Option<&Affine> {
        if let Self::NotNegative(value) = self { Some(value) } else { None }
    }
}

impl PartGuards {
    /// Those of the operands, each once.
    pub fn optional(&self) -> Vec<&Guard> {
        let mut distinct = Vec::new();
        self.operands
            .iter()
            .flatten()
            .for_each(|guard| distinct.extend(Some(guard).filter(|new| !distinct.contains(new))));
        distinct
    }

    pub fn all(&self) -> impl Iterator<Item = &Guard> + Clone {
        self.required.iter().chain(self.operands.iter().flatten())
    }
}

impl Guards {
    pub fn of(kernel: &Kernel, statement: &Statement, enumerated: IndexSet) -> Self {
        let finder = Finder { kernel, statement, enumerated };
        let left = statement.target.indices();
        let named =
            [finder.of_access(&statement.target), finder.of_conditions(|indices| indices & !left == 0)]
                .concat();
        let of_part = |part: &Part| {
            let support = Support::of_part(part, kernel.scalar);
            let mut required =
                finder.of_conditions(|indices| indices & !left != 0 && indices & !left & !part.summed == 0);
            let mut operands = Vec::from_iter(part.accesses.iter().map(|access| finder.of_access(access)));
            for (operand, guards) in operands.iter_mut().enumerate().filter(|(_, guards)| !guards.is_empty())
            {
                if part.reach != Reach::EveryElement && !support.holds(&|other| other != operand) {
                    required.append(guards);
                }
            }
            required.retain(|guard| !named.contains(guard));
            for guards in &mut operands {
                guards.retain(|guard| !named.contains(guard) && !required.contains(guard));
            }
            PartGuards { required, operands }
        };
        Self { parts: statement.parts.iter().map(of_part).collect(), named }
    }

    pub fn all(&self) -> impl Iterator<Item = &Guard> + Clone {
        self.named.iter().chain(self.parts.iter().flat_map(PartGuards::all))
    }
}

struct Finder<'a> {
    kernel: &'a Kernel,
    statement: &'a Statement,
    enumerated: IndexSet,
}

impl Finder<'_> {
    fn unsure(&self, values: impl IntoIterator<Item = Affine>) -> impl Iterator<Item = Guard> {
        values
            .into_iter()
            .filter(|value| !self.kernel.is_never_negative(value, self.statement))
            .map(Guard::NotNegative)
    }

    fn of_access(&self, access: &Access) -> Vec<Guard> {
        let dimensions = access.subscripts.iter().zip(&self.kernel.tensors[access.tensor].shape);
        let ends = |(at, extent): (&Affine, &Extent)| {
            [at.clone(), extent.affine().and(-1, at).and(-1, &Affine::constant(1))]
        };
        self.unsure(dimensions.filter(|(at, _)| at.indices() & self.enumerated == 0).flat_map(ends)).collect()
    }

    fn of_conditions(&self, applies: impl Fn(IndexSet) -> bool) -> Vec<Guard> {
        let mut guards = Vec::new();
        for condition in &self.statement.conditions {
            let (difference, indices) = (&condition.difference, condition.difference.indices());
            if indices & self.enumerated != 0 || !applies(indices) {
                continue;
            }
            let side = |&(sign, gap): &(i64, i64)| Affine::constant(-gap).and(-sign, difference);
            guards.extend(self.unsure(condition.comparison.sides().iter().map(side)));
            let can_be_zero = difference.as_constant().is_none_or(|known| known == 0);
            if condition.comparison == Comparison::NotEqual && can_be_zero {
                guards.push(Guard::NotZero(difference.clone()));
            }
        }
        guards
    }
}

impl Kernel {
    /// Whether the ranges of a statement's indices and counters show that a value is never negative.
    pub fn is_never_negative(&self, value: &Affine, statement: &Statement) -> bool {
        let mut least = value.least(IndexSet::MAX, &statement.extents);
        while let Some(&(parameter, factor)) = least.parameters.last() {
            let bound = match &self.parameters[parameter].origin {
                // It is no less than its value. Where an index runs over it, it is just that.
                Origin::Length(value)
                    if factor > 0 || statement.extents.contains(&Extent::Dynamic(parameter)) =>
                {
                    value.clone()
                }
                Origin::Given | Origin::Counter(_) | Origin::Strip(_) if factor > 0 => Affine::default(),
                Origin::Counter(count) => count.and(-1, &Affine::constant(1)),
                _ => return false,
            };
            let Some(next) = least.with_parameter(parameter, &bound) else { return false };
            least = next;
        }
        least.constant >= 0
    }
}

impl Interval {
    /// Of `index`, where none of `bounds` is negative. Those without the index do not count.
    pub fn of<'a>(index: usize, extent: Extent, bounds: impl IntoIterator<Item = &'a Affine>) -> Self {
        let mut interval =
            Self { extent, lows: vec![(Affine::default(), 1)], highs: vec![(extent.affine(), 1)] };
        for bound in bounds.into_iter().filter(|bound| bound.factor(index) != 0) {
            let (factor, rest) = (bound.factor(index), bound.with_index(index, &Affine::default()));
            let (ends, sign, end) = match factor > 0 {
                true => (&mut interval.lows, 1, Affine::constant(factor - 1).and(-1, &rest)),
                false => (&mut interval.highs, -1, Affine::constant(-factor).and(1, &rest)),
            };
            let known = end.as_constant().map(|known| (Affine::constant(known.div_euclid(factor.abs())), 1));
            let (end, divisor) = known.unwrap_or((end, factor.abs()));
            let gap =
                |other: &(Affine, i64)| end.and(-1, &other.0).as_constant().filter(|_| other.1 == divisor);
            match ends.iter().position(|other| gap(other).is_some()) {
                Some(at) if gap(&ends[at]).is_some_and(|gap| gap * sign > 0) => ends[at].0 = end,
                Some(_) => {}
                None => ends.push((end, divisor)),
            }
        }
        interval
    }

    pub fn is_whole(&self) -> bool {
        *self == Self::of(0, self.extent, [])
    }

    /// Its length, if both ends are numbers.
    pub fn fixed(&self) -> Option<u64> {
        let ([(low, 1)], [(high, 1)]) = (self.lows.as_slice(), self.highs.as_slice()) else { return None };
        Some((high.as_constant()? - low.as_constant()?).max(0) as u64)
    }
}
