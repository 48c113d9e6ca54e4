//! Which values of arrays are still needed.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::Outline;
use super::rounds::spans;

pub(crate) struct Liveness<'a> {
    outline: &'a Outline,
    /// For each array, the steps that touch it.
    uses: Vec<Vec<usize>>,
    /// For each counter, the steps in its loop.
    spans: FxHashMap<usize, Range<usize>>,
    /// For each array, whether several phases use it.
    pub is_carried: Vec<bool>,
}

impl<'a> Liveness<'a> {
    pub fn new(outline: &'a Outline) -> Self {
        let mut uses = vec![Vec::new(); outline.arrays.len()];
        for (number, step) in outline.steps.iter().enumerate() {
            step.arrays().into_iter().for_each(|array| uses[array].push(number));
        }
        let is_carried = outline.kernel.phase_spans().into_iter().map(|[first, last]| first < last).collect();
        Self { outline, uses, is_carried, spans: spans(outline.steps.iter().map(|step| &step.loops)) }
    }

    /// The steps of the outermost loop around a step, or else that step.
    pub fn outermost(&self, step: usize) -> Range<usize> {
        self.outline.steps[step].loops.first().map_or(step..step + 1, |counter| self.spans[counter].clone())
    }

    /// If the array's value is to start there, the step before which it must be set.
    pub(super) fn start(&self, array: usize) -> Option<usize> {
        let is_needed = self.first_use(array, 0..self.outline.steps.len(), 0);
        let first = self.uses[array].first().map_or(0, |&first| self.outermost(first).start);
        is_needed.unwrap_or(self.outline.arrays[array].role.is_output()).then_some(first)
    }

    /// Whether `steps`, which lie in `depth` loops, may read the array's value before they replace it; or `None`
    /// if they may do neither.
    fn first_use(&self, array: usize, mut steps: Range<usize>, depth: usize) -> Option<bool> {
        let uses = &self.uses[array];
        loop {
            let next = uses
                .get(uses.partition_point(|&step| step < steps.start))
                .filter(|&&step| step < steps.end)?;
            let step = &self.outline.steps[*next];
            let may_be_skipped =
                |counter: &&usize| self.outline.kernel.count(**counter).as_constant().is_none();
            match step.loops[depth..].iter().rfind(may_be_skipped) {
                _ if !step.overwrites.contains(&array) => return Some(true),
                Some(counter) => steps.start = self.spans[counter].end,
                None => return Some(false),
            }
        }
    }

    /// Whether the value that an array has after a step may be read. A caller may run any phase next.
    pub fn is_needed_after(&self, step: usize, array: usize) -> bool {
        if self.is_carried[array] {
            return true;
        }
        let (loops, mut next) = (&self.outline.steps[step].loops, step + 1);
        for (depth, counter) in loops.iter().enumerate().rev() {
            let span = self.spans[counter].clone();
            if let Some(is_read) = self.first_use(array, next..span.end, depth + 1) {
                return is_read;
            } else if self.first_use(array, span.clone(), depth + 1) == Some(true) {
                return true;
            }
            next = span.end;
        }
        self.first_use(array, next..self.outline.steps.len(), 0)
            .unwrap_or(self.outline.arrays[array].role.is_output())
    }
}
