//! A trie of tuples of one length, with insertion and the `seek` of leapfrog triejoin.

use std::collections::BTreeMap;

/// The tuples with one prefix.
pub(super) type Branch = u32;

/// Up to this many values, insertion into a sorted array is faster than a B-tree.
const MOST_IN_ARRAY: usize = 4096;

/// Values in increasing order, each with a number.
enum Map {
    Array(Vec<(u32, u32)>),
    Tree(BTreeMap<u32, u32>),
}

impl Map {
    /// The first entry from `least` on.
    fn seek(&self, least: u32) -> Option<(u32, u32)> {
        match self {
            Self::Array(entries) => entries.get(entries.partition_point(|entry| entry.0 < least)).copied(),
            Self::Tree(entries) => entries.range(least..).next().map(|(&value, &number)| (value, number)),
        }
    }

    /// The value's number, which is `fresh` if it had none.
    fn number(&mut self, value: u32, fresh: u32) -> u32 {
        let entries = match self {
            Self::Array(entries) => entries,
            Self::Tree(entries) => return *entries.entry(value).or_insert(fresh),
        };
        match entries.binary_search_by_key(&value, |entry| entry.0) {
            Ok(at) => return entries[at].1,
            Err(at) => entries.insert(at, (value, fresh)),
        }
        if entries.len() > MOST_IN_ARRAY {
            *self = Self::Tree(entries.drain(..).collect());
        }
        fresh
    }
}

pub(super) struct Trie {
    /// For each branch, its next values. Each leads to a branch, or at the last place to the tuple's number.
    branches: Vec<Map>,
    tuples: u32,
}

impl Default for Trie {
    fn default() -> Self {
        Self { branches: vec![Map::Array(Vec::new())], tuples: 0 }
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
            branch = self.branches[branch as usize].number(value, fresh);
            if branch == fresh {
                self.branches.push(Map::Array(Vec::new()));
            }
        }
        let number = self.branches[branch as usize].number(last, self.tuples);
        self.tuples += u32::from(number == self.tuples);
        number
    }

    pub fn child(&self, branch: Branch, value: u32) -> Option<Branch> {
        self.branches[branch as usize].seek(value).filter(|entry| entry.0 == value).map(|entry| entry.1)
    }

    /// The least value from `least` on that continues the branch.
    pub fn seek(&self, branch: Branch, least: u32) -> Option<u32> {
        self.branches[branch as usize].seek(least).map(|entry| entry.0)
    }
}
