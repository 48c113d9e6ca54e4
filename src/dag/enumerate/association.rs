//! Matrix chain ordering (Godbole 1973): the dynamic program that finds the cheapest association of a product.
//!
//! Its costs are expected numbers of terms, if the entries of each sparse factor were placed uniformly at random. The
//! caller then counts the real ones.

use crate::check::{Factors, members};

/// A cell of the table: the cheapest association of a run of factors.
#[derive(Clone, Copy, Default)]
struct Cell {
    /// The terms of the brackets in it, with its own if it has one.
    terms: f64,
    /// The free indices of its result, and the density of that.
    indices: u64,
    density: f64,
    /// The last factor of its left operand.
    split: usize,
}

/// The runs of factors to put in brackets, given the `density` of each tensor and the `length` of each index.
pub(super) fn cheapest(
    factors: &Factors,
    density: impl Fn(usize) -> f64,
    length: impl Fn(usize) -> f64,
) -> Vec<[usize; 2]> {
    let (count, volume) = (factors.len(), |indices: u64| members(indices).map(&length).product::<f64>());
    let mut table = vec![vec![Cell::default(); count]; count];
    for (factor, row) in table.iter_mut().enumerate() {
        let density: f64 = factors.multiplied(factor).iter().map(|access| density(access.tensor)).product();
        let [inside, outside] = factors.indices([factor; 2]);
        let density = f64::min(density * volume(inside & !outside), 1.0);
        row[factor] = Cell { indices: inside & outside, density, ..Cell::default() };
    }
    for run @ [first, last] in (1..count).flat_map(|more| (more..count).map(move |last| [last - more, last]))
    {
        let (is_summed, outside) = (factors.may_save(run), factors.indices(run)[1]);
        let split_at = |split: usize| {
            let (left, right) = (table[first][split], table[split + 1][last]);
            let (indices, density) = (left.indices | right.indices, left.density * right.density);
            let (inner, own) = (left.terms + right.terms, density * volume(indices));
            let summed = Cell {
                terms: inner + own,
                indices: indices & outside,
                density: f64::min(density * volume(indices & !outside), 1.0),
                split,
            };
            (summed.terms, if is_summed { summed } else { Cell { terms: inner, indices, density, split } })
        };
        let best = (first..last).map(split_at).min_by(|a, b| a.0.total_cmp(&b.0));
        table[first][last] = best.expect("a run has two factors").1;
    }
    let (mut open, mut runs) = (vec![[0, count - 1]], Vec::new());
    while let Some(run @ [first, last]) = open.pop() {
        runs.extend(factors.may_save(run).then_some(run));
        let split = table[first][last].split;
        open.extend([[first, split], [split + 1, last]].into_iter().filter(|[first, last]| first < last));
    }
    runs
}
