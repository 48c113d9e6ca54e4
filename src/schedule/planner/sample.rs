//! Samples of bounded size, on which the shapes of a large stage are priced. A sample is a few long stretches, so that the cache
//! model sees the reuse within each.

use std::ops::Range;

use super::request::Request;
use super::stage::Stage;
use crate::schedule::options::Effort;

/// The work of a sample at each effort, and of one of its stretches.
const WORK: [usize; 3] = [1 << 16, 1 << 17, 1 << 18];
const STRETCH: usize = 1 << 15;

/// Stretches of some items, and by how much the work of all exceeds theirs.
pub(super) struct Sample {
    pub stretches: Vec<Range<usize>>,
    pub scale: f64,
}

impl Sample {
    /// From the work of each item, which is `total` in all. Each stretch lies in the middle of the part that it stands for.
    pub fn new(request: Request, total: usize, works: impl Iterator<Item = usize>) -> Self {
        Self::of_work(WORK[request.settings.effort as usize], total, works)
    }

    /// The same for levels, which differ much more than tiles do.
    pub fn of_levels(total: usize, works: impl Iterator<Item = usize>) -> Self {
        Self::of_work(WORK[Effort::Max as usize], total, works)
    }

    fn of_work(wanted: usize, total: usize, works: impl Iterator<Item = usize>) -> Self {
        let period = STRETCH * total.div_ceil(wanted).max(1);
        let (mut stretches, mut passed, mut taken) = (Vec::<Range<usize>>::new(), 0, 0);
        for (item, work) in works.enumerate() {
            passed += work;
            let due = (passed + (period + STRETCH) / 2) / period * STRETCH;
            if taken < due || period == STRETCH {
                taken += work;
                match stretches.last_mut().filter(|last| last.end == item) {
                    Some(last) => last.end += 1,
                    None => stretches.push(item..item + 1),
                }
            }
        }
        Self { stretches, scale: passed.max(1) as f64 / taken.max(1) as f64 }
    }

    /// Whether so much work is worth a sample. At the greatest effort, only tapes take any.
    pub fn pays(request: Request, work: usize) -> bool {
        request.settings.effort != Effort::Max && work > 2 * WORK[request.settings.effort as usize]
    }

    pub fn items(&self) -> impl Iterator<Item = usize> {
        self.stretches.iter().cloned().flatten()
    }
}

impl Stage {
    /// The stage of some rows that follow each other in `order`, and its scale. Its rows must be independent.
    pub fn sample(&self, request: Request, order: &[u32]) -> (Self, f64) {
        let sample = Sample::new(request, self.work(), order.iter().map(|&row| self.work_of(row)));
        let mut rows = Vec::from_iter(sample.items().map(|at| order[at] as usize));
        rows.sort_unstable();
        let terms =
            self.terms.iter().map(|terms| rows.iter().map(|&row| terms[row].iter().copied()).collect());
        let (terms, rows) = (terms.collect(), rows.iter().map(|&row| self.rows[row]).collect());
        (Self { terms, rows, steps: self.steps.clone(), ..*self }, sample.scale)
    }
}
