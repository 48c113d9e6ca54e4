//! Matrices for factorisations. The diagonal of each dominates.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::model::Dice;

pub type Entries = Vec<([u32; 2], f64)>;

/// A case's first block has a width below this, which is more than two panels take.
const WIDTHS: u64 = 200;
/// The elimination of a dense block of this width has enough updates for threads, also in one triangle.
const SHARED_WIDTH: usize = 295;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Family {
    Coupled,
    Lopsided,
    /// Lopsided, and with enough work for threads.
    Large,
}

impl Family {
    /// The rows and the entries.
    pub fn matrix(self, seed: u64, is_symmetric: bool, dice: &mut Dice) -> (u32, Entries) {
        let (n, mut entries) = match self {
            Self::Coupled => coupled(seed, is_symmetric, dice),
            _ => lopsided(self == Self::Large, is_symmetric, dice),
        };
        let mut diagonal = vec![1.0; n];
        for (at, value) in &entries {
            at.iter().for_each(|&line| diagonal[line as usize] += value.abs());
        }
        entries.extend((0..n as u32).map(|at| [at; 2]).zip(diagonal));
        entries.sort_by_key(|entry| entry.0);
        (n as u32, entries)
    }
}

fn value(dice: &mut Dice) -> f64 {
    (1 + dice.below(8)) as f64 / 8.0 * dice.pick(&[-1.0, 1.0])
}

/// Dense blocks that are coupled to some later rows, among trees and chains.
fn coupled(seed: u64, is_symmetric: bool, dice: &mut Dice) -> (usize, Entries) {
    let mut widths = vec![1 + (seed * 37 % WIDTHS) as usize / dice.pick(&[1, 1, 8])];
    widths.extend((0..dice.below(40)).map(|_| dice.pick(&[1, 1, 1, 1, 1, 2, 3, 5, 9])));
    widths.extend((0..dice.below(3)).map(|_| 1 + dice.below(30)));
    let first = dice.below(widths.len());
    widths.swap(0, first);
    let (n, lost) = (widths.iter().sum::<usize>(), if is_symmetric { 0 } else { dice.pick(&[0, 10, 60]) });
    let (mut start, mut entries) = (0, Vec::new());
    for width in widths {
        let end = start + width;
        let coupled = (0..dice.pick(&[1, 2, 4, 20])).filter(|_| end < n).map(|_| end + dice.below(n - end));
        let mut rows = Vec::from_iter((start..end).chain(coupled));
        rows.sort_unstable();
        rows.dedup();
        for (column, row) in (start..end)
            .flat_map(|column| rows.iter().filter(move |&&row| row > column).map(move |&row| (column, row)))
        {
            let values = [0; 2].map(|_| value(dice));
            let both = [([row, column], values[0]), ([column, row], values[usize::from(!is_symmetric)])];
            entries.extend(
                both.into_iter()
                    .filter(|_| !dice.chance(lost))
                    .map(|(at, value)| (at.map(|at| at as u32), value)),
            );
        }
        start = end;
    }
    (n, entries)
}

/// The entries within a diagonal block.
fn within(block: &Range<usize>, is_dense: bool, dice: &mut Dice) -> Vec<[usize; 2]> {
    let (kind, band) = (if is_dense { 0 } else { dice.below(11) }, dice.pick(&[1, 2, 6, 20]));
    let all = block.clone().flat_map(|row| block.clone().map(move |column| [row, column]));
    let has = |&[row, column]: &[usize; 2]| match kind {
        0..=3 => true,
        4 => row < column,
        5 => row > column,
        6 => row <= column + 1,
        7 => row.abs_diff(column) <= band,
        8 => row.max(column) + band >= block.end,
        9 => dice.below(block.len()) < 2,
        _ => false,
    };
    all.filter(has).collect()
}

/// The entries of some rows in some other columns: scattered ones, or whole lines.
fn between(rows: &Range<usize>, columns: &Range<usize>, dice: &mut Dice) -> Vec<[usize; 2]> {
    let shares = [[100, 100, 1], [100, 100, 10], [3, 100, 100], [100, 3, 100], [30, 30, 100], [100; 3]];
    let [of_rows, of_columns, of_entries] = dice.pick(&shares);
    let rows = Vec::from_iter(rows.clone().filter(|_| dice.chance(of_rows)));
    let columns = Vec::from_iter(columns.clone().filter(|_| dice.chance(of_columns)));
    let all = rows.iter().flat_map(|&row| columns.iter().map(move |&column| [row, column]));
    all.filter(|_| dice.chance(of_entries)).collect()
}

/// Blocks of many kinds, coupled mostly on one side of the diagonal. It may be transposed, and permuted.
fn lopsided(is_large: bool, is_symmetric: bool, dice: &mut Dice) -> (usize, Entries) {
    let mut widths = Vec::from_iter(
        (0..2 + dice.below(6)).map(|_| dice.pick(&[1, 1, 1, 2, 3, 5, 8, 9, 17, 30, 30, 64, 100])),
    );
    widths.iter_mut().for_each(|width| *width += dice.below(1 + *width / 4));
    if is_large {
        widths.insert(dice.below(widths.len() + 1), SHARED_WIDTH + dice.below(30));
    }
    let mut n = 0;
    let blocks = Vec::from_iter(widths.iter().map(|width| {
        n += width;
        n - width..n
    }));
    let (shares, mut pattern) = (dice.pick(&[[30, 0], [70, 0], [100, 0], [70, 10], [30, 30]]), Vec::new());
    for (number, block) in blocks.iter().enumerate() {
        pattern.extend(within(block, block.len() >= SHARED_WIDTH, dice));
        for later in &blocks[number + 1..] {
            for (share, [rows, columns]) in shares.into_iter().zip([[block, later], [later, block]]) {
                if dice.chance(share) {
                    pattern.extend(between(rows, columns, dice));
                }
            }
        }
    }
    // Singletons: lines that have entries on one side only.
    let singletons = n..n + dice.pick(&[0, 0, 1, 40, if is_large { 1200 } else { 150 }]);
    if !is_symmetric || singletons.len() < 100 {
        pattern.extend(between(&dice.pick(&blocks), &singletons, dice));
    }
    n = singletons.end;
    let mut order = Vec::from_iter(0..n);
    match dice.below(8) {
        0 => order.reverse(),
        1 => order.rotate_left(dice.below(n)),
        2 if n < 700 => order.sort_by_cached_key(|_| dice.below(n)),
        3 => (0..4).for_each(|_| order.swap(dice.below(n), dice.below(n))),
        _ => {}
    }
    let (is_transposed, mut entries) = (dice.chance(50), BTreeMap::new());
    for at in pattern.into_iter().filter(|at| at[0] != at[1]) {
        let ([row, column], value) = (at.map(|at| order[at] as u32), value(dice));
        entries.extend((is_symmetric || is_transposed).then_some(([column, row], value)));
        entries.extend((is_symmetric || !is_transposed).then_some(([row, column], value)));
    }
    (n, entries.into_iter().collect())
}
