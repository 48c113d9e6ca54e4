//! Coarsens a DAG by forward substitution and coalescing of the values that have one reader.
//!
//! A DAG with a node for each operation hides its reductions. A product that is added at once is inlined into the
//! addition, and a chain of partial sums is coalesced into one accumulator:
//!
//! ```text
//! p1 = a1 * b1    s1 = s0 + p1         s += a1 * b1
//! p2 = a2 * b2    s2 = s1 + p2    →    s += a2 * b2
//! ```
//!
//! Inputs that are read once are dropped too. What is left has a form that the other searches handle well: a matrix
//! product, or a bipartite graph.

use super::instance::{Instance, Workload};
use super::legal;
use crate::dag::{Precedence, Sizes, Tasks};
use crate::lists::Lists;
use crate::syntax::Role;

/// The most lines that folding lets a task read.
const MOST_OPERANDS: usize = 3;
/// Folding is worth a search if it takes away one task in so many.
const WORTHWHILE: usize = 3;

/// What becomes of a line.
#[derive(Clone, Copy, PartialEq)]
enum Fate {
    Kept,
    /// Its tasks run together, and it is coalesced with one operand.
    Update,
    /// Its tasks are inlined into its reader.
    Inlined,
}

/// The coarse tasks, each of which stands for several of a workload.
pub(super) struct Folded {
    /// For each, those of the workload, in a legal order.
    members: Lists,
    lines: Lists,
    sizes: Sizes,
    precedence: Option<Precedence>,
}

impl Folded {
    /// `None` if there is little to fold.
    pub fn of(work: &Workload) -> Option<Self> {
        let folding = Folding::new(work)?;
        let (mut members, mut lines, mut versions) = (Lists::default(), Lists::default(), Vec::new());
        for task in 0..work.len() as u32 {
            let target = work.lines(task)[0];
            let roots = match folding.fates[target as usize] {
                Fate::Kept => &[task],
                Fate::Update if folding.writers[target as usize].last() == Some(&task) => {
                    &folding.writers[target as usize]
                }
                _ => continue,
            };
            let tasks = folding.with_inlined(roots);
            lines.push([folding.home(target)].into_iter().chain(folding.operands(&tasks, target)));
            members.push(tasks);
            versions.push(target);
        }
        (WORTHWHILE * (work.len() - members.len()) >= work.len()).then(|| Self {
            precedence: precedence(&lines, &versions, work.line_count()),
            sizes: folding.sizes(),
            members,
            lines,
        })
    }

    /// A legal order of the workload, from the order that `search` finds for the folded one.
    pub fn order(&self, game: Instance, search: impl FnOnce(Instance) -> Vec<u32>) -> Vec<u32> {
        let whole = game.work;
        let mut tasks = Tasks::unordered(whole.tasks.roles.clone(), self.sizes.clone(), self.lines.clone());
        tasks.precedence = self.precedence.as_ref();
        let root = |task: usize| self.members[task].last().map_or(0, |&root| root as usize);
        let work = Workload::new(whole.dag, whole.line_size, tasks, |task| whole.leaders[root(task.index())]);
        // What is folded away passes through the room of one line.
        let slots = game.slots.saturating_sub(whole.mean_size.round() as usize).max(work.least_slots);
        let order = search(Instance { work: &work, slots, ..game });
        let guide = work.terms(&order).flat_map(|task| &self.members[task.index()]);
        legal::complete(whole, guide.copied().collect())
    }
}

/// The order between tasks by their lines. Those that write one of the `versions` of a line commute.
fn precedence(lines: &Lists, versions: &[u32], line_count: usize) -> Option<Precedence> {
    Precedence::of_accesses(line_count, lines.len(), |visit| {
        let mut last = vec![None; line_count];
        for (task, lines) in lines.iter().enumerate() {
            for (place, &line) in lines.iter().enumerate() {
                let access = Some((place == 0).then_some(versions[task]));
                visit(task, line as usize, std::mem::replace(&mut last[line as usize], access) != access);
            }
        }
    })
}

struct Folding<'a> {
    work: &'a Workload<'a>,
    /// For each line, the tasks that write it.
    writers: Lists,
    fates: Vec<Fate>,
    /// For each line, the line that it is coalesced into: the last of its chain.
    homes: Vec<u32>,
}

