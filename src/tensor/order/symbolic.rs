//! Symbolic factorisation, which makes no term.
//!
//! A factor has one *side* if it is symmetric. Otherwise it has two: L, and the transpose of U. So on either side a pivot
//! has a column, whose rows come later.

use super::tree::Tree;
use crate::lists::Lists;

/// Up to so many steps go into the exact pattern of an unsymmetric factor. Beyond, that of A + A' stands for it.
const MOST_STEPS: u64 = 200_000_000;

/// The size of a factor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Fill {
    pub entries: u64,
    /// The multiplications that update them.
    pub terms: u64,
}

/// What is known of the factors of a square pattern, with the pivots on its diagonal.
#[derive(Clone, Debug)]
pub(crate) struct Symbolic {
    /// For each side and each column, the rows of the matrix.
    pub given: Vec<Lists>,
    /// That of A + A'. The first columns are roots of it for as long as they update nothing.
    pub tree: Tree,
    /// The rows of the factor, if they are fewer than the tree tells.
    pub exact: Option<Vec<Lists>>,
    /// The first pivot that has no entry.
    pub missing_pivot: Option<u32>,
}

/// The side, the row and the column of the entry in a row and a column of a factor with so many `sides`.
pub(crate) fn on_side(sides: usize, [row, column]: [u32; 2]) -> (usize, u32, u32) {
    (usize::from(row < column) % sides, row.max(column), row.min(column))
}

/// For each item of an order, its place there.
pub(crate) fn inverse(order: &[u32]) -> Vec<u32> {
    let mut places = vec![0; order.len()];
    order.iter().zip(0..).for_each(|(&item, place)| places[item as usize] = place);
    places
}

impl Symbolic {
    /// With one side, an entry also stands for its mirror image.
    pub fn of(n: usize, sides: usize, entries: impl Iterator<Item = [u32; 2]> + Clone) -> Self {
        let lists = |is_wanted: &dyn Fn(usize, u32) -> bool| {
            let all = entries.clone().map(|entry| on_side(sides, entry));
            let own = all.filter(|&(side, row, column)| row != column && is_wanted(side, column));
            Lists::grouped(n, own.map(|(_, row, column)| (column as usize, row)))
        };
        let given = Vec::from_iter((0..sides).map(|side| lists(&|own, _| own == side)));
        let is_mirrored = || given[0].transposed(n) == given[1].transposed(n);
        let exact = (sides == 2 && !is_mirrored())
            .then(|| rows_below(&given, &Vec::from_iter(0..=n as u32), MOST_STEPS))
            .flatten();
        let is_singleton = |&column: &usize| exact.iter().flatten().any(|side| side[column].is_empty());
        let singletons = (0..n).take_while(is_singleton).count() as u32;
        let tree = if sides == 1 {
            Tree::of(&given[0])
        } else {
            Tree::of(&lists(&|_, column| column >= singletons))
        };
        let mut has_pivot = vec![false; n + 1];
        entries.filter(|[row, column]| row == column).for_each(|[row, _]| has_pivot[row as usize] = true);
        // A column updates the pivot of each row that it has on both sides. The first of them passes the others on.
        for (column, &parent) in tree.parents.iter().enumerate() {
            let first = exact.as_ref().map_or(Some(parent), |rows| {
                first_common(rows[0][column].iter().copied(), rows[1][column].iter().copied())
            });
            has_pivot[first.map_or(n, |row| row as usize)] = true;
        }
        let missing_pivot = (0..n as u32).find(|&pivot| !has_pivot[pivot as usize]);
        Self { given, tree, exact, missing_pivot }
    }

    /// With the rows and the columns in these orders of elimination.
    pub fn in_order(
        orders: [&[u32]; 2],
        sides: usize,
        entries: impl Iterator<Item = [u32; 2]> + Clone,
    ) -> Self {
        let numbers = orders.map(inverse);
        Self::of(
            orders[0].len(),
            sides,
            entries.map(|entry| [0, 1].map(|at| numbers[at][entry[at] as usize])),
        )
    }

    pub fn len(&self) -> usize {
        self.tree.parents.len()
    }

    /// The rows of a column on both sides, which for a symmetric factor are the same.
    pub fn counts(&self, column: usize) -> [u32; 2] {
        let exact = |rows: &Vec<Lists>| [0, 1].map(|side| rows[side][column].len() as u32);
        self.exact.as_ref().map_or([self.tree.counts[column]; 2], exact)
    }

    /// The updates that a column makes.
    pub fn terms(&self, column: usize) -> u64 {
        let [lower, upper] = self.counts(column).map(u64::from);
        if self.given.len() == 1 { lower * (lower + 1) / 2 } else { lower * upper }
    }

