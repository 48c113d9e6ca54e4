//! Collects entries in any order and makes a sparse tensor of them.
//!
//! Input decides how much is allocated here, so running out of memory is an error, not an abort.

use std::cmp::Ordering;

use rayon::prelude::*;

use super::pattern::row_major_order;
use super::{Binary, Pattern, Scalar, Tensor, Value, shape};
use crate::limits::ENTRIES;

/// Makes room for exactly `more` items.
pub(super) fn reserve<T>(items: &mut Vec<T>, more: usize) -> Result<(), String> {
    items.try_reserve_exact(more).map_err(|_| {
        let (name, most) = (ENTRIES.name, ENTRIES.most);
        format!(
            "the tensor does not fit in the memory available, which ends before the {name} limit of {most}"
        )
    })
}

/// `count` zeros.
pub(super) fn zeros<T: Clone + Default>(count: usize) -> Result<Vec<T>, String> {
    let mut items = Vec::new();
    reserve(&mut items, count)?;
    items.resize(count, T::default());
    Ok(items)
}

/// Appends `more`. Capacity grows by a quarter, since doubling would waste too much of a capped address space.
#[inline]
pub(super) fn append<T: Copy>(items: &mut Vec<T>, more: &[T]) -> Result<(), String> {
    if items.capacity() - items.len() < more.len() {
        reserve(items, items.len() / 4 + 16 * more.len())?;
    }
    // For so few items, this is faster than a call to `memcpy`.
    more.iter().for_each(|&item| items.push(item));
    Ok(())
}

/// Refuses a tensor of `count` entries if that is too many.
pub(super) fn check_count(count: u64) -> Result<(), String> {
    shape::within(ENTRIES, count, format_args!("a tensor of {count} entries"))
}

pub(super) struct Entries {
    pub scalar: Scalar,
    pub rank: usize,
    /// `rank` numbers for each value.
    pub coords: Vec<u32>,
    pub values: Vec<Value>,
}

impl Entries {
    pub fn new(scalar: Scalar, rank: usize) -> Self {
        Self { scalar, rank, coords: Vec::new(), values: Vec::new() }
    }

    /// Room for a number of entries that is certain, unlike one that a file's header promises.
    pub fn with_capacity(scalar: Scalar, rank: usize, count: u64) -> Result<Self, String> {
        check_count(count)?;
        let mut entries = Self::new(scalar, rank);
        reserve(&mut entries.coords, (count as usize).saturating_mul(rank))?;
        reserve(&mut entries.values, count as usize)?;
        Ok(entries)
    }

    pub fn len(&self) -> usize {
        self.values.len()
    }

    #[inline]
    pub fn push(&mut self, entry: &[u32], value: Value) -> Result<(), String> {
        if self.len() as u64 >= ENTRIES.most {
            return Err(ENTRIES.exceeded("the number of entries").message);
        }
        append(&mut self.coords, entry)?;
        append(&mut self.values, &[value])
    }

    /// Appends many.
    pub fn extend(&mut self, coords: &[u32], values: &[Value]) -> Result<(), String> {
        if (self.len() + values.len()) as u64 > ENTRIES.most {
            return Err(ENTRIES.exceeded("the number of entries").message);
        }
        if self.values.capacity() - self.len() < values.len()
            || self.coords.capacity() - self.coords.len() < coords.len()
        {
            let more = self.len() / 4 + values.len();
            reserve(&mut self.coords, more * self.rank).and_then(|()| reserve(&mut self.values, more))?;
        }
        self.coords.extend_from_slice(coords);
        self.values.extend_from_slice(values);
        Ok(())
    }

    pub fn finish(mut self, shape: Vec<u64>) -> Result<Tensor, String> {
        self.normalise()?;
        Ok(self.into_tensor(shape))
    }

    /// Sorts the entries and adds up repeated ones, in the order they came.
    pub fn normalise(&mut self) -> Result<(), String> {
        self.coords.shrink_to_fit();
        self.values.shrink_to_fit();
        if self.rises(Ordering::is_lt) {
            return Ok(());
        } else if !self.rises(Ordering::is_le) {
            // Sorting holds an order and a second copy of the values or of the coordinates.
            let mut scratch = Vec::<u32>::new();
            reserve(&mut scratch, self.len() + self.coords.len().max(2 * self.len()))?;
            drop(std::hint::black_box(scratch));
            self.sort();
        }
        self.add_repeats();
        Ok(())
    }

    fn entry(&self, position: usize) -> &[u32] {
        &self.coords[position * self.rank..][..self.rank]
    }

    /// Whether each entry is in this relation to the next.
    fn rises(&self, holds: impl Fn(Ordering) -> bool) -> bool {
        (1..self.len()).all(|next| holds(self.entry(next - 1).iter().cmp(self.entry(next))))
    }

    fn sort(&mut self) {
        let order = row_major_order(self.rank, self.len(), &self.coords);
        self.values = order.par_iter().map(|&at| self.values[at as usize]).collect();
        let mut coords = vec![0; self.coords.len()];
        coords.par_chunks_mut(self.rank.max(1)).zip(&order).for_each(|(to, &at)| {
            to.iter_mut().zip(self.entry(at as usize)).for_each(|(to, from)| *to = *from)
        });
        self.coords = coords;
    }

    fn add_repeats(&mut self) {
        let (rank, mut kept) = (self.rank, 0);
        for at in 0..self.len() {
            if kept > 0 && self.entry(kept - 1).iter().eq(self.entry(at)) {
                self.values[kept - 1] =
                    self.scalar.binary(Binary::Add, self.values[kept - 1], self.values[at]);
                continue;
            }
            if kept < at {
                self.coords.copy_within(at * rank..(at + 1) * rank, kept * rank);
                self.values[kept] = self.values[at];
            }
            kept += 1;
        }
        self.coords.truncate(kept * rank);
        self.values.truncate(kept);
    }

    /// The tensor of entries that are sorted and distinct.
    pub fn into_tensor(self, shape: Vec<u64>) -> Tensor {
        let pattern = Pattern::from_sorted(self.rank, self.len(), self.coords);
        Tensor::from_pattern(self.scalar, shape, pattern, self.values)
    }
}

impl Tensor {
    /// A sparse tensor from entries inside `shape`, in any order. Repeated entries add up.
    pub(crate) fn from_entries(
        scalar: Scalar,
        shape: Vec<u64>,
        coords: Vec<u32>,
        values: Vec<Value>,
    ) -> Self {
        let mut entries = Entries { scalar, rank: shape.len(), coords, values };
        entries.sort();
        entries.add_repeats();
        entries.into_tensor(shape)
    }
}
