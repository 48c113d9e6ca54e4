//! Which entries a sparse tensor has.

use std::sync::{Arc, OnceLock};

use rayon::prelude::*;

/// Fewer entries are sorted on one thread.
const LEAST_SHARED: usize = 1 << 16;

/// Distinct 0-based coordinates in row-major order. An entry is known by its position in that order.
#[derive(Clone, Debug)]
pub(crate) struct Pattern {
    rank: usize,
    len: usize,
    coords: Vec<u32>,
    /// See [`Self::by_columns`].
    by_columns: OnceLock<Vec<u32>>,
}

impl PartialEq for Pattern {
    fn eq(&self, other: &Self) -> bool {
        (self.rank, self.len, &self.coords) == (other.rank, other.len, &other.coords)
    }
}

impl Eq for Pattern {}

impl Pattern {
    pub fn empty(rank: usize) -> Self {
        Self { rank, len: 0, coords: Vec::new(), by_columns: OnceLock::new() }
    }

    pub fn rank(&self) -> usize {
        self.rank
    }

    /// The pattern of `len` entries in any order, repeats allowed; `coords` holds `rank` numbers for each.
    pub fn from_unsorted(rank: usize, len: usize, coords: &[u32]) -> Self {
        let entry = |at: u32| &coords[at as usize * rank..][..rank];
        let mut order = row_major_order(rank, len, coords);
        order.dedup_by(|a, b| entry(*a).iter().eq(entry(*b)));
        let mut sorted = Vec::with_capacity(order.len() * rank);
        order.iter().flat_map(|&at| entry(at)).for_each(|&own| sorted.push(own));
        Self::from_sorted(rank, order.len(), sorted)
    }

    /// The pattern of `len` distinct entries that are in row-major order.
    pub fn from_sorted(rank: usize, len: usize, coords: Vec<u32>) -> Self {
        let pattern = Self { rank, len, coords, by_columns: OnceLock::new() };
        debug_assert!(pattern.coords.len() == rank * len && pattern.iter().is_sorted_by(|a, b| a < b));
        pattern
    }

    /// The pattern of its first `rank` dimensions.
    pub fn leading(pattern: Arc<Self>, rank: usize) -> Arc<Self> {
        if pattern.rank == rank {
            return pattern;
        }
        let mut entries = Vec::from_iter(pattern.iter().map(|entry| &entry[..rank]));
        entries.dedup();
        Arc::new(Self::from_sorted(rank, entries.len(), entries.concat()))
    }

    /// Each entry becomes a dense block of these further dimensions.
    pub fn with_blocks(&self, block: &[u64]) -> Self {
        block.iter().fold(self.clone(), |outer, &length| {
            let row =
                |entry| (0..length as u32).flat_map(move |at| <[u32]>::iter(entry).copied().chain([at]));
            Self::from_sorted(
                outer.rank + 1,
                outer.len * length as usize,
                outer.iter().flat_map(row).collect(),
            )
        })
    }

    /// Appends an entry that comes after all others.
    pub fn push(&mut self, entry: &[u32]) {
        debug_assert!(entry.len() == self.rank && (self.len == 0 || self.entry(self.len - 1) < entry));
        self.coords.extend_from_slice(entry);
        self.len += 1;
        self.by_columns.take();
    }

    /// Of a matrix: the column, the row and the position of each entry, in column-major order. It is made once.
    pub fn by_columns(&self) -> &[u32] {
        if let Some(known) = self.by_columns.get() {
            return known;
        }
        // No lock is held while threads sort, since they may take up other work that asks for this.
        let swapped = Vec::from_iter(self.iter().flat_map(|entry| [entry[1], entry[0]]));
        let entry = |at: u32| [swapped[2 * at as usize], swapped[2 * at as usize + 1], at];
        let sorted = row_major_order(2, self.len, &swapped).into_iter().flat_map(entry).collect();
        self.by_columns.get_or_init(|| sorted)
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// Those of entry after entry.
    pub fn coordinates(&self) -> &[u32] {
        &self.coords
    }

    #[inline]
    pub fn entry(&self, position: usize) -> &[u32] {
        &self.coords[position * self.rank..][..self.rank]
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[u32]> + Clone {
        (0..self.len).map(|position| self.entry(position))
    }

    pub fn position(&self, entry: &[u32]) -> Option<usize> {
        let (mut low, mut high) = (0, self.len);
        while low < high {
            let middle = (low + high) / 2;
            match self.entry(middle).cmp(entry) {
                std::cmp::Ordering::Less => low = middle + 1,
                std::cmp::Ordering::Equal => return Some(middle),
                std::cmp::Ordering::Greater => high = middle,
            }
        }
        None
    }
}

/// The positions of `len` entries, sorted by their coordinates. Equal entries keep their order.
///
/// A counting sort on the leading bits of the first coordinate leaves only short runs to compare.
pub(crate) fn row_major_order(rank: usize, len: usize, coords: &[u32]) -> Vec<u32> {
    let entry = |at: u32| &coords[at as usize * rank..][..rank];
    if (1..len as u32).all(|next| entry(next - 1).iter().le(entry(next))) {
        return (0..len as u32).collect();
    }
    let rows = || coords.iter().step_by(rank).map(|&row| u64::from(row));
    let last_row = rows().max().unwrap_or(0);
    let shift = (last_row + 1).div_ceil(len as u64).next_power_of_two().ilog2();
    let bucket = |row: u64| (row >> shift) as usize;

    let mut next = vec![0u32; bucket(last_row) + 1];
    rows().for_each(|row| next[bucket(row)] += 1);
    let mut total = 0;
    for slot in &mut next {
        total += std::mem::replace(slot, total);
    }
    let mut order = vec![0; len];
    for (at, row) in (0..).zip(rows()) {
        order[next[bucket(row)] as usize] = at;
        next[bucket(row)] += 1;
    }
    let (mut rest, mut start) = (&mut order[..], 0);
    let buckets = next
        .into_iter()
        .filter_map(|end| rest.split_off_mut(..(end - std::mem::replace(&mut start, end)) as usize));
    // The counting sort is stable, so the rows of a transpose or of a file by columns are in order already.
    let sort = |bucket: &mut [u32]| {
        if !bucket.is_sorted_by(|&a, &b| entry(a).iter().le(entry(b))) {
            bucket.sort_unstable_by(|&a, &b| entry(a).iter().cmp(entry(b)).then(a.cmp(&b)));
        }
    };
    let buckets = buckets.filter(|bucket| bucket.len() > 1);
    if len < LEAST_SHARED {
        buckets.for_each(sort)
    } else {
        Vec::from_iter(buckets).into_par_iter().for_each(sort)
    }
    order
}