    pub fn fill(&self) -> Fill {
        let entries = |column| 1 + self.counts(column)[..self.given.len()].iter().sum::<u32>() as u64;
        Fill {
            entries: (0..self.len()).map(entries).sum(),
            terms: (0..self.len()).map(|column| self.terms(column)).fold(0, u64::saturating_add),
        }
    }

    /// For each side and each column, the rows of the factor.
    pub fn rows(&self) -> Vec<Lists> {
        let columns = Vec::from_iter(0..=self.len() as u32);
        self.exact.clone().or_else(|| rows_below(&self.given, &columns, u64::MAX)).expect("it has no limit")
    }
}

/// Of two rising sequences.
fn first_common(left: impl Iterator<Item = u32>, right: impl Iterator<Item = u32>) -> Option<u32> {
    let mut right = right.peekable();
    left.into_iter().find(|own| {
        while right.next_if(|other| other < own).is_some() {}
        right.peek() == Some(own)
    })
}

/// For each side and each supernode, the rising rows below its diagonal block, if that takes at most so many steps.
/// Supernodes are dense, and lie between neighbours of `starts`.
///
/// A supernode passes its rows to those that it updates, up to the first that it updates on both sides (symmetric
/// pruning: Eisenstat and Liu, 1992). With one side, that is its parent.
pub(crate) fn rows_below(given: &[Lists], starts: &[u32], mut steps: u64) -> Option<Vec<Lists>> {
    let (sides, supernodes) = (given.len(), starts.len() - 1);
    let owners = Vec::from_iter(
        starts.windows(2).zip(0u32..).flat_map(|(ends, own)| (ends[0]..ends[1]).map(move |_| own)),
    );
    let (mut rows, mut sources) =
        (vec![Lists::default(); sides], vec![Vec::<u32>::new(); sides * supernodes]);
    let (mut marks, mut found) = (vec![usize::MAX; owners.len()], Vec::new());
    for (own, ends) in starts.windows(2).enumerate() {
        for side in 0..sides {
            let mark = own * sides + side;
            let passed =
                std::mem::take(&mut sources[mark]).into_iter().map(|source| &rows[side][source as usize]);
            for list in (ends[0]..ends[1]).map(|column| &given[side][column as usize]).chain(passed) {
                steps = steps.checked_sub(list.len() as u64)?;
                let is_new = |row: &&u32| {
                    **row >= ends[1] && std::mem::replace(&mut marks[**row as usize], mark) != mark
                };
                found.extend(list.iter().filter(is_new));
            }
            // It merges the rising runs.
            found.sort();
            rows[side].push(found.drain(..));
        }
        let targets = |side: usize| rows[side % sides][own].iter().map(|&row| owners[row as usize]);
        let last = first_common(targets(0), targets(1)).unwrap_or(u32::MAX);
        for side in 0..sides {
            for target in targets(side + 1).take_while(|&target| target <= last) {
                let list = &mut sources[target as usize * sides + side];
                list.extend((list.last() != Some(&(own as u32))).then_some(own as u32));
            }
        }
    }
    Some(rows)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rng::Rng;

    #[test]
    fn counts_rows_and_pivots_are_those_of_dense_elimination() {
        let mut rng = Rng::new(1);
        for (n, sides) in (0..24).flat_map(|n| [(n, 1), (n, 2)]).cycle().take(480) {
            let entries =
                Vec::from_iter((0..rng.below(4 * n + 1)).map(|_| [0; 2].map(|_| rng.below(n) as u32)));
            let mut dense = vec![vec![false; n]; n];
            for [row, column] in entries.iter().map(|entry| entry.map(|at| at as usize)) {
                dense[row][column] = true;
                dense[column][row] |= sides == 1;
            }
            for (k, i, j) in
                (0..n).flat_map(|k| (k + 1..n).flat_map(move |i| (k + 1..n).map(move |j| (k, i, j))))
            {
                dense[i][j] |= dense[i][k] && dense[k][j];
            }
            let symbolic = Symbolic::of(n, sides, entries.iter().copied());
            for (side, rows) in symbolic.rows().iter().enumerate() {
                for k in 0..n {
                    let wanted = (k + 1..n).filter(|&at| if side == 0 { dense[at][k] } else { dense[k][at] });
                    assert_eq!(rows[k], Vec::from_iter(wanted.map(|at| at as u32)), "{entries:?}");
                    assert_eq!(symbolic.counts(k)[side] as usize, rows[k].len(), "{entries:?}");
                }
            }
            assert_eq!(symbolic.missing_pivot, (0..n as u32).find(|&k| !dense[k as usize][k as usize]));
        }
    }
}
