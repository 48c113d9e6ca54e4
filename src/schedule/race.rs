//! Runs the algorithms of a portfolio in parallel. The result does not depend on the number of threads.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use rayon::prelude::*;

use super::options::Progress;

/// How to run a set of candidates.
#[derive(Clone, Copy)]
pub(super) struct Race<'a> {
    /// How many candidates may run side by side. With one, no other thread is woken.
    pub at_once: usize,
    /// A cost that ends the search: the candidates after one that reaches it are skipped.
    pub enough: u64,
    pub progress: &'a Progress,
}

impl Race<'_> {
    /// The cheapest result of `run`, and of equals the first.
    pub fn best<C: Sync, R: Send>(
        self,
        candidates: &[C],
        run: impl Fn(&C) -> Option<R> + Sync,
        cost: impl Fn(&R) -> u64 + Sync,
    ) -> Option<R> {
        self.results(candidates, run, &cost).min_by_key(&cost)
    }

    /// The results of `run` in the order of the candidates, up to the first that is cheap enough.
    pub fn results<C: Sync, R: Send>(
        self,
        candidates: &[C],
        run: impl Fn(&C) -> Option<R> + Sync,
        cost: impl Fn(&R) -> u64 + Sync,
    ) -> impl Iterator<Item = R> {
        let (first_enough, finished) = (AtomicUsize::new(usize::MAX), AtomicUsize::new(0));
        (0..candidates.len()).step_by(self.at_once).flat_map(move |first| {
            let counts = |number: usize| number <= first_enough.load(Relaxed);
            let attempt = |number: usize| {
                let result = counts(number).then(|| run(&candidates[number])).flatten();
                if result.as_ref().is_some_and(|result| cost(result) <= self.enough) {
                    first_enough.fetch_min(number, Relaxed);
                }
                self.progress.report((finished.fetch_add(1, Relaxed) + 1) as f64 / candidates.len() as f64);
                result.map(|result| (number, result))
            };
            let heat = first..candidates.len().min(first.saturating_add(self.at_once));
            let mut results: Vec<_> = match heat.len() {
                1 => heat.filter_map(attempt).collect(),
                _ => heat.into_par_iter().with_max_len(1).filter_map(attempt).collect(),
            };
            // Whether a candidate after the outright winner has run depends on the threads.
            results.retain(|&(number, _)| counts(number));
            results.into_iter().map(|(_, result)| result)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn results_end_with_the_first_that_is_enough() {
        let costs = [Some(9), None, Some(7), Some(5), Some(1), Some(8)];
        for at_once in [1, 2, 5, usize::MAX] {
            let race = Race { at_once, enough: 5, progress: &Progress::default() };
            assert_eq!(Vec::from_iter(race.results(&costs, |&cost| cost, |&cost| cost)), [9, 7, 5]);
            assert_eq!(race.best(&costs, |&cost| cost, |&cost| cost), Some(5));
        }
    }
}
