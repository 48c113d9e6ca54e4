//! Cuts a contiguous part out of a topological order, as a scheduling problem of its own.

use std::ops::Range;

use crate::dag::{Precedence, Tasks};
use crate::game::Machine;
use crate::lists::Lists;
use crate::schedule::evict;
use crate::syntax::Role;

const UNSET: u32 = u32::MAX;

/// The tasks of a part, numbered in the order that they had. Their lines and epochs are renumbered too, so work on a
/// part takes time in proportion to its size.
pub(super) struct Subproblem {
    /// A line that is live after the part counts as an output.
    pub tasks: Tasks<'static>,
    /// Its epochs come in pairs, of which the second follows the first.
    pub precedence: Precedence,
    /// For each task, its number in the whole.
    pub members: Vec<u32>,
}

impl Subproblem {
    pub fn len(&self) -> usize {
        self.members.len()
    }

    /// What an order of it costs, from an empty fast memory to an empty one.
    pub fn cost(&self, order: &[u32], slots: usize) -> u64 {
        evict::cost(&self.tasks, order, Machine::new(slots as u64, 1))
    }

    pub fn slicer(&self, order: Vec<u32>) -> Slicer<'_> {
        Slicer::new(&self.tasks, Some(&self.precedence), order)
    }

    /// An order of its own tasks, as tasks of the whole.
    pub fn in_whole(&self, mut order: Vec<u32>) -> Vec<u32> {
        order.iter_mut().for_each(|task| *task = self.members[*task as usize]);
        order
    }
}

/// Cuts parts out of a topological order of all tasks.
pub(super) struct Slicer<'a> {
    tasks: &'a Tasks<'a>,
    precedence: Option<&'a Precedence>,
    order: Vec<u32>,
    /// For each line, the positions of its first and last task.
    spans: Vec<Lifetime>,
    lines: Numbering,
    epochs: Numbering,
}

impl<'a> Slicer<'a> {
    pub fn new(tasks: &'a Tasks<'a>, precedence: Option<&'a Precedence>, order: Vec<u32>) -> Self {
        let lines = order.iter().map(|&task| tasks.lines[task as usize].iter().copied());
        let spans = lifetimes(tasks.roles.len(), lines);
        let epochs = Numbering::new(precedence.map_or(0, |precedence| precedence.follows.len()));
        Self { tasks, precedence, order, lines: Numbering::new(spans.len()), spans, epochs }
    }

    pub fn len(&self) -> usize {
        self.order.len()
    }

    pub fn part(&mut self, positions: Range<usize>) -> Subproblem {
        let members = self.order[positions.clone()].to_vec();
        let mut lines = Lists::with_capacity(members.len(), 2 * members.len());
        let mut epochs_of = Lists::with_capacity(members.len(), 2 * members.len());
        let mut own = Vec::new();
        for &task in &members {
            lines.push(self.tasks.lines[task as usize].iter().map(|&line| self.lines.give(line)));
            if let Some(precedence) = self.precedence {
                // An epoch that lies wholly before the part has no number, and constrains nothing.
                own.extend(
                    precedence.awaited(task).filter_map(|epoch| Some(2 * self.epochs.get(epoch)? + 1)),
                );
                own.extend(precedence.holding(task).map(|epoch| 2 * self.epochs.give(epoch)));
            }
            epochs_of.push(own.drain(..));
        }
        let role = |line: u32| {
            let (role, [first, last]) = (self.tasks.roles[line as usize], self.spans[line as usize]);
            let is_fresh = role.is_fresh() && first as usize >= positions.start;
            match (is_fresh, role.is_output() || last as usize >= positions.end) {
                (true, true) => Role::Out,
                (true, false) => Role::Temp,
                (false, true) => Role::Inout,
                (false, false) => Role::In,
            }
        };
        let old_lines = self.lines.clear();
        let (sizes, roles) = (self.tasks.sizes.picked(&old_lines), old_lines.into_iter().map(role).collect());
        let follows = [false, true].repeat(self.epochs.clear().len());
        let precedence = Precedence { terms_of: epochs_of.transposed(follows.len()), epochs_of, follows };
        Subproblem { tasks: Tasks::unordered(roles, sizes, lines), precedence, members }
    }
}

/// The times of a first and a last use. They are reversed if there is no use.
pub(super) type Lifetime = [u32; 2];

/// The lifetime of each of `count` items, given the items that are used at each time.
pub(super) fn lifetimes(count: usize, uses: impl Iterator<Item: Iterator<Item = u32>>) -> Vec<Lifetime> {
    let mut lifetimes = vec![[UNSET, 0]; count];
    for (items, time) in uses.zip(0..) {
        items.for_each(|item| lifetimes[item as usize] = [lifetimes[item as usize][0].min(time), time]);
    }
    lifetimes
}

/// A dense renumbering of some of many items, which is cleared in time proportional to those.
struct Numbering {
    numbers: Vec<u32>,
    items: Vec<u32>,
}

impl Numbering {
    fn new(items: usize) -> Self {
        Self { numbers: vec![UNSET; items], items: Vec::new() }
    }

    fn get(&self, item: u32) -> Option<u32> {
        Some(self.numbers[item as usize]).filter(|&number| number != UNSET)
    }

    fn give(&mut self, item: u32) -> u32 {
        if self.get(item).is_none() {
            self.numbers[item as usize] = self.items.len() as u32;
            self.items.push(item);
        }
        self.numbers[item as usize]
    }

    /// Takes all numbers back, and gives the items that had them.
    fn clear(&mut self) -> Vec<u32> {
        self.items.iter().for_each(|&item| self.numbers[item as usize] = UNSET);
        std::mem::take(&mut self.items)
    }
}
