//! A trial of Gaussian elimination, right-looking, that chooses pivots and measures how well they solve.
//!
//! A pivot passes the *threshold* test if it has that share of the largest magnitude in its row, with the columns
//! scaled. The test thus does not depend on the units of the equations.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::Rows;
use crate::rng::Rng;

/// A trial is given up after so many.
pub(super) const MOST_UPDATES: u64 = 16_000_000;
/// Markowitz's search looks at so many of the shortest rows, and of the shortest columns.
const SEARCHED: usize = 4;

/// Two known solutions are eliminated along: one whose elements are alike as they stand, and one once they are scaled.
type Probes = [f64; 2];

#[derive(Clone, Copy)]
pub(super) enum Rule<'a> {
    /// These rows in turn. Each takes the column beside it if that passes the threshold, and else its largest entry.
    /// With a threshold of zero, the pivots are static.
    InOrder(&'a [[u32; 2]]),
    /// The entry that passes the threshold and makes the fewest updates (Markowitz, 1957).
    Markowitz,
}

pub(super) struct Trial {
    /// The row and the column of each.
    pub pivots: Vec<[u32; 2]>,
    pub updates: u64,
    /// The componentwise backward error of each probe. It is infinite after a zero pivot.
    pub errors: Probes,
}

/// The submatrix that is still to be eliminated.
struct Active<'a> {
    rows: Vec<FxHashMap<u32, f64>>,
    /// For each column, the rows that have had an entry in it, and how many of those are left.
    columns: Vec<(Vec<u32>, usize)>,
    /// For the rows and for the columns, their lengths and numbers. Only Markowitz's search keeps these.
    by_length: Option<[BTreeSet<(usize, u32)>; 2]>,
    right_sides: Vec<Probes>,
    scales: &'a [f64],
    threshold: f64,
}

/// `None` if a pivot has no entry, or the factors exceed `most_updates`.
pub(super) fn trial(
    matrix: &Rows,
    scales: &[f64],
    rule: Rule,
    threshold: f64,
    most_updates: u64,
) -> Option<Trial> {
    let mut rng = Rng::new(0);
    let known =
        Vec::from_iter(scales.iter().map(|scale| [1.0, *scale].map(|unit| unit * (1.0 + rng.unit()))));
    let right_sides = Vec::from_iter(matrix.iter().map(|row| dot(row, &known, |product| product)));
    let mut active = Active::new(matrix, right_sides.clone(), scales, rule, threshold);
    let (mut pivots, mut upper, mut updates) = (Vec::new(), Rows::default(), 0);
    for step in 0..matrix.len() {
        let [row, column] = match rule {
            Rule::InOrder(order) => active.in_row(order[step])?,
            Rule::Markowitz => active.by_markowitz()?,
        };
        updates += active.updates([row, column]);
        if updates > most_updates.min(MOST_UPDATES) {
            return None;
        }
        upper.push(active.eliminate(row, column));
        pivots.push([row, column]);
    }
    let mut solutions = vec![[0.0; 2]; matrix.len()];
    for (&[row, column], entries) in pivots.iter().zip(upper.iter()).rev() {
        let (others, side) =
            (dot(&entries[1..], &solutions, |product| product), active.right_sides[row as usize]);
        solutions[column as usize] = [0, 1].map(|probe| (side[probe] - others[probe]) / entries[0].1);
    }
    let mut errors = [0.0; 2];
    for (row, side) in matrix.iter().zip(right_sides) {
        let (found, bound) = (dot(row, &solutions, |product| product), dot(row, &known, f64::abs));
        for probe in 0..2 {
            let error = (side[probe] - found[probe]).abs() / bound[probe];
            errors[probe] = if error.is_nan() { f64::INFINITY } else { error.max(errors[probe]) };
        }
    }
    Some(Trial { pivots, updates, errors })
}

/// The sum of `map` over the products of a row's entries with each of the two vectors.
fn dot(row: &[(u32, f64)], vectors: &[Probes], map: fn(f64) -> f64) -> Probes {
    [0, 1].map(|probe| row.iter().map(|&(column, value)| map(value * vectors[column as usize][probe])).sum())
}

impl<'a> Active<'a> {
    fn new(matrix: &Rows, right_sides: Vec<Probes>, scales: &'a [f64], rule: Rule, threshold: f64) -> Self {
        let rows = Vec::from_iter(matrix.iter().map(|row| FxHashMap::from_iter(row.iter().copied())));
        let mut columns = vec![(Vec::new(), 0); rows.len()];
        for (entries, row) in matrix.iter().zip(0..) {
            for &(column, _) in entries {
                columns[column as usize].0.push(row);
                columns[column as usize].1 += 1;
            }
        }
        let by_length = matches!(rule, Rule::Markowitz).then(|| {
            [
                rows.iter().map(FxHashMap::len).zip(0..).collect(),
                columns.iter().map(|own| own.1).zip(0..).collect(),
            ]
        });
        Self { rows, columns, by_length, right_sides, scales, threshold }
    }