impl<'a> Folding<'a> {
    fn new(work: &'a Workload) -> Option<Self> {
        let count = work.line_count();
        work.tasks.precedence.filter(|_| work.tasks.roles.contains(&Role::Temp))?;
        let (writers, fates) = (work.tasks.by_target(), vec![Fate::Kept; count]);
        let mut folding = Self { work, writers, fates, homes: (0..count as u32).collect() };
        // For each line, the number of tasks in its private subtree. Then the links of the chains.
        let (mut weights, mut links) = (vec![0usize; count], Vec::new());
        for task in 0..work.len() as u32 {
            let target = work.lines(task)[0];
            if folding.writers[target as usize].last() == Some(&task) {
                let mut private = folding.private_operands(target);
                private.sort_by_key(|&line| weights[line as usize]);
                let served: usize = private.iter().map(|&line| weights[line as usize]).sum();
                weights[target as usize] = served + folding.writers[target as usize].len();
                links.extend(folding.settle(target, &private).map(|line| (line, target)));
            }
        }
        links.into_iter().rev().for_each(|(line, next)| folding.homes[line as usize] = folding.home(next));
        Some(folding)
    }

    /// The temps that a task of `target` reads after their last write, and that no other task reads.
    fn private_operands(&self, target: u32) -> Vec<u32> {
        let of_task = |&task: &u32| {
            self.work.lines(task)[1..].iter().copied().filter(move |&line| {
                let writers = &self.writers[line as usize];
                self.work.tasks.roles[line as usize] == Role::Temp
                    && self.work.usage[line as usize].0 as usize == writers.len() + 1
                    && writers.last().is_some_and(|&last| last < task)
            })
        };
        self.writers[target as usize].iter().flat_map(of_task).collect()
    }

    /// Inlines or coalesces a line's `private` operands, of which the one with the largest subtree is last. Returns
    /// the one that is coalesced with it.
    fn settle(&mut self, target: u32, private: &[u32]) -> Option<u32> {
        let is_light = |folding: &Self, line: u32| {
            let writers = &folding.writers[line as usize];
            folding.fates[line as usize] == Fate::Kept
                && writers.len() < MOST_OPERANDS
                && folding.with_inlined(writers).len() == writers.len()
                && folding.operands(writers, line).len() < MOST_OPERANDS
        };
        let (&heaviest, others) = private.split_last()?;
        for &line in others {
            if is_light(self, line) {
                self.fates[line as usize] = Fate::Inlined;
            }
        }
        let writers = &self.writers[target as usize];
        let may_update = self.work.tasks.roles[target as usize].is_fresh()
            && writers.len() <= MOST_OPERANDS
            && self.operands(&self.with_inlined(writers), target).len() <= MOST_OPERANDS;
        if may_update {
            self.fates[target as usize] = Fate::Update;
        } else if is_light(self, heaviest) {
            self.fates[heaviest as usize] = Fate::Inlined;
        }
        may_update.then_some(heaviest)
    }

    fn home(&self, line: u32) -> u32 {
        self.homes[line as usize]
    }

    /// A chain has the mean size of its lines.
    fn sizes(&self) -> Sizes {
        let sizes = &self.work.tasks.sizes;
        if sizes.is_unit() {
            return Sizes::default();
        }
        let lines = self.homes.iter().zip(0..).map(|(&home, line)| (home as usize, line));
        Lists::grouped(self.homes.len(), lines).iter().map(|chain| sizes.mean(chain).round() as u64).collect()
    }

    /// The tasks, each after those that are inlined into it. One that reads the coalesced operand comes first.
    fn with_inlined(&self, roots: &[u32]) -> Vec<u32> {
        let mut roots = roots.to_vec();
        let takes_over = |task: u32| {
            let lines = self.work.lines(task);
            lines[1..].iter().any(|&line| self.home(line) == self.home(lines[0]))
        };
        roots.sort_by_key(|&task| !takes_over(task));
        let with_own = |task: u32| {
            let inlined =
                self.work.lines(task)[1..].iter().filter(|&&line| self.fates[line as usize] == Fate::Inlined);
            inlined.flat_map(|&line| &self.writers[line as usize]).copied().chain([task])
        };
        roots.into_iter().flat_map(with_own).collect()
    }

    /// The lines that some tasks of a `target` read and that folding leaves, in increasing order.
    fn operands(&self, tasks: &[u32], target: u32) -> Vec<u32> {
        let stays =
            |&line: &u32| self.fates[line as usize] != Fate::Inlined && self.work.usage[line as usize].0 > 1;
        let read = tasks.iter().flat_map(|&task| &self.work.lines(task)[1..]).copied().filter(stays);
        let mut lines =
            Vec::from_iter(read.map(|line| self.home(line)).filter(|&line| line != self.home(target)));
        lines.sort_unstable();
        lines.dedup();
        lines
    }
}
