//! Decides which statements share one routine. Any other sparse statement has routines of its own.

use std::ops::Range;

use crate::check::{Access, Axes, Guards, Joint, Kernel, Lanes, Length, Statement, Turn, members};
use crate::syntax::Role;
use crate::tensor::Binary;

/// How many statements of an unrolled loop share a routine. Fewer stay separate calls, so that tiles can cross them.
const ROUNDS: Range<usize> = 32..1024;
/// A temp is mostly idle if it has more rows than this, and than so many for each entry that the kernel is given.
const MOST_WHOLE_ROWS: u64 = 1 << 20;
const ROWS_PER_ENTRY: u64 = 16;

/// Statements that go into one routine.
pub(super) struct Bundle {
    pub statements: Range<usize>,
    /// They may write several tensors and read what they write. Only their lanes, if they have any, are an axis.
    pub is_joint: bool,
    pub lanes: Option<Lanes>,
    /// The temps that it alone uses, and of which only the elements that it touches need room.
    pub idle: Vec<usize>,
}

struct Bundler<'a> {
    kernel: &'a Kernel,
    axes: &'a Axes,
    /// For each tensor that is mostly idle, its last user.
    idle: Vec<Option<usize>>,
    /// The next cut.
    end: usize,
}

/// All statements of a kernel, in order. A bundle starts at each of the rising `cuts`.
pub(super) fn bundles(kernel: &Kernel, axes: &Axes, cuts: impl Iterator<Item = usize>) -> Vec<Bundle> {
    let patterns = kernel.tensors.iter().filter_map(|tensor| tensor.given_pattern());
    let most =
        MOST_WHOLE_ROWS.max(ROWS_PER_ENTRY * patterns.map(|pattern| pattern.len() as u64).sum::<u64>());
    let mut idle = vec![None; kernel.tensors.len()];
    for (number, (statement, split)) in kernel.statements.iter().zip(&axes.splits).enumerate() {
        let (target, enumerated) = (statement.target.tensor, statement.target.indices() & split.enumerated);
        let rows = Length::of(members(enumerated).map(|index| statement.extents[index])).factor;
        if kernel.tensors[target].role == Role::Temp && axes.sparse[target].is_none() && rows > most {
            idle[target] = Some(number);
        }
        statement.accesses().for_each(|access| idle[access.tensor] = idle[access.tensor].and(Some(number)));
    }
    let (mut bundler, mut bundles) = (Bundler { kernel, axes, idle, end: 0 }, Vec::<Bundle>::new());
    let mut cuts = cuts.chain([kernel.statements.len()]);
    while let first = bundles.last().map_or(0, |last| last.statements.end)
        && first < kernel.statements.len()
    {
        if first == bundler.end {
            bundler.end = cuts.find(|&cut| cut > first).expect("the last is beyond all");
        }
        let joint = bundler
            .straight(first)
            .or_else(|| bundler.around_idle_temps(first))
            .or_else(|| bundler.system(first))
            .or_else(|| bundler.rounds(first));
        let alone = || {
            let more = (first + 1..bundler.end).take_while(|&next| bundler.adds_to(first, next)).count();
            Bundle { statements: first..first + 1 + more, is_joint: false, lanes: None, idle: Vec::new() }
        };
        let bundle = joint.unwrap_or_else(alone);
        let used = kernel.statements[bundle.statements.clone()].iter().flat_map(Statement::accesses);
        used.for_each(|access| bundler.idle[access.tensor] = None);
        bundles.push(bundle);
    }
    bundles
}

