//! The shape `blocks`: register blocking (Im, Yelick and Vuduc, 2004) without fill. Four rows that read the same
//! elements share one vector, and each such element is loaded once. What they do not share goes into slices.

use std::cmp::Reverse;

use rustc_hash::FxHashMap;

use super::draft::{Draft, Item, Part};
use super::grouping;
use super::operands::Operands;
use crate::lists::Lists;
use crate::plan::Access;

const HEIGHT: usize = 4;
/// Fewer shared elements do not pay for loading and storing the targets once more.
const LEAST_SHARED: usize = 5;
/// So many of an element's readers are looked at, which keeps the search linear.
const REACH: usize = 64;

pub(super) fn blocks(operands: &Operands, parts: Vec<Part>) -> Vec<Vec<Draft>> {
    grouping::in_sweeps(operands, &parts, |mut parts| {
        parts.sort_by_key(|part| Reverse(part.items.len()));
        let mut search = Overlaps::new(operands, &parts);
        let mut drafts = Vec::new();
        for seed in 0..parts.len() as u32 {
            if let Some((members, shared)) = search.grow(seed) {
                drafts.push(search.extract(operands, &mut parts, &members, &shared));
            }
        }
        parts.retain(|part| !part.items.is_empty());
        drafts.extend(grouping::by_length(operands, parts));
        drafts
    })
}

/// Parts and *keys*. A key is a step with an element of that step's smallest operand, the likeliest to be shared.
struct Overlaps {
    /// For each part, the key of each item, and the same sorted without repeats.
    keys: Lists,
    key_sets: Lists,
    /// For each key, its parts in increasing order.
    readers: Lists,
    taken: Vec<bool>,
    /// Zeros between uses.
    overlaps: Vec<u32>,
}

impl Overlaps {
    fn new(operands: &Operands, parts: &[Part]) -> Self {
        let dag = operands.dag;
        let mut numbers = FxHashMap::default();
        let mut keys = Lists::default();
        for part in parts {
            keys.push(part.items.iter().map(|&Item { step, term }| {
                let smallest = operands.indexed(step).min_by_key(|&(_, tensor)| dag.tensors[tensor].count());
                let next = numbers.len() as u32;
                *numbers
                    .entry((step, smallest.map(|(operand, _)| dag.operands(term)[operand])))
                    .or_insert(next)
            }));
        }
        let as_set = |keys: &[u32]| {
            let mut set = keys.to_vec();
            set.sort_unstable();
            set.dedup();
            set
        };
        let key_sets: Lists = keys.iter().map(as_set).collect();
        let (readers, count) = (key_sets.transposed(numbers.len()), parts.len());
        Self { keys, key_sets, readers, taken: vec![false; count], overlaps: vec![0; count] }
    }

    /// A block of `seed` and later parts, and the keys that they all have.
    fn grow(&mut self, seed: u32) -> Option<(Vec<u32>, Vec<u32>)> {
        let (mut members, mut shared) = (vec![seed], self.key_sets[seed as usize].to_vec());
        while members.len() < HEIGHT && shared.len() >= LEAST_SHARED && !self.taken[seed as usize] {
            let next = self.closest(&members, &shared)?;
            shared.retain(|key| self.key_sets[next as usize].binary_search(key).is_ok());
            members.push(next);
        }
        (members.len() == HEIGHT && shared.len() >= LEAST_SHARED).then_some((members, shared))
    }

    /// The free part after the seed that has most of `shared`.
    fn closest(&mut self, members: &[u32], shared: &[u32]) -> Option<u32> {
        let mut met = Vec::new();
        for &key in shared {
            let readers = &self.readers[key as usize];
            for &part in readers[readers.partition_point(|&part| part <= members[0])..].iter().take(REACH) {
                self.overlaps[part as usize] += 1;
                if self.overlaps[part as usize] == 1 {
                    met.push(part);
                }
            }
        }
        let free = met.iter().copied().filter(|&part| !self.taken[part as usize] && !members.contains(&part));
        let closest = free.max_by_key(|&part| (self.overlaps[part as usize], Reverse(part)));
        met.iter().for_each(|&part| self.overlaps[part as usize] = 0);
        closest
    }

    /// Moves one item for each shared key out of each member.
    fn extract(&mut self, operands: &Operands, parts: &mut [Part], members: &[u32], shared: &[u32]) -> Draft {
        let mut members: Vec<usize> = members.iter().map(|&member| member as usize).collect();
        members.sort_by_key(|&member| parts[member].target);
        let mut tuples: Vec<Vec<Item>> = vec![Vec::new(); shared.len()];
        for (lane, &member) in members.iter().enumerate() {
            self.taken[member] = true;
            for (item, key) in std::mem::take(&mut parts[member].items).into_iter().zip(&self.keys[member]) {
                match shared.binary_search(key) {
                    Ok(tuple) if tuples[tuple].len() == lane => tuples[tuple].push(item),
                    _ => parts[member].items.push(item),
                }
            }
        }
        let targets = members.iter().map(|&member| parts[member].target).collect();
        let mut draft = Draft::new(targets, Access::Scattered, false);
        for tuple in tuples {
            let terms: Vec<_> = tuple.iter().map(|item| item.term).collect();
            draft.push(operands.kind(tuple[0].step, &terms), &terms);
        }
        draft
    }
}
