//! Liveness of whole arrays, over structured loops.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::Outline;
use super::rounds::spans;

pub(crate) struct Liveness<'a> {
    outline: &'a Outline,
    /// For each array, the ops that touch it.
    uses: Vec<Vec<usize>>,
    /// For each counter, the ops in its loop.
    spans: FxHashMap<usize, Range<usize>>,
    /// For each op that a test may skip: the first such test, and the nearest op at which one goes on.
    skips: Vec<Option<[usize; 2]>>,
    /// For each array, whether several phases use it.
    pub is_carried: Vec<bool>,
}

impl<'a> Liveness<'a> {
    pub fn new(outline: &'a Outline) -> Self {
        let mut uses = vec![Vec::new(); outline.arrays.len()];
        for (number, op) in outline.ops.iter().enumerate() {
            op.arrays().into_iter().for_each(|array| uses[array].push(number));
        }
        let is_carried = outline.kernel.phase_spans().into_iter().map(|[first, last]| first < last).collect();
        let (mut skips, mut open) = (Vec::new(), Vec::<[usize; 2]>::new());
        for (number, op) in outline.ops.iter().enumerate() {
            open.retain(|own| own[1] > number);
            skips.push(open.first().zip(open.last()).map(|(outer, inner)| [outer[0], inner[1]]));
            let end =
                op.exit.map(|(_, exit)| outline.ops.partition_point(|other| other.segment < exit.segment));
            open.extend(
                end.filter(|&end| open.last().is_none_or(|last| last[1] != end)).map(|end| [number, end]),
            );
        }
        Self { outline, uses, skips, is_carried, spans: spans(outline.ops.iter().map(|op| &op.loops)) }
    }

    /// The ops of the outermost loop around an op, or else that op.
    pub fn outermost(&self, op: usize) -> Range<usize> {
        self.outline.ops[op].loops.first().map_or(op..op + 1, |counter| self.spans[counter].clone())
    }

    /// If the array's value is to start there, the op before which it must be set.
    pub(super) fn start(&self, array: usize) -> Option<usize> {
        let is_needed = self.first_use(array, 0..self.outline.ops.len(), 0);
        let mut first = self.uses[array].first().map_or(0, |&first| self.outermost(first).start);
        while let Some(&Some([test, _])) = self.skips.get(first) {
            first = self.outermost(test).start;
        }
        is_needed.unwrap_or(self.outline.arrays[array].role.is_output()).then_some(first)
    }

    /// Whether `ops`, which lie in `depth` loops, may read the array's value before they replace it; or `None`
    /// if they may do neither.
    fn first_use(&self, array: usize, mut ops: Range<usize>, depth: usize) -> Option<bool> {
        let uses = &self.uses[array];
        loop {
            let next = uses.get(uses.partition_point(|&op| op < ops.start)).filter(|&&op| op < ops.end)?;
            let op = &self.outline.ops[*next];
            let may_be_skipped =
                |counter: &&usize| self.outline.kernel.count(**counter).as_constant().is_none();
            let after_loop =
                op.loops[depth..].iter().rfind(may_be_skipped).map(|counter| self.spans[counter].end);
            match after_loop.into_iter().chain(self.skips[*next].map(|own| own[1])).min() {
                _ if !op.overwrites.contains(&array) => return Some(true),
                Some(next) => ops.start = next,
                None => return Some(false),
            }
        }
    }

    /// Whether the value that an array has after an op may be read. A caller may run any phase next.
    pub fn is_needed_after(&self, op: usize, array: usize) -> bool {
        if self.is_carried[array] || self.outline.ops[op].exit.is_some() {
            return true;
        }
        let (loops, mut next) = (&self.outline.ops[op].loops, op + 1);
        for (depth, counter) in loops.iter().enumerate().rev() {
            let span = self.spans[counter].clone();
            if let Some(is_read) = self.first_use(array, next..span.end, depth + 1) {
                return is_read;
            } else if self.first_use(array, span.clone(), depth + 1) == Some(true) {
                return true;
            }
            next = span.end;
        }
        self.first_use(array, next..self.outline.ops.len(), 0)
            .unwrap_or(self.outline.arrays[array].role.is_output())
    }
}
