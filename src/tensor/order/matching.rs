//! The matching of rows to columns with the largest product of magnitudes, and the scaling that goes with it.
//!
//! This is the method of MC64 (Duff and Koster, 2001): shortest augmenting paths, by Dijkstra's algorithm, on the costs
//! `log(largest in the row) - log|a|`. The dual variables scale the columns so that each matched entry is the largest
//! of its row. That undoes whatever units the unknowns have.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Rows;
use crate::lists::Lists;

/// Keeps a scale, and its product with an entry, far from overflow.
const LARGEST_EXPONENT: f64 = 300.0;

pub(super) struct Matching {
    /// For each row, its column.
    pub columns: Vec<u32>,
    /// For each column.
    pub scales: Vec<f64>,
}

struct Search {
    costs: Lists<(u32, f64)>,
    row_duals: Vec<f64>,
    column_duals: Vec<f64>,
    column_of: Vec<Option<u32>>,
    row_of: Vec<Option<u32>>,
    /// For each column, its distance from the row at hand and the row before it on that path.
    paths: Vec<(f64, u32)>,
}

impl Matching {
    /// `None` if the nonzeros hold no perfect matching, so that the matrix is singular.
    pub fn of(matrix: &Rows) -> Option<Self> {
        let mut search = Search::new(matrix);
        let mut free = Vec::from_iter(0..matrix.len() as u32);
        free.retain(|&row| !search.take_if_tight(row, |column| column == row));
        free.retain(|&row| !search.take_if_tight(row, |_| true));
        free.into_iter().try_for_each(|row| search.augment(row))?;
        let scale = |dual: &f64| libm::exp(dual.clamp(-LARGEST_EXPONENT, LARGEST_EXPONENT));
        Some(Self {
            columns: search.column_of.into_iter().flatten().collect(),
            scales: search.column_duals.iter().map(scale).collect(),
        })
    }
}

impl Search {
    fn new(matrix: &Rows) -> Self {
        let costs = Lists::from_iter(matrix.iter().map(|row| {
            let largest = libm::log(row.iter().fold(0.0, |largest, entry| entry.1.abs().max(largest)));
            let nonzeros = row.iter().filter(|entry| entry.1 != 0.0);
            nonzeros.map(move |&(column, value)| (column, largest - libm::log(value.abs())))
        }));
        let n = matrix.len();
        let mut column_duals = vec![f64::INFINITY; n];
        for &(column, cost) in costs.items() {
            column_duals[column as usize] = cost.min(column_duals[column as usize]);
        }
        let (column_of, row_of, paths) = (vec![None; n], vec![None; n], vec![(f64::INFINITY, 0); n]);
        Self { costs, row_duals: vec![0.0; n], column_duals, column_of, row_of, paths }
    }

    fn reduced_costs(&self, row: u32) -> impl Iterator<Item = (u32, f64)> {
        self.costs[row as usize].iter().map(move |&(column, cost)| {
            (column, (cost - self.row_duals[row as usize] - self.column_duals[column as usize]).max(0.0))
        })
    }

    /// Matches a row to a free column whose reduced cost is zero, if one is wanted.
    fn take_if_tight(&mut self, row: u32, is_wanted: impl Fn(u32) -> bool) -> bool {
        let fits = |&(column, cost): &(u32, f64)| {
            cost == 0.0 && is_wanted(column) && self.row_of[column as usize].is_none()
        };
        let Some((column, _)) = self.reduced_costs(row).find(fits) else { return false };
        (self.column_of[row as usize], self.row_of[column as usize]) = (Some(column), Some(row));
        true
    }

    /// Matches a free row along the shortest path to a free column.
    fn augment(&mut self, root: u32) -> Option<()> {
        // The bits of floats that are not negative sort as the floats do.
        let (mut queue, mut settled) = (BinaryHeap::new(), Vec::new());
        let (mut row, mut distance) = (root, 0.0);
        let end = loop {
            for (column, cost) in Vec::from_iter(self.reduced_costs(row)) {
                if distance + cost < self.paths[column as usize].0 {
                    self.paths[column as usize] = (distance + cost, row);
                    let is_matched = self.row_of[column as usize].is_some();
                    queue.push(Reverse(((distance + cost).to_bits(), is_matched, column)));
                }
            }
            let mut nearest = std::iter::from_fn(|| queue.pop());
            let Reverse((bits, _, column)) = nearest
                .find(|Reverse((bits, _, column))| *bits == self.paths[*column as usize].0.to_bits())?;
            distance = f64::from_bits(bits);
            let Some(next) = self.row_of[column as usize] else { break column };
            settled.push((column, next));
            row = next;
        };
        self.row_duals[root as usize] += distance;
        for &(column, row) in &settled {
            let slack = distance - self.paths[column as usize].0;
            self.row_duals[row as usize] += slack;
            self.column_duals[column as usize] -= slack;
        }
        let mut next = Some(end);
        while let Some(column) = next {
            let row = self.paths[column as usize].1;
            self.row_of[column as usize] = Some(row);
            next = self.column_of[row as usize].replace(column);
        }
        let reached = queue.into_iter().map(|Reverse((.., column))| column);
        for column in reached.chain(settled.into_iter().map(|pair| pair.0)).chain([end]) {
            self.paths[column as usize].0 = f64::INFINITY;
        }
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rng::Rng;

    /// The largest product over the permutations of `columns`, from the first of `rows` on.
    fn best_product(rows: &[Vec<f64>], columns: &[usize]) -> f64 {
        let Some((row, later)) = rows.split_first() else { return 1.0 };
        let with = |&column: &usize| {
            let others = Vec::from_iter(columns.iter().copied().filter(|&other| other != column));
            row[column].abs() * best_product(later, &others)
        };
        columns.iter().map(with).fold(0.0, f64::max)
    }

    #[test]
    fn the_product_is_the_largest_and_each_match_leads_its_scaled_row() {
        let (mut rng, mut regular) = (Rng::new(1), 0);
        for n in (1..7).cycle().take(300) {
            let mut value = |_| [0.0, 1.0, -1.0][rng.below(3)] * 10f64.powf(12.0 * rng.unit() - 6.0);
            let dense = Vec::from_iter((0..n).map(|_| Vec::from_iter((0..n).map(&mut value))));
            let best = best_product(&dense, &Vec::from_iter(0..n));
            let Some(Matching { columns, scales }) =
                Matching::of(&dense.iter().map(|row| (0..).zip(row.iter().copied())).collect())
            else {
                assert_eq!(best, 0.0, "{dense:?}");
                continue;
            };
            let matched = dense.iter().zip(&columns).map(|(row, &column)| row[column as usize].abs());
            assert!((matched.product::<f64>() / best - 1.0).abs() < 1e-9, "{dense:?}");
            for (row, &own) in dense.iter().zip(&columns) {
                let scaled = |column: usize| row[column].abs() * scales[column];
                assert!(
                    (0..n).all(|column| scaled(column) <= scaled(own as usize) * (1.0 + 1e-9)),
                    "{dense:?}"
                );
            }
            regular += 1;
        }
        assert!(regular > 100);
    }
}
