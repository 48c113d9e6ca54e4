//! The tree of all the tile loops that some consecutive domains could have. Each nest takes the loops that all its
//! domains share, and the longest runs of them that share another become its children.
//!
//! ```text
//! S[i, j] = Q[i, c] * K[j, c];              i { j { c { S },  total,  c { O += } },  c { O /= } }
//! total[i] = S[i, j];                   →
//! O[i, c] = S[i, j] * V[j, c] then ...;
//! ```

use std::collections::VecDeque;
use std::ops::Range;

use super::skew::{self, Member, depend};
use crate::check::{Access, Affine, IndexSet};
use crate::dag::space::{Domain, Lines, Space};
use crate::plan::Shift;

/// A run looks past so many domains that do not share its loop.
const MOST_SKIPPED: usize = 4;
/// It has no more domains than this.
const LONGEST_RUN: usize = 96;

impl Member for Domain {
    fn accesses(&self) -> &[Access] {
        &self.accesses
    }

    fn distances(&self, subscript: &Affine, index: usize) -> Option<[i64; 2]> {
        if let Some((_, distance)) = subscript.as_shifted_index().filter(|own| own.0 == index) {
            return Some([distance; 2]);
        } else if subscript.factor(index) != 1
            && (subscript.indices() & self.enumerated() == 0 || self.bands.bounds.is_empty())
        {
            return None;
        }
        let [least, most] = self.extremes(&subscript.and(-1, &Affine::index(index)));
        (2 * (most - least) < self.whole.length(index) as i64).then_some([least, most])
    }
}

pub(super) struct Nest {
    pub parent: Option<usize>,
    /// In increasing order.
    pub domains: Vec<usize>,
    /// Its own, among those of the tree.
    pub loops: Range<usize>,
    pub body: Vec<Item>,
}

#[derive(Clone, Copy)]
pub(super) enum Item {
    Task(usize),
    Nest(usize),
}

pub(super) struct Loop {
    pub nest: usize,
    /// For each domain of that.
    pub shifts: Vec<Shift>,
    pub origin: i64,
    /// The positions from there on.
    pub extent: i64,
    /// A multiple of this many positions moves a tile by whole lines.
    pub grain: i64,
}

/// Nests and loops are numbered in preorder.
pub(super) struct Tree<'a> {
    pub space: &'a Space,
    pub domains: Range<usize>,
    pub nests: Vec<Nest>,
    pub loops: Vec<Loop>,
    /// For each domain: the nest that runs its tasks, and its indices that no loop has taken.
    homes: Vec<(usize, IndexSet)>,
}

/// The values of an index that one line takes, of any tensor.
pub(super) fn grain(lines: &Lines, domain: &Domain, index: usize) -> i64 {
    let of_access = |access: &Access| {
        let last =
            access.subscripts.len().checked_sub(1).filter(|_| lines.space.is_in_memory(access.tensor))?;
        let (dimension, grain) = lines.grain(access.tensor).unwrap_or((last, lines.size));
        (access.subscripts[dimension].factor(index) != 0).then_some(grain as i64)
    };
    domain.accesses.iter().filter_map(of_access).max().unwrap_or(1)
}

impl<'a> Tree<'a> {
    pub fn new(lines: &Lines<'a>, domains: Range<usize>) -> Self {
        let space = lines.space;
        let free = |domain: &Domain| (0, domain.loops().fold(0, |set, index| set | 1 << index));
        let homes = space.domains[domains.clone()].iter().map(free).collect();
        let mut tree = Self { space, domains: domains.clone(), nests: Vec::new(), loops: Vec::new(), homes };
        tree.add(lines, None, domains.collect());
        tree
    }

    pub fn home(&self, domain: usize) -> usize {
        self.homes[domain - self.domains.start].0
    }

    /// A nest, and those around it.
    pub fn path(&self, nest: usize) -> impl Iterator<Item = usize> + Clone {
        std::iter::successors(Some(nest), |&nest| self.nests[nest].parent)
    }

    /// The innermost nest around both.
    pub fn around(&self, a: usize, b: usize) -> usize {
        self.path(a).find(|&nest| self.path(b).any(|other| other == nest)).unwrap_or(0)
    }