impl Bundler<'_> {
    /// One routine for these statements. They must lie in one loop and phase, cut no system, and have no axis but
    /// lanes that all share.
    fn joint(&self, statements: Range<usize>) -> Option<Bundle> {
        let (own, splits) =
            (&self.kernel.statements[statements.clone()], &self.axes.splits[statements.clone()]);
        let lanes = self.axes.lanes(self.kernel, own);
        let fits = own.iter().zip(splits).all(|(statement, split)| {
            let lane = statement.lane(lanes.as_ref());
            let is_covered = |access: &Access| {
                let is_listed = |at: usize| {
                    self.axes.is_listed(split, access, at)
                        || access.subscripts[at].indices() == lane && lane != 0
                };
                self.axes.sparse[access.tensor].is_none() || (0..access.subscripts.len()).all(is_listed)
            };
            statement.basic_block() == own[0].basic_block()
                && statement.indices() & !split.enumerated == lane
                && statement.accesses().all(is_covered)
                && statement.parameters_beside(self.kernel, lane).next().is_none()
        });
        let is_whole =
            self.kernel.system(statements.end - 1).end == statements.end && statements.end <= self.end;
        (fits && is_whole).then_some(Bundle { statements, is_joint: true, lanes, idle: Vec::new() })
    }

    /// In straight-line code, all that follow in the same loops and have lanes.
    fn straight(&self, first: usize) -> Option<Bundle> {
        let all = &self.kernel.statements[first..self.end];
        let fits = |each: &&Statement| {
            self.kernel.is_straight && each.indices() != 0 && each.basic_block() == all[0].basic_block()
        };
        let count = all.iter().take_while(fits).count();
        self.joint((count > 0).then_some(first..first + count)?)
    }

    /// The statements of a `solve { }`. The axes were chosen so that they fit.
    fn system(&self, first: usize) -> Option<Bundle> {
        (self.kernel.statements[first].joint == Joint::First)
            .then(|| self.joint(self.kernel.system(first)).expect("a system has no other axis"))
    }

    /// From the first use of a long temp of which sparse statements touch little, to the last.
    fn around_idle_temps(&self, first: usize) -> Option<Bundle> {
        let (mut idle, mut statements) = (Vec::new(), first..first + 1);
        while let Some(number) = statements.next() {
            let target = self.kernel.statements[number].target.tensor;
            if let Some(last) = self.idle[target].filter(|_| !idle.contains(&target)) {
                idle.push(target);
                statements.end = statements.end.max(last + 1);
            }
        }
        idle.first().filter(|_| self.kernel.statements[first].loops.is_empty())?;
        Some(Bundle { idle, ..self.joint(first..statements.end)? })
    }

    /// Many rounds of a loop that is written out, each of which takes a slice of its sparse tensors.
    fn rounds(&self, first: usize) -> Option<Bundle> {
        let is_slice = |number: &usize| {
            let (statement, split) = (&self.kernel.statements[*number], &self.axes.splits[*number]);
            let mut sparse =
                statement.accesses().filter(|access| self.axes.sparse[access.tensor].is_some()).peekable();
            statement.is_written_out()
                && statement.joint == Joint::Alone
                && (sparse.peek().is_some() || split.enumerated == 0 && statement.indices().count_ones() <= 1)
                && sparse.all(|access| access.subscripts.iter().any(|at| at.indices() == 0))
        };
        let count = (first..self.end).take(ROUNDS.end).take_while(is_slice).count();
        // A short run tells cheaply that a long one would not fit.
        self.joint((count >= ROUNDS.start).then_some(first..first + ROUNDS.start)?)?;
        self.joint(first..first + count).or_else(|| self.joint(first..first + ROUNDS.start))
    }

    /// Whether statement `next` only adds to the sums of `first`, and from the same sparse tensor, so that one routine
    /// can do both in one pass over that.
    fn adds_to(&self, first: usize, next: usize) -> bool {
        let [a, b] = [first, next].map(|number| &self.kernel.statements[number]);
        let fits = |number: usize| {
            let (statement, split) = (&self.kernel.statements[number], &self.axes.splits[number]);
            let is_listed = |access: &Access| {
                (0..access.subscripts.len()).all(|at| self.axes.is_listed(split, access, at))
            };
            split.is_sparse
                && statement.joint == Joint::Alone
                && matches!(statement.reduction, Binary::Add | Binary::Sub)
                && statement.accesses().all(is_listed)
                && statement.reads().all(|read| read.tensor != a.target.tensor)
                && statement
                    .parts
                    .iter()
                    .all(|part| part.turn == Turn::Reduce || number == first && part.is_reset())
                && Guards::of(self.kernel, statement, split.enumerated).all().next().is_none()
        };
        let is_shared = |read: &Access| {
            self.axes.sparse[read.tensor].is_some() && b.reads().any(|other| other.tensor == read.tensor)
        };
        // Another round of a loop is better off with the same routine.
        let place =
            |number: usize| self.kernel.source.order(self.kernel.statements[number].target.span.start);
        let is_written_next = place(next - 1) < place(next);
        (a.target.tensor, a.basic_block()) == (b.target.tensor, b.basic_block())
            && is_written_next
            && a.reads().any(is_shared)
            && fits(first)
            && fits(next)
    }
}
