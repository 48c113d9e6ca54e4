//! The search for tile sizes and a loop order, on the [model](super::model).
//!
//! In a good tiling each loop takes its least step, is left whole, or shares the memory with the others that do neither.
//! The search ranks such outlines with equal shares, and then trades memory between pairs of loops in the best.

use super::model::{Choice, Estimate, Model};
use crate::rng::Rng;

/// Up to so many tiles along a loop, each count is tried. Beyond, the counts grow by a sixteenth.
const EXACT_COUNTS: i64 = 64;
/// Ten times fewer tasks are worth 1% more traffic, once they are more than this.
const FEW_TASKS: f64 = 2_000.0;
const TASK_WEIGHT: f64 = 0.004;
/// More tasks than this in the abridged game count like so many times the traffic.
const MANY_PLAYED: f64 = 300_000.0;
/// A trade tries so many steps on each side of the present one, and every so many beyond.
const NEIGHBOURS: usize = 8;

#[derive(Clone, Copy, PartialEq)]
enum Share {
    Least,
    Equal,
    Whole,
}

const SHARES: [Share; 3] = [Share::Least, Share::Equal, Share::Whole];

#[derive(Clone)]
pub(super) struct Scored {
    /// The traffic, raised for many tasks, for slow ones, and for what of it they must wait for.
    pub score: f64,
    pub estimate: Estimate,
    pub choice: Choice,
}

pub(super) struct Search<'a> {
    model: &'a Model<'a>,
    slots: f64,
    /// For each loop, in increasing order, the least step for each count of tiles, and the next in whole vectors.
    steps: Vec<Vec<i64>>,
    /// See [`Choice::buffers_outer`].
    buffers_outer: bool,
    /// The estimates so far, by the size of the model.
    pub work: u64,
}

fn steps(extent: i64, grain: i64, lanes: u64) -> Vec<i64> {
    let counts = std::iter::successors(Some(1), |&count| {
        (count < extent).then(|| count + if count < EXACT_COUNTS { 1 } else { count / 16 })
    });
    let mut steps = Vec::from_iter(counts.map(|count| {
        (extent as u64).div_ceil(count as u64).next_multiple_of(grain as u64).min(extent as u64) as i64
    }));
    // A step within a line is a last resort.
    steps.push(1);
    for step in steps.clone() {
        let whole_vectors = (step as u64).next_multiple_of(lanes).next_multiple_of(grain as u64) as i64;
        steps.extend(Some(whole_vectors).filter(|&own| own < extent));
    }
    steps.sort_unstable();
    steps.dedup();
    steps
}

impl<'a> Search<'a> {
    pub fn new(model: &'a Model<'a>, slots: f64) -> Self {
        let steps = model
            .tree
            .loops
            .iter()
            .map(|own| steps(own.extent, own.grain, model.speed.lanes as u64))
            .collect();
        let mut search = Self { model, slots, steps, buffers_outer: false, work: 0 };
        let mut whole_lines = search.least();
        let is_within_line = |own: usize, steps: &[i64]| steps.len() > 1 && model.tree.loops[own].grain > 1;
        search
            .steps
            .iter()
            .enumerate()
            .for_each(|(own, steps)| whole_lines.steps[own] = steps[usize::from(is_within_line(own, steps))]);
        if search.fits(&whole_lines) {
            search
                .steps
                .iter_mut()
                .zip(whole_lines.steps)
                .for_each(|(steps, least)| steps.retain(|&step| step >= least));
        }
        search
    }

    /// The least steps, in the loops' own order.
    pub fn least(&self) -> Choice {
        let inner = self.model.tree.nests.iter().map(|nest| nest.loops.end.saturating_sub(1));
        Choice {
            steps: self.steps.iter().map(|steps| steps[0]).collect(),
            inner: inner.collect(),
            buffers_outer: self.buffers_outer,
        }
    }

    fn fits(&mut self, choice: &Choice) -> bool {
        self.work += self.model.size() as u64;
        self.model.slots(choice) <= self.slots
    }

