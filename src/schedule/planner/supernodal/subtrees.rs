//! Cuts the elimination tree into parts of whole subtrees, which threads take one by one, and the *top* above them.

use crate::tensor::{Symbolic, postorder};

/// The part of a column in the top.
pub(super) const TOP: u32 = u32::MAX;

/// With fewer multiplications, threads do not pay.
const LEAST_SHARED_WORK: u64 = 4_000_000;
/// So many parts for each core even out their times.
const PARTS_PER_CORE: u64 = 4;
/// What a column costs for each of its entries, in multiplications.
const WORK_PER_ENTRY: u64 = 32;

pub(super) struct Subtrees {
    /// For each column. Their numbers fall along the postorder.
    pub parts: Vec<u32>,
    /// For each column, whether it updates the top.
    pub reaches_top: Vec<bool>,
}

impl Subtrees {
    /// Without `cores`, all is one part.
    pub fn of(symbolic: &Symbolic, cores: Option<usize>) -> Self {
        let (n, parents) = (symbolic.len(), &symbolic.tree.parents);
        let (mut parts, mut reaches_top) = (vec![0; n], vec![false; n]);
        let Some(cores) = cores.filter(|_| symbolic.fill().terms >= LEAST_SHARED_WORK) else {
            return Self { parts, reaches_top };
        };
        let mut work = vec![0; n + 1];
        for column in 0..n {
            work[column] +=
                symbolic.terms(column) + WORK_PER_ENTRY * u64::from(symbolic.counts(column)[0] + 1);
            work[parents[column] as usize] += work[column];
        }
        let (most, mut part, mut filled) = (work[n] / (PARTS_PER_CORE * cores as u64), 0, 0);
        for column in postorder(parents).into_iter().rev().map(|column| column as usize) {
            let parent = parents[column] as usize;
            parts[column] = if work[column] > most {
                TOP
            } else if work[parent] > most {
                if filled + work[column] > most {
                    (part, filled) = (part + 1, 0);
                }
                filled += work[column];
                part
            } else {
                parts[parent]
            };
        }
        for column in 0..n {
            let mut rows = symbolic.given.iter().flat_map(|side| &side[column]);
            reaches_top[column] |= rows.any(|&row| parts[row as usize] == TOP);
            if reaches_top[column] && parents[column] < n as u32 {
                reaches_top[parents[column] as usize] = true;
            }
        }
        Self { parts, reaches_top }
    }
}
