//! Loop rerolling, as in the nested loop recognition of Ketterlin and Clauss (2008). Iterations that make the same calls, with
//! arguments in arithmetic progression, become one loop. A loop's own count and increments are arguments too, so this nests.

use std::collections::VecDeque;

use crate::plan::script::{Item, Sequence};

/// An iteration of the loop may be so many of those that are given, as where two arrays take turns.
const LONGEST_PERIOD: usize = 8;
/// Any two iterations of the same calls are in progression, so a loop starts with three, unless they have so many calls.
const MANY_CALLS: usize = 256;

struct Progression {
    /// The first period.
    first: Vec<Sequence>,
    increments: Vec<Vec<i64>>,
    count: i64,
}

impl Progression {
    fn of(first: Vec<Sequence>, second: &[Sequence]) -> Self {
        let increments = |(a, b): (&Sequence, &Sequence)| {
            a.arguments.iter().zip(&b.arguments).map(|(a, b)| b - a).collect()
        };
        Self { increments: first.iter().zip(second).map(increments).collect(), first, count: 2 }
    }

    /// Whether an iteration is the one at some place in the next period.
    fn expects(&self, place: usize, next: &Sequence) -> bool {
        let (first, increments) = (&self.first[place], &self.increments[place]);
        let expected =
            first.arguments.iter().zip(increments).map(|(first, increment)| first + self.count * increment);
        first.items == next.items && expected.eq(next.arguments.iter().copied())
    }

    fn into_loop(self) -> Sequence {
        let firsts = self.first.iter().flat_map(|own| &own.arguments);
        let arguments = Vec::from_iter(
            [&self.count].into_iter().chain(firsts).chain(self.increments.iter().flatten()).copied(),
        );
        let body = self.first.into_iter().flat_map(|own| own.items).collect();
        Sequence { items: vec![Item::Loop { body, arguments: arguments.len() }], arguments }
    }
}

/// Takes the iterations of a loop one by one, and keeps only those that may yet be rolled up.
#[derive(Default)]
pub(super) struct Roller {
    done: Sequence,
    open: Option<Progression>,
    /// Those that follow.
    recent: VecDeque<Sequence>,
}

impl Sequence {
    pub(super) fn append(&mut self, other: Self) {
        self.items.extend(other.items);
        self.arguments.extend(other.arguments);
    }
}

impl Roller {
    pub fn push(&mut self, iteration: Sequence) {
        if iteration.items.is_empty() {
            return;
        }
        let place = self.recent.len();
        if let Some(ended) = self.open.take_if(|open| !open.expects(place, &iteration)) {
            self.done.append(ended.into_loop());
        }
        self.recent.push_back(iteration);
        match &mut self.open {
            Some(open) if open.first.len() == self.recent.len() => {
                open.count += 1;
                self.recent.clear();
            }
            Some(_) => {}
            None => self.start(),
        }
    }

    /// Opens a loop if the last iterations make one.
    fn start(&mut self) {
        let recent = &*self.recent.make_contiguous();
        let found = (1..=LONGEST_PERIOD).find_map(|period| {
            let last = &recent[recent.len().checked_sub(period)?..];
            let count =
                if last.iter().map(|own| own.items.len()).sum::<usize>() < MANY_CALLS { 3 } else { 2 };
            let all = &recent[recent.len().checked_sub(count * period)?..];
            all.iter().zip(&all[period..]).all(|(a, b)| a.items == b.items).then_some(())?;
            let found = Progression::of(all[..period].to_vec(), &all[period..]);
            let holds = all[2 * period..].iter().enumerate().all(|(place, next)| found.expects(place, next));
            holds.then_some(Progression { count: count as i64, ..found })
        });
        let kept =
            found.as_ref().map_or(3 * LONGEST_PERIOD, |found| found.count as usize * found.first.len());
        self.recent.drain(..self.recent.len().saturating_sub(kept)).for_each(|own| self.done.append(own));
        if found.is_some() {
            self.recent.clear();
        }
        self.open = found;
    }

    pub fn finish(mut self) -> Sequence {
        self.open
            .map(Progression::into_loop)
            .into_iter()
            .chain(self.recent)
            .for_each(|own| self.done.append(own));
        self.done
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn call(operation: u32, argument: i64) -> Sequence {
        Sequence { items: vec![Item::Call { operation, arguments: 1 }], arguments: vec![argument] }
    }

    fn rolled(iterations: impl Iterator<Item = Sequence>) -> Sequence {
        let mut roller = Roller::default();
        iterations.for_each(|iteration| roller.push(iteration));
        roller.finish()
    }

    #[test]
    fn a_triangle_is_two_loops() {
        let triangle = rolled((3..100).map(|row| rolled((0..row).map(|column| call(0, 100 * row + column)))));
        assert_eq!((triangle.items.len(), triangle.arguments), (1, vec![97, 3, 300, 1, 1, 100, 0]));
    }

    #[test]
    fn calls_that_alternate_make_one_loop_and_a_remainder() {
        let all = rolled((0..11).map(|round| call(round as u32 % 2, round)));
        assert_eq!((all.items.len(), all.arguments), (2, vec![5, 0, 1, 2, 2, 10]));
    }
}