    pub fn scored(&mut self, choice: &Choice) -> Scored {
        crate::cancel::checkpoint();
        self.work += 3 * self.model.size() as u64;
        let estimate = self.model.estimate(choice);
        let tasks = TASK_WEIGHT * (libm::log1p(estimate.tasks / FEW_TASKS) + libm::log(estimate.tasks) / 1e4);
        let (overlaps, Estimate { traffic, exposed, efficiency, .. }) = (self.model.overlaps, estimate);
        let traffic =
            (traffic + if overlaps { exposed } else { 0.0 } + 1.0) * self.model.slowness(efficiency);
        let score = traffic * (1.0 + tasks) * (estimate.played / MANY_PLAYED).max(1.0);
        Scored { score, estimate, choice: choice.clone() }
    }

    /// Plain loops in source order, of which as many inner ones as fit are one tile.
    pub fn plain(&mut self) -> Option<Scored> {
        let (least, mut choice) = (self.least(), self.least());
        choice.steps = self.model.tree.loops.iter().map(|own| own.extent).collect();
        for own in 0..choice.steps.len() {
            if !self.fits(&choice) {
                choice.steps[own] = least.steps[own];
            }
        }
        self.fits(&choice).then(|| self.scored(&choice))
    }

    /// Sets a choice by the greatest of `count` values with which it fits, if it does with the first.
    fn grow(
        &mut self,
        choice: &mut Choice,
        count: usize,
        set: impl Fn(&Self, &mut Choice, usize),
    ) -> Option<Scored> {
        let (mut fitting, mut beyond) = (0, count);
        set(self, choice, 0);
        self.fits(choice).then_some(())?;
        while beyond - fitting > 1 {
            let middle = (fitting + beyond) / 2;
            set(self, choice, middle);
            (fitting, beyond) = if self.fits(choice) { (middle, beyond) } else { (fitting, middle) };
        }
        set(self, choice, fitting);
        // Whole vectors may be quicker than the largest steps.
        let (mut rounded, lanes) = (choice.clone(), self.model.speed.lanes as i64);
        for (step, steps) in
            rounded.steps.iter_mut().zip(&self.steps).filter(|(step, steps)| steps.last() != Some(step))
        {
            *step = steps.iter().copied().rfind(|own| own <= step && own % lanes == 0).unwrap_or(*step);
        }
        let largest = self.scored(choice);
        let rounded = (rounded != *choice).then(|| self.scored(&rounded));
        Some(rounded.filter(|rounded| rounded.score < largest.score).unwrap_or(largest))
    }

    fn outlined(&mut self, shares: &[Share], inner: &[usize]) -> Option<Scored> {
        let mut choice = Choice { inner: inner.to_vec(), ..self.least() };
        let longest = (0..shares.len())
            .filter(|&own| shares[own] == Share::Equal)
            .max_by_key(|&own| self.steps[own].last());
        self.grow(&mut choice, longest.map_or(1, |own| self.steps[own].len()), |this, choice, rank| {
            for ((step, steps), share) in choice.steps.iter_mut().zip(&this.steps).zip(shares) {
                let most = match (share, longest) {
                    (Share::Whole, _) => i64::MAX,
                    (Share::Equal, Some(longest)) => this.steps[longest][rank],
                    _ => 0,
                };
                *step = steps[steps.partition_point(|&step| step <= most).max(1) - 1];
            }
        })
    }