    /// The loops of a nest, and those around it.
    pub fn loops_at(&self, nest: usize) -> impl Iterator<Item = usize> + Clone {
        self.path(nest).flat_map(|nest| self.nests[nest].loops.clone())
    }

    pub fn shift(&self, number: usize, domain: usize) -> Shift {
        let Loop { nest, shifts, .. } = &self.loops[number];
        shifts[self.nests[*nest].domains.binary_search(&domain).expect("the loop is around the domain")]
    }

    /// The loops that some domains share, and the indices that this leaves them.
    fn shared(&self, domains: &[usize]) -> (Vec<Vec<Shift>>, Vec<IndexSet>) {
        let mut free = Vec::from_iter(domains.iter().map(|domain| self.homes[domain - self.domains.start].1));
        let members = Vec::from_iter(domains.iter().map(|&domain| &self.space.domains[domain]));
        (skew::shared_loops(&members, &mut free), free)
    }

    fn add(&mut self, lines: &Lines, parent: Option<usize>, domains: Vec<usize>) -> usize {
        let (nest, first, (loops, free)) = (self.nests.len(), self.loops.len(), self.shared(&domains));
        domains
            .iter()
            .zip(free)
            .for_each(|(domain, free)| self.homes[domain - self.domains.start] = (nest, free));
        for shifts in loops {
            let members = domains.iter().map(|&domain| &self.space.domains[domain]).zip(&shifts);
            let spans =
                members.clone().map(|(domain, shift)| domain.whole[shift.index].map(|end| end + shift.lag));
            let [start, end] =
                spans.fold([i64::MAX, 0], |all, span| [all[0].min(span[0]), all[1].max(span[1])]);
            let grain = members.map(|(domain, shift)| grain(lines, domain, shift.index)).max().unwrap_or(1);
            let origin = start / grain * grain;
            self.loops.push(Loop { nest, shifts, origin, extent: end - origin, grain });
        }
        self.nests.push(Nest {
            parent,
            domains: domains.clone(),
            loops: first..self.loops.len(),
            body: Vec::new(),
        });
        let mut rest = VecDeque::from(domains);
        while !rest.is_empty() {
            for run in self.runs(&mut rest) {
                let is_task = run.len() == 1 && self.homes[run[0] - self.domains.start].1 == 0;
                let item =
                    if is_task { Item::Task(run[0]) } else { Item::Nest(self.add(lines, Some(nest), run)) };
                self.nests[nest].body.push(item);
            }
        }
        nest
    }

    /// Takes the longest run that starts with the first domain and shares a loop. A domain among them that does not
    /// share it goes before the run, as one by itself, or stays for after it, as far as the dependences allow.
    fn runs(&self, rest: &mut VecDeque<usize>) -> Vec<Vec<usize>> {
        let mut run = Vec::from_iter(rest.pop_front());
        let depends = |others: &[usize], domain: usize| {
            others.iter().any(|&other| depend(&self.space.domains[other], &self.space.domains[domain]))
        };
        let (mut before, mut after) = (Vec::new(), Vec::new());
        while run.len() < LONGEST_RUN && self.homes[run[0] - self.domains.start].1 != 0 {
            let ahead = Vec::from_iter(rest.iter().copied().take(MOST_SKIPPED + 1));
            // Two that share no tensor may still share a loop, through a third.
            let mut choices = (1..=ahead.len()).flat_map(|end| [0..end, end - 1..end]).skip(1);
            let joined = choices.find_map(|taken| {
                let (mut hoisted, mut sunk) = (Vec::new(), after.clone());
                for &domain in &ahead[..taken.start] {
                    if depends(&run, domain) || depends(&sunk, domain) {
                        sunk.push(domain)
                    } else {
                        hoisted.push(domain)
                    }
                }
                let longer = [&run[..], &ahead[taken.clone()]].concat();
                let is_legal = ahead[taken.clone()].iter().all(|&domain| !depends(&sunk, domain));
                (is_legal && !self.shared(&longer).0.is_empty()).then_some((taken.end, longer, hoisted, sunk))
            });
            let Some((count, longer, hoisted, sunk)) = joined else { break };
            rest.drain(..count);
            before.extend(hoisted.into_iter().map(|domain| vec![domain]));
            (run, after) = (longer, sunk);
        }
        after.into_iter().rev().for_each(|domain| rest.push_front(domain));
        before.push(run);
        before
    }
}
