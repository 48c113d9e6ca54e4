//! The integer points of a box that meet affine constraints: bounds propagation, and branching where that does not
//! decide.

use super::Rect;
use crate::check::Affine;

/// A search for a point gives up after so many boxes, and then assumes that there is one.
const MOST_BRANCHES: u32 = 1 << 16;
/// Propagation stops after so many passes over the constraints.
const MOST_PASSES: usize = 4;

/// A form, with its least and its greatest value.
pub(crate) type Constraint<'a> = (&'a Affine, [i64; 2]);

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Polytope {
    /// Forms, each with its least and its greatest value.
    pub bounds: Vec<(Affine, [i64; 2])>,
    /// Forms that are not zero.
    pub holes: Vec<Affine>,
}

/// Shrinks a box towards the points that meet some constraints. Gives false if there are none.
pub(super) fn narrow<'a>(rect: &mut Rect, constraints: impl Iterator<Item = Constraint<'a>> + Clone) -> bool {
    for _ in 0..if rect.is_void() { return false } else { MOST_PASSES } {
        let mut has_changed = false;
        for (form, [least, most]) in constraints.clone() {
            let [low, high] = rect.extremes(form);
            let (up, down) = (i128::from(most) - low, high - i128::from(least));
            if up < 0 || down < 0 {
                return false;
            } else if up.min(down) >= high - low {
                continue;
            }
            for &(index, factor) in &form.multiples {
                let ([start, end], length) = (rect[index], i128::from(rect.length(index)));
                let slacks = if factor > 0 { [down, up] } else { [up, down] };
                let [below, above] =
                    slacks.map(|slack| (slack / i128::from(factor).abs() + 1).min(length) as i64);
                rect[index] = [end - below, start + above];
                has_changed |= rect[index] != [start, end];
            }
            if rect.is_void() {
                return false;
            }
        }
        if !has_changed {
            break;
        }
    }
    true
}

/// What is known of a box.
enum Verdict {
    Outside,
    Inside,
    /// It depends on this index.
    Open(usize),
}

impl Polytope {
    pub fn constraints(&self) -> impl Iterator<Item = Constraint<'_>> + Clone {
        self.bounds.iter().map(|(form, ends)| (form, *ends))
    }

    pub fn holds(&self, at: &[u32]) -> bool {
        self.bounds
            .iter()
            .all(|(form, [least, most])| (i128::from(*least)..=i128::from(*most)).contains(&form.value(at)))
            && self.holes.iter().all(|form| form.value(at) != 0)
    }

    fn judge(&self, rect: &mut Rect, more: &[Constraint]) -> Verdict {
        let constraints = self.constraints().chain(more.iter().copied());
        if !narrow(rect, constraints.clone()) {
            return Verdict::Outside;
        }
        let is_open = |&(form, [least, most]): &Constraint| {
            let [low, high] = rect.extremes(form);
            low < least.into() || high > most.into()
        };
        let may_be_zero =
            |form: &&Affine| matches!(rect.extremes(form), [low, high] if low <= 0 && high >= 0);
        let mut open =
            constraints.filter(is_open).map(|open| open.0).chain(self.holes.iter().filter(may_be_zero));
        let Some(form) = open.next() else { return Verdict::Inside };
        let indices =
            form.multiples.iter().map(|multiple| multiple.0).filter(|&index| rect.length(index) > 1);
        indices.max_by_key(|&index| rect.length(index)).map_or(Verdict::Outside, Verdict::Open)
    }

    /// Whether a point of a box lies in it, and meets some `more` constraints.
    pub fn meets(&self, rect: &Rect, more: &[Constraint]) -> bool {
        self.search(rect.clone(), more, &mut { MOST_BRANCHES })
    }

    fn search(&self, mut rect: Rect, more: &[Constraint], budget: &mut u32) -> bool {
        *budget = budget.saturating_sub(1);
        match self.judge(&mut rect, more) {
            Verdict::Outside => false,
            Verdict::Open(index) if *budget > 0 => {
                rect.halves(index).into_iter().any(|half| self.search(half, more, budget))
            }
            _ => true,
        }
    }

    /// The points of a box that lie in it, unless that takes more than `budget` boxes.
    pub fn count(&self, mut rect: Rect, budget: &mut u64) -> Option<u64> {
        *budget = budget.checked_sub(1)?;
        match self.judge(&mut rect, &[]) {
            Verdict::Outside => Some(0),
            Verdict::Inside => Some(rect.volume()),
            Verdict::Open(index) => {
                let [a, b] = rect.halves(index);
                Some(self.count(a, budget)?.saturating_add(self.count(b, budget)?))
            }
        }
    }
}
