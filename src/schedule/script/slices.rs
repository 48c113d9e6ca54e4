//! Packs the listed points of tasks in sliced ELL form (Monakov, Lokhmotov and Avetisyan, 2010), with rows sorted by length.

use std::cmp::Reverse;

use rustc_hash::FxHashMap;

use crate::plan::script::Slices;

/// The rows of a slice, whose sums hide each other's latency.
pub(super) const HEIGHT: usize = 4;

/// The slices of one operation: single rows, and before those full slices if its rows may be reordered.
pub(super) struct Slicer {
    pub kinds: Vec<Slices>,
    /// The slices that each list of points got, which other strips use again.
    known: FxHashMap<Vec<u64>, Vec<i64>>,
}

impl Slices {
    fn add(&mut self, rows: &[&[&[u64]]], terms: std::ops::Range<usize>) {
        self.starts.push(self.starts[self.starts.len() - 1] + terms.len() as u64);
        self.offsets[0].extend(rows.iter().map(|row| row[0][0]));
        for (operand, offsets) in self.offsets.iter_mut().enumerate().skip(1) {
            offsets.extend(terms.clone().flat_map(|term| rows.iter().map(move |row| row[term][operand])));
        }
    }
}

impl Slicer {
    pub fn new(operands: usize, reorders: bool) -> Self {
        let empty = |height| Slices { height, starts: vec![0], offsets: vec![Vec::new(); operands] };
        Self {
            kinds: reorders.then_some(HEIGHT).into_iter().chain([1]).map(empty).collect(),
            known: FxHashMap::default(),
        }
    }

    /// Adds points, each of which is the offsets of its target and its operands. Gives the range of each kind of their slices.
    pub fn add(&mut self, offsets: Vec<u64>) -> &[i64] {
        let kinds = &mut self.kinds;
        self.known.entry(offsets).or_insert_with_key(|offsets| {
            let firsts = Vec::from_iter(kinds.iter().map(|slices| slices.starts.len() as i64 - 1));
            let (mut points, reorders) =
                (Vec::from_iter(offsets.chunks(kinds[0].offsets.len())), kinds.len() > 1);
            if reorders {
                points.sort_by_key(|point| point[0]);
            }
            let mut rows = Vec::from_iter(points.chunk_by(|a, b| a[0] == b[0]));
            if reorders {
                rows.sort_by_key(|row| Reverse(row.len()));
            }
            let (full, single) = kinds.split_at_mut(usize::from(reorders));
            for slice in rows.chunks(HEIGHT) {
                let mut common = 0;
                if let ([full], HEIGHT) = (&mut *full, slice.len()) {
                    common = slice[HEIGHT - 1].len();
                    full.add(slice, 0..common);
                }
                slice
                    .iter()
                    .filter(|row| row.len() > common)
                    .for_each(|row| single[0].add(&[row], common..row.len()));
            }
            firsts
                .into_iter()
                .zip(kinds)
                .flat_map(|(first, slices)| [first, slices.starts.len() as i64 - 1])
                .collect()
        })
    }
}
