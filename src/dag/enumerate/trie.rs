//! A growing set of tuples of one length, searchable by prefix.

use std::collections::BTreeMap;

/// The tuples with one prefix.
pub(super) type Branch = u32;

pub(super) struct Trie {
    /// For each branch, its next values. Each leads to a branch, or at the last place to the tuple's number.
    branches: Vec<BTreeMap<u32, u32>>,
    tuples: u32,
}

impl Default for Trie {
    fn default() -> Self {
        Self { branches: vec![BTreeMap::new()], tuples: 0 }
    }
}

impl Trie {
    /// All tuples, if there are any.
    pub fn root(&self) -> Option<Branch> {
        (self.tuples > 0).then_some(0)
    }

    /// The tuple's number. Tuples are numbered from 0, in the order of their first insertion.
    pub fn insert(&mut self, tuple: &[u32]) -> u32 {
        let Some((&last, prefix)) = tuple.split_last() else {
            self.tuples = 1;
            return 0;
        };
        let mut branch = 0;
        for &value in prefix {
            let fresh = self.branches.len() as u32;
            branch = *self.branches[branch as usize].entry(value).or_insert(fresh);
            if branch == fresh {
                self.branches.push(BTreeMap::new());
            }
        }
        let number = *self.branches[branch as usize].entry(last).or_insert(self.tuples);
        self.tuples += u32::from(number == self.tuples);
        number
    }

    pub fn child(&self, branch: Branch, value: u32) -> Option<Branch> {
        self.branches[branch as usize].get(&value).copied()
    }

    /// The least value from `least` on that continues the branch.
    pub fn seek(&self, branch: Branch, least: u32) -> Option<u32> {
        self.branches[branch as usize].range(least..).next().map(|(&value, _)| value)
    }
}
