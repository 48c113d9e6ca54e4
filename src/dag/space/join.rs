//! The points (i, j, k) of a factorisation's updates, without a list of them: the pairs of rows that column k has.

use super::Rect;
use crate::lists::Lists;

#[derive(Debug)]
pub(crate) struct Join {
    /// For i and for j, the rising rows of each column below its pivot.
    pub rows: [Lists; 2],
    /// In a triangle: which of i and j is the greater, and by how much at least.
    pub triangle: Option<(usize, u32)>,
}

impl Join {
    fn columns(&self, ranges: &Rect) -> std::ops::Range<usize> {
        ranges[2][0].max(0) as usize
            ..ranges[2][1].min(ranges[0][1]).min(ranges[1][1]).clamp(0, self.rows[0].len() as i64) as usize
    }

    /// The values of i and of j that some point of a column has within the ranges.
    fn within(&self, k: usize, ranges: &Rect) -> Option<[&[u32]; 2]> {
        let mut both = [0, 1].map(|index| {
            let rows = &self.rows[index][k];
            let [from, to] = ranges[index].map(|end| rows.partition_point(|&row| i64::from(row) < end));
            &rows[from..to.max(from)]
        });
        if let Some((greater, gap)) = self.triangle {
            let (above, below) = (both[greater], both[1 - greater]);
            let (&most, &least) = (above.last()?, below.first()?);
            both[greater] = &above[above.partition_point(|&row| row < least + gap)..];
            both[1 - greater] = &below[..below.partition_point(|&row| row + gap <= most)];
        }
        both.iter().all(|rows| !rows.is_empty()).then_some(both)
    }

    /// Each column that has points within the ranges, with their number.
    pub fn counts(&self, ranges: &Rect) -> impl Iterator<Item = (usize, u64)> {
        self.columns(ranges).filter_map(|k| {
            let both = self.within(k, ranges)?;
            let count = match self.triangle {
                Some((greater, gap))
                    if both[greater][0] < both[1 - greater][both[1 - greater].len() - 1] + gap =>
                {
                    both[greater]
                        .iter()
                        .map(|&most| both[1 - greater].partition_point(|&row| row + gap <= most))
                        .sum()
                }
                _ => both[0].len() * both[1].len(),
            };
            Some((k, count as u64))
        })
    }

    /// For each column, the least box around its points within the ranges.
    pub fn hulls(&self, ranges: &Rect) -> impl Iterator<Item = Rect> {
        self.columns(ranges).filter_map(|k| {
            let [i, j] =
                self.within(k, ranges)?.map(|rows| [rows[0].into(), i64::from(rows[rows.len() - 1]) + 1]);
            Some([i, j, [k as i64, k as i64 + 1]].into_iter().collect())
        })
    }

    /// In row-major order.
    pub fn points(&self, ranges: &Rect) -> Vec<[u32; 3]> {
        let mut points = Vec::new();
        for (k, [rows, columns]) in
            self.columns(ranges).filter_map(|k| Some((k as u32, self.within(k, ranges)?)))
        {
            points.extend(rows.iter().flat_map(|&i| columns.iter().map(move |&j| [i, j, k])));
        }
        points.retain(|point| {
            self.triangle.is_none_or(|(greater, gap)| point[greater] >= point[1 - greater] + gap)
        });
        points.sort_unstable();
        points
    }
}
