//! Which triangles a statement's conditions select. Conditions that only compare two indices are tried on a few values.

use std::cmp::Ordering;

use crate::check::{Access, Condition, IndexSet, Statement, members};

/// How a row compares with its column.
pub(super) type Region = Ordering;
pub(super) const LOWER: Region = Ordering::Greater;
pub(super) const DIAGONAL: Region = Ordering::Equal;
pub(super) const UPPER: Region = Ordering::Less;

/// Enough to tell `k < j` from `k < j - 1`, with a third index anywhere.
const VALUES: u32 = 6;

fn compares_two(Condition { difference, .. }: &Condition) -> bool {
    matches!(difference.multiples[..], [(_, 1), (_, -1)] | [(_, -1), (_, 1)])
        && difference.parameters.is_empty()
        && difference.constant.abs() <= 1
}

/// Small values of some indices in all their combinations, each with whether the conditions among those hold.
pub(super) fn samples(statement: &Statement, indices: IndexSet) -> Option<Vec<(Vec<u32>, bool)>> {
    let own =
        Vec::from_iter(statement.conditions.iter().filter(|own| own.difference.indices() & !indices == 0));
    let sample = |mut number: u32| {
        let mut at = vec![0; statement.extents.len()];
        for index in members(indices) {
            (at[index], number) = (number % VALUES, number / VALUES);
        }
        let holds = own.iter().all(|condition| condition.holds(&at));
        (at, holds)
    };
    own.iter()
        .all(|own| compares_two(own))
        .then(|| (0..VALUES.pow(indices.count_ones())).map(sample).collect())
}

/// The indices of a matrix whose subscripts stand alone. A vector counts as a diagonal.
pub(super) fn pair(access: &Access) -> Option<[usize; 2]> {
    match &access.subscripts[..] {
        [only] => Some([only.as_index()?; 2]),
        [row, column] => Some([row.as_index()?, column.as_index()?]),
        _ => None,
    }
}

/// The regions that a statement writes, if it writes each of them whole.
pub(super) fn written(statement: &Statement) -> Option<Vec<Region>> {
    let ([row, column], all) = (pair(&statement.target)?, samples(statement, statement.target.indices())?);
    let has = |region: Region, wanted: bool| {
        all.iter().any(|(at, holds)| at[row].cmp(&at[column]) == region && *holds == wanted)
    };
    let regions = Vec::from_iter([LOWER, DIAGONAL, UPPER].into_iter().filter(|&region| has(region, true)));
    regions.iter().all(|&region| !has(region, false)).then_some(regions)
}
