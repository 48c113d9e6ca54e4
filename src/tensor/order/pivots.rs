//! The pivots of L U, chosen from a matrix's values by [trials](super::elimination).
//!
//! Stored traces name the elements of the factors, so the choice for a given matrix must never change.

use super::blocks::by_blocks;
use super::elimination::{MOST_UPDATES, Rule, Trial, trial};
use super::matching::Matching;
use super::{Rows, Symbolic, inverse, minimum_degree, permutation};
use crate::rng::Rng;
use crate::tensor::{Pattern, Tensor};

/// The backward errors up to which pivots are sound, for a solution whose elements are alike as they stand, and once
/// they are scaled. In odd units, even the factors of a definite matrix leave the first well above rounding.
const SOUND_ERRORS: [f64; 2] = [1e-9, 1e-13];
/// The same for the diagonal, which is kept where it can be.
const DIAGONAL_ERRORS: [f64; 2] = [1e-9, 1e-11];
const THRESHOLDS: [f64; 3] = [0.1, 0.5, 1.0];

/// A square matrix, as its pivots see it.
pub(crate) struct Square {
    rows: Rows,
    matching: Option<Matching>,
}

impl Trial {
    /// How many times its errors are above these, or one if they are not.
    fn excess(&self, tolerances: [f64; 2]) -> f64 {
        self.errors
            .iter()
            .zip(tolerances)
            .fold(1.0, |excess, (error, tolerance)| excess.max(error / tolerance))
    }
}

impl Square {
    /// Of the first two dimensions of a sparse tensor. Where each entry has a block, its first element counts.
    pub fn new(data: &Tensor) -> Self {
        let entries = data.coordinates().into_iter().flatten().zip(data.values.iter());
        let mut entries =
            Vec::from_iter(entries.map(|(at, &value)| (at[0], at[1], data.scalar.to_f64(value))));
        entries.dedup_by_key(|entry| (entry.0, entry.1));
        let by_row = entries.iter().map(|&(row, column, value)| (row as usize, (column, value)));
        Self::of(Rows::grouped(data.shape[0] as usize, by_row))
    }

    fn of(rows: Rows) -> Self {
        let is_finite = rows.items().iter().all(|entry| entry.1.is_finite());
        Self { matching: is_finite.then(|| Matching::of(&rows)).flatten(), rows }
    }

    fn entries(&self) -> impl Iterator<Item = (u32, u32, f64)> + Clone {
        self.rows
            .iter()
            .zip(0..)
            .flat_map(|(own, row)| own.iter().map(move |&(column, value)| (row, column, value)))
    }

    fn value(&self, row: u32, column: u32) -> Option<f64> {
        let row = &self.rows[row as usize];
        row.binary_search_by_key(&column, |entry| entry.0).ok().map(|at| row[at].1)
    }

    /// Whether it has no value but 1, as a file of just a pattern has.
    pub fn is_pattern(&self) -> bool {
        self.rows.items().iter().all(|entry| entry.1 == 1.0)
    }

    /// The first entry that differs from its mirror image by more than rounding, with both values, unless one
    /// triangle holds all the nonzeros.
    pub fn asymmetry(&self) -> Option<([u32; 2], [f64; 2])> {
        let has_side =
            |side| self.entries().any(|(row, column, value)| row.cmp(&column) == side && value != 0.0);
        let is_whole = has_side(std::cmp::Ordering::Less) && has_side(std::cmp::Ordering::Greater);
        let root = |at: u32| self.value(at, at).unwrap_or(0.0).abs().sqrt();
        self.entries().filter(|_| is_whole).find_map(|(row, column, value)| {
            let mirrored = self.value(column, row).unwrap_or(0.0);
            // A sum that cancels, as in B' D B, keeps the rounding of addends that the diagonal bounds.
            let rounding =
                (f64::EPSILON.sqrt() * value.abs()).max(100.0 * f64::EPSILON * root(row) * root(column));
            ((value - mirrored).abs() > rounding).then_some(([row, column], [value, mirrored]))
        })
    }

    /// With each entry also at its mirror image. Two that meet there count as their mean.
    pub fn symmetric(&self) -> Self {
        let both = self.entries().flat_map(|(row, column, value)| match self.value(column, row) {
            Some(mirrored) => [Some((row, column, value.midpoint(mirrored))), None],
            None => [Some((row, column, value)), Some((column, row, value))],
        });
        let by_row = both.flatten().map(|(row, column, value)| (row as usize, (column, value)));
        let mut rows = Rows::grouped(self.rows.len(), by_row);
        for row in 0..rows.len() {
            let range = rows.range(row);
            rows.items_mut()[range].sort_unstable_by_key(|entry| entry.0);
        }
        Self::of(rows)
    }

    fn trial(&self, rule: Rule, threshold: f64, most_updates: u64) -> Option<Trial> {
        let ones = vec![1.0; self.rows.len()];
        let scales = self.matching.as_ref().map_or(&ones, |matching| &matching.scales);
        trial(&self.rows, scales, rule, threshold, most_updates)
    }