    fn magnitude(&self, [row, column]: [u32; 2]) -> Option<f64> {
        Some(self.rows[row as usize].get(&column)?.abs() * self.scales[column as usize])
    }

    /// The largest entry of a row; of equal ones, the first.
    fn largest(&self, row: u32) -> Option<(f64, u32)> {
        let entries = self.rows[row as usize].iter();
        let scaled = entries.map(|(&column, value)| (value.abs() * self.scales[column as usize], column));
        scaled.max_by(|a, b| a.0.total_cmp(&b.0).then(b.1.cmp(&a.1)))
    }

    fn passes(&self, entry: [u32; 2]) -> bool {
        let least = || self.largest(entry[0]).map_or(0.0, |largest| self.threshold * largest.0);
        self.magnitude(entry).is_some_and(|own| self.threshold == 0.0 || own >= least())
    }

    fn updates(&self, [row, column]: [u32; 2]) -> u64 {
        (self.rows[row as usize].len() as u64 - 1) * (self.columns[column as usize].1 as u64 - 1)
    }

    fn in_row(&self, preferred @ [row, _]: [u32; 2]) -> Option<[u32; 2]> {
        match self.passes(preferred) {
            true => Some(preferred),
            false => self.largest(row).filter(|_| self.threshold > 0.0).map(|largest| [row, largest.1]),
        }
    }

    fn by_markowitz(&self) -> Option<[u32; 2]> {
        let [rows, columns] = self.by_length.as_ref()?.each_ref().map(|all| all.iter().take(SEARCHED));
        let in_rows =
            rows.flat_map(|&(_, row)| self.rows[row as usize].keys().map(move |&column| [row, column]));
        let in_columns = columns
            .flat_map(|&(_, column)| self.columns[column as usize].0.iter().map(move |&row| [row, column]));
        let sized = in_rows.chain(in_columns).filter_map(|entry| Some((entry, self.magnitude(entry)?)));
        let mut candidates = Vec::from_iter(sized.map(|(entry, size)| (self.updates(entry), size, entry)));
        candidates.sort_by(|a, b| a.0.cmp(&b.0).then(b.1.total_cmp(&a.1)).then(a.2.cmp(&b.2)));
        // The only entry of a column updates nothing, so it may be small.
        let is_alone = |entry: [u32; 2]| self.columns[entry[1] as usize].1 == 1;
        candidates
            .into_iter()
            .map(|candidate| candidate.2)
            .find(|&entry| is_alone(entry) || self.passes(entry))
    }

    /// Records that a row (`side` 0) or a column has another length, or none any more.
    fn resize(&mut self, side: usize, number: u32, before: usize, after: Option<usize>) {
        if let Some(by_length) = &mut self.by_length {
            by_length[side].remove(&(before, number));
            by_length[side].extend(after.map(|length| (length, number)));
        }
    }

    /// Gives the pivot's row of U, with the pivot first.
    fn eliminate(&mut self, row: u32, column: u32) -> Vec<(u32, f64)> {
        let mut entries = Vec::from_iter(std::mem::take(&mut self.rows[row as usize]));
        entries.sort_unstable_by_key(|entry| (entry.0 != column, entry.0));
        let lengths = Vec::from_iter(entries.iter().map(|entry| self.columns[entry.0 as usize].1));
        self.resize(0, row, entries.len(), None);
        for other in std::mem::take(&mut self.columns[column as usize].0) {
            let (target, side) = (&mut self.rows[other as usize], self.right_sides[row as usize]);
            let before = target.len();
            let Some(multiplier) = target.remove(&column).map(|value| value / entries[0].1) else { continue };
            for &(column, value) in &entries[1..] {
                *target.entry(column).or_insert_with(|| {
                    self.columns[column as usize].0.push(other);
                    self.columns[column as usize].1 += 1;
                    0.0
                }) -= multiplier * value;
            }
            let (after, own) = (target.len(), &mut self.right_sides[other as usize]);
            *own = [0, 1].map(|probe| own[probe] - multiplier * side[probe]);
            self.resize(0, other, before, Some(after));
        }
        for (&(own, _), before) in entries.iter().zip(lengths) {
            self.columns[own as usize].1 -= 1;
            self.resize(1, own, before, (own != column).then_some(self.columns[own as usize].1));
        }
        entries
    }
}