    /// All outlines if they are at most `most`, and else a sample that is improved one loop at a time.
    fn outlines(&mut self, most: u64) -> Vec<Scored> {
        let nests = Vec::from_iter(self.model.tree.nests.iter().map(|nest| nest.loops.clone()));
        let radices = Vec::from_iter(
            self.steps.iter().map(|_| SHARES.len()).chain(nests.iter().map(|loops| loops.len().max(1))),
        );
        let (all, loops, mut rng) = (
            radices.iter().fold(1u64, |all, &radix| all.saturating_mul(radix as u64)),
            self.steps.len(),
            Rng::new(1),
        );
        let mut judge = |digits: &[usize]| {
            let inner = Vec::from_iter(
                nests.iter().zip(&digits[loops..]).map(|(own, &digit)| own.end.saturating_sub(digit + 1)),
            );
            self.outlined(&Vec::from_iter(digits[..loops].iter().map(|&digit| SHARES[digit])), &inner)
        };
        let mut found = Vec::new();
        for number in 0..all.min(most) {
            let mut unit = 1;
            let digit = |(place, &radix): (usize, &usize)| match number as usize {
                number if all <= most => {
                    unit *= radix;
                    number / (unit / radix) % radix
                }
                number @ 0..3 => number * usize::from(place < loops),
                _ => rng.below(radix),
            };
            let digits = Vec::from_iter(radices.iter().enumerate().map(digit));
            found.extend(judge(&digits).map(|scored| (scored, digits)));
        }
        found.sort_by(|a, b| a.0.score.total_cmp(&b.0.score));
        for (best, digits) in found.iter_mut().take(if all <= most { 0 } else { most.ilog2() as usize / 2 }) {
            let mut before = f64::INFINITY;
            while best.score < std::mem::replace(&mut before, best.score) {
                for (place, digit) in radices
                    .iter()
                    .enumerate()
                    .flat_map(|(place, &radix)| (0..radix).map(move |digit| (place, digit)))
                {
                    let mut other = digits.clone();
                    other[place] = digit;
                    // An innermost loop wants its least step, and the one that gives up that place a share.
                    if let Some(own) =
                        place.checked_sub(loops).map(|nest| &nests[nest]).filter(|own| !own.is_empty())
                    {
                        (other[own.end - 1 - digits[place]], other[own.end - 1 - digit]) = (1, 0);
                    }
                    if let Some(scored) = judge(&other).filter(|scored| scored.score < best.score) {
                        (*best, *digits) = (scored, other);
                    }
                }
            }
        }
        let mut found = Vec::from_iter(found.into_iter().map(|pair| pair.0));
        found.sort_by(|a, b| a.score.total_cmp(&b.score));
        found.dedup_by(|a, b| a.score == b.score);
        found
    }

    /// Sets the step of one loop and gives another all the memory that is left, for as long as that gains.
    fn traded(&mut self, mut best: Scored, until: u64) -> Scored {
        let (loops, mut before) = (self.steps.len(), f64::INFINITY);
        while best.score < std::mem::replace(&mut before, best.score) {
            for (giver, taker) in (0..loops).flat_map(|giver| (0..loops).map(move |taker| (giver, taker))) {
                let (count, present) = (
                    self.steps[giver].len(),
                    self.steps[giver].partition_point(|&step| step < best.choice.steps[giver]),
                );
                let is_tried = |rank: &usize| {
                    rank.abs_diff(present) <= NEIGHBOURS
                        || rank.is_multiple_of(NEIGHBOURS)
                        || rank + NEIGHBOURS >= count
                };
                for rank in (0..if giver == taker { 1 } else { count }).filter(is_tried) {
                    if self.work > until {
                        return best;
                    }
                    let mut choice = best.choice.clone();
                    choice.steps[giver] = self.steps[giver][rank];
                    let grown = self.grow(&mut choice, self.steps[taker].len(), |this, choice, rank| {
                        choice.steps[taker] = this.steps[taker][rank]
                    });
                    best = grown.filter(|other| other.score < best.score).unwrap_or(best);
                }
            }
        }
        best
    }

    /// Gives a loop the fewest tiles that fit, which may be a count between those that are listed.
    fn stretched(&mut self, best: Scored, own: usize) -> Scored {
        let (tiles, mut choice) = (&self.model.tree.loops[own], best.choice.clone());
        let (extent, grain) = (tiles.extent as u64, tiles.grain as u64);
        let count = extent.div_ceil(choice.steps[own] as u64);
        let set = |_: &Self, choice: &mut Choice, fewer: usize| {
            choice.steps[own] =
                extent.div_ceil(count - fewer as u64).next_multiple_of(grain).min(extent) as i64;
        };
        self.grow(&mut choice, count as usize, set).filter(|other| other.score < best.score).unwrap_or(best)
    }

    /// The best tiling that so much `effort` finds, from 1, if any fits.
    pub fn best(&mut self, effort: u64) -> Option<Scored> {
        let found =
            [true, false].into_iter().skip(usize::from(!self.model.overlaps)).filter_map(|buffers_outer| {
                self.buffers_outer = buffers_outer;
                self.best_as_buffered(effort)
            });
        found.min_by(|a, b| a.score.total_cmp(&b.score))
    }

    fn best_as_buffered(&mut self, effort: u64) -> Option<Scored> {
        let starts = self.outlines(96 * effort);
        let traded = starts
            .into_iter()
            .take(2 + effort.ilog2() as usize)
            .map(|start| self.traded(start, self.work + 40_000 * effort));
        let best = traded.min_by(|a, b| a.score.total_cmp(&b.score))?;
        Some((0..self.steps.len()).fold(best, |best, own| self.stretched(best, own)))
    }
}