    /// Its size is known beforehand.
    fn static_trial(&self, pivots: &[[u32; 2]]) -> Option<Trial> {
        let [rows, columns] = [0, 1].map(|side| Vec::from_iter(pivots.iter().map(|pivot| pivot[side])));
        let fill =
            Symbolic::in_order([&rows, &columns], 2, self.entries().map(|(row, column, _)| [row, column]))
                .fill();
        (fill.terms <= MOST_UPDATES).then(|| self.trial(Rule::InOrder(pivots), 0.0, u64::MAX)).flatten()
    }

    /// The backward error of a solution with these rows and columns of pivots, in the units that suit them best.
    /// `None` if a pivot has no entry, or the factors are too large.
    pub fn backward_error(&self, [rows, columns]: [&Pattern; 2]) -> Option<f64> {
        let pivots = Vec::from_iter(rows.iter().zip(columns.iter()).map(|(row, column)| [row[1], column[1]]));
        let errors = self.static_trial(&pivots)?.errors;
        Some(errors[0].min(errors[1]))
    }

    /// The entries, once these `columns`, one for each row, are on the diagonal.
    fn moved(&self, columns: &[u32]) -> Vec<[u32; 2]> {
        let rows = inverse(columns);
        self.entries().map(|(row, column, _)| [row, rows[column as usize]]).collect()
    }

    /// The entries with these `columns`, in the order of minimum degree with them on the diagonal.
    fn by_degree(&self, columns: &[u32]) -> Result<Vec<[u32; 2]>, String> {
        let moved = self.moved(columns);
        let order =
            minimum_degree(&Pattern::from_unsorted(2, moved.len(), moved.as_flattened()), columns.len())?;
        Ok(order.into_iter().map(|row| [row, columns[row as usize]]).collect())
    }

    /// The orders of the rows and of the columns without a trial: the matched entries, block by block. If the matrix is
    /// singular, those of its pattern.
    pub fn static_pivots(&self) -> Result<[Pattern; 2], String> {
        let generic = self.matching.is_none().then(|| self.generic());
        let matching = generic.as_ref().unwrap_or(self).matching.as_ref();
        let columns = matching
            .map_or_else(|| (0..self.rows.len() as u32).collect(), |matching| matching.columns.clone());
        let mut moved = self.moved(&columns);
        moved.retain(|[row, column]| row != column);
        let order = by_blocks(columns.len(), &moved)?;
        Ok([permutation(order.iter().copied()), permutation(order.iter().map(|&row| columns[row as usize]))])
    }

    /// The orders of the rows and of the columns. They are those of minimum degree if the diagonal is sound, and also
    /// if the pattern is singular, so that the compiler can tell why. A matrix too large for trials gets static pivots.
    pub fn pivots(&self) -> Result<[Pattern; 2], String> {
        let diagonal = self.by_degree(&Vec::from_iter(0..self.rows.len() as u32))?;
        let on_diagonal = self.static_trial(&diagonal);
        let fits = |trial: &Trial| self.is_pattern() || trial.excess(DIAGONAL_ERRORS) == 1.0;
        let found = match on_diagonal {
            Some(trial) if fits(&trial) => Some(trial),
            _ => {
                let all = on_diagonal.into_iter().chain(self.off_diagonal()?);
                all.min_by(|a, b| a.excess(SOUND_ERRORS).total_cmp(&b.excess(SOUND_ERRORS)))
            }
        };
        // A singular matrix may only stand for its pattern.
        let found = if found.is_none() { self.generic().off_diagonal()? } else { found };
        let pivots = match found {
            None if self.generic().matching.is_some() => return self.static_pivots(),
            found => found.map_or(diagonal, |trial| trial.pivots),
        };
        Ok([0, 1].map(|side| permutation(pivots.iter().map(|pivot| pivot[side]))))
    }

    /// The same pattern with random values.
    fn generic(&self) -> Self {
        let (mut rows, mut rng) = (self.rows.clone(), Rng::new(0));
        rows.items_mut().iter_mut().for_each(|entry| entry.1 = 1.0 + rng.unit());
        Self::of(rows)
    }

    /// Under the mildest threshold at which any trial is sound, the one with the fewest updates; or else the most
    /// accurate.
    fn off_diagonal(&self) -> Result<Option<Trial>, String> {
        let Some(matching) = &self.matching else { return Ok(None) };
        let (order, mut trials) = (self.by_degree(&matching.columns)?, Vec::<Trial>::new());
        let is_sound = |trial: &&Trial| trial.excess(SOUND_ERRORS) == 1.0;
        for threshold in THRESHOLDS {
            for rule in [Rule::InOrder(&order), Rule::Markowitz] {
                let to_beat = trials.iter().find(is_sound).map_or(u64::MAX, |trial| trial.updates);
                trials.extend(self.trial(rule, threshold, to_beat));
            }
            if trials.is_empty() || trials.iter().any(|trial| is_sound(&trial)) {
                break;
            }
        }
        let error = |trial: &Trial| trial.excess(SOUND_ERRORS);
        Ok(trials.into_iter().min_by(|a, b| error(a).total_cmp(&error(b)).then(a.updates.cmp(&b.updates))))
    }
}
